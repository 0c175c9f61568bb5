"""Perpetuals, which are laid out up to a cut-off date. A pricer adds what follows it."""

import datetime

import numpy as np

from rectree._support.arrays import Flags
from rectree._support.limits import MAX_RESET_YEARS
from rectree.bonds._book import Book, column_of, with_columns
from rectree.bonds._columns import PERPETUAL

# The cut-off is a whole number of years from the first of these that is given, and ends a reset
# period. Late in February those are whole leap cycles, so that it keeps its place in the month.
_ANCHORS = ("reset_start_date", "float_start_date", "first_coupon_date", "issue_date")
_LEAP_MONTHS = 48


def are_perpetual(book: Book) -> Flags:
    return column_of(book, "maturity") == PERPETUAL


def cut_off(book: Book, is_perpetual: Flags, date: datetime.date, years: int) -> Book:
    """Make each perpetual mature on a coupon date within ``years``, if it has coupon dates."""
    if not np.count_nonzero(is_perpetual):
        return book
    anchors = column_of(book, _ANCHORS[0])
    for name in _ANCHORS[1:]:
        anchors = np.where(np.isnat(anchors), column_of(book, name), anchors)
    months = anchors.astype("datetime64[M]")
    days = anchors - months
    is_late_february = (months.astype(np.int64) % 12 == 1) & (days.astype(np.int64) >= 27)
    tenors = np.fmin(np.fmax(12.0 * column_of(book, "reset_years"), 1.0), 12.0 * MAX_RESET_YEARS)
    cycle = np.lcm(np.rint(tenors).astype(np.int64), np.where(is_late_february, _LEAP_MONTHS, 12))
    last_month = np.datetime64(date, "M") + np.timedelta64(12 * years - 1, "M")
    cycles = (last_month - months).astype(np.int64) // cycle
    ends = (months + (cycle * cycles).astype("timedelta64[M]")).astype("datetime64[D]") + days
    columns = {"maturity": np.where(is_perpetual, ends, column_of(book, "maturity"))}
    for name in ("call_end_date", "put_end_date"):
        if name in book:
            is_endless = is_perpetual & (column_of(book, name) == PERPETUAL)
            columns[name] = np.where(is_endless, np.datetime64("NaT", "D"), column_of(book, name))
    return with_columns(book, **columns)
