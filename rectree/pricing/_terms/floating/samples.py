"""Rights inside a floating or a reset period, whose worth depends on the rate that it began with.

A recombining tree forgets that rate. So the period is rolled back once more for each of a few
*samples*: nodes of the fixing, each with its own rate. The bond's own column skips these rights.
What they add to it is smooth in the node of the fixing, and is interpolated between the samples.
The floor of a reset has a column too, which is exact wherever it binds.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Records
from rectree._support.compiling.jit import lean_helper, lean_inline
from rectree.bonds import call_bound
from rectree.lattice._kernels.alternating import step_forward
from rectree.lattice._kernels.kinks import CALL, PUT, clear_regions, clip, correct_kinks
from rectree.lattice._kernels.lanes import (
    LANE_NUMBERS,
    LANES,
    Lanes,
    broadcast,
    fill,
    greater_bits,
    lanes_of,
    load,
    multiply_add,
    store,
    where_greater,
)
from rectree.lattice._kernels.withdrawals import withdraw
from rectree.pricing._terms.floating import sample_nodes
from rectree.pricing._terms.floating.sample_nodes import MOST_COLUMNS, PERIOD, node_of
from rectree.pricing._terms.registry import FLOATS
from rectree.pricing._tree.nodes import add_rows, copy_rows, set_rows
from rectree.pricing._tree.records import HAS_MANY_SAMPLES, HAS_SAMPLES, Fields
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
    group={"sample_columns": "i8"},  # they follow the bond's own, and any floor's follows them
    lane={
        "period": "i8",  # how many fixings, from the last, the induction has come to
        "needs_rate": 2,  # by side: above 0 if the right in hand depends on the running rate
        "is_sampled": "f8",  # 1 once a right of this period has. Until then the columns are unused.
        "rates_spacing": "f8",  # of the nodes for which the running rates were spread
    },
    slice={"fixes": "f8", "is_dated": "f8"},  # 1 if a rate is set now; if a right stands alone
)
_MORE_COLUMNS = 4
_LEAST_SHORT_COLUMNS = 5  # fewer would leave a short period's samples too far apart
_LANE_BITS = 0.5 ** (LANE_NUMBERS + 1.0)


def counts(refinement: int, is_lognormal: bool) -> tuple[int, int]:
    """Return how many columns to give to samples, and with how many to check them.

    Under a lognormal model, a period's rights vary more with its rate.
    """
    usual = min(2 * (refinement + is_lognormal) + 1, MOST_COLUMNS - _MORE_COLUMNS - 2)
    return usual, usual + _MORE_COLUMNS


class SampleArrays(NamedTuple):
    periods: Records  # [lane, period], from the last
    by_sample: Floats  # [lane, sample of any period]: its rate, then its option, then its chance
    shares: Floats  # of a node's nearest samples
    is_exercised: np.ndarray  # [step, column, side, node]: a bit for each lane, of short periods
    # By node.
    running_rates: Floats  # [column, node]
    rate_slopes: Floats  # [side, node]: what a right pays for each unit of the running rate
    put_bounds: Floats  # [3, node]: no call, a sample's value if held, and the put's amount
    put_gains: Floats
    options: Floats  # what the period's rights take from the value at its fixing
    outstanding: Floats  # the probability that the bond is, at a fixing
    at_floor: Floats  # and that it gets the floor


def allocate(room: Room) -> SampleArrays:
    columns, levels = state_count(room) - 1, room.levels * (room.samples > 0)
    running_rates = room.by_node(columns)
    running_rates[:] = 0.0
    by_lane = np.empty((LANES, levels + 1), PERIOD), np.empty((LANES, levels * room.rows))
    bits = np.empty((room.marked_steps, columns, 2, room.rows), np.uint16)
    by_node = running_rates, room.by_node(2), room.by_node(3), *room.by_node(4)
    return SampleArrays(*by_lane, np.empty(MOST_COLUMNS), bits, *by_node)


def state_count(room: Room) -> int:
    return room.samples + 4


@lean_inline
def enlist(run: Run, has_floors: bool) -> None:
    group = run.work.group[0]
    group.sample_columns = len(run.work.terms.samples.running_rates) - 3
    if group.kind & HAS_MANY_SAMPLES and not run.dynamics.is_lognormal:
        group.sample_columns += _LEAST_SHORT_COLUMNS - 3
    group.first_leg += group.sample_columns + has_floors


@lean_inline
def _regions(work: Workspace, column: int, index: int) -> Any:
    """Return where to note a column's exercise on a step. Only a forward induction reads it."""
    group = work.group[0]
    is_kept = group.goes_forward and group.kind & HAS_SAMPLES
    return work.regions[column * (group.step_count + 1) + index if is_kept else -1]


