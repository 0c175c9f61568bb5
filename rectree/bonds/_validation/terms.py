"""Checks a book, row by row. A rule costs nothing if the book lacks its column."""

import datetime
import functools
from operator import ge, gt, le, lt

import numpy as np

from rectree._support import limits
from rectree._support.arrays import Flags, Ints
from rectree._support.errors import InputError
from rectree._support.findings import Code, Findings
from rectree.bonds._book import Book
from rectree.bonds._checks import Checks
from rectree.bonds._columns import (
    AMERICAN,
    BERMUDAN,
    COLUMNS,
    DIRTY,
    EUROPEAN,
    MARGIN_STEPS,
    NO,
    YES,
)
from rectree.bonds._defaults import calendar_names, floats_from_issue, frequencies
from rectree.bonds._layout import SINK_ROUNDING
from rectree.bonds._quotes import (
    PER_SHARE,
    REPAYMENT_PRICES,
    accretes,
    prices_per_hundred,
    share_faces,
)
from rectree.bonds._schedules import counts, first_dates, owners
from rectree.bonds._validation.hybrids import check_frictions, check_perpetuals, check_resets
from rectree.bonds._validation.margins import check_margins
from rectree.market import FIRST_YEAR, UNADJUSTED, add_months, calendar_codes, is_calendar

_EARLIEST = np.datetime64(f"{FIRST_YEAR}-01-01")
_MOST_DAYS = {
    "notice_days": limits.MAX_NOTICE_DAYS,
    "put_notice_days": limits.MAX_NOTICE_DAYS,
    "settlement_days": limits.MAX_SETTLEMENT_DAYS,
    "ex_coupon_days": limits.MAX_EX_COUPON_DAYS,
    "ex_coupon_business_days": limits.MAX_EX_COUPON_DAYS,
}
_COUPONS = ("coupon", "coupon_schedule")
_FLOATING_RATES = ("float_cap", "float_floor", "current_fixing")
_FLOATING_TERMS = ("float_start_date", "float_frequency", "float_day_count", *_FLOATING_RATES)
_RIGHT_TERMS = {
    side: tuple(name for name in COLUMNS if name.startswith(f"{side}_")) for side in ("call", "put")
}
_COUPON_TERMS = (
    "coupon_schedule",
    "first_coupon_date",
    "last_coupon_date",
    "coupon_dates",
    "float_margin_bp",
    "reset_start_date",
)

# Beyond these bounds a value is more often in the wrong unit than meant.
LOWEST_RATE_PERCENT, _HIGHEST_RATE_PERCENT = 0.1, 40.0
_LOWEST_PRICE, _LOWEST_DISCOUNT_PRICE, _HIGHEST_PRICE = 30.0, 2.0, 900.0


def row_errors(
    book: Book, date: datetime.date, ignores_make_whole: bool, is_perpetual: Flags
) -> Findings:
    """Return the first fault of each row that has one."""
    checks, frequency = Checks(book), frequencies(book)
    with np.errstate(all="ignore"):
        check_perpetuals(checks, is_perpetual, frequency)
        _check_maturity(checks, date, is_perpetual)
        for name in book.columns:
            if COLUMNS[name].kind == "date" and name not in ("maturity", "settlement_date"):
                _check_date(checks, name)
            elif COLUMNS[name].kind in ("schedule", "dates"):
                _check_schedule(checks, name)
        _check_settlement(checks, date)
        _check_rates(checks)
        check_margins(checks)
        _check_prices(checks)
        _check_position(checks)
        _check_volatility(checks)
        _check_day_numbers(checks, frequency)
        _check_coupon_terms(checks, frequency)
        _check_sinks(checks)
        _check_right(checks, "call")
        _check_right(checks, "put")
        _check_make_whole(checks)
        if not ignores_make_whole:
            _check_make_whole_amount(checks, frequency)
        _check_floating(checks)
        check_resets(checks, frequency, date, ignores_make_whole)
        check_frictions(checks, frequency)
        _check_calendar(checks)
    return checks.findings


