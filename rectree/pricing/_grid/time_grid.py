"""The days of a bond's coarsest grid: each of its own dates, and enough between them.

Finer grids cut each of these steps into equal substeps, so that their errors are in proportion and
extrapolate. Payments booked up to the first decision are certain, and are left to the curve. Under
a Gaussian model the state's law is known up to that decision, and the bond's value after the last
one, so the grid spans only the two.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Ints, Records
from rectree._support.jit import lean_helper, lean_inline
from rectree.bonds import ACTUAL_CLOCK, CashFlows, Rights
from rectree.lattice._kernels.kinks import CALL, PUT
from rectree.market import DAYS_PER_YEAR
from rectree.models import Dynamics, interpolate
from rectree.pricing._grid.breaks import Breaks
from rectree.pricing._grid.events import Terms, payment_of

_NEVER = 1e9

# A step's error grows with its share of the variance so far. That may be at most this much...
_SHARE_BEFORE_KINK = 0.25  # ...of the variance at the next dated decision,
_SHARE_BEFORE_AMERICAN = 0.35  # ...at the start of an American call, whose kink is far gentler,
_SHARE_WHILE_AMERICAN = 0.5  # ...or of the variance so far, while a right is open.
# The paper's tree has few nodes on its first levels, and a larger error: it gets this much of each.
_CENTRED_SHARE = 1.0 / 3.0
# A step must also be short for values that are exponential in the state. These bound its variance
_MAX_LOG_PRICE_VARIANCE = 0.02  # of a Gaussian model's zero-coupon bond to the last payment,
_MAX_LOG_RATE_VARIANCE = 0.05  # and of a lognormal model's short rate.
_MAX_LOGNORMAL_STEP_DAYS = 370.0  # that model's zero-coupon bonds are good for a year
# Most of an American right's exercise comes soon after it opens, so its steps may then grow.
_FIRST_AMERICAN_STEP_DAYS = 100.0
_FIRST_CENTRED_STEP_DAYS = 7.0  # a longer one's line of interest is off where substeps can use it
_AMERICAN_STEP_GROWTH = 0.08  # days for each day since
_MAX_AMERICAN_STEP_DAYS = 250.0
# The option to call before a fixed coupon runs out begins anew at each fixing, at the money.
_STEPS_A_FLOATING_PERIOD = 6
# A make-whole amount bends over about its notice period, and steps begin that long. With less
# notice than this it is a barrier, whose value goes with the root of the time between chances.
_LEAST_SMOOTHING_NOTICE_DAYS = 5
_MAKE_WHOLE_DOUBLING_DAYS = 600.0
# Resets hold a bond near par, so its steps may have this many times a fixed bond's variance. But
# the option to call begins anew at each, and a step of over half a year has only a share of that.
_RESET_VARIANCE_FACTOR = 4.0
_SHARE_SINCE_RESET = 0.35
_FREE_RESET_STEP_DAYS = 184
_MAX_RECOVERY_STEP_DAYS = 185.0  # a step's recovery is taken at one forward rate
_MIN_STEP_DAYS = 1.0 / 64.0
_STEP_SLACK = 0.05  # a step may be this much too long, rather than be split in two
_MAX_SHRINKING = 0.25  # in one try: the variance may lie at a step's end

# At a refinement of 1, an American right is taken day by day for this long...
_DAILY_DAYS = 2
# ...and the days on which a 30/360 count skips or stalls have their own levels for this long,
_EXACT_CLOCK_DAYS = 200
# or throughout, if to time exercise by them is worth more than this many points.
_MAX_CLOCK_ALLOWANCE = 0.0025
# So do those just before a right ends, when a jump outweighs all the carry that is left.
_EXACT_CLOSING_DAYS = 21
_CARRY_HORIZON_DAYS = 1461  # the carry at the boundary is about the rate's deviation over this long
_CLOCK_GAIN_FACTOR = 0.025
_MAX_CLOCK_GAIN_DAYS = 2.5  # of interest: what February skips, on average
_TYPICAL_FLOATING_RATE = 0.06


class _Side(NamedTuple):
    """A bond's calls, or its puts."""

    side: int
    end_row: int
    exact_clock_days: float


