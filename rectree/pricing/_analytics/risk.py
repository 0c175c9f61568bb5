"""Sensitivities at the OAS as it is quoted, on the grids that gave the price."""

import numpy as np

from rectree._support.arrays import Floats
from rectree._support.findings import Code, Findings
from rectree.pricing._analytics.key_rates import KEY_RATE_COLUMNS, key_rates_and_exercises
from rectree.pricing._analytics.outcomes import exercise_summary
from rectree.pricing._settings import Settings
from rectree.pricing._solve import Solution, SpreadQuotes, moved_markets, shifted
from rectree.pricing._terms import solver_hooks as terms
from rectree.pricing._valuations import BP, Markets, Valuations

RISK_COLUMNS = (
    "effective_duration",
    "effective_convexity",
    "spread_duration",
    "dv01",
    "vega",
    *KEY_RATE_COLUMNS,
    "call_probability",
    "expected_life",
)

_SHIFT_BP = 25.0
# A lognormal model's prices ripple as a kink passes between nodes. Where the two coarse grids'
# convexity is further than this from that of all three, it is taken from finer ones.
_CONVEXITY_DOUBT, _CONVEXITY_DOUBT_SHARE = 2.0, 0.012
# Where the duration changes by more than this share over the shift, an exercise may be at hand,
# and its chance can turn on a fraction of a basis point.
_STEADY_SHARE = 0.25
_OWN, _DOWN, _UP, _VEGA, _HALF_UP = range(5)  # the markets
_KEY_RATE_GAP, _KEY_RATE_GAP_SHARE = 0.2, 0.02  # between their sum and the duration
_UNEVEN = (
    f"the key rates add up to {{:.2f}}, since the price bends sharply within {_SHIFT_BP:g} bp. "
    "Each figure holds only for a move of its own size"
)
_VAGUE_CALLS = Code.ROUGH.on(
    "call_probability",
    "it can be 0.2 off, since this floater's daily calls gain the issuer next to nothing",
)
_ONE_SIDED = (
    f"the model cannot fit the curve {_SHIFT_BP:g} bp lower, so it and the convexity are from "
    f"rises of {0.5 * _SHIFT_BP:g} and {_SHIFT_BP:g} bp alone"
)


def risk_columns(
    solution: Solution, settings: Settings, findings: Findings
) -> dict[str, np.ndarray]:
    batch, bonds = solution.pricer.batch, solution.bonds
    quotes, markets = SpreadQuotes(batch, settings.oas_compounding), _markets(solution, settings)
    duration, convexity, spread_duration, vega = _bumped(
        solution, settings, quotes, markets, findings
    )
    is_steady = np.abs(convexity) * _SHIFT_BP * BP <= _STEADY_SHARE * np.abs(duration)
    key_rates, exercises = key_rates_and_exercises(
        solution, settings.risk_shift, quotes, spread_duration, is_steady
    )
    call_probability, expected_life = exercise_summary(batch, bonds, exercises, findings)
    if len(batch.book.floating.pay_day):
        for bond in bonds[terms.have_vague_calls(batch.book, bonds, call_probability)].tolist():
            findings.warn(bond, _VAGUE_CALLS)
    if batch.has_adjusted:
        _note_uneven_key_rates(solution, key_rates.sum(axis=1), duration, findings)
    return {
        "effective_duration": duration,
        "effective_convexity": convexity,
        "spread_duration": spread_duration,
        "dv01": duration * solution.prices.dirty * BP,
        "vega": vega,
        **dict(zip(KEY_RATE_COLUMNS, key_rates.T, strict=True)),
        "call_probability": call_probability,
        "expected_life": expected_life,
    }


def _note_uneven_key_rates(
    solution: Solution, sums: Floats, durations: Floats, findings: Findings
) -> None:
    """A price that holds a derivative can bend sharply. A jump has its own warning."""
    bonds, jump = solution.bonds, terms.jump_within(_SHIFT_BP)
    is_uneven = np.abs(sums - durations) > _KEY_RATE_GAP + _KEY_RATE_GAP_SHARE * np.abs(durations)
    for index in np.flatnonzero(is_uneven & terms.are_slopes(solution.pricer.batch.book)[bonds]):
        if jump not in findings.warnings.get(bonds[index], ()):
            findings.warn(bonds[index], Code.ROUGH.on("effective_duration", _UNEVEN, sums[index]))


def _markets(solution: Solution, settings: Settings) -> Markets:
    batch, kind = solution.pricer.batch, settings.risk_shift
    model, curve = batch.model, batch.curve
    down, up = shifted(curve, kind, -_SHIFT_BP), shifted(curve, kind, _SHIFT_BP)
    moves = (model, down), (model, up), (model.raised_for_vega(), curve)
    markets = moved_markets(model, curve, moves, batch.horizon_days)
    if markets.reach_days[_DOWN] >= batch.end_days[solution.bonds].max():
        return markets
    half_up = model, shifted(curve, kind, 0.5 * _SHIFT_BP)
    return moved_markets(model, curve, (*moves, half_up), batch.horizon_days)


