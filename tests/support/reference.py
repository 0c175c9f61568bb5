"""A slow, obvious pricer that shares no code with rectree.

QuantLib's cash flows are rolled back one calendar day at a time on a fixed, even grid of the
Ornstein-Uhlenbeck state ``x``. A day is half a day's discounting, several trinomial steps, and the
other half. The short rate is ``level + x``, or ``level·exp(x) - shift``, and each day's level is
fitted to the curve by forward induction.
"""

import copy
import datetime
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import NamedTuple

import numba
import numpy as np

from tests.support.books import DATA, VALUATION_DATE, read_csv
from tests.support.quantlib import dated_terms

DAY = 1.0 / 365.0
_REACH_DEVIATIONS = 6.5


@dataclass(frozen=True)
class Market:
    """A curve, and a model named and parametrised as in rectree."""

    dates: tuple[str, ...]
    discount_factors: tuple[float, ...]
    model: str = "hull-white"
    mean_reversion: float = 0.03  # not used by "bdt"
    volatility: tuple[float, ...] = (0.01,)
    volatility_times: tuple[float, ...] = ()
    shift: float = 0.0
    date: datetime.date = VALUATION_DATE

    @classmethod
    def on_reference_curve(cls, **model):
        pillars = read_csv(DATA / "curve.csv")
        factors = tuple(float(pillar["discount_factor"]) for pillar in pillars)
        return cls(tuple(pillar["date"] for pillar in pillars), factors, **model)

    def days_to(self, date):
        return (datetime.date.fromisoformat(date) - self.date).days

    def log_discount(self, days):
        pillars = np.array([0, *map(self.days_to, self.dates)])
        logs = np.log([1.0, *self.discount_factors])
        last_slope = (logs[-1] - logs[-2]) / (pillars[-1] - pillars[-2])
        return np.interp(days, pillars, logs) + last_slope * np.maximum(days - pillars[-1], 0)

    def shifted(self, rate):
        """Return the market with ``rate`` added to the continuous zero curve."""
        pillars = zip(self.dates, self.discount_factors, strict=True)
        factors = tuple(df * math.exp(-rate * self.days_to(date) * DAY) for date, df in pillars)
        return replace(self, discount_factors=factors)

    def daily_moments(self, days):
        """Return the factor by which the mean of ``x`` shrinks each day, and the variance added."""
        years = np.arange(days + 1) * DAY
        if self.model == "bdt":  # x = σ(t)·W(t)
            volatility = np.interp(years, self.volatility_times or (0.0,), self.volatility)
            return volatility[1:] / volatility[:-1], volatility[1:] ** 2 * DAY
        edges = np.array([0.0, *self.volatility_times, 1000.0])
        integral = np.cumsum([0.0, *(np.square(self.volatility) * np.diff(edges))])
        decay = math.exp(-self.mean_reversion * DAY)
        return np.full(days, decay), decay * np.diff(np.interp(years, edges, integral))


class FloatingCoupon(NamedTuple):
    """A coupon that is fixed on ``start_day``, from the discount factor to ``end_day``."""

    start_day: int
    end_day: int
    pay_day: int
    amount: Callable  # of that discount factor, as an array over the nodes
    accrued_shares: Mapping[int, float] = MappingProxyType({})  # owed on redemption, by its day


class MakeWhole(NamedTuple):
    """Calls that redeem on ``days`` pay at least the payments to ``end_day``, and ``end_amount``.

    Those are discounted at the node's curve plus ``spread``.
    """

    days: Collection[int]
    spread: float
    end_day: int
    end_amount: float


