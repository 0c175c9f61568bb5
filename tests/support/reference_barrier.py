"""A slow pricer of a make-whole call without notice, which is a barrier that is watched daily.

Its kink is too sharp for the grid of `reference`. Here a day is one exact Gaussian convolution, on
nodes a fifth of a day's deviation apart, and each day's rate is fitted to the curve.
"""

import math

import numpy as np

from rectree.bonds import resolve
from tests.support.books import as_book
from tests.support.reference import DAY

_NODES_A_DAILY_DEVIATION = 5.0


def clean_price(row, market):
    """Price a row with no put at its ``oas_bp``, under a constant volatility."""
    book, errors = resolve(as_book([row]), market.date)
    assert not errors, errors
    flows, calls, spread = book.flows, book.calls, float(row["oas_bp"]) / 1e4
    whole_spread, end_day, end_amount = (column[0] for column in book.make_wholes)
    payments = dict(zip(flows.pay_day.tolist(), flows.coupon + flows.principal, strict=True))
    tree = _Tree(market, flows.pay_day[-1])
    values, remaining, call = np.zeros(len(tree.y)), np.zeros(len(tree.y)), len(calls.price) - 1
    for day in range(flows.pay_day[-1], 0, -1):
        paid, discount = payments.get(day, 0.0), tree.discount(day - 1)
        counted = paid * (day <= end_day) + end_amount * (day == end_day)
        values = discount * math.exp(-spread * DAY) * tree.moved(values + paid, day - 1)
        remaining = (
            discount * math.exp(-whole_spread * DAY) * tree.moved(remaining + counted, day - 1)
        )
        call -= call >= 0 and calls.first_day[call] > day - 1
        if call >= 0 and day - 1 <= calls.last_day[call]:
            ticks = book.clocks[calls.clock[call]]
            amount = calls.price[call] + calls.accrued[call]
            amount += calls.accrual_per_tick[call] * (ticks[day - 1] - ticks[calls.first_day[call]])
            values = np.minimum(values, np.maximum(amount, remaining * calls.is_make_whole[call]))
    lag = book.settlement_day[0]
    growth = math.exp(spread * lag * DAY - market.log_discount(lag))
    return values[len(tree.y) // 2] * growth - book.accrued[0]


class _Tree:
    """The mean-reverting factor is exp(-at)·y, where y is a Brownian motion on its own clock."""

    def __init__(self, market, days):
        (volatility,), years = market.volatility, DAY * np.arange(days + 1)
        self.decay, self.is_gaussian = (
            np.exp(-market.mean_reversion * years),
            market.model == "hull-white",
        )
        variance = volatility**2 * (self.decay**-2 - 1.0) / (2.0 * market.mean_reversion)
        spacing = volatility * math.sqrt(DAY) / _NODES_A_DAILY_DEVIATION
        half_width = int(6.0 * math.sqrt(variance[-1]) / spacing)
        self.y, self.deviations = (
            spacing * np.arange(-half_width, half_width + 1),
            np.sqrt(np.diff(variance)) / spacing,
        )
        self.levels, prices = np.full(days, 0.04), (self.y == 0.0).astype(float)
        for day, wanted in enumerate(market.log_discount(np.arange(1, days + 1))):
            self.levels[day] = self.levels[day - 1]
            forward = math.log(prices.sum()) - wanted
            for _ in range(3):
                excess = math.log(prices @ self.discount(day)) - wanted
                self.levels[day] += (
                    excess / DAY
                    if self.is_gaussian
                    else self.levels[day] * excess / (forward - excess)
                )
            prices = self.moved(prices * self.discount(day), day)

    def discount(self, day):
        x, level = self.decay[day] * self.y, self.levels[day]
        return np.exp(-DAY * (level + x if self.is_gaussian else level * np.exp(x)))

    def moved(self, values, day):
        reach = int(6.0 * self.deviations[day])
        weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / self.deviations[day]) ** 2)
        return np.convolve(np.pad(values, reach, "edge"), weights / weights.sum(), "valid")
