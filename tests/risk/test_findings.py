"""Findings are data: no figure, total or advice depends on how one is worded."""

import codecs
import pickle
import re

import numpy as np
import pytest

import rectree
from rectree._support.errors import finding_in
from rectree._support.findings import Code, Finding, Option
from rectree.io import check_book, price_file, read_book
from rectree.risk import explain, value_at_risk
from tests.support.files import saved
from tests.support.histories import history_text

DATE = "2025-06-30"
CURVE = rectree.Curve.flat(DATE, 4.0)
WITH_A_VAGUE_OAS = """id,maturity,coupon,price,face
long,2035-06-15,5,101,1000
due,2025-07-01,5,99.9,1000
"""
OLD = """id,maturity,coupon,sink_schedule,called_date,called_price,oas_bp,face
held,2035-06-15,5,,,,50,1000
matured,2025-06-01,4,,,,20,1000
sunk,2030-06-01,6,2025-06-01@100,,,60,800
called,2032-12-01,7,,2025-06-11,101,30,1000
"""
NEW = "id,maturity,coupon,oas_bp,face\nheld,2035-06-15,5,55,\n"
FAULTY = """id,maturity,coupon,call_date,call_price,Puttable,Side,price,face
A,01/02/2035,5,2028-02-01,100,N,long,101,10
B,03/04/2036,4,2029-04-03,100,N,short,99,10
C,2037-05-06,4,2030-05-06,,N,short,99,10
D,2038-05-06,,,,N,long,60,10
E,2039-05-06,five,,,N,long,99,10
F,2040-05-06,six,,,N,long,99,10
G,2041-05-06,4,,,Y,long,,10
"""


@pytest.fixture
def reword(monkeypatch):
    """Scramble each wording as it is made, and each whole message as it is shown."""
    on, shown = Code.on, Finding.__str__

    def scrambled(code, column, wording, *particulars):
        wording = re.sub(
            r"(\{.*?\})|\w+", lambda word: word[1] or codecs.encode(word[0], "rot13"), wording
        )
        return on(code, column, wording, *particulars)

    def start():
        monkeypatch.setattr(Code, "on", scrambled)
        monkeypatch.setattr(Finding, "__str__", lambda finding: shown(finding)[::-1].upper())

    return start


def assert_only_the_words_differ(before, after):
    for name in ("error", "warning"):
        for old, new in zip(before[name], after[name], strict=True):
            assert old != new if old else not new
    assert before.drop("error", "warning").equals(after.drop("error", "warning"))


def test_profit_and_loss(tmp_path, history_file, reword):
    books = saved(tmp_path, OLD, "old.csv"), saved(tmp_path, NEW, "new.csv")
    before = explain(*books, history_file, from_date="2025-05-05")
    reword()
    after = explain(*books, history_file, from_date="2025-05-05")
    assert before.positions["status"].to_list() == ["held", "matured", "matured", "called"]
    assert_only_the_words_differ(before.positions, after.positions)
    assert after.totals.equals(before.totals)


def test_totals(tmp_path, reword):
    path, out, page = saved(tmp_path, WITH_A_VAGUE_OAS), tmp_path / "out.csv", tmp_path / "a.html"
    reword()
    results = rectree.price(read_book(path), CURVE)
    (sound, vague), summary = results.oas_bp, price_file(path, CURVE, out=out, report=page)
    assert vague > 10 * sound
    assert "says little" not in results.warning[1].lower()
    for totals in (results.totals, pickle.loads(pickle.dumps(results)).totals, summary.totals):
        assert totals["oas_bp"] == pytest.approx(sound)
    assert f">{sound:.1f}" in page.read_text(encoding="utf-8")


def test_results_made_of_stored_columns_have_the_same_totals(tmp_path):
    results = rectree.price(read_book(saved(tmp_path, WITH_A_VAGUE_OAS)), CURVE)
    assert {type(text) for text in (*results.error, *results.warning)} == {str}
    assert rectree.Results(dict(results)).totals == results.totals


def test_value_at_risk(tmp_path, reword):
    rates = np.array([[4.0] * 5, [4.0, 4.0, 4.0, 4.0, 1.5], [4.0] * 5])
    past = saved(tmp_path, history_text(np.busday_offset(DATE, range(-2, 1)), rates), "par.csv")
    # The long bond's calendar gives it a warning that is not the cause of its failure.
    book = {"maturity": ["2027-06-30", "2054-06-30"], "coupon": 5, "face": 100, "calendar": "DE"}
    before = value_at_risk(book, past, rectree.BlackKarasinski(), confidence=0.5)
    reword()
    after = value_at_risk(book, past, rectree.BlackKarasinski(), confidence=0.5)
    assert after.positions["error"][1].endswith("PNL_2025-06-27"[::-1])
    assert_only_the_words_differ(before.positions, after.positions)
    assert after.totals.equals(before.totals)


def test_the_groups_and_the_config_of_a_check(tmp_path, reword):
    def substance(check):
        groups = [[each.ids for each in faults] for faults in (check.errors, check.warnings)]
        settings = [line for line in check.config.splitlines() if not re.match("# (?!keep)", line)]
        return groups, [each.ids for each in check.unsettled], settings, check.options

    path = saved(tmp_path, FAULTY)
    before = check_book(path, DATE)
    reword()
    after = check_book(path, DATE)
    assert after.config != before.config
    assert substance(after) == substance(before)
    assert substance(after)[1] == [["A", "B"], ["E", "F"], ["D"], ["G"]]
    assert after.options == {"set": {"call_price": "100", "call_type": "american"}}


def test_a_refusal_holds_the_options_that_it_advises(tmp_path):
    with pytest.raises(rectree.InputError, match="Give --coupon-unit percent or --coup") as caught:
        read_book(saved(tmp_path, "maturity,coupon\n2035-06-15,0.05\n"))
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.args == (str(caught.value),)
    units = Option("coupon_unit", "percent"), Option("coupon_unit", "decimal")
    assert finding_in(error).remedy == units


def test_braces_in_a_users_text_are_shown_as_they_are(tmp_path):
    path = saved(tmp_path, "maturity,coupon,Callable {0}\n2035-06-15,5,{yes}\n2035-06-15,{5},N\n")
    first, second = rectree.price(read_book(path), CURVE).error
    assert "'Callable {0}' says '{yes}'" in first
    assert "coupon: '{5}' is not a number" in second
    assert rectree.Book({"maturity": DATE}, errors={0: "id: {}"}).errors == {0: "id: {}"}


def test_a_book_with_no_face_keeps_its_readers_warnings(tmp_path, history_file):
    book = read_book(saved(tmp_path, "maturity,coupon,price\n2035-06-15,5,101\n2036-06-15,5,\n"))
    warnings = value_at_risk(book, history_file, days=2).positions["warning"]
    assert warnings[1] == "price: is empty, so the bond is priced at an OAS of 0"
