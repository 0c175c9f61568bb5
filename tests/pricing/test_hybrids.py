"""Resets, default, call costs, put notice and tax, against slow references."""

import functools
import math

import numpy as np
import pytest

import rectree
from tests.support import reference_hybrids, reference_terms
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
from tests.support.reference import Grid

AMERICAN = BERMUDAN | {"call_type": "american"}
PUT = {"put_type": "listed", "put_schedule": "2027-02-15@100;2029-02-15@100"}
SINKS = {"sink_schedule": "2027-02-15@20;2029-08-15@30"}
DEFAULT = {"default_intensity": 8.0, "default_recovery": 45.0, "coupon": 9.5}
TAX = {"discount_tax_rate": 40.0, "gains_tax_rate": 20.0, "coupon": 4.0}
RESET = {"reset_start_date": "2027-08-15", "reset_years": 2, "reset_margin_bp": 60.0}
ON_RESETS = {"call_type": "listed", "call_schedule": "2027-08-15@100;2029-08-15@100"}
CASES = {
    "put notice": PUT | {"put_notice_days": 200},
    "american put notice": PUT | {"put_type": "american", "put_notice_days": 15},
    "put notice, the longer": BERMUDAN | PUT | {"notice_days": 10, "put_notice_days": 60},
    "put notice, the shorter": BERMUDAN | PUT | {"notice_days": 60, "put_notice_days": 9},
    "default of a sinking bullet": DEFAULT | SINKS,
    "default, bermudan": DEFAULT | BERMUDAN,
    "default, american with notice": DEFAULT | AMERICAN | SINKS | {"notice_days": 10},
    "default, two notices": DEFAULT | BERMUDAN | PUT | SINKS | {"notice_days": 60},
    "call cost, bermudan": BERMUDAN | SINKS | {"call_cost": 1.5, "notice_days": 30},
    "call cost, american": AMERICAN | {"call_cost": 1.0},
    "call cost, callable now": AMERICAN | {"call_cost": 2.0, "call_schedule": "2025-02-15@100"},
    "tax on a sinking bullet": TAX | SINKS,
    "tax, american": TAX | AMERICAN,
    "tax, de minimis": TAX | BERMUDAN | {"coupon": 4.95},
    "tax, two notices": TAX | BERMUDAN | PUT | SINKS | {"notice_days": 60, "coupon": 2.5},
    "tax, default and call cost": DEFAULT | BERMUDAN | TAX | {"coupon": 8.5, "call_cost": 1.0},
    "reset at a wide spread": RESET | {"oas_bp": 400.0},
    "reset past maturity": RESET | {"reset_years": 2.5, "reset_floor": 4.5},
    "reset that has begun": RESET | {"reset_start_date": "2022-02-15", "reset_years": 3} | SINKS,
    "reset, called on resets": RESET | ON_RESETS | {"reset_floor": 4.0, "reset_margin_bp": 40.0},
    "reset, with notice": RESET | ON_RESETS | {"notice_days": 30, "reset_floor": 4.0, "oas_bp": 90},
    "reset, first window": RESET | AMERICAN | {
        "call_schedule": "2027-05-15@100", "call_end_date": "2027-08-15"
    },
    "reset, later window": RESET | ON_RESETS | {"call_schedule": "2029-05-15@100;2029-08-15@100"},
    "reset, any coupon date": RESET | BERMUDAN | {"notice_days": 2},
    "reset, any day": RESET | AMERICAN | {"maturity": "2029-08-15", "reset_years": 1},
    "reset, put and default": RESET | ON_RESETS | DEFAULT | {
        "put_type": "european", "put_schedule": "2029-08-15@99", "put_notice_days": 2,
        "reset_margin_bp": 500.0, "reset_floor": 8.0,
    },
}  # fmt: skip


@functools.cache
def grid(model, steps_a_day):
    return Grid(MARKETS[model], 3200, steps_a_day)


def reference(model, terms):
    def price(steps_a_day):
        return reference_hybrids.clean_price(grid(model, steps_a_day), terms)

    if "reset_years" in terms:
        return price(1)
    if "call_cost" in terms or "discount_tax_rate" in terms:  # a jump's error falls with the step
        return 2.0 * price(16) - price(8)
    return price(4)


