"""Sensitivities at the OAS as it is quoted, on the grids that gave the price."""

import numpy as np

from rectree._support.arrays import Floats
from rectree._support.findings import Code, Findings
from rectree.pricing._analytics.key_rates import (
    KEY_RATE_COLUMNS,
    follows_curve,
    key_rates_and_outcomes,
)
from rectree.pricing._analytics.outcomes import exercise_summary
from rectree.pricing._analytics.shifts import shifted
from rectree.pricing._settings import Settings
from rectree.pricing._solve import (
    BP,
    Markets,
    Moved,
    Solution,
    SpreadQuotes,
    fit_markets,
    is_past_de_minimis,
)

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
_OWN, _DOWN, _UP, _VEGA, _HALF_UP = range(5)  # the markets
_ACROSS_DE_MINIMIS = (
    f"the price jumps at the de minimis threshold, within the shift of {_SHIFT_BP:g} bp. Durations "
    "and convexity include that jump, and key rates and vega do not"
)
_ONE_SIDED = (
    f"the model cannot fit the curve {_SHIFT_BP:g} bp lower, so it and the convexity are from "
    f"rises of {0.5 * _SHIFT_BP:g} and {_SHIFT_BP:g} bp alone"
)


def risk_columns(
    solution: Solution, settings: Settings, findings: Findings
) -> dict[str, np.ndarray]:
    batch, bonds = solution.valuer.batch, solution.bonds
    quotes, markets = SpreadQuotes(batch, settings.oas_compounding), _markets(solution, settings)
    duration, convexity, spread_duration = _durations(solution, settings, quotes, markets, findings)
    key_rates, outcomes = key_rates_and_outcomes(
        solution, settings.risk_shift, quotes, spread_duration
    )
    call_probability, expected_life = exercise_summary(batch, bonds, outcomes, findings)
    return {
        "effective_duration": duration,
        "effective_convexity": convexity,
        "spread_duration": spread_duration,
        "dv01": duration * solution.prices.dirty * BP,
        "vega": _vega(solution, markets),
        **dict(zip(KEY_RATE_COLUMNS, key_rates.T, strict=True)),
        "call_probability": call_probability,
        "expected_life": expected_life,
    }


def _markets(solution: Solution, settings: Settings) -> Markets:
    batch, kind = solution.valuer.batch, settings.risk_shift
    model, curve = batch.model, batch.curve
    down, up = shifted(curve, kind, -_SHIFT_BP), shifted(curve, kind, _SHIFT_BP)
    fits = (model, curve), (model, down), (model, up), (model.raised_for_vega(), curve)
    markets = fit_markets(fits, batch.horizon_days)
    if markets.reach_days[_DOWN] >= batch.end_days[solution.bonds].max():
        return markets
    return fit_markets((*fits, (model, shifted(curve, kind, 0.5 * _SHIFT_BP))), batch.horizon_days)


def _durations(
    solution: Solution,
    settings: Settings,
    quotes: SpreadQuotes,
    markets: Markets,
    findings: Findings,
) -> tuple[Floats, Floats, Floats]:
    """Return the effective duration and convexity, and the spread duration."""
    batch, bonds, dirty = solution.valuer.batch, solution.bonds, solution.prices.dirty
    count, last_days, shift = len(bonds), batch.end_days[bonds], _SHIFT_BP * BP
    is_one_sided = markets.reach_days[_DOWN] < last_days
    for bond in bonds[is_one_sided].tolist():
        findings.warn(bond, Code.ROUGH.on("effective_duration", _ONE_SIDED))
    # For fixed amounts in a Gaussian model, the curve and the spread only discount, and alike.
    differs = follows_curve(solution) | (settings.risk_shift != "zero") | quotes.is_compounded
    differs |= solution.valuer.needs_tree[solution.chosen] & batch.dynamics.is_lognormal
    differs |= is_one_sided | solution.wakes_make_whole(solution.spreads - shift)
    everyone, some = np.arange(count), np.flatnonzero(differs)

    indexes = np.concatenate((everyone, everyone, some, some))
    market = np.repeat([_DOWN, _UP, _OWN], [count, count, 2 * len(some)])
    market[:count][is_one_sided] = _HALF_UP
    moved = Moved(markets.dynamics, markets.origins[market])
    oas_shifts_bp = np.repeat([0.0, -_SHIFT_BP, _SHIFT_BP], [2 * count, len(some), len(some)])
    spreads = quotes.held(bonds[indexes], solution.spreads[indexes], moved, oas_shifts_bp)
    prices = solution.reprice(indexes, spreads, moved)
    if batch.has_adjusted:
        before, after = (
            is_past_de_minimis(batch.book, bonds[indexes], each)
            for each in (dirty[indexes], prices)
        )
        for bond in bonds[indexes[before != after]].tolist():
            findings.warn(bond, Code.ROUGH.on("effective_duration", _ACROSS_DE_MINIMIS))
    prices /= dirty[indexes]
    prices[markets.reach_days[market] < last_days[indexes]] = np.nan
    other, up, tight, wide = np.split(prices, np.cumsum([count, count, len(some)]))

    duration = np.where(is_one_sided, 3.0 - 4.0 * other + up, 0.5 * (other - up)) / shift
    convexity = np.where(is_one_sided, 4.0 * (1.0 - 2.0 * other + up), other + up - 2.0) / shift**2
    spread_duration = duration.copy()
    spread_duration[some] = (tight - wide) / (2.0 * shift)
    return duration, convexity, spread_duration


def _vega(solution: Solution, markets: Markets) -> Floats:
    valuer, chosen, spreads, prices = solution
    some = prices.is_exercised | valuer.batch.has_clipped_coupons[solution.bonds]
    moved = Moved(markets.dynamics, np.full(np.count_nonzero(some), markets.origins[_VEGA]))
    vega, before, grids = np.zeros(len(chosen)), prices.dirty, None
    if not markets.dynamics.is_lognormal:  # over its small bump, two grids' error cancels
        before, grids = prices.dirty + prices.quick_excess, 2
    after = valuer.dirty_prices(chosen[some], spreads[some], moved, grids, prices.dirty[some])
    vega[some] = after - before[some]
    return vega
