"""Prices from the two coarse grids alone, which have a third of the nodes.

What the finest grid would add drifts slowly as a bond moves into or out of the money. A few
parallel shifts on all grids, the probes, measure that drift for each bond. Where it is small, it is
interpolated, and joins the error estimate. Anywhere else the bond is valued on all its grids.
"""

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.compiling.jit import lean_kernel
from rectree.pricing._valuations import Prices

_RINGS_BP = np.array([10.0, 20.0, 35.0, 60.0, 100.0])
PROBES_BP = (*(-_RINGS_BP[::-1]).tolist(), 0.0, *_RINGS_BP.tolist())
_UNMOVED = len(_RINGS_BP)
_LEAST_DRIFT = 2e-4  # in points: a twist may bring exercise that no probe has shown


class SmallMoves:
    """``probed`` is by ``[bond, probe]``, and NaN where a bond's own grids cannot give it.

    ``most_drift`` is in points, from one probe to the next.
    """

    def __init__(self, probed: Prices, is_on_grids: Flags, most_drift: float, tolerance: float):
        quick = probed.dirty + probed.quick_excess
        # By [bond, stretch between probes]. Prices fall as rates rise, or there is no telling.
        falls, drifts = -np.diff(quick), np.diff(probed.quick_excess)
        is_falling = falls > 0.0
        drift = _worst_by_ring(np.where(is_falling, np.abs(drifts), np.nan))
        error = _worst_by_ring(np.maximum(probed.error[:, 1:], probed.error[:, :-1]))
        errors = np.hypot(error, np.maximum(drift, _LEAST_DRIFT) * is_on_grids[:, None])
        errors[~((drift <= most_drift) & (errors <= tolerance))] = np.nan
        self._errors = np.pad(errors, ((0, 0), (0, 1)), constant_values=np.nan)

        # Each stretch is measured from its end that is nearer to the unmoved price.
        is_below = np.arange(falls.shape[1]) >= _UNMOVED
        falls = np.where(is_falling, falls, 0.0)
        self._excess = probed.quick_excess[:, _UNMOVED].copy()
        starts = np.where(is_below, quick[:, :-1], quick[:, 1:])
        slopes = np.where(is_falling, -drifts / falls, 0.0)
        stretches = starts, -falls * is_below, falls * ~is_below, slopes
        self._stretches = np.nan_to_num(np.stack(stretches, axis=2))

    def errors(self, indexes: Ints, sizes_bp: Floats) -> Floats:
        """Return the error estimates under moves of those sizes, or NaN if those are too large."""
        return self._errors[indexes, _RINGS_BP.searchsorted(sizes_bp)]

    def corrected(self, indexes: Ints, quick: Floats) -> Floats:
        """Turn the two coarse grids' prices into those of all the grids, in place."""
        _correct(quick, indexes, self._excess, self._stretches)
        return quick


@lean_kernel
def _correct(prices: Floats, bonds: Ints, excess: Floats, stretches: Floats) -> None:
    """Take off the excess: the unmoved one, and its drift along each stretch that a price spans."""
    for index, bond in enumerate(bonds):
        drift = 0.0
        for each in range(stretches.shape[1]):
            start, lowest, highest, slope = stretches[bond, each]
            drift += slope * min(max(prices[index] - start, lowest), highest)
        prices[index] -= excess[bond] + drift


def _worst_by_ring(by_stretch: Floats) -> Floats:
    """Return the largest within each distance of the unmoved price, or NaN if any is."""
    either_side = np.maximum(by_stretch[:, _UNMOVED:], by_stretch[:, _UNMOVED - 1 :: -1])
    return np.maximum.accumulate(either_side, axis=1)