@pytest.mark.parametrize("model", MARKETS)
@pytest.mark.parametrize("case", CASES)
def test_each_term_against_the_reference(case, model):
    terms = BOND | CASES[case]
    expected = reference(model, terms)
    for lattice in LATTICES:
        found = priced(terms, curve_and_model(MARKETS[model]), lattice=lattice)
        assert found.error_estimate <= 0.01
        assert abs(found.clean_price - expected) <= found.error_estimate + REFERENCE_ERROR, lattice


@pytest.mark.parametrize("model", MARKETS)
@pytest.mark.parametrize(
    "conventions", [{}, {"preset": "euro corporate"}, {"day_count": "ACT/360"}]
)
def test_a_reset_without_margin_or_spread_is_the_bullet_to_its_first_reset(conventions, model):
    market, bond = curve_and_model(MARKETS[model]), {"coupon": 5.5, **conventions}
    resets = {"reset_start_date": "2030-06-15", "reset_years": 5, "reset_margin_bp": 0}
    bullet = priced(bond | {"maturity": "2030-06-15"}, market).clean_price
    for end in ({"maturity": "2055-06-15"}, {"maturity": "PERP", "issue_date": "2024-06-15"}):
        found = priced(bond | resets | end, market)
        assert abs(found.clean_price - bullet) <= found.error_estimate <= 0.01


def test_the_holder_loses_the_call_cost_times_the_slope_in_the_call_price():
    def clean(call_price, **terms):
        call = {"call_type": "bermudan", "call_schedule": {"2027-08-15": call_price}}
        return priced(BOND | call | terms, tolerance=1e-4).clean_price

    expected = clean(102.0) - 2.0 * (clean(102.1) - clean(101.9)) / 0.2
    assert clean(100.0, call_cost=2.0) == pytest.approx(expected, abs=1e-3)
    assert expected > clean(100.0) + 0.05


@pytest.mark.parametrize("notice_days", [0, 30])
def test_a_call_cost_adds_to_a_make_whole_amount(notice_days):
    """The call saves the issuer under three points wherever it is likely to be."""
    whole = BOND | {"oas_bp": 10.0, "make_whole_spread_bp": 25, "notice_days": notice_days}
    free, costly = priced(whole), priced(whole | {"call_cost": 3.0})
    assert free.option_value > 0.5
    assert abs(costly.option_value) < 0.001


@pytest.mark.parametrize("model", ["hull-white", "black-karasinski"])
def test_default_of_floaters_and_of_bonds_that_settle_later(model):
    floats = {"float_margin_bp": 450, "coupon": 8.8, "float_floor": 8, "settlement_days": 20}
    rows = [
        BOND | DEFAULT | terms
        for terms in (
            floats | {"maturity": "2029-07-15"},
            floats | BERMUDAN | {"maturity": "2029-08-15", "notice_days": 30},
            AMERICAN | {"preset": "US corporate", "notice_days": 30},
        )
    ]
    expected = reference_terms.clean_prices(rows, MARKETS[model], 2)
    for row, price in zip(rows, expected, strict=True):
        found = priced(row, curve_and_model(MARKETS[model]))
        assert abs(found.clean_price - price) <= found.error_estimate + REFERENCE_ERROR


def test_default_without_recovery_is_a_spread():
    bond = BOND | AMERICAN | {"coupon": 8.0, "settlement_days": 3}
    default = priced(bond | {"default_intensity": 3.0, "default_recovery": 0.0}, risk=True)
    spread = priced(bond | {"oas_bp": 360.0}, risk=True)
    for name in ("clean_price", "bullet_price", "effective_duration", "vega"):
        assert default[name] == pytest.approx(spread[name], abs=1e-9)


def test_a_distressed_zero_by_its_closed_form():
    years, rate = 3652 / 365, 0.04 + 0.25
    terms = {"maturity": "2035-06-30", "frequency": 0, "default_intensity": 25}
    found = priced(terms | {"check_units": "no"}, risk=True)  # it recovers a share of face

    def value(rate):
        return 100 * math.exp(-rate * years) - 0.25 * 40 * math.expm1(-rate * years) / rate

    assert found.clean_price == pytest.approx(value(rate), abs=1e-9)
    duration = (value(rate - 0.0025) - value(rate + 0.0025)) / (0.005 * value(rate))
    assert found.effective_duration == pytest.approx(duration, abs=1e-8)
    assert found.expected_life == pytest.approx(-math.expm1(-0.25 * years) / 0.25, abs=1e-9)


