"""Solved bonds on moved curves, at the OAS as it is quoted and on the grids that they have.

Scenarios, value at risk and a held book all revalue this way. Each price is within the tolerance of
a fresh one, or else is left to the caller to price afresh.
"""

import copy
from functools import cached_property

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints, blank
from rectree.pricing._analytics.scenario_markets import Stack, Stacker, sizing_years
from rectree.pricing._analytics.small_moves import PROBES_BP, SmallMoves
from rectree.pricing._settings import DEFAULT_TOLERANCE, Settings
from rectree.pricing._solve import Counted, Pricer, Solution, SpreadQuotes
from rectree.pricing._terms import solver_hooks as terms
from rectree.pricing._valuations import Prices, Valuations


class Revaluer:
    """Once it is made, threads may share it.

    A ``drift_share`` of the tolerance lets `SmallMoves` serve, which repays many revaluations.
    """

    def __init__(
        self, solution: Solution, stacker: Stacker, settings: Settings, drift_share: float = 0.0
    ) -> None:
        pricer, bonds, batch = solution.pricer, solution.bonds, solution.pricer.batch
        self.solution, self._tolerance = solution, settings.tolerance
        self._quotes = SpreadQuotes(batch, settings.oas_compounding)
        self._unmoved, self._indexes = solution.valuations(), np.arange(len(bonds))
        # Markets in one stack share a bond's margins, of which a basis is part.
        self._needed_days = np.where(batch.has_basis, np.inf, batch.end_days)[bonds, None]
        self._years = sizing_years(batch.end_days[bonds])
        self._small_moves = None
        if drift_share and pricer.layout.lattice == "alternating":
            most_drift = drift_share * min(settings.tolerance, DEFAULT_TOLERANCE)
            is_on_grids = pricer.has_options[bonds]
            probed = self._probed(stacker)
            self._small_moves = SmallMoves(probed, is_on_grids, most_drift, settings.tolerance)

    def replanned(self) -> "Revaluer":
        """Return one with the same grids, planned again."""
        again, pricer = copy.copy(self), self.solution.pricer
        again.solution = self.solution._replace(pricer=pricer.in_layout(pricer.bonds))
        return again

    def prices(
        self, stack: Stack, shifts_bp: Floats | None = None
    ) -> tuple[Valuations, Floats, Floats]:
        """Return what was valued, the dirty prices and their error estimates.

        They are flat, by ``[bond, market]``, as are any shifts of OAS. A price that needs new grids
        is NaN.
        """
        indexes, asked, is_left = self._pairs(stack, shifts_bp)
        if (small_moves := self._small_moves) is None:
            dirty, errors = blank(len(indexes)), blank(len(indexes))
        else:
            errors = small_moves.errors(indexes, self._sizes_bp(stack, indexes, shifts_bp))
            some = (is_left & (errors > 0.0)).nonzero()[0]
            if len(some) == len(indexes):  # which spares one bond some gathering
                quick = self.solution.pricer.dirty_prices(asked, 2)
                return asked, small_moves.corrected(indexes, quick), errors
            dirty = blank(len(indexes))
            if len(some):
                quick = self.solution.pricer.dirty_prices(asked.only(some), 2)
                dirty[some], is_left[some] = small_moves.corrected(indexes[some], quick), False
        if np.count_nonzero(is_left):
            dirty[is_left], errors[is_left] = self._on_all_grids(
                self._unrefined, asked.only(is_left)
            )
        return asked, dirty, errors

    def _pairs(self, stack: Stack, shifts_bp: Floats | None) -> tuple[Ints, Valuations, Flags]:
        """Ask for each bond in each market, and flag those that its own grids can value."""
        (pricer, bonds, *_), markets = self.solution, stack.markets
        if len(markets.fits) == 1:
            indexes, asked = self._indexes, Valuations(markets, *self._unmoved[1:])
        else:
            indexes, market = np.indices((len(bonds), len(markets.fits))).reshape(2, -1)
            asked = self.solution.moved(indexes, markets, market)
        fits_grid = self._needed_days <= markets.reach_days
        for market_index, days in stack.new_jump_days.items():
            spans = days.searchsorted(
                [pricer.first_open_days(bonds), pricer.batch.last_days[bonds]]
            )
            fits_grid[:, market_index] &= spans[0] >= spans[1]
        fits_grid = fits_grid.ravel()
        if shifts_bp is not None or self._quotes.is_compounded:
            asked = self._quotes.held(asked, 0.0 if shifts_bp is None else shifts_bp)
            fits_grid &= np.isfinite(asked.spreads)
            fits_grid &= ~pricer.needs_idle_calls(asked.bonds, asked.spreads)
            if pricer.layout.counted is Counted.ALL:
                fits_grid &= ~self._leaves_calls_idle(indexes, asked)
        return indexes, asked, fits_grid

    def _leaves_calls_idle(self, indexes: Ints, asked: Valuations) -> Flags:
        """Flag the spreads that have widened so far that new grids would omit some calls.

        Grids that are planned for a make-whole call are rougher at the par call after it.
        """
        batch, own = self.solution.pricer.batch, self.solution.spreads[indexes]
        idle_from = batch.idle_spreads[asked.bonds]
        return (
            (batch.idle_calls[asked.bonds] > 0) & (own < idle_from) & (asked.spreads >= idle_from)
        )

    def _sizes_bp(self, stack: Stack, indexes: Ints, shifts_bp: Floats | None) -> Floats:
        """The probes speak for a shift of spread only where that acts as one of the curve does."""
        sizes_bp = stack.sizes_bp.T[self._years].ravel()
        if shifts_bp is None:
            return sizes_bp
        is_unlike = self._spread_acts_apart[indexes] & (shifts_bp != 0.0)
        return np.where(is_unlike, np.inf, sizes_bp + np.abs(shifts_bp))

    def _probed(self, stacker: Stacker) -> Prices:
        pricer, batch = self.solution.pricer, self.solution.pricer.batch
        stack = stacker.stack([batch.curve.shifted(shift_bp) for shift_bp in PROBES_BP])
        _, asked, fits_grid = self._pairs(stack, None)
        fits_grid &= ~terms.need_all_grids(batch.book)[asked.bonds]
        probed = Prices.blank(len(fits_grid))
        if len(some := fits_grid.nonzero()[0]):
            probed.assign(some, _priced(pricer, asked.only(some)))
        return Prices._make(column.reshape(-1, len(PROBES_BP)) for column in probed)

    def _on_all_grids(self, pricer: Pricer, asked: Valuations) -> Floats:
        """Return dirty prices and errors, refined as fresh ones are, or NaN above the tolerance."""
        prices, tolerance = _priced(pricer, asked), self._tolerance
        is_sound = (prices.error <= tolerance) & np.isfinite(prices.dirty) & (prices.dirty > 0.0)
        found = np.where(is_sound, [prices.dirty, prices.error], np.nan)
        rough = prices.needs_finer_grids(tolerance).nonzero()[0]
        if len(rough) and len(rough := rough[pricer.can_refine(asked.bonds[rough])]):
            bonds, refinement = np.unique(asked.bonds[rough]), 2 * pricer.layout.refinement
            finer = pricer.in_layout(bonds, refinement=refinement)
            found[:, rough] = self._on_all_grids(finer, asked.only(rough))
        return found

    @cached_property
    def _unrefined(self) -> Pricer:
        pricer = self.solution.pricer
        if pricer.layout.refinement == 1:
            return pricer
        return pricer.in_layout(pricer.bonds, refinement=1)

    @cached_property
    def _spread_acts_apart(self) -> Flags:
        pricer = self.solution.pricer
        return pricer.follows_curve(self.solution.bonds) | pricer.batch.dynamics.is_lognormal


def _priced(pricer: Pricer, asked: Valuations) -> Prices:
    prices = pricer.price(asked)
    pricer.add_horizon_errors(asked, prices)
    return prices
