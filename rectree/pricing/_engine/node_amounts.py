"""Amounts that differ from node to node: later payments, floating coupons, and what they settle.

Each is a sum of payoffs. The lanes describe one payoff each, in scalar code that does not touch the
nodes, and those are then valued together.
"""

import math
from typing import Any

from rectree._support.arrays import Floats
from rectree._support.jit import lean_helper, lean_inline
from rectree.bonds import CashFlows, face_share
from rectree.lattice._kernels.kinks import clip
from rectree.lattice._kernels.lanes import fill, greater_bits, lanes_of, load, store
from rectree.market import DAYS_PER_YEAR
from rectree.models import ZeroBond, slice_at, with_variance, zero_bond
from rectree.pricing._engine.nodes import Nodes, add_rows, discount, set_rows
from rectree.pricing._engine.workspace import Run, Workspace, load_bond, set_lanes_bond
from rectree.pricing._grid import (
    HAS_DEFAULT,
    HAS_RESETS,
    payment_of,
    price_and_accrued,
    repaid_share,
    row_in_force,
)

_GAUSS_OFFSET = 0.5 / math.sqrt(3.0)  # of the two points from the middle of an interval of 1


@lean_inline
def describe_last_payment(run: Run, position: int) -> bool:
    """Make the payoff one of those that follow each grid's last level. Return if there is any."""
    group, flows, found = run.work.group[0], run.terms.flows, False
    now, payoff = run.work.slices[group.slice_count - 1], cleared(run.work.payoff[0])
    for lane in range(group.used):
        flow = run.plan.levels[now.level[lane]].next_flow + position
        end_flow = run.plan.grids[group.grid_row[lane]].end_flow
        if flow < end_flow:
            payoff.amount[lane] = _paid(flows, flow, end_flow, group.repayment_extra[lane])
            found = True
            _pay_on(run, group.step_count, lane, flows.pay_day[flow])
    return found


@lean_inline
def describe_fixing(run: Run, index: int, position: int) -> bool:
    """Make the payoff one of the coupons that fix on a step. Return whether there is any."""
    group, floating, found = run.work.group[0], run.terms.floating, False
    now, payoff = run.work.slices[index * group.stride], cleared(run.work.payoff[0])
    for lane in range(group.used):
        row = run.plan.levels[now.level[lane]].next_fixing + position
        end = floating.offsets[run.plan.grids[group.grid_row[lane]].bond + 1]
        is_live = index * group.stride >= group.first_slice[lane]
        if is_live and row < end and floating.start_day[row] == now.day[lane]:
            payoff.amount[lane], found = floating.weight[row], True
            _pay_on(run, index, lane, floating.pay_day[row])
            _float_with(run, index, lane, row)
    return found


@lean_inline
def describe_owed(run: Run, index: int, side: int, position: int) -> bool:
    """Make the payoff one part of what exercise is worth to the holder. Return if there is any."""
    group, found = run.work.group[0], False
    cleared(run.work.payoff[0])
    for lane in range(group.used):
        if math.isfinite(run.work.slices[index * group.stride].amount[side, lane]):
            found |= _describe_owed(run, index, side, lane, position)
    return found


@lean_inline
def _describe_owed(run: Run, index: int, side: int, lane: int, position: int) -> bool:
    """The parts are any two of recovery, the price, each known payment, each floating coupon.

    The induction has counted a known payment when it was booked, and a floating coupon whole at its
    fixing. Exercise adds those that are still paid, and takes back those that no longer are.
    """
    group, payoff = run.work.group[0], run.work.payoff[0]
    flows, floating = run.terms.flows, run.terms.floating
    now, table = run.work.slices[index * group.stride], run.terms.rights[side]
    level, right = run.plan.levels[now.level[lane]], run.plan.rights[side, now.level[lane]]
    grid, day = run.plan.grids[group.grid_row[lane]], now.day[lane]
    bond = grid.bond
    row = row_in_force(right, day - level.day)
    price, accrued = price_and_accrued(right, day - level.day)
    accruing, pay_day = table.floating_row[row], day + table.delay_days[row]
    # A stretch never straddles a payment, so the level's day says which ones are still made.
    last_paid_day, unpaid = level.day + table.delay_days[row], int(level.next_flow)
    while unpaid > flows.offsets[bond] and flows.pay_day[unpaid - 1] > last_paid_day:
        unpaid -= 1
    while unpaid < flows.offsets[bond + 1] and flows.pay_day[unpaid] <= last_paid_day:
        unpaid += 1

    coupon, position = -1, position - (2 if group.kind & HAS_DEFAULT else 0)
    if position < 0:  # from the grid's lag to this side's, by Gauss's rule
        start, days = day + grid.lag_days, table.delay_days[row] - grid.lag_days
        half_start = start + 0.5 * days * (position + 2)
        amount = _face_years(flows, bond, half_start, half_start + 0.5 * days)
        amount *= run.terms.recovery_rates[bond]
        pay_day = start + days * (0.5 + _GAUSS_OFFSET * (2 * position + 3))
    elif position == 0:
        amount = price if accruing >= 0 else price + accrued
        amount += group.exercise_extra[lane] * face_share(flows, unpaid, grid.end_flow)
    elif position <= abs(unpaid - level.next_flow):
        flow = min(unpaid, level.next_flow) + position - 1
        amount = _paid(flows, flow, grid.end_flow, group.repayment_extra[lane])
        amount, pay_day = amount if flow < unpaid else -amount, flows.pay_day[flow]
    elif group.kind & HAS_RESETS:  # whose coupons have columns of their own
        return False
    else:
        part = position - 1 - abs(unpaid - level.next_flow)
        coupon = max(level.next_fixing - 1, floating.offsets[bond]) + part // 2
        if coupon >= floating.offsets[bond + 1] or floating.start_day[coupon] > last_paid_day:
            return False
        is_counted = floating.start_day[coupon] < day
        amount = accrued if coupon == accruing else 0.0
        if part % 2:
            pay_day = floating.pay_day[coupon]
            amount = floating.weight[coupon] * (int(pay_day <= last_paid_day) - int(is_counted))
        if is_counted and amount != 0.0:
            amount, coupon = amount * group.fixing[lane], -1
    if amount != 0.0:
        payoff.amount[lane] = amount
        _pay_on(run, index, lane, pay_day)
        if coupon >= 0:
            _float_with(run, index, lane, coupon)
    return True