class Grid:
    """A market, fitted for ``horizon_days``. Values are arrays over the nodes `x`."""

    def __init__(self, market, horizon_days, steps_a_day=4):
        self.market, self.steps_a_day = market, steps_a_day
        daily_decay, daily_variance = market.daily_moments(horizon_days)
        self._decay = daily_decay ** (1.0 / steps_a_day)
        self._variance = daily_variance / sum(self._decay ** (2 * i) for i in range(steps_a_day))
        self._spacing = math.sqrt(3.0 * self._variance.max())
        self._reach = self._reach_by_day(daily_decay, daily_variance)
        self._lay_nodes(horizon_days)
        self._levels = np.zeros(horizon_days)
        self._fit()

    def narrowed(self, horizon_days):
        """Return the grid without the nodes that are out of reach until ``horizon_days``."""
        grid = copy.copy(self)
        grid._lay_nodes(horizon_days)
        return grid

    def step_back(self, values, day, spread=0.0):
        """Turn values on ``day + 1`` into values on ``day``. Their last axis is the nodes."""
        half = self._half_day_discount(day, spread)
        rows = values.reshape(-1, len(self.x))
        return _expect(rows, half, *self._step(day)).reshape(values.shape)

    def expectation(self, values, day):
        """The same without discounting."""
        rows = values.reshape(-1, len(self.x))
        return _expect(rows, np.ones(len(self.x)), *self._step(day)).reshape(values.shape)

    def zero_bond(self, day, pay_day, spread=0.0):
        values = np.ones(len(self.x))
        for earlier in range(pay_day - 1, day - 1, -1):
            values = self.step_back(values, earlier, spread)
        return values

    def _reach_by_day(self, daily_decay, daily_variance):
        variance, drift, reach = 0.0, 0.0, []
        for decay, added in zip(daily_decay, daily_variance, strict=True):
            variance = variance * decay**2 + added
            if self.market.model == "hull-white":  # discounting favours the low rates
                drift = drift * decay + variance * DAY
            reach.append(_REACH_DEVIATIONS * math.sqrt(variance) + drift)
        return np.maximum.accumulate(reach)

    def _lay_nodes(self, horizon_days):
        half_width = math.ceil(self._reach[horizon_days - 1] / self._spacing) + 2
        self.x = self._spacing * np.arange(-half_width, half_width + 1)
        self._exp_x, self._discount_at_x = np.exp(self.x), np.exp(-0.5 * DAY * self.x)

    def _step(self, day):
        return self._decay[day], self._variance[day] / self._spacing**2, self.steps_a_day

    def _half_day_discount(self, day, spread):
        if self.market.model == "hull-white":
            return self._discount_at_x * math.exp(-0.5 * DAY * (self._levels[day] + spread))
        return np.exp(-0.5 * DAY * (self._levels[day] * self._exp_x + (spread - self.market.shift)))

    def _fit(self):
        is_gaussian, shift = self.market.model == "hull-white", self.market.shift
        log_discount = self.market.log_discount(np.arange(len(self._levels) + 1))
        state_prices = (self.x == 0.0).astype(float)
        for day in range(len(self._levels)):
            self._levels[day] = self._levels[day - 1] if day else 0.03
            for _ in range(50):
                half = self._half_day_discount(day, 0.0)
                following = half * _spread_out(half * state_prices, *self._step(day))
                excess = math.log(following.sum()) - log_discount[day + 1]
                if abs(excess) < 1e-13:
                    break
                if is_gaussian:
                    self._levels[day] += excess / DAY
                else:
                    wanted = log_discount[day] - log_discount[day + 1] + shift * DAY
                    self._levels[day] *= wanted / (wanted - excess)
            else:
                raise ArithmeticError(f"no level reprices the curve on day {day}")
            state_prices = following


