"""What a run needs of a book beside its prices: groups, terms, and parts of a bounded size."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from rectree._runs.job import Job
from rectree._support.errors import InputError
from rectree.bonds import PERPETUAL, Schedules, first_dates
from rectree.io import BookBatch, BookOptions, as_text, key, listed, quoted
from rectree.pricing import Ledger

_MOST_REVALUATIONS = 2_000_000  # held at once
_MOST_ROWS = 50_000


def part_rows(bonds: int, job: Job) -> Iterator[slice]:
    """Cut a book into equal parts, whose results under every scenario fit in memory."""
    most = min(max(_MOST_REVALUATIONS // max(len(job.settings.scenarios), 1), 1), _MOST_ROWS)
    count = max(-(-bonds // most), 1)
    return (slice(bonds * part // count, bonds * (part + 1) // count) for part in range(count))


def part_of(batch: BookBatch, rows: slice) -> BookBatch:
    """Return some rows of a batch that has been `checked`."""
    if rows.stop - rows.start == len(batch.book):
        return batch
    warned = (row for row in batch.warnings if rows.start <= row < rows.stop)
    return dataclasses.replace(
        batch,
        book=batch.book[rows],
        carried={name: cells[rows] for name, cells in batch.carried.items()},
        lines=batch.lines[rows],
        warnings={row - rows.start: batch.warnings[row] for row in warned},
        columns={},
    )


def groups_of(batch: BookBatch, heading: str | None) -> np.ndarray | None:
    """Return each row's text in one of the user's own columns, or in one that was read."""
    if heading is None:
        return None
    read = {name: each for name, each in batch.columns.items() if not isinstance(each, Schedules)}
    offered = {**read, **batch.carried}
    alike = [name for name in offered if key(str(name)) == key(str(heading))]
    if not alike:
        raise InputError(
            f"group_by: the book has no column {quoted(heading)}. It has {listed([*offered], 30)}"
        )
    cells = offered[heading if heading in offered else alike[-1]]
    if not isinstance(cells, pl.Series):
        is_text = isinstance(cells, list) or cells.dtype == object
        cells = (
            pl.Series([*cells], dtype=pl.String) if is_text else pl.Series(cells, nan_to_null=True)
        )
    return np.array(as_text(cells).fill_null("").str.strip_chars().to_list(), object)


def terms_of(batch: BookBatch) -> dict[str, np.ndarray]:
    """Return the main terms, as the report's table shows them."""
    book, read = batch.book, batch.columns
    terms = {"currency": currencies} if ((currencies := book.currency) != "").any() else {}
    terms |= {"face": book.face} if "face" in book else {}
    for name in ("maturity", "coupon", "call_type", "put_type"):
        if name in read:
            terms[name] = np.asarray(read[name], object if name.endswith("type") else None)
    if "maturity" in terms:
        dates = terms["maturity"]
        terms["maturity"] = np.where(dates == PERPETUAL, "perpetual", dates.astype(object))
    if (calls := read.get("call_schedule")) is not None:
        terms["first_call_date"] = first_dates(calls)
    return terms


def describe_book(source: str, options: BookOptions, group_by: str | None) -> dict[str, str]:
    """Name each file of a book, and what was filled in."""
    inputs = {
        "Book": source,
        "Joined": ", ".join(map(str, options.join)),
        "Schedules": ", ".join(map(str, options.schedules)),
        "Filled in": ", ".join(f"{name}={value}" for name, value in options.set.items()),
        "Grouped by": group_by or "",
    }
    return {label: text for label, text in inputs.items() if text}


def label_columns(
    keys: list[tuple[str, ...]], group_by: str | None, taken: Any = ()
) -> dict[str, np.ndarray]:
    """Return the leading columns of a table by ``(currency,)`` or ``(currency, group)``."""
    columns = {}
    if any(each[0] for each in keys):
        columns["currency"] = np.array([each[0] for each in keys], object)
    if group_by is not None:
        name = f"input_{group_by}" if group_by in taken or group_by in columns else group_by
        columns[name] = np.array([each[1] for each in keys], object)
    return columns


def totals_columns(ledger: Ledger, group_by: str | None) -> dict[str, np.ndarray]:
    """Return a table with a row for each currency, or for each group within one."""
    by_currency = {(code,): totals for code, totals in ledger.by_currency().items()}
    by_label: dict[Any, Any] = by_currency if group_by is None else ledger.by_group()
    rows = [totals.as_dict() for totals in by_label.values()]
    figures = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return label_columns([*by_label], group_by, figures) | figures