@lean_inline
def floor_regions(work: Workspace, index: int) -> Any:
    """Return where to note the nodes on which the floor binds, as a put's."""
    group = work.group[0]
    return _regions(work, 1 if group.kind & HAS_MANY_SAMPLES else group.first_leg, index)


@lean_helper
def note_rates(run: Run, index: int, rates: Floats) -> None:
    """Choose the samples of the lanes that fix on a step, and keep their rates for the rollback."""
    group, own = run.work.group[0], run.work.terms.samples
    for lane in range(group.used):
        if slice_of(run.work, index).fixes[lane]:
            period, first = own.periods[lane, group.period[lane]], 0
            if group.period[lane]:
                later = own.periods[lane, group.period[lane] - 1]
                first = later.first_rate + later.count
            sample_nodes.place(run, index, lane, period)
            for sample in range(period.count):
                own.by_sample[lane, first + sample] = rates[node_of(period, sample) * LANES + lane]
            period.first_rate = first
            group.period[lane] += 1


@lean_inline
def restart(group: Any) -> None:
    group.period[:] = 0
    fill(group.is_sampled, 0.0)
    store(group.needs_rate, PUT, 0.0)
    if group.kind & FLOATS:  # which has no legs after its samples
        group.end_column = 1


@lean_helper
def exercise(work: Workspace, index: int) -> bool:
    """Exercise the call and the put in each sample. Return whether the bond's column has a right.

    Their amounts are those of the workspace, plus the sample's rate times their slopes.
    """
    group, now, rows = work.group[0], slice_of(work, index), work.group[0].node_count
    needs = load(group.needs_rate, CALL), load(group.needs_rate, PUT) * int(has_puts(now))
    _prepare_columns(work, index, needs[CALL] + needs[PUT])
    for column in range(1, group.first_leg if greater_bits(lanes_of(group.is_sampled), 0.0) else 1):
        counted = greater_bits(needs[CALL] + needs[PUT], 0.0)
        if column > group.sample_columns:  # not every lane has a floor
            counted &= greater_bits(lanes_of(group.reset_floor), -math.inf)
        if group.kind & HAS_MANY_SAMPLES:
            group.exercised |= counted & _exercise_on_nodes(work, index, column)
        else:
            group.exercised |= counted & _exercise_with_kinks(work, index, column)
    raised = where_greater(needs[CALL], 0.0, math.inf, 0.0)
    if not has_puts(now) and not greater_bits(math.inf, load(now.amount, CALL) + raised):
        return False
    add_rows(work.bounds[0], rows, raised, work.ones)
    lowered = where_greater(needs[PUT], 0.0, -math.inf, 0.0)
    add_rows(work.bounds[2], rows * has_puts(now), lowered, work.ones)
    return True


@lean_inline
def _prepare_columns(work: Workspace, index: int, needs_rate: Lanes) -> None:
    """Copy the bond to the samples of the lanes that first need them, and give them their rates."""
    group, own, is_sampled = work.group[0], work.terms.samples, lanes_of(work.group[0].is_sampled)
    wanted = needs_rate + group.goes_forward  # which reads every right's exercise from the samples
    if greater_bits(wanted * (1.0 - is_sampled), 0.0):
        for column in range(1, group.first_leg):
            values = work.columns[column]
            for row in range(group.node_count):
                held = where_greater(is_sampled, 0.0, load(values, row), load(work.values, row))
                store(values, row, held)
        fill(
            group.rates_spacing, where_greater(is_sampled, 0.0, lanes_of(group.rates_spacing), 0.0)
        )
        fill(group.is_sampled, where_greater(wanted, 0.0, 1.0, is_sampled))
        group.end_column = max(group.end_column, group.first_leg)
    spacings = work.steps[index].spacing
    stale = greater_bits(abs(lanes_of(group.rates_spacing) - lanes_of(spacings)), 0.0)
    stale &= greater_bits(needs_rate, 0.0)
    for lane in range(LANES if stale else 0):
        if stale >> lane & 1:
            period, group.rates_spacing[lane] = (
                own.periods[lane, group.period[lane]],
                spacings[lane],
            )
            rates = own.running_rates, own.by_sample[lane, period.first_rate :]
            sample_nodes.spread_rates(rates[0], rates[1], period, group, lane, spacings[lane])
    if stale and group.first_leg > group.sample_columns + 1:
        floor = where_greater(
            lanes_of(group.reset_floor), -math.inf, lanes_of(group.reset_floor), 0
        )
        set_rows(own.running_rates[group.sample_columns], group.node_count, floor)


