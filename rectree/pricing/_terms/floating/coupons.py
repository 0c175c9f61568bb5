"""Floating coupons on the tree. Each joins the bond's value whole, on the step where it fixes."""

import math
from typing import Any, NamedTuple

from rectree._support.arrays import Floats, Records
from rectree._support.jit import lean_helper, lean_inline
from rectree.bonds import has_known_rate
from rectree.lattice._kernels.kinks import clip
from rectree.lattice._kernels.lanes import (
    allocate_aligned,
    fill,
    lane_record,
    lanes_of,
    load,
    store,
)
from rectree.pricing._tree.nodes import Nodes, discount, set_rows
from rectree.pricing._tree.payoffs import (
    add_payoff,
    clear_payoff,
    forward_bond,
    has_payoff,
    set_payoff,
)
from rectree.pricing._tree.records import ZERO_BOND, Fields
from rectree.pricing._tree.workspace import (
    Room,
    Run,
    clear_rows,
    corrected_lanes,
    load_bond,
    set_lanes_bond,
    slice_of,
)

FIELDS = Fields(
    lane={"fixing": "f8"},  # the rate of the running coupon, where the lanes carry it
    slice={"unset_accrual": "f8"},  # what a right pays for each unit of the running rate
)
# The rate by which each lane's payoff is multiplied. It is 1 in a lane that is left clear.
_RATE = lane_record(
    {"index": ZERO_BOND, "per_year": "f8", "margin": "f8", "floor": "f8", "cap": "f8"},
    shared={"floats": "i8"},  # in any lane
)


class CouponArrays(NamedTuple):
    rate: Records  # one
    rate_bounds: Floats  # [3, node]: the cap, the index plus the margin, and the floor
    rates: Floats
    # At the two ends of a period that is taken fixing by fixing.
    period_start: Floats
    period_end: Floats


def allocate(room: Room) -> CouponArrays:
    return CouponArrays(allocate_aligned(((1,), _RATE))[0], room.by_node(3), *room.by_node(3))


@lean_inline
def enlist(group: Any) -> None:
    fill(group.fixing, 0.0)


@lean_inline
def fill_right(
    run: Run, lane: int, side: int, row: int, amount: tuple[float, float], now: Any
) -> None:
    """An amount that moves with the bond has next to no carry, so daily exercise is no matter."""
    if not has_known_rate(run.book.rights[side], row):
        now.amount[side, lane], now.unset_accrual[lane] = amount
        now.daily_growth[side, lane] = math.nan


@lean_helper
def add_coupons(run: Run, index: int, nodes: Nodes) -> None:
    position = 0
    while describe_fixing(run, index, position):
        _add_payoff(run.work.values, run, nodes, corrected_lanes(run.work.steps[index]))
        position += 1


@lean_helper
def describe_fixing(run: Run, index: int, position: int) -> bool:
    """Make the payoff one of the coupons that fix on a step. Return whether there is any."""
    group, floating, now = run.work.group[0], run.book.terms.floating, slice_of(run.work, index)
    _clear(run)
    for lane in range(group.used):
        row = run.plan.levels[now.level[lane]].next_fixing + position
        is_live = index * group.stride >= group.first_slice[lane]
        is_live &= row < floating.offsets[group.bond[lane] + 1]
        if is_live and floating.start_day[row] == now.day[lane]:
            set_payoff(run, index, lane, floating.weight[row], float(floating.pay_day[row]))
            _float_with(run, index, lane, row)
    return run.work.terms.coupons.rate[0].floats != 0


@lean_helper
def add_owed(owed: Floats, run: Run, index: int, side: int, nodes: Nodes) -> None:
    """Each coupon up to redemption has two parts: its accrued interest, and the coupon itself."""
    part, found = 0, True
    while found:
        _clear(run)
        found = False
        for lane in range(run.work.group[0].used):
            if run.work.redemption[0].row[lane] >= 0:
                found |= _describe_owed(run, index, side, lane, part)
        _add_payoff(owed, run, nodes, 0)
        part += 1


@lean_inline
def _describe_owed(run: Run, index: int, side: int, lane: int, part: int) -> bool:
    """Exercise adds a coupon that is paid but not yet counted, and takes back the opposite."""
    group, redemption, now = run.work.group[0], run.work.redemption[0], slice_of(run.work, index)
    floating, bond, last_day = run.book.terms.floating, group.bond[lane], redemption.last_paid_day
    running = max(run.plan.levels[now.level[lane]].next_fixing - 1, floating.offsets[bond])
    coupon = running + part // 2
    if coupon >= floating.offsets[bond + 1] or floating.start_day[coupon] > last_day[lane]:
        return False
    is_counted = floating.start_day[coupon] < now.day[lane]
    if part % 2:
        day = float(floating.pay_day[coupon])
        amount = floating.weight[coupon] * (int(day <= last_day[lane]) - int(is_counted))
    else:
        is_accruing = coupon == run.book.rights[side].floating_row[redemption.row[lane]]
        day, amount = redemption.day[lane], redemption.accrued[lane] * is_accruing
    if amount != 0.0:
        set_payoff(run, index, lane, amount * group.fixing[lane] if is_counted else amount, day)
        if not is_counted:
            _float_with(run, index, lane, coupon)
    return True


@lean_helper
def _clear(run: Run) -> None:
    rate = run.work.terms.coupons.rate[0]
    clear_payoff(run)
    clear_rows(rate.index)
    fill(rate.per_year, 0.0)
    fill(rate.margin, 0.0)
    fill(rate.floor, 1.0)
    fill(rate.cap, 1.0)
    rate.floats = False


@lean_helper
def _float_with(run: Run, index: int, lane: int, row: int) -> None:
    """Before a coupon has fixed, its index is taken at each node's forward rate."""
    rate, floating = run.work.terms.coupons.rate[0], run.book.terms.floating
    days = float(floating.start_day[row]), float(floating.end_day[row])
    set_lanes_bond(rate.index, lane, forward_bond(run, index, lane, days, 0.0))
    rate.per_year[lane], rate.margin[lane] = 1.0 / floating.index_years[row], floating.margin[row]
    rate.floor[lane], rate.cap[lane], rate.floats = floating.floor[row], floating.cap[row], True


@lean_helper
def fill_rates(run: Run, nodes: Nodes, corrected: int) -> None:
    """Find each node's rate: clip((1/P - 1)/years + margin, floor, cap)."""
    work, own = run.work, run.work.terms.coupons
    rate, bounds = own.rate[0], own.rate_bounds
    caps, unclipped, floors = bounds[0], bounds[1], bounds[2]
    discount(work.discounted, work.ones, nodes, load_bond(rate.index), run.dynamics.is_lognormal)
    per_year, margin = lanes_of(rate.per_year), lanes_of(rate.margin)
    for row in range(nodes.rows):
        store(unclipped, row, (1.0 / load(work.discounted, row) - 1.0) * per_year + margin)
    set_rows(caps, nodes.rows, lanes_of(rate.cap))
    set_rows(floors, nodes.rows, lanes_of(rate.floor))
    clip(own.rates, bounds, (nodes.size, nodes.stride), corrected, 1, work.regions[-1])


@lean_inline
def _add_payoff(total: Floats, run: Run, nodes: Nodes, corrected: int) -> None:
    own = run.work.terms.coupons
    if own.rate[0].floats and has_payoff(run):
        fill_rates(run, nodes, corrected)
    add_payoff(total, run, nodes, own.rates if own.rate[0].floats else run.work.ones)
