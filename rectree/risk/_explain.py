"""The profit and loss of a book's positions between two dates, and its causes."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rectree._runs.job import Job, Progress
from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.errors import InputError
from rectree._support.findings import Code, Findings
from rectree.bonds import Book, column_of, with_columns
from rectree.io import results_frame
from rectree.pricing import Market, Receipts, receipts
from rectree.risk._positions import Columns, Positions
from rectree.risk._totals import by_currency

_PARTS = ("pnl_carry", "pnl_curve", "pnl_volatility", "pnl_spread")
_SUMMED = ("old_value", "new_value", "cash", "pnl_total", *_PARTS)
_ONLY_OLD = Code.MISSING.on(
    "id",
    "is not in the new book, and was not due to be repaid, so it is in no total. If it was called, "
    "keep its row there with its called_date; if sold, with its price",
)
_ONLY_NEW = Code.MISSING.on("id", "is not in the old book, so it is in no total")
_OTHER_MATURITY = Code.CONFLICT.on(
    "maturity", "differs between the books. Check that the ids match"
)
_PROJECTED = Code.ASSUMED.on(
    "cash", "a coupon that fixed between the dates is taken at its forward rate on the first"
)


@dataclass(frozen=True)
class Explanation:
    """Frames of a book's profit and loss, in money.

    Attributes
    ----------
    positions
        Each old position's ``status``, ``old_value``, ``new_value``, ``cash``, ``pnl_total`` and
        its parts ``pnl_carry``, ``pnl_curve``, ``pnl_volatility`` and ``pnl_spread``. The bonds
        that are only in the new book follow.
    totals
        Their sums, for each currency, with the number of old positions ``left_out``.
    groups
        The same for each group, with ``group_by``.
    """

    positions: Any
    totals: Any
    groups: Any


def explanation_of(
    old: Positions,
    new: Positions,
    jobs: tuple[Job, Job],
    rolled: Market,
    progress: Progress | None = None,
) -> Explanation:
    """``rolled`` has the quotes of the old job's date, and the date of the new job."""
    (old_job, new_job), count = jobs, len(old.book)
    old_date, new_date = old_job.curve.date, new_job.curve.date
    if new_date < old_date:
        raise InputError(f"the earlier date, {old_date}, is after the valuation date, {new_date}")
    matches = _matches(old.book.ids, new.book.ids)
    is_matched, later = matches >= 0, new.book[np.maximum(matches, 0)]
    called = _with_calls(old.book, later, is_matched)
    received = receipts(called, later, old_job.market, new_date)
    first, found = old_job.price(old.book, progress)
    findings = old.placed(found, old_date)
    last, found = new_job.price(new.book, progress)
    last = {name: each[matches] for name, each in last.items()}

    is_held = is_matched & ~received.has_ended
    _pass_on(findings, received.findings)
    _pass_on(findings, new.placed(found, new_date).take(np.where(is_held, matches, -1)))
    rows = np.flatnonzero(is_held & ~findings.flags(count))
    prices = np.zeros((len(_PARTS), count))  # after each part
    steps = _steps(old.book[rows], later[rows], first["oas_bp"][rows], jobs, rolled)
    for price, part, (book, job) in zip(prices, _PARTS, steps, strict=False):
        results, found = job.price(book, progress)
        price[rows] = results["dirty_price"]
        for index, error in found.errors.items():
            findings.fail(rows[index], error.code.on(part, "at the old OAS, {}", error))
    prices[-1, rows] = last["dirty_price"][rows]

    is_explained = (is_held | received.has_ended) & ~findings.flags(count)
    figures = _figures(old.book.face / 100.0, first["dirty_price"], prices, received, is_explained)
    figures["old_oas_bp"] = first["oas_bp"]
    figures["new_oas_bp"] = np.where(is_held, last["oas_bp"], np.nan)
    status = np.where(is_matched, "held", "only_old").astype(object)
    was_called = ~np.isnat(column_of(called, "called_date"))
    status[received.has_ended] = np.where(was_called, "called", "matured")[received.has_ended]
    findings.warn_where(status == "only_old", _ONLY_OLD)
    maturities = [column_of(book, "maturity").view(np.int64) for book in (old.book, later)]
    is_odd = is_explained & is_held & (maturities[0] != maturities[1])
    findings.warn_where(is_odd, _OTHER_MATURITY)
    findings.warn_where(is_explained & received.is_projected, _PROJECTED)

    by_bond = {"id": old.book.ids, "status": status, "face": old.book.face} | figures
    by_bond |= findings.texts(count)
    return Explanation(_listed(by_bond, old, new), *_totals(old, figures))


