"""Prices a batch to its tolerance, on ever finer grids for the bonds that need them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.findings import Code, Finding, Findings
from rectree._support.limits import MAX_SPREAD_BP, MAX_TREE_NODES, MIN_SPREAD_BP
from rectree.pricing._solve.batch import Batch
from rectree.pricing._solve.cut_off import add_cut_off_errors
from rectree.pricing._solve.frictions import is_past_de_minimis
from rectree.pricing._solve.oas import BP, first_guesses, is_at_limit, solve_spreads
from rectree.pricing._solve.valuations import Counted, Layout, Moved, Prices
from rectree.pricing._solve.valuer import Valuer

_MAX_REFINEMENT_FOR_A_SIGN = 4  # an option's value of the wrong sign gets so many more chances
_LEAST_JUMP = 0.005  # points
_TOO_VOLATILE = (
    "the model's volatility is too high for so long a bond. Check the volatility, or raise the "
    "mean reversion"
)
_TOO_LARGE = (
    f"the centred tree of this bond would be above the limit of {MAX_TREE_NODES:,} nodes. Use the "
    "alternating lattice"
)
_ENDLESS = (
    "a perpetual's coupons have no finite value, unless the curve's last forward rate plus the "
    "spread of {:g} bp is above 0"
)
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

    valuer: Valuer
    chosen: Ints
    spreads: Floats
    prices: Prices

    @property
    def bonds(self) -> Ints:
        return self.valuer.bonds[self.chosen]

    def only(self, kept: Flags) -> "Solution":
        if np.count_nonzero(kept) == len(kept):
            return self
        prices = Prices._make(column[kept] for column in self.prices)
        return Solution(self.valuer, self.chosen[kept], self.spreads[kept], prices)

    def option_values(self) -> Floats:
        """Return the bullet less the price, given the sign that the bond's rights allow.

        A right can move the price only one way, and not at all if it is never used.
        """
        valuer, prices = self.valuer, self.prices
        option = np.where(prices.is_exercised, prices.bullet - prices.dirty, 0.0)
        option = np.where(valuer.has_puts[self.chosen], option, np.maximum(option, 0.0))
        return np.where(valuer.has_calls[self.chosen], option, np.minimum(option, 0.0))

    def wakes_make_whole(self, spreads: Floats) -> Flags:
        """Flag the bonds that at ``spreads`` may use a make-whole call that their grids omit."""
        return _wakes_make_whole(self.valuer, self.chosen, spreads)

    def reprice(
        self, indexes: Ints, spreads: Floats, moved: Moved, grids: int | None = None
    ) -> Floats:
        """Return dirty prices at other spreads and in other markets. ``indexes`` may repeat.

        They are on the grids of the price, unless the spread wakes a make-whole call.
        """
        valuer, chosen = self.valuer, self.chosen[indexes]
        wakes = _wakes_make_whole(valuer, chosen, spreads)
        may_diverge = valuer.batch.has_adjusted
        if may_diverge and not (kept := ~valuer.diverges(chosen, spreads, moved)).all():
            prices, part = np.full(len(chosen), np.nan), moved.of(kept)
            prices[kept] = self.reprice(indexes[kept], spreads[kept], part, grids)
            return prices
        if not wakes.any():
            return valuer.dirty_prices(chosen, spreads, moved, grids)
        prices = np.empty(len(chosen))
        bonds, positions = np.unique(valuer.bonds[chosen[wakes]], return_inverse=True)
        whole = Valuer(valuer.batch, bonds, Layout("alternating", Counted.ALL))
        for each, some, own in ((valuer, ~wakes, chosen[~wakes]), (whole, wakes, positions)):
            prices[some] = each.dirty_prices(own, spreads[some], moved.of(some), grids)
        return prices


class _Work(NamedTuple):
    """Bonds that are still to be solved in a layout."""

    layout: Layout
    bonds: Ints
    spreads: Floats  # given, or guessed
    market_prices: Floats

    def only(self, kept: Flags, **changes: object) -> "_Work":
        layout = self.layout._replace(**changes)  # type: ignore[arg-type]
        return _Work(layout, self.bonds[kept], self.spreads[kept], self.market_prices[kept])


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
    work = _Work(Layout(batch.lattice, counted), bonds, spreads, market_prices)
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
    pending = [work._replace(spreads=first_guesses(batch, *work[1:]))]
    while pending:
        work = pending.pop()
        if not len(work.bonds):
            continue
        valuer = Valuer(batch, work.bonds, work.layout)
        if work.layout.lattice == "centred" and (needs_even := valuer.needs_even_nodes()).any():
            pending += [work.only(~needs_even), work.only(needs_even, lattice="alternating")]
            continue
        found, faults = _solve(valuer, work)
        work = work._replace(spreads=found.spreads)
        wakes = _wakes_make_whole(valuer, found.chosen, found.spreads)
        is_sound = ~wakes
        if faults:
            is_sound[list(faults.errors)] = False
        _add_bullets(found, is_sound, tolerance)
        excess = np.abs(found.prices.bullet - found.prices.dirty - found.option_values())
        has_wrong_sign = is_sound & ~(excess <= found.prices.error)
        needs_more = is_sound & found.prices.needs_finer_grids(tolerance)
        needs_more |= has_wrong_sign & (work.layout.refinement < _MAX_REFINEMENT_FOR_A_SIGN)
        if np.count_nonzero(needs_more):
            needs_more &= valuer.can_refine()
            pending.append(work.only(needs_more, refinement=2 * work.layout.refinement))
        if np.count_nonzero(wakes):
            pending.append(work.only(wakes, counted=Counted.ALL, refinement=1))
        for index in (has_wrong_sign & ~needs_more).nonzero()[0].tolist():
            sizes = excess[index], found.prices.error[index]
            faults.fail(index, Code.NO_SOLUTION.on("option_value", _WRONG_SIGN, *sizes))
        if faults:
            faults.forget(wakes.nonzero()[0])
            findings.add(faults, work.bonds)
        yield found.only(is_sound & ~needs_more & ~has_wrong_sign)


def _wakes_make_whole(valuer: Valuer, chosen: Ints, spreads: Floats) -> Flags:
    if not np.count_nonzero(valuer.skips_make_whole):
        return np.zeros(spreads.shape, bool)
    make_whole_spreads = valuer.batch.book.make_wholes.spread[valuer.bonds[chosen]]
    return valuer.skips_make_whole[chosen] & (spreads < make_whole_spreads)


def _solve(valuer: Valuer, work: _Work) -> tuple[Solution, Findings]:
    """Return all the bonds, and by position why any has no price."""
    count, market_prices, is_quoted = (
        len(work.bonds),
        work.market_prices,
        ~np.isnan(work.market_prices),
    )
    spreads, is_solved = work.spreads.copy(), ~is_quoted
    is_too_volatile, is_too_large = valuer.is_too_volatile(), valuer.is_too_large()
    is_possible = ~(is_too_volatile | is_too_large)
    given = (is_possible & is_solved).nonzero()[0]
    if len(given) == count:  # which spares one bond the cost of gathering
        prices = valuer.price(given, spreads)
    else:
        prices = Prices.blank(count)
        if len(given):
            prices.assign(given, valuer.price(given, spreads[given]))
        if len(chosen := (is_possible & is_quoted).nonzero()[0]):
            solved = solve_spreads(valuer, chosen, market_prices[chosen], spreads[chosen])
            spreads[chosen], is_solved[chosen] = solved[0], solved[2]
            prices.assign(chosen, solved[1])

    faults, book = Findings(), valuer.batch.book
    if valuer.batch.has_adjusted:
        add_cut_off_errors(prices, valuer, np.arange(count), spreads)
        is_taxed = is_possible & is_solved & is_past_de_minimis(book, work.bonds, market_prices)
        if len(chosen := is_taxed.nonzero()[0]):
            fresh = valuer.dirty_prices(chosen, spreads[chosen], grids=2)
            is_same = is_past_de_minimis(book, work.bonds[chosen], fresh)
            is_same |= np.abs(fresh - prices.dirty[chosen]) < _LEAST_JUMP
            prices.other_price[chosen] = np.where(is_same, np.nan, fresh)

    is_priced = is_solved & np.isfinite(prices.dirty + prices.error) & (prices.dirty > 0.0)
    for index in (~is_priced).nonzero()[0].tolist():
        if not is_possible[index]:
            cause = _TOO_VOLATILE if is_too_volatile[index] else _TOO_LARGE
            faults.fail(index, Code.NO_SOLUTION.on("maturity", cause))
        elif is_solved[index] and valuer.diverges(np.array([index]), spreads[[index]])[0]:
            faults.fail(index, Code.NO_SOLUTION.on("maturity", _ENDLESS, spreads[index] / BP))
        elif is_quoted[index] and np.isfinite(prices.dirty[index]):
            accrued = valuer.batch.book.accrued[work.bonds[index]]
            clean, nearest = market_prices[index] - accrued, prices.dirty[index] - accrued
            faults.fail(index, _no_spread(clean, nearest, spreads[index]))
        else:
            faults.fail(index, Code.NO_SOLUTION.on("oas_bp", _NO_VALUE, spreads[index] / BP))
    return Solution(valuer, np.arange(count), spreads, prices), faults


def _add_bullets(found: Solution, is_sound: Flags, tolerance: float) -> None:
    """Find the dirty prices without calls and puts, at the same spreads."""
    valuer, (dirty, error, *_, bullet, other_price), bonds = found.valuer, found.prices, found.bonds
    batch, has_rights = valuer.batch, valuer.has_calls | valuer.has_puts
    is_clipped = batch.has_clipped_coupons[bonds]
    bullet[:] = dirty
    on_curve = (has_rights & ~is_clipped).nonzero()[0]
    taxed_at = None
    if batch.has_adjusted:
        taxed_at = np.where(np.isnan(other_price), np.nan, dirty)[on_curve]
    bullet[on_curve] = batch.curve_prices(bonds[on_curve], found.spreads[on_curve], taxed_at)
    on_tree = (is_sound & has_rights & is_clipped).nonzero()[0]
    if len(on_tree):
        unquoted = bullet[on_tree] = np.full(len(on_tree), np.nan)
        spreads = found.spreads[on_tree]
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
