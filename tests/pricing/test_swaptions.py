"""Each bond on the volatility that matches its own co-terminal swaptions."""

import dataclasses
import datetime
import math
import random

import numpy as np
import pytest
import QuantLib as ql
from scipy.interpolate import RegularGridInterpolator

import rectree
from rectree import Bond, CoTerminalHullWhite, HullWhite, Market, Scenario
from rectree._support.findings import Findings
from rectree.bonds import resolve
from rectree.market import add_months
from rectree.models import BlackQuote, SwaptionQuote, calibrate
from rectree.pricing import own_market
from tests.support import quantlib, traded
from tests.support.any_book import any_bond, as_columns
from tests.support.swaptions import (
    CURVE,
    EXPIRIES,
    MARKET,
    TENORS,
    humped_matrix,
    quantlib_swaption,
)

MATRIX = humped_matrix()
MODEL = CoTerminalHullWhite(MATRIX)
_QUOTES = RegularGridInterpolator((EXPIRIES, TENORS), [[*row.values()] for row in MATRIX.values()])


def quote_bp(expiry, tenor):
    return float(_QUOTES((expiry, max(tenor, TENORS[0]))))


def after(years):
    return add_months(CURVE.date, round(12 * years))


def callable_bond(first_call, maturity, call_type="bermudan", **terms):
    terms = {"coupon": 4.75, "call_schedule": {after(first_call): 100}} | terms
    return Bond(maturity=after(maturity), call_type=call_type, **terms)


def handle(shift_bp=0):
    curve = CURVE.shifted(shift_bp)
    return quantlib.curve_handle(MARKET.dates, curve.discount(MARKET.dates).tolist())


@pytest.mark.parametrize(
    ("expiry", "tenor", "mean_reversion", "shift_bp", "leg"),
    [
        (1, 1, 0.03, 0, (1, "ACT/360")),
        (5, 10, 0.03, 0, (1, "ACT/360")),
        (4, 12, 0.1, 0, (2, "30/360")),
        (10, 20, 0.0, 0, (1, "ACT/365F")),
        (20, 30, -0.01, 0, (1, "ACT/360")),
        (2, 5, 0.03, -300, (4, "ACT/360")),
    ],
)
@pytest.mark.parametrize("is_black", [False, True])
def test_a_european_callable_returns_its_swaptions_quote(
    expiry, tenor, mean_reversion, shift_bp, leg, is_black
):
    curve = handle(shift_bp)
    swaption, strike = quantlib_swaption(curve, f"{expiry}Y", f"{tenor}Y", *leg)
    quotes, quote = MATRIX, 1e-4 * quote_bp(expiry, tenor)
    if is_black:
        quotes = [
            BlackQuote(e, t, bp / 7, shift=0.03)
            for e, row in MATRIX.items()
            for t, bp in row.items()
        ]
        quote *= 100 / 7
    model = CoTerminalHullWhite(
        quotes, mean_reversion, fixed_frequency=leg[0], fixed_day_count=leg[1]
    )
    terms = {"frequency": leg[0], "day_count": leg[1], "level_coupons": False}
    bond = callable_bond(expiry, expiry + tenor, "european", coupon=100.0 * strike, **terms)
    value = rectree.price(bond, CURVE.shifted(shift_bp), model, tolerance=1e-4).option_value
    kind = (ql.ShiftedLognormal, 0.03) if is_black else (ql.Normal, 0.0)
    implied = swaption.impliedVolatility(value, curve, quote, 1e-10, 100, 1e-7, 4.0, *kind)
    assert implied == pytest.approx(quote, rel=2e-4)


@pytest.mark.parametrize("quote", [SwaptionQuote(2, 5, 60), BlackQuote(2, 5, 30, shift=0.03)])
def test_a_swaption_with_a_negative_strike_is_matched_too(quote):
    curve, bond = CURVE.shifted(-500), callable_bond(2, 7, "european", coupon=0.0)
    alone = calibrate([quote], curve)
    assert alone.fits[0].strike_percent < 0.0
    found = rectree.price(bond, curve, CoTerminalHullWhite([quote])).option_value
    assert found == pytest.approx(rectree.price(bond, curve, alone.model).option_value, abs=1e-6)


def fitted_alone(expiries, maturity):
    quotes = [
        (expiry, maturity - expiry, quote_bp(expiry, maturity - expiry)) for expiry in expiries
    ]
    return calibrate(quotes, CURVE, piecewise=True).model


