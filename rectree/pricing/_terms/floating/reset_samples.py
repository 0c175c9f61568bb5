"""Calls between two resets, whose worth depends on the rate that the first one set.

A recombining tree forgets that rate. But a reset puts the bond near par whatever rates have done,
so the period's calls are worth nearly the same from every node. A few sample nodes each get a
column, which is the bond at that node's rate, and the calls' value is interpolated between them. A
floor has a column too, which is exact wherever it binds. The bond's own column skips these calls.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Ints
from rectree._support.findings import Code, Findings
from rectree._support.jit import lean_helper, lean_inline
from rectree.bonds import ResolvedBook, call_bound, has_resets, of_last_rows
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
from rectree.models import Dynamics
from rectree.pricing._tree.nodes import Nodes, add_rows, copy_rows, dot, set_rows
from rectree.pricing._tree.records import HAS_UNITS, STATES_IN_COLUMNS, Fields
from rectree.pricing._tree.sweeps import coarsen
from rectree.pricing._tree.workspace import (
    Room,
    Run,
    Workspace,
    corrected_lanes,
    correction_share,
    has_puts,
    has_rights,
    neutral_offset,
    slice_of,
)

FIELDS = Fields(
    group={"sample_overhang": "f8"},  # how many strides beyond the samples their curve is followed
    lane={
        "period": "i8",  # how many resets, from the last, the induction has come to
        "first_sample": "f8",  # the node of the lowest, at the reset in hand
        "sample_stride": "f8",  # nodes from one to the next
    },
)
_FIRST_SAMPLE = 1  # of the columns, after the bond's own. The floor's follows the last.
_MOST_SAMPLES = 23  # fewer than any grid has nodes
_MORE_SAMPLES = 4
_MOST_DEGREE = 6  # beyond it, polynomials on even points swing
# In standard deviations. Samples lie this far apart, over the root of their count: so three are
# Gauss and Hermite's points, and the errors on either side of them cancel.
_SPACING = 3.0
_REACH = 3.6  # beyond it, the calls' value is taken as flat
_WILD_LOG_DEVIATION = 1.5
_WILD_RATES = Code.ROUGH.on(
    "call_probability",
    "the model's rates spread too widely over so many resets, so it and expected_life are rough",
)


def counts(refinement: int, is_lognormal: bool) -> tuple[int, int]:
    """Return how many samples to take, and how many to check them by.

    Under a lognormal model, a period's calls vary more with its rate.
    """
    usual = min(2 * (refinement + is_lognormal) + 1, _MOST_SAMPLES - _MORE_SAMPLES)
    return usual, usual + _MORE_SAMPLES


def doubts_of_outcomes(
    book: ResolvedBook, dynamics: Dynamics, bonds: Ints, mean_days: Floats, findings: Findings
) -> None:
    """Far off, a lognormal rate is likely to be so high that nothing later has any value."""
    if dynamics.is_lognormal and len(book.par_bonds.pay_day):
        last_days = of_last_rows(book.flows.pay_day, book.flows.offsets)[bonds]
        days = np.fmin(2.0 * np.abs(mean_days), last_days).astype(np.int64)
        is_wild = dynamics.decay[days] * np.sqrt(dynamics.variance[days]) > _WILD_LOG_DEVIATION
        is_wild &= (has_resets(book) & (np.diff(book.calls.offsets) > 0))[bonds]
        for bond in bonds[is_wild].tolist():
            findings.warn(bond, _WILD_RATES)


class SampleArrays(NamedTuple):
    weights: Floats  # by sample
    # By sample, and then by lane.
    values: Floats  # to be interpolated
    running_rates: Floats  # of the period in hand; the floor comes last
    rates: Floats  # [period, sample, lane]
    # By node.
    put_bounds: Floats  # [3, node]: no call, a sample's value if held, and the put's amount
    interpolated: Floats
    outstanding: Floats  # the probability that the bond is, at a reset
    at_floor: Floats  # and that it gets the floor


def allocate(room: Room) -> SampleArrays:
    by_sample = np.zeros((3 + room.slices * (room.samples > 0), room.samples + 1, LANES))
    tables = _barycentric_weights(room.samples), by_sample[0], by_sample[1], by_sample[2:]
    return SampleArrays(*tables, room.by_node(3), *room.by_node(3))


def state_count(room: Room) -> int:
    return _FIRST_SAMPLE + room.samples + 1


@functools.cache
def _barycentric_weights(count: int) -> Floats:
    """Return Floater and Hormann's barycentric weights for so many even points."""
    if not count:
        return np.empty(0)
    degree = min(count - 1, _MOST_DEGREE)
    binomials = [math.comb(degree, power) for power in range(degree + 1)]
    return np.convolve(binomials, np.ones(count - degree)) * (-1.0) ** np.arange(count)


