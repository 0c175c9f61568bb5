"""A solved bond's price, split into its bullet and its rights."""

import numpy as np

from rectree._support.arrays import Floats
from rectree._support.findings import Code, Finding, Findings
from rectree.pricing._solve import Solution
from rectree.pricing._terms import solver_hooks as terms


def model_prices(solution: Solution, tolerance: float, findings: Findings) -> tuple[Floats, Floats]:
    """Return the dirty prices without calls and puts, and the values of those rights."""
    pricer, bonds, error = solution.pricer, solution.bonds, solution.prices.error
    for index in (error > tolerance).nonzero()[0].tolist():
        findings.warn(bonds[index], above_tolerance(error[index], tolerance))
    for index in np.isfinite(solution.prices.other_price).nonzero()[0].tolist():
        other_price = solution.prices.other_price[index] - pricer.batch.book.accrued[bonds[index]]
        findings.warn(bonds[index], terms.second_price(other_price))
    for bond in bonds.tolist() if pricer.layout.lattice != pricer.batch.lattice else ():
        findings.warn(bond, terms.NEEDS_EVEN_NODES)
    return solution.prices.bullet, solution.option_values()


def above_tolerance(error: float, tolerance: float) -> Finding:
    cause = "{:.2g} is the least that finer grids reach, above the tolerance of {:g}"
    return Code.ROUGH.on("error_estimate", cause, error, tolerance)