def _bumped(
    solution: Solution,
    settings: Settings,
    quotes: SpreadQuotes,
    markets: Markets,
    findings: Findings,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the effective duration and convexity, the spread duration and vega."""
    pricer, bonds, dirty = solution.pricer, solution.bonds, solution.prices.dirty
    batch = pricer.batch
    count, last_days, shift = len(bonds), batch.end_days[bonds], _SHIFT_BP * BP
    is_one_sided = markets.reach_days[_DOWN] < last_days
    for bond in bonds[is_one_sided].tolist():
        findings.warn(bond, Code.ROUGH.on("effective_duration", _ONE_SIDED))
    # For fixed amounts in a Gaussian model, the curve and the spread only discount, and alike.
    differs = pricer.follows_curve(bonds) | (settings.risk_shift != "zero") | quotes.is_compounded
    differs |= pricer.has_options[bonds] & batch.dynamics.is_lognormal
    differs |= is_one_sided | pricer.needs_idle_calls(bonds, solution.spreads - shift)
    everyone, some = np.arange(count), np.flatnonzero(differs)

    indexes = np.concatenate((everyone, everyone, some, some))
    market = np.repeat([_DOWN, _UP, _OWN], [count, count, 2 * len(some)])
    market[:count][is_one_sided] = _HALF_UP
    oas_shifts_bp = np.repeat([0.0, -_SHIFT_BP, _SHIFT_BP], [2 * count, len(some), len(some)])
    asked = quotes.held(solution.moved(indexes, markets, market), oas_shifts_bp)
    (prices, quick), vega = _with_vega(solution, asked, markets)
    quick_excess = (quick - prices)[: 2 * count].reshape(2, count).sum(axis=0)
    if batch.has_adjusted:
        before = terms.are_past_a_jump(batch.book, bonds, dirty)[indexes]
        jumps = before != terms.are_past_a_jump(batch.book, bonds[indexes], prices)
        for bond in bonds[indexes[jumps]].tolist():
            findings.warn(bond, terms.jump_within(_SHIFT_BP))
    prices /= dirty[indexes]
    prices[markets.reach_days[market] < last_days[indexes]] = np.nan
    other, up, tight, wide = np.split(prices, np.cumsum([count, count, len(some)]))

    duration = np.where(is_one_sided, 3.0 - 4.0 * other + up, 0.5 * (other - up)) / shift
    convexity = np.where(is_one_sided, 4.0 * (1.0 - 2.0 * other + up), other + up - 2.0) / shift**2
    if batch.dynamics.is_lognormal:
        doubt = (quick_excess - 2.0 * solution.prices.quick_excess) / (dirty * shift**2)
        is_rough = np.abs(doubt) > _CONVEXITY_DOUBT + _CONVEXITY_DOUBT_SHARE * np.abs(convexity)
        if (is_rough := is_rough & ~is_one_sided & pricer.can_refine(bonds)).any():
            finer = 2 * pricer.layout.refinement
            is_rough &= pricer.can_afford(bonds, settings.tolerance, refinement=finer)
        if is_rough.any():
            convexity[is_rough] = _finer_convexity(solution.only(is_rough), quotes, markets)
    spread_duration = duration.copy()
    spread_duration[some] = (tight - wide) / (2.0 * shift)
    return duration, convexity, spread_duration, vega


def _finer_convexity(solution: Solution, quotes: SpreadQuotes, markets: Markets) -> Floats:
    pricer, count = solution.pricer, len(solution.bonds)
    finer = pricer.in_layout(solution.bonds, refinement=2 * pricer.layout.refinement)
    asked = solution.moved(
        np.tile(np.arange(count), 3), markets, np.repeat([_OWN, _DOWN, _UP], count)
    )
    own, down, up = finer.dirty_prices(quotes.held(asked)).reshape(3, count)
    return (down + up - 2.0 * own) / (own * (_SHIFT_BP * BP) ** 2)


def _with_vega(solution: Solution, moved: Valuations, markets: Markets) -> tuple[Floats, Floats]:
    """Return `Solution.reprice` of the ``moved`` valuations, and vega."""
    pricer, bonds, _, prices = solution
    some = np.flatnonzero(prices.is_exercised | pricer.batch.has_other_options[bonds])
    raised = solution.moved(some, markets, np.full(len(some), _VEGA))
    raised, vega = raised._replace(held_at=prices.dirty[some]), np.zeros(len(bonds))
    # Over a Gaussian model's small bump, two grids' error cancels.
    is_quick, count = not markets.dynamics.is_lognormal, len(moved.bonds)
    before = (prices.dirty + prices.quick_excess if is_quick else prices.dirty)[some]
    if is_quick and len(some) > -count % pricer.lanes:  # unless idle lanes give all three for free
        vega[some] = pricer.dirty_prices(raised, 2) - before
        return solution.reprice(moved), vega
    found = solution.reprice(terms.joined(moved, raised))
    vega[some] = found[int(is_quick), count:] - before
    return found[:, :count], vega
