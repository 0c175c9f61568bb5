"""What a call costs its issuer, beyond what the holder receives.

The issuer decides as if that cost were an extra payment on exercise. Exercise is optimal, so the
derivative of the issuer's value with respect to the extra payment is the value of 1 paid on a call:

    holder's price = value - cost · d(value)/d(cost)
"""

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints
from rectree.bonds import ResolvedBook
from rectree.pricing._valuations import Valuations, Value

_STEP = 0.01  # points, on each side of the cost. A jump in value is differenced over it.


def with_cost(book: ResolvedBook, asked: Valuations) -> Valuations:
    return asked._replace(on_exercise=book.frictions.call_cost[asked.bonds])


def holders_values(
    asked: Valuations, value: Value
) -> tuple[Floats, Flags, tuple[Valuations, Floats]]:
    """Return the holder's values, and whether each bond exercises, at the issuer's ``asked``.

    Also return valuations just under the cost and the issuer's values of them, for other slopes.
    """
    costs, count = asked.on_exercise, len(asked.bonds)
    costly = np.flatnonzero(costs)
    under = asked._replace(on_exercise=costs - _STEP * (costs > 0.0))
    both = under.only(np.append(np.arange(count), costly))
    both.on_exercise[count:] = costs[costly] + _STEP
    issuers, is_exercised = value(both)
    holders, below, above = issuers[:count].copy(), issuers[costly], issuers[count:]
    holders[costly] = 0.5 * (above + below - costs[costly, None] * (above - below) / _STEP)
    return holders, is_exercised[:count], (under, issuers[:count])


def prices_on_the_way(book: ResolvedBook, bonds: Ints, dirty_prices: Floats) -> Floats:
    """As the spread falls, the price may rise past the call's and sink back to it.

    A price that is lower by the cost lies on the falling side alone.
    """
    costs = book.frictions.call_cost[bonds]
    return np.where(costs > 0.0, np.maximum(dirty_prices - costs, 0.5 * dirty_prices), np.nan)
