"""Much of a daily right's exercise comes as it opens, so its first days must be right."""

import pytest

import rectree
from tests.support import reference_periods, reference_terms
from tests.support.books import as_book
from tests.support.hybrids import MARKETS
from tests.support.markets import curve_and_model
from tests.support.reference import Grid

MARKET = MARKETS["hull-white"]
CURVE, MODEL = curve_and_model(MARKET)
PUT = {"maturity": "2028-06-15", "coupon": 5.2, "put_type": "american", "oas_bp": 180}
JUST_BEFORE_A_SKIP = {
    "a put": PUT | {"put_schedule": "2027-02-28@100"},
    "a put that steps up": PUT | {"put_schedule": "2026-08-15@90;2027-02-27@100"},
    "a par call after a make-whole": {"maturity": "2027-09-30", "coupon": 4.4, "oas_bp": 49}
    | {"make_whole_spread_bp": 50, "par_call_date": "2027-05-30"},
}


@pytest.mark.parametrize("case", JUST_BEFORE_A_SKIP)
def test_a_right_that_opens_just_before_a_30_360_skip_waits_for_it(case):
    row = JUST_BEFORE_A_SKIP[case]
    found = rectree.price(as_book([row]), CURVE, MODEL)
    expected = reference_terms.clean_prices([row], MARKET)
    assert found.clean_price == pytest.approx(expected, abs=found.error_estimate[0])


def test_the_forest_waits_for_that_skip_too():
    row = JUST_BEFORE_A_SKIP["a put"]
    one_factor = rectree.G2((MODEL.mean_reversion, 0.5), (MODEL.volatility, 1e-6), 0.0)
    found = rectree.price(as_book([row]), CURVE, one_factor)
    expected = reference_terms.clean_prices([row], MARKET)
    assert found.clean_price == pytest.approx(expected, abs=found.error_estimate[0])


@pytest.mark.parametrize("margin_bp", [99, 110])  # the coarsest grid does, and all of them do
def test_a_floater_that_grids_call_at_once_is_within_its_estimate(margin_bp, monkeypatch):
    row = {"issue_date": "2024-12-31", "maturity": "2027-12-31", "coupon": 6, "oas_bp": 80}
    row |= {"call_type": "american", "call_schedule": "2026-12-31@100", "notice_days": 0}
    row |= {"float_start_date": "2026-12-31", "float_day_count": "ACT/360"}
    row |= {"float_margin_bp": margin_bp}
    monkeypatch.setattr(reference_periods, "_RATES_A_DEVIATION", 6.0)  # as so near a choice needs
    found = rectree.price(as_book([row]), CURVE, MODEL)
    expected = reference_periods.clean_price(Grid(MARKET, 1000, 4), row)
    assert found.clean_price == pytest.approx(expected, abs=found.error_estimate[0])
