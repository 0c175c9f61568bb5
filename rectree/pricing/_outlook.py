"""What may become of one bond: its yields to each call, its exercise and its cash flows."""

import datetime
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from rectree._support.errors import raise_first
from rectree.bonds import (
    Book,
    make_whole_amount,
    make_whole_payment,
    redemption_amount,
    redemption_day,
    resolve,
    survival,
)
from rectree.lattice._kernels.kinks import CALL, PUT
from rectree.market import DAYS_PER_YEAR, Curve
from rectree.pricing._analytics import yields_to_call
from rectree.pricing._engine import DECISION_DAY, PROBABILITY
from rectree.pricing._market import Market, Models, market_of, only_part
from rectree.pricing._rows import batch_of, solve_rows
from rectree.pricing._settings import Settings
from rectree.pricing._solve import Batch, forward_coupons


class Exercise(NamedTuple):
    """Redemption on ``date`` or, for an American right, on any day up to ``last_date``."""

    right: str  # "call" or "put"
    date: datetime.date
    last_date: datetime.date
    probability: float


@dataclass(frozen=True)
class Outlook:
    """One bond's future. Probabilities are risk-neutral, and amounts are per 100 of face.

    Attributes
    ----------
    yields_to_call
        The yield in percent to each date on which a call can redeem the bond.
    exercises
        The probability that each right ends the bond, in order of date.
    expected_cash_flows
        Each date's payments, weighted by their probability. An American exercise stands on its
        mean date. Floating coupons and make-whole amounts are projected at today's forwards.
        A recovery stands on the next of these dates. A perpetual's stop after about 120 years.
    """

    yields_to_call: dict[datetime.date, float]
    exercises: tuple[Exercise, ...]
    expected_cash_flows: dict[datetime.date, float]


def outlook_of(book: Book, market: Curve | Market, models: Models, settings: Settings) -> Outlook:
    """Describe the one bond of ``book``."""
    _, curve, model, _ = only_part(book, market_of(market, models))
    resolved, findings = resolve(book, curve.date, settings.make_whole)
    raise_first(findings)
    batch = batch_of(book, resolved, curve, model, settings.lattice)
    with np.errstate(all="ignore"):
        solved = solve_rows(batch, book, np.zeros(1, np.int64), settings, findings)
    raise_first(findings)
    valuer, chosen, spreads, prices = solved[0]
    outcomes, payments = valuer.no_outcomes(), batch.payments(batch.dynamics)
    valuer.add_outcomes(outcomes, chosen, spreads)

    def date_of(day: int) -> datetime.date:
        return curve.date + datetime.timedelta(int(day))

    pay_days, exercises = resolved.flows.pay_day, []
    starts = np.append(resolved.settlement_day, pay_days)

    def expected(amount: float, day: int, side: Literal["left", "right"]) -> float:
        """Weigh an amount by survival, and add the recovery since the payment before it."""
        flow, alive = np.searchsorted(pay_days, day, side), survival(resolved, 0, float(day))
        defaulted = survival(resolved, 0, float(starts[flow])) - alive
        return (
            alive * amount + defaulted * resolved.flows.face[flow] * resolved.frictions.recovery[0]
        )

    chances_of_payment = np.ones(len(pay_days))
    cash: dict[datetime.date, float] = defaultdict(float)
    for side, name in ((CALL, "call"), (PUT, "put")):
        table = batch.terms.rights[side]
        for row, outcome in enumerate(outcomes.exercises[side]):
            first, last, delay = table.first_day[row], table.last_day[row], table.delay_days[row]
            chance = float(np.clip(outcome[PROBABILITY], 0.0, 1.0))
            if chance > 0.0:
                day = int(np.clip(np.rint(outcome[DECISION_DAY] / chance), first, last))
                amount = _redemption_amount(batch, side, row, day)
                cash[date_of(day + delay)] += chance * expected(amount, day + delay, "right")
                chances_of_payment[pay_days > first + delay] -= chance
                chance *= survival(resolved, 0, float(day + delay))
            exercises.append(Exercise(name, date_of(first + delay), date_of(last + delay), chance))
    amounts = payments - resolved.flows.principal * resolved.is_perpetual[0]
    for day, amount, chance in zip(pay_days, amounts, chances_of_payment, strict=True):
        cash[date_of(day)] += max(chance, 0.0) * expected(amount, day, "left")

    dates, yields = yields_to_call(resolved, payments, 0, prices.dirty[0], curve.date)
    return Outlook(
        dict(zip(dates.tolist(), yields.tolist(), strict=True)),
        tuple(sorted(exercises, key=lambda exercise: exercise.date)),
        {date: float(cash[date]) for date in sorted(cash)},
    )


def _redemption_amount(batch: Batch, side: int, row: int, day: int) -> float:
    """Return what an exercise pays, were rates then to be today's forwards."""
    book, table, log_discount = batch.book, batch.terms.rights[side], batch.dynamics.log_discount
    rate = 1.0
    if (coupon := table.floating_row[row]) >= 0:
        rate = forward_coupons(book, log_discount)[coupon] / book.floating.weight[coupon]
    amount, paid_on = (
        redemption_amount(table, book.clocks, row, day, rate),
        redemption_day(table, row, day),
    )
    if not table.is_make_whole[row]:
        return amount
    scheduled = dict(
        zip(book.flows.pay_day.tolist(), book.flows.coupon + book.flows.principal, strict=True)
    )
    days = np.array([each for each in {*scheduled, book.make_wholes.end_day[0]} if each > paid_on])
    counted = [
        make_whole_payment(book.make_wholes, 0, each, scheduled.get(each, 0.0)) for each in days
    ]
    spread_years = book.make_wholes.spread[0] * (days - paid_on) / DAYS_PER_YEAR
    return make_whole_amount(
        amount, counted @ np.exp(log_discount[days] - log_discount[paid_on] - spread_years)
    )
