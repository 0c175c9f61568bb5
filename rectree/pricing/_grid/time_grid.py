"""The days of a bond's coarsest grid: each of its own dates, and enough between them.

Finer grids cut each of these steps into equal substeps, so that their errors are in proportion and
extrapolate. Payments booked up to the first decision are certain, and are left to the curve. Under
a Gaussian model the state's law is known up to that decision, and the bond's value after the last
one, so the grid spans only the two.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Records
from rectree._support.compiling.jit import lean_helper, lean_inline
from rectree.bonds import ACTUAL_CLOCK, CashFlows, Rights, has_known_rate, opens_since
from rectree.lattice._kernels.kinks import CALL, PUT
from rectree.market import DAYS_PER_YEAR
from rectree.models import Dynamics, interpolate
from rectree.pricing._grid.breaks import Breaks
from rectree.pricing._terms import grid_hooks as terms
from rectree.pricing._tree.records import NEVER, Ahead, Tables, day_of, payment_of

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
_MIN_STEP_DAYS = 1.0 / 64.0
_STEP_SLACK = 0.05  # a step may be this much too long, rather than be split in two
_MAX_SHRINKING = 0.25  # in one try: the variance may lie at a step's end

# At a refinement of 1, an American right is taken day by day for this long...
DAILY_DAYS = 2
# ...and the days on which a 30/360 count skips or stalls have their own levels for this long,
EXACT_CLOCK_DAYS = 200
# or for decades, if to time exercise by them is worth more than this many points,
_MAX_CLOCK_ALLOWANCE, _LONG_CLOCK_DAYS = 0.0025, 11_500
# or throughout, if after those decades it is still worth more than this many.
_MAX_LATE_CLOCK_ALLOWANCE = 0.001
# So do those just before a right ends, when a jump outweighs all the carry that is left.
EXACT_CLOSING_DAYS = 21
# Most exercise comes as a right opens, and all of that would wait a few days for a jump.
EXACT_OPENING_DAYS = 12
CARRY_HORIZON_DAYS = 1461  # the carry at the boundary is about the rate's deviation over this long
CLOCK_GAIN_FACTOR = 0.025
MAX_CLOCK_GAIN_DAYS = 2.5  # of interest: what February skips, on average
_TYPICAL_RATE = 0.06  # for a coupon that is not yet set


class _Side(NamedTuple):
    """A bond's calls, or its puts."""

    side: int
    first_row: int
    end_row: int
    exact_clock_days: float


@lean_helper
def lay_out_days(
    book: Tables, dynamics: Dynamics, breaks: Breaks, grid: Any, levels: Records
) -> bool:
    """Date a bond's levels from ``grid.first_level`` on. Return False if there is no room."""
    flows, last_pay_day = book.flows, book.flows.pay_day[grid.end_flow - 1]
    calls = _side(book.rights[CALL], CALL, dynamics, grid, last_pay_day)
    puts = _side(book.rights[PUT], PUT, dynamics, grid, last_pay_day)
    call, put = (
        Ahead(grid.first_right[CALL], NEVER, False),
        Ahead(grid.first_right[PUT], NEVER, False),
    )
    flow = grid.first_flow = _booked_by(flows, flows.offsets[grid.bond], grid, grid.first_decision)
    last_day = max(grid.last_decision, (grid.end_day - grid.lag_days) * grid.runs_to_the_end)
    day, opening = 0.0 if grid.is_centred or dynamics.is_lognormal else grid.first_decision, NEVER
    for index in range(grid.first_level, len(levels)):
        level = levels[index]
        level.day, level.is_decision, level.measure_shift = day, False, 0.0
        level.variance = level.band_variance = interpolate(dynamics.variance, day)
        flow = level.next_flow = _booked_by(flows, flow, grid, day)
        call = _look_ahead(book.rights[CALL], calls, call.row, book.clocks, level)
        put = _look_ahead(book.rights[PUT], puts, put.row, book.clocks, level)
        is_open = call.is_open or put.is_open
        limits = terms.limit_step(book, dynamics, grid, level, call, is_open)
        if day == last_day:
            grid.level_count = index + 1 - grid.first_level
            return True

        end = min(limits.end_day, call.next_day, put.next_day, _next_booking(flows, flow, grid))
        end, longest = min(end, last_day, breaks.of_volatility[int(day)]), limits.days
        if is_open:
            opening = min(opening, day)
            end = min(end, _next_jump(breaks, day, book.rights[CALL], call))
            end = min(end, _next_jump(breaks, day, book.rights[PUT], put))
            end = min(end, _last_day_to_forestall(book, day, call, put))
            longest = min(longest, _longest_american_step(grid, day, opening))
        allowed = _allowed_variance(dynamics, level, grid.end_day) * grid.variance_factor
        for_kinks = _allowed_by_kinks(book, dynamics, grid, level, (call, put), limits.kink_day)
        allowed = min(allowed, limits.variance, for_kinks)
        day = _step_end(dynamics, level, end, allowed, longest, is_open)
    return False


