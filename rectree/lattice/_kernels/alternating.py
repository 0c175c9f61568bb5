"""The alternating tree: sweeps over evenly spaced nodes, one bond to a lane.

It is the paper's spanning branch with no centre node. For half a step every node's sibling is the
node below it, and for the other half the node above, all with one sideways probability ``p``. The
two halves move their children by opposite offsets, which cancels their skews and puts the nodes
back where they were. The two sweeps are the two bidiagonal factors of one fully implicit
finite-difference step of the heat equation: see docs/internals/method.md.
"""

import math

import numpy as np

from rectree._support.arrays import Floats
from rectree._support.compiling.jit import lean_helper, lean_inline
from rectree.lattice._kernels.lanes import (
    LANES,
    Lanes,
    broadcast,
    greater_bits,
    load,
    multiply_add,
    store,
    where_greater,
)
from rectree.lattice._kernels.roots import even_reach

# A normal law's weights are summed to this many bands' widths beyond each edge.
_OVERHANG = 0.25
_ONE = np.uint64(1)

Carries = tuple[Lanes, Lanes, Lanes, Lanes]  # of as many sweeps in one pass


@lean_inline
def sideways_probability(spacing: Lanes, step_variance: Lanes) -> Lanes:
    """Solve the paper's equation for one half of a step. A step without variance stays put."""
    reach = even_reach(spacing, 0.5 * step_variance)
    return where_greater(step_variance, 0.0, reach / (reach + spacing), 0.0)