@lean_inline
def _exercise_with_kinks(work: Workspace, index: int, column: int) -> int:
    """A long period has no put that needs its rate. Return a bit for each lane that is called."""
    own, rows, has_put = (
        work.terms.samples,
        work.group[0].node_count,
        has_puts(slice_of(work, index)),
    )
    values, rates, regions = (
        work.columns[column],
        own.running_rates[column - 1],
        _regions(work, column, index),
    )
    call, put, slopes = work.bounds[0], work.bounds[2], own.rate_slopes[CALL]
    corrected = corrected_lanes(work.steps[index])
    clear_regions(regions)
    if has_put:
        set_rows(own.put_bounds[0], rows, broadcast(math.inf))
        copy_rows(own.put_bounds[1], rows, values)
        copy_rows(own.put_bounds[2], rows, put)
        clip(values, own.put_bounds, (rows, LANES), corrected, 1, regions)
    for row in range(rows):
        amount = multiply_add(load(rates, row), load(slopes, row), load(call, row))
        amount = call_bound(amount, load(put, row)) if has_put else amount
        store(work.gains, row, load(values, row) - amount)
        store(values, row, min(load(values, row), amount))
    correct_kinks(values, work.gains, rows, -1.0, corrected, regions)
    return greater_bits(math.inf, load(regions.low, CALL))


@lean_inline
def _exercise_on_nodes(work: Workspace, index: int, column: int) -> int:
    """Return a bit for each lane that exercises.

    The kinks of a right that is open every day are many, and too slight to correct.
    """
    own, now, exercised = work.terms.samples, slice_of(work, index), 0
    rows, has_put, is_dated = work.group[0].node_count, has_puts(now), lanes_of(now.is_dated)
    corrected = greater_bits(is_dated, 0.0) & corrected_lanes(work.steps[index])
    values, rates = work.columns[column], own.running_rates[column - 1]
    calls, call_slopes = work.bounds[0], own.rate_slopes[CALL]
    puts, put_slopes = work.bounds[2], own.rate_slopes[PUT]
    if not (has_put or corrected or len(own.is_exercised)):  # as on nearly every step
        most_gain = broadcast(0.0)
        for row in range(rows):
            call = multiply_add(load(rates, row), load(call_slopes, row), load(calls, row))
            most_gain = max(most_gain, load(values, row) - call)
            store(values, row, min(load(values, row), call))
        return greater_bits(most_gain, 0.0)
    for row in range(rows):
        held, put = load(values, row), broadcast(-math.inf)
        call = multiply_add(load(rates, row), load(call_slopes, row), load(calls, row))
        if has_put:
            put = multiply_add(load(rates, row), load(put_slopes, row), load(puts, row))
            call = call_bound(call, put)
        store(values, row, min(max(held, put), call))
        is_called, is_put = greater_bits(held, call), greater_bits(put, held)
        exercised |= is_called | is_put
        if corrected:
            store(work.gains, row, where_greater(is_dated, 0.0, held - call, -1.0))
            store(own.put_gains, row, where_greater(is_dated, 0.0, put - held, -1.0))
        if len(own.is_exercised):
            own.is_exercised[index, column - 1, CALL, row] = is_called
            own.is_exercised[index, column - 1, PUT, row] = is_put
    if corrected:
        correct_kinks(values, work.gains, rows, -1.0, corrected, work.regions[-1])
        correct_kinks(values, own.put_gains, rows, 1.0, corrected, work.regions[-1])
    return exercised


