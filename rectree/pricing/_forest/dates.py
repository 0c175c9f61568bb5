"""The dates of a bond's forest. Payments need none, and no decision is moved to fit one.

Dated rights have a date each. While an American right is open there are levels, and finer grids
cut the steps between those into equal substeps, so that their errors extrapolate.
"""

import math
from typing import NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Ints, Records
from rectree._support.compiling.jit import helper, inline, kernel, lean_inline
from rectree.bonds import ACTUAL_CLOCK, Rights, exercise_price, opens_since
from rectree.lattice._kernels.kinks import CALL, PUT
from rectree.market import DAYS_PER_YEAR
from rectree.pricing._grid import (
    CLOCK_GAIN_FACTOR,
    DAILY_DAYS,
    EXACT_CLOCK_DAYS,
    EXACT_CLOSING_DAYS,
    EXACT_OPENING_DAYS,
    MAX_CLOCK_GAIN_DAYS,
)
from rectree.pricing._terms import forest_hooks as terms

# By side: the row of `Rights` that can be exercised, or -1; and its price and interest.
DATE = np.dtype([("day", "f8"), ("row", "i8", 2), ("price", "f8", 2), ("accrued", "f8", 2)])

_SHARE_OF_THE_PAST = 0.5  # the longest step, since its error grows with its share of the variance
# Most of an American right's exercise comes soon after it opens, so its steps may then grow.
_FIRST_STEP_DAYS, _STEP_GROWTH, _LONGEST_STEP_DAYS = 130.0, 0.15, 340.0
_STEP_SLACK = 0.1  # a step may be this much too long, rather than be split
# An issuer can time a call to the days on which a 30/360 count skips or stalls. They get levels at
# first, and just before the right ends. Elsewhere the interest is the mean of the days around.
_MEAN_DAYS = 15
_LEAST_JUMP = 10e-4 / DAYS_PER_YEAR  # of the forward rate. Exercise bunches at such a jump.


class Calendar(NamedTuple):
    """What decides the dates of a batch's bonds."""

    rights: tuple[Rights, Rights]
    first_rows: Ints  # [side, bond]: of the rights that count
    clocks: Floats
    jump_days: Ints
    refinement: int


def forward_jumps(log_discount: Floats) -> Ints:
    return np.flatnonzero(np.abs(np.diff(log_discount, 2)) > _LEAST_JUMP) + 1


@inline
def exact_clock_days(refinement: int) -> int:
    """All those levels cost far more than a first refinement, which is tried without them."""
    return EXACT_CLOCK_DAYS * (refinement**2 if refinement > 2 else 1)


def timing_allowance(daily_interest: Floats, rate_deviation: float) -> Floats:
    """Estimate, as the tree's grid does, the gain on the 30/360 skips that have no level."""
    days = CLOCK_GAIN_FACTOR * daily_interest * DAYS_PER_YEAR / (100.0 * rate_deviation)
    return daily_interest * np.minimum(days, MAX_CLOCK_GAIN_DAYS)


@kernel
def plan_dates(calendar: Calendar, bond: int, substeps: int) -> Records:
    """Return a bond's dates from today to its last decision."""
    days = _days(calendar, bond, substeps)
    dates, rows = np.empty(len(days), DATE), calendar.first_rows[:, bond].copy()
    for index, day in enumerate(days):
        date = dates[index]
        date.day = day
        for side in range(2):
            rights = calendar.rights[side]
            row = date.row[side] = _row_on(rights, bond, rows, side, day)
            if row >= 0:
                date.price[side] = exercise_price(rights, row, day)
                date.accrued[side] = _accrued(calendar, side, bond, row, day)
    return dates


