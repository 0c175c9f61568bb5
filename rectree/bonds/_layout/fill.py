"""The kernel that fills a `ResolvedBook`, one bond after another."""

import math
from typing import NamedTuple

from rectree._support.arrays import Flags, Ints, Records
from rectree._support.compiling.dispatch import called_quickly
from rectree._support.compiling.jit import lean_helper, lean_inline, lean_kernel
from rectree._support.compiling.references import by_reference
from rectree.bonds._columns import AMERICAN, BERMUDAN
from rectree.bonds._layout.accrual import accrued_years
from rectree.bonds._layout.exercise import (
    Exercisable,
    entry_in_force,
    last_before,
    lay_out_daily,
    lay_out_dated,
    price_on,
)
from rectree.bonds._layout.payments import lay_out_payments, settle
from rectree.bonds._layout.periods import fix_current_period, lay_out_periods
from rectree.bonds._layout.records import NEVER, Fault, Record
from rectree.bonds._layout.resets import fault_of_rights, mark_resets, set_margins, store_resets
from rectree.bonds._resolved import CashFlows, FloatingCoupons, ResolvedBook, Rights
from rectree.market import ACT_365_CANADIAN, DAYS_PER_YEAR, UNADJUSTED, add_business_days, rolled

_ODD_ROWS = 5  # for the stubs at each end and at a switch to floating, and for rounding
_MONTHLY_ROWS = 15  # a year of a daily right's anniversaries, and one beyond each end


class BookTerms(NamedTuple):
    today: int
    terms: Records
    calls: Records
    puts: Records
    entries: Records
    is_open: Flags  # [calendar, day]


class Workspace(NamedTuple):
    """Room for the largest bond of the book."""

    periods: Records
    payments: Records
    stretches: Records
    dated: Records


@lean_kernel
def count_rows(book: BookTerms) -> tuple[int, int, int, int, int, int]:
    """Bound the rows of flows, floating coupons, par bonds, calls and puts, and of any one bond."""
    flow_rows = floating_rows = par_rows = call_rows = put_rows = most_rows = 0
    for bond in range(len(book.terms)):
        terms = book.terms[bond]
        if terms.is_usable:
            years = max(terms.maturity - book.today, 0) / DAYS_PER_YEAR + 0.2
            flows = (
                int(years * max(terms.frequency, terms.float_frequency))
                + (terms.sink_schedule_end - terms.sink_schedule_begin)
                + (terms.coupon_dates_end - terms.coupon_dates_begin)
                + _ODD_ROWS
            )
            calls = _most_stretches(terms, book.calls[bond], flows, years)
            puts = _most_stretches(terms, book.puts[bond], flows, years)
            flow_rows, call_rows, put_rows = flow_rows + flows, call_rows + calls, put_rows + puts
            floating_rows += flows if terms.float_start_date != NEVER or terms.reset_months else 0
            par_rows += flows + terms.reset_months if terms.reset_months else 0
            most_rows = max(most_rows, flows, calls, puts)
    return flow_rows, floating_rows, par_rows, call_rows, put_rows, most_rows


@lean_inline
def _most_stretches(terms: Record, right: Record, flows: int, years: float) -> int:
    entries = right.schedule_end - right.schedule_begin
    if not (entries or right.daily_at_par):
        return 0
    if right.type != AMERICAN and not right.daily_at_par:
        cycle = int(years * right.frequency) + _ODD_ROWS if right.frequency else flows
        return entries + (cycle if right.type == BERMUDAN else 0) + 2  # and two to work in
    # Accrual bends at most twice in each coupon period, notional or not, or twice a year.
    bends_a_year = 2 * max(terms.frequency, terms.float_frequency, 2)
    rows = entries + flows + int(years * (bends_a_year + right.frequency)) + 2 * _ODD_ROWS
    if terms.business_day_roll != UNADJUSTED:  # each rolled day cuts a stretch in three
        rows += 2 * (entries + flows + _MONTHLY_ROWS)
    return rows


