"""Data frames in and out: pandas, Polars, Arrow, and whatever else narwhals knows."""

from functools import partial
from typing import Any

import narwhals as nw
import numpy as np
import polars as pl

from rectree._runs.job import Job, Run
from rectree._support.forks import safe_after_fork
from rectree.io import (
    BookBatch,
    BookOptions,
    BookReader,
    as_text,
    carried_names,
    cells_of,
    cells_table,
    eager,
    results_frame,
    wrapped,
)
from rectree.pricing import beside_own, with_terms


def price_frame(frame: Any, job: Job, options: BookOptions) -> Run:
    """The results are a frame of the same kind, index and order, with the user's columns last.

    An Arrow stream gives a Polars frame, and a lazy frame other than Polars' what it collects to.
    """
    if isinstance(frame, pl.LazyFrame):
        whole = price_frame(frame.collect(), job, options)
        return whole._replace(results=whole.results.lazy())
    given = wrapped(frame := eager(frame))
    cells = cells_of(given)
    read = _read_beside_files if options.paths() else _read
    batch, id_name, own, joined = read(cells, options)
    batch = batch.checked(job.curve.date)
    priced = batch.priced(job.price(batch.book))
    run = partial(Run, job, batch.book, priced, batch.warnings)
    own = [name for name in own if name in given.columns]
    results = beside_own(with_terms(priced, batch.book).columns(), [*own, *joined])
    if isinstance(frame, pl.DataFrame):
        table = results_frame(results, {name: cells[name] for name in own} | joined)
        return run(
            table.replace_column(0, cells[id_name].alias("id")) if id_name is not None else table
        )
    renamed = carried_names([*own, *joined], results)
    added = {
        renamed.pop(name): np.array(as_text(joined[name]).to_list(), object) for name in joined
    }
    last = [*renamed.values(), *added]
    if id_name in given.columns and id_name not in own:  # it keeps its type, to be joined back on
        renamed[id_name] = "id"
        del results["id"]
    kept = given.select(nw.nth(*map(given.columns.index, renamed))) if renamed else given
    kept = kept.rename({old: new for old, new in renamed.items() if old != new})
    kept = kept.with_columns(_series(name, each, given) for name, each in (results | added).items())
    order = dict.fromkeys(["id", *results, *last])
    return run(kept.select(nw.nth(*map(kept.columns.index, order))).to_native())


def read_frame(frame: Any, options: BookOptions) -> BookBatch:
    return _read_beside_files(cells_of(wrapped(frame)), options)[0]


def _read(cells: dict[Any, pl.Series], options: BookOptions) -> tuple[Any, ...]:
    """Return the batch, the name of its ids, the user's own names, and those of joined tables."""
    names = list(cells)
    table = cells_table([*map(str, names)], [*cells.values()], line_word="")
    reader = BookReader(table, options)
    batch, sheet = reader.read(next(table.batches()), first_number=0), reader.sheet
    id_name = names[sheet.known["id"]] if "id" in sheet.known else None
    joined = dict(list(batch.carried.items())[sheet.carried_count :])
    return batch, id_name, [names[position] for position in sheet.own], joined


@safe_after_fork
def _read_beside_files(*arguments: Any) -> tuple[Any, ...]:
    return _read(*arguments)


def _series(name: str, values: np.ndarray, like: nw.DataFrame[Any]) -> nw.Series[Any]:
    backend = like.implementation
    if values.dtype.kind in "OU":
        return nw.new_series(name, values.tolist(), nw.String(), backend=backend)
    series = nw.new_series(name, values, backend=backend)
    return series.fill_nan(None) if values.dtype.kind == "f" else series
