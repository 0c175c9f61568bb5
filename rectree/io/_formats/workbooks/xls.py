"""xls, the format of Excel up to 2003."""

import functools
import io
from collections.abc import Iterator
from typing import Any

import xlrd

from rectree.io._formats.workbooks.sheets import (
    ERROR_CODES,
    HAS_PASSWORD,
    Layout,
    Merge,
    Row,
    Sheet,
    number_text,
    shown_as,
)

_LOCKED_XLSX = "EncryptedPackage".encode("utf-16-le")


def xls_sheets(content: bytes) -> list[Sheet]:
    try:
        workbook = xlrd.open_workbook(
            file_contents=content,
            formatting_info=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,  # many exporters let two streams share a sector
            logfile=io.StringIO(),
        )
    except Exception as error:  # xlrd meets damage with errors of any kind
        if _LOCKED_XLSX in content or "encrypted" in str(error):
            raise ValueError(HAS_PASSWORD) from None
        raise ValueError(str(error) or "it is damaged") from None
    codes = {key: each.format_str for key, each in workbook.format_map.items()}
    formats = (style.format_key for style in workbook.xf_list)
    styles = {index: shown_as(key, codes.get(key) or None) for index, key in enumerate(formats)}
    counts_from_1904 = bool(workbook.datemode)

    def text(cell: Any) -> str:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            shown = styles.get(cell.xf_index, "number")
            return number_text(float(cell.value), shown, counts_from_1904)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return "true" if cell.value else "false"
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return ERROR_CODES.get(cell.value, "#VALUE!")
        return cell.value

    def rows(sheet: Any, layout: Layout) -> Iterator[Row]:
        for top, below, left, beyond in sheet.merged_cells:
            layout.merges.append(Merge(top, left, below - 1, beyond - 1))
        layout.hidden_rows, layout.hidden_columns = (
            [range(place, place + 1) for place, line in lines.items() if line.hidden]
            for lines in (sheet.rowinfo_map, sheet.colinfo_map)
        )
        for row in range(sheet.nrows):
            cells = enumerate(sheet.row(row))
            yield row, {column: text(cell) for column, cell in cells if cell.value != ""}

    return [
        Sheet(sheet.name, functools.partial(rows, sheet), counts_from_1904, bool(sheet.visibility))
        for sheet in workbook.sheets()
    ]
