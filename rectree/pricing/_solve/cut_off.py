"""The error that a perpetual's cut-off leaves.

The coupons after the cut-off are valued on the curve, and paid there as one sum. That is exact for
a bond without options. With them, the true sum differs from node to node.
"""

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.limits import MAX_CUT_OFF_YEARS
from rectree.market import DAYS_PER_YEAR
from rectree.models import Dynamics
from rectree.pricing._engine import Extras
from rectree.pricing._solve.flows import tail_values
from rectree.pricing._solve.valuations import Moved, Prices
from rectree.pricing._solve.valuer import Valuer

_DOUBTFUL_SHARE = 0.5  # of the part of the sum that moves with rates
_FLOOR_POINTS = 10.0  # what a floor or a cap on all later coupons may be worth
_LEAST_DECAY = 1e-130  # the state's variance grows as its inverse square
_RESET_YEARS = 0.3  # a reset's convexity is worth up to its spread for this long


def add_cut_off_errors(
    prices: Prices, valuer: Valuer, chosen: Ints, spreads: Floats, moved: Moved | None = None
) -> None:
    """Widen the estimates of the perpetuals among some prices."""
    if not valuer.batch.has_adjusted:
        return
    some = valuer.batch.book.is_perpetual[valuer.bonds[chosen]] & ~np.isnan(prices.dirty)
    if some.any():
        moved = moved and moved.of(some)
        errors = _errors(valuer, chosen[some], spreads[some], moved, prices.is_exercised[some])
        prices.cut_off_error[some] = errors
        prices.error[some] += errors


def _errors(
    valuer: Valuer, chosen: Ints, spreads: Floats, moved: Moved | None, is_exercised: Flags
) -> Floats:
    """Return how far each perpetual's price moves over the range in which that sum may lie."""
    batch, bonds = valuer.batch, valuer.bonds[chosen]
    book, dynamics, count = batch.book, batch.dynamics, len(chosen)
    spreads = spreads + book.frictions.default_intensity[bonds]
    market, origins = moved or (dynamics, 0 * bonds)
    tails = tail_values(book, market.log_discount, bonds, origins, spreads)
    lowest = np.minimum(tails, 100.0)  # a call hides whatever lies above par
    lowest -= _DOUBTFUL_SHARE * np.where(batch.floats[bonds], 100.0 - lowest, lowest)
    lowest = np.where(is_exercised, lowest, tails)
    lowest -= _FLOOR_POINTS * batch.has_bounded_coupons[bonds]
    lowest -= 100.0 * _RESET_YEARS * np.abs(spreads) * batch.has_clipped_coupons[bonds]
    highest = np.where(valuer.has_puts[chosen] & is_exercised, np.maximum(tails, 100.0), tails)
    sums = np.append(np.maximum(lowest, 0.0), highest)
    extras = Extras(np.tile(book.frictions.call_cost[bonds], 2), sums - 100.0)
    twice = np.tile(chosen, 2), np.tile(spreads, 2)
    moved = moved and moved._replace(origins=np.tile(origins, 2))
    values, _ = valuer.promised_values(*twice, valuer.substeps[:1], moved, extras)

    # Mean reversion forgets the last decision, and with it what made the sum doubtful.
    memory = dynamics.decay[batch.last_days[bonds]] / dynamics.decay[batch.last_choice_days[bonds]]
    errors = np.abs(values[count:, 0] - values[:count, 0]) * np.minimum(2.0 * memory, 1.0)
    return errors * valuer.needs_tree[chosen]


def can_double_cut_off(dynamics: Dynamics, years: int) -> bool:
    """Tell whether a model, tabulated for about so many years, can be for twice as many."""
    last_decay = dynamics.decay[min(int(years * DAYS_PER_YEAR), len(dynamics.decay) - 1)]
    return 2 * years <= MAX_CUT_OFF_YEARS and last_decay**2 > _LEAST_DECAY
