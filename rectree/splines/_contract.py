"""A bond's options, as the dates on which to decide and what each decision gains."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rectree._support.arrays import Floats, Ints
from rectree._support.errors import InputError
from rectree._support.jit import lean_kernel
from rectree.bonds import (
    ResolvedBook,
    Rights,
    call_bound,
    exercised_value,
    redemption_amount,
    redemption_day,
)
from rectree.market import DAYS_PER_YEAR, Curve
from rectree.splines._adjustment import Adjusted
from rectree.splines._basis import basis
from rectree.splines._matrices import combine

Singles = NDArray[np.float32]

# Levels lie evenly in √years, this far apart. They are closer where every day is a decision.
DATED_SPACING = 0.25
_DAILY_SPACING = 0.1
_PAYMENTS_AT_ONCE = 16


class Exchange(NamedTuple):
    """An exercise swaps the bond's later payments for the redemption, which counts as negative."""

    pay_days: Ints
    present_values: Floats


class Decision(NamedTuple):
    day: int
    call: Exchange | None
    put: Exchange | None


class Gains(NamedTuple):
    """In each state, what the issuer gains by a call, and what it gains if the holder puts.

    A gain is the bullet's value less the bound on the holder's, so the call's is never the greater.
    """

    call: Singles | None
    put: Singles | None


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
    def is_daily(self) -> bool:
        return any(
            rights.last_day[row] > rights.first_day[row] for rights, row in self._stretches()
        )

    def decisions(self, refinement: int) -> list[Decision]:
        """List the levels from today to the last decision. ``refinement`` splits their steps."""
        payments = self.payments()
        return [
            Decision(
                day,
                self._exchange(self.book.calls, day, payments),
                self._exchange(self.book.puts, day, payments),
            )
            for day in self._level_days(refinement)
        ]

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

    def _has(self, rights: Rights) -> bool:
        return bool(rights.offsets[self.bond + 1] > rights.offsets[self.bond])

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
            spacing = _DAILY_SPACING if is_open else DATED_SPACING
            inner = between(early / DAYS_PER_YEAR, late / DAYS_PER_YEAR, spacing, refinement)
            days.update(np.rint(inner * DAYS_PER_YEAR).astype(int).tolist())
        return sorted(days) if len(days) > 1 else [0, 1]  # the methods need a step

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


def gains_of(decision: Decision, level: Adjusted) -> Gains:
    call, put = (
        None if exchange is None else _worth(exchange, decision.day, level)
        for exchange in (decision.call, decision.put)
    )
    if call is not None and put is not None:
        _settle_conflicts(call, put)
    return Gains(call, put)


@lean_kernel
def _settle_conflicts(call_gains: Singles, put_gains: Singles) -> None:
    """Cut what a call gains in the states where the holder would answer it with a put."""
    for state in range(len(call_gains)):
        call_gains[state] = -call_bound(-call_gains[state], -put_gains[state])


def exercised(continuation: Floats, gains: Gains) -> Floats:
    """Return the options' value to the issuer once both sides have decided."""
    if gains.call is None and gains.put is None:
        return continuation
    return np.clip(continuation, gains.call, gains.put)


def _worth(exchange: Exchange, day: int, level: Adjusted) -> Singles:
    """Value each payment on each state's own spline, in today's money.

    A payment's values are scaled so that their weighted mean is its present value. That takes out
    what the drift leaves between the benchmark tenors, and the spline's error against the curve.
    These exponentials are most of a price's cost, and single precision quarters it.
    """
    tenors = (exchange.pay_days - day) / DAYS_PER_YEAR
    exposures = tenors[:, None] * basis(tenors, len(level.medians))
    coefficients, weights = level.coefficients.astype(np.float32), level.weights.astype(np.float32)
    worth = np.zeros(len(weights), np.float32)
    for start in range(0, len(tenors), _PAYMENTS_AT_ONCE):
        block = slice(start, start + _PAYMENTS_AT_ONCE)
        zeros = combine(-exposures[block], coefficients)
        np.exp(zeros, out=zeros)
        means = np.array([np.sum(zero * weights) for zero in zeros])
        worth += combine((exchange.present_values[block] / means)[None], zeros)[0]
    return worth