@lean_helper
def lay_out_days(
    terms: Terms, dynamics: Dynamics, breaks: Breaks, grid: Any, levels: Records
) -> bool:
    """Date a bond's levels from ``grid.first_level`` on. Return False if there is no room."""
    flows, floating, bond = terms.flows, terms.floating, grid.bond
    calls, puts = terms.rights[CALL], terms.rights[PUT]
    call, put, fixing = grid.first_right[CALL], grid.first_right[PUT], floating.offsets[bond]
    flow, flow_end, fixing_end = flows.offsets[bond], grid.end_flow, floating.offsets[bond + 1]
    last_pay_day, lag_days = flows.pay_day[flow_end - 1], grid.lag_days
    call_side = _side(calls, CALL, dynamics, grid, last_pay_day)
    put_side = _side(puts, PUT, dynamics, grid, last_pay_day)
    first_decision = min(
        _day_of(calls.first_day, call, call_side.end_row),
        _day_of(puts.first_day, put, put_side.end_row),
        _day_of(floating.start_day, fixing, fixing_end),
    )
    par, par_row, par_end = (
        terms.par_bonds,
        terms.par_bonds.offsets[bond],
        terms.par_bonds.offsets[bond + 1],
    )
    recovers = terms.recovery_rates[bond] > 0.0
    resets = par_row < par_end
    last_call = calls.last_day[call_side.end_row - 1] if call < call_side.end_row else 0
    last_fixing = floating.start_day[fixing_end - 1] if fixing < fixing_end else 0
    runs_to_the_end = dynamics.is_lognormal or grid.has_make_whole or recovers
    runs_to_the_end |= resets and last_call > last_fixing
    last_day = max(
        last_call,
        puts.last_day[put_side.end_row - 1] if put < put_side.end_row else 0,
        last_fixing,
        grid.end_day - lag_days if runs_to_the_end else 0,
    )
    make_whole_end = terms.make_wholes.end_day[bond] - lag_days if grid.has_make_whole else -1
    while flow < flow_end and flows.pay_day[flow] - lag_days <= first_decision:
        flow += 1
    grid.first_flow, grid.first_decision = flow, first_decision

    day = 0.0 if grid.is_centred or dynamics.is_lognormal else first_decision
    opening, scale = _NEVER, _CENTRED_SHARE if grid.is_centred else 1.0
    books_coupons, reset_day = False, _NEVER
    for index in range(grid.first_level, len(levels)):
        level = levels[index]
        level.day, level.variance = day, interpolate(dynamics.variance, day)
        level.band_variance, level.is_decision, level.fixes = level.variance, False, False
        level.measure_shift = 0.0
        if grid.has_make_whole:  # its amount is set at redemption
            level.band_variance = interpolate(dynamics.variance, day + lag_days)
        while flow < flow_end and flows.pay_day[flow] - lag_days <= day:
            flow += 1
        while par_row < par_end and par.pay_day[par_row] - lag_days <= day:
            par_row += 1
        level.next_flow, level.next_fixing, level.next_par_row = flow, fixing, par_row
        while _day_of(floating.start_day, fixing, fixing_end) == day:
            level.is_decision = level.fixes = True
            fixing += 1
        call, next_call, call_is_open = _look_ahead(calls, call_side, call, terms.clocks, level)
        put, next_put, put_is_open = _look_ahead(puts, put_side, put, terms.clocks, level)
        if day == last_day:
            grid.level_count = index + 1 - grid.first_level
            return True

        next_fixing = _day_of(floating.start_day, fixing, fixing_end)
        end = min(_next_booking(flows, flow, grid), next_fixing, next_call, next_put)
        end = min(end, last_day, breaks.of_volatility[int(day)])
        # A Gaussian model sums a period's coupons at its reset. A call needs those after it singly.
        books_coupons = not level.fixes and (books_coupons or level.is_decision)
        if books_coupons or dynamics.is_lognormal:
            end = min(end, _day_of(par.pay_day, par_row, par_end) - lag_days)
        reset_day = day if level.fixes else reset_day
        is_open = call_is_open or put_is_open
        longest = _MAX_RECOVERY_STEP_DAYS if recovers else _NEVER
        if day < make_whole_end:
            end = min(end, make_whole_end)
            if call_is_open:
                growth = 1.0 + (day - first_decision) / _MAKE_WHOLE_DOUBLING_DAYS
                longest = lag_days * growth if lag_days >= _LEAST_SMOOTHING_NOTICE_DAYS else 1.0
        opening = min(opening, day) if is_open else opening
        if is_open:
            if call_is_open:
                end = min(end, _next_jump(breaks, day, calls.delay_days[call]))
            if put_is_open:
                end = min(end, _next_jump(breaks, day, puts.delay_days[put]))
            grown = _FIRST_AMERICAN_STEP_DAYS + _AMERICAN_STEP_GROWTH * (day - opening)
            longest = min(longest, grown, _MAX_AMERICAN_STEP_DAYS)
            if grid.is_centred and day == opening:
                longest = min(longest, _FIRST_CENTRED_STEP_DAYS)
            longest = 1.0 if day < _DAILY_DAYS * _day_refinement(grid) else longest
            if fixing > floating.offsets[bond]:
                period_days = floating.pay_day[fixing - 1] - floating.start_day[fixing - 1]
                longest = min(longest, max(period_days / _STEPS_A_FLOATING_PERIOD, 1.0))
        next_kink = min(
            next_fixing, _NEVER if call_is_open else next_call, _NEVER if put_is_open else next_put
        )
        is_gentle = next_kink < min(next_fixing, next_put) and _opens_for_long(calls, call)
        allowed = _allowed_variance(dynamics, level, grid.end_day)
        if resets:
            allowed *= 1.0 if dynamics.is_lognormal else _RESET_VARIANCE_FACTOR
            if reset_day <= day and next_call + lag_days < next_fixing:
                allowed = min(allowed, _allowed_after_reset(dynamics, reset_day, day, next_call))
        if next_kink < _NEVER:
            share = _SHARE_BEFORE_AMERICAN if is_gentle else _SHARE_BEFORE_KINK
            allowed = min(allowed, scale * share * _variance_at(dynamics, level, next_kink))
        if is_open:
            allowed = min(allowed, scale * _SHARE_WHILE_AMERICAN * level.variance)
        if day < first_decision:  # nothing yet needs the nodes to be closer
            level.band_variance = max(level.band_variance, _variance_at(dynamics, level, next_kink))
        day = _step_end(dynamics, level, end, allowed, longest, is_open)
    return False


