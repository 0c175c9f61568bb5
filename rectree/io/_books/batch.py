"""Some rows of a book, with what the reader has to say about them."""

import dataclasses
import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from rectree._support.arrays import Ints
from rectree._support.findings import Code, Finding, Findings, Option, either
from rectree._support.recording import Input
from rectree.bonds import COLUMNS, Book
from rectree.io._books._watching import COUNTED
from rectree.io._books.columns import QUOTES, SHARED_NAMES, Columns, has_any
from rectree.io._books.vendor_figures import VendorFigures
from rectree.io._output import results_frame
from rectree.pricing import Priced, Results, beside_own, findings_of

# A default: the columns that replace it, and those of which a bond needs one for it to matter.
_ASSUMPTIONS = {
    **{
        f"{name} {COLUMNS[name].default}": ((name, "preset"), ())
        for name in ("frequency", "day_count")
    },
    "settlement on the valuation date": (("settlement_days", "settlement_date", "preset"), ()),
    "no holidays": (("calendar", "preset"), ()),
    "a regular current coupon period": (("issue_date",), ()),
    "calls without notice": (("notice_days",), ("call_schedule",)),
    "an OAS of 0": (QUOTES, ()),
}


class ReadFindings(Findings):
    def __init__(self) -> None:
        super().__init__()
        # Faults of a next call or put, by side and row. A full schedule makes them harmless.
        self.entry_faults: dict[str, dict[int, Finding]] = {"call": {}, "put": {}}
        # The cells that could not be read, under each of the names that never fail a row.
        self.passed_over: dict[str, dict[int, Finding]] = {name: {} for name in SHARED_NAMES}


@dataclass(frozen=True)
class BookBatch:
    """Some rows of a book, with what must find its way back into their results."""

    book: Book
    carried: dict[str, pl.Series]  # the user's own columns
    lines: Ints
    line_word: str  # "" where rows need no place, as in a data frame
    warnings: Mapping[int, Sequence[Finding]]
    figures: VendorFigures | None = None
    columns: Columns = field(default_factory=dict)  # from which the book was made
    fits: Mapping[str, np.ndarray] = field(default_factory=dict)  # to each figure, once checked

    def term_counts(self) -> dict[str, int]:
        """Count the bonds, and those that have each kind of term and of quote."""
        counts = {name: int(has_any(self.columns, held).sum()) for name, held in COUNTED.items()}
        return {"bonds": len(self.book)} | counts

    def assumptions(self) -> dict[str, int]:
        """Count the bonds to which each default that moves a price applies."""
        counts = {}
        for what, (settling, only_with) in _ASSUMPTIONS.items():
            applies = has_any(self.columns, only_with or ["id", "maturity"])
            counts[what] = int((applies & ~has_any(self.columns, settling)).sum())
        return counts

    def checked(self, date: datetime.date) -> Self:
        """Add the warnings of rows that disagree with their vendor's figures on a date."""
        if self.figures is None:
            return self
        warnings, (disagreements, fits) = dict(self.warnings), self.figures.compared(date)
        for row, finding in disagreements.items():
            warnings[row] = [*warnings.get(row, ()), finding]
        return dataclasses.replace(self, warnings=warnings, figures=None, fits=fits)

    def placed(self, found: Findings) -> Findings:
        """Give each error its place and its remedy, and put the reader's warnings first."""
        placed = Findings()
        for row, error in found.errors.items():
            place = self.line_word and f"{self.line_word} {self.lines[row]}"
            placed.fail(row, _with_remedy(error).at(place))
        placed.warnings = {r: [*each] for r, each in self.warnings.items() if r not in found.errors}
        placed.add(found)
        return placed

    def priced(self, priced: Priced) -> Priced:
        return Priced(priced.figures, self.placed(priced.findings))

    def with_results(self, results: Results) -> pl.DataFrame:
        """Make the result table, with errors placed, and then the user's own columns."""
        texts = self.placed(findings_of(results)).texts(len(self.book))
        return results_frame(beside_own({**results, **texts}, self.carried), self.carried)


class RemarkedBook(Book):
    """A book from a file, which takes the reader's warnings along to wherever it is priced."""

    _warnings: np.ndarray
    _figures: VendorFigures | None
    _inputs: tuple[Input, ...] = ()  # for a run's record. A part of the book has none

    @classmethod
    def of(cls, batch: BookBatch, inputs: tuple[Input, ...] = ()) -> Self:
        warnings = np.full(len(batch.book), None)
        for row, findings in batch.warnings.items():
            warnings[row] = findings
        book = cls.__new__(cls)
        vars(book).update(vars(batch.book), _warnings=warnings, _figures=batch.figures)
        book._inputs = inputs
        return book

    def __reduce__(self) -> tuple[Any, ...]:
        remarks = {name: getattr(self, name) for name in ("_warnings", "_figures", "_inputs")}
        return *super().__reduce__(), remarks

    def take(self, rows: ArrayLike) -> Self:
        part = super().take(rows)
        chosen = np.atleast_1d(rows) if len(part) else np.empty(0, np.int64)
        part._warnings = self._warnings[chosen]
        part._figures = self._figures and self._figures.take(chosen)
        return part

    def as_batch(self) -> BookBatch:
        rows = np.flatnonzero(self._warnings)
        warnings = {  # one pickled by an earlier version has them in words
            row: [Finding.of(each)] if isinstance(each, str) else each
            for row, each in zip(rows.tolist(), self._warnings[rows], strict=True)
        }
        return BookBatch(self, {}, np.arange(len(self)), "", warnings, self._figures)


def _with_remedy(error: Finding) -> Finding:
    """Add the option that settles a fault of the book's own checks, which know nothing of files."""
    name, cell = error.column, "".join(map(str, error.particulars[:1]))
    match error.code, name:
        case Code.MISSING, "call_type" | "put_type":
            kinds = ("american", "bermudan", "european")
            advice = "If all are of one type, give {}"
            remedy: Any = either(Option("set", kind, name) for kind in kinds)
        case Code.ORPHANED, "call_type" | "put_type":
            advice = "Give {}, which applies it only to the bonds that have the right"
            remedy = Option("set", cell, name)
        case Code.MISSING, "coupon":
            advice = "If such bonds are bills or zeros, give {}"
            remedy = Option("set", "0", name)
        case Code.UNIT, "coupon" if cell.startswith("0."):
            advice = "If all coupons are in percent, give {}"
            remedy = Option("coupon_unit", "percent")
        case _:
            return error
    particulars = (*error.particulars, remedy)
    return dataclasses.replace(error, wording=f"{error.wording}. {advice}", particulars=particulars)
