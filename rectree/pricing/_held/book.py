"""A book that is resolved, planned and solved once, to be priced on many curves of its date."""

import threading
from functools import partial
from typing import Any

import numpy as np

from rectree._support.arrays import Floats, Ints, blank
from rectree._support.findings import Findings
from rectree.bonds import Book, compacted, index_curves_of, note_doubts, resolve, with_columns
from rectree.market import Curve
from rectree.models import ShortRateModel
from rectree.pricing._analytics import (
    Revaluer,
    Stack,
    Stacker,
    note_doubtful_values,
    note_other_lattice,
    price_columns,
)
from rectree.pricing._batches import on_threads, over_batches, threads_for
from rectree.pricing._book import price_book
from rectree.pricing._curve_ends import note_curves
from rectree.pricing._market import Market, parts_of
from rectree.pricing._results import Priced
from rectree.pricing._rows import Columns, batch_of, solve_at_oas
from rectree.pricing._settings import Settings
from rectree.pricing._solve import Counted, Solution, solutions
from rectree.pricing._valuations import Prices

# A price must be within the tolerance of a fresh one, and interpolation leaves less than the drift.
_DRIFT_SHARE = 0.5
# Grids are two fifths of the memory, and to plan them again adds a quarter to a tick.
_MOST_BONDS_WITH_GRIDS = 50_000
_LARGE_BOOKS_BATCH = 2048  # so that the room for planning adds little to the peak

# By bond: the dirty price, which is NaN if it needs new grids; the option's value; and the error.
Figures = Floats | tuple[Floats, Floats, Floats]


class HeldBook:
    """Its bonds have an ``oas_bp`` and no other quote. Threads may share it."""

    def __init__(self, book: Book, market: Market, settings: Settings) -> None:
        self.book, self._models, self._settings = book, market.models, settings
        keeps_grids = len(book) <= _MOST_BONDS_WITH_GRIDS
        hold, size = partial(_hold, keeps_grids), None if keeps_grids else _LARGE_BOOKS_BATCH
        self._batches, self._findings = over_batches(hold, book, market, settings, batch_bonds=size)
        self._threads = threads_for(len(book), settings)
        self._accrued, self._is_resolved = np.full(len(book), np.nan), np.zeros(len(book), bool)
        names = {row: part.name for part in parts_of(book, market)[0] for row in part.rows.tolist()}
        self._curve_names = [names[rows[0]] for rows, _ in self._batches]
        for rows, batch in self._batches:
            self._accrued[rows], self._is_resolved[rows] = batch.accrued, batch.is_resolved
        self._oas_bp = np.where(self._is_resolved, book.oas_bp, np.nan)

    def priced(self, curves: dict[str, Curve], shifts_bp: Floats | None) -> Priced:
        """Price it on other curves of the same names and date, with any shifts of OAS."""
        findings = Findings()
        findings.add(self._findings)
        if len(self._batches) == 1 and len(self._batches[0][0]) == len(self.book):
            figures, found = self._batches[0][1].priced(curves[self._curve_names[0]], shifts_bp)
            findings.add(found)
        else:
            figures = self._gathered(curves, shifts_bp, findings)
        columns = self._columns(figures, shifts_bp)
        if len(rows := (np.isnan(columns["dirty_price"]) & self._is_resolved).nonzero()[0]):
            book = with_columns(self.book.take(rows), oas_bp=columns["oas_bp"][rows])
            fresh, found = price_book(
                book, Market(curves, self._models), self._models, self._settings
            )
            for name, values in fresh.items():
                columns[name][rows] = values
            findings.forget(rows.tolist())
            findings.add(found, rows)
        return Priced(columns, findings)

    def _gathered(
        self, curves: dict[str, Curve], shifts_bp: Floats | None, findings: Findings
    ) -> Floats:
        jobs = [
            partial(batch.priced, curves[name], None if shifts_bp is None else shifts_bp[rows])
            for name, (rows, batch) in zip(self._curve_names, self._batches, strict=True)
        ]
        figures, outcomes = blank(3, len(self.book)), on_threads(jobs, self._threads)
        for (own, found), (rows, _) in zip(outcomes, self._batches, strict=True):
            figures[:, rows] = own
            findings.add(found, rows)
        return figures

    def _columns(self, figures: Figures, shifts_bp: Floats | None) -> Columns:
        dirty, option, error = figures[0], figures[1], figures[2]
        columns = {
            "id": self.book.ids.copy(),
            **price_columns(dirty - self._accrued, self._accrued.copy(), option),
            "oas_bp": self._oas_bp.copy() if shifts_bp is None else self._oas_bp + shifts_bp,
            "error_estimate": error,
        }
        if "face" in self.book:
            columns["market_value"] = self.book.face / 100.0 * columns["dirty_price"]
        return columns


