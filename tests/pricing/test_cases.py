"""Bonds that are easy to price wrongly, with right values from daily trinomial grids."""

import datetime
import math
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import rectree
from rectree import BlackDermanToy, Bond, Curve, HullWhite, Scenario
from rectree.pricing._solve import trees
from tests.support import books, reference_terms, stored
from tests.support.markets import curve_and_model
from tests.support.reference import Market

FLAT = Curve.flat("2025-06-30", 4.0)
KEYS = ("3m", "6m", "1y", "2y", "3y", "5y", "7y", "10y", "15y", "20y", "30y")
MAKE_WHOLE = Bond(
    maturity="2035-05-15",
    coupon=4.1,
    make_whole_spread_bp=25,
    par_call_date="2035-02-15",
    notice_days=30,
    oas_bp=10,
)
FLOATER = Bond(
    maturity="2032-05-15", frequency=4, day_count="ACT/360", float_margin_bp=100, current_fixing=4,
    call_type="american", call_schedule="2026-05-15@100", oas_bp=100,
)  # fmt: skip


def american(first_call, **terms):
    return Bond(call_type="american", call_schedule=f"{first_call}@100", **terms)


def alternating_forwards():
    years = np.arange(1, 14)
    dates = [FLAT.date + datetime.timedelta(365 * int(year)) for year in years]
    factors = np.exp(-np.cumsum(np.where(years % 2, 0.055, 0.03)))
    return Curve.from_discount_factors(FLAT.date, dates, factors)


@pytest.mark.parametrize(
    ("bond", "curve", "model", "right"),
    [
        (MAKE_WHOLE, FLAT, HullWhite(), 98.7678),
        (FLOATER, FLAT, HullWhite(), 99.9290),
        (
            american("2028-06-15", maturity="2045-06-15", coupon=4.75, oas_bp=50),
            FLAT,
            HullWhite(0.03, (0.012, 0.003), (2,)),
            95.6047,
        ),
        (
            american(
                "2020-11-25",
                maturity="2036-11-25",
                coupon=3.875,
                frequency=1,
                day_count="ACT/ACT",
                oas_bp=31,
            ),
            alternating_forwards(),
            HullWhite(),
            89.3174,
        ),
    ],
    ids=[
        "make-whole with notice",
        "floater called in a period",
        "volatility falls",
        "kinked forwards",
    ],
)
def test_price_is_within_its_estimate(bond, curve, model, right):
    result = rectree.price(bond, curve, model)
    assert abs(result.clean_price - right) <= result.error_estimate <= 0.005
    assert result.warning == ""


def test_a_scenario_that_crosses_the_make_whole_spread():
    bond = Bond(
        maturity="2055-05-15",
        coupon=4,
        make_whole_spread_bp=20,
        par_call_date="2054-11-15",
        oas_bp=35,
    )
    tight = Scenario("tight", spread_bp=-100)
    result = rectree.price(bond, Curve.flat(FLAT.date, 4.75), scenarios=[tight])
    assert result.pnl_tight == pytest.approx(6.582, abs=0.005)


def test_a_spread_duration_that_crosses_the_make_whole_spread_is_that_of_fresh_prices():
    bonds = [replace(MAKE_WHOLE, coupon=5, oas_bp=bp) for bp in (30, 5, 55)]
    results = rectree.price(bonds, FLAT, risk=True)
    dirty, tight, wide = results.dirty_price
    assert results.spread_duration[0] == pytest.approx((tight - wide) / (0.005 * dirty), abs=0.005)
    assert results.spread_duration[0] < results.effective_duration[0] - 1.0


