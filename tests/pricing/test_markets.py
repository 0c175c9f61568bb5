"""Named curves, and a volatility for each row."""

import copy
import dataclasses
import pickle
import random

import numpy as np
import polars as pl
import pytest

import rectree
from rectree import BlackDermanToy, BlackKarasinski, Bond, HullWhite, InputError, Market, Scenario
from rectree.montecarlo import compare
from tests.support import traded
from tests.support.any_book import any_bond, as_columns
from tests.support.swaptions import CURVE, humped_matrix

CURVES = {"USD": CURVE, "EUR": CURVE.shifted({0: -180, 30: -120}), "GBP": CURVE.shifted(40)}
SWAPTIONS = rectree.CoTerminalHullWhite(humped_matrix(), 0.02)
SCENARIOS = [Scenario("up", curve_bp=75, spread_bp=10), Scenario("wild", volatility_shift=0.002)]
CALLABLE = Bond(
    maturity="2037-03-15", coupon=5, call_type="bermudan", call_schedule="2028-03-15@100"
)


def drawn_rows(seed, count):
    rng = random.Random(seed)
    rows = [any_bond(rng, CURVE.date, longest_days=4000) for _ in range(count)]
    return [row | {"curve": rng.choice([*CURVES]), "face": 1e6} for row in rows]


def priced(rows, *market, **settings):
    settings = {"risk": True, "scenarios": SCENARIOS, "tolerance": 0.02} | settings
    return dict(rectree.price(as_columns(rows), *market, **settings))


def test_a_mixed_book_equals_its_parts_priced_apart():
    rows = drawn_rows(1, 90)
    models = {
        "USD": SWAPTIONS,
        "EUR": HullWhite(0.05, 0.007),
        "GBP": HullWhite(0.0, [0.01, 0.008], [3]),
    }
    whole = priced(rows, Market(CURVES, models), threads=2)
    assert np.isfinite(whole["vega"]).sum() > 50
    for name, curve in CURVES.items():
        own = [index for index, row in enumerate(rows) if row["curve"] == name][::-1]
        for column, values in priced(
            [rows[i] for i in own], curve, models[name], threads=1
        ).items():
            np.testing.assert_array_equal(whole[column][own], values, err_msg=f"{name} {column}")


@pytest.mark.parametrize("model", [HullWhite(0.04, [0.02, 0.005], [2]), SWAPTIONS])
def test_a_rows_volatility_is_that_of_a_model_made_for_it(model):
    rows = drawn_rows(2, 24) + [
        {name: row[name] for name in row if name != "sector"} for row in traded.make_rows(16)
    ]
    volatilities = np.linspace(0.002, 0.02, len(rows)).tolist()
    given = [row | {"model_volatility": v} for row, v in zip(rows, volatilities, strict=True)]
    whole = priced(given, CURVE, model)
    assert np.count_nonzero(np.abs(whole["vega"]) > 1e-3) > 8
    for index, (row, volatility) in enumerate(zip(rows, volatilities, strict=True)):
        row = row | {"model_volatility": None}
        for column, (value,) in priced(
            [row], CURVE, HullWhite(model.mean_reversion, volatility)
        ).items():
            if isinstance(value, float):
                assert whole[column][index] == pytest.approx(
                    value, rel=1e-7, abs=1e-6, nan_ok=True
                ), (column, row)


@pytest.mark.parametrize("kind", [BlackKarasinski, BlackDermanToy])
def test_a_rows_lognormal_volatility_has_its_own_fit(kind):
    volatilities = [0.3, None, 0.1, 0.3]
    bonds = [dataclasses.replace(CALLABLE, model_volatility=each) for each in volatilities]
    found = rectree.price(bonds, CURVE, kind(shift=0.01))
    models = [kind(volatility=each or 0.2, shift=0.01) for each in volatilities]
    assert found.clean_price.tolist() == [
        rectree.price(CALLABLE, CURVE, m).clean_price for m in models
    ]


