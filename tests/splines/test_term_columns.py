"""The splines' results say which bond each row is of, as `rectree.price`'s do."""

import subprocess
import sys

import pytest

import rectree
from rectree import splines
from tests.support import books

BOND = {"maturity": "2015-08-31", "coupon": 4.5, "face": 2e6}


def test_the_terms_follow_the_released_columns():
    found = splines.price(rectree.Bond(**BOND), splines.example_model())
    assert [*found.items()][-4:] == [("oas_bp", 0.0), *BOND.items()]


def test_a_user_s_column_keeps_its_name(tmp_path):
    row = {"id": "A", "Due": "2015-08-31", "coupon": 4.5, "maturity": "five years"}
    book, out = books.write_csv(tmp_path / "book.csv", [row]), tmp_path / "out.csv"
    command = [sys.executable, "-m", "rectree", "splines", book, "--example", "--out", out]
    subprocess.run([*command, "--map", "Due=maturity"], check=True, capture_output=True)
    (written,) = books.read_csv(out)
    assert (written["maturity"], written["result_maturity"]) == ("five years", "2015-08-31")
    assert float(written["coupon"]) == pytest.approx(4.5)
