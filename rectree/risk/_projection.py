"""A book's scheduled and expected cash flows, by period."""

import datetime
import functools
import math
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from rectree._runs.job import Job, Progress
from rectree._support.arrays import Floats, Ints
from rectree._support.errors import InputError
from rectree._support.findings import Findings
from rectree._support.limits import MAX_MATURITY_YEARS
from rectree.bonds import Book
from rectree.io import quoted, results_frame
from rectree.market import Curve, add_months, tenor_years
from rectree.models import ShortRateModel
from rectree.pricing import FLOW_COLUMNS, Periods, Settings, add_cash_flows, over_batches
from rectree.risk._positions import Columns, Positions
from rectree.risk._totals import by_currency

_BATCH_BONDS = 1024


@dataclass(frozen=True)
class CashFlows:
    """Frames of a book's payments, in money. Each has ``currency`` too if the book has several.

    Attributes
    ----------
    periods
        ``period_start`` and ``period_end``, both included, and the ``scheduled_`` and ``expected_``
        ``interest``, ``principal`` and ``premium``. A premium is what is repaid beyond face.
        Face that defaults counts as principal, and its loss as a negative premium.
    groups
        The same for each group, with ``group_by``.
    positions
        Each bond's ``face``, ``error`` and ``warning``. One that fails is in no period.
    """

    periods: Any
    groups: Any
    positions: Any


def cash_flows_of(
    positions: Positions, job: Job, every: str, progress: Progress | None = None
) -> CashFlows:
    book, date = positions.book, job.curve.date
    end_days = _end_days(date, every)
    done, findings = over_batches(
        functools.partial(_project, end_days),
        book,
        job.market,
        job.settings,
        job.client,
        progress,
        by_row=[positions.owners],
        batch_bonds=_BATCH_BONDS,
    )
    count = max((own.shape[1] for _, (_, own) in done), default=0)
    sums = np.zeros((len(positions.labels), count, len(FLOW_COLUMNS)))
    for _, (labels, own) in done:
        sums[labels, : own.shape[1]] += own
    ends = np.datetime64(date) + np.append(0, end_days[:count])

    def table(labels: Columns, flows: Floats) -> Any:
        bounds = {"period_start": ends[:-1] + 1, "period_end": ends[1:]}
        bounds = {name: np.tile(dates, len(flows)) for name, dates in bounds.items()}
        amounts = flows.reshape(-1, len(FLOW_COLUMNS)).T + 0.0
        return results_frame(labels | bounds | dict(zip(FLOW_COLUMNS, amounts, strict=True)))

    by_group = positions.leading_columns(count, ("period_start", "period_end", *FLOW_COLUMNS))
    texts = positions.placed(findings, date).texts(len(book))
    by_bond = {"id": book.ids, "face": book.face} | texts
    return CashFlows(
        table(positions.currency_column(count), by_currency(positions, sums)),
        None if positions.group_by is None else table(by_group, sums),
        results_frame(by_bond, positions.batch.carried),
    )


def _project(
    end_days: Ints,
    book: Book,
    curve: Curve,
    model: ShortRateModel,
    settings: Settings,
    cancelled: threading.Event,
    owners: Ints,
) -> tuple[tuple[Ints, Floats], Findings]:
    """Return the labels that a batch has, and their sums up to the last period that has any."""
    labels, owners = np.unique(owners, return_inverse=True)
    sums = np.zeros((len(labels), len(end_days), len(FLOW_COLUMNS)))
    periods = Periods(end_days, owners, np.nan_to_num(book.face) / 100.0, sums)
    findings = add_cash_flows(periods, book, curve, model, settings, cancelled)
    used = int(np.flatnonzero(sums.any(axis=(0, 2))).max(initial=-1)) + 1
    return (labels, sums[:, :used].copy()), findings


def _end_days(date: datetime.date, every: str) -> Ints:
    """Return the last day of each period, as far as any bond can run."""
    try:
        months = 12.0 * tenor_years(every)
    except InputError:
        months = 0.0
    if not 1 <= round(months) <= 12 * MAX_MATURITY_YEARS or abs(months - round(months)) > 1e-6:
        raise InputError(f"every: {quoted(every)} is no whole number of months. Give 1M, 3M or 1Y")
    count = math.ceil(12 * (MAX_MATURITY_YEARS + 1) / months)
    is_month_end = (date + datetime.timedelta(1)).day == 1
    ends = (
        add_months(date, round(months) * (period + 1), to_month_end=is_month_end)
        for period in range(count)
    )
    return np.array([(end - date).days for end in ends], np.int64)
