"""Values bonds on grids that stay fixed while the spread, the curve or the volatility moves."""

import copy
import functools
from typing import Any

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.limits import MIN_TOLERANCE
from rectree.lattice import extrapolation_weights
from rectree.lattice._kernels.lanes import LANES
from rectree.pricing._engine import (
    MOST_SAMPLES,
    Engine,
    Extras,
    Outcomes,
    Requests,
    group_rows,
    tree_steps,
    value_grids,
)
from rectree.pricing._grid import (
    HAS_MAKE_WHOLE,
    MAX_MEASURE_SHIFT,
    REMEMBERS_FIXINGS,
    SAMPLES_RESETS,
    Wanted,
    find_breaks,
    plan_grids,
)
from rectree.pricing._solve.batch import Batch
from rectree.pricing._solve.extrapolation import Extrapolator
from rectree.pricing._solve.flows import LARGEST_TAIL, Certain, add_certain_payments
from rectree.pricing._solve.frictions import Asked, holders_prices, issuers_terms, slope_errors
from rectree.pricing._solve.valuations import Counted, Layout, Moved, Prices

_MAX_REFINEMENT = 64
_MAX_REFINED_ROWS = 1.2e8  # about a second
_MAX_REFINED_STEPS = 50_000  # whose tables take 200 MB
_MAX_CENTRED_ROWS = 4.5e7  # which keeps within the limit on a tree's nodes
_CROSS_CHECK_MARGIN = 2.0  # the other tree may err the same way
_MORE_SAMPLES, _SAMPLING_MARGIN = 4, 2.0
_FORWARD_SUBSTEPS = (2, 4)
_MAX_FORWARD_REFINEMENT = 4
_MAX_HISTORY_ROWS = 400_000  # 50 MB


def _samples(refinement: int, is_lognormal: bool) -> int:
    """Count the samples of a reset. Under a lognormal model, its calls vary more with its rate."""
    return min(2 * (refinement + is_lognormal) + 1, MOST_SAMPLES - _MORE_SAMPLES)


