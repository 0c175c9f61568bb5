"""The columns that a file may hold, and what can be done with one of any kind.

Until it becomes a `Book`, a batch is a dict of columns: arrays of numbers or dates, `Schedules`,
and lists of words in which None is empty.
"""

import functools
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from rectree._support.arrays import Flags, Ints
from rectree._support.findings import Finding
from rectree.bonds import (
    COLUMNS,
    MARGIN_STEPS,
    PERPETUAL,
    PERPETUAL_WORD,
    Column,
    Schedules,
    counts,
    taken,
)
from rectree.io._books.schedule_cells import read_schedules
from rectree.io._cells import Quantity, Spellings, as_text, is_missing, key, tidy

Columns = dict[str, Any]

QUOTES = ("price", "oas_bp", "yield")
# Users' books have columns of these names for their own purposes. Such a column is read where it
# can be, always comes back in the output, and never fails a row.
SHARED_NAMES: tuple[str, ...] = ("yield", "settlement_date", "currency", "curve", "index_curve")
SHARED_NAMES += ("quoted_per", "price_basis", *MARGIN_STEPS)
# A date and a price in two columns make an entry of a schedule. Further ones are numbered.
ENTRY = re.compile(r"(call|put)_(date|price)(_\d+)?")
# What stands for a date, a price or a type where a bond has no call or put.
NO_RIGHT = re.compile(r"(?:at|to)?maturity|mat|mty|nc|no[nt]?(?:call|putt?)(?:able)?|bullet|0+")
_FILE_COLUMNS = (
    *(Column(f"{side}_date", "date", f"a {side} date") for side in ("call", "put")),
    *(Column(f"{side}_price", "number", "its price", unit="price") for side in ("call", "put")),
    Column("clean_value", "number", "market value without accrued interest: with face, a price"),
)
READABLE = COLUMNS | {column.name: column for column in _FILE_COLUMNS}

_QUANTITIES: dict[str, Quantity] = {
    "percent": "percent",
    "price": "price",
    "bp": "bp",
    "decimal": "factor",
}
_VENDORS_CHOICES = {
    "isma30360": "30E/360",
    "icma30360": "30E/360",
    "german30360": "30E/360",
    "30360nasd": "30/360 US",
    "30360usnasd": "30/360 US",
    "us30360nasd": "30/360 US",
    "ismaactact": "ACT/ACT",
    "icmaactact": "ACT/ACT",
    "semiannl": "2",
    "semiann": "2",
    "halbjahrlich": "2",
    "jahrlich": "1",
    "vierteljahrlich": "4",
    "qtrly": "4",
    "continuously": "american",
    "continuouslycallable": "american",
    "onetimeonly": "european",
}


def column_named(name: str) -> Column:
    entry = ENTRY.fullmatch(name)
    return READABLE[f"{entry[1]}_{entry[2]}" if entry else name]


def quantity_of(column: Column) -> Quantity:
    return _QUANTITIES.get(column.unit, "amount")


def keyword(column: Column, text: str | None) -> str | None:
    """Return the choice that a cell spells; else its text, for the book to refuse."""
    plain = tidy(text or "")
    choice = column.choice(re.sub(r"^(\d+)[.,]0+$", r"\1", plain))
    choice = choice or column.choice(_VENDORS_CHOICES.get(key(plain), ""))
    is_none = is_missing(plain) or (
        column.name.endswith("_type") and NO_RIGHT.fullmatch(key(plain))
    )
    return choice.name if choice else None if is_none else plain


def choice_spelled(column: Column, text: str | None) -> str | None:
    word = keyword(column, text)
    return word if word and column.choice(word) else None


def bare_number(name: str, text: str | None) -> str | None:
    """Write a settlement lag of T+2 as 2."""
    return re.sub(r"^\s*[Tt] ?\+", "", text) if text and name == "settlement_days" else text


