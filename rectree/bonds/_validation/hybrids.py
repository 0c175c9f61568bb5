"""The rules for perpetuals and resets, and for default, the cost of a call and tax."""

import datetime
from operator import gt, lt

import numpy as np

from rectree._support import limits
from rectree._support.arrays import Flags, Ints
from rectree._support.findings import Code
from rectree.bonds._checks import Checks
from rectree.bonds._columns import NO, YES

# Each term's highest value, the value under which it is more often in the wrong unit, and its unit.
_RANGES = {
    "default_intensity": (limits.MAX_INTENSITY_PERCENT, 0.1, "It is in percent: write 2% as 2"),
    "default_recovery": (100.0, 1.0, "It is in percent of face: write 40% as 40"),
    "call_cost": (limits.MAX_CALL_COST, 0.05, "It is in points: write 1% of face as 1"),
    "discount_tax_rate": (limits.MAX_TAX_PERCENT, 1.0, "It is in percent: write 40% as 40"),
    "gains_tax_rate": (limits.MAX_TAX_PERCENT, 1.0, "It is in percent: write 20% as 20"),
}
_TERMS_OF_A_MATURITY = ("sink_schedule", "last_coupon_date", "coupon_dates")


def check_perpetuals(checks: Checks, is_perpetual: Flags, frequency: Ints) -> None:
    """``checks`` is of the book in which each perpetual has its cut-off as its maturity."""
    if not np.count_nonzero(is_perpetual):
        return
    checks.refuse(
        "first_coupon_date",
        is_perpetual & np.isnat(checks["maturity"]),
        "is missing, and so is issue_date. A perpetual's coupons roll on from one of the two",
        code=Code.MISSING,
    )
    cause = "is given for a perpetual"
    for name in _TERMS_OF_A_MATURITY:
        checks.refuse(name, is_perpetual & checks.given(name), cause)
    checks.refuse("frequency", is_perpetual & (frequency == 0), cause)
    pays_nothing = (checks["coupon"] == 0.0) & ~checks.given("coupon_schedule")
    pays_nothing &= ~checks.given("float_margin_bp") & ~checks.given("reset_start_date")
    checks.refuse("coupon", is_perpetual & pays_nothing, f"{cause}, which then pays nothing")
    checks.refuse("redemption", is_perpetual & (np.abs(checks["redemption"] - 100.0) > 0.0), cause)
    checks.refuse("discount_tax_rate", is_perpetual & (checks["discount_tax_rate"] > 0.0), cause)
    for name in ("call_accretes", "put_accretes"):
        checks.refuse(name, is_perpetual & (checks[name] == YES), cause)
    name = "make_whole_spread_bp"
    is_endless = is_perpetual & checks.given(name) & ~checks.given("par_call_date")
    checks.refuse(name, is_endless, f"{cause} without par_call_date")


def check_resets(
    checks: Checks, frequency: Ints, date: datetime.date, ignores_make_whole: bool
) -> None:
    start, tenor = "reset_start_date", "reset_years"
    for name in (tenor, "reset_margin_bp", "reset_floor"):
        checks.needs(name, start)
    if start not in checks.names:
        return
    checks.needs(start, tenor)
    checks.needs(start, "reset_margin_bp")
    checks.excludes(start, "float_margin_bp")
    checks.excludes(start, "coupon_dates")
    checks.order(start, lt, "is before", "issue_date")
    checks.order("first_coupon_date", gt, "is after", start)
    coupons, most = checks[tenor] * frequency, limits.MAX_RESET_YEARS
    is_odd = (coupons < 1.0) | (np.abs(coupons - np.rint(coupons)) > 1e-3) | (checks[tenor] > most)
    checks.refuse(tenor, is_odd, f"is not a whole number of coupon periods, up to {most} years")
    steps = "coupon_schedule"
    is_late = checks[steps].dates >= checks.for_values(steps, checks[start])
    checks.refuse_values(steps, is_late, f"sets a fixed rate from {start} {{}} on", start)
    has_reset = checks[start] <= np.datetime64(date)
    cause = f"is given after {start} {{}}. Give the rate now in force as coupon alone"
    checks.refuse(steps, has_reset & checks.given(steps), cause, start)
    if not ignores_make_whole:
        name = "make_whole_spread_bp"
        overlaps = checks.given(start) & ~(checks["par_call_date"] <= checks[start])
        cause = f"cannot discount coupons that reset. Give a par_call_date no later than {start}"
        checks.refuse(name, checks.given(name) & overlaps, cause, code=Code.NOT_MODELLED)


def check_frictions(checks: Checks, frequency: Ints) -> None:
    for name, (most, least_usual, unit) in _RANGES.items():
        if name in checks.names:
            values = checks[name]
            checks.refuse(
                name, (values < 0.0) | (values > most), f"is not from 0 to {most:g}. {unit}"
            )
            checks.doubt(name, (values > 0.0) & (values < least_usual), f"is implausible. {unit}")
    if "default_intensity" in checks.names:
        _check_claims_of_zeros(checks, frequency)
    checks.needs("gains_tax_rate", "discount_tax_rate")
    checks.order("gains_tax_rate", gt, "is above", "discount_tax_rate")
    if "call_cost" in checks.names:
        has_calls = checks.given("call_schedule") | checks.given("make_whole_spread_bp")
        has_both = (checks["call_cost"] > 0.0) & has_calls & checks.given("put_schedule")
        cause = "is not modelled for a bond that also has a put"
        checks.refuse("call_cost", has_both, cause, code=Code.NOT_MODELLED)


def _check_claims_of_zeros(checks: Checks, frequency: Ints) -> None:
    is_zero = (frequency == 0) | (checks["coupon"] == 0.0)
    for name in ("coupon_schedule", "float_margin_bp", "reset_start_date"):
        is_zero &= ~checks.given(name)
    recovers = (checks["default_intensity"] > 0.0) & (checks["default_recovery"] != 0.0)
    checks.refuse(
        "default_recovery",
        is_zero & recovers & (checks["check_units"] != NO),
        "is a share of face, but a zero-coupon bond's claim is its accreted value, which is not "
        "known. Give 0, or set check_units to no if a share of face is meant",
        code=Code.NOT_MODELLED,
    )
