"""Each term by simulation, against the tree and the forest, which share none of its methods."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import rectree
from rectree import G2, BlackKarasinski, Bond, Curve, HullWhite, InputError, Market
from rectree.montecarlo import compare, least_squares, random_tree
from rectree.montecarlo._laws import Basket, law_of
from rectree.montecarlo._smooth import HERMITE_POINTS, TO_HERMITE, positive_part

MODELS = {"normal": HullWhite(), "lognormal": BlackKarasinski(), "two factors": G2()}
PLAIN = {"maturity": "2031-08-15", "coupon": 5.0, "oas_bp": 50.0}
BERMUDAN = {"call_type": "bermudan", "call_schedule": "2027-02-15@100"}
AMERICAN = BERMUDAN | {"call_type": "american", "notice_days": 15}
EUROPEAN = BERMUDAN | {"call_type": "european"}
SINKS = {"sink_schedule": "2027-02-15@20;2029-08-15@30"}
COLLAR = {"float_start_date": "2026-08-15", "float_margin_bp": 60, "float_frequency": 4}
COLLAR |= {"float_floor": 3.5, "float_cap": 5.0}
RESET = {"reset_start_date": "2027-02-15", "reset_years": 2, "reset_margin_bp": 60.0}
MAKE_WHOLE = {"make_whole_spread_bp": 90, "par_call_date": "2029-08-15", "oas_bp": 20.0}
DEFAULT = {"default_intensity": 8.0, "coupon": 9.5}
TAX = {"discount_tax_rate": 40.0, "gains_tax_rate": 20.0, "coupon": 3.5}
UNDER_ANY_MODEL = {
    "collar": COLLAR,
    "stepped margin": COLLAR | {"float_margin_schedule": "2028-08-15@20"},
    "make-whole with notice": MAKE_WHOLE | {"notice_days": 60},
    "default": DEFAULT | BERMUDAN | SINKS | {"notice_days": 45},
    "call cost": BERMUDAN | SINKS | {"call_cost": 1.5},
    "tax": TAX | BERMUDAN,
    "tax at a market price": TAX | BERMUDAN | {"oas_bp": None, "price": 98.4},
}
UNDER_ONE_FACTOR = {
    "call inside a floating period": COLLAR | AMERICAN,
    "fixing inside a notice": COLLAR | BERMUDAN | {"notice_days": 150},
    "call between resets": RESET | BERMUDAN | {"reset_floor": 4.5},
    "reset inside a notice": RESET | AMERICAN | {"call_schedule": "2026-11-15@100"},
    "make-whole without notice": MAKE_WHOLE | {"par_call_date": "2027-08-15"},
}


def assert_agree(row, widest):
    """Four standard errors are passed less than once in 10,000 times."""
    assert not row.error
    assert row.high - row.low < widest
    assert abs(row.standard_errors) < 4.0


@pytest.mark.parametrize(
    ("term", "model"),
    [(term, model) for term in UNDER_ANY_MODEL for model in MODELS]
    + [(term, model) for term in UNDER_ONE_FACTOR for model in ("normal", "lognormal")],
)
def test_least_squares_prices_each_term(curve, term, model):
    bond = Bond(**PLAIN | (UNDER_ANY_MODEL | UNDER_ONE_FACTOR)[term])
    (row,) = compare(bond, curve, MODELS[model], methods="least-squares", paths=6_000)
    assert_agree(row, widest=0.06)


@pytest.mark.parametrize("terms", [BERMUDAN, RESET | BERMUDAN, {}])
def test_least_squares_prices_a_perpetual(curve, terms):
    perpetual = {"maturity": "perpetual", "issue_date": "2024-02-15", "frequency": 1}
    bond = Bond(**PLAIN | terms | perpetual | {"coupon": 8.0, "oas_bp": 300.0})
    assert_agree(*compare(bond, curve, methods="least-squares"), widest=0.15)


def test_an_issuer_may_forestall_a_put_with_shorter_notice(curve):
    put = {"put_type": "european", "put_schedule": "2029-07-03@100", "put_notice_days": 15}
    bond = Bond(**PLAIN | AMERICAN | put | {"coupon": 2.0, "notice_days": 30})
    assert_agree(*compare(bond, curve, methods="least-squares"), widest=0.06)


def test_a_coupon_follows_its_index_curve(curve):
    market = Market({"": curve, "index": Curve.flat(curve.date, 3.0)})
    bonds = [Bond(**PLAIN | COLLAR, index_curve=name) for name in (None, "index")]
    own, other = compare(bonds, market, methods="least-squares", paths=4_000)
    assert own.clean_price - other.clean_price > 0.5
    assert_agree(other, widest=0.03)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "terms",
    [COLLAR | EUROPEAN | {"call_schedule": "2030-08-15@100"}, DEFAULT | EUROPEAN],
    ids=["collar", "default"],
)
def test_the_random_tree_takes_a_term_with_few_dates(curve, terms, model):
    bond = Bond(**PLAIN | terms)
    assert_agree(*compare(bond, curve, MODELS[model], methods="random-tree"), widest=0.2)


@pytest.mark.parametrize("terms", [TAX, {"call_cost": 1.5}])
def test_the_random_tree_takes_a_cost_or_a_tax_only_where_it_decides_exactly(curve, terms):
    bond = Bond(**PLAIN | EUROPEAN | terms)
    assert_agree(*compare(bond, curve, methods="random-tree", branches=400), widest=0.03)
    with pytest.raises(InputError, match="bracket no call cost or tax"):
        random_tree(Bond(**PLAIN | BERMUDAN | terms), curve)


def test_two_factors_price_a_reset_that_the_forest_declines(curve):
    """At its own par yield a bond is worth par at its reset, whatever the model."""
    terms = RESET | {"maturity": "2029-02-15", "reset_margin_bp": 0.0}
    bond = Bond(**PLAIN | terms | {"oas_bp": 0.0})
    (simulated,) = compare(bond, curve, G2(), methods="least-squares", paths=2_000)
    assert simulated.agrees is None
    assert "the tree has no price to compare" in simulated.note
    short = Bond(maturity="2027-02-15", coupon=5.0)
    assert simulated.clean_price == pytest.approx(rectree.price(short, curve).clean_price, abs=2e-3)


def test_a_tax_that_leaves_no_value_fails_the_row(curve):
    cheap_call = EUROPEAN | {"call_schedule": "2025-09-15@20", "check_units": "no"}
    with pytest.raises(InputError, match="no positive value"):
        least_squares(Bond(**PLAIN | TAX | cheap_call), curve, paths=200)


def test_lognormal_quadrature_reprices_the_curve(curve):
    days = np.array([30, 1_000, 10_950])
    law = law_of(BlackKarasinski(0.02, 0.25), curve, days[-1])
    zeros = law.worth(0, Basket(days, np.eye(3)), 0.0)(np.zeros((1, 1)))[:, 0]
    assert zeros == pytest.approx(np.exp(curve.log_discount(days)), abs=1e-5)


@pytest.mark.parametrize("slope", [0.1, -0.1])
@pytest.mark.parametrize("strike", [40.0, 88.0, 101.0, 250.0])
def test_the_mean_of_a_positive_part(slope, strike):
    def excess(z):
        return 100.0 * np.exp(slope * z) - strike

    kink = np.clip(np.log(strike / 100.0) / slope, -8.0, 8.0)
    exact = quad(lambda z: max(excess(z), 0.0) * norm.pdf(z), -9.0, 9.0, points=[kink])[0]
    coefficients = (TO_HERMITE @ excess(HERMITE_POINTS))[:, None]
    assert positive_part(coefficients)[0] == pytest.approx(exact, abs=2e-5)
