"""Richardson extrapolation: from values on ever finer grids to a price and its error estimate."""

import functools
from typing import NamedTuple

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.compiling.jit import lean_kernel
from rectree.lattice import extrapolation_weights


class Scheme(NamedTuple):
    substeps: tuple[int, ...]  # into how many each grid cuts the coarsest steps
    # The powers of the step that extrapolation removes, and the weight of each of `error_terms`.
    orders: tuple[float, ...]
    error_weights: tuple[float, ...] = ()


# By lattice: for dated rights, for American ones, and for each of those under a lognormal model.
# Exercise at intervals leaves a power of 3/2, unless a lognormal step's discounting outweighs it.
# `python -m benchmarks.fit_error_estimate` finds the weights.
SCHEMES = {
    "alternating": (
        Scheme((1, 2, 4), (1.0, 2.0), (0.5, 0.01, 4e-6)),
        Scheme((1, 2, 4), (1.0, 1.5), (0.5, 0.01, 1.7e-5)),
        Scheme((1, 2, 4), (1.0, 2.0), (0.5, 0.01, 3e-6)),
        Scheme((1, 2, 4), (1.0, 2.0), (0.5, 0.01, 1.4e-5)),
    ),
    "centred": (Scheme((4, 8, 16, 32), (0.5, 1.0, 1.5)),) * 4,
}
_BAND_ERROR = 2e-7  # relative to the price


class Extrapolator:
    """The schemes of one lattice and model. A bond's ``kind`` is 1 if it is American, else 0."""

    def __init__(self, lattice: str, is_lognormal: bool) -> None:
        self.schemes = SCHEMES[lattice][2 * is_lognormal :][:2]
        self.substeps = self.schemes[0].substeps
        self._weights = [
            _weights(self.schemes, 0, count + 1) for count in range(len(self.substeps))
        ]
        self._error_weights = np.array([scheme.error_weights for scheme in self.schemes])

    def limits(self, values: Floats, kinds: Ints) -> Floats:
        """Turn values by ``[bond, grid]``, on the coarsest few, into each bond's limit."""
        limits = np.empty(len(values))
        _weigh(limits, np.ascontiguousarray(values), kinds, self._weights[values.shape[1] - 1])
        return limits

    def error_terms(self, values: Floats, kinds: Ints, refinement: int) -> Floats:
        """Return the signs of error that an estimate weighs, by ``[term, bond]``.

        They are the change that the last extrapolation made, the distance from the finest grid, and
        the price, for what depends on where kinks fall between nodes.
        """
        weights = _term_weights(self, refinement).take(kinds, 0)
        return np.abs(np.add.reduce(values[:, None] * weights, 2)).T

    def errors(self, values: Floats, kinds: Ints, is_exercised: Flags, refinement: int) -> Floats:
        errors, weights = (
            np.empty(len(values)),
            (_term_weights(self, refinement), self._error_weights),
        )
        _estimate(errors, np.ascontiguousarray(values), kinds, is_exercised, weights)
        return errors


@lean_kernel
def _weigh(limits: Floats, values: Floats, kinds: Ints, weights: Floats) -> None:
    """This is no matrix product, whose rounding would depend on the number of rows."""
    for row, kind in enumerate(kinds):
        limits[row] = finest = values[row, -1]  # so that grids that agree give just their value
        for grid, weight in enumerate(weights[kind]):
            limits[row] += weight * (values[row, grid] - finest)


@lean_kernel
def _estimate(
    errors: Floats, values: Floats, kinds: Ints, is_exercised: Flags, weights: tuple[Floats, Floats]
) -> None:
    """Weigh the `Extrapolator.error_terms`. A right that is never used counts as a dated one."""
    for row, kind in enumerate(kinds):
        errors[row] = _BAND_ERROR * abs(values[row, -1])
        for term, weight in enumerate(weights[1][kind * is_exercised[row]]):
            size = 0.0
            for grid, share in enumerate(weights[0][kind, term]):
                size += share * values[row, grid]
            errors[row] += weight * abs(size)


extrapolator_of = functools.cache(Extrapolator)


@functools.cache
def _term_weights(extrapolator: Extrapolator, refinement: int) -> Floats:
    """Return the weights of the grids' values, by ``[kind, term, grid]``."""
    schemes, count = extrapolator.schemes, len(extrapolator.substeps)
    best, without_first = _weights(schemes, 0, count), _weights(schemes, 1, count - 1)
    noise = best * min(1.0, 2.0 / refinement**2)  # the first refinement only halves it
    change = best - np.pad(without_first, ((0, 0), (1, 0)))
    return np.stack((change, best - np.eye(count)[-1], noise), axis=1)


def _weights(schemes: tuple[Scheme, ...], first_grid: int, count: int) -> Floats:
    return np.array(
        [
            extrapolation_weights(each.substeps[first_grid:][:count], each.orders[: count - 1])
            for each in schemes
        ]
    )
