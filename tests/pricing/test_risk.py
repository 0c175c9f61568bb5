"""Durations, key rates, vega, probabilities, scenarios and totals."""

import datetime
import math

import numpy as np
import pytest
from scipy.stats import norm

import rectree
from tests.support import stored

KEY_TENORS = ("3m", "6m", "1y", "2y", "3y", "5y", "7y", "10y", "15y", "20y", "30y")
CURVE = rectree.Curve.flat("2025-06-30", 4.0)
BERMUDAN = rectree.Bond(
    maturity="2035-06-30",
    coupon=4.5,
    call_type="bermudan",
    call_schedule="2027-06-30@100",
    face=2e6,
)


def bumped_duration(case, shifts_bp, size_bp=2.0):
    """On fine grids, since a small bump magnifies their errors."""

    def dirty(sign):
        curve = case.curve.shifted({tenor: sign * size_bp * bp for tenor, bp in shifts_bp.items()})
        return rectree.price(case.book(), curve, case.model, tolerance=3e-4).dirty_price

    return (dirty(-1) - dirty(1)) / (2e-4 * size_bp * case.price().dirty_price)


@pytest.mark.parametrize("name", stored.NAMES_WITH_RISK)
def test_duration_and_convexity_against_the_reference(name):
    case = stored.load(name)
    results, convexity = case.price(risk=True), case.expected["effective_convexity"]
    duration = case.expected["effective_duration"]
    np.testing.assert_allclose(results.effective_duration, duration, rtol=0, atol=0.0025)
    np.testing.assert_allclose(results.effective_convexity, convexity, atol=2.0, rtol=0.012)
    dv01 = 1e-4 * duration * (case.expected["clean_price"] + case.expected["accrued"])
    np.testing.assert_allclose(results.dv01, dv01, rtol=0, atol=3e-5)


def test_duration_and_convexity_on_the_centred_tree():
    case = stored.load("reference").every(10)
    results, convexity = (
        case.price(risk=True, lattice="centred"),
        case.expected["effective_convexity"],
    )
    np.testing.assert_allclose(
        results.effective_duration, case.expected["effective_duration"], rtol=0, atol=0.01
    )
    np.testing.assert_allclose(results.effective_convexity, convexity, atol=5.0, rtol=0.03)


@pytest.mark.parametrize("name", ["reference", "reference-terms", "reference-lognormal"])
def test_key_rates_agree_with_their_own_bumps_and_add_up(name):
    case = stored.load(name).every(8)
    results = case.price(risk=True)
    for key in KEY_TENORS:
        own = bumped_duration(case, {tenor: float(tenor == key) for tenor in KEY_TENORS})
        np.testing.assert_allclose(results[f"krd_{key}"], own, rtol=0, atol=0.02, err_msg=key)
    total = sum(results[f"krd_{key}"] for key in KEY_TENORS)
    np.testing.assert_allclose(total, bumped_duration(case, {"1y": 1.0}), rtol=0, atol=0.02)


def test_a_zero_with_a_settlement_lag_is_exposed_from_settlement_to_maturity():
    zero = rectree.Bond(maturity="2029-06-29", coupon=0, frequency=0, settlement_days=3)
    result = rectree.price(zero, CURVE, risk=True)  # four years: halfway between two keys
    assert (result.krd_3y, result.krd_5y) == pytest.approx((2.0, 2.0))
    assert result.krd_3m == pytest.approx(-3 / 365)
    assert result.expected_life == pytest.approx(4.0 - 3 / 365)
    assert (result.vega, result.call_probability) == (0.0, 0.0)


@pytest.mark.parametrize("name", ["reference", "reference-lognormal"])
def test_spread_duration_and_vega_agree_with_repricing(name):
    case = stored.load(name).every(3)
    results, oas_bp = case.price(risk=True), case.book().oas_bp
    tight, wide = (
        rectree.price(case.book(oas_bp=oas_bp + bp), case.curve, case.model).dirty_price
        for bp in (-25, 25)
    )
    np.testing.assert_allclose(
        results.spread_duration, (tight - wide) / (0.005 * results.dirty_price), rtol=0, atol=0.005
    )
    raised = case.model.with_volatility_shift(1e-4 if name == "reference" else 0.01)
    change = rectree.price(case.book(), case.curve, raised, tolerance=5e-4).dirty_price
    change -= case.price(tolerance=5e-4).dirty_price
    np.testing.assert_allclose(results.vega, change, atol=5e-4, rtol=0.03)


