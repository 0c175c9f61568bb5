import csv
import datetime
import pickle
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql

from rectree._support.errors import InputError
from rectree.bonds._book import Book
from rectree.bonds._resolve import resolve
from rectree.market._curve import Curve
from rectree.market._tenors import tenor_years
from tests.support.books import DATA, VALUATION_DATE, read_csv
from tests.support.quantlib import curve_handle, set_today, to_quantlib

TREASURY_FILES = Path(__file__).parents[3] / "shared" / "data"
TENORS = ["1M", "2M", "3M", "4M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"]
YIELDS = [4.28, 4.45, 4.41, 4.36, 4.29, 3.96, 3.72, 3.68, 3.79, 3.98, 4.24, 4.79, 4.78]


@pytest.fixture(scope="module")
def curve():
    return Curve.from_par_yields(VALUATION_DATE, TENORS, YIELDS)


def par_bond_prices(date, quotes, frequency=2):
    """Discount bonds issued on ``date`` with the coupons of ``{tenor: yield}``, on that curve."""
    curve = Curve.from_par_yields(date, quotes, [*quotes.values()], frequency=frequency)
    coupons = {round(tenor_years(t)): rate for t, rate in quotes.items() if tenor_years(t) >= 1}
    maturities = [(to_quantlib(date) + ql.Period(years, ql.Years)).ISO() for years in coupons]
    terms = {
        "issue_date": date,
        "day_count": "ACT/ACT",
        "frequency": frequency,
        "check_units": "no",
    }
    resolved, errors = resolve(
        Book({"maturity": maturities, "coupon": [*coupons.values()], **terms}), date
    )
    assert not errors
    flows = resolved.flows
    values = (flows.coupon + flows.principal) * np.exp(curve.log_discount(flows.pay_day))
    return np.add.reduceat(values, flows.offsets[:-1])


def test_discount_factors_interpolate_and_extrapolate_as_in_quantlib():
    pillars = read_csv(DATA / "curve.csv")
    dates, factors = [p["date"] for p in pillars], [float(p["discount_factor"]) for p in pillars]
    curve = Curve.from_discount_factors(
        VALUATION_DATE, ["2025-06-30", *dates[::-1]], [1, *factors[::-1]]
    )
    years, theirs = np.linspace(0, 70, 500), curve_handle(dates, factors)
    np.testing.assert_allclose(curve.discount(years), [*map(theirs.discount, years)], rtol=1e-12)
    assert curve.discount(dates[3]) == pytest.approx(factors[3], rel=1e-14, abs=0.0)


@pytest.mark.parametrize(
    ("compounding", "factor"),
    [
        ("continuous", np.exp(-0.15)),
        ("annual", 1.05**-3),
        ("semiannual", 1.025**-6),
        ("quarterly", 1.0125**-12),
        ("monthly", (1 + 0.05 / 12) ** -36),
        ("simple", 1 / 1.15),
    ],
)
def test_zero_rates(compounding, factor):
    curve = Curve.from_zero_rates(VALUATION_DATE, ["3Y", "6M"], [5, -0.5], compounding=compounding)
    assert curve.discount(3) == pytest.approx(factor, rel=1e-14, abs=0.0)
    if compounding != "simple":
        flat = Curve.flat(VALUATION_DATE, 5, compounding=compounding)
        assert flat.discount(3) == pytest.approx(factor, rel=1e-14, abs=0.0)


def test_bills_earn_simple_interest(curve):
    assert curve.discount("2025-09-30") == pytest.approx(
        1 / (1 + 0.0441 * 92 / 365), rel=1e-14, abs=0.0
    )
    assert curve.discount("2025-12-30") == pytest.approx(
        1 / (1 + 0.0429 * 183 / 365), rel=1e-14, abs=0.0
    )


def test_the_bootstrap_agrees_with_quantlib(curve):
    today, helpers = set_today(), []
    calendar, roll = ql.NullCalendar(), ql.Unadjusted
    for tenor, rate in zip(map(ql.Period, TENORS), np.divide(YIELDS, 100), strict=True):
        if tenor < ql.Period("1Y"):
            helpers.append(
                ql.DepositRateHelper(rate, tenor, 0, calendar, roll, False, ql.Actual365Fixed())
            )
        else:
            rules = calendar, roll, roll, ql.DateGeneration.Backward, True
            dates = ql.Schedule(today, today + tenor, ql.Period("6M"), *rules)
            par, basis = ql.makeQuoteHandle(100.0), ql.ActualActual(ql.ActualActual.ISMA)
            helpers.append(ql.FixedRateBondHelper(par, 0, 100.0, dates, [rate], basis, roll))
    theirs, years = (
        ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed()),
        np.linspace(0, 30, 200),
    )
    np.testing.assert_allclose(curve.discount(years), [*map(theirs.discount, years)], rtol=1e-10)