@pytest.mark.parametrize(
    ("first_call", "maturity", "step", "terms"),
    [
        (1, 30, 0.5, {}),
        (10, 30, 0.5, {"oas_bp": 60}),
        (0.5, 5, 0.25, {"frequency": 4, "coupon": 4.0}),
        (3, 12, 1, {"frequency": 1, "price": 97.0}),
        (2, 10, 1 / 12, {"call_type": "american"}),
        (
            2,
            10,
            1 / 12,
            {
                "call_type": "american",
                "coupon": 0,
                "frequency": 0,
                "call_accretes": True,
                "call_schedule": {after(2): 71, after(10): 100},
            },
        ),
    ],
)
def test_a_bond_is_priced_as_on_a_fit_made_for_it_alone(first_call, maturity, step, terms):
    bond = callable_bond(first_call, maturity, **terms)
    own = fitted_alone(np.arange(first_call, maturity - step / 2, step).tolist(), maturity)
    found, expected = (rectree.price(bond, CURVE, model, risk=True) for model in (MODEL, own))
    assert found.warning == ""
    most = 0.005 if bond.call_type == "american" else 0.001
    assert found.option_value == pytest.approx(expected.option_value, abs=most)
    assert found.call_probability == pytest.approx(expected.call_probability, abs=0.002)
    assert found.spread_duration == pytest.approx(expected.spread_duration, abs=0.005)


@pytest.mark.parametrize(("first_call", "maturity"), [(2, 10), (5, 20)])
def test_bermudans_agree_with_quantlibs_gaussian_engine_on_its_own_calibration(
    first_call, maturity
):
    curve, years = handle(), range(first_call, maturity)
    dates = [quantlib.set_today() + ql.Period(year, ql.Years) for year in years]
    volatilities = [ql.SimpleQuote(0.01) for _ in years]
    gsr = ql.Gsr(
        curve, dates[:-1], [*map(ql.QuoteHandle, volatilities)], [ql.makeQuoteHandle(0.03)], 30.0
    )
    engine = ql.Gaussian1dSwaptionEngine(gsr, 200, 7.0)
    for year, volatility in zip(years, volatilities, strict=True):
        swaption, _ = quantlib_swaption(curve, f"{year}Y", f"{maturity - year}Y")
        quote = ql.makeQuoteHandle(1e-4 * quote_bp(year, maturity - year))
        swaption.setPricingEngine(ql.BachelierSwaptionEngine(curve, quote))
        wanted = swaption.NPV()
        swaption.setPricingEngine(engine)

        def miss(value, volatility=volatility, swaption=swaption, wanted=wanted):
            volatility.setValue(value)
            return swaption.NPV() - wanted

        miss(ql.Brent().solve(miss, 1e-8, 0.01, 0.003, 0.03))

    payer, strike = quantlib_swaption(curve, f"{first_call}Y", f"{maturity - first_call}Y")
    bermudan = ql.Swaption(payer.underlying(), ql.BermudanExercise(dates))
    bermudan.setPricingEngine(engine)
    bond = Bond(
        maturity=after(maturity),
        coupon=100 * strike,
        frequency=1,
        day_count="ACT/360",
        level_coupons=False,
        put_type="bermudan",
        put_schedule={after(first_call): 100},
    )
    assert -rectree.price(bond, CURVE, MODEL).option_value == pytest.approx(
        bermudan.NPV(), abs=0.002
    )


def test_risk_and_scenarios_are_fresh_prices_on_the_moved_curve_and_quotes():
    bond = callable_bond(3, 20, oas_bp=30)

    def fresh(curve_bp=0, quote_bp=0):
        quotes = {e: {t: bp + quote_bp for t, bp in row.items()} for e, row in MATRIX.items()}
        return rectree.price(bond, CURVE.shifted(curve_bp), CoTerminalHullWhite(quotes)).dirty_price

    scenario = Scenario("both", curve_bp=-100, volatility_shift=0.002)
    found, base = rectree.price(bond, CURVE, MODEL, risk=True, scenarios=[scenario]), fresh()
    assert found.vega == pytest.approx(fresh(quote_bp=1) - base, abs=2e-4)
    assert found["pnl_both"] == pytest.approx(fresh(-100, 20) - base, abs=1e-9)
    assert found.effective_duration == pytest.approx(
        (fresh(-25) - fresh(25)) / (0.005 * base), abs=0.002
    )
    tent = fresh({7: 0, 10: -2, 15: 0}) - fresh({7: 0, 10: 2, 15: 0})
    assert found["krd_10y"] == pytest.approx(tent / (4e-4 * base), abs=0.005)
    assert found.spread_duration - found.effective_duration > 0.05  # so the fit does matter


