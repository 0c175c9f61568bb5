"""The arrays in which one thread values a group of grids.

On the alternating tree a group is up to `LANES` valuations, one to a lane, and a row of an array by
node holds one node of each. On the centred tree a group is one valuation, copied to every lane, and
the lanes run along the nodes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Records
from rectree._support.compiling.jit import lean_inline
from rectree.lattice._kernels.kinks import CALL, PUT
from rectree.lattice._kernels.lanes import (
    LANES,
    REAL,
    Lanes,
    allocate_aligned,
    broadcast,
    greater_bits,
    lanes_of,
    load,
    store,
    where_greater,
)
from rectree.models import Dynamics, TimeSlice, ZeroBond
from rectree.pricing._tree.records import HAS_UNITS, ZERO_BOND, Grids, Tables

_SPARE_ROWS = 3  # a vector read from a level's last node runs past it


class Workspace(NamedTuple):
    group: Records  # one
    payoff: Records  # one
    redemption: Records  # one
    slices: Records
    steps: Records
    regions: Records  # of exercise, by step; the last is for those that nothing reads
    variances: Floats  # by level of a centred tree
    # By node, flat.
    columns: Floats  # [column, node]: the bond in each state, and then the terms' legs
    values: Floats  # the first column
    bounds: Floats  # [3, node]: the call's amount, the value if held, and the put's amount
    gains: Floats  # from exercise
    units: Floats  # what 1 that is booked on the step is worth
    ones: Floats
    discounted: Floats  # a zero-coupon bond's prices, times any amounts
    in_transit: Floats  # values on their way from one set of nodes to another
    weights: Floats  # of the first step's nodes
    # Of the forward induction, in which the columns hold risk-neutral probabilities.
    chances: Floats  # the first column
    state_prices: Floats
    history: Floats  # [step, node]: discounted values, if it needs them, as singles
    terms: Any  # the terms' own arrays


class Run(NamedTuple):
    """All that a kernel works on. ``dynamics`` is a stack of markets."""

    plan: Grids
    book: Tables
    dynamics: Dynamics
    pieces: Records  # of the valuations' own volatilities
    work: Workspace


class Room(NamedTuple):
    """The size of a workspace."""

    slices: int
    rows: int  # of `LANES` floats, on the widest level
    regions: int
    history_steps: int = 0
    tree_levels: int = 0
    # For grids that have samples.
    samples: int = 0
    levels: int = 0
    marked_steps: int = 0

    def by_node(self, *leading_shape: int, kind: np.dtype = REAL) -> Floats:
        (array,) = allocate_aligned(((*leading_shape, (self.rows + _SPARE_ROWS) * LANES), kind))
        if self.tree_levels:  # the lanes beyond a level's last node are worked on too
            array[:] = 0.0
        return array


@lean_inline
def slice_of(work: Workspace, index: int) -> Any:
    """Return the slice on which a step begins."""
    return work.slices[index * work.group[0].stride]


@lean_inline
def unit_at(work: Workspace, row: int) -> Lanes:
    """Return what 1 that is booked on the step is worth on a row of nodes."""
    return load(work.units, row) if work.group[0].kind & HAS_UNITS else broadcast(1.0)


@lean_inline
def has_rights(now: Any) -> bool:
    return greater_bits(math.inf, min(load(now.amount, CALL), -load(now.amount, PUT))) != 0


@lean_inline
def has_puts(now: Any) -> bool:
    return greater_bits(load(now.amount, PUT), -math.inf) != 0


@lean_inline
def time_slice_of(now: Any, variance: Lanes) -> TimeSlice:
    log_discount, loading = lanes_of(now.log_discount), lanes_of(now.loading)
    return TimeSlice(lanes_of(now.day), log_discount, variance, loading, lanes_of(now.decay))


@lean_inline
def correction_share(step: Any) -> Lanes:
    """Return 1 for a lane whose distribution spans several nodes, and so has a sum to correct."""
    spacing = lanes_of(step.spacing)
    return where_greater(2.0 * lanes_of(step.variance), spacing * spacing, 1.0, 0.0)


@lean_inline
def corrected_lanes(step: Any) -> int:
    return greater_bits(correction_share(step), 0.0)


@lean_inline
def neutral_offset(group: Any, now: Any, step: Any) -> Lanes:
    """Return by how many spacings the risk-neutral probabilities lie above their nodes."""
    offset = lanes_of(now.neutral_mean) - lanes_of(step.drift) - lanes_of(group.first_offset)
    return offset / lanes_of(step.spacing)


@lean_inline
def load_bond(field: Floats) -> ZeroBond:
    return ZeroBond(load(field, 0), load(field, 1), load(field, 2), load(field, 3))


@lean_inline
def store_bond(field: Floats, bond: ZeroBond) -> None:
    for row in range(ZERO_BOND):
        store(field, row, bond[row])


@lean_inline
def set_lanes_bond(field: Floats, lane: int, bond: ZeroBond) -> None:
    for row in range(ZERO_BOND):
        field[row, lane] = bond[row]


@lean_inline
def clear_rows(field: Floats) -> None:
    for row in range(len(field)):
        store(field, row, 0.0)