def dirty_price(grid, terms, spread=0.0, *, floating=(), make_whole=None):
    """Value `DatedTerms`, with any `FloatingCoupon` and `MakeWhole`, on the valuation date.

    The claims are the bond, then one for each redemption of which notice is still to be given. Each
    is of all that is paid after the day. In a floating period in which the bond can be redeemed,
    each has a row for every node at which the coupon may have fixed.
    """
    last_day = max(terms.payments)
    grid = grid.narrowed(max([last_day, *(coupon.end_day for coupon in floating)]))
    fixings = {coupon.start_day: coupon for coupon in floating}
    remembered = {
        coupon.pay_day: coupon for coupon in floating if _is_decided_inside(coupon, terms)
    }
    claims, redemption_days = np.zeros((1, 1, len(grid.x))), []
    remaining = np.zeros(len(grid.x))  # what a make-whole call reckons the bond at
    running, running_amounts = None, 0.0

    def redemption(amounts, day):
        share = running.accrued_shares.get(day, 0.0) if running else 0.0
        return amounts[day] + share * running_amounts + np.zeros(claims.shape[1:])

    for day in range(last_day, -1, -1):
        if running and day == running.start_day:
            claims = np.diagonal(claims, axis1=1, axis2=2)[:, None].copy()
            if day in running.accrued_shares:  # a rolled coupon day: interest runs from before it
                running_amounts = running_amounts.T
            else:
                running, running_amounts = None, 0.0
        elif day in fixings:
            coupon = fixings[day]
            value = _amounts(grid, coupon) * grid.zero_bond(day, coupon.pay_day, spread)
            claims[[True, *(end >= coupon.pay_day for end in redemption_days)]] += value
        if make_whole and day == make_whole.end_day:
            remaining = remaining + make_whole.end_amount
        if day in terms.calls:
            called = redemption(terms.calls, day)
            if make_whole and day in make_whole.days:
                called = called + _positive_part(remaining - called)
            claims, redemption_days = (
                np.concatenate((claims, called[None])),
                [*redemption_days, day],
            )
        if redemption_days and redemption_days[0] == day + terms.notice_days:
            claims[1] = claims[0] - _positive_part(claims[0] - claims[1])
            claims, redemption_days = claims[1:], redemption_days[1:]
        if day in terms.puts:
            claims[0] += _positive_part(redemption(terms.puts, day) - claims[0])
        if day == 0:
            break
        payment = terms.payments.get(day, 0.0)
        if make_whole and day <= make_whole.end_day:
            remaining = grid.step_back(remaining + payment, day - 1, make_whole.spread)
        if running and day == running.start_day:
            running, running_amounts = None, 0.0
        if day in remembered:
            running = remembered[day]
            running_amounts = _amounts(grid, running)[:, None]
            payment = payment + running_amounts
        claims = grid.step_back(claims + payment, day - 1, spread)
    return claims[0, 0, len(grid.x) // 2]


def _is_decided_inside(coupon, terms):
    days = (*terms.calls, *terms.puts)
    return bool(coupon.accrued_shares) or any(
        coupon.start_day < day < coupon.pay_day for day in days
    )


def _amounts(grid, coupon):
    return coupon.amount(grid.zero_bond(coupon.start_day, coupon.end_day))


def price_rows(rows, market, steps_a_day=4, *, risk=False):
    """Price rows at their `oas_bp`, and return columns named as in rectree's results."""
    bonds = [dated_terms(row, market.date) for row in rows]
    spreads = [float(row.get("oas_bp") or 0.0) / 1e4 for row in rows]
    horizon_days = max(max(bond.payments) for bond in bonds)

    def dirty_prices(curve_shift):
        grid = Grid(market.shifted(curve_shift), horizon_days, steps_a_day)
        return np.array([dirty_price(grid, *pair) for pair in zip(bonds, spreads, strict=True)])

    dirty, accrued = dirty_prices(0.0), np.array([bond.accrued for bond in bonds])
    columns = {"clean_price": dirty - accrued, "accrued": accrued}
    if risk:
        shift = 0.0025
        up, down = dirty_prices(shift), dirty_prices(-shift)
        columns["effective_duration"] = (down - up) / (2.0 * shift * dirty)
        columns["effective_convexity"] = (up + down - 2.0 * dirty) / (shift**2 * dirty)
    return columns


@numba.njit(cache=True)
def _positive_part(gain):
    """Return ``max(gain, 0)``, adjusted so that sums over the nodes integrate its kinks.

    Without the Euler-Maclaurin term, a call tomorrow would need thousands of steps a day.
    """
    result = np.maximum(gain, 0.0)
    for row in range(len(gain)):
        for node in range(gain.shape[1] - 1):
            if (gain[row, node] > 0.0) != (gain[row, node + 1] > 0.0):
                rise = gain[row, node + 1] - gain[row, node]
                share = -gain[row, node] / rise
                missing = abs(rise) * (share * share - share + 1.0 / 6.0) / 2.0
                result[row, node] += (1.0 - share) * missing
                result[row, node + 1] += share * missing
    return result


@numba.njit(cache=True)
def _branches(nodes, decay, variance):
    """Return each node's chances of moving down and up. ``variance`` is in squared spacings."""
    down, up = np.zeros(nodes), np.zeros(nodes)
    for node in range(1, nodes - 1):
        drift = (decay - 1.0) * (node - nodes // 2)
        down[node] = 0.5 * (variance + drift * drift - drift)
        up[node] = 0.5 * (variance + drift * drift + drift)
    up[0] = down[-1] = 0.5 * variance
    return down, up


@numba.njit(cache=True)
def _expect(rows, half_discount, decay, variance, steps):
    """Take each row back by one day."""
    down, up = _branches(rows.shape[1], decay, variance)
    result, earlier = rows * half_discount, np.empty(rows.shape[1])
    for values in result:
        for _ in range(steps):
            for i in range(len(values) - 2):
                below, here, above = values[i], values[i + 1], values[i + 2]
                earlier[i + 1] = here + down[i + 1] * (below - here) + up[i + 1] * (above - here)
            earlier[0] = values[0] + up[0] * (values[1] - values[0])
            earlier[-1] = values[-1] + down[-1] * (values[-2] - values[-1])
            for i in range(len(values)):
                values[i] = earlier[i]
        values *= half_discount
    return result


@numba.njit(cache=True)
def _spread_out(weights, decay, variance, steps):
    """Move weights forward in time: the transpose of `_expect`."""
    down, up = _branches(len(weights), decay, variance)
    weights, later = weights.copy(), np.empty(len(weights))
    for _ in range(steps):
        for i in range(len(weights) - 2):
            staying = weights[i + 1] * (1.0 - down[i + 1] - up[i + 1])
            later[i + 1] = staying + weights[i] * up[i] + weights[i + 2] * down[i + 2]
        later[0] = weights[0] * (1.0 - up[0]) + weights[1] * down[1]
        later[-1] = weights[-1] * (1.0 - down[-1]) + weights[-2] * up[-2]
        weights, later = later, weights
    return weights
