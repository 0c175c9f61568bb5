"""No column that bears on the price is passed over in silence, and no harmless one is noisy."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import rectree
from rectree.bonds import Book
from tests.support.files import assert_same_book, saved

BOND = {"id": ["A"], "maturity": "2035-03-15", "coupon": 5}


def one_bond(headings, cells, quote=",oas_bp", value=",50"):
    return f"id,maturity,coupon{quote},{headings}\nA,2035-03-15,5{value},{cells}\n"


@pytest.mark.parametrize(
    ("headings", "cells", "terms"),
    [
        ("CPN_PMT_FREQ", "Quarterly", {"frequency": 4}),
        ("Frequency of Coupon Payments", "1", {"frequency": 1}),
        ("Pmts/Yr", "4", {"frequency": 4}),
        ("PAYMENTSPERYEAR", "12", {"frequency": 12}),
        ("TR.FiDayCountType", "ISMA-30/360", {"day_count": "30E/360"}),
        ("Accrual Method", "Act/360", {"day_count": "ACT/360"}),
        ("Settle Lag (days)", "2", {"settlement_days": 2}),
        ("Settlement", "T+1", {"settlement_days": 1}),
        ("PX_ASK", "99-16", {"price": 99.5}),
        ("Price (Bid)", "99", {"price": 99}),
        ("Bid,Mid,Ask", "98,99,100", {"price": 99}),
        ("Bid,Ask", ",100", {"price": 100}),
        ("Kurs", "99.1", {"price": 99.1}),
        ("Purchase Price,Last Sale Price", "90,99", {"price": 99}),
        ("Close,OAS_SPREAD_MID", "99,120", {"price": 99}),
        ("PX_LAST,OAS", "99,120", {"price": 99}),
        ("OAS_SPREAD_MID", "120", {"oas_bp": 120}),
        ("Call Type Description,Call Type 2", "Anytime,", {"call_type": "american"}),
        ("YTW", "4.5", {"yield": 4.5}),
        ("Grade,Instrument,Symbol", "AA,X1,X", {}),
        ("Current Yield,Trade Price,Basis", "5.1,98,985000", {}),
        ("Next Call Date,Next Call Price,Call Type", "2035-03-15,100,Non-Callable", {}),
        (
            "Call Date 2,Call Price 2,Call Date 1,Call Price 1",
            "2028-03-15,100,2027-03-15,102",
            {"call_schedule": "2027-03-15@102;2028-03-15@100"},
        ),
    ],
)
def test_a_heading_is_known_by_its_ideas(tmp_path, headings, cells, terms):
    book = rectree.read_book(saved(tmp_path, one_bond(headings, cells, "", "")))
    assert_same_book(book, Book(BOND | terms))


@pytest.mark.parametrize(
    ("heading", "plain", "telling"),
    [
        ("Non-Callable", "TRUE", "FALSE"),
        ("CallProtection", "Y", "NC5"),
        ("Bullet", "Y", "N"),
        ("redeemable", "N", "Y"),
        ("Kündbar", "Nein", "Ja"),
        ("MTY_TYP", "AT MATURITY", "CALL/SINK"),
        ("Fixed/Floating", "Fixed", "Floating"),
        ("Fixed Rate?", "yes", "no"),
        ("coupon_type", "F", "V"),
        ("couponKind", "None", "Variable"),
        ("Structure", "Non-callable, not sinkable", "Puttable"),
        ("Features", "Call Protected", "Callable"),
        ("RESET_IDX Date", "#N/A Field Not Applicable", "2030-03-15"),
        ("Index Ratio", "1.000", "1.25"),
        ("INFLATION_LINKED_INDICATOR", "N", "Y"),
        ("IS_CONVERTIBLE", "N", "Y"),
        ("isPaidKind", "N", "Y"),
        ("Asset Class", "Fixed Income", "Futures"),
        ("Price Type", "Clean", "Dirty"),
        ("CALLED", "N", "Y"),
        ("Embedded Option", "N", "Y"),
        ("Pre-Refunded", "N", "Y"),
        ("Optional Redemption", "No", "Yes"),
        ("Structure", "Bullet", "15NC1"),
        ("Sink Factor", "1", "0.8"),
        ("WORKOUT_DT_MID", "2035-03-15", "2030-03-15"),
    ],
)
def test_a_row_fails_for_a_term_that_it_is_said_to_have(priced, heading, plain, telling):
    text = one_bond(heading, f'"{plain}"') + f"B,2035-03-15,5,50,{telling}\n"
    results = priced(text)
    assert (results.error[0], results.warning[0]) == ("", "")
    assert f"'{heading}' says '{telling}'" in results.error[1]
    kept = priced(text, keep=[heading])
    assert (kept.error[1], kept.warning[1]) == ("", "")


@pytest.mark.parametrize(
    ("heading", "plain", "telling"),
    [
        ("Pmts", "Semi-Annual", "Annually"),
        ("Day Count Code", "", "7"),
        ("Opt Red", "2025-09-15", "2030-03-15"),
        ("Description", "STEP ENERGY NON-CALLABLE", "MADE UP BANK FLTG RT"),
        ("Name", "CPI PROPERTY", "TREASURY (CPI) NOTE"),
        ("Holdings", "VAR ENERGI 03/35", "MADE UP BANK 03/35 VAR"),
        ("Col7", "Senior", "Callable"),
        ("Coupon Type", "Plain Vanilla Fixed Coupon", "Range Accrual"),
        ("CPN_TYP", "FIXED", "ZERO COUPON"),
        ("Pool Factor", "1", "0.62"),
        ("isDefault", "N", "Y"),
        ("Trades Flat", "N", "Y"),
        ("Zero Coupon", "N", "Y"),
        ("Lockout (yrs)", "0", "5"),
    ],
)
def test_a_row_is_warned_of_what_may_be_a_term(priced, heading, plain, telling):
    results = priced(one_bond(heading, plain) + f"B,2035-03-15,5,50,{telling}\n")
    assert (results.error.tolist(), results.warning[0]) == (["", ""], "")
    assert f"--keep '{heading}'" in results.warning[1]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("Dirty Price", 99), ("YTM", 5), ("Z-Spread", 80), ("Market Value", 99000), ("Lvl", 99.25)],
)
def test_a_bond_is_not_priced_at_no_spread_beside_what_may_be_its_quote(priced, heading, cell):
    assert f"'{heading}' may be a quote" in priced(one_bond(heading, cell, "", "")).warning[0]
    assert priced(one_bond(heading, cell)).warning[0] == ""


@pytest.mark.parametrize(
    ("heading", "word"), [("Price Basis", "Gross"), ("Quote Convention", "Full")]
)
def test_a_price_that_is_said_not_to_be_clean_is_warned_of(priced, heading, word):
    text = one_bond(heading, "Clean", ",price", ",99") + f"B,2035-03-15,5,99,{word}\n"
    clean, full = priced(text).warning
    assert (clean, f"'{heading}' says '{word}'" in full) == ("", True)


def test_a_next_coupon_date_must_be_on_the_bonds_cycle(priced):
    dates = "2025-03-15", "2025-09-17", "2026-03-15", "2025-08-01"
    rows = "".join(f"{date},2035-03-15,5,{date}\n" for date in dates)
    *agreeing, other = priced(f"id,maturity,coupon,Next Coupon Date\n{rows}").warning
    assert agreeing == [""] * 3
    assert "next payment on 2025-09-15, but 'Next Coupon Date' says 2025-08-01" in other


def test_accrued_interest_that_was_never_filled_in_is_not_compared(priced):
    text = one_bond("Accrued", "0") + "B,2035-04-15,5,50,{}\n"
    assert priced(text.format(0)).warning.tolist() == ["", ""]
    assert "accrued: is 1.4583" in priced(text.format(1.0417)).warning[0]


def test_a_market_value_gives_a_price_when_mapped(priced):
    text = one_bond("Face Amount,Market Value", '"$2,000,000","$1,970,000"', "", "")
    assert priced(text, map={"Market Value": "clean_value"}).clean_price[0] == 98.5


def test_a_call_that_is_denied_is_priced_with_a_warning(priced):
    text = one_bond("call_type,call_schedule,Callable", "european,2030-03-15@100,N")
    results = priced(text)
    assert results.option_value[0] > 0.5
    assert "'Callable' says 'N'" in results.warning[0]


def test_a_yield_to_call_claims_a_call_unless_it_is_the_yield_to_maturity(priced):
    errors = priced(one_bond("YTM,YTC", "4.6,4.6") + "B,2035-03-15,5,50,4.6,4.4").error
    assert (errors[0], "'YTC' says '4.4'" in errors[1]) == ("", True)


ORDINARY = {
    "Portfolio": "Floating Rate Fund",
    "Fitch": "AA",
    "Rebalance": "Monthly",
    "Funding": "Floating",
    "Lockup End": "2028-01-01",
    "Benchmark Maturity": "2034-05-15",
    "Hedge Type": "Swap",
    "Pricing Frequency": "Daily",
    "Conversion Factor": "0.92",
    "Issuer": "Whole Foods",
    "Description": "PUTNAM CALL CENTERS 5 03/15/35",
    "Account Type": "Variable Annuity",
    "Security Type": "Corporate Bond",
    "Coupon Type": "Fixed",
    "Callable": "N",
    "Review Frequency": "Quarterly",
    "Notes": "call the client",
    "Trade Date": "03/01/2024",
    "Next Coupon Date": "2025-09-15",
    "Purchase Price": "97.25",
    "Book Yield": "5.4",
    "Current Yield": "4.9",
    "Market Value": "1020000",
    "YTD Amortization": "112.5",
    "Years to Maturity": "9.7",
    "Real Duration": "7",
    "Currency": "USD",
    "Volatility": "0.2",
    "curve": "UST",
}


@pytest.mark.parametrize(
    "own",
    [
        ORDINARY,
        {"Yield": "high", "Settlement Date": "T+1"},
        {"Yield": "1,5", "Settlement Date": "2024-03-04"},
        {"Yield": "inf", "yield": "2", "Settlement Date": "2026-01-01", "settlement_date": "x"},
        {"Settlement Date": "2035-03-15"},
        {"Yields": "1", "Settlement Dt": "13/01/2024", "Field": "x"},
    ],
)
def test_harmless_columns_change_nothing_and_come_back(curve, own):
    terms = {"id": ["A"], "maturity": ["03/15/2035"], "coupon": [5], "oas_bp": [50]}
    expected = rectree.price(pl.DataFrame(terms), curve)
    assert expected["warning"][0] == expected["error"][0] == ""
    results = rectree.price(pl.DataFrame(terms | {name: [own[name]] for name in own}), curve)
    assert results.to_dicts() == [expected.to_dicts()[0] | own]


def test_a_frame_needs_no_id_and_gets_back_what_was_read_by_its_ideas(curve):
    frame = pd.DataFrame({"maturity": ["2035-03-15"] * 2, "coupon": 5, "Ask Price": [99.0, 98.0]})
    results = rectree.price(frame, curve)
    assert results["id"].tolist() == ["0", "1"]
    assert results["clean_price"].tolist() == results["Ask Price"].tolist() == [99.0, 98.0]


def test_warnings_follow_a_book_that_is_cut_or_pickled(tmp_path, curve):
    text = "id,maturity,coupon,price,Pmts,Duration\nA,2035-03-15,5,99,,7.5\n"
    text += "B,2035-03-15,5,99,Annually,\nC,2035-03-15,5,99,,3\n"
    book = pickle.loads(pickle.dumps(rectree.read_book(saved(tmp_path, text))))
    whole = rectree.price(book, curve).warning
    assert [warning[:9] for warning in whole] == ["", "frequency", "modified_"]
    for rows in ([2, 0, 1], np.array([False, True, True]), slice(2, None), []):
        assert rectree.price(book[rows], curve).warning.tolist() == whole[rows].tolist()


def test_a_bond_in_a_cash_account_is_not_taken_for_cash(priced):
    results = priced(one_bond("Type", "Cash") + "B,,5,50,Cash\nUSD,,,,Cash\n")
    assert results.error.tolist() == ["", "maturity: is missing"]


CALLABLE = "id,maturity,coupon,oas_bp,face,call_type,call_schedule,{}\n"
CALLABLE_ROW = "{},2035-03-15,5,50,1000,american,2027-03-15@100,{}\n"


@pytest.mark.parametrize(
    ("heading", "plain", "telling", "column"),
    [
        ("Make Whole Call", "N", "Y", "make_whole_spread_bp"),
        ("MW Spread", "0", "25", "make_whole_spread_bp"),
        ("Call Feature", "Par", "Make Whole", "make_whole_spread_bp"),
        ("Last Call Date", "2034-09-15", "2028-03-15", "call_end_date"),
        ("Call Timing", "Continuous", "One Time", "call_type"),
        ("Call Description", "American", "European", "call_type"),
        ("Long/Short", "Long", "Short", "face"),
        ("Reference Rate", "UST 10Y", "SOFR", "float_margin_bp"),
    ],
)
def test_a_callable_is_warned_of_what_qualifies_it(priced, heading, plain, telling, column):
    rows = CALLABLE_ROW.format("A", plain) + CALLABLE_ROW.format("B", telling)
    results = priced(CALLABLE.format(heading) + rows)
    assert (results.error.tolist(), results.warning[0]) == (["", ""], "")
    assert results.warning[1].startswith(f"{column}: ")
    assert f"--keep '{heading}'" in results.warning[1]


@pytest.mark.parametrize(
    ("heading", "plain", "telling"),
    [
        ("Call Feature", "Par Call", "Make Whole"),
        ("Redemption Reason", "Optional", "Extraordinary"),
        ("Exercise", "", "One time"),
        ("Feature", "Call", "Put"),
    ],
)
def test_an_entry_that_a_call_table_qualifies_is_not_a_plain_call(priced, heading, plain, telling):
    book = "id,maturity,coupon,oas_bp,call_type\n"
    book += "A,2035-03-15,5,50,american\nB,2035-03-15,5,50,american\n"
    calls = f"id,date,price,{heading}\nA,2027-03-15,100,{plain}\nB,2027-03-15,100,{telling}\n"
    errors = priced(book, schedules=calls).error
    assert (errors[0], f"'{heading}' says '{telling}'" in errors[1]) == ("", True)
    assert not any(priced(book, schedules=calls, keep=[heading]).error)


def test_a_put_that_a_notice_of_call_can_forestall_is_warned_of(priced):
    text = "id,maturity,coupon,oas_bp,notice_days,call_type,call_schedule,put_type,put_schedule\n"
    for name, days, put in (("A", 30, "03-01@103"), ("B", 30, "01-15@103"), ("C", 30, "03-01@100")):
        text += f"{name},2035-03-15,5,50,{days},european,2030-03-15@100,european,2030-{put}\n"
    assert ["forestall" in each for each in priced(text).warning] == [True, False, False]


def test_curves_named_for_currencies_keep_totals_apart(priced):
    text = "id,maturity,coupon,price,face,curve\n"
    for name, curve in (("A", "USD-SOFR"), ("B", "EUR"), ("C", "usd")):
        text += f"{name},2035-06-30,5,100,1000,{curve}\n"
    totals = priced(text).totals_by_currency
    assert {code: each["market_value"] for code, each in totals.items()} == {"EUR": 1e3, "USD": 2e3}
