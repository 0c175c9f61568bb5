"""A daily right that every node exercises as it opens, since the coupons follow the market.

Coarser grids give fewer chances to exercise later, and so undervalue waiting. They can all exercise
at once where finer ones would wait, and their values then stop converging at that right's amount.
"""

from collections.abc import Callable

import numpy as np

from rectree._support.arrays import Floats, Records
from rectree.pricing._tree.records import HAS_MANY_SAMPLES
from rectree.pricing._valuations import BP, Valuations

_WAITING_SPREAD = 15.0 * BP  # which takes the coarsest grids from exercising to waiting
_SAME_VALUE = 1e-4  # in points


def owners(grids: Records) -> Floats:
    """Return 1 where such a right is a call, -1 where it is a put, and 0 for any other grid."""
    has_calls = (grids["first_right"] < grids["end_right"])[:, 0]
    return (2.0 * has_calls - 1.0) * ((grids["kind"] & HAS_MANY_SAMPLES > 0) & grids["is_american"])


def as_if_waiting(values: Floats, signs: Floats) -> Floats:
    """Put the coarsest of three grids in line with the others, where it has stopped short."""
    first, second = _gains(values, signs)
    values = values.copy()
    values[:, 0] += signs * np.maximum(2.0 * second - first, 0.0) * (second > 0.0)
    return values


def hidden_errors(
    asked: Valuations, values: Floats, signs: Floats, coarse_values: Callable[[Valuations], Floats]
) -> Floats:
    """Return what grids that agree may hide. It shows at a spread where the coarsest two wait."""
    (first, second), errors = _gains(values, signs), np.zeros(len(values))
    if (some := (signs != 0.0) & (first < 2.0 * np.maximum(second, _SAME_VALUE))).any():
        waiting = asked._replace(spreads=asked.spreads + signs * _WAITING_SPREAD).only(some)
        (gain,) = _gains(coarse_values(waiting), signs[some])
        errors[some] = 0.5 * np.fmax(gain - first[some], 0.0)
    return errors


def _gains(values: Floats, signs: Floats) -> Floats:
    """Return what the right's owner gains from each grid to the next, of the first three."""
    return -signs * np.diff(values[:, :3]).T