def test_call_probability_and_expected_life_of_a_european_call_in_closed_form():
    reversion, volatility, strike, call_years, years = 0.1, 0.012, 78.0, 3.0, 9.0
    call_date, maturity = (CURVE.date + datetime.timedelta(365 * t) for t in (call_years, years))
    zero = rectree.Bond(
        maturity=maturity,
        coupon=0,
        frequency=0,
        call_type="european",
        call_schedule={call_date: strike},
    )
    result = rectree.price(zero, CURVE, rectree.HullWhite(reversion, volatility), risk=True)

    # The short rate's excess over the forward is normal, and the zero is exponential in it.
    variance = volatility**2 * -math.expm1(-2 * reversion * call_years) / (2 * reversion)
    mean = 0.5 * (volatility * math.expm1(-reversion * call_years) / reversion) ** 2
    loading = -math.expm1(-reversion * (years - call_years)) / reversion
    log_forward = -0.04 * (years - call_years) - 0.5 * loading**2 * variance
    chance = norm.cdf((log_forward - math.log(strike / 100)) / loading, mean, math.sqrt(variance))
    assert result.call_probability == pytest.approx(chance, abs=0.002)
    assert result.expected_life == pytest.approx(
        chance * call_years + (1 - chance) * years, abs=0.012
    )


@pytest.mark.parametrize("call_type", ["bermudan", "american"])
def test_duration_and_convexity_are_smooth_through_the_call(call_type):
    bond = rectree.Bond(
        maturity="2040-06-30", coupon=4.5, call_type=call_type, call_schedule="2026-06-30@100"
    )
    results = [rectree.price(bond, CURVE.shifted(bp), risk=True) for bp in range(-200, 201, 5)]
    durations, convexities = np.array(
        [(r.effective_duration, r.effective_convexity) for r in results]
    ).T
    assert (np.diff(durations) > 0).all()
    assert durations[0] < 2.0 < 7.0 < durations[-1]
    # Noise of one size at each shift would be eight times that in a third difference.
    assert np.abs(np.diff(durations, 3)).max() < 0.008
    assert np.abs(np.diff(convexities, 3)).max() < 8.0


@pytest.mark.parametrize("model", [rectree.HullWhite(), rectree.BlackKarasinski()])
def test_each_scenario_is_a_repricing_at_constant_oas(model):
    steeper = {"2y": -40, "10y": 60}
    scenarios = [
        rectree.Scenario("nothing"),
        rectree.Scenario("up", curve_bp=100),
        rectree.Scenario("all", curve_bp=steeper, volatility_shift=0.004, spread_bp=35),
    ]
    case = stored.load("reference").every(5)
    quoted = case.book(oas_bp=None, price=case.expected["clean_price"] - 1.0, face=5e5)
    results = rectree.price(quoted, case.curve, model, scenarios=scenarios)

    def change(curve, model, spread_bp):
        moved = rectree.price(case.book(oas_bp=results.oas_bp + spread_bp), curve, model)
        return moved.clean_price - results.clean_price

    assert not results.pnl_nothing.any()
    expected = change(case.curve.shifted(100), model, 0)
    np.testing.assert_allclose(results.pnl_up, expected, rtol=0, atol=2e-5)
    expected = change(case.curve.shifted(steeper), model.with_volatility_shift(0.004), 35)
    np.testing.assert_allclose(results.pnl_all, expected, rtol=0, atol=2e-5)
    assert results.totals["position_pnl_up"] == pytest.approx(5e3 * results.pnl_up.sum())


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: rectree.Scenario(" "), "needs a name"),
        (lambda: rectree.Scenario("x", curve_bp={"1y": 1, "12m": 2}), "one tenor twice"),
        (lambda: rectree.Scenario("x", spread_bp=math.nan), "'x': spread_bp must be a finite"),
        (
            lambda: rectree.price(BERMUDAN, CURVE, scenarios=[rectree.Scenario("x")] * 2),
            "must differ",
        ),
        (
            lambda: rectree.price(
                BERMUDAN, CURVE, scenarios=[rectree.Scenario("calm", volatility_shift=-0.02)]
            ),
            "scenario 'calm': volatility -0.01 is negative",
        ),
    ],
)
def test_a_move_that_cannot_be_made_is_named(attempt, cause):
    with pytest.raises(rectree.InputError, match=cause):
        attempt()


