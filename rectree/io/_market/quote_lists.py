"""Curve files with one quote a row."""

import datetime
import re
from collections.abc import Collection

import numpy as np
import polars as pl

from rectree._support.arrays import Ints
from rectree._support.errors import InputError
from rectree._support.findings import Code
from rectree.io._cells import DateReader, Rows, Table, has_digits, key, looks_like_date, words
from rectree.io._market.list_columns import ListColumns, first_distinct, list_columns, value_kind
from rectree.io._market.quotes import FORMS, Dates, Quotes, curve_dates, has_units, read_rates
from rectree.io._market.series import (
    Series,
    compounding_named,
    is_range,
    kinds_named,
    series_named,
    unit_named,
)
from rectree.io._reading import ReadOptions, listed, note, quoted

_SUMMARY = re.compile(r"(?i)\W*(?:grand |sub)?(?:total|sum|average|mean)")
_EIOPA_PARAMETERS = {"couponfreq", "llp", "convergence", "ufr", "alpha", "cra", "va"}
_FORWARD_INSTRUMENTS = r"(?i)^\s*(?:futures?|fut|fra)\s*$"
_COMPOUNDING_HEADING = re.compile(r"compound|^comp(?:freq\w*)?$")
_KIND_HEADING = re.compile(r"(?:curve|rate|yield|quote)?(?:type|kind)")
_MOST_REMARKS = 20


def list_quotes(
    table: Table,
    rows: Rows,
    options: ReadOptions,
    date: datetime.date | None,
    mapped: Collection[int],
) -> Quotes:
    columns = list_columns(table, rows, options, mapped)
    key_column = columns.pillar_dates if columns.tenors is None else columns.tenors
    assert key_column is not None
    heading = table.headings[columns.values]
    description = [heading, *(cell for row in table.titles for cell in row)]
    if any(key(cell or "") == "ufr" for cell in rows.column(key_column).head(10)):
        description.append("EIOPA")
    rows = _without_notes(table, rows, key_column, columns.values)
    cells, kind = rows.column(columns.values), value_kind(heading)
    description += _said_of_all(table, rows, columns, options)
    dates = np.full(len(rows.lines), "NaT", dtype="datetime64[D]")
    if columns.curve_dates is not None:
        stated = rows.column(columns.curve_dates)
        dates = curve_dates(table, stated, options, rows, cells.to_frame())
    series, labels, series_index, pillar_dates = _keys(table, rows, columns, options, date)
    is_factor = (options.stated_curve_kind or kind) == "discount"
    bare_scale = 0.01 if {"bp", "bps"} & set(words(heading)) else 1.0
    values, faults = read_rates(table, cells, "factor" if is_factor else "percent", bare_scale)
    faults = {row: fault.under(heading) for row, fault in faults.items()} | rows.faults
    others = [column for index, column in enumerate(rows.cells) if index not in columns]
    for column in others if kind not in ("zero", "discount") else ():
        for row in column.str.contains(_FORWARD_INSTRUMENTS).arg_true().to_list():
            cause = "a future or an FRA cannot be read. Leave it out"
            faults[row] = Code.NOT_MODELLED.on(quoted(column[row]), cause)
    tenor_years = np.array([each.years for each in series])[series_index]
    return Quotes(
        table=table,
        series=[each._replace(kind=each.kind or kind) for each in series],
        labels=labels,
        series_index=series_index,
        dates=dates,
        tenor_years=None if np.isnan(tenor_years).all() else tenor_years,
        pillar_dates=pillar_dates,
        values=values,
        lines=rows.lines,
        faults=faults,
        has_percent_signs=has_units(cells) or bare_scale != 1.0,
        description=" ".join(description),
        remarks=" ".join(text for column in others for text in _remarks(column)),
        is_grid=False,
    )


def _said_of_all(table: Table, rows: Rows, columns: ListColumns, options: ReadOptions) -> list[str]:
    """Return what other columns say of the rates' compounding and kind, as a title would."""
    said = []
    for index, heading in enumerate(table.headings):
        if index in columns:
            continue
        texts = _remarks(rows.cells.drop_nulls(str(columns.values)).to_series(index))
        if _COMPOUNDING_HEADING.search(key(heading)) and texts and not options.curve_compounding:
            named = {compounding_named(f"{text} compounding") for text in texts}
            if len(named) > 1 or None in named:
                raise InputError(
                    f"{table.source}: {quoted(heading)} says {listed(texts, 3)}, which is not one "
                    "known compounding. Give --curve-compounding"
                )
            said.append(f"{texts[0]} compounding")
        elif _KIND_HEADING.fullmatch(key(heading)) and len(texts) == 1:
            said += texts if kinds_named(texts[0]) <= {"zero", "par", "discount"} else []
    return said


