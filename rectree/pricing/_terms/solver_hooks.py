"""What the solver, and the figures that follow from a price, ask of a book's terms.

A pricer values promises: payments and rights, with any extra payments that `Valuations` name. Some
terms make a bond's price other than that value. Such a bond is *adjusted*.
"""

import math
from collections.abc import Callable

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints, Records
from rectree._support.compiling.jit import lean_inline
from rectree._support.findings import Code
from rectree.bonds import (
    CashFlows,
    ResolvedBook,
    Rights,
    count_flagged,
    exercise_accrued,
    exercise_price,
    floating_flow_rows,
    has_known_rate,
    has_resets,
    of_last_rows,
)
from rectree.models import Dynamics, Pieces
from rectree.pricing._terms import call_cost, default, make_whole, perpetual, registry, tax
from rectree.pricing._terms.floating import at_once, basis, expected, forwards, resets, samples
from rectree.pricing._terms.registry import TermTables
from rectree.pricing._valuations import Limits, Prices, Valuations, Value

NEEDS_EVEN_NODES = Code.NOT_MODELLED.on(
    "lattice",
    "priced on the alternating tree, since a make-whole call that may be used, or a right inside a "
    "floating or reset period, needs even nodes",
)
# A derivative is rougher than a price. This is its error, for each point that it multiplies.
_SLOPE_ERROR = 1.5e-4
_RESET_SLOPE_MARGIN = 0.7  # a price that resets hold flat leaves the boundary of exercise vague
_FEW_CALLED_DAYS = 21
_SETTLED_PROBABILITY = 0.02  # from 0 or 1

# Hooks that one term answers alone.
tables_of = registry.tables_of
with_basis, have_basis = basis.with_basis, basis.have_basis
grid_allowances = make_whole.barrier_allowances  # that depend on the spread, in points
sample_counts = samples.counts
doubts_of_outcomes = resets.doubts_of_outcomes
first_targets = call_cost.prices_on_the_way  # to be reached before the search for an OAS; or NaN
have_no_value, why_no_value = perpetual.are_endless, perpetual.endless
near_ends = perpetual.near_ends  # of grids that need not run to their bonds' last rows
more_doublings = perpetual.more_doublings
can_double_horizon = perpetual.can_double_cut_off
error_gains = tax.error_gains
second_price, jump_within = tax.two_prices, tax.jump_within
are_past_a_jump, jump_prices = tax.is_past_de_minimis, tax.thresholds


def end_days(book: ResolvedBook, last_days: Ints) -> Ints:
    """Return the last day of the curve that each bond depends on."""
    par = book.par_bonds
    if not len(par.pay_day):
        return last_days
    return np.maximum(last_days, of_last_rows(par.pay_day, par.offsets))


def have_other_options(book: ResolvedBook) -> Flags:
    """Flag the bonds whose value depends on the volatility even without their calls and puts."""
    if not len(book.floating.pay_day):
        return np.zeros(len(book.accrued), bool)
    return forwards.are_bounded(book) | has_resets(book)


def are_adjusted(book: ResolvedBook) -> Flags:
    frictions = book.frictions
    sizes = frictions.default_intensity + frictions.call_cost + frictions.discount_tax_rate
    return book.is_perpetual | (sizes > 0.0)


def greatest_rises(book: ResolvedBook) -> Floats:
    """Return the most by which each price can rise as its spread widens, in points."""
    return book.frictions.call_cost


def are_slopes(book: ResolvedBook) -> Flags:
    """Flag the bonds whose price holds a derivative, and so is rough over a small bump."""
    return book.frictions.call_cost + book.frictions.discount_tax_rate > 0.0


def need_all_grids(book: ResolvedBook) -> Flags:
    """Flag the bonds for which parallel shifts do not show what the finest grid adds.

    Grids may lie on either side of a jump in price, and a twist moves a reset against its call.
    """
    return are_slopes(book) | has_resets(book)


def have_vague_calls(book: ResolvedBook, bonds: Ints, call_probability: Floats) -> Flags:
    """Flag the floaters whose call probability rests on calls that gain the issuer next to nothing.

    That is so where notice leaves few days of each period to gain on. A probability that is not
    near 0 or 1 can then be 0.16 off, against 0.05 for other floaters.
    """
    calls, floating = book.calls, book.floating
    period_days = of_last_rows(floating.end_day - floating.start_day, floating.offsets)
    is_tight = period_days - of_last_rows(calls.delay_days, calls.offsets) < _FEW_CALLED_DAYS
    has_daily_calls = count_flagged(calls.first_day < calls.last_day, calls.offsets) > 0
    is_open = np.abs(call_probability - 0.5) < 0.5 - _SETTLED_PROBABILITY
    return is_open & (has_daily_calls & is_tight & forwards.floats(book) & ~has_resets(book))[bonds]


