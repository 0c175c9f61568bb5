"""Spreadsheets. Each format hands over its filled cells alone, so a stray one costs nothing."""

from rectree.io._formats.workbooks.opening import markup_table, workbook_table
from rectree.io._formats.workbooks.sheet_tables import Wanted
