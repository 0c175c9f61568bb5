"""Dates as people write them. The order of day and month is never taken from one cell alone."""

import contextlib
import datetime
import functools
import re
from dataclasses import KW_ONLY, dataclass, replace
from typing import get_args

import numpy as np
import polars as pl

from rectree._support.findings import Code, Option, either
from rectree.io._cells.text import CellError, Evidence, Parsed, as_text, key, read_remaining, tidy
from rectree.io._reading import DateOrder, note
from rectree.market import EPOCH

# English, German, French, Spanish, Italian and Dutch. Any start of three letters or more counts.
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari",
    "february februar fevrier febrero febbraio februari",
    "march marz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_JAPANESE_ERAS = {"s": 1925, "h": 1988, "r": 2018}
_SERIAL_EPOCHS = {False: datetime.date(1899, 12, 30), True: datetime.date(1904, 1, 1)}
_NOT_A_TIME = np.iinfo(np.int64).min
_MILLISECONDS_A_DAY = 86_400_000
_EARLIEST = np.datetime64("1800-01-01")

_TIME = re.compile(r"(?:t|,? )\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[+-][\d:]+)?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_SMALL_NUMBERS = r"\b(\d\d?) ?([/.-]) ?(\d\d?) ?[/.-] ?(\d{4}|\d\d)\b"
_YEAR_FIRST = re.compile(r"(\d{4}) ?[/. 年년-] ?(\d\d?) ?[/. 月월-] ?(\d\d?)[日일.]?")
_NOT_A_DATE = "is not a date. Write it as YYYY-MM-DD"


class _IsoDays(dict[str | None, int]):
    """Days since 1970 by ISO text, worked out on first sight: a book has few distinct dates."""

    def __missing__(self, text: str | None) -> int:
        days = _NOT_A_TIME
        if text and len(text) == 10 and text[4] == text[7] == "-":
            try:
                days = (datetime.date.fromisoformat(text) - EPOCH).days
            except ValueError:
                return days
            self[text] = days
        return days


@dataclass
class DateReader:
    """Reads the dates of one file, looking at the rest of it only when a cell is in doubt.

    A ``stated_order`` overrides the file, and a ``fallback_order`` holds where the file shows
    none. Two-digit years lie in the hundred from ``first_year``. With ``takes_months``, a month
    alone is read as its first day.
    """

    source: str
    evidence: Evidence = tuple  # by default there is none
    _: KW_ONLY
    stated_order: DateOrder | None = None
    fallback_order: DateOrder | None = None
    first_year: int | None = None
    takes_months: bool = False
    counts_from_1904: bool = False

    def __post_init__(self) -> None:
        self._iso_days = _IsoDays({None: _NOT_A_TIME})
        self.met_two_digit_years = False

    def read(self, cells: pl.Series) -> Parsed:
        text = as_text(cells)
        days = np.fromiter(map(self._iso_days.__getitem__, text.to_list()), np.int64, len(text))
        values = days.view("datetime64[D]")
        return read_remaining(text, values, values >= _EARLIEST, self.read_one)

    def read_latest(self, cells: pl.Series) -> np.ndarray:
        """Read a column that is only watched. A cell in doubt has the latest of its readings."""
        values, faults = self.read(cells)
        if in_doubt := [row for row, fault in faults.items() if fault.code is Code.AMBIGUOUS]:
            orders: tuple[DateOrder, ...] = ("dmy", "mdy")
            for order in orders:
                reader = replace(self, fallback_order=order, first_year=self.first_year or 1990)
                values[in_doubt] = np.fmax(values, reader.read(cells).values)[in_doubt]
        return values

    def read_one(self, text: str) -> datetime.date:
        text = _WEEKDAY.sub("", _TIME.sub("", text.lower().lstrip("'")))
        try:
            date = self._small_numbers(text) or _numeric(text, self.counts_from_1904)
            date = date or self._with_month_name(text)
            date = date or (_numeric_month(text) if self.takes_months else None)
        except CellError:
            raise
        except (ValueError, OverflowError):
            raise CellError("is not a day of the calendar") from None
        if date is None or date < _EARLIEST:
            raise CellError(_NOT_A_DATE)
        return date

    def _small_numbers(self, text: str) -> datetime.date | None:
        if not re.fullmatch(_SMALL_NUMBERS, text):
            return None
        readings = _readings(text, self.stated_order or self.fallback_order)
        if not readings:
            raise ValueError(text)
        order = self.stated_order
        if order is None and len(set(readings.values())) == 1:
            order = next(iter(readings))
        order = order or self._order_shown
        if order is None:
            orders = either(Option("date_order", order) for order in readings)
            cause = "does not show which is the day and which the month. Give {}"
            raise CellError(cause, orders, code=Code.AMBIGUOUS)
        if order not in readings:
            raise CellError(f"is not a date when read {_ORDER_NAMES[order]}")
        year, month, day = readings[order]
        return datetime.date(self._year(year), month, day)

    def _with_month_name(self, text: str) -> datetime.date | None:
        parts = re.findall(
            r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b| (?:of|de) ", " ", text)
        )
        names = [part for part in parts if not part.isdecimal()]
        numbers = [part for part in parts if part.isdecimal()]
        if len(names) != 1 or not (month := month_number(names[0])):
            return None
        if len(numbers) == 1 and self.takes_months:
            numbers.insert(0, "1")
        if len(numbers) != 2:
            return None
        is_year_first = len(numbers[0]) == 4 or (self.stated_order == "ymd" and len(numbers[1]) < 4)
        year, day = numbers if is_year_first else reversed(numbers)
        return datetime.date(self._year(year), month, int(day)) if len(year) in (2, 4) else None

    def _year(self, digits: str) -> int:
        if len(digits) == 4:
            return int(digits)
        if self.first_year is None:
            cause = "has a two-digit year, which may be 19{0} or 20{0}. Give the first of the "
            cause += "hundred years meant, such as {1}"
            raise CellError(
                cause, digits, Option("two_digit_years_from", 1990), code=Code.AMBIGUOUS
            )
        self.met_two_digit_years = True
        return self.first_year + (int(digits) - self.first_year) % 100

    @functools.cached_property
    def _order_shown(self) -> DateOrder | None:
        """Find the one order under which every date of the file exists."""
        possible: set[DateOrder] = set(get_args(DateOrder))
        for cells in self.evidence():
            for found in {
                m[0] for cell in set(cells) for m in re.finditer(_SMALL_NUMBERS, cell or "")
            }:
                possible &= set(_readings(found, self.fallback_order)) or possible
        if len(possible) != 1:
            return self.fallback_order
        order = possible.pop()
        note(self.source, f"read dates {_ORDER_NAMES[order]}, the only order that fits them all")
        return order


def month_number(name: str) -> int | None:
    start = key(name)
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, start=1)
        if len(start) >= 3 and any(whole.startswith(start) for whole in names.split())
    ]
    return months[0] if len(months) == 1 else None