def faults_of_margin_steps(book: Book) -> Findings:
    """Return the faults that `row_errors` would find in schedules of margins."""
    checks = Checks(book)
    with np.errstate(all="ignore"):
        for name in _present(checks, tuple(MARGIN_STEPS)):
            _check_schedule(checks, name)
        check_margins(checks)
    errors = checks.findings.errors
    return Findings({row: each for row, each in errors.items() if each.column in MARGIN_STEPS})


def _present(checks: Checks, names: tuple[str, ...]) -> list[str]:
    return list(filter(checks.names.__contains__, names))


@functools.lru_cache(maxsize=16)
def _latest_maturity(date: datetime.date) -> np.datetime64:
    return np.datetime64(add_months(date, 12 * limits.MAX_MATURITY_YEARS))


def _check_maturity(checks: Checks, date: datetime.date, is_perpetual: Flags) -> None:
    maturity = checks["maturity"]
    latest = _latest_maturity(date)
    checks.refuse("maturity", np.isnat(maturity), "is missing", code=Code.MISSING)
    checks.refuse(
        "maturity", maturity < _EARLIEST, "is past: the bond has matured", code=Code.ENDED
    )
    checks.refuse(
        "maturity",
        (maturity > latest) & ~is_perpetual,
        f"is over {limits.MAX_MATURITY_YEARS} years away. If the bond has none, write perpetual",
    )


def _check_date(checks: Checks, name: str) -> None:
    checks.refuse(name, checks[name] < _EARLIEST, f"is before {FIRST_YEAR}")
    if name in ("issue_date", "last_coupon_date", "float_start_date", "reset_start_date"):
        checks.order(name, ge, "is not before", "maturity")
    else:
        checks.order(name, gt, "is after", "maturity")
    if name in ("first_coupon_date", "last_coupon_date", "called_date"):
        checks.order(name, le, "is not after", "issue_date")


def _check_settlement(checks: Checks, date: datetime.date) -> None:
    name = "settlement_date"
    if name in checks.names:
        is_late = (checks[name] >= np.datetime64(date)) & (checks[name] >= checks["maturity"])
        checks.refuse(name, is_late, "is not before maturity {}", "maturity")


def _check_schedule(checks: Checks, name: str) -> None:
    schedules, most = checks[name], limits.MAX_SCHEDULE_ENTRIES
    dates, rows = schedules.dates, owners(schedules)
    if len(dates) > most:
        checks.refuse(name, counts(schedules) > most, f"has more than {most:,} entries")
    checks.refuse_values(name, ~(dates >= _EARLIEST), f"has no date from {FIRST_YEAR} on")
    checks.refuse_values(name, ~np.isfinite(schedules.values), "has no finite value")
    if len(dates) > 1:
        is_unordered = np.zeros(len(dates), bool)
        is_unordered[1:] = (dates[1:] <= dates[:-1]) & (rows[1:] == rows[:-1])
        checks.refuse_values(name, is_unordered, "repeats or precedes the date before it")
    maturity = checks["maturity"][rows]
    checks.refuse_values(name, dates > maturity, "is after maturity {}", "maturity")
    if name == "coupon_schedule":
        checks.refuse_values(name, dates == maturity, "is at maturity, where no period starts")
    elif name == "coupon_dates":
        is_early = dates <= checks["issue_date"][rows]
        checks.refuse_values(name, is_early, "is not after issue_date {}", "issue_date")


def _check_rates(checks: Checks) -> None:
    unit = "Rates are in percent: write 5% as 5"
    for name in _present(checks, (*_COUPONS, *_FLOATING_RATES, "reset_floor")):
        rates, highest = checks.values(name), limits.MAX_RATE_PERCENT
        lowest = 0.0 if name in _COUPONS else limits.MIN_RATE_PERCENT
        is_outside = (rates < lowest) | (rates > highest)
        checks.refuse_values(name, is_outside, f"is not from {lowest:g} to {highest:g}. {unit}")
        is_tiny = (rates != 0.0) & (np.abs(rates) < LOWEST_RATE_PERCENT)
        checks.doubt(name, is_tiny | (rates > _HIGHEST_RATE_PERCENT), f"is implausible. {unit}")


