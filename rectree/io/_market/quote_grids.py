"""Curve files that set dates against tenors, either way round."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from rectree._support.arrays import Flags
from rectree._support.errors import InputError
from rectree.io._cells import Quantity, Rows, Table, key, looks_like_date, month_number, text_frame
from rectree.io._market.quotes import (
    DATE_HEADING,
    FORMS,
    Quotes,
    curve_dates,
    has_units,
    read_rates,
)
from rectree.io._market.series import series_named, unit_named
from rectree.io._reading import ReadOptions, listed, note

_BARE_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_FRAMING = ("", "year", "month", "day", "tenor", "index")  # headings that hold no rates
_LONGEST_BARE_TENOR = 1000  # larger numbers are years of the calendar, or serial dates


def tenor_count(cells: Sequence[str]) -> int:
    """Count the tenors of a row, taking care that its bare numbers are not rates."""
    if bare := [float(cell.replace(",", ".")) for cell in cells if _BARE_NUMBER.fullmatch(cell)]:
        label = "" if _BARE_NUMBER.fullmatch(cells[0]) else cells[0]
        is_in_order = bare in (sorted(set(bare)), sorted(set(bare), reverse=True))
        if max(bare) > _LONGEST_BARE_TENOR and unit_named(label) != "d":
            return 0
        if series_named(label) or any(map(looks_like_date, cells[:3])):
            return 0
        if not is_in_order and not DATE_HEADING.fullmatch(key(label)):
            return 0
    return len({series.years for cell in cells if (series := series_named(cell))})


def date_count(cells: Sequence[str]) -> int:
    """Count a row's distinct dates: one that is repeated says when the series were published."""
    return len(
        {cell for cell in cells[1:24] if cell and (month_number(cell) or looks_like_date(cell))}
    )


def grid_quotes(table: Table, rows: Rows, options: ReadOptions) -> Quotes:
    unit = unit_named(table.headings[0]) if table.headings[0].endswith(":") else "y"
    named = {index: series_named(heading, unit) for index, heading in enumerate(table.headings)}
    series = {index: found for index, found in named.items() if found}
    if not series:
        raise InputError(f"{table.source} has dates for headings, but no column of tenors. {FORMS}")
    date_cells, used = _date_cells(table, rows, [i for i in named if i not in series])
    others = [table.headings[i] for i in named if i not in series and i not in used]
    if others := [name for name in others if key(name) not in _FRAMING]:
        note(table.source, f"left out {listed(others)}, which name no tenor of a nominal curve")
    cells = rows.cells.select(str(index) for index in series)
    description = [cell for row in table.titles for cell in row]
    description += [table.headings[index] for index in used]
    if date_cells is None:
        if len(rows.lines) > 1:
            raise InputError(f"{table.source} has several rows of rates, but no column of dates")
        dates = np.array(["NaT"], dtype="datetime64[D]")
        description += [cell for cell in rows.cells.row(0) if cell]
    else:
        dates = curve_dates(table, date_cells, options, rows, cells)
    dated = ~np.isnat(dates) | (date_cells is None)
    _refuse_second_table(table, rows, dated)
    rows, cells, dates = rows.only(dated), cells.filter(dated), dates[dated]
    labels = [table.headings[index] for index in series]
    remarks = [rows.cells[-1, i] or "" for i in named if i not in series and len(rows.lines)]
    stacked = pl.concat([column.alias("") for column in cells])
    series_index = np.repeat(np.arange(len(series)), len(dates))
    quantity: Quantity = "factor" if options.curve_kind == "discount" else "percent"
    values, faults = read_rates(table, stacked, quantity)
    faults = {index: fault.under(labels[series_index[index]]) for index, fault in faults.items()}
    for row, fault in rows.faults.items():
        faults |= dict.fromkeys(range(row, len(values), len(dates)), fault)
    return Quotes(
        table=table,
        series=list(series.values()),
        labels=labels,
        series_index=series_index,
        dates=np.tile(dates, len(series)),
        tenor_years=np.array([each.years for each in series.values()])[series_index],
        pillar_dates=None,
        values=values,
        lines=np.tile(rows.lines, len(series)),
        faults=faults,
        has_percent_signs=has_units(stacked),
        description=" ".join(description),
        remarks=" ".join(remarks),
        is_grid=True,
    )


def transposed(table: Table, rows: Rows) -> tuple[Table, Rows]:
    """Turn tenors down and dates across into one row a date."""
    if looks_like_date(table.headings[0]):
        raise InputError(f"{table.source} has dates for headings, but no column of tenors. {FORMS}")
    for row, fault in rows.faults.items():
        if series_named(rows.cells[row, 0] or ""):
            raise InputError(f"{table.place(rows.lines[row])}: {fault}")
    years = table.titles[-1] if table.titles else []
    year, labels = "", {}
    for index, heading in enumerate(table.headings):
        if index < len(years) and re.fullmatch(r"\d{4}", years[index].strip()):
            year = years[index].strip()  # written above the first of its months
        if index and heading:
            labels[index] = f"{heading} {year}" if month_number(heading) else heading
    unit = unit_named(table.headings[0])
    tenors = [cell or "" for cell in rows.column(0)]
    tenors = [
        f"{cell} {unit}" if re.fullmatch(r"[\d.,]+", cell.strip()) else cell for cell in tenors
    ]
    records = [[label, *rows.column(index)] for index, label in labels.items()]
    turned = replace(table, headings=["date", *tenors], line_word="column")
    return turned, Rows(text_frame(records, len(tenors) + 1), np.array(list(labels)) + 1, {})


def _refuse_second_table(table: Table, rows: Rows, dated: Flags) -> None:
    """Catch downloads that were joined, and have different tenors in the same columns."""
    ours = [*map(key, table.headings)]
    above = [cells for cells in table.titles if cells and key(cells[0]) == ours[0] != ""]
    undated = np.flatnonzero(~dated & (dated.cumsum() > 0)).tolist()
    below = [[cell or "" for cell in rows.cells.row(row)] for row in undated]
    for cells in above + below:
        labels = [cell for cell in cells if re.search(r"[^\W\d]", cell)]
        if tenor_count(labels) >= 2 and [*map(key, cells)] != ours:
            raise InputError(
                f"{table.source} holds several tables with different tenors, one headed "
                f"{listed(cells, 4)}. Put each in a file of its own"
            )


def _date_cells(table: Table, rows: Rows, spare: list[int]) -> tuple[pl.Series | None, list[int]]:
    """Find the dates of a grid, in one column or as Year, Month and Day, and those columns."""
    parts = {key(table.headings[index]): index for index in spare}
    for index in sorted(spare, key=lambda i: not DATE_HEADING.fullmatch(key(table.headings[i]))):
        cells = rows.column(index)
        if any(map(looks_like_date, cells.drop_nulls().head(30))):
            return cells, [index]
    if "year" not in parts or "month" not in parts:
        return None, []
    used = [parts[name] for name in ("year", "month", "day") if name in parts]
    joined = rows.cells.select(pl.concat_str([str(index) for index in used], separator="-"))
    return joined.to_series(), used
