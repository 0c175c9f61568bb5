"""What happens on each level of a bond's coarsest grid: its payment, and its rights.

A call is decided its notice period before it redeems, and whatever is paid by then is paid either
way. So a grid books each payment that long before its day, the grid's ``lag_days``. The issuer then
compares the call's amount with just those payments that are still unbooked.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Records
from rectree._support.jit import lean_helper, lean_inline
from rectree.bonds import (
    CashFlows,
    FloatingCoupons,
    MakeWholes,
    ParBonds,
    ResolvedBook,
    Rights,
    exercise_accrued,
    exercise_price,
    face_share,
    make_whole_payment,
)
from rectree.lattice._kernels.kinks import CALL

LEVEL = np.dtype(
    [
        ("day", "f8"),
        ("payment", "f8"),  # booked on this day
        ("make_whole_payment", "f8"),  # what a make-whole amount books on it
        ("variance", "f8"),  # of the state
        ("band_variance", "f8"),  # the variance that the band of nodes must cover
        ("deviation_nodes", "f4"),  # spacings to a standard deviation of the state
        ("measure_shift", "f4"),  # how far the state prices' mean lies below 0, in deviations
        ("next_flow", "i4"),  # the first row of `CashFlows` that is booked after this day
        ("next_fixing", "i4"),  # the first row of `FloatingCoupons` that fixes on or after it
        ("next_par_row", "i4"),  # the first row of `ParBonds` that is booked after this day
        ("coarsenings", "i4"),  # how often the spacing doubles as the step from here begins
        ("fixes", "?"),
        ("is_decision", "?"),  # a right or a fixing
    ],
    align=True,
)
# One for each level and side. Rows are of `Rights`, or -1. Inside the step from the level, an
# American right's interest follows a line.
RIGHT = np.dtype(
    [
        ("row", "i4"),
        ("line_row", "i4"),
        ("price", "f8"),
        ("accrued", "f8"),
        ("line_price", "f8"),
        ("line_accrued", "f8"),
        ("price_growth", "f8"),
        ("daily_accrual", "f8"),
    ],
    align=True,
)

# Inside a step an American right is exercised on every slice, and in the limit at any instant.
# Waiting for the next day instead costs its owner a quarter of one day's carry at the boundary:
# 1/4 is the variance of a Gaussian walk's overshoot. The allowance, in points, is for what is left.
DAILY_DELAY_DAYS = 0.25
_CONTINUOUS_ALLOWANCE = 1e-4


class Terms(NamedTuple):
    """What the kernels read of a `ResolvedBook`."""

    flows: CashFlows
    floating: FloatingCoupons
    rights: tuple[Rights, Rights]  # by side
    make_wholes: MakeWholes
    clocks: Floats
    clock_sums: Floats
    par_bonds: ParBonds
    recovery_rates: Floats


def terms_of(book: ResolvedBook) -> Terms:
    rights = (book.calls, book.puts)
    tables = book.flows, book.floating, rights, book.make_wholes, book.clocks, book.clock_sums
    return Terms(*tables, book.par_bonds, book.frictions.recovery_rate)


@lean_inline
def payment_of(flows: CashFlows, row: int) -> float:
    """Return what is known of a payment. A floating coupon is counted apart, at its fixing."""
    return flows.coupon[row] + flows.principal[row]


@lean_inline
def repaid_share(flows: CashFlows, row: int, end_row: int) -> float:
    """Return the share of a bond's face that a payment repays."""
    return face_share(flows, row, end_row) - face_share(flows, row + 1, end_row)


@lean_helper
def note_payments(flows: CashFlows, make_wholes: MakeWholes, grid: Any, levels: Records) -> None:
    flow = grid.first_flow
    for index in range(grid.first_level, grid.first_level + grid.level_count):
        level = levels[index]
        level.payment = payment_of(flows, level.next_flow - 1) if flow < level.next_flow else 0.0
        flow = level.next_flow
        if grid.has_make_whole:
            pay_day = level.day + grid.lag_days
            level.make_whole_payment = make_whole_payment(
                make_wholes, grid.bond, pay_day, level.payment
            )


@lean_helper
def note_rights(
    table: Rights, clocks: tuple[Floats, Floats], side: int, grid: Any, levels: Records, rights: Any
) -> None:
    row, end_row = grid.first_right[side], grid.end_right[side]
    last_level, is_continuous = grid.first_level + grid.level_count - 1, False
    for index in range(grid.first_level, last_level + 1):
        day, right = levels[index].day, rights[side, index]
        right.row = right.line_row = -1
        while row < end_row and table.last_day[row] < day:
            row += 1
        if row == end_row or day < table.first_day[row]:
            continue
        right.row, right.price = row, exercise_price(table, row, day)
        right.accrued = exercise_accrued(table, clocks[0], row, int(day))
        days = int(levels[index + 1].day - day) if index < last_level else 0
        line_row = row + (day == table.last_day[row])
        if days > 1 and line_row < end_row and table.first_day[line_row] <= day + 1:
            right.line_row = line_row
            _fit_line(table, clocks, int(day), days, right)
            grid.is_american = is_continuous = True
    grid.allowance += _CONTINUOUS_ALLOWANCE if is_continuous else 0.0


@lean_inline
def _fit_line(table: Rights, clocks: Any, day: int, days: int, right: Any) -> None:
    """Fit a line to the accrued interest on the days of a step, which 30/360 makes ragged."""
    row, (ticks, sums) = right.line_row, clocks
    start = max(day, table.first_day[row])
    clock, first, count = table.clock[row], start + table.delay_days[row], day + days - start
    last = first + count - 1
    slope = (ticks[clock, last] - ticks[clock, first]) / max(count - 1, 1)
    mean_ticks = (
        sums[clock, last] - sums[clock, first] - (count - 1) * ticks[clock, first]
    ) / count
    offset_ticks = mean_ticks - slope * (0.5 * (count - 1) + start - day)
    right.line_accrued = exercise_accrued(table, ticks, row, start)
    right.line_accrued += table.accrual_per_tick[row] * offset_ticks
    right.daily_accrual = table.accrual_per_tick[row] * slope
    right.line_price, right.price_growth = exercise_price(table, row, day), table.price_growth[row]


@lean_inline
def row_in_force(right: Any, elapsed_days: float) -> int:
    """Return the row of `Rights` that can be exercised some days into a level's step, or -1."""
    return right.row if elapsed_days == 0.0 else right.line_row


@lean_inline
def price_and_accrued(right: Any, elapsed_days: float) -> tuple[float, float]:
    """Return what a right pays when exercised some days into its level's step."""
    if elapsed_days == 0.0:
        return right.price, right.accrued
    growth = math.exp(right.price_growth * elapsed_days) if right.price_growth != 0.0 else 1.0
    return right.line_price * growth, right.line_accrued + right.daily_accrual * elapsed_days


@lean_inline
def no_right(side: int) -> float:
    """Return the amount of a right that cannot be exercised."""
    return math.inf if side == CALL else -math.inf
