"""A slow pricer of resets, default, call costs, put notice and tax, from their definitions.

It shares no code with rectree, and none of its shortcuts. It follows the holder's value and the
factor to redemption as claims of their own, and remembers every reset's rate. It takes semiannual
30/360 bonds whose dates are on one day of the month, up to the 28th.
"""

import datetime
import math

import numpy as np

from tests.support.reference import DAY, _positive_part

ISSUER, HOLDER, FACTOR, CALLED = range(4)


def clean_price(grid, row):
    """Price a row at its ``oas_bp``. The grid must reach the end of its last reset's tenor."""
    return price_and_call_probability(grid, row)[0]


def price_and_call_probability(grid, row):
    """The probability is the risk-neutral one, were the bond never to default."""
    bond = _Bond(row, grid.market)
    _, value, factor, chance = _roll_back(grid, bond)
    value -= bond.coupon * bond.accrued_years(0)
    years = (bond.maturity - bond.today).days // 365.25
    for rate in (row.get("gains_tax_rate", 0.0) / 100.0, row.get("discount_tax_rate", 0.0) / 100.0):
        price = min(value, (value - 100.0 * rate * factor) / (1.0 - rate * factor))
        if 100.0 - price < 0.25 * years:
            break
    return price, chance


def _months_on(date, months):
    year, month = divmod(12 * date.year + date.month - 1 + months, 12)
    return date.replace(year, month + 1)


def _entries(text):
    pairs = (entry.split("@") for entry in text.split(";") if entry)
    return {datetime.date.fromisoformat(date): float(value) for date, value in pairs}


class _Bond:
    def __init__(self, row, market):
        self.row, self.today, self.coupon = row, market.date, row["coupon"]
        self.maturity = datetime.date.fromisoformat(row["maturity"])
        self.last_day = self.day(self.maturity)
        self.dates = [self.maturity]
        while self.dates[0] > self.today:
            self.dates.insert(0, _months_on(self.dates[0], -6))
        self.coupon_days = np.array([*map(self.day, self.dates)])
        self.pay_days = set(self.coupon_days[1:].tolist())
        self.sinks = {self.day(d): v for d, v in _entries(row.get("sink_schedule", "")).items()}
        self.intensity = row.get("default_intensity", 0.0) / 100.0
        self.spread = row.get("oas_bp", 0.0) / 1e4 + self.intensity
        self.rights = {side: self._prices(side) for side in ("call", "put")}
        self.notices = {"call": row.get("notice_days", 0), "put": row.get("put_notice_days", 0)}
        self.resets = {}  # from each reset's day to the days of its par bond's coupons
        reset = datetime.date.fromisoformat(row.get("reset_start_date", row["maturity"]))
        while reset < self.maturity:
            months = round(12 * row["reset_years"])
            ends = [self.day(_months_on(reset, each)) for each in range(6, months + 1, 6)]
            if reset > self.today:
                self.resets[self.day(reset)] = ends
            reset = _months_on(reset, months)

    def day(self, date):
        return (date - self.today).days

    def face_after(self, day):
        return 1.0 - sum(amount for each, amount in self.sinks.items() if each <= day) / 100.0

    def accrued_years(self, day):
        start = self.dates[np.searchsorted(self.coupon_days, day, "right") - 1]
        end = self.today + datetime.timedelta(day)
        months = 12 * (end.year - start.year) + end.month - start.month
        return (30 * months + end.day - start.day) / 360.0

    def _prices(self, side):
        listed = {self.day(d): v for d, v in _entries(self.row.get(f"{side}_schedule", "")).items()}
        kind, prices, price = self.row.get(f"{side}_type"), {}, None
        end = self.row.get(f"{side}_end_date")
        last_day = self.day(datetime.date.fromisoformat(end)) if end else self.last_day - 1
        for day in range(min(listed, default=last_day + 1), last_day + 1):
            price = listed.get(day, price)
            if day in listed or kind == "american" or (kind == "bermudan" and day in self.pay_days):
                prices[day] = price
        return prices


def _reset_rates(grid, bond, day):
    """Return the rate in percent that each node sets on ``day``, as a column."""
    ends = bond.resets[day]
    legs = np.zeros((2, len(grid.x)))
    legs[1] = 1.0
    for later in range(ends[-1], day, -1):
        legs[0] += 0.5 * (later in ends)
        legs = grid.step_back(legs, later - 1)
    rates = 100.0 * (1.0 - legs[1]) / legs[0] + bond.row["reset_margin_bp"] / 100.0
    return rates[:, None]


def _roll_back(grid, bond):
    """Return the four claims today. Each is by ``[claim, node at the last reset, node]``."""
    grid = grid.narrowed(max([bond.last_day, *(ends[-1] for ends in bond.resets.values())]))
    forwards = -np.diff(grid.market.log_discount(np.arange(bond.last_day + 1))) + bond.spread * DAY
    recovery = bond.intensity * DAY * bond.row.get("default_recovery", 40.0)
    issuer, holder, unit, called = np.eye(4)[:, :, None, None]
    cash, cost = issuer + holder, bond.row.get("call_cost", 0.0) * issuer
    floor = bond.row.get("reset_floor", -math.inf)

    def rate_before(day):
        started = [reset for reset in bond.resets if reset < day]
        return np.maximum(_reset_rates(grid, bond, max(started)), floor) if started else bond.coupon

    def step_back(values, day):
        discounted = grid.step_back(values[:CALLED], day, bond.spread)
        return np.concatenate((discounted, grid.expectation(values[CALLED:], day)))

    claims, rate, noticed = np.zeros((4, 1, len(grid.x))), rate_before(bond.last_day), {}
    for day in range(bond.last_day, -1, -1):
        if day in bond.resets:
            assert not noticed, "notice spans a reset"
            claims, rate = np.diagonal(claims, axis1=1, axis2=2)[:, None].copy(), rate_before(day)
        face = bond.face_after(day)
        for side, prices in bond.rights.items():
            if day in prices:
                amount = prices[day] + (rate * years if (years := bond.accrued_years(day)) else 0.0)
                owed = face * (amount * cash + unit + cost) + np.zeros(claims.shape)
                noticed[side, day - bond.notices[side]] = owed + called * (side == "call")
        for side, sign in (("call", 1.0), ("put", -1.0)):
            if (side, day) in noticed and day + bond.notices[side] > 0:
                claims = _exercised(claims, noticed.pop((side, day)), sign)
        if day == 0:
            break
        face_before = bond.face_after(day - 1)
        repaid = face_before - face * (day < bond.last_day)
        # A day's recovery is paid in its middle, on average.
        paid = 100.0 * repaid + recovery * face_before * math.exp(0.5 * forwards[day - 1])
        paid = (paid + (0.5 * rate * face_before if day in bond.pay_days else 0.0)) * cash
        paid = paid + repaid * unit
        claims = step_back(claims + paid, day - 1)
        noticed = {k: step_back(v + paid, day - 1) for k, v in noticed.items()}
    return claims[:, 0, len(grid.x) // 2]


def _exercised(claims, owed, sign):
    """Exercise where that gains. The other claims jump there, so a node takes its cell's share."""
    gain = sign * (claims[ISSUER] - owed[ISSUER])
    share = np.clip(0.5 + gain / (np.abs(np.gradient(gain, axis=-1)) + 1e-300), 0.0, 1.0)
    rest = claims - owed - sign * gain * np.array([1.0, 1.0, 0.0, 0.0])[:, None, None]
    result = claims - share * rest
    result[: HOLDER + 1] -= sign * _positive_part(gain)
    return result
