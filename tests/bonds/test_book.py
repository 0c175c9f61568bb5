import dataclasses
import datetime
import pickle

import numpy as np
import pytest

from rectree._support.errors import InputError
from rectree.bonds._bond import Bond
from rectree.bonds._book import Book
from rectree.bonds._columns import COLUMNS
from rectree.bonds._resolve import resolve
from rectree.bonds._schedules import Schedules
from tests.support.books import VALUATION_DATE, make_rows


def tables(book):
    resolved, errors = resolve(book, VALUATION_DATE)
    return [
        column.tolist() for column in (*resolved.flows, *resolved.calls, *resolved.puts)
    ], errors.errors


def test_a_bond_has_a_field_for_each_column():
    assert {field.name.rstrip("_") for field in dataclasses.fields(Bond)} == set(COLUMNS)


def test_no_spelling_names_two_choices():
    for column in COLUMNS.values():
        for choice in column.choices:
            for spelling in filter(None, [choice.name, *choice.spellings.split(",")]):
                assert column.choice(f" {spelling.swapcase()} ") == choice


def test_every_form_of_a_term_gives_the_same_immutable_bond():
    date = datetime.date(2030, 1, 15)
    bonds = [
        Bond(
            maturity="2030-01-15",
            coupon="5",
            frequency="Semi-Annual",
            put_schedule="2030-01-15@99;",
        ),
        Bond(maturity=date, coupon=5, frequency=2.0, put_schedule={date: 99}, price=np.nan),
        Bond(
            maturity=np.datetime64(date, "ns"), coupon=5.0, frequency=2, put_schedule=[(date, 99)]
        ),
    ]
    assert len({*bonds, pickle.loads(pickle.dumps(bonds[0])), dataclasses.replace(bonds[0])}) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        bonds[0].coupon = 6


def test_a_bond_refuses_what_it_cannot_read():
    with pytest.raises(InputError, match="call_type: 'asian' is not one of european"):
        Bond(maturity="2030-01-15", call_type="asian")


def test_arrays_text_and_bonds_make_the_same_book():
    terms = {"call_type": "american", "coupon": 5}
    bonds = [
        Bond(maturity="2030-01-15", frequency=4, call_schedule="2027-01-15@101", **terms),
        Bond(maturity="2031-01-15", call_schedule="2027-01-15@102;2028-01-15@100", **terms),
    ]
    dates = np.array(["2027-01-15", "2027-01-15", "2028-01-15"], "datetime64[D]")
    arrays = {
        "maturity": np.array(["2030-01-15T12", "2031-01-15T00"], "datetime64[ns]"),
        "frequency": np.array([4, np.nan], np.float32),
        "call_schedule": Schedules(np.array([0, 1, 3]), dates, np.array([101.0, 102.0, 100.0])),
    }
    text = {
        "maturity": ["2030-01-15", "2031-01-15"],
        "frequency": np.array(["quarterly", ""]),
        "call_schedule": ["2027-01-15@101", "2027-01-15 @ 102; 2028-01-15 @ 100"],
    }
    assert (
        tables(Book(arrays | terms)) == tables(Book(text | terms)) == tables(Book.from_bonds(bonds))
    )


def test_parts_of_a_book_keep_their_terms_and_errors():
    rows = make_rows(12, terms=True)
    rows[7]["coupon"] = "n/a?"

    def book_of(some):
        return Book({name: [row[name] for row in some] for name in rows[0]})

    book = pickle.loads(pickle.dumps(book_of(rows)))
    assert tables(book[9:2:-2]) == tables(book_of(rows[9:2:-2]))
    assert tables(book.take([7, -1, 7])) == tables(book_of([rows[7], rows[-1], rows[7]]))
    assert book[np.arange(12) > 5].errors == {1: "coupon: 'n/a?' is not a number"}
    assert tables(book[:0]) == tables(Book.from_bonds([]))


def test_a_book_shares_no_memory_with_its_caller():
    spreads = np.array([10.0, 20.0])
    book = Book({"maturity": "2030-01-15", "oas_bp": spreads})
    spreads[0] = 99.0
    assert book.oas_bp.tolist() == [10.0, 20.0]
    assert book.ids.tolist() == ["0", "1"]
    assert np.isnan(book.face).all()
    with pytest.raises(ValueError, match="read-only"):
        book.oas_bp[0] = 99.0


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"maturity": [], "call_schedul": []}, "Did you mean 'call_schedule'"),
        ({"coupon": [5]}, "no maturity column"),
        ({"maturity": ["2030-01-15"], "coupon": [5, 6]}, "maturity has 1, coupon has 2"),
        ({"maturity": iter([])}, "give a list or an array"),
    ],
)
def test_a_malformed_book_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        Book(columns)
