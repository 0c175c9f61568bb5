"""The kernels that work along one axis of the product lattice.

An axis keeps evenly spaced points of its tree's level. Values in between come from Lagrange's
polynomial through the nearest points, and beyond the ends they stay level.
"""

import math
from typing import NamedTuple

from rectree._support.arrays import Floats, Ints
from rectree._support.jit import lean_inline, lean_kernel
from rectree.lattice._kernels.centred import CentredTree, level_size, step_forward

STENCIL = 6
_TREE_STENCIL = 4


class Axis(NamedTuple):
    """Where one factor's moves start and end, by interval."""

    levels: Ints  # of the tree, at the ends of the intervals
    starts: Floats  # [interval, point]: the tree's state at each point of the earlier date
    spacings: Floats  # between the points of the later date, which are centred on 0


@lean_kernel
def fill_transitions(tree: CentredTree, axis: Axis, work: Floats, transitions: Floats) -> None:
    """Add to ``transitions[interval, start, end]`` the tree's law from each point to the next ones.

    ``work`` has three rows, each as long as the tree's widest level and as the stencil.
    """
    points = transitions.shape[2]
    for interval in range(len(axis.spacings)):
        early, late = axis.levels[interval], axis.levels[interval + 1]
        for point in range(points if interval else 1):
            masses, spare, weights = work[0], work[1], work[2]
            _place_on_level(tree, early, axis.starts[interval, point], masses)
            for level in range(early, late):
                step_forward(tree, level, masses, spare)
                masses, spare = spare, masses
            for node in range(level_size(tree, late)):
                position = tree.state[tree.offsets[late] + node] / axis.spacings[interval]
                first = _fill_stencil(position + 0.5 * (points - 1), weights)
                for tap in range(STENCIL):
                    end = min(max(first + tap, 0), points - 1)
                    transitions[interval, point, end] += masses[node] * weights[tap]


@lean_kernel
def slide(masses: Floats, moves: Floats, weights: Floats, slid: Floats) -> None:
    """Carry ``masses[line, point, :]`` on by ``moves[line]`` points, and add them to ``slid``."""
    lines, points, depth = masses.shape
    for line in range(lines):
        first = _fill_stencil(moves[line], weights)
        for point in range(points):
            for tap in range(STENCIL):
                target = min(max(point + first + tap, 0), points - 1)
                weight = weights[tap]
                for index in range(depth):
                    slid[line, target, index] += weight * masses[line, point, index]


@lean_inline
def _fill_stencil(position: float, weights: Floats) -> int:
    """Weigh the whole numbers around ``position``, and return the first of them."""
    first = math.floor(position) - STENCIL // 2 + 1
    for tap in range(STENCIL):
        above, below = 1.0, 1.0
        for other in range(STENCIL):
            if other != tap:
                above *= position - (first + other)
                below *= tap - other
        weights[tap] = above / below
    return first


@lean_inline
def _place_on_level(tree: CentredTree, level: int, state: float, masses: Floats) -> None:
    """Spread a unit mass over the nodes around ``state``, keeping its first three moments."""
    start, size = tree.offsets[level], level_size(tree, level)
    state = min(max(state, tree.state[start]), tree.state[start + size - 1])
    below = 0
    for node in range(size):
        masses[node] = 0.0
        below += tree.state[start + node] < state
    taps = min(_TREE_STENCIL, size)
    first = min(max(below - taps // 2, 0), size - taps)
    for node in range(first, first + taps):
        weight = 1.0
        for other in range(first, first + taps):
            if other != node:
                beside = tree.state[start + other]
                weight *= (state - beside) / (tree.state[start + node] - beside)
        masses[node] = weight
