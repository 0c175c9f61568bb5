"""What a batch of bonds earns on each path: its cash, the interest on that, and its sale."""

import datetime
import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Ints
from rectree._support.findings import Code, Finding, Findings
from rectree.bonds import (
    Book,
    ResolvedBook,
    Rights,
    at_oas,
    column_of,
    floating_flow_rows,
    index_curves_of,
    owners_of,
    resolve,
)
from rectree.market import DAYS_PER_YEAR, Curve
from rectree.models import ShortRateModel
from rectree.pricing._batches import Progress, over_batches
from rectree.pricing._horizon.decisions import Decider
from rectree.pricing._horizon.later import Visits, first_rows, rows_taken
from rectree.pricing._horizon.paths import UNCHANGED, Path
from rectree.pricing._horizon.sale import buyers_frictions, sale_days, sale_prices
from rectree.pricing._horizon.search import NEVER, Exercises, first_exercises
from rectree.pricing._market import Market
from rectree.pricing._rows import Columns, batch_of, price_rows
from rectree.pricing._settings import Settings

_PARTS = ("income", "price_change", "reinvestment")
HORIZON_FIGURES = ("return", "called", *_PARTS, "error_estimate")  # each has a column for each path
# Bonds times paths. A batch shares each day's markets, so it is large, but its days fill memory.
_BATCH_CASES, _FEWEST_BATCH_BONDS = 8192, 16
_NO_DATE = np.datetime64("NaT", "D")
_OF_TODAY = ("clean_price", "dirty_price", "oas_bp", "error_estimate")

_NO_DECISION = "the model has no price on {}, so it cannot tell whether the bond is redeemed then"
_NO_DEFAULT = (
    "the returns are those of a bond that does not default by the horizon. It has a chance of "
    "{:.3g}% of doing so, if it is not redeemed first"
)
_BEFORE_TAX = Code.ASSUMED.on(
    "discount_tax_rate",
    "the returns are before the holder's own tax on the discount. The prices allow for a buyer's",
)
_NOT_YET_HELD = "is on or after the horizon, so the bond earns nothing but a change of its price"


class _Earned(NamedTuple):
    """By bond, for 100 of the face that was bought."""

    interest: Floats  # paid, or accrued at the sale
    principal: Floats  # repaid, or the clean proceeds of the sale
    reinvestment: Floats
    error: Floats

    def total(self) -> Floats:
        return self.interest + self.principal + self.reinvestment


