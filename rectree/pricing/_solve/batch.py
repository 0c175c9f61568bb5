"""Resolved bonds in one market, and what every valuation of them shares."""

import copy
import threading
from collections.abc import Callable
from typing import Self

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints, largest
from rectree._support.errors import InputError
from rectree.bonds import IndexCurves, ResolvedBook, of_last_rows
from rectree.market import DAYS_PER_YEAR, Curve
from rectree.models import ShortRateModel, shared_horizon
from rectree.pricing._solve.on_curve import LeftToCurve, add_on_curve
from rectree.pricing._solve.volatilities import volatilities_of
from rectree.pricing._terms import solver_hooks as terms
from rectree.pricing._tree.records import Tables
from rectree.pricing._valuations import Exercises, Valuations, fit_markets

NEVER_CANCELLED = threading.Event()  # for work on the caller's own thread


class Batch:
    """``row_volatilities`` are the book's, and ``model`` is then that of its `Part`.

    ``index_curves`` are those that some bonds' coupons follow, in place of ``curve``.
    """

    def __init__(
        self,
        book: ResolvedBook,
        curve: Curve,
        model: ShortRateModel,
        lattice: str,
        cancelled: threading.Event | None = None,
        row_volatilities: Floats | None = None,
        index_curves: IndexCurves = (),
    ) -> None:
        self.row_volatilities, self._index_curves = row_volatilities, index_curves
        self._as_resolved, self.lattice = book, lattice
        self.has_basis = terms.have_basis(book, curve, self._index_curves)
        self.cancelled = cancelled or NEVER_CANCELLED
        self.end_rows = book.flows.offsets[1:]
        self.last_days = of_last_rows(book.flows.pay_day, book.flows.offsets)
        self.end_days = terms.end_days(book, self.last_days)  # up to which the model must fit
        self._everything = LeftToCurve(
            book.settlement_day, self.end_rows, self.last_days, self.last_days >= 0
        )
        self.has_other_options = terms.have_other_options(book)
        self.idle_calls, self.idle_spreads = terms.idle_calls(book, self.last_days)
        self.has_idle_calls = np.count_nonzero(self.idle_calls) > 0
        self.is_adjusted = terms.are_adjusted(book)
        self.has_adjusted = np.count_nonzero(self.is_adjusted) > 0
        # A decision after the last call is still valued a notice period ahead.
        ahead_days = max(largest(book.calls.delay_days), largest(book.puts.delay_days))
        self.horizon_days = shared_horizon(largest(self.end_days) + ahead_days)
        self._fit(curve, model, self._index_curves)
        if self.reach_days < DAYS_PER_YEAR and self.reach_days < self.last_days.max(initial=0):
            # That is the run's fault and no bond's. The whole fit raises the error that says why.
            model.fit(curve, int(self.last_days.max()))

    def in_market(
        self, curve: Curve, model: ShortRateModel, moved: Callable[[Curve], Curve]
    ) -> Self:
        """``moved`` gives each of the other curves its place in that market."""
        batch = copy.copy(self)
        batch._fit(curve, model, [(moved(each), bonds) for each, bonds in self._index_curves])
        return batch

    def _fit(self, curve: Curve, model: ShortRateModel, index_curves: IndexCurves) -> None:
        self.curve, self.model = curve, model
        self.markets = fit_markets(((model, curve),), self.horizon_days)
        self.dynamics, self.reach_days = self.markets.dynamics, int(self.markets.reach_days[0])
        book = terms.with_basis(self._as_resolved, curve, index_curves)
        self.book = terms.with_projected_accrued(book, self.dynamics.log_discount)
        self.tables = Tables(
            book.flows, (book.calls, book.puts), book.clocks, book.clock_sums, terms.tables_of(book)
        )
        self.volatilities = volatilities_of(self)
        self.risk_shift = ""  # the kind of any key rates that will be asked of its solutions
        self.need_longer_horizon: set[int] = set()  # the bonds for which some price has shown it

    def why_out_of_reach(self, bond: int) -> str:
        """Say why the model cannot be fitted for as long as a bond runs."""
        try:
            self.model.fit(self.curve, int(self.end_days[bond]))
        except InputError as error:
            return str(error)
        raise ValueError(f"bond {bond} is within the model's reach")

    def valuations(self, bonds: Ints, spreads: Floats) -> Valuations:
        """Ask for bonds in the batch's own market."""
        return Valuations.of(self.markets, bonds, spreads)

    def have_no_value(self, asked: Valuations) -> Flags:
        if not self.has_adjusted:
            return np.zeros(len(asked.bonds), bool)
        return terms.have_no_value(terms.issuers_terms(self.book, asked, self.end_rows))

    def left_to_curve(self, bonds: Ints, first_rows: Ints, first_days: Floats) -> LeftToCurve:
        """Leave all but the payments of some bonds, from those rows and after those days."""
        left = LeftToCurve._make([column.copy() for column in self._everything])
        left.end_rows[bonds], left.end_days[bonds] = first_rows, first_days
        left.is_everything[bonds] = False
        return left

    def add_on_curve(self, values: Floats, asked: Valuations, left: LeftToCurve) -> None:
        tables, dynamics = (self.tables.flows, self.tables.terms), asked.markets.dynamics
        add_on_curve(values, asked.for_kernel(), left, tables, dynamics.log_discount)

    def curve_prices(self, asked: Valuations) -> Floats:
        """Return the dirty prices of the scheduled payments alone."""
        if not self.has_adjusted:
            return self._on_curve(asked)[0][:, 0]
        return terms.holders_values(
            self.book, asked, self.end_rows, self._on_curve, lambda values, _: values[:, 0]
        )[0][:, 0]

    def _on_curve(self, asked: Valuations) -> tuple[Floats, Flags]:
        values = np.zeros((len(asked.bonds), 1))
        self.add_on_curve(values, asked, self._everything)
        return values, np.zeros(len(values), bool)

    def payments(self) -> Floats:
        """Return the amount of each row of `CashFlows`, were rates to follow today's forwards."""
        return terms.projected_payments(self.book, self.dynamics.log_discount)

    def no_exercises(self) -> Exercises:
        return np.zeros((len(self.book.calls.price), 2)), np.zeros((len(self.book.puts.price), 2))
