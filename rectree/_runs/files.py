"""A book priced from file to file, one batch in memory at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from rectree import io
from rectree._runs.job import Job, Progress
from rectree._runs.positions import (
    Grouping,
    describe_book,
    groups_of,
    part_of,
    part_rows,
    terms_of,
    totals_columns,
)
from rectree._support.arguments import check_path, check_progress
from rectree._support.atomic import all_or_nothing
from rectree._support.forks import safe_after_fork
from rectree.market import Curve
from rectree.models import ShortRateModel
from rectree.pricing import (
    Ledger,
    Market,
    beside_own,
    for_totals,
    record_so_far,
    recorded,
    with_terms,
)

_LISTED_ROWS = 5


@dataclass(frozen=True)
class RunSummary:
    """What a run did. The rows themselves are in its output."""

    bonds: int
    failed: int
    # Sums, and means weighted by market value. Empty without ``face``, or with several currencies.
    totals: dict[str, float]
    terms: dict[str, int] = field(default_factory=dict)  # how many bonds have "a call", and so on
    totals_by_currency: dict[str, dict[str, float]] = field(default_factory=dict)
    subtotals: dict[tuple[str, ...], dict[str, float]] = field(default_factory=dict)  # and by group
    record: dict[str, Any] | None = field(default=None, repr=False, compare=False)  # of the run


class Problems:
    """Counts the rows that have an error or a warning, and keeps the first few of each."""

    def __init__(self) -> None:
        self.counts = {"error": 0, "warning": 0}
        self.examples: dict[str, list[str]] = {"error": [], "warning": []}

    def add(self, columns: Mapping[str, np.ndarray]) -> None:
        for name, examples in self.examples.items():
            rows = np.flatnonzero(columns[name] != "")
            self.counts[name] += len(rows)
            listed = rows[: _LISTED_ROWS - len(examples)]
            examples += [f"{columns['id'][row]}: {columns[name][row]}" for row in listed]


class Run:
    """Prices a book's batches as they are asked for, and keeps count."""

    def __init__(
        self,
        reader: io.BookReader,
        job: Job,
        report: io.Report | None = None,
        group_by: Grouping = None,
    ) -> None:
        self._reader, self._job, self._report, self._group_by = reader, job, report, group_by
        self._terms = Counter[str]()
        self.ledger, self.problems = Ledger(), Problems()

    def frames(
        self, progress: Progress | None = None, *, totals_only: bool = False
    ) -> Iterator[pl.DataFrame]:
        for batch in self._reader.batches():
            self._terms.update(batch.term_counts())
            for part, columns in self._priced_parts(batch.checked(self._job.curve.date), progress):
                if not totals_only:
                    yield io.results_frame(beside_own(columns, part.carried), part.carried)
        if not self._terms["a quote"]:
            note_no_quotes(self._reader.table.source)
        if totals_only:
            if not any(totals.positions for totals in self.ledger.by_currency().values()):
                io.note(self._reader.table.source, "has no face to total. --set face=100 gives one")
            yield io.results_frame(totals_columns(self.ledger, self._group_by))

    def summary(self) -> RunSummary:
        by_currency = {code: each.as_dict() for code, each in self.ledger.by_currency().items()}
        subtotals = {
            (code, *group): each.as_dict() for (code, group), each in self.ledger.nested().items()
        }
        totals = next(iter(by_currency.values())) if len(by_currency) == 1 else {}
        totals = {name: total for name, total in totals.items() if name not in ("bonds", "failed")}
        bonds, failed = self._terms["bonds"], self.problems.counts["error"]
        return RunSummary(bonds, failed, totals, dict(self._terms), by_currency, subtotals)

    def _priced_parts(
        self, batch: io.BookBatch, progress: Progress | None
    ) -> Iterator[tuple[io.BookBatch, dict[str, np.ndarray]]]:
        groups, terms = groups_of(batch, self._group_by), terms_of(batch) if self._report else {}
        for rows in part_rows(len(batch.book), self._job):
            part, own_groups = part_of(batch, rows), None if groups is None else groups[rows]
            priced = part.priced(self._job.price(part.book, progress))
            columns = with_terms(priced, part.book).columns()
            self.ledger.add(for_totals(columns, priced.findings), part.book.currency, own_groups)
            self.problems.add(columns)
            if self._report is not None:
                own_terms = {name: values[rows] for name, values in terms.items()}
                self._report.add(columns | own_terms, part.carried, own_groups, priced.findings)
            yield part, columns


def note_no_quotes(source: str) -> None:
    io.note(
        source,
        "no bond has a price, an oas_bp or a yield, so the whole book is priced at an OAS of 0. "
        "Give its prices with --join FILE or --map 'HEADING=price'",
    )


@safe_after_fork
@recorded
def price_file(
    path: io.Source,
    curve: Curve | Market,
    model: ShortRateModel | None = None,
    *,
    out: io.PathLike,
    schedules: io.PathLike | Iterable[io.PathLike] = (),
    report: io.PathLike | None = None,
    group_by: Grouping = None,
    totals_only: bool = False,
    client: Any = None,
    progress: Progress | None = None,
    **options: Any,
) -> RunSummary:
    """Price a book of any size from one file to another, in bounded memory.

    Parameters
    ----------
    path, schedules
        As for `read_book`.
    out
        The results, in the format of its extension. It is replaced only by a complete file.
    report
        An HTML page to write as well.
    group_by
        A column by which to give subtotals, or a list of them for groups within groups.
    totals_only
        Write a row for each currency and group, in place of one for each bond.
    client
        A Dask client on whose workers to price.
    progress
        Called with the number of bonds done since its last call.
    record
        A JSON file to write the record of the run to.
    **options
        The settings of `rectree.price` and the options of `read_book`.
    """
    options["schedules"] = schedules
    job, book_options = Job.checked(curve, model, client, options, io.BookOptions)
    check_path(out, "out")
    check_progress(progress)
    check_outputs(out, report, [path, *book_options.paths()])
    with io.recording_notes() as notes, all_or_nothing():
        reader = io.BookReader.open(path, book_options)
        inputs = describe_book(reader.table.source, book_options, group_by) | job.describe()
        page = io.Report(inputs, notes, job.settings.scenarios) if report else None
        run = Run(reader, job, page, group_by)
        io.write_table(run.frames(progress, totals_only=totals_only), out)
        if page and report:
            page.record = record_so_far()
            page.write(report)
    return replace(run.summary(), record=record_so_far())


def describe_terms(terms: Mapping[str, int]) -> list[str]:
    """Say how many bonds have each term, and each kind of quote. A count of no calls is news."""
    quotes = ("a price", "an OAS", "a yield")
    others = [name for name in terms if name not in ("bonds", "a call", "a quote", *quotes)]
    sentences = []
    for first, *rest in (("a call", *others), quotes):
        more = "".join(f", {terms[name]:,} {name}" for name in rest if terms[name])
        sentences.append(f"{terms[first]:,} of {terms['bonds']:,} have {first}{more}")
    return sentences


def check_outputs(
    out: io.PathLike | None, report: io.PathLike | None, inputs: Iterable[io.PathLike]
) -> None:
    files = [io.split_sheet(path)[0] for path in inputs if io.is_path(path)]
    if out is not None:
        io.check_destination(out, files)
    if report is not None:
        io.check_report(report, files)
