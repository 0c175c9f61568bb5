"""The comparison, from Python and from the command line."""

import csv
import hashlib
import io
import math
from dataclasses import replace

import pytest

import rectree
from rectree import Bond, InputError
from rectree.cli._app import run
from rectree.montecarlo import compare, least_squares
from tests.support import books

SMALL = {"paths": 1_000, "branches": 10, "trees": 16}
METHODS = ["tree", "random-tree", "least-squares"]
CALL = {"maturity": "2031-06-15", "coupon": 5.0, "call_schedule": "2027-06-15@100"}
EUROPEAN = Bond(id="european", call_type="european", **CALL)
MONTHLY = Bond(id="monthly", call_type="bermudan", call_frequency=12, **CALL)
QUOTED = Bond(id="quoted", call_type="european", price=97.5, **CALL)
MATURED = Bond(id="matured", maturity="2020-01-01", coupon=5.0)

BOOK = """id,maturity,coupon,call_type,call_schedule,desk
A,2031-06-15,5,european,2027-06-15@100,rates
"""
COMMAND = ["compare", "book.csv", "--curve", str(books.DATA / "curve.csv"), "--date", "2025-06-30"]
COMMAND += [text for name, size in SMALL.items() for text in (f"--{name}", str(size))]


def test_a_method_that_declines_leaves_the_other_results_standing(curve):
    rows = compare([MONTHLY, MATURED, EUROPEAN], curve, **SMALL)
    ids = ["monthly", "matured", "european"]
    assert [(row.id, row.method) for row in rows] == [(i, m) for i in ids for m in METHODS]
    assert [bool(row.error) for row in rows] == [False, True, False] + [True] * 3 + [False] * 3
    assert "10^48" in rows[1].error
    for row in rows:
        assert math.isnan(row.clean_price) == bool(row.error)
        assert row.error or (row.low < row.clean_price < row.high and row.seconds > 0.0)
    assert rows[0].clean_price == rectree.price(MONTHLY, curve).clean_price


def test_a_make_whole_call_can_be_ignored(curve):
    bond = Bond(maturity="2031-06-15", coupon=5.0, make_whole_spread_bp=40)
    bullet = rectree.price(Bond(maturity="2031-06-15", coupon=5.0), curve).clean_price
    rows = compare(bond, curve, make_whole="ignore", **SMALL)
    assert [row.clean_price for row in rows] == pytest.approx([bullet] * 3, abs=1e-6)


def test_a_market_price_is_checked_at_the_trees_spread(curve):
    for row in compare(QUOTED, curve, **SMALL):
        assert row.oas_bp == rectree.price(QUOTED, curve).oas_bp
        assert abs(row.clean_price - 97.5) <= row.high - row.low


def test_figures_depend_on_the_seed_and_not_on_the_rest_of_the_book(curve):
    def prices(bonds, seed):
        return [row.clean_price for row in compare(bonds, curve, seed=seed, **SMALL)[-2:]]

    alone = prices([EUROPEAN], 1)
    assert alone == prices([QUOTED, EUROPEAN], 1)
    assert alone[1] == least_squares(EUROPEAN, curve, paths=1_000, seed=1).clean_price
    assert not set(alone) & set(prices([EUROPEAN], 2))


def test_figures_do_not_depend_on_the_threads(curve):
    one, three = (
        [replace(row, seconds=0.0) for row in compare(bonds, curve, threads=threads, **SMALL)]
        for bonds in [[EUROPEAN, MONTHLY, MATURED, QUOTED]]
        for threads in (1, 3)
    )
    assert repr(one) == repr(three)


def test_a_simulation_is_set_beside_the_tree(curve):
    tree, *simulated = compare(EUROPEAN, curve, **SMALL)
    assert (tree.agrees, math.isnan(tree.difference)) == (None, True)
    for row in simulated:
        assert row.difference == row.clean_price - tree.clean_price
        assert row.agrees is (row.low <= tree.high and tree.low <= row.high)
        assert row.terms == "european call"
    assert compare(EUROPEAN, curve, methods="least-squares", **SMALL)[0].agrees == row.agrees