@pytest.mark.parametrize(
    ("model", "usual", "high"), [(HullWhite(), 0.01, 0.2), (BlackKarasinski(), 0.2, 20.0)]
)
def test_a_volatility_that_the_model_cannot_take_costs_only_its_row(model, usual, high):
    bonds = [dataclasses.replace(CALLABLE, model_volatility=v) for v in (usual, high, -1, 0.001)]
    found = rectree.price(
        bonds, CURVE, model, scenarios=[Scenario("calm", volatility_shift=-0.002)]
    )
    assert [error.partition(":")[0] for error in found.error] == ["", *["model_volatility"] * 2, ""]
    assert found["pnl_calm"][0] > 0.0
    assert np.isnan(found["pnl_calm"][3])
    assert found.warning[3].split("; ")[-1].startswith("pnl_calm: ")


def test_a_row_that_names_no_known_curve_fails_alone():
    bonds = [dataclasses.replace(CALLABLE, curve=name) for name in ("EUR", "usd", None, " GBP ")]
    found = rectree.price(bonds, Market(CURVES))
    assert found.error.tolist() == [
        "",
        "curve: 'usd' is not one of USD, EUR, GBP. Did you mean USD?",
        "curve: is missing, and must be one of USD, EUR, GBP",
        "",
    ]
    assert found.clean_price[3] == rectree.price(CALLABLE, CURVES["GBP"]).clean_price
    with_default = rectree.price(bonds, Market(CURVES | {"": CURVE}))
    assert with_default.clean_price[2] == rectree.price(CALLABLE, CURVE).clean_price
    assert with_default.error[1]
    assert not any(rectree.price(bonds, Market(CURVE)).error)


def test_a_market_is_an_immutable_value():
    curves = dict(CURVES)
    market = Market(curves, SWAPTIONS)
    curves.clear()
    market.curves.clear()
    with pytest.raises(AttributeError):
        market.date = None
    for twin in (pickle.loads(pickle.dumps(market)), copy.deepcopy(market)):
        assert (twin, hash(twin), twin.curves) == (market, hash(market), CURVES)
    assert market != Market(CURVES, rectree.CoTerminalHullWhite(humped_matrix(101.0), 0.02))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Market({}), "at least one curve"),
        (lambda: Market({"A": CURVE, "B": rectree.Curve.flat("2020-01-02", 1)}), "of one date"),
        (lambda: Market({"A": "curve.csv"}), "curve A must be a rectree.Curve"),
        (lambda: Market(CURVES, {"USD": HullWhite()}), "one for each"),
        (lambda: rectree.price(CALLABLE, Market(CURVE, HullWhite()), HullWhite()), "has its own"),
        (lambda: rectree.price(CALLABLE, CURVES), "in a rectree.Market"),
    ],
)
def test_a_market_that_makes_no_sense_is_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_one_market_serves_frames_outlooks_and_simulations():
    market, bond = Market(CURVES, SWAPTIONS), dataclasses.replace(CALLABLE, curve="GBP")
    expected = rectree.price(CALLABLE, CURVES["GBP"], SWAPTIONS, risk=True)
    terms = {"maturity": "2037-03-15", "coupon": 5.0, "call_type": "bermudan"}
    frame = pl.DataFrame(terms | {"call_schedule": "2028-03-15@100", "Curve": ["USD", "GBP"]})
    assert rectree.price(frame, market).select("clean_price", "Curve").row(1) == (
        expected.clean_price,
        "GBP",
    )
    chances = [each.probability for each in rectree.outlook(bond, market).exercises]
    assert sum(chances) == pytest.approx(expected.call_probability, abs=1e-6)

    bond = dataclasses.replace(bond, call_type="european")
    bonds = [
        bond,
        dataclasses.replace(bond, model_volatility=0.02),
        dataclasses.replace(bond, curve="?"),
    ]
    rows = compare(bonds, market, methods=["tree", "least-squares"])
    for tree, simulated in (rows[:2], rows[2:4]):
        assert abs(simulated.clean_price - tree.clean_price) < max(
            simulated.high - simulated.low, 0.02
        )
    assert rows[0].clean_price - rows[2].clean_price > 1.0
    assert all(row.error.startswith("curve: ") for row in rows[4:])


def test_one_market_serves_dask():
    distributed = pytest.importorskip("distributed")
    columns, market = as_columns(drawn_rows(3, 150)), Market(CURVES, SWAPTIONS)
    options = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with distributed.Client(set_as_default=False, protocol="inproc", **options) as client:
        found = rectree.price(columns, market, client=client, tolerance=0.05)
    for name, values in rectree.price(columns, market, tolerance=0.05).items():
        np.testing.assert_array_equal(found[name], values, err_msg=name)
