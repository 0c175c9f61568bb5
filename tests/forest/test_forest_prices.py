"""The forest against Hull-White's tree, QuantLib's G2 engine, and its own finer grids."""

import random
from dataclasses import replace

import numpy as np
import pytest

import rectree
from rectree import G2, Bond, Curve, HullWhite, InputError, Scenario, splines
from tests.support import any_book, books, markets, quantlib, traded
from tests.support.stored import HULL_WHITE

CURVE, ONE_FACTOR = markets.curve_and_model(HULL_WHITE)
LIKE_ONE_FACTOR = G2((0.03, 0.5), (0.01, 0.0), 0.0)
TREASURY = (0.594, 0.045), (0.0157, 0.0137), -0.92
MODELS = {"g2": G2(*TREASURY), "splines": splines.load_model(books.DATA / "splines" / "2023.json")}
CALLABLE = Bond(
    maturity="2035-03-15", coupon=5, call_type="bermudan", call_schedule="2027-03-15@100", oas_bp=60
)
NO_CALL = {"call_type": None, "call_schedule": None}
FLOATS = {"float_start_date": "2027-03-15", "float_margin_bp": 70, "float_frequency": 2}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def assert_like_hull_white(book, model=LIKE_ONE_FACTOR, curve=CURVE, warned_rows=()):
    found = rectree.price(book, curve, model)
    expected = rectree.price(book, curve, ONE_FACTOR, tolerance=1e-3)
    assert not any(found.error)
    warned = {row: text.split(":")[0] for row, text in enumerate(found.warning) if text}
    assert warned == dict.fromkeys(warned_rows, "error_estimate")
    misses = np.abs(found.clean_price - expected.clean_price)
    assert misses.max() < 0.005
    assert (misses <= found.error_estimate + expected.error_estimate).all()
    assert found.bullet_price == pytest.approx(expected.bullet_price, abs=2e-3)


@pytest.mark.parametrize(
    "rows", [books.make_rows(40, 3, terms=True), traded.make_rows(60, 3)], ids=["terms", "traded"]
)
def test_one_factor_is_hull_white(rows):
    assert_like_hull_white(books.as_book(rows))


def test_two_factors_of_one_speed_are_hull_white():
    assert_like_hull_white([CALLABLE], G2((0.03, 0.03), (0.01, 0.01), -0.5))


def test_each_term_is_as_under_hull_white():
    make_whole = {"make_whole_spread_bp": 50, "par_call_date": "2027-03-15", "notice_days": 30}
    terms = [
        make_whole | {"oas_bp": 5, "coupon": 7},
        FLOATS | {"float_floor": 3.5},
        FLOATS | {"float_cap": 5.5},
        FLOATS | NO_CALL | {"float_cap": 6, "float_floor": 3},
        {"default_intensity": 3, "default_recovery": 40, "coupon": 7},
        {"call_cost": 1.5},
        {"discount_tax_rate": 37, "coupon": 3.5},
        {"put_type": "european", "put_schedule": "2030-03-15@101"},
    ]
    # The estimate of a binding make-whole call holds an allowance that no finer grid lessens.
    assert_like_hull_white([replace(CALLABLE, **each) for each in terms], warned_rows=[0])


def test_any_bond_is_as_under_hull_white_or_is_declined():
    draw = random.Random(5)
    rows = [any_book.any_bond(draw, CURVE.date, 4000) for _ in range(120)]
    left_out = {"model_volatility", "price", "yield"}
    rows = [{name: row[name] for name in row.keys() - left_out} for row in rows]
    book = rectree.Book(any_book.as_columns(rows))
    found = rectree.price(book, CURVE, LIKE_ONE_FACTOR)
    is_taken = np.array(["several factors" not in error for error in found.error])
    expected = rectree.price(book.take(np.flatnonzero(is_taken)), CURVE, ONE_FACTOR)
    assert found.error[is_taken].tolist() == expected.error.tolist()
    misses = np.abs(found.clean_price[is_taken] - expected.clean_price)
    allowed = found.error_estimate[is_taken] + expected.error_estimate
    assert np.count_nonzero(misses <= allowed) == np.count_nonzero(expected.error == "") > 60


