"""One centred tree for each coefficient, and the loadings that correlate them.

The trees move independently. Over each interval, the surprises of their moves load onto the log
coefficients through the Cholesky factor of that interval's exact covariance:

    x' = decay·x + loadings @ (tree' - decay·tree)

So ``x`` has the processes' means and covariances, across time too, whatever the trees' skew. Here
``x`` is the deviation from the mean, which is all that the two measures share.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rectree._support.arrays import Floats, Ints
from rectree._support.matrices import combine
from rectree.lattice import OrnsteinUhlenbeck, Tree
from rectree.lattice._kernels.tree_sweeps import take_step
from rectree.splines._likelihood import faded_years
from rectree.splines._model import SplineModel, covariances, tree_volatilities

_SAMPLING_RESOLUTION = 256
_SAMPLING_TAIL_MASS = 1e-14


@dataclass(frozen=True)
class Coupling:
    """The model's exact steps between ``times``. Arrays are indexed by interval first.

    Factor ``j`` is the tree of coefficient ``order[j]``. The fastest to revert comes first, which
    keeps each factor's spread near that of its own tree.
    """

    model: SplineModel
    times: Floats
    order: Ints
    decays: Floats  # [interval, coefficient]
    deviations: Floats  # [interval, factor]: of each tree's move
    loadings: Floats  # [interval, coefficient, factor]; lower triangular in ``order``


def couple(model: SplineModel, times: Floats) -> Coupling:
    order, steps = np.argsort(np.negative(model.speeds), kind="stable"), np.diff(times)
    step_covariances = covariances(model, steps)[:, order][:, :, order]
    deviations = np.sqrt(np.diagonal(step_covariances, axis1=1, axis2=2))
    loadings = np.linalg.cholesky(step_covariances) / deviations[:, None, :]
    decays = np.exp(-np.outer(steps, model.speeds))
    return Coupling(model, times, order, decays, deviations, loadings[:, np.argsort(order)])


def factor_tree(
    coupling: Coupling, factor: int, resolution: int, refinement: int, tail_mass: float
) -> tuple[Tree, Ints]:
    """Build a factor's tree, and return it with its level at each of the coupling's times.

    No step adds more than ``1/resolution`` of the variance reached at the end of its interval, so
    early dates are resolved as well as late ones. ``refinement`` then splits every step.
    """
    coefficient, times = coupling.order[factor], coupling.times
    speed = coupling.model.speeds[coefficient]
    shares = np.diff(times) / faded_years(2.0 * speed, times[1:])
    levels = np.append(0, np.cumsum(refinement * np.ceil(resolution * shares).astype(np.int64)))
    process = OrnsteinUhlenbeck(
        start=0.0, speed=speed, volatility=tree_volatilities(coupling.model)[coefficient]
    )
    tree_times = np.interp(np.arange(levels[-1] + 1), levels, times)
    return Tree(process, tree_times, tail_mass=tail_mass), levels


def forest_paths(coupling: Coupling, paths: int, random: np.random.Generator) -> Iterator[Floats]:
    """Walk the trees. Yield the deviations at each time, as ``[coefficient, path]``."""
    surprises = [
        _tree_surprises(coupling, factor, paths, generator)
        for factor, generator in enumerate(random.spawn(len(coupling.order)))
    ]
    return _accumulate(coupling, paths, map(np.array, zip(*surprises, strict=True)))


def exact_paths(coupling: Coupling, paths: int, random: np.random.Generator) -> Iterator[Floats]:
    """Yield what `forest_paths` does, from Gaussian steps. The two halves are antithetic."""
    draws = (random.standard_normal((len(coupling.order), paths // 2)) for _ in coupling.decays)
    surprises = (
        deviations[:, None] * np.hstack([half, -half])
        for deviations, half in zip(coupling.deviations, draws, strict=True)
    )
    return _accumulate(coupling, paths, surprises)


def _tree_surprises(
    coupling: Coupling, factor: int, paths: int, random: np.random.Generator
) -> Iterator[Floats]:
    tree, levels = factor_tree(coupling, factor, _SAMPLING_RESOLUTION, 1, _SAMPLING_TAIL_MASS)
    nodes, states = np.zeros(paths, np.int64), np.zeros(paths)
    for interval, decay in enumerate(coupling.decays[:, coupling.order[factor]]):
        for level in range(levels[interval], levels[interval + 1]):
            take_step(tree._tables, level, nodes, random.random(paths))
        expected, states = decay * states, tree._states(levels[interval + 1])[nodes]
        yield states - expected


def _accumulate(coupling: Coupling, paths: int, surprises: Iterator[Floats]) -> Iterator[Floats]:
    state = np.zeros((len(coupling.order), paths))
    yield state
    for decays, loadings, moves in zip(coupling.decays, coupling.loadings, surprises, strict=True):
        state = decays[:, None] * state + combine(loadings, moves)
        yield state
