"""Profit and loss between two dates, against prices and payments worked out apart."""

import io

import numpy as np
import polars as pl
import pytest

import rectree
from rectree.io import read_history
from rectree.risk import explain
from tests.support.files import saved
from tests.support.histories import TENORS, history_rates, history_text

FIRST, LAST = "2025-05-05", "2025-06-30"
PARTS = ["pnl_carry", "pnl_curve", "pnl_volatility", "pnl_spread"]
HEAD = "id,maturity,coupon,call_type,call_schedule,sink_schedule,called_date,"
HEAD += "ex_coupon_days,oas_bp,face\n"
OLD = """coupon,2035-06-15,5,bermudan,2028-06-15@100,,,,50,1000
sinker,2030-06-01,6,,,2024-06-01@20;2025-06-01@20,,,60,800
called,2032-12-01,7.2,american,2024-12-01@102,,,,30,1000
matured,2025-06-01,4,,,,,,20,-1000
ex,2031-07-03,4.5,,,,,7,40,1000
sold,2031-01-01,3,,,,,,10,1000
"""
NEW = """ex,2031-07-03,4.5,,,,,7,40,1000
bought,2033-01-01,3,,,,,,10,1000
called,2032-12-01,7.2,american,2024-12-01@102,,2025-06-11,,,0
sinker,2030-06-01,6,,,2024-06-01@20;2025-06-01@20,,,60,600
coupon,2035-06-15,5,bermudan,2028-06-15@100,,,,50,5000
"""


def frame(rows):
    return pl.read_csv(io.StringIO(HEAD + rows))


def by_id(found):
    return {row["id"]: row for row in found.positions.to_dicts()}


def test_each_part_is_a_repricing_in_its_turn(history_file):
    old, new = frame(OLD)[0], frame(NEW)[4].with_columns(oas_bp=None, price=101.0)
    models = rectree.HullWhite(volatility=0.008), rectree.HullWhite(volatility=0.011)
    found = explain(old, new, history_file, models[1], from_date=FIRST, from_model=models[0])
    first, *_, last = history_rates(41)

    def value(date, rates, model):
        curve = rectree.Curve.from_par_yields(date, TENORS, rates)
        return rectree.price(old, curve, model)["market_value"][0]

    values = [
        value(FIRST, first, models[0]) - 25.0,  # the coupon of 15 June
        value(LAST, first, models[0]),
        value(LAST, last, models[0]),
        value(LAST, last, models[1]),
        10 * (101.0 + 5 * 15 / 360),
    ]
    row = by_id(found)["coupon"]
    assert [row[part] for part in PARTS] == pytest.approx(np.diff(values), abs=1e-9)
    assert row["pnl_total"] == pytest.approx(values[-1] - values[0], abs=1e-9)


def test_cash_and_face_follow_coupons_sinks_calls_and_maturities(history_file):
    found = explain(frame(OLD), frame(NEW), history_file, from_date=FIRST)
    rows = by_id(found)
    cash = {"coupon": 25, "sinker": 24 + 200, "called": 36 + 2 + 1020, "matured": -1020, "ex": 22.5}
    assert {name: rows[name]["cash"] for name in cash} == pytest.approx(cash)
    today = rectree.price(frame(NEW), rectree.read_curve(history_file))
    assert rows["sinker"]["new_value"] == pytest.approx(today["market_value"][3])
    assert rows["called"]["new_value"] == rows["matured"]["new_value"] == 0
    statuses = ["held", "held", "called", "matured", "held", "only_old", "only_new"]
    assert found.positions["status"].to_list() == statuses
    assert set(found.positions["error"]) == {""}
    for name in ("sold", "bought"):
        assert rows[name]["pnl_total"] is None
        assert "in no total" in rows[name]["warning"]

    (totals,) = found.totals.to_dicts()
    assert (totals["bonds"], totals["left_out"]) == (5, 1)
    for row in [totals, *(rows[name] for name in cash)]:
        assert sum(row[part] for part in PARTS) == pytest.approx(row["pnl_total"], abs=1e-9)
        assert row["new_value"] + row["cash"] - row["old_value"] == pytest.approx(row["pnl_total"])


def test_in_an_unchanged_market_all_is_carry(tmp_path):
    path = saved(tmp_path, history_text([FIRST, LAST], history_rates(1).repeat(2, 0)), "par.csv")
    found = explain(frame(OLD), frame(NEW), read_history(path), from_date=FIRST).positions[:5]
    assert found.select(PARTS[1:]).to_numpy().tolist() == [[0.0] * 3] * 5
    assert found["pnl_carry"].equals(found["pnl_total"])


def test_a_floater_takes_its_new_fixing_from_the_new_book(history_file):
    terms = {"maturity": ["2028-05-15"], "float_margin_bp": 50, "frequency": 12, "face": 1200}
    old, new = terms | {"current_fixing": 4.5}, terms | {"current_fixing": 4.0}
    row = explain(old, new, history_file, from_date=FIRST).positions.row(0, named=True)
    assert row["cash"] == pytest.approx(5.0 + 4.7, abs=0.2)  # the second was not yet fixed
    assert "forward rate" in row["warning"]
    assert row["pnl_spread"] == 0.0


def test_the_command_lists_every_bond_and_fails_a_row_alone(command, history_file, tmp_path):
    saved(tmp_path, HEAD + OLD, "old.csv")
    saved(tmp_path, HEAD + NEW.replace("7,40,1000", "7,wide,1000"), "new.csv")
    arguments = "explain", "old.csv", "new.csv", "--curve", history_file, "--from", FIRST
    status, out, err = command(*arguments, "--date", LAST, "--from-volatility", 0.008)
    rows = pl.read_csv(io.StringIO(out))
    assert status == 1
    assert rows["error"][4].startswith("new book, line 2, oas_bp")
    assert rows["pnl_volatility"][0] < 0
    assert "sold: id: is not in the new book" in err
    assert "bought: id: is not in the old book" in err

    groups = pl.read_csv(
        io.StringIO(command(*arguments, "--group-by", "call_type", "--totals-only")[1])
    )
    assert groups["left_out"].to_list() == [2, 0, 0]
    assert command(*arguments, "--out", "old.csv")[0] == 2
    assert "is after the valuation date" in command(*arguments[:-1], LAST, "--date", FIRST)[2]


def test_a_sale_that_settles_across_a_coupon_from_the_purchase_fails(history_file):
    def book(lag):
        terms = {"id": "A", "maturity": "2035-07-01", "coupon": 6.0, "oas_bp": 100.0, "face": 100}
        return pl.DataFrame([terms | {"settlement_days": lag}])

    wrong, right = (
        by_id(explain(book(3), book(lag), history_file, from_date="2025-06-27"))["A"]
        for lag in (0, 1)
    )
    assert "settlement_date" in wrong["error"]
    assert abs(right["pnl_total"]) < 1.0


def test_a_maturity_that_the_new_book_extends_is_warned_of(history_file):
    old = frame(OLD)[3]
    found = explain(
        old, old.with_columns(maturity=pl.lit("2028-06-01")), history_file, from_date=FIRST
    )
    assert "maturity: differs" in by_id(found)["matured"]["warning"]