@pytest.mark.parametrize("parameters", [TREASURY, ((0.3, 0.02), (0.008, 0.007), 0.3)])
def test_two_factors_are_quantlibs(parameters):
    expected = quantlib.g2_bermudan_call(parameters, 0.04, 4.25, 3, 15, (150, 120, 120))
    bond = Bond(**quantlib.g2_bermudan_terms(4.25, 3, 15))
    found = rectree.price(bond, Curve.flat(CURVE.date, 4.0), G2(*parameters))
    assert found.option_value == pytest.approx(expected, abs=0.005)


@each_model
def test_the_estimate_covers_the_distance_to_finer_grids(model):
    rows = [row for row in books.make_rows(30, 11) if row["maturity"] < "2036"][:12]
    rough, fine = (
        rectree.price(books.as_book(rows), CURVE, model, tolerance=each) for each in (1.0, 1.5e-3)
    )
    misses = np.abs(rough.clean_price - fine.clean_price)
    assert np.count_nonzero(misses) >= 2
    assert (misses <= rough.error_estimate).all()


def test_factors_that_all_but_cancel_keep_their_price_on_finer_grids():
    bond = replace(CALLABLE, call_type="american", maturity="2039-03-15", frequency=4)
    model = G2((0.1, 0.12), (0.1, 0.1), -1.0)
    rough, fine = (rectree.price(bond, CURVE, model, tolerance=each) for each in (1.0, 0.002))
    assert fine.error_estimate < rough.error_estimate < 0.03
    assert rough.clean_price == pytest.approx(fine.clean_price, abs=rough.error_estimate)


@each_model
def test_bullets_and_worthless_calls_reprice(model):
    bonds = [replace(CALLABLE, **NO_CALL), replace(CALLABLE, call_schedule="2027-03-15@400")]
    expected = rectree.price(bonds[0], CURVE).clean_price
    assert rectree.price(bonds, CURVE, model).clean_price == pytest.approx(expected, abs=1e-9)


@each_model
def test_more_dates_are_worth_more(model):
    days = [f"{year}-{month}-15@100" for year in range(2027, 2035) for month in ("03", "09")]
    europeans = [replace(CALLABLE, call_type="european", call_schedule=day) for day in days]
    bonds = [replace(CALLABLE, call_type="american"), CALLABLE, *europeans]
    american, bermudan, *others = rectree.price(bonds, CURVE, model).option_value
    assert american > bermudan > max(others)
    assert min(others) > 0.0


@each_model
@pytest.mark.parametrize("kind", ["bermudan", "american"])
def test_risk_and_scenarios_equal_fresh_prices(model, kind):
    bond, moves = replace(CALLABLE, call_type=kind), [Scenario("up", curve_bp=100)]
    found = rectree.price(bond, CURVE, model, risk=True, scenarios=moves)

    def fresh(shift_bp=0, oas_bp=60, model=model):
        return rectree.price(
            replace(bond, oas_bp=oas_bp), CURVE.shifted(shift_bp), model
        ).dirty_price

    per_shift = 1.0 / (0.005 * found.dirty_price)
    assert found.effective_duration == pytest.approx(
        (fresh(-25) - fresh(25)) * per_shift, abs=0.005
    )
    assert found.spread_duration == pytest.approx(
        (fresh(0, 35) - fresh(0, 85)) * per_shift, abs=0.005
    )
    assert found.pnl_up == pytest.approx(fresh(100) - fresh(), abs=0.005)
    raised = model.with_volatility_shift(model.vega_unit)
    assert found.vega == pytest.approx(fresh(model=raised) - fresh(), rel=0.02)
    key_rates = sum(found[name] for name in found if name.startswith("krd_"))
    assert key_rates == pytest.approx((fresh(-1) - fresh(1)) * 25.0 * per_shift, abs=0.04)
    assert key_rates == pytest.approx(found.effective_duration, abs=0.04)
    quoted = replace(bond, oas_bp=None, price=found.clean_price)
    assert rectree.price(quoted, CURVE, model).oas_bp == pytest.approx(60, abs=1e-3)


