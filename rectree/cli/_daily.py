"""``rectree var``, ``rectree explain`` and ``rectree cashflows``."""

import dataclasses
import datetime
import os
import re
from dataclasses import dataclass
from typing import Annotated, Any

import polars as pl
import typer
from typer import Option

from rectree._runs.files import Problems, check_outputs
from rectree._runs.job import Job
from rectree._runs.positions import Grouping, describe_book
from rectree._support.errors import InputError
from rectree.cli._book_options import BookInput
from rectree.cli._config import Rivals
from rectree.cli._curve_options import CurveInput, named_files, valuation_date
from rectree.cli._delivery import Out, ReportPath, conclude, deliver, emit, say_problems
from rectree.cli._model_options import ModelChoice
from rectree.cli._options import grouped, panel_option
from rectree.cli._pricing_options import GroupBy, Scheduler, TotalsOnly, ValuationChoice, cluster
from rectree.cli._terminal import progress_bar, say, say_table, show_table
from rectree.io import History, Report, quoted, read_history, recording_notes, write_table
from rectree.pricing import Models, Settings
from rectree.risk import (
    Positions,
    Window,
    cash_flows_of,
    explanation_of,
    historical_moves,
    latest_date,
    market_on,
    value_at_risk_of,
)

_LARGEST_POSITIONS = 10
_PRICINGS_TO_EXPLAIN = 5
PositionsOut = Annotated[
    str | None, Option(metavar="FILE", help="Also write a row for each bond, with any error.")
]


@dataclass(frozen=True)
class MoveChoice:
    """Each field is the field of `Window` of the same name."""

    days: Annotated[
        int | None, panel_option("Moves", "How many of the latest to take. Default: 250.", "N")
    ] = None
    horizon: Annotated[
        int, panel_option("Moves", "The holding period, in rows of the history. Default: 1.", "N")
    ] = 1
    window_start: Annotated[
        str | None, panel_option("Moves", "Take every move from this date on.", "YYYY-MM-DD")
    ] = None
    window_end: Annotated[
        str | None, panel_option("Moves", "Take none after this. Default: --date.", "YYYY-MM-DD")
    ] = None

    @staticmethod
    def rivals(values: dict[str, Any]) -> Rivals:
        return {"days": ("window_start",), "window_start": ("days",)}


@grouped
def var(
    book: BookInput,
    curve: CurveInput,
    model: ModelChoice,
    valuation: ValuationChoice,
    moves: MoveChoice,
    confidence: Annotated[float, Option(help="A decimal.")] = 0.99,
    out: Out = None,
    positions: PositionsOut = None,
    totals: Annotated[
        str | None, Option(metavar="FILE", help="Also write the figures of each currency.")
    ] = None,
    subtotals: Annotated[
        str | None, Option(metavar="FILE", help="Also write those of each group of --group-by.")
    ] = None,
    report: ReportPath = None,
    group_by: GroupBy = None,
    scheduler: Scheduler = None,
) -> None:
    """Find historical value at risk, by revaluing the book under each past move of --curve.

    The output is each move's profit and loss, dated by its end.
    """
    if subtotals and not group_by:
        raise InputError("--subtotals needs --group-by")
    files = _checked([out, positions, totals, subtotals], report, book, curve, model)
    window = Window(**dataclasses.asdict(moves))
    with recording_notes() as notes:
        held, (histories, day) = _read(book, group_by).held(book.path()), _read_history(curve)
        taken = historical_moves(histories, day, window)
        job = Job(taken.market, model.build(), Settings(**dataclasses.asdict(valuation)))
        inputs = describe_book(book.path(), book.options(), group_by) | job.describe()
        inputs |= {"Curve": curve.describe(job.curve), "Model": model.describe(job.model)}
        inputs |= {"Moves": taken.description}
        for label in ("Valuation date", "Curve", "Moves"):
            say(f"{label}: {inputs[label]}")
        page = Report(inputs, notes) if report else None
        with cluster(scheduler) as client, progress_bar(len(held.book), "Revaluing") as advance:
            job = dataclasses.replace(job, client=client)
            found = value_at_risk_of(held, job, taken, confidence, advance, page)
    deliver([found.pnl], out)
    for frame, path in (
        (found.positions, positions),
        (found.totals, totals),
        (found.groups, subtotals),
    ):
        if path:
            write_table(frame, path)
    if page and report:
        page.write(report)

    say("Only the curve moves: spreads and volatility stay as they are, and no time passes.")
    by_share = found.positions.select(pl.nth(range(5))).drop_nulls("tail_share")
    tables = {
        "Worst moves": found.worst_days.drop_nulls("pnl"),
        "Largest shares of the tail": by_share.sort("tail_share", descending=True).head(
            _LARGEST_POSITIONS
        ),
        "Groups": found.groups,
        f"Value at risk and expected shortfall at {100 * confidence:g}%, as losses. Estimates are "
        "from duration and convexity": found.totals,
    }
    _say_tables(tables)
    _end("Revalued", found.positions, files)


