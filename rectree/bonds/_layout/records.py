"""The records through which terms reach the kernel, and in which it works on one bond.

Their dates count days from 1970-01-01. Records keep the kernel's calls short and quick to compile.
"""

from enum import IntEnum
from typing import Any

import numpy as np

Record = Any  # one element of an array of the types below

EVER = -(10**6)  # a date before all others
NEVER = 10**6  # a date after all others
MOST_ROLLED_DAYS = 31  # by which a payment can move to a business day


def _record(wholes: str, reals: str, flags: str = "") -> np.dtype:
    kinds = ((wholes, np.int64), (reals, np.float64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# One dated value. A schedule is a range of these, from `*_begin` up to `*_end`.
ENTRY = _record("date", "value")

# A bond's columns with their defaults filled in. An absent date is `EVER` or `NEVER`, whichever
# makes its term do nothing. `current_rate` is a floater's `coupon`, or NaN if it gives none.
# The kernel works out `roll_day`, the day of the month of the last regular coupons, and `doubts`.
TERMS = _record(
    "maturity issue_date first_coupon_date last_coupon_date called_date float_start_date "
    "settlement_date frequency day_count float_frequency float_day_count end_of_month "
    "roll_day doubts reset_start_date reset_months "
    "calendar business_day_roll settlement_days ex_coupon_days ex_coupon_business_days "
    "coupon_schedule_begin coupon_schedule_end sink_schedule_begin sink_schedule_end "
    "coupon_dates_begin coupon_dates_end float_margin_schedule_begin float_margin_schedule_end "
    "reset_margin_schedule_begin reset_margin_schedule_end",
    "coupon redemption called_price current_rate current_fixing float_margin_bp float_cap "
    "float_floor reset_margin_bp reset_floor",
    "adjust_accrual level_coupons is_called_dirty is_usable",
)

# A bond's call, or its put. It is make-whole before `par_call_date`. With `daily_at_par`, it can
# also be exercised at 100 on every day before its schedule begins.
RIGHT_TERMS = _record(
    "type frequency end_date notice_days par_call_date schedule_begin schedule_end",
    "",
    "is_call is_dirty accretes daily_at_par ignores_make_whole",
)

# A coupon period. It ends on `nominal_end` by the schedule, accrues from `start` to `end`, and is
# paid on `pay_date`. A stub under ACT/ACT is measured along the cycle of `anchor_month` and
# `roll_day`. `rate` is a decimal, and 1 while the period `floats`. `years_before` runs from
# settlement to its start as a yield counts time, and `forgone_years` is the accrual that an
# ex-coupon buyer goes without. A period that resets `floats` too, at the rate of its
# `reset_date`, which is rolled from a day in `reset_month`.
PERIOD = _record(
    "nominal_end start end fixing_date pay_date maturity day_count months anchor_month roll_day "
    "reset_month reset_date",
    "rate margin_bp years years_before forgone_years",
    "floats is_stub",
)

# A coupon, a repayment or both. `face` is outstanding until it is paid, as a share of the face at
# settlement, times 100. `interest` is still to be multiplied by the rate if its period floats.
PAYMENT = _record("date period floating_row", "face interest principal yield_years")

# A row of `Rights`.
STRETCH = _record(
    "first_date last_date clock floating_row",
    "price price_growth accrued accrual_per_tick yield_years yield_years_per_tick",
    "closes is_make_whole",
)


class Fault(IntEnum):
    """What can be found wrong with a bond only once its dates are laid out."""

    NONE = 0
    MATURED = 1
    REDEEMED = 2
    SUNK = 3
    FIRST_COUPON_OFF_CYCLE = 4
    FIRST_PERIOD_UNDATED = 5
    FLOAT_START_OFF_CYCLE = 6
    FIXING_MISSING = 7
    FIXING_UNUSED = 8
    SINK_WHILE_FLOATING = 9
    FLOATING_PERIOD_EMPTY = 10
    CALLED_PRICE_MISSING = 11
    RESET_OFF_CYCLE = 12
    PUT_BETWEEN_RESETS = 13
    NOTICE_SPANS_COUPON = 15
    PUT_NOTICE_SPANS_COUPON = 16
    FIXING_DIFFERS = 17


class Doubt(IntEnum):
    """What can look wrong with a bond once its dates are laid out. Each is a bit of its own."""

    LATE_STEP = 1
    ROLLED_FIRST_COUPON = 2
    EARLY_FIXING = 4
    LATE_FLOAT_MARGIN = 8
    LATE_RESET_MARGIN = 16
