"""Margins that step, and coupons that follow another curve than their own."""

import datetime
import math

import numpy as np
import pytest

import rectree
from rectree import Bond, Curve, HullWhite, Market, Scenario

TODAY = datetime.date(2025, 6, 30)
OWN = Curve.flat(TODAY, 3.0)
INDEX = Curve.from_zero_rates(TODAY, ["1Y", "5Y", "30Y"], [3.2, 3.6, 3.9])
MARKET = Market({"": OWN, "index": INDEX})
FLOATER = {"maturity": "2035-06-30", "frequency": 1, "float_margin_bp": 100, "oas_bp": 80}
HYBRID = {
    "maturity": "2055-06-30",
    "coupon": 5,
    "frequency": 1,
    "reset_start_date": "2030-06-30",
    "reset_years": 5,
    "reset_margin_bp": 200,
    "oas_bp": 250,
}
CALLS = {
    "call_type": "listed",
    "call_schedule": {f"{year}-06-30": 100 for year in range(2030, 2055, 5)},
}


def discount(curve, year, spread_bp=0):
    days = (datetime.date(year, 6, 30) - TODAY).days
    return math.exp(curve.log_discount(days) - spread_bp * 1e-4 * days / 365)


def floater_value(index, margin_bp, own=OWN):
    """Each coupon is the index's forward rate plus its year's margin."""
    value = 100 * discount(own, 2035, 80)
    for year in range(2025, 2035):
        rate = discount(index, year) / discount(index, year + 1) - 1 + margin_bp(year) * 1e-4
        value += 100 * rate * discount(own, year + 1, 80)
    return value


def test_the_stepped_hybrid():
    bond = Bond(**HYBRID, **CALLS, reset_margin_schedule="2035-06-30@225;2050-06-30@300")
    found = rectree.price(bond, OWN, HullWhite(0.03, 0.01))
    assert (found.clean_price, found.warning) == (pytest.approx(93.198, abs=0.002), "")


def test_a_floaters_margin_holds_for_the_periods_that_start_from_its_date():
    bond = Bond(**FLOATER, float_margin_schedule="2028-06-30@150;2031-01-01@275")
    expected = floater_value(OWN, lambda year: 100 if year < 2028 else 150 if year < 2031 else 275)
    assert rectree.price(bond, OWN).clean_price == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("terms", [{"current_fixing": 3}, {"current_fixing": 3, "coupon": 5.5}])
def test_a_current_fixing_takes_the_margin_now_in_force(terms):
    steps = "2024-03-30@250;2025-06-01@400"
    bond = Bond(**FLOATER | terms | {"maturity": "2035-03-30"}, float_margin_schedule=steps)
    assert rectree.price(bond, OWN).accrued == pytest.approx(5.5 / 4)


@pytest.mark.parametrize("kind", ["float", "reset"])
@pytest.mark.parametrize("roll", ["following", "preceding"])
def test_a_step_on_a_closed_day_starts_with_that_days_period(kind, roll):
    terms = (HYBRID if kind == "reset" else FLOATER | {"maturity": "2045-06-30"}) | {
        "calendar": "weekends",
        "business_day_roll": roll,
    }
    on_saturday, earlier, later = rectree.price(
        [
            Bond(**terms, **{f"{kind}_margin_schedule": {date: 400}})
            for date in ("2035-06-30", "2035-06-01", "2035-08-01")
        ],
        OWN,
    ).clean_price
    assert on_saturday == earlier > later + 1


@pytest.mark.parametrize(
    ("date", "is_warned"), [("2035-06-30", False), ("2035-07-04", True), ("2037-06-30", True)]
)
def test_a_step_that_misses_its_reset_is_warned_of(date, is_warned):
    warning = rectree.price(Bond(**HYBRID, reset_margin_schedule={date: 300}), OWN).warning
    assert ("between two resets" in warning) == is_warned


