"""QuantLib's view of a book's rows: cash flows, accrued interest, exercise rights and tree prices.

It reads the plain columns, step-ups, sinking payments on coupon dates, and notice.
"""

import datetime
from dataclasses import dataclass, field
from itertools import pairwise

import QuantLib as ql

from tests.support.books import VALUATION_DATE

DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30/360 US": ql.Thirty360(ql.Thirty360.USA),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/ACT ISDA": ql.ActualActual(ql.ActualActual.ISDA),
    "NL/365": ql.Actual365Fixed(ql.Actual365Fixed.NoLeap),
    "30E/360 ISDA": ql.Thirty360(ql.Thirty360.ISDA),
}
MODEL_TIME = ql.Actual365Fixed()
CONTINUOUS = (MODEL_TIME, ql.Continuous, ql.NoFrequency)  # how a spread is quoted


@dataclass
class DatedTerms:
    """A bond as amounts by day from the valuation date, per 100 of the face now outstanding."""

    payments: dict[int, float]
    accrued: float = 0.0
    calls: dict[int, float] = field(default_factory=dict)  # day of redemption: dirty amount
    puts: dict[int, float] = field(default_factory=dict)
    notice_days: int = 0


def to_quantlib(date):
    if isinstance(date, str):
        date = datetime.date.fromisoformat(date)
    return ql.Date(date.day, date.month, date.year)


def set_today(date=VALUATION_DATE):
    """Set QuantLib's global evaluation date, and return it."""
    today = to_quantlib(date)
    if ql.Settings.instance().evaluationDate != today:
        ql.Settings.instance().evaluationDate = today
    return today


def curve_handle(dates, discount_factors, date=VALUATION_DATE):
    """Return the curve whose log discount factors are linear between pillars."""
    pillars = [set_today(date), *map(to_quantlib, dates)]
    curve = ql.DiscountCurve(pillars, [1.0, *discount_factors], MODEL_TIME)
    curve.enableExtrapolation()
    return ql.YieldTermStructureHandle(curve)


