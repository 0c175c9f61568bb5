"""A book's profit and loss under many scenarios, of which only the totals are kept."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rectree._runs.job import Job, Progress
from rectree._runs.positions import part_rows
from rectree._support.arrays import Floats
from rectree._support.findings import Findings
from rectree.bonds import Book
from rectree.io import results_frame
from rectree.pricing import Priced, rows_by_label
from rectree.risk._positions import Columns, Positions


@dataclass(frozen=True)
class Revaluation:
    """Frames of a book under scenarios. Each has ``currency`` too if the book has several.

    Attributes
    ----------
    pnl
        ``scenario`` and ``pnl``, in money. It is empty where a bond has no value: see its warning.
    groups
        The same for each group, with ``group_by``.
    positions
        Each bond's unmoved results, with its ``error`` and ``warning``.
    """

    pnl: Any
    groups: Any
    positions: Any


def revaluation_of(positions: Positions, job: Job, progress: Progress | None = None) -> Revaluation:
    priced, pnl = revalued(positions, job, progress)
    names = np.array([scenario.name for scenario in job.settings.scenarios], object)

    def table(labels: Columns, rows: Floats) -> Any:
        return results_frame(labels | {"scenario": np.tile(names, len(rows)), "pnl": rows.ravel()})

    by_group = positions.leading_columns(len(names), ("scenario", "pnl"))
    return Revaluation(
        table(positions.currency_column(len(names)), by_currency(positions, pnl)),
        table(by_group, pnl) if positions.group_by else None,
        results_frame(priced.columns(), positions.batch.carried),
    )


def revalued(
    positions: Positions, job: Job, progress: Progress | None, *, fails_unpriced: bool = False
) -> tuple[Priced, Floats]:
    """Return the unmoved results, and the money made by ``[label, scenario]``.

    ``fails_unpriced`` fails a bond that a scenario cannot value.
    """
    scenarios, book, parts = job.settings.scenarios, positions.book, []
    pnl, findings = np.zeros((len(positions.labels), len(scenarios))), Findings()
    for rows in part_rows(len(book), job):
        (results, found), changes = price_changes(book[rows], job, progress)
        is_held = ~np.isnan(results["market_value"])
        if fails_unpriced:
            for row in np.flatnonzero(is_held & np.isnan(changes).any(axis=1)).tolist():
                _fail(results, found, row)
                is_held[row] = False
        changes[~is_held] = 0.0
        for (owner,), own in rows_by_label(positions.owners[rows]).items():
            pnl[owner] += changes[own].sum(axis=0)
        parts.append(results)
        findings.add(found, range(rows.start, rows.stop))
    results = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Priced(results, positions.placed(findings, job.curve.date)), pnl


def price_changes(book: Book, job: Job, progress: Progress | None = None) -> tuple[Priced, Floats]:
    """Return the unmoved results, and the money made by ``[bond, scenario]``."""
    (results, findings), scenarios = job.price(book, progress), job.settings.scenarios
    changes = np.empty((len(scenarios), len(book)))
    for index, scenario in enumerate(scenarios):
        changes[index] = results.pop(f"position_pnl_{scenario.name}")
        del results[f"pnl_{scenario.name}"]
    # Copied, since a view would keep every scenario's column alive.
    return Priced({name: values.copy() for name, values in results.items()}, findings), changes.T


def by_currency(positions: Positions, by_label: np.ndarray) -> np.ndarray:
    codes = positions.currencies
    return np.array([by_label[positions.in_currency(code)].sum(axis=0) for code in codes])


def _fail(results: Columns, findings: Findings, row: int) -> None:
    """Make an error of a row's first warning about a scenario."""
    warnings = findings.warnings.pop(row)
    findings.fail(row, next(each for each in warnings if each.column.startswith("pnl_")))
    for values in results.values():
        if values.dtype.kind == "f":
            values[row] = np.nan
