"""What each term costs a bond, against plain callables of the same life, on one thread.

Each book is the plain one with one term added. Its bonds are Bermudan from their fifth year, unless
their row of the table says when they are called.
"""

from functools import partial

import numpy as np

import rectree
from benchmarks._comparison import duration, parser, show, timed

CURVE = rectree.Curve.from_par_yields("2025-06-30", [1, 2, 5, 10, 30], [4.0, 3.7, 3.8, 4.2, 4.8])
RUNS = (rectree.HullWhite(), False), (rectree.HullWhite(), True), (rectree.BlackKarasinski(), False)


def plain(count: int, years: int) -> dict:
    rng = np.random.default_rng(0)
    months = np.datetime64("2025-01") + rng.integers(0, 6, count)

    def on(year: int) -> np.ndarray:
        return (months + 12 * year).astype("datetime64[D]") + 14

    return {
        "issue_date": on(0),
        "maturity": on(years),
        "coupon": rng.uniform(4.0, 6.5, count).round(3),
        "oas_bp": rng.uniform(100.0, 250.0, count).round(),
        "call_type": "bermudan",
        "call_schedule": [f"{date}@100" for date in on(5)],
        "reset_dates": [on(year) for year in range(5, years, 5)],
    }


def listed(dates: list[np.ndarray]) -> dict:
    schedules = [";".join(f"{date}@100" for date in own) for own in zip(*dates, strict=True)]
    return {"call_type": "listed", "call_schedule": schedules}


def cases(count: int) -> dict[str, tuple[int, dict]]:
    """Return each term's life in years, and the columns that give it."""
    resets = plain(count, 30)["reset_dates"]
    reset = {"reset_start_date": resets[0], "reset_years": 5, "reset_margin_bp": 175}
    windows = sorted([*resets, *(dates - 90 for dates in resets)], key=lambda dates: dates[0])
    first_window = {"call_type": "american", "call_end_date": resets[0]}
    puts = {"put_type": "bermudan", "put_schedule": plain(count, 30)["call_schedule"]}
    return {
        "put notice": (
            30,
            puts | {"call_type": None, "call_schedule": None, "put_notice_days": 30},
        ),
        "default": (30, {"default_intensity": 2.0}),
        "call cost": (30, {"call_cost": 1.0}),
        "tax": (30, {"discount_tax_rate": 40.0}),
        "perpetual": (119, {"maturity": "perpetual"}),
        "reset, called on resets": (30, reset | listed(resets)),
        "reset, called in the first window": (30, reset | listed(windows[:1]) | first_window),
        "reset, called 90 days before too": (30, reset | listed(windows)),
        "reset, called on coupons": (30, reset),
    }


def main() -> None:
    is_quick = parser(__doc__).parse_args().quick
    count, rows = 16 if is_quick else 2000, []

    def seconds(book: rectree.Book, model, risk: bool) -> float:
        work = partial(rectree.price, book, CURVE, model, threads=1, risk=risk)
        rectree.price(book[:1], CURVE, model, risk=risk)
        elapsed, results = timed(work, 1 if is_quick else 3)
        assert not any(results.error), next(filter(None, results.error))
        return elapsed / len(book)

    for name, (years, columns) in cases(count).items():
        base = plain(count, years)
        del base["reset_dates"]
        books = rectree.Book(base), rectree.Book(base | columns)
        row = [name]
        for model, risk in RUNS:
            without, with_it = (seconds(book, model, risk) for book in books)
            row += [duration(with_it), f"{with_it / without:.1f}"]
        rows.append(row)
    headings = ["term", "price", "× plain", "with risk", "× plain", "Black-Karasinski", "× plain"]
    show("A bond, on one thread", headings, rows)


if __name__ == "__main__":
    main()
