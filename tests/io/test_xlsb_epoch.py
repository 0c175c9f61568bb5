"""An xlsb workbook's dates count from its own epoch."""

import datetime

import pytest
from python_calamine import CalamineWorkbook

import rectree
from tests.support.files import saved
from tests.support.workbooks import xlsb

MATURITY = datetime.date(2035, 6, 15)
# Day 0 of each of Excel's date systems, by the flag f1904 of the record BrtWbProp (MS-XLSB).
EPOCHS = {0: datetime.date(1899, 12, 30), 1: datetime.date(1904, 1, 1)}


@pytest.mark.parametrize("f1904", EPOCHS)
def test_dates_and_bare_numbers_follow_the_epoch(tmp_path, f1904):
    serial = (MATURITY - EPOCHS[f1904]).days
    rows = [["id", "maturity", "coupon"], ["dated", MATURITY, 5], ["bare", serial, 5]]
    path = saved(tmp_path, xlsb(rows, f1904=f1904), "book.xlsb")
    assert CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python() == rows

    curve = rectree.Curve.flat("2025-06-30", 4.0)
    results = rectree.price(rectree.read_book(path), curve, risk=True)
    assert results.workout_date.tolist() == [MATURITY, MATURITY]  # of a bullet, its maturity