def test_only_a_bond_that_survives_is_called():
    call = {"call_type": "european", "call_schedule": "2027-06-30@100", "coupon": 30.0}
    found = priced(BOND | call | {"default_intensity": 10.0}, risk=True)
    assert found.call_probability == pytest.approx(math.exp(-0.2), abs=1e-6)
    assert found.expected_life == pytest.approx(-math.expm1(-0.2) / 0.1, abs=1e-5)


KALOTAY = {"maturity": "2035-06-30", "coupon": 2.5, "discount_tax_rate": 40}


def test_kalotays_discount_bond():
    # Thirty-360 years are 365.2 days long, and the curve's are 365.
    curve = rectree.Curve.flat(VALUATION_DATE, 200 * math.log(1.015) * 3650 / 3652)
    assert round(priced(KALOTAY | {"discount_tax_rate": 0}, (curve,)).clean_price, 2) == 95.71
    assert round(priced(KALOTAY, (curve,)).clean_price, 2) == 93.89


@pytest.mark.parametrize(
    ("price", "rate", "is_in_the_jump"),
    [(101, 0, False), (97.51, 0.15, False), (97.5, 0.4, True), (97.3, 0.4, True), (90, 0.4, False)],
)
def test_a_market_price_sets_its_own_rate_of_tax(price, rate, is_in_the_jump):
    found = priced(KALOTAY | {"gains_tax_rate": 15, "price": price}, risk=True)
    value = priced(KALOTAY | {"discount_tax_rate": 0, "oas_bp": found.oas_bp}).clean_price
    factor = math.exp(-(0.04 + found.oas_bp / 1e4) * 3652 / 365)
    assert value - rate * (100 - price) * factor == pytest.approx(price, abs=1e-5)
    assert ("also gives" in found.warning) == is_in_the_jump
    assert ("include that jump" in found.warning) == (97 < price < 98)
    assert 8 < sum(found[name] for name in dict(found) if name.startswith("krd_")) < 13


@pytest.mark.parametrize("case", ["tax, default and call cost", "reset past maturity"])
def test_a_volatility_of_the_rows_own(case):
    own = priced(BOND | CASES[case] | {"model_volatility": 0.014})
    expected = priced(BOND | CASES[case], (FLAT, rectree.HullWhite(0.03, 0.014)))
    assert own.clean_price == pytest.approx(expected.clean_price, abs=1e-6)


RISKY = {
    "put notice": BOND | CASES["put notice"],
    "default": BOND | CASES["default, american with notice"],
    "call cost": BOND | CASES["call cost, american"],
    "call cost now": BOND | CASES["call cost, callable now"],
    "tax": BOND | CASES["tax, american"],
    "reset": BOND | CASES["reset, with notice"],
    "reset past maturity": BOND | CASES["reset past maturity"],
    "perpetual": PERPETUAL | BERMUDAN | {"oas_bp": 150.0},
}


@pytest.mark.parametrize("model", ["hull-white", "black-karasinski"])
@pytest.mark.parametrize("case", RISKY)
def test_the_oas_risk_and_scenarios_agree_with_fresh_prices(case, model):
    terms, (curve, model) = RISKY[case], curve_and_model(MARKETS[model])

    def fresh(shift_bp, model=model):
        return priced(terms, (curve.shifted(shift_bp), model), tolerance=0.002)

    base, scenario = fresh(0), rectree.Scenario("up", curve_bp=100)
    quoted = terms | {"oas_bp": None, "price": base.clean_price}
    found = priced(quoted, (curve, model), risk=True, scenarios=[scenario])
    assert found.oas_bp == pytest.approx(terms["oas_bp"], abs=0.2)
    assert found.pnl_up == pytest.approx(fresh(100).clean_price - base.clean_price, abs=0.02)
    duration = (fresh(-25).clean_price - fresh(25).clean_price) / (0.005 * base.dirty_price)
    assert found.effective_duration == pytest.approx(duration, abs=0.02)
    slope = (fresh(-10).clean_price - fresh(10).clean_price) / (0.002 * base.dirty_price)
    key_rates = sum(found[name] for name in dict(found) if name.startswith("krd_"))
    assert key_rates == pytest.approx(slope, abs=0.05)
    vega = fresh(0, model.raised_for_vega()).clean_price - base.clean_price
    assert found.vega == pytest.approx(vega, rel=0.05, abs=0.001)


