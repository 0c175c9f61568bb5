"""Prices a batch to its tolerance, on ever finer grids for the bonds that need them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.compiling.jit import lean_kernel
from rectree._support.findings import Code, Finding, Findings
from rectree._support.limits import MAX_SPREAD_BP, MIN_SPREAD_BP
from rectree.pricing._solve.batch import Batch
from rectree.pricing._solve.oas import first_guesses, is_at_limit, solve_spreads
from rectree.pricing._solve.pricer import Counted, Layout, Pricer
from rectree.pricing._solve.pricers import pricer_for
from rectree.pricing._solve.retries import (
    Work,
    finer_work,
    foreseen_work,
    further_work,
    keep_costly_horizons,
    next_work,
)
from rectree.pricing._terms import solver_hooks as terms
from rectree.pricing._valuations import BP, Markets, Prices, Valuations

_MAX_REFINEMENT_FOR_A_SIGN = 4  # an option's value of the wrong sign gets so many more chances
_NO_VALUE = (
    "the bond has no finite, positive value at a spread of {:g} bp. Check the spread, the coupons "
    "and the model"
)
_WRONG_SIGN = (
    "the tree's price lies {:.2g} on the wrong side of the bullet's, beyond its error estimate of "
    "{:.2g}. No price can be trusted for this bond and model"
)


class Solution(NamedTuple):
    """Bonds whose refinement has ended, with the grids on which to bump them."""

    pricer: Pricer
    bonds: Ints
    spreads: Floats
    prices: Prices

    def only(self, kept: Flags) -> "Solution":
        if np.count_nonzero(kept) == len(kept):
            return self
        return Solution(self.pricer, self.bonds[kept], self.spreads[kept], self.prices.only(kept))

    def valuations(self) -> Valuations:
        return self.pricer.batch.valuations(self.bonds, self.spreads)

    def moved(self, indexes: Ints, markets: Markets, market: Ints) -> Valuations:
        """Ask for some of the bonds, which may repeat, at their spreads in other markets."""
        return Valuations.of(markets, self.bonds[indexes], self.spreads[indexes], market)

    def option_values(self) -> Floats:
        """Return the bullet less the price, given the sign that the bond's rights allow.

        A right can move the price only one way, and not at all if it is never used.
        """
        pricer, prices, values = self.pricer, self.prices, self.prices.bullet - self.prices.dirty
        _keep_allowed(values, prices.is_exercised, self.bonds, pricer.has_calls, pricer.has_puts)
        return values

    def reprice(self, asked: Valuations) -> Floats:
        """Return `dirty_and_quick` on its own grids, unless a spread needs a call they omit."""
        pricer, batch = self.pricer, self.pricer.batch
        has_value = ~batch.have_no_value(asked)
        needs_calls = pricer.needs_idle_calls(asked.bonds, asked.spreads) & has_value
        if (is_usual := has_value & ~needs_calls).all():
            return pricer.dirty_and_quick(asked)
        prices = np.full((2, len(has_value)), np.nan)
        prices[:, is_usual] = pricer.dirty_and_quick(asked.only(is_usual))
        if len(bonds := np.unique(asked.bonds[needs_calls])):
            whole = pricer_for(batch, bonds, Layout("alternating", Counted.ALL))
            prices[:, needs_calls] = whole.dirty_and_quick(asked.only(needs_calls))
        return prices


@lean_kernel
def _keep_allowed(
    options: Floats, is_exercised: Flags, bonds: Ints, has_calls: Flags, has_puts: Flags
) -> None:
    for index, bond in enumerate(bonds):
        option = options[index]
        is_allowed = math.isnan(option) or (has_calls[bond] if option > 0.0 else has_puts[bond])
        if option == 0.0 or not (is_exercised[index] and is_allowed):
            options[index] = 0.0  # and never a negative zero


def solutions(
    batch: Batch,
    bonds: Ints,
    spreads: Floats,
    market_prices: Floats,
    tolerance: float,
    findings: Findings,
    counted: Counted = Counted.USABLE_AT_WIDE_SPREADS,
) -> Iterator[Solution]:
    """Solve ``bonds`` at their spreads, or for the dirty ``market_prices`` that are not NaN.

    A bond that cannot be priced gets an error in ``findings``.
    """
    spreads = first_guesses(spreads, market_prices)
    work = Work(Layout(batch.lattice, counted, horizon=0), bonds, spreads, market_prices)
    if np.count_nonzero(is_beyond := batch.end_days[bonds] > batch.reach_days):
        for bond in bonds[is_beyond].tolist():
            why = batch.why_out_of_reach(bond)
            findings.fail(bond, Code.NO_SOLUTION.on("maturity", "is too far off, since {}", why))
        work = work.only(~is_beyond)
    if unfitted := batch.volatilities.findings.errors:
        is_unfitted = np.isin(work.bonds, list(unfitted))
        for bond in work.bonds[is_unfitted].tolist():
            findings.fail(bond, unfitted[bond])
        work = work.only(~is_unfitted)
    pending = [work]
    while pending:
        work = next_work(pending)
        if not len(work.bonds):
            continue
        pricer = pricer_for(batch, work.bonds, work.layout)
        if np.count_nonzero(is_handed_on := pricer.needs_default_lattice()):
            pending += [work.only(~is_handed_on), work.only(is_handed_on, lattice="alternating")]
            continue
        if not work.is_foreseen and (is_costly := pricer.are_costly(work.bonds)) is not None:
            pending += foreseen_work(pricer, work, is_costly, tolerance)
            continue
        if not work.is_foreseen and work.slopes is not None:  # as it would beside a costly bond
            work = work._replace(slopes=None)
        found, faults = _solve(pricer, work)
        work = work._replace(spreads=found.spreads)
        needs_calls = pricer.needs_idle_calls(work.bonds, found.spreads)
        if batch.has_adjusted and pricer.stops_early(work.bonds).any():
            stops, further = further_work(pricer, work, found.prices, ~needs_calls, tolerance)
            pending += further
            found, work, needs_calls = found.only(~stops), work.only(~stops), needs_calls[~stops]
            faults = faults.take(np.flatnonzero(~stops).tolist())
        is_sound = ~needs_calls
        if faults:
            is_sound[list(faults.errors)] = False
        _add_bullets(found, is_sound, tolerance)
        excess = np.abs(found.prices.bullet - found.prices.dirty - found.option_values())
        has_wrong_sign = is_sound & ~(excess <= found.prices.error)
        needs_more = is_sound & found.prices.needs_finer_grids(tolerance)
        if work.layout.refinement < _MAX_REFINEMENT_FOR_A_SIGN:
            needs_more |= has_wrong_sign
        if np.count_nonzero(needs_more):
            needs_more, finer = finer_work(pricer, work, found.prices, needs_more, tolerance)
            pending += finer
        if np.count_nonzero(needs_calls):
            afresh = work._replace(slopes=None)
            pending.append(afresh.only(needs_calls, counted=Counted.ALL, refinement=1, sampling=1))
        for index in (has_wrong_sign & ~needs_more).nonzero()[0].tolist():
            sizes = excess[index], found.prices.error[index]
            faults.fail(index, Code.NO_SOLUTION.on("option_value", _WRONG_SIGN, *sizes))
        if work.is_foreseen:
            keep_costly_horizons(pricer, work.bonds, found.prices, tolerance)
        if faults:
            faults.forget(needs_calls.nonzero()[0])
            findings.add(faults, work.bonds)
        yield found.only(is_sound & ~needs_more & ~has_wrong_sign)


def _solve(pricer: Pricer, work: Work) -> tuple[Solution, Findings]:
    """Return all the bonds, and by position why any has no price."""
    batch, (_, bonds, spreads, market_prices, _, _) = pricer.batch, work
    faults, is_quoted = Findings(pricer.refusals()), ~np.isnan(market_prices)
    asked, is_solved = batch.valuations(bonds, spreads := spreads.copy()), ~is_quoted
    if not faults and not np.count_nonzero(is_quoted):  # which spares one bond some gathering
        prices = pricer.price(asked)
    else:
        prices, is_possible = Prices.blank(len(bonds)), ~faults.flags(len(bonds))
        if len(given := (is_possible & is_solved).nonzero()[0]):
            prices.assign(given, pricer.price(asked.only(given)))
        if len(some := (is_possible & is_quoted).nonzero()[0]):
            rough = work.rough_spreads(pricer, some)
            is_heavy = pricer.are_heavy(bonds[some]) if work.is_foreseen else None
            solved = solve_spreads(pricer, bonds[some], market_prices[some], rough, is_heavy)
            spreads[some], is_solved[some] = solved[0], solved[2]
            prices.assign(some, solved[1])
    if batch.has_adjusted:
        pricer.add_horizon_errors(asked, prices)
        quoted = np.where(is_solved, market_prices, np.nan)
        prices.other_price[:] = terms.other_prices(
            batch.book, asked, quoted, lambda each: pricer.dirty_prices(each, 2)
        )

    is_priced = is_solved & np.isfinite(prices.dirty + prices.error) & (prices.dirty > 0.0)
    for index in (~is_priced).nonzero()[0].tolist():
        if is_solved[index] and batch.have_no_value(asked.only(np.array([index])))[0]:
            faults.fail(index, terms.why_no_value(spreads[index]))
        elif is_quoted[index] and np.isfinite(prices.dirty[index]):
            accrued = batch.book.accrued[bonds[index]]
            clean, nearest = market_prices[index] - accrued, prices.dirty[index] - accrued
            faults.fail(index, _no_spread(clean, nearest, spreads[index]))
        else:
            faults.fail(index, Code.NO_SOLUTION.on("oas_bp", _NO_VALUE, spreads[index] / BP))
    return Solution(pricer, bonds, spreads, prices), faults


def _add_bullets(found: Solution, is_sound: Flags, tolerance: float) -> None:
    """Find the dirty prices without calls and puts, at the same spreads."""
    pricer, bonds, spreads, (dirty, error, *_, bullet, other_price) = found
    batch, has_rights = pricer.batch, pricer.has_calls[bonds] | pricer.has_puts[bonds]
    has_other_options, bullet[:] = batch.has_other_options[bonds], dirty
    on_curve = (has_rights & ~has_other_options).nonzero()[0]
    asked = batch.valuations(bonds[on_curve], spreads[on_curve])
    if batch.has_adjusted:
        asked = asked._replace(held_at=np.where(np.isnan(other_price), np.nan, dirty)[on_curve])
    bullet[on_curve] = batch.curve_prices(asked)
    on_tree = (is_sound & has_rights & has_other_options).nonzero()[0]
    if len(on_tree):
        unquoted = bullet[on_tree] = np.full(len(on_tree), np.nan)
        spreads = spreads[on_tree]
        for plain in solutions(
            batch, bonds[on_tree], spreads, unquoted, tolerance, Findings(), Counted.NONE
        ):
            positions = np.searchsorted(bonds, plain.bonds)
            bullet[positions] = plain.prices.dirty
            # Where the bullet is the price, or bounds it, its error is the price's too.
            gap = np.abs(plain.prices.dirty - dirty[positions])
            is_near = gap <= error[positions] + plain.prices.error
            shared = np.maximum(plain.prices.error, is_near * gap)
            is_near |= ~found.prices.is_exercised[positions]
            error[positions] = np.maximum(error[positions], is_near * shared)


def _no_spread(market_price: float, nearest_price: float, spread: float) -> Finding:
    if not is_at_limit(spread):
        cause = "the search for a spread that gives {:.10g} did not converge. It ended on {:.4f}, "
        cause += "at {:,.1f} bp"
    elif market_price > nearest_price:
        cause = (
            f"no spread gives {{:.10g}}. Even at {MIN_SPREAD_BP:,.0f} bp the bond is worth "
            "{:.4f}, since it is called or repaid too soon. Check the price, the call schedule and "
            "notice_days"
        )
    else:
        cause = (
            f"no spread gives {{:.10g}}. Even at {MAX_SPREAD_BP:,.0f} bp the bond is worth "
            "{:.4f}, since it is put or pays too soon. Check the price, which is clean and per 100 "
            "of face"
        )
    return Code.NO_SOLUTION.on("price", cause, market_price, nearest_price, spread / BP)
