"""Workbooks that are text: Excel 2003 XML, and the tables of a web page. Both pass for .xls."""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from html.parser import HTMLParser
from xml.etree import ElementTree

from rectree.io._formats.workbooks.packages import Element, attributes
from rectree.io._formats.workbooks.sheets import (
    MOST_COLUMNS,
    NOT_COMPUTED,
    Layout,
    Merge,
    Row,
    Sheet,
    Shown,
    number_text,
    shown_as,
)

_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)")
_STORED_NUMBER = re.compile(r"\s*-?\d*\.?\d+(?:[eE][+-]?\d+)?\s*")
# One amount with any separators, signs and units around it, and so not a date or a time.
_SHOWN_NUMBER = re.compile(r"\D*\d[\d.,' ]*(?:E[+-]\d+)?\D*")
_UNSEEN = re.compile(r"display\s*:\s*none", re.IGNORECASE)


def xml_sheets(text: str) -> list[Sheet]:
    # Funds' downloads leave "AT&T" and their links unescaped.
    workbook = ElementTree.fromstring(_BARE_AMPERSAND.sub("&amp;", text))
    counts_from_1904 = workbook.find("{*}ExcelWorkbook/{*}Date1904") is not None
    styles: dict[str | None, Shown] = {}
    for style in workbook.iterfind("{*}Styles/{*}Style"):
        settings = attributes(style)
        styles[settings.get("ID")] = styles.get(settings.get("Parent", ""), "number")
        for number_format in map(attributes, style.iterfind("{*}NumberFormat")):
            styles[settings.get("ID")] = shown_as(None, number_format.get("Format"))

    def value(cell: Element, shown: Shown) -> str:
        data = cell.find("{*}Data")
        kind = None if data is None else attributes(data).get("Type")
        text = "" if data is None else "".join(data.itertext())
        if not text and kind != "String" and "Formula" in attributes(cell):
            return NOT_COMPUTED
        if kind == "Number" and _STORED_NUMBER.fullmatch(text):
            return number_text(float(text), shown, counts_from_1904)
        if kind == "Boolean":
            return "true" if text == "1" else "false"
        return re.sub(r"T00:00:00[.0]*$", "", text) if kind == "DateTime" else text

    def rows(sheet: Element, layout: Layout) -> Iterator[Row]:
        column_styles: dict[int, str | None] = {}
        for columns, settings, _ in _numbered(sheet, "{*}Table/{*}Column", "Span"):
            column_styles |= dict.fromkeys(columns[:MOST_COLUMNS], settings.get("StyleID"))
            layout.hidden_columns += [columns] * (settings.get("Hidden") == "1")
        for places, row_settings, element in _numbered(sheet, "{*}Table/{*}Row", "Span"):
            layout.hidden_rows += [places] * (row_settings.get("Hidden") == "1")
            row, cells = places.start, {}
            for columns, settings, cell in _numbered(element, "{*}Cell", "MergeAcross"):
                column = columns.start
                style = settings.get("StyleID") or row_settings.get("StyleID")
                if text := value(cell, styles.get(style or column_styles.get(column), "number")):
                    cells[column] = text
                down, across = (int(settings.get(f"Merge{way}", 0)) for way in ("Down", "Across"))
                if down or across:
                    layout.merges.append(Merge(row, column, row + down, column + across))
            yield row, cells

    sheets = []
    for sheet in workbook.iterfind("{*}Worksheet"):
        name, read = attributes(sheet).get("Name", ""), functools.partial(rows, sheet)
        is_hidden = "Hidden" in sheet.findtext("{*}WorksheetOptions/{*}Visible", "")
        sheets.append(Sheet(name, read, counts_from_1904, is_hidden))
    return sheets


def _numbered(
    parent: Element, path: str, span: str
) -> Iterator[tuple[range, dict[str, str], Element]]:
    """Yield rows, columns or cells with their places: each follows the last, unless it says."""
    place = 0
    for element in parent.iterfind(path):
        settings = attributes(element)
        place = int(settings.get("Index", place + 1)) - 1
        places = range(place, place + 1 + int(settings.get(span, 0)))
        yield places, settings, element
        place = places.stop