def horizon_returns(
    book: Book,
    market: Market,
    paths: Sequence[Path],
    settings: Settings,
    client: Any = None,
    progress: Progress | None = None,
) -> tuple[Columns, Findings]:
    """Return today's prices, and each path's returns in percent of the dirty one."""
    work, size = partial(_horizon_rows, paths), max(_BATCH_CASES // len(paths), _FEWEST_BATCH_BONDS)
    settings = replace(settings, risk=False, scenarios=())
    done, findings = over_batches(work, book, market, settings, client, progress, batch_bonds=size)
    whole = {name: np.full(len(book), np.nan) for name in _OF_TODAY}
    for figure in HORIZON_FIGURES:
        blank = _NO_DATE if figure == "called" else np.nan
        whole |= {f"{figure}_{path.scenario.name}": np.full(len(book), blank) for path in paths}
    for rows, columns in done:
        for name, values in columns.items():
            whole[name][rows] = values
    for values in whole.values():
        values[list(findings.errors)] = None
    return whole, findings


def _horizon_rows(
    paths: Sequence[Path],
    book: Book,
    curve: Curve,
    model: ShortRateModel,
    settings: Settings,
    cancelled: threading.Event,
) -> tuple[Columns, Findings]:
    today, findings = price_rows(book, curve, model, settings, cancelled)
    columns = {name: today[name] for name in _OF_TODAY}
    if not len(bonds := np.flatnonzero(~findings.flags(len(book)))):
        return columns, findings
    held = at_oas(book, today["oas_bp"], findings.errors)
    resolved = resolve(held, curve.date, settings.make_whole)[0]
    settles = sale_days(book, resolved, curve.date, paths[0].days)
    with np.errstate(all="ignore"):
        batch = batch_of(held, resolved, curve, model, settings.lattice, cancelled)
        index_curves = index_curves_of(held)
        decider = Decider(resolved, batch, index_curves, today["oas_bp"], paths, settings, settles)
        exercises = first_exercises(decider, bonds, settles)
        for index, path in enumerate(paths):
            accounts = _Accounts(held, decider, index, exercises, bonds, settles)
            figures = _figures(accounts, today)
            columns |= {f"{name}_{path.scenario.name}": each for name, each in figures.items()}
            _pass_on(accounts.findings, path, findings)
    _note_assumptions(book, resolved, today, bonds, settles, findings)
    return columns, findings


class _Accounts:
    """The accounts of a batch on one path, for each of the days of `Exercises`."""

    def __init__(
        self,
        book: Book,
        decider: Decider,
        path_index: int,
        exercises: Exercises,
        bonds: Ints,
        settles: Ints,
    ) -> None:
        self._decider, self._index, self._settles = decider, path_index, settles
        self._path, self._date = decider.paths[path_index], decider.batch.curve.date
        self._days, self._rights = exercises.days[:, path_index], exercises.rights[:, path_index]
        resolved, flows = decider.book, decider.book.flows
        self._log_growth = self._path.log_growth(decider.batch.curve)
        self._coupons = flows.coupon.copy()
        amounts = resolved.floating.weight * decider.fixings[path_index]
        np.add.at(self._coupons, floating_flow_rows(resolved), amounts)
        delay_days = np.append(decider.rights.delay_days, 0)[self._rights]
        self._redemption_days = self._days + delay_days
        self._book = book

        self.findings, failed_days = Findings(), exercises.failed_days[path_index]
        for bond in np.flatnonzero(failed_days < self._days[0]).tolist():
            date = self._date + datetime.timedelta(int(failed_days[bond]))
            self.findings.fail(bond, Code.NO_SOLUTION.on("", _NO_DECISION, date))
        last_days = np.minimum(self._redemption_days.max(axis=0), decider.batch.last_days)
        sold = bonds[(last_days > settles)[bonds]]
        self._sale = np.zeros((3, len(book)))  # its accrued interest, dirty price and error
        if len(sold):
            prices, found = sale_prices(book, decider, path_index, sold, settles)
            self._sale[:, sold] = prices * self._shares_left(sold)
            is_needed = self._redemption_days[0, sold] > settles[sold]
            self.findings.add(found.take(np.flatnonzero(is_needed).tolist()), sold[is_needed])

    def called_dates(self) -> np.ndarray:
        """Return the day of redemption of each bond on which notice is given, or had been."""
        is_called = ~np.isnat(column_of(self._book, "called_date"))
        known = np.where(is_called, self._decider.batch.last_days, NEVER)
        days = np.minimum(self._redemption_days[0], known)
        dates = np.datetime64(self._date) + days.astype("timedelta64[D]")
        return np.where(days < NEVER, dates, _NO_DATE)

    def earned(self) -> _Earned:
        """Its error includes what it would change to decide a close case the other way."""
        chosen = self._earned(0, np.flatnonzero(self._days[0] < NEVER))
        doubt = np.zeros(len(self._settles))
        for other in range(1, len(self._days)):
            differs = self._days[other] != self._days[0]
            if differs.any():
                own = self._earned(other, np.flatnonzero(differs & (self._days[other] < NEVER)))
                doubt[differs] = np.fmax(doubt, np.abs(own.total() - chosen.total()))[differs]
        return chosen._replace(error=chosen.error + doubt)

    def _earned(self, outcome: int, exercised: Ints) -> _Earned:
        """Only the bonds that are ``exercised``, or never are, get their true figures."""
        flows, settles = self._decider.book.flows, self._settles
        owners, redemption_days = owners_of(flows.offsets), self._redemption_days[outcome]
        paid = np.flatnonzero(flows.pay_day <= np.minimum(settles, redemption_days)[owners])
        used = self._decider.used_on(*(x[outcome, exercised] for x in (self._rights, self._days)))
        is_repaid = (redemption_days <= settles)[exercised]
        repaid, under_notice = exercised[is_repaid], exercised[~is_repaid]
        owed = self._redemptions(repaid, rows_taken(used, np.flatnonzero(is_repaid)))

        bonds = np.append(owners[paid], repaid)
        interest = np.append(self._coupons[paid], owed[0])
        principal = np.append(flows.principal[paid], owed[1])
        days = np.append(flows.pay_day[paid], redemption_days[repaid])
        growth = np.expm1(self._grown(settles[bonds]) - self._grown(days))
        cash = [
            np.bincount(bonds, amounts, len(settles)).astype(np.float64)
            for amounts in (interest, principal, (interest + principal) * growth)
        ]

        accrued, dirty, error = np.where(redemption_days > settles, self._sale, 0.0)
        if len(under_notice):
            pending = rows_taken(used, np.flatnonzero(~is_repaid))
            dirty[under_notice], error[under_notice] = self._sold_as_called(under_notice, pending)
        return _Earned(cash[0] + accrued, cash[1] + dirty - accrued, cash[2], error)

    def _sold_as_called(self, bonds: Ints, used: Rights) -> Floats:
        ones, date = np.ones_like(bonds), self._date + datetime.timedelta(self._path.days)
        visits = Visits(bonds, self._index * ones, self._path.days * ones)
        shares, accrued = self._shares_left(bonds), self._sale[0, bonds]
        buyers = buyers_frictions(self._book[bonds], date, shares, accrued)
        return self._decider.as_called(visits, used, self._settles[bonds], buyers)

    def _shares_left(self, bonds: Ints) -> Floats:
        """Return how much of the face that was bought is sold."""
        flows = self._decider.book.flows
        unpaid = first_rows(flows.offsets, flows.pay_day, bonds, self._settles[bonds] + 1)
        return flows.face[unpaid] / 100.0

    def _grown(self, days: Ints) -> Floats:
        """Return the log growth of cash by some days. After the horizon its rate stays."""
        table, within = self._log_growth, np.minimum(days, self._path.days)
        return table[within] + (days - within) * (table[-1] - table[-2])

    def _redemptions(self, bonds: Ints, used: Rights) -> tuple[Floats, Floats]:
        """Return the interest and the price that each right pays."""
        rates = np.append(self._decider.fixings[self._index], 1.0)[used.floating_row]
        accrued, prices = used.accrued * rates, used.price.copy()
        for row in np.flatnonzero(used.is_make_whole).tolist():
            day = int(used.first_day[row] + used.delay_days[row])
            prices[row] = max(prices[row], self._counted_value(bonds[row], day) - accrued[row])
        return accrued, prices

    def _counted_value(self, bond: int, day: int) -> float:
        """Value the payments that a make-whole call counts, on the curve of its day."""
        flows, (spread, end_day, end_amount) = (
            self._decider.book.flows,
            (column[bond] for column in self._decider.book.make_wholes),
        )
        own = np.arange(*flows.offsets[bond : bond + 2])
        own = own[(flows.pay_day[own] > day) & (flows.pay_day[own] <= end_day)]
        amounts = np.append(flows.coupon[own] + flows.principal[own], end_amount)
        days = np.append(flows.pay_day[own], end_day) - day
        curve = self._path.curve(self._decider.batch.curve, self._path.shares(np.array([day]))[0])
        return float(amounts @ np.exp(curve.log_discount(days) - spread * days / DAYS_PER_YEAR))


def _figures(accounts: _Accounts, today: Columns) -> Columns:
    earned, dirty = accounts.earned(), today["dirty_price"]
    for bond in np.flatnonzero(np.isnan(earned.total()) & ~np.isnan(dirty)).tolist():
        accounts.findings.fail(
            bond, Code.NO_SOLUTION.on("", "the model has no price at the horizon")
        )
    has_failed = accounts.findings.flags(len(dirty)) | np.isnan(dirty)
    percent = np.where(has_failed, np.nan, 100.0 / dirty)
    gains = earned.interest - today["accrued"], earned.principal - today["clean_price"]
    parts = percent * np.array([*gains, earned.reinvestment]) + 0.0
    error = earned.error + today["error_estimate"] * earned.total() / dirty
    return {
        "return": parts.sum(axis=0),
        **dict(zip(_PARTS, parts, strict=True)),
        "called": np.where(has_failed, _NO_DATE, accounts.called_dates()),
        "error_estimate": percent * error,
    }


def _pass_on(found: Findings, path: Path, findings: Findings) -> None:
    """Say why a path has no return, or a rough one. Only the unchanged path fails a row."""
    column = f"return_{path.scenario.name}"

    def under_path(cause: Finding) -> Finding:
        wording = "at the horizon, {}" if cause.column else "{}"
        return Code.SCENARIO.on(column, wording, cause)

    for bond, cause in found.errors.items():
        note = findings.fail if path.scenario.name == UNCHANGED else findings.warn
        note(bond, under_path(cause))
    for bond, warnings in found.warnings.items():
        if not any(each.code is Code.ROUGH for each in findings.warnings.get(bond, ())):
            for cause in (each for each in warnings if each.code is Code.ROUGH):
                findings.warn(bond, under_path(cause))


def _note_assumptions(
    book: Book, bought: ResolvedBook, today: Columns, bonds: Ints, settles: Ints, findings: Findings
) -> None:
    frictions, held_days = bought.frictions, settles - bought.settlement_day
    chances = -np.expm1(-frictions.default_intensity * held_days / DAYS_PER_YEAR)
    for bond in bonds[chances[bonds] > 0.0].tolist():
        findings.warn(bond, Code.ASSUMED.on("default_intensity", _NO_DEFAULT, 100 * chances[bond]))
    is_taxed = (frictions.discount_tax_rate > 0.0) & (
        today["clean_price"] < frictions.untaxed_price
    )
    findings.warn_where(is_taxed, _BEFORE_TAX)
    for bond in bonds[held_days[bonds] == 0].tolist():
        findings.warn(bond, Code.ASSUMED.on("settlement", _NOT_YET_HELD))
