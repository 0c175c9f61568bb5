"""What befalls a bond that is held from one date to a later one."""

import datetime
import threading
from typing import NamedTuple

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.findings import Code, Findings
from rectree.bonds import (
    Book,
    ResolvedBook,
    Rights,
    floating_flow_rows,
    has_market_quote,
    index_curves_of,
    is_given,
    owners_of,
    resolve,
    with_columns,
    with_index_curves,
)
from rectree.market import Curve
from rectree.models import HullWhite, ShortRateModel
from rectree.pricing._cash_flows import narrowed
from rectree.pricing._market import Market, parts_of
from rectree.pricing._rows import batch_of
from rectree.pricing._settings import Settings
from rectree.pricing._solve import Batch, SpreadQuotes, solutions
from rectree.pricing._terms import solver_hooks as terms

_SOLD_FIRST = Code.CONFLICT.on(
    "settlement_date",
    "is before a coupon that the old book settles after. Check it, or settlement_days",
)
_STALE_RATE = (
    "is that of {}, but the rate has been set again since. Hold a book with the new rate, and the "
    "oas_bp of this one"
)


class Holding(NamedTuple):
    """By bond. Amounts are for 100 of the face outstanding at first."""

    cash: Floats
    face_left: Floats
    has_ended: Flags
    is_projected: Flags  # some of the cash is a coupon that had not been fixed
    # The rate of the period in which the sale settles, less what the earlier terms give for it.
    rate_change: Floats
    was_set: Flags  # that rate was still to be set on the earlier date
    points_off_forward: Floats  # if so, what it pays beyond its forward rate of that date
    # [call or put, bond]: a right that would redeem before this day has lapsed by the sale.
    lapsed_until: Ints
    jump_prices: Floats  # [date, bond]: the dirty price at which the rate of tax jumps
    findings: Findings


def holding_of(book: Book, later_book: Book, market: Market, later: datetime.date) -> Holding:
    """Follow one who buys on the market's date, and sells the same rows ``later``."""
    (bought, findings), count = resolve(book, market.date, "ignore"), len(book)
    aged, aged_findings = resolve(book, later, "ignore")
    sold = resolve(later_book, later, "ignore")[0]
    has_ended, days = aged_findings.flags(count, Code.ENDED), (later - market.date).days
    flows, floating, at_sale = bought.flows, bought.floating, sold.standing
    sale_days = np.where(has_ended, np.iinfo(np.int64).max, days + sold.settlement_day)
    # A sale that settles before the purchase did can have more accrued only across a coupon.
    is_sold_first = (sale_days < bought.settlement_day) & (sold.accrued > bought.accrued)
    for row in np.flatnonzero(is_sold_first).tolist():
        findings.fail(row, _SOLD_FIRST)
    owners, floaters = owners_of(flows.offsets), owners_of(floating.offsets)
    is_paid, rates = flows.pay_day <= sale_days[owners], _forward_rates(book, bought, market)
    is_unset_paid = is_paid[floating_flow_rows(bought)]

    def total(rows: Ints, values: np.ndarray) -> Floats:
        return np.bincount(rows, values, count).astype(np.float64)

    repaid = total(owners, flows.principal * is_paid)
    face_left = np.where(has_ended, 0.0, 100.0 - repaid)
    cash = repaid + total(owners, flows.coupon * is_paid)
    cash += total(floaters, floating.weight * rates * is_unset_paid)

    is_running = ~is_unset_paid & (floating.start_day <= sale_days[floaters])
    forward = np.full(count, np.nan)
    forward[floaters[is_running]] = rates[is_running]
    is_unset = np.isnan(at_sale.rate)
    # One who sells ex-coupon keeps that coupon, unless it had gone ex when the bond was bought.
    keeps = (at_sale.ex_coupon_day > 0) & ~has_ended
    keeps &= days + at_sale.ex_coupon_day != bought.standing.ex_coupon_day
    kept = face_left * np.where(is_unset, forward, at_sale.rate) * at_sale.ex_coupon_years
    return Holding(
        cash=cash + np.where(keeps, kept, 0.0),
        face_left=face_left,
        has_ended=has_ended,
        is_projected=(total(floaters, is_unset_paid) > 0) | (keeps & is_unset),
        rate_change=np.where(aged_findings.flags(count), np.nan, at_sale.rate - aged.standing.rate),
        was_set=~np.isnan(forward) & ~is_unset,
        points_off_forward=total(floaters, floating.weight * is_running) * (at_sale.rate - forward),
        lapsed_until=days + np.array([at_sale.first_call_day, at_sale.first_put_day]),
        jump_prices=np.array([terms.jump_prices(each) for each in (bought, aged)]),
        findings=findings,
    )


