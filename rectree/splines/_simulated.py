"""The value of one bond's options by regression Monte Carlo, as a check on the forest."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rectree._regression import Date, Estimate, Normals, gaussian_paths, regress
from rectree._support.arrays import Floats
from rectree._support.limits import MAX_SPLINE_LATTICE_BYTES
from rectree.lattice import OrnsteinUhlenbeck, Tree
from rectree.models import Factors
from rectree.splines._adjustment import UnfitMethodError
from rectree.splines._contract import Contract, Decision
from rectree.splines._model import SplineModel

_STUDENT_95 = 2.13  # for the 16 batches of the regression
_LEAST_ERROR = 2e-4  # of single precision and whole days
_TREE_STEPS = 1024


class OptionValue(NamedTuple):
    value: float  # to the issuer, so a put's is negative
    error: float


def by_regression(
    model: SplineModel, contract: Contract, normals: Normals, paths: int, seed: int
) -> OptionValue:
    """The error is a 95% half-width plus the rule's foresight, which stands for its shortfall."""
    by_dates = [contract.decisions(n) for n in ((1, 2) if contract.is_daily else (1,))]
    if (needed := 4 * paths * (7 * len(by_dates[-1]) + 250)) > MAX_SPLINE_LATTICE_BYTES:
        raise UnfitMethodError(
            f"the simulation would take {needed / 1e9:,.1f} GB, over the limit of "
            f"{MAX_SPLINE_LATTICE_BYTES / 1e9:g} GB"
        )
    factors = model.factors(contract.curve, contract.last_day)
    estimates = [
        regress(functools.partial(_dates, factors, each, normals), paths, seed)
        if each
        else Estimate(0.0, 0.0, 0.0)
        for each in by_dates
    ]
    value, noise, foresight = estimates[-1]
    correction = value - estimates[0].value
    if contract.is_daily:
        noise = math.hypot(2.0 * noise, estimates[0].standard_error)
    error = _STUDENT_95 * noise + abs(foresight) + 0.5 * abs(correction) + _LEAST_ERROR
    error += model.volatility_error() * abs(value)
    if not math.isfinite(value + correction + error):
        raise UnfitMethodError("the options' value overflows")
    return OptionValue(contract.decided_today(value + correction), error)


def _dates(
    factors: Factors,
    decisions: Sequence[Decision],
    normals: Normals,
    paths: int,
    random: np.random.Generator,
) -> Iterator[Date]:
    states = gaussian_paths(factors, [each.day for each in decisions], paths, random, normals)
    for (_, *sides), state in zip(decisions, states, strict=True):
        deflators = state.deflators()
        call, put = (None if each is None else state.worth(*each) / deflators for each in sides)
        yield Date.of(state.components(), deflators, call, put)


def tree_normals(factors: int, paths: int, random: np.random.Generator) -> Floats:
    """Draw each move from the end of one of the paper's trees, in place of a normal."""
    states, chances = _last_level()
    half = random.choice(states, (factors, paths // 2), p=chances)
    return np.hstack([half, -half])


@functools.cache
def _last_level() -> tuple[Floats, Floats]:
    motion = OrnsteinUhlenbeck(start=0.0, speed=0.0, volatility=1.0)
    tree = Tree(motion, np.linspace(0.0, 1.0, _TREE_STEPS + 1))
    return tree.level(tree.steps).states, tree.marginal(tree.steps)
