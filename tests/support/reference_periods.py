"""A slow pricer that carries the running rate of a floating or reset coupon as a second state.

It takes the dated amounts that rectree resolves a bond to, and shares none of its numerics. Values
are by [rate, node] on the daily grid of `reference`. The rates are those of every few nodes, and a
fixing interpolates between them. Each redemption under notice is a claim of its own.
"""

import math

import numpy as np

from rectree.bonds import resolve
from tests.support.books import as_book
from tests.support.reference import DAY, _positive_part

_RATES_A_DEVIATION = 1.5  # of the move to a period's first coupon
_LAST_TIMED_DAY = 22_000  # calls inside later floating periods are worth under 0.02 cent


def clean_price(grid, row):
    """Price a row that has no put, make-whole call or friction, at its ``oas_bp``."""
    book, errors = resolve(as_book([row]), grid.market.date)
    assert not errors, errors
    flows, coupons, spread = book.flows, book.floating, float(row["oas_bp"]) / 1e4
    last_day, notice_days = flows.pay_day[-1], book.calls.delay_days[0]
    grid = grid.narrowed(max([last_day, *book.par_bonds.pay_day[-1:]]))
    known = dict(zip(flows.pay_day.tolist(), flows.coupon + flows.principal, strict=True))
    paid_on = {day: coupon for coupon, day in enumerate(coupons.pay_day.tolist())}
    calls, ones = _calls(book), np.ones(len(grid.x))

    values, period, noticed = 0.0 * ones[None], None, {}
    for day in range(last_day, -1, -1):
        if period and day == period.start_day:
            values = period.at_own_rates(values)
            noticed = {
                k: np.array([v[0] + period.rates * v[1], 0 * ones]) for k, v in noticed.items()
            }
            period = None
        if day in paid_on and not period:
            period = _Period(grid, book, paid_on[day])
        if day in calls:
            amount, years, coupon = calls[day]
            is_running = period and coupon >= 0 and coupons.start_day[coupon] == period.start_day
            assert is_running or not years, "interest accrues at a rate that is not the running one"
            noticed[day - notice_days] = np.outer([amount, years], ones)
        rates = period.carried[:, None] if period else 0.0
        if (claim := noticed.pop(day, None)) is not None and (
            len(values) > 1 or not claim[1].any()
        ):
            values = values - _positive_part(values - (claim[0] + rates * claim[1]))
        if day == 0:
            break
        weight = coupons.weight[paid_on[day]] if day in paid_on else 0.0
        payment = known.get(day, 0.0)
        if day == last_day and book.is_perpetual[0]:
            coupon = flows.coupon[-1] + (weight * period.rates if period else 0.0)
            payment += _perpetuity(grid.market, flows, spread) * coupon - 100.0
        values = grid.step_back(
            values + payment + (rates * weight if weight else 0.0), day - 1, spread
        )
        if noticed:
            claims = np.array([*noticed.values()]) + np.array([payment * ones, weight * ones])
            noticed = dict(zip(noticed, grid.step_back(claims, day - 1, spread), strict=True))
    lag = book.settlement_day[0]
    growth = math.exp(spread * lag * DAY - grid.market.log_discount(lag))
    return values[0, len(grid.x) // 2] * growth - book.accrued[0]


def _perpetuity(market, flows, spread):
    """Return the value of 1 on each later coupon date, at the last forward rate."""
    before, last = flows.pay_day[-2:]
    log_growth = market.log_discount(before) - market.log_discount(last)
    return 1.0 / math.expm1(log_growth + spread * (last - before) * DAY)


def _calls(book):
    """Return by day of redemption the known amount, and the years at which coupon's rate."""
    table, calls = book.calls, {}
    for row, first in enumerate(table.first_day.tolist()):
        ticks, coupon = (
            book.clocks[table.clock[row], table.delay_days[row] :],
            table.floating_row[row],
        )
        for day in range(first, table.last_day[row] + 1):
            accrued = table.accrued[row] + table.accrual_per_tick[row] * (ticks[day] - ticks[first])
            amounts = (
                (table.price[row], accrued) if coupon >= 0 else (table.price[row] + accrued, 0)
            )
            is_late = coupon >= 0 and day > _LAST_TIMED_DAY and book.floating.par_row[coupon] < 0
            if not (is_late and accrued):
                calls[day + int(table.delay_days[row])] = *amounts, coupon
    return calls


class _Period:
    """The coupons that one fixing sets: the rate at each node, and the rates that are carried."""

    def __init__(self, grid, book, coupon):
        coupons, par = book.floating, book.par_bonds
        self.start_day, row = int(coupons.start_day[coupon]), coupons.par_row[coupon]
        years = {coupons.end_day[coupon]: coupons.index_years[coupon]}
        if row >= 0:
            rows = range(row, row + np.argmax(par.principal[row:]) + 1)
            years = {par.pay_day[each]: par.years[each] for each in rows if par.years[each]}
        legs = np.outer([0.0, 1.0], np.ones(len(grid.x)))  # a par bond's annuity and its principal
        for day in range(max(years), self.start_day, -1):
            legs[0] += years.get(day, 0.0)
            legs = grid.step_back(legs, day - 1)
        unbounded = (1.0 - legs[1]) / legs[0] + coupons.margin[coupon]
        self.rates = np.clip(unbounded, coupons.floor[coupon], coupons.cap[coupon])
        first_days = min(years) - self.start_day
        stride = max(int(math.sqrt(first_days * grid.steps_a_day / 3.0) / _RATES_A_DEVIATION), 1)
        if self.start_day > _LAST_TIMED_DAY:  # a floater's value is then linear in the rate
            stride = len(grid.x) // 4 if row < 0 else 4 * stride
        self.carried = np.unique(unbounded[::stride])

    def at_own_rates(self, values):
        """Interpolate each node's value at the rate that it sets, by a cubic."""
        first = np.clip(np.searchsorted(self.carried, self.rates) - 2, 0, len(self.carried) - 4)
        rows, result = first + np.arange(4)[:, None], 0.0
        for each in range(4):
            others = self.carried[np.delete(rows, each, axis=0)]
            share = np.prod((self.rates - others) / (self.carried[rows[each]] - others), axis=0)
            result = result + share * values[rows[each], np.arange(len(first))]
        return result[None]
