"""Perpetuals and their cut-off, against closed forms and bonds of centuries."""

import math

import numpy as np
import pytest

import rectree
from tests.support import reference_hybrids
from tests.support.books import VALUATION_DATE
from tests.support.hybrids import (
    BERMUDAN,
    BOND,
    FLAT,
    LATTICES,
    MARKETS,
    PERPETUAL,
    REFERENCE_ERROR,
    priced,
)
from tests.support.markets import curve_and_model
from tests.support.reference import Grid, Market


@pytest.mark.parametrize("rate", [0.5, 4.0])
def test_a_perpetual_is_its_coupon_over_its_yield(rate):
    curve = rectree.Curve.flat(VALUATION_DATE, rate)
    found = priced(PERPETUAL | {"issue_date": "2025-06-30"}, (curve,), risk=True)
    ends = np.datetime64("2025-07") + 6 * np.arange(1, 12_000)
    days = (ends.astype("datetime64[D]") - 1 - np.datetime64(VALUATION_DATE)).astype(float)
    # The calendar drops three leap days in 400 years.
    assert found.clean_price == pytest.approx(2.5 * np.exp(-rate * days / 36_500).sum(), rel=2e-5)
    assert found.yield_to_worst == pytest.approx(500 / found.clean_price, abs=1e-9)
    assert found.modified_duration == pytest.approx(100 / found.yield_to_worst, rel=1e-8)
    assert found.z_spread_bp == pytest.approx(0, abs=0.01)
    assert found.workout_date is None
    quoted = priced(PERPETUAL | {"issue_date": "2025-06-30", "yield_": rate}, (curve,))
    assert quoted.clean_price == pytest.approx(500 / rate, abs=1e-8)


def test_a_perpetual_floater_and_one_that_may_default():
    floater = {"issue_date": "2025-06-30", "coupon": None, "float_margin_bp": 0}
    low = (rectree.Curve.flat(VALUATION_DATE, 1.0),)
    assert priced(PERPETUAL | floater, low).clean_price == pytest.approx(100, abs=1e-8)
    risky = priced(PERPETUAL | {"default_intensity": 1.0}, low).clean_price
    promised = priced(PERPETUAL | {"oas_bp": 100}, low).clean_price
    assert risky - promised == pytest.approx(0.01 * 40 / 0.02, abs=1e-8)


@pytest.mark.parametrize("model", ["hull-white", "black-karasinski"])
def test_callable_perpetuals_against_bonds_of_two_centuries(model):
    market = MARKETS[model]
    long_grid = Grid(market, 73_200, 1)
    for kind, oas_bp in (("bermudan", 100.0), ("european", 150.0)):
        terms = {"call_type": kind, "call_schedule": "2030-08-15@100", "oas_bp": oas_bp}
        expected = reference_hybrids.clean_price(
            long_grid, PERPETUAL | terms | {"maturity": "2225-08-15"}
        )
        for lattice in LATTICES:
            found = priced(PERPETUAL | terms, curve_and_model(market), lattice=lattice)
            assert abs(found.clean_price - expected) <= found.error_estimate + REFERENCE_ERROR
            assert found.error_estimate <= 0.01


def test_a_perpetual_at_low_rates_against_a_bond_of_four_centuries():
    market = Market(("2026-06-30",), (math.exp(-0.025),), mean_reversion=0.1, volatility=(0.006,))
    terms = PERPETUAL | {"call_type": "bermudan", "call_schedule": "2030-08-15@100", "coupon": 2.3}
    long_grid = Grid(market, 146_200, 1)
    expected = reference_hybrids.clean_price(long_grid, terms | {"maturity": "2425-08-15"})
    found = priced(terms, curve_and_model(market), risk=True)
    assert abs(found.clean_price - expected) <= found.error_estimate + REFERENCE_ERROR
    assert (found.error_estimate <= 0.005, found.warning) == (True, "")
    assert found.expected_life < 120
    quoted = priced(terms | {"price": expected}, curve_and_model(market))
    assert quoted.oas_bp == pytest.approx(0.0, abs=0.02)


def test_the_furthest_cut_off_leaves_a_perpetuals_neighbours_alone():
    market = rectree.Curve.flat(VALUATION_DATE, 1.0), rectree.HullWhite(0.1, 0.006)
    terms = PERPETUAL | BERMUDAN | {"coupon": 1.5, "oas_bp": 50.0, "preset": "US corporate"}
    bonds = [rectree.Bond(**each) for each in (BOND | BERMUDAN, terms, terms | {"coupon": 9.0})]
    together = rectree.price(bonds, *market)
    assert together.error_estimate.max() <= 0.005
    assert together.clean_price.tolist() == [rectree.price(b, *market).clean_price for b in bonds]


