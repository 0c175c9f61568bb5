"""The forest's tables. They are allocated once, and serve one valuation after another."""

from typing import NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Ints, Records
from rectree.lattice._kernels.lanes import LANES, REAL, allocate_aligned
from rectree.pricing._forest.nodes import MAX_AXES, MAX_MINOR_NODES, STENCIL, Resolution
from rectree.pricing._tree.claims import Claims

MAX_FACTORS = 10
TENORS = 6  # of the zeros from which the minor axes are drawn
WHOLE_SHARE = 255  # of a node's cell, as a byte
MAX_STRETCH = 2  # the means of a step may need this many times the main axis's nodes

# One date's axes. ``y`` are the factors, and each coordinate ``v`` has a variance of 1.
FRAME = np.dtype(
    [
        ("count", "i8"),  # of the main axis
        ("lowest", "f8"),
        ("spacing", "f8"),
        ("tilt", "f8"),  # the main coordinate's mean under this date's forward measure
        ("to_axes", "f8", (MAX_AXES, MAX_FACTORS)),  # v = to_axes·y
        ("to_normals", "f8", (MAX_AXES, MAX_FACTORS)),  # z, which are independent
        ("covariances", "f8", (MAX_AXES, MAX_FACTORS)),  # of z with y
        ("from_axes", "f8", (MAX_AXES, MAX_AXES)),  # z = from_axes·v
        # The step from the date before. Each v is its mean plus a move of its own.
        ("move", "f8", MAX_AXES),  # the standard deviation
        ("reach", "f8", MAX_AXES),  # that of the mean. The main axis has 1.
        # Each mean over its reach, from those of the earlier axes and the old v of the others.
        ("shear", "f8", (MAX_AXES, MAX_AXES)),
        ("drift", "f8", MAX_AXES),  # what the risk-neutral measure adds to the means
    ]
)


class Algebra(NamedTuple):
    """Room for the small matrices of a date."""

    variance: Floats
    earlier_variance: Floats
    vectors: Floats  # [1 + tenor, factor]
    images: Floats  # those times the variance
    square: Floats
    other_square: Floats
    vector: Floats


class Work(NamedTuple):
    """Values on nodes are flat: line after line of the main axis, the last minor axis slowest."""

    frames: Records
    algebra: Algebra
    claims: Claims
    values: Floats
    passed: Floats  # the other side of each pass along an axis
    gains: Floats  # [side, node]
    option_legs: Floats  # [strike or underlying, node]
    line_nodes: Floats  # [axis, line]: each line's minor coordinates
    main_weights: Floats  # [node, mean], flat
    main_spans: Ints  # [block of means, first or end]: the nodes with any weight
    minor_weights: Floats  # [mean, node]
    line: Floats  # one, with margins
    powers: Floats  # [power, lane]
    main_factors: Floats  # [zero, node], flat
    line_factors: Floats  # [zero, line]
    shares: Floats  # [date, side, node]: that exercises. Empty unless chances are wanted.


def allocate(resolution: Resolution, claims: Claims, dates: int, keeps_shares: bool) -> Work:
    most, lines, zeros = int(resolution.counts[0]), resolution.lines, len(claims.zeros)
    nodes, means = most * lines, MAX_STRETCH * most
    shapes = (means * lines,), (means * lines,), (2, nodes), (2, nodes), (most * means,)
    more = (MAX_MINOR_NODES, LANES), (zeros * most,)
    values, passed, gains, legs, weights, powers, main_factors = allocate_aligned(
        *((shape, REAL) for shape in (*shapes, *more))
    )
    line_nodes, stride = np.zeros((MAX_AXES, lines)), 1
    for axis, count in enumerate(resolution.counts[1:].tolist(), 1):
        line_nodes[axis] = resolution.nodes[axis, np.arange(lines) // stride % count]
        stride *= count
    matrices = np.zeros((6, MAX_FACTORS, MAX_FACTORS))
    return Work(
        frames=np.zeros(dates, FRAME),
        algebra=Algebra._make([*matrices, np.zeros(MAX_FACTORS)]),
        claims=claims,
        values=values,
        passed=passed,
        gains=gains,
        option_legs=legs,
        line_nodes=line_nodes,
        main_weights=weights,
        main_spans=np.zeros((means // LANES, 2), np.int64),
        minor_weights=np.zeros((MAX_MINOR_NODES, MAX_MINOR_NODES)),
        line=np.zeros(means + STENCIL),
        powers=powers,
        main_factors=main_factors,
        line_factors=np.zeros((zeros, lines)),
        shares=np.zeros((dates * keeps_shares, 2, nodes), np.uint8),
    )
