"""Headings and cells as brokers, exchanges and filings write them."""

from pathlib import Path

import numpy as np
import pytest

import rectree
from rectree.bonds import column_of
from tests.support.files import assert_same_book, saved

BOOKS = Path(__file__).parents[2] / "field" / "books"


@pytest.fixture
def read(tmp_path):
    def read_one(heading, cell, **options):
        text = f'id,maturity,coupon,{heading}\nA,2030-04-30,5,"{cell}"\n'
        return rectree.read_book(saved(tmp_path, text), **options)

    return read_one


def test_the_frequencies_of_two_files():
    for name, expected in {"payout-frequency": [12], "german-periods": [1, 2]}.items():
        assert list(column_of(rectree.read_book(BOOKS / f"{name}.csv"), "frequency")) == expected


@pytest.mark.parametrize(
    ("heading", "cell", "frequency"),
    [
        ("Zinsintervall", "Halbjahr", 2),
        ("Interest Payout Frequency", "every 3 months", 4),
        ("Coupon Period", "1 Jahr", 1),
        ("Payment Interval", "1 Monat", 12),
        ("frequency", "12 meses", 1),
        ("frequency", "Trimestriel", 4),
        ("frequency", "vierteljährlich", 4),
    ],
)
def test_a_period_is_a_frequency(read, heading, cell, frequency):
    assert_same_book(read(heading, cell), read("frequency", frequency))


@pytest.mark.parametrize("cell", ["2 Jahre", "1/2 year", "5 Monate", "4 Trimestral", "1.2 months"])
def test_other_periods_fail(read, cell):
    assert "frequency" in read("frequency", cell).errors[0]


def test_a_bare_period_or_a_tenor_is_no_frequency(read, priced):
    assert "frequency" not in read("Coupon Period", 12)
    assert priced("maturity,coupon,Term\n2026-06-15,5,1 Year\n").warning[0] == ""


@pytest.mark.parametrize("cell", ["Jahr", "3 Monate"])
def test_a_period_under_an_unknown_heading_gets_a_warning(priced, cell):
    assert "'Pays=frequency'" in priced(f"maturity,coupon,Pays\n2030-06-15,5,{cell}\n").warning[0]


@pytest.mark.parametrize("count", ["30/360", "ACT/ACT", "ISMA-30/360"])
@pytest.mark.parametrize("suffix", [" NON-EOM", " NONEOM", " (non eom)"])
def test_a_day_count_may_deny_month_ends(read, count, suffix):
    expected = read("day_count,end_of_month", f'{count}","no')
    assert_same_book(read("day_count", count + suffix), expected)


@pytest.mark.parametrize(
    "cell", ["99.96/50000(1000)", "99.96 / 50 (5)", "99.96/50,000", "$99.96 x 250"]
)
def test_a_price_may_be_followed_by_its_size(read, cell):
    assert read("price", cell).price[0] == read("Ask Price/Qty (Min)", cell).price[0] == 99.96


@pytest.mark.parametrize("cell", ["99.5/99.75", "99/100", "99.5/100", "985.5/1000"])
def test_a_bid_and_an_ask_are_no_price_and_size(read, cell):
    assert "price" in read("price", cell).errors[0]


@pytest.mark.parametrize("cell", ["AT MATURITY", "Interest at maturity", "endfällig"])
def test_interest_at_maturity_is_one_payment(tmp_path, cell):
    text = "id,maturity,coupon,Coupon Frequency,issue_date,day_count\n"
    text += f"A,2026-03-16,5,{cell},2024-09-16,ACT/365\nB,2026-03-16,0,{cell},,ACT/365\n"
    flat = rectree.Curve.flat("2025-06-30", 0.0)
    results = rectree.price(rectree.read_book(saved(tmp_path, text)), flat)
    assert results.dirty_price == pytest.approx([100 + 5 * 546 / 365, 100])
    assert results.accrued == pytest.approx([5 * 287 / 365, 0])


def test_interest_at_maturity_has_no_earlier_coupon(priced):
    text = "maturity,coupon,frequency,issue_date,first_coupon_date\n"
    results = priced(text + "2026-03-16,5,At Maturity,2025-03-16,2025-09-16\n")
    assert "first_coupon_date: 2025-09-16 is before maturity" in results.error[0]


