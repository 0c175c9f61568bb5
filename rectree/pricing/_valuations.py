"""What a pricer is asked for, and what it gives back."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints, blank
from rectree.market import Curve
from rectree.models import Dynamics, ShortRateModel, stacked

BP = 1e-4
# What a forward induction finds, by side: [row of `Rights`, column]. The columns are sums over
# exercise, weighted by its risk-neutral probability for a bond that does not default.
Exercises = tuple[Floats, Floats]
PROBABILITY, DECISION_DAY = range(2)

# One model and curve. A curve of None is a shift that could not be made, and reaches no day.
Fit = tuple[ShortRateModel, Curve | None]


class Markets(NamedTuple):
    """Several markets in one stack of tables, so that a bond's bumps can share vector lanes."""

    fits: tuple[Fit, ...]
    dynamics: Dynamics
    origins: Ints  # by market: where its tables begin
    reach_days: Ints  # and for how long the model fits its curve


def markets_of(fits: tuple[Fit, ...], fitted: Sequence[tuple[Dynamics, int]]) -> Markets:
    """Stack what `ShortRateModel.partial_fit` gave for each."""
    tables, reach_days = zip(*fitted, strict=True)
    return Markets(fits, *stacked(tables), np.array(reach_days))


def fit_afresh(fits: tuple[tuple[ShortRateModel, Curve], ...], horizon_days: int) -> Markets:
    return markets_of(fits, [model.partial_fit(curve, horizon_days) for model, curve in fits])


fit_markets = functools.lru_cache(maxsize=8)(fit_afresh)  # for those that every batch needs


class Valuations(NamedTuple):
    """Bonds to be valued, each at a spread and in one market of a stack. A bond may repeat.

    A bond keeps a volatility of its own in any market, and one on its swaptions is fitted again.
    """

    markets: Markets
    bonds: Ints  # rows of the batch
    origins: Ints  # of each one's market
    spreads: Floats
    # Extra payments, in points for each 100 of the face that is exercised or repaid.
    on_exercise: Floats
    on_repayment: Floats
    # Where a bond's terms depend on its price, a dirty price that is to set them; or NaN.
    held_at: Floats

    @classmethod
    def of(
        cls, markets: Markets, bonds: Ints, spreads: Floats, market: Ints | None = None
    ) -> "Valuations":
        """``market`` has each one's position in the stack. By default all are in the first."""
        origins = np.zeros(len(bonds), np.int64) if market is None else markets.origins[market]
        none = np.zeros(len(bonds))
        return cls(markets, bonds, origins, spreads, none, none, none + np.nan)

    def only(self, some: Flags | Ints) -> "Valuations":
        return Valuations._make([self.markets, *[column[some] for column in self[1:]]])

    def for_kernel(self) -> Any:
        return Valuations(None, *self[1:])  # type: ignore[arg-type]


# From valuations to their dirty values by [valuation, grid], and whether each ever exercises.
Value = Callable[[Valuations], tuple[Floats, Flags]]
Limits = Callable[[Floats, Ints], Floats]  # from such values and their bonds, to one a row


class Prices(NamedTuple):
    dirty: Floats
    error: Floats
    is_exercised: Flags  # at any node of any grid
    quick_excess: Floats  # of the two coarse grids' price over `dirty`
    spread_duration: Floats  # as a solver found it, or NaN
    horizon_error: Floats  # the part of `error` that only a longer horizon lessens, or NaN
    bullet: Floats  # the dirty price without rights, once it has been found
    other_price: Floats  # a higher one at the same spread, if its terms allow two; or NaN

    @classmethod
    def blank(cls, count: int) -> "Prices":
        dirty, error, *others = blank(7, count)
        return cls(dirty, error, np.zeros(count, bool), *others)

    def needs_finer_grids(self, tolerance: float) -> Flags:
        if not np.count_nonzero(is_over := self.error > tolerance):
            return is_over
        return self.error > np.fmax(tolerance, self.horizon_error + tolerance / 2)

    def needs_longer_horizon(self, tolerance: float) -> Flags:
        return (self.error > tolerance) & (self.horizon_error > tolerance / 2)

    def only(self, some: Flags | Ints) -> "Prices":
        return Prices._make(column[some] for column in self)

    def assign(self, where: Flags | Ints, prices: "Prices") -> None:
        for column, values in zip(self, prices, strict=True):
            column[where] = values
