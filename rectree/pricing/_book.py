"""Prices a book in batches, across threads."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from rectree._support.arrays import Floats, Ints
from rectree._support.errors import InputError, raise_first
from rectree._support.findings import Findings
from rectree.bonds import Bond, Book, ResolvedBook, resolve
from rectree.market import DAYS_PER_YEAR, Curve
from rectree.models import UNIT_VOLATILITY, HullWhite, PerBondHullWhite, ShortRateModel
from rectree.pricing._market import Market, Models, Part, market_of, only_part, parts_of
from rectree.pricing._rows import Columns, batch_of, empty_columns, price_rows
from rectree.pricing._settings import Settings
from rectree.pricing._solve import Batch, Counted, Layout, pricer_for
from rectree.pricing._valuations import BP

# A large batch fills its vector lanes with like bonds. A small one spreads work over the threads.
_BATCH_BONDS = {"alternating": (128, 4096), "centred": (4, 512)}


def as_book(bonds: Any) -> Book:
    if isinstance(bonds, Book):
        return bonds
    if isinstance(bonds, Mapping):
        return Book(bonds)
    if isinstance(bonds, Bond):
        return Book.from_bonds([bonds])
    if isinstance(bonds, Iterable) and not isinstance(bonds, str | bytes):
        return Book.from_bonds(bonds)
    raise InputError(
        f"a {type(bonds).__name__} cannot be priced. Give a Bond, a Book, a list of bonds, a "
        "mapping of columns or a data frame. For a file, use rectree.price_file or read_book"
    )


def price_book(
    book: Book,
    curve: Curve | Market,
    model: Models,
    settings: Settings,
    progress: Callable[[int], None] | None = None,
) -> Columns:
    """Return the result columns. ``progress`` is told how many more bonds are done."""
    threads, cancelled = settings.threads or _usable_cores(len(book)), threading.Event()
    parts, findings = parts_of(book, market_of(curve, model))
    errors = list(findings.errors)
    batches = [
        part._replace(rows=rows)
        for part in parts
        for rows in _cut(part.rows, len(book), threads, settings.lattice)
    ]

    def price_batch(batch: Part) -> tuple[Columns, Findings]:
        rows = book if len(batch.rows) == len(book) else book.take(batch.rows)
        try:
            return price_rows(rows, batch.curve, batch.model, settings, cancelled)
        except InputError as error:
            if not batch.name:
                raise
            raise InputError(f"curve {batch.name}: {error}") from None

    # A pool for each call, since one that was kept would be dead after a fork.
    pool = ThreadPoolExecutor(threads, "rectree") if min(threads, len(batches)) > 1 else None
    priced: list[Columns] = []
    try:
        for columns, found in pool.map(price_batch, batches) if pool else map(price_batch, batches):
            findings.add(found, batches[len(priced)].rows)
            priced.append(columns)
            if progress is not None:
                progress(len(columns["id"]))
    finally:
        if pool:
            cancelled.set()
            pool.shutdown(wait=len(priced) == len(batches), cancel_futures=True)
    rows = [batch.rows for batch in batches]
    if errors or not batches:
        rows.append(np.fromiter(errors, np.int64))
        priced.append(empty_columns(book.take(rows[-1]), settings))
        if progress is not None:
            progress(len(errors))
    figures = list((priced[0] if len(priced) == 1 else _in_order(priced, rows)).items())
    return dict(figures[:8]) | findings.texts(len(book)) | dict(figures[8:])


def _in_order(priced: list[Columns], rows: list[Ints]) -> Columns:
    """Put batches' columns together, each figure in the row of the book that it is for."""
    whole = {}
    for name, first in priced[0].items():
        whole[name] = np.empty(sum(map(len, rows)), first.dtype)
        for columns, own_rows in zip(priced, rows, strict=True):
            whole[name][own_rows] = columns[name]
    return whole


def own_market(
    book: Book, resolved: ResolvedBook, market: Market, findings: Findings
) -> tuple[Curve, ShortRateModel]:
    """Return the curve and ordinary model that price a book of one bond, and note any misfit."""
    _, curve, model, _ = only_part(book, market)
    if not isinstance(model, PerBondHullWhite):
        return curve, model
    fit = batch_of(book, resolved, curve, model, "alternating").volatilities
    raise_first(fit.findings)
    findings.add(fit.findings)
    pieces = fit.pieces.table
    volatilities = (UNIT_VOLATILITY * np.sqrt(pieces["scale"])).round(14)
    times = pieces["end_day"][:-1] / DAYS_PER_YEAR
    return curve, HullWhite(model.mean_reversion, volatilities.tolist(), times.tolist())


def grid_prices(
    book: Book, curve: Curve, model: ShortRateModel, lattice: str, refinement: int
) -> Floats:
    """Return raw clean prices, on the coarsest grid with each step cut into ``refinement``."""
    resolved, findings = resolve(book, curve.date)
    for row, cause in findings.errors.items():
        raise InputError(f"bond {book.ids[row]}: {cause}")
    batch, bonds = Batch(resolved, curve, model, lattice), np.arange(len(book))
    asked = batch.valuations(bonds, np.nan_to_num(book.oas_bp) * BP)
    prices, _ = pricer_for(batch, bonds, Layout(lattice, Counted.ALL)).promised(
        asked, (refinement,)
    )
    return prices[:, 0] - resolved.accrued


def _usable_cores(bonds: int) -> int:
    if bonds == 1:
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _cut(rows: Ints, book_size: int, threads: int, lattice: str) -> list[Ints]:
    """Cut a part's rows into batches, so that the whole book keeps every thread busy."""
    fewest, most = _BATCH_BONDS[lattice]
    rounds = math.ceil(book_size / (threads * most))
    size = max(math.ceil(book_size / (threads * rounds)), fewest)
    size = math.ceil(len(rows) / math.ceil(len(rows) / size))
    return [rows[start : start + size] for start in range(0, len(rows), size)]
