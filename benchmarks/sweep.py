"""Where the time goes from file to file, on one thread.

    python -m benchmarks.sweep [--quick]

A node update takes one node of one bond through one sweep, so a step of the alternating tree is
two. The machine's limit is the bare recurrence: a load, a multiply-add and a store, in the
first-level cache.
"""

import os

os.environ["POLARS_MAX_THREADS"] = "1"

import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest import mock

import rectree
from benchmarks import _comparison as comparison
from rectree._runs import job
from rectree._support.arrays import Floats
from rectree._support.compiling.jit import lean_kernel
from rectree.lattice._kernels.alternating import steps_back
from rectree.lattice._kernels.lanes import LANES, broadcast, lane_rows, load, multiply_add, store
from rectree.pricing import _rows
from rectree.pricing._engine import groups
from rectree.pricing._grid import plan
from tests.support import books, markets, stored, traded

CURVE, _ = markets.curve_and_model(stored.HULL_WHITE)
CACHED_NODES = 128  # 16 kB
STAGES = {
    "schedules and checks": (_rows, "resolve"),
    "grids": (plan, "_plan"),
    "induction": (groups, "_value_groups"),
    "yields": (_rows, "yield_columns"),
}


@lean_kernel
def bare_sweeps(values: Floats, pairs: int) -> None:
    sideways = broadcast(1e-9)
    for _ in range(2 * pairs):
        carry = broadcast(0.0)
        for node in range(len(values) // LANES):
            carry = multiply_add(sideways, carry, load(values, node))
            store(values, node, carry)


@lean_kernel
def discounted_sweeps(values: Floats, pairs: int) -> None:
    for _ in range(pairs):
        one = broadcast(values[0] * 0.0 + 1.0)  # unknown to the compiler, as in the real kernel
        steps_back(values, len(values) // LANES, 0.3 * one, 1, one - 1.0, one, one)


def updates_a_second(sweeps: Callable[[Floats, int], None], pairs: int) -> float:
    values = lane_rows(CACHED_NODES).ravel()
    values[:] = 1.0
    sweeps(values, 1)
    return 2 * pairs * values.size / comparison.timed(lambda: sweeps(values, pairs), 7)[0]


def stage_seconds(run: Callable[[], Any]) -> dict[str, float]:
    seconds: Counter[str] = Counter()

    def clocked(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            start = time.perf_counter()
            result = function(*arguments, **keywords)
            seconds[stage] += time.perf_counter() - start
            return result

        return call

    with ExitStack() as stack:
        for stage, (owner, name) in (STAGES | {"pricing": (job.Job, "price")}).items():
            stack.enter_context(
                mock.patch.object(owner, name, clocked(stage, getattr(owner, name)))
            )
        clocked("all", run)()
    stages = {stage: seconds[stage] for stage in STAGES}
    rest = {"sorting, solving and results": seconds["pricing"] - sum(stages.values())}
    return {"reading and writing": seconds["all"] - seconds["pricing"]} | stages | rest


def profile(rows: list[comparison.Row], **settings: Any) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        book, out = books.write_csv(Path(folder, "book.csv"), rows), Path(folder, "out.csv")
        runs = [
            stage_seconds(lambda: rectree.price_file(book, CURVE, out=out, threads=1, **settings))
            for _ in range(1 + comparison.PASSES)
        ]
    middle = sorted(runs[1:], key=lambda stages: sum(stages.values()))[comparison.PASSES // 2]
    total = sum(middle.values())
    return {
        stage: f"{comparison.duration(each / len(rows))} ({each / total:.0%})"
        for stage, each in middle.items()
    }


def main() -> None:
    quick = comparison.parser(__doc__).parse_args().quick
    count, pairs = (400, 1_000) if quick else (16_000, 100_000)
    plain = profile(books.make_rows(count, comparison.SEED))
    real = profile(comparison.quoted(traded.make_rows(count, comparison.SEED), CURVE), risk=True)
    comparison.show(
        f"Time a bond, of {count:,}",
        ("stage", "plain price", "traded, OAS and risk"),
        [(stage, plain[stage], real[stage]) for stage in plain],
    )
    rates = [updates_a_second(sweeps, pairs) / 1e9 for sweeps in (bare_sweeps, discounted_sweeps)]
    print("Billion node updates a second: {:.1f} bare, {:.1f} with discounting".format(*rates))


if __name__ == "__main__":
    main()
