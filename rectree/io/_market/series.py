"""What the name of a rate series says: its tenor, and often its kind and compounding."""

import math
import re
from typing import Literal, NamedTuple

from rectree._support.errors import InputError
from rectree.io._cells import tidy, words
from rectree.io._reading import CurveCompounding, SwapConvention
from rectree.market import tenor_years

Kind = Literal["par", "zero", "swap", "discount", "forward"]


class Series(NamedTuple):
    years: float
    kind: Kind | None = None
    compounding: CurveCompounding | None = None
    is_decimal: bool = False


_FIGURE = r"\d+(?:[.,]\d+)?"
_UNITS = {
    "d": "d|dys?|days?|tage?",
    "w": "w|wks?|weeks?",
    "m": "m|mos?|mths?|months?|monate?|mois",
    "y": "y|yrs?|years?|j|jahre?|ans?|年",
}
_UNIT = "|".join(_UNITS.values())
_LENGTH = re.compile(rf"(^\.\d+|{_FIGURE})[\s_-]*({_UNIT})(?![^\W\d_])")
# Publishers' series codes, with what each publisher says of its curve.
_CODES: tuple[tuple[str, float, Series], ...] = (
    (r"^d?gs(\d+)mo?$|riflgfcm(\d+)_n\.", 1 / 12, Series(0, "par")),  # FRED, and the Fed's H.15
    (r"^d?gs(\d+)$|riflgfcy(\d+)_n\.", 1.0, Series(0, "par")),
    (r"^hqmcb(\d+)yr$", 1.0, Series(0, "zero", "semiannual")),
    (r"^hqmcb(\d+)mt$", 1 / 12, Series(0, "zero", "semiannual")),
    (r"^hqmcb(\d+)yrp$|^svenpy(\d+)$", 1.0, Series(0, "par", "semiannual")),
    (r"^sveny(\d+)$", 1.0, Series(0, "zero", "continuous")),  # the Fed's fitted curve
    (r"^zc(\d{3,4})yr$", 0.01, Series(0, "zero", "continuous", is_decimal=True)),  # Bank of Canada
    (r"^dswp(\d+)$|^icerates\d{4}[a-z]{3}(\d+)y$", 1.0, Series(0, "swap")),
    (r"\.zst\..*\.r(\d\d)xx\.", 1.0, Series(0, "zero", "annual")),  # the Bundesbank
    (r"\.zst\..*\.r(\d{3})x\.", 0.1, Series(0, "zero", "annual")),
    (r"\.zar\..*\.r(\d\d)xx\.", 1.0, Series(0, "par", "annual")),
)
# Terminals' tickers of swaps. Bloomberg's count years, then months by letter or weeks before a Z.
_SWAP_TICKER = re.compile(r"(?:usosfr|eeswe|bpsws)(?:(\d)z|(\d+)?([a-k])?)\b")
_CONVENTION_NAMES: dict[SwapConvention, str] = {
    "SOFR": r"sofr|usosfr|usdsrois",
    "ESTR": r"€str|eeswe|(?<![a-z])(?:estr|ester|eurostr|eurestr?)(?![a-z])",
    "SONIA": r"sonia|bpsws",
}
_RANGE = re.compile(
    rf"(?<![^\W_]){_FIGURE}\s*(?:{_UNIT})?[\s_]*(?:to|bis|x|-|/)"  # 1Y to ...
    rf"[\s_]*{_FIGURE}[\s_-]*(?:{_UNIT})(?![a-z])"  # ... 3Y
    r"|(?:(?<![a-z])(?:over|under|above|below|up to)|[<>≤≥]=?)[\W_]*\d"  # over 10
    rf"|\d\s*(?:{_UNIT})?\s*\+(?!\d)"  # 10Y+
)
_ECB_CODE = re.compile(r"(?:^|\.)(sr|py|if)_((?:\d+[ym])+)\b")
_ECB_KINDS: dict[str, Kind] = {"sr": "zero", "py": "par", "if": "forward"}
_BANK_OF_ENGLAND_CODE = re.compile(r"iu[dm]a?([sml])n(zc|py)")
_BANK_OF_ENGLAND_YEARS = {"s": 5.0, "m": 10.0, "l": 20.0}
# Real yields, spreads and the like stand beside a nominal curve in the same downloads.
_NOT_OF_THE_CURVE = re.compile(
    r"inflation|indexed|\btips\b|\breal\b|spread|change|minus|bank discount|^dtb|^t\d+y|_flags$"
    r"|\bago\b"
)
_KIND_WORDS: dict[Kind, set[str]] = {
    "zero": {"zero", "zeros", "spot", "zc", "hqm", "eiopa", "zst"},  # ZST is the Bundesbank's
    "par": {"par", "cmt"},
    "forward": {"forward", "forwards", "fwd", "fwds"},
}
_COMPOUNDING_PHRASES: dict[CurveCompounding, str] = {  # the first that is found wins
    "continuous": r"\bcontinuous|\bcont comp",
    "semiannual": r"\bsemi ?annual|\bbond equivalent|\bhqm\b|\bsemi comp",
    "simple": r"\bsimple (?:compound|interest)",
    "monthly": r"\bmonthly compound|\bcompound\w* monthly",
    "annual": r"\bannual(?:ly)? compound|\bcompound\w* annual|(?:rate|yield) annual\b|eiopa",
    "quarterly": r"quarterly compound|compound\w* quarterly",
}
_SEMIANNUAL_SIGN = re.compile(r"(?i)\((?:s\.?a\.?|s/a)\)|\bs\.a\. comp")


