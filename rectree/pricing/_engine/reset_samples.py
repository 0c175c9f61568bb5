"""Calls between two resets, whose worth depends on the rate that the first one set.

A recombining tree forgets that rate. But a reset puts the bond near par whatever rates have done,
so the period's calls are worth nearly the same from every node. A few sample nodes each get a
column, which is the bond at that node's rate, and the calls' value is interpolated between them. A
floor has a column too, which is exact wherever it binds. The bond's own column skips these calls.
"""

import functools
import math
from typing import Any

import numpy as np

from rectree._support.arrays import Floats
from rectree._support.jit import lean_helper, lean_inline
from rectree.bonds import call_bound
from rectree.lattice._kernels.alternating import step_forward
from rectree.lattice._kernels.kinks import CALL, PUT, clear_regions, clip, correct_kinks
from rectree.lattice._kernels.lanes import (
    LANES,
    Lanes,
    broadcast,
    fill,
    gather,
    greater_bits,
    lanes_of,
    load,
    multiply_add,
    scatter_add,
    store,
    where_greater,
)
from rectree.lattice._kernels.withdrawals import withdraw
from rectree.pricing._engine.nodes import Nodes, add_rows, copy_rows, dot, set_rows
from rectree.pricing._engine.sweeps import coarsen
from rectree.pricing._engine.workspace import (
    BOND,
    FIRST_SAMPLE,
    Run,
    Workspace,
    correction_share,
    neutral_offset,
    sample_regions,
)
from rectree.pricing._grid import HAS_UNITS

MOST_SAMPLES = 23  # fewer than any grid has nodes
_MOST_DEGREE = 6  # beyond it, polynomials on even points swing
# In standard deviations. Samples lie this far apart, over the root of their count: so three are
# Gauss and Hermite's points, and the errors on either side of them cancel.
_SPACING = 3.0
_REACH = 3.6  # beyond it, the calls' value is taken as flat


@functools.cache
def sample_weights(count: int) -> Floats:
    """Return Floater and Hormann's barycentric weights for so many even points."""
    if not count:
        return np.empty(0)
    degree = min(count - 1, _MOST_DEGREE)
    binomials = [math.comb(degree, power) for power in range(degree + 1)]
    return np.convolve(binomials, np.ones(count - degree)) * (-1.0) ** np.arange(count)


