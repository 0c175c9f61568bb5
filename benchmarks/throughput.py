"""What each kind of work costs, on one thread, against QuantLib's tree in the same run.

    python -m benchmarks.throughput [--quick]

The unit is one plain price on QuantLib's tree at 400 steps. It has no American exercise, so it gets
about one listed date a step. Every piece of work, QuantLib's too, is done once in each of five
rounds after a warm-up. Its median time is given, and the median and range of the rounds' ratios.
Books go from one CSV file to another, and times leave out start-up.
"""

import os

os.environ["POLARS_MAX_THREADS"] = "1"

import itertools
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import rectree
from benchmarks import _comparison as comparison
from benchmarks._comparison import PASSES, SEED, Row, duration, quoted, timed, times
from tests.support import books, markets, quantlib, traded
from tests.support.stored import BLACK_KARASINSKI, HULL_WHITE

ROUNDS = 5
CURVE, NORMAL = markets.curve_and_model(HULL_WHITE)
_, LOGNORMAL = markets.curve_and_model(BLACK_KARASINSKI)


class Work(NamedTuple):
    name: str
    bonds: int
    run: Callable[[], Any]


def all_work(folder: Path, share: float) -> Iterator[Work]:
    def first(count: int, rows: Iterator[Row]) -> list[Row]:
        return list(itertools.islice(rows, max(round(share * count), 4)))

    def files(
        name: str, rows: list[Row], model: Any = NORMAL, threads: int = 1, **settings: Any
    ) -> Work:
        path = books.write_csv(folder / f"{len(list(folder.iterdir()))}.csv", rows)

        def run() -> None:
            summary = rectree.price_file(
                path, CURVE, model, out=folder / "out.csv", threads=threads, **settings
            )
            if summary.failed:
                raise SystemExit(f"{name}: {summary.failed} bonds failed")

        return Work(name, len(rows), run)

    def mix(is_wanted: Callable[[Row], bool]) -> Iterator[Row]:
        return filter(is_wanted, traded.generate_rows(10**7, SEED))

    plain = first(40_000, books.generate_rows(10**7, SEED))
    sample = first(40, iter(plain))
    handle, trees = comparison.quantlib_bonds(sample, HULL_WHITE, comparison.QUANTLIB_STEPS)
    pairs = list(zip(trees, sample, strict=True))
    yield Work(
        "QuantLib, plain price",
        len(sample),
        lambda: [quantlib.tree_price(*pair, handle) for pair in pairs],
    )
    yield files("plain price", plain)
    yield files("plain price, two threads", plain, threads=2)
    yield files("plain price, tolerance 0.001", first(4_000, iter(plain)), tolerance=0.001)
    yield files("plain price, centred tree", first(400, iter(plain)), lattice="centred")
    yield files("plain, OAS and risk", quoted(first(16_000, iter(plain)), CURVE), risk=True)

    usual = first(16_000, mix(lambda row: not traded.make_whole_binds(row)))
    yield files("traded price", usual)
    yield files("traded, OAS and risk", quoted(usual, CURVE), risk=True)
    yield files(
        "the same with binding make-whole calls", quoted(first(16_000, mix(bool)), CURVE), risk=True
    )
    half = usual[: len(usual) // 2]
    yield files(
        "the same without, Black-Karasinski", quoted(half, CURVE, LOGNORMAL), LOGNORMAL, risk=True
    )

    binding = first(100, mix(traded.make_whole_binds))
    yield files("binding make-whole calls alone, OAS and risk", quoted(binding, CURVE), risk=True)
    barriers = [row | {"notice_days": "0"} for row in first(16, iter(binding))]
    yield files("the same without notice, price", barriers)
    floaters = [
        row | {"call_type": "american"}
        for row in first(40, mix(lambda row: row["sector"] == "bank"))
    ]
    yield files("fixed-to-float, callable on any day once it floats, price", floaters)

    bonds = [
        rectree.Bond(**{name: text for name, text in row.items() if text})
        for row in first(200, iter(plain))
    ]
    fifty = [
        rectree.Book.from_bonds(bonds[start : start + 50]) for start in range(0, len(bonds), 50)
    ]
    for name, calls in (("one bond a call", bonds), ("books of 50", fifty)):
        for label, risk in (("price", False), ("price and risk", True)):

            def run(calls: Any = calls, risk: bool = risk) -> None:
                for each in calls:
                    rectree.price(each, CURVE, NORMAL, threads=1, risk=risk)

            yield Work(f"plain {label}, {name}", len(bonds), run)


def start_up_seconds(*arguments: str, **environment: str) -> float:
    command = [sys.executable, "-m", "rectree", "price", *arguments]
    options = {"check": True, "capture_output": True, "env": os.environ | environment}
    return timed(lambda: subprocess.run(command, **options))[0]


def main() -> None:
    quick = comparison.parser(__doc__).parse_args().quick
    with tempfile.TemporaryDirectory() as folder:
        works = list(all_work(Path(folder), 0.01 if quick else 1.0))
        for work in works[1:]:
            work.run()
        rounds = [[timed(work.run)[0] / work.bonds for work in works] for _ in range(ROUNDS)]
        seconds = np.array(rounds).T
        comparison.show(
            "Under Hull-White on one thread, unless stated",
            ("work", "bonds", "time a bond", "against QuantLib's plain price", "lowest", "highest"),
            [
                (
                    work.name,
                    f"{work.bonds:,}",
                    duration(np.median(each)),
                    *map(times, np.percentile(seconds[0] / each, [50, 0, 100])),
                )
                for work, each in zip(works, seconds, strict=True)
            ],
        )
        if quick:
            return
        real = (str(books.DATA / "book-traded.csv"), "--curve", str(books.DATA / "curve.csv"))
        real += ("--date", str(CURVE.date), "--risk")
        cold = start_up_seconds(*real, NUMBA_CACHE_DIR=str(Path(folder, "cache")))
    warm = statistics.median(start_up_seconds("--example") for _ in range(PASSES))
    rows = [("1,000 traded bonds with --risk, with nothing compiled", duration(cold))]
    comparison.show(
        "From the shell", ("run", "time"), [*rows, ("--example, later", duration(warm))]
    )


if __name__ == "__main__":
    main()
