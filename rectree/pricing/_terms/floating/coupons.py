"""Floating coupons on the tree. Each joins the bond's value whole, on the step where it fixes."""

import math
from typing import Any, NamedTuple

from rectree._support.arrays import Floats, Records
from rectree._support.compiling.jit import lean_helper, lean_inline
from rectree.bonds import has_known_rate
from rectree.lattice._kernels.kinks import CALL, clip
from rectree.lattice._kernels.lanes import (
    Lanes,
    allocate_aligned,
    broadcast,
    fill,
    greater_bits,
    lane_record,
    lanes_of,
    load,
    store,
    where_greater,
)
from rectree.models import own_variance, piece_on
from rectree.pricing._terms.floating import samples
from rectree.pricing._tree.nodes import Nodes, add_rows, discount, nodes_at, set_rows
from rectree.pricing._tree.payoffs import (
    add_payoff,
    clear_payoff,
    forward_bond,
    has_payoff,
    set_payoff,
)
from rectree.pricing._tree.records import HAS_SAMPLES, ZERO_BOND, Fields
from rectree.pricing._tree.workspace import (
    Room,
    Run,
    clear_rows,
    corrected_lanes,
    load_bond,
    set_lanes_bond,
    slice_of,
)

# What a call pays for each unit of the rate that is running, and of the one that is set next.
FIELDS = Fields(slice={"running_accrual": "f8", "next_accrual": "f8"})
# The rate by which each lane's payoff is multiplied. It is 1 in a lane that is left clear.
_RATE = lane_record(
    {
        "index": ZERO_BOND,
        "per_year": "f8",
        "margin": "f8",
        "floor": "f8",
        "cap": "f8",
        "deviation": "f8",
    },
    shared={"floats": "i8"},  # in any lane
)
_FAR_DEVIATIONS = 4.0  # from which a cap or a floor has no time value to speak of
_PARTS = 2  # of what a coupon adds to an exercise: its accrued interest, and the coupon itself


class CouponArrays(NamedTuple):
    rate: Records  # one
    rate_bounds: Floats  # [3, node]: the cap, the index plus the margin, and the floor
    rates: Floats


def allocate(room: Room) -> CouponArrays:
    return CouponArrays(allocate_aligned(((1,), _RATE))[0], room.by_node(3), room.by_node())


@lean_inline
def clear_slice(now: Any) -> None:
    for field in (now.fixes, now.is_dated, now.running_accrual, now.next_accrual):
        fill(field, 0.0)


@lean_inline
def fill_level(run: Run, lane: int, level_row: int, now: Any) -> None:
    now.fixes[lane] = run.plan.levels[level_row].fixes


@lean_inline
def fill_right(
    run: Run, lane: int, side: int, row: int, amount: tuple[float, float], now: Any
) -> None:
    """An amount that moves with the bond has next to no carry, so daily exercise is no matter."""
    table = run.book.rights[side]
    if table.closes[row] and now.day[lane] == table.last_day[row]:
        now.is_dated[lane] = 1.0
    if not has_known_rate(table, row):
        now.amount[side, lane], now.daily_growth[side, lane] = amount[0], math.nan
        has_fixed = run.book.terms.floating.start_day[table.floating_row[row]] < now.day[lane]
        if side == CALL:
            (now.running_accrual if has_fixed else now.next_accrual)[lane] = amount[1]


@lean_helper
def begin_rollback(run: Run) -> None:
    """Go through the fixings once beforehand, for each sample needs its rate first."""
    group = run.work.group[0]
    if group.kind & HAS_SAMPLES:
        samples.restart(group)
        for index in range(group.step_count, -1, -1):
            if greater_bits(lanes_of(slice_of(run.work, index).fixes), 0.0):
                _describe_fixing(run, index, 0)
                _fill_rates(run, nodes_at(run.work, index, None), 0)
                samples.note_rates(run, index, run.work.terms.coupons.rates)
        samples.restart(group)


