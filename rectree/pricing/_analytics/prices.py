"""A solved bond's price, split into its bullet and its rights."""

import numpy as np

from rectree._support.arrays import Floats
from rectree._support.findings import Code, Finding, Findings
from rectree.pricing._solve import Solution

_TWO_PRICES = (
    "the price is just past the de minimis threshold. Its OAS also gives {:.2f} at the lower rate, "
    "and scenarios start from that"
)
_NEEDS_EVEN_NODES = (
    "priced on the alternating tree, since a make-whole call that may be used, or a right inside a "
    "floating or reset period, needs even nodes"
)


def model_prices(solution: Solution, tolerance: float, findings: Findings) -> tuple[Floats, Floats]:
    """Return the dirty prices without calls and puts, and the values of those rights."""
    valuer, bonds, error = solution.valuer, solution.bonds, solution.prices.error
    for index in (error > tolerance).nonzero()[0].tolist():
        findings.warn(bonds[index], above_tolerance(error[index], tolerance))
    for index in np.isfinite(solution.prices.other_price).nonzero()[0].tolist():
        other_price = solution.prices.other_price[index] - valuer.batch.book.accrued[bonds[index]]
        findings.warn(
            bonds[index], Code.AMBIGUOUS.on("discount_tax_rate", _TWO_PRICES, other_price)
        )
    for bond in bonds.tolist() if valuer.layout.lattice != valuer.batch.lattice else ():
        findings.warn(bond, Code.NOT_MODELLED.on("lattice", _NEEDS_EVEN_NODES))
    return solution.prices.bullet, solution.option_values()


def above_tolerance(error: float, tolerance: float) -> Finding:
    cause = "{:.2g} is the least that finer grids reach, above the tolerance of {:g}"
    return Code.ROUGH.on("error_estimate", cause, error, tolerance)
