"""Exact paths of a Gaussian model, under the measure of one zero-coupon bond.

The factors then have no drift, so a step of any length is one normal draw, and no discount is
summed along the path.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Ints
from rectree._support.matrices import combine
from rectree.market import DAYS_PER_YEAR
from rectree.models import Factors, fill_variance

# Draws independent moves of mean 0 and variance 1, as ``[factor, path]``.
Normals = Callable[[int, int, np.random.Generator], Floats]

_MOST_COMPONENTS = 4
_COMPONENT_TENORS = np.array([91, 365, 1095, 2555, 5475, 10950])  # days
_LEAST_SHARE = 1e-8  # of the curve's variance, for a component to be a variable
_ZEROS_AT_ONCE = 16


class State(NamedTuple):
    """All the paths on one day."""

    factors: Factors
    day: int
    numeraire_day: int
    variance: Floats  # [factor, factor]
    values: Floats  # [factor, path]

    def worth(self, pay_days: Ints, present_values: Floats) -> Floats:
        """Value payments in today's money, so that the mean is their present value."""
        total = np.zeros(self.values.shape[1])
        for start in range(0, len(pay_days), _ZEROS_AT_ONCE):
            some = slice(start, start + _ZEROS_AT_ONCE)
            loadings = self._loadings(pay_days[some], self.numeraire_day)
            halves = 0.5 * np.einsum("pf,fg,pg->p", loadings, self.variance, loadings)
            zeros = np.exp(combine(-loadings, self.values))
            total += combine((present_values[some] * np.exp(-halves))[None], zeros)[0]
        return total

    def deflators(self) -> Floats:
        """Return today's money for 1 paid on the day, over its mean."""
        return self.worth(np.array([self.day]), np.ones(1))

    def components(self) -> Floats:
        """Return the curve's principal components as ``[variable, path]``, with variances of 1."""
        ends = np.minimum(self.day + _COMPONENT_TENORS, len(self.factors.loadings) - 1)
        rates = self._loadings(ends, self.day) / (ends - self.day)[:, None]
        variances, axes = np.linalg.eigh(rates @ self.variance @ rates.T)
        kept = np.flatnonzero(variances > _LEAST_SHARE * variances[-1])[-_MOST_COMPONENTS:]
        return combine((axes[:, kept] / np.sqrt(variances[kept])).T @ rates, self.values)

    def _loadings(self, days: Ints, from_day: int) -> Floats:
        return self.factors.loadings[days] - self.factors.loadings[from_day]


def exact_normals(factors: int, paths: int, random: np.random.Generator) -> Floats:
    """The two halves are antithetic."""
    half = random.standard_normal((factors, paths // 2))
    return np.hstack([half, -half])


def gaussian_paths(
    factors: Factors,
    days: Sequence[int],
    paths: int,
    random: np.random.Generator,
    normals: Normals = exact_normals,
) -> Iterator[State]:
    """Yield the paths on rising days after today. The numeraire is due on the last."""
    size = len(factors.speeds)
    values, before = np.zeros((size, paths)), np.zeros((size, size))
    for day in days:
        variance = np.empty((size, size))
        fill_variance(variance, factors, float(day))
        scales = np.exp(factors.speeds * day / DAYS_PER_YEAR)  # without which the root is lost
        variances, axes = np.linalg.eigh((variance - before) / np.outer(scales, scales))
        root = scales[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))
        values, before = values + combine(root, normals(size, paths, random)), variance
        yield State(factors, day, days[-1], variance, values)
