"""The product of the forest's trees, on which the risk-adjusted drift is fitted.

Four trees that are fine enough have a product of 10⁹ nodes a level. But they move
independently, so between two dates each is swept on its own, and the product is formed only on the
dates, from evenly spaced points of each level. A step is then one sweep along each axis.

Coefficients that revert at different speeds pull on the later factors. That slides an axis by an
amount that depends only on the axes before it.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from rectree._support.arrays import Floats
from rectree._support.matrices import combine
from rectree.lattice import extrapolation_weights
from rectree.splines._adjustment import Adjusted, UnfitMethodError, adjust, half_step_discount
from rectree.splines._axis_kernels import STENCIL, Axis, fill_transitions, slide
from rectree.splines._forest import Coupling, factor_tree
from rectree.splines._model import SplineModel, covariances, starting_logs

HALF_WIDTH = 4.5  # of an axis, in standard deviations
_RESOLUTION = 48
_REFINEMENTS = (1, 2, 4)
# The raw tree's error is a·√dt + b·dt. Each scheme weighs the three trees of an axis.
SCHEMES = {
    "extrapolated": extrapolation_weights(_REFINEMENTS, (0.5, 1.0)),
    "raw": np.array([0.0, 0.0, 1.0]),
}
# Past this multiple of its own tree's spread, a factor leaves the nodes that the tree has.
_WIDEST_SPREAD = 2.0


class ProductLattice:
    """The factors' axes at each time of ``coupling``, each of ``points`` points.

    It serves any model with the coupling's processes, whatever that model's curve.
    """

    def __init__(self, coupling: Coupling, points: int) -> None:
        self._coupling, self._shape = coupling, (points,) * len(coupling.order)
        self._steps = np.diff(coupling.times)
        to_factors = np.linalg.inv(coupling.loadings)
        line = np.linspace(-HALF_WIDTH, HALF_WIDTH, points)
        self._grids = factor_spreads(coupling).T[:, :, None] * line  # [factor, interval, point]
        # The mean of the next factors, as a lower triangular map of these. Today's are all 0.
        self._pulls = np.zeros(to_factors.shape)
        self._pulls[1:] = to_factors[1:] * coupling.decays[1:, None, :] @ coupling.loadings[:-1]
        self._by_refinement = [self._sweep_trees(factor) for factor in range(len(self._shape))]

    def transitions(self, scheme: str) -> list[Floats]:
        """Return each axis's ``[interval, start, end]`` weights, with the trees' bias removed."""
        return [np.tensordot(SCHEMES[scheme], laws, 1) for laws in self._by_refinement]

    def levels(self, model: SplineModel) -> Iterator[Adjusted]:
        """Carry the state prices forward, and yield the risk-adjusted nodes of each later date."""
        times, transitions = self._coupling.times, self.transitions("extrapolated")
        weights, medians = np.ones(1), np.exp(starting_logs(model))
        for interval, step in enumerate(self._steps):
            arriving = self.step_forward(interval, transitions, weights)
            growths = self.growths(interval)
            level = adjust(model, times[interval + 1], step, arriving, growths, medians)
            yield level
            if interval + 1 < len(self._steps):
                departure = half_step_discount(level.coefficients[0], self._steps[interval + 1])
                weights, medians = level.weights * departure, level.medians

    def growths(self, interval: int) -> Floats:
        """Return ``exp(deviation)`` as ``[coefficient, node]``, at the end of an interval."""
        # [coefficient, factor, point]: a node's growth is a product of one entry from each factor.
        parts = np.exp(self._coupling.loadings[interval, :, :, None] * self._grids[:, interval])
        return np.array([functools.reduce(np.multiply.outer, part).ravel() for part in parts])

    def step_forward(self, interval: int, transitions: list[Floats], masses: Floats) -> Floats:
        if not interval:
            return functools.reduce(np.multiply.outer, [laws[0, 0] for laws in transitions]).ravel()
        for factor in reversed(range(len(transitions))):
            masses = combine(transitions[factor][interval].T, self._by_line(factor, masses))
            masses = self._slid(interval, factor, masses)
        return masses.ravel()

    def _by_line(self, factor: int, values: Floats) -> Floats:
        return values.reshape(-1, self._shape[factor], math.prod(self._shape[factor + 1 :]))

    def _slid(self, interval: int, factor: int, values: Floats) -> Floats:
        values = self._by_line(factor, values)
        if not (interval and factor):
            return values
        pulls = self._pulls[interval, factor, :factor, None] * self._grids[:factor, interval - 1]
        spacing = self._grids[factor, interval, 1] - self._grids[factor, interval, 0]
        moves = functools.reduce(np.add.outer, pulls).ravel() / spacing
        slid = np.zeros(values.shape)
        slide(values, moves, np.empty(STENCIL), slid)
        return slid

    def _sweep_trees(self, factor: int) -> Floats:
        """Return one axis's transitions on each of its three trees."""
        coupling, grid = self._coupling, self._grids[factor]
        coefficient = coupling.order[factor]
        variances = covariances(coupling.model, coupling.times[1:])[:, coefficient, coefficient]
        reach = (grid[:, -1] / np.sqrt(variances)).max()
        if reach > _WIDEST_SPREAD * HALF_WIDTH:
            raise UnfitMethodError("the coefficients are too closely correlated for the lattice")
        stretches = self._pulls[:, factor, factor] / coupling.decays[:, coefficient]
        starts = stretches[:, None] * np.roll(grid, 1, axis=0)
        # The tree's tails are thinner than the normal's, so it is pruned well beyond the axis.
        tail_mass = math.exp(-1.5 * reach**2)
        laws = np.zeros((len(_REFINEMENTS), *grid.shape, grid.shape[1]))
        for refinement, transitions in zip(_REFINEMENTS, laws, strict=True):
            tree, levels = factor_tree(coupling, factor, _RESOLUTION, refinement, tail_mass)
            axis = Axis(levels, starts, grid[:, 1] - grid[:, 0])
            fill_transitions(tree._tables, axis, np.empty((3, tree._widest + STENCIL)), transitions)
        return laws


def factor_spreads(coupling: Coupling) -> Floats:
    """Return each factor's standard deviation at the end of each interval."""
    to_factors = np.linalg.inv(coupling.loadings)
    totals = covariances(coupling.model, coupling.times[1:])
    return np.sqrt(np.einsum("kij,kjl,kil->ki", to_factors, totals, to_factors))