@helper
def _days(calendar: Calendar, bond: int, substeps: int) -> Floats:
    days, day, opening = [0.0], 0.0, math.inf
    rows = calendar.first_rows[:, bond].copy()
    for event in _events(calendar, bond):
        while day < event:
            longest = math.inf
            for side in range(2):
                rights = calendar.rights[side]
                row = _row_on(rights, bond, rows, side, day + 0.5)
                if row >= 0:
                    opening = min(opening, day)
                    grown = _FIRST_STEP_DAYS + _STEP_GROWTH * (day - opening)
                    longest = min(longest, grown, terms.longest_step(rights, row, day))
            length, cuts = event - day, 1
            if longest == math.inf:
                opening = math.inf
            elif day < DAILY_DAYS * calendar.refinement:
                length = 1.0
            else:
                longest = min(longest, _LONGEST_STEP_DAYS, _SHARE_OF_THE_PAST * day)
                length = np.rint(length / max(math.ceil(length / longest - _STEP_SLACK), 1))
                cuts = substeps if length > 1.0 else 1
            for cut in range(1, cuts + 1):
                days.append(day + length * cut / cuts)
            day += length
    return np.array(days)


@helper
def _events(calendar: Calendar, bond: int) -> Ints:
    """Return the days that need a level, in order and from today."""
    days = [0]
    for side in range(2):
        rights = calendar.rights[side]
        for row in range(calendar.first_rows[side, bond], rights.offsets[bond + 1]):
            first, last, delay = rights.first_day[row], rights.last_day[row], rights.delay_days[row]
            days.append(first)
            if side == PUT and _may_be_forestalled(calendar, bond, row):
                days.append(first - 1)
            days.append(last if rights.closes[row] else last + 1)
            for jump_day in calendar.jump_days:
                if first < jump_day - delay < last:
                    days.append(jump_day - delay)
            if rights.clock[row] == ACTUAL_CLOCK or rights.accrual_per_tick[row] == 0.0:
                continue
            clock = calendar.clocks[rights.clock[row]]
            for day in range(first + 1, last + 1):
                ticks = clock[day + delay] - clock[day + delay - 1]
                if ticks != 1.0 and _is_exact(calendar, side, bond, row, day):
                    is_better_before = (ticks > 1.0) == (side == CALL)
                    days.append(day - is_better_before)
    return np.unique(np.array(days))


@lean_inline
def _may_be_forestalled(calendar: Calendar, bond: int, row: int) -> bool:
    """Tell whether an American call is open on the eve of a put, or of a rise in its price."""
    calls, puts = calendar.rights[CALL], calendar.rights[PUT]
    eve = puts.first_day[row] - 1
    is_open = row > puts.offsets[bond] and puts.last_day[row - 1] == eve
    if is_open and puts.price[row] <= puts.price[row - 1]:
        return False
    for call in range(calendar.first_rows[CALL, bond], calls.offsets[bond + 1]):
        if calls.first_day[call] < eve <= calls.last_day[call]:
            return True
    return False


@lean_inline
def _is_exact(calendar: Calendar, side: int, bond: int, row: int, day: float) -> bool:
    rights, first_row = calendar.rights[side], calendar.first_rows[side, bond]
    closing_day = rights.last_day[rights.offsets[bond + 1] - 1] - EXACT_CLOSING_DAYS
    is_new = opens_since(rights, first_row, row, day - EXACT_OPENING_DAYS, side == CALL)
    return day < exact_clock_days(calendar.refinement) or day >= closing_day or is_new


@lean_inline
def _row_on(rights: Rights, bond: int, rows: Ints, side: int, day: float) -> int:
    """Return the stretch that is in force, or -1. ``rows`` keeps the place, as days only rise."""
    while rows[side] < rights.offsets[bond + 1]:
        row = rows[side]
        last_day = rights.last_day[row]
        if day <= last_day or (day < last_day + 1 and not rights.closes[row]):
            return row if rights.first_day[row] <= day else -1
        rows[side] += 1
    return -1


@lean_inline
def _accrued(calendar: Calendar, side: int, bond: int, row: int, day: float) -> float:
    rights = calendar.rights[side]
    clock, first, delay = rights.clock[row], rights.first_day[row], rights.delay_days[row]
    whole = int(day)
    reach = min(_MEAN_DAYS, whole - first, rights.last_day[row] - whole)
    reach *= not _is_exact(calendar, side, bond, row, day)
    ticks = 0.0
    for near in range(whole + delay - reach, whole + delay + reach + 1):
        early = calendar.clocks[clock, near]
        ticks += early + (day - whole) * (calendar.clocks[clock, near + 1] - early)
    ticks = ticks / (2 * reach + 1) - calendar.clocks[clock, first + delay]
    return rights.accrued[row] + rights.accrual_per_tick[row] * ticks