def _check_prices(checks: Checks) -> None:
    book = checks.book
    if "quoted_per" in checks.names:
        is_bad = (checks["quoted_per"] < limits.MIN_QUOTED_FACE) | np.isinf(checks["quoted_per"])
        checks.refuse("quoted_per", is_bad, "is not an amount of face, such as 25, 100 or 1000")
    unit = "Prices are per 100 of face, unless quoted_per gives another: write 102% as 102"
    for name in _present(checks, REPAYMENT_PRICES):
        prices, lowest, most = prices_per_hundred(book, name), limits.MIN_PRICE, limits.MAX_PRICE
        is_outside = (prices < lowest) | (prices > most)
        checks.refuse_values(name, is_outside, f"is not from {lowest:g} to {most:g}. {unit}")
        if np.count_nonzero((prices < _LOWEST_PRICE) | (prices > _HIGHEST_PRICE)):
            floors = np.where(accretes(book, name), _LOWEST_DISCOUNT_PRICE, _LOWEST_PRICE)
            looks_wrong = (prices < checks.for_values(name, floors)) | (prices > _HIGHEST_PRICE)
            faces = np.where(checks["check_units"] == NO, 0.0, share_faces(book, name))
            for face in np.unique(faces[faces > 0.0]).tolist():
                is_share = looks_wrong & checks.for_values(name, faces == face)
                cause = f"is implausible. {PER_SHARE.format(face)}"
                checks.refuse_values(name, is_share, cause, code=Code.UNIT)
            checks.doubt(name, looks_wrong, f"is implausible. {unit}")


def _check_position(checks: Checks) -> None:
    checks.excludes("price", "oas_bp")
    if "price" in checks.names:
        prices = prices_per_hundred(checks.book, "price")
        checks.refuse("price", prices <= 0.0, "is not positive. Give the clean price per 100")
        checks.refuse("price", prices > limits.MAX_PRICE, "is too high. Give it per 100 of face")
    if "oas_bp" in checks.names:
        spreads, lowest, most = checks["oas_bp"], limits.MIN_SPREAD_BP, limits.MAX_SPREAD_BP
        is_outside = (spreads < lowest) | (spreads > most)
        checks.refuse("oas_bp", is_outside, f"is not from {lowest:g} to {most:g} basis points")
    if "yield" in checks.names:
        is_infinite = np.isinf(checks.book.yield_)
        checks.refuse("yield", is_infinite, "is not finite. Give the yield to worst, in percent")
    if "face" in checks.names:
        checks.refuse("face", np.abs(checks["face"]) > limits.MAX_FACE, "is too large")


def _check_volatility(checks: Checks) -> None:
    """Refuse what no model takes. Each model has its own upper limit too."""
    name, most = "model_volatility", limits.MAX_LOGNORMAL_VOLATILITY
    if name in checks.names:
        unit = "It is a decimal: 100 bp a year is 0.01, and a lognormal 20% is 0.2"
        is_outside = (checks[name] < 0.0) | (checks[name] > most)
        checks.refuse(name, is_outside, f"is not from 0 to {most:g}. {unit}")


def _check_day_numbers(checks: Checks, frequency: Ints) -> None:
    for name in _present(checks, tuple(_MOST_DAYS)):
        days, most = checks[name], _MOST_DAYS[name]
        is_bad = (days < 0) | (days > most) | (days > np.floor(days))
        checks.refuse(name, is_bad, f"is not a whole number from 0 to {most}")
        if name.startswith("ex_coupon"):
            days_a_year = 12 * (18 if "business" in name else 27)
            is_long = days * np.maximum(frequency, checks["float_frequency"]) > days_a_year
            checks.refuse(name, is_long, "spans a whole coupon period")
    if "ex_coupon_business_days" in checks.names:
        both = (checks["ex_coupon_days"] > 0) & (checks["ex_coupon_business_days"] > 0)
        checks.refuse("ex_coupon_days", both, "is given with ex_coupon_business_days. Give one")


