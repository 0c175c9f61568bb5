"""The stochastic-splines pricer: its time and memory, and whether its error estimates hold.

The first table is on the four coefficients of August 2010. The second is on seeded models of two
splines, where slow references can be had: a dense Gaussian kernel that shares no code with the
product for dated rights, and a lattice with a decision on every day for American ones.
"""

import resource
import sys
from functools import partial

import numpy as np

from benchmarks._comparison import SEED, duration, parser, show, timed
from rectree import Bond, Book, splines
from rectree.splines._options import coupling_of
from rectree.splines._pricing import contracts_of
from rectree.splines._product import ProductLattice
from tests.support.splines import curve_of, dense_option_value, two_splines, yearly_bond

BONDS = {
    "10-year Bermudan": ("2020-08-31", 4.5, "bermudan", "2012-08-31@100"),
    "10-year European": ("2020-08-31", 4.5, "european", "2015-08-31@100"),
    "10-year American": ("2020-08-31", 4.5, "american", "2012-08-31@100"),
    "30-year Bermudan": ("2040-08-31", 5.75, "bermudan", "2015-08-31@100"),
}
EVERY_DAY = 512  # a refinement that leaves no day between levels


def callable_bond(maturity: str, coupon: float, kind: str, schedule: str) -> Bond:
    return Bond(maturity=maturity, coupon=coupon, call_type=kind, call_schedule=schedule)


def on_one_lattice(
    bond: Bond, model: splines.SplineModel, points: int, refinement: int, scheme: str
) -> float:
    decisions = contracts_of(Book.from_bonds([bond]), model)[0][0].decisions(refinement)
    lattice = ProductLattice(coupling_of(model, decisions), points)
    return lattice.option_value(model, decisions, scheme)


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def time_four_splines(count: int) -> None:
    model, rows = splines.example_model(), []
    splines.price(callable_bond("2011-08-31", 1.0, "european", "2011-02-28@100"), model)
    for name, terms in list(BONDS.items())[:count]:
        bond = callable_bond(*terms)
        seconds, lattice = timed(partial(splines.price, bond, model))
        megabytes = peak_megabytes()
        slow_seconds, simulated = timed(partial(splines.price, bond, model, method="regression"))
        raw, extrapolated = (on_one_lattice(bond, model, 15, 1, s) for s in ("raw", "extrapolated"))
        rows.append(
            [
                name,
                f"{lattice.option_value:.4f} ± {lattice.error_estimate:.4f}",
                duration(seconds),
                f"{megabytes:.0f} MB",
                f"{raw - extrapolated:+.4f}",
                f"{simulated.option_value:.4f} ± {simulated.error_estimate:.4f}",
                duration(slow_seconds),
            ]
        )
    headings = ["bond", "lattice", "time", "peak so far", "raw trees' bias", "regression", "time"]
    show("Option values on four splines", headings, rows)


def random_model(random: np.random.Generator) -> splines.SplineModel:
    correlation = random.uniform(-0.7, 0.7)
    return two_splines(
        curve=curve_of(random.uniform([0.01, 0.035], [0.05, 0.06])),
        speeds=random.uniform(0.0, 1.0, 2) ** 2,
        volatilities=random.uniform(0.1, 0.45, 2),
        correlation=[[1.0, correlation], [correlation, 1.0]],
    )


def dated_case(random: np.random.Generator) -> tuple[float, float]:
    """Return a seeded bond's error and its estimate."""
    model, coupon = random_model(random), round(random.uniform(3.0, 6.0), 2)
    steps = np.sort(random.choice(np.arange(3, 21), random.integers(1, 9), replace=False)).tolist()
    calls, puts = dict.fromkeys(steps, 100), {12: 98} if random.random() < 0.3 else {}
    priced = splines.price(yearly_bond(8, coupon, calls, puts), model)
    expected = dense_option_value(model, 8, coupon, calls, puts, points=81)
    return abs(priced.option_value - expected), priced.error_estimate


def american_case(random: np.random.Generator) -> tuple[float, float]:
    model, coupon = random_model(random), round(random.uniform(2.5, 5.5), 2)
    first_call = random.choice(["2021-01-05", "2021-09-15", "2023-03-15"])
    bond = callable_bond("2026-03-15", coupon, "american", f"{first_call}@101;2024-03-15@100")
    priced = splines.price(bond, model)
    expected = on_one_lattice(bond, model, 61, EVERY_DAY, "extrapolated")
    return abs(priced.option_value - expected), priced.error_estimate


def check_error_estimates(count: int) -> None:
    random, rows = np.random.default_rng(SEED), []
    for name, case in (("dated", dated_case), ("American", american_case)):
        errors, estimates = 100.0 * np.array([case(random) for _ in range(count)]).T
        figures = (
            f"{each:.3f}" for each in (np.median(errors), errors.max(), np.median(estimates))
        )
        rows.append([name, *figures, f"{np.sum(errors <= estimates)} of {count}"])
    headings = ["rights", "median error", "worst", "median estimate", "covered"]
    show("Errors on two splines, in cents", headings, rows)


def main() -> None:
    is_quick = parser(__doc__).parse_args().quick
    time_four_splines(1 if is_quick else len(BONDS))
    check_error_estimates(1 if is_quick else 20)


if __name__ == "__main__":
    main()
