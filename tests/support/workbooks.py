"""One table written in each format that rectree parses itself, as the usual programs spell it.

A cell is text, a number, a date or None. ``hidden`` may name the "sheet", its last "row" and its
last "column".
"""

import datetime
import io
import random
import struct
import zipfile
from xml.sax.saxutils import escape

import xlsxwriter

EPOCH = datetime.date(1899, 12, 30)


def made_up_rows(count, seed=1):
    chance = random.Random(seed)
    rows = [["id", "maturity", "coupon", "call_type", "call_date", "price", "face", "issuer"]]
    for number in range(count):
        maturity = datetime.date(2030, 1, 1) + datetime.timedelta(chance.randrange(9000))
        call = chance.choice([["american", maturity - datetime.timedelta(730)], [None, None]])
        coupon, price = chance.randrange(8, 64) / 8, round(chance.uniform(80, 120), 6)
        issuer = chance.choice(["AT&T", "Zürich <AG>", "Acme", "Banque d'État"])
        face = 1000 * chance.randrange(1, 5000)
        rows.append([f"B{number:07}", maturity, coupon, *call, price, face, issuer])
    return rows


def zip_of(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for part, text in parts.items():
            archive.writestr(zipfile.ZipInfo(part), text, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def parts_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def xlsx(rows, hidden=()):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "d-mmm-yy"}) as book:
        book.set_properties({"created": datetime.datetime(2025, 6, 30)})
        sheet = book.add_worksheet("Bonds")
        for index, row in enumerate(rows):
            sheet.write_row(index, 0, row)
        last = len(rows[0]) - 1
        sheet.set_row(len(rows) - 1, options={"hidden": "row" in hidden})
        sheet.set_column(last, last, options={"hidden": "column" in hidden})
        if "sheet" in hidden:
            book.add_worksheet("Empty").activate()
            sheet.hide()
    return content.getvalue()


def record(kind, body=b""):
    head = [kind] if kind < 128 else [kind % 128 + 128, kind // 128]
    return bytes([*head, len(body)]) + body


def wide_text(value):
    return struct.pack("<I", len(value)) + value.encode("utf-16-le")


def xlsb(rows, hidden=(), *, is_short=False, f1904=0):
    """``is_short`` leaves out the column of every cell but a row's first."""

    def cell(column, value):
        is_date = isinstance(value, datetime.date)
        if value is None or isinstance(value, str):
            kind, body = (1, b"") if value is None else (6, wide_text(value))
        else:
            kind, body = (
                5,
                struct.pack("<d", (value - EPOCH).days - 1462 * f1904 if is_date else value),
            )
        body = struct.pack("<II", column, is_date) + body
        return record(kind + 11, body[4:]) if is_short and column else record(kind, body)

    last_row, last = len(rows) - 1, len(rows[0]) - 1
    sheet = [record(148, struct.pack("<4I", 0, last_row, 0, last))]
    sheet += [record(60, struct.pack("<4IH", last, last, 2048, 0, "column" in hidden)), record(145)]
    for index, row in enumerate(rows):
        flags = 0x10 * ("row" in hidden and index == last_row)
        sheet += [record(0, struct.pack("<I7xB5x", index, flags)), *map(cell, range(len(row)), row)]
    formats = b"".join(record(47, struct.pack("<HH12x", 0, each)) for each in (0, 14))
    other_flags = 0x10020  # so that the epoch is one bit of the field, and not all of it
    book = record(153, struct.pack("<I8x", other_flags | f1904))
    book += record(
        156, struct.pack("<I4x", "sheet" in hidden) + wide_text("r1") + wide_text("Bonds")
    )
    link = '<Relationships><Relationship Id="r1" Type="x/{}" Target="{}"/></Relationships>'
    parts = {
        "_rels/.rels": link.format("officeDocument", "xl/workbook.bin"),
        "xl/_rels/workbook.bin.rels": link.format("worksheet", "worksheets/sheet1.bin"),
        "xl/workbook.bin": book + record(144) + record(132),
        "xl/styles.bin": record(617, struct.pack("<I", 2)) + formats,
        "xl/worksheets/sheet1.bin": b"".join([*sheet, record(146)]),
    }
    return zip_of(parts)


def ods(rows, hidden=()):
    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        kind, stored = "float", f' office:value="{value}"'
        if isinstance(value, datetime.date):
            kind, stored = "date", f' office:date-value="{value}"'
        elif isinstance(value, str):
            kind, stored = "string", ""
        return (
            f'<table:table-cell table:style-name="ce1" office:value-type="{kind}"{stored} '
            f'calcext:value-type="{kind}"><text:p>{escape(str(value))}</text:p></table:table-cell>'
        )

    def visibility(what):
        return ' table:visibility="collapse"' * (what in hidden)

    body = "".join(
        f'<table:table-row table:style-name="ro1"{visibility("row") * (row is rows[-1])}>'
        f"{''.join(map(cell, row))}</table:table-row>"
        for row in rows
    )
    names = ("office", "table", "text", "style", "calcext")
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in names)
    content = (
        f'<office:document-content {spaces}><office:automatic-styles><style:style style:name="ta1">'
        f'<style:table-properties table:display="{str("sheet" not in hidden).lower()}"/>'
        "</style:style></office:automatic-styles><office:body><office:spreadsheet>"
        '<table:table table:name="Bonds" table:style-name="ta1">'
        f'<table:table-column table:number-columns-repeated="{len(rows[0]) - 1}"/>'
        f"<table:table-column{visibility('column')}/>{body}</table:table>"
        "</office:spreadsheet></office:body></office:document-content>"
    )
    parts = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}
    return zip_of(parts | {"META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def xml(rows, hidden=()):
    def cell(value):
        kind = {str: "String", datetime.date: "DateTime"}.get(type(value), "Number")
        text = escape(str(value)) + "T00:00:00.000" * (kind == "DateTime")
        return "<Cell/>" if value is None else f'<Cell><Data ss:Type="{kind}">{text}</Data></Cell>'

    body = "".join(
        f'<Row ss:Hidden="{int("row" in hidden and row is rows[-1])}">'
        f"{''.join(map(cell, row))}</Row>"
        for row in rows
    )
    options = "<WorksheetOptions><Visible>SheetHidden</Visible></WorksheetOptions>"
    return (
        '<?xml version="1.0"?><Workbook xmlns="s" xmlns:ss="s"><Worksheet ss:Name="Bonds"><Table>'
        f'<Column ss:Index="{len(rows[0])}" ss:Hidden="{int("column" in hidden)}"/>{body}</Table>'
        f"{options * ('sheet' in hidden)}</Worksheet></Workbook>"
    ).encode()


def html(rows, hidden=()):
    def tag(name, what, is_last):
        return f"<{name}{' style=display:none' * (what in hidden and is_last)}>"

    body = "".join(
        tag("tr", "row", row is rows[-1])
        + "".join(
            f"{tag('td', 'column', column == len(row) - 1)}{escape(str(value or ''))}</td>"
            for column, value in enumerate(row)
        )
        + "</tr>"
        for row in rows
    )
    return f"<html><body>{tag('table', 'sheet', True)}{body}</table></body></html>".encode()


WRITERS = {"xlsx": xlsx, "xlsb": xlsb, "ods": ods, "xml": xml, "html": html}