def series_named(label: str, bare_unit: str = "y") -> Series | None:
    """Read a label such as ``3 Mo``, ``DGS10`` or ``2.5``, which counts ``bare_unit``."""
    text = re.sub(r"(?<=\d[wmy])ois", " ois", tidy(label).lower())  # as in GBP10YOIS=
    if bare := re.fullmatch(rf"x?({_FIGURE}(?:e[+-]?\d+)?|\.\d+)", text):  # R puts an X first
        return Series(_years(bare[1], bare_unit))
    if _NOT_OF_THE_CURVE.search(text) or is_range(text):
        return None
    if (code := _SWAP_TICKER.match(text)) and any(code.groups()):
        weeks, whole_years, month = code.groups()
        months = 12 * int(whole_years or 0) + (ord(month) - ord("a") + 1 if month else 0)
        return Series(tenor_years(f"{weeks}w") if weeks else months / 12, "swap")
    for pattern, years_a_unit, series in _CODES:
        if code := re.search(pattern, text):
            return series._replace(years=int(code[code.lastindex or 1]) * years_a_unit)
    if code := _ECB_CODE.search(text):
        return Series(tenor_years(code[2]), _ECB_KINDS[code[1]], "continuous")
    if code := _BANK_OF_ENGLAND_CODE.fullmatch(text):
        return Series(_BANK_OF_ENGLAND_YEARS[code[1]], "zero" if code[2] == "zc" else "par")
    if code := re.fullmatch(rf"([ym])_?({_FIGURE})", text):
        return Series(_years(code[2], code[1]))
    years = _length_in(text)
    if years is None:
        return None
    return Series(years, one_kind(kinds_named(text)))


def is_range(label: str) -> bool:
    """Tell a label such as ``1YTO3Y`` or ``over 10 years``, an average of many tenors."""
    text = tidy(label).lower()
    return bool(_RANGE.search(text)) and not re.search(r"\d\s*y[a-z]*-\d+\s*m", text)  # 1Y-6M


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(_UNIT, tidy(text).lower()))


def one_kind(kinds: set[Kind]) -> Kind | None:
    return "forward" if "forward" in kinds else min(kinds, default=None)


def is_of_swaps(text: str) -> bool:
    said = set(words(re.sub(r"\d", " ", text)))
    return bool(said & {"swap", "swaps", "ois", "irs"} or conventions_named(text))


def conventions_named(text: str) -> set[SwapConvention]:
    plain = text.lower()
    return {name for name, spelling in _CONVENTION_NAMES.items() if re.search(spelling, plain)}


def kinds_named(text: str) -> set[Kind]:
    said = set(words(text))
    kinds = {kind for kind, kind_words in _KIND_WORDS.items() if said & kind_words}
    if re.search(r"discount.?factor", text, re.IGNORECASE):
        kinds.add("discount")
    if kinds <= {"par"} and is_of_swaps(text):  # zero rates are the same whatever they came from
        return {"swap"}
    # "HQM" alone means the spot curve, but its par yields are published too.
    return kinds - {"zero"} if "par" in kinds and said & _KIND_WORDS["zero"] == {"hqm"} else kinds


def compounding_named(text: str) -> CurveCompounding | None:
    plain = " ".join(words(text)) + (" semiannual" if _SEMIANNUAL_SIGN.search(text) else "")
    named = (name for name, phrase in _COMPOUNDING_PHRASES.items() if re.search(phrase, plain))
    return next(named, None)


def unit_named(heading: str) -> str:
    """Return the unit that a heading such as ``Tenor (months)`` gives to bare numbers."""
    named = (unit for unit in "dwm" for word in words(heading) if re.fullmatch(_UNITS[unit], word))
    return next(named, "y")


def _length_in(text: str) -> float | None:
    """Find the one length of time in a label. ``1Y6M`` is one, and ``10Y-2Y`` is two."""
    parts = [
        (figure, next(unit for unit, names in _UNITS.items() if re.fullmatch(names, name)))
        for figure, name in _LENGTH.findall(text)
    ]
    if len(parts) == 1 or (len(parts) == 2 and (parts[0][1], parts[1][1]) == ("y", "m")):
        return sum(_years(figure, unit) for figure, unit in parts)
    try:
        return None if parts or re.search(r"\d", text) else tenor_years(text)  # overnight
    except InputError:
        return None


def _years(figure: str, unit: str) -> float:
    count = float(figure.replace(",", "."))
    return count * tenor_years(f"1{unit}") if math.isfinite(count) else math.inf
