"""Resolved bonds in one market, and what every valuation of them shares."""

import copy
import threading
from functools import cached_property
from typing import Self

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.errors import InputError
from rectree.bonds import ResolvedBook, has_resets
from rectree.market import DAYS_PER_YEAR, Curve
from rectree.models import Dynamics, ShortRateModel, shared_horizon
from rectree.pricing._engine import Extras
from rectree.pricing._grid import terms_of
from rectree.pricing._solve.flows import Certain, add_certain_payments, projected_payments
from rectree.pricing._solve.frictions import Asked, holders_prices
from rectree.pricing._solve.markets import fit_markets
from rectree.pricing._solve.volatilities import volatilities_of

_LATE_SHARE = 0.7  # of a life; a perpetual's last reset is later than this
_LONGEST_ROLL_DAYS = 6  # of a par call date that is not a business day


class Batch:
    """``row_volatilities`` are the book's, and ``model`` is then that of its `Part`."""

    def __init__(
        self,
        book: ResolvedBook,
        curve: Curve,
        model: ShortRateModel,
        lattice: str,
        cancelled: threading.Event | None = None,
        row_volatilities: Floats | None = None,
    ) -> None:
        self.row_volatilities = row_volatilities
        self.book, self.terms, self.lattice = book, terms_of(book), lattice
        self.cancelled = cancelled or threading.Event()
        self.has_calls, self.has_puts, self.floats = (
            table.offsets[1:] > table.offsets[:-1]
            for table in (book.calls, book.puts, book.floating)
        )
        self.last_days = _of_last_rows(book.flows.pay_day, book.flows.offsets)
        self.end_days = self.last_days  # up to which the model must fit the curve
        if len(book.par_bonds.pay_day):
            par_days = _of_last_rows(book.par_bonds.pay_day, book.par_bonds.offsets)
            self.end_days = np.maximum(self.last_days, par_days)
        frictions = book.frictions
        # The bonds whose price is not simply the value of their promises.
        self.is_adjusted = book.is_perpetual | (
            frictions.default_intensity + frictions.call_cost + frictions.discount_tax_rate > 0.0
        )
        self.has_adjusted = np.count_nonzero(self.is_adjusted) > 0
        # A put or a fixing after the last call is still valued a notice period ahead.
        delays = (side.delay_days for side in self.terms.rights)
        ahead_days = max((int(days.max()) for days in delays if len(days)), default=0)
        self.horizon_days = shared_horizon(int(self.end_days.max(initial=0)) + ahead_days)
        self._fit(curve, model)
        if self.reach_days < DAYS_PER_YEAR and self.reach_days < self.last_days.max(initial=0):
            # That is the run's fault and no bond's. The whole fit raises the error that says why.
            model.fit(curve, int(self.last_days.max()))

    def in_market(self, curve: Curve, model: ShortRateModel) -> Self:
        batch = copy.copy(self)
        batch._fit(curve, model)
        return batch

    def _fit(self, curve: Curve, model: ShortRateModel) -> None:
        self.curve, self.model = curve, model
        self.markets = fit_markets(((model, curve),), self.horizon_days)
        self.dynamics, self.reach_days = self.markets.dynamics, int(self.markets.reach_days[0])
        self.volatilities = volatilities_of(self)
        self.cut_short: set[int] = set()  # perpetuals whose cut-off is too near for some price

    def why_out_of_reach(self, bond: int) -> str:
        """Say why the model cannot be fitted for as long as a bond runs."""
        try:
            self.model.fit(self.curve, int(self.end_days[bond]))
        except InputError as error:
            return str(error)
        raise ValueError(f"bond {bond} is within the model's reach")

    def curve_prices(self, bonds: Ints, spreads: Floats, taxed_at: Floats | None = None) -> Floats:
        """Return the dirty prices of the scheduled payments alone."""
        if not self.has_adjusted:
            return self._on_curve(bonds, spreads, Extras.none(len(bonds)))[0][:, 0]
        prices, _ = holders_prices(
            self.book,
            self.dynamics.log_discount,
            Asked(bonds, 0 * bonds, spreads, taxed_at),
            lambda some, spreads, extras: self._on_curve(bonds[some], spreads, extras),
            lambda values, _: values[:, 0],
        )
        return prices[:, 0]

    def _on_curve(self, bonds: Ints, spreads: Floats, extras: Extras) -> tuple[Floats, Flags]:
        prices, never = np.zeros((len(bonds), 1)), np.zeros(len(bonds), bool)
        ends = self.book.flows.offsets[bonds + 1], never, self.last_days[bonds].astype(np.float64)
        certain = Certain(bonds, 0 * bonds, spreads, *ends, extras.on_repayment)
        add_certain_payments(prices, certain, self.book, self.dynamics.log_discount)
        return prices, never

    def payments(self, dynamics: Dynamics) -> Floats:
        return projected_payments(self.book, dynamics.log_discount)

    @cached_property
    def has_clipped_coupons(self) -> Flags:
        """Flag the bonds whose coupons need a tree: they are bounded, or they reset."""
        if not len(self.book.par_bonds.pay_day):
            return self.has_bounded_coupons
        return self.has_bounded_coupons | has_resets(self.book)

    @cached_property
    def last_choice_days(self) -> Ints:
        """Return the last day on which anything about each bond depends on rates."""
        days = [_of_last_rows(side.last_day, side.offsets) for side in self.terms.rights]
        return np.where(self.floats, self.last_days, np.maximum(*days))

    @cached_property
    def is_callable_late(self) -> Flags:
        calls = self.book.calls
        return _of_last_rows(calls.last_day, calls.offsets) > _LATE_SHARE * self.last_days

    @cached_property
    def has_bounded_coupons(self) -> Flags:
        floating = self.book.floating
        if not len(floating.pay_day):
            return self.floats
        return (
            _counts(np.isfinite(floating.floor) | np.isfinite(floating.cap), floating.offsets) > 0
        )

    @cached_property
    def idle_make_wholes(self) -> Ints:
        """Count each bond's leading calls that are never used at an OAS from their spread up.

        At such an OAS, to wait for the par call, or for maturity, costs the issuer less than the
        make-whole amount. That needs the par call to exist, and no put to come before it.
        Nor may a recovery raise the bond's value.
        """
        calls, puts, end_days = self.book.calls, self.book.puts, self.book.make_wholes.end_day
        if not np.count_nonzero(end_days):
            return np.zeros(len(end_days), np.int64)
        counts = _counts(calls.is_make_whole, calls.offsets)
        following = calls.offsets[:-1] + counts
        par_call_days = np.append(calls.first_day + calls.delay_days, 0)[following]
        has_par_call = following < calls.offsets[1:]
        has_par_call &= np.abs(par_call_days - end_days) <= _LONGEST_ROLL_DAYS
        puts_first = self.has_puts & (np.append(puts.first_day, 0)[puts.offsets[:-1]] < end_days)
        counts *= self.book.frictions.recovery_rate == 0.0
        return counts * ((has_par_call | (end_days == self.last_days)) & ~puts_first)


def _counts(flags: Flags, offsets: Ints) -> Ints:
    return np.diff(np.concatenate(([0], np.cumsum(flags)))[offsets])


def _of_last_rows(column: Ints, offsets: Ints) -> Ints:
    """Return each bond's last entry, or 0 if it has none."""
    ends = offsets[1:]
    return column[ends - 1] * (ends > offsets[:-1]) if len(column) else 0 * ends
