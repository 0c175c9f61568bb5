"""A solved bond's price, split into its bullet and its rights."""

import numpy as np

from rectree._support.arrays import Floats
from rectree.pricing._notes import Notes
from rectree.pricing._solve import Solution


def model_prices(solution: Solution, tolerance: float, notes: Notes) -> tuple[Floats, Floats]:
    """Return the dirty prices without calls and puts, and the values of those rights."""
    valuer, bonds, error = solution.valuer, solution.bonds, solution.prices.error
    for index in (error > tolerance).nonzero()[0].tolist():
        notes.warn(bonds[index], f"error_estimate: {above_tolerance(error[index], tolerance)}")
    for index in np.isfinite(solution.prices.other_price).nonzero()[0].tolist():
        other_price = solution.prices.other_price[index] - valuer.batch.book.accrued[bonds[index]]
        notes.warn(
            bonds[index],
            "discount_tax_rate: the price is just past the de minimis threshold. Its OAS also "
            f"gives {other_price:.2f} at the lower rate, and scenarios start from that",
        )
    for bond in bonds.tolist() if valuer.layout.lattice != valuer.batch.lattice else ():
        notes.warn(
            bond,
            "lattice: priced on the alternating tree, since a make-whole call that may be used, or "
            "a right inside a floating or reset period, needs even nodes",
        )
    return solution.prices.bullet, solution.option_values()


def above_tolerance(error: float, tolerance: float) -> str:
    return f"{error:.2g} is the least that finer grids reach, above the tolerance of {tolerance:g}"