@called_quickly
@lean_kernel
def fill_book(book: BookTerms, workspace: Workspace, resolved: ResolvedBook, faults: Ints) -> None:
    """Write each usable bond's rows into tables that have room for them, or note its fault."""
    resolved = by_reference(resolved)
    today, entries, stretches = book.today, book.entries, workspace.stretches
    standing = resolved.standing
    for bond in range(len(book.terms)):
        terms, call = book.terms[bond], book.calls[bond]
        is_open = book.is_open[terms.calendar]
        _give_no_rows(resolved, bond)
        if not terms.is_usable:
            continue

        settlement = _settlement(terms, is_open, today)
        first, fault = lay_out_periods(terms, entries, is_open, settlement, workspace.periods)
        periods = workspace.periods[first:]
        if fault == Fault.NONE:
            fault = _fault_at_settlement(terms, call, entries, is_open, settlement, len(periods))
        if fault == Fault.NONE:
            fault = fix_current_period(terms, periods[0], today)
        if fault == Fault.NONE and terms.reset_months:
            fault = mark_resets(terms, periods, is_open, today)
            set_margins(terms, entries, is_open, periods)
        elapsed_years, count = 0.0, 0
        if fault == Fault.NONE:
            elapsed_years = settle(terms, periods, is_open, settlement)
            count, fault = lay_out_payments(
                terms, entries, is_open, settlement, periods, workspace.payments
            )
        payments = workspace.payments[:count]
        if fault == Fault.NONE and terms.reset_months:
            store_resets(resolved, bond, today, terms, (periods, payments))
        elif fault == Fault.NONE:
            fault = _store_floating(resolved.floating, bond, today, terms, periods, payments)
        faults[bond] = fault.value
        if fault != Fault.NONE:
            continue

        _store_flows(resolved.flows, bond, today, payments)
        resolved.settlement_day[bond] = settlement - today
        _store_current_period(resolved, bond, today, periods[0], elapsed_years)
        resolved.yield_frequency[bond] = 12 // periods[0].months
        resolved.is_simple_act_365[bond] = periods[0].day_count == ACT_365_CANADIAN
        resolved.doubts[bond] = terms.doubts
        for right, table in ((call, resolved.calls), (book.puts[bond], resolved.puts)):
            # Notice can be given from today on, to whoever holds the bond.
            earliest = max(today + right.notice_days, settlement + 1)
            first_days = standing.first_call_day if right.is_call else standing.first_put_day
            first_days[bond] = earliest - today
            if right.is_call and terms.called_date != NEVER:
                continue
            if right.is_call and earliest > today + 1:
                first = max(today, terms.issue_date) + 1
                coming = Exercisable(terms, right, entries, is_open, first, periods, payments)
                date, price = last_before(coming, earliest, workspace.dated, stretches)
                if date != NEVER:
                    standing.lapsed_call_day[bond] = date - today
                    standing.lapsed_call_price[bond] = price
            exercisable = Exercisable(terms, right, entries, is_open, earliest, periods, payments)
            dated = workspace.dated[: lay_out_dated(exercisable, workspace.dated)]
            rows = lay_out_daily(exercisable, dated, stretches)
            _store_rights(table, bond, today, right.notice_days, stretches[:rows])
            if rows and stretches[0].is_make_whole:
                end_date, amount = _make_whole_end(terms, right, entries, periods, payments)
                resolved.make_wholes.end_day[bond] = end_date - today
                resolved.make_wholes.end_amount[bond] = amount
        if terms.reset_months:
            fault = fault_of_rights(resolved, bond)
        if fault != Fault.NONE:
            faults[bond], resolved.make_wholes.end_day[bond] = fault.value, 0
            _give_no_rows(resolved, bond)


@lean_inline
def _store_current_period(
    resolved: ResolvedBook, bond: int, today: int, period: Record, elapsed_years: float
) -> None:
    standing, rate = resolved.standing, math.nan if period.floats else period.rate
    standing.rate[bond], standing.accrued_years[bond] = rate, elapsed_years
    accrued = 100.0 * rate * elapsed_years if elapsed_years else 0.0
    resolved.accrued[bond] = accrued + 0.0  # never a negative zero
    if period.forgone_years:
        standing.ex_coupon_day[bond] = period.pay_date - today
        standing.ex_coupon_years[bond] = period.forgone_years


@lean_inline
def _give_no_rows(resolved: ResolvedBook, bond: int) -> None:
    for offsets in (
        resolved.flows.offsets,
        resolved.floating.offsets,
        resolved.par_bonds.offsets,
        resolved.calls.offsets,
        resolved.puts.offsets,
    ):
        offsets[bond + 1] = offsets[bond]


@lean_inline
def _settlement(terms: Record, is_open: Flags, today: int) -> int:
    date = terms.settlement_date
    if date < today:  # a past one is that of the purchase, and says nothing of a trade today
        date = add_business_days(is_open, today, terms.settlement_days)
    return max(date, terms.issue_date)


