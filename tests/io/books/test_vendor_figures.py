"""A book's own accrued interest, yields and durations show terms that were read wrongly.

The vendor here is QuantLib.
"""

import pytest
import QuantLib as ql

from rectree.io._books import vendor_figures

THIRTY = ql.Thirty360(ql.Thirty360.BondBasis)


def vendor(year=2035, frequency=2, day_count=THIRTY, lag=0, price=104.0):
    """Return the figures of a 5.5% bond that ends on 23 January of a year."""
    dates = ql.MakeSchedule(ql.Date(23, 1, 2024), ql.Date(23, 1, year), ql.Period(frequency))
    bond = ql.FixedRateBond(0, 100.0, dates, [0.055], day_count)
    day, basis = ql.Date(30, 6, 2025) + lag, (day_count, ql.Compounded, frequency)
    rate = bond.bondYield(ql.BondPrice(price, ql.BondPrice.Clean), *basis, day)
    durations = (ql.Duration.Modified, ql.Duration.Macaulay)
    modified, macaulay = (ql.BondFunctions.duration(bond, rate, *basis, d, day) for d in durations)
    accrued = bond.accruedAmount(day)
    return {"accrued": accrued, "yield": 100 * rate, "modified": modified, "macaulay": macaulay}


def warnings(priced, heading, values, **options):
    rows = [f"B{row},2035-01-23,5.5,104,2000000,{value}" for row, value in enumerate(values)]
    text = "\n".join([f"id,maturity,coupon,Price,Par,{heading}", *rows])
    return [warning.partition(":")[0] for warning in priced(text, **options).warning]


@pytest.mark.parametrize(("scale", "digits"), [(1, 2), (1, 6), (10, 2), (20_000, 2), (20_000, 0)])
@pytest.mark.parametrize("lag", [0, 1, 2])
def test_accrued_interest_in_any_unit_and_at_any_lag(priced, scale, digits, lag):
    others = [{}, {}, {}, {"frequency": 4}, {"day_count": ql.Actual360()}]
    values = [round(scale * vendor(lag=lag, **terms)["accrued"], digits) for terms in others]
    assert warnings(priced, "Accrued Int", values) == ["", "", "", "accrued", "accrued"]


def test_a_day_more_in_a_few_rows_is_a_day_count_and_not_a_lag(priced):
    values = [vendor()["accrued"]] * 2 + [vendor(day_count=ql.Actual360())["accrued"]]
    assert warnings(priced, "INT_ACC", values) == ["", "", "accrued"]


@pytest.mark.parametrize("scale", [1.0, 0.01])
@pytest.mark.parametrize("heading", ["YTW", "Yield", "YLD_YTM_MID"])
def test_a_yield_to_a_call_that_the_book_lacks(priced, heading, scale):
    right = vendor(lag=2)["yield"]
    annual = right + right**2 / 400
    values = [scale * round(each, 2) for each in (right, annual, vendor(2030)["yield"])]
    found = warnings(priced, heading, values)
    assert [warning[:8] for warning in found] == ["", "", "yield_to"]


def test_the_yields_agree_once_the_call_is_given(priced):
    figures = f"{vendor()['yield']:.2f},{vendor(2030)['yield']:.2f},{vendor(2030)['modified']:.2f}"
    headings = "YTM,YTW,Duration to Worst"
    assert warnings(priced, headings, [figures]) == ["call_schedule"]
    call = {"call_schedule": "2030-01-23@100", "call_type": "european"}
    assert warnings(priced, headings, [figures], set=call) == [""]
    call["call_schedule"] = "2028-01-23@100"
    assert warnings(priced, headings, [figures], set=call) == ["yield_to_worst"]


def test_a_rounded_price_excuses_the_yield_to_a_call_tomorrow(priced):
    """At 100.004, a day's interest less that premium is a yield of about 4.06%."""
    text = "id,maturity,coupon,Price,Call Date,YTW,YTM\nA,2035-01-23,5.5,100,2025-01-23,4.06,{}\n"
    call = {"call_price": 100, "call_type": "american"}
    assert priced(text.format(5.5), set=call).warning[0].count("YT") == 0
    assert "'YTM' says 5.2" in priced(text.format(5.2), set=call).warning[0]


def test_a_duration_of_either_kind(priced):
    values = [vendor()["modified"], vendor()["macaulay"], 0, "-", vendor(2032)["modified"]]
    assert warnings(priced, "Mod. Duration", values) == ["", "", "", "", "modified_duration"]
    text = "id,maturity,coupon,oas_bp,Eff Dur\nA,2035-01-23,5.5,300,6.9\nB,2035-01-23,5.5,30,2\n"
    assert [bool(warning) for warning in priced(text).warning] == [False, True]


def test_a_figure_under_any_heading_can_be_mapped(priced):
    assert warnings(priced, "Z9", [1.0], map={"Z9": "vendor_accrued"}) == ["accrued"]
    assert warnings(priced, "Accrued", [1.0], keep=["Accrued"]) == [""]


def test_a_yield_is_compared_only_at_its_own_price(priced):
    assert warnings(priced, "Ask Yield", [3.0]) == [""]
    values, prices = [vendor()["yield"], 3.0], "id,price\nB0,90\nB1,90\n"
    assert warnings(priced, "YTM", values, join=prices) == ["", "yield_to_maturity"]


def test_a_book_without_figures_computes_none(priced, monkeypatch):
    monkeypatch.delattr(vendor_figures, "resolve")
    monkeypatch.delattr(vendor_figures, "street_figures")
    assert warnings(priced, "Rating", ["AA"]) == [""]


@pytest.mark.parametrize("heading", ["As Of Date", "AsOf", "Price Date"])
def test_a_row_of_another_date(priced, heading):
    days = ["2025-06-30", "2025-06-27", "", "2025-03-31", "2025-07-31"]
    found = warnings(priced, heading, days)
    assert ["the valuation date is 2025-06-30" in text for text in found] == [0, 0, 0, 1, 1]
    assert warnings(priced, heading, days, keep=heading) == [""] * 5