class _HeldBatch:
    def __init__(
        self,
        book: Book,
        curve: Curve,
        model: ShortRateModel,
        settings: Settings,
        findings: Findings,
        keeps_grids: bool,
    ) -> None:
        resolved, found = resolve(book, curve.date, settings.make_whole)
        self._book, self._resolved = book, compacted(resolved)
        self.accrued = np.where(found.flags(len(book)), np.nan, resolved.accrued)
        self.is_resolved = ~found.flags(len(book))
        findings.add(found)
        note_doubts(book, resolved, curve.date, findings)
        self._solved: list[_HeldSolution] = []
        if not self.is_resolved.any():
            return
        batch = batch_of(book, self._resolved, curve, model, settings.lattice)
        # A bond whose interest, volatility or margins change with the curve is priced afresh.
        is_held = ~np.isnan(self.accrued) & (not batch.volatilities.follow_curve)
        for _, rows in index_curves_of(book):
            is_held[rows] = False
        self._stacker, faults = Stacker(batch), Findings()
        solved = solve_at_oas(batch, book, is_held.nonzero()[0], settings, faults)
        self._solved = [
            _HeldSolution(each, self._stacker, settings, keeps_grids) for each in solved
        ]
        for each in solved:
            note_other_lattice(each, faults)
        faults.errors.clear()  # such a row may have a price on another curve
        findings.add(faults)

    @np.errstate(all="ignore")
    def priced(
        self, curve: Curve, shifts_bp: Floats | None, _: threading.Event | None = None
    ) -> tuple[Figures, Findings]:
        findings, count = Findings(), len(self.accrued)
        if not self._solved:
            return blank(3, count), findings
        stack = self._stacker.stack([curve])
        note_curves(self._book, self._resolved, curve, findings)
        if len(self._solved[0].bonds) == count:  # which spares one bond some gathering
            return self._solved[0].priced(stack, shifts_bp, findings), findings
        figures = blank(3, count)
        for each in self._solved:
            figures[:, each.bonds] = each.priced(stack, shifts_bp, findings)
        return figures, findings


class _HeldSolution:
    def __init__(
        self, solution: Solution, stacker: Stacker, settings: Settings, keeps_grids: bool
    ) -> None:
        pricer, bonds, batch = solution.pricer, solution.bonds, solution.pricer.batch
        self.bonds, self._keeps_grids = bonds, keeps_grids
        self._revaluer = Revaluer(solution, stacker, settings, _DRIFT_SHARE)
        has_rights = pricer.has_calls[bonds] | pricer.has_puts[bonds]
        self._without_rights = (~has_rights).nonzero()[0]
        self._on_tree = some = (has_rights & batch.has_other_options[bonds]).nonzero()[0]
        self._has_other_bullets = len(some) + len(self._without_rights) > 0
        terms = bonds[some], solution.spreads[some], np.full(len(some), np.nan)
        self._bullets: list[tuple[Ints, Revaluer]] = [
            (bonds.searchsorted(each.bonds), Revaluer(each, stacker, settings, _DRIFT_SHARE))
            for each in solutions(batch, *terms, settings.tolerance, Findings(), Counted.NONE)
            if len(each.bonds)
        ]
        for revaluer in (self._revaluer, *(each for _, each in self._bullets)):
            revaluer.solution.pricer.compact(keeps_grids)
        # Whether a right is used is not known from two grids, so each may be.
        self._blank = Prices.blank(len(bonds))._replace(is_exercised=has_rights)

    def priced(self, stack: Stack, shifts_bp: Floats | None, findings: Findings) -> Figures:
        pricer = self._revaluer.solution.pricer
        asked, dirty, error = self._prices(self._revaluer, stack, shifts_bp)
        bullet = pricer.batch.curve_prices(asked)
        if self._has_other_bullets:
            bullet[self._without_rights] = dirty[self._without_rights]
            bullet[self._on_tree] = np.nan
        for positions, revaluer in self._bullets:
            _, bullet[positions], bullet_error = self._prices(revaluer, stack, shifts_bp)
            error[positions] = np.maximum(error[positions], bullet_error)
        prices = self._blank._replace(dirty=dirty, error=error, bullet=bullet)
        moved = Solution(pricer, self.bonds, asked.spreads, prices)
        note_doubtful_values(moved, findings)
        kept = bullet - (option := moved.option_values())
        # A price on the wrong side of its bullet's, by more than its error, is not trusted.
        return np.where(abs(kept - dirty) <= error, kept, np.nan), option, error

    def _prices(self, revaluer: Revaluer, stack: Stack, shifts_bp: Floats | None) -> Any:
        own_bp = None if shifts_bp is None else shifts_bp[revaluer.solution.bonds]
        return (revaluer if self._keeps_grids else revaluer.replanned()).prices(stack, own_bp)


def _hold(
    keeps_grids: bool,
    book: Book,
    curve: Curve,
    model: ShortRateModel,
    settings: Settings,
    _: threading.Event,
) -> tuple[_HeldBatch, Findings]:
    findings = Findings()
    with np.errstate(all="ignore"):
        return _HeldBatch(book, curve, model, settings, findings, keeps_grids), findings
