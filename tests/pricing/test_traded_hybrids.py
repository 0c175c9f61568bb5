"""Preferreds, hybrids, floaters and make-whole calls as they trade, against slow references."""

import numpy as np
import pytest

import rectree
from tests.reference_data.make_hybrids import BONDS, BOOK
from tests.support import reference_barrier, reference_periods
from tests.support.books import DATA, VALUATION_DATE, read_csv
from tests.support.hybrids import MARKETS, REFERENCE_ERROR
from tests.support.markets import curve_and_model
from tests.support.reference import Grid

STORED = read_csv(DATA / "hybrids.csv")
FLAT = rectree.Curve.flat(VALUATION_DATE, 4.0)


def assert_within_its_estimate(terms, model, expected):
    found = rectree.price(rectree.Bond(**terms), *curve_and_model(MARKETS[model]))
    assert found.error_estimate <= 0.005
    assert abs(found.clean_price - expected) <= found.error_estimate + REFERENCE_ERROR


@pytest.mark.parametrize("row", STORED, ids=lambda row: f"{row['model']}, {row['bond']}")
def test_each_kind_is_within_its_estimate_of_the_stored_reference(row):
    assert_within_its_estimate(BONDS[row["bond"]], row["model"], float(row["clean_price"]))


@pytest.mark.parametrize("model", ["hull-white", "black-karasinski"])
def test_a_call_decided_before_a_reset_pays_interest_at_the_new_rate(model):
    terms = {"maturity": "2028-08-15", "coupon": 5.0, "frequency": 1, "oas_bp": 100.0}
    terms |= {"reset_start_date": "2026-08-15", "reset_years": 2, "reset_margin_bp": 120.0}
    terms |= {"call_type": "european", "call_schedule": "2026-12-15@100", "notice_days": 200}
    terms |= {"reset_floor": 5.0}
    expected = reference_periods.clean_price(Grid(MARKETS[model], 1200, 4), terms)
    assert_within_its_estimate(terms, model, expected)


@pytest.mark.parametrize("model", ["hull-white", "black-karasinski"])
@pytest.mark.parametrize("oas_bp", [35.0, -20.0])
def test_a_binding_make_whole_call_is_that_of_every_day_on_a_few_levels(model, oas_bp):
    terms = {"maturity": "2029-08-15", "coupon": 3.9, "oas_bp": oas_bp}
    terms |= {"make_whole_spread_bp": 50.0, "par_call_date": "2029-05-15"}
    assert_within_its_estimate(terms, model, reference_barrier.clean_price(terms, MARKETS[model]))


def test_each_is_the_same_in_any_book():
    short = [name for name, terms in BONDS.items() if terms["maturity"] != "perpetual"]
    terms = [BONDS[name] | {"id": "A", "face": 100} for name in short]
    terms += [
        BONDS["capped floater"] | {"id": "A", "face": 100, "notice_days": days} for days in (0, 45)
    ]
    bonds = [rectree.Bond(**each) for each in terms]
    together = rectree.price(bonds, FLAT, risk=True)
    for index, bond in enumerate(bonds):
        assert together.row(index) == rectree.price(bond, FLAT, risk=True)


LATE_CHANGES = {
    "a call price that falls": {"call_schedule": "2027-11-15@130;2062-11-15@100"},
    "a first call": {"call_schedule": "2062-11-15@100"},
    "a put": {"put_type": "european", "put_schedule": "2062-11-15@160", "put_notice_days": 30},
}


@pytest.mark.parametrize("change", LATE_CHANGES)
def test_a_near_cut_off_misses_nothing_that_comes_after_it(change):
    """A bond of 119 years is on a grid to its end. Its last payment is worth 0.04 cent."""
    terms = BOOK[1] | {"call_type": "bermudan", "oas_bp": 440.0} | LATE_CHANGES[change]
    terms |= {"oas_bp": 520.0, "call_type": "european"} if "put" in change else {}
    bonds = [rectree.Bond(**terms), rectree.Bond(**terms | {"maturity": "2144-11-15"})]
    found = rectree.price(bonds, FLAT)
    assert abs(found.option_value[1]) > 0.2
    assert np.ptp(found.clean_price) <= found.error_estimate.sum()


@pytest.mark.parametrize(("coupon", "years"), [(4.0, 10), (4.7, 10), (3.9, 5), (4.0, 2)])
@pytest.mark.parametrize("tolerance", [0.005, 0.002])
def test_the_chance_of_a_make_whole_call_is_that_of_reaching_its_barrier(coupon, years, tolerance):
    """A day's notice changes next to nothing, and is priced with no barrier."""
    terms = {"maturity": f"{2025 + years}-06-15", "coupon": coupon, "oas_bp": 40.0}
    terms |= {"make_whole_spread_bp": 60.0, "par_call_date": f"{2025 + years}-03-15"}
    at_once = rectree.price(rectree.Bond(**terms), FLAT, risk=True, tolerance=tolerance)
    noticed = rectree.price(rectree.Bond(**terms, notice_days=1), FLAT, risk=True)
    assert at_once.call_probability == pytest.approx(noticed.call_probability, abs=0.04)
    assert at_once.expected_life == pytest.approx(noticed.expected_life, abs=0.04 * years)


@pytest.mark.parametrize("model", [rectree.HullWhite(), rectree.BlackKarasinski(0.05, 0.25)])
@pytest.mark.parametrize("bound", [{"float_floor": 4.4}, {"float_cap": 4.0}])
def test_a_bound_keeps_its_time_value_during_the_notice_of_a_certain_call(model, bound):
    terms = {"frequency": 4, "float_margin_bp": 20, "current_fixing": 4.2, "oas_bp": -300} | bound
    call = {"call_type": "european", "call_schedule": "2026-04-09@100", "notice_days": 200}
    bonds = (
        rectree.Bond(maturity="2026-10-09", **terms, **call),
        rectree.Bond(maturity="2026-04-09", **terms),
    )
    found = rectree.price(bonds, FLAT, model)
    assert np.ptp(found.clean_price) <= found.error_estimate.sum()


def test_a_put_that_pays_more_than_a_call_of_the_same_day_is_no_call():
    rights = {"call_type": "european", "call_schedule": "2025-11-05@100"}
    rights |= {"put_type": "european", "put_schedule": "2025-11-05@101"}
    found = rectree.price(rectree.Bond(maturity="2026-11-05", coupon=8, **rights), FLAT, risk=True)
    assert found.call_probability == 0.0
    assert found.expected_life == pytest.approx(128 / 365)
