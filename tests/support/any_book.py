"""Random term sheets that use every column of a book, from the everyday to the barely possible."""

import datetime
import random

from rectree.bonds._columns import COLUMNS
from rectree.market._dates import add_months


def any_bond(rng, today, longest_days=43_000):
    """Draw one row of a book. Most rows are valid, but nothing makes them so."""
    life_days = rng.choice([3, 40, 400, 2000, 2000, 4000, 4000, 11000, rng.choice([11000, 43000])])
    life_days = min(life_days, longest_days)
    life_days = rng.randint(life_days // 3, life_days)
    sheet = _Sheet(rng, today, life_days)
    sheet.coupons()
    if rng.random() < 0.8:
        sheet.right("call")
    if rng.random() < 0.25:
        sheet.right("put")
    for feature, share in [
        (sheet.principal, 0.2),
        (sheet.notice, 0.25),
        (sheet.make_whole, 0.12),
        (sheet.called, 0.04),
        (sheet.odd_periods, 0.15),
        (sheet.conventions, 0.3),
        (sheet.floating, 0.15),
        (sheet.quote, 0.8),
        (sheet.market, 0.15),
        (sheet.resets, 0.12),
        (sheet.perpetual, 0.2 * (life_days > 11000)),
        (sheet.frictions, 0.2),
    ]:
        if rng.random() < share:
            feature()
    sheet.rng = random.Random(sheet.terms["id"])  # so that these leave later rows as they were
    sheet.as_traded()
    return sheet.terms


def as_columns(rows):
    names = sorted({"maturity"}.union(*rows))
    return {name: [row.get(name) for row in rows] for name in names}


class _Sheet:
    def __init__(self, rng, today, life_days):
        self.rng, self.today, self.life_days = rng, today, life_days
        self.terms = {"id": f"B{rng.randrange(10**6)}", "maturity": self.day(life_days)}

    def day(self, days):
        return self.today + datetime.timedelta(days)

    def dates(self, most, first_day=1):
        """Draw rising dates before maturity, often at its very ends or a day apart."""
        last_day = max(first_day, self.life_days - 1)
        days = {self.rng.randint(first_day, last_day) for _ in range(self.rng.randint(1, most))}
        for edge in (first_day, 1, last_day, min(min(days) + 1, last_day)):
            if len(days) < most and self.rng.random() < 0.15:
                days.add(edge)
        return [self.day(day) for day in sorted(days)]

    def number(self, usual, extreme):
        if self.rng.random() < 0.9:
            return round(self.rng.uniform(*usual), 3)
        return self.rng.choice([*extreme, self.rng.uniform(*extreme)])

    def maybe(self, share, **terms):
        if self.rng.random() < share:
            self.terms |= terms

    def choose(self, share, *names):
        for name in names:
            self.maybe(share, **{name: self.rng.choice(COLUMNS[name].choices).name})

    def coupons(self):
        self.choose(0.6, "frequency", "day_count")
        self.maybe(0.8, check_units="no")
        self.maybe(0.7, issue_date=self.day(-self.rng.choice([0, 1, 100, 100, 999, 999, 5000])))
        if self.terms.get("frequency") == "0":
            self.terms["coupon"] = 0.0
            return
        self.terms["coupon"] = self.number((0.5, 9), (0, 45))
        steps = [(date, self.number((1, 9), (0, 45))) for date in self.dates(4)]
        self.maybe(0.15, coupon_schedule=steps)

    def right(self, side):
        style = self.rng.choice(["european", "listed", "bermudan", "american"])
        most = 1 if style == "european" else self.rng.choice([1, 3, 6, 40])
        dates = self.dates(most, first_day=self.rng.choice([1, 1, -90]))
        usual = (100, 105) if side == "call" else (90, 100)
        schedule = [(date, self.number(usual, (25, 250))) for date in dates]
        self.terms |= {f"{side}_type": style, f"{side}_schedule": schedule}
        self.choose(0.1, f"{side}_price_type")
        if style == "bermudan":
            self.choose(0.3, f"{side}_frequency")
        if style in ("bermudan", "american"):
            self.choose(0.15, f"{side}_accretes")
            end = self.dates(1, first_day=(dates[-1] - self.today).days)[0]
            self.maybe(0.15, **{f"{side}_end_date": end})

    def principal(self):
        dates = self.dates(8)
        total = self.rng.choice([30, 80, 99.99, 100])
        self.maybe(0.8, sink_schedule=[(date, total / len(dates)) for date in dates])
        self.maybe(0.3, redemption=self.number((95, 110), (25, 250)))

    def notice(self):
        if "call_type" in self.terms:
            self.terms["notice_days"] = self.rng.choice([0, 1, 5, 30, 30, 60, 200, 366])

    def make_whole(self):
        self.terms["make_whole_spread_bp"] = self.number((5, 50), (0, 1000))
        calls = self.terms.get("call_schedule")
        self.maybe(0.7, par_call_date=calls[0][0] if calls else self.dates(1)[0])

    def called(self):
        self.terms["called_date"] = self.dates(1)[0]
        self.maybe(0.7, called_price=self.number((100, 105), (25, 250)))

    def odd_periods(self):
        if self.terms.get("frequency") == "0":
            return
        self.terms.setdefault("issue_date", self.day(-200))
        if self.rng.random() < 0.3:
            self.terms["coupon_dates"] = [*self.dates(30), self.terms["maturity"]]
        elif self.rng.random() < 0.5:
            first_period = datetime.timedelta(self.rng.randint(1, 400))
            first = self.terms["first_coupon_date"] = self.terms["issue_date"] + first_period
            years = (self.terms["maturity"] - first).days // 366
            self.maybe(0.9, last_coupon_date=add_months(first, 12 * max(years, 0)))
        else:
            self.terms["last_coupon_date"] = self.day(self.life_days - self.rng.randint(1, 400))

    def conventions(self):
        self.choose(0.4, "preset")
        self.choose(0.3, "business_day_roll", "adjust_accrual")
        self.choose(0.1, "end_of_month", "level_coupons")
        self.maybe(0.8, calendar=self.rng.choice(["SIFMA", "Federal Reserve", "TARGET", "London"]))
        lag = self.rng.choice([0, 1, 2, 3, 20])
        self.maybe(0.5, settlement_days=lag)
        if "settlement_days" not in self.terms and lag > 1:
            self.terms["settlement_date"] = self.day(lag * lag - 5)
        ex_coupon = self.rng.choice(["ex_coupon_days", "ex_coupon_business_days"])
        self.maybe(0.4, **{ex_coupon: self.rng.choice([1, 7, 15])})

    def floating(self):
        if self.terms.get("frequency") == "0":
            return
        self.terms["float_margin_bp"] = self.number((10, 300), (-300, 2000))
        self.choose(0.4, "float_frequency", "float_day_count")
        self.maybe(0.4, float_cap=self.number((4, 9), (0, 45)))
        self.maybe(0.4, float_floor=self.number((0, 4), (-5, 20)))
        if self.rng.random() < 0.5:
            self.terms["float_start_date"] = self.dates(1)[0]
        else:
            self.terms.pop("coupon_schedule", None)
            self.maybe(0.5, coupon=None, current_fixing=self.number((1, 6), (-1, 30)))

    def resets(self):
        maturity, years = self.terms["maturity"], self.rng.randint(1, self.life_days // 365 + 1)
        start = add_months(maturity, -12 * years)
        self.terms.pop("coupon_schedule", None)
        self.terms |= {"reset_start_date": start, "reset_years": self.rng.choice([1, 2, 5, 30])}
        self.terms["reset_margin_bp"] = self.number((10, 400), (-300, 2000))
        self.maybe(0.4, reset_floor=self.number((0, 6), (-5, 20)))
        if "call_type" in self.terms:
            self.maybe(0.7, call_type="european", call_schedule=[(start, 100.0)])

    def perpetual(self):
        self.terms["maturity"] = "perpetual"

    def frictions(self):
        self.maybe(0.5, put_notice_days=self.rng.choice([0, 1, 30, 60, 366]))
        self.maybe(0.4, call_cost=self.number((0.2, 3), (0, 20)))
        if self.rng.random() < 0.5:
            self.terms["default_intensity"] = self.number((0.2, 20), (0, 500))
            self.maybe(0.5, default_recovery=self.number((20, 60), (0, 100)))
        if self.rng.random() < 0.4:
            self.terms["discount_tax_rate"] = self.number((25, 45), (0, 70))
            self.maybe(0.5, gains_tax_rate=self.number((10, 24), (0, 70)))

    def market(self):
        self.maybe(0.5, curve=self.rng.choice(["UST", "swaps"]), currency="USD")
        self.maybe(0.7, model_volatility=self.number((0.003, 0.015), (0, 0.15)))

    def as_traded(self):
        terms = self.terms
        for kind in ("float", "reset"):
            if f"{kind}_margin_bp" in terms:
                steps = [(date, self.number((10, 400), (-300, 2000))) for date in self.dates(3)]
                self.maybe(0.4, **{f"{kind}_margin_schedule": steps})
                self.maybe(0.4, index_curve=self.rng.choice(["UST", "swaps"]))
        self.choose(0.15, "price_basis")
        if self.rng.random() < 0.15:
            terms["quoted_per"] = face = self.rng.choice([25, 50, 1000])
            for name in terms.keys() & {"price", "redemption", "called_price"}:
                terms[name] *= face / 100
            for name in terms.keys() & {"call_schedule", "put_schedule"}:
                terms[name] = [(date, price * face / 100) for date, price in terms[name]]

    def quote(self):
        if (kind := self.rng.random()) < 0.5:
            self.terms["oas_bp"] = self.number((-50, 400), (-9_000, 90_000))
        elif kind > 0.9:
            self.terms["yield"] = self.number((2, 9), (-300, 900))
        else:
            self.terms["price"] = self.number((70, 103), (0.01, 900))
        self.maybe(0.5, face=self.number((1e3, 1e7), (-1e12, 1e12)))
