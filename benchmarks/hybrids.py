"""The kinds of bond that cost the most, from prices to OAS and all risk, on one thread.

    python -m benchmarks.hybrids [--quick] [--search BONDS]

Each kind of tests/reference_data/book-hybrids.csv is a book of 20. The search draws seeded
combinations of terms, out to the limits on input, and times each bond alone.
"""

import random
from functools import partial

import rectree
from benchmarks import _comparison as comparison
from tests.support import books, markets, stored

MODELS = {"Hull-White": stored.HULL_WHITE, "Black-Karasinski": stored.BLACK_KARASINSKI}
YARDSTICK_BONDS, SLOWEST_SHOWN = 20, 4


def risk_seconds(rows: list[comparison.Row], name: str, passes: int) -> float | None:
    """Return the time a bond, or None if any is refused."""
    curve, model = markets.curve_and_model(MODELS[name])
    if any(rectree.price(books.as_book(rows), curve, model).error):
        return None
    book = books.as_book(comparison.quoted(rows, curve, model))
    work = partial(rectree.price, book, curve, model, threads=1, risk=True)
    return comparison.timed(work, passes)[0] / len(rows)


def drawn_bond(draw: random.Random) -> comparison.Row:
    """Combine a life, a kind of coupon, a call and any frictions."""
    year, margin = draw.choice([2035, 2055, 2095, 2144]), draw.randint(50, 500)
    row = {
        "maturity": f"{year}-08-15",
        "issue_date": "2020-08-15",
        "frequency": draw.choice([2, 4, 12]),
    }
    row |= {"coupon": 4.5 + margin / 100, "oas_bp": margin + draw.choice([-60, -5, 2, 40])}
    row |= {"call_type": draw.choice(["american", "american", "bermudan"])}
    row |= {"call_schedule": "2030-08-15@100", "notice_days": draw.choice([0, 2, 5, 25])}
    floating = {"float_start_date": "2030-08-15", "float_margin_bp": margin}
    resetting = {"reset_start_date": "2030-08-15", "reset_margin_bp": margin}
    resetting |= {"reset_years": draw.choice([1, 5])}
    make_whole = {"make_whole_spread_bp": 50, "oas_bp": 30, "coupon": 4.8, "call_type": "american"}
    make_whole |= {"call_schedule": f"{year}-02-15@100", "par_call_date": f"{year}-02-15"}
    coupons = [{}, make_whole, floating, resetting]
    coupons += [
        floating | {"float_cap": 7 + margin / 100},
        resetting | {"reset_floor": row["coupon"]},
    ]
    row |= draw.choice(coupons)
    if "par_call_date" not in row and draw.random() < 0.4:
        row["maturity"] = "perpetual"
    for term in ({"call_cost": 0.5}, {"default_intensity": 0.3}, {"discount_tax_rate": 37}):
        row |= term if draw.random() < 0.25 else {}
    return row


def search(count: int) -> None:
    draw, found = random.Random(comparison.SEED), []
    for _ in range(count):
        row, name = drawn_bond(draw), draw.choice([*MODELS])
        if (seconds := risk_seconds([row], name, 1)) is not None:
            terms = ", ".join(f"{key} {value}" for key, value in row.items() if key != "issue_date")
            found.append((seconds, name, terms))
    found.sort(reverse=True)
    over, median = sum(each[0] > 5.0 for each in found), found[len(found) // 2][0]
    title = f"The slowest of {len(found)}. The median takes {comparison.duration(median)}"
    rows = [(comparison.duration(seconds), *rest) for seconds, *rest in found[:SLOWEST_SHOWN]]
    comparison.show(f"{title}, and {over} take over 5 s", ("time", "model", "terms"), rows)


def main() -> None:
    parser = comparison.parser(__doc__)
    parser.add_argument("--search", type=int, default=20, metavar="BONDS")
    arguments = parser.parse_args()
    rectree.warm_up()
    plain, _, _, expected = stored.load("reference")
    yardstick = comparison.measure_quantlib(
        plain[:YARDSTICK_BONDS], stored.HULL_WHITE, expected["clean_price"][:YARDSTICK_BONDS]
    ).seconds_a_bond
    book, table = books.read_csv(books.DATA / "book-hybrids.csv"), []
    for kind in dict.fromkeys(row["sector"] for row in book):
        rows = [row for row in book if row["sector"] == kind][: 2 if arguments.quick else None]
        table.append([kind])
        for name in MODELS:
            seconds = risk_seconds(rows, name, 1 if arguments.quick else comparison.PASSES)
            table[-1] += [comparison.duration(seconds), f"{seconds / yardstick:.2f}"]
    headings = ["kind", *(text for name in MODELS for text in (name, "× QuantLib"))]
    comparison.show(f"A bond. QuantLib takes {comparison.duration(yardstick)}", headings, table)
    if arguments.search:
        search(2 if arguments.quick else arguments.search)


if __name__ == "__main__":
    main()
