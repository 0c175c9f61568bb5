"""``rectree splines``."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from typer import Option

from rectree._support.atomic import check_writable
from rectree._support.errors import InputError
from rectree._support.recording import tell
from rectree.cli._config import Rivals
from rectree.cli._delivery import Out, emit, finish
from rectree.cli._options.book import BookInput
from rectree.cli._options.common import grouped, panel_option
from rectree.cli._options.curve import CurveForm, valuation_date
from rectree.cli._options.pricing import MakeWhole
from rectree.cli._terminal import progress_bar, say, say_once_written
from rectree.io import check_distinct

if TYPE_CHECKING:
    from rectree.splines import SplineModel

_SHOWN_TENORS = (1.0, 5.0, 10.0, 30.0)
_CHECKED_YEARS = (1.0, 2.0, 5.0, 10.0)
_OTHER_TENORS = (1.0, 2.0, 5.0, 7.0, 10.0, 15.0, 20.0)
_BENCHMARK_TOLERANCE_BP = 1.0

_option = functools.partial(panel_option, "Model")


@dataclasses.dataclass(frozen=True)
class HistoryInput(CurveForm):
    history: Annotated[
        str | None, _option("Curves by date: at least 24 months up to --date.", "FILE")
    ] = None
    date: Annotated[
        str | None, _option("The valuation date. Default: the history's latest.", "YYYY-MM-DD")
    ] = None
    window_years: Annotated[
        float | None, _option("Estimate from this many years. Default: all before --date.")
    ] = None
    splines: Annotated[int | None, _option("From 1 to 6. Default: 4.", "N")] = None
    shift: Annotated[
        float | None,
        _option("A decimal: yields may fall to minus this. Default: 0 unless rates near zero."),
    ] = None
    parameters: Annotated[
        str | None, _option("A file from --save-parameters, in place of --history.", "FILE")
    ] = None

    @staticmethod
    def rivals(values: dict[str, Any]) -> Rivals:
        return {
            "example": ("history", "parameters"),
            "history": ("example", "parameters"),
            "parameters": ("example", "history"),
        }

    def paths(self) -> list[str]:
        return [path for path in (self.history, self.parameters) if path]

    def build(self, is_example: bool) -> "SplineModel":
        from rectree.splines import estimate, example_model, load_model

        date = valuation_date(self.date)
        given = {"window_years": self.window_years, "splines": self.splines, "shift": self.shift}
        choices: Any = {name: value for name, value in given.items() if value is not None}
        if self.history is not None:
            if self.parameters is not None:
                raise InputError("give either --history or --parameters, not both")
            return self.apply(lambda **form: estimate(str(self.history), date, **choices, **form))
        if self.parameters is None and not is_example:
            raise InputError("no history was given. Name its file with --history, or try --example")
        for name in choices:
            raise InputError(
                f"--{name.replace('_', '-')} applies only to an estimate from --history"
            )
        model = example_model() if self.parameters is None else load_model(self.parameters)
        if date not in (None, model.date):
            raise InputError(
                f"--date: the parameters are of {model.date}. For {date}, give --history"
            )
        return model


@grouped
def splines(
    book: BookInput,
    history: HistoryInput,
    example: Annotated[
        bool,
        Option("--example", help="Use the parameters of August 2010, and a made-up book if none."),
    ] = False,
    out: Out = None,
    save_parameters: Annotated[
        str | None, _option("Write the model as JSON. BOOK can then be left out.", "FILE")
    ] = None,
    method: Annotated[
        Literal["auto", "lattice", "regression", "forest-regression"],
        Option(help="auto takes the lattice, and regression for a bond that it cannot price."),
    ] = "auto",
    paths: Annotated[int, Option(metavar="N", help="For regression Monte Carlo.")] = 32_768,
    seed: Annotated[int, Option(metavar="N", help="For regression Monte Carlo.")] = 0,
    make_whole: MakeWhole = "price",
) -> None:
    """Estimate the paper's spline model from a history of curves, and price bonds under it.

    Exit status: 0 all priced; 1 some rows failed and the rest were written; 2 nothing was done.
    """
    from rectree.splines import EXAMPLE_BOOK, price, save_model

    if example and history.paths():
        raise InputError(
            "--example brings its own parameters. Leave out --history and --parameters"
        )
    if example and book.book is None:
        book = dataclasses.replace(book, book=str(EXAMPLE_BOOK))
        say("Book: made up for this example. None of its bonds exists.")
    if book.book is None and (save_parameters is None or out is not None):
        raise InputError("no BOOK was given. For a first look, run: rectree splines --example")
    if save_parameters is not None:
        check_writable(save_parameters)
        check_distinct(save_parameters, [*book.paths(), *history.paths(), *filter(None, [out])])

    bonds = None if book.book is None else book.read()
    model = history.build(example)
    tell(model.curve, model)
    _describe(model)
    if save_parameters is not None:
        save_model(model, save_parameters)
        say_once_written(f"Parameters written to {save_parameters}")
    if bonds is None:
        return
    bonds = bonds.checked(model.date)
    with progress_bar(len(bonds.book)) as advance:
        results = price(
            bonds.book,
            model,
            method=method,
            paths=paths,
            seed=seed,
            make_whole=make_whole,
            progress=advance,
        )
    if method == "auto" and (handed := np.count_nonzero(results.method == "regression")):
        say(
            f"Note: {handed:,} of the bonds went to regression Monte Carlo. Their warnings say why."
        )
    emit(bonds.with_results(results), out, shows_terms=False)
    finish(results.error)


def _describe(model: "SplineModel") -> None:
    say(f"Valuation date: {model.date}")
    say(f"Model: {model.describe()}")
    record = model.estimation
    overall = f", and {record.fit_error_bp:.1f} bp over the history" if record else ""
    say(f"Spline fit: {model.fit_error_bp:.1f} bp today{overall}. Bullets use the curve itself")

    def shown(name: str, values: Any, index: int) -> str:
        error = getattr(record, f"{name.replace(' ', '_')}_errors")[index] if record else 0.0
        return f"{name} {values[index]:.3f}" + (f" ± {error:.3f}" if error else "")

    for index, today in enumerate(model.coefficients):
        level = f", {shown('log level', model.log_levels, index)}" if model.speeds[index] else ""
        volatility = shown("volatility", model.volatilities, index)
        speed = shown("speed", model.speeds, index)
        say(f"  Coefficient {index + 1}: {today:.2%}, {volatility}, {speed}{level}")
    for note in record.notes if record else ():
        say(f"Note: {note}")
    by_time = (model.rate_volatility_bp(_SHOWN_TENORS, years_ahead=years) for years in (0.0, 5.0))
    now, later = (", ".join(f"{value:.0f}" for value in each) for each in by_time)
    say(f"Yield volatility at 1, 5, 10 and 30 years, bp a year: {now} today; {later} in 5 years")
    _describe_drift(model)


def _describe_drift(model: "SplineModel") -> None:
    from rectree.splines import repricing_errors_bp

    tenors = np.union1d(model.benchmark_tenors, _OTHER_TENORS)
    try:
        worst = np.abs(repricing_errors_bp(model, _CHECKED_YEARS, tenors)).max(axis=0)
    except InputError as error:  # shorter bonds may still be priced
        say(f"Note: {error}")
        return
    is_benchmark = np.isin(tenors, model.benchmark_tenors)
    say(
        f"Risk-adjusted drift: for 10 years, zeros reprice within {worst[is_benchmark].max():.2f} "
        f"bp at the benchmark tenors and {worst[~is_benchmark].max():.2f} bp at others"
    )
    if worst[is_benchmark].max() > _BENCHMARK_TOLERANCE_BP:
        say(
            "Note: positive coefficients cannot reach the forward curve. Prices do not use "
            "this drift, and a larger --shift may close the gap"
        )