@pytest.mark.parametrize("heading", ["tdidxratio", "IDX_RATIO", "Index Factor", "curinflfactor"])
def test_an_index_ratio_fails_only_the_linker(priced, heading):
    results = priced(f"maturity,coupon,{heading}\n2028-04-15,3,1.25\n2028-04-15,3,1\n2028-04-15,3,")
    assert ["inflation" in error for error in results.error] == [True, False, False]


def test_a_value_in_dollars_is_no_price_of_a_bond_in_euros(priced):
    text = "balance,curCd,valUSD,maturityDt,annualizedRt\n"
    results = priced(text + "1000,USD,985,2030-01-16,4\n1000,EUR,1150,2030-01-16,4\n")
    assert (results.clean_price[0], results.warning[0]) == (pytest.approx(98.5), "")
    assert (results.oas_bp[1], "not in the bond's currency" in results.warning[1]) == (0.0, True)


def test_a_balance_alone_is_the_users_own(read):
    assert np.isnan(read("balance", 1000).face[0])


@pytest.mark.parametrize(
    ("headings", "cells", "is_warned"),
    [
        ("Price,Dirty Price", "100,100.68", False),
        ("Price,Full Price", "100,100.8", True),
        ("Price,Dirty Price", "100,0", False),
        ("Bid Price,Dirty Price", "100,100.9", False),  # which may be a mid
        ("Bid Price,Dirty Bid", "100,100.9", True),
        ("price,quoted_per,Dirty Price", "25,25,25.17", False),
    ],
)
def test_a_dirty_price_is_compared(priced, headings, cells, is_warned):
    warning = priced(f"maturity,coupon,{headings}\n2030-05-06,4.5,{cells}\n").warning[0]
    assert warning.startswith("accrued: is 0.6750") if is_warned else not warning


@pytest.mark.parametrize(
    ("coupon", "is_same"),
    [(6.13, True), (6.12, True), (6.14, False), (6.126, False), (6.1, False), (6, False)],
)
def test_only_a_rounded_term_is_the_same(priced, coupon, is_same):
    results = priced("id,maturity,coupon\nA,2030-06-15,6.125\n", join=f"id,coupon\nA,{coupon}\n")
    assert (results.error[0] == "") == is_same


def test_a_rounded_call_price_gives_way(tmp_path):
    book = saved(tmp_path, "id,maturity,coupon,call_schedule\nA,2030-06-15,6,2027-06-15@103.06\n")
    for option, text in {
        "schedules": "id,date,price\nA,2027-06-15,103.0625\n",
        "join": "id,call_schedule\nA,2027-06-15@103.0625\n",
    }.items():
        read = rectree.read_book(book, **{option: saved(tmp_path, text, "more.csv")})
        assert (read.errors, list(column_of(read, "call_schedule").values)) == ({}, [103.0625])


@pytest.mark.parametrize(
    "stray",
    ["ab1234", "<b>AB1234</b>&nbsp;", "**AB1234**", "AB1234\tmore", "AB1234 Corp", "AB1235"],
)
def test_a_call_under_a_spoiled_id_is_not_lost_in_silence(priced, stray):
    calls = f"id,date,price\n{stray},2027-06-15,102\nAB1234,2028-06-15,100\n"
    text = "id,maturity,coupon,call_type\nAB1234,2030-06-15,6,american\n"
    assert ("also has rows" in priced(text, schedules=calls).warning[0]) == (stray != "AB1235")


def test_the_unit_of_coupons_does_not_vouch_for_a_yield(priced):
    rows = [f"2033-11-07,0.1,{quotes}" for quotes in (",0.0064", ",0.0064%", ",0.64", "96,0.0064")]
    results = priced("\n".join(["maturity,coupon,price,yield", *rows]), coupon_unit="percent")
    assert ["may be a decimal" in each for each in results.warning] == [True, False, False, False]


def test_a_level_may_be_a_price_though_it_is_whole(priced):
    assert "'Lvl' may be a quote" in priced("maturity,coupon,Lvl\n2033-11-07,5,104\n").warning[0]
    assert priced("maturity,coupon,Level\n2033-11-07,5,2\n").warning[0] == ""
