"""The means of refusing rows, each with its column, its value and the cause."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rectree._support.arrays import Flags
from rectree._support.findings import Code, Finding
from rectree.bonds._book import Book, column_of, unread
from rectree.bonds._columns import COLUMNS, NO
from rectree.bonds._defaults import is_given
from rectree.bonds._schedules import Schedules, owners


class Checks:
    """Gathers the first fault of each row of a book."""

    def __init__(self, book: Book) -> None:
        self.book = book
        self.names = frozenset(book.columns)
        self.findings = unread(book)

    def __getitem__(self, name: str) -> Any:
        return column_of(self.book, name)

    def given(self, name: str) -> Flags:
        return is_given(self.book, name)

    def values(self, name: str) -> np.ndarray:
        """Return a number column, or the values of all of a schedule column's entries."""
        values = self[name]
        return values.values if isinstance(values, Schedules) else values

    def for_values(self, name: str, by_row: np.ndarray) -> np.ndarray:
        """Spread one item a row over the items of `values`."""
        values = self[name]
        return by_row[owners(values)] if isinstance(values, Schedules) else by_row

    def refuse(
        self, name: str, is_bad: Flags, cause: str, *others: str, code: Code = Code.INVALID
    ) -> None:
        """Fail the rows flagged. Each ``{}`` of ``cause`` shows the row's cell in ``others``."""
        for row in is_bad.nonzero()[0].tolist():
            if row not in self.findings.errors:
                self.findings.fail(row, about_cell(self.book, row, code, name, cause, *others))

    def refuse_values(
        self, name: str, is_bad: Flags, cause: str, *others: str, code: Code = Code.INVALID
    ) -> None:
        """Like `refuse`, with a flag for each item of `values`."""
        if not np.count_nonzero(is_bad):
            return
        schedules = self[name]
        if not isinstance(schedules, Schedules):
            self.refuse(name, is_bad, cause, *others, code=code)
        else:
            entries = is_bad.nonzero()[0]
            rows, firsts = np.unique(owners(schedules)[entries], return_index=True)
            for row, entry in zip(rows.tolist(), entries[firsts].tolist(), strict=True):
                cells = (
                    _entry(name, schedules, entry),
                    *(cell_text(self.book, row, o) for o in others),
                )
                self.findings.fail(row, code.on(name, "{} " + cause, *cells))

    def doubt(self, name: str, looks_wrong: Flags, cause: str) -> None:
        """Fail values that look to be in the wrong unit, unless their row vouches for them."""
        if np.count_nonzero(looks_wrong):
            is_bad = looks_wrong & self.for_values(name, self["check_units"] != NO)
            cause += ". If it is meant, set check_units to no"
            self.refuse_values(name, is_bad, cause, code=Code.UNIT)

    def needs(self, name: str, other: str) -> None:
        if name in self.names:
            is_alone = self.given(name) & ~self.given(other)
            self.refuse(name, is_alone, f"is given without {other}", code=Code.ORPHANED)

    def excludes(self, name: str, other: str) -> None:
        if name in self.names and other in self.names:
            both = self.given(name) & self.given(other)
            cause = f"is given with {other} {{}}. Give one of the two"
            self.refuse(name, both, cause, other, code=Code.CONFLICT)

    def order(self, name: str, is_wrong: Callable[..., Flags], relation: str, other: str) -> None:
        """Fail the rows where one date column stands in the wrong relation to another."""
        if name in self.names and other in self.names:
            is_bad = is_wrong(self[name], self[other])
            self.refuse(name, is_bad, f"{relation} {other} {{}}", other, code=Code.CONFLICT)


def about_cell(book: Book, row: int, code: Code, name: str, cause: str, *others: str) -> Finding:
    """Make a finding whose particulars are the row's cells in ``name`` and ``others``."""
    cells = [cell_text(book, row, each) for each in (name, *others)]
    return code.on(name, ("{} " if cells[0] else "{}") + cause, *cells)


def _entry(name: str, schedules: Schedules, entry: int) -> str:
    date = str(schedules.dates[entry])
    return date if COLUMNS[name].kind == "dates" else f"{date}@{schedules.values[entry]:.10g}"


def cell_text(book: Book, row: int, name: str) -> str:
    """Show a cell as a user would write it, and an empty one as nothing."""
    column, values = COLUMNS[name], column_of(book, name) if name in book else None
    if values is None:
        return ""
    if isinstance(values, Schedules):
        first, end = values.offsets[row : row + 2]
        return _entry(name, values, first) + ";…" * int(end > first + 1) if end > first else ""
    value = values[row]
    if column.kind == "choice":
        return next((choice.name for choice in column.choices if choice.code == value), "")
    if value != value:
        return ""
    return f"{value:.10g}" if column.kind == "number" else str(value)