def test_a_scenario_that_lowers_rates_moves_a_perpetuals_cut_off_too():
    terms = PERPETUAL | {"reset_start_date": "2030-02-15", "reset_years": 5, "reset_floor": 1}
    terms, model = terms | {"reset_margin_bp": 100, "oas_bp": 100}, rectree.HullWhite(0.1, 0.006)
    curve, fall = rectree.Curve.flat(VALUATION_DATE, 6.5), rectree.Scenario("fall", curve_bp=-500)
    found = priced(terms, (curve, model), scenarios=[fall])
    fresh = priced(terms, (curve.shifted(-500), model))
    assert found.pnl_fall == pytest.approx(fresh.clean_price - found.clean_price, abs=0.005)
    assert found.warning == fresh.warning == ""


def test_the_cut_off_is_no_reason_to_call_a_perpetual():
    terms = PERPETUAL | BERMUDAN | {"coupon": 6.5, "oas_bp": 180.0}
    endless, dated = (
        priced(each, risk=True) for each in (terms, terms | {"maturity": "2145-02-15"})
    )
    assert endless.call_probability == pytest.approx(dated.call_probability, abs=0.002)
    assert dated.call_probability < 0.9


def test_a_quoted_perpetuals_chance_of_a_call_is_that_at_its_oas():
    terms, low = PERPETUAL | BERMUDAN | {"coupon": 1.5}, (rectree.Curve.flat(VALUATION_DATE, 1.0),)
    given = priced(terms | {"oas_bp": 50.0}, low, risk=True)
    solved = priced(terms | {"price": given.clean_price}, low, risk=True)
    assert solved.expected_life == pytest.approx(given.expected_life, abs=0.01)


def test_the_outlook_and_cash_flows_of_a_quoted_perpetual_are_at_the_oas_of_its_price():
    terms, low = PERPETUAL | BERMUDAN | {"coupon": 1.5}, rectree.Curve.flat(VALUATION_DATE, 0.5)
    price = priced(terms | {"oas_bp": 30.0}, (low,)).clean_price
    given, quoted = (rectree.Bond(**terms, **quote) for quote in ({"oas_bp": 30}, {"price": price}))
    chances = [
        [each.probability for each in rectree.outlook(bond, low).exercises]
        for bond in (given, quoted)
    ]
    np.testing.assert_allclose(*chances, atol=2e-5)
    flows = [rectree.risk.cash_flows([bond], low).periods for bond in (given, quoted)]
    np.testing.assert_allclose(*(each["expected_principal"] for each in flows), atol=2e-3)


def test_a_cut_off_that_matters_is_in_the_error_estimate():
    call = {"call_type": "bermudan", "call_schedule": "2030-08-15@100", "coupon": 0.2}
    market = rectree.Curve.flat(VALUATION_DATE, 1.5), rectree.HullWhite(0.1, 0.005)
    assert "error_estimate" in priced(PERPETUAL | call | {"oas_bp": -120}, market).warning
    fall = rectree.Scenario("fall", curve_bp=-200)
    found = priced(PERPETUAL | {"oas_bp": -140}, market, risk=True, scenarios=[fall])
    assert np.isnan([found.pnl_fall, found.effective_duration]).all()
    assert "pnl_fall: a perpetual's coupons have no finite value" in found.warning
    with pytest.raises(rectree.InputError, match="no finite value"):
        priced(PERPETUAL | call | {"oas_bp": -200}, market)


@pytest.mark.parametrize(
    "coupons",
    [
        {"reset_start_date": "2030-08-15", "reset_years": 5, "reset_margin_bp": 200},
        {"float_start_date": "2030-08-15", "float_margin_bp": 200},
    ],
)
def test_a_perpetual_that_follows_rates_survives_a_century_of_lognormal_ones(coupons):
    terms = PERPETUAL | coupons | {"call_type": "european", "call_schedule": "2030-08-15@100"}
    market = FLAT, rectree.BlackDermanToy(0.2)
    even, centred = (priced(terms | {"oas_bp": 150}, market, lattice=each) for each in LATTICES)
    called = priced({"maturity": "2030-08-15", "coupon": 5.0, "oas_bp": 150}).clean_price
    for found in (even, centred):  # a margin above the spread makes the call certain
        assert abs(found.clean_price - called) <= found.error_estimate <= 0.01


def test_a_perpetual_on_swaptions_has_the_volatility_of_a_sixty_year_bond():
    quotes = [(expiry, tenor, 70.0) for expiry in (1, 10, 30) for tenor in (1, 10, 30)]
    market = FLAT, rectree.CoTerminalHullWhite(quotes)
    terms = PERPETUAL | BERMUDAN | {"coupon": 16.0, "oas_bp": 1100.0}  # so that year 60 is nothing
    dated = priced(terms | {"maturity": "2085-08-15"}, market).clean_price
    assert priced(terms, market).clean_price == pytest.approx(dated, abs=0.005)