@lean_helper
def steps_back(
    values: Floats,
    count: int,
    sideways: Lanes,
    repeats: int,
    payment: Lanes,
    scale: Lanes,
    ratio: Lanes,
) -> None:
    """Replace ``values`` by the expectation of ``values + payment``, ``repeats`` steps earlier.

    The node ``k`` below the top is then multiplied by ``scale·ratio**k``: the form of a Gaussian
    model's discount factors. Beyond the band, values are taken to continue in a straight line.
    """
    if greater_bits(abs(payment), 0.0):
        for node in range(count):
            store(values, node, load(values, node) + payment)
    one = broadcast(1.0)
    # A sweep waits for each multiply-add in turn, so a second step fits into the same time.
    for pair in range(repeats // 2):
        factors = (scale, ratio) if 2 * pair + 2 == repeats else (one, one)
        _several_back(values, count, sideways, False, factors)
    if repeats % 2:
        _one_back(values, count, sideways, (scale, ratio))


@lean_helper
def smooth_back(values: Floats, count: int, sideways: Lanes, repeats: int) -> None:
    """As `steps_back` with nothing paid or discounted, four steps at a time.

    That leans twice as far on the line beyond the band, which a bond's own values cannot afford.
    """
    one = broadcast(1.0)
    for _ in range(repeats // 4):
        _several_back(values, count, sideways, True, (one, one))
    steps_back(values, count, sideways, repeats % 4, broadcast(0.0), one, one)


@lean_inline
def _one_back(values: Floats, count: int, sideways: Lanes, factors: tuple[Lanes, Lanes]) -> None:
    """Sweep up and then down, each ``C[k] = p·C[k-1] + (1-p)·V[k]``. The 1-p are applied last.

    ``C[k+1] = p²·C[k-1] + p·V[k] + V[k+1]`` need not wait for ``C[k]``, so nodes go in pairs.
    """
    (scale, ratio), onward, squared = factors, 1.0 - sideways, sideways * sideways
    per_onward, top = 1.0 / onward, count - 1
    carry = _carries(load(values, 0), load(values, 1), per_onward)[0]
    for node in range(0, top, 2):
        near, far = load(values, node), load(values, node + 1)
        store(values, node, multiply_add(sideways, carry, near))
        carry = multiply_add(squared, carry, multiply_add(sideways, near, far))
        store(values, node + 1, carry)
    if count % 2:
        store(values, top, multiply_add(sideways, carry, load(values, top)))

    carry = _carries(load(values, top), load(values, top - 1), per_onward)[0]
    near_factor, pair_ratio = scale * onward * onward, ratio * ratio
    far_factor = near_factor * ratio
    for node in range(top, 0, -2):
        near, far = load(values, node), load(values, node - 1)
        store(values, node, multiply_add(sideways, carry, near) * near_factor)
        carry = multiply_add(squared, carry, multiply_add(sideways, near, far))
        store(values, node - 1, carry * far_factor)
        near_factor, far_factor = near_factor * pair_ratio, far_factor * pair_ratio
    if count % 2:
        store(values, 0, multiply_add(sideways, carry, load(values, 0)) * near_factor)


@lean_inline
def _several_back(
    values: Floats, count: int, sideways: Lanes, is_four: bool, factors: tuple[Lanes, Lanes]
) -> None:
    """Take two steps, or four: all their sweeps up in one pass, and all their sweeps down."""
    (scale, ratio), onward = factors, 1.0 - sideways
    per_onward, top = 1.0 / onward, count - 1
    carries = _carries(load(values, 0), load(values, 1), per_onward)
    for node in range(count):
        carries = _swept(carries, sideways, load(values, node), is_four)
        store(values, node, carries[3])

    carries = _carries(load(values, top), load(values, top - 1), per_onward)
    factor = onward * onward * onward * onward
    factor = scale * (factor * factor if is_four else factor)
    for node in range(top, -1, -1):
        carries = _swept(carries, sideways, load(values, node), is_four)
        store(values, node, carries[3] * factor)
        factor *= ratio


@lean_inline
def _swept(carries: Carries, sideways: Lanes, value: Lanes, is_four: bool) -> Carries:
    """Take each sweep one node on. Each sums the results of the one before."""
    first = multiply_add(sideways, carries[0], value)
    second = multiply_add(sideways, carries[1], first)
    if not is_four:
        return first, second, second, second
    third = multiply_add(sideways, carries[2], second)
    return first, second, third, multiply_add(sideways, carries[3], third)


@lean_inline
def _carries(edge: Lanes, inner: Lanes, per_onward: Lanes) -> Carries:
    """Return what each sweep has summed of a line beyond the band."""
    slope, reach = (edge - inner) * per_onward, per_onward - 1.0
    first = (edge + slope) * per_onward
    second = (first + slope * reach) * per_onward
    third = (second + slope * per_onward * reach) * per_onward
    return first, second, third, (third + slope * per_onward * per_onward * reach) * per_onward


@lean_inline
def step_forward(
    masses: Floats, others: Floats, count: int, sideways: Lanes, factors: tuple[Lanes, Lanes] | None
) -> None:
    """Move two sets of masses one step on. What would leave the band stays on its edge.

    With ``factors``, node ``k`` of the ``others`` is first multiplied by ``scale·ratio**k``.
    """
    onward, top = 1.0 - sideways, count - 1
    carry = other_carry = factor = broadcast(0.0)
    if factors is not None:
        factor = factors[0]
    for node in range(count):
        other = load(others, node)
        if factors is not None:
            other, factor = other * factor, factor * factors[1]
        carry = multiply_add(sideways, carry, load(masses, node))
        other_carry = multiply_add(sideways, other_carry, other)
        store(masses, node, carry)
        store(others, node, other_carry)

    # Each sweep's share 1-p that goes onward is applied last. The edges keep the rest too.
    per_onward, squared = 1.0 / onward, onward * onward
    carry, other_carry = carry * per_onward, other_carry * per_onward
    for node in range(top, 0, -1):
        store(masses, node, carry * squared)
        store(others, node, other_carry * squared)
        carry = multiply_add(sideways, carry, load(masses, node - 1))
        other_carry = multiply_add(sideways, other_carry, load(others, node - 1))
    store(masses, 0, carry * onward)
    store(others, 0, other_carry * onward)


@lean_helper
def fill_normal_weights(
    weights: Floats, count: int, centre: Lanes, spacing: Lanes, variance: Lanes
) -> None:
    """Weigh the nodes by a normal law about ``centre``. Without variance, that node has it all.

    The weight beyond the band goes to its last two nodes, as if values ran on in a straight line.
    """
    curvature = where_greater(variance, 0.0, -0.5 * spacing * spacing / variance, -math.inf)
    curvature = max(curvature, -40.0)
    total, overhang = broadcast(0.0), int(_OVERHANG * count)
    for node in range(count):
        store(weights, node, 0.0)
    for node in range(-overhang, count + overhang):
        exponent = curvature * (node - centre) * (node - centre)
        weight = where_greater(exponent, -39.0, math.exp(exponent), 0.0)
        total += weight
        edge = min(max(node, 0), count - 1)
        beyond = abs(node - edge)
        store(weights, edge, load(weights, edge) + (1 + beyond) * weight)
        if beyond:
            inner = 1 if node < 0 else count - 2
            store(weights, inner, load(weights, inner) - beyond * weight)
    per_total = 1.0 / total
    for node in range(count):
        store(weights, node, load(weights, node) * per_total)


# Coarsening doubles a lane's spacing about its centre node. A node an even number of places from
# the centre moves to (1/8, 3/4, 1/8) of the coarse nodes, and an odd one to (1/2, 1/2). Both add
# the fine spacing squared to the variance, which the step that follows leaves out of its own.


@lean_helper
def coarsen_back(values: Floats, spare: Floats, count: int, centre: int, lane: int) -> None:
    """Replace one lane's values on the coarse nodes by their expectations on the fine ones."""
    for node in range(max(centre // 2 - 1, 0), min((count + centre) // 2 + 2, count)):
        spare[np.uint64(node)] = values[np.uint64(node * LANES + lane)]
    for node in range(centre & 1, count, 2):
        coarse = np.uint64((node + centre) >> 1)  # which spares Numba's handling of negatives
        sides = spare[coarse - _ONE] + spare[coarse + _ONE]
        values[np.uint64(node * LANES + lane)] = 0.75 * spare[coarse] + 0.125 * sides
    for node in range(1 - (centre & 1), count, 2):
        coarse = np.uint64((node + centre) >> 1)
        values[np.uint64(node * LANES + lane)] = 0.5 * (spare[coarse] + spare[coarse + _ONE])


@lean_helper
def coarsen_forward(masses: Floats, spare: Floats, count: int, centre: int, lane: int) -> None:
    """Move one lane's masses from the fine nodes to the coarse ones."""
    for node in range(count):
        spare[node] = 0.0
    for node in range(count):
        coarse, mass = (node + centre) >> 1, masses[node * LANES + lane]
        if (node + centre) & 1:
            spare[coarse] += 0.5 * mass
            spare[coarse + 1] += 0.5 * mass
        else:
            spare[coarse - 1] += 0.125 * mass
            spare[coarse] += 0.75 * mass
            spare[coarse + 1] += 0.125 * mass
    for node in range(count):
        masses[node * LANES + lane] = spare[node]