def test_a_row_says_where_the_matrix_is_too_short():
    short = {e: {t: bp for t, bp in row.items() if t <= 10} for e, row in MATRIX.items() if e <= 10}
    bonds = [
        callable_bond(1, 10),
        callable_bond(5, 20),
        callable_bond(12, 15),
        Bond(maturity=after(30), coupon=4),
    ]
    found = rectree.price(bonds, CURVE, CoTerminalHullWhite(short))
    assert found.clean_price[0] == rectree.price(bonds[0], CURVE, MODEL).clean_price
    assert found.warning[0] == found.warning[3] == ""
    assert f"too short for the swaption from {after(5)} into 15 years" in found.warning[1]
    assert f"too short for the swaption from {after(12)} into 3 years" in found.warning[2]


def test_a_row_says_where_no_positive_volatility_matches():
    model = CoTerminalHullWhite([(4, 6, 120), (5, 5, 70), (6, 4, 110), (9, 1, 100)])
    bonds = [callable_bond(4, 10, frequency=1), callable_bond(5, 10, "european")]
    found = rectree.price(bonds, CURVE, model)
    assert f"no positive volatility matches the swaption from {after(5)}" in found.warning[0]
    assert (found.warning[1], found.error.tolist()) == ("", ["", ""])
    # The variance stands still for that year, and the later quotes are matched again.
    matched = [
        (e, 10 - e, bp) for e, bp in [(4, 120), (6, 110), (7, 320 / 3), (8, 310 / 3), (9, 100)]
    ]
    alone = calibrate(matched, CURVE, piecewise=True).model
    first, second, *later = alone.volatility
    times = [
        alone.volatility_times[0],
        (after(5) - CURVE.date).days / 365,
        *alone.volatility_times[1:],
    ]
    own = HullWhite(0.03, [first, 0.0, second * math.sqrt(1 + math.exp(-0.06)), *later], times)
    assert found.clean_price[0] == pytest.approx(
        rectree.price(bonds[0], CURVE, own).clean_price, abs=0.002
    )


def test_a_quote_that_cannot_be_priced_fails_only_the_rows_that_need_it():
    curve = rectree.Curve.from_zero_rates(CURVE.date, [3, 10], [-0.5, 1.0])
    model = CoTerminalHullWhite([BlackQuote(e, t, 40) for e in (1, 5) for t in (1, 5)])
    bonds = [callable_bond(1, 2, coupon=1), callable_bond(5, 10, "european", coupon=1)]
    found = rectree.price(bonds, curve, model, risk=True)
    assert found.error[0].startswith("swaptions: no volatility matches")
    assert (found.error[1], found.warning[1]) == ("", "")


def test_a_result_is_the_same_alone_and_on_the_centred_tree():
    bonds = [callable_bond(1 + index % 5, 7 + index / 4) for index in range(20)]
    bonds[3] = dataclasses.replace(
        bonds[3], notice_days=30, maturity=after(8) + datetime.timedelta(11)
    )
    together = rectree.price(bonds, CURVE, MODEL).clean_price
    assert together.tolist() == [rectree.price(bond, CURVE, MODEL).clean_price for bond in bonds]
    centred = rectree.price(bonds[2:4], CURVE, MODEL, lattice="centred").clean_price
    np.testing.assert_allclose(centred, together[2:4], atol=0.005, rtol=0)


@pytest.mark.parametrize("mean_reversion", [0.0, 0.1])
def test_any_bond_is_priced_as_on_the_piecewise_model_of_its_fit(mean_reversion):
    rng, market = random.Random(3), Market(CURVE, CoTerminalHullWhite(MATRIX, mean_reversion))
    rows = [any_bond(rng, CURVE.date, longest_days=4000) for _ in range(40)]
    rows += [{name: row[name] for name in row if name != "sector"} for row in traded.make_rows(20)]
    book = rectree.Book(as_columns(rows))
    found = rectree.price(book, market, risk=True)
    assert np.count_nonzero(np.abs(found.option_value) > 0.1) > 15
    for row in np.flatnonzero(found.error == "").tolist():
        one = book[row : row + 1]
        own = own_market(one, resolve(one, CURVE.date)[0], market, Findings())
        expected = rectree.price(
            rectree.Book(as_columns([rows[row] | {"model_volatility": None}])), *own, risk=True
        )
        for name in ("clean_price", "option_value", "call_probability"):
            assert found[name][row] == pytest.approx(expected[name][0], abs=0.002), rows[row]
