"""The result columns of one batch of a book, computed on one thread."""

import threading
from dataclasses import replace

import numpy as np

from rectree._support.arrays import Floats, Ints, blank
from rectree._support.findings import Code, Findings
from rectree._support.limits import MAX_MATURITY_YEARS, MAX_PRICE
from rectree.bonds import (
    Book,
    ResolvedBook,
    at_oas,
    clean_prices,
    has_market_quote,
    index_curves_of,
    resolve,
)
from rectree.market import Curve
from rectree.models import FactorModel, ShortRateModel
from rectree.pricing._analytics import (
    RISK_COLUMNS,
    note_prices,
    price_columns,
    risk_columns,
    scenario_changes,
)
from rectree.pricing._scenarios import spread_groups_of
from rectree.pricing._settings import COMPOUNDINGS_A_YEAR, Settings
from rectree.pricing._solve import Batch, Solution, SpreadQuotes, solutions
from rectree.pricing._terms import solver_hooks as terms
from rectree.pricing._warnings import (
    note_inputs,
    note_quote_units,
    note_vague_spreads,
    note_volatility_units,
)
from rectree.pricing._yields import (
    WORKOUT_COLUMNS,
    YIELD_COLUMNS,
    discount_margins_bp,
    market_prices,
    yield_columns,
)

Columns = dict[str, np.ndarray]

_PRICE_COLUMNS = (
    "clean_price",
    "dirty_price",
    "accrued",
    "bullet_price",
    "option_value",
    "oas_bp",
    "error_estimate",
)
_UP_TO_THE_FIRST_HORIZON = {"call_probability", "expected_life"}  # as lists of cash flows are
_MAY_BE_EMPTY = ("workout_date", "yield_to_call", "yield_to_put", "nominal_spread_bp")


def price_rows(
    book: Book, curve: Curve, model: ShortRateModel, settings: Settings, cancelled: threading.Event
) -> tuple[Columns, Findings]:
    """A bond that is laid out up to too near a horizon is priced again, with one twice as far."""
    years = MAX_MATURITY_YEARS
    columns, findings, cut_short = _price_within(years, book, curve, model, settings, cancelled)
    rows = cut_short
    while len(rows):
        years *= 2
        longer, found, still = _price_within(
            years, book.take(rows), curve, model, settings, cancelled
        )
        worst = np.maximum(columns["error_estimate"][rows], settings.tolerance)
        is_kept = longer["error_estimate"] <= worst
        for name in columns.keys() - _UP_TO_THE_FIRST_HORIZON:
            columns[name][rows[is_kept]] = longer[name][is_kept]
        findings.forget(rows[is_kept])
        findings.add(found.take(is_kept.nonzero()[0]), rows[is_kept])
        rows = rows[still[is_kept[still]]]

    rows = cut_short[has_market_quote(book)[cut_short]] if len(cut_short) else cut_short
    if settings.risk and len(rows):  # their OAS has changed since the first horizon
        solved, once = (
            at_oas(book.take(rows), columns["oas_bp"][rows]),
            replace(settings, scenarios=()),
        )
        first = _price_within(MAX_MATURITY_YEARS, solved, curve, model, once, cancelled)[0]
        for name in _UP_TO_THE_FIRST_HORIZON:
            columns[name][rows] = first[name]
    return columns, findings


def _price_within(
    horizon_years: int,
    book: Book,
    curve: Curve,
    model: ShortRateModel,
    settings: Settings,
    cancelled: threading.Event,
) -> tuple[Columns, Findings, Ints]:
    """Also return the rows that a further horizon would serve better."""
    resolved, findings = resolve(book, curve.date, settings.make_whole, horizon_years)
    columns, offsets = empty_columns(book, settings), resolved.flows.offsets
    bonds = (offsets[1:] > offsets[:-1]).nonzero()[0]
    if len(bonds):
        batch = batch_of(book, resolved, curve, model, settings.lattice, cancelled)
        note_inputs(book, resolved, curve, findings)
        # Overflow is caught where it matters: no result that is not finite is passed on.
        with np.errstate(all="ignore"):
            _fill(columns, batch, book, bonds, settings, findings)
        if batch.need_longer_horizon and terms.can_double_horizon(batch.dynamics, horizon_years):
            cut_short = sorted(batch.need_longer_horizon - findings.errors.keys())
            return columns, findings, np.array(cut_short, np.int64)
    return columns, findings, bonds[:0]


