"""The payments that a pricer leaves to the curve, since nothing about them is uncertain."""

import math
from typing import NamedTuple

from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.compiling.dispatch import called_quickly
from rectree._support.compiling.jit import lean_kernel
from rectree.bonds import CashFlows
from rectree.market import DAYS_PER_YEAR
from rectree.pricing._engine import expose
from rectree.pricing._terms import solver_hooks as terms
from rectree.pricing._tree.records import payment_of, repaid_share
from rectree.pricing._valuations import Valuations


class LeftToCurve(NamedTuple):
    """By bond of the batch."""

    settlement_days: Ints
    end_rows: Ints  # of `CashFlows`
    end_days: Ints
    is_everything: Flags


@called_quickly
@lean_kernel
def add_on_curve(
    values: Floats,
    asked: Valuations,
    left: LeftToCurve,
    tables: tuple[CashFlows, terms.TermTables],
    stacked_log_discount: Floats,
) -> None:
    """Turn today's values of the rest, by ``[valuation, grid]``, into dirty prices."""
    flows = tables[0]
    for index, bond in enumerate(asked.bonds):
        log_discount, total = stacked_log_discount[asked.origins[index] :], 0.0
        daily_spread, extra = asked.spreads[index] / DAYS_PER_YEAR, asked.on_repayment[index]
        for row in range(flows.offsets[bond], left.end_rows[bond]):
            day, amount = flows.pay_day[row], payment_of(flows, row)
            if extra != 0.0:
                amount += extra * repaid_share(flows, row, flows.offsets[bond + 1])
            total += amount * math.exp(log_discount[day] - daily_spread * day)
        day = left.settlement_days[bond]
        span = day, left.end_days[bond], left.is_everything[bond]
        total = terms.add_value_on_curve(total, tables, bond, span, log_discount, daily_spread)
        to_settlement = math.exp(daily_spread * day - log_discount[day])
        for grid in range(values.shape[1]):
            values[index, grid] = (values[index, grid] + total) * to_settlement


@lean_kernel
def expose_on_curve(
    exposures: Floats,
    responses: Floats,
    asked: Valuations,
    end_rows: Ints,
    flows: CashFlows,
    log_discount: Floats,
) -> None:
    """Add the known payments' exposures to each key rate, as a forward induction does the rest."""
    for index, bond in enumerate(asked.bonds):
        for row in range(flows.offsets[bond], end_rows[bond]):
            day = flows.pay_day[row]
            discount = math.exp(log_discount[day] - asked.spreads[index] * day / DAYS_PER_YEAR)
            expose(exposures, bond, responses, float(day), payment_of(flows, row) * discount)
