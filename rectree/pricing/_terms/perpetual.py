"""A perpetual, whose rows end at a far cut-off.

The coupons after the cut-off are valued on the curve, and paid there as one sum. That is exact for
a bond without options. With them, the true sum differs from node to node, which leaves an error.
"""

import math

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.findings import Code, Finding
from rectree._support.jit import lean_kernel
from rectree._support.limits import MAX_CUT_OFF_YEARS
from rectree.bonds import CashFlows, ResolvedBook, has_resets, of_last_rows
from rectree.market import DAYS_PER_YEAR
from rectree.models import Dynamics
from rectree.pricing._terms.floating import forwards
from rectree.pricing._terms.registry import TermTables, tables_of
from rectree.pricing._valuations import BP, Valuations, Value

LAST_SWAP_DAY = 21_915  # its swaptions end in year 60, as the longest quoted ones do
_LARGEST_TAIL = 1e6  # in points; it stands for one that has no finite value
_TAIL_CYCLE_DAYS = 1461  # after which coupons repeat
_ROLL_DAYS = 7
_LATE_SHARE = 0.7  # of a life; the last reset is later than this
_DOUBTFUL_SHARE = 0.5  # of the part of the sum that moves with rates
_FLOOR_POINTS = 10.0  # what a floor or a cap on all later coupons may be worth
_RESET_YEARS = 0.3  # a reset's convexity is worth up to its spread for this long
_LEAST_DECAY = 1e-130  # the state's variance grows as its inverse square


def with_tails(book: ResolvedBook, asked: Valuations) -> Valuations:
    """Pay each perpetual's sum in place of its principal. ``asked``'s spreads include default."""
    return asked._replace(on_repayment=_tails(book, asked) - 100.0)


def _tails(book: ResolvedBook, asked: Valuations) -> Floats:
    tails = np.full(len(asked.bonds), 100.0)
    if len(some := np.flatnonzero(book.is_perpetual[asked.bonds])):
        log_discount = asked.markets.dynamics.log_discount
        _fill_tails(tails, some, asked.for_kernel(), book.flows, tables_of(book), log_discount)
    return tails


@lean_kernel
def _fill_tails(
    tails: Floats,
    some: Ints,
    asked: Valuations,
    flows: CashFlows,
    terms: TermTables,
    stacked_log_discount: Floats,
) -> None:
    """Repeat the last cycle of coupons, and of forward rates, for ever."""
    floating, par = terms.floating, terms.par_bonds
    for index in some:
        bond, log_discount = asked.bonds[index], stacked_log_discount[asked.origins[index] :]
        last_day, coupon = (
            flows.pay_day[flows.offsets[bond + 1] - 1],
            floating.offsets[bond + 1] - 1,
        )
        total = log_growth = 0.0
        for row in range(flows.offsets[bond + 1] - 1, flows.offsets[bond] - 1, -1):
            day, amount = flows.pay_day[row], flows.coupon[row]
            years = (last_day - day) / DAYS_PER_YEAR
            log_growth = log_discount[day] - log_discount[last_day] + asked.spreads[index] * years
            if last_day - day > _TAIL_CYCLE_DAYS - _ROLL_DAYS:
                break
            if coupon >= floating.offsets[bond] and floating.pay_day[coupon] == day:
                amount += forwards.forward_coupon(floating, par, coupon, log_discount)
                coupon -= 1
            total += amount * math.exp(log_growth)
        recovery = 100.0 * terms.recovery_rates[bond] * years / log_growth
        tail = total / math.expm1(log_growth) + recovery
        tails[index] = min(tail, _LARGEST_TAIL) if log_growth > 0.0 else _LARGEST_TAIL


def are_endless(issuers: Valuations) -> Flags:
    """Flag the perpetuals whose coupons have no finite value. Their prices serve only a search."""
    return issuers.on_repayment >= _LARGEST_TAIL - 100.0


def endless(spread: float) -> Finding:
    return Code.NO_SOLUTION.on(
        "maturity",
        "a perpetual's coupons have no finite value, unless the curve's last forward rate plus the "
        "spread of {:g} bp is above 0",
        spread / BP,
    )


def without_last_call(book: ResolvedBook, issuers: Valuations) -> Valuations:
    """The sum is the same on every node. Above par all would call it, and swell a call's chance."""
    last_calls = of_last_rows(book.calls.last_day, book.calls.offsets)
    is_late = last_calls > _LATE_SHARE * of_last_rows(book.flows.pay_day, book.flows.offsets)
    tails = issuers.on_repayment
    return issuers._replace(on_repayment=np.where(is_late[issuers.bonds], tails.clip(max=0), tails))


def cut_off_errors(
    book: ResolvedBook, issuers: Valuations, is_exercised: Flags, has_puts: Flags, value: Value
) -> Floats:
    """Return how far each price moves over the range in which the true sum may lie."""
    bonds, count, tails = issuers.bonds, len(issuers.bonds), _tails(book, issuers)
    floats, is_bounded = forwards.floats(book)[bonds], forwards.are_bounded(book)[bonds]
    lowest = np.minimum(tails, 100.0)  # a call hides whatever lies above par
    lowest -= _DOUBTFUL_SHARE * np.where(floats, 100.0 - lowest, lowest)
    lowest = np.where(is_exercised, lowest, tails) - _FLOOR_POINTS * is_bounded
    lowest -= (
        100.0 * _RESET_YEARS * np.abs(issuers.spreads) * (is_bounded | has_resets(book)[bonds])
    )
    highest = np.where(has_puts & is_exercised, np.maximum(tails, 100.0), tails)
    sums = np.append(np.maximum(lowest, 0.0), highest)
    values = value(issuers.only(np.tile(np.arange(count), 2))._replace(on_repayment=sums - 100.0))[
        0
    ]

    # Mean reversion forgets the last decision, and with it what made the sum doubtful.
    last_days = of_last_rows(book.flows.pay_day, book.flows.offsets)[bonds]
    by_side = [of_last_rows(side.last_day, side.offsets)[bonds] for side in (book.calls, book.puts)]
    decay = issuers.markets.dynamics.decay
    memory = decay[last_days] / decay[np.where(floats, last_days, np.maximum(*by_side))]
    return np.abs(values[count:, 0] - values[:count, 0]) * np.minimum(2.0 * memory, 1.0)


def can_double_cut_off(dynamics: Dynamics, years: int) -> bool:
    """Tell whether a model, tabulated for about so many years, can be for twice as many."""
    last_decay = dynamics.decay[min(int(years * DAYS_PER_YEAR), len(dynamics.decay) - 1)]
    return 2 * years <= MAX_CUT_OFF_YEARS and last_decay**2 > _LEAST_DECAY