def looks_like_date(text: str) -> bool:
    """Tell whether a cell holds a date or a month under any reading."""
    try:
        DateReader("", first_year=1950, takes_months=True).read_one(tidy(text))
    except CellError as error:
        return error.finding.code is Code.AMBIGUOUS
    return True


def _readings(text: str, offered: DateOrder | None) -> dict[DateOrder, tuple[str, int, int]]:
    """Return the year's digits, the month and the day under each order that gives a real date."""
    first, separator, second, third = re.findall(_SMALL_NUMBERS, text)[0]
    orders: dict[DateOrder, tuple[str, int, int]] = {
        "dmy": (third, int(second), int(first)),
        "mdy": (third, int(first), int(second)),
    }
    if len(first) == len(third) and (separator == "-" or int(first) > 31 or offered == "ymd"):
        orders["ymd"] = (first, int(second), int(third))
    readings = {}
    for order, (year, month, day) in orders.items():
        with contextlib.suppress(ValueError):
            datetime.date(int(year) + (2000 if len(year) == 2 else 0), month, day)
            readings[order] = (year, month, day)
    return readings


def _numeric(text: str, counts_from_1904: bool) -> datetime.date | None:
    if parts := _YEAR_FIRST.fullmatch(text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0)?", text):
        return datetime.date(*map(int, parts.groups()))
    if parts := re.fullmatch(r"([shr])(\d\d?)\.(\d\d?)\.(\d\d?)", text):
        return datetime.date(_JAPANESE_ERAS[parts[1]] + int(parts[2]), int(parts[3]), int(parts[4]))
    # Spreadsheet serials of five digits start in 1927. Four digits are a year, not a date.
    if parts := re.fullmatch(r"([1-9]\d{4})(?:[.,]\d+)?", text):
        return _SERIAL_EPOCHS[counts_from_1904] + datetime.timedelta(int(parts[1]))
    if re.fullmatch(r"2958465(?:[.,]0+)?", text):  # the last, which stands for no date at all
        return datetime.date.max
    if re.fullmatch(r"\d{12,13}", text) and int(text) % _MILLISECONDS_A_DAY == 0:  # pandas' JSON
        return EPOCH + datetime.timedelta(milliseconds=int(text))
    return None


def _numeric_month(text: str) -> datetime.date | None:
    parts = re.fullmatch(r"(?P<year>(?:19|20)\d\d)(?:[/m-]|-m|(?=\d\d))(?P<month>\d\d?)", text)
    parts = parts or re.fullmatch(r"(?P<month>\d\d?)/(?P<year>\d{4})", text)
    return datetime.date(int(parts["year"]), int(parts["month"]), 1) if parts else None
