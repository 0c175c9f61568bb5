"""From the value of a bond's promises to its holder's price: default, call costs and tax.

Both trees can pay an extra amount with each exercise, and with each repayment. Exercise is optimal,
so the change of value with a small extra is the value of being paid that extra, the decisions held.
That gives what a call cost takes from the holder, and the factor that discounts a tax.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints
from rectree.bonds import ResolvedBook, has_resets
from rectree.pricing._engine import Extras
from rectree.pricing._solve.flows import tail_values

# In points. A jump in value is differenced over the first, and a factor over the second.
_COST_STEP = 0.01
_TAX_STEP = 0.05  # a smaller one shows each node in the key rates
_SLOPE_ERROR = 1.5e-4
_RESET_SLOPE_MARGIN = 0.7  # a price that resets hold flat leaves the boundary of exercise vague


class Asked(NamedTuple):
    """Valuations: each a bond, at an OAS, in one market of a stack."""

    bonds: Ints
    origins: Ints
    spreads: Floats
    taxed_at: Floats | None  # dirty prices that set the rate of tax; where NaN, the result does


# Takes positions in `Asked`, spreads that include default, and extras. Returns dirty values by
# [valuation, grid], and whether each ever exercises.
Value = Callable[[Ints, Floats, Extras], tuple[Floats, Flags]]
Limits = Callable[[Floats, Ints], Floats]  # from such values and their positions, to one a row


def issuers_terms(book: ResolvedBook, log_discount: Floats, asked: Asked) -> tuple[Floats, Extras]:
    """Return the spreads and the extras at which rights are exercised."""
    bonds, frictions = asked.bonds, book.frictions
    spreads = asked.spreads + frictions.default_intensity[bonds]
    tails = tail_values(book, log_discount, bonds, asked.origins, spreads)
    return spreads, Extras(frictions.call_cost[bonds], tails - 100.0)


def holders_prices(
    book: ResolvedBook, log_discount: Floats, asked: Asked, value: Value, limits: Limits
) -> tuple[Floats, Flags]:
    """Return dirty prices by ``[valuation, grid]``, and whether each bond ever exercises."""
    bonds, frictions, count = asked.bonds, book.frictions, len(asked.bonds)
    spreads, (costs, tails) = issuers_terms(book, log_discount, asked)
    costly = np.flatnonzero(costs)
    rows = np.append(np.arange(count), costly)
    on_exercise = np.append(costs - _COST_STEP * (costs > 0.0), costs[costly] + _COST_STEP)
    issuers, is_exercised = value(rows, spreads[rows], Extras(on_exercise, tails[rows]))
    prices, below, above = issuers[:count].copy(), issuers[costly], issuers[count:]
    prices[costly] = 0.5 * (above + below - costs[costly, None] * (above - below) / _COST_STEP)

    taxed = np.flatnonzero(frictions.discount_tax_rate[bonds])
    pars = (frictions.untaxed_price + book.accrued)[bonds]
    taxed = taxed[limits(prices[taxed], taxed) < pars[taxed]]
    if len(taxed):
        extras = Extras(on_exercise[taxed] + _TAX_STEP, tails[taxed] + _TAX_STEP)
        factors = (value(taxed, spreads[taxed], extras)[0] - issuers[taxed]) / _TAX_STEP

        def after_tax(rates: Floats) -> Floats:
            """Solve ``price = value - rate·(par - price)·factor``."""
            shares = rates[:, None] * factors
            return (prices[taxed] - shares * pars[taxed, None]) / (1.0 - shares)

        # Just under the threshold there is a price at each rate, and the higher one stands.
        deciding = limits(after_tax(frictions.gains_tax_rate[bonds[taxed]]), taxed)
        if asked.taxed_at is not None:
            deciding = np.where(np.isnan(asked.taxed_at[taxed]), deciding, asked.taxed_at[taxed])
        rates = frictions.discount_tax_rate[bonds[taxed]], frictions.gains_tax_rate[bonds[taxed]]
        prices[taxed] = after_tax(
            np.where(is_past_de_minimis(book, bonds[taxed], deciding), *rates)
        )
    return prices, is_exercised[:count]


def slope_errors(book: ResolvedBook, bonds: Ints, dirty_prices: Floats, errors: Floats) -> Floats:
    """Allow for the slopes behind a call cost and a tax, which are rougher than a price."""
    frictions = book.frictions
    discounts = np.maximum((frictions.untaxed_price + book.accrued)[bonds] - dirty_prices, 0.0)
    taxes = frictions.discount_tax_rate[bonds] * discounts
    amounts = frictions.call_cost[bonds] + taxes
    is_flat = has_resets(book)[bonds] & (amounts > 0.0)
    return _SLOPE_ERROR * amounts + _RESET_SLOPE_MARGIN * errors * is_flat


def is_past_de_minimis(book: ResolvedBook, bonds: Ints, dirty_prices: Floats) -> Flags:
    """Flag the prices that are taxed at the higher of their bond's two rates."""
    frictions = book.frictions
    has_jump = frictions.discount_tax_rate[bonds] > frictions.gains_tax_rate[bonds]
    return has_jump & (dirty_prices <= frictions.de_minimis_price[bonds] + book.accrued[bonds])
