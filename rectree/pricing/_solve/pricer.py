"""The seam between a numerical method and all that is made of its values.

A method values promises on a few ever finer grids, and says how far to trust the result. In return
it gets the adjusted terms, the OAS, refinement to the tolerance, risk and scenarios.
"""

from abc import ABC, abstractmethod
from enum import Enum
from typing import Any, NamedTuple, Self

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints, blank
from rectree._support.findings import Finding
from rectree._support.limits import MIN_TOLERANCE
from rectree.pricing._settings import DEFAULT_TOLERANCE
from rectree.pricing._solve.batch import Batch
from rectree.pricing._terms import solver_hooks as terms
from rectree.pricing._valuations import Exercises, Prices, Valuations

_MOST_SECONDS = 4.0  # for one bond, from its price to its OAS and all risk
# That work, as a count of prices; and for a price that holds a derivative.
_RISK_PRICES, _SLOPES_PRICES = 5.5, 10.0
_MOST_MORE_LEVELS = 5.0  # as a factor, in a finer plan
_HEAVY_SECONDS = 0.1  # for one price


class Counted(Enum):
    """Which of a bond's rights a valuation counts."""

    NONE = 0
    USABLE_AT_WIDE_SPREADS = 1  # all but `Batch.idle_calls`
    ALL = 2


class Layout(NamedTuple):
    lattice: str
    counted: Counted
    refinement: int = 1
    # How often the nearest horizon is doubled, for grids that may stop before their bonds do.
    horizon: int | None = None
    further: tuple[tuple[int, float], ...] = ()  # some bonds, each with more doublings
    sampling: int = 1  # the refinement of samples alone, where that is above the grids'

    @property
    def sampled_as(self) -> int:
        return max(self.refinement, self.sampling)


