"""The one list of quotes to which every layout of curve file is reduced."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.errors import InputError
from rectree._support.findings import Finding
from rectree.io._cells import DateReader, NumberReader, Parsed, Quantity, Rows, Table
from rectree.io._market.series import Series
from rectree.io._reading import ReadOptions, note, quoted
from rectree.market import DAYS_PER_YEAR

Dates = NDArray[np.datetime64]

DATE_HEADING = re.compile(
    r"(?:asof|valuation|curve|observation|record|trade|business|effective|value|ref|new|reference"
    r"|quote|pricing|report|cob)?(?:date|(?<=.)dt)"
    r"|asof|timeperiod|datum|基準日"
)
FORMS = (
    "A curve file has the columns date,discount_factor or tenor,zero_rate or tenor,par_yield, "
    "or one row a date and one column a tenor. --curve-map HEADING=COLUMN reads other headings"
)


@dataclass(frozen=True)
class Quotes:
    """Every value of a curve file, one entry each."""

    table: Table
    series: list[Series]
    labels: list[str]  # of each series, as the file has it
    series_index: Ints
    dates: Dates  # of the curve that the quote belongs to; NaT if the file does not say
    tenor_years: Floats | None  # a file gives tenors, or the dates on which they end, or both
    pillar_dates: Dates | None
    values: Floats  # NaN where not published, or faulty
    lines: Ints
    faults: dict[int, Finding]
    has_percent_signs: bool
    description: str  # the words around the table, which may name its kind
    remarks: str  # the words in its other columns
    is_grid: bool  # dates against tenors, rather than a list

    def years(self, indices: Ints, day: datetime.date, by_dates: bool = False) -> Floats:
        """Return how far ahead some quotes lie: by their tenors, if they have any, or by dates."""
        if self.tenor_years is not None and (self.pillar_dates is None or not by_dates):
            return self.tenor_years[indices]
        assert self.pillar_dates is not None
        return (self.pillar_dates[indices] - np.datetime64(day)).astype(int) / DAYS_PER_YEAR

    def raise_faults(self, among: Flags) -> None:
        for index, fault in sorted(self.faults.items()):
            if among[index]:
                raise InputError(fault.at(self.table.place(self.lines[index])))

    def repeated(self, index: int) -> InputError:
        label = quoted(self.labels[self.series_index[index]])
        date = "" if np.isnat(self.dates[index]) else f" on {self.dates[index]}"
        return InputError(
            f"{self.table.place(self.lines[index])}: {label}{date} has two different values in "
            "the file. Keep one curve, with each tenor once"
        )


def curve_dates(
    table: Table, cells: pl.Series, options: ReadOptions, rows: Rows, rates: pl.DataFrame
) -> Dates:
    """Read the date of each row: NaT for notes, units and averages, an error for a spoiled one."""
    reader = DateReader(
        table.source,
        lambda: [cells],
        fallback_order=options.date_order,
        first_year=datetime.date.today().year - 98,  # a history lies in the past
        takes_months=True,
        counts_from_1904=table.counts_from_1904,
    )
    dates, faults = reader.read(cells)
    first_dated = int(np.argmax(~np.isnat(dates)))
    for row in np.flatnonzero(np.isnat(dates)).tolist():
        has_rates = any(
            re.fullmatch(r"[-+]?[\d.,]*\d ?%?", (c or "").strip()) for c in rates.row(row)
        )
        if not has_rates or (row < first_dated and not re.search(r"\d", cells[row] or "")):
            continue
        place = table.place(rows.lines[row])
        if row in faults and re.search(r"\d", cells[row]):
            raise InputError(faults[row].under("date").at(place))
        note(place, f"left out, since {quoted(cells[row] or '')} is no date", is_of_a_row=True)
    if np.isnat(dates).all():
        raise InputError(f"{table.source} has no dated row of rates. {FORMS}")
    if reader.met_two_digit_years:
        span = f"{np.nanmin(dates)} to {np.nanmax(dates)}"
        note(table.source, f"read two-digit years as lying in the past: {span}")
    return dates


def read_rates(table: Table, cells: pl.Series, quantity: Quantity, scale: float = 1.0) -> Parsed:
    # Rates never reach a thousand, so a lone comma or point can only be the decimal mark.
    return NumberReader(table.source).read(cells, quantity, scale)


def has_units(cells: pl.Series) -> bool:
    return cells.str.contains("[%％]|bp").any()