def test_risk_and_scenarios_hold_a_compounded_oas_as_it_is_quoted():
    bond = Bond(
        maturity="2035-06-15",
        coupon=8,
        call_type="bermudan",
        call_schedule="2030-06-15@100",
        oas_bp=400,
    )

    def dirty(curve, oas_bp=400):
        moved = replace(bond, oas_bp=oas_bp)
        return rectree.price(moved, curve, oas_compounding="semiannual").dirty_price

    up = Scenario("up", curve_bp=300)
    result = rectree.price(bond, FLAT, oas_compounding="semiannual", risk=True, scenarios=[up])
    assert result.pnl_up == pytest.approx(-16.066, abs=0.001)
    for name, low, high in (
        ("effective_duration", dirty(FLAT.shifted(-25)), dirty(FLAT.shifted(25))),
        ("spread_duration", dirty(FLAT, 375), dirty(FLAT, 425)),
    ):
        assert result[name] == pytest.approx((low - high) / (0.005 * result.dirty_price), abs=0.002)
    small = (dirty(FLAT.shifted(-2)) - dirty(FLAT.shifted(2))) / (4e-4 * result.dirty_price)
    assert sum(result[f"krd_{key}"] for key in KEYS) == pytest.approx(small, abs=0.005)


@pytest.mark.parametrize("price", [101.15, 101.24])
def test_a_vague_oas_keeps_its_warning_on_a_finer_grid(price):
    bond = Bond(
        maturity="2032-05-15",
        coupon=4.5,
        make_whole_spread_bp=25,
        par_call_date="2032-02-15",
        price=price,
    )
    result = rectree.price(bond, FLAT)
    assert result.oas_bp < 25
    assert "One cent moves it" in result.warning


def test_the_high_yield_bond_has_bloombergs_duration_when_par_yields_move():
    """Bloomberg's figures, as recorded in the repository jeickmeier/finstack-quant."""
    tenors = ["3M", "6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y"]
    yields = [3.995, 3.991, 4.016, 4.008, 3.976, 3.980, 4.007, 4.092, 4.226]
    curve = Curve.from_par_yields("2026-05-05", tenors, yields)
    calls = "2028-04-15@105;2029-04-15@102.5;2030-04-15@100"
    bond = Bond(
        maturity="2032-04-15", coupon=10, call_type="american", call_schedule=calls, price=103.3975
    )
    settings = {"risk": True, "oas_compounding": "semiannual", "risk_shift": "par"}
    result = rectree.price(bond, curve, BlackDermanToy(0.2223), **settings)
    assert result.oas_bp == pytest.approx(477.1, abs=1.0)
    assert result.effective_duration == pytest.approx(3.604, abs=0.02)
    assert result.effective_convexity == pytest.approx(-21.6, abs=1.0)
    assert sum(result[f"krd_{key}"] for key in KEYS) == pytest.approx(3.604, abs=0.03)


def test_a_par_bond_is_exposed_to_its_own_par_yield_alone():
    curve = Curve.from_par_yields(FLAT.date, [1, 2, 5, 10, 30], [3.9, 3.7, 3.8, 4.2, 4.8])
    bond = Bond(maturity="2035-06-30", coupon=4.2, day_count="ACT/ACT")
    result = rectree.price(bond, curve, risk=True, risk_shift="par")
    assert result.krd_10y == pytest.approx(result.effective_duration, abs=0.01)
    assert max(abs(result[f"krd_{key}"]) for key in KEYS if key != "10y") < 0.005


def test_a_shift_that_the_model_cannot_fit_costs_a_note_and_not_the_run():
    curve = rectree.read_curve(
        books.DATA.with_name("field") / "curves" / "low-rates.csv", "2010-01-20"
    )
    bond = Bond(
        maturity="2013-12-30",
        coupon=2.2,
        call_type="european",
        call_schedule="2010-12-30@100",
        price=99.155,
    )
    model, down = BlackDermanToy(0.5117), Scenario("down", curve_bp=-100)
    result = rectree.price(bond, curve, model, risk=True, scenarios=[down])
    assert result.oas_bp == pytest.approx(8.77, abs=0.01)
    assert "effective_duration: the model cannot fit the curve 25 bp lower" in result.warning
    assert math.isnan(result.pnl_down)
    assert "pnl_down: " in result.warning
    at_oas = replace(bond, price=None, oas_bp=result.oas_bp)
    low, high = (rectree.price(at_oas, curve.shifted(bp), model).dirty_price for bp in (-1, 1))
    assert result.effective_duration == pytest.approx(
        (low - high) / (2e-4 * result.dirty_price), abs=0.02
    )