@lean_inline
def _paid(flows: CashFlows, flow: int, end_flow: int, repayment_extra: float) -> float:
    return payment_of(flows, flow) + repayment_extra * repaid_share(flows, flow, end_flow)


@lean_helper
def _face_years(flows: CashFlows, bond: int, start: float, end: float) -> float:
    """Integrate a bond's outstanding face from one day to another, which may be earlier."""
    total = 0.0
    for row in range(flows.offsets[bond], flows.offsets[bond + 1]):
        day = flows.pay_day[row]
        total += repaid_share(flows, row, flows.offsets[bond + 1]) * (
            min(end, day) - min(start, day)
        )
    return 100.0 * total / DAYS_PER_YEAR


@lean_inline
def cleared(payoff: Any) -> Any:
    for row in range(len(payoff.discount)):
        store(payoff.discount, row, 0.0)
        store(payoff.index, row, 0.0)
    for field in (payoff.amount, payoff.per_year, payoff.margin):
        fill(field, 0.0)
    fill(payoff.floor, 1.0)
    fill(payoff.cap, 1.0)
    payoff.floats = False
    return payoff


@lean_inline
def _pay_on(run: Run, index: int, lane: int, day: float) -> None:
    group = run.work.group[0]
    now, step = run.work.slices[index * group.stride], run.work.steps[index]
    days = now.day[lane] + group.numeraire_lag[lane], float(day)
    bond = forward_bond(run.dynamics, (group, now, step), lane, days, group.spread[lane])
    set_lanes_bond(run.work.payoff[0].discount, lane, bond)


@lean_inline
def _float_with(run: Run, index: int, lane: int, row: int) -> None:
    """Before a coupon has fixed, its index is taken at each node's forward rate."""
    group, payoff, floating = run.work.group[0], run.work.payoff[0], run.terms.floating
    now, step = run.work.slices[index * group.stride], run.work.steps[index]
    days = float(floating.start_day[row]), float(floating.end_day[row])
    set_lanes_bond(
        payoff.index, lane, forward_bond(run.dynamics, (group, now, step), lane, days, 0.0)
    )
    payoff.per_year[lane], payoff.margin[lane] = (
        1.0 / floating.index_years[row],
        floating.margin[row],
    )
    payoff.floor[lane], payoff.cap[lane], payoff.floats = (
        floating.floor[row],
        floating.cap[row],
        True,
    )


@lean_helper
def forward_bond(
    dynamics: Any, place: tuple[Any, Any, Any], lane: int, days: tuple[float, float], spread: float
) -> ZeroBond:
    """Describe the forward price, at a step's nodes, of a zero-coupon bond between two days."""
    group, now, step = place
    start = slice_at(dynamics, days[0], group.origin[lane])
    end, variance = slice_at(dynamics, days[1], group.origin[lane]), step.variance[lane]
    drift = step.drift[lane] + (start.loading - now.loading[lane]) * variance
    end = with_variance(end, variance + end.variance - start.variance)
    return zero_bond(dynamics, with_variance(start, variance), end, drift, spread)


@lean_helper
def add_payoff(
    total: Floats, work: Workspace, nodes: Nodes, is_lognormal: bool, corrected_lanes: int
) -> None:
    """Add the payoff's value at each node. Its rates are left in the second spare array."""
    payoff, (prices, rates), lines = work.payoff[0], (work.spare[0], work.spare[1]), work.lines[1]
    if not greater_bits(abs(lanes_of(payoff.amount)), 0.0):
        return
    if payoff.floats:
        discount(prices, work.ones, nodes, load_bond(payoff.index), is_lognormal)
        per_year, margin = lanes_of(payoff.per_year), lanes_of(payoff.margin)
        for row in range(nodes.rows):
            store(lines[1], row, (1.0 / load(prices, row) - 1.0) * per_year + margin)
        set_rows(lines[0], nodes.rows, lanes_of(payoff.cap))
        set_rows(lines[2], nodes.rows, lanes_of(payoff.floor))
        clip(rates, lines, (nodes.size, nodes.stride), corrected_lanes, 1, work.regions[-1])
    amounts = rates if payoff.floats else work.ones
    discount(prices, amounts, nodes, load_bond(payoff.discount), is_lognormal)
    add_rows(total, nodes.rows, lanes_of(payoff.amount), prices)