def test_a_sample_has_every_kind_of_term(curve, caplog):
    rare = {7: {"default_intensity": 2.0}, 150: {"float_margin_bp": 50, "float_cap": 6.0}}
    bonds = [replace(EUROPEAN, id=str(row), **rare.get(row, {})) for row in range(200)]
    bonds[150] = replace(bonds[150], float_start_date="2027-06-15")

    def ids(**options):
        return [int(row.id) for row in compare(bonds, curve, methods="tree", **options)]

    assert ids(sample=2) == [7, 150]
    assert len(set(ids(sample=6))) == 6
    assert {7, 150} < set(ids(sample=6, seed=1)) != set(ids(sample=6))
    with caplog.at_level("INFO"):
        assert len(ids(sample=1)) == 1
    assert "too few for every kind of term" in caplog.text


def test_methods_can_be_chosen(curve):
    assert [row.method for row in compare(EUROPEAN, curve, methods="tree")] == ["tree"]
    assert compare([], curve) == []
    with pytest.raises(InputError, match="methods must be some of tree, random-tree"):
        compare(EUROPEAN, curve, methods=["lsm"])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "book.csv").write_text(BOOK)
    return tmp_path


def test_the_command_pipes_a_row_for_each_method(folder, curve, capsys):
    assert run([*COMMAND, "--model", "black-karasinski", "--seed", "4"]) == 0
    output, messages = capsys.readouterr()
    rows = list(csv.DictReader(io.StringIO(output)))
    assert list(rows[0])[:6] == ["id", "method", "clean_price", "low", "high", "seconds"]
    assert [(row["method"], row["desk"]) for row in rows] == [(m, "rates") for m in METHODS]
    bond = Bond(id="A", call_type="european", **CALL)
    expected = compare(bond, curve, rectree.BlackKarasinski(), seed=4, **SMALL)
    found = [float(row["clean_price"]) for row in rows]
    assert found == pytest.approx([row.clean_price for row in expected], abs=1e-6)
    assert "Black-Karasinski" in messages


def test_the_command_writes_the_rest_when_rows_fail(folder):
    (folder / "book.csv").write_text(
        BOOK + "B,2031-06-15,5,american,2027-06-15@100,\nC,soon,5,,,\n"
    )
    assert run([*COMMAND, "--out", "out.csv"]) == 1
    rows = books.read_csv("out.csv")
    assert [bool(row["clean_price"]) for row in rows] == [True] * 4 + [False, True] + [False] * 3
    assert rows[4]["error"].startswith("line 3, the random tree declines")
    assert rows[8]["error"].startswith("line 4, maturity")


def test_only_a_method_that_was_named_fails_the_run_by_its_cost(folder, capsys):
    (folder / "book.csv").write_text(BOOK + "B,2031-06-15,5,american,2027-06-15@100,\n")
    assert run([*COMMAND, "--strict"]) == 0
    assert "Verdict: The tree agrees with the simulations. 3 of 3" in capsys.readouterr().err
    assert run([*COMMAND, "--method", "random-tree"]) == 1


def test_a_users_column_keeps_the_name_of_a_result(folder):
    (folder / "book.csv").write_text(BOOK.replace("desk", "agrees"))
    assert run([*COMMAND, "--method", "least-squares", "--out", "out.csv"]) == 0
    (row,) = books.read_csv("out.csv")
    assert (row["agrees"], row["compared_agrees"]) == ("rates", "true")


def test_the_report_has_the_verdict_the_convergence_and_the_inputs(folder):
    text = BOOK.replace("A,", "<b>A,") + "C,soon,5,,,\n"
    (folder / "book.csv").write_text(text)
    assert run([*COMMAND, "--seed", "3", "--report", "check.html"]) == 1
    page = (folder / "check.html").read_text()
    assert "<b>" not in page
    for part in ("2 of 2 intervals", "&lt;b&gt;A", "tree, grid 2", "maturity: ", "<dd>3</dd>"):
        assert part in page
    assert hashlib.sha256(text.encode()).hexdigest() in page
    assert run([*COMMAND, "--report", "book.csv"]) == 2


def test_a_report_can_be_written_from_python(folder, curve):
    compare([QUOTED, MONTHLY], curve, report="check.html", **SMALL)
    assert "declined for its cost: 1." in (folder / "check.html").read_text()


@pytest.mark.parametrize(
    "options", [["--method", "lsm"], ["--sample", "0"], ["--paths", "3"], ["--seed", "-1"]]
)
def test_a_bad_option_gets_one_message(folder, capsys, options):
    assert run([*COMMAND, *options]) == 2
    output, messages = capsys.readouterr()
    assert not output
    assert "must be" in messages
    assert "Traceback" not in messages