@lean_helper
def place_samples(run: Run, now: Any) -> None:
    """Centre them where the state prices are. The plan decides, so that no bump moves them."""
    group, count = run.work.group[0], len(run.work.sample_weights)
    half, root = count // 2, math.sqrt(group.substeps)
    spacing = min(_SPACING / math.sqrt(count), _REACH / half)
    fill(group.first_sample, 0.0)
    fill(group.sample_stride, 1.0)
    group.sample_overhang = _REACH / spacing - half
    for lane in range(group.used):
        if now.resets[lane]:
            level, last = run.plan.levels[now.level[lane]], group.node_count - 1
            deviation = level.deviation_nodes * root
            middle = int(group.centre[lane] - level.measure_shift * deviation + 0.5)
            middle = min(max(middle, half), last - half)
            stride = min(int(spacing * deviation + 0.5), min(middle, last - middle) // half)
            group.sample_stride[lane] = max(stride, 1)
            group.first_sample[lane] = middle - half * max(stride, 1)


@lean_inline
def _sample_node(group: Any, sample: int) -> Lanes:
    return lanes_of(group.first_sample) + sample * lanes_of(group.sample_stride)


@lean_helper
def _interpolate(result: Floats, work: Workspace, offset: Lanes) -> None:
    """Fill in each node, moved by ``offset``, from ``work.sample_values``."""
    group, weights, values = work.group[0], work.sample_weights, work.sample_values
    per_stride, first = 1.0 / lanes_of(group.sample_stride), lanes_of(group.first_sample) - offset
    lowest, highest = -group.sample_overhang, len(weights) - 1 + group.sample_overhang
    for node in range(group.node_count):
        position = min(max((node - first) * per_stride, lowest), highest)
        # The barycentric sums, over a common denominator.
        total, norm, product = broadcast(0.0), broadcast(0.0), broadcast(1.0)
        for sample in range(len(weights)):
            distance, term = position - sample, product * weights[sample]
            total = multiply_add(total, distance, term * load(values, sample))
            norm, product = multiply_add(norm, distance, term), product * distance
        store(result, node, total / norm)


@lean_inline
def sample_nodes(work: Workspace, nodes: Nodes) -> Nodes:
    group, count = work.group[0], len(work.sample_weights)
    lowest = nodes.lowest + lanes_of(group.first_sample) * nodes.spacing
    spacing = lanes_of(group.sample_stride) * nodes.spacing
    return Nodes(count, LANES, count, lowest, spacing, nodes.states)


@lean_helper
def note_sample_rates(work: Workspace, now: Any, rates: Floats, has_all_nodes: bool) -> None:
    """Keep the rates that the samples set on a slice, for the induction that follows."""
    group = work.group[0]
    for lane in range(group.used):
        if now.resets[lane]:
            for sample in range(len(work.sample_weights)):
                node = int(group.first_sample[lane] + sample * group.sample_stride[lane])
                rate = rates[(node if has_all_nodes else sample) * LANES + lane]
                work.sample_rates[group.period[lane], sample, lane] = rate
            group.period[lane] += 1


@lean_helper
def restart_samples(work: Workspace, resets: Lanes) -> None:
    """Begin the period before, in some lanes: each sample is the bond, at a rate of its own."""
    group, count, values = work.group[0], len(work.sample_weights), work.values
    for column in range(FIRST_SAMPLE, group.first_annuity):
        sample = work.columns[column]
        for row in range(group.node_count):
            store(sample, row, where_greater(resets, 0.0, load(values, row), load(sample, row)))
    starts = greater_bits(resets, 0.0)
    for lane in range(LANES):
        if starts >> lane & 1:
            period, floor = group.period[lane], group.reset_floor[lane]
            for index in range(count):
                work.running_rates[index, lane] = work.sample_rates[period, index, lane]
            work.running_rates[count, lane] = floor if math.isfinite(floor) else 0.0
            group.period[lane] += 1


@lean_inline
def needs_rate(work: Workspace, now: Any) -> Lanes:
    """Return more than 0 in the lanes where a call would end coupons of the running period."""
    annuities = work.columns[work.group[0].first_annuity]
    return abs(lanes_of(now.reset_accrued)) + abs(lanes_of(annuities))


@lean_helper
def exercise_samples(work: Workspace, index: int, units: Floats, corrected_lanes: int) -> None:
    """Exercise, in each sample, the call and the put of the first set of lines.

    A call adds the interest accrued at the sample's rate, and takes back the coupons that it ends.
    """
    group, lines, rows = work.group[0], work.lines[1], work.group[0].node_count
    call, put, gains = work.lines[0, 0], work.lines[0, 2], work.spare[0]
    now, annuities = work.slices[index * group.stride], work.columns[group.first_annuity]
    accrued, has_put = lanes_of(now.reset_accrued), greater_bits(load(now.amount, PUT), -math.inf)
    for sample in range(group.first_annuity - FIRST_SAMPLE):
        values, rate = work.columns[FIRST_SAMPLE + sample], load(work.running_rates, sample)
        regions = sample_regions(work, sample, index)
        clear_regions(regions)
        if has_put:
            set_rows(lines[0], rows, broadcast(math.inf))
            copy_rows(lines[1], rows, values)
            copy_rows(lines[2], rows, put)
            clip(values, lines, (rows, LANES), corrected_lanes, 1, regions)
        for row in range(rows):
            owed = accrued * load(units, row) if group.kind & HAS_UNITS else accrued
            amount = multiply_add(rate, owed - load(annuities, row), load(call, row))
            amount = call_bound(amount, load(put, row)) if has_put else amount
            store(gains, row, load(values, row) - amount)
            store(values, row, min(load(values, row), amount))
        correct_kinks(values, gains, rows, -1.0, corrected_lanes, regions)
        counted = greater_bits(needs_rate(work, now), 0.0)
        if sample == len(work.sample_weights):  # the floor's, which not every lane has
            counted &= greater_bits(lanes_of(group.reset_floor), -math.inf)
        group.exercised |= counted & greater_bits(math.inf, load(regions.low, CALL))


@lean_helper
def subtract_options(run: Run, index: int, coupons: tuple[Floats, Floats]) -> None:
    """Take the period's calls off the value of its coupons: at each node's rate, and the floor."""
    work, group = run.work, run.work.group[0]
    now, values, options = work.slices[index * group.stride], work.values, work.spare[0]
    place_samples(run, now)
    for sample in range(len(work.sample_weights)):
        node, column = _sample_node(group, sample), work.columns[FIRST_SAMPLE + sample]
        store(work.sample_values, sample, gather(values, node, 0) - gather(column, node, 0))
    _interpolate(options, work, broadcast(0.0))
    resets, at_floor = lanes_of(now.resets), work.columns[group.first_annuity - 1]
    for row in range(group.node_count):
        option = where_greater(resets, 0.0, load(options, row), 0.0)
        store(coupons[0], row, load(coupons[0], row) - option)
        option = where_greater(resets, 0.0, load(values, row) - load(at_floor, row), 0.0)
        store(coupons[1], row, load(coupons[1], row) - option)


@lean_helper
def follow_samples(run: Run, index: int, has_rights: bool) -> None:
    """Move the samples' probabilities on to a step, and note what is exercised there."""
    work, group, step = run.work, run.work.group[0], run.work.steps[index]
    now, count = work.slices[index * group.stride], group.node_count
    for column in range(FIRST_SAMPLE, group.first_annuity + 1):  # one more, to make pairs
        chances = work.columns[column]
        if index == 0:
            set_rows(chances, count, broadcast(0.0))
            continue
        before, earlier = work.slices[(index - 1) * group.stride], work.steps[index - 1]
        coarsen(chances, work.spare[0], group, before, earlier, True)
        for _ in range(group.repeats * ((column - FIRST_SAMPLE) & 1)):
            step_forward(chances, work.columns[column - 1], count, lanes_of(earlier.sideways))
    offset, share = neutral_offset(now, step), correction_share(step)
    for sample in range((group.first_annuity - FIRST_SAMPLE) * has_rights):
        chances, regions = work.columns[FIRST_SAMPLE + sample], sample_regions(work, sample, index)
        for side in range(2):
            chance = withdraw(chances, count, (regions, side, offset), None, share)[0]
            store(now.chance, side, load(now.chance, side) + chance)
    if greater_bits(lanes_of(now.resets), 0.0):
        _share_out(run, index, offset, share)


@lean_inline
def _share_out(run: Run, index: int, offset: Lanes, share: Lanes) -> None:
    """In the lanes that reset, gather all that is outstanding, and give each sample its weight."""
    work, group = run.work, run.work.group[0]
    now, count, gathered = work.slices[index * group.stride], group.node_count, work.spare[1]
    resets, one, samples = lanes_of(now.resets), broadcast(1.0), len(work.sample_weights)
    set_rows(gathered, count, broadcast(0.0))
    for column in range(BOND, group.first_annuity):
        chances = work.columns[column]
        add_rows(gathered, count, resets, chances)
        add_rows(chances, count, -resets, chances)
    if group.has_floors:
        floored = work.columns[FIRST_SAMPLE + samples]
        regions = sample_regions(work, samples + 1, index)  # where the floor binds, as a put would
        copy_rows(work.spare[0], count, gathered)
        withdraw(gathered, count, (regions, PUT, offset), None, share)
        add_rows(work.spare[0], count, -one, gathered)
        add_rows(floored, count, one, work.spare[0])
    place_samples(run, now)
    offset = where_greater(resets * lanes_of(work.steps[index].variance), 0.0, offset, 0.0)
    for sample in range(samples):
        for other in range(samples):
            store(work.sample_values, other, 1.0 * (other == sample))
        _interpolate(work.spare[0], work, offset)
        weight, chances = dot(work.spare[0], gathered, count), work.columns[FIRST_SAMPLE + sample]
        position = min(max(_sample_node(group, sample) - offset, 0.0), count - 2.0)
        node = math.floor(position)
        scatter_add(chances, node, 0, weight * (node + 1.0 - position))
        scatter_add(chances, node, 1, weight * (position - node))