def coupon_schedule(row, date=VALUATION_DATE):
    maturity = to_quantlib(row["maturity"])
    start = to_quantlib(row["issue_date"]) if row.get("issue_date") else to_quantlib(date) - 800
    frequency = int(row.get("frequency") or 2)
    return ql.Schedule(
        start,
        maturity,
        ql.Period(12 // frequency, ql.Months) if frequency else ql.Period(ql.Once),
        ql.NullCalendar(),
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Backward,
        bool(frequency) and ql.Date.isEndOfMonth(maturity),
    )


def day_count(row):
    if row.get("day_count") == "30E/360 ISDA":
        return ql.Thirty360(ql.Thirty360.ISDA, to_quantlib(row["maturity"]))
    return DAY_COUNTS[row.get("day_count") or "30/360"]


def bullet_bond(row, date=VALUATION_DATE):
    """Return the bond without its options, with 100 of face outstanding on ``date``."""
    today, schedule = set_today(date), coupon_schedule(row, date)
    sinks = _entries(row, "sink_schedule")
    if any(day not in schedule.dates() for day, _ in sinks):
        raise NotImplementedError("a sinking payment between coupon dates")

    def outstanding(day):
        return 100.0 - sum(amount for paid, amount in sinks if paid <= day)

    faces = [100.0 * outstanding(start) / outstanding(today) for start in schedule.dates()[:-1]]
    coupons = ql.FixedRateLeg(
        schedule, day_count(row), faces, _coupon_rates(row, schedule), ql.Unadjusted
    )
    return ql.Bond(0, ql.NullCalendar(), schedule.startDate(), coupons)


def exercise_prices(row, side, date=VALUATION_DATE, american_every_days=1):
    """List the future dates and clean prices of the ``side`` "call" or "put"."""
    entries, kind = _entries(row, f"{side}_schedule"), row.get(f"{side}_type")
    if not entries:
        return []
    today, maturity = to_quantlib(date), to_quantlib(row["maturity"])
    first, days = entries[0][0], {day for day, _ in entries}
    if kind in ("bermudan", "american"):
        days |= {day for day in coupon_schedule(row, date).dates() if day > first}
    if kind == "american":
        # Evenly between the dates that a tree must hit anyway: a short gap multiplies its nodes.
        start = max(first, today + 1)
        anchors = [start, *sorted((d for d in days if d > start), key=ql.Date.serialNumber)]
        for early, late in pairwise(anchors):
            parts = max(round((late - early) / american_every_days), 1)
            days |= {early + part * (late - early) // parts for part in range(parts)}
    future = sorted((day for day in days if today < day < maturity), key=ql.Date.serialNumber)
    return [(day, _in_force(entries, day)) for day in future]


def dated_terms(row, date=VALUATION_DATE):
    today, bond = set_today(date), bullet_bond(row, date)
    payments = {}
    for flow in bond.cashflows():
        if flow.date() > today:
            payments[flow.date() - today] = payments.get(flow.date() - today, 0.0) + flow.amount()

    def amounts(side, notice_days):
        return {
            day - today: (price + bond.accruedAmount(day)) * bond.notional(day) / 100.0
            for day, price in exercise_prices(row, side, date)
            if day - notice_days >= today
        }

    notice_days = int(row.get("notice_days") or 0)
    calls, puts = amounts("call", notice_days), amounts("put", 0)
    return DatedTerms(payments, bond.accruedAmount(today), calls, puts, notice_days)


def callable_bond(row, date=VALUATION_DATE, american_every_days=1):
    """Return QuantLib's callable bond. It has no American exercise, so the days are listed."""
    if row.get("sink_schedule") or int(row.get("notice_days") or 0):
        raise NotImplementedError("QuantLib's callable bond has no sinking fund and no notice")
    set_today(date)
    rights = ql.CallabilitySchedule()
    for side, kind in (("call", ql.Callability.Call), ("put", ql.Callability.Put)):
        for day, price in exercise_prices(row, side, date, american_every_days):
            rights.append(ql.Callability(ql.BondPrice(price, ql.BondPrice.Clean), kind, day))
    schedule = coupon_schedule(row, date)
    return ql.CallableFixedRateBond(
        0,
        100.0,
        schedule,
        _coupon_rates(row, schedule),
        day_count(row),
        ql.Unadjusted,
        100.0,
        schedule.startDate(),
        rights,
    )


def listing_days(row, steps, date=VALUATION_DATE):
    """Return the gap at which an American right has about one date for each step of a tree."""
    return max((to_quantlib(row["maturity"]) - to_quantlib(date)) / steps, 1.0)


def tree_bond(row, model, steps=400, date=VALUATION_DATE):
    """Return the callable bond on QuantLib's tree for one of its own models."""
    bond = callable_bond(row, date, listing_days(row, steps, date))
    bond.setPricingEngine(ql.TreeCallableFixedRateBondEngine(model, steps))
    return bond


def tree_price(bond, row, curve):
    """Return the clean price of a `tree_bond` at its row's OAS."""
    return bond.cleanPriceOAS(float(row.get("oas_bp") or 0.0) / 1e4, curve, *CONTINUOUS)


def g2_model(parameters, rate, date=VALUATION_DATE):
    """Return G2++ on a flat continuous curve, from the arguments of `rectree.G2`."""
    set_today(date)
    (a, b), (sigma, eta), rho = parameters
    curve = ql.YieldTermStructureHandle(ql.FlatForward(to_quantlib(date), rate, MODEL_TIME))
    return ql.G2(curve, a, sigma, b, eta, rho)


def g2_bermudan_call(parameters, rate, coupon, first, last, grid, date=VALUATION_DATE):
    """Value a par call per 100, on periods of 146 days, as a receiver swaption on a flat curve.

    It may be used from the end of period ``first``. ``grid`` counts times and states.
    """
    model, today = g2_model(parameters, rate, date), to_quantlib(date)
    curve = model.termStructure()
    days = [today + 146 * period for period in range(first, last + 1)]
    calendar, period = ql.NullCalendar(), ql.Period(146, ql.Days)
    schedule = ql.Schedule(days, calendar, ql.Unadjusted)
    index = ql.IborIndex(
        "index", period, 0, ql.USDCurrency(), calendar, ql.Unadjusted, False, MODEL_TIME, curve
    )
    swap = ql.VanillaSwap(
        ql.Swap.Receiver,
        100.0,
        schedule,
        coupon / 100.0,
        MODEL_TIME,
        schedule,
        index,
        0.0,
        MODEL_TIME,
    )
    option = ql.Swaption(swap, ql.BermudanExercise(days[:-1]))
    option.setPricingEngine(ql.FdG2SwaptionEngine(model, *grid))
    return option.NPV()


def g2_bermudan_terms(coupon, first, last, date=VALUATION_DATE):
    """Return the terms of the bond that has that call."""
    days = [date + datetime.timedelta(146 * period) for period in range(1, last + 1)]
    return {
        "issue_date": date,
        "maturity": days[-1],
        "coupon_dates": days,
        "coupon": coupon,
        "day_count": "ACT/365F",
        "call_type": "listed",
        "call_schedule": dict.fromkeys(days[first - 1 : -1], 100),
    }


def _coupon_rates(row, schedule):
    steps = [(ql.Date.minDate(), float(row["coupon"])), *_entries(row, "coupon_schedule")]
    return [_in_force(steps, start) / 100.0 for start in schedule.dates()[:-1]]


def _entries(row, column):
    pairs = (entry.split("@") for entry in (row.get(column) or "").split(";") if entry)
    return [(to_quantlib(day), float(value)) for day, value in pairs]


def _in_force(entries, day):
    return next(value for start, value in reversed(entries) if start <= day)
