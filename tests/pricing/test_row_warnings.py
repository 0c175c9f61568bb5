"""Rows that are priced with a warning, or fail without stopping the others."""

from dataclasses import replace

import numpy as np
import pytest

import rectree
from rectree import Bond, Curve

TODAY = "2025-06-30"
FLAT = Curve.flat(TODAY, 4.0)
BOND = Bond(maturity="2035-06-15", coupon=5.0)
ZERO = {"maturity": "2065-06-15", "coupon": 0.0}


@pytest.mark.parametrize(
    ("terms", "column"),
    [
        ({"price": 985}, "price"),
        ({"price": 0.985}, "price"),
        (ZERO | {"price": 150}, "price"),
        (ZERO | {"price": 0.15}, "price"),
        ({"yield_": 0.045}, "yield"),
        ({"yield_": 450}, "yield"),
        ({"price": 985, "check_units": "no"}, ""),
        ({"price": 16}, ""),
        ({"price": 160}, ""),
        (ZERO | {"price": 4}, ""),
        (ZERO | {"price": 97, "put_type": "european", "put_schedule": "2026-06-15@100"}, ""),
        ({"yield_": 4.5}, ""),
    ],
)
def test_a_quote_in_the_wrong_unit_says_so(terms, column):
    warning = rectree.price(replace(BOND, **terms), FLAT).warning
    assert warning.partition(":")[0] == column
    assert ("wrong unit" in warning) == bool(column)


def test_a_yield_near_zero_is_no_slip_where_rates_are_too():
    assert rectree.price(replace(BOND, yield_=0.045), Curve.flat(TODAY, -0.3)).warning == ""


@pytest.mark.parametrize(
    ("tenors", "rates", "maturity", "is_warned"),
    [
        (["3M", "6M", "1Y"], [1.2, 1.3, 1.4], "2055-06-30", True),
        (["3M", "6M", "1Y"], [1.2, 1.3, 1.4], "2026-12-30", False),
        (["2Y", "10Y"], [3.7, 4.2], "2055-06-30", True),
        (["2Y", "30Y"], [3.7, 4.8], "2065-06-30", False),
        (["3M", "6M", "1Y", "2Y"], [4.0] * 4, "2055-06-30", False),
    ],
)
def test_a_bond_far_past_the_curve_is_warned_of(tenors, rates, maturity, is_warned):
    bonds = [replace(BOND, maturity=date) for date in ("2026-06-30", maturity, "2026-06-30")]
    warnings = rectree.price(bonds, Curve.from_par_yields(TODAY, tenors, rates)).warning
    assert ["far past the curve" in warning for warning in warnings] == [False, is_warned, False]


def test_a_vague_oas_stays_out_of_the_mean_but_its_bond_is_counted():
    firm = replace(BOND, price=98.0, face=100)
    vague = replace(
        firm, coupon=8, price=100.05, call_type="american", call_schedule="2024-06-15@100"
    )
    results = rectree.price([firm, vague], FLAT)
    assert "One cent moves it" in results.warning[1]
    assert results.totals["oas_bp"] == pytest.approx(results.oas_bp[0])
    assert results.totals["market_value"] == pytest.approx(results.dirty_price.sum())


def test_a_bond_beyond_the_reach_of_the_model_fails_alone():
    model = rectree.BlackKarasinski(0.05, 0.2)
    curve = Curve.from_zero_rates(TODAY, ["15Y", "30Y"], [2.0, 0.5])  # forwards of -1% from 15Y
    long = replace(BOND, maturity="2055-06-15", price=150)
    results = rectree.price([long, BOND, long], curve, model, risk=True)
    assert ["cannot fit" in error for error in results.error] == [True, False, True]
    assert results.clean_price[1] == rectree.price(BOND, curve, model).clean_price
    assert np.isfinite([results.accrued, results.yield_to_worst]).all()
    with pytest.raises(rectree.InputError, match="cannot fit"):
        rectree.price([long, BOND], Curve.flat(TODAY, -0.5), model)


def test_a_country_for_a_calendar_is_warned_of():
    bonds = [replace(BOND, calendar=name) for name in ("CA", "GB", "XTSE", None)]
    warnings = rectree.price(bonds, FLAT).warning
    assert [warning[:12] for warning in warnings] == ["calendar: CA", "", "", ""]


@pytest.mark.parametrize(("last_tenor", "is_warned"), [("10Y", True), ("30Y", False)])
def test_a_perpetual_on_a_long_curve_gets_a_note_for_the_run(caplog, last_tenor, is_warned):
    curve = rectree.Curve.from_par_yields("2025-06-30", ["1Y", last_tenor], [4, 4.5])
    perpetual = rectree.Bond(maturity="perpetual", issue_date="2020-03-15", coupon=6, oas_bp=100)
    with caplog.at_level("INFO", "rectree.io"):
        warnings = rectree.price([perpetual] * 2, curve).warning
    assert ["far past the curve" in warning for warning in warnings] == [is_warned] * 2
    assert [note.startswith("perpetuals: the curve") for note in caplog.messages] == [True] * (
        not is_warned
    )
