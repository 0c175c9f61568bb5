"""Data frames in and out: pandas, Polars, Arrow, and whatever else narwhals knows."""

from typing import Any

import narwhals as nw
import numpy as np
import polars as pl

from rectree._runs.job import Job
from rectree._support.errors import InputError
from rectree._support.forks import safe_after_fork
from rectree.io import (
    BookBatch,
    BookOptions,
    BookReader,
    Rows,
    Table,
    as_text,
    carried_names,
    results_frame,
    spelled,
)


def price_frame(frame: Any, job: Job, options: BookOptions) -> Any:
    """Return a frame of the same kind, index and order: the results, then the user's columns."""
    if isinstance(frame, pl.LazyFrame):
        return price_frame(frame.collect(), job, options).lazy()
    given = _wrapped(frame)
    cells = _cells(given)
    read = _read_beside_files if options.paths() else _read
    batch, id_name, own, joined = read(cells, len(given), options)
    results = batch.checked(job.curve.date).priced(job.price(batch.book)).columns()
    own = [name for name in own if name in given.columns]
    if isinstance(frame, pl.DataFrame):
        priced = results_frame(results, {name: cells[name] for name in own} | joined)
        return priced if id_name is None else priced.replace_column(0, cells[id_name].alias("id"))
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
    return kept.select(nw.nth(*map(kept.columns.index, order))).to_native()


def read_frame(frame: Any, options: BookOptions) -> BookBatch:
    given = _wrapped(frame.collect() if hasattr(frame, "collect") else frame)
    return _read_beside_files(_cells(given), len(given), options)[0]


def _read(cells: dict[Any, pl.Series], size: int, options: BookOptions) -> tuple[Any, ...]:
    """Return the batch, the name of its ids, the user's own names, and those of joined tables."""
    numbered = pl.DataFrame({str(index): column for index, column in enumerate(cells.values())})
    rows, names = Rows(numbered, np.arange(size), {}), list(cells)
    table = Table("the frame", [*map(str, names)], lambda: iter([rows]), size, line_word="")
    reader = BookReader(table, options)
    batch, sheet = reader.read(rows, first_number=0), reader.sheet
    id_name = names[sheet.known["id"]] if "id" in sheet.known else None
    joined = dict(list(batch.carried.items())[sheet.carried_count :])
    return batch, id_name, [names[position] for position in sheet.own], joined


@safe_after_fork
def _read_beside_files(*arguments: Any) -> tuple[Any, ...]:
    return _read(*arguments)


def _wrapped(frame: Any) -> nw.DataFrame[Any]:
    try:
        return nw.from_native(frame, eager_only=True)
    except nw.exceptions.DuplicateError as error:
        raise InputError(f"the frame has two columns of one name. {error}") from None
    except TypeError:
        raise InputError(
            f"a {type(frame).__name__} cannot be priced. Give a pandas, Polars or Arrow frame"
        ) from None


def _cells(frame: nw.DataFrame[Any]) -> dict[Any, pl.Series]:
    if isinstance(native := frame.to_native(), pl.DataFrame):
        return {column.name: column for column in native.get_columns()}
    cells = {column.name: _converted(column) for column in frame.iter_columns()}
    index = nw.maybe_get_index(frame)
    if index is not None and index.name is not None and index.name not in cells:
        cells[index.name] = pl.Series([spelled(label) for label in index], dtype=pl.String)
    return cells


def _converted(column: nw.Series[Any]) -> pl.Series:
    if column.dtype.is_float():
        values = column.to_numpy()
        return pl.Series(values if values.dtype == np.float32 else values.astype(np.float64))
    if column.dtype == nw.Datetime:
        local = column.dt.replace_time_zone(None).to_numpy()
        return pl.Series(np.asarray(local).astype("datetime64[D]"))
    if column.dtype.is_integer() and not column.null_count():
        return pl.Series(column.to_numpy())
    cells = zip(column.to_list(), column.is_null().to_list(), strict=True)
    return pl.Series(
        [None if is_null else spelled(cell) for cell, is_null in cells], dtype=pl.String
    )


def _series(name: str, values: np.ndarray, like: nw.DataFrame[Any]) -> nw.Series[Any]:
    backend = like.implementation
    if values.dtype.kind in "OU":
        return nw.new_series(name, values.tolist(), nw.String(), backend=backend)
    series = nw.new_series(name, values, backend=backend)
    return series.fill_nan(None) if values.dtype.kind == "f" else series
