"""A solved bond's price, split into its bullet and its rights."""

import datetime

import numpy as np

from rectree._support.arrays import Floats
from rectree._support.findings import Code, Finding, Findings
from rectree.pricing._solve import Solution
from rectree.pricing._terms import solver_hooks as terms

# A call that has lapsed matters if the bond is worth well more, and no other comes for days. It
# does too if the bond is quoted as a called one would be, and no other comes for months.
_ABOVE_CALL_POINTS, _FEW_DAYS = 0.5, 5
_CALLED_POINTS, _MONTHS_DAYS = (-0.1, 0.3), 120
_MAY_BE_CALLED = (
    "is not given, so the call on {}, which it is too late to announce, is taken as unused. At "
    "this price it may have been announced. If so, give that date"
)
_GAINS_BY_DEFAULT = "{:g}% of face is more than the bond is worth, so a default would be a gain"


def price_columns(clean: Floats, accrued: Floats, option: Floats) -> dict[str, Floats]:
    return {
        "clean_price": clean,
        "dirty_price": clean + accrued,
        "accrued": accrued,
        "bullet_price": clean + option,
        "option_value": option,
    }


def note_prices(solution: Solution, tolerance: float, findings: Findings) -> None:
    """Warn of all that is doubtful in a solution's prices."""
    batch, bonds, error = solution.pricer.batch, solution.bonds, solution.prices.error
    for index in (error > tolerance).nonzero()[0].tolist():
        findings.warn(bonds[index], above_tolerance(error[index], tolerance))
    for index in np.isfinite(solution.prices.other_price).nonzero()[0].tolist():
        other_price = solution.prices.other_price[index] - batch.book.accrued[bonds[index]]
        findings.warn(bonds[index], terms.second_price(other_price))
    note_other_lattice(solution, findings)
    note_doubtful_values(solution, findings)


def note_other_lattice(solution: Solution, findings: Findings) -> None:
    if solution.pricer.layout.lattice != solution.pricer.batch.lattice:
        for bond in solution.bonds.tolist():
            findings.warn(bond, terms.NEEDS_EVEN_NODES)


def note_doubtful_values(solution: Solution, findings: Findings) -> None:
    """Warn of the terms that a bond's value puts in doubt."""
    batch, bonds, dirty = solution.pricer.batch, solution.bonds, solution.prices.dirty
    book, calls = batch.book, batch.book.calls
    for index in book.standing.lapsed_call_day[bonds].nonzero()[0].tolist():
        bond = bonds[index]
        day, row = book.standing.lapsed_call_day[bond], calls.offsets[bond]
        next_day = batch.last_days[bond]
        if row < calls.offsets[bond + 1]:
            next_day = calls.first_day[row] + calls.delay_days[row]
        excess = dirty[index] - book.accrued[bond] - book.standing.lapsed_call_price[bond]
        is_quoted = not np.isnan(solution.prices.spread_duration[index])
        looks_called = is_quoted and _CALLED_POINTS[0] < excess < _CALLED_POINTS[1]
        is_dear = excess > _ABOVE_CALL_POINTS and next_day - day > _FEW_DAYS
        if is_dear or (looks_called and next_day - day > _MONTHS_DAYS):
            date = batch.curve.date + datetime.timedelta(int(day))
            findings.warn(bond, Code.ASSUMED.on("called_date", _MAY_BE_CALLED, date))
    if batch.has_adjusted:
        recoveries = 100.0 * book.frictions.recovery * (book.frictions.default_intensity > 0.0)
        for bond in bonds[recoveries[bonds] > dirty].tolist():
            finding = Code.ASSUMED.on("default_recovery", _GAINS_BY_DEFAULT, recoveries[bond])
            findings.warn(bond, finding)


def above_tolerance(error: float, tolerance: float) -> Finding:
    cause = "{:.2g} is the least that finer grids reach, above the tolerance of {:g}"
    return Code.ROUGH.on("error_estimate", cause, error, tolerance)
