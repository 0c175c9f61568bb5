"""The value of a bond's rights alone, from what their exercise gains."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rectree._regression.policy import Stop, follow, learn
from rectree._support.arrays import Floats

Singles = NDArray[np.float32]

_BATCHES = 16
_MOST_SHAPES = 2  # of the curve, to regress on. The gain stands for its level
_PROHIBITIVE = 1e6  # points


class Estimate(NamedTuple):
    value: float
    standard_error: float
    # How much better the policy did on the paths that it was learnt on, whose future it had seen.
    foresight: float


class Date(NamedTuple):
    """All the paths on a day on which either side may decide."""

    states: Singles  # [variable, path], the weightiest last
    deflators: Singles  # today's money for a unit of the gains
    # What the issuer gains by a call, and if the holder puts: the payments that are cancelled, less
    # the redemption. A side that has no right on the day has None.
    gains: tuple[Singles | None, Singles | None]

    @classmethod
    def of(
        cls, states: Floats, deflators: Floats, call: Floats | None, put: Floats | None
    ) -> "Date":
        calls, puts = (None if each is None else each.astype(np.float32) for each in (call, put))
        return cls(states.astype(np.float32), deflators.astype(np.float32), (calls, puts))


# Simulates so many paths, and yields at least one date.
Simulation = Callable[[int, np.random.Generator], Iterator[Date]]


def regress(simulate: Simulation, paths: int, seed: int) -> Estimate:
    """Return the rights' value to the issuer.

    The policy is learnt on ``paths`` paths, and valued on twice as many, in independent batches.
    """
    first, *others = np.random.default_rng(seed).spawn(_BATCHES + 1)
    dates, size = list(simulate(paths, first)), 2 * (paths // _BATCHES)
    is_game = all(any(date.gains[side] is not None for date in dates) for side in range(2))
    freed_in_turn = (dates.pop(0) for _ in range(len(dates)))
    policy, learnt_value = learn(list(_stops(freed_in_turn, is_game)))
    values = [
        -follow(policy, _stops(simulate(size, random), is_game), size).values.mean()
        for random in others
    ]
    value, spread = float(np.mean(values)), float(np.std(values, ddof=1))
    return Estimate(value, spread / math.sqrt(_BATCHES), -learnt_value - value)


def _stops(dates: Iterable[Date], is_game: bool) -> Iterator[Stop]:
    """The holder loses what the issuer gains. All amounts are in today's money.

    Only where both sides have rights may one exercise at a loss, to forestall the other.
    """
    for states, deflators, gains in dates:
        amounts: list[Floats | None] = [None, None]
        for side, (gain, sign) in enumerate(zip(gains, (1, -1), strict=True)):
            if gain is not None:
                is_open = is_game | (sign * gain > 0.0)
                amounts[side] = np.where(is_open, -gain * deflators, sign * _PROHIBITIVE)[None]
                variables: NDArray[Any] = np.vstack([gain, states[-2::-1][:_MOST_SHAPES]])
        flows, discounts = np.zeros((1, 1)), np.broadcast_to(1.0, len(deflators))
        no_moves = np.empty((0, len(deflators)))
        yield Stop(variables, flows, amounts[0], amounts[1], discounts, no_moves)