@lean_inline
def _day_refinement(grid: Any) -> int:
    """The centred tree's own error far outweighs that of single days, so it adds them later."""
    return max(grid.refinement // 2, 1) if grid.is_centred else grid.refinement


@lean_inline
def _day_of(days: Ints, row: int, end_row: int) -> float:
    return float(days[row]) if row < end_row else _NEVER


@lean_inline
def _next_booking(flows: CashFlows, flow: int, grid: Any) -> float:
    while flow < grid.end_flow and payment_of(flows, flow) == 0.0:
        flow += 1
    return _day_of(flows.pay_day, flow, grid.end_flow) - grid.lag_days


@lean_inline
def _next_jump(breaks: Breaks, day: float, delay_days: int) -> int:
    """Return the next day on which a decision redeems just as the forward rate jumps."""
    return breaks.of_forwards[int(day) + delay_days] - delay_days


@lean_inline
def _opens_for_long(table: Rights, row: int) -> bool:
    return not table.closes[row] and not table.is_make_whole[row]


@lean_helper
def _side(table: Rights, side: int, dynamics: Dynamics, grid: Any, last_pay_day: int) -> _Side:
    """Decide for how long to follow a side's clock, and allow for the rest."""
    end_row, exact_days = grid.end_right[side], 0.0
    for row in range(grid.first_right[side], end_row):
        if table.clock[row] != ACTUAL_CLOCK and table.accrual_per_tick[row] != 0.0:
            gain = _clock_timing_gain(table, row, dynamics, last_pay_day)
            # All those levels cost far more than a first refinement, which is tried without them.
            refinement = _day_refinement(grid)
            strictness = refinement**2 if refinement > 2 else 1
            is_large = not gain * strictness <= _MAX_CLOCK_ALLOWANCE
            exact_days = _NEVER if is_large else _EXACT_CLOCK_DAYS * refinement**2
            grid.allowance += gain if exact_days < table.last_day[end_row - 1] else 0.0
            break
    return _Side(side, end_row, exact_days)


@lean_inline
def _clock_timing_gain(table: Rights, row: int, dynamics: Dynamics, last_pay_day: int) -> float:
    """Estimate what a right's owner gains by timing exercise to the jumps of a 30/360 count.

    That is a day's interest, times the chance that a jump is near enough to wait for, which falls
    with the carry at the boundary. The factor is fitted to trees with a level on every day.
    """
    start = table.first_day[row]
    end = min(start + _CARRY_HORIZON_DAYS, last_pay_day)
    deviation = dynamics.decay[end] * math.sqrt(dynamics.variance[end] - dynamics.variance[start])
    if dynamics.is_lognormal:
        deviation *= (
            (dynamics.loading[end] - dynamics.loading[start]) * DAYS_PER_YEAR / (end - start)
        )
    interest = abs(table.accrual_per_tick[row])
    interest *= _TYPICAL_FLOATING_RATE if table.floating_row[row] >= 0 else 1.0
    daily_carry = 100.0 * deviation / DAYS_PER_YEAR
    return interest * min(_CLOCK_GAIN_FACTOR * interest / daily_carry, _MAX_CLOCK_GAIN_DAYS)


@lean_inline
def _look_ahead(
    table: Rights, side: _Side, row: int, clocks: Floats, level: Any
) -> tuple[int, float, bool]:
    """Return a side's current row, its next day of note, and whether it is open until then."""
    day = level.day
    if row < side.end_row and table.last_day[row] < day:
        row += 1
    first_day = _day_of(table.first_day, row, side.end_row)
    if day < first_day:
        return row, first_day, False
    level.is_decision = True
    if day == table.last_day[row]:
        # A stretch that begins tomorrow needs no level there, unless its terms are better.
        following = _day_of(table.first_day, row + 1, side.end_row)
        if following != day + 1 or following == table.last_day[row + 1]:
            return row, following, following == day + 1 and first_day < day
        if first_day < day or not table.closes[row]:
            return row, following, True
        row += 1
    last_day = table.last_day[row]
    next_day = last_day if table.closes[row] else last_day + 1
    clock, delay_days, start = table.clock[row], table.delay_days[row], int(day) + 1
    if day >= side.exact_clock_days:
        start = max(start, table.last_day[side.end_row - 1] - _EXACT_CLOSING_DAYS)
    for after in range(start, next_day + 1):
        ticks = clocks[clock, after + delay_days] - clocks[clock, after + delay_days - 1]
        if ticks != 1.0:
            is_better_before = (ticks > 1.0) == (side.side == CALL)
            return row, after - 1.0 if is_better_before and after - 1 > day else after, True
    return row, next_day, True


@lean_inline
def _variance_at(dynamics: Dynamics, level: Any, kink_day: float) -> float:
    """Return the variance at a later kink, on this level's scale: mean reversion forgets moves."""
    if kink_day == _NEVER:
        return level.variance
    decay_ratio = dynamics.decay[int(kink_day)] / interpolate(dynamics.decay, level.day)
    return max(min(decay_ratio, 1.0) ** 2 * dynamics.variance[int(kink_day)], level.variance)


@lean_inline
def _allowed_variance(dynamics: Dynamics, level: Any, last_pay_day: int) -> float:
    """Return the most variance that the model's own discounting allows the step from a level."""
    if dynamics.is_lognormal:
        return _MAX_LOG_RATE_VARIANCE / interpolate(dynamics.decay, level.day) ** 2
    loading = dynamics.loading[last_pay_day] - interpolate(dynamics.loading, level.day)
    return _MAX_LOG_PRICE_VARIANCE / loading**2


@lean_inline
def _allowed_after_reset(dynamics: Dynamics, reset: float, day: float, call: float) -> float:
    variance = dynamics.variance
    free = variance[int(min(day + _FREE_RESET_STEP_DAYS, call))] - interpolate(variance, day)
    return max(_SHARE_SINCE_RESET * (variance[int(call)] - variance[int(reset)]), free)


@lean_inline
def _step_end(
    dynamics: Dynamics, level: Any, event: float, allowed: float, longest: float, is_open: bool
) -> float:
    """Take the first of the equal steps to ``event`` that keep within the allowed variance."""
    day, variance = level.day, level.variance
    if dynamics.is_lognormal:
        longest = min(longest, _MAX_LOGNORMAL_STEP_DAYS)
    shortest = 1.0 if is_open else _MIN_STEP_DAYS
    days = min(event - day, longest)
    while days > shortest:
        step_variance = interpolate(dynamics.variance, day + days) - variance
        if not step_variance > (1.0 + _STEP_SLACK) * allowed:
            break
        days = max(days * max(allowed / step_variance, _MAX_SHRINKING), shortest)
    pieces = math.ceil((event - day) / days - _STEP_SLACK)
    if pieces <= 1:
        return event
    end = day + (event - day) / pieces
    return max(np.rint(end), day + 1.0) if is_open else end
