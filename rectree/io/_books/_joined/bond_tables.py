"""A second table with one row a bond: prices, positions or terms."""

import numpy as np
import polars as pl

from rectree._support.arrays import Flags, Ints
from rectree._support.findings import Code, Finding, Findings
from rectree.io._books._joined.links import ABSENT, Link, given_twice
from rectree.io._books.batch import ReadFindings
from rectree.io._books.columns import (
    QUOTES,
    SHARED_NAMES,
    Columns,
    are_dirty,
    chosen,
    column_named,
    differing_rows,
    has_any,
    is_filled,
    only,
    unrounded,
)
from rectree.io._books.sheet import Sheet
from rectree.io._cells import Rows, Table
from rectree.io._reading import ReadOptions, note

_REPLACED = (*QUOTES, "face", "clean_value")  # today's figures; any other column is a term


class BondTable:
    """The cells of such a table, held whole, and read for one batch of the book at a time."""

    def __init__(self, table: Table, book: Table, options: ReadOptions) -> None:
        self.link = Link(table, book, options)
        self.sheet = Sheet(table, options)
        self.sheet.check_spellings()
        self.names = [name for name in self.sheet.known if name != "id"]
        self._rows = rows = table.rows()
        numbers = np.concatenate([self.link.numbered(part) for part in self.sheet.all_rows()])
        self._faults: dict[int, Finding] = {}
        self._row_of = np.full(len(self.link) + 1, ABSENT)  # the last is for `ABSENT`
        named = np.flatnonzero(numbers != ABSENT)
        self._row_of[numbers[named[::-1]]] = named[::-1]
        for row, fault in rows.faults.items():
            self._faults[int(numbers[row])] = fault.code.on(
                "join", "{}: {}", table.place(rows.lines[row]), fault
            )
        self._check_repeats(named[self._row_of[numbers[named]] != named], numbers)
        self._faults.pop(ABSENT, None)

    def rows_for(self, book_rows: Rows, findings: Findings) -> Rows:
        """Return the table's row for each bond, with line 0 and empty cells where it has none."""
        numbers = self.link.find(book_rows, findings)
        for row in np.flatnonzero(np.isin(numbers, list(self._faults))).tolist():
            findings.fail(row, self._faults[numbers[row]])
        rows = self._row_of[numbers]
        cells = self._rows.cells.select(pl.all().gather(pl.Series(rows).replace(ABSENT, None)))
        return Rows(cells, np.append(self._rows.lines, 0)[rows], {})

    def join(self, rows: Rows, columns: Columns, findings: ReadFindings) -> Columns:
        """Add the table's columns to a batch's, and return them. Its quotes replace the book's."""
        source = self.sheet.table.source
        ours = self.sheet.read(rows, findings, is_joined=True)
        if "maturity" in ours and "maturity" not in columns:
            for row in np.flatnonzero(rows.lines == 0).tolist():
                findings.fail(
                    row, Code.MISSING.on("id", "is not in {}, which has the terms", source)
                )
        ours["id"] = columns["id"]
        is_quoted = has_any(ours, (*QUOTES, "clean_value"))
        if not set(QUOTES[:2]) & set(ours):  # a yield beside a price is only a figure
            is_quoted &= "clean_value" in ours
        if (is_quoted & has_any(columns, QUOTES[:2])).any():
            note(source, "its quotes replace those of the book")
            _warn_of_other_bases(source, is_quoted, ours, columns, findings)
            columns |= {name: only(~is_quoted, columns[name]) for name in QUOTES if name in columns}
        for name in (name for name in ours if name != "id"):
            given, unit = columns.get(name), column_named(name).unit
            if given is not None and name not in _REPLACED:
                given = unrounded(given, ours[name], unit)
                ours[name] = unrounded(ours[name], given, unit)
            conflicts = [] if given is None else differing_rows(given, ours[name])
            if name == "quoted_per":  # which the book's calls may go by, and the table's prices
                for row in conflicts:
                    cause = "is taken as {:g} from {}, for all the bond's prices. The book has {:g}"
                    faces = ours[name][row], source, columns[name][row]
                    findings.warn(row, Code.CONFLICT.on(name, cause, *faces))
            elif conflicts and name in (*_REPLACED, *SHARED_NAMES):
                note(source, f"its {name} replaces that of the book")
            else:
                for row in conflicts:
                    findings.fail(row, given_twice(name, source))
            is_ours = is_filled(ours[name])
            columns[name] = ours[name] if given is None else chosen(is_ours, given, ours[name])
        return ours

    def _check_repeats(self, repeats: Ints, numbers: Ints) -> None:
        """Fail the bonds that have two rows which differ in what is read."""
        table, lines = self.sheet.table, self._rows.lines
        firsts = self._row_of[numbers[repeats]]
        differs = np.zeros(len(repeats), dtype=np.bool_)
        for name in self.names if len(repeats) else ():
            cells = self._rows.column(self.sheet.known[name])
            differs |= cells.gather(repeats).ne_missing(cells.gather(firsts)).to_numpy()
        differs |= "face" in self.names  # two equal lots are not one
        for row, first in zip(repeats[differs].tolist(), firsts[differs].tolist(), strict=True):
            cause = "{} has this bond on {}s {} and {}. Keep one, or give a table of dates with "
            places = table.source, table.line_word, lines[first], lines[row]
            fault = Code.CONFLICT.on("join", cause + "--schedules", *places)
            self._faults.setdefault(int(numbers[row]), fault)


def _warn_of_other_bases(
    source: str, is_quoted: Flags, ours: Columns, columns: Columns, findings: Findings
) -> None:
    """Warn where the book's ``price_basis`` may have been meant only for the price replaced."""
    is_in_doubt = is_quoted & has_any(ours, ["price"]) & ~has_any(ours, ["price_basis"])
    is_in_doubt &= are_dirty(columns) & has_any(columns, ["price"])
    cause = "is dirty in the book, and is taken to hold for the price from {} too. Give it there"
    findings.warn_where(is_in_doubt, Code.ASSUMED.on("price_basis", cause, source))


def warn_of_gaps(
    own: Columns, joined: list[tuple[str, Columns]], columns: Columns, findings: Findings
) -> None:
    """Warn of the bonds that no table of quotes, or of positions, has a value for.

    ``own`` are the book's columns, ``joined`` each table's name and columns, and ``columns`` the
    outcome.
    """
    for names, without in ((QUOTES, "it is priced at an OAS of 0"), (("face",), "it has none")):
        tables = [(source, ours) for source, ours in joined if {*names[:2]} & ours.keys()]
        if not tables:
            continue
        sources = " or ".join(source for source, _ in tables)
        is_given = np.any([has_any(ours, names) for _, ours in tables], axis=0)
        is_stale, is_lacking = has_any(own, names) & ~is_given, ~has_any(columns, names)
        lacking = Code.NO_QUOTE if names is QUOTES else Code.MISSING
        cause = "this bond has none in {}, so "
        findings.warn_where(is_lacking, lacking.on(names[0], cause + without, sources))
        stale = Code.ASSUMED.on(names[0], cause + "the book's own is used", sources)
        findings.warn_where(is_stale & ~is_lacking, stale)
