"""What a check advises: only what the file shows, or a convention that is marked as one."""

import tomllib
from pathlib import Path

import pytest

import rectree
from rectree._runs import check
from tests.support.files import saved

BOOKS = Path(__file__).parents[2] / "field" / "books"
DATE = "2025-06-30"


@pytest.fixture
def checked(tmp_path):
    return lambda text, **options: rectree.check_book(saved(tmp_path, text), DATE, **options)


@pytest.fixture(scope="module")
def advised():
    """Return a function that checks a file, and prices it as the check advises."""
    curve = rectree.Curve.from_par_yields(DATE, [0.25, 2, 5, 10, 30], [4.3, 4.0, 4.0, 4.2, 4.7])

    def price(name, **options):
        found = rectree.check_book(BOOKS / f"{name}.csv", DATE, **options)
        book = rectree.read_book(BOOKS / f"{name}.csv", **found.options)
        results = rectree.price(book, curve, risk=True)
        assert found.ready_with_options == list(results.error).count("")
        return found, results

    return price


def test_prices_show_decimal_coupons(advised):
    found, results = advised("decimal-coupons")
    assert found.options == {"coupon_unit": "decimal"}
    assert "Shown by the prices" in found.config
    assert results.oas_bp == pytest.approx([31.4, 59.3], abs=0.1)


def test_yields_show_the_order_of_dates_and_the_call(advised):
    found, results = advised("new-issue-wire")
    assert results.yield_to_worst == pytest.approx([2.7, 3.5, 4.3], abs=0.001)
    assert found.config.count("# Shown by 'Wire Yield'") == 2
    assert found.config.count("# An assumption") == 2


def test_the_bid_is_the_one_price_and_a_coupon_date_is_no_call(advised):
    found, results = advised("bid-and-ask")
    assert found.options == {"map": {"PRICE_BID": "price"}}
    assert "# An assumption: holdings are valued at the bid" in found.config
    assert (list(results.clean_price), list(results.option_value)) == ([99.2, 91.0], [0.0, 0.0])


# 5% to 1 August 2028 has accrued 149 days of 30/360, and yields 2.7% at 106.764.
@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Accrued", 2.0694),
        ("Dirty Price", 108.83),
        ("YTM", 2.7),
        ("Next Coupon Date", "1Aug2025"),
    ],
)
@pytest.mark.parametrize(("order", "maturity"), [("mdy", "08/01/2028"), ("dmy", "01/08/2028")])
def test_any_figure_shows_the_order_of_dates(checked, heading, cell, order, maturity):
    found = checked(f"maturity,coupon,price,{heading}\n{maturity},5,106.764,{cell}\n")
    assert (found.options, found.ready_with_options) == ({"date_order": order}, 1)
    assert f"Shown by '{heading}'" in found.config


def test_two_questions_are_answered_together(checked):
    found = checked("maturity,coupon,price,Accrued\n08/01/2030,0.05,103,2.0694\n")
    assert found.options == {"date_order": "mdy", "coupon_unit": "decimal"}


def test_yields_show_coupons_that_are_truly_tiny(checked):
    found = checked("maturity,coupon,price,YTM\n2030-06-20,0.1,95,1.136\n")
    assert found.options == {"coupon_unit": "percent"}


def test_a_yield_shows_which_side_is_the_price(checked):
    found = checked("maturity,coupon,Bid,Ask,Yield\n2030-08-01,5,102,103,4.336\n")
    assert found.options == {"map": {"Ask": "price"}}


@pytest.mark.parametrize(
    ("text", "choice"),
    [
        ("maturity,coupon,price\n08/01/2030,5,103\n", 'date-order = "mdy"'),
        ("maturity,coupon,price,YTM\n08/01/2030,5,100,5\n", 'date-order = "dmy"'),  # both fit
        ("maturity,coupon,price,YTM\n08/01/2030,5,103,9\n", 'date-order = "dmy"'),  # neither does
        ("maturity,coupon,price\n2030-06-20,0.05,100.2\n", 'coupon-unit = "percent"'),
        ("maturity,coupon,price,YTM\n2030-06-20,0.1,100,0.1\n", 'coupon-unit = "percent"'),
        ("maturity,coupon\n2030-06-20,0.0425\n", 'coupon-unit = "decimal"'),
        ("maturity,coupon,price\n2030-06-20,,95\n", 'set.coupon = "0"'),
        ("maturity,coupon,IDC Price,ICE Price\n2030-06-20,5,99,98\n", 'map."ICE Price" = "price"'),
        ("maturity,coupon,Workout\n2030-06-20,5,2027-06-20\n", 'map.Workout = "call_date"'),
        ("maturity,coupon,Workout\n2030-06-20,5,06/07/2027\n", 'map.Workout = "call_date"'),
        (
            "maturity,coupon,put_schedule\n2030-06-20,5,2027-06-20@100\n",
            'set.put_type = "european"',
        ),
    ],
)
def test_what_nothing_decides_is_left_to_the_user(checked, text, choice):
    found = checked(text)
    assert (found.options, tomllib.loads(found.config)) == ({}, {})
    assert (found.ready_with_options, len(found.undecided)) == (0, 1)
    assert f"\n# {choice}\n" in found.config


