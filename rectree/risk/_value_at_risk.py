"""Historical value at risk and expected shortfall, by full revaluation."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rectree._runs.job import Job, Progress
from rectree._runs.positions import groups_of, part_rows, terms_of
from rectree._support.arguments import finite_number
from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.errors import InputError
from rectree.bonds import Book, column_of
from rectree.io import Report, Tail, note, results_frame
from rectree.market import DAYS_PER_YEAR, Curve, tenor_years
from rectree.pricing import Market, parts_of
from rectree.risk._moves import Moves
from rectree.risk._positions import Columns, Positions
from rectree.risk._totals import by_currency, price_changes, revalued

_WORST_DAYS = 10


@dataclass(frozen=True)
class ValueAtRisk:
    """Frames of a book's value at risk. Each has ``currency`` too if the book has several.

    Value at risk and expected shortfall are losses, in money. ``estimated_`` figures come from
    key-rate durations and convexity alone.

    Attributes
    ----------
    totals
        ``market_value``, ``var`` and ``expected_shortfall``, and the estimates of the last two.
    pnl
        ``date`` and ``pnl``: one row a move, dated by its end.
    worst_days
        The ten worst of those, with ``estimated_pnl``.
    positions
        Each bond's part of the book's figures, ``position_var`` and
        ``position_expected_shortfall``, and that last as a ``tail_share`` of the whole.
    groups
        With ``group_by``: the same for each group, and its ``standalone_var``.
    moves
        Which moves were taken, in words.
    """

    totals: Any
    pnl: Any
    worst_days: Any
    positions: Any
    groups: Any
    moves: str


def value_at_risk_of(
    positions: Positions,
    job: Job,
    moves: Moves,
    confidence: float,
    progress: Progress | None = None,
    report: Report | None = None,
) -> ValueAtRisk:
    weights = _tail_weights(len(moves.scenarios), confidence)
    job = replace(job, settings=replace(job.settings, risk=True, scenarios=moves.scenarios))
    priced, by_label = revalued(positions, job, progress, fails_unpriced=True)
    results = priced.columns()
    is_held = ~np.isnan(results["market_value"])
    if not is_held.any():
        causes = results["error"][results["error"] != ""]
        raise InputError(f"no position could be revalued. {''.join(causes[:1])}".strip())

    _note_indexes(positions.book, job.market)
    pnl, owners = by_currency(positions, by_label), positions.owners
    estimates, parts = np.zeros_like(pnl), np.full((3, len(is_held)), np.nan)
    for index, code in enumerate(positions.currencies):
        rows = is_held & positions.in_currency(code)[owners]
        if not rows.any():  # its risk is unknown, and not 0
            pnl[index] = estimates[index] = np.nan
            continue
        for part in parts_of(positions.book, job.market)[0]:
            own = part.rows[rows[part.rows]]
            estimates[index] += _estimated_pnl(results, own, part.curve, moves)
        tail = np.argsort(pnl[index], kind="stable")[: len(weights)]
        parts[:2, rows] = _parts_of_tail(positions, job, rows, tail, weights)
        parts[2, rows] = parts[1, rows] / (parts[1, rows].sum() or np.nan)
    names = ("position_var", "position_expected_shortfall", "tail_share")
    results |= dict(zip(names, parts, strict=True))

    summed = ("market_value", *names)
    in_all, in_groups = positions.totals(results, summed)
    totals = positions.currency_column() | {"market_value": in_all["market_value"]}
    sums = {name: in_groups[name] for name in summed}
    for prefix, series in (("", pnl), ("estimated_", estimates)):
        totals[f"{prefix}var"], totals[f"{prefix}expected_shortfall"] = _losses(series, weights)
    sums["standalone_var"] = _losses(by_label, weights)[0]
    is_empty = in_groups["bonds"] == 0
    sums = {name: np.where(is_empty, np.nan, values) for name, values in sums.items()}
    worst = np.argsort(pnl, kind="stable")[:, :_WORST_DAYS]
    worst_days = positions.currency_column(worst.shape[1]) | {
        "date": moves.dates[worst].ravel(),
        "pnl": np.take_along_axis(pnl, worst, 1).ravel(),
        "estimated_pnl": np.take_along_axis(estimates, worst, 1).ravel(),
    }
    by_move = {"date": np.tile(moves.dates, len(pnl)), "pnl": pnl.ravel()}
    by_bond = {name: results[name] for name in ("id", "market_value", *names, "error", "warning")}
    by_group = positions.leading_columns(1, sums) | sums
    found = ValueAtRisk(
        results_frame(totals),
        results_frame(by_move | positions.currency_column(len(moves.dates))),
        results_frame(worst_days),
        results_frame(by_bond, positions.batch.carried),
        results_frame(by_group) if positions.group_by else None,
        moves.description,
    )
    if report is not None:
        batch, groups = positions.batch, groups_of(positions.batch, positions.group_by)
        report.add(results | terms_of(batch), batch.carried, groups, priced.findings)
        _add_tails(report, positions.currencies, found, confidence)
    return found


def _note_indexes(book: Book, market: Market) -> None:
    pairs = zip(column_of(book, "index_curve").tolist(), book.curve.tolist(), strict=True)
    if {index.strip() for index, own in set(pairs) if index != own} & (market.curves.keys() - {""}):
        note(
            "index_curve",
            "the estimates from duration and convexity leave out the moves of a basis between two "
            "curves. The full revaluation has them",
        )


def _add_tails(report: Report, codes: list[str], found: ValueAtRisk, confidence: float) -> None:
    pnl, worst_days = found.pnl["pnl"].to_numpy().reshape(len(codes), -1), found.worst_days
    days = worst_days.iter_slices(len(worst_days) // len(codes))
    for code, figures, worst, own in zip(codes, found.totals.to_dicts(), days, pnl, strict=True):
        if figures["var"] is not None:
            report.tails[code] = Tail(confidence, figures, worst.to_dicts(), own)


def _tail_weights(moves: int, confidence: float) -> Floats:
    """Weigh the worst moves, worst first. The last, which is the VaR, may count only in part."""
    if not 0.5 <= finite_number("confidence", confidence) < 1.0:
        raise InputError(f"confidence {confidence:g} must be from 0.5 to below 1: 99% is 0.99")
    size = max(round(moves * (1.0 - confidence), 9), 1e-9)
    if size < 1.0:
        note(
            "the history",
            f"{moves} moves are too few for a confidence of {confidence:g}, so the value at risk "
            "is that of the worst one, and is likely to be too low",
        )
    return np.minimum(size - np.arange(math.ceil(size)), 1.0) / size


def _losses(pnl: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the value at risk and the expected shortfall of each row."""
    losses = 0.0 - np.sort(pnl)[:, : len(weights)]
    losses[np.isnan(pnl).any(axis=1)] = np.nan
    return losses[:, -1], losses @ weights


