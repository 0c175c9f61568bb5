"""What all kinds of cell share: tidying, missing values, and reading each spelling once.

Of polars, the readers of cells use only `cast` and conversions to and from lists and arrays.
Its expressions need its thread pool, which a forked process lacks: they would hang there.
"""

import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rectree._support.findings import Code, Finding
from rectree.io._reading import quoted

# The cells of a whole file, batch by batch, from which to learn how it spells things.
Evidence = Callable[[], Iterable[Iterable[str | None]]]

# "#N/A" and its kin are not here: a failed look-up is a fault, never a reason to take a default.
_MISSING = {"", "na", "n/a", "n.a.", "n.a", "nd", "n.d.", "nan", "nat", "null", "none", "<na>"}
_MISSING |= {".", "..", "-", "--", "---", "\\n", "#n/a n/a", "#n/a field not applicable"}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN_FORMS = _FULL_WIDTH | str.maketrans("−–—‐‑’", "-----'", "\0\ufeff\u200b\u200e\u200f\u00ad")
_WORD = re.compile(r"[^\W_]+")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_TEXT_FORMULA = re.compile(r'="(.*)"')  # how exports keep a spreadsheet from converting a value


class CellError(ValueError):
    """A cell that cannot be read. The wording follows its quoted text."""

    def __init__(self, wording: str, *particulars: Any, code: Code = Code.UNREADABLE) -> None:
        self.finding = code.on("", wording, *particulars)


class Parsed(NamedTuple):
    values: NDArray[Any]  # NaN or NaT where missing or faulty
    faults: dict[int, Finding]


def tidy(text: str) -> str:
    """Drop what cannot be seen, and use plain spaces, digits and signs."""
    plain = " ".join(text.translate(_PLAIN_FORMS).split())
    wrapped = _TEXT_FORMULA.fullmatch(plain)
    return wrapped[1].strip() if wrapped else plain


def is_missing(text: str | None) -> bool:
    return text is None or tidy(text).lower() in _MISSING


def words(text: str) -> list[str]:
    """Split a heading into lower-case words without accents: ``CallDate`` as ``call_date``."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", tidy(text))
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return _WORD.findall(_CAMEL_HUMP.sub(" ", text).casefold())


def key(text: str) -> str:
    """Reduce a heading to what stays the same in any letter case and spacing."""
    return "".join(words(text))


def as_text(cells: pl.Series) -> pl.Series:
    """Spell out typed values, so that one reader serves every format."""
    if cells.dtype == pl.String:
        return cells
    if isinstance(cells.dtype, pl.Datetime):
        if cells.dtype.time_zone is None:
            return cells.cast(pl.Date).cast(pl.String)
        values = [moment and moment.date() for moment in cells.to_list()]  # a cast gives UTC's day
    elif cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary, pl.Duration):
        values = cells.to_list()
    elif cells.dtype.is_float():
        values = cells.cast(pl.String).cast(pl.Float64).to_list()  # so a float32's 0.1 stays 0.1
    else:
        return cells.cast(pl.String)
    return pl.Series(cells.name, [spelled(value) for value in values], dtype=pl.String)


def spelled(value: Any) -> str | None:
    """Write any Python value as text: a whole float without its point, a collection as JSON."""
    if value is None:
        return None
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()
    if isinstance(value, float):
        return None if value != value else str(value).removesuffix(".0")
    if isinstance(value, Mapping | list | tuple | np.ndarray):
        return spelled(json.dumps(_plain(value), ensure_ascii=False, default=str))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return value


def read_remaining(
    cells: pl.Series, values: NDArray[Any], is_done: NDArray[np.bool_], read: Callable[[str], Any]
) -> Parsed:
    """Fill in the values that the fast conversion left, reading each distinct text once."""
    rows = np.flatnonzero(~is_done)
    if len(rows) == cells.null_count():
        return Parsed(values, {})
    texts = np.array(cells.to_list(), dtype=object)[rows].tolist()
    readings: dict[str, Any] = {}
    errors: dict[str, Finding] = {}
    for text in set(texts):
        readings[text] = None
        try:
            if not is_missing(text):
                readings[text] = read(tidy(text))
        except CellError as error:
            errors[text] = error.finding.code.on("", "{} {}", quoted(text.strip()), error.finding)
    values = values.copy()
    values[rows] = np.array([readings[text] for text in texts], dtype=values.dtype)
    faults = zip(rows.tolist(), texts, strict=True) if errors else ()
    return Parsed(values, {row: errors[text] for row, text in faults if text in errors})