def idle_calls(book: ResolvedBook, last_days: Ints) -> tuple[Ints, Floats]:
    """Count each bond's leading calls that are never used from some spread up. Return that too."""
    return make_whole.idle_calls(book, last_days), book.make_wholes.spread


def amounts_follow_curve(book: ResolvedBook, first_calls: Ints) -> Flags:
    """Flag the bonds whose amounts move with rates, if their calls begin at those rows."""
    is_make_whole = np.append(book.calls.is_make_whole, False)[first_calls]
    return forwards.floats(book) | (is_make_whole & (first_calls < book.calls.offsets[1:]))


def swaption_terms(book: ResolvedBook, last_days: Ints) -> tuple[Ints, tuple[Ints, Ints, Flags]]:
    """Return the day on which each bond's swaptions end, and its expiries beside its rights'.

    Those are offsets by bond, days, and a flag for the bonds whose days count.
    """
    ends = np.where(book.is_perpetual, np.minimum(perpetual.LAST_SWAP_DAY, last_days), last_days)
    return ends, (book.floating.offsets, book.floating.start_day, have_other_options(book))


def issuers_terms(book: ResolvedBook, asked: Valuations, end_rows: Ints) -> Valuations:
    """Return the spreads and the extra payments at which rights are exercised."""
    asked = call_cost.with_cost(book, default.with_intensity(book, asked))
    return perpetual.with_tails(book, asked, end_rows)


def terms_for_outcomes(book: ResolvedBook, asked: Valuations, end_rows: Ints) -> Valuations:
    return perpetual.without_last_call(book, issuers_terms(book, asked, end_rows), end_rows)


def joined(first: Valuations, second: Valuations) -> Valuations:
    """Ask at once for both, which are in one stack of markets."""
    columns = map(np.concatenate, zip(first[1:], second[1:], strict=True))
    return Valuations._make([first.markets, *columns])


def holders_values(
    book: ResolvedBook,
    asked: Valuations,
    end_rows: Ints,
    promised: Value,
    limits: Limits,
    lanes: int = 1,
) -> tuple[Floats, Flags]:
    """Turn values of promises into dirty prices, for a pricer that makes ``lanes`` at once."""
    count, issuers = len(asked.bonds), issuers_terms(book, asked, end_rows)
    wanted = call_cost.around_cost(issuers)
    end, taxable = len(wanted.bonds), tax.taxable(book, asked.bonds)
    # The values show who owes tax. Its factor need not wait if lanes are idle, or prices show it.
    is_ahead = len(taxable) > 0 and (
        len(taxable) <= -end % lanes
        or tax.are_owed(book, asked.bonds, asked.held_at)[taxable].all()
    )
    if is_ahead:
        wanted = joined(wanted, tax.raised(wanted.only(taxable)))
    found, is_exercised = promised(wanted)
    values = call_cost.holders_values(issuers, found[:end])
    bonds = asked.bonds[taxable]
    if len(taxed := taxable[tax.are_owed(book, bonds, limits(values[taxable], bonds))]):
        if is_ahead:
            raised = found[end + taxable.searchsorted(taxed)]
        else:
            raised = promised(tax.raised(wanted.only(taxed)))[0]
        rises = raised - found[taxed]
        values[taxed] = tax.after_tax(book, asked.only(taxed), values[taxed], rises, limits)
    return values, is_exercised[:count]


def sampling_allowances(grids: Records, sampling: int) -> Floats:
    """Return the error of samples that more of them may not show, in points."""
    return grids["sampling_allowance"] / sampling**1.5


def converging_values(grids: Records, values: Floats) -> Floats:
    """Return values by ``[valuation, grid]`` that are fit to be extrapolated."""
    return at_once.as_if_waiting(values, at_once.owners(grids))


def hidden_errors(
    grids: Records,
    asked: Valuations,
    values: Floats,
    is_exercised: Flags,
    coarse_values: Callable[[Valuations], Floats],
) -> Floats:
    return at_once.hidden_errors(asked, values, at_once.owners(grids) * is_exercised, coarse_values)


def allowances(book: ResolvedBook, bonds: Ints, prices: Prices) -> Floats:
    """Return what `holders_values` adds to the errors of prices, in points."""
    amounts = book.frictions.call_cost[bonds] + tax.amounts(book, bonds, prices.dirty)
    is_flat = has_resets(book)[bonds] & (amounts > 0.0)
    errors = _SLOPE_ERROR * amounts + _RESET_SLOPE_MARGIN * prices.error * is_flat
    return errors * prices.is_exercised