def test_the_chances_of_exercise_are_hull_whites():
    long = replace(CALLABLE, maturity="2055-03-15", call_schedule="2035-03-15@100")
    put = replace(CALLABLE, put_type="european", put_schedule="2030-03-15@100")
    bonds = [CALLABLE, long, put, replace(CALLABLE, call_type="american", notice_days=30)]
    found, expected = (
        rectree.price(bonds, CURVE, each, risk=True) for each in (LIKE_ONE_FACTOR, ONE_FACTOR)
    )
    assert found.call_probability == pytest.approx(expected.call_probability, abs=0.01)
    assert found.expected_life == pytest.approx(expected.expected_life, rel=0.005)


def test_the_chance_of_a_european_call_under_two_factors_is_that_of_simulated_rates():
    ((a, b), (sigma, eta), rho), steps, draw = TREASURY, 100, np.random.default_rng(1)
    x = y = np.zeros(100_000)
    for _ in range(steps):  # exact enough, to year 10
        first, second = draw.standard_normal((2, len(x) // 2)) * np.sqrt(0.1)
        second = rho * first + np.sqrt(1.0 - rho**2) * second
        x = x * np.exp(-0.1 * a) + sigma * np.exp(-0.05 * a) * np.append(first, -first)
        y = y * np.exp(-0.1 * b) + eta * np.exp(-0.05 * b) * np.append(second, -second)
    curve = Curve.flat(CURVE.date, 4.0)
    zero = quantlib.g2_model(TREASURY, 0.04).discountBond
    prices = [zero(10.0, 30.0, state) for state in zip(x.tolist(), y.tolist(), strict=True)]
    day = np.datetime64(CURVE.date)
    call = {"call_type": "european", "call_schedule": f"{day + 3650}@45"}
    bond = Bond(maturity=str(day + 10950), coupon=0, **call)
    found = rectree.price(bond, curve, MODELS["g2"], risk=True)
    assert found.call_probability == pytest.approx(np.mean(np.array(prices) > 0.45), abs=0.004)


def test_expected_cash_flows_are_hull_whites():
    floored = replace(CALLABLE, **NO_CALL, **FLOATS, float_floor=4, float_cap=8)
    for bond, allowed in ((floored, 0.005), (CALLABLE, 0.3)):
        found, expected = (
            rectree.outlook(bond, CURVE, each).expected_cash_flows
            for each in (LIKE_ONE_FACTOR, ONE_FACTOR)
        )
        assert found == pytest.approx(expected, abs=allowed)


def test_a_bonds_figures_do_not_depend_on_its_book():
    book = books.as_book(books.make_rows(12, 4))
    whole = rectree.price(book, CURVE, MODELS["g2"]).clean_price
    assert rectree.price(book[5:7], CURVE, MODELS["g2"]).clean_price.tolist() == whole[5:7].tolist()


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"maturity": "perpetual"}, "maturity: .* a perpetual"),
        ({"reset_start_date": "2027-03-15", "reset_years": 5, "reset_margin_bp": 90}, "resets"),
        (FLOATS | {"call_type": "american"}, "between two fixings"),
        ({"make_whole_spread_bp": 90, "par_call_date": "2027-03-15"}, "5 days' notice"),
        ({"model_volatility": 0.01}, "model_volatility: is not taken"),
    ],
)
def test_a_term_that_it_does_not_take_fails_its_own_row(terms, cause):
    bond = replace(CALLABLE, issue_date="2025-03-15", **terms)
    assert rectree.price([bond, CALLABLE], CURVE, MODELS["g2"]).error[1] == ""
    with pytest.raises(InputError, match=cause):
        rectree.price(bond, CURVE, MODELS["g2"])


def test_what_has_one_factor_says_so():
    with pytest.raises(InputError, match="centred has one factor"):
        rectree.price(CALLABLE, CURVE, G2(), lattice="centred")


def test_without_volatility_it_is_the_curve():
    found = rectree.price(CALLABLE, CURVE, G2(volatility=(0, 0)))
    expected = rectree.price(CALLABLE, CURVE, HullWhite(0.03, 0.0))
    assert found.clean_price == pytest.approx(expected.clean_price, abs=1e-6)
