"""The tax on a market discount, which is due when the bond is redeemed.

The factor that discounts it is the derivative of the value with respect to an extra payment at any
redemption. The price then solves

    price = value - rate · (par - price) · factor
"""

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.findings import Code, Finding
from rectree.bonds import ResolvedBook
from rectree.pricing._valuations import Limits, Valuations

_STEP = 0.05  # points. A smaller one shows each node in the key rates.
_LEAST_JUMP = 0.005  # points


def taxable(book: ResolvedBook, bonds: Ints) -> Ints:
    return np.flatnonzero(book.frictions.discount_tax_rate[bonds])


def are_owed(book: ResolvedBook, bonds: Ints, dirty_prices: Floats) -> Flags:
    return dirty_prices < (book.frictions.untaxed_price + book.accrued)[bonds]


def raised(asked: Valuations) -> Valuations:
    """Pay a little more at any redemption."""
    return asked._replace(
        on_exercise=asked.on_exercise + _STEP, on_repayment=asked.on_repayment + _STEP
    )


def after_tax(
    book: ResolvedBook, asked: Valuations, values: Floats, rises: Floats, limits: Limits
) -> Floats:
    """Take the tax off values by ``[valuation, grid]``, to which `raised` adds ``rises``."""
    frictions, factors = book.frictions, rises / _STEP
    pars = (frictions.untaxed_price + book.accrued)[asked.bonds, None]

    def at(rates: Floats) -> Floats:
        shares = rates[:, None] * factors
        return (values - shares * pars) / (1.0 - shares)

    # Just under the threshold there is a price at each rate, and the higher one stands.
    rates = frictions.discount_tax_rate[asked.bonds], frictions.gains_tax_rate[asked.bonds]
    deciding = np.where(np.isnan(asked.held_at), limits(at(rates[1]), asked.bonds), asked.held_at)
    return at(np.where(is_past_de_minimis(book, asked.bonds, deciding), *rates))


def amounts(book: ResolvedBook, bonds: Ints, dirty_prices: Floats) -> Floats:
    """Return the most tax that is due, in points."""
    discounts = np.maximum((book.frictions.untaxed_price + book.accrued)[bonds] - dirty_prices, 0.0)
    return book.frictions.discount_tax_rate[bonds] * discounts


def error_gains(book: ResolvedBook, bonds: Ints, dirty_prices: Floats) -> Floats:
    """Return the most by which the tax multiplies an error in the value."""
    rates = book.frictions.discount_tax_rate[bonds] * are_owed(book, bonds, dirty_prices)
    return 1.0 / (1.0 - rates)


def is_past_de_minimis(book: ResolvedBook, bonds: Ints, dirty_prices: Floats) -> Flags:
    """Flag the prices that are taxed at the higher of their bond's two rates."""
    return dirty_prices <= thresholds(book)[bonds]


def thresholds(book: ResolvedBook) -> Floats:
    """Return the dirty prices at which the rate of tax jumps, or -inf."""
    frictions = book.frictions
    has_jump = frictions.discount_tax_rate > frictions.gains_tax_rate
    return np.where(has_jump, frictions.de_minimis_price + book.accrued, -np.inf)


def other_prices(book: ResolvedBook, bonds: Ints, quoted: Floats, fresh: Floats) -> Floats:
    """Keep the ``fresh`` prices, at the OAS of ``quoted`` ones, that escape the higher rate."""
    is_same = is_past_de_minimis(book, bonds, fresh) | (np.abs(fresh - quoted) < _LEAST_JUMP)
    return np.where(is_same, np.nan, fresh)


def two_prices(other_clean_price: float) -> Finding:
    return Code.AMBIGUOUS.on(
        "discount_tax_rate",
        "the price is just past the de minimis threshold. Its OAS also gives {:.2f} at the lower "
        "rate, and scenarios start from that",
        other_clean_price,
    )


def jump_within(shift_bp: float) -> Finding:
    return Code.ROUGH.on(
        "effective_duration",
        "the price jumps at the de minimis threshold, within the shift of {:g} bp. Durations and "
        "convexity include that jump, and key rates and vega do not",
        shift_bp,
    )
