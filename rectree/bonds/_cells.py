"""One term of one bond, read from a plain Python value."""

import datetime
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from rectree._support.errors import InputError
from rectree._support.findings import Code
from rectree.bonds._columns import PERPETUAL_WORD, Column
from rectree.market import as_date

Entries = tuple[tuple[datetime.date, float], ...]

_SHOWN_CHARACTERS = 60


def read_cell(column: Column, value: Any) -> Any:
    """Return a term in its one immutable form, or None if it is empty."""
    if _is_empty(value):
        return None
    return _READERS[column.kind](column, value)


def _is_empty(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    if isinstance(value, float | np.floating | np.datetime64 | datetime.datetime):
        return bool(value != value)
    return value is None or type(value).__name__ == "NAType"  # pandas' NA, without importing it


def _unreadable(column: Column, value: Any, cause: str) -> InputError:
    text = repr(value.item() if isinstance(value, np.generic) else value)
    shown = text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}…"
    return InputError(Code.UNREADABLE.on(column.name, "{} " + cause, shown))


def _number(column: Column, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool | np.bool_) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number):
        raise _unreadable(column, value, "is not a number")
    return number


def _date(column: Column, value: Any) -> datetime.date:
    if column.name == "maturity" and isinstance(value, str) and PERPETUAL_WORD.fullmatch(value):
        return datetime.date.max  # which is `PERPETUAL`
    return as_date(column.name, value)


def _choice(column: Column, value: Any) -> str | None:
    choice = column.choice(str(value))
    if choice is not None:
        return choice.name
    if column.name in ("call_type", "put_type") and str(value).strip().lower() == "none":
        return None
    if column.name == "price_basis":  # under which books also say bid, mid or evaluated
        return None
    names = ", ".join(choice.name for choice in column.choices)
    raise _unreadable(column, value, f"is not one of {names}")


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [item.strip() for item in value.split(";") if item.strip()]
    if isinstance(value, Mapping):
        return list(value.items())
    return list(value) if isinstance(value, Iterable) else [value]


def _schedule(column: Column, value: Any) -> Entries | None:
    entries = []
    for item in _items(value):
        try:
            date, amount = item.split("@") if isinstance(item, str) else item
        except (TypeError, ValueError):
            remedy = "Write 'date@value;date@value', or give (date, value) pairs"
            raise _unreadable(column, item, f"is not a date with a value. {remedy}") from None
        entries.append((as_date(column.name, date), _number(column, amount)))
    return tuple(entries) or None


def _dates(column: Column, value: Any) -> tuple[datetime.date, ...] | None:
    return tuple(as_date(column.name, item) for item in _items(value)) or None


_READERS: dict[str, Callable[[Column, Any], Any]] = {
    "text": lambda _, value: str(value),
    "date": _date,
    "number": _number,
    "choice": _choice,
    "schedule": _schedule,
    "dates": _dates,
}
