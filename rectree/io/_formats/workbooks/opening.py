"""Telling a workbook's format, and choosing the sheet that holds the table."""

import contextlib
import io
import itertools
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from xml.etree import ElementTree

from rectree._support.errors import InputError
from rectree.io._cells import HEADER_SEARCH_ROWS, HeaderScore, Table, find_header, key
from rectree.io._formats.workbooks.markup import html_sheets, xml_sheets
from rectree.io._formats.workbooks.ods import ods_sheets
from rectree.io._formats.workbooks.packages import Package
from rectree.io._formats.workbooks.sheet_tables import Wanted, sheet_table
from rectree.io._formats.workbooks.sheets import HAS_PASSWORD, Sheet
from rectree.io._formats.workbooks.xlsb import xlsb_sheets
from rectree.io._formats.workbooks.xlsx import xlsx_sheets
from rectree.io._reading import listed, note, quoted

# A real sheet packs some 20 to 1. A large part that packs far better was made to fill memory.
_LARGE_PART_BYTES, _MOST_PACKING = 100_000_000, 200
_ODS_MANIFEST = "META-INF/manifest.xml"
_LEAST_VISIBLE_SCORE = 0.03  # three of a book's headings. A cover sheet may have two by chance
_Found = tuple[Sheet, float, int]  # with the score of its headings, and their row
_DAMAGE = (ValueError, LookupError, EOFError, OverflowError, RuntimeError, AssertionError)
_DAMAGED_FORMS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error)


def workbook_table(source: str, content: bytes, wanted: Wanted) -> Table:
    """Find the table in an xlsx, xlsb, xls or ods file."""
    with _reading(source):
        if content.startswith(b"PK"):
            return _table(source, _zipped_sheets(source, content), wanted)
        from rectree.io._formats.workbooks.xls import xls_sheets

        return _table(source, xls_sheets(content), wanted)


def markup_table(source: str, text: str, wanted: Wanted) -> Table:
    """Find the table in an XML workbook or a web page."""
    with _reading(source):
        if re.search(r"<(?:\w+:)?Workbook\b", text[:4096]):
            return _table(source, xml_sheets(text), wanted)
        if sheets := [sheet for sheet in html_sheets(text) if any(sheet.rows())]:
            _check_page_ends(source, text)
            return _table(source, sheets, wanted)
    raise InputError(f"{source} is a web page or XML that holds no table. Save it as CSV or xlsx")


def _check_page_ends(source: str, text: str) -> None:
    last_table = text.lower().rpartition("<table")[2].rstrip()
    if not re.search("</(?:table|body|html)", last_table):
        if not last_table.endswith("</tr>"):
            raise ValueError("it is cut short, in the middle of a table")
        note(source, "its table is never closed, so the file may be cut short. Check the last row")


@contextlib.contextmanager
def _reading(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, *_DAMAGED_FORMS, ElementTree.ParseError) as error:
        cause = error if isinstance(error, ValueError) else f"it is damaged ({error})"
        raise InputError(f"{source} cannot be read as a workbook: {cause}") from None


def _zipped_sheets(source: str, content: bytes) -> list[Sheet]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    for part in archive.infolist():
        if part.file_size > max(_LARGE_PART_BYTES, _MOST_PACKING * part.compress_size):
            raise ValueError(f"its part {part.filename} would unpack to {part.file_size:,} bytes")
        archive.open(part).close()  # a damaged name must not pass for a part that is absent
    package = Package(archive)
    if part_name := package.workbook:
        return (xlsb_sheets if part_name.endswith(".bin") else xlsx_sheets)(package, part_name)
    if _ODS_MANIFEST in package and b"encryption-data" in package.read(_ODS_MANIFEST):
        raise ValueError(HAS_PASSWORD)
    if "content.xml" in package:
        return ods_sheets(package.open("content.xml"))
    raise InputError(
        f"{source} is a zip archive of {listed(archive.namelist(), 3)}, and not a workbook. "
        "Unpack the file that holds the table"
    )


def _table(source: str, sheets: list[Sheet], wanted: Wanted) -> Table:
    named = [sheet for sheet in sheets if wanted.sheet in (None, sheet.name)]
    named = named or [sheet for sheet in sheets if key(sheet.name) == key(wanted.sheet or "")]
    if not named and wanted.sheet is not None:
        names = listed([sheet.name for sheet in sheets])
        raise InputError(f"{source} has no sheet {quoted(wanted.sheet)}. Its sheets are {names}")
    found = [(sheet, *header) for sheet in named if (header := _header(sheet, wanted.header_score))]
    if not found:
        raise InputError(f"{source} is empty")
    has_choice, found = len(found) > 1, _visible_first(source, found)
    # A score of 1 marks a complete table. Of several, none is the obvious one.
    complete = [sheet.name for sheet, score, _ in found if score >= 1.0]
    if len(complete) > 1:
        raise InputError(
            f"{source} has such a table on each of the sheets {listed(complete)}. "
            f"Name one after the file, as in {quoted(f'{source}#{complete[0]}')}"
        )
    sheet, _, header_row = max(found, key=lambda each: each[1])
    if has_choice or sheet.is_hidden:
        note(source, f"read the {'hidden ' * sheet.is_hidden}sheet {quoted(sheet.name)}")
    return sheet_table(source, sheet, header_row, wanted)


def _visible_first(source: str, found: list[_Found]) -> list[_Found]:
    """Pass over hidden sheets, which are often old copies, if a visible one may hold the table."""
    visible = [each for each in found if not each[0].is_hidden]
    best = max((score for _, score, _ in visible), default=0.0)
    rivals = [sheet.name for sheet, score, _ in found if sheet.is_hidden and score >= best > 0]
    if not visible or best < min(_LEAST_VISIBLE_SCORE, max(score for _, score, _ in found)):
        return found
    if rivals:
        name = quoted(f"{source}#{rivals[0]}")
        note(source, f"passed over the hidden sheet {listed(rivals)}. To read it, give {name}")
    return visible


def _header(sheet: Sheet, header_score: HeaderScore | None) -> tuple[float, int] | None:
    """Return the score of a sheet's headings, and their row. An empty sheet has none."""
    head = list(itertools.islice(sheet.rows(), HEADER_SEARCH_ROWS))
    if not any(text.strip() for _, cells in head for text in cells.values()):
        return None
    columns = sorted(set().union(*(cells for _, cells in head)))
    texts = [[cells.get(column, "") for column in columns] for _, cells in head]
    score, index = find_header(texts, header_score)
    return score, head[index][0]