def aged(book: Book, market: Market, later: datetime.date) -> tuple[Book, Findings]:
    """Take sinking payments up to a later date off each face, and warn of rates set since."""
    findings, may_change = Findings(), np.zeros(len(book), bool)
    for name in ("sink_schedule", "float_margin_bp", "reset_start_date"):
        may_change |= is_given(book, name)
    if later == market.date or not len(rows := may_change.nonzero()[0]):
        return book, findings
    holding = holding_of(book[rows], book[rows], market, later)
    for row in rows[holding.was_set & ~holding.has_ended].tolist():
        column = "current_fixing" if is_given(book, "current_fixing")[row] else "coupon"
        findings.warn(row, Code.ASSUMED.on(column, _STALE_RATE, market.date))
    if "face" not in book:
        return book, findings
    face = book.face.copy()
    face[rows] *= np.where(holding.has_ended, 1.0, holding.face_left / 100.0)
    return with_columns(book, face=face), findings


def _forward_rates(book: Book, resolved: ResolvedBook, market: Market) -> Floats:
    """Return the rate of each floating coupon, on its bond's own curve or that of its index."""
    floaters = owners_of(resolved.floating.offsets)
    rates = np.full(len(floaters), np.nan)
    index_curves = index_curves_of(with_index_curves(book, market.curves))
    for part in parts_of(book, market)[0] if len(floaters) else ():
        # The batch serves only for its forwards.
        batch = Batch(resolved, part.curve, HullWhite(), "alternating", index_curves=index_curves)
        is_own = np.isin(floaters, part.rows)
        rates[is_own] = terms.projected_rates(batch.book, batch.dynamics.log_discount)[is_own]
    return rates


def lapsed_rights(
    least_worth: float,
    book: Book,
    curve: Curve,
    model: ShortRateModel,
    settings: Settings,
    cancelled: threading.Event,
    lapsed_until: Ints,
    oas_bp: Floats,
    dirty: Floats,
) -> tuple[tuple[Floats, Floats], Findings]:
    """Value the bonds, which have these OAS and prices, without the rights that were to lapse.

    Return by how much that raises each price, or 0 if it moves by no more than ``least_worth``.
    Also return the OAS, which is then solved again if it came from a quote.
    """
    resolved, count = resolve(book, curve.date, settings.make_whole)[0], len(book)
    (calls, lost_calls), (puts, lost_puts) = (
        _from_day(rights, resolved.clocks, first_days)
        for rights, first_days in zip((resolved.calls, resolved.puts), lapsed_until.T, strict=True)
    )
    gains, oas_bp, bonds = np.zeros(count), oas_bp.copy(), np.flatnonzero(lost_calls | lost_puts)
    if not len(bonds):
        return (gains, oas_bp), Findings()
    rest = resolved._replace(calls=calls, puts=puts)
    batch = batch_of(book, rest, curve, model, settings.lattice, cancelled)
    batch.volatilities = batch_of(book, resolved, curve, model, settings.lattice).volatilities
    quotes, tolerance = SpreadQuotes(batch, settings.oas_compounding), settings.tolerance
    with np.errstate(all="ignore"):
        spreads, unquoted = quotes.spreads(bonds, oas_bp[bonds]), np.full(len(bonds), np.nan)
        gains[bonds] = np.inf  # where the OAS gives the longer bond no price
        for found in solutions(batch, bonds, spreads, unquoted, tolerance, Findings()):
            gains[found.bonds] = found.prices.dirty - dirty[found.bonds]
        gains[np.abs(gains) <= least_worth] = 0.0
        again = (gains != 0.0)[bonds] & has_market_quote(book)[bonds]
        bonds, spreads = bonds[again], spreads[again]
        for found in solutions(batch, bonds, spreads, dirty[bonds], tolerance, Findings()):
            oas_bp[found.bonds] = quotes.oas_bp(found.bonds, found.spreads)
    return (gains, oas_bp), Findings()


def _from_day(rights: Rights, clocks: Floats, first_days: Ints) -> tuple[Rights, Flags]:
    """Keep the rights that redeem from each bond's day on, and flag the bonds that lose any."""
    owners = owners_of(rights.offsets)
    first_day = np.maximum(first_days[owners] - rights.delay_days, rights.first_day)
    has_lost = np.bincount(owners, first_day > rights.first_day, len(first_days)) > 0
    is_kept = first_day <= rights.last_day
    offsets = np.append(0, is_kept.cumsum())[rights.offsets]
    kept = Rights._make([offsets, *(column[is_kept] for column in rights[1:])])
    return narrowed(kept, clocks, first_day[is_kept], kept.last_day), has_lost
