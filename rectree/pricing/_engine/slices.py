"""A group's grids, set side by side in lanes: once for the finest grid, then step by step.

A Gaussian model discounts each step by its exact zero-coupon bond, and counts in units of the bond
that is due when the booked payments are. Notice then costs nothing: a call's amount is the same at
every node. The state's drift is that of the measure that rolls those bonds over, and is the same at
every node too.
"""

import math
from typing import Any

from rectree._support.arrays import Records
from rectree._support.jit import lean_helper, lean_inline
from rectree.bonds import face_share
from rectree.lattice._kernels.alternating import sideways_probability
from rectree.lattice._kernels.kinks import CALL
from rectree.lattice._kernels.lanes import LANES, Lanes, broadcast, fill, lanes_of, store
from rectree.market import DAYS_PER_YEAR
from rectree.models import Dynamics, own_variance, piece_on, slice_at, zero_bond
from rectree.pricing._engine.resets import fill_reset_slice
from rectree.pricing._engine.workspace import Run, set_lanes_bond, store_bond, time_slice_of
from rectree.pricing._grid import (
    HAS_DEFAULT,
    HAS_MAKE_WHOLE,
    HAS_NODE_AMOUNTS,
    HAS_RESETS,
    HAS_SUBSTEPS,
    HAS_UNITS,
    Grids,
    no_right,
    price_and_accrued,
    repaid_share,
    row_in_force,
)

_LEAST_SPACING = 1e-100  # for a grid whose only level is today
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
        for row in range(len(now.unit)):
            store(now.unit, row, 0.0)
        fill(now.lag_loading, 0.0)
    if group.kind & HAS_MAKE_WHOLE:
        for field in (
            now.make_whole_payment,
            now.is_make_whole,
            now.notice_variance,
            now.daily_variance,
            now.exercise_extra,
        ):
            fill(field, 0.0)
    if group.kind & HAS_DEFAULT:
        fill(now.recovery, 0.0)
    if group.kind & HAS_RESETS:
        fill(now.resets, 0.0)
        fill(now.reset_accrued, 0.0)
        for column in range(len(now.annuity_payments)):
            store(now.annuity_payments, column, 0.0)


@lean_inline
def _fill_level(run: Run, lane: int, from_end: int, slices: Records) -> None:
    """Fill one lane of the slices from a level to the next. ``from_end`` is -1 for the last."""
    plan, dynamics, group = run.plan, run.dynamics, run.work.group[0]
    grid, origin = plan.grids[group.grid_row[lane]], group.origin[lane]
    row = grid.first_level + max(grid.level_count + from_end, 0)
    level, is_idle = plan.levels[row], grid.level_count + from_end < 0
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
            set_lanes_bond(
                now.unit, lane, zero_bond(dynamics, market, due, 0.0, group.spread[lane])
            )
            now.lag_loading[lane] = due.loading - market.loading
    if is_idle:
        return
    slices[0].payment[lane], slices[0].coarsenings[lane] = level.payment, level.coarsenings
    for side in range(2):
        if grid.first_right[side] < grid.end_right[side]:
            _fill_rights(run, lane, side, plan.rights[side, row], days, slices)
    if group.kind & HAS_MAKE_WHOLE:
        slices[0].make_whole_payment[lane] = level.make_whole_payment
    if group.kind & HAS_RESETS:
        fill_reset_slice(run, lane, row, slices[0])
    if group.has_extras or group.kind & HAS_DEFAULT:
        _fill_by_face(run, lane, level, slices)


@lean_helper
def _fill_by_face(run: Run, lane: int, level: Any, slices: Records) -> None:
    """Add what is paid in proportion to the face: recovery, and the lane's extras."""
    group, flows = run.work.group[0], run.terms.flows
    grid = run.plan.grids[group.grid_row[lane]]
    if level.payment != 0.0:
        repaid = repaid_share(flows, level.next_flow - 1, grid.end_flow)
        slices[0].payment[lane] += group.repayment_extra[lane] * repaid
    face = face_share(flows, level.next_flow, grid.end_flow)
    extra = group.exercise_extra[lane] * face
    recovery = (
        100.0 * face * run.terms.recovery_rates[grid.bond] * (level.day >= grid.first_decision)
    )
    for cut in range(len(slices)):
        now = slices[cut]
        now.exercise_extra[lane], now.recovery[lane] = extra, recovery
        for side in range(2):
            now.amount[side, lane] += extra
            now.daily_growth[side, lane] += recovery / DAYS_PER_YEAR


@lean_inline
def _fill_rights(run: Run, lane: int, side: int, right: Any, days: float, slices: Records) -> None:
    group = run.work.group[0]
    for cut in range(len(slices)):
        now, row = slices[cut], row_in_force(right, cut * days)
        if row < 0:
            continue
        price, accrued = price_and_accrued(right, cut * days)
        now.amount[side, lane] = price + accrued
        if group.kind & HAS_RESETS and run.terms.rights[side].floating_row[row] >= 0:
            now.amount[side, lane], now.reset_accrued[lane] = price, accrued
        # A floating or make-whole amount moves with the bond, and so has next to no carry.
        has_carry = cut > 0
        if group.kind & (HAS_NODE_AMOUNTS | HAS_RESETS):
            has_carry &= run.terms.rights[side].floating_row[row] < 0
        if (
            group.kind & HAS_MAKE_WHOLE
            and side == CALL
            and run.terms.rights[CALL].is_make_whole[row]
        ):
            notice_days = run.terms.rights[CALL].delay_days[row]
            due = now.day[lane] + notice_days
            piece = run.pieces[piece_on(run.pieces, group.first_piece[lane], due)]
            notice_variance = own_variance(piece, run.dynamics, due, group.origin[lane])
            notice_variance -= now.variance[lane]
            now.is_make_whole[lane], now.notice_variance[lane] = 1.0, notice_variance
            now.daily_variance[lane] = notice_variance / max(notice_days, 1)
        elif has_carry:
            now.daily_growth[side, lane] = right.daily_accrual + price * right.price_growth


@lean_helper
def lay_out_steps(
    plan: Grids, dynamics: Dynamics, group: Any, tables: tuple[Records, Records], is_even: bool
) -> None:
    """Fill the steps of the refinement ``group.substeps``. The centred tree is not ``is_even``."""
    slices, steps = tables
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
            fill(step.recovery, 0.0)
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
        if group.kind & HAS_DEFAULT:
            fill(step.recovery, _recovery_at_ends(now, later, spread))
        move_variance = (later_variance - variance) * (1.0 / group.repeats)
        fill(step.move_spacing, spacing)
        fill(step.move_variance, move_variance)
        if is_even:
            fill(step.sideways, sideways_probability(spacing, move_variance))
        if not dynamics.is_lognormal:
            drift += bond.loading * variance
        variance = later_variance


@lean_inline
def _recovery_at_ends(now: Any, later: Any, spread: Lanes) -> Lanes:
    """Return the amount that, paid at both ends of a step, is worth the step's recovery.

    It is the trapezoid's times tanh(x)/x, which makes it exact at the curve's own forward rate.
    """
    years = (lanes_of(later.day) - lanes_of(now.day)) * (1.0 / DAYS_PER_YEAR)
    x = 0.5 * (lanes_of(now.log_discount) - lanes_of(later.log_discount) + spread * years)
    return 0.5 * years * lanes_of(now.recovery) * (15.0 + x * x) / (15.0 + 6.0 * x * x)