def test_the_order_of_one_file_is_no_evidence_for_another(checked, tmp_path):
    calls = saved(tmp_path, "id,date,price\nA,01/08/2027,100\n", "calls.csv")
    text = "id,maturity,coupon,Accrued\nA,08/15/2030,5,1.875\n"
    found = checked(text, schedules=calls, set={"call_type": "american"})
    assert ("date_order" in found.options, found.ready_with_options) == (False, 0)


def test_the_count_promised_is_that_of_the_printed_config(checked, monkeypatch):
    text = "maturity,coupon,price,Accrued\n08/01/2030,5,103,2.0694\n"
    monkeypatch.setattr(check, "as_config", lambda *_: 'date-order = "ymd"\n')
    found = checked(text)
    assert (found.ready_with_options, found.failed, len(found.unsettled)) == (0, 0, 1)


def test_advice_that_would_price_fewer_bonds_is_not_given(checked):
    text = "maturity,coupon,price,YTW,Opt Dt\n2045-08-01,5,105.676,4.3,2035-08-01\n"
    text += "2045-08-01,5,,,2036-08-01\n"
    assert checked(text).options["map"] == {"Opt Dt": "call_date"}
    found = checked(text + "2045-08-01,5,,,soon\n")
    assert (found.options, found.ready_with_options) == ({}, 3)


@pytest.mark.parametrize("other", ["", "2030-06-20,5,2027-06-20@100,,0.1389\n"])
def test_no_convention_hides_a_missing_call(checked, other):
    text = "maturity,coupon,call_schedule,call_type,Accrued\n2030-08-01,5,,american,2.0694\n"
    found = checked(text + other)
    assert (found.options, found.ready_with_options) == ({}, 0)


def test_a_config_holds_any_heading(checked):
    heading = "Bid\xa0\x7f\\ \u2028."
    found = checked(f"maturity,coupon,{heading},Ask\n2030-08-01,5,102,103\n")
    assert all(line.isprintable() for line in found.config.split("\n"))
    assert (list(tomllib.loads(found.config)), found.ready_with_options) == (["map"], 1)


def test_the_files_that_need_no_advice(advised):
    for name, accrued in {
        "payout-frequency": [9 * 14 / 360],
        "long-first-coupon": [1.8],
        "german-periods": [3 * 104 / 360] * 2,
        "fund-filing": [3.9 * 164 / 360],
    }.items():
        found, results = advised(name)
        assert (found.config, set(results.warning)) == ("", {""}), name
        assert results.accrued == pytest.approx(accrued), name
    assert results.clean_price[0] == pytest.approx(98.5)


def test_the_files_that_no_advice_mends(advised):
    assert "'Dirty Price' makes it 1.8000" in advised("clean-and-dirty")[1].warning[0]
    assert "inflation linking" in advised("index-ratio")[1].error[0]
    errors = advised("interest-at-maturity")[1].error
    assert ("issue_date: is missing" in errors[0], errors[1]) == (True, "")


def test_a_rounded_coupon_gives_way(advised):
    for book, table in (("terms", "holdings"), ("holdings", "terms")):
        results = advised(f"rounded-{book}", join=BOOKS / f"rounded-{table}.csv")[1]
        assert results.accrued[0] == pytest.approx(6.125 * 15 / 360)


@pytest.mark.parametrize(
    ("heading", "contrary", "agreeing", "column"),
    [
        ("Call Premium", "3", "0", "call_schedule"),
        ("Strike", "103", "100.00", "call_schedule"),
        ("Exercise Price", "1.03", "1", "call_schedule"),
        ("Exercise Style", "European", "American", "call_type"),
        ("Call Feature", "One-time call", "Continuous call", "call_type"),
    ],
)
def test_a_convention_that_the_file_contradicts_gets_a_warning(
    tmp_path, heading, contrary, agreeing, column
):
    rows = [f"2035-03-15,6,102,2027-03-15,{cell}" for cell in (contrary, agreeing)]
    path = saved(tmp_path, "\n".join([f"maturity,coupon,price,Call Date,{heading}", *rows]))
    book = rectree.read_book(path, **rectree.check_book(path, DATE).options)
    results = rectree.price(book, rectree.Curve.from_par_yields(DATE, [1, 30], [4, 4]))
    assert [text.split(":")[0] for text in results.warning] == [column, ""]


def test_decimal_coupons_up_to_an_eighth_are_not_taken_for_percent(checked):
    rows = "maturity,coupon\n2030-06-15,{}\n2031-03-15,0.125\n"
    assert checked(rows.format(0.05)).ready_with_options == 0
    assert checked(rows.format(0.1)).ready_with_options == 2


@pytest.mark.parametrize(("other", "warnings"), [(1.25, 1), (125, 0), (3, 0)])
def test_a_whole_margin_among_percentages_gets_a_warning(checked, other, warnings):
    rows = [f"2030-02-15,6.3,{margin}" for margin in (2, other)]
    found = checked("\n".join(["maturity,coupon,float_margin_bp", *rows]))
    assert sum(each.bonds for each in found.warnings if "percent" in each.cause) == warnings
