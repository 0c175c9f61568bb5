"""Resolved bonds as plain dictionaries by date, for comparing with other sources."""

import datetime
import math

from rectree.bonds import note_doubts
from rectree.bonds._book import Book
from rectree.bonds._resolve import resolve
from tests.support.books import VALUATION_DATE


def iso(text):
    return datetime.date.fromisoformat(text)


class Resolved:
    """One bond that must resolve. Dates are ISO text."""

    def __init__(self, today=VALUATION_DATE, make_whole="price", **terms):
        self.today = today
        book = _one_row(terms)
        self.book, errors = resolve(book, today, make_whole)
        assert not errors, terms
        note_doubts(book, self.book, today, errors)
        self.warning = errors.texts(1)["warning"][0]
        flows = self.book.flows
        self.accrued = self.book.accrued[0]
        self.settlement = self.date(self.book.settlement_day[0])
        dates = list(map(self.date, flows.pay_day))
        self.payments = dict(zip(dates, flows.coupon + flows.principal, strict=True))

    def date(self, day):
        return str(self.today + datetime.timedelta(int(day)))

    def redemptions(self, side="calls"):
        """Return the clean amount plus accrued interest for each day of redemption."""
        rights, amounts = getattr(self.book, side), {}
        for row, first in enumerate(rights.first_day):
            ticks = self.book.clocks[rights.clock[row], rights.delay_days[row] :]
            for day in range(first, rights.last_day[row] + 1):
                price = rights.price[row] * math.exp(rights.price_growth[row] * (day - first))
                since = rights.accrual_per_tick[row] * (ticks[day] - ticks[first])
                amounts[self.date(day + rights.delay_days[row])] = (
                    price + rights.accrued[row] + since
                )
        return amounts


def row_error(today=VALUATION_DATE, **terms):
    """Return the error of a one-row book, or "" if it resolves."""
    return resolve(_one_row(terms), today)[1].texts(1)["error"][0]


def _one_row(terms):
    return Book({name: [term] for name, term in terms.items()})