@lean_helper
def finish_period(work: Workspace, index: int) -> None:
    """In the lanes that fix on a step, find `options` at each node, and begin the period before."""
    group, own, columns = work.group[0], work.terms.samples, work.group[0].sample_columns
    set_rows(own.options, group.node_count, broadcast(0.0))
    for lane in range(group.used):
        if not slice_of(work, index).fixes[lane]:
            continue
        period = own.periods[lane, group.period[lane]]
        options = own.by_sample[lane, period.first_rate :]
        if group.is_sampled[lane]:
            for sample in range(period.count):
                cell = node_of(period, sample) * LANES + lane
                options[sample] = work.values[cell] - work.columns[1 + sample % columns, cell]
            sample_nodes.interpolate(work, period, lane, options, own.options, False)
        group.period[lane], group.is_sampled[lane] = group.period[lane] + 1, 0.0
    if group.kind & FLOATS and not greater_bits(lanes_of(group.is_sampled), 0.0):
        group.end_column = 1


@lean_helper
def follow(run: Run, index: int) -> None:
    """Move the samples' probabilities on to a step, and note what is exercised there."""
    work, group, step = run.work, run.work.group[0], run.work.steps[index]
    now, count = slice_of(work, index), group.node_count
    for column in range(1, group.first_leg + 1):  # one more, to make pairs
        chances = work.columns[column]
        if index == 0:
            set_rows(chances, count, broadcast(0.0))
            continue
        coarsen(chances, work, index - 1, True)
        sideways = lanes_of(work.steps[index - 1].sideways)
        for _ in range(group.repeats * (1 - column % 2)):
            step_forward(chances, work.columns[column - 1], count, sideways, None)
    for column in range(1, group.first_leg if has_rights(now) else 1):
        for side in range(2):
            if group.kind & HAS_MANY_SAMPLES:
                chance = _withdraw_on_nodes(work, index, column, side)
            else:
                exercise = _regions(work, column, index), side, broadcast(0.0)
                chance = withdraw(
                    work.columns[column], count, exercise, None, correction_share(step)
                )[0]
            store(now.chance, side, load(now.chance, side) + chance)
    if greater_bits(lanes_of(now.fixes), 0.0):
        _share_out(work, index)


@lean_inline
def _withdraw_on_nodes(work: Workspace, index: int, column: int, side: int) -> Lanes:
    chances, total = work.columns[column], broadcast(0.0)
    for row in range(work.group[0].node_count):
        bits = work.terms.samples.is_exercised[index, column - 1, side, row]
        if bits:
            shifted = float(bits) * lanes_of(_LANE_BITS)  # each lane's own bit is now worth a half
            taken = where_greater(0.5, shifted - math.floor(shifted), 0.0, load(chances, row))
            store(chances, row, load(chances, row) - taken)
            total += taken
    return total


@lean_inline
def _share_out(work: Workspace, index: int) -> None:
    """In the lanes that fix, gather all that is outstanding, and give each sample its weight."""
    group, own, now, step = (
        work.group[0],
        work.terms.samples,
        slice_of(work, index),
        work.steps[index],
    )
    count, columns, fixes, one = (
        group.node_count,
        group.sample_columns,
        lanes_of(now.fixes),
        broadcast(1.0),
    )
    set_rows(own.outstanding, count, broadcast(0.0))
    for column in range(group.first_leg):
        add_rows(own.outstanding, count, fixes, work.columns[column])
        add_rows(work.columns[column], count, -fixes, work.columns[column])
    if group.first_leg > columns + 1:
        copy_rows(own.at_floor, count, own.outstanding)
        floored = floor_regions(work, index), PUT, neutral_offset(group, now, step)
        withdraw(own.outstanding, count, floored, None, correction_share(step))
        add_rows(own.at_floor, count, -one, own.outstanding)
        add_rows(work.columns[columns + 1], count, one, own.at_floor)
    for lane in range(group.used):
        if now.fixes[lane]:
            group.period[lane] -= 1
            period = own.periods[lane, group.period[lane]]
            chances = own.by_sample[lane, period.first_rate : period.first_rate + period.count]
            chances[:] = 0.0
            sample_nodes.interpolate(work, period, lane, chances, own.outstanding, True)
            for sample in range(period.count):
                cell = node_of(period, sample) * LANES + lane
                work.columns[1 + sample % columns, cell] += chances[sample]
