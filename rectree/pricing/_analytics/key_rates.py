"""Key-rate durations: from the pricer where it has a quick way, and else by repricing."""

import numpy as np

from rectree._support.arrays import Flags, Floats
from rectree.market import DAYS_PER_YEAR
from rectree.pricing._solve import (
    KEY_SHIFT_BP,
    KEY_YEARS,
    Solution,
    SpreadQuotes,
    discount_responses,
    key_curves,
    moved_markets,
)
from rectree.pricing._terms import solver_hooks as terms
from rectree.pricing._valuations import BP, Exercises

KEY_RATE_COLUMNS = tuple(f"krd_{key}" for key in KEY_YEARS)
# A key's shift begins at the key before it.
_FIRST_DAYS = DAYS_PER_YEAR * np.array([0.0, *KEY_YEARS.values()][:-1])
_WIDE_BP = 10.0  # each way, for a price that is rough over a small shift


def key_rates_and_exercises(
    solution: Solution, kind: str, quotes: SpreadQuotes, spread_duration: Floats, is_steady: Flags
) -> tuple[Floats, Exercises]:
    """Return the durations by ``[bond, key]``, and the chances of exercise that come with them."""
    pricer, batch = solution.pricer, solution.pricer.batch
    is_given = pricer.gives_key_rates(solution.bonds)
    durations, exercises = np.empty((len(is_given), len(KEY_YEARS))), batch.no_exercises()
    if not is_given.all():
        some = solution.only(~is_given)
        pricer.add_exercises(exercises, some.valuations())
        durations[~is_given] = _by_repricing(some, kind, quotes)
    if is_given.any():
        some = solution.only(is_given)
        given = pricer.key_rates(
            exercises, some.valuations(), some.prices.dirty, kind, is_steady[is_given]
        )
        # A compounded OAS stands for another spread on each curve.
        responses = discount_responses(batch.curve, kind, batch.horizon_days)
        oas_drift = spread_duration[is_given] * quotes.oas_slopes(some.bonds, some.spreads)
        given -= oas_drift[:, None] * responses[batch.last_days[some.bonds]]
        durations[is_given] = given[:, : len(KEY_YEARS)]
    return durations, exercises


def _by_repricing(solution: Solution, kind: str, quotes: SpreadQuotes) -> Floats:
    durations = np.full((len(solution.bonds), len(KEY_YEARS)), np.nan)
    is_rough = terms.are_slopes(solution.pricer.batch.book)[solution.bonds]
    if (is_rough := is_rough & solution.prices.is_exercised).any():
        rough = solution.only(is_rough)
        down, up = np.hsplit(_returns(rough, kind, quotes, -_WIDE_BP, _WIDE_BP), 2)
        durations[is_rough] = (down - up) / (2.0 * _WIDE_BP * BP)
    # Also where a lognormal model cannot fit a curve that is moved so far.
    if (is_left := np.isnan(durations).any(axis=1)).any():
        returns = _returns(solution.only(is_left), kind, quotes, KEY_SHIFT_BP)
        durations[is_left] = -returns / (KEY_SHIFT_BP * BP)
    return durations


def _returns(solution: Solution, kind: str, quotes: SpreadQuotes, *shifts_bp: float) -> Floats:
    """Return the relative change of price as each key is moved, by ``[bond, shift and key]``."""
    batch, bonds = solution.pricer.batch, solution.bonds
    curves = [curve for each in shifts_bp for curve in key_curves(batch.curve, kind, each)]
    moves = tuple((batch.model, curve) for curve in curves)
    markets = moved_markets(batch.model, batch.curve, moves, batch.horizon_days)
    last_days = batch.end_days[bonds][:, None]
    # Par rates are moved at the curve's own tenors, which may lie beyond a bond's last key.
    has_every_key = kind == "par" or batch.model.follows_curve
    is_moved = np.tile((last_days > _FIRST_DAYS) | has_every_key, len(shifts_bp))
    is_moved = np.insert(is_moved, 0, True, axis=1)
    indexes, market = np.nonzero(is_moved)
    asked = quotes.held(solution.moved(indexes, markets, market))
    asked = asked._replace(held_at=solution.prices.dirty[indexes])
    prices, is_heavy = np.empty(is_moved.shape), solution.pricer.are_heavy(bonds)[indexes]
    for some, grids in ((~is_heavy, 2), (is_heavy, 1)):
        if some.any():
            found = solution.pricer.dirty_prices(asked.only(some), grids)
            prices[indexes[some], market[some]] = found
    prices = np.where(is_moved, prices, prices[:, :1])
    prices[markets.reach_days < last_days] = np.nan
    return prices[:, 1:] / prices[:, :1] - 1.0
