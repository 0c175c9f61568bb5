"""``rectree price``."""

import dataclasses
import re
from pathlib import Path
from typing import Annotated

from typer import Option

from rectree._runs.files import Run, check_outputs, describe_terms
from rectree._runs.job import Job
from rectree._runs.positions import Grouping, describe_book, totals_columns
from rectree._support.errors import InputError
from rectree.cli._delivery import (
    Out,
    ReportPath,
    conclude,
    deliver,
    in_currency,
    say_problems,
    without_terms,
)
from rectree.cli._options.book import BookInput
from rectree.cli._options.common import grouped
from rectree.cli._options.curve import CurveInput
from rectree.cli._options.model import ModelChoice
from rectree.cli._options.pricing import (
    GroupBy,
    PricingChoice,
    Scenarios,
    Scheduler,
    TotalsOnly,
    cluster,
)
from rectree.cli._terminal import progress_bar, say, say_figures, say_table, show_table
from rectree.io import Report, note_other_currencies, read_scenarios, recording_notes, results_frame
from rectree.pricing import NO_MEANS, Ledger, Settings, record_so_far

_EXAMPLE = Path(__file__).parent / "_example"
_MOST_SUBTOTALS = 10  # columns
_LESSER_TOTALS = re.compile(
    "level$|position_vega|krd_|(spread|modified)_duration|effective_convexity|expected_life"
)


@grouped
def price(
    book: BookInput,
    curve: CurveInput,
    model: ModelChoice,
    pricing: PricingChoice,
    example: Annotated[
        bool, Option("--example", help="Price a small made-up book on a real Treasury curve.")
    ] = False,
    out: Out = None,
    scenarios: Scenarios = None,
    report: ReportPath = None,
    scheduler: Scheduler = None,
    group_by: GroupBy = None,
    totals_only: TotalsOnly = False,
) -> None:
    """Price a book of bonds, or find their spreads from market prices.

    Exit status: 0 all priced; 1 some rows failed and the rest were written; 2 nothing was done.
    """
    if example:
        book, curve = _with_example(book, curve)
    check_outputs(out, report, [*book.paths(), *curve.paths(), *([scenarios] if scenarios else [])])
    spelling = {"decimal_mark": book.decimal_mark, "encoding": book.encoding}
    with recording_notes() as notes:
        settings = Settings(
            **dataclasses.asdict(pricing),
            scenarios=read_scenarios(scenarios, **spelling) if scenarios else (),
        )
        if pricing.rate_floor and not scenarios:
            say("Note: --rate-floor does nothing without --scenarios")
        reader = book.open()
        job = Job(curve.read(model.make), model.build(), settings)
        inputs = describe_book(reader.table.source, book.options(), group_by) | job.describe()
        inputs |= {"Curve": curve.describe(job.curve), "Model": model.describe(job.model)}
        inputs |= {"Scenarios": scenarios} if scenarios else {}
        say(f"Lattice: {inputs['Lattice']}. OAS compounding: {settings.oas_compounding}")
        page = Report(inputs, notes, settings.scenarios) if report else None
        with cluster(scheduler) as client, progress_bar(reader.table.estimated_rows) as advance:
            run = Run(reader, dataclasses.replace(job, client=client), page, group_by)
            shown = deliver(run.frames(advance, totals_only=totals_only), out)
    summary = run.summary()
    if shown is not None:
        totals = summary.subtotals or summary.totals_by_currency
        figures = shown if totals_only else without_terms(shown)
        show_table(figures, len(totals) if totals_only else summary.bonds)
    if page and report:
        page.record = record_so_far()
        page.write(report)
    if shown is None or totals_only or len(shown) < summary.bonds:
        say_problems(run.problems, "" if totals_only else "See the {} column.")
    say(f"Terms: {'. '.join(describe_terms(summary.terms))}.")
    _say_totals(run.ledger, group_by)
    if scenarios:
        note_other_currencies(scenarios, run.ledger.by_currency())
    priced = summary.bonds - summary.failed
    conclude(f"Priced {priced:,} of {summary.bonds:,} bonds.", summary.failed, [out, report])


def _with_example(book: BookInput, curve: CurveInput) -> tuple[BookInput, CurveInput]:
    if book.book is not None:
        raise InputError("--example prices a book of its own. Give either that or BOOK")
    book = dataclasses.replace(book, book=str(_EXAMPLE / "made-up-book.csv"))
    say(f"Example: these bonds and their prices are made up. The book is {book.book}")
    return book, dataclasses.replace(curve, curve=curve.curve or str(_EXAMPLE / "us-treasury.csv"))


def _say_totals(ledger: Ledger, group_by: Grouping) -> None:
    by_currency = ledger.by_currency()
    for code, totals in by_currency.items():
        if "market_value" in totals.sums:
            bonds = f"the priced bonds{in_currency(code, len(by_currency))} that have a face"
            say(f"Totals of {bonds} (sums, and means by market value):")
            say_figures(totals.as_dict(), leaving=("bonds", "failed", *totals.hedged))
            if totals.hedged:
                say(NO_MEANS)
    if group_by:
        subtotals = totals_columns(ledger, group_by)
        shown = [name for name in subtotals if not _LESSER_TOTALS.match(name)]
        shown.sort(key=lambda name: name.startswith("position_pnl_"))
        say("Subtotals, of which --totals-only writes every row and column:")
        say_table(
            results_frame(
                {name: subtotals[name] for name in shown[: _MOST_SUBTOTALS + len(group_by) - 1]}
            )
        )
        if any(totals.hedged for totals in ledger.by_group().values()):
            say(f"In some groups: {NO_MEANS}")
