"""Columns whose names a book may use for its own ends, and which so never fail a row."""

import numpy as np

from rectree._support.findings import Code
from rectree._support.limits import MIN_QUOTED_FACE
from rectree.bonds import MARGIN_STEPS, Book, faults_of_margin_steps
from rectree.io._books.batch import ReadFindings
from rectree.io._books.columns import QUOTES, Columns, has_any, only

_NO_SHARES_PRICES = 60.0, 160.0  # a price between these needs no `quoted_per`


def pass_over_own_meanings(columns: Columns, findings: ReadFindings) -> None:
    """Empty the cells that must mean something else. Warn where that may move a price."""
    if "yield" in columns:
        columns["yield"] = only(~has_any(columns, QUOTES[:2]), columns["yield"])
    if (dates := columns.get("settlement_date")) is not None:
        for row in np.flatnonzero(dates > columns["maturity"]).tolist():
            cause = "{} is after maturity, and is not used"
            findings.warn(row, Code.CONFLICT.on("settlement_date", cause, dates[row]))
        columns["settlement_date"] = only(dates < columns["maturity"], dates)
    if "quoted_per" in columns:
        _pass_over_faces(columns, findings)
    for name in MARGIN_STEPS:
        if name in columns:
            _pass_over_steps(name, columns, findings)


def _pass_over_faces(columns: Columns, findings: ReadFindings) -> None:
    faces, (lowest, highest) = columns["quoted_per"], _NO_SHARES_PRICES
    columns["quoted_per"] = only((faces >= MIN_QUOTED_FACE) & np.isfinite(faces), faces)
    prices = columns.get("price", np.full(len(faces), np.nan))
    for row, fault in findings.passed_over["quoted_per"].items():
        if np.isnan(faces[row]) and (prices[row] < lowest or prices[row] > highest):
            findings.warn(row, fault.code.on("quoted_per", "is taken as 100, since {}", fault))


def _pass_over_steps(name: str, columns: Columns, findings: ReadFindings) -> None:
    margin = MARGIN_STEPS[name]
    names = {"id", "maturity", "check_units", name, margin} & columns.keys()
    faults = faults_of_margin_steps(Book({each: columns[each] for each in names})).errors
    has_margin, is_kept = has_any(columns, [margin]), np.ones(len(columns["id"]), bool)
    for row, fault in (faults | findings.passed_over[name]).items():
        is_kept[row] = False
        if has_margin[row] or fault.code is Code.ORPHANED:
            cause = "is passed over, and the margin does not step: {}"
            findings.warn(row, fault.code.on(name, cause, fault.under("")))
    columns[name] = only(is_kept, columns[name])
