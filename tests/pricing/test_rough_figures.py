"""Figures that a coarse grid, a small bump or a forward rate alone would get wrong."""

import numpy as np
import pytest

import rectree
from rectree.pricing._analytics.key_rates import KEY_RATE_COLUMNS
from tests.support import books

CURVE = rectree.read_curve(books.DATA / "curve.csv", date=books.VALUATION_DATE)


def test_lognormal_convexity_is_that_of_fine_grids():
    model, rows = rectree.BlackKarasinski(0.03, 0.3), books.make_rows(1500, 5)
    hard = ("2042-03-15", "2037-11-03", "2044-10-04", "2035-06-07")  # each once missed by 7 to 10
    book = books.as_book([row for row in rows if row["maturity"] in hard])
    down, own, up = (
        rectree.price(book, CURVE.shifted(shift_bp), model, tolerance=3e-4).dirty_price
        for shift_bp in (-25, 0, 25)
    )
    found = rectree.price(book, CURVE, model, risk=True).effective_convexity
    np.testing.assert_allclose(found, (down + up - 2 * own) / own / 25e-4**2, atol=2, rtol=0.012)


@pytest.mark.parametrize("term", [{"call_cost": 1.5}, {"discount_tax_rate": 40, "coupon": 4.0}])
@pytest.mark.parametrize("call_type", ["bermudan", "american"])
def test_key_rates_are_smooth_with_a_call_cost_or_a_tax_and_add_up(term, call_type):
    terms = {"maturity": "2041-06-15", "coupon": 5.0, "oas_bp": np.arange(30.0, 46.0)}
    call = {"call_type": call_type, "call_schedule": "2030-06-15@100"}
    results = rectree.price(terms | call | term, CURVE, risk=True)
    key_rates = np.array([results[name] for name in KEY_RATE_COLUMNS])
    assert np.abs(np.diff(key_rates, 2)).max() < 0.02
    np.testing.assert_allclose(key_rates.sum(axis=0), results.effective_duration, rtol=0.006)


def test_a_price_with_a_call_cost_gives_back_its_oas_or_says_that_it_has_two():
    rows = [row for row in books.make_rows(150, 9) if not row["put_type"]]
    given = rectree.price(books.as_book(rows, call_cost=2.0), CURVE)
    quoted = books.as_book(rows, call_cost=2.0, oas_bp=np.nan, price=given.clean_price)
    solved = rectree.price(quoted, CURVE)
    is_other = np.abs(solved.oas_bp - given.oas_bp) > 1.0
    assert is_other.any()
    assert all("the price says little" in warning for warning in solved.warning[is_other])


FLOATS = {"float_margin_bp": 100, "current_fixing": 4.0, "frequency": 4}
RESETS = {"coupon": 5, "reset_start_date": "2030-06-15", "reset_years": 5, "reset_margin_bp": 100}


@pytest.mark.parametrize(
    ("terms", "bound"),
    [(FLOATS, "float_cap"), (FLOATS, "float_floor"), (RESETS, "reset_floor")],
)
@pytest.mark.parametrize(
    ("model", "volatility", "share"),
    [
        (rectree.HullWhite(), None, 0.005),
        (rectree.HullWhite(), 0.02, 0.015),
        (rectree.BlackKarasinski(0.05, 0.25), None, 0.05),
    ],
)
def test_expected_coupons_discount_to_the_worth_of_a_cap_or_a_floor(
    terms, bound, model, volatility, share
):
    plain, bond = (
        rectree.Bond(maturity="2040-06-15", model_volatility=volatility, **terms, **more)
        for more in ({}, {bound: 5.5})
    )
    flows = rectree.outlook(bond, CURVE, model).expected_cash_flows
    days = np.array([(day - CURVE.date).days for day in flows])
    value = np.exp(CURVE.log_discount(days)) @ list(flows.values())
    without, price = (rectree.price(each, CURVE, model).dirty_price for each in (plain, bond))
    assert value - without == pytest.approx(price - without, rel=share)


def test_the_traded_book_warns_only_of_an_oas_that_rests_on_a_week():
    rows = books.read_csv(books.DATA / "book-traded.csv")
    given = rectree.price(books.as_book(rows), CURVE, risk=True)
    quoted = books.as_book(rows, oas_bp=np.nan, price=given.clean_price.round(3))
    assert not any(given.warning)
    is_warned = rectree.price(quoted, CURVE, risk=True).warning != ""
    assert given.spread_duration[is_warned].max() < 8 / 365