def batch_of(
    book: Book,
    resolved: ResolvedBook,
    curve: Curve,
    model: ShortRateModel,
    lattice: str,
    cancelled: threading.Event | None = None,
) -> Batch:
    """Make the batch of rows of one `Part`: all of them have a volatility, or none has."""
    is_own = "model_volatility" in book and not np.isnan(book.model_volatility).all()
    is_own &= not isinstance(model, FactorModel)
    volatilities = book.model_volatility if is_own else None
    return Batch(resolved, curve, model, lattice, cancelled, volatilities, index_curves_of(book))


def solve_rows(
    batch: Batch, book: Book, bonds: Ints, settings: Settings, findings: Findings
) -> list[Solution]:
    """Solve rows of a book at their OAS, or for their market price or yield."""
    solved = _solve(batch, book, bonds, _market_prices(batch, book, findings), settings, findings)
    rows = np.array(sorted(batch.need_longer_horizon), np.int64)
    if not len(rows):
        return solved
    # Their OAS and their price are those of `price_rows`, though their flows end at this horizon.
    plain = replace(settings, risk=False, scenarios=())
    longer = price_rows(book.take(rows), batch.curve, batch.model, plain, batch.cancelled)[0]
    oas_bp, dirty = np.full((2, len(book)), np.nan)
    oas_bp[rows], dirty[rows] = longer["oas_bp"], longer["dirty_price"]
    again = solve_at_oas(batch, at_oas(book, oas_bp), rows, plain, findings)
    for solution in again:
        solution.prices.dirty[:] = dirty[solution.bonds]
    others = (solution.only(np.isnan(oas_bp[solution.bonds])) for solution in solved)
    return [solution for solution in (*others, *again) if len(solution.bonds)]


def solve_at_oas(
    batch: Batch, book: Book, bonds: Ints, settings: Settings, findings: Findings
) -> list[Solution]:
    """Solve rows that have no market quote, up to the batch's own horizon."""
    return _solve(batch, book, bonds, np.full(len(book), np.nan), settings, findings)


def _market_prices(batch: Batch, book: Book, findings: Findings) -> Floats:
    """Return each row's clean market price, and fail those whose yield gives none."""
    if "yield" not in book:
        return clean_prices(book, batch.book.accrued)
    prices = market_prices(book, batch.book, batch.payments())
    is_unusable = ((prices <= 0.0) | (prices > MAX_PRICE)) & np.isnan(book.price)
    for row in is_unusable.nonzero()[0].tolist():
        cause = "{:.10g} gives no usable price. Give the yield to worst, in percent"
        findings.fail(row, Code.INVALID.on("yield", cause, book.yield_[row]))
        prices[row] = np.nan
    return prices


def _solve(
    batch: Batch,
    book: Book,
    bonds: Ints,
    clean_prices: Floats,
    settings: Settings,
    findings: Findings,
) -> list[Solution]:
    if batch.row_volatilities is None and "model_volatility" in book:
        for row in (~np.isnan(book.model_volatility)).nonzero()[0].tolist():
            findings.fail(
                row, Code.NOT_MODELLED.on("model_volatility", "is not taken here. Leave it empty")
            )
    elif "model_volatility" in book:
        note_volatility_units(book, batch.model, findings)
    for row, warnings in batch.volatilities.findings.warnings.items():
        for warning in warnings:
            findings.warn(row, warning)
    if findings.errors:
        bonds = bonds[~np.isin(bonds, list(findings.errors))]
    if not len(bonds):
        return []
    oas_bp = book.oas_bp[bonds]
    oas_bp[np.isnan(oas_bp)] = 0.0
    spreads = SpreadQuotes(batch, settings.oas_compounding).spreads(bonds, oas_bp)
    dirty_prices = (clean_prices + batch.book.accrued)[bonds]
    found = solutions(batch, bonds, spreads, dirty_prices, settings.tolerance, findings)
    solved = [solution for solution in found if len(solution.bonds)]
    for solution in solved if batch.has_adjusted else ():
        is_short = solution.prices.needs_longer_horizon(settings.tolerance)
        batch.need_longer_horizon.update(solution.bonds[is_short].tolist())
    return solved


def empty_columns(book: Book, settings: Settings) -> Columns:
    changes = [f"pnl_{scenario.name}" for scenario in settings.scenarios]
    figures = [*(RISK_COLUMNS + YIELD_COLUMNS if settings.risk else ()), *changes]
    if "face" in book:
        figures += ["market_value", *(f"position_{name}" for name in _scaled_by_face(settings))]
    figures += (*WORKOUT_COLUMNS, "discount_margin_bp") if settings.risk else ()
    names, count = [*_PRICE_COLUMNS, *figures], len(book)
    columns: Columns = {"id": np.array(book.ids)}
    figures_by_row = blank(len(names), count)
    columns |= {name: figures_by_row[index] for index, name in enumerate(names)}
    if settings.risk:
        columns["workout_date"] = np.full(count, "NaT", dtype="datetime64[D]")
    return columns


