"""An xlsb workbook's dates count from its own epoch."""

import datetime
import struct
import zipfile

import fastexcel
import pytest

import rectree

MATURITY = datetime.date(2035, 6, 15)
# Day 0 of each of Excel's date systems, by the flag f1904 of the record BrtWbProp (MS-XLSB).
EPOCHS = {0: datetime.date(1899, 12, 30), 1: datetime.date(1904, 1, 1)}
GENERAL, DATE = 0, 1  # the workbook's two styles


def record(kind, body=b""):
    head = [kind] if kind < 128 else [kind % 128 + 128, kind // 128]
    return bytes([*head, len(body)]) + body


def text(value):
    return struct.pack("<I", len(value)) + value.encode("utf-16-le")


def row(index, *cells):
    records = record(0, struct.pack("<I13x", index))
    for column, (value, style) in enumerate(cells):
        kind, body = (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
        records += record(kind, struct.pack("<II", column, style) + body)
    return records


def saved_xlsb(path, f1904):
    """Write one maturity as a date, and the same as a bare number."""
    serial = (MATURITY - EPOCHS[f1904]).days
    rows = row(0, ("id", GENERAL), ("maturity", GENERAL), ("coupon", GENERAL))
    rows += row(1, ("dated", GENERAL), (serial, DATE), (5, GENERAL))
    rows += row(2, ("bare", GENERAL), (serial, GENERAL), (5, GENERAL))
    extent = record(148, struct.pack("<4I", 0, 2, 0, 2))
    formats = b"".join(record(47, struct.pack("<HH12x", 0, each)) for each in (0, 14))
    other_flags = 0x10020  # so that the epoch is one bit of the field, and not all of it
    settings = record(153, struct.pack("<I8x", other_flags | f1904))
    sheets = record(156, bytes(8) + text("r1") + text("Bonds")) + record(144)
    link = '<Relationships><Relationship Id="r1" Type="x/{}" Target="{}"/></Relationships>'
    parts = {
        "_rels/.rels": link.format("officeDocument", "xl/workbook.bin"),
        "xl/_rels/workbook.bin.rels": link.format("worksheet", "worksheets/sheet1.bin"),
        "xl/workbook.bin": settings + sheets + record(132),
        "xl/styles.bin": record(617, struct.pack("<I", 2)) + formats,
        "xl/worksheets/sheet1.bin": extent + record(145) + rows + record(146),
    }
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("f1904", EPOCHS)
def test_dates_and_bare_numbers_follow_the_epoch(tmp_path, f1904):
    path = saved_xlsb(tmp_path / "book.xlsb", f1904)
    by_another_reader = fastexcel.read_excel(path).load_sheet("Bonds", n_rows=1).to_polars()
    assert by_another_reader["maturity"][0].date() == MATURITY

    curve = rectree.Curve.flat("2025-06-30", 4.0)
    results = rectree.price(rectree.read_book(path), curve, risk=True)
    assert results.workout_date.tolist() == [MATURITY, MATURITY]  # of a bullet, its maturity
