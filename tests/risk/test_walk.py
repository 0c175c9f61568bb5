"""Bonds of every kind, held day by day across a date that matters, on a market that never moves.

Each is walked twice: in a book that is kept up with what happens, and in one that is neglected.
"""

import itertools
import random
from typing import NamedTuple

import numpy as np
import polars as pl
import pytest

from rectree.io import read_history
from rectree.risk import explain
from tests.support.histories import TENORS, history_text

DAYS = np.busday_offset("2025-06-10", np.arange(24))
RATE, OAS = 2 * np.log1p(0.02), 0.01  # continuous
INDEX = 400 * np.expm1(RATE / 4)  # quarterly, in percent
JUMP = 0.08  # points. A call that is left unused, or a weekend's interest on a payment, earns less.


class Kind(NamedTuple):
    terms: dict
    pays: float  # per 100, during the walk
    news: dict = {}  # noqa: RUF012 - what a book that is kept up says, from the day `news_day` on
    news_day: np.datetime64 = DAYS[0]
    is_quiet: bool = True  # such a book has no warning


def kinds(event, lag, roll):
    """Return bonds on which something happens on ``event``."""

    def on(months, days=0):
        month = event.astype("datetime64[M]")
        return str((month + months).astype("datetime64[D]") + (event - month) + days)

    paid = event if roll == "unadjusted" else np.busday_offset(event, 0, roll.replace(" ", ""))
    sold = np.busday_offset(np.busday_offset(paid, 0, "forward"), -lag)  # it then settles past it
    call = {"call_type": "european", "call_schedule": f"{event}@100"}
    called = {"called_date": str(event)}, DAYS[1]
    sinks = {"sink_schedule": f"{event}@25"}
    sunk = {"face": 75.0}, sold
    floats = {"coupon": None, "frequency": 4, "float_margin_bp": 100, "current_fixing": 2.0}
    fixed = {"current_fixing": INDEX}, sold
    resets = {"coupon": 3.0, "reset_start_date": on(0), "reset_years": 2, "reset_margin_bp": 100}
    reset = {"coupon": 5.0}, paid
    zero = {"coupon": None, "frequency": 0}
    return {
        "plain": Kind({}, 2.5),
        "matures": Kind({"maturity": on(0)}, 102.5),
        "matures ex-coupon": Kind({"maturity": on(0), "ex_coupon_days": 4}, 102.5),
        "ex-coupon": Kind({"ex_coupon_business_days": 3}, 2.5),
        "ex-coupon for a day": Kind({"ex_coupon_days": 1}, 2.5),
        "when issued": Kind({"issue_date": on(0)}, 0.0),
        "steps up": Kind({"coupon_schedule": f"{event}@8"}, 2.5),
        "zero": Kind(zero | {"maturity": on(0)}, 100.0),
        "sinks": Kind(sinks, 27.5, *sunk),
        "sinks between coupons": Kind(sinks | {"maturity": on(49)}, 25 + 1.25 * 5 / 12, *sunk),
        "sinks ex-coupon": Kind(sinks | {"ex_coupon_days": 4}, 27.5, *sunk),
        "floats": Kind(floats, 0.75, *fixed),
        "floats ex-coupon": Kind(floats | {"ex_coupon_days": 4}, 0.75, *fixed),
        "floats below zero": Kind(floats | {"float_margin_bp": -500}, -0.75, *fixed),
        "floats on a floor": Kind(floats | {"float_floor": 4.0}, 1.0, *fixed),
        "starts to float": Kind(
            {"float_start_date": on(0), "float_margin_bp": 100, "float_frequency": 4},
            2.5,
            fixed[0],
            paid,
        ),
        "resets": Kind(resets, 1.5, *reset),
        "resets ex-coupon": Kind(resets | {"ex_coupon_days": 4}, 1.5, *reset),
        "resets again": Kind(resets | {"reset_start_date": on(-24)}, 1.5, *reset),
        "resets on a floor": Kind(resets | {"reset_floor": 6.0}, 1.5, {"coupon": 6.0}, paid),
        "resets, not called": Kind(resets | call | {"oas_bp": 300}, 1.5, *reset),
        "called": Kind(call | {"coupon": 8.0}, 104.0, *called),
        "called on notice": Kind(call | {"coupon": 8.0, "notice_days": 7}, 104.0, *called),
        "called at a cost": Kind(call | {"coupon": 8.0, "call_cost": 1.0}, 104.0, *called),
        "called ex-coupon": Kind(call | {"coupon": 8.0, "ex_coupon_days": 4}, 104.0, *called),
        "called between coupons": Kind(
            call | {"coupon": 9.0, "maturity": on(49), "notice_days": 7}, 103.75, *called
        ),
        "called floater": Kind(floats | call | {"float_margin_bp": 400}, 101.5, *called),
        "not called": Kind(call | {"coupon": 2.0, "notice_days": 7}, 1.0),
        "callable daily": Kind(call | {"coupon": 6.0, "call_type": "american"}, 3.0),
        "call ends": Kind(
            call | {"coupon": 8.0, "call_type": "american", "call_end_date": on(0, 3)},
            4.0,
            is_quiet=False,
        ),
        "make-whole": Kind({"make_whole_spread_bp": 150, "notice_days": 7}, 2.5),
        "make-whole ends": Kind(
            {"make_whole_spread_bp": 20, "par_call_date": on(0), "notice_days": 7}, 2.5
        ),
        "put passes": Kind(
            {"coupon": 2.0, "put_type": "european", "put_schedule": f"{event}@100"}
            | {"put_notice_days": 5},
            1.0,
            is_quiet=False,
        ),
        "may default": Kind({"default_intensity": 2.0}, 2.5),
        "taxed": Kind({"coupon": 3.0, "discount_tax_rate": 40, "gains_tax_rate": 20}, 1.5),
        "taxed at the threshold": Kind(
            {"coupon": 4.79, "discount_tax_rate": 40, "gains_tax_rate": 0}, 2.395, is_quiet=False
        ),
        "perpetual": Kind({"maturity": "perpetual", "issue_date": on(-12)}, 2.5),
    }, on(48)


