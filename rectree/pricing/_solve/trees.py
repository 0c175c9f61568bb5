"""The pricers of the one-factor models: the alternating tree, and the paper's centred one."""

import copy
import functools
from collections.abc import Iterator
from typing import Self

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.findings import Code, Finding
from rectree._support.limits import MAX_TREE_NODES
from rectree.bonds import owners_of
from rectree.lattice import extrapolation_weights
from rectree.lattice._kernels.lanes import LANES
from rectree.market import DAYS_PER_YEAR
from rectree.pricing._engine import Engine, Gathered, group_rows, tree_steps, value_grids, with_room
from rectree.pricing._grid import MAX_MEASURE_SHIFT, Wanted, compacted, find_breaks, plan_grids
from rectree.pricing._solve.batch import Batch
from rectree.pricing._solve.costs import rollback_seconds
from rectree.pricing._solve.extrapolation import extrapolator_of
from rectree.pricing._solve.on_curve import expose_on_curve
from rectree.pricing._solve.outcomes import LatestOutcomes
from rectree.pricing._solve.pricer import Counted, Layout, Pricer
from rectree.pricing._solve.shifts import discount_responses, level_responses
from rectree.pricing._terms import solver_hooks as terms
from rectree.pricing._tree.records import (
    HAS_ANY_SHAPE,
    HAS_MANY_SAMPLES,
    HAS_SAMPLES,
    NEEDS_EVEN_NODES,
)
from rectree.pricing._valuations import PROBABILITY, Exercises, Prices, Valuations

_MAX_REFINEMENT = 64
_MAX_REFINED_ROWS = 1.2e8  # about a second
_MAX_REFINED_STEPS = 50_000  # whose tables take 200 MB
_MAX_CENTRED_ROWS = 4.5e7  # which keeps within the limit on a tree's nodes
_CROSS_CHECK_MARGIN = 2.0  # the other tree may err the same way
_SAMPLING_MARGIN = 2.0  # more samples have an error too
_COSTLY_SECONDS = 0.015  # for one price
_FORWARD_SUBSTEPS = (2, 4)
_FORWARD_WEIGHTS = np.array(extrapolation_weights(_FORWARD_SUBSTEPS, (1.0,)))
_MAX_FORWARD_REFINEMENT = 4
_MOST_FORWARD_SECONDS = 0.2  # of its rollback alone
_MARKED_SUBSTEPS = np.array([1, 2])  # where each node's exercise must be kept in memory
_FEW_MARKED_LEVELS = 300  # up to which there is room for twice those substeps
_SETTLED_CHANCE = 1e-5  # from 0 or 1
_MAX_HISTORY_ROWS = 400_000  # 50 MB
_NO_RESPONSES = np.empty((0, LANES))
_TOO_VOLATILE = Code.NO_SOLUTION.on(
    "maturity",
    "the model's volatility is too high for so long a bond. Check the volatility, or raise the "
    "mean reversion",
)
_TOO_LARGE = Code.NO_SOLUTION.on(
    "maturity",
    f"the centred tree of this bond would be above the limit of {MAX_TREE_NODES:,} nodes. Use the "
    "alternating lattice",
)