@pytest.mark.parametrize("frequency", [1, 2])
def test_par_bonds_reprice_around_every_month_end(frequency):
    for month in range(1, 25):
        first = datetime.date(2023 + month // 12, month % 12 + 1, 1)
        for date in (first - datetime.timedelta(days) for days in range(4)):
            prices = par_bond_prices(date, dict(zip(TENORS, YIELDS, strict=True)), frequency)
            np.testing.assert_allclose(prices, 100.0, rtol=0, atol=1e-10, err_msg=str(date))


@pytest.mark.parametrize(("name", "year"), [("2025", "%Y"), ("1990_2023", "%y")])
def test_par_bonds_reprice_on_the_treasury_files(name, year):
    path = TREASURY_FILES / f"daily-treasury-rates_{name}.csv"
    if not path.exists():
        pytest.skip("the Treasury's par-yield files are not beside the project")
    rows = list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
    for row in rows[:: len(rows) // 60]:
        date = datetime.datetime.strptime(row.pop("Date"), f"%m/%d/{year}").date()
        if quotes := {tenor: float(rate) for tenor, rate in row.items() if rate}:
            np.testing.assert_allclose(par_bond_prices(date, quotes), 100.0, rtol=0, atol=1e-10)


def test_negative_par_yields_bootstrap():
    curve = Curve.from_par_yields(VALUATION_DATE, [1, 2], [-0.6, -0.4], frequency=1)
    assert curve.discount(1) == pytest.approx(1 / 0.994, rel=1e-13, abs=0.0)
    assert curve.discount(2) == pytest.approx((1 + 0.004 / 0.994) / 0.996, rel=1e-13, abs=0.0)


def test_shifts_move_the_continuous_zero_rate_exactly(curve):
    years = np.array([0.3, 2.0, 3.5, 5.0, 60.0])
    shifted = curve.shifted({"5Y": -10, "2Y": 20}).shifted(5)
    rises_bp = -1e4 * np.log(shifted.discount(years) / curve.discount(years)) / years
    np.testing.assert_allclose(rises_bp, [25, 25, 10, -5, -5], rtol=0, atol=1e-9)


def test_a_curve_is_a_value(curve):
    twins = {
        curve,
        pickle.loads(pickle.dumps(curve)),
        Curve.from_par_yields("2025-06-30", TENORS, YIELDS),
    }
    assert len(twins) == 1
    assert curve.shifted(1) not in twins
    assert curve.describe() == "13 par yields to 30 years, as of 2025-06-30"


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("flat", [0.05], "rate_percent: .* looks like a decimal"),
        ("flat", [425], "rate_percent: 425 is not from"),
        ("from_zero_rates", [[1, 2], [4]], "1 values for 2 tenors"),
        ("from_zero_rates", [[], []], "at least one"),
        ("from_zero_rates", [["1Y", "12M"], [4, 4]], "entry 2 repeats"),
        ("from_zero_rates", [[1, 2], [4, np.nan]], "value 2 is nan"),
        ("from_zero_rates", [[30, 365], [4, 4]], "A bare number counts years"),
        ("from_zero_rates", [["soon"], [4]], "'soon' is not a tenor"),
        ("from_par_yields", [[10, 30], [1, 40]], "no discount factor prices a 30-year bond"),
        ("from_discount_factors", [["2026-06-30"], [96.1]], "imply a forward rate"),
        ("from_discount_factors", [["2026-06-30"], [0]], "discount factor 0 on 2026-06-30"),
        (
            "from_discount_factors",
            [["2024-06-30"], [1.04]],
            "cannot belong to a curve of 2025-06-30",
        ),
    ],
)
def test_bad_quotes_are_named(method, arguments, message):
    with pytest.raises(InputError, match=message):
        getattr(Curve, method)(VALUATION_DATE, *arguments)


def test_very_low_rates_can_be_vouched_for():
    assert Curve.flat(VALUATION_DATE, 0.05, check_units=False).discount(2) == pytest.approx(
        np.exp(-0.001)
    )


@pytest.mark.parametrize(
    ("tenor", "years"),
    [
        ("3 Mo", 0.25),
        ("1.5 Month", 0.125),
        ("10y", 10),
        ("1Y6M", 1.5),
        ("2W", 14 / 365),
        ("2.5", 2.5),
    ],
)
def test_tenors(tenor, years):
    assert tenor_years(tenor) == pytest.approx(years)
