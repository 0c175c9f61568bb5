"""The form in which every file format hands over its cells."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from rectree._support.arrays import Flags, Ints
from rectree._support.findings import Finding
from rectree.io._cells.text import as_text
from rectree.io._reading import DecimalMark

# Rates a row as the headings of the table that is wanted: 0 if it cannot be them.
HeaderScore = Callable[[Sequence[str]], float]

BATCH_ROWS = 50_000
HEADER_SEARCH_ROWS = 100


class Rows(NamedTuple):
    """Some rows of a table. Columns are known by position, since headings may repeat."""

    cells: pl.DataFrame  # text, or typed where the format has types; null where empty
    lines: Ints  # where each row starts in its file, from 1
    faults: dict[int, Finding]  # rows whose cells cannot be matched to the headings

    def column(self, position: int) -> pl.Series:
        return self.cells.to_series(position)

    def texts(self, position: int) -> list[Any]:
        """Return a column's cells as text, with None where one is empty."""
        return as_text(self.column(position)).to_list()

    def only(self, kept: Flags) -> "Rows":
        if kept.all():
            return self
        position = np.cumsum(kept) - 1
        faults = {int(position[row]): fault for row, fault in self.faults.items() if kept[row]}
        return Rows(self.cells.filter(kept), self.lines[kept], faults)


@dataclass(frozen=True)
class Table:
    """A table that has been found in a file. Its rows can be gone through more than once."""

    source: str  # the file's name in messages
    headings: list[str]  # "" for a column without one
    batches: Callable[[], Iterator[Rows]]  # at least one, which may be empty
    estimated_rows: int
    titles: Sequence[Sequence[str]] = ()  # the rows above the headings
    line_word: str = "row"
    is_free_form: bool = False  # whether notes and totals may stand among the rows
    usual_mark: DecimalMark | None = "point"
    counts_from_1904: bool = False  # the epoch of dates that are bare numbers

    def place(self, line: int) -> str:
        return f"{self.source}, {self.line_word} {line}"

    def rows(self) -> Rows:
        """Read the whole table into memory."""
        batches, count = list(self.batches()), 0
        faults: dict[int, Finding] = {}
        for batch in batches:
            faults |= {count + row: fault for row, fault in batch.faults.items()}
            count += len(batch.lines)
        lines = np.concatenate([batch.lines for batch in batches])
        return Rows(pl.concat([batch.cells for batch in batches]), lines, faults)


def text_frame(records: Sequence[Sequence[str]], width: int) -> pl.DataFrame:
    """Make a frame of rows of any length, cut or filled to ``width``."""
    columns = {
        str(index): [(row[index] or None) if index < len(row) else None for row in records]
        for index in range(width)
    }
    return pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))


def has_digits(cells: pl.Series) -> Flags:
    return cells.str.contains(r"\d").fill_null(False).to_numpy()


def without_blank_rows(rows: Rows) -> Rows:
    """Drop the rows of a frame of text that hold nothing but spaces."""
    blank = np.ones(len(rows.lines), dtype=np.bool_)
    blank[list(rows.faults)] = False
    for column in rows.cells:
        if not blank.any():
            break
        blank &= ~column.str.contains(r"[^\s\x00\x1a]").fill_null(False).to_numpy()
    return rows.only(~blank)


def find_header(rows: Sequence[Sequence[str]], score: HeaderScore | None) -> tuple[float, int]:
    """Return the best score and the first row that has it, or else the first well-filled row."""
    scores = [score(row) for row in rows] if score else []
    if any(scores):
        return max(scores), scores.index(max(scores))
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    typical = sorted(filter(None, filled))[sum(map(bool, filled)) // 2]
    return 0.0, next(index for index, count in enumerate(filled) if 3 * count >= 2 * typical)
