"""A second spread at which a bond has its price, where that can rise as the spread widens."""

from collections.abc import Callable

import numpy as np

from rectree._support.arrays import Floats, Ints
from rectree.pricing._solve.refinement import Solution
from rectree.pricing._valuations import BP

_OFFSETS = BP * np.append(0.0, 1.6 ** np.arange(18))  # up to 3,000 bp from the first spread
_ZOOMS, _ZOOM_POINTS, _BISECTIONS = 2, 9, 10
# Points, by which the price must pass its target. A bond that is called tomorrow barely does.
_LEAST_GAP = 1e-5

# How far the price at some offsets, on so many grids, has moved from the target in its usual
# direction. There is a second spread wherever that is 0.
Gaps = Callable[[Ints, Floats, int | None], Floats]


def second_spreads(solution: Solution, greatest_rises: Floats) -> Floats:
    """Return each bond's, or NaN. One that is within 1 bp of the first does not count."""
    pricer, count = solution.pricer, len(solution.bonds)
    owners, signs = np.tile(np.arange(count), 2), np.repeat([1.0, -1.0], count)  # wider, tighter
    asked = solution.valuations()._replace(held_at=solution.prices.dirty)
    targets = {None: solution.prices.dirty, 2: pricer.dirty_prices(asked, 2)}

    def gaps(sides: Ints, offsets: Floats, grids: int | None) -> Floats:
        if not len(sides):
            return np.empty(0)
        moved = asked.only(owners[sides])
        moved = moved._replace(spreads=moved.spreads + signs[sides] * offsets)
        return signs[sides] * (targets[grids][owners[sides]] - pricer.dirty_prices(moved, grids))

    scan, sides = np.full((2 * count, len(_OFFSETS)), np.inf), np.arange(2 * count)
    scan[:, 0] = 0.0
    for step in range(1, len(_OFFSETS)):
        scan[sides, step] = gaps(sides, _OFFSETS[step].repeat(len(sides)), 2)
        sides = sides[scan[sides, step] < greatest_rises[owners[sides]]]  # the rest cannot return
    scan[np.isnan(scan)] = np.inf
    sides, passed = _deepest_turns(gaps, scan)

    # The root beyond the turn, or else the one before it.
    is_short, is_beyond = np.isfinite(scan[sides]) & (scan[sides] > 0.0), passed[:, None] < _OFFSETS
    beyond = np.where(is_short & is_beyond, _OFFSETS, np.inf).min(axis=1)
    short = np.where(np.isfinite(beyond), beyond, np.where(is_short, _OFFSETS, 0.0).max(axis=1))
    for _ in range(_BISECTIONS):
        middle = 0.5 * (passed + short)
        has_passed = gaps(sides, middle, None) < 0.0
        passed, short = np.where(has_passed, middle, passed), np.where(has_passed, short, middle)
    sides, offsets = sides[passed > BP], 0.5 * (passed + short)[passed > BP]
    others = np.full(count, np.nan)
    others[owners[sides]] = asked.spreads[owners[sides]] + signs[sides] * offsets
    return others


def _deepest_turns(gaps: Gaps, scan: Floats) -> tuple[Ints, Floats]:
    """Find the sides on which the price turns back and passes its target, and an offset there."""
    falls = scan[:, 1:] < scan[:, :-1]
    sides = np.flatnonzero(falls.any(axis=1))
    steps = 1 + np.where(falls, scan[:, 1:], np.inf)[sides].argmin(axis=1)
    low, high = _OFFSETS[steps - 1], _OFFSETS[np.minimum(steps + 1, len(_OFFSETS) - 1)]
    for _ in range(_ZOOMS):
        offsets, width = np.linspace(low, high, _ZOOM_POINTS).T, (high - low) / (_ZOOM_POINTS - 1)
        found = gaps(sides.repeat(_ZOOM_POINTS), offsets.ravel(), 2).reshape(offsets.shape)
        deepest = offsets[np.arange(len(sides)), found.argmin(axis=1)]
        low, high = np.maximum(deepest - width, 0.0), deepest + width
    has_passed = gaps(sides, deepest, None) < -_LEAST_GAP
    return sides[has_passed], deepest[has_passed]