@lean_helper
def add_coupons(run: Run, index: int, nodes: Nodes) -> None:
    work, position = run.work, 0
    if not greater_bits(lanes_of(slice_of(work, index).fixes), 0.0):
        return
    if work.group[0].kind & HAS_SAMPLES:
        samples.finish_period(work, index)
        add_rows(work.values, nodes.rows, broadcast(-1.0), work.terms.samples.options)
    while _describe_fixing(run, index, position):
        _add_payoff(work.values, run, nodes, corrected_lanes(work.steps[index]))
        position += 1


@lean_helper
def _describe_fixing(run: Run, index: int, position: int) -> bool:
    """Make the payoff one of the coupons that fix on a step. Return whether there is any."""
    group, floating, now = run.work.group[0], run.book.terms.floating, slice_of(run.work, index)
    _clear(run)
    for lane in range(group.used):
        row = run.plan.levels[now.level[lane]].next_fixing + position
        if (
            now.fixes[lane]
            and row < floating.offsets[group.bond[lane] + 1]
            and floating.start_day[row] == now.day[lane]
        ):
            set_payoff(run, index, lane, floating.weight[row], float(floating.pay_day[row]))
            _float_with(run, index, lane, row)
    return run.work.terms.coupons.rate[0].floats != 0


@lean_helper
def add_owed(owed: Floats, run: Run, index: int, side: int, nodes: Nodes) -> None:
    """Add the coupons that are set by redemption, at each node's forward rate.

    What depends on the running coupon goes into the samples' slopes, for each unit of its rate.
    """
    group, slopes = run.work.group[0], run.work.terms.samples.rate_slopes[side]
    if group.kind & HAS_SAMPLES:
        set_rows(slopes, nodes.rows, broadcast(0.0))
        store(group.needs_rate, side, 0.0)
    part, found = 0 if group.kind & HAS_SAMPLES else _PARTS, True
    while found or part <= _PARTS:
        _clear(run)
        found = False
        for lane in range(group.used):
            if run.work.redemption[0].row[lane] >= 0:
                found |= _describe_owed(run, index, side, lane, part)
        if part < _PARTS:
            amounts = abs(lanes_of(run.work.payoff[0].amount))
            store(group.needs_rate, side, load(group.needs_rate, side) + amounts)
        _add_payoff(slopes if part < _PARTS else owed, run, nodes, 0)
        part += 1


@lean_inline
def _describe_owed(run: Run, index: int, side: int, lane: int, part: int) -> bool:
    """Exercise takes back the running coupon if that is not paid, and adds a later one that is."""
    redemption, now = run.work.redemption[0], slice_of(run.work, index)
    floating, bond = run.book.terms.floating, run.work.group[0].bond[lane]
    level, last_day = run.plan.levels[now.level[lane]], redemption.last_paid_day[lane]
    coupon = level.next_fixing - 1 + (level.fixes and level.day < now.day[lane]) + part // _PARTS
    is_listed = floating.offsets[bond] <= coupon < floating.offsets[bond + 1]
    if not is_listed or floating.start_day[coupon] > last_day:
        return False
    if part % _PARTS:
        day = float(floating.pay_day[coupon])
        amount = floating.weight[coupon] * (int(day <= last_day) - int(part < _PARTS))
    else:
        is_accruing = coupon == run.book.rights[side].floating_row[redemption.row[lane]]
        day, amount = redemption.day[lane], redemption.accrued[lane] * is_accruing
    set_payoff(run, index, lane, amount, day)
    if amount != 0.0 and part >= _PARTS:
        _float_with(run, index, lane, coupon)
    return True


