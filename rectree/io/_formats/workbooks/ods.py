"""ods, the format of LibreOffice (OpenDocument).

A row of simple cells is read by a pattern. Any other goes to the XML parser, which is far slower.
"""

import functools
import html
import re
from collections.abc import Iterator
from typing import IO, Any
from xml.etree import ElementTree

from rectree.io._formats.workbooks.packages import Element, attributes, local_name, pieces
from rectree.io._formats.workbooks.sheets import (
    MOST_COLUMNS,
    MOST_ROWS,
    NOT_COMPUTED,
    REMEMBERED_VALUES,
    Layout,
    Merge,
    Row,
    Sheet,
    number_text,
)

_ERROR = re.compile(r"#[A-Z]|Err:\d")
_SPACES = {"s": " ", "tab": "\t", "line-break": "\n"}
_NUMBERS = ("float", "currency", "percentage")
_ROW_END, _CELL_START = b"</table:table-row>", b"<table:table-cell"
_PLAIN_ROW = re.compile(rb'\s*<table:table-row(?: table:style-name="[^"]*")?>\s*')
_PLAIN_CELL = re.compile(
    r'(?: (?:office:(?:value-type="(\w++)"|value="([^"]*+)"|\w++-value="([^"&]*+)"|currency="\w++")'
    r'|table:(?:style-name="[^"]*+"|number-columns-repeated="(\d++)"|(formula)="[^"]*+")'
    r'|calcext:value-type="\w++"))*'
    r"(?:>\s*+<text:p>([^<]*+)</text:p>\s*+</table:table-cell>| ?/>)\s*+"
)

_Run = tuple[str, int]  # equal cells in succession, which the format writes once, and how many
# Equal rows in succession, and their runs. As tuples, they cost the garbage collector nothing.
_Rows = list[tuple[range, tuple[_Run, ...]]]


def ods_sheets(content: IO[bytes]) -> list[Sheet]:
    sheets, counts_from_1904, hidden_styles = [], False, set()
    rows: _Rows = []
    layout, row, column = Layout(), 0, 0
    for part in _parts(content):
        if isinstance(part, tuple):
            rows.append((range(row, row + 1), part))
            row += 1
            continue
        name, settings = local_name(part.tag), attributes(part)
        is_hidden = settings.get("visibility", "visible") != "visible"
        if name == "null-date":
            counts_from_1904 = settings.get("date-value", "").startswith("1904")
        elif name == "style" and any(attributes(each).get("display") == "false" for each in part):
            hidden_styles.add(settings.get("name"))
        elif name == "table-column":
            places = range(column, column := column + _count(settings, "columns-repeated"))
            layout.hidden_columns += [places] * is_hidden
        elif name == "table-row":
            places = range(row, row := row + _count(settings, "rows-repeated"))
            layout.hidden_rows += [places] * is_hidden
            rows.append((places, _runs(part, places.start, layout)))
        elif name == "table":
            read = functools.partial(_spread_out, rows, layout)
            is_hidden = settings.get("style-name") in hidden_styles
            sheets.append(Sheet(settings.get("name", ""), read, counts_from_1904, is_hidden))
            rows, layout, row, column = [], Layout(), 0, 0
        part.clear()
    return sheets


def _parts(content: IO[bytes]) -> Iterator[Element | tuple[Any, ...]]:
    """Yield the runs of each plain row, and each other element that matters as it ends."""
    parser: Any = ElementTree.XMLPullParser()
    plain_run = functools.lru_cache(REMEMBERED_VALUES)(_plain_run)
    names = ("}null-date", "}style", "}table-column", "}table-row", "}table")
    for piece in pieces(content, _ROW_END):
        start, *cells = piece.removesuffix(_ROW_END).split(_CELL_START)
        is_row = piece.endswith(_ROW_END) and _PLAIN_ROW.fullmatch(start)
        if is_row and all(runs := tuple(map(plain_run, cells))):
            yield runs
        else:
            parser.feed(piece)
            yield from (each for _, each in parser.read_events() if each.tag.endswith(names))
    parser.close()


def _plain_run(cell: bytes) -> _Run | None:
    if not (found := _PLAIN_CELL.fullmatch(cell.decode())):
        return None
    kind, number, stored, count, formula, shown = found.groups()
    if shown and "&" in shown:
        shown = html.unescape(shown)
    return _value(kind, number, stored, shown, formula is not None), int(count) if count else 1


def _runs(row_element: Element, row: int, layout: Layout) -> tuple[_Run, ...]:
    runs, column = [], 0
    for cell in row_element:
        settings = attributes(cell)
        paragraphs = [_paragraph(child) for child in cell if local_name(child.tag) == "p"]
        kind, shown = settings.get("value-type"), "\n".join(paragraphs) if paragraphs else None
        number, stored = settings.get("value"), settings.get(f"{kind}-value")
        count = _count(settings, "columns-repeated")
        runs.append((_value(kind, number, stored, shown, "formula" in settings), count))
        down, across = _count(settings, "rows-spanned"), _count(settings, "columns-spanned")
        if down > 1 or across > 1:
            layout.merges.append(Merge(row, column, row + down - 1, column + across - 1))
        column += count
    return tuple(runs)


def _spread_out(rows: _Rows, own: Layout, layout: Layout) -> Iterator[Row]:
    vars(layout).update(vars(own))
    for places, runs in rows:
        cells, column = {}, 0
        for text, count in runs:
            if text and count == 1:
                cells[column] = text
            elif text:  # one column too many is enough to be refused
                cells |= dict.fromkeys(range(column, column + min(count, MOST_COLUMNS + 1)), text)
                if len(cells) > MOST_COLUMNS:
                    break
            column += count
        if cells and (next(reversed(cells)) >= MOST_COLUMNS or places.stop > MOST_ROWS):
            raise ValueError("it has cells beyond the last row or column of a sheet")
        for row in places if cells else ():
            yield row, cells


def _count(settings: dict[str, str], what: str) -> int:
    return int(settings.get(f"number-{what}", 1))


def _value(
    kind: str | None, number: str | None, stored: str | None, shown: str | None, is_formula: bool
) -> str:
    """Read a cell. ``stored`` is its value if that is not a number, such as a date."""
    if is_formula and shown and _ERROR.match(shown):  # its number is 0
        return shown
    if is_formula and number is None and stored is None and shown is None:
        return NOT_COMPUTED
    if number is not None and kind in _NUMBERS:
        return number_text(float(number), "percent" if kind == "percentage" else "number")
    return (stored and stored.removesuffix("T00:00:00")) or shown or ""


def _paragraph(element: Element) -> str:
    inner = (
        (_SPACES.get(local_name(child.tag)) or _paragraph(child)) + (child.tail or "")
        for child in element
    )
    return (element.text or "") + "".join(inner)
