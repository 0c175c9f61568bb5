"""What is to be said about the rows of a batch."""

from collections import defaultdict


class Notes:
    """Each note reads ``"column: cause"``. A row has one error at most, and any warnings."""

    def __init__(self, errors: dict[int, str] | None = None) -> None:
        self.errors = errors or {}
        self.warnings: dict[int, list[str]] = defaultdict(list)
        self.cut_short: set[int] = set()  # perpetuals whose cut-off is too near for some price

    def fail(self, row: int, cause: str) -> None:
        self.errors.setdefault(int(row), cause)

    def warn(self, row: int, cause: str) -> None:
        if cause not in self.warnings[int(row)]:
            self.warnings[int(row)].append(cause)