@lean_helper
def _fault_at_settlement(
    terms: Record, call: Record, entries: Records, is_open: Flags, settlement: int, periods: int
) -> Fault:
    """Check that the bond still lives, and look up the price of one that has been called."""
    if not periods:
        return Fault.MATURED
    if terms.called_date == NEVER:
        return Fault.NONE
    if rolled(is_open, terms.called_date, terms.business_day_roll) <= settlement:
        return Fault.REDEEMED
    if math.isnan(terms.called_price):
        entry = entry_in_force(call, entries, call.schedule_begin - 1, terms.called_date)
        is_listed = entry >= call.schedule_begin or call.daily_at_par
        if not is_listed or not call.par_call_date <= terms.called_date <= call.end_date:
            return Fault.CALLED_PRICE_MISSING
        terms.called_price = price_on(terms, call, entries, entry, terms.called_date)[0]
    return Fault.NONE


@lean_helper
def _store_floating(
    floating: FloatingCoupons,
    bond: int,
    today: int,
    terms: Record,
    periods: Records,
    payments: Records,
) -> Fault:
    row = floating.offsets[bond]
    for index in range(len(payments)):
        payment = payments[index]
        period = periods[payment.period]
        payment.floating_row = -1
        if period.floats:
            # The index runs from one payment day to the next, however the coupon accrues.
            years = accrued_years(period, payment.date) - accrued_years(period, period.fixing_date)
            if years <= 0.0:
                return Fault.FLOATING_PERIOD_EMPTY
            floating.start_day[row] = period.fixing_date - today
            floating.end_day[row] = floating.pay_day[row] = payment.date - today
            floating.index_years[row] = years
            floating.weight[row] = payment.interest
            floating.margin[row] = period.margin_bp / 1e4
            floating.floor[row] = terms.float_floor / 100.0
            floating.cap[row] = terms.float_cap / 100.0
            floating.par_row[row] = -1
            payment.floating_row = row
            row += 1
    floating.offsets[bond + 1] = row
    return Fault.NONE


@lean_helper
def _store_flows(flows: CashFlows, bond: int, today: int, payments: Records) -> None:
    row = flows.offsets[bond] - 1
    for index in range(len(payments)):
        payment = payments[index]
        if index == 0 or payment.date != payments[index - 1].date:
            row += 1
            flows.pay_day[row], flows.face[row] = payment.date - today, payment.face
            flows.coupon[row] = flows.principal[row] = 0.0
        flows.coupon[row] += payment.interest if payment.floating_row < 0 else 0.0
        flows.principal[row] += payment.principal
        flows.yield_years[row] = payment.yield_years
    flows.offsets[bond + 1] = row + 1


@lean_helper
def _store_rights(
    rights: Rights, bond: int, today: int, notice_days: int, stretches: Records
) -> None:
    first_row = rights.offsets[bond]
    rights.offsets[bond + 1] = first_row + len(stretches)
    for index in range(len(stretches)):
        stretch, row = stretches[index], first_row + index
        rights.first_day[row] = stretch.first_date - notice_days - today
        rights.last_day[row] = stretch.last_date - notice_days - today
        rights.delay_days[row] = notice_days
        rights.price[row] = stretch.price
        rights.price_growth[row] = stretch.price_growth
        rights.accrued[row] = stretch.accrued
        rights.accrual_per_tick[row] = stretch.accrual_per_tick
        rights.clock[row] = stretch.clock
        rights.floating_row[row] = stretch.floating_row
        rights.yield_years[row] = stretch.yield_years
        rights.yield_years_per_tick[row] = stretch.yield_years_per_tick
        rights.closes[row] = stretch.closes
        rights.is_make_whole[row] = stretch.is_make_whole


@lean_helper
def _make_whole_end(
    terms: Record, call: Record, entries: Records, periods: Records, payments: Records
) -> tuple[int, float]:
    """Return the day to which a make-whole call counts payments, and what it adds on that day."""
    date = call.par_call_date
    for index in range(len(payments)):
        payment = payments[index]
        if payment.date > date:
            period = periods[payment.period]
            entry = entry_in_force(call, entries, call.schedule_begin - 1, date)
            amount = price_on(terms, call, entries, entry, date)[0] / 100.0
            if not (call.is_dirty or period.floats):
                amount += period.rate * (accrued_years(period, date) - period.forgone_years)
            return date, payment.face * amount
    return payments[len(payments) - 1].date, 0.0
