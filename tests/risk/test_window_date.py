"""A value at risk as of a past date takes no move from after that date."""

import datetime
import math

import polars as pl
import pytest

from rectree.risk import value_at_risk

# A flat zero curve on each weekday. The large moves come after 2025-06-06.
RATES = {2: 4.00, 3: 4.02, 4: 3.99, 5: 4.04, 6: 4.03, 9: 4.53, 10: 5.13, 11: 4.43}
DATE = datetime.date(2025, 6, 6)
YEARS = (datetime.date(2035, 6, 6) - DATE).days / 365


@pytest.fixture
def files(tmp_path):
    book, history = tmp_path / "book.csv", tmp_path / "zero-rates.csv"
    book.write_text("id,maturity,frequency,face\nzero,2035-06-06,0,1000000\n")
    rows = (f"2025-06-{day:02},{rate},{rate},{rate}\n" for day, rate in RATES.items())
    history.write_text("date,1Y,5Y,30Y\n" + "".join(rows))
    return book, history


def assert_moves_end_on(days, pnl):
    """Hold the profit and loss to the closed form of a zero-coupon bond."""
    rates = [RATES[DATE.day] + RATES[day] - RATES[day - 1] for day in days]
    today, *moved = [1e6 * math.exp(-rate / 100 * YEARS) for rate in [RATES[DATE.day], *rates]]
    assert pnl["date"].to_list() == [DATE.replace(day=day) for day in days]
    assert pnl["pnl"].to_list() == pytest.approx([each - today for each in moved], abs=0.01)


@pytest.mark.parametrize(
    ("window", "days"),
    [({}, [3, 4, 5, 6]), ({"days": 3}, [4, 5, 6]), ({"window_start": "2025-06-04"}, [5, 6])],
)
def test_the_window_ends_on_the_valuation_date(files, window, days):
    found = value_at_risk(*files, date=DATE, confidence=0.5, **window)
    assert_moves_end_on(days, found.pnl)


def test_the_command_ends_it_on_its_date(files, command):
    book, history = files
    options = ["--date", DATE, "--days", 3, "--confidence", 0.6, "--out", "pnl.csv"]
    status, _, said = command("var", book, "--curve", history, *options)
    assert status == 0, said
    assert_moves_end_on([4, 5, 6], pl.read_csv("pnl.csv", try_parse_dates=True))