def horizon_errors(
    book: ResolvedBook, asked: Valuations, end_rows: Ints, prices: Prices, promised: Value
) -> Floats:
    """Return the errors of the bonds that were laid out only up to a horizon, and else NaN."""
    errors = np.full(len(asked.bonds), np.nan)
    if (some := book.is_perpetual[asked.bonds] & ~np.isnan(prices.dirty)).any():
        issuers, is_exercised = (
            issuers_terms(book, asked.only(some), end_rows),
            prices.is_exercised[some],
        )
        errors[some] = perpetual.cut_off_errors(book, issuers, end_rows, is_exercised, promised)
    return errors


def other_prices(
    book: ResolvedBook, solved: Valuations, quoted: Floats, price: Callable[[Valuations], Floats]
) -> Floats:
    """Return a second price that each OAS gives beside the ``quoted`` one, or NaN."""
    others = np.full(len(quoted), np.nan)
    if (some := tax.is_past_de_minimis(book, solved.bonds, quoted)).any():
        fresh = price(solved.only(some))
        others[some] = tax.other_prices(book, solved.bonds[some], quoted[some], fresh)
    return others


def projected_rates(book: ResolvedBook, log_discount: Floats) -> Floats:
    """Return the rate of each row of `FloatingCoupons`, were rates to follow today's forwards."""
    at_unit_weight = book.floating._replace(weight=np.ones(len(book.floating.weight)))
    return forwards.forward_coupons(book._replace(floating=at_unit_weight), log_discount)


def with_projected_accrued(book: ResolvedBook, log_discount: Floats) -> ResolvedBook:
    """Give each bond that settles after a fixing to come its interest at the forward rate."""
    if not len(book.floating.pay_day):
        return book
    unset = np.flatnonzero(np.isnan(book.accrued) & forwards.floats(book))
    if not len(unset):
        return book
    accrued, rates = book.accrued.copy(), projected_rates(book, log_discount)
    accrued[unset] = (
        100.0 * rates[book.floating.offsets[unset]] * book.standing.accrued_years[unset]
    )
    return book._replace(accrued=accrued)


def projected_payments(book: ResolvedBook, log_discount: Floats) -> Floats:
    """Return the amount of each row of `CashFlows`, were rates to follow today's forwards."""
    payments = book.flows.coupon + book.flows.principal
    if len(book.floating.pay_day):
        np.add.at(payments, floating_flow_rows(book), forwards.forward_coupons(book, log_discount))
    return payments


def worth_of_bounds(book: ResolvedBook, dynamics: Dynamics, pieces: Pieces) -> Floats:
    """Return by how much the mean of each row of `CashFlows` exceeds its projected amount."""
    worth = np.zeros(len(book.flows.pay_day))
    if len(book.floating.pay_day) and forwards.are_bounded(book).any():
        np.add.at(worth, floating_flow_rows(book), expected.worth_of_bounds(book, dynamics, pieces))
    return worth


@lean_inline
def projected_redemption(
    book: ResolvedBook, table: Rights, bond: int, row: int, day: int, market: tuple[Floats, Floats]
) -> tuple[float, float]:
    """Return the interest and the price of an exercise on the same terms.

    ``market`` is the log discount factors, and the projected interest by row of `CashFlows`.
    """
    accrued, price = exercise_accrued(table, book.clocks, row, day), exercise_price(table, row, day)
    if not has_known_rate(table, row):
        coupon = table.floating_row[row]
        amount = forwards.forward_coupon(book.floating, book.par_bonds, coupon, market[0])
        accrued *= amount / book.floating.weight[coupon] if amount else 0.0
    if table.is_make_whole[row]:
        paid_on = day + table.delay_days[row]
        price = make_whole.amount_on_curve(book, bond, paid_on, price + accrued, market) - accrued
    return accrued, price


@lean_inline
def add_value_on_curve(
    total: float,
    tables: tuple[CashFlows, TermTables],
    bond: int,
    left: tuple[int, int, bool],
    log_discount: Floats,
    daily_spread: float,
) -> float:
    """Add today's value of what a pricer leaves to the curve, beside the known payments.

    ``left`` is the first and the last day of that, and whether the pricer leaves everything.
    """
    (flows, terms), floating = tables, tables[1].floating
    for row in range(floating.offsets[bond], floating.offsets[bond + left[2]]):
        day = floating.pay_day[row]
        coupon = forwards.forward_coupon(floating, terms.par_bonds, row, log_discount)
        total += coupon * math.exp(log_discount[day] - daily_spread * day)
    if terms.recovery_rates[bond] > 0.0:
        annuity = default.face_annuity(flows, bond, (left[0], left[1]), log_discount, daily_spread)
        total += terms.recovery_rates[bond] * annuity
    return total
