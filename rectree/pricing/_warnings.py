"""Warnings about rows that can be priced, but whose inputs or OAS deserve a second look."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rectree._support.arrays import Floats, Ints
from rectree._support.findings import Code, Finding, Findings
from rectree.bonds import Book, ResolvedBook, clean_prices, note_doubts, vouches_for_units
from rectree.market import DAYS_PER_YEAR, Curve
from rectree.models import BlackDermanToy, BlackKarasinski, ShortRateModel
from rectree.pricing._curve_ends import note_curves
from rectree.pricing._solve import Batch, Solution, SpreadQuotes, second_spreads
from rectree.pricing._terms import solver_hooks as terms
from rectree.pricing._valuations import BP

VAGUE_OAS = "the price says little about it"
LOOKS_NORMAL = "{} looks to be a normal one. A lognormal model takes a share of the rate, as 0.2"
_LEAST_USUAL_LOGNORMAL = 0.03
_WRONG_UNIT = "{:.10g} looks to be in the wrong unit"

_CENT = 0.01
_VAGUE_OAS_BP = 50.0  # for one cent of price
# A bond whose spread duration is shorter owes a spread that is lower to a few cents of price.
_SHORT_LIFE_YEARS, _FAR_BELOW_CURVE_BP = 0.5, -200.0
_ABOVE_REDEMPTION = (
    f"{VAGUE_OAS}, since it rests on a life of {{:.0f}} days: the price is above what a redemption "
    "then pays. Check the price, and the terms of the call"
)
_TWO_SPREADS = (
    f"{VAGUE_OAS}, since with a call_cost both {{:,.1f}} and {{:,.1f}} bp give it. The figures are "
    "those of the first. To choose, give oas_bp"
)
# Of a market price to the value of the bond's payments on the curve. A slip is tenfold or more.
_LOWEST_PRICE_RATIO, _HIGHEST_PRICE_RATIO = 0.03, 2.5
_HIGHEST_PUT_PRICE = 250.0  # a put can hold a bond far above the value of its payments
_DISTRESSED_PRICE, _HIGH_PRICE = 30.0, 130.0
# In percent: 0.035 for 3.5% is a yield near zero and far below the curve, and 350 is in bp.
_TINY_YIELD, _FAR_BELOW_CURVE, _HIGHEST_YIELD = 0.25, 1.0, 100.0


def note_inputs(book: Book, resolved: ResolvedBook, curve: Curve, findings: Findings) -> None:
    """Warn of doubtful terms, and of bonds for which the curve is too short."""
    note_doubts(book, resolved, curve.date, findings)
    note_curves(book, resolved, curve, findings)


def looks_normal(model: Any, volatility: Any) -> Any:
    """Flag the volatilities of a lognormal model that have the size of a normal one's."""
    is_lognormal = isinstance(model, BlackKarasinski | BlackDermanToy)
    return is_lognormal & (volatility > 0.0) & (volatility < _LEAST_USUAL_LOGNORMAL)


def note_volatility_units(book: Book, model: ShortRateModel, findings: Findings) -> None:
    for row in np.flatnonzero(looks_normal(model, book.model_volatility)).tolist():
        if not vouches_for_units(book, row):
            given = book.model_volatility[row]
            findings.warn(row, Code.UNIT.on("model_volatility", LOOKS_NORMAL, given))


def note_quote_units(book: Book, batch: Batch, bonds: Ints, findings: Findings) -> set[int]:
    """Warn of market prices and yields that look to be in the wrong unit. Return their rows."""
    doubts: dict[int, Finding] = {}
    if "price" in book:
        doubts.update(_doubtful_prices(book, batch, bonds))
    if "yield" in book:
        doubts.update(_doubtful_yields(book.yield_[bonds], batch, bonds))
    rows = {row for row in doubts if not vouches_for_units(book, row)}
    for row in rows:
        if all(each.code is not Code.UNIT for each in findings.warnings.get(row, ())):
            findings.warn(row, doubts[row])
    return rows