def _check_coupon_terms(checks: Checks, frequency: Ints) -> None:
    coupon, is_zero = checks["coupon"], frequency == 0
    if np.count_nonzero(np.isnan(coupon)):
        is_needed = ~is_zero & ~floats_from_issue(checks.book)
        checks.refuse("coupon", np.isnan(coupon) & is_needed, "is missing", code=Code.MISSING)
    if np.count_nonzero(is_zero):
        cause = "is given for a zero-coupon bond (frequency 0)"
        checks.refuse("coupon", is_zero & (coupon > 0.0), cause)
        for name in _present(checks, _COUPON_TERMS):
            checks.refuse(name, is_zero & checks.given(name), cause)
    checks.excludes("first_coupon_date", "coupon_dates")
    checks.excludes("last_coupon_date", "coupon_dates")
    checks.order("last_coupon_date", lt, "is before", "first_coupon_date")
    checks.needs("called_price", "called_date")
    if "level_coupons" in checks.names:
        both = (checks["level_coupons"] == YES) & (checks["adjust_accrual"] == YES)
        checks.refuse("level_coupons", both, "contradicts adjust_accrual, which varies the coupons")


def _check_sinks(checks: Checks) -> None:
    name = "sink_schedule"
    if name in checks.names:
        amounts = checks.values(name)
        checks.refuse_values(name, amounts < 0.0, "is negative")
        totals = np.bincount(owners(checks[name]), amounts, len(checks.book))
        for row in np.flatnonzero(totals > 100.0 + SINK_ROUNDING).tolist():
            cause = "repays {:.10g} in all, which is more than 100. "
            cause += "Give each payment, not the running total"
            checks.findings.fail(row, Code.INVALID.on(name, cause, totals[row]))
        is_tiny = (totals > 0.0) & (totals <= 1.0 + SINK_ROUNDING)
        cause = "is part of a total of 1% or less. Payments are in percent: write a quarter as 25"
        checks.doubt(name, checks.for_values(name, is_tiny), cause)


def _check_right(checks: Checks, side: str) -> None:
    if checks.names.isdisjoint(_RIGHT_TERMS[side]):
        return
    schedule, kind = f"{side}_schedule", f"{side}_type"
    cycle, end = f"{side}_frequency", f"{side}_end_date"
    entries, kinds = counts(checks[schedule]), checks[kind]
    has_schedule = exists = entries > 0
    if side == "call" and "make_whole_spread_bp" in checks.names:
        exists = has_schedule | checks.given("make_whole_spread_bp")
    checks.refuse(
        kind,
        has_schedule & (kinds < 0),
        f"is missing, and {schedule} {{}} needs it: european, listed, bermudan or american",
        schedule,
        code=Code.MISSING,
    )
    without = f"is given without {schedule}"
    is_alone = ~has_schedule & (kinds >= 0) & ~(exists & (kinds == AMERICAN))
    checks.refuse(kind, is_alone, without, code=Code.ORPHANED)
    many = f"has one date, but {schedule} {{}} has several. Use listed"
    checks.refuse(kind, (kinds == EUROPEAN) & (entries > 1), many, schedule)
    if cycle in checks.names:
        checks.refuse(cycle, checks.given(cycle) & (kinds != BERMUDAN), f"needs {kind} bermudan")
    if end in checks.names:
        checks.refuse(end, checks.given(end) & ~exists, without, code=Code.ORPHANED)
        is_late = checks[schedule].dates > checks.for_values(schedule, checks[end])
        checks.refuse_values(schedule, is_late, f"is after {end} {{}}", end)
    for name, active in ((f"{side}_price_type", DIRTY), (f"{side}_accretes", YES)):
        if name in checks.names:
            checks.refuse(
                name, (checks[name] == active) & ~has_schedule, without, code=Code.ORPHANED
            )