@lean_helper
def _clear(run: Run) -> None:
    rate = run.work.terms.coupons.rate[0]
    clear_payoff(run)
    clear_rows(rate.index)
    fill(rate.per_year, 0.0)
    fill(rate.margin, 0.0)
    fill(rate.deviation, 0.0)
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
    group, now = run.work.group[0], slice_of(run.work, index)
    if days[0] > now.day[lane] and min(-floating.floor[row], floating.cap[row]) < math.inf:
        piece = run.pieces[piece_on(run.pieces, group.first_piece[lane], days[0])]
        variance = own_variance(piece, run.dynamics, days[0], group.origin[lane])
        rate.deviation[lane] = math.sqrt(max(variance - now.variance[lane], 0.0))  # of the state


@lean_helper
def _fill_rates(run: Run, nodes: Nodes, corrected: int) -> None:
    """Find each node's rate: clip((1/P - 1)/years + margin, floor, cap)."""
    work, own = run.work, run.work.terms.coupons
    rate, bounds = own.rate[0], own.rate_bounds
    caps, unclipped, floors = bounds[0], bounds[1], bounds[2]
    discount(work.discounted, work.ones, nodes, load_bond(rate.index), run.dynamics.is_lognormal)
    per_year, margin = lanes_of(rate.per_year), lanes_of(rate.margin)
    cap, floor = lanes_of(rate.cap), lanes_of(rate.floor)
    for row in range(nodes.rows):
        index = (1.0 / load(work.discounted, row) - 1.0) * per_year + margin
        store(unclipped, row, index)
        store(own.rates, row, min(max(index, floor), cap))
    if corrected & greater_bits(math.inf, min(cap, -floor)) & greater_bits(per_year, 0.0):
        set_rows(caps, nodes.rows, cap)
        set_rows(floors, nodes.rows, floor)
        clip(own.rates, bounds, (nodes.size, nodes.stride), corrected, 1, work.regions[-1])
    if greater_bits(lanes_of(rate.deviation), 0.0):
        _add_time_value(run, nodes.rows, lanes_of(rate.floor), 1.0)
        _add_time_value(run, nodes.rows, lanes_of(rate.cap), -1.0)


@lean_helper
def _add_time_value(run: Run, rows: int, strike: Lanes, sign: float) -> None:
    """Add what a bound on a rate that is not yet set is worth beyond that, by Bachelier's formula.

    A lognormal index has the normal volatility of the geometric mean of its forward and the strike.
    """
    own, rate = run.work.terms.coupons, run.work.terms.coupons.rate[0]
    index, to_index = load_bond(rate.index), run.dynamics.shift - lanes_of(rate.margin)
    for row in range(rows if greater_bits(math.inf, abs(strike)) else 0):
        forward = load(own.rate_bounds[1], row)
        if run.dynamics.is_lognormal:
            slope = index.decay * math.sqrt(
                max(forward + to_index, 0.0) * max(strike + to_index, 0.0)
            )
        else:
            slope = index.loading * (lanes_of(rate.per_year) + forward - lanes_of(rate.margin))
        deviation = slope * lanes_of(rate.deviation)
        distance = abs(forward - strike) / deviation
        worth = deviation * math.exp(-0.5 * distance * distance) * _loss_ratio(distance)
        worth = where_greater(_FAR_DEVIATIONS, distance, sign * worth, 0.0)
        store(own.rates, row, load(own.rates, row) + worth)


@lean_inline
def _loss_ratio(distance: Lanes) -> Lanes:
    """Return (φ(d) - d·Φ(-d))·exp(d²/2), with Abramowitz and Stegun's 26.2.16 for Φ."""
    t = 1.0 / (1.0 + 0.33267 * distance)
    mills_ratio = t * (0.4361836 + t * (-0.1201676 + t * 0.9372980))
    return (1.0 - distance * mills_ratio) * (1.0 / math.sqrt(2.0 * math.pi))


@lean_inline
def _add_payoff(total: Floats, run: Run, nodes: Nodes, corrected: int) -> None:
    own = run.work.terms.coupons
    if own.rate[0].floats and has_payoff(run):
        _fill_rates(run, nodes, corrected)
    add_payoff(total, run, nodes, own.rates if own.rate[0].floats else run.work.ones)