class AlternatingTree(Pricer):
    lanes = LANES

    def __init__(self, batch: Batch, bonds: Ints, layout: Layout) -> None:
        super().__init__(batch, bonds, layout)
        dynamics, is_centred = batch.dynamics, layout.lattice == "centred"
        self._scheme = extrapolator_of(layout.lattice, dynamics.is_lognormal)
        self.substeps, planned = self._scheme.substeps, bonds[self.has_options[bonds]]
        firsts, pieces = self.first_rights.take(planned, 1), batch.volatilities.pieces.of(planned)
        if batch.has_adjusted and layout.horizon is not None:
            doublings = np.full(len(self.has_options), float(layout.horizon))
            for bond, more in layout.further:
                doublings[bond] += more
            near = terms.near_ends(batch.book, doublings)
            self.end_rows = np.where(self.has_options, near, batch.end_rows)
        wanted = Wanted(
            planned, firsts, self.end_rows[planned], layout.refinement, is_centred, pieces
        )
        breaks = find_breaks(batch.model, batch.curve, batch.horizon_days)
        plan = plan_grids(batch.tables, dynamics, breaks, wanted)
        grid_rows = np.full(len(self.has_options), -1)
        grid_rows[planned] = np.arange(len(planned))
        self._kinds = int(np.bitwise_or.reduce(plan.grids["kind"]))
        samples = 0
        if self._kinds & HAS_SAMPLES:
            samples, self.sampling_errors = self._samples(layout)[0], np.zeros(len(grid_rows))
        self._engine = Engine(plan, grid_rows, batch.tables, is_centred, batch.cancelled, samples)
        self._is_american = plan.grids["is_american"][grid_rows].astype(np.int64)
        grids = plan.grids[:-1]
        end_days = grids["first_decision"] + grids["lag_days"]
        self._left = batch.left_to_curve(planned, grids["first_flow"], end_days)

    def compact(self, keeps_grids: bool) -> None:
        vars(self).pop("_better_sampled", None)
        if keeps_grids:
            engine = self._engine._replace(plan=compacted(self._engine.plan))
            self._engine = with_room(engine, self.layout.refinement * self.substeps[-1])
        else:
            del self._engine

    def grids(self, bonds: Ints) -> np.ndarray:
        """Return the bonds' records. One without options has zeros."""
        return self._engine.plan.grids.take(self._engine.grid_rows[bonds])

    def _field(self, name: str, bonds: Ints) -> np.ndarray:
        return self._engine.plan.grids[name][self._engine.grid_rows[bonds]]

    def price(self, asked: Valuations, is_rough: bool = False) -> Prices:
        """Where key rates are to follow, go forward on the same grids."""
        batch = self.batch
        if is_rough or not batch.risk_shift or asked.markets is not batch.markets:
            return super().price(asked, is_rough)
        if not (goes_forward := self._go_forward_at_once(asked.bonds)).any():
            return super().price(asked)
        some, latest, gathering = asked.only(goes_forward), self._latest, copy.copy(self)
        gathering._engine = self._engine._replace(gathered=latest.gathered)
        found = Pricer.price(gathering, some)
        latest.spreads[some.bonds], latest.dirty[some.bonds] = some.spreads, found.dirty
        if goes_forward.all():
            return found
        prices = Prices.blank(len(goes_forward))
        prices.assign(goes_forward, found)
        prices.assign(~goes_forward, super().price(asked.only(~goes_forward)))
        return prices

    def _go_forward_at_once(self, bonds: Ints) -> Flags:
        layout = self.layout
        is_usual = self.batch.lattice == "alternating" and layout.counted is not Counted.NONE
        is_usual &= layout.refinement <= _MAX_FORWARD_REFINEMENT
        is_light = ~self.are_heavy(bonds) & self.has_options[bonds]
        return is_usual & is_light & self.gives_key_rates(bonds)

    @functools.cached_property
    def _latest(self) -> LatestOutcomes:
        weights = np.append(0.0, _FORWARD_WEIGHTS)  # the coarsest grid does not go forward
        return LatestOutcomes(self.batch, weights, self._responses(self.batch.risk_shift))

    def promised(self, asked: Valuations, substeps: tuple[int, ...]) -> tuple[Floats, Flags]:
        on_tree, refined = (
            self.has_options[asked.bonds],
            self.layout.refinement * np.array(substeps),
        )
        count = len(on_tree)
        if np.count_nonzero(on_tree) == count > 0:
            values, is_exercised = self._on_tree(asked, refined)
        else:
            values, is_exercised = np.zeros((count, len(substeps))), np.zeros(count, bool)
            if on_tree.any():
                values[on_tree], is_exercised[on_tree] = self._on_tree(asked.only(on_tree), refined)
        self.batch.add_on_curve(values, asked, self._left)
        return values, is_exercised

    def _on_tree(self, asked: Valuations, substeps: Ints) -> tuple[Floats, Flags]:
        volatilities = self.batch.volatilities
        if asked.markets is self.batch.markets:
            return value_grids(self._engine, asked, volatilities.pieces.of(asked.bonds), substeps)
        pieces, is_unfitted = volatilities.moved(asked.bonds, asked.markets.dynamics, asked.origins)
        values, is_exercised = value_grids(self._engine, asked, pieces, substeps)
        values[is_unfitted] = np.nan
        return values, is_exercised

    def limits(self, values: Floats, bonds: Ints) -> Floats:
        if self._kinds & HAS_MANY_SAMPLES and values.shape[1] > 2:
            values = terms.converging_values(self.grids(bonds), values)
        return self._scheme.limits(values, self._is_american[bonds])

    def _grid_errors(self, asked: Valuations, values: Floats, prices: Prices) -> Floats:
        bonds, dynamics, is_exercised = asked.bonds, self.batch.dynamics, prices.is_exercised
        refinement = self.layout.refinement
        errors = self._scheme.errors(values, self._is_american[bonds], is_exercised, refinement)
        allowances = self._field("allowance", bonds) * is_exercised
        if self.batch.has_adjusted:
            allowances *= terms.error_gains(self.batch.book, bonds, prices.dirty)
        errors += allowances
        if self._kinds & NEEDS_EVEN_NODES:
            errors += (
                terms.grid_allowances(self.batch.book, asked, self.grids(bonds)) * is_exercised
            )
        if dynamics.is_lognormal:
            errors += 100.0 * self._field("zero_bond_error", bonds)
            errors += dynamics.fit_error * np.abs(prices.dirty)
        errors = np.where(self.has_options[bonds], errors, 0.0)
        if self.sampling_errors is not None:
            some, sampling = self._field("kind", bonds) & HAS_SAMPLES > 0, self.layout.sampled_as
            closer = self._better_sampled.dirty_prices(asked.only(some), 1)
            found = (
                terms.sampling_allowances(self.grids(bonds[some]), sampling) * is_exercised[some]
            )
            found += _SAMPLING_MARGIN * np.abs(closer - values[some, 0])
            self.sampling_errors[bonds[some]] = found
            errors[some] += found
        return errors

    def _hidden_errors(self, asked: Valuations, values: Floats, prices: Prices) -> Floats | float:
        if not self._kinds & HAS_MANY_SAMPLES:
            return 0.0
        grids, coarse = self.grids(asked.bonds), self.substeps[:2]
        return terms.hidden_errors(
            grids, asked, values, prices.is_exercised, lambda each: self._values(each, coarse)[0]
        )

    def _samples(self, layout: Layout) -> tuple[int, int]:
        return terms.sample_counts(layout.sampled_as, self.batch.dynamics.is_lognormal)

    def can_add_samples(self) -> bool:
        more = self.layout._replace(sampling=2 * self.layout.sampled_as)
        return self._samples(more) > self._samples(self.layout)

    @functools.cached_property
    def _better_sampled(self) -> Self:
        """The same grids with more samples of their states, which show what fewer leave out."""
        pricer = copy.copy(self)
        pricer._engine = self._engine._replace(samples=self._samples(self.layout)[1])
        return pricer

    def refusals(self) -> dict[int, Finding]:
        is_too_volatile = ~(self._field("measure_shift", self.bonds) <= MAX_MEASURE_SHIFT)
        return dict.fromkeys(is_too_volatile.nonzero()[0].tolist(), _TOO_VOLATILE)

    def can_refine(self, bonds: Ints) -> Flags:
        finer = 2 * self.layout.refinement
        fits = tree_steps(self.grids(bonds), finer * self.substeps[-1]) <= _MAX_REFINED_STEPS
        is_quick = self._is_quick_when_refined(bonds)
        return self.has_options[bonds] & is_quick & fits & (finer <= _MAX_REFINEMENT)

    def seconds(self, bonds: Ints, **changes: int) -> Floats:
        layout = self.layout._replace(**changes)  # type: ignore[arg-type]
        substeps = [layout.refinement * each for each in self.substeps]
        samples, is_lognormal = self._samples(layout)[0], self.batch.dynamics.is_lognormal
        return rollback_seconds(self.grids(bonds), substeps, samples, is_lognormal)

    def are_costly(self, bonds: Ints) -> Flags | None:
        if not (self._kinds & HAS_ANY_SHAPE or self.batch.has_adjusted):
            return None
        is_costly = self.batch.is_adjusted[bonds] | (self._field("kind", bonds) & HAS_SAMPLES > 0)
        is_costly = (is_costly & (self.seconds(bonds) > _COSTLY_SECONDS)) | self.are_heavy(bonds)
        return is_costly if is_costly.any() else None

    def _is_quick_when_refined(self, bonds: Ints) -> Flags:
        return self._cost_rows(bonds, 2 * self.layout.refinement) <= _MAX_REFINED_ROWS

    def _cost_rows(self, bonds: Ints, refinement: int) -> Floats:
        kind = self._engine.is_centred, self.batch.dynamics.is_lognormal
        with np.errstate(invalid="ignore"):
            rows = group_rows(self.grids(bonds), refinement * self.substeps[-1], *kind)
        return np.where(self.has_options[bonds], rows, 0.0)

    def first_open_days(self, bonds: Ints) -> Ints:
        days, sides = self.batch.last_days[bonds], self.batch.tables.rights
        for table, rows in zip(sides, self.first_rights[:, bonds], strict=True):
            is_open = (self._is_american[bonds] > 0) & (rows < table.offsets[bonds + 1])
            days[is_open] = np.minimum(days[is_open], table.first_day[rows[is_open]])
        return days

    def add_exercises(self, exercises: Exercises, asked: Valuations) -> None:
        """A grid that stops early serves only if exercise by then is certain, or impossible."""
        stops = self.stops_early(asked.bonds)
        self._go_forward(exercises, asked.only(~stops), _NO_RESPONSES)
        if not stops.any():
            return
        asked, near = asked.only(stops), self.batch.no_exercises()
        self._go_forward(near, asked, _NO_RESPONSES)
        chances = np.zeros(len(self.end_rows))
        owners = [owners_of(table.offsets) for table in self.batch.tables.rights]
        for side in range(2):
            np.add.at(chances, owners[side], near[side][:, PROBABILITY])
        is_settled = np.abs(chances - 0.5) > 0.5 - _SETTLED_CHANCE
        for side in range(2):
            exercises[side][:] += near[side] * is_settled[owners[side], None]
        asked = asked.only(~is_settled[asked.bonds])
        self.in_layout(asked.bonds, horizon=None, refinement=1).add_exercises(exercises, asked)

    def gives_key_rates(self, bonds: Ints) -> Flags:
        """A lognormal model's forward induction needs all the values, which must fit in memory."""
        grids, batch = self.grids(bonds), self.batch
        is_other = self.follows_curve(bonds) | batch.is_adjusted[bonds]
        is_other |= grids["kind"] & HAS_ANY_SHAPE > 0
        substeps = int(self._forward_substeps()[-1])
        rows = tree_steps(grids, substeps) * grids["node_count"] * substeps**0.5
        return ~is_other & (rows * batch.dynamics.is_lognormal <= _MAX_HISTORY_ROWS)

    def key_rates(
        self, exercises: Exercises, asked: Valuations, dirty: Floats, kind: str, is_steady: Flags
    ) -> Floats:
        batch, bonds, log_discount = self.batch, asked.bonds, self.batch.dynamics.log_discount
        responses = discount_responses(batch.curve, kind, batch.horizon_days)
        on_tree = self._responses(kind) if self.has_options[bonds].any() else responses
        latest = vars(self).get("_latest") if kind == batch.risk_shift else None
        is_served = np.zeros(len(bonds), bool) if latest is None else latest.serve(asked, is_steady)
        exposures = self._go_forward(exercises, asked.only(~is_served), on_tree)
        if latest is not None:
            latest.copy_to(exposures, exercises, bonds[is_served])
            asked = asked._replace(
                spreads=np.where(is_served, latest.spreads[bonds], asked.spreads)
            )
            dirty = np.where(is_served, latest.dirty[bonds], dirty)
        certain = asked.for_kernel(), self._left.end_rows, batch.book.flows
        expose_on_curve(exposures, responses, *certain, log_discount)
        days = batch.book.settlement_day[bonds]
        values = dirty * np.exp(log_discount[days] - asked.spreads * days / DAYS_PER_YEAR)
        return responses[days] - exposures[bonds] / values[:, None]

    def _responses(self, kind: str) -> Floats:
        """Return how the table that the tree discounts by changes with each key rate."""
        batch = self.batch
        if batch.dynamics.is_lognormal:
            return level_responses(batch.model, batch.curve, kind, batch.horizon_days)
        return discount_responses(batch.curve, kind, batch.horizon_days)

    def _go_forward(self, exercises: Exercises, asked: Valuations, responses: Floats) -> Floats:
        """Run the forward induction, on even nodes whatever the lattice. Return the exposures."""
        exposures = np.zeros((len(self.has_options), LANES))
        if not len(asked.bonds):
            return exposures
        if self.batch.has_adjusted:
            asked = terms.terms_for_outcomes(self.batch.book, asked, self.end_rows)
        gathered = Gathered(_FORWARD_WEIGHTS, responses, exposures, exercises)
        is_marked = self._field("kind", asked.bonds) & HAS_MANY_SAMPLES > 0
        is_usual = self.has_options[asked.bonds] & ~is_marked
        is_short = self._field("level_count", asked.bonds) <= _FEW_MARKED_LEVELS
        better = self._better_sampled if self._engine.samples else self
        ways = [
            (is_usual, better._engine, self._forward_substeps()),
            (is_marked & is_short, self._engine, 2 * _MARKED_SUBSTEPS),
            (is_marked & ~is_short, self._engine, _MARKED_SUBSTEPS),
        ]
        if not len(responses):
            ways[:1] = self._within_time(asked.bonds, *ways[0])
        for some, engine, substeps in ways:
            if some.any():
                part, pieces = (
                    asked.only(some),
                    self.batch.volatilities.pieces.of(asked.bonds[some]),
                )
                forward = engine._replace(is_centred=False, gathered=gathered)
                value_grids(forward, part, pieces, substeps)
        return exposures

    def _within_time(
        self, bonds: Ints, some: Flags, engine: Engine, substeps: Ints
    ) -> Iterator[tuple[Flags, Engine, Ints]]:
        """Halve the substeps of the bonds whose forward induction would take too long."""
        grids, is_lognormal = self.grids(bonds), self.batch.dynamics.is_lognormal
        while substeps[0] > 1 and some.any():
            seconds = rollback_seconds(grids, substeps.tolist(), engine.samples, is_lognormal)
            yield some & (seconds <= _MOST_FORWARD_SECONDS), engine, substeps
            some, substeps = some & (seconds > _MOST_FORWARD_SECONDS), substeps // 2
        yield some, engine, substeps

    def _forward_substeps(self) -> Ints:
        return min(self.layout.refinement, _MAX_FORWARD_REFINEMENT) * np.array(_FORWARD_SUBSTEPS)


