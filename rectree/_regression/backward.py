"""Regression Monte Carlo for a bond's options, after Longstaff and Schwartz.

The exercise rule is learnt on one set of paths and valued on others. A rule short of the best one
favours the other side, so a call comes out a little low and a put's worth to its holder too.
"""

import math
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rectree._support.arrays import Flags, Floats
from rectree._support.matrices import combine, dots

Singles = NDArray[np.float32]

_BATCHES = 16
_RIDGE = 1e-9
_FEWEST_PATHS = 500  # in the money, to learn a date's rule from
_GAIN_QUANTILES = (0.0, 0.25, 0.5, 0.75)


class Estimate(NamedTuple):
    value: float
    standard_error: float
    # How much better the rule did on the paths that it was learnt on, whose future it had seen.
    foresight: float


class Date(NamedTuple):
    """All the paths on a day on which either side may decide."""

    states: Singles  # [variable, path], of order one
    deflators: Singles  # today's money for a unit of the gains
    # What the issuer gains by a call, and if the holder puts: the payments that are cancelled, less
    # the redemption. A side that has no right on the day has None.
    gains: tuple[Singles | None, Singles | None]

    @classmethod
    def of(
        cls, states: Floats, deflators: Floats, call: Floats | None, put: Floats | None
    ) -> "Date":
        """A call gains no more than the put with which the holder would answer it."""
        if call is not None and put is not None:
            call = np.minimum(call, put)
        calls, puts = (None if each is None else each.astype(np.float32) for each in (call, put))
        return cls(states.astype(np.float32), deflators.astype(np.float32), (calls, puts))


# Simulates so many paths, and yields at least one date.
Simulation = Callable[[int, np.random.Generator], Iterator[Date]]


class _Fit(NamedTuple):
    """The continuation value, as a cubic in the variables plus a broken line in the gain."""

    knots: Singles
    weights: Floats


class _Rule(NamedTuple):
    """When each side exercises on one date. Without a fit it does not."""

    call: _Fit | None
    put: _Fit | None
    is_game: bool  # both sides have rights, so either may exercise at a loss to forestall the other


def regress(simulate: Simulation, paths: int, seed: int) -> Estimate:
    """Return the rights' value to the issuer.

    The rule is learnt on ``paths`` paths, and valued on twice as many, in independent batches.
    """
    first, *others = np.random.default_rng(seed).spawn(_BATCHES + 1)
    rules, learnt_value = _learn(list(simulate(paths, first)))
    values = [_follow(rules, simulate(2 * (paths // _BATCHES), random)) for random in others]
    value, spread = float(np.mean(values)), float(np.std(values, ddof=1))
    return Estimate(value, spread / math.sqrt(_BATCHES), learnt_value - value)


def _learn(dates: list[Date]) -> tuple[list[_Rule], float]:
    payoffs, rules = np.zeros(len(dates[0].deflators)), []
    is_game = all(any(date.gains[side] is not None for date in dates) for side in range(2))
    for date in reversed(dates):
        continuation = payoffs / np.maximum(date.deflators, 1e-30)
        call, put = (
            None if gain is None else _fit(date, gain, (sign * gain > 0.0) | is_game, continuation)
            for gain, sign in zip(date.gains, (1, -1), strict=True)
        )
        rules.append(_Rule(call, put, is_game))
        stops, gains = _decide(rules[-1], date)
        payoffs[stops] = (gains * date.deflators)[stops]
    return rules[::-1], float(payoffs.mean())


def _follow(rules: list[_Rule], dates: Iterator[Date]) -> float:
    total, is_over = 0.0, np.zeros(1, bool)
    for rule, date in zip(rules, dates, strict=True):
        stops, gains = _decide(rule, date)
        total += float(np.mean(gains * date.deflators * (stops & ~is_over)))
        is_over = is_over | stops
    return total


def _decide(rule: _Rule, date: Date) -> tuple[Flags, Floats]:
    """Return the paths on which the bond is redeemed, and the issuer's gain on them."""
    stops, gains = np.zeros(len(date.deflators), bool), np.zeros(len(date.deflators))
    for fit, gain, sign in zip((rule.call, rule.put), date.gains, (1, -1), strict=True):
        if fit is None or gain is None:
            continue
        continuation = combine(fit.weights[None], _terms(date.states, gain, fit.knots))[0]
        exercises = (
            (sign * (gain - continuation) > 0.0) & ((sign * gain > 0.0) | rule.is_game) & ~stops
        )
        stops, gains = stops | exercises, np.where(exercises, gain, gains)
    return stops, gains


def _fit(date: Date, gain: Singles, chosen: Flags, continuation: Floats) -> _Fit | None:
    if not chosen.any():
        return None
    knots = np.quantile(gain[chosen], _GAIN_QUANTILES)
    terms = _terms(date.states[:, chosen], gain[chosen], knots)
    used = len(terms) if chosen.sum() >= _FEWEST_PATHS else 1
    # Paths count by their deflators, which is what a wrong decision on them costs.
    weighted = terms[:used] * date.deflators[chosen]
    normal, weights = dots(weighted, terms[:used]), np.zeros(len(terms))
    normal += np.diag(_RIDGE * np.diag(normal) + 1e-300)
    weights[:used] = np.linalg.solve(normal, dots(weighted, continuation[None, chosen])[:, 0])
    return _Fit(knots, weights)


def _terms(states: Singles, gain: Singles, knots: Singles) -> Floats:
    products: dict[tuple[int, ...], Floats] = {(): np.ones(len(gain))}
    for degree in range(1, 4 if len(states) <= 4 else 3):
        for powers in combinations_with_replacement(range(len(states)), degree):
            products[powers] = products[powers[:-1]] * states[powers[-1]]
    return np.array([*products.values(), *(np.maximum(gain - knot, 0.0) for knot in knots)])