def test_a_floater_is_projected_on_its_index_in_every_result():
    bond, expected = Bond(**FLOATER, index_curve="index"), floater_value(INDEX, lambda _: 100)
    found = rectree.price(bond, MARKET, risk=True)
    assert (found.clean_price, found.warning) == (pytest.approx(expected, abs=1e-9), "")
    assert found.z_spread_bp == pytest.approx(80, abs=1e-6)
    last_coupon = 100 * (discount(INDEX, 2034) / discount(INDEX, 2035) - 1) + 1
    *_, last = rectree.outlook(bond, MARKET).expected_cash_flows.values()
    assert last == pytest.approx(100 + last_coupon)
    periods = rectree.risk.cash_flows([bond], MARKET).periods
    assert periods["scheduled_interest"][-1] == pytest.approx(last_coupon)


def test_a_reset_takes_the_forward_par_yield_of_its_index():
    expected = 100 * discount(OWN, 2055, 250)
    for reset in range(2025, 2055, 5):
        years = range(reset + 1, reset + 6)
        annuity = sum(discount(INDEX, year) for year in years)
        par_yield = (discount(INDEX, reset) - discount(INDEX, reset + 5)) / annuity
        rate = 5 if reset == 2025 else 100 * par_yield + 2
        expected += rate * sum(discount(OWN, year, 250) for year in years)
    found = rectree.price(Bond(**HYBRID, index_curve="index"), MARKET, HullWhite(0.03, 1e-5))
    assert found.clean_price == pytest.approx(expected, abs=1e-4)


def test_a_perpetual_floater_keeps_its_last_step_and_its_basis_for_ever():
    terms = FLOATER | {"maturity": "perpetual", "issue_date": TODAY, "oas_bp": 250}
    expected = 0.0
    for year in range(2025, 2500):
        rate = discount(INDEX, year) / discount(INDEX, year + 1) - 1
        expected += (100 * rate + (1 if year < 2060 else 3)) * discount(OWN, year + 1, 250)
    bond = Bond(**terms, float_margin_schedule="2060-06-30@300", index_curve="index")
    found = rectree.price(bond, MARKET)
    assert (found.clean_price, found.warning) == (pytest.approx(expected, abs=0.001), "")


def test_a_floor_bounds_the_index_with_its_basis():
    """A period's simple rate is a lognormal less 1, so a floorlet has Black's price."""
    a, sigma, floor = 0.03, 0.01, 0.045
    terms = FLOATER | {"oas_bp": 0, "float_floor": 100 * floor}
    expected = 100 * discount(OWN, 2035)
    for year in range(2025, 2035):
        start, end = ((datetime.date(y, 6, 30) - TODAY).days / 365 for y in (year, year + 1))
        growth, on_index = (discount(c, year) / discount(c, year + 1) for c in (OWN, INDEX))
        strike = 1 + floor - 0.01 - (on_index - growth)
        deviation = sigma * -math.expm1(-a * (end - start)) / a
        deviation *= math.sqrt(-math.expm1(-2 * a * start) / (2 * a)) or 1e-9
        d = math.log(growth / strike) / deviation + deviation / 2
        above, beyond = (0.5 * math.erfc(-x / math.sqrt(2)) for x in (d, d - deviation))
        expected += 100 * (floor + growth * above - strike * beyond) * discount(OWN, year + 1)
    found = rectree.price(Bond(**terms, index_curve="index"), MARKET, HullWhite(a, sigma))
    assert abs(found.clean_price - expected) <= found.error_estimate <= 0.005


