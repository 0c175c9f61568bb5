"""The quick ways of the kernel and the solver, against the plain ways that they stand for."""

import numpy as np
import pytest
from numba.core.errors import TypingError

import rectree
from rectree._support.compiling.dispatch import called_quickly
from rectree._support.compiling.jit import lean_kernel
from rectree.lattice._kernels.alternating import smooth_back, steps_back
from rectree.lattice._kernels.lanes import LANES, broadcast, load
from rectree.models import ZeroBond
from rectree.pricing._analytics.key_rates import KEY_RATE_COLUMNS
from rectree.pricing._solve import pricer, trees
from rectree.pricing._solve.outcomes import LatestOutcomes
from rectree.pricing._tree.nodes import Nodes, discount
from tests.support import books, every_term, markets, traded

CURVE = rectree.read_curve(books.DATA / "curve.csv", date=books.VALUATION_DATE)


@lean_kernel
def roll_back(values, sideways, repeats):
    factors = broadcast(0.9), broadcast(1.01)
    count, payment = len(values) // LANES, broadcast(2.5)
    smooth_back(values, count, load(sideways, 0), repeats)
    steps_back(values, count, load(sideways, 0), repeats, payment, factors[0], factors[1])


@lean_kernel
def lognormal_prices(prices, loadings, convexity):
    bond = ZeroBond(broadcast(-0.02), load(loadings, 0), broadcast(0.9), broadcast(convexity))
    count = len(prices) // LANES
    discount(
        prices,
        prices,
        Nodes(count, LANES, count, broadcast(-2.0), broadcast(0.1), prices),
        bond,
        True,
    )


@lean_kernel
def last_of_second(pairs):
    return pairs[0][1][-1] + pairs[1]


@pytest.mark.parametrize("count", [24, 25])
@pytest.mark.parametrize("repeats", [1, 2, 3, 4, 7, 8])
def test_any_number_of_steps_keeps_a_line_out_to_the_band_s_edges(count, repeats):
    line = np.outer(110.0 - 0.7 * np.arange(count), np.ones(LANES))
    values = line.copy()
    roll_back(values.ravel(), np.linspace(0.0, 0.8, LANES), repeats)
    factors = 0.9 * 1.01 ** np.arange(count)[::-1, None]
    np.testing.assert_allclose(values, (line + 2.5) * factors, rtol=1e-12)


@pytest.mark.parametrize("convexity", [0.0, 0.008, 0.05])
def test_a_lognormal_discount_is_its_formula_whatever_the_other_lanes_hold(convexity):
    loadings, prices, alone = np.geomspace(0.001, 0.1, LANES), *np.ones((2, 45, LANES))
    lognormal_prices(prices.ravel(), loadings, convexity)
    rate_years = np.outer(np.exp(0.9 * (0.1 * np.arange(45) - 2.0)), loadings)
    expected = np.exp(-0.02 - rate_years + convexity * rate_years**2)
    next_term = (1 / 1920 + convexity / 48 + convexity**2 / 8) * rate_years**5  # of the series
    assert (np.abs(prices - expected) <= 1e-14 + np.minimum(next_term, 2e-6)).all()
    lognormal_prices(alone.ravel(), np.full(LANES, loadings[6]), convexity)
    assert alone[:, 0].tolist() == prices[:, 6].tolist()


def test_a_quick_call_still_tells_one_kind_of_array_from_another():
    call, numbers = called_quickly(last_of_second), np.arange(6.0)
    for second in (numbers, numbers[::2], numbers.astype(np.int64), numbers):
        assert call(((numbers, second), 0.5)) == second[-1] + 0.5
    with pytest.raises(TypingError):
        call(((numbers, None), 0.5))


@pytest.mark.parametrize("model", [rectree.HullWhite(), rectree.BlackKarasinski()])
def test_outcomes_that_come_with_a_search_are_those_of_a_forward_induction_after_it(
    model, monkeypatch
):
    rows = traded.make_rows(60, seed=4)
    prices = rectree.price(books.as_book(rows), CURVE, model).clean_price
    quoted = [row | {"oas_bp": "", "price": f"{prices[i]:.2f}"} for i, row in enumerate(rows)]
    kept_bp, copy_to = {}, LatestOutcomes.copy_to

    def watched(latest, exposures, exercises, bonds):
        kept_bp.update(zip(bonds.tolist(), 1e4 * latest.spreads[bonds], strict=True))
        copy_to(latest, exposures, exercises, bonds)

    monkeypatch.setattr(LatestOutcomes, "copy_to", watched)
    quick = rectree.price(books.as_book(quoted), CURVE, model, risk=True)
    assert len(kept_bp) > 40
    assert quick.oas_bp[[*kept_bp]] == pytest.approx([*kept_bp.values()], abs=0.2)
    monkeypatch.setattr(trees.AlternatingTree, "price", pricer.Pricer.price)
    book = books.as_book([rows[row] | {"oas_bp": oas_bp} for row, oas_bp in kept_bp.items()])
    plain = rectree.price(book, CURVE, model, risk=True)
    for name in (*KEY_RATE_COLUMNS, "call_probability", "expected_life"):
        assert quick[name][[*kept_bp]] == pytest.approx(plain[name], abs=1e-6)


@pytest.mark.parametrize(
    ("date", "volatility", "maturity", "coupon", "tomorrow"),
    [
        ("2025-12-30", 0.01, "2040-10-15", 6.469, "2025-12-31"),
        ("2025-02-27", 0.002, "2048-11-08", 8.134, "2025-02-28"),
    ],
)
def test_a_price_just_under_tomorrow_s_call_has_the_figures_of_its_oas(
    date, volatility, maturity, coupon, tomorrow
):
    tenors, rates = ["3M", "1Y", "2Y", "5Y", "10Y", "30Y"], [4.3, 3.96, 3.72, 3.79, 4.24, 4.78]
    market = rectree.Curve.from_par_yields(date, tenors, rates), rectree.HullWhite(0.03, volatility)
    terms = {"maturity": maturity, "coupon": coupon, "call_type": "european"}
    terms |= {"call_schedule": f"{tomorrow}@100"}
    quoted = rectree.price(rectree.Bond(**terms, price=99.985), *market, risk=True)
    at_oas = rectree.price(rectree.Bond(**terms, oas_bp=quoted.oas_bp), *market, risk=True)
    assert at_oas.clean_price == pytest.approx(99.985, abs=1e-4)
    assert quoted.call_probability == pytest.approx(at_oas.call_probability, abs=1e-6)


def test_a_gap_in_one_bond_s_region_of_exercise_leaves_its_neighbour_s_alone():
    book = books.as_book(every_term.make_rows(1002))
    market = markets.curve_and_model(every_term.market(1002))
    alone, beside = (rectree.price(book[rows], *market, risk=True) for rows in ([62], [62, 60]))
    assert alone.row(0) == beside.row(0)