@lean_inline
def _regions(work: Workspace, sample: int, index: int) -> Any:
    """Return where to note a sample's exercise on a step. Only a forward induction reads it."""
    group = work.group[0]
    is_kept = group.goes_forward and group.kind & STATES_IN_COLUMNS
    return work.regions[(1 + sample) * (group.step_count + 1) + index if is_kept else -1]


@lean_inline
def floor_regions(work: Workspace, index: int) -> Any:
    """Return where to note the nodes on which the floor binds, as a put's."""
    return _regions(work, work.group[0].first_leg - _FIRST_SAMPLE, index)


@lean_helper
def place(run: Run, now: Any) -> None:
    """Centre them where the state prices are. The plan decides, so that no bump moves them."""
    group, count = run.work.group[0], len(run.work.terms.samples.weights)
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
    """Fill in each node, moved by ``offset``, from the samples' values."""
    group, weights, values = work.group[0], work.terms.samples.weights, work.terms.samples.values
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
def among(work: Workspace, nodes: Nodes) -> Nodes:
    """Describe the samples as a set of even nodes."""
    group, count = work.group[0], len(work.terms.samples.weights)
    lowest = nodes.lowest + lanes_of(group.first_sample) * nodes.spacing
    spacing = lanes_of(group.sample_stride) * nodes.spacing
    return Nodes(count, LANES, count, lowest, spacing, nodes.states)


@lean_helper
def note_rates(work: Workspace, now: Any, rates: Floats, has_all_nodes: bool) -> None:
    """Keep the rates that the samples set on a slice, for the induction that follows."""
    group = work.group[0]
    for lane in range(group.used):
        if now.resets[lane]:
            for sample in range(len(work.terms.samples.weights)):
                node = int(group.first_sample[lane] + sample * group.sample_stride[lane])
                rate = rates[(node if has_all_nodes else sample) * LANES + lane]
                work.terms.samples.rates[group.period[lane], sample, lane] = rate
            group.period[lane] += 1


@lean_helper
def restart(work: Workspace, resets: Lanes) -> None:
    """Begin the period before, in some lanes: each sample is the bond, at a rate of its own."""
    group, own, values = work.group[0], work.terms.samples, work.values
    for column in range(_FIRST_SAMPLE, group.first_leg):
        sample = work.columns[column]
        for row in range(group.node_count):
            store(sample, row, where_greater(resets, 0.0, load(values, row), load(sample, row)))
    starts, count = greater_bits(resets, 0.0), len(own.weights)
    for lane in range(LANES):
        if starts >> lane & 1:
            period, floor = group.period[lane], group.reset_floor[lane]
            own.running_rates[count, lane] = floor if math.isfinite(floor) else 0.0
            for index in range(count):
                own.running_rates[index, lane] = own.rates[period, index, lane]
            group.period[lane] += 1


@lean_inline
def _needs_rate(work: Workspace, now: Any) -> Lanes:
    """Return more than 0 in the lanes where a call would end coupons of the running period."""
    annuities = work.columns[work.group[0].first_leg]
    return abs(lanes_of(now.unset_accrual)) + abs(lanes_of(annuities))


@lean_helper
def exercise(work: Workspace, index: int) -> bool:
    """Exercise the call and the put in each sample. Return whether the bond's column has a right.

    A call adds the interest accrued at the sample's rate, and takes back the coupons that it ends.
    """
    group, lines, rows = work.group[0], work.terms.samples.put_bounds, work.group[0].node_count
    call, put, gains = work.bounds[0], work.bounds[2], work.gains
    now, annuities = slice_of(work, index), work.columns[group.first_leg]
    accrued, has_put = lanes_of(now.unset_accrual), has_puts(now)
    corrected = corrected_lanes(work.steps[index])
    for sample in range(group.first_leg - _FIRST_SAMPLE):
        values, rate = (
            work.columns[_FIRST_SAMPLE + sample],
            load(work.terms.samples.running_rates, sample),
        )
        regions = _regions(work, sample, index)
        clear_regions(regions)
        if has_put:
            set_rows(lines[0], rows, broadcast(math.inf))
            copy_rows(lines[1], rows, values)
            copy_rows(lines[2], rows, put)
            clip(values, lines, (rows, LANES), corrected, 1, regions)
        for row in range(rows):
            owed = accrued * load(work.units, row) if group.kind & HAS_UNITS else accrued
            amount = multiply_add(rate, owed - load(annuities, row), load(call, row))
            amount = call_bound(amount, load(put, row)) if has_put else amount
            store(gains, row, load(values, row) - amount)
            store(values, row, min(load(values, row), amount))
        correct_kinks(values, gains, rows, -1.0, corrected, regions)
        counted = greater_bits(_needs_rate(work, now), 0.0)
        if sample == len(work.terms.samples.weights):  # the floor's, which not every lane has
            counted &= greater_bits(lanes_of(group.reset_floor), -math.inf)
        group.exercised |= counted & greater_bits(math.inf, load(regions.low, CALL))
    # The bond's own column does not know the rate, and so skips the calls that need it.
    lifted = where_greater(_needs_rate(work, now), 0.0, math.inf, 0.0)
    if not has_put and not greater_bits(math.inf, load(now.amount, CALL) + lifted):
        return False
    add_rows(call, rows, lifted, work.ones)
    return True


