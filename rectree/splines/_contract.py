"""A bond's options, as the dates on which to decide and what each decision gains."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Ints
from rectree._support.errors import InputError
from rectree.bonds import (
    FloatingCoupons,
    ResolvedBook,
    Rights,
    exercised_value,
    redemption_amount,
    redemption_day,
)
from rectree.market import DAYS_PER_YEAR, Curve

# Where every day is a decision, those that are simulated lie evenly in √years, this far apart.
_DAILY_SPACING = 0.1


class Exchange(NamedTuple):
    """An exercise swaps the bond's later payments for the redemption, which counts as negative."""

    pay_days: Ints
    present_values: Floats


class Decision(NamedTuple):
    day: int
    call: Exchange | None
    put: Exchange | None


@dataclass(frozen=True)
class Contract:
    """One bond of a resolved book, with values per 100 at settlement, at its own spread."""

    book: ResolvedBook
    bond: int
    curve: Curve
    spread: float

    @property
    def bullet_dirty_price(self) -> float:
        return float(self.payments().present_values.sum())

    @property
    def last_day(self) -> int:
        return int(self.payments().pay_days[-1])

    @property
    def has_calls(self) -> bool:
        return self._has(self.book.calls)

    @property
    def has_options(self) -> bool:
        return self.has_calls or self._has(self.book.puts)

    @property
    def floats(self) -> bool:
        return self._has(self.book.floating)

    @property
    def is_daily(self) -> bool:
        return any(
            rights.last_day[row] > rights.first_day[row] for rights, row in self._stretches()
        )

    def decisions(self, refinement: int) -> list[Decision]:
        """List the decisions after today. ``refinement`` splits the steps of a daily right."""
        payments = self.payments()
        decisions = [
            Decision(
                day,
                self._exchange(self.book.calls, day, payments),
                self._exchange(self.book.puts, day, payments),
            )
            for day in self._level_days(refinement)
        ]
        return [each for each in decisions if each.call is not None or each.put is not None]

    def decided_today(self, continuation: float) -> float:
        """Return the options' value to the issuer, who may give notice of a call at once."""
        call = self._exchange(self.book.calls, 0, self.payments())
        if call is None:
            return continuation
        return -exercised_value(-continuation, -float(call.present_values.sum()), -math.inf)

    def within_bounds(self, value: Any, error: float) -> Any:
        """Take off the noise by which a worthless call or put would have the wrong sign.

        More than the ``error``, as a root mean square for many values, is no noise but a fault.
        """
        lowest = -math.inf if self._has(self.book.puts) else 0.0
        bounded = np.clip(value, lowest, math.inf if self.has_calls else 0.0) + 0.0
        if (excess := math.sqrt(np.mean((value - bounded) ** 2))) > error:
            raise InputError(
                f"{'call' if self.has_calls else 'put'}_schedule: the right's value has the wrong "
                f"sign by {excess:.2g}, beyond the error estimate of {error:.2g}. "
                "Try another method, or more paths"
            )
        return bounded

    def _has(self, table: Rights | FloatingCoupons) -> bool:
        return bool(table.offsets[self.bond + 1] > table.offsets[self.bond])

    def _level_days(self, refinement: int) -> list[int]:
        events = {0}
        for rights, row in self._stretches():
            events.add(int(rights.first_day[row]))
            if rights.closes[row]:
                events.add(int(rights.last_day[row]))
        days = set(events)
        for early, late in pairwise(sorted(events)):
            is_open = any(
                self._row_on(rights, early + 1) >= 0 for rights in (self.book.calls, self.book.puts)
            )
            if not is_open:
                continue
            inner = between(early / DAYS_PER_YEAR, late / DAYS_PER_YEAR, _DAILY_SPACING, refinement)
            days.update(np.rint(inner * DAYS_PER_YEAR).astype(int).tolist())
        return sorted(days - {0})

    def _stretches(self) -> list[tuple[Rights, int]]:
        return [
            (rights, row)
            for rights in (self.book.calls, self.book.puts)
            for row in range(*rights.offsets[self.bond : self.bond + 2])
        ]

    def _row_on(self, rights: Rights, day: int) -> int:
        first, end = rights.offsets[self.bond : self.bond + 2]
        row = first + np.searchsorted(rights.last_day[first:end], day)
        return int(row) if row < end and rights.first_day[row] <= day else -1

    def payments(self) -> Exchange:
        flows = self.book.flows
        rows = slice(*flows.offsets[self.bond : self.bond + 2])
        days = flows.pay_day[rows]
        return Exchange(days, (flows.coupon[rows] + flows.principal[rows]) * self._discount(days))

    def _exchange(self, rights: Rights, day: int, payments: Exchange) -> Exchange | None:
        row = self._row_on(rights, day)
        if row < 0:
            return None
        amount = redemption_amount(rights, self.book.clocks, row, day)
        paid_on = redemption_day(rights, row, day)
        later = payments.pay_days > paid_on
        return Exchange(
            np.append(paid_on, payments.pay_days[later]),
            np.append(-amount * self._discount(paid_on), payments.present_values[later]),
        )

    def _discount(self, days: Ints | int) -> Floats:
        settlement = self.book.settlement_day[self.bond]
        logs = self.curve.log_discount(days) - self.curve.log_discount(settlement)
        return np.exp(logs - self.spread * (days - settlement) / DAYS_PER_YEAR)


def between(early: float, late: float, spacing: float, refinement: int = 1) -> Floats:
    """Return the times strictly between two, evenly spread in √years and within ``spacing``."""
    steps = refinement * math.ceil((math.sqrt(late) - math.sqrt(early)) / spacing)
    return np.linspace(math.sqrt(early), math.sqrt(late), steps + 1)[1:-1] ** 2