@pytest.mark.parametrize(("side", "points"), [("call", 50.0), ("put", -50.0)])
def test_a_price_on_the_wrong_side_of_its_bullet_fails_its_row(side, points):
    def spoilt(*arguments):
        values, is_exercised = value_grids(*arguments)
        return values + points, is_exercised

    value_grids = trees.value_grids
    right = {f"{side}_type": "bermudan", f"{side}_schedule": "2028-06-15@100"}
    bonds = [Bond(maturity="2035-06-15", coupon=4.5, **terms) for terms in (right, {})]
    with mock.patch.object(trees, "value_grids", spoilt):
        results = rectree.price(bonds, FLAT)
    assert "wrong side of the bullet" in results.error[0]
    assert math.isnan(results.clean_price[0])
    assert results.error[1] == ""


class Bumped(Market):
    """A reference market with one key rate raised."""

    def log_discount(self, days):
        years = np.asarray(days) / 365
        key_years = [0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30]
        return super().log_discount(days) - years * np.interp(years, key_years, self.rises)


@pytest.mark.parametrize(
    "market", [stored.HULL_WHITE, stored.BLACK_KARASINSKI], ids=["normal", "lognormal"]
)
def test_key_rates_and_vega_against_the_slow_reference(market):
    plain = {
        "maturity": "2032-08-15",
        "coupon": "4.75",
        "oas_bp": "40",
        "notice_days": "0",
        "call_schedule": "2026-08-15@100",
    }
    rows = [
        plain | {"call_type": "bermudan", "notice_days": "90"},
        plain | {"call_type": "european", "settlement_days": "2"},
        plain | {"call_type": "american", "call_schedule": "2025-01-15@100"},
        plain
        | {
            "call_type": "european",
            "float_start_date": "2026-08-15",
            "float_margin_bp": "30",
            "float_floor": "3.5",
        },
    ]
    results = rectree.price([Bond(**row) for row in rows], *curve_and_model(market), risk=True)

    def raised(key, bp):
        bumped = Bumped(**vars(market))
        object.__setattr__(bumped, "rises", [bp * 1e-4 * (each == key) for each in KEYS])
        return reference_terms.clean_prices(rows, bumped, steps_a_day=1)

    for key in KEYS[:8]:
        expected = (raised(key, -2) - raised(key, 2)) / (4e-4 * results.dirty_price)
        np.testing.assert_allclose(results[f"krd_{key}"], expected, rtol=0, atol=0.015, err_msg=key)
    unit = 1e-4 if market.model == "hull-white" else 0.01
    higher = replace(market, volatility=(market.volatility[0] + unit,))
    vega = reference_terms.clean_prices(rows, higher, 2) - reference_terms.clean_prices(
        rows, market, 2
    )
    np.testing.assert_allclose(results.vega, vega, rtol=0.01, atol=2e-4)


def test_a_floater_callable_within_its_periods_has_the_life_that_its_cash_flows_imply():
    """With rates near 0, one more basis point of margin is worth just that for the bond's life."""
    curve = Curve.flat(FLAT.date, 0.0)
    bond = replace(FLOATER, maturity="2028-05-15", float_margin_bp=-5, current_fixing=1, oas_bp=0)
    result = rectree.price(bond, curve, risk=True)
    moved = [replace(bond, float_margin_bp=-5 + bp, current_fixing=1 - bp / 100) for bp in (-1, 1)]
    # The two differ by 5 cents, so their slope needs closer prices than the usual half cent.
    poorer, richer = (rectree.price(each, curve, tolerance=1e-4) for each in moved)
    floating_years = 50 * (richer.dirty_price - poorer.dirty_price) * 360 / 365
    assert 1.1 < result.expected_life < 2.7  # neither the first call nor maturity
    assert result.expected_life == pytest.approx(46 / 365 + floating_years, abs=0.02)
