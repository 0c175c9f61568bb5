"""What the terms must agree on: their bits of a grid's `kind`, their legs, and their tables."""

from typing import NamedTuple

from rectree._support.arrays import Floats
from rectree.bonds import FloatingCoupons, MakeWholes, ParBonds, ResolvedBook
from rectree.pricing._tree.records import FIRST_TERM_BIT

_BITS = (FIRST_TERM_BIT << position for position in range(6))
FLOATS, RESETS, NOTICE_SPANS_RESET, MAKE_WHOLE, MAKE_WHOLE_NOTICE, RECOVERS = _BITS
# A leg is a column of payments that rolls back beside the bond.
OWN_ANNUITY, PAR_ANNUITY, PAR_PRINCIPAL, REMAINING_PAYMENTS, LEGS = range(5)


class TermTables(NamedTuple):
    floating: FloatingCoupons
    par_bonds: ParBonds
    make_wholes: MakeWholes
    recovery_rates: Floats


def tables_of(book: ResolvedBook) -> TermTables:
    return TermTables(book.floating, book.par_bonds, book.make_wholes, book.frictions.recovery_rate)
