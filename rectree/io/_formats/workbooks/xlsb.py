"""xlsb, the binary form of xlsx (Microsoft's MS-XLSB)."""

import functools
import struct
from collections.abc import Iterator

from rectree.io._formats.workbooks.packages import Package
from rectree.io._formats.workbooks.sheets import (
    ERROR_CODES,
    Layout,
    Merge,
    Row,
    Sheet,
    Shown,
    number_text,
    shown_as,
)

# The types of record. A cell holds a constant, or the result of its formula.
_ROW, _PACKED_NUMBER, _SHARED_TEXT, _RICH_TEXT = 0, 2, 7, 62
_ERROR, _BOOLEAN, _NUMBER, _TEXT = (3, 11), (4, 10), (5, 9), (6, 8)
_CELLS = {_PACKED_NUMBER, _SHARED_TEXT, _RICH_TEXT, *_ERROR, *_BOOLEAN, *_NUMBER, *_TEXT}
# Types 12 to 18 are 1 to 7 without their column, which is the one after the last cell's.
_BLANK, _SHORT_CELLS = 1, range(12, 19)
_COLUMNS, _HIDDEN_COLUMN_BIT, _HIDDEN_ROW_BIT = 60, 0x01, 0x10
_END_OF_CELLS = 146
_NO_TEXT = 0xFFFFFFFF  # in place of a length
_STRING, _FORMAT, _STYLE, _SETTINGS, _SHEET, _MERGE, _CELL_STYLES = 19, 44, 47, 153, 156, 176, 617


def xlsb_sheets(package: Package, workbook_part: str) -> list[Sheet]:
    records, links = list(_records(package, workbook_part)), package.links(workbook_part)
    counts_from_1904 = any(kind == _SETTINGS and body[0] & 1 for kind, body in records)
    items = _records(package, package.shared_part("sharedStrings"))
    strings = [_text(body, 1) for kind, body in items if kind == _STRING]
    styles = _styles(package)

    def value(kind: int, body: bytes) -> str:
        if kind == _SHARED_TEXT:
            return strings[int.from_bytes(body[8:12], "little")]
        if kind in _TEXT or kind == _RICH_TEXT:
            return _text(body, 8 + (kind == _RICH_TEXT))
        if kind in _ERROR:
            return ERROR_CODES.get(body[8], "#VALUE!")
        if kind in _BOOLEAN:
            return "true" if body[8] else "false"
        number = struct.unpack_from("<d", body, 8)[0] if kind in _NUMBER else _unpacked(body[8:12])
        shown = styles.get(int.from_bytes(body[4:7], "little"), "number")
        return number_text(number, shown, counts_from_1904)

    def rows(part: str, layout: Layout) -> Iterator[Row]:
        row, column, cells, is_whole = 0, -1, dict[int, str](), False
        for kind, body in _records(package, part):
            if kind in _SHORT_CELLS:
                kind, body = kind - _SHORT_CELLS[0] + _BLANK, struct.pack("<I", column + 1) + body
            if kind == _ROW:
                yield row, cells
                row, column, cells = int.from_bytes(body[:4], "little"), -1, {}
                if body[11] & _HIDDEN_ROW_BIT:
                    layout.hidden_rows.append(range(row, row + 1))
            elif kind in _CELLS or kind == _BLANK:
                column = int.from_bytes(body[:4], "little")
                if kind != _BLANK and (text := value(kind, body)):
                    cells[column] = text
            elif kind == _COLUMNS and body[16] & _HIDDEN_COLUMN_BIT:
                left, right = struct.unpack_from("<2I", body)
                layout.hidden_columns.append(range(left, right + 1))
            elif kind == _MERGE:
                top, bottom, left, right = struct.unpack_from("<4I", body)
                layout.merges.append(Merge(top, left, bottom, right))
            is_whole |= kind == _END_OF_CELLS
        if not is_whole:
            raise ValueError(f"its part {part} is cut short")
        yield row, cells

    sheets = []
    for body in (body for kind, body in records if kind == _SHEET):
        link_id = _text(body, 8)
        if (link := links.get(link_id)) and link.kind == "worksheet":
            name = _text(body, 12 + 2 * len(link_id))
            read, is_hidden = functools.partial(rows, link.part), bool(body[0])
            sheets.append(Sheet(name, read, counts_from_1904, is_hidden))
    return sheets


def _styles(package: Package) -> dict[int, Shown]:
    codes, formats, count = {}, list[int](), None
    for kind, body in _records(package, part := package.shared_part("styles")):
        if kind == _FORMAT:
            codes[int.from_bytes(body[:2], "little")] = _text(body, 2)
        elif kind == _CELL_STYLES:  # those before it are named styles, to which no cell points
            formats, count = [], int.from_bytes(body[:4], "little")
        elif kind == _STYLE:
            formats.append(int.from_bytes(body[2:4], "little"))
    if part and (count is None or len(formats) < count):
        raise ValueError(f"its part {part} is cut short")
    return {index: shown_as(each, codes.get(each)) for index, each in enumerate(formats)}


def _records(package: Package, part: str | None) -> Iterator[tuple[int, bytes]]:
    content, position = package.read(part) if part else b"", 0
    while position < len(content):
        kind, position = _seven_bit_number(content, position)
        size, position = _seven_bit_number(content, position)
        if position + size > len(content):
            raise ValueError(f"its part {part} is cut short")
        yield kind, content[position : position + size]
        position += size


def _seven_bit_number(content: bytes, position: int) -> tuple[int, int]:
    number = 0
    for place in range(4):
        byte = content[position + place]
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            break
    return number, position + place + 1


def _text(body: bytes, start: int) -> str:
    length = int.from_bytes(body[start : start + 4], "little")
    if length != _NO_TEXT and start + 4 + 2 * length > len(body):
        raise ValueError("it has a text that is cut short")
    return body[start + 4 : start + 4 + 2 * length].decode("utf-16-le", "replace")


def _unpacked(packed: bytes) -> float:
    """Read 30 bits of an integer or of a float, and two that say which, and if in hundredths."""
    if packed[0] & 2:
        number = float(int.from_bytes(packed, "little", signed=True) >> 2)
    else:
        (number,) = struct.unpack("<d", bytes([0, 0, 0, 0, packed[0] & 0xFC]) + packed[1:])
    return number / 100.0 if packed[0] & 1 else number
