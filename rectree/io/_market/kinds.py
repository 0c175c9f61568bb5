"""Which kind of curve a file holds: par yields, swap rates, zero rates or discount factors."""

import re
from typing import Literal

import numpy as np

from rectree._support.arrays import Flags
from rectree._support.errors import InputError, refusal
from rectree._support.findings import Code, Option
from rectree.io._cells import words
from rectree.io._market.quotes import Quotes
from rectree.io._market.series import Kind, conventions_named, is_of_swaps, kinds_named
from rectree.io._reading import CurveKind, ReadOptions, SwapConvention, listed, note

KIND_NAMES: dict[Kind, str] = {  # in order of preference
    "discount": "discount factors",
    "zero": "zero rates",
    "par": "par yields",
    "swap": "swap rates",
}
# Labels that the user may overrule: swap rates are par rates, and "zero" may head their prices.
_LOOSE_LABELS = {("par", "swap"), ("swap", "par"), ("zero", "discount")}
# No market trades this many tenors, so the curve is a fitted one, and those are published as spot.
_MOST_TRADED_TENORS = 50
_BONDS = re.compile(r"\b(?:treasur\w+|ust|cmt|gov\w*|gilts?|bunds?|jgbs?|bonds?)\b")
_OTHER_INDEX = re.compile(r"ibor|\b(?:eonia|saron|tonar?|corra|bbsw|cdor|fed ?funds)\b|\bdswp")
_CONVENTIONS = "--swap-convention SOFR, ESTR or SONIA"


def kind_of(quotes: Quotes, options: ReadOptions) -> tuple[CurveKind, Flags]:
    """Settle the kind of the curve, and which series are of it."""
    source, stated = quotes.table.source, options.stated_curve_kind
    kinds = _series_kinds(quotes, stated)
    offered = [kind for kind in KIND_NAMES if kind in kinds]
    kind: Kind | None = stated or next(iter(offered), None)
    if stated and offered and stated not in offered and None not in kinds:
        if (offered[0], stated) not in _LOOSE_LABELS:
            raise InputError(
                f"{source} is labelled as {KIND_NAMES[offered[0]]}, but --curve-kind says {stated}"
            )
        kinds = [stated if each == offered[0] else each for each in kinds]
    is_of_bonds, every = "par" in offered or _names_bonds(quotes), np.ones(len(kinds), bool)
    if stated == "swap" and is_of_bonds and not _calls_itself_swaps(quotes, every):
        cause = "looks to hold the yields of bonds, but is read as swap rates, as was asked. "
        note(source, cause + "For bonds, give no --swap-convention", is_warning=True)
    if len(offered) > 1 and not stated:
        first, second = KIND_NAMES[offered[0]], offered[1]
        note(source, f"read its {first}; --curve-kind {second} reads the others")
    if kind is None and None in kinds:
        kind = _kind_described(quotes)
    selected = np.array([each in (kind, None) for each in kinds])
    if kind is None or kind == "forward" or not selected.any():
        raise InputError(f"{source} holds forward rates. Give the zero or par curve instead")
    if kind == "par" and _calls_itself_swaps(quotes, selected):
        if stated:
            note(source, "calls itself a swap curve, but is read as bonds, as --curve-kind says")
        elif _names_bonds(quotes):
            raise _kind_unknown(source)
        else:
            return "swap", selected
    return kind, selected


def swap_convention(quotes: Quotes, selected: Flags, options: ReadOptions) -> SwapConvention:
    source = quotes.table.source
    labels = " ".join(label for label, used in zip(quotes.labels, selected, strict=True) if used)
    context = f"{labels} {_context(quotes)}"
    named, stated = conventions_named(context), options.swap_convention
    if stated:
        if named and stated not in named:
            note(source, f"names {min(named)}, but is read as {stated}, as --swap-convention says")
        return stated
    if len(named) != 1 or _OTHER_INDEX.search(" ".join(words(context))):
        raise InputError(
            f"{source} holds swap rates, but it is not clear of which market. Give {_CONVENTIONS}. "
            "For any other market, give zero rates or discount factors; --curve-kind par reads "
            "swap rates as the yields of bonds, which is only close"
        )
    note(source, f"read as {min(named)} swaps, since it says so; --curve-kind sets another")
    return min(named)


def _series_kinds(quotes: Quotes, stated: CurveKind | None) -> list[Kind | Literal["other"] | None]:
    """Keep swaps apart from a curve of bare tenors, which any other kind of series would join."""
    kinds = [series.kind for series in quotes.series]
    if kinds.count(None) < 2 or "swap" not in kinds:
        return [*kinds]
    other = None if stated == "swap" else "swap"
    labels = [label for label, kind in zip(quotes.labels, kinds, strict=True) if kind == other]
    note(quotes.table.source, f"left out {listed(labels)}, of another curve")
    return ["other" if kind == other else kind for kind in kinds]


def _context(quotes: Quotes) -> str:
    return f"{quotes.description} {quotes.remarks} {quotes.table.source}"


def _names_bonds(quotes: Quotes) -> bool:
    return bool(_BONDS.search(" ".join(words(_context(quotes)))))


def _calls_itself_swaps(quotes: Quotes, selected: Flags) -> bool:
    kinds = {series.kind for series, used in zip(quotes.series, selected, strict=True) if used}
    if quotes.is_grid and kinds == {"par"}:  # a publisher's codes are surer than any title
        return False
    return "swap" in kinds or is_of_swaps(_context(quotes))


def _kind_described(quotes: Quotes) -> Kind:
    source = quotes.table.source
    named = kinds_named(quotes.description)
    # "SOFR" says whose curve it is, and the file's name may still say that it is a zero curve.
    if named <= {"swap"} and len(own := kinds_named(source)) == 1 and "forward" not in own:
        named = own
        if not own <= {"swap"}:
            kind_name = KIND_NAMES[min(own)]
            note(source, f"read as {kind_name}, after its name; --curve-kind sets another")
    is_fitted = len({series.years for series in quotes.series}) > _MOST_TRADED_TENORS
    if not named and is_of_swaps(quotes.remarks):
        named = {"swap"}
    if named == {"swap"} and (is_fitted or _names_bonds(quotes)):
        raise _kind_unknown(source)
    if len(named) == 1:
        return named.pop()
    if named or not quotes.is_grid:
        raise _kind_unknown(source)
    kind: Kind = "zero" if is_fitted else "par"
    note(
        source,
        f"names no kind of rate, so is read as {KIND_NAMES[kind]}; --curve-kind sets another",
    )
    return kind


def _kind_unknown(source: str) -> InputError:
    kinds = (Option("curve_kind", kind) for kind in ("par", "swap", "zero", "discount"))
    cause = "{} does not say which kind of rate it holds. Give {}, {}, {} or {}"
    return refusal(Code.AMBIGUOUS, cause, source, *kinds)
