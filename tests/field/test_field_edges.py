"""Made-up books at the edges of dates, in `terms/` and `explain/`, on par yields of 4%."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import rectree
from rectree import risk
from rectree.cli._app import run

TERMS, EXPLAIN = Path(__file__).parent / "terms", Path(__file__).parent / "explain"
FLAT = TERMS / "flat.csv"


def priced(name, date="2025-06-30", **changes):
    book = pl.read_csv(TERMS / f"{name}.csv").with_columns(**changes)
    columns = {cells.name: cells.to_list() for cells in book}
    return rectree.price(columns, rectree.read_curve(FLAT, date=date), risk=True)


def explained(name, first, last="2025-06-30", history=FLAT):
    books = sorted(EXPLAIN.glob(f"{name}*.csv"), reverse=True)  # the old one, then any new one
    found = risk.explain(books[0], books[-1], history, from_date=first, date=last)
    return {row["id"]: row for row in found.positions.to_dicts()}


def test_a_reset_between_today_and_settlement_is_projected():
    results = priced("reset-before-settlement", "2025-06-27")
    assert results.clean_price == pytest.approx(99.11, abs=0.04)  # three days' carry apart
    assert results.oas_bp == pytest.approx(250, abs=0.3)
    assert not any(results.warning)


@pytest.mark.parametrize("settlement", ["2025-07-02", "2026-03-10"])
def test_interest_accrues_at_the_projected_rate(settlement):
    curve = rectree.read_curve(FLAT, date="2025-06-27")
    terms = {"maturity": "2030-06-30", "coupon": 3, "settlement_date": settlement, "oas_bp": 250}
    resets = {"reset_start_date": "2025-06-30", "reset_years": 5, "reset_margin_bp": 250}
    still = rectree.HullWhite(volatility=1e-4)
    fixed = rectree.price(rectree.Bond(**terms | {"coupon": 6.5}), curve, still)
    found = rectree.price(rectree.Bond(**terms, **resets), curve, still)
    assert found.accrued == pytest.approx(fixed.accrued, rel=1e-3)
    assert found.clean_price == pytest.approx(fixed.clean_price, abs=0.01)


def test_a_floater_that_fixes_by_settlement_needs_no_fixing():
    curve = rectree.Curve.flat("2025-06-27", 4.0)
    terms = {"maturity": "2030-06-30", "float_margin_bp": 0, "settlement_days": 3}
    found = rectree.price(rectree.Bond(**terms), curve)
    assert found.clean_price == pytest.approx(100.0, abs=1e-3)
    assert found.accrued == pytest.approx(200 * np.expm1(0.04 * 184 / 365) * 2 / 360)
    assert "current_fixing" in rectree.price(rectree.Bond(coupon=3, **terms), curve).warning


def test_a_call_that_may_have_been_announced_asks_for_called_date():
    before, after = (priced("inside-notice", day).row(0) for day in ("2025-06-13", "2025-06-16"))
    assert before.effective_duration < 0.1
    assert "called_date" not in before.warning
    assert after.effective_duration == pytest.approx(7.52, abs=0.01)
    assert after.warning.startswith("called_date: is not given, so the call on 2025-07-15")
    assert "called_date" in priced("inside-notice", "2025-06-16", price=None, oas_bp=50).warning[0]
    assert priced("inside-notice", "2025-06-16", price=97.0).warning[0] == ""
    assert priced("inside-notice", "2025-06-16", called_date=pl.lit("2025-07-15")).warning[0] == ""


def test_two_spreads_are_both_named_and_stay_out_of_the_mean():
    results = priced("two-spreads", face=100)
    assert "both 116.9 and 105.0 bp" in results.warning[0]
    assert np.isnan(results.totals["oas_bp"])
    assert results.totals["yield_to_worst"] == pytest.approx(results.yield_to_worst[0])
    assert priced("two-spreads", price=97.0).warning[0] == ""


def test_an_oas_that_rests_on_a_month_of_life_stays_out_of_the_mean():
    results = priced("above-make-whole", face=100)
    assert "rests on a life of 30 days" in results.warning[0]
    assert np.isnan(results.totals["oas_bp"])
    assert results.totals["yield_to_worst"] == pytest.approx(results.yield_to_worst[0])


def test_a_zero_recovers_no_share_of_face_unless_that_is_meant():
    safe, risky = priced("zero-with-default").error
    assert safe == ""
    assert risky.startswith("default_recovery: is a share of face")
    safe, risky = priced("zero-with-default", check_units=pl.lit("no")).warning
    assert safe == ""
    assert "a default would be a gain" in risky
    assert priced("zero-with-default", default_recovery=0).clean_price[1] < 1.0


def test_the_yield_to_an_imminent_call_stays_out_of_the_mean():
    assert priced("imminent-call").totals["yield_to_worst"] == pytest.approx(5.0, abs=0.005)


def test_a_hedged_book_has_sums_and_no_means(capsys, tmp_path):
    totals = priced("hedged").totals
    assert totals["position_dv01"] == pytest.approx(331, abs=0.5)
    assert np.isnan([totals["oas_bp"], totals["expected_life"], totals["krd_5y"]]).all()
    assert priced("hedged", face=pl.Series([-2, -1])).totals["oas_bp"] == pytest.approx(67, abs=1)
    page, out = tmp_path / "report.html", tmp_path / "out.csv"
    files = [TERMS / "hedged.csv", "--curve", FLAT, "--report", page, "--out", out]
    assert run(["price", *map(str, files), "--risk"]) == 0
    said = capsys.readouterr().err
    assert "position_dv01" in said
    assert "expected_life" not in said
    assert "nearly cancel" in said
    assert "nearly cancel" in page.read_text()


def test_negative_accrued_interest_is_not_taken_for_ex_coupon():
    history = EXPLAIN / "negative-curve.csv"
    assert explained("negative-coupon", "2025-06-26", "2025-06-27", history)["N"]["cash"] == 0.0


def test_a_seller_keeps_the_coupon_where_no_accrued_interest_is_negative():
    assert explained("ex-coupon", "2025-05-15", "2025-05-30")["X"]["cash"] == pytest.approx(25_000)


def test_the_oas_of_an_unused_call_is_not_applied_to_the_longer_life():
    row = explained("unused-call", "2025-05-30")["C"]
    assert row["pnl_carry"] == pytest.approx(5 / 12, abs=0.02)
    assert row["pnl_spread"] == pytest.approx(100.40 - 100.25, abs=0.02)
    assert "called_date: is not given" in row["warning"]


def test_a_certain_call_that_passes_asks_for_called_date():
    assert "called_date: is not" in explained("forgotten-call", "2025-05-30")["A"]["warning"]


def test_changes_between_the_books_go_to_their_part_or_have_a_warning():
    rows = explained("changes", "2025-05-30")
    for part in ("pnl_carry", "pnl_spread"):
        assert rows["as_intensity"][part] == pytest.approx(rows["as_oas"][part])
    for name in ("intensity", "recovery"):
        assert 0 < rows[name]["pnl_carry"] < 7000
        assert rows[name]["pnl_spread"] < -70_000
    assert [name for name, row in rows.items() if row["warning"]] == ["flipped", "stale_reset"]
    assert rows["stale_reset"]["warning"].startswith("coupon: is the same in both books")
    assert rows["flipped"]["warning"].startswith("face: is -1,000,000 in the new book")
    assert rows["flipped"]["new_face"] == -1e6


def test_a_coupon_that_changes_with_no_reset_has_a_warning():
    old = {"id": ["A"], "maturity": ["2030-06-15"], "coupon": [5.0], "face": [100.0]}
    found = risk.explain(old, old | {"coupon": [6.0]}, FLAT, from_date="2025-06-27")
    assert found.positions["warning"][0].startswith("coupon: differs between the books")
