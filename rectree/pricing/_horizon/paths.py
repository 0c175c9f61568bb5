"""The market on each day up to a horizon, and the rates that it sets."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Ints
from rectree._support.errors import InputError
from rectree.bonds import IndexCurves, ResolvedBook, owners_of
from rectree.market import Curve
from rectree.models import ShortRateModel
from rectree.pricing._horizon.later import rows_taken
from rectree.pricing._scenarios import Scenario, floored
from rectree.pricing._terms import solver_hooks as terms

UNCHANGED = "unchanged"
TIMINGS = ("gradual", "now")


class Path(NamedTuple):
    """The way to a scenario. Apart from that, curves and volatilities stay the same by tenor.

    A later day's curve keeps the first date, so its days count from that later day.
    """

    scenario: Scenario
    days: int  # to the horizon, from which the market stays
    is_gradual: bool

    def shares(self, days: np.ndarray) -> Floats:
        """Return how much of the move has been made by each day."""
        if not self.is_gradual or _moves_nothing(self.scenario):
            return np.ones(len(days))
        return np.minimum(days / self.days, 1.0)

    def curve(self, first: Curve, share: float) -> Curve:
        """Return it once a share of the shift has been made. Any floor holds on every day."""
        if not (share and self.scenario.curve_bp):
            return first
        shocked = _shocked(self.scenario, first)
        *earlier, (years, rises) = shocked._shifts
        part = years, tuple((share * np.array(rises)).tolist())
        shocked = dataclasses.replace(shocked, _shifts=(*earlier, part))
        return floored(shocked, first) if self.scenario.rate_floor else shocked

    def market(
        self, curve: Curve, model: ShortRateModel, share: float
    ) -> tuple[Curve, ShortRateModel]:
        if shift := share * self.scenario.volatility_shift:
            try:
                model = model.with_volatility_shift(shift)
            except InputError as error:
                raise InputError(f"scenario {self.scenario.name!r}: {error}") from None
        return self.curve(curve, share), model

    def daily_move_bp(self) -> float:
        """Return the most by which any bond's rate of discount moves in a day."""
        shift_bp = self.scenario.curve_bp
        shifts_bp = [bp for _, bp in shift_bp] if isinstance(shift_bp, tuple) else [shift_bp]
        most_bp = np.abs(np.array(shifts_bp, float)).max(initial=0) + abs(self.scenario.spread_bp)
        return float(most_bp / self.days * self.is_gradual)

    def log_growth(self, curve: Curve) -> Floats:
        """Return that of cash from today to each day up to the horizon's next, overnight."""
        first, aim, last = (
            -float(each.log_discount(1.0))
            for each in (curve, _shocked(self.scenario, curve), self.curve(curve, 1.0))
        )
        overnight = first + (aim - first) * self.shares(np.arange(self.days + 1) + 0.5)
        return np.append(0.0, np.maximum(overnight, min(first, last)).cumsum())  # at any floor

    def fixings(
        self, book: ResolvedBook, curve: Curve, index_curves: IndexCurves, last_days: Ints
    ) -> Floats:
        """Return the rate of each floating coupon that is set by its bond's last day, or NaN.

        One that is set between the horizon and the settlement of the sale gets its forward rate.
        """
        floating, owners = book.floating, owners_of(book.floating.offsets)
        rates, days = np.full(len(owners), np.nan), np.minimum(floating.start_day, self.days)
        curves, picks = [curve], np.zeros(len(last_days), np.int64)
        for index_curve, bonds in index_curves:
            picks[bonds] = len(curves)
            curves.append(index_curve)
        due = np.flatnonzero(floating.start_day <= last_days[owners])
        for pick, day in {*zip(picks[owners[due]].tolist(), days[due].tolist(), strict=True)}:
            rows = due[(picks[owners[due]] == pick) & (days[due] == day)]
            own = book._replace(floating=rows_taken(floating, rows))
            moved = self.curve(curves[pick], self.shares(np.array([day]))[0])
            tenors = np.arange(_last_index_day(own) + 1) - day
            rates[rows] = terms.projected_rates(own, moved.log_discount(tenors))
        return rates


def paths_of(scenarios: Sequence[Scenario], days: int, timing: str) -> tuple[Path, ...]:
    """Return the path on which nothing moves, and then each scenario's."""
    if not isinstance(timing, str) or timing not in TIMINGS:
        raise InputError(f"timing must be one of {', '.join(TIMINGS)}, not {timing!r}")
    if any(each.name == UNCHANGED and not _moves_nothing(each) for each in scenarios):
        raise InputError(
            f"scenario {UNCHANGED!r} moves the market, but that name is kept for the path on which "
            "nothing moves. Give it another"
        )
    named = [Scenario(UNCHANGED), *(each for each in scenarios if each.name != UNCHANGED)]
    return tuple(Path(scenario, days, timing == "gradual") for scenario in named)


@functools.lru_cache(maxsize=64)
def _shocked(scenario: Scenario, curve: Curve) -> Curve:
    """A shift at hundreds of tenors, as Basel's are, is too slow to read for each day."""
    return scenario._shocked_curve(curve)


def _moves_nothing(scenario: Scenario) -> bool:
    shift_bp = scenario.curve_bp
    moves_curve = any(bp for _, bp in shift_bp) if isinstance(shift_bp, tuple) else shift_bp
    return not (moves_curve or scenario.spread_bp or scenario.volatility_shift)


def _last_index_day(book: ResolvedBook) -> int:
    """Return the last day of the curve that the floating coupons' rates depend on."""
    floating, par = book.floating, book.par_bonds
    ends = np.flatnonzero(par.principal)
    par_ends = ends[ends.searchsorted(floating.par_row[floating.par_row >= 0])]
    return int(max(floating.end_day.max(), par.pay_day[par_ends].max(initial=0)))
