"""The one loop over a book's batches: on this machine's threads, or on a Dask cluster."""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from threading import Event
from typing import Any, TypeVar

import numpy as np

from rectree._support.arrays import Ints
from rectree._support.errors import InputError, finding_in
from rectree._support.findings import Findings
from rectree.bonds import Book, with_index_curves
from rectree.pricing._curve_ends import note_perpetuals
from rectree.pricing._dask import bonds_a_task, on_cluster
from rectree.pricing._market import Market, Part, parts_of
from rectree.pricing._settings import Settings
from rectree.pricing._solve import NEVER_CANCELLED

Done = TypeVar("Done")
Work = Callable[..., tuple[Done, Findings]]
ByRow = Sequence[np.ndarray]
Progress = Callable[[int], None]  # is told how many more bonds are done

# A large batch fills its vector lanes with like bonds. A small one spreads work over the threads.
_BATCH_BONDS = {"alternating": (128, 8192), "centred": (4, 512)}


def over_batches(
    work: Work[Done],
    book: Book,
    market: Market,
    settings: Settings,
    client: Any = None,
    progress: Progress | None = None,
    *,
    by_row: ByRow = (),
    batch_bonds: int | None = None,
) -> tuple[list[tuple[Ints, Done]], Findings]:
    """Return each batch's rows with what ``work`` made of them, and the whole book's findings.

    ``work(book, curve, model, settings, cancelled, *by_row)`` gets rows that share a curve and a
    model, and must pickle. A row with no curve is in no batch. Work that adds up its rows fixes
    ``batch_bonds``, so that its sums do not depend on the threads or the cluster.
    """
    parts, findings = parts_of(book, market)
    note_perpetuals(book, parts)
    book = with_index_curves(book, market.curves)
    unplaced = len(findings.errors)
    threads = threads_for(len(book), settings) if client is None else settings.threads or 1
    share = len(book) if client is None else bonds_a_task(client, len(book))
    batches = [
        Part(part.rows[start : start + size], *part[1:])
        for part in parts
        for size in [batch_bonds or _even_size(len(part.rows), share, threads, settings.lattice)]
        for start in range(0, len(part.rows), size)
    ]
    job = partial(_worked, work, settings)
    if client is None:
        outcomes = on_threads([partial(job, each, book, by_row) for each in batches], threads)
    else:  # a task holds about ``share`` bonds, and is sent only their rows
        tasks, start = defaultdict(list), 0
        for each in batches:
            tasks[start // share].append(partial(job, each, *_rows_of(each, book, by_row)))
            start += len(each.rows)
        outcomes = on_cluster(
            client, [partial(on_threads, jobs, threads) for jobs in tasks.values()]
        )
    done = []
    with closing(outcomes):
        for batch, (result, found) in zip(batches, outcomes, strict=True):
            done.append((batch.rows, result))
            findings.add(found, batch.rows)
            if progress is not None:
                progress(len(batch.rows))
    if progress is not None and unplaced:
        progress(unplaced)
    return done, findings


def _rows_of(batch: Part, book: Book, by_row: ByRow) -> tuple[Book, ByRow]:
    if len(batch.rows) == len(book):
        return book, by_row
    return book.take(batch.rows), [each[batch.rows] for each in by_row]


def _worked(
    work: Work[Done], settings: Settings, batch: Part, book: Book, by_row: ByRow, cancelled: Event
) -> tuple[Done, Findings]:
    book, by_row = _rows_of(batch, book, by_row)
    settings = settings.for_model(batch.model)
    try:
        return work(book, batch.curve, batch.model, settings, cancelled, *by_row)
    except InputError as error:
        if not batch.name:
            raise
        finding = finding_in(error)
        raise InputError(finding.code.on(f"curve {batch.name}", "{}", finding)) from None


def on_threads(
    jobs: Sequence[Callable[[Event], Done]], threads: int
) -> Generator[Done, None, None]:
    if min(threads, len(jobs)) < 2:
        for job in jobs:
            yield job(NEVER_CANCELLED)
        return
    # A pool for each call, since one that was kept would be dead after a fork.
    pool, cancelled = ThreadPoolExecutor(threads, "rectree"), Event()
    try:
        yield from pool.map(lambda job: job(cancelled), jobs)
        pool.shutdown()
    finally:
        cancelled.set()
        pool.shutdown(wait=False, cancel_futures=True)


def threads_for(bonds: int, settings: Settings) -> int:
    if settings.threads or bonds == 1:
        return settings.threads or 1
    return usable_cores()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _even_size(rows: int, share: int, threads: int, lattice: str) -> int:
    """Size the batches of some rows, so that ``share`` bonds keep every thread busy."""
    fewest, most = _BATCH_BONDS[lattice]
    if rows <= min(fewest, share):
        return rows
    rounds = math.ceil(share / (threads * most))
    size = max(math.ceil(share / (threads * rounds)), min(fewest, share))
    return math.ceil(rows / math.ceil(rows / size))
