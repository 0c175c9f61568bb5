"""How often a simulation's interval holds the tree's price, over many seeds of one bond."""

from dataclasses import replace
from functools import partial

import numpy as np

import rectree
from benchmarks._comparison import parser, show
from rectree.montecarlo import least_squares, random_tree

CURVE = rectree.Curve.from_par_yields("2025-06-30", [1, 2, 5, 10, 30], [4.0, 3.7, 3.8, 4.2, 4.8])
BULLET = rectree.Bond(maturity="2033-03-15", coupon=4.75, oas_bp=40.0)
CALL = {"call_schedule": "2027-03-15@100"}
THREE_CALLS = {
    "call_type": "listed",
    "call_schedule": "2027-03-15@101;2028-09-15@100;2031-01-20@100",
}
TWO_PUTS = {"put_type": "listed", "put_schedule": "2027-03-15@99;2030-03-15@100"}
RESET = {"reset_start_date": "2027-03-15", "reset_years": 3, "reset_margin_bp": 40}
CASES = [
    ("3 calls", "least-squares", THREE_CALLS, least_squares),
    ("2 puts", "least-squares", TWO_PUTS, least_squares),
    ("American call", "least-squares", CALL | {"call_type": "american"}, least_squares),
    (
        "calls between resets",
        "least-squares",
        CALL | RESET | {"call_type": "bermudan"},
        least_squares,
    ),
    ("1 call", "random tree", CALL | {"call_type": "european"}, random_tree),
    ("3 calls", "random tree, 20 branches", THREE_CALLS, partial(random_tree, branches=20)),
]


def main() -> None:
    seeds = range(5 if parser(__doc__).parse_args().quick else 200)
    rows = []
    for rights, name, terms, method in CASES:
        bond = replace(BULLET, **terms)
        price = rectree.price(bond, CURVE, tolerance=0.0003).clean_price
        runs = [method(bond, CURVE, seed=seed) for seed in seeds]
        held = np.mean([run.low <= price <= run.high for run in runs])
        width = np.median([run.high - run.low for run in runs])
        bias = np.mean([run.clean_price for run in runs]) - price
        rows.append([rights, name, f"{held:.1%}", f"{100 * width:.2f}", f"{100 * bias:+.2f}"])
    headings = ["rights", "method", "hold the price", "median width, cents", "mean gap, cents"]
    show(f"An 8-year bond, with {len(seeds)} seeds", headings, rows)


if __name__ == "__main__":
    main()
