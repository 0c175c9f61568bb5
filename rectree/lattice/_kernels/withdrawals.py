"""Taking the exercised mass out of a forward induction, to a fraction of a node."""

import math
from typing import Any

from rectree._support.arrays import Floats
from rectree._support.compiling.jit import lean_helper, lean_inline
from rectree.lattice._kernels.kinks import CALL
from rectree.lattice._kernels.lanes import (
    Lanes,
    broadcast,
    gather,
    greater_bits,
    greatest_lane,
    load,
    scatter_add,
    store,
    where_greater,
)


@lean_helper
def withdraw(
    masses: Floats,
    count: int,
    exercise: tuple[Any, int, Lanes],
    units: Floats | None,
    correction_share: Lanes,
) -> tuple[Lanes, Lanes]:
    """Take out the mass in a region. Return it, and its worth in ``units`` if there are any.

    ``exercise`` is the regions, the side, and how far the masses lie above their nodes.
    """
    (regions, side, offset), mass, worth = exercise, broadcast(0.0), broadcast(0.0)
    low, high = load(regions.low, side), load(regions.high, side)
    gap = load(regions.gap, 0) if side == CALL else broadcast(math.inf)
    end = min(high, gap)
    while greater_bits(math.inf, low):
        taken = _between(masses, count, (low - offset, end - offset), units, correction_share)
        mass, worth = mass + taken[0], worth + taken[1]
        low = where_greater(math.inf, gap, load(regions.gap, 1), math.inf)
        end, gap = where_greater(math.inf, low, high, math.inf), broadcast(math.inf)
    return mass, worth


@lean_inline
def _between(
    masses: Floats,
    count: int,
    region: tuple[Lanes, Lanes],
    units: Floats | None,
    correction_share: Lanes,
) -> tuple[Lanes, Lanes]:
    """Take out the mass between two positions, with the correction that a sum over nodes needs."""
    (low, high), mass, worth = region, broadcast(0.0), broadcast(0.0)
    low_node, low_lower, low_upper = _edge_corrections(masses, count, low, correction_share)
    high_node, high_lower, high_upper = _edge_corrections(masses, count, high, -correction_share)
    reach = min(where_greater(high, low, high + 1.0, 0.0), float(count))
    position = broadcast(0.0)
    for node in range(int(greatest_lane(reach))):
        held = load(masses, node)
        taken = where_greater(position, high, 0.0, where_greater(position, low, held, 0.0))
        store(masses, node, held - taken)
        mass += taken
        if units is not None:
            worth += taken * load(units, node)
        position += 1.0
    edges = (low_node, low_lower, low_upper), (high_node, high_lower, high_upper)
    for node, at_lower, at_upper in edges:
        if greater_bits(abs(at_lower) + abs(at_upper), 0.0):
            scatter_add(masses, node, 0, -at_lower)
            scatter_add(masses, node, 1, -at_upper)
            mass += at_lower + at_upper
            if units is not None:
                worth += at_lower * gather(units, node, 0) + at_upper * gather(units, node, 1)
    if units is None:
        return mass, mass
    return mass, worth


@lean_inline
def _edge_corrections(
    masses: Floats, count: int, edge: Lanes, share: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Return the node below an edge, and what it and the next add to the mass above the edge."""
    zero = broadcast(0.0)
    is_inside = min(edge, count - 1.0 - edge)
    if not greater_bits(is_inside, 0.0):
        return zero, zero, zero
    node = math.floor(where_greater(is_inside, 0.0, edge, 0.0))
    fraction = where_greater(is_inside, 0.0, edge - node, 0.0)
    lower = (0.5 * (1.0 - fraction) * (1.0 - fraction) - 1.0 / 12.0) * gather(masses, node, 0)
    upper = (1.0 / 12.0 - 0.5 * fraction * fraction) * gather(masses, node, 1)
    share = where_greater(is_inside, 0.0, share, 0.0)
    return node, share * lower, share * upper
