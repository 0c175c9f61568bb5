"""Prices on one grid, before any extrapolation."""

import numpy as np

from rectree.bonds import resolve
from rectree.pricing import BP
from rectree.pricing._solve import Batch, Counted, Layout, pricer_for


def grid_prices(book, curve, model, lattice, refinement):
    """Return raw clean prices, on the coarsest grid with each step cut into ``refinement``."""
    resolved, findings = resolve(book, curve.date)
    assert not findings.errors
    batch, bonds = Batch(resolved, curve, model, lattice), np.arange(len(book))
    asked = batch.valuations(bonds, np.nan_to_num(book.oas_bp) * BP)
    pricer = pricer_for(batch, bonds, Layout(lattice, Counted.ALL))
    prices, _ = pricer.promised(asked, (refinement,))
    return prices[:, 0] - batch.book.accrued
