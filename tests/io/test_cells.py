"""Single numbers and dates, in every spelling."""

import numpy as np
import polars as pl
import pytest

from rectree._support.findings import Code
from rectree.io._cells.dates import DateReader
from rectree.io._cells.numbers import NumberReader


def numbers(texts, quantity, mark=None):
    reader = NumberReader("", lambda: iter([texts]), stated_mark=mark, usual_mark=None)
    return reader.read(pl.Series(texts), quantity)


def dates(texts, **options):
    return DateReader("", lambda: iter([texts]), **options).read(pl.Series(texts))


@pytest.mark.parametrize(
    ("quantity", "value", "spellings"),
    [
        (
            "percent",
            5.25,
            ["5.25", " 5,25 ", "5.25%", "5,25 %", "5 1/4", "5¼", "５．２５", "525bp"],
        ),
        ("percent", 5.125, ["5,125", "5.125", "5-1/8", '="5.125"', "5.125E+00"]),
        ("price", 99.5, ["99-16", "99'16", "99:16", "99 16/32", "99 1/2", "$99.50", "99,500"]),
        ("price", 99 + 16.5 / 32, ["99-16+", "99-164", "99-16 1/2"]),
        ("price", 101 + 2.25 / 32, ["101-022", "101-02 1/4"]),
        ("bp", -25.0, ["-25", "(25)", "−25", "25-", "-25 bps", "-0.25%"]),
        ("amount", 1250000.0, ["1,250,000", "1.250.000,00", "1 250 000", "1'250'000", "12,50,000"]),
        ("amount", -1250.5, ["($1,250.50)", "-1.250,5 €", "$-1250.5", "-1\u202f250,5"]),
    ],
)
def test_number_spellings(quantity, value, spellings):
    for text in spellings:
        values, faults = numbers([text], quantity)
        assert (values[0], faults) == (value, {}), text


@pytest.mark.parametrize(
    "text",
    ["inf", "1e999", "#N/A", "about 5", "5..2", "99-32", "99-5", "4.25¹", "1,2,3", "--5", "5MM"],
)
def test_what_is_not_a_number_is_a_fault(text):
    values, faults = numbers([text], "price")
    assert np.isnan(values[0])
    assert text in str(faults[0])


def test_missing_values_are_no_fault():
    values, faults = numbers(["NA", "nd", ".", "-", "n/a", "NaN", " ", None, "#N/A N/A"], "bp")
    assert np.isnan(values).all()
    assert not faults


@pytest.mark.parametrize(
    ("texts", "mark", "value"),
    [
        (["1.250", "7,5"], None, 1250.0),
        (["1.250", "7.5"], None, 1.25),
        (["1,250", "2,000,000"], None, 1250.0),
        (["1,250"], "comma", 1.25),
        (["1.250"], "comma", 1250.0),
    ],
)
def test_one_group_of_three_follows_the_rest_of_the_file(texts, mark, value):
    assert numbers(texts, "amount", mark).values[0] == value


@pytest.mark.parametrize("texts", [["1.250"], ["1,250", "7,5", "7.5"]])
def test_one_group_of_three_is_never_guessed(texts):
    assert "--decimal-mark" in str(numbers(texts, "amount").faults[0])


@pytest.mark.parametrize(
    "text",
    [
        *("2030-03-15", "2030/3/15", "20300315", "2030-03-15T00:00:00Z", "2030-03-15 00:00:00.000"),
        *("15/03/2030", "3/15/2030", "15.03.2030", "3/15/2030 12:00:00 AM", "47557", "47557.0"),
        *("15-Mar-2030", "15MAR2030", "March 15th, 2030", "Friday, 15 March 2030", "2030-Mar-15"),
        *("15. März 2030", "15 de marzo de 2030", "2030年3月15日", "R12.3.15", "1899763200000"),
    ],
)
def test_date_spellings(text):
    values, faults = dates([text])
    assert (str(values[0]), faults) == ("2030-03-15", {})


@pytest.mark.parametrize(
    "text", ["2030", "2030-02-30", "Mar 2030", "31/31/2030", "0030-03-15", "10Y"]
)
def test_what_is_not_a_date_is_a_fault(text):
    values, faults = dates([text])
    assert np.isnat(values[0])
    assert faults[0].code is Code.UNREADABLE


def test_the_order_of_day_and_month_comes_from_the_whole_file():
    assert str(dates(["01/02/2030", "13/02/2030"]).values[0]) == "2030-02-01"
    assert str(dates(["01/02/2030", "02/13/2030"]).values[0]) == "2030-01-02"
    for others in ([], ["13/02/2030", "02/13/2030"]):
        assert "--date-order" in str(dates(["01/02/2030", *others]).faults[0])


def test_a_stated_order_is_not_overruled():
    values, faults = dates(["01/02/2030", "02/13/2030"], stated_order="dmy")
    assert str(values[0]) == "2030-02-01"
    assert "day first" in str(faults[1])


def test_two_digit_years_need_their_century():
    assert "--two-digit-years-from" in str(dates(["15-Mar-55"]).faults[0])
    values, _ = dates(["15-Mar-55", "3/15/95"], first_year=1990)
    assert values.astype(str).tolist() == ["2055-03-15", "1995-03-15"]
    assert "ymd" in str(dates(["30-03-15"], first_year=1990).faults[0])
