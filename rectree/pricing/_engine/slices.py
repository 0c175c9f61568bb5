"""A group's grids, set side by side in lanes: once for the finest grid, then step by step.

A Gaussian model discounts each step by its exact zero-coupon bond, and counts in units of the bond
that is due when the booked payments are. Notice then costs nothing: a call's amount is the same at
every node. The state's drift is that of the measure that rolls those bonds over, and is the same at
every node too.
"""

import math
from typing import Any

from rectree._support.arrays import Records
from rectree._support.compiling.jit import lean_helper, lean_inline
from rectree.bonds import face_share
from rectree.lattice._kernels.alternating import sideways_probability
from rectree.lattice._kernels.lanes import LANES, broadcast, fill, lanes_of, load, prefetch, store
from rectree.models import TimeSlice, own_variance, piece_on, slice_at, zero_bond
from rectree.pricing._terms import engine_hooks as terms
from rectree.pricing._tree.records import (
    HAS_SUBSTEPS,
    HAS_UNITS,
    no_right,
    price_and_accrued,
    repaid_share,
    row_in_force,
)
from rectree.pricing._tree.workspace import (
    Run,
    clear_rows,
    store_bond,
    time_slice_of,
)

_LEAST_SPACING = 1e-100  # for a grid whose only level is today
_LEVELS_AHEAD = 3  # a batch's plan is too large for the processor's caches
_LOG_OF_TWO = math.log(2.0)


@lean_helper
def lay_out_slices(run: Run, finest_substeps: int) -> None:
    """Fill the slices of the grids that the group names."""
    plan, dynamics, slices, group = run.plan, run.dynamics, run.work.slices, run.work.group[0]
    cuts = group.cuts = finest_substeps if group.kind & HAS_SUBSTEPS else 1
    levels = group.sides = 0
    for lane in range(group.used):
        grid = plan.grids[group.grid_row[lane]]
        levels = max(levels, grid.level_count)
        for row in range(grid.first_level, grid.first_level + _LEVELS_AHEAD):
            prefetch(plan.levels, row)
            prefetch(plan.rights[0], row)
        for side in range(2):
            group.sides |= (grid.first_right[side] < grid.end_right[side]) << side
    for lane in range(group.used):
        grid = plan.grids[group.grid_row[lane]]
        group.first_slice[lane] = (levels - grid.level_count) * cuts
        group.piece[lane] = group.first_piece[lane]
        group.numeraire_lag[lane] = 0.0 if dynamics.is_lognormal else grid.lag_days
    group.slice_count = (levels - 1) * cuts + 1

    for position in range(levels):
        first, count = position * cuts, cuts if position + 1 < levels else 1
        for index in range(first, first + count):
            _clear(slices[index], group)
        for lane in range(group.used):
            _fill_level(run, lane, position - levels, slices[first : first + count])
        for index in range(first, first + count if group.kind & HAS_UNITS else first):
            _describe_unit(run, slices[index])


@lean_inline
def _clear(now: Any, group: Any) -> None:
    fill(now.payment, 0.0)
    fill(now.coarsenings, 0.0)
    for side in range(2):
        store(now.amount, side, no_right(side))
        if group.sides >> side & 1:
            store(now.daily_growth, side, math.nan)
    if group.used < LANES:
        for field in (now.day, now.variance, now.log_discount, now.loading, now.decay):
            fill(field, 0.0)
    if group.kind & HAS_UNITS:
        clear_rows(now.due)
    terms.clear_slice(group, now)


@lean_inline
def _fill_level(run: Run, lane: int, from_end: int, slices: Records) -> None:
    """Fill one lane of the slices from a level to the next. ``from_end`` is -1 for the last."""
    plan, dynamics, group = run.plan, run.dynamics, run.work.group[0]
    grid, origin = plan.grids[group.grid_row[lane]], group.origin[lane]
    row = grid.first_level + max(grid.level_count + from_end, 0)
    level, is_idle = plan.levels[row], grid.level_count + from_end < 0
    prefetch(plan.levels, row + _LEVELS_AHEAD)
    days = (
        0.0 if is_idle or from_end == -1 else (plan.levels[row + 1].day - level.day) / len(slices)
    )
    for cut in range(len(slices)):
        now, day = slices[cut], level.day + cut * days
        market = slice_at(dynamics, day + group.numeraire_lag[lane], origin)
        piece = group.piece[lane] = piece_on(run.pieces, group.piece[lane], day)
        now.day[lane] = day
        now.variance[lane] = own_variance(run.pieces[piece], dynamics, day, origin)
        now.log_discount[lane], now.loading[lane] = market.log_discount, market.loading
        now.decay[lane], now.level[lane] = market.decay, row
        if group.kind & HAS_UNITS:
            due = slice_at(dynamics, day + grid.lag_days, origin)
            for field in range(len(now.due)):
                now.due[field, lane] = due[field]
    if is_idle:
        return
    slices[0].payment[lane], slices[0].coarsenings[lane] = level.payment, level.coarsenings
    for side in range(2):
        if grid.first_right[side] < grid.end_right[side]:
            prefetch(plan.rights[side], row + _LEVELS_AHEAD)
            _fill_rights(run, lane, side, plan.rights[side, row], days, slices)
    if group.has_extra_payments:
        _add_extra_payments(run, lane, level, slices)
    terms.fill_level(run, lane, row, slices)