def made_up(seed):
    generator, rows = random.Random(seed), {}
    for name in kinds(DAYS[10], 0, "unadjusted")[0]:
        for is_kept_up in (True, False):
            event = np.datetime64("2025-06-24") + generator.randrange(7)
            lag = generator.choice([0, 1, 2, 3])
            roll = generator.choice(["unadjusted", "following", "modified following", "preceding"])
            by_name, maturity = kinds(event, lag, roll)
            usual = {"maturity": maturity, "coupon": 5.0, "oas_bp": 1e4 * OAS, "face": 100.0}
            usual |= {"settlement_days": lag, "business_day_roll": roll, "end_of_month": "no"}
            usual |= {"calendar": "weekends"}
            kind = by_name[name]._replace(terms=usual | by_name[name].terms)
            if is_kept_up:
                rows[name] = kind
            elif kind.news and name != "starts to float":  # which fails without its fixing
                rows[f"{name}, neglected"] = kind._replace(news={}, is_quiet=False)
    return rows


def book_on(day, rows):
    cells = [
        {"id": name} | kind.terms | (kind.news if day >= kind.news_day else {})
        for name, kind in rows.items()
    ]
    texts = [
        {name: cell if cell is None else str(cell) for name, cell in row.items()} for row in cells
    ]
    return pl.from_dicts(texts, infer_schema_length=None)


def income(kind, value, days):
    """Return what a value earns from one day's settlement to the next's."""
    settlements = np.busday_offset(days, kind.terms["settlement_days"])
    first, last = np.maximum(settlements, np.datetime64(kind.terms.get("issue_date", "2000-01-01")))
    return value * np.expm1((RATE + kind.terms["oas_bp"] / 1e4) * (last - first).astype(int) / 365)


def walk(seed, history):
    """Yield each bond's row of each day's results, with what it made beyond its income."""
    rows = made_up(seed)
    for days in itertools.pairwise(DAYS):
        books = [book_on(day, rows) for day in days]
        found = explain(*books, history, from_date=str(days[0]), date=str(days[1]), threads=1)
        for row in found.positions.to_dicts():
            assert not row["error"], (days, row)
            kind = rows[row["id"]] if row["status"] == "held" else rows.pop(row["id"])
            yield days[1], kind, row, row["pnl_total"] - income(kind, row["old_value"], days)


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    path = tmp_path_factory.mktemp("walk") / "flat.csv"
    path.write_text(history_text(DAYS, np.full((len(DAYS), len(TENORS)), 4.0)))
    return read_history(path)


@pytest.mark.parametrize("seed", range(2))
def test_no_day_jumps_without_a_warning_and_the_cash_adds_up(seed, history):
    cash, jumped, faults = {}, set(), []
    for day, kind, row, jump in walk(seed, history):
        name, warning = row["id"], row["warning"] or ""
        cash[name] = cash.get(name, 0.0) + row["cash"]
        assert row["pnl_curve"] == row["pnl_volatility"] == row["pnl_spread"] == 0.0
        if abs(jump) > JUMP:
            jumped.add(name)
        causes = ("coupon: ", "current_fixing: ", "called_date: ", "put_schedule: ", "tax_rate: ")
        is_explained = abs(jump) <= JUMP or any(cause in warning for cause in causes)
        if not is_explained or (warning and kind.is_quiet):
            faults.append((name, str(day), jump, warning))
    assert not faults
    assert {"resets, neglected", "floats, neglected", "called, neglected"} <= jumped
    assert {"put passes", "taxed at the threshold"} <= jumped
    paid = {name: kind.pays for name, kind in made_up(seed).items() if "neglected" not in name}
    assert {name: cash[name] for name in paid} == pytest.approx(paid, abs=1e-9)
