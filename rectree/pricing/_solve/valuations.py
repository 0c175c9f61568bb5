"""What a `Valuer` is asked for, and what it gives back."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints
from rectree.models import Dynamics


class Counted(Enum):
    """Which of a bond's rights a valuation counts."""

    NONE = 0
    USABLE_AT_WIDE_SPREADS = 1  # all but the make-whole calls of `Batch.idle_make_wholes`
    ALL = 2


class Layout(NamedTuple):
    lattice: str
    counted: Counted
    refinement: int = 1


class Prices(NamedTuple):
    dirty: Floats
    error: Floats
    is_exercised: Flags  # at any node of any grid
    quick_excess: Floats  # of the two coarse grids' price over `dirty`
    spread_duration: Floats  # as a solver found it, or NaN
    cut_off_error: Floats  # the part of `error` that a perpetual's cut-off leaves, or NaN
    bullet: Floats  # the dirty price without rights, once it has been found
    other_price: Floats  # a higher one at the same spread, in another bracket of tax; or NaN

    @classmethod
    def blank(cls, count: int) -> "Prices":
        dirty, error, *others = np.full((7, count), np.nan)
        return cls(dirty, error, np.zeros(count, bool), *others)

    def needs_finer_grids(self, tolerance: float) -> Flags:
        """No finer grid lessens the error of a perpetual's cut-off."""
        return self.error > np.fmax(tolerance, self.cut_off_error + tolerance / 2)

    def is_cut_short(self, tolerance: float) -> Flags:
        return (self.error > tolerance) & (self.cut_off_error > tolerance / 2)

    def assign(self, where: Ints, prices: "Prices") -> None:
        for column, values in zip(self, prices, strict=True):
            column[where] = values


class Moved(NamedTuple):
    """For each valuation, its market: the tables from an origin in a stack.

    A bond keeps a volatility of its own there, and one on its swaptions is fitted to them again.
    """

    dynamics: Dynamics
    origins: Ints

    def of(self, some: Flags | Ints) -> "Moved":
        return Moved(self.dynamics, self.origins[some])
