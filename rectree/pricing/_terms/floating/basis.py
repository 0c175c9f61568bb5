"""Coupons that follow another curve than the one that discounts them.

The basis of a period is its index's forward rate on that curve, less the same on the bond's own.
It does not move with the node, so it is one more margin, and no pricer need know of it.
"""

import numpy as np

from rectree._support.arrays import Flags, Floats
from rectree.bonds import IndexCurves, ResolvedBook, owners_of
from rectree.market import Curve
from rectree.pricing._terms.floating import forwards


def with_basis(book: ResolvedBook, curve: Curve, index_curves: IndexCurves) -> ResolvedBook:
    """Add each period's basis to its margin."""
    floating = book.floating
    if not index_curves or not len(floating.margin):
        return book
    owners = owners_of(floating.offsets)
    margin, own_rates = floating.margin.copy(), _index_rates(book, curve)
    for index_curve, bonds in index_curves:
        rows = np.isin(owners, bonds)
        margin[rows] += (_index_rates(book, index_curve) - own_rates)[rows]
    return book._replace(floating=floating._replace(margin=margin))


def have_basis(book: ResolvedBook, curve: Curve, index_curves: IndexCurves) -> Flags:
    flags = np.zeros(len(book.accrued), bool)
    for index_curve, bonds in index_curves:
        flags[bonds] = index_curve != curve
    return flags & forwards.floats(book)


def _index_rates(book: ResolvedBook, curve: Curve) -> Floats:
    last_day = max(book.floating.end_day.max(), book.par_bonds.pay_day.max(initial=0))
    return forwards.forward_indexes(book, curve.log_discount(np.arange(last_day + 1.0)))