class CentredTree(AlternatingTree):
    """It converges too slowly to judge itself, so its error is its distance from the other tree."""

    lanes = 1

    def seconds(self, bonds: Ints, **changes: int) -> Floats:
        return np.zeros(len(bonds))

    def _estimate(self, asked: Valuations, values: Floats, prices: Prices) -> None:
        other = self._cross_check.price(asked)
        distances = np.abs(prices.dirty - other.dirty)
        prices.error[:] = (
            self.has_options[asked.bonds] * _CROSS_CHECK_MARGIN * distances + other.error
        )

    @functools.cached_property
    def _cross_check(self) -> AlternatingTree:
        finer = self.layout._replace(lattice="alternating", refinement=2 * self.layout.refinement)
        return AlternatingTree(self.batch, self.bonds, finer)

    def refusals(self) -> dict[int, Finding]:
        return (
            dict.fromkeys(self._is_too_large().nonzero()[0].tolist(), _TOO_LARGE)
            | super().refusals()
        )

    def _is_too_large(self) -> Flags:
        return self._cost_rows(self.bonds, self.layout.refinement) > _MAX_CENTRED_ROWS

    def _is_quick_when_refined(self, bonds: Ints) -> Flags:
        """Its size shows only once it is planned."""
        each, places = np.unique(bonds, return_inverse=True)
        return ~self.in_layout(each, refinement=2 * self.layout.refinement)._is_too_large()[places]

    def needs_default_lattice(self) -> Flags:
        return self._field("kind", self.bonds) & NEEDS_EVEN_NODES > 0