def _matches(old_ids: np.ndarray, new_ids: np.ndarray) -> Ints:
    """Find each old row in the new book, or -1. Lots of one bond are paired in their order."""
    rows, seen, matches = defaultdict(list), Counter[str](), []
    for row, name in enumerate(new_ids.tolist()):
        rows[name].append(row)
    for name in old_ids.tolist():
        lots = rows.get(name, [-1])
        matches.append(lots[min(seen[name], len(lots) - 1)])
        seen[name] += 1
    return np.array(matches, np.int64)


def _with_calls(book: Book, later: Book, is_matched: Flags) -> Book:
    """Give the old terms the calls that the new book knows of."""
    is_called = is_matched & ~np.isnat(column_of(later, "called_date"))
    if not is_called.any():
        return book
    changes = {
        name: np.where(is_called, column_of(later, name), column_of(book, name))
        for name in ("called_date", "called_price")
    }
    return with_columns(book, **changes)


def _steps(
    old: Book, later: Book, oas_bp: Floats, jobs: tuple[Job, Job], rolled: Market
) -> list[tuple[Book, Job]]:
    """Return what to price after time has passed, after the curve has moved, and after volatility.

    All have the new terms, so that the same market gives the same price to the last bit.
    """
    (old_job, new_job), none = jobs, np.full(len(old), np.nan)
    unquoted = {name: none for name in ("price", "yield") if name in later}
    at_old_oas = with_columns(later, oas_bp=oas_bp, **unquoted)
    at_old_volatility = with_columns(at_old_oas, model_volatility=old.model_volatility)
    aged, moved = (
        replace(old_job, curve=Market(market.curves, old_job.market.models))
        for market in (rolled, new_job.market)
    )
    on_old_curve = with_columns(at_old_volatility, curve=old.curve)
    return [(on_old_curve, aged), (at_old_volatility, moved), (at_old_oas, new_job)]


def _pass_on(findings: Findings, of_new_book: Findings) -> None:
    """Repeat what was found in the new book, but for its faces and for what has been said."""
    for row, error in of_new_book.errors.items():
        findings.fail(row, error.at("new book"))
    for row, warnings in of_new_book.warnings.items():
        said = set(map(str, findings.warnings.get(row, ())))
        for warning in warnings:
            if warning.column != "face" and str(warning) not in said:
                findings.warn(row, warning.at("new book"))


def _figures(
    hundreds: Floats, first_prices: Floats, prices: Floats, received: Receipts, known: Flags
) -> Columns:
    old_value = hundreds * first_prices
    hundreds = np.where(known, hundreds, np.nan)
    values, cash = hundreds * received.face_left / 100.0 * prices, hundreds * received.cash
    parts = values[0] + cash - old_value, *np.diff(values, axis=0)
    figures = old_value, values[-1], cash, values[-1] + cash - old_value, *parts
    return {name: each + 0.0 for name, each in zip(_SUMMED, figures, strict=True)}


def _listed(by_bond: Columns, old: Positions, new: Positions) -> Any:
    """Make the table of the old positions, and then of the bonds that only the new book has."""
    known = set(old.book.ids.tolist())
    ids = [name for name in new.book.ids.tolist() if name not in known]
    texts = {"id": ids, "status": "only_new", "error": "", "warning": str(_ONLY_NEW)}
    columns = {
        name: np.append(values, np.full(len(ids), texts.get(name, np.nan), values.dtype))
        for name, values in by_bond.items()
    }
    carried = old.batch.carried.items()
    return results_frame(columns, {n: each.extend_constant(None, len(ids)) for n, each in carried})


def _totals(old: Positions, figures: Columns) -> tuple[Any, Any]:
    is_counted, ones = ~np.isnan(figures["pnl_total"]), np.ones(len(old.book), np.int64)
    sums = {"bonds": old.sums(ones, is_counted), "left_out": old.sums(ones, ~is_counted)}
    sums |= {name: old.sums(figures[name], is_counted) for name in _SUMMED}
    totals = old.currency_column() | {name: by_currency(old, each) for name, each in sums.items()}
    groups = None if old.group_by is None else results_frame(old.leading_columns(1, sums) | sums)
    return results_frame(totals), groups
