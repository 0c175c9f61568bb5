"""Numbers as people write them: ``5,25``, ``5 1/4%``, ``1'000'000``, ``(25)``, ``99-16+``."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
import polars as pl

from rectree._support.findings import Code, Option, either
from rectree.io._cells.text import CellError, Evidence, Parsed, as_text, read_remaining, tidy
from rectree.io._reading import DecimalMark, note

# Only spreads and amounts reach the thousands, so only there can 1,250 be read in two ways.
Quantity = Literal["percent", "price", "factor", "bp", "amount"]

_MARKS = {"point": ".", "comma": ","}
_ONE_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_CURRENCY = r"(?:[$€£¥]|usd|eur|gbp|chf|jpy|cad|aud)"
_DRESSED = re.compile(
    rf"(?P<sign>[+-]?) ?{_CURRENCY}? ?(?P<inner_sign>-?)(?P<body>[\d.,].*?) ?"
    rf"(?P<unit>%|pct|bps?)? ?{_CURRENCY}?(?P<trailing_sign>-?)"
)
_THIRTY_SECONDS = re.compile(r"(\d{1,3})[-':]([0-2]\d|3[01])(?:(\+)|([0-7])| ([1-7])/([248]))?")
_FRACTION = re.compile(r"(?:(\d{1,9})[ -])?(\d{1,3})/(2|4|8|16|32|64|128|256)")
# A broker's price, then the size on offer and its minimum. 99/100 and 985/1000 may be two prices.
_WITH_SIZE = re.compile(
    r"(\$?[1-9][\d.,:+-]*) ?(?:[/x] ?\d[\d,]* ?\(\d[\d,]*\)|x ?\d[\d,]*)"
    r"|(\d{1,2}\.\d+|1\d\d\.\d+) ?/ ?[1-9]\d*,?\d{3}"
)
_VULGAR_FRACTION = re.compile("[¼½¾⅛⅜⅝⅞]")
_UNIT_SIZES = {
    ("percent", "%"): 1.0,
    ("percent", "bp"): 0.01,
    ("price", "%"): 1.0,
    ("factor", "%"): 0.01,
    ("bp", "%"): 100.0,
    ("bp", "bp"): 1.0,
}
_NOT_A_NUMBER = "is not a number"


@dataclass
class NumberReader:
    """Reads the numbers of one file, looking at the rest of it only when a cell is in doubt.

    ``usual_mark`` holds where nothing in the file shows its decimal mark.
    """

    source: str
    evidence: Evidence = tuple  # by default there is none
    _: KW_ONLY
    stated_mark: DecimalMark | None = None
    usual_mark: DecimalMark | None = None

    def read(self, cells: pl.Series, quantity: Quantity, bare_scale: float = 1.0) -> Parsed:
        """Read a column. ``bare_scale`` multiplies the numbers that carry no unit."""
        is_typed = cells.dtype.is_numeric()
        text = cells.cast(pl.String) if is_typed else as_text(cells)
        values = text.cast(pl.Float64, strict=False).to_numpy()
        is_done = np.isfinite(values)
        if quantity in ("bp", "amount") and not is_typed and is_done.any() and self._mark != ".":
            is_done &= [not _ONE_GROUP.fullmatch(cell or "") for cell in text.to_list()]
        read_one = functools.partial(self._read_one, quantity=quantity, bare_scale=bare_scale)
        return read_remaining(text, _scaled(values, bare_scale), is_done, read_one)

    def _read_one(self, text: str, quantity: Quantity, bare_scale: float) -> float:
        text = _VULGAR_FRACTION.sub(_spell_fraction, text.lower()).strip()
        if quantity == "price" and (sized := _WITH_SIZE.fullmatch(text)):
            text = sized[1] or sized[2]
        in_brackets = text.startswith("(") and text.endswith(")")
        parts = _DRESSED.fullmatch(text[1:-1].strip() if in_brackets else text)
        if parts is None:
            raise CellError(_NOT_A_NUMBER)
        signs = "-" * in_brackets + "".join(parts.group("sign", "inner_sign", "trailing_sign"))
        unit = {"pct": "%", "bps": "bp"}.get(parts["unit"], parts["unit"])
        scale = _UNIT_SIZES.get((quantity, unit)) if unit else bare_scale
        if scale is None:
            raise CellError(f"is in {unit}, which this column cannot be")
        size = self._size(" ".join(parts["body"].split()), quantity)
        if len(signs) > 1 or not math.isfinite(size):
            raise CellError(_NOT_A_NUMBER)
        return _scaled(-size if signs == "-" else size, scale)

    def _size(self, body: str, quantity: Quantity) -> float:
        if quantity == "price" and (quote := _THIRTY_SECONDS.fullmatch(body)):
            points, ticks, half, eighths, above, below = quote.groups()
            part = 0.5 if half else int(eighths or above or 0) / int(below or 8)
            return int(points) + (int(ticks) + part) / 32.0
        fraction = _FRACTION.fullmatch(body)
        if fraction and int(fraction[2]) < int(fraction[3]):
            return int(fraction[1] or 0) + int(fraction[2]) / int(fraction[3])
        readings = _readings(body)
        if len(set(readings.values())) > 1:
            if quantity not in ("bp", "amount"):
                return min(readings.values())
            if self._mark is None:
                marks = either(Option("decimal_mark", mark) for mark in _MARKS)
                sizes, cause = sorted(readings.values()), "may be {:g} or {:g}. Give {}"
                raise CellError(cause, *sizes, marks, code=Code.AMBIGUOUS)
            return readings[self._mark]
        if not readings:
            raise CellError(_NOT_A_NUMBER)
        return readings.popitem()[1]

    @functools.cached_property
    def _mark(self) -> str | None:
        if self.stated_mark:
            return _MARKS[self.stated_mark]
        for cells in self.evidence():
            shown = {_mark_shown(text) for text in set(cells) if text} - {None}
            if shown == {","}:
                note(self.source, "read numbers with a decimal comma, as its other values show")
            if shown:
                return shown.pop() if len(shown) == 1 else None
        return _MARKS[self.usual_mark] if self.usual_mark else None


def as_evidence(cells: Iterable[str | None], quantity: Quantity) -> Iterator[str]:
    """Prepare cells as evidence of the decimal mark: a coupon of 5,125 shows it, as 5,1250."""
    marked = (cell for cell in set(cells) if cell and ("." in cell or "," in cell))
    if quantity in ("bp", "amount"):
        return marked
    return (re.sub(r"([.,]\d{3})\b", r"\g<1>0", cell) for cell in marked)


def _scaled(values: Any, scale: float) -> Any:
    """Change units, without the stray last digit that would make 0.0525 other than 5.25."""
    with np.errstate(all="ignore"):
        return values if scale == 1.0 else np.round(values * scale, 12)


def _spell_fraction(sign: re.Match[str]) -> str:
    return " " + unicodedata.normalize("NFKC", sign[0]).replace("⁄", "/")


def _readings(body: str) -> dict[str, float]:
    """Return the value under each decimal mark that makes sense of the digits."""
    readings = {}
    for mark, other in (".,", ",."):
        # Groups of two before the last are the Indian way: 12,50,000.
        whole = rf"\d*|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
        parts = re.fullmatch(rf"({whole})(?:[{mark}](\d*))?(e[+-]?\d+)?", body, re.ASCII)
        if parts and (parts[1] or parts[2]):
            digits = re.sub(r"\D", "", parts[1])
            readings[mark] = float(f"{digits}.{parts[2] or 0}{parts[3] or ''}")
    return readings


def _mark_shown(text: str) -> str | None:
    digits = re.search(r"\d[\d.,' ]*\d", tidy(text))
    readings = _readings(digits[0]) if digits else {}
    return next(iter(readings)) if len(readings) == 1 else None