def _remarks(cells: pl.Series) -> list[str]:
    return first_distinct(cells, _MOST_REMARKS)


def _without_notes(table: Table, rows: Rows, key_column: int, value_column: int) -> Rows:
    keys, values = (rows.column(column) for column in (key_column, value_column))
    ranges = [label for label in keys.drop_nulls().unique(maintain_order=True) if is_range(label)]
    for label in ranges:
        note(table.source, f"left out {quoted(label)}, which is a range of tenors")
    kept = ~keys.is_in(ranges).fill_null(False).to_numpy()
    for row in np.flatnonzero(~(has_digits(keys) & has_digits(values))).tolist():
        name, value = keys[row] or "", values[row] or ""
        is_key = looks_like_date(name) or (len(name) < 20 and series_named(name))
        is_other = any(_SUMMARY.match(cell or "") for cell in rows.cells.row(row))
        is_other |= key(name) in _EIOPA_PARAMETERS
        if not is_key and (is_other or not re.fullmatch(r"[-+\d.,% ]*\d[% ]*", value)):
            kept[row] = False
            place = table.place(rows.lines[row])
            note(place, f"left out {quoted(name or value)}, which is no quote", is_of_a_row=True)
    if not kept.any():
        raise InputError(f"{table.source} has no rows of rates. {FORMS}")
    return rows.only(kept)


def _keys(
    table: Table, rows: Rows, columns: ListColumns, options: ReadOptions, date: datetime.date | None
) -> tuple[list[Series], list[str], Ints, Dates | None]:
    """Read the columns that say how far ahead each quote lies."""
    if columns.tenors is None:
        assert columns.pillar_dates is not None
        pillar_dates = _pillar_dates(table, rows, columns.pillar_dates, options, date)
        labels, series_index = _distinct(rows.column(columns.pillar_dates))
        return [Series(np.nan)] * len(labels), labels, series_index, pillar_dates
    heading, cells = table.headings[columns.tenors], rows.column(columns.tenors)
    if columns.units is not None:
        with_units = cells + " " + rows.column(columns.units)
        is_bare = cells.str.contains(r"^[\d., ]+$") & with_units.is_not_null()
        cells = with_units.zip_with(is_bare.fill_null(False), cells)
    labels, series_index = _distinct(cells)
    series: list[Series] = []
    for label in labels:
        # The ECB lists its fitted parameters among the rates.
        found = Series(np.nan, "forward") if re.fullmatch(r"(BETA|TAU)\d", label) else None
        if (found := found or series_named(label, unit_named(heading))) is None:
            line = rows.lines[int(np.argmax(series_index == len(series)))]
            raise InputError(
                f"{table.place(line)}, {heading}: {quoted(label)} is not a tenor. "
                "Write a number of years, or 1W, 3M, 10Y"
            )
        series.append(found)
    if columns.pillar_dates is None:
        return series, labels, series_index, None
    try:
        pillar_dates = _pillar_dates(table, rows, columns.pillar_dates, options, date)
    except InputError as error:
        note(table.source, f"went by its tenors alone, since its dates cannot be read ({error})")
        return series, labels, series_index, None
    return series, labels, series_index, pillar_dates


def _distinct(cells: pl.Series) -> tuple[list[str], Ints]:
    cells = cells.fill_null("")
    labels = cells.unique(maintain_order=True).to_list()
    return labels, cells.replace_strict(labels, range(len(labels))).to_numpy().astype(np.int64)


def _pillar_dates(
    table: Table, rows: Rows, column: int, options: ReadOptions, date: datetime.date | None
) -> Dates:
    cells = rows.column(column)
    # A year early, so that a date just past is seen as that, and not as a century ahead.
    first_year = options.two_digit_years_from or (date.year - 1 if date else None)
    reader = DateReader(
        table.source,
        lambda: [cells],
        fallback_order=options.date_order,
        first_year=first_year,
        counts_from_1904=table.counts_from_1904,
    )
    dates, faults = reader.read(cells)
    for row in np.flatnonzero(np.isnat(dates)).tolist():
        fault = faults.get(row, Code.MISSING.on("", "is empty"))
        raise InputError(fault.under(table.headings[column]).at(table.place(rows.lines[row])))
    if reader.met_two_digit_years:
        note(table.source, f"read two-digit years as lying from {first_year} on")
    return dates