@dataclass(frozen=True)
class NewBookInput(BookInput):
    book: Annotated[
        str | None, typer.Argument(metavar="NEW_BOOK", help="The bonds and quotes of --date.")
    ] = None


@dataclass(frozen=True)
class Earlier:
    """What was different on the first of two dates."""

    old_book: Annotated[
        str | None, typer.Argument(metavar="OLD_BOOK", help="The positions and quotes of --from.")
    ] = None
    from_date: Annotated[
        str | None,
        Option("--from", metavar="YYYY-MM-DD", help="The date of OLD_BOOK.", show_default=False),
    ] = None
    from_join: Annotated[
        list[str] | None, panel_option("The earlier date", "In place of --join.", "FILE")
    ] = None
    from_model: Annotated[
        str | None, panel_option("The earlier date", "In place of all the model's options.", "FILE")
    ] = None
    from_volatility: Annotated[
        str | None, panel_option("The earlier date", "In place of --volatility.", "FLOAT[,...]")
    ] = None
    from_swaptions: Annotated[
        list[str] | None,
        panel_option("The earlier date", "In place of --swaptions.", "[NAME=]FILE"),
    ] = None

    def paths(self) -> list[str]:
        matrices = named_files("--from-swaptions", self.from_swaptions).values()
        return [*filter(None, [self.old_book, self.from_model]), *(self.from_join or ()), *matrices]

    def book_like(self, book: BookInput) -> BookInput:
        if book.join and not self.from_join:
            say("Note: --join serves both books. For prices of the earlier date, give --from-join")
        return dataclasses.replace(book, book=self.old_book, join=self.from_join or book.join)

    def models_like(self, model: ModelChoice) -> list[Models]:
        """Build the earlier date's model if it differs, and then the later one's."""
        own = ModelChoice(self.from_model) if self.from_model else model
        volatility, swaptions = self.from_volatility, self.from_swaptions
        own = dataclasses.replace(own, volatility=volatility or own.volatility)
        own = dataclasses.replace(own, swaptions=swaptions or own.swaptions)
        if own == model:
            return [model.build()]
        model.make()  # so that a fault in the options that both share is not laid on ours
        try:
            first = own.build()
        except InputError as error:
            names = [n for n in ("model", "volatility", "swaptions") if vars(self)[f"from_{n}"]]
            cause = re.sub(rf"--({'|'.join(names)})(?![\w-])", r"--from-\1", str(error))
            options = " or ".join(f"--from-{name}" for name in names)
            raise InputError(cause if cause != str(error) else f"{options}: {cause}") from None
        return [first, model.build()]

    def day(self) -> datetime.date:
        try:
            return datetime.date.fromisoformat((self.from_date or "").strip())
        except ValueError:
            given = f"{quoted(self.from_date)} is not a date" if self.from_date else "is missing"
            raise InputError(f"--from: {given}. Give OLD_BOOK's date, as YYYY-MM-DD") from None