@pytest.mark.parametrize("terms", [FLOATER, HYBRID | CALLS | {"oas_bp": 350}])
def test_risk_and_scenarios_move_both_curves(terms):
    def at(shift_bp):
        curves = {name: curve.shifted(shift_bp) for name, curve in MARKET.curves.items()}
        return rectree.price(bond, Market(curves)).dirty_price

    bond, twist = Bond(**terms, index_curve="index"), {"2Y": -100, "10Y": 200}
    found = rectree.price(bond, MARKET, risk=True, scenarios=[Scenario("twist", curve_bp=twist)])
    assert found.pnl_twist == pytest.approx(at(twist) - found.dirty_price, abs=1e-9)
    duration = (at(-25) - at(25)) / (0.005 * found.dirty_price)
    # A shift of continuous rates also widens the basis, by its own size times a period's length.
    widening = 0.01 * found.spread_duration
    assert 0 < found.effective_duration - duration < widening


def test_var_and_explain_see_the_index_move_alone(tmp_path):
    histories = {}
    for name, last_rate in (("", 3.0), ("index", 3.5)):
        rates = {"2025-06-26": 3.0, "2025-06-27": 3.0, "2025-06-30": last_rate}
        rows = "".join(f"{date},{rate},{rate}\n" for date, rate in rates.items())
        (path := tmp_path / f"history{name}.csv").write_text(f"date,1Y,30Y\n{rows}")
        histories[name] = rectree.io.read_history(
            path, curve_kind="zero", curve_compounding="continuous"
        )
    bonds = [Bond(**FLOATER, issue_date=TODAY, index_curve="index")]
    at_3, at_3_5, at_4 = (floater_value(Curve.flat(TODAY, r), lambda _: 100) for r in (3, 3.5, 4))
    pnl = rectree.risk.value_at_risk(bonds, histories).pnl["pnl"].to_numpy()
    assert pnl == pytest.approx([0, at_4 - at_3_5], abs=1e-6)
    totals = rectree.risk.explain(bonds, bonds, histories, from_date="2025-06-27").totals
    assert totals["pnl_curve"][0] == pytest.approx(at_3_5 - at_3, abs=1e-6)
    assert totals["pnl_spread"][0] == 0


@pytest.mark.parametrize("market", [OWN, MARKET])
def test_an_index_that_the_run_lacks_is_warned_of_where_a_coupon_needs_it(market):
    bonds = [Bond(**FLOATER, index_curve="SOFR"), Bond(**FLOATER)]
    bonds.append(Bond(maturity="2035-06-30", coupon=5, index_curve="SOFR"))
    found = rectree.price(bonds, market)
    assert ["'SOFR' is not one of" in text for text in found.warning] == [True, False, False]
    assert found.clean_price[0] == found.clean_price[1]


def test_explain_takes_a_call_from_a_book_that_is_quoted_otherwise(tmp_path):
    (path := tmp_path / "history.csv").write_text("date,1Y,30Y\n2025-05-30,3,3\n2025-06-30,3,3\n")
    terms = {"maturity": "2035-06-15", "coupon": 6, "face": 100}
    new = Bond(**terms, quoted_per=25, called_date="2025-06-15", called_price=25.5)
    found = rectree.risk.explain([Bond(**terms, price=102)], [new], path, from_date="2025-05-30")
    assert found.totals["cash"][0] == pytest.approx(102 + 3)


def test_an_index_that_is_too_short_is_warned_of():
    market = Market({"": OWN, "index": Curve.from_zero_rates(TODAY, ["1Y", "2Y"], [3.2, 3.6])})
    warning = rectree.price(Bond(**FLOATER, index_curve="index"), market).warning
    assert warning.startswith("index_curve: ends in year 2")


def test_a_bonds_basis_changes_no_other_bond():
    bonds = [Bond(**HYBRID, **CALLS), Bond(**HYBRID, **CALLS, index_curve="index")]
    settings = {"scenarios": [Scenario("up", curve_bp=50)]}
    both, alone = (rectree.price(some, MARKET, **settings) for some in (bonds, bonds[:1]))
    assert (both.clean_price[0], both.pnl_up[0]) == (alone.clean_price[0], alone.pnl_up[0])
    assert np.diff(both.clean_price) > 1