@lean_inline
def _last_day_to_forestall(book: Tables, day: float, call: Ahead, put: Ahead) -> float:
    """A call on the eve of a put may repay later than the put would, or less.

    The carry of a few days can outweigh that gain, so longer steps would never see it.
    """
    if not call.is_open or not day + 1.0 < put.next_day < NEVER:
        return NEVER
    calls, puts = book.rights[CALL], book.rights[PUT]
    if put.is_open:  # it may be about to step up
        steps = put.next_day > puts.last_day[put.row]
        highest = max(calls.price[call.row], puts.price[put.row])
        return put.next_day - 1.0 if steps and puts.price[put.row + 1] > highest else NEVER
    is_later = calls.delay_days[call.row] > puts.delay_days[put.row]
    is_less = calls.price[call.row] < puts.price[put.row]
    return put.next_day - 1.0 if is_later or is_less else NEVER


@lean_inline
def _longest_american_step(grid: Any, day: float, opening: float) -> float:
    if day < DAILY_DAYS * _day_refinement(grid):
        return 1.0
    if grid.is_centred and day == opening:
        return _FIRST_CENTRED_STEP_DAYS
    grown = _FIRST_AMERICAN_STEP_DAYS + _AMERICAN_STEP_GROWTH * (day - opening)
    return min(grown, _MAX_AMERICAN_STEP_DAYS)


@lean_inline
def _allowed_by_kinks(
    book: Tables,
    dynamics: Dynamics,
    grid: Any,
    level: Any,
    rights: tuple[Ahead, Ahead],
    term_kink_day: float,
) -> float:
    """Return the most variance that the next kink, or an open right, allows a level's step."""
    (call, put), allowed = rights, math.inf
    scale = _CENTRED_SHARE if grid.is_centred else 1.0
    kink_day = min(term_kink_day, NEVER if call.is_open else call.next_day)
    kink_day = min(kink_day, NEVER if put.is_open else put.next_day)
    if kink_day < NEVER:
        is_calls_alone = kink_day < min(term_kink_day, put.next_day)
        is_gentle = is_calls_alone and not book.rights[CALL].closes[call.row]
        variance = _variance_at(dynamics, level, kink_day)
        allowed = scale * (_SHARE_BEFORE_AMERICAN if is_gentle else _SHARE_BEFORE_KINK) * variance
        if level.day < grid.first_decision:  # nothing yet needs the nodes to be closer
            level.band_variance = max(level.band_variance, variance)
    if call.is_open or put.is_open:
        allowed = min(allowed, scale * _SHARE_WHILE_AMERICAN * level.variance)
    return allowed