def html_sheets(text: str) -> list[Sheet]:
    page = _Page()
    page.feed(text)
    page.close()
    return [
        Sheet(f"Table {number}", table.read, is_hidden=table.is_hidden, has_typed_numbers=False)
        for number, table in enumerate(page.tables, start=1)
    ]


@dataclass
class _HtmlCell:
    settings: dict[str, str | None]
    pieces: list[str] = field(default_factory=list)

    def span(self, name: str) -> int:
        digits = re.match(r"\s*[1-9]\d{0,4}", self.settings.get(name) or "")
        return int(digits[0]) if digits else 1

    def text(self) -> str:
        """Excel and LibreOffice store a number's digits beside the rounded ones that they show."""
        shown = " ".join("".join(self.pieces).split())
        stored = self.settings.get("x:num") or self.settings.get("sdval") or ""
        if not _STORED_NUMBER.fullmatch(stored) or not _SHOWN_NUMBER.fullmatch(shown):
            return shown
        # The format is seldom given, so the stored number must round to the digits that are shown.
        value = float(stored)
        if "%" in shown and _rounds_to(100.0 * value, shown):
            return number_text(value, "percent")
        is_plain = _STORED_NUMBER.fullmatch(shown)
        return number_text(value) if is_plain or _rounds_to(value, shown) else shown


def _rounds_to(value: float, shown: str) -> bool:
    digits = float(re.sub(r"\D", "", shown))
    decimals = len(last[1]) if (last := re.search(r"[.,](\d+)\D*$", shown)) else 0
    readings = (0, 3) if decimals == 3 else (decimals,)  # the mark may be one of thousands
    return any(abs(abs(value) * 10.0**places - digits) < 0.51 for places in readings)


def _is_unseen(settings: dict[str, str | None]) -> bool:
    return "hidden" in settings or bool(_UNSEEN.search(settings.get("style") or ""))


@dataclass
class _HtmlTable:
    is_hidden: bool
    rows: list[list[_HtmlCell]] = field(default_factory=list)
    hidden_rows: list[range] = field(default_factory=list)
    open_cell: _HtmlCell | None = None

    def read(self, layout: Layout) -> Iterator[Row]:
        layout.hidden_rows = self.hidden_rows
        reaching_down: list[Merge] = []
        for row, own_cells in enumerate(self.rows):
            reaching_down = [merge for merge in reaching_down if merge.last_row >= row]
            ends = {merge.first_column: merge.last_column for merge in reaching_down}
            cells, column = {}, 0
            for cell in own_cells:
                while column in ends:
                    column = ends[column] + 1
                if text := cell.text():
                    cells[column] = text
                down, across = cell.span("rowspan"), cell.span("colspan")
                if down > 1 or across > 1:
                    layout.merges.append(Merge(row, column, row + down - 1, column + across - 1))
                    reaching_down.append(layout.merges[-1])
                if _is_unseen(cell.settings):
                    layout.hidden_columns.append(range(column, column + across))
                column += across
            yield row, cells


class _Page(HTMLParser):
    """Gathers every table of a page, whether or not its rows and cells are closed."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[_HtmlTable] = []
        self._open: list[_HtmlTable] = []
        self._is_code = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._is_code = tag in ("script", "style")
        if tag == "table":
            self.tables.append(_HtmlTable(_is_unseen(dict(attrs))))
            self._open.append(self.tables[-1])
        elif self._open and tag in ("tr", "td", "th"):
            table = self._open[-1]
            if tag == "tr" or not table.rows:
                table.rows.append([])
            if tag == "tr" and _is_unseen(dict(attrs)):
                table.hidden_rows.append(range(len(table.rows) - 1, len(table.rows)))
            table.open_cell = None if tag == "tr" else _HtmlCell(dict(attrs))
            table.rows[-1] += [table.open_cell] if table.open_cell else []
        elif tag in ("br", "p", "div", "sup"):  # a footnote's 1 must not join a number
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        self._is_code = False
        if self._open and tag == "table":
            self._open.pop()
        elif self._open and tag in ("tr", "td", "th"):
            self._open[-1].open_cell = None

    def handle_data(self, data: str) -> None:
        if self._open and not self._is_code and (cell := self._open[-1].open_cell):
            cell.pieces.append(data)
