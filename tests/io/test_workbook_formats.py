"""What holds in every format of workbook: the cells, what is hidden, and what damage does."""

import datetime
import functools
import logging
import random
import re
import tracemalloc
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from rectree import InputError, read_book
from rectree.bonds._book import column_of
from rectree.io._formats import read_table
from rectree.io._formats.workbooks import ods, packages
from tests.support import workbooks
from tests.support.files import saved
from tests.support.workbooks import WRITERS, made_up_rows, parts_of, zip_of

FIELD = Path(__file__).parents[1] / "field" / "workbooks"
ROWS = made_up_rows(6)


@pytest.fixture
def notes(caplog):
    caplog.set_level(logging.INFO, "rectree.io")
    return caplog


def cells_of(path):
    table = read_table(path)
    return [table.headings, *map(list, table.rows().cells.rows())]


def assert_same_cells(texts, values):
    def typed(text, like):
        if isinstance(like, datetime.date):
            return datetime.date.fromisoformat(text)
        if isinstance(like, int | float):
            return pytest.approx(float(text[:-1]) / 100) if text.endswith("%") else float(text)
        return text or ""

    for ours, theirs in zip(texts, values, strict=True):
        assert [*map(typed, ours, theirs)] == ["" if each is None else each for each in theirs]
        assert len(ours) == len(theirs)


def by_calamine(path):
    return CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()


@pytest.mark.parametrize(
    ("extension", "write"),
    [*WRITERS.items(), ("xlsb", functools.partial(workbooks.xlsb, is_short=True))],
)
def test_every_cell_is_what_was_written_and_what_calamine_reads(tmp_path, extension, write):
    rows = made_up_rows(300)
    path = saved(tmp_path, write(rows), f"book.{extension}")
    assert_same_cells(cells_of(path), rows)
    if extension not in ("xml", "html"):  # which it does not read
        assert_same_cells(cells_of(path), by_calamine(path))


@pytest.mark.parametrize("name", ["short-records.xlsb", "percent-cell.ods", "percent-cell.xls"])
def test_field_files_are_what_calamine_reads(name):
    assert_same_cells(cells_of(FIELD / name), by_calamine(FIELD / name))


def test_calamine_still_loses_what_our_readers_are_kept_for():
    """If this fails, the library may be able to replace a reader."""
    assert by_calamine(FIELD / "percent-cell.ods")[1][3] == 0.008  # shown as 0.8%
    assert by_calamine(FIELD / "percent-cell.xls")[1][3] == 0.008
    assert by_calamine(FIELD / "short-records.xlsb")[1][2] == 0.05125
    assert by_calamine(FIELD / "spill-error.xlsx")[2][5] == ""
    assert by_calamine(FIELD / "formula-without-value.xlsx")[2][3] == ""


def test_ods_rows_read_alike_by_pattern_and_by_parser(tmp_path, monkeypatch):
    odd = [
        'office:value="0.05" office:value-type="percentage"><text:p>5%</text:p></table:table-cell>',
        'table:formula="=1/0" office:value-type="float" office:value="0"><text:p>#DIV/0!</text:p>'
        "</table:table-cell>",
        'table:formula="=A1"/>',
        'table:number-columns-repeated="2" office:value-type="boolean" '
        'office:boolean-value="true"/>',
        'table:number-columns-repeated="1000"/>',
    ]
    row = "".join(f"<table:table-cell {cell}" for cell in odd)
    parts = parts_of(workbooks.ods(ROWS))
    end = f"<table:table-row>{row}</table:table-row></table:table>"
    parts["content.xml"] = parts["content.xml"].replace(b"</table:table>", end.encode())
    path = saved(tmp_path, zip_of(parts), "book.ods")
    by_pattern = cells_of(path)
    assert by_pattern[-1][:5] == ["5%", "#DIV/0!", None, "true", "true"]
    monkeypatch.setattr(packages, "_BLOCK_BYTES", 700)
    assert cells_of(path) == by_pattern
    monkeypatch.setattr(ods, "_PLAIN_ROW", re.compile(b"none"))
    assert cells_of(path) == by_pattern


@pytest.mark.parametrize(
    "name", ["html-percent.xls", "html-stored-value.html", "general-number.xml"]
)
def test_the_stored_coupon_is_read(name):
    assert column_of(read_book(FIELD / name), "coupon").tolist() == [5.125]


@pytest.mark.parametrize(
    ("stored", "shown", "read"),
    [
        ('x:num="1234567.891"', "$1,234,568", "1234567.891"),
        ('x:num="-1250.5"', "(1,251)", "-1250.5"),
        ('sdval="0.05125"', "5,13 %", "5.125%"),
        ('sdval="99.875"', "99,88", "99.875"),
        ('x:num="5.125"', "5.13%", "5.125"),  # the format adds the sign, and does not scale
        ('x:num="49475"', "15/06/2035", "15/06/2035"),
        ('sdval="49475"', "15.06.35", "15.06.35"),
        ('sdval="1"', "TRUE", "TRUE"),
        ("x:num", "5.13", "5.13"),
    ],
)
def test_a_web_page_gives_its_stored_numbers(tmp_path, stored, shown, read):
    page = f"<table><tr><td>a<td>b<tr><td>x<td {stored}>{shown}</table>"
    assert cells_of(saved(tmp_path, page))[1] == ["x", read]


@pytest.mark.parametrize("extension", WRITERS)
def test_what_is_hidden_is_read_with_a_note(tmp_path, notes, extension):
    said = {"sheet": "hidden sheet", "row": "hidden row 7.", "column": "hidden column 'issuer'"}
    for hidden in ([], ["sheet"], ["row"], ["column"]):
        notes.clear()
        assert_same_cells(cells_of(saved(tmp_path, WRITERS[extension](ROWS, hidden))), ROWS)
        assert [what for what, words in said.items() if words in notes.text] == hidden


