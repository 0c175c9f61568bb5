"""Which columns of a list of quotes hold its values, its dates and its tenors."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import polars as pl

from rectree._support.errors import InputError, refusal
from rectree._support.findings import Code, Option
from rectree.io._cells import Rows, Table, key, looks_like_date, words
from rectree.io._market.quotes import DATE_HEADING, FORMS
from rectree.io._market.series import Kind, is_unit, kinds_named, one_kind, series_named
from rectree.io._reading import ReadOptions, listed, note, quoted

_TENOR_HEADING = re.compile(
    r"(?:tenor|term|(?:timeto|yearsto|residual)?maturity|pillar|node|time|ttm|laufzeit|end|payment)?"
    r"(?:in)?(?:date|years?|yrs?|months?|days?|[ymd])?|t|datatypefm|d0|expiry(?:date)?|mat(?:urity)?(?:date|dt)"
)
_CURVE_HEADING = re.compile(r"ccy|currency|country|curve(?:name|id)?")
_UNIT_HEADING = re.compile(r"(?:tenor|term|time|maturity)?(?:units?|period|type)")
_VALUE_WORDS = {"rate", "rates", "yield", "yields", "value", "df", "dfs", "factor", "factors"}
_VALUE_WORDS |= {"discount", "discounts", "discountfactor", "discountfactors"}
_VALUE_WORDS |= {"zero", "zeros", "spot", "par", "zerorate", "paryield", "spotrate", "swaprate"}
_QUOTE_WORDS = {"mid", "last", "close", "quote", "price", "current"}
_QUOTE_WORDS |= {"swap", "ois", "sofr", "estr", "sonia"}
_KIND_PREFERENCE: tuple[Kind | None, ...] = ("discount", "zero", "par", "swap", None, "forward")
_SAMPLE = 30


class ListColumns(NamedTuple):
    """Positions. A list has tenors, or the dates on which they end, or both."""

    values: int
    curve_dates: int | None
    tenors: int | None
    pillar_dates: int | None
    units: int | None  # of bare tenors, as in 3, MO


def is_list_header(cells: Sequence[str]) -> bool:
    return bool(_value_columns(cells)) and any(map(_is_key_heading, cells))


def may_be_a_title(cells: Sequence[str]) -> bool:
    """Tell a row such as ``Date, Close``, which heads a list only if no better one is found."""
    keys = [key(cell) for cell in cells if _is_key_heading(cell)]
    has_rates = any(_VALUE_WORDS.intersection(words(cell)) for cell in cells)
    return not has_rates and all(map(DATE_HEADING.fullmatch, keys))


def list_columns(
    table: Table, rows: Rows, options: ReadOptions, mapped: Collection[int]
) -> ListColumns:
    names = {index: key(heading) for index, heading in enumerate(table.headings)}
    in_order = sorted(names, key=lambda index: index not in mapped)
    dated = [index for index in in_order if DATE_HEADING.fullmatch(names[index])]
    keys = [index for index in in_order if _is_key_heading(names[index]) and index not in dated]
    if len(dated) > 1 and not keys and (plain := [i for i in dated if names[i] == "date"]):
        keys = [dated.pop(dated.index(plain[0]))]  # as in valuation_date,date,df
    value = _value_column(table, rows, options, mapped, keys)
    if not dated and not keys:  # a table of many curves often has no heading over its tenors
        keys = [index for index in range(value) if _holds_tenors(rows.column(index))][:1]
    if not keys and not dated:
        raise _unknown_headings(table)
    pillars = [index for index in keys if _holds_dates(names[index], rows.column(index))]
    tenors = [index for index in keys if index not in pillars]
    if dated and not keys:
        _refuse_repeated_dates(table, rows, dated[0], value)
        pillars, dated = dated, []
    elif dated and not pillars:
        # Beside a tenor, a date is that of its curve, unless every row has its own.
        counts = [rows.column(index).n_unique() for index in (dated[0], tenors[0])]
        if 1 < counts[0] == counts[1] == len(rows.lines):
            pillars, dated = dated, []
    for index in (index for index in names if _CURVE_HEADING.fullmatch(names[index])):
        curves = first_distinct(rows.cells.drop_nulls(str(value)).to_series(index))
        if len(curves) > 1:
            heading = table.headings[index]
            cause = "{} holds several curves: {}. Put each in a file of its own. "
            cause += "If they are one, give {}"
            remedy = Option("curve_map", "ignore", heading)
            raise refusal(Code.AMBIGUOUS, cause, table.source, listed(curves, 3), remedy)
    units = [i for i in names if _UNIT_HEADING.fullmatch(names[i]) and i not in keys]
    units = [i for i in units if all(map(is_unit, first_distinct(rows.column(i))))]
    return ListColumns(value, *(next(iter(each), None) for each in (dated, tenors, pillars, units)))


def first_distinct(cells: pl.Series, most: int = _SAMPLE) -> list[str]:
    return cells.drop_nulls().unique(maintain_order=True).head(most).to_list()


def value_kind(heading: str) -> Kind | None:
    if re.search("discount(?!rate)|^dfs?$|^factors?$", key(heading)):
        return "discount"
    return one_kind(kinds_named(re.sub("(?i)(rate|yield)", r" \1", heading)))


def _value_column(
    table: Table, rows: Rows, options: ReadOptions, mapped: Collection[int], keys: list[int]
) -> int:
    values = _value_columns(table.headings)
    values = [index for index in values if index in mapped] or values
    filled = [i for i, column in enumerate(rows.cells) if column.null_count() < len(column)]
    if not values and len(filled) == 2 and keys:
        values = [index for index in filled if index not in keys]
    if not values:
        raise _unknown_headings(table)
    kinds = {index: value_kind(table.headings[index]) for index in values}
    wanted = options.stated_curve_kind
    preference = (wanted, None, *_KIND_PREFERENCE) if wanted else _KIND_PREFERENCE
    best = next(kind for kind in preference if kind in kinds.values())
    chosen = [index for index in values if kinds[index] == best]
    chosen = [index for index in chosen if "mid" in words(table.headings[index])] or chosen
    if len(chosen) > 1:
        headings = [table.headings[index] for index in chosen]
        cause = "{} has rates under each of {}. Pick one, as with {}"
        pick = Option("curve_map", "rate", headings[0])
        raise refusal(Code.AMBIGUOUS, cause, table.source, listed(headings), pick)
    if len(values) > 1:
        heading = quoted(table.headings[chosen[0]])
        note(table.source, f"read {heading}; --curve-kind or --curve-map picks another")
    return chosen[0]


def _refuse_repeated_dates(table: Table, rows: Rows, dates: int, values: int) -> None:
    """Catch a history with several rows a date, whose tenors stand under an unknown heading."""
    pairs = rows.cells[:, [dates, values]].drop_nulls().unique()
    if 2 * rows.column(dates).n_unique() > len(rows.lines) or pairs[:, 0].is_unique().all():
        return
    others = [index for index in range(rows.cells.width) if index not in (dates, values)]
    others.sort(key=lambda index: not _holds_tenors(rows.column(index)))
    heading = table.headings[others[0]] if others else "HEADING"
    cause = "{} has several rates for each date, but no column of tenors. "
    cause += "Name the one that tells them apart, as with {}"
    raise refusal(Code.MISSING, cause, table.source, Option("curve_map", "tenor", heading))


def _unknown_headings(table: Table) -> InputError:
    return InputError(f"{table.source} has the headings {listed(table.headings)}. {FORMS}")


def _holds_tenors(cells: pl.Series) -> bool:
    labels = first_distinct(cells)
    return 2 * sum(series_named(label) is not None for label in labels) > len(labels)


def _holds_dates(name: str, cells: pl.Series) -> bool:
    labels = first_distinct(cells)
    if "date" in name or re.search(r"days?$|(?<!en)d$", name):
        return "date" in name
    return 2 * sum(map(looks_like_date, labels)) > len(labels)


def _is_key_heading(heading: str) -> bool:
    name = key(heading)
    return bool(name and (DATE_HEADING.fullmatch(name) or _TENOR_HEADING.fullmatch(name)))


def _value_columns(headings: Sequence[str]) -> list[int]:
    """Find the headings that name a rate or a factor, or failing those, a quote."""
    said = [set() if _is_key_heading(heading) else set(words(heading)) for heading in headings]
    rates, quotes = (
        [index for index, own in enumerate(said) if own & names]
        for names in (_VALUE_WORDS, _QUOTE_WORDS)
    )
    return rates or quotes
