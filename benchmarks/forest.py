"""The forest of several factors: its time against QuantLib's, and whether its estimates hold.

    python -m benchmarks.forest [--quick]

Times are CPU times on one thread, each the median of three rounds, on the plain reference book. The
unit is one price of it on QuantLib's Hull-White tree at 400 steps, measured in the same rounds.
"""

import os

os.environ["POLARS_MAX_THREADS"] = "1"

import dataclasses
import resource
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import rectree
from benchmarks import _comparison as comparison
from benchmarks._comparison import PASSES, SEED, Row, duration, show
from rectree import splines
from rectree.bonds import resolve
from rectree.pricing._solve import Batch, Counted, Layout, pricer_for
from tests.support import books, markets, quantlib, traded
from tests.support.stored import HULL_WHITE

CURVE, ONE_FACTOR = markets.curve_and_model(HULL_WHITE)
TREASURY = (0.594, 0.045), (0.0157, 0.0137), -0.92
G2 = rectree.G2(*TREASURY)
SPLINES = {
    year: splines.load_model(books.DATA / "splines" / f"{year}.json") for year in (2000, 2019, 2023)
}
_UNREFINED = 1.0  # a tolerance that leaves every bond on its first grids
BERMUDAN = 4.25, 5, 25  # the coupon; and the first call and the maturity, in periods of 146 days


def cpu_seconds(works: list[Callable[[], Any]], rounds: int) -> list[float]:
    """Do each piece of work once in each round, so that all meet the same machine."""
    seconds: list[list[float]] = [[] for _ in works]
    for _ in range(rounds):
        for work, taken in zip(works, seconds, strict=True):
            start = time.process_time()
            work()
            taken.append(time.process_time() - start)
    return [statistics.median(each) for each in seconds]


def speed(rows: list[Row], rounds: int) -> None:
    book, sample = books.as_book(rows), rows[:40]
    handle, trees = comparison.quantlib_bonds(sample, HULL_WHITE, comparison.QUANTLIB_STEPS)
    pairs, models = (
        list(zip(trees, sample, strict=True)),
        {"G2++": G2, "four splines": SPLINES[2023]},
    )
    works: list[Callable[[], Any]] = [
        lambda: [quantlib.tree_price(*each, handle) for each in pairs]
    ]
    estimates = []
    for model in models.values():
        works.append(partial(rectree.price, book, CURVE, model, threads=1))
        estimates.append(100.0 * works[-1]().error_estimate.max())
    unit, *others = cpu_seconds(works, rounds)
    unit /= len(sample)
    table = [["QuantLib, 400 steps", duration(unit), "1", ""]]
    for name, seconds, cents in zip(models, others, estimates, strict=True):
        each = seconds / len(rows)
        table.append([name, duration(each), f"{each / unit:.3f}", f"{cents:.2f}"])
    show("Price", ["model", "time a bond", "in QuantLib's", "largest estimate, cents"], table)


def against_quantlib(grids: list[tuple[int, int, int]], rounds: int) -> None:
    bond, curve = (
        rectree.Bond(**quantlib.g2_bermudan_terms(*BERMUDAN)),
        rectree.Curve.flat(CURVE.date, 4),
    )

    def ours(tolerance: float) -> float:
        return rectree.price(bond, curve, G2, tolerance=tolerance).option_value

    theirs = partial(quantlib.g2_bermudan_call, TREASURY, 0.04, *BERMUDAN)
    works = {f"rectree, tolerance {each:g}": partial(ours, each) for each in (0.005, 0.0005)}
    works |= {f"FdG2SwaptionEngine, {' × '.join(map(str, g))}": partial(theirs, g) for g in grids}
    limit, times = ours(1e-5), cpu_seconds(list(works.values()), rounds)
    table = [
        [name, duration(seconds), f"{value:.4f}", f"{100.0 * abs(value - limit):.3f}"]
        for (name, work), seconds in zip(works.items(), times, strict=True)
        for value in [work()]
    ]
    show(
        "A Bermudan call under G2++",
        ["pricer", "time", "value", "from the finest forest, cents"],
        table,
    )


def on_finer_grids(book: rectree.Book, curve: rectree.Curve, model: Any, refinement: int) -> Any:
    resolved, bonds = resolve(book, curve.date)[0], np.arange(len(book))
    batch = Batch(resolved, curve, model, "alternating")
    pricer = pricer_for(batch, bonds, Layout("alternating", Counted.ALL, refinement))
    return pricer.price(batch.valuations(bonds, 1e-4 * book.oas_bp)).dirty


def coverage(count: int) -> None:
    plain = books.as_book(books.make_rows(count, SEED, terms=True))
    mixed = books.as_book(traded.make_rows(count, SEED))
    one_factor = rectree.G2((0.03, 0.5), (0.01, 0.0), 0.0)
    cases: list[tuple[str, Any, Any, str]] = [
        ("one factor, plain", plain, one_factor, "Hull-White's tree"),
        ("one factor, traded", mixed, one_factor, "Hull-White's tree"),
        ("G2++, plain", plain, G2, "finer grids"),
        *(
            (f"splines of {year}, plain", plain[: count // 4], model, "finer grids")
            for year, model in SPLINES.items()
        ),
    ]
    table = []
    for name, book, model, reference in cases:
        found = rectree.price(book, CURVE, model, threads=1, tolerance=_UNREFINED)
        if model is one_factor:
            expected = rectree.price(book, CURVE, ONE_FACTOR, tolerance=2e-4).dirty_price
        else:
            expected = on_finer_grids(book, CURVE, model, 2)
        misses = np.abs(found.dirty_price - expected)
        cents = [f"{100.0 * each:.3f}" for each in (np.median(misses), misses.max())]
        table.append(
            [name, reference, *cents, f"{(misses <= found.error_estimate).sum()} of {len(book)}"]
        )
    show(
        "Errors",
        ["model", "against", "median, cents", "worst, cents", "within the estimate"],
        table,
    )


def against_regression(count: int) -> None:
    rows, model = books.make_rows(count, SEED), SPLINES[2023]
    model = dataclasses.replace(model, curve=CURVE)
    forest, paths = (
        splines.price(books.as_book(rows), model, method=each) for each in ("lattice", "regression")
    )
    gaps = np.abs(forest.clean_price - paths.clean_price)
    agree = np.count_nonzero(gaps <= forest.error_estimate + paths.error_estimate)
    print(f"Regression on exact paths agrees within the two estimates on {agree} of {count} bonds.")
    print(f"The median gap is {100.0 * np.median(gaps):.2f} cents.")


def main() -> None:
    is_quick = comparison.parser(__doc__).parse_args().quick
    rounds, grids = (
        1 if is_quick else PASSES,
        [(50, 25, 25), (100, 50, 50), (200, 100, 100)],
    )
    speed(books.read_csv(books.DATA / "book.csv")[: 40 if is_quick else None], rounds)
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    coverage(12 if is_quick else 120)
    against_quantlib(grids[: 2 if is_quick else None], rounds)
    against_regression(2 if is_quick else 10)


if __name__ == "__main__":
    main()
