"""Faults that users of other callable-bond pricers report. Each must be impossible here."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

import rectree
from rectree import Bond, Curve, HullWhite, InputError
from rectree.bonds._resolve import resolve
from rectree.pricing._solve import Batch, Counted, Layout, pricer_for
from tests.support.books import VALUATION_DATE

CURVE = Curve.from_zero_rates(VALUATION_DATE, [0.25, 2, 10, 30], [4.3, 3.7, 4.2, 4.8])
BOND = Bond(maturity="2033-09-15", coupon=5.5)
CALLABLE = replace(BOND, call_type="bermudan", call_schedule="2027-09-15@100")
LATTICES = ["alternating", "centred"]


def days_around(date, before, after):
    middle = datetime.date.fromisoformat(date)
    return [middle + datetime.timedelta(days) for days in range(-before, after + 1)]


def european(bond, date, price=100.0, **terms):
    return replace(bond, call_type="european", call_schedule={date: price}, **terms)


def node_updates(bond):
    """Count the work of pricing a bond on its coarsest grid."""
    resolved, _ = resolve(rectree.Book.from_bonds([bond]), CURVE.date)
    batch = Batch(resolved, CURVE, HullWhite(), "alternating")
    bonds = np.array([0])
    (grid,) = pricer_for(batch, bonds, Layout("alternating", Counted.ALL)).grids(bonds)
    return grid["level_count"] * grid["node_count"]


@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize("notice_days", [0, 5])
def test_the_price_is_smooth_as_a_call_slides_across_a_coupon(lattice, notice_days):
    dates = days_around("2027-09-15", 8, 8)
    bonds = [european(BOND, date, notice_days=notice_days) for date in dates]
    prices = rectree.price(bonds, CURVE, lattice=lattice).clean_price
    assert np.abs(np.diff(prices)).max() < 0.005  # a coupon is 2.75
    assert np.abs(np.diff(prices, 2)).max() < 0.001


@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize("call_type", ["european", "bermudan", "american"])
def test_a_call_never_worth_exercising_changes_nothing(lattice, call_type):
    calls = [european(BOND, date, 300.0) for date in days_around("2027-09-15", 2, 2)]
    bonds = [BOND, *(replace(bond, call_type=call_type) for bond in calls)]
    prices = rectree.price(bonds, CURVE, lattice=lattice).clean_price
    np.testing.assert_allclose(prices[1:], prices[0], rtol=0, atol=1e-4)


def test_the_oas_is_continuous_as_a_call_enters_a_later_ex_coupon_period():
    dates = days_around("2025-09-15", 14, 4)
    bonds = [replace(european(BOND, date, ex_coupon_days=10), price=100.1) for date in dates]
    assert np.abs(np.diff(rectree.price(bonds, CURVE).oas_bp)).max() < 2.0


def test_the_oas_is_continuous_as_settlement_enters_the_ex_coupon_period():
    bond = replace(european(BOND, "2025-09-12", ex_coupon_days=10), price=97.0)
    curves = [Curve.flat(date, 4.0) for date in days_around("2025-09-05", 3, 3)]
    results = [rectree.price(bond, curve) for curve in curves]
    assert results[2].accrued > 0 > results[3].accrued
    assert np.abs(np.diff([result.oas_bp for result in results])).max() < 0.5


@pytest.mark.parametrize("call_type", ["listed", "bermudan", "american"])
def test_expired_entries_of_a_schedule_change_nothing(call_type):
    live, expired = "2025-03-15@102;2026-03-15@101;2027-03-15@100", "2023-03-15@104;2024-03-15@103;"
    bonds = [replace(BOND, call_type=call_type, call_schedule=s) for s in (live, expired + live)]
    results = rectree.price(bonds, CURVE, risk=True)
    assert results.clean_price[0] == results.clean_price[1]
    assert results.effective_duration[0] == results.effective_duration[1]


def test_an_american_call_is_native():
    days = days_around("2027-09-15", 0, 2191)
    american = replace(CALLABLE, call_type="american")
    listed = replace(BOND, call_type="listed", call_schedule=dict.fromkeys(days, 100.0))
    prices = rectree.price([american, listed], CURVE).clean_price
    assert prices[0] == pytest.approx(prices[1], abs=0.01)
    assert node_updates(american) < 2 * node_updates(CALLABLE)


def test_notice_pays_on_the_redemption_date_with_the_interest_accrued_by_then():
    sure_call = european(BOND, "2025-10-15", 80.0, notice_days=60)
    expected = 2.75 * CURVE.discount("2025-09-15") + (80 + 5.5 / 12) * CURVE.discount("2025-10-15")
    assert rectree.price(sure_call, CURVE).dirty_price == pytest.approx(expected, abs=1e-5)


def test_notice_makes_the_issuer_decide_earlier():
    bonds = [european(BOND, "2025-10-15", 108.5, notice_days=days) for days in (0, 60, 107, 108)]
    values = rectree.price(bonds, CURVE).option_value
    assert values[0] > values[1] + 0.1 > values[2] + 0.2
    assert values[3] == 0.0  # its notice date was yesterday


def test_figures_per_100_do_not_depend_on_the_face():
    bonds = [replace(CALLABLE, price=99.0, face=face) for face in (100, 1, 2.5e9, -1e6)]
    results = rectree.price(bonds, CURVE, risk=True)
    for name in ("oas_bp", "clean_price", "effective_duration", "dv01", "vega", "yield_to_worst"):
        assert len(set(results[name])) == 1, name


def test_duration_is_divided_by_the_dirty_price():
    bond = replace(CALLABLE, maturity="2033-07-15", coupon=9.0, frequency=1, oas_bp=400)
    result = rectree.price(bond, CURVE, risk=True)
    down, up = (rectree.price(bond, CURVE.shifted(bp)).dirty_price for bp in (-25, 25))
    assert result.accrued > 8.0
    assert result.effective_duration == pytest.approx(
        (down - up) / (0.005 * result.dirty_price), abs=0.01
    )


@pytest.mark.parametrize(
    ("field", "attempt"),
    [
        ("volatility", lambda: HullWhite(0.03, 2.0)),
        ("mean_reversion", lambda: HullWhite(2.0, 0.01)),
        ("volatility", lambda: rectree.BlackKarasinski(0.05, 20.0)),
        ("rate_percent", lambda: Curve.flat(VALUATION_DATE, 0.02)),
        ("coupon", lambda: rectree.price(replace(BOND, coupon=0.02), CURVE)),
        ("call_schedule", lambda: rectree.price(european(BOND, "2027-09-15", 1.02), CURVE)),
    ],
)
def test_implausible_units_name_their_field(field, attempt):
    with pytest.raises(InputError, match=f"^{field}"):
        attempt()


@pytest.mark.parametrize("lattice", LATTICES)
@pytest.mark.parametrize(
    ("model", "volatility"), [(HullWhite, 0.01), (rectree.BlackKarasinski, 0.2)]
)
def test_mean_reversion_near_zero_is_the_same_as_zero(lattice, model, volatility):
    models = [model(mean_reversion, volatility) for mean_reversion in (0.0, 1e-12, 1e-7)]
    prices = [rectree.price(CALLABLE, CURVE, each, lattice=lattice).clean_price for each in models]
    assert np.ptp(prices) < 1e-5


def test_a_lognormal_model_on_negative_rates_names_the_cause_and_offers_a_shift():
    curve = Curve.from_zero_rates(VALUATION_DATE, [1, 10], [-0.5, 0.4])
    with pytest.raises(InputError, match=r"(?s)forward.*shift"):
        rectree.price(CALLABLE, curve, rectree.BlackKarasinski(0.05, 0.2))
    assert (
        rectree.price(CALLABLE, curve, rectree.BlackKarasinski(0.05, 0.2, shift=0.02)).option_value
        > 0
    )


def test_a_bond_valued_on_its_maturity_date_says_that_it_has_matured():
    results = rectree.price([replace(BOND, maturity=VALUATION_DATE), CALLABLE], CURVE, risk=True)
    assert "has matured" in results.error[0]
    assert np.isnan(results.clean_price[0])
    assert results.error[1] == ""


def test_a_yield_far_below_minus_50_percent_is_found():
    bond = Bond(maturity="2025-07-30", coupon=6.0, price=107.0)
    result = rectree.price(bond, CURVE, risk=True)
    assert result.yield_to_maturity < -50
    assert 103 / (1 + result.yield_to_maturity / 100 * 30 / 360) == pytest.approx(109.5)


def test_cost_does_not_depend_on_the_smallest_gap_between_dates():
    def calls(gap_days):
        second = datetime.date(2028, 9, 15) + datetime.timedelta(gap_days)
        schedule = {datetime.date(2028, 9, 15): 101, second: 100, datetime.date(2031, 9, 15): 100}
        return replace(BOND, call_type="listed", call_schedule=schedule)

    assert node_updates(calls(1)) < 2 * node_updates(calls(400))