def _check_make_whole(checks: Checks) -> None:
    name, par_call = "make_whole_spread_bp", "par_call_date"
    checks.needs(par_call, name)
    if name not in checks.names:
        return
    given, opening = checks.given(name), first_dates(checks["call_schedule"])
    checks.refuse(
        par_call,
        given & ~np.isnat(opening) & ~checks.given(par_call),
        "is missing. With a call_schedule, give the day on which the make-whole call ends: "
        "the schedule's first date, a later one, or maturity",
        code=Code.MISSING,
    )
    is_early = checks[par_call] < opening
    checks.refuse(par_call, is_early, "is before call_schedule {} begins", "call_schedule")
    checks.order(par_call, gt, "is after", "call_end_date")


def _check_make_whole_amount(checks: Checks, frequency: Ints) -> None:
    name, par_call = "make_whole_spread_bp", "par_call_date"
    if name not in checks.names:
        return
    given, opening = checks.given(name), first_dates(checks["call_schedule"])
    needs_prices = given & (frequency == 0) & ~(opening < checks[par_call])
    checks.refuse(name, needs_prices, "needs a zero-coupon bond's accreted values in call_schedule")
    floats = checks.given("float_margin_bp") & ~(checks[par_call] <= checks["float_start_date"])
    cause = f"cannot discount floating coupons. Give a {par_call} no later than float_start_date"
    checks.refuse(name, given & floats, cause, code=Code.NOT_MODELLED)


def _check_floating(checks: Checks) -> None:
    for name in _present(checks, _FLOATING_TERMS):
        checks.needs(name, "float_margin_bp")
    if "float_margin_bp" not in checks.names:
        return
    checks.order("float_floor", gt, "is above", "float_cap")
    checks.order("float_start_date", lt, "is before", "issue_date")
    checks.order("float_start_date", gt, "is after", "last_coupon_date")
    is_floater, switch = floats_from_issue(checks.book), checks["float_start_date"]
    is_late = ~is_floater & (checks["first_coupon_date"] > switch)
    checks.refuse("first_coupon_date", is_late, "is after float_start_date {}", "float_start_date")
    steps = "coupon_schedule"
    while_floating = checks[steps].dates >= checks.for_values(steps, switch)
    while_floating |= checks.for_values(steps, is_floater)
    checks.refuse_values(steps, while_floating, "sets a fixed rate while the bond floats")

    coupon = checks["coupon"]
    is_quoted = is_floater & (coupon > 0.0)
    is_outside = (coupon > checks["float_cap"]) | (coupon < checks["float_floor"])
    checks.refuse("coupon", is_quoted & is_outside, "is outside float_floor and float_cap")
    for name in ("frequency", "day_count"):
        own = checks[f"float_{name}"]
        differs = is_floater & checks.given(name) & (own >= 0) & (own != checks[name])
        cause = f"differs from float_{name} {{}} on a bond that always floats"
        checks.refuse(name, differs, cause, f"float_{name}")


def _check_calendar(checks: Checks) -> None:
    if not _present(checks, ("calendar", "business_day_roll", "adjust_accrual")):
        return
    names = calendar_names(checks.book).tolist()
    faults = {name: _calendar_fault(name) for name in set(names)}
    if any(faults.values()):
        for row, name in enumerate(names):
            if faults[name]:
                checks.findings.fail(row, Code.INVALID.on("calendar", "{}", faults[name]))
    is_open_daily = {name: not is_calendar(name) for name in faults}
    has_none = np.fromiter(map(is_open_daily.__getitem__, names), bool, len(names))
    cause = "needs a calendar. For Saturdays and Sundays alone, give the calendar weekends"
    checks.refuse("business_day_roll", has_none & (checks["business_day_roll"] > UNADJUSTED), cause)
    checks.refuse("adjust_accrual", has_none & (checks["adjust_accrual"] == YES), cause)


def _calendar_fault(name: str) -> str:
    try:
        calendar_codes(name if is_calendar(name) else "weekends")
    except InputError as error:
        return str(error)
    return ""