def _doubtful_prices(book: Book, batch: Batch, bonds: Ints) -> Iterator[tuple[int, Finding]]:
    prices = clean_prices(book, 0.0)[bonds]
    # A bond that accrues nothing may be a zero, for which no price is usual.
    is_unusual = (prices < _DISTRESSED_PRICE) | (
        prices > _HIGH_PRICE * (batch.book.accrued[bonds] != 0)
    )
    if not is_unusual.any():
        return
    bonds, prices = bonds[is_unusual], prices[is_unusual]
    on_curve = batch.curve_prices(batch.valuations(bonds, np.zeros(len(bonds))))
    has_puts = np.diff(batch.book.puts.offsets)[bonds] > 0
    highest = np.maximum(_HIGHEST_PRICE_RATIO * on_curve, _HIGHEST_PUT_PRICE * has_puts)
    for index in np.flatnonzero((prices > highest) | (prices < _LOWEST_PRICE_RATIO * on_curve)):
        cause = _WRONG_UNIT + ", since the payments are worth {:.4g} on the curve. "
        cause += "Give it per 100 of face, or check quoted_per"
        row = int(bonds[index])
        yield row, Code.UNIT.on("price", cause, book.price[row], on_curve[index])


def _doubtful_yields(yields: Floats, batch: Batch, bonds: Ints) -> Iterator[tuple[int, Finding]]:
    flows = batch.book.flows
    days = flows.pay_day[flows.offsets[bonds + 1] - 1]
    zero_rates = -100.0 * batch.curve.log_discount(days) * DAYS_PER_YEAR / days
    is_tiny = (np.abs(yields) < _TINY_YIELD) & (yields < zero_rates - _FAR_BELOW_CURVE)
    for index in np.flatnonzero(is_tiny | (yields > _HIGHEST_YIELD)):
        cause = _WRONG_UNIT + ". Write 3.5% as 3.5"
        yield int(bonds[index]), Code.UNIT.on("yield", cause, yields[index])


def note_vague_spreads(
    solution: Solution, quotes: SpreadQuotes, misquoted: set[int], findings: Findings
) -> None:
    """Warn of each solved OAS that its price hardly fixes, unless the price's unit is the cause."""
    bonds, dirty, years = solution.bonds, solution.prices.dirty, solution.prices.spread_duration
    cent_bp = _CENT / (dirty * np.abs(years) * BP)
    is_above = (years < _SHORT_LIFE_YEARS) & (solution.spreads < _FAR_BELOW_CURVE_BP * BP)
    for index in (is_above & (cent_bp <= _VAGUE_OAS_BP)).nonzero()[0].tolist():
        if bonds[index] not in misquoted:
            days = years[index] * DAYS_PER_YEAR
            findings.warn(bonds[index], Code.VAGUE_OAS.on("oas_bp", _ABOVE_REDEMPTION, days))
    if solution.pricer.batch.has_adjusted:
        _note_second_spreads(solution.only(~np.isnan(years)), quotes, findings)
    for index in (cent_bp > _VAGUE_OAS_BP).nonzero()[0].tolist():
        if bonds[index] not in misquoted:
            is_low = dirty[index] < _DISTRESSED_PRICE
            cause = "the price is so low" if is_low else "the bond is about to be redeemed"
            cause = f"{VAGUE_OAS}, since {cause}. One cent moves it by about {{:,.0f}} bp"
            findings.warn(bonds[index], Code.VAGUE_OAS.on("oas_bp", cause, cent_bp[index]))


def _note_second_spreads(solved: Solution, quotes: SpreadQuotes, findings: Findings) -> None:
    rises = terms.greatest_rises(solved.pricer.batch.book)
    solved = solved.only(rises[solved.bonds] > 0.0)
    if not len(bonds := solved.bonds):
        return
    firsts = quotes.oas_bp(bonds, solved.spreads)
    seconds = quotes.oas_bp(bonds, second_spreads(solved, rises[bonds]))
    for index in np.isfinite(seconds).nonzero()[0].tolist():
        finding = Code.VAGUE_OAS.on("oas_bp", _TWO_SPREADS, firsts[index], seconds[index])
        findings.warn(bonds[index], finding)
