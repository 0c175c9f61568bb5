"""One discounted step back, on each of the two trees."""

import math
from typing import Any

from rectree._support.arrays import Floats
from rectree._support.jit import lean_helper, lean_inline
from rectree.lattice._kernels import alternating, centred
from rectree.lattice._kernels.brownian import build_brownian
from rectree.lattice._kernels.centred import CENTRE_LEAD_DEVIATIONS, CentredTree
from rectree.lattice._kernels.lanes import (
    Lanes,
    broadcast,
    first_lane,
    greater_bits,
    lanes_of,
    load,
    store,
)
from rectree.models import ZeroBond, zero_price
from rectree.pricing._engine.nodes import Nodes, discount
from rectree.pricing._engine.workspace import Workspace

# A pruned node's mass stays on the edge, which costs about a millionth of a deviation.
_CENTRED_TAIL_DEVIATIONS = 4.6


@lean_inline
def sweep_factors(nodes: Nodes, bond: ZeroBond, is_lognormal: bool) -> tuple[Lanes, Lanes]:
    """Return the geometric sequence by which the alternating tree's sweep discounts, if it can."""
    if is_lognormal:
        return broadcast(1.0), broadcast(1.0)
    top = nodes.lowest + (nodes.size - 1) * nodes.spacing
    return zero_price(bond, False, top), math.exp(bond.loading * nodes.spacing)


@lean_inline
def coarsen(
    values: Floats, spare: Floats, group: Any, now: Any, step: Any, is_forward: bool
) -> None:
    """Take values back, or masses forward, between a step's own nodes and those of its move."""
    lanes = greater_bits(lanes_of(step.move_spacing), lanes_of(step.spacing))
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        for _ in range(int(now.coarsenings[lane])):
            if is_forward:
                alternating.coarsen_forward(
                    values, spare, group.node_count, int(group.centre[lane]), lane
                )
            else:
                alternating.coarsen_back(
                    values, spare, group.node_count, int(group.centre[lane]), lane
                )


@lean_helper
def build_centred(tree: CentredTree, work: Workspace, measure_shift: float) -> bool:
    """Build the paper's tree for the steps of the group's one bond. Return False if too large."""
    group = work.group[0]
    levels = group.step_count * group.repeats
    for level in range(levels):
        work.variances[level] = work.steps[level // group.repeats].move_variance[0]
    kept = _CENTRED_TAIL_DEVIATIONS + measure_shift, _CENTRED_TAIL_DEVIATIONS
    return build_brownian(tree, work.variances[:levels], kept, CENTRE_LEAD_DEVIATIONS)


@lean_helper
def sweep_centred(
    columns: tuple[Floats, Floats],
    nodes: Nodes,
    move: tuple[CentredTree, int, int],
    payment: Lanes,
    bond: ZeroBond,
    is_lognormal: bool,
) -> None:
    """Replace values by what they and ``payment`` are worth a step earlier.

    ``columns`` are those and a spare array. ``move`` is the tree, the level to arrive on, and from
    how many levels later.
    """
    (values, spare), (tree, level, repeats) = columns, move
    for done in range(repeats):
        later, earlier = (spare, values) if done & 1 else (values, spare)
        centred.step_back(tree, level + repeats - 1 - done, later, earlier)
    expected = spare if repeats & 1 else values
    for row in range(nodes.rows if greater_bits(abs(payment), 0.0) else 0):
        store(expected, row, load(expected, row) + payment)
    discount(values, expected, nodes, bond, is_lognormal)
