"""What a run says once, of a file or of the run as a whole, and not of each row."""

import logging

# Notes are logged at INFO, so the library prints nothing unless its caller asks for them.
NOTES = logging.getLogger("rectree.io")


def note(source: str, message: str, *, is_of_a_row: bool = False, is_warning: bool = False) -> None:
    """Record something that was inferred about an input, or left out of it."""
    NOTES.info(
        "%s: %s", source, message, extra={"is_of_a_row": is_of_a_row, "is_warning": is_warning}
    )
