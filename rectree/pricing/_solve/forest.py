"""The pricer of the Gaussian models of several factors."""

import functools
import math
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

import rectree.pricing._forest as forest
from rectree._support.arrays import Flags, Floats, Ints, Records
from rectree._support.errors import InputError
from rectree._support.findings import Code, Finding
from rectree.bonds import ACTUAL_CLOCK, owners_of
from rectree.market import DAYS_PER_YEAR, Curve
from rectree.models import FactorModel, Factors
from rectree.pricing._grid import CARRY_HORIZON_DAYS
from rectree.pricing._solve.batch import Batch
from rectree.pricing._solve.pricer import Layout, Pricer
from rectree.pricing._terms import forest_hooks as terms
from rectree.pricing._terms import solver_hooks
from rectree.pricing._tree.claims import Discounting
from rectree.pricing._valuations import Exercises, Prices, Valuations

_IN_TIME = (1, 2, 4)  # the substeps of the grids that are extrapolated
_MORE_NODES = -1  # stands for the first of those again, with more nodes and one more axis
# By refinement, what multiplies those. At 4, the skips of a 30/360 count bring dates of their own.
_CUTS = {1: 1, 2: 2, 4: 2, 8: 4}
_MAX_REFINED_NODES = 1e8  # over all dates: a second or two
_MAX_DEVIATION = 3.0  # of the last payment's log price. The nodes cannot follow a steeper one.

# The error estimate. `python -m benchmarks.forest` shows how well it covers.
_NODES_MARGIN = 1.25  # of what more nodes change
_TIME_MARGIN = 0.6  # of what the finest grid changes
_HOPELESS_ERROR = 5.0  # points. Grids that differ by this much give no price.
_LEAST_ERROR = 2e-4  # for two grids that agree by chance: in points...
_LEAST_SHARE = 1e-4  # ...and as a share of the rights' value
# The same for several minor axes, whose few nodes can err more than the richer grid shows.
_FEW_NODES_ERROR, _FEW_NODES_SHARE = 4e-3, 3e-4
# The limit is exercise at any instant, where the bond has it once a day. That differs by at most
# this share of what the coarsest grid misses.
_DAILY_SHARE = 0.015
_NOISE_SHARE = 0.025  # of the same, for where the boundary falls between the finer grids' nodes

_TOO_VOLATILE = Code.NO_SOLUTION.on(
    "maturity",
    "the model's volatility is too high for so long a bond. Check the volatility, or use a model "
    "with more mean reversion",
)