class Pricer(ABC):
    """Values some bonds of a batch on grids that stay fixed while the spread or the market moves.

    Its arrays are by bond of the whole batch.
    """

    substeps: tuple[int, ...]  # how fine each grid is
    lanes = 1  # how many valuations cost no more than one
    # By bond, where there are samples: their part of the last estimate that it was given.
    sampling_errors: Floats | None = None

    def __init__(self, batch: Batch, bonds: Ints, layout: Layout) -> None:
        self.batch, self.bonds, self.layout = batch, bonds, layout
        offsets = np.array([table.offsets for table in batch.tables.rights])
        self.first_rights = offsets[:, 1:] if layout.counted is Counted.NONE else offsets[:, :-1]
        self.skips_calls = layout.counted is Counted.USABLE_AT_WIDE_SPREADS and batch.has_idle_calls
        if self.skips_calls:
            self.first_rights = self.first_rights + np.outer([1, 0], batch.idle_calls)
        has_rights = self.first_rights < offsets[:, 1:]
        self.has_calls, self.has_puts = has_rights[0], has_rights[1]
        self.has_options = self.has_calls | self.has_puts | batch.has_other_options
        self.end_rows = batch.end_rows  # of `CashFlows`, unless a method can stop sooner

    def price(self, asked: Valuations, is_rough: bool = False) -> Prices:
        """Return dirty prices from all the grids, with their error estimates.

        Rough ones are from the coarsest alone. Their estimates are the least that all could give.
        """
        values, is_exercised = self._values(asked, self.substeps[:1] if is_rough else self.substeps)
        if is_rough:
            values = values.repeat(len(self.substeps), axis=1)
        dirty, quick = self.limits(values, asked.bonds), self.limits(values[:, :2], asked.bonds)
        unknown = blank(5, len(dirty))  # indexed, since to unpack an array ends in an exception
        error, others = unknown[0], (unknown[1], unknown[2], unknown[3], unknown[4])
        prices = Prices(dirty, error, is_exercised, quick - dirty, *others)
        self._estimate(asked, values, prices)
        if not is_rough and self.sampling_errors is not None:
            error += self._hidden_errors(asked, values, prices)
        np.maximum(error, MIN_TOLERANCE, out=error)
        np.copyto(dirty, values[:, 0], where=~self.has_options[asked.bonds])
        return prices

    def dirty_prices(self, asked: Valuations, grids: int | None = None) -> Floats:
        """Return them without an estimate, from the coarsest so many ``grids``, or from all.

        One is enough for a solver's first steps, and two for a difference over a small bump.
        """
        return self.limits(self._values(asked, self.substeps[:grids])[0], asked.bonds)

    def dirty_and_quick(self, asked: Valuations) -> Floats:
        """Return `dirty_prices` from all the grids, and from the coarsest two."""
        values = self._values(asked, self.substeps)[0]
        return np.array([self.limits(values, asked.bonds), self.limits(values[:, :2], asked.bonds)])

    def add_horizon_errors(self, asked: Valuations, prices: Prices) -> None:
        """Widen the estimates of bonds that outlive their rows. A search for an OAS need not."""
        if self.batch.has_adjusted:
            book, rough = self.batch.book, self.substeps[:1]
            errors = terms.horizon_errors(
                book, asked, self.end_rows, prices, lambda each: self.promised(each, rough)
            )
            prices.horizon_error[:] = errors * self.has_options[asked.bonds]
            is_cut = ~np.isnan(errors)
            prices.error[is_cut] += prices.horizon_error[is_cut]

    def stops_early(self, bonds: Ints) -> Flags:
        return self.end_rows[bonds] < self.batch.end_rows[bonds]

    def needs_idle_calls(self, bonds: Ints, spreads: Floats) -> Flags:
        """Flag the bonds that at ``spreads`` may use a call that their grids omit."""
        if not self.skips_calls:
            return np.zeros(spreads.shape, bool)
        return (self.batch.idle_calls[bonds] > 0) & (spreads < self.batch.idle_spreads[bonds])

    def follows_curve(self, bonds: Ints) -> Flags:
        """Flag the bonds whose amounts or volatility, and not only discounting, follow it."""
        is_refitted = self.has_options & self.batch.volatilities.follow_curve
        amounts_follow = terms.amounts_follow_curve(self.batch.book, self.first_rights[0])
        return (is_refitted | amounts_follow)[bonds]

    def are_heavy(self, bonds: Ints) -> Flags:
        """Flag the bonds for which each price counts. Even their coarsest grids are fine."""
        return self.seconds(bonds) > _HEAVY_SECONDS

    def can_afford(self, bonds: Ints, tolerance: float, runs: float = 1.0, **changes: int) -> Flags:
        """Flag the bonds whose OAS and risk would be quick enough in a layout, so many times over.

        A tolerance that is tighter than the default allows more time in proportion.
        """
        prices = np.where(terms.are_slopes(self.batch.book)[bonds], _SLOPES_PRICES, _RISK_PRICES)
        allowed = _MOST_SECONDS * max(DEFAULT_TOLERANCE / tolerance, 1.0) / runs
        shares = prices * self.seconds(bonds, **changes) / allowed
        if (
            "refinement" in changes
            and (is_near := (shares <= 1.0) & (shares * _MOST_MORE_LEVELS > 1.0)).any()
        ):
            some = bonds[is_near]
            planned = self.in_layout(np.unique(some), **changes)
            shares[is_near] = prices[is_near] * planned.seconds(some) / allowed
        return shares <= 1.0

    def in_layout(self, bonds: Ints, **changes: Any) -> Self:
        return type(self)(self.batch, bonds, self.layout._replace(**changes))

    def _values(self, asked: Valuations, substeps: tuple[int, ...]) -> tuple[Floats, Flags]:
        if not self.batch.has_adjusted:
            return self.promised(asked, substeps)
        return terms.holders_values(
            self.batch.book,
            asked,
            self.end_rows,
            lambda each: self.promised(each, substeps),
            self.limits,
            self.lanes,
        )

    def _estimate(self, asked: Valuations, values: Floats, prices: Prices) -> None:
        prices.error[:] = self._grid_errors(asked, values, prices)
        if self.batch.has_adjusted:
            prices.error[:] += terms.allowances(self.batch.book, asked.bonds, prices)
            prices.error[self.batch.have_no_value(asked)] = np.nan

    # What a method must give.

    @abstractmethod
    def promised(self, asked: Valuations, substeps: tuple[int, ...]) -> tuple[Floats, Flags]:
        """Return the value at settlement by ``[valuation, grid]``, and whether each exercises."""

    @abstractmethod
    def limits(self, values: Floats, bonds: Ints) -> Floats:
        """Turn values on the coarsest few grids into the best price that they give."""

    @abstractmethod
    def _grid_errors(self, asked: Valuations, values: Floats, prices: Prices) -> Floats:
        """Estimate the error of each limit, in points."""

    @abstractmethod
    def refusals(self) -> dict[int, Finding]:
        """Say why it cannot value any of `bonds`, by position."""

    @abstractmethod
    def can_refine(self, bonds: Ints) -> Flags:
        """Flag the bonds that can afford twice the refinement."""

    @abstractmethod
    def add_exercises(self, exercises: Exercises, asked: Valuations) -> None:
        """Add the chance that each right is used, in the batch's own market."""

    # What it may give.

    def _hidden_errors(self, asked: Valuations, values: Floats, prices: Prices) -> Floats | float:
        """Estimate what the grids' differences cannot show, by further valuations."""
        return 0.0

    def compact(self, keeps_grids: bool) -> None:  # noqa: B027
        """Give up spare room, since it is to be kept. Without grids it serves only `in_layout`."""

    def needs_default_lattice(self) -> Flags:
        """Flag those of `bonds` that it hands on."""
        return np.zeros(len(self.bonds), bool)

    def seconds(self, bonds: Ints, **changes: int) -> Floats:
        """Estimate the time of one price, at another refinement or sampling. 0 sets no bound."""
        return np.zeros(len(bonds))

    def are_costly(self, bonds: Ints) -> Flags | None:
        """Flag any bonds for which a layout is worth trying on its coarsest grid first."""
        return None

    def can_add_samples(self) -> bool:
        return False

    def first_open_days(self, bonds: Ints) -> Ints:
        """Return the day from which each grid is planned for the jumps of today's forward rates."""
        return self.batch.last_days[bonds]

    def gives_key_rates(self, bonds: Ints) -> Flags:
        """Flag the bonds for which `key_rates` saves repricing on each key."""
        return np.zeros(len(bonds), bool)

    def key_rates(
        self, exercises: Exercises, asked: Valuations, dirty: Floats, kind: str, is_steady: Flags
    ) -> Floats:
        """Return durations by ``[valuation, key]`` at a constant spread, and add to exercises.

        Those of a bond that ``is_steady`` may be for a spread that is a fraction of 1 bp away.
        """
        raise NotImplementedError