@grouped
def explain(
    earlier: Earlier,
    book: NewBookInput,
    curve: CurveInput,
    model: ModelChoice,
    valuation: ValuationChoice,
    out: Out = None,
    group_by: GroupBy = None,
    totals_only: TotalsOnly = False,
    scheduler: Scheduler = None,
) -> None:
    """Split the old positions' profit and loss into carry, curve, volatility and spread."""
    if book.book is None:
        raise InputError("explain takes two books: OLD_BOOK and NEW_BOOK")
    first_day, old_book = earlier.day(), earlier.book_like(book)
    old, new = _read(old_book, group_by).held(old_book.path()), _read(book, None)
    (histories, day), settings = _read_history(curve), Settings(**dataclasses.asdict(valuation))
    markets = [market_on(histories, each) for each in (first_day, day)]
    say(f"Dates: from {first_day} to {day}")
    say(f"Curve: {curve.describe(markets[1])}")
    models = earlier.models_like(model)
    rolled, work = market_on(histories, day, first_day), _PRICINGS_TO_EXPLAIN * len(old.book)
    with cluster(scheduler) as client, progress_bar(work) as advance:
        jobs = (
            Job(markets[0], models[0], settings, client),
            Job(markets[1], models[-1], settings, client),
        )
        found = explanation_of(old, new, jobs, rolled, advance)
    summed = found.totals if found.groups is None else found.groups
    emit(summed if totals_only else found.positions, out, is_money=True)

    statuses = found.positions["status"].value_counts().sort("status").rows()
    say(f"Bonds: {', '.join(f'{count:,} {status}' for status, count in statuses)}.")
    _say_tables({"Groups": found.groups, "Profit and loss of the old positions": found.totals})
    failed = _say_problems(found.positions, "" if totals_only else "See the {} column.")
    outcome = f"Explained {found.totals['bonds'].sum():,} of {len(old.book):,} old positions."
    conclude(outcome, failed, [out])


@grouped
def cashflows(
    book: BookInput,
    curve: CurveInput,
    model: ModelChoice,
    valuation: ValuationChoice,
    every: Annotated[str, Option(metavar="TENOR", help="The period: 1M, 3M, 1Y...")] = "1Y",
    out: Out = None,
    positions: PositionsOut = None,
    group_by: GroupBy = None,
    scheduler: Scheduler = None,
) -> None:
    """Add up a book's scheduled and expected interest and principal, by period."""
    files = _checked([out, positions], None, book, curve, model)
    held = _read(book, group_by).held(book.path())
    job = Job(curve.read(model.make), model.build(), Settings(**dataclasses.asdict(valuation)))
    with cluster(scheduler) as client, progress_bar(len(held.book)) as advance:
        found, groups = cash_flows_of(held, dataclasses.replace(job, client=client), every, advance)
    if not held.group_by:
        emit(found.periods, out, is_money=True)
    elif (shown := deliver(groups, out)) is not None:
        periods = found.periods.height // len(held.currencies)
        show_table(shown, periods * len(held.labels), is_money=True)
    if positions:
        write_table(found.positions, positions)
    say("Expected payments are weighted by risk-neutral probabilities, at each bond's OAS.")
    _end("Projected", found.positions, files)


def _checked(
    tables: list[str | None], report: str | None, *groups: BookInput | CurveInput | ModelChoice
) -> list[str | None]:
    """Refuse outputs that cannot be written, or that are inputs or each other. Return them."""
    inputs = [path for group in groups for path in group.paths()]
    check_outputs(None, report, inputs)
    named = [os.path.realpath(path) for path in tables if path]
    for path in filter(None, tables):
        check_outputs(path, None, inputs)
        if named.count(os.path.realpath(path)) > 1:
            raise InputError(f"{path} is named for two outputs. Give each a file of its own")
    return [*tables, report]


def _read(book: BookInput, group_by: Grouping) -> Positions:
    return Positions.of(book.read(), book.path(), group_by)


def _read_history(curve: CurveInput) -> tuple[dict[str, History], datetime.date]:
    histories = {name: curve.apply(read_history, path) for name, path in curve.files().items()}
    return histories, valuation_date(curve.date) or latest_date(histories)


def _say_tables(tables: dict[str, pl.DataFrame | None]) -> None:
    for title, frame in tables.items():
        if frame is not None:
            say(f"{title}:")
            say_table(frame, is_money=True)


def _say_problems(positions: pl.DataFrame, remedy: str) -> int:
    """Return the number of rows that failed."""
    problems = Problems()
    problems.add({name: positions[name].to_numpy() for name in ("id", "error", "warning")})
    say_problems(problems, remedy)
    return problems.counts["error"]


def _end(verb: str, positions: pl.DataFrame, outputs: list[str | None]) -> None:
    bonds, failed = len(positions), _say_problems(positions, "--positions FILE lists them all.")
    conclude(f"{verb} {bonds - failed:,} of {bonds:,} bonds.", failed, outputs)