def test_a_row_is_the_same_beside_any_other_terms():
    bonds = [rectree.Bond(**BOND | terms) for terms in (BERMUDAN, AMERICAN, *CASES.values())]
    together = rectree.price(bonds, FLAT).clean_price
    assert together.tolist() == [rectree.price(bond, FLAT).clean_price for bond in bonds]


@pytest.mark.parametrize(
    ("terms", "column"),
    [
        (BOND | RESET, "reset_start_date"),
        (PERPETUAL, "maturity"),
    ],
)
def test_the_spline_model_declines_with_the_cause(terms, column):
    from rectree import splines

    bond = rectree.Bond(**terms)
    with pytest.raises(rectree.InputError, match=f"^{column}: a model of several factors"):
        splines.price(bond, splines.example_model())


@pytest.mark.parametrize("terms", [DEFAULT, {"call_cost": 1}, TAX])
def test_the_splines_own_function_counts_each_friction(terms):
    from rectree import splines

    model, bond = splines.example_model(), rectree.Bond(**BOND | BERMUDAN | terms)
    plain = rectree.Bond(**BOND | BERMUDAN | {"coupon": bond.coupon})
    with_it, without = (splines.price(each, model).clean_price for each in (bond, plain))
    assert (with_it - without) * (1 if "call_cost" in terms else -1) > 0.01


def test_least_squares_follows_put_notice():
    from rectree import montecarlo

    terms = BOND | CASES["put notice"]
    estimate = montecarlo.least_squares(rectree.Bond(**terms), FLAT)
    assert estimate.low - 0.005 < priced(terms).clean_price < estimate.high + 0.005
    assert priced(terms | {"put_notice_days": 0}).clean_price > estimate.high + 0.05


def test_an_outlook_allows_for_default_and_never_repays_a_perpetual():
    call = {"call_type": "european", "call_schedule": "2027-06-30@100", "coupon": 30.0}
    outlook = rectree.outlook(rectree.Bond(**BOND | call | {"default_intensity": 10.0}), FLAT)
    survived, coupons = math.exp(-0.2), 15 * np.exp(-0.1 * np.array([46, 230, 411, 595]) / 365)
    assert outlook.exercises[0].probability == pytest.approx(survived, abs=1e-6)
    total = coupons.sum() + 111.25 * survived + 40 * (1 - survived)
    assert sum(outlook.expected_cash_flows.values()) == pytest.approx(total, abs=1e-4)
    perpetual = rectree.outlook(rectree.Bond(**PERPETUAL), FLAT)
    assert set(perpetual.expected_cash_flows.values()) == {2.5}


def test_expected_cash_flows_allow_for_default_and_never_repay_a_perpetual():
    from rectree import risk

    call = {"call_type": "european", "call_schedule": "2027-06-30@100", "coupon": 30.0}
    bond = rectree.Bond(**BOND | call | {"default_intensity": 10.0, "face": 100})
    survived, periods = math.exp(-0.2), risk.cash_flows([bond], FLAT, every="1Y").periods
    principal = 100 * np.array([1 - math.exp(-0.1), math.exp(-0.1)])
    np.testing.assert_allclose(periods["expected_principal"][:2], principal, rtol=0, atol=1e-4)
    assert periods["expected_premium"].sum() == pytest.approx(-60 * (1 - survived), abs=1e-4)
    outlook = rectree.outlook(bond, FLAT)
    assert outlook.exercises[0].probability == pytest.approx(survived, abs=1e-6)
    total = sum(periods[f"expected_{part}"].sum() for part in ("interest", "principal", "premium"))
    assert sum(outlook.expected_cash_flows.values()) == pytest.approx(total, abs=1e-4)

    perpetual = rectree.Bond(**PERPETUAL, face=100)
    assert risk.cash_flows([perpetual], FLAT).periods["scheduled_principal"].sum() == 0
    assert set(rectree.outlook(perpetual, FLAT).expected_cash_flows.values()) == {2.5}