@lean_inline
def _day_refinement(grid: Any) -> int:
    """The centred tree's own error far outweighs that of single days, so it adds them later."""
    return max(grid.refinement // 2, 1) if grid.is_centred else grid.refinement


@lean_inline
def _booked_by(flows: CashFlows, flow: int, grid: Any, day: float) -> int:
    """Return the first row, from ``flow`` on, that is booked after a day."""
    while flow < grid.end_flow and flows.pay_day[flow] - grid.lag_days <= day:
        flow += 1
    return flow


@lean_inline
def _next_booking(flows: CashFlows, flow: int, grid: Any) -> float:
    while flow < grid.end_flow and payment_of(flows, flow) == 0.0:
        flow += 1
    return day_of(flows.pay_day, flow, grid.end_flow) - grid.lag_days


@lean_inline
def _next_jump(breaks: Breaks, day: float, table: Rights, right: Ahead) -> float:
    """Return the next day on which an open right redeems just as the forward rate jumps."""
    if not right.is_open:
        return NEVER
    delay_days = table.delay_days[right.row]
    return float(breaks.of_forwards[int(day) + delay_days] - delay_days)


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
            exact_days = EXACT_CLOCK_DAYS * refinement**2
            if not gain * strictness <= _MAX_CLOCK_ALLOWANCE:
                exact_days = min(table.first_day[row] + _LONG_CLOCK_DAYS, last_pay_day)
                gain *= _late_share(dynamics, table.first_day[row], int(exact_days))
                exact_days = exact_days if gain * strictness <= _MAX_LATE_CLOCK_ALLOWANCE else NEVER
            grid.allowance += gain if exact_days < table.last_day[end_row - 1] else 0.0
            break
    return _Side(side, grid.first_right[side], end_row, exact_days)


@lean_inline
def _late_share(dynamics: Dynamics, opening: int, day: int) -> float:
    """Estimate how much of exercise's worth comes after a day. First passages thin as 1/√t."""
    discount = math.exp(dynamics.log_discount[day] - dynamics.log_discount[opening])
    return discount * math.sqrt(CARRY_HORIZON_DAYS / _LONG_CLOCK_DAYS)


@lean_inline
def _clock_timing_gain(table: Rights, row: int, dynamics: Dynamics, last_pay_day: int) -> float:
    """Estimate what a right's owner gains by timing exercise to the jumps of a 30/360 count.

    That is a day's interest, times the chance that a jump is near enough to wait for, which falls
    with the carry at the boundary. The factor is fitted to trees with a level on every day.
    """
    start = table.first_day[row]
    end = min(start + CARRY_HORIZON_DAYS, last_pay_day)
    deviation = dynamics.decay[end] * math.sqrt(dynamics.variance[end] - dynamics.variance[start])
    if dynamics.is_lognormal:
        deviation *= (
            (dynamics.loading[end] - dynamics.loading[start]) * DAYS_PER_YEAR / (end - start)
        )
    interest = abs(table.accrual_per_tick[row])
    interest *= 1.0 if has_known_rate(table, row) else _TYPICAL_RATE
    daily_carry = 100.0 * deviation / DAYS_PER_YEAR
    return interest * min(CLOCK_GAIN_FACTOR * interest / daily_carry, MAX_CLOCK_GAIN_DAYS)


@lean_inline
def _look_ahead(table: Rights, side: _Side, row: int, clocks: Floats, level: Any) -> Ahead:
    """Find a side's rights from ``row`` on, and mark the level if one can be exercised on it."""
    day = level.day
    if row < side.end_row and table.last_day[row] < day:
        row += 1
    first_day = day_of(table.first_day, row, side.end_row)
    if day < first_day:
        return Ahead(row, first_day, False)
    level.is_decision = True
    if day == table.last_day[row]:
        # A stretch that begins tomorrow needs no level there, unless its terms are better.
        following = day_of(table.first_day, row + 1, side.end_row)
        if following != day + 1 or following == table.last_day[row + 1]:
            return Ahead(row, following, following == day + 1 and first_day < day)
        if first_day < day or not table.closes[row]:
            return Ahead(row, following, True)
        row += 1
    last_day = table.last_day[row]
    next_day = last_day if table.closes[row] else last_day + 1
    clock, delay_days, after = table.clock[row], table.delay_days[row], int(day) + 1
    is_call, closing_day = side.side == CALL, table.last_day[side.end_row - 1] - EXACT_CLOSING_DAYS
    while after <= next_day:
        is_exact = day < side.exact_clock_days or after >= closing_day
        if not (
            is_exact or opens_since(table, side.first_row, row, after - EXACT_OPENING_DAYS, is_call)
        ):
            after = closing_day
            continue
        ticks = clocks[clock, after + delay_days] - clocks[clock, after + delay_days - 1]
        is_better_before = (ticks > 1.0) == is_call
        if ticks != 1.0 and (is_exact or not is_better_before):
            return Ahead(row, after - 1.0 * (is_better_before and after - 1 > day), True)
        after += 1
    return Ahead(row, float(next_day), True)


@lean_inline
def _variance_at(dynamics: Dynamics, level: Any, kink_day: float) -> float:
    """Return the variance at a later kink, on this level's scale: mean reversion forgets moves."""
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
