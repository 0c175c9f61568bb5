"""The verdict passes a sound tree, and names the term of a faulty one."""

from dataclasses import replace

import numpy as np
import pytest

from rectree import Bond
from rectree.cli._app import run
from rectree.montecarlo import Comparison, compare, verdict
from rectree.pricing import _rows
from tests.support import books

EUROPEAN = {"call_type": "european", "call_schedule": "2027-06-15@100", "notice_days": 10}
FLOATS = {"float_start_date": "2027-06-15", "float_margin_bp": 80}
TERMS = {
    "european call": EUROPEAN,
    "bermudan call": EUROPEAN | {"call_type": "bermudan"},
    "floating coupon": EUROPEAN | FLOATS,
    "floor": EUROPEAN | FLOATS | {"float_floor": 3.0},
    "default": EUROPEAN | {"default_intensity": 2.0},
    "put": {"put_type": "european", "put_schedule": "2027-06-15@100"},
}


@pytest.fixture(scope="module")
def rows(curve):
    bonds = [
        Bond(id=f"{name} {year}", maturity=f"{year}-06-15", coupon=4.5, **terms)
        for name, terms in TERMS.items()
        for year in (2029, 2030, 2031)
    ]
    return compare(bonds, curve, methods="least-squares", paths=4_000)


def test_a_sound_tree_passes(rows):
    found = verdict(rows)
    assert (found.passes, found.suspects, found.unexplained) == (True, (), ())
    assert {each.term: each.intervals for each in found.by_term}["floating coupon"] == 6
    assert found.overall.expected == pytest.approx(0.95 * 18)


@pytest.mark.parametrize("fault", [0.1, -0.1])
@pytest.mark.parametrize("term", [*TERMS, "call notice"])
def test_a_fault_of_ten_cents_is_traced_to_its_term(rows, term, fault):
    found = verdict(
        row.against(row.clean_price - row.difference + fault, 0.005) if term in row.terms else row
        for row in rows
    )
    assert (found.passes, found.suspects) == (False, (term,))
    assert f"Suspect: {term}." in str(found)


def test_the_command_finds_a_fault_that_is_put_into_the_tree(tmp_path, monkeypatch, capsys):
    def with_high_recovery(*arguments, resolve=_rows.resolve):
        book, findings = resolve(*arguments)
        book.frictions.recovery_rate[:] *= 1.03  # about 10 cents
        return book, findings

    lines = [f"{i},2030-06-15,5,european,2029-06-15@100,{2 * (i < 2)}" for i in range(8)]
    book = tmp_path / "book.csv"
    book.write_text(
        "\n".join(["id,maturity,coupon,call_type,call_schedule,default_intensity", *lines])
    )
    command = ["compare", str(book), "--curve", str(books.DATA / "curve.csv"), "--date=2025-06-30"]
    assert run([*command, "--strict"]) == 0
    monkeypatch.setattr(_rows, "resolve", with_high_recovery)
    assert (run(command), run([*command, "--strict"])) == (0, 1)
    assert "Suspect: default." in capsys.readouterr().err


def made_up(errors, terms="put"):
    row = Comparison("", "least-squares", 100.0, 100.0 - 1.96, 100.0 + 1.96, terms=terms)
    return [replace(row, id=f"{terms} {i}").against(100.0 - z, 0.0) for i, z in enumerate(errors)]


def test_misses_by_chance_raise_no_alarm():
    generator = np.random.default_rng(0)
    found = [verdict(made_up(generator.standard_normal(200))) for _ in range(50)]
    assert all(each.passes for each in found)
    assert np.mean([each.overall.held for each in found]) == pytest.approx(190, abs=1.5)


def test_many_small_misses_name_their_term_and_one_large_miss_its_bond():
    sound = made_up(np.zeros(100))
    small = verdict(sound + made_up([2.5] * 8 + [0.0] * 12, "tax"))
    assert (small.passes, small.suspects, small.unexplained) == (False, ("tax",), ())
    large = verdict(sound + made_up([0.0, -7.0, 0.0], "tax"))
    assert (large.passes, large.suspects) == (False, ())
    assert [row.id for row in large.unexplained] == ["tax 1"]


def test_a_term_inside_a_faulty_one_is_cleared_in_a_large_book():
    faulty = made_up([9.0] * 400, "call") + made_up([9.0] * 400, "call, tax")
    assert verdict(faulty + made_up(np.zeros(100))).suspects == ("call",)


def test_nothing_checked_is_no_pass():
    assert not verdict([Comparison("A", "tree", 100.0)]).passes