@lean_helper
def subtract_options(run: Run, index: int, coupons: tuple[Floats, Floats]) -> None:
    """Take the period's calls off the value of its coupons: at each node's rate, and the floor."""
    work, group = run.work, run.work.group[0]
    now, values, options = slice_of(work, index), work.values, work.terms.samples.interpolated
    place(run, now)
    for sample in range(len(work.terms.samples.weights)):
        node, column = _sample_node(group, sample), work.columns[_FIRST_SAMPLE + sample]
        store(work.terms.samples.values, sample, gather(values, node, 0) - gather(column, node, 0))
    _interpolate(options, work, broadcast(0.0))
    resets, at_floor = lanes_of(now.resets), work.columns[group.first_leg - 1]
    for row in range(group.node_count):
        option = where_greater(resets, 0.0, load(options, row), 0.0)
        store(coupons[0], row, load(coupons[0], row) - option)
        option = where_greater(resets, 0.0, load(values, row) - load(at_floor, row), 0.0)
        store(coupons[1], row, load(coupons[1], row) - option)


@lean_helper
def follow(run: Run, index: int) -> None:
    """Move the samples' probabilities on to a step, and note what is exercised there."""
    work, group, step = run.work, run.work.group[0], run.work.steps[index]
    now, count = slice_of(work, index), group.node_count
    for column in range(_FIRST_SAMPLE, group.first_leg + 1):  # one more, to make pairs
        chances = work.columns[column]
        if index == 0:
            set_rows(chances, count, broadcast(0.0))
            continue
        coarsen(chances, work, index - 1, True)
        sideways = lanes_of(work.steps[index - 1].sideways)
        for _ in range(group.repeats * ((column - _FIRST_SAMPLE) & 1)):
            step_forward(chances, work.columns[column - 1], count, sideways)
    offset, share = neutral_offset(now, step), correction_share(step)
    for sample in range((group.first_leg - _FIRST_SAMPLE) * has_rights(now)):
        chances, regions = work.columns[_FIRST_SAMPLE + sample], _regions(work, sample, index)
        for side in range(2):
            chance = withdraw(chances, count, (regions, side, offset), None, share)[0]
            store(now.chance, side, load(now.chance, side) + chance)
    if greater_bits(lanes_of(now.resets), 0.0):
        _share_out(run, index, offset, share)


@lean_inline
def _share_out(run: Run, index: int, offset: Lanes, share: Lanes) -> None:
    """In the lanes that reset, gather all that is outstanding, and give each sample its weight."""
    work, group, own = run.work, run.work.group[0], run.work.terms.samples
    now, count, gathered = slice_of(work, index), group.node_count, own.outstanding
    resets, one, samples = lanes_of(now.resets), broadcast(1.0), len(work.terms.samples.weights)
    set_rows(gathered, count, broadcast(0.0))
    for column in range(group.first_leg):
        chances = work.columns[column]
        add_rows(gathered, count, resets, chances)
        add_rows(chances, count, -resets, chances)
    if group.has_floors:
        copy_rows(own.at_floor, count, gathered)
        withdraw(gathered, count, (floor_regions(work, index), PUT, offset), None, share)
        add_rows(own.at_floor, count, -one, gathered)
        add_rows(work.columns[_FIRST_SAMPLE + samples], count, one, own.at_floor)
    place(run, now)
    offset = where_greater(resets * lanes_of(work.steps[index].variance), 0.0, offset, 0.0)
    for sample in range(samples):
        for other in range(samples):
            store(work.terms.samples.values, other, 1.0 * (other == sample))
        _interpolate(own.interpolated, work, offset)
        weight, chances = (
            dot(own.interpolated, gathered, count),
            work.columns[_FIRST_SAMPLE + sample],
        )
        position = min(max(_sample_node(group, sample) - offset, 0.0), count - 2.0)
        node = math.floor(position)
        scatter_add(chances, node, 0, weight * (node + 1.0 - position))
        scatter_add(chances, node, 1, weight * (position - node))
