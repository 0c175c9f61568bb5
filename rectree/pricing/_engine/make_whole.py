"""The amount of a make-whole call, from the remaining payments that roll back beside the bond."""

import math
from typing import Any

from rectree._support.arrays import Floats
from rectree._support.jit import lean_helper, lean_inline
from rectree.lattice._kernels.alternating import sideways_probability, steps_back
from rectree.lattice._kernels.kinks import clip, correct_kinks
from rectree.lattice._kernels.lanes import (
    LANES,
    Lanes,
    broadcast,
    lanes_of,
    load,
    multiply_add,
    store,
    where_greater,
)
from rectree.pricing._engine.nodes import Nodes, add_rows, copy_rows
from rectree.pricing._engine.workspace import Workspace
from rectree.pricing._grid import DAILY_DELAY_DAYS

_NOTICE_STEPS = 2  # over the notice period, on the coarsest grid


@lean_helper
def call_at_once(
    call: Floats, work: Workspace, now: Any, nodes: Nodes, corrected_lanes: int, regions: Any
) -> None:
    """Hold the values below the greater of the call's amount and the remaining payments.

    The two kinks can lie within one spacing of each other, so they are settled together.
    """
    lines, is_make_whole = work.lines[1], lanes_of(now.is_make_whole)
    copy_rows(lines[0], nodes.rows, work.values)
    copy_rows(lines[1], nodes.rows, call)
    for row in range(nodes.rows):
        counted = load(work.remaining, row) + lanes_of(now.exercise_extra)
        store(lines[2], row, where_greater(is_make_whole, 0.0, counted, -math.inf))
    clip(work.values, lines, (nodes.size, LANES), corrected_lanes, 0, regions)


@lean_helper
def add_expected_premium(
    call: Floats, work: Workspace, now: Any, nodes: Nodes, units: Floats, is_inside: bool
) -> None:
    """Add to a call's amount the expected excess of the remaining payments over it, at redemption.

    The induction gives the expectation of the difference. That is smooth, so a series in second
    differences undoes the notice period's diffusion. The positive part is then rolled back again.
    """
    lines, premium, rows = work.lines[1], work.spare[0], nodes.rows
    is_make_whole, variance = lanes_of(now.is_make_whole), lanes_of(now.notice_variance)
    extra, expected, excess = lanes_of(now.exercise_extra), lines[0], lines[1]
    for row in range(rows):
        counted = multiply_add(extra, load(units, row), load(work.remaining, row))
        store(expected, row, where_greater(is_make_whole, 0.0, counted - load(call, row), -1.0))
    diffusion = 0.5 * variance / (nodes.spacing * nodes.spacing)
    _subtract_curvature(premium, expected, expected, rows, 0.5 * diffusion)
    _subtract_curvature(excess, expected, premium, rows, diffusion)
    for row in range(rows):
        store(premium, row, max(load(excess, row), 0.0))
    correct_kinks(premium, excess, rows, 1.0, (1 << LANES) - 1, work.regions[-1])
    if is_inside:  # the carry of this amount is mostly the growth of that expectation
        variance += DAILY_DELAY_DAYS * lanes_of(now.daily_variance)
    repeats, one = _NOTICE_STEPS * work.group[0].substeps, broadcast(1.0)
    sideways = sideways_probability(nodes.spacing, variance * (1.0 / repeats))
    steps_back(premium, rows, sideways, repeats, broadcast(0.0), one, one)
    add_rows(call, rows, one, premium)


@lean_inline
def _subtract_curvature(
    result: Floats, base: Floats, curved: Floats, rows: int, size: Lanes
) -> None:
    """The two outer nodes take the second difference of their neighbours."""
    lower, middle, second = load(curved, 0), load(curved, 1), broadcast(0.0)
    for row in range(1, rows - 1):
        upper = load(curved, row + 1)
        second, lower, middle = lower + upper - 2.0 * middle, middle, upper
        store(result, row, load(base, row) - size * second)
    store(result, rows - 1, load(base, rows - 1) - size * second)
    second = load(curved, 0) + load(curved, 2) - 2.0 * load(curved, 1)
    store(result, 0, load(base, 0) - size * second)