def test_the_field_hidden_row(notes):
    assert len(read_book(FIELD / "hidden-row.xlsx")) == 2
    assert "read the hidden row 3" in notes.text


def test_a_visible_sheet_comes_before_a_hidden_one_with_better_headings(notes):
    path = FIELD / "hidden-sheet.xlsx"
    assert column_of(read_book(path, map={"Final": "maturity"}), "coupon").tolist() == [5.125]
    assert "passed over the hidden sheet 'Old'" in notes.text
    assert read_table(path, None, lambda cells: 1 if "maturity" in cells else 0.5).titles == [
        ["Current"]
    ]
    assert column_of(read_book(f"{path}#Old"), "coupon").tolist() == [3.0]
    assert "read the hidden sheet 'Old'" in notes.text


def test_a_cover_sheet_does_not_come_before_a_hidden_book(tmp_path):
    cover = b"<table><tr><td>Price<td>Currency</table>"
    assert len(read_book(saved(tmp_path, cover + workbooks.html(ROWS, ["sheet"])))) == 6


def test_sideways_sheets_are_joined_on_their_top_rows():
    path = FIELD / "two-sideways-sheets.xlsx"
    book = read_book(f"{path}#info", join=[f"{path}#quotes"])
    assert (book.ids.tolist(), book.errors) == (["00000AAA1", "00000BBB2"], {})
    assert column_of(book, "price").tolist() == [99.9, 92.1]


def test_sideways_prices_are_joined_to_an_upright_book(tmp_path):
    book = saved(tmp_path, "id,maturity,coupon\nA,2035-06-15,5\nB,2035-06-15,4\n")
    prices = saved(tmp_path, "id,B,A\nprice,92.1,99.9\n", "prices.csv")
    assert column_of(read_book(book, join=[prices]), "price").tolist() == [99.9, 92.1]


def test_an_ods_with_a_password_says_so(tmp_path):
    manifest = "<manifest><file-entry><manifest:encryption-data/></file-entry></manifest>"
    for part in ("content.xml", "encrypted-package"):
        locked = zip_of({"META-INF/manifest.xml": manifest, part: random.Random(1).randbytes(99)})
        with pytest.raises(InputError, match="has a password"):
            read_book(saved(tmp_path, locked, "book.ods"))


def read_or_refused(folder, content):
    """Return the cells, or None. Anything but an `InputError` fails, and so does much memory."""
    tracemalloc.start()
    try:
        return cells_of(saved(folder, content, "copy"))
    except InputError:
        return None
    finally:
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak_bytes < 20_000_000


def corrupted(content, chance):
    start, length = chance.randrange(len(content)), chance.choice([1, 1, 4, 30])
    filler = chance.choice([chance.randbytes(length), b"\xff" * length, b"9" * length, b""])
    return content[:start] + filler + content[start + length :]


@pytest.mark.parametrize("extension", WRITERS)
def test_a_file_cut_short_is_refused_or_whole(tmp_path, extension):
    content, chance = WRITERS[extension](ROWS), random.Random(2)
    whole = cells_of(saved(tmp_path, content))
    # The first few bytes of a file are a line of text, like any other.
    copies = [content[: chance.randrange(30, len(content))] for _ in range(30)]
    copies = [copy for copy in copies if not copy.endswith(b"</tr>")]  # see the next test
    if content.startswith(b"PK"):  # a writer may also stop, and still close its archive
        parts = parts_of(content)
        for name in chance.choices(sorted(parts), [len(parts[n]) for n in sorted(parts)], k=60):
            copies.append(zip_of(parts | {name: parts[name][: chance.randrange(len(parts[name]))]}))
    outcomes = [read_or_refused(tmp_path, copy) for copy in copies]
    assert None in outcomes
    assert [cells for cells in outcomes if cells not in (None, whole)] == []


def test_a_page_that_ends_after_a_row_is_read_with_a_note(tmp_path, notes):
    page = workbooks.html(ROWS).partition(b"</table>")[0]
    assert_same_cells(cells_of(saved(tmp_path, page)), ROWS)
    assert "may be cut short" in notes.text


@pytest.mark.parametrize("extension", ["xlsx", "xlsb", "ods"])
def test_a_corrupt_archive_is_refused_or_whole(tmp_path, extension):
    content, chance = WRITERS[extension](ROWS), random.Random(3)
    whole = cells_of(saved(tmp_path, content))
    copies = [content[:4] + corrupted(content[4:], chance) for _ in range(80)]
    outcomes = [read_or_refused(tmp_path, copy) for copy in copies]
    assert None in outcomes
    assert [cells for cells in outcomes if cells not in (None, whole)] == []


@pytest.mark.parametrize("extension", WRITERS)
def test_corrupt_content_with_no_checksum_is_refused_or_read(tmp_path, extension):
    """A changed digit is another valid file, so all that can be asked is an orderly end."""
    content, chance, refusals = WRITERS[extension](ROWS), random.Random(4), 0
    for _ in range(60):
        if content.startswith(b"PK"):
            parts = parts_of(content)
            (name,) = chance.choices(sorted(parts), [len(parts[n]) for n in sorted(parts)])
            copy = zip_of(parts | {name: corrupted(parts[name], chance)})
        else:
            copy = corrupted(content, chance)
        refusals += read_or_refused(tmp_path, copy) is None
    assert 0 < refusals < 60


def test_a_corrupt_xls_is_refused_or_read(tmp_path):
    content, chance = (FIELD / "merges-and-errors.xls").read_bytes(), random.Random(5)
    outcomes = [read_or_refused(tmp_path, corrupted(content, chance)) for _ in range(60)]
    assert 0 < outcomes.count(None) < 60