class Forest(Pricer):
    """Each bond has its own dates. Its axes are turned afresh for each spread and market."""

    substeps = (*_IN_TIME, _MORE_NODES)

    def __init__(self, batch: Batch, bonds: Ints, layout: Layout) -> None:
        super().__init__(batch, bonds, layout)
        if layout.lattice == "centred":
            raise InputError(f"lattice: centred has one factor, and {batch.model.name} has several")
        book, self._model = batch.book, cast(FactorModel, batch.model)
        self._factors = self._model.factors(batch.curve, batch.horizon_days)
        self._has_rights, self._book = self.has_calls | self.has_puts, terms.promises_of(book)
        jump_days = forest.forward_jumps(batch.dynamics.log_discount)
        first_rows = np.ascontiguousarray(self.first_rights)
        self._calendar = forest.Calendar(
            batch.tables.rights, first_rows, book.clocks, jump_days, layout.refinement
        )
        self._left = batch.left_to_curve(bonds[:0], bonds[:0], np.zeros(0))
        self._declined = terms.declined(book, bonds, self.first_rights)
        # By bond: the first day of an American right, and the most interest that a 30/360 day has.
        self._first_open_days, self._skipped_interest = self._american_terms()
        self._date_counts = np.zeros(len(self._has_rights), np.int64)  # on the coarsest grid
        for bond in bonds[self._has_rights[bonds]].tolist():
            if bond not in self._declined:
                days = self._dates(bond, 1)["day"]
                self._date_counts[bond] = len(days)
                if not self._deviation(days, batch.last_days[bond]) <= _MAX_DEVIATION:
                    self._declined[bond] = _TOO_VOLATILE

    def _deviation(self, days: ArrayLike, end_day: float) -> float:
        room = np.empty((len(self._factors.speeds),) * 2)
        return forest.largest_deviation(self._factors, np.array(days, float), float(end_day), room)

    def _american_terms(self) -> tuple[Ints, Floats]:
        first_days, interest = self.batch.last_days.copy(), np.zeros(len(self._has_rights))
        for rights, first_rows in zip(self.batch.tables.rights, self.first_rights, strict=True):
            owners = owners_of(rights.offsets)
            is_open = (rights.last_day > rights.first_day) | ~rights.closes
            is_open &= np.arange(len(owners)) >= first_rows[owners]
            np.minimum.at(first_days, owners[is_open], rights.first_day[is_open])
            skips = is_open & (rights.clock != ACTUAL_CLOCK)
            np.maximum.at(interest, owners[skips], np.abs(rights.accrual_per_tick[skips]))
        return first_days, interest

    def _is_american(self, bonds: Ints) -> Flags:
        return self._first_open_days[bonds] < self.batch.last_days[bonds]

    def _dates(self, bond: int, substeps: int) -> Records:
        cuts = _CUTS[self.layout.refinement] * abs(substeps)
        return forest.plan_dates(self._calendar, bond, cuts)

    def _resolution(self, substeps: int, refinement: int | None = None) -> forest.Resolution:
        fineness = int(math.log2(refinement or self.layout.refinement)) + (substeps == _MORE_NODES)
        return forest.resolution_of(len(self._factors.speeds), fineness)

    def _contracts(self, asked: Valuations) -> Iterator[tuple[int, forest.Contract]]:
        """Yield each valuation that has options and can be made, with its position."""
        batch, markets = self.batch, asked.markets
        positions = np.searchsorted(markets.origins, asked.origins)

        @functools.cache
        def factors_of(position: int) -> Factors:
            model, curve = cast(tuple[FactorModel, Curve | None], markets.fits[position])
            return model.factors(curve or batch.curve, batch.horizon_days)

        for index in np.flatnonzero(self.has_options[asked.bonds]).tolist():
            if batch.cancelled.is_set():
                raise CancelledError
            if (bond := int(asked.bonds[index])) not in self._declined:
                market = Discounting(
                    markets.dynamics.log_discount[asked.origins[index] :],
                    asked.spreads[index] / DAYS_PER_YEAR,
                    asked.on_exercise[index],
                    asked.on_repayment[index],
                )
                factors = factors_of(positions[index])
                yield index, forest.Contract(self._book, batch.tables.rights, bond, market, factors)

    def promised(self, asked: Valuations, substeps: tuple[int, ...]) -> tuple[Floats, Flags]:
        values = np.zeros((len(asked.bonds), len(substeps)))
        values[np.isin(asked.bonds, list(self._declined))] = np.nan
        is_exercised, is_american = np.zeros(len(values), bool), self._is_american(asked.bonds)
        most_dates = int(self._date_counts[asked.bonds].max(initial=0))
        claims = terms.room_for_claims(self.batch.book)
        for grid, cuts in enumerate(substeps):
            resolution = self._resolution(cuts)
            work = forest.allocate(resolution, claims, most_dates * abs(cuts), False)
            for index, contract in self._contracts(asked):
                if grid and cuts != _MORE_NODES and not is_american[index]:
                    values[index, grid] = values[index, 0]
                    continue
                book, _, bond, market, factors = contract
                if self.batch.has_other_options[bond]:
                    values[index, grid] = terms.other_options_value(book, bond, market, factors)
                if self._has_rights[bond]:
                    dates = self._dates(bond, cuts)
                    rights, is_used = forest.roll_back(contract, dates, resolution, work)
                    values[index, grid] -= rights
                    is_exercised[index] |= is_used
        self.batch.add_on_curve(values, asked, self._left)
        return values, is_exercised

    def limits(self, values: Floats, bonds: Ints) -> Floats:
        """The error in time is of first order, so the last two of those grids remove it."""
        in_time = values[:, : len(_IN_TIME)]
        limits = 2.0 * in_time[:, -1] - in_time[:, -2] if values.shape[1] > 1 else values[:, 0]
        return limits + (values[:, len(_IN_TIME) :] - values[:, :1]).sum(axis=1)

    def _grid_errors(self, asked: Valuations, values: Floats, prices: Prices) -> Floats:
        bonds, refinement = asked.bonds, self.layout.refinement
        quick, in_time = self.limits(values[:, :2], bonds), self.limits(values[:, :3], bonds)
        errors = _NODES_MARGIN * np.abs(prices.dirty - in_time)
        errors += _TIME_MARGIN * np.abs(in_time - quick)
        missed = np.abs(in_time - values[:, 0])
        errors += _NOISE_SHARE * missed
        options = np.abs(self.batch.curve_prices(asked) - prices.dirty)
        shares = terms.error_shares(self.batch.book, self.first_rights[0])[bonds]
        errors += (shares + self._model.volatility_error()) * options
        errors[errors > _HOPELESS_ERROR] = np.nan
        least = (_LEAST_ERROR + _LEAST_SHARE * options) / refinement
        if len(self._factors.speeds) > 2:
            has_steps = self._date_counts[bonds] > 2
            least += has_steps * (_FEW_NODES_ERROR + _FEW_NODES_SHARE * options) / refinement**2
        has_skips = self.batch.last_days[bonds] > forest.exact_clock_days(refinement)
        interest = self._skipped_interest[bonds] * has_skips
        # Waiting for the next day costs the owner, and timing a skip pays, so the two do not add.
        of_one_day = self._deviation([CARRY_HORIZON_DAYS], CARRY_HORIZON_DAYS + 1)
        timing = forest.timing_allowance(interest, DAYS_PER_YEAR * of_one_day)
        least += np.maximum(timing, _DAILY_SHARE * _CUTS[refinement] * missed)
        return np.where(self.has_options[bonds], errors + least * prices.is_exercised, 0.0)

    def refusals(self) -> dict[int, Finding]:
        bonds = enumerate(self.bonds.tolist())
        return {index: self._declined[bond] for index, bond in bonds if bond in self._declined}

    def _nodes(self, bonds: Ints, resolution: forest.Resolution, substeps: int) -> Ints:
        dates = self._date_counts[bonds] * np.where(self._is_american(bonds), substeps, 1)
        return dates * int(resolution.counts[0]) * resolution.lines

    def can_refine(self, bonds: Ints) -> Flags:
        finer = 2 * self.layout.refinement
        if finer not in _CUTS:
            return np.zeros(len(bonds), bool)
        nodes = self._nodes(bonds, self._resolution(1, finer), 2 * sum(_IN_TIME))
        nodes += self._nodes(bonds, self._resolution(_MORE_NODES, finer), 2)
        return self._has_rights[bonds] & (nodes <= _MAX_REFINED_NODES)

    def follows_curve(self, bonds: Ints) -> Flags:
        return super().follows_curve(bonds) | (self.has_options[bonds] & self._model.follows_curve)

    def first_open_days(self, bonds: Ints) -> Ints:
        return self._first_open_days[bonds]

    def add_exercises(self, exercises: Exercises, asked: Valuations) -> None:
        if self.batch.has_adjusted:
            asked = solver_hooks.terms_for_outcomes(self.batch.book, asked, self.end_rows)
        # A chance is a step in the state, which one minor axis has the time to resolve better.
        resolution = self._resolution(1, 2 if len(self._factors.speeds) <= 2 else 1)
        claims = terms.room_for_claims(self.batch.book)
        for _, contract in self._contracts(asked.only(self._has_rights[asked.bonds])):
            dates = forest.plan_dates(self._calendar, contract.bond, _IN_TIME[-1])
            work = forest.allocate(resolution, claims, len(dates), True)
            forest.roll_back(contract, dates, resolution, work)
            forest.add_chances(exercises, contract, dates, resolution, work)
