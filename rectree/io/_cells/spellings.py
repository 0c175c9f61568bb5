"""How one table of bonds or schedules spells its dates, numbers and identifiers."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from rectree._support.errors import InputError
from rectree._support.findings import Code, Finding
from rectree.io._cells.dates import DateReader
from rectree.io._cells.numbers import NumberReader, Quantity, as_evidence
from rectree.io._cells.rows import Rows, Table
from rectree.io._cells.text import as_text
from rectree.io._reading import ReadOptions

_EVIDENCE_ROWS = 500  # the decimal mark is looked for in this many rows at a time
_INVISIBLE = " \t\r\n\0\xa0\u3000\ufeff\u200b"
_MAY_BE_DRESSED = re.compile(f"[{_INVISIBLE}='\"]")


class Spellings:
    """The readers of one table, with its columns of dates and of numbers as their evidence."""

    def __init__(
        self,
        table: Table,
        options: ReadOptions,
        batches: Callable[[], Iterator[Rows]],
        date_columns: Sequence[int],
        number_columns: Mapping[int, Quantity],
    ) -> None:
        self._table = table

        def dates() -> Iterator[Iterable[str | None]]:
            for rows in batches():
                yield from map(rows.texts, date_columns)

        def numbers() -> Iterator[Iterable[str | None]]:
            for rows in batches():
                for start in range(0, len(rows.lines), _EVIDENCE_ROWS):
                    part = rows.cells.slice(start, _EVIDENCE_ROWS)
                    yield [
                        text
                        for index, quantity in number_columns.items()
                        for text in as_evidence(as_text(part.to_series(index)).to_list(), quantity)
                    ]

        self.dates = DateReader(
            table.source,
            dates,
            stated_order=options.date_order,
            first_year=options.two_digit_years_from,
            counts_from_1904=table.counts_from_1904,
        )
        self.numbers = NumberReader(
            table.source, numbers, stated_mark=options.decimal_mark, usual_mark=table.usual_mark
        )

    def refuse_if_mostly_ambiguous(
        self, name: str, rows: Rows, faults: Mapping[int, Finding], values: np.ndarray
    ) -> None:
        """Stop once for a habit of the whole file, rather than fail it row by row."""
        ambiguous = [row for row, fault in faults.items() if fault.code is Code.AMBIGUOUS]
        if len(ambiguous) > np.count_nonzero(~np.isnan(values)):
            place = self._table.place(rows.lines[ambiguous[0]])
            raise InputError(faults[ambiguous[0]].under(name).at(place))


def read_ids(cells: pl.Series) -> list[str]:
    """Return identifiers as typed, less the padding and guards that spreadsheets call for."""
    ids = as_text(cells).to_list()
    if None in ids:
        ids = [name or "" for name in ids]
    return [_bare(name) for name in ids] if _MAY_BE_DRESSED.search("".join(ids)) else ids


def _bare(name: str) -> str:
    name = name.strip(_INVISIBLE)
    guarded = re.fullmatch(r'="([^"]*)"|\'([=+@-].*)', name, re.DOTALL)
    return guarded[guarded.lastindex or 1] if guarded else name