def _scaled_by_face(settings: Settings) -> list[str]:
    return ["dv01"] * settings.risk + [f"pnl_{scenario.name}" for scenario in settings.scenarios]


def _fill(
    columns: Columns,
    batch: Batch,
    book: Book,
    bonds: Ints,
    settings: Settings,
    findings: Findings,
) -> None:
    quotes = SpreadQuotes(batch, settings.oas_compounding)
    batch.risk_shift = settings.risk_shift if settings.risk else ""
    misquoted = note_quote_units(book, batch, bonds, findings)
    market_clean = _market_prices(batch, book, findings)
    dirty = market_clean + batch.book.accrued
    columns["accrued"][bonds] = batch.book.accrued[bonds]
    for solution in _solve(batch, book, bonds, market_clean, settings, findings):
        rows = solution.bonds
        figures = _prices(solution, book, market_clean[rows], quotes, settings.tolerance, findings)
        if settings.risk:
            figures |= risk_columns(solution, settings, findings)
            dirty[rows] = figures["dirty_price"]
        if settings.scenarios:
            changes = scenario_changes(solution, settings, findings, spread_groups_of(book))
            for scenario, change in zip(settings.scenarios, changes, strict=True):
                figures[f"pnl_{scenario.name}"] = change
        if "price" in book or "yield" in book:
            note_vague_spreads(solution, quotes, misquoted, findings)
        _store(columns, figures, rows, findings)

    if findings.errors:  # some may have failed only after they were solved
        failed = list(findings.errors)
        dirty[failed] = market_clean[failed] + batch.book.accrued[failed]
        for name, values in columns.items():
            if values.dtype.kind == "f" and name != "accrued":
                values[failed] = np.nan
    if settings.risk:
        rows = bonds[~np.isnan(dirty[bonds])]
        _store(columns, _yields(batch, rows, dirty[rows], settings), rows, findings)
        if "float_margin_bp" in book:
            projected = batch.book, batch.payments(), batch.dynamics.log_discount
            floaters, margins_bp = discount_margins_bp(book, *projected, rows, dirty)
            _store(columns, {"discount_margin_bp": margins_bp}, floaters, findings)
    if "face" in book:
        hundreds = book.face / 100.0
        columns["market_value"] = hundreds * columns["dirty_price"]
        for name in _scaled_by_face(settings):
            columns[f"position_{name}"] = hundreds * columns[name]


def _prices(
    solution: Solution,
    book: Book,
    market_clean: Floats,
    quotes: SpreadQuotes,
    tolerance: float,
    findings: Findings,
) -> Columns:
    bonds = solution.bonds
    note_prices(solution, tolerance, findings)
    bullet, option = solution.prices.bullet, solution.option_values()
    accrued, oas_bp = solution.pricer.batch.book.accrued[bonds], book.oas_bp[bonds]
    oas_bp[np.isnan(oas_bp)] = 0.0
    clean = bullet - option - accrued
    if len(quoted := np.isfinite(market_clean).nonzero()[0]):
        clean[quoted] = market_clean[quoted]
        oas_bp[quoted] = quotes.oas_bp(bonds[quoted], solution.spreads[quoted])
    spread_and_error = {"oas_bp": oas_bp, "error_estimate": solution.prices.error}
    return price_columns(clean, accrued, option) | spread_and_error


def _yields(batch: Batch, bonds: Ints, dirty: Floats, settings: Settings) -> Columns:
    payments, log_discount = batch.payments(), batch.dynamics.log_discount
    periods = COMPOUNDINGS_A_YEAR[settings.oas_compounding]
    return yield_columns(
        batch.book, payments, log_discount, bonds, dirty, batch.curve.date, periods
    )


def _store(columns: Columns, figures: Columns, rows: Ints, findings: Findings) -> None:
    """Put figures in their rows. One that is not finite is left empty, with a warning."""
    names = [name for name in figures if name not in _MAY_BE_EMPTY]
    is_finite = np.isfinite([figures[name] for name in names])
    for name, values in figures.items():
        columns[name][rows] = values
    if np.count_nonzero(is_finite) < is_finite.size:
        for column, index in np.argwhere(~is_finite).tolist():
            name, row = names[column], int(rows[index])
            columns[name][row] = np.nan
            if row not in findings.errors:
                findings.warn(
                    row, Code.NO_SOLUTION.on(name, "it has no finite value for this bond")
                )