def _parts_of_tail(
    positions: Positions, job: Job, rows: Flags, tail: Ints, weights: Floats
) -> Floats:
    """Revalue some bonds under the worst moves again, which costs less than to have kept them."""
    scenarios = [job.settings.scenarios[move] for move in tail]
    job = replace(job, settings=replace(job.settings, risk=False, scenarios=scenarios))
    book, parts = positions.book[rows], np.empty((2, np.count_nonzero(rows)))
    for some in part_rows(len(book), job):
        losses = 0.0 - price_changes(book[some], job)[1]
        parts[:, some] = losses[:, -1], (losses * weights).sum(axis=1)
    return parts


def _estimated_pnl(results: Columns, rows: Ints, curve: Curve, moves: Moves) -> Floats:
    """Apply each key rate's change to its duration, and convexity to each bond's mean change."""
    keys = [name for name in results if name.startswith("krd_")]
    days = DAYS_PER_YEAR * np.array([tenor_years(name.removeprefix("krd_")) for name in keys])

    def zero_rates(each: Curve) -> Floats:
        return -each.log_discount(days) * DAYS_PER_YEAR / days

    rises = np.array([zero_rates(dict(move.curves)[curve]) for move in moves.scenarios])
    rises -= zero_rates(curve)
    values, durations = results["market_value"][rows], np.array([results[k][rows] for k in keys])
    shares = np.abs(durations) / np.maximum(np.abs(durations).sum(axis=0), 1e-12)
    curvature = (shares * (values * results["effective_convexity"][rows])) @ shares.T
    return 0.5 * ((rises @ curvature) * rises).sum(axis=1) - rises @ (durations @ values)
