"""Prices per share and dirty prices, from files, and beside the user's own columns."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import rectree
from rectree import Bond
from tests.support.files import saved

PREFERRED = Path(__file__).parents[2] / "field" / "terms" / "preferred.csv"
FLAT = rectree.Curve.from_par_yields("2025-06-30", ["1Y", "5Y", "30Y"], [4, 4, 4])
TERMS = {"maturity": "2035-03-15", "coupon": 6.0}
ACCRUED = 6.0 * 105 / 360


def test_a_preferred_that_is_not_marked_names_the_column():
    results = rectree.price(rectree.read_book(PREFERRED), FLAT)
    assert (results.error[0], results.warning[0]) == ("", "")
    assert "quoted_per as 25" in results.warning[1]
    assert "quoted_per as 25" in results.error[2]
    assert "check_units" not in results.error[2]
    vouched = rectree.price(rectree.read_book(PREFERRED, set={"check_units": "no"}), FLAT)
    assert "quoted_per as 25" in vouched.warning[2]


def test_following_that_advice_for_the_whole_file_gives_each_row_its_spread():
    results = rectree.price(rectree.read_book(PREFERRED, set={"quoted_per": 25}), FLAT)
    assert results.oas_bp == pytest.approx([432.8] * 3, abs=0.06)
    assert ["is taken per 100" in text for text in results.warning] == [True, True, False]


@pytest.mark.parametrize("face", [1, 25, 50, 1000])
@pytest.mark.parametrize("basis", ["clean", "dirty", "Full", "FLAT", "bid"])
def test_a_quote_changes_no_result(curve, face, basis):
    def bonds(scale, price, **quoted):
        shared = TERMS | {"price": price * scale, "face": 1e6} | quoted
        rights = {
            "call_type": "american",
            "call_schedule": {"2027-03-15": 102 * scale, "2029-03-15": 100 * scale},
            "put_type": "european",
            "put_schedule": {"2030-03-15": 95 * scale},
        }
        return [
            Bond(**shared, **rights),
            Bond(**shared, redemption=104 * scale, discount_tax_rate=40),
            Bond(**shared, called_date="2026-03-15", called_price=101 * scale),
            Bond(**shared, make_whole_spread_bp=20, par_call_date="2034-12-15"),
        ]

    price = 99.0 + ACCRUED * (basis not in ("clean", "bid"))
    expected = rectree.price(bonds(1, 99.0), curve, risk=True)
    found = rectree.price(
        bonds(face / 100, price, quoted_per=face, price_basis=basis), curve, risk=True
    )
    assert (*found.error, *found.warning) == (*[""] * 4, *expected.warning)
    for name in ("clean_price", "oas_bp", "market_value", "yield_to_worst", "effective_duration"):
        assert found[name] == pytest.approx(expected[name], rel=1e-7), name


@pytest.mark.parametrize(
    ("terms", "face"),
    [
        ({"price": 25}, None),
        ({"price": 50, "call_type": "american", "call_schedule": "2027-03-15@103"}, None),
        ({"price": 25, "frequency": 4, "default_intensity": 30}, None),
        ({"price": 25, "frequency": 4, "quoted_per": 100}, None),
        ({"price": 25, "frequency": 4, "float_margin_bp": 500}, None),
        ({"price": 50, "coupon": 2.5, "maturity": "perpetual", "issue_date": "2020-03-15"}, None),
        ({"price": 25, "coupon": 0, "maturity": "2055-03-15"}, None),
        ({"price": 24.1, "frequency": 4}, 25),
        ({"price": 48, "maturity": "perpetual", "issue_date": "2020-03-15"}, 50),
        ({"oas_bp": 100, "call_type": "american", "call_schedule": "2027-03-15@50"}, 50),
        ({"price": 985}, 1000),
    ],
)
def test_a_share_is_told_from_a_bond_in_distress(curve, terms, face):
    warning = rectree.price(Bond(**TERMS | terms), curve).warning
    assert warning.count("quoted_per") == (face is not None)
    assert face is None or f"quoted_per as {face}" in warning


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("quoted_per", ["bond", "0", "1000", "25"]),
        ("quoted_per", [1.0, -5.0, None, float("inf")]),
        ("price_basis", ["bid", "Evaluated", "98.5", None]),
        ("price_basis", [101.5, 3.0, 0.0, None]),
        ("index_curve", ["SOFR", "n/a", "7", None]),
        ("float_margin_schedule", ["grid A", "2030-03-15@1.5", "2099-01-01@200", "x@y"]),
        ("reset_margin_schedule", ["no", "2030-03-15@150", "2030-03-15", None]),
    ],
)
def test_a_users_own_column_comes_back_and_moves_nothing(curve, name, cells):
    terms = TERMS | {"price": 98.5, "float_start_date": "2030-03-15", "float_margin_bp": 150}
    plain = pl.DataFrame({"id": [*"ABCD"]} | terms)
    expected = rectree.price(plain, curve).drop("warning")
    found = rectree.price(plain.with_columns(pl.Series(name, cells)), curve)
    assert found.select(expected.columns).equals(expected)
    assert found[name].to_list() == cells


def test_steps_that_cannot_be_used_are_warned_of(priced):
    rows = "A,2035-03-15,6,150,2030-03-15@2.25\nB,2035-03-15,6,150,2030-03-15 225\n"
    results = priced(f"id,maturity,coupon,float_margin_bp,float_margin_schedule\n{rows}")
    assert all("the margin does not step" in text for text in results.warning)


@pytest.mark.parametrize(
    ("heading", "cell", "words"),
    [
        ("quoted_per", "25 par", "quoted_per: is taken as 100"),
        ("float_margin_schedul", "2030-03-15@225", "float_margin_schedul=float_margin_schedule"),
        ("float_margin_schedule", "2030-03-15@25", "and not its rise"),
    ],
)
def test_a_slip_that_may_move_a_price_is_warned_of(priced, heading, cell, words):
    text = f"id,maturity,coupon,float_margin_bp,price,{heading}\nA,2035-03-15,6,150,25,{cell}\n"
    assert words in priced(text).warning[0]


def test_a_joined_call_table_and_a_market_value_go_by_the_share(priced):
    head = "id,maturity,coupon,call_type,face,clean_value,quoted_per,price_basis\n"
    rows = "A,2035-03-15,6,american,5000,4950,25,dirty\nB,2035-03-15,6,american,5000,4950,,\n"
    calls = "id,call_date,call_price\nA,2027-03-15,25.5\nB,2027-03-15,102\n"
    results = priced(head + rows, schedules=calls)
    assert (*results.error, *results.warning) == ("",) * 4
    assert results.clean_price == pytest.approx([99, 99])
    assert results.oas_bp[0] == pytest.approx(results.oas_bp[1])


def test_a_joined_price_does_not_take_the_books_basis_in_silence(priced):
    book = "id,maturity,coupon,price,price_basis\nA,2035-03-15,6,101,dirty\n"
    assert "price_basis: is dirty in the book" in priced(book, join="id,price\nA,99\n").warning[0]
    stated = priced(book, join="id,price,price_basis\nA,99,clean\n")
    assert (stated.clean_price[0], stated.warning[0]) == (99, "")


@pytest.mark.parametrize("accrued", [ACCRUED, round(ACCRUED / 4, 2)])
def test_a_vendors_figures_are_compared_at_the_clean_price_per_hundred(priced, accrued):
    head = "id,maturity,coupon,price,quoted_per,price_basis,Accrued,YTM\n"
    row = f"2035-03-15,6,{(100 + ACCRUED) / 4},25,dirty"
    results = priced(f"{head}A,{row},{accrued},6.0\nB,{row},{accrued},5.76\n")
    assert results.warning[0] == ""
    assert "yield_to_maturity: is 5.99" in results.warning[1]


def test_check_sees_a_share_and_proposes_no_option_for_it(tmp_path):
    found = rectree.check_book(saved(tmp_path, PREFERRED.read_text()), "2025-06-30")
    assert all("quoted_per" in faults[0].cause for faults in (found.errors, found.warnings))
    assert found.config == ""
    assert np.sum([fault.bonds for fault in found.warnings]) == 1
