"""Where a command's results go: a file, a pipe or a terminal."""

import contextlib
import functools
import io
import os
import sys
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, NoReturn

import polars as pl
import typer
from typer import Option

from rectree._runs.files import Problems
from rectree.cli._terminal import MOST_ROWS_SHOWN, say, say_once_written, show_table
from rectree.io import check_destination, results_frame, write_delimited, write_table
from rectree.pricing import TERMS

_SIGPIPE_STATUS = 141


def _checked_out(path: str | None) -> str | None:
    if path not in (None, "-"):
        check_destination(str(path))
    return None if path == "-" else path


Out = Annotated[
    str | None,
    Option(
        metavar="FILE",
        callback=_checked_out,
        help="Results, as .csv, .tsv, .xlsx, .parquet, .json or .jsonl. Without it, a terminal "
        "gets a table and a pipe gets CSV.",
    ),
]
ReportPath = Annotated[
    str | None, Option(metavar="FILE.html", help="Also write a page of totals and charts.")
]


def emit(
    results: Mapping[str, Any] | pl.DataFrame,
    out: str | os.PathLike[str] | None,
    *,
    is_money: bool = False,
    shows_terms: bool = True,
) -> None:
    """Write results to a file, or else to standard output."""
    frame = results if isinstance(results, pl.DataFrame) else results_frame(results)
    if (shown := deliver([frame], out)) is not None:
        show_table(shown if shows_terms else without_terms(shown), frame.height, is_money=is_money)


def without_terms(shown: pl.DataFrame) -> pl.DataFrame:
    """They are the user's own, and would make a table of prices too wide for one screen."""
    terms = [f"result_{name}" if f"result_{name}" in shown else name for name in TERMS]
    return shown.drop(terms, strict=False)


def deliver(
    frames: Iterable[pl.DataFrame], out: str | os.PathLike[str] | None
) -> pl.DataFrame | None:
    """Send batches to a file or a pipe. For a terminal, return the rows to show instead."""
    if out is not None:
        write_table(frames, out)
    elif sys.stdout.isatty():
        heads = (frame.head(MOST_ROWS_SHOWN) for frame in frames)
        return functools.reduce(lambda one, other: one.vstack(other).head(MOST_ROWS_SHOWN), heads)
    else:
        try:
            with _whole_writes_to_stdout() as stream:
                write_delimited(frames, stream)
                stream.flush()
        except BrokenPipeError:  # the reader, such as head, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(_SIGPIPE_STATUS) from None
    return None


def _whole_writes_to_stdout() -> contextlib.AbstractContextManager[Any]:
    """Under ``python -u`` standard output is a raw file, which may drop the end of a write."""
    if isinstance(sys.stdout.buffer, io.RawIOBase):
        return open(sys.stdout.fileno(), "wb", closefd=False)
    return contextlib.nullcontext(sys.stdout.buffer)


def say_problems(problems: Problems, remedy: str) -> None:
    """List the first warnings and errors. ``remedy`` says where the rest of a column ``{}`` is."""
    for name, label in (("warning", "Warning"), ("error", "Failed")):
        for example in problems.examples[name]:
            say(f"{label}: {example}")
        if more := problems.counts[name] - len(problems.examples[name]):
            say(f"{label}: {more:,} more. {remedy.format(name)}".rstrip())


def in_currency(code: str, currencies: int) -> str:
    """Say which bonds some totals are of, where the book has several currencies."""
    return "" if currencies == 1 else f" in {code}" if code else " with no currency"


def conclude(outcome: str, failed: int, outputs: Iterable[str | None]) -> NoReturn:
    """Say what was done and written, and exit with status 1 if any row failed."""
    written = [*filter(None, outputs)]
    outcome += f" Wrote {' and '.join(written)}." if written else ""
    say_once_written(outcome, style="red" if failed else "")
    raise typer.Exit(1 if failed else 0)


def finish(errors: Iterable[str | None]) -> None:
    """Exit with status 1 if any row has an error."""
    if failed := sum(map(bool, errors)):
        say(f"{failed:,} {'row has' if failed == 1 else 'rows have'} an error.", style="red")
        raise typer.Exit(1)
