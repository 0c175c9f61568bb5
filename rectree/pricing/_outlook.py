"""What may become of one bond: its yields to each call, its exercise and its cash flows."""

import datetime
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rectree._support.errors import raise_first
from rectree.bonds import Book, resolve, survival, with_index_curves
from rectree.market import Curve
from rectree.pricing._cash_flows import FLOW_COLUMNS, Periods, add_flows, mean_decision_day
from rectree.pricing._market import Market, Models, market_of, only_part
from rectree.pricing._rows import batch_of, solve_rows
from rectree.pricing._settings import Settings
from rectree.pricing._valuations import PROBABILITY
from rectree.pricing._yields import yields_to_call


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
    market = market_of(market, models)
    (_, curve, model, _), book = only_part(book, market), with_index_curves(book, market.curves)
    settings = settings.for_model(model)
    resolved, findings = resolve(book, curve.date, settings.make_whole)
    raise_first(findings)
    batch = batch_of(book, resolved, curve, model, settings.lattice)
    with np.errstate(all="ignore"):
        solved = solve_rows(batch, book, np.zeros(1, np.int64), settings, findings)
    raise_first(findings)
    (solution,), found = solved, batch.no_exercises()
    solution.pricer.add_exercises(found, solution.valuations())

    def date_of(day: int) -> datetime.date:
        return curve.date + datetime.timedelta(int(day))

    days, exercises = set(resolved.flows.pay_day.tolist()), []
    for name, table, sums in zip(("call", "put"), batch.tables.rights, found, strict=True):
        for row, chance in enumerate(np.clip(sums[:, PROBABILITY], 0.0, 1.0).tolist()):
            first, last, delay = table.first_day[row], table.last_day[row], table.delay_days[row]
            if chance > 0.0:
                days.add(day := mean_decision_day(table, sums, row) + delay)
                chance *= survival(resolved, 0, float(day))
            exercises.append(Exercise(name, date_of(first + delay), date_of(last + delay), chance))
    flows, bond = np.zeros((1, len(days), len(FLOW_COLUMNS))), solution.bonds
    add_flows(Periods(np.array(sorted(days)), bond, np.ones(1), flows), batch, bond, found)
    cash = flows[0, :, [name.startswith("expected") for name in FLOW_COLUMNS]].sum(axis=0)

    dirty = solution.prices.dirty[0]
    dates, yields = yields_to_call(resolved, batch.payments(), 0, dirty, curve.date)
    return Outlook(
        dict(zip(dates.tolist(), yields.tolist(), strict=True)),
        tuple(sorted(exercises, key=lambda exercise: exercise.date)),
        dict(zip(map(date_of, sorted(days)), cash.tolist(), strict=True)),
    )