def test_totals_leave_out_failed_rows_and_rows_with_no_face():
    columns = {"maturity": ["2030-06-30", "2040-06-30", "2035-06-30", "2020-06-30"], "coupon": 4.0}
    results = rectree.price(columns | {"face": [1e6, 3e6, None, 1e6]}, CURVE, risk=True)
    values = results.dirty_price[:2] * [1e4, 3e4]
    totals = results.totals
    assert (totals["bonds"], totals["failed"]) == (4, 1)
    assert totals["market_value"] == pytest.approx(values.sum())
    duration = np.average(results.effective_duration[:2], weights=values)
    assert totals["effective_duration"] == pytest.approx(duration)
    assert totals["position_dv01"] == pytest.approx(1e-4 * duration * values.sum())


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"call_type": "american", "notice_days": 30, "sink_schedule": "2030-06-30@40"},
        {"put_type": "european", "put_schedule": "2030-06-30@100"},
    ],
)
def test_the_outlook_agrees_with_the_risk_columns(terms):
    given = {"maturity": "2035-06-30", "coupon": 4.5, "call_schedule": "2027-06-30@100"}
    bond = rectree.Bond(**given | {"call_type": "bermudan"} | terms)
    outlook, result = rectree.outlook(bond, CURVE), rectree.price(bond, CURVE, risk=True)
    calls = [exercise.probability for exercise in outlook.exercises if exercise.right == "call"]
    assert sum(calls) == pytest.approx(result.call_probability, abs=1e-4)
    assert min(outlook.yields_to_call) == datetime.date(2027, 6, 30)
    # All is redeemed at par, so the cash expected is 100 and the interest on the expected life.
    cash = sum(outlook.expected_cash_flows.values())
    assert cash == pytest.approx(100.0 + 4.5 * result.expected_life, abs=0.05)


@pytest.mark.parametrize(
    "terms",
    [
        {
            "coupon": 6,
            "call_type": "american",
            "call_schedule": "2026-08-15@100",
            "make_whole_spread_bp": 30,
            "par_call_date": "2029-08-15",
        },
        {
            "coupon": 6,
            "float_start_date": "2026-08-15",
            "float_margin_bp": 150,
            "call_type": "european",
            "call_schedule": "2026-10-01@100",
        },
    ],
)
def test_without_volatility_the_expected_cash_flows_discount_to_the_price(terms):
    bond, model = rectree.Bond(maturity="2029-08-15", **terms), rectree.HullWhite(0.03, 0.0)
    outlook = rectree.outlook(bond, CURVE, model)
    assert sum(exercise.probability for exercise in outlook.exercises) == pytest.approx(1.0)
    value = sum(
        amount * math.exp(-0.04 * (date - CURVE.date).days / 365)
        for date, amount in outlook.expected_cash_flows.items()
    )
    assert value == pytest.approx(rectree.price(bond, CURVE, model).dirty_price, abs=1e-4)


def test_a_30_360_bond_due_just_after_february_is_called_to_save_the_skipped_days():
    terms = {"maturity": "2035-03-02", "coupon": 2.0, "call_schedule": "2028-03-02@100"}
    bond = rectree.Bond(call_type="american", **terms)
    calm = rectree.HullWhite(0.03, 0.002)
    # On 28 February it owes four days' interest less, for paying two days early at about 3%.
    assert rectree.price(bond, CURVE.shifted(-100), calm, risk=True).call_probability > 0.9
    usual = rectree.price(bond, CURVE, risk=True).call_probability
    finer = rectree.price(bond, CURVE, risk=True, tolerance=2e-4).call_probability
    assert usual == pytest.approx(finer, abs=0.01)


def test_against_bloombergs_prices_in_quantlibs_example():
    """The table of docs/guides/risk.md."""
    curve = rectree.Curve.flat("2007-10-16", 5.5, compounding="semiannual")
    terms = {"issue_date": "2004-09-16", "maturity": "2012-09-15", "coupon": 4.65, "frequency": 4}
    call = {"call_type": "bermudan", "call_schedule": "2006-09-15@100"}
    bond = rectree.Bond(**terms, **call, day_count="ACT/ACT", settlement_days=3)
    published = {0: 96.50, 0.01: 95.68, 0.03: 92.34, 0.06: 87.16, 0.12: 77.31}
    for (volatility, price), gap in zip(
        published.items(), (0.006, 0.006, 0.03, 0.03, 0.08), strict=True
    ):
        found = rectree.price(bond, curve, rectree.HullWhite(0.03, volatility)).clean_price
        assert found == pytest.approx(price, abs=gap)
