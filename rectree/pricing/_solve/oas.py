"""The spread at which each bond is worth its market price, for many bonds at once."""

from collections.abc import Callable

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints, blank
from rectree._support.limits import MAX_SPREAD_BP, MIN_SPREAD_BP
from rectree.market import DAYS_PER_YEAR
from rectree.pricing._settings import COMPOUNDINGS_A_YEAR
from rectree.pricing._solve.batch import Batch
from rectree.pricing._solve.pricer import Pricer
from rectree.pricing._terms import solver_hooks as terms
from rectree.pricing._valuations import BP, Prices, Valuations

_FIRST_GUESS = 100 * BP
_LOWEST, _HIGHEST = MIN_SPREAD_BP * BP, MAX_SPREAD_BP * BP
# Residuals are in the log of the dirty price.
_ROUGH_RESIDUAL = 1e-4
_FINAL_RESIDUAL, _STEPPED_RESIDUAL = 2e-8, 1e-7
_LONGEST_QUICK_STEP = 50 * BP
UNCHECKED_STEP = 0.2 * BP  # the longest last step that is taken on trust
_LONGEST_CHORD = 5 * BP  # whose slope that step may take. A longer one can hide a bend at the root.
_MAX_ITERATIONS = 120
# A heavy bond's root is read from at most so many parabolas, the first through spreads 1 bp
# apart. The next is as wide as the step to it, since the first may have spanned a jump.
_PARABOLAS, _MOST_DOUBT = 2, 2e-6
_TRUSTED_WIDTHS, _LONGEST_STEP, _LEAST_WIDTH = 2.0, 20.0 * BP, 0.02 * BP


def first_guesses(spreads: Floats, market_prices: Floats) -> Floats:
    """Return the spreads that are given, and where to begin the search for the others."""
    return np.where(np.isnan(market_prices), spreads, _FIRST_GUESS)


def is_at_limit(spread: float) -> bool:
    return not _LOWEST < spread < _HIGHEST


def rough_spreads(
    pricer: Pricer, bonds: Ints, dirty_prices: Floats, guesses: Floats, slopes: Floats | None
) -> tuple[Floats, Floats]:
    """Return the spreads on the coarsest grid, and the slopes of the log prices there.

    Guesses that come with ``slopes`` are from an earlier search, and so are near.
    """
    batch, spreads, is_first = pricer.batch, guesses.copy(), slopes is None
    # The search moves these spreads in place.
    asked = batch.valuations(bonds, spreads)._replace(held_at=dirty_prices)
    years = batch.last_days[bonds] / DAYS_PER_YEAR
    slopes = -years / (1.0 + 0.1 * years) if slopes is None else slopes.copy()

    def rough(active: Ints) -> Floats:
        return pricer.dirty_prices(asked.only(active), 1)

    if batch.has_adjusted and is_first:
        targets = terms.first_targets(batch.book, bonds, dirty_prices)
        if len(some := np.flatnonzero(~np.isnan(targets))):
            _search(rough, targets, spreads, slopes, _ROUGH_RESIDUAL, True, some)
    _search(rough, dirty_prices, spreads, slopes, _ROUGH_RESIDUAL, is_first)
    return spreads, slopes