@lean_inline
def _describe_unit(run: Run, now: Any) -> None:
    today, rows = time_slice_of(now, lanes_of(now.variance)), now.due
    due = TimeSlice(load(rows, 0), load(rows, 1), load(rows, 2), load(rows, 3), load(rows, 4))
    store_bond(
        now.unit, zero_bond(run.dynamics, today, due, 0.0, lanes_of(run.work.group[0].spread))
    )
    fill(now.lag_loading, due.loading - today.loading)


@lean_helper
def _add_extra_payments(run: Run, lane: int, level: Any, slices: Records) -> None:
    group, flows = run.work.group[0], run.book.flows
    grid = run.plan.grids[group.grid_row[lane]]
    end_flow = grid.end_flow
    if (
        level.next_flow > grid.first_flow
        and flows.pay_day[level.next_flow - 1] == level.day + grid.lag_days
    ):
        repaid = repaid_share(flows, level.next_flow - 1, end_flow)
        slices[0].payment[lane] += group.on_repayment[lane] * repaid
    extra = group.on_exercise[lane] * face_share(flows, level.next_flow, end_flow)
    for cut in range(len(slices)):
        for side in range(2):
            slices[cut].amount[side, lane] += extra


@lean_inline
def _fill_rights(run: Run, lane: int, side: int, right: Any, days: float, slices: Records) -> None:
    for cut in range(len(slices)):
        now, row = slices[cut], row_in_force(right, cut * days)
        if row >= 0:
            price, accrued = price_and_accrued(right, cut * days)
            now.amount[side, lane] = price + accrued
            if cut > 0:
                now.daily_growth[side, lane] = right.daily_accrual + price * right.price_growth
            terms.fill_right(run, lane, side, row, (price, accrued), now)


@lean_helper
def lay_out_steps(run: Run, is_even: bool) -> None:
    """Fill the steps of the refinement ``group.substeps``. The centred tree is not ``is_even``."""
    plan, dynamics, group = run.plan, run.dynamics, run.work.group[0]
    slices, steps = run.work.slices, run.work.steps
    group.repeats = 1 if group.kind & HAS_SUBSTEPS else group.substeps
    group.stride = group.cuts * group.repeats // group.substeps
    group.step_count = (group.slice_count - 1) // group.stride
    # Halving the steps halves the squared spacing too.
    group.node_count = math.ceil(plan.grids[group.grid_row[0]].node_count * group.substeps**0.5)
    for lane in range(LANES):
        grid = plan.grids[group.grid_row[min(lane, group.used - 1)]]
        group.centre[lane] = int(grid.centre * group.node_count) * is_even
        steps[0].spacing[lane] = grid.first_spacing * is_even
    last_deviation = math.sqrt(lanes_of(slices[group.slice_count - 1].variance) / group.substeps)
    spacing = max(lanes_of(steps[0].spacing) * last_deviation, _LEAST_SPACING)

    variance, drift, spread = lanes_of(slices[0].variance), broadcast(0.0), lanes_of(group.spread)
    for index in range(group.step_count + 1):
        step, now = steps[index], slices[index * group.stride]
        fill(step.spacing, spacing)
        fill(step.variance, variance)
        fill(step.drift, drift)
        if index == group.step_count:
            break
        if is_even and index * group.stride % group.cuts == 0:
            coarse = spacing * math.floor(math.exp(_LOG_OF_TWO * lanes_of(now.coarsenings)) + 0.5)
            variance += (coarse - spacing) * (coarse + spacing) * (1.0 / 3.0)
            spacing = coarse
        later = slices[(index + 1) * group.stride]
        later_variance = max(lanes_of(later.variance), variance)
        bond = zero_bond(
            dynamics,
            time_slice_of(now, variance),
            time_slice_of(later, later_variance),
            drift,
            spread,
        )
        store_bond(step.discount, bond)
        fill(step.payment, lanes_of(later.payment))
        terms.fill_step(group, step, now, later)
        move_variance = (later_variance - variance) * (1.0 / group.repeats)
        fill(step.move_spacing, spacing)
        fill(step.move_variance, move_variance)
        if is_even:
            fill(step.sideways, sideways_probability(spacing, move_variance))
        if not dynamics.is_lognormal:
            drift += bond.loading * variance
        variance = later_variance