def read_column(
    column: Column, cells: pl.Series, spellings: Spellings, bare_scale: float = 1.0
) -> tuple[Any, dict[int, Finding]]:
    """Read cells as a column's kind. ``bare_scale`` multiplies numbers that carry no unit."""
    if column.kind in ("text", "choice"):
        texts = as_text(cells).to_list()
        meanings = {text: keyword(column, text) for text in set(texts)}
        return list(map(meanings.__getitem__, texts)), {}
    if column.name == "settlement_days" and cells.dtype == pl.String:
        bare = functools.cache(functools.partial(bare_number, column.name))
        cells = pl.Series([*map(bare, cells.to_list())], dtype=pl.String)
    read_numbers = functools.partial(
        spellings.numbers.read, quantity=quantity_of(column), bare_scale=bare_scale
    )
    if column.kind in ("schedule", "dates"):
        return read_schedules(cells, spellings.dates.read, read_numbers if column.unit else None)
    if column.name == "maturity":
        return _read_maturities(cells, spellings)
    return spellings.dates.read(cells) if column.kind == "date" else read_numbers(cells)


def _read_maturities(cells: pl.Series, spellings: Spellings) -> tuple[Any, dict[int, Finding]]:
    dates, faults = spellings.dates.read(cells)
    texts = as_text(cells).to_list() if faults else []
    for row in [row for row in faults if PERPETUAL_WORD.fullmatch(tidy(texts[row]))]:
        dates[row] = PERPETUAL
        del faults[row]
    return dates, faults


def is_filled(values: Any) -> Flags:
    if isinstance(values, Schedules):
        return counts(values) > 0
    if isinstance(values, list):
        return np.fromiter(map(bool, values), np.bool_, len(values))
    return ~np.isnan(values)


def has_any(columns: Columns, names: Iterable[str]) -> Flags:
    """Flag the rows that have a value in any of some columns."""
    flags = np.zeros(len(columns["id"]), dtype=np.bool_)
    for name in names:
        if name in columns:
            flags |= is_filled(columns[name])
    return flags


def are_dirty(columns: Columns) -> Flags:
    """Flag the rows whose price is said to include accrued interest."""
    return np.array(columns.get("price_basis", [None] * len(columns["id"])), object) == "dirty"


def picked(values: Any, rows: Ints) -> Any:
    if isinstance(values, Schedules):
        return taken(values, rows)
    return [values[row] for row in rows.tolist()] if isinstance(values, list) else values[rows]


def chosen(takes_second: Flags, first: Any, second: Any) -> Any:
    """Take each row from one of two columns."""
    size = len(takes_second)
    if isinstance(first, Schedules):
        both: Any = Schedules(
            np.append(first.offsets, first.offsets[-1] + second.offsets[1:]),
            np.append(first.dates, second.dates),
            np.append(first.values, second.values),
        )
    else:
        both = first + second if isinstance(first, list) else np.append(first, second)
    return picked(both, np.arange(size) + size * takes_second)


def only(kept: Flags, values: Any) -> Any:
    """Empty the rows that are not flagged."""
    if isinstance(values, Schedules):
        nothing: Any = Schedules(np.zeros_like(values.offsets), values.dates[:0], values.values[:0])
    else:
        nothing = [None] * len(kept) if isinstance(values, list) else np.full_like(values, None)
    return chosen(kept, nothing, values)


def differing_rows(first: Any, second: Any) -> list[int]:
    """List the rows in which both columns have a value, and not the same."""
    rows = np.flatnonzero(is_filled(first) & is_filled(second))
    one, other = picked(first, rows), picked(second, rows)
    if not isinstance(one, Schedules):
        return rows[np.asarray(one) != np.asarray(other)].tolist()
    differs = counts(one) != counts(other)
    alike = np.flatnonzero(~differs)
    one, other = taken(one, alike), taken(other, alike)
    is_off = (one.dates != other.dates) | (one.values != other.values)
    differs[alike.repeat(counts(one))[is_off]] = True
    return rows[differs].tolist()
