"""Cash flows, accrued interest and exercise amounts of seeded random bonds, against QuantLib."""

import datetime
import random

import numpy as np
import pytest
import QuantLib as ql

from rectree.bonds._book import Book
from rectree.bonds._resolve import resolve
from tests.support import quantlib
from tests.support.books import DATA, VALUATION_DATE, read_csv
from tests.support.quantlib import DAY_COUNTS, dated_terms, set_today
from tests.support.resolved import Resolved, iso

CALENDARS = {
    "weekends": ql.WeekendsOnly(),
    "TARGET": ql.TARGET(),
    "London": ql.UnitedKingdom(ql.UnitedKingdom.Exchange),
    "Federal Reserve": ql.UnitedStates(ql.UnitedStates.FederalReserve),
}
ROLLS = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified preceding": ql.ModifiedPreceding,
}


def awkward_date(rng, year):
    """Draw a date, most often in February or at the end of a month."""
    month = rng.choice([2, 2, 8, rng.randint(1, 12), rng.randint(1, 12)])
    last = ql.Date.endOfMonth(ql.Date(1, month, year)).dayOfMonth()
    return ql.Date(min(rng.choice([1, 28, 29, 30, 31, 31, rng.randint(1, 31)]), last), month, year)


def random_bond(rng, day_count, features):
    """Return the valuation and settlement dates, a bond's terms, and that bond in QuantLib."""
    today = set_today(awkward_date(rng, rng.randint(2023, 2025)).ISO())
    frequency = rng.choice([1, 2, 2, 4, 12])
    tenor, anchor = (
        ql.Period(12 // frequency, ql.Months),
        awkward_date(rng, rng.randint(2028, 2031)),
    )
    issue = today - rng.choice([0, rng.randint(1, 100), rng.randint(1, 900)])
    month_ends = ql.Date.isEndOfMonth(anchor) and (anchor.dayOfMonth() == 31 or rng.random() < 0.7)
    terms = {"coupon": 5.375, "frequency": frequency, "day_count": day_count}
    terms |= {"issue_date": issue.ISO(), "end_of_month": month_ends}

    def dates(maturity, *stubs):
        rules = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward
        return ql.Schedule(issue, maturity, tenor, *rules, month_ends, *stubs)

    # QuantLib loses the end of the month from one notional period of a long stub to the next.
    longest_stub = 1 if day_count == "ACT/ACT" and anchor.dayOfMonth() >= 28 else 2
    maturity, first, last = anchor, ql.Date(), ql.Date()
    if "stubs" in features and rng.random() < 0.7:
        candidate = dates(anchor)[rng.randint(1, longest_stub)]
        if (
            month_ends
            or not ql.Date.isEndOfMonth(anchor)
            or candidate.dayOfMonth() == anchor.dayOfMonth()
        ):
            first, terms["first_coupon_date"] = candidate, candidate.ISO()
    if "stubs" in features and rng.random() < 0.7:
        last, terms["last_coupon_date"] = anchor, anchor.ISO()
        maturity = anchor + rng.randint(6, 330 * longest_stub // frequency)
    schedule, terms["maturity"] = dates(maturity, first, last), maturity.ISO()

    calendar, roll, lag = ql.WeekendsOnly(), ql.Unadjusted, 0
    if "calendar" in features:
        terms["calendar"], terms["business_day_roll"] = map(rng.choice, ([*CALENDARS], [*ROLLS]))
        calendar, roll = CALENDARS[terms["calendar"]], ROLLS[terms["business_day_roll"]]
        lag = terms["settlement_days"] = rng.randint(1, 3)
    ex_coupon = ql.Period(), ql.NullCalendar()
    if "ex-coupon" in features:
        days, in_business_days = rng.randint(1, 18), rng.random() < 0.5
        terms["ex_coupon_business_days" if in_business_days else "ex_coupon_days"] = days
        ex_coupon = ql.Period(days, ql.Days), calendar if in_business_days else ql.NullCalendar()
    bond = ql.FixedRateBond(
        0,
        100.0,
        schedule,
        [0.05375],
        quantlib.day_count(terms),
        roll,
        100.0,
        issue,
        calendar,
        *ex_coupon,
    )
    return today, calendar.advance(today, lag, ql.Days) if lag else today, terms, bond


@pytest.mark.parametrize("day_count", DAY_COUNTS)
@pytest.mark.parametrize("features", ["", "stubs", "stubs calendar", "stubs calendar ex-coupon"])
def test_flows_and_accrued_interest(day_count, features):
    rng = random.Random(day_count + features)
    for _ in range(80):
        today, settlement, terms, bond = random_bond(rng, day_count, features)
        expected = {}
        for flow in bond.cashflows():
            if flow.date() > settlement:
                coupon = ql.as_coupon(flow)
                is_ex = (
                    coupon
                    and coupon.exCouponDate() != ql.Date()
                    and coupon.exCouponDate() <= settlement
                )
                date = flow.date().ISO()
                expected[date] = expected.get(date, 0.0) + (0.0 if is_ex else flow.amount())
        resolved = Resolved(iso(today.ISO()), **terms)
        assert resolved.settlement == settlement.ISO(), (today, terms)
        assert resolved.payments == pytest.approx(expected, abs=1e-11), (today, terms)
        assert resolved.accrued == pytest.approx(bond.accruedAmount(settlement), abs=1e-11), (
            today,
            terms,
        )


@pytest.mark.parametrize("day_count", DAY_COUNTS)
def test_an_american_call_pays_accrued_interest_on_every_day(day_count):
    rng = random.Random(day_count)
    for _ in range(6):
        today, _, terms, bond = random_bond(rng, day_count, "stubs")
        call = {"call_type": "american", "call_schedule": "2020-01-01@101", "notice_days": 9}
        days = (today + later for later in range(9, bond.maturityDate() - today))
        expected = {day.ISO(): 101.0 + bond.accruedAmount(day) for day in days}
        amounts = Resolved(iso(today.ISO()), **terms, **call).redemptions()
        assert amounts.keys() == expected.keys()
        np.testing.assert_allclose(
            [*amounts.values()], [*expected.values()], rtol=0, atol=1e-11, err_msg=str(terms)
        )


@pytest.mark.parametrize("day_count", DAY_COUNTS)
def test_adjusted_accrual_periods(day_count):
    rng, today = random.Random(day_count), set_today()
    for _ in range(40):
        maturity = ql.Date(rng.randint(1, 27), rng.randint(1, 12), 2030)
        issue, roll = ql.TARGET().adjust(maturity - ql.Period("7Y")), rng.choice([*ROLLS])
        rules = ql.TARGET(), ROLLS[roll], ROLLS[roll], ql.DateGeneration.Backward, False
        schedule = ql.Schedule(issue, maturity, ql.Period("3M"), *rules)
        bond = ql.FixedRateBond(0, 100.0, schedule, [0.05], DAY_COUNTS[day_count], ROLLS[roll])
        expected = {
            flow.date().ISO(): flow.amount()
            for flow in bond.cashflows()[:-1]
            if flow.date() > today
        }
        expected[max(expected)] += 100.0
        resolved = Resolved(
            maturity=maturity.ISO(), coupon=5, frequency=4, day_count=day_count,
            calendar="TARGET", business_day_roll=roll, adjust_accrual=True,
        )  # fmt: skip
        assert resolved.payments == pytest.approx(expected, abs=1e-11)
        assert resolved.accrued == pytest.approx(bond.accruedAmount(today), abs=1e-11)


@pytest.mark.parametrize("day_count", DAY_COUNTS)
def test_listing_the_coupon_dates_changes_nothing(day_count):
    rng = random.Random(day_count)
    for _ in range(60):
        today, _, terms, bond = random_bond(rng, day_count, "stubs")
        listed = {name: term for name, term in terms.items() if not name.endswith("coupon_date")}
        listed["coupon_dates"] = [flow.date().ISO() for flow in bond.cashflows()[:-1]]
        by_list, by_cycle = (Resolved(iso(today.ISO()), **sheet) for sheet in (listed, terms))
        assert by_list.payments == pytest.approx(by_cycle.payments, abs=1e-11), terms
        assert by_list.accrued == pytest.approx(by_cycle.accrued, abs=1e-11), terms


@pytest.mark.parametrize(
    ("book", "expected"), [("book", "expected-hull-white"), ("book-terms", "expected-terms")]
)
def test_accrued_interest_of_the_reference_books(book, expected):
    rows = read_csv(DATA / f"{book}.csv")
    resolved, errors = resolve(
        Book({name: [row[name] for row in rows] for name in rows[0]}), VALUATION_DATE
    )
    accrued = [float(row["accrued"]) for row in read_csv(DATA / f"{expected}.csv")]
    assert not errors
    np.testing.assert_allclose(resolved.accrued, accrued, rtol=0, atol=1e-8)


def test_rights_with_step_ups_sinking_funds_and_notice():
    for row in read_csv(DATA / "book-terms.csv")[:18]:
        resolved, expected = Resolved(**row), dated_terms(row)
        for ours, theirs in [
            (resolved.payments, expected.payments),
            (resolved.redemptions("calls"), expected.calls),
            (resolved.redemptions("puts"), expected.puts),
        ]:
            assert [*ours] == [str(VALUATION_DATE + datetime.timedelta(day)) for day in theirs]
            np.testing.assert_allclose([*ours.values()], [*theirs.values()], rtol=0, atol=1e-11)
