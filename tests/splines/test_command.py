"""``rectree splines``."""

import io

import numpy as np
import polars as pl
import pytest

import rectree
from rectree import splines
from rectree.cli._app import run
from rectree.splines._files import EXAMPLE_BOOK
from tests.support.files import saved
from tests.support.splines import TENORS, history_of, two_splines

BOOK = """id,maturity,coupon,call_type,call_schedule,desk
A,2028-03-15,4.25,european,2025-03-15@100,rates
B,2030-01-15,4,,,credit
"""
HISTORY = ("--history", "zero.csv", "--splines", "2", "--date", "2023-06-30")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, BOOK, "book.csv")
    lines = ["month," + ",".join(f"{tenor}Y" for tenor in TENORS)]
    for curve in history_of(two_splines(), 31 * np.arange(36), seed=1):
        rates = -100.0 * np.log(curve.discount(TENORS)) / TENORS
        lines.append(f"{curve.date:%Y-%m}-01," + ",".join(f"{rate:.4f}" for rate in rates))
    saved(tmp_path, "\n".join(lines), "zero.csv")

    def call(*arguments):
        return run(["splines", *arguments]), *capsys.readouterr()

    return call


def test_a_book_is_priced_as_from_python_and_again_from_the_saved_parameters(command):
    status, out, err = command("book.csv", *HISTORY, "--save-parameters", "model.json")
    results, model = (
        pl.read_csv(io.StringIO(out)),
        splines.estimate("zero.csv", "2023-06-30", splines=2),
    )
    expected = splines.price(rectree.read_book("book.csv"), model)
    assert status == 0
    for name in ("clean_price", "bullet_price", "option_value", "error_estimate"):
        assert results[name].to_numpy() == pytest.approx(expected[name])
    assert results["desk"].to_list() == ["rates", "credit"]
    for fact in ("2023-06-30", "30 months", "±", "Yield volatility", "bp at others"):
        assert fact in err

    assert command("book.csv", "--parameters", "model.json", "--out", "again.csv")[0] == 0
    assert pl.read_csv("again.csv")["clean_price"].to_numpy() == pytest.approx(expected.clean_price)


def test_price_takes_the_parameters_as_its_model(command, capsys, tmp_path):
    assert command(*HISTORY, "--save-parameters", "model.json")[0] == 0
    saved(tmp_path, "tenor,zero_rate\n1Y,3\n10Y,4\n", "curve.csv")
    market = ["--curve", "curve.csv", "--date", "2024-01-05", "--model", "model.json"]
    assert run(["price", "book.csv", *market]) == 0
    out, err = capsys.readouterr()
    curve = rectree.read_curve("curve.csv", date="2024-01-05")
    expected = rectree.price(rectree.read_book("book.csv"), curve, splines.load_model("model.json"))
    assert pl.read_csv(io.StringIO(out))["clean_price"].to_numpy() == pytest.approx(
        expected.clean_price
    )
    assert "forest, tolerance 0.02" in err
    assert run(["price", "book.csv", *market, "--tolerance", "0.005"]) == 0
    assert "forest, tolerance 0.005" in capsys.readouterr().err


def test_a_bad_row_gets_its_line_and_the_status_1(command, tmp_path):
    saved(tmp_path, BOOK + "C,2020-01-15,4,,,credit\n", "book.csv")
    status, out, _ = command("book.csv", *HISTORY)
    assert status == 1
    assert pl.read_csv(io.StringIO(out))["error"][2].startswith("line 4, maturity")


def test_the_example_needs_no_file(command):
    status, out, err = command("--example")
    results = pl.read_csv(io.StringIO(out))
    assert status == 0
    assert results["id"].equals(pl.read_csv(EXAMPLE_BOOK)["id"])
    assert results["error_estimate"].max() < 0.02
    assert "made up" in err
    assert "2010-08-31" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "no BOOK"),
        (("book.csv",), "--history"),
        (("book.csv", *HISTORY[:4], "--date", "2021-09-30"), "too short"),
        (("book.csv", *HISTORY[:4], "--date", "2031-09-30"), "no curve for 2031-09-30"),
        (("book.csv", "--history", "absent.csv"), "absent.csv"),
        (("book.csv", *HISTORY, "--parameters", "model.json"), "not both"),
        (("book.csv", *HISTORY, "--save-parameters", "zero.csv"), "also an input"),
        (("book.csv", *HISTORY, "--out", "zero.csv"), "also an input"),
        (("book.csv", "--parameters", "book.csv"), "not a file of spline parameters"),
        (("--example", "--date", "2011-01-31"), "are of 2010-08-31"),
        (("--example", "--splines", "3"), "only to an estimate"),
        (("--example", *HISTORY), "its own parameters"),
    ],
)
def test_a_run_that_cannot_start_says_why(command, arguments, message):
    status, out, err = command(*arguments)
    assert (status, out) == (2, "")
    assert message in err
    assert "Traceback" not in err