class Valuer:
    """Some bonds of a batch, planned in one layout. ``chosen`` always indexes `bonds`."""

    def __init__(self, batch: Batch, bonds: Ints, layout: Layout) -> None:
        self.batch, self.bonds, self.layout = batch, bonds, layout
        self._scheme = Extrapolator(layout.lattice, batch.dynamics.is_lognormal)
        self.substeps, tables = self._scheme.substeps, batch.terms.rights
        offsets = np.array([table.offsets for table in tables])
        ends = offsets.take(bonds + 1, 1)
        firsts = ends if layout.counted is Counted.NONE else offsets.take(bonds, 1)
        self.skips_make_whole = np.zeros(len(bonds), bool)
        if layout.counted is Counted.USABLE_AT_WIDE_SPREADS:
            idle = batch.idle_make_wholes[bonds]
            firsts[0] += idle
            self.skips_make_whole = idle > 0
        self.has_calls, self.has_puts = firsts < ends
        self.needs_tree = self.has_calls | self.has_puts | batch.has_clipped_coupons[bonds]

        is_centred, on_tree = layout.lattice == "centred", self.needs_tree
        self._pieces = batch.volatilities.pieces.of(bonds)
        wanted = Wanted(
            bonds[on_tree],
            firsts.compress(on_tree, 1),
            layout.refinement,
            is_centred,
            self._pieces.of(on_tree),
        )
        breaks = find_breaks(batch.model, batch.curve, batch.horizon_days)
        plan = plan_grids(batch.terms, batch.dynamics, breaks, wanted)
        is_sampled = np.count_nonzero(plan.grids["kind"] & SAMPLES_RESETS)
        samples = _samples(layout.refinement, batch.dynamics.is_lognormal) if is_sampled else 0
        self._engine = Engine(plan, batch.terms, is_centred, batch.cancelled, samples)
        self._grid_rows = on_tree.cumsum() - 1
        # By bond. One that needs no tree has a grid of zeros, and all its payments are certain.
        self.grids = plan.grids
        if len(plan.grids) < len(bonds):
            self.grids = np.zeros(len(bonds), plan.grids.dtype)
            self.grids["first_flow"] = batch.book.flows.offsets[bonds + 1]
            self.grids["first_decision"] = batch.last_days[bonds]
            self.grids[on_tree] = plan.grids
        self._kinds = self.grids["is_american"].astype(np.int64)

    def is_too_volatile(self) -> Flags:
        return ~(self.grids["measure_shift"] <= MAX_MEASURE_SHIFT)

    def is_too_large(self) -> Flags:
        if not self._engine.is_centred:
            return np.zeros(len(self.bonds), bool)
        return self._cost_rows(self.layout.refinement) > _MAX_CENTRED_ROWS

    def needs_even_nodes(self) -> Flags:
        """Flag the grids that only the alternating tree can take."""
        return self.grids["kind"] & (HAS_MAKE_WHOLE | REMEMBERS_FIXINGS | SAMPLES_RESETS) > 0

    def can_refine(self) -> Flags:
        finer = 2 * self.layout.refinement
        if self._engine.is_centred:  # whose size shows only once it is planned
            is_affordable = ~self._in_layout(refinement=finer).is_too_large()
        else:
            is_affordable = self._cost_rows(finer) <= _MAX_REFINED_ROWS
        is_affordable &= (
            tree_steps(self.grids, finer * self._scheme.substeps[-1]) <= _MAX_REFINED_STEPS
        )
        return self.needs_tree & is_affordable & (finer <= _MAX_REFINEMENT)

    def can_keep_history(self) -> Flags:
        """Flag the grids whose values fit in memory, for a lognormal model's forward induction."""
        substeps = int(self._forward_substeps()[-1])
        rows = tree_steps(self.grids, substeps) * self.grids["node_count"] * substeps**0.5
        return rows <= _MAX_HISTORY_ROWS

    def _cost_rows(self, refinement: int) -> Floats:
        substeps, is_lognormal = (
            refinement * self._scheme.substeps[-1],
            self.batch.dynamics.is_lognormal,
        )
        with np.errstate(invalid="ignore"):
            rows = group_rows(self.grids, substeps, self._engine.is_centred, is_lognormal)
        return np.where(self.needs_tree, rows, 0.0)

    def price(
        self,
        chosen: Ints,
        spreads: Floats,
        moved: Moved | None = None,
        taxed_at: Floats | None = None,
    ) -> Prices:
        values, is_exercised = self.grid_prices(chosen, spreads, self.substeps, moved, taxed_at)
        on_tree, kinds = self.needs_tree[chosen], self._kinds[chosen]
        dirty = self._scheme.limits(values, kinds)
        if self._engine.is_centred:
            other = self._cross_check.price(chosen, spreads, moved, taxed_at)
            error = on_tree * _CROSS_CHECK_MARGIN * np.abs(dirty - other.dirty) + other.error
        else:
            error = self._scheme.errors(values, kinds, is_exercised, self.layout.refinement)
            error += self.grids["allowance"][chosen] * is_exercised
            if self.batch.dynamics.is_lognormal:
                error += self.grids["bond_allowance"][chosen]
                error += self.batch.dynamics.fit_error * np.abs(dirty)
            error = np.where(on_tree, error, 0.0)
            if self._engine.samples:
                error += self._sampling_errors(chosen, spreads, moved, taxed_at, values[:, 0])
            if self.batch.has_adjusted:
                bonds = self.bonds[chosen]
                error += slope_errors(self.batch.book, bonds, dirty, error) * is_exercised
                error[self.diverges(chosen, spreads, moved)] = np.nan
        return Prices(
            np.where(on_tree, dirty, values[:, 0]),
            np.maximum(error, MIN_TOLERANCE),
            is_exercised,
            self._scheme.limits(values[:, :2], kinds) - dirty,
            *np.full((4, len(chosen)), np.nan),
        )

    @functools.cached_property
    def _cross_check(self) -> "Valuer":
        """The centred tree converges too slowly to judge itself, and the other costs little."""
        return self._in_layout(lattice="alternating", refinement=2 * self.layout.refinement)

    def _sampling_errors(
        self,
        chosen: Ints,
        spreads: Floats,
        moved: Moved | None,
        taxed_at: Floats | None,
        coarsest: Floats,
    ) -> Floats:
        some, errors = self.grids["kind"][chosen] & SAMPLES_RESETS > 0, np.zeros(len(chosen))
        moved = moved and moved.of(some)
        taxed_at = None if taxed_at is None else taxed_at[some]
        closer = self._better_sampled.dirty_prices(chosen[some], spreads[some], moved, 1, taxed_at)
        errors[some] = _SAMPLING_MARGIN * np.abs(closer - coarsest[some])
        return errors

    @functools.cached_property
    def _better_sampled(self) -> "Valuer":
        """The same grids with more samples of each reset, which show what fewer leave out."""
        valuer = copy.copy(self)
        valuer._engine = self._engine._replace(samples=self._engine.samples + _MORE_SAMPLES)
        return valuer

    def _in_layout(self, **changes: Any) -> "Valuer":
        return Valuer(self.batch, self.bonds, self.layout._replace(**changes))

    def diverges(self, chosen: Ints, spreads: Floats, moved: Moved | None = None) -> Flags:
        """Flag the perpetuals whose coupons have no finite value. Their prices serve a search."""
        dynamics, origins = moved or (self.batch.dynamics, np.zeros(len(chosen), np.int64))
        asked = Asked(self.bonds[chosen], origins, spreads, None)
        extras = issuers_terms(self.batch.book, dynamics.log_discount, asked)[1]
        return extras.on_repayment >= LARGEST_TAIL - 100.0

    def dirty_prices(
        self,
        chosen: Ints,
        spreads: Floats,
        moved: Moved | None = None,
        grids: int | None = None,
        taxed_at: Floats | None = None,
    ) -> Floats:
        """Return the prices from the coarsest so many ``grids``, by default from all.

        One is enough for a solver's first steps, and two for a difference over a small bump.
        ``taxed_at`` holds each bond's rate of tax at that of a dirty price.
        """
        substeps = self._scheme.substeps[:grids]
        values, _ = self.grid_prices(chosen, spreads, substeps, moved, taxed_at)
        return self._scheme.limits(values, self._kinds[chosen])

    def grid_prices(
        self,
        chosen: Ints,
        spreads: Floats,
        substeps: tuple[int, ...],
        moved: Moved | None = None,
        taxed_at: Floats | None = None,
    ) -> tuple[Floats, Flags]:
        """Return dirty prices by ``[bond, grid]``, and whether each bond ever exercises."""
        if not self.batch.has_adjusted:
            return self.promised_values(chosen, spreads, substeps, moved, Extras.none(len(chosen)))
        dynamics, origins = moved or (self.batch.dynamics, np.zeros(len(chosen), np.int64))
        return holders_prices(
            self.batch.book,
            dynamics.log_discount,
            Asked(self.bonds[chosen], origins, spreads, taxed_at),
            lambda some, spreads, extras: self.promised_values(
                chosen[some], spreads, substeps, moved and moved.of(some), extras
            ),
            lambda values, some: self._scheme.limits(values, self._kinds[chosen[some]]),
        )

    def promised_values(
        self,
        chosen: Ints,
        spreads: Floats,
        substeps: tuple[int, ...],
        moved: Moved | None,
        extras: Extras,
    ) -> tuple[Floats, Flags]:
        """Return the same before tax, with ``extras`` paid too. ``spreads`` include default."""
        dynamics, origins = moved or (self.batch.dynamics, np.zeros(len(chosen), np.int64))
        on_tree, refined = self.needs_tree[chosen], self.layout.refinement * np.array(substeps)
        if np.count_nonzero(on_tree) == len(chosen) > 0:
            prices, is_exercised = self._on_tree(chosen, spreads, refined, moved, extras)
        else:
            prices, is_exercised = (
                np.zeros((len(chosen), len(substeps))),
                np.zeros(len(chosen), bool),
            )
            if on_tree.any():
                some = moved and moved.of(on_tree)
                prices[on_tree], is_exercised[on_tree] = self._on_tree(
                    chosen[on_tree],
                    spreads[on_tree],
                    refined,
                    some,
                    Extras._make(each[on_tree] for each in extras),
                )
        bonds, grids = self.bonds[chosen], self.grids
        end_days = grids["first_decision"][chosen] + grids["lag_days"][chosen]
        ends = grids["first_flow"][chosen], on_tree, end_days
        certain = Certain(bonds, origins, spreads, *ends, extras.on_repayment)
        add_certain_payments(prices, certain, self.batch.book, dynamics.log_discount)
        return prices, is_exercised

    def _on_tree(
        self, chosen: Ints, spreads: Floats, substeps: Ints, moved: Moved | None, extras: Extras
    ) -> tuple[Floats, Flags]:
        if moved is None:
            return value_grids(
                self._engine, self.batch.dynamics, self._requests(chosen, spreads, extras), substeps
            )
        pieces, is_unfitted = self.batch.volatilities.moved(self.bonds[chosen], *moved)
        requests = Requests(self._grid_rows[chosen], moved.origins, spreads, pieces, extras)
        values, is_exercised = value_grids(self._engine, moved.dynamics, requests, substeps)
        values[is_unfitted] = np.nan
        return values, is_exercised

    def _requests(self, chosen: Ints, spreads: Floats, extras: Extras) -> Requests:
        """Ask for valuations in the batch's own market."""
        origins = np.zeros(len(chosen), np.int64)
        return Requests(self._grid_rows[chosen], origins, spreads, self._pieces.of(chosen), extras)

    def no_outcomes(self) -> Outcomes:
        """Return empty tables for `add_outcomes`, with a row for each bond and right."""
        book = self.batch.book
        return Outcomes(
            np.array(extrapolation_weights(_FORWARD_SUBSTEPS, (1.0,))),
            np.empty((0, LANES)),
            np.zeros((len(book.accrued), LANES)),
            (np.zeros((len(book.calls.price), 2)), np.zeros((len(book.puts.price), 2))),
        )

    def add_outcomes(self, outcomes: Outcomes, chosen: Ints, spreads: Floats) -> None:
        """Run the forward induction, which is on the alternating tree whatever the lattice.

        Its chances of exercise are those of a bond that does not default.
        """
        on_tree = self.needs_tree[chosen]
        if on_tree.any():
            sampled = self._better_sampled if self._engine.samples else self
            engine = sampled._engine._replace(is_centred=False)
            book, bonds = self.batch.book, self.bonds[chosen[on_tree]]
            log_discount = self.batch.dynamics.log_discount
            spreads, (costs, tails) = issuers_terms(
                book, log_discount, Asked(bonds, 0 * bonds, spreads[on_tree], None)
            )
            # A perpetual's last sum is the same on every node. Above par, all would call it.
            tails = np.where(self.batch.is_callable_late[bonds], np.minimum(tails, 0.0), tails)
            requests = self._requests(chosen[on_tree], spreads, Extras(costs, tails))
            value_grids(engine, self.batch.dynamics, requests, self._forward_substeps(), outcomes)

    def _forward_substeps(self) -> Ints:
        return min(self.layout.refinement, _MAX_FORWARD_REFINEMENT) * np.array(_FORWARD_SUBSTEPS)