def solve_spreads(
    pricer: Pricer,
    bonds: Ints,
    dirty_prices: Floats,
    rough: tuple[Floats, Floats],
    is_heavy: Flags | None = None,
) -> tuple[Floats, Prices, Flags]:
    """Go on from `rough_spreads`. Return the spreads, the prices at them, and which were solved.

    Where no spread gives the price, the results are those at the limit that comes nearest.
    """
    prices, (spreads, slopes) = Prices.blank(len(bonds)), rough
    asked = pricer.batch.valuations(bonds, spreads)._replace(held_at=dirty_prices)

    is_solved, left, widths = np.zeros(len(bonds), bool), None, np.full(len(bonds), BP)
    for _ in range(0 if is_heavy is None else _PARABOLAS):
        if len(some := np.flatnonzero(is_heavy & ~is_solved)):
            found, *moved, is_solved[some] = _on_parabolas(
                pricer, asked.only(some), slopes[some], widths[some]
            )
            prices.assign(some, found)
            widths[some] = np.abs(moved[0] - spreads[some]).clip(_LEAST_WIDTH, BP)
            (spreads[some], slopes[some]), left = moved, np.flatnonzero(~is_solved)

    # A step on the two coarse grids leaves so little that one price on all of them mostly does.
    last_spreads, last_residuals = blank(2, len(bonds))
    is_stepped = pricer.has_options[bonds] & ~(
        terms.are_slopes(pricer.batch.book)[bonds] | is_solved
    )
    if len(some := is_stepped.nonzero()[0]):
        last_spreads[some] = spreads[some]
        last_residuals[some] = np.log(pricer.dirty_prices(asked.only(some), 2) / dirty_prices[some])
        stepped = (spreads - last_residuals / slopes).clip(_LOWEST, _HIGHEST)
        np.copyto(spreads, stepped, where=np.abs(stepped - spreads) <= _LONGEST_QUICK_STEP)

    is_smooth, priced_at = is_stepped.copy(), blank(len(bonds))

    def exact(active: Ints) -> Floats:
        # So near the last price, what the finest grid adds has not changed.
        is_near = is_smooth[active] & (np.abs(spreads - priced_at)[active] <= UNCHECKED_STEP)
        dirty = np.empty(len(active))
        if len(near := active[is_near]):
            dirty[is_near] = pricer.dirty_prices(asked.only(near), 2) - prices.quick_excess[near]
        if len(far := active[~is_near]):
            prices.assign(far, found := pricer.price(asked.only(far)))
            dirty[~is_near], priced_at[far] = found.dirty, spreads[far]
            # That step's start joins the secant, without what the finest grid shows it lacked.
            last_residuals[far] -= is_stepped[far] * found.quick_excess / found.dirty
            is_stepped[:] = False
        return dirty

    allowed = np.where(is_stepped, _STEPPED_RESIDUAL, _FINAL_RESIDUAL)
    last = last_spreads, last_residuals
    if left is None:
        is_solved = _search(exact, dirty_prices, spreads, slopes, allowed, False, last=last)
    elif len(left):
        is_loose = ~is_solved & is_heavy  # its price is too rough for parabolas, or too flat
        allowed[is_loose] = _MOST_DOUBT
        is_solved |= _search(exact, dirty_prices, spreads, slopes, allowed, False, left, last)
        prices.error[is_loose] += _MOST_DOUBT * dirty_prices[is_loose]
    prices.dirty[is_solved] = dirty_prices[is_solved]
    return spreads, prices._replace(spread_duration=-slopes), is_solved


def _on_parabolas(
    pricer: Pricer, asked: Valuations, rough_slopes: Floats, widths: Floats
) -> tuple[Prices, Floats, Floats, Flags]:
    """Value three spreads at once, which costs a bond alone no more than one does.

    Return the prices, the spreads for ``held_at``, the slopes, and which spreads can be trusted.
    """
    count = len(asked.bonds)
    three = asked.only(np.tile(np.arange(count), 3))
    three.spreads[:] += np.outer([0.0, -1.0, 1.0], widths).ravel()
    prices = pricer.price(three)
    middle, tight, wide = np.log(prices.dirty.clip(0.0) / three.held_at).reshape(3, count)
    rises, bends = 0.5 * (wide - tight), 0.5 * (wide + tight) - middle
    steps = -middle / (rises - bends * middle / rises)  # in widths
    is_sound = (rises < 0.0) & (np.abs(steps * widths) <= _LONGEST_STEP)
    spreads = np.where(is_sound, asked.spreads + steps * widths, asked.spreads)
    # The parabola is no further out than it is from the chord on that side.
    doubts = np.abs(bends * steps * (np.abs(steps) - 1.0))
    is_trusted = is_sound & (np.abs(steps) <= _TRUSTED_WIDTHS) & (doubts <= _MOST_DOUBT)
    is_trusted &= (spreads > _LOWEST) & (spreads < _HIGHEST)
    prices = prices.only(np.arange(count))
    prices.error[:] += doubts * prices.dirty
    slopes = np.where(is_sound, rises / widths, rough_slopes)
    return prices, spreads.clip(_LOWEST, _HIGHEST), slopes, is_trusted


