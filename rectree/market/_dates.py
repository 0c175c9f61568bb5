"""Dates as Python callers give them."""

import calendar
import datetime
from typing import Any

import numpy as np

from rectree._support.errors import InputError
from rectree._support.findings import Code

DateLike = datetime.date | np.datetime64 | str

EPOCH = datetime.date(1970, 1, 1)
DAYS_PER_YEAR = 365.0  # curves and models tell time by ACT/365F


def as_date(field: str, value: Any) -> datetime.date:
    """Read a date, a timestamp or ISO text. Numbers are refused, since their epoch is unknown."""
    date = value
    try:
        if isinstance(value, np.datetime64):
            date = value.astype("datetime64[D]").item()
        elif isinstance(value, str):
            date = datetime.datetime.fromisoformat(value.strip())
        if isinstance(date, datetime.date):
            return datetime.date(date.year, date.month, date.day)
    except (TypeError, ValueError):  # pandas' NaT is a date whose fields are NaN
        pass
    raise InputError(
        Code.UNREADABLE.on(field, "{} is not a date. Write it as YYYY-MM-DD", repr(value))
    )


def add_months(date: datetime.date, months: int, *, to_month_end: bool = False) -> datetime.date:
    year, month = divmod(12 * date.year + date.month - 1 + months, 12)
    last_day = calendar.monthrange(year, month + 1)[1]
    return datetime.date(year, month + 1, last_day if to_month_end else min(date.day, last_day))


def is_month_end(date: datetime.date) -> bool:
    return date == add_months(date, 0, to_month_end=True)
