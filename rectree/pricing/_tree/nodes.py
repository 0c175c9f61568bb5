"""The nodes of a level on either tree, and the prices of zero-coupon bonds on them."""

import math
from typing import NamedTuple

from rectree._support.arrays import Floats
from rectree._support.compiling.jit import lean_helper, lean_inline
from rectree.lattice._kernels.centred import CentredTree, level_size
from rectree.lattice._kernels.lanes import (
    LANES,
    Lanes,
    broadcast,
    greater_bits,
    lanes_of,
    load,
    multiply_add,
    store,
    where_greater,
)
from rectree.models import ZeroBond, lognormal_exponent, zero_price
from rectree.pricing._tree.workspace import Workspace

# exp(-x) is taken as the eighth power of these terms of exp(-x/8), which fall up to this x. The
# error is 2e-11 at a factor of 0.9, and falls with the fifth power of the step.
_EIGHTH_ROOT_TERMS = tuple((-0.125) ** power / math.factorial(power) for power in range(4, -1, -1))
_LARGEST_EXPONENT = 12.0
# Up to this u, and this convexity·u, one series gives the square root of a lognormal bond's price.
# Its error is 2e-10 at a u of 0.05, and 4e-7 at the last.
_SERIES_RATE_YEARS, _SERIES_CONVEXITY = 0.24, 0.004
_BLOCK_ROWS = 8  # after which it is asked whether that series still serves every lane


class Nodes(NamedTuple):
    size: int
    stride: int  # between two nodes of an array: `LANES`, or 1 on the centred tree
    rows: int
    lowest: Lanes  # the state of node 0, and the spacing, on the alternating tree
    spacing: Lanes
    states: Floats  # on the centred tree


@lean_inline
def nodes_at(work: Workspace, index: int, centred: CentredTree | None) -> Nodes:
    """Describe the nodes of a step."""
    return spaced_nodes(work, index, lanes_of(work.steps[index].spacing), centred)


@lean_inline
def spaced_nodes(work: Workspace, index: int, spacing: Lanes, centred: CentredTree | None) -> Nodes:
    group = work.group[0]
    if centred is None:
        lowest = -lanes_of(group.centre) * spacing
        return Nodes(group.node_count, LANES, group.node_count, lowest, spacing, work.ones)
    level = index * group.repeats
    count, states = level_size(centred, level), centred.state[centred.offsets[level] :]
    return Nodes(count, 1, (count + LANES - 1) // LANES, spacing, spacing, states)


@lean_helper
def discount(
    result: Floats, amounts: Floats, nodes: Nodes, bond: ZeroBond, is_lognormal: bool
) -> None:
    """Fill ``result`` with ``amounts`` times the bond's price at each node: see `ZeroBond`."""
    if nodes.stride == 1:
        for row in range(nodes.rows):
            price = zero_price(bond, is_lognormal, load(nodes.states, row))
            store(result, row, load(amounts, row) * price)
    elif not is_lognormal:  # on even nodes the prices are a geometric sequence
        price, ratio = (
            zero_price(bond, False, nodes.lowest),
            math.exp(-bond.loading * nodes.spacing),
        )
        for row in range(nodes.rows):
            store(result, row, load(amounts, row) * price)
            price *= ratio
    else:
        _discount_lognormal(result, amounts, nodes, bond)


@lean_inline
def _discount_lognormal(result: Floats, amounts: Floats, nodes: Nodes, bond: ZeroBond) -> None:
    """On even nodes the rates are a geometric sequence."""
    ratio = math.exp(bond.decay * nodes.spacing)
    rate_years = bond.loading * math.exp(bond.decay * nodes.lowest)
    series, most = _root_series(bond), min(_SERIES_CONVEXITY / bond.convexity, _SERIES_RATE_YEARS)
    done, block_ratio = 0, ratio * ratio * (ratio * ratio)
    block_ratio *= block_ratio
    while done < nodes.rows and not greater_bits(rate_years * block_ratio, most):
        for row in range(done, min(done + _BLOCK_ROWS, nodes.rows)):
            root = _polynomial(series, rate_years)
            store(result, row, load(amounts, row) * root * root)
            rate_years *= ratio
        done += _BLOCK_ROWS
    for row in range(done, nodes.rows):
        exponent = min(lognormal_exponent(rate_years, bond.convexity), _LARGEST_EXPONENT)
        far, near = _polynomial(_EIGHTH_ROOT_TERMS, exponent), _polynomial(series, rate_years)
        far *= far
        far *= far
        root = where_greater(rate_years, most, far * series[4], near)
        store(result, row, load(amounts, row) * root * root)
        rate_years *= ratio


@lean_inline
def _root_series(bond: ZeroBond) -> tuple[Lanes, ...]:
    """Return the terms of ``exp((log_scale - u + convexity·u²) / 2)`` in ``u``, highest first."""
    scale, bend = math.exp(0.5 * bond.log_scale), 0.5 * bond.convexity
    return (
        scale * (1.0 / 384.0 + bend * (0.125 + 0.5 * bend)),
        scale * (-1.0 / 48.0 - 0.5 * bend),
        scale * (0.125 + bend),
        scale * -0.5,
        scale,
    )


@lean_inline
def _polynomial(terms: tuple[Lanes, ...], argument: Lanes) -> Lanes:
    total = multiply_add(terms[0], argument, terms[1])
    total = multiply_add(multiply_add(total, argument, terms[2]), argument, terms[3])
    return multiply_add(total, argument, terms[4])


@lean_inline
def set_rows(result: Floats, rows: int, value: Lanes) -> None:
    for row in range(rows):
        store(result, row, value)


@lean_inline
def copy_rows(result: Floats, rows: int, source: Floats) -> None:
    for row in range(rows):
        store(result, row, load(source, row))


@lean_inline
def add_rows(result: Floats, rows: int, factor: Lanes, source: Floats) -> None:
    for row in range(rows):
        store(result, row, multiply_add(factor, load(source, row), load(result, row)))


@lean_inline
def dot(first: Floats, second: Floats, rows: int) -> Lanes:
    total = broadcast(0.0)
    for row in range(rows):
        total = multiply_add(load(first, row), load(second, row), total)
    return total


@lean_inline
def multiply_rows(result: Floats, rows: int, factors: Floats) -> None:
    for row in range(rows):
        store(result, row, load(result, row) * load(factors, row))