def _search(
    price: Callable[[Ints], Floats],
    targets: Floats,
    spreads: Floats,
    slopes: Floats,
    allowed: Floats | float,
    needs_slope: bool,
    only: Ints | None = None,
    last: tuple[Floats, Floats] | None = None,
) -> Flags:
    """Move ``spreads`` to their roots by secant steps, bisecting wherever those go astray.

    ``last`` has any earlier spreads and their residuals, and is kept up to date.
    """
    count = len(spreads)
    low, high = np.full(count, -np.inf), np.full(count, np.inf)
    last_spreads, last_residuals = last or blank(2, count)
    all_allowed = np.zeros(count) + allowed
    is_solved, active = np.zeros(count, bool), np.arange(count) if only is None else only
    for iteration in range(_MAX_ITERATIONS):
        spread, old_slope, allowed = spreads[active], slopes[active], all_allowed[active]
        residual = np.log(np.maximum(price(active), 0.0) / targets[active])
        secant = (residual - last_residuals[active]) / (spread - last_spreads[active])
        has_secant = np.isfinite(secant) & (secant < 0.0)
        slope = slopes[active] = np.where(has_secant, secant, old_slope)
        below = low[active] = np.where(residual > 0.0, spread, low[active])
        above = high[active] = np.where(residual > 0.0, high[active], spread)

        reach = 0.05 + 2.0 * np.abs(spread)
        step = np.clip(-residual / slope, -reach, reach)
        # After a step, the residual is about this one times the relative change of the slope.
        is_near = has_secant & (np.abs(step) <= UNCHECKED_STEP)
        is_near &= np.abs(spread - last_spreads[active]) <= _LONGEST_CHORD
        is_near &= np.abs(residual * (1.0 - old_slope / slope)) <= allowed
        is_done = is_near | (np.abs(residual) <= allowed) | (above - below <= 1e-13)
        if needs_slope and not iteration:  # a guess that is right says nothing of the slope
            step, is_done = (
                np.where(is_done, np.copysign(BP, residual), step),
                np.zeros_like(is_done),
            )
        is_stalled = np.abs(residual) > 0.7 * np.abs(last_residuals[active])
        is_astray = is_stalled | ~((below < spread + step) & (spread + step < above))
        following = np.where(
            is_astray & np.isfinite(above - below), 0.5 * (below + above), spread + step
        )
        following = np.where(is_done, spread + step * (np.abs(step) <= UNCHECKED_STEP), following)
        following = np.clip(following, _LOWEST, _HIGHEST)

        last_spreads[active], last_residuals[active] = spread, residual
        is_solved[active] = is_done & ~np.isnan(residual)
        goes_on = ~is_done & (following != spread) & ~np.isnan(following)
        spreads[active] = np.where(np.isnan(following), spread, following)
        active = active[goes_on]
        if not len(active):
            break
    return is_solved


class SpreadQuotes:
    """Converts between the spread on the short rate and the OAS as it is quoted.

    A compounded OAS is the difference of two compounded zero rates to the bond's last payment:
    with the spread, and without.
    """

    def __init__(self, batch: Batch, compounding: str) -> None:
        self._batch, self._periods = batch, COMPOUNDINGS_A_YEAR[compounding]
        self.is_compounded = self._periods > 0

    def spreads(self, bonds: Ints, oas_bp: Floats) -> Floats:
        if not self._periods:
            return oas_bp * BP
        return self._periods * np.log1p(oas_bp * BP / self._scale(bonds))

    def oas_bp(self, bonds: Ints, spreads: Floats) -> Floats:
        if not self._periods:
            return spreads / BP
        return self._scale(bonds) * np.expm1(spreads / self._periods) / BP

    def held(self, asked: Valuations, shifts_bp: Floats | float = 0.0) -> Valuations:
        """Make today's spreads keep their quotes in other markets, and add ``shifts_bp``."""
        if not self._periods:
            return asked._replace(spreads=asked.spreads + shifts_bp * BP)
        oas_bp = self.oas_bp(asked.bonds, asked.spreads) + shifts_bp
        spreads = self._periods * np.log1p(oas_bp * BP / self._scale(asked.bonds, asked))
        return asked._replace(spreads=spreads)

    def oas_slopes(self, bonds: Ints, spreads: Floats) -> Floats:
        """Return the change of a spread's quote with the last payment's log discount factor."""
        if not self._periods:
            return np.zeros(len(bonds))
        years = self._batch.last_days[bonds] / DAYS_PER_YEAR
        return -self.oas_bp(bonds, spreads) * BP / (self._periods * years)

    def _scale(self, bonds: Ints, moved: Valuations | None = None) -> Floats:
        days = self._batch.last_days[bonds]
        dynamics, origins = (
            (moved.markets.dynamics, moved.origins) if moved else (self._batch.dynamics, 0)
        )
        zero_rates = -dynamics.log_discount[origins + days] * DAYS_PER_YEAR / days
        return self._periods * np.exp(zero_rates / self._periods)
