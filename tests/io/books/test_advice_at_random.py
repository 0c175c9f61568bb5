"""A known book, written in random ways and priced as its check advises, is never silently wrong.

The conventions that a check may assume hold in it: calls are American at par, and prices are bids.
"""

import csv
import datetime
import random
from collections import Counter

import numpy as np

import rectree
from rectree._runs.config_text import keywords_in

DATE = datetime.date(2025, 6, 30)
CURVE = rectree.Curve.flat(DATE, 4.0)
SEEDS = range(36)
HEADINGS = {
    "id": ["id", "ISIN", "Security ID"],
    "maturity": ["maturity", "Maturity Date", "DATE_MATURITY", "Fälligkeit", "maturityDt"],
    "coupon": ["coupon", "Cpn", "coupon_rate", "Kupon", "annualizedRt"],
    "price": ["price", "Clean Price", "PX_LAST", "Wire Price", "PRICE_BID", "Bid", "Mark", "Lvl"],
    "frequency": ["frequency", "Payout Frequency", "NAME_COUPON_PERIOD", "CPN_FREQ", "Pays"],
    "call": [
        "call_date",
        "Next Call Date",
        "Priced To",
        "Workout Date",
        "Opt Dt",
        "First Par Call",
    ],
}
FREQUENCIES = [
    {1: "Annual", 2: "Semi-Annual", 4: "Quarterly"},
    {1: "Jahr", 2: "6 Monate", 4: "3 Monate"},
]
DATE_STYLES = {
    "%d/%m/%Y": "dmy",
    "%m/%d/%Y": "mdy",
    "%d.%m.%y": "dmy",
    "%m/%d/%y": "mdy",
    "%Y-%m-%d": None,
    "%d-%b-%y": None,
}


def known_bonds(rng):
    last_day, is_tiny = rng.choice([12, 12, 28]), rng.random() < 0.2
    frequencies, bonds = rng.choice([[2], [2], [1], [1, 2, 4]]), []
    for number in range(rng.randint(1, 5)):
        year = rng.randint(2030, 2045)
        maturity = datetime.date(year, rng.randint(1, 12), rng.randint(1, last_day))
        terms = {
            "id": f"XS{number:010}",
            "maturity": maturity,
            "coupon": rng.choice([0.005, 0.05, 0.1]) if is_tiny else rng.randint(8, 64) / 8,
            "frequency": rng.choice(frequencies),
        }
        if not is_tiny and rng.random() < 0.3:
            call = maturity.replace(year=rng.randint(2027, year - 1))
            terms |= {"call_schedule": [(call, 100)], "call_type": "american"}
        # Tiny coupons come with the yields of the years that had them, too.
        rate = rng.choice([0.05, 1.2]) if is_tiny else rng.uniform(3.5, 6.5)
        price = 100 * (1 + (terms["coupon"] - rate) / 100) ** min(year - 2025, 6)
        bonds.append(terms | {"price": round(min(price, 104), 3)})
    return bonds, is_tiny


def written(rng, bonds, truth, is_tiny, path):
    """Write the book, and return the options that are true of the file."""
    style = rng.choice([*DATE_STYLES])
    is_decimal, spelt = not is_tiny and rng.random() < 0.5, rng.choice(FREQUENCIES)
    heading = {name: rng.choice(names) for name, names in HEADINGS.items()}

    def each(name):
        return [bond[name] for bond in bonds]

    def dates(days):
        return [day.strftime(style) if day else "" for day in days]

    columns = {
        heading["id"]: each("id"),
        heading["maturity"]: dates(each("maturity")),
        heading["coupon"]: np.round(np.array(each("coupon")) / (100 if is_decimal else 1), 8),
        heading["price"]: each("price"),
    }
    if set(each("frequency")) != {2} or rng.random() < 0.3:
        columns[heading["frequency"]] = [spelt[number] for number in each("frequency")]
    if any(calls := [bond.get("call_schedule", [[None]])[0][0] for bond in bonds]):
        columns[heading["call"]] = dates(calls)
    issued = [datetime.date(2019, rng.randint(1, 12), rng.randint(1, 12)) for _ in bonds]
    extras = {
        rng.choice(["YTW", "Yield"]): np.round(truth.yield_to_worst / rng.choice([1, 100]), 6),
        "Accrued": np.round(truth.accrued * rng.choice([1, 1, 10, 0.01]), 6),
        "Dirty Price": np.round(truth.dirty_price, 3),
        "Purchase Date": dates(issued),
        "Purchase Price": [round(rng.uniform(90, 110), 2) for _ in bonds],
        "Book Yield": [round(rng.uniform(1, 6), 2) for _ in bonds],
        "Rating": [rng.choice(["AA", "A", "BBB"]) for _ in bonds],
        "Zorp": [round(rng.uniform(0, 200), 2) for _ in bonds],
        "Covenant Test": dates(day.replace(year=2028) for day in issued),
    }
    columns |= {name: cells for name, cells in extras.items() if rng.random() < 0.3}
    if "bid" in heading["price"].lower():
        columns["Ask"] = np.round(np.array(each("price")) + 0.25, 3)
    order = rng.sample([*columns], len(columns))
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([order, *zip(*(columns[name] for name in order), strict=True)])
    return {"date_order": DATE_STYLES[style], "coupon_unit": "decimal" if is_decimal else "percent"}


def outcomes(path, options, truth):
    """Say of each bond whether it is right, refused, warned or wrong."""
    try:
        results = rectree.price(rectree.read_book(path, **options), CURVE)
    except rectree.InputError:
        return ["refused"] * len(truth.id)
    is_right = np.ones(len(truth.id), bool)
    for name in ("clean_price", "accrued", "oas_bp", "option_value"):
        is_right &= np.isclose(results[name], truth[name], rtol=0, atol=1e-3)
    verdicts = [results.error != "", is_right, results.warning != ""]
    return np.select(verdicts, ["refused", "right", "warned"], "wrong").tolist()


def follow_the_advice(seed, folder):
    rng, path = random.Random(seed), folder / f"{seed}.csv"
    bonds, is_tiny = known_bonds(rng)
    truth = rectree.price(
        [rectree.Bond(**terms, check_units=False) for terms in bonds], CURVE, risk=True
    )
    assert not any(truth.error)
    true_options = written(rng, bonds, truth, is_tiny, path)
    found = rectree.check_book(path, DATE)
    advised = keywords_in(found.config)
    pasted = outcomes(path, advised, truth)
    context = f"seed {seed}\n{path.read_text(encoding='utf-8')}\n{found.config}"
    assert "wrong" not in pasted, context
    assert found.ready_with_options == len(pasted) - pasted.count("refused"), context
    assert all(advised.get(name, true) == true for name, true in true_options.items()), context
    assert "Covenant Test" not in advised.get("map", {}), context
    # The user then picks what was left open, and checks again.
    picked = outcomes(path, rectree.check_book(path, DATE, **advised | true_options).options, truth)
    assert "wrong" not in picked, context
    return Counter(pasted), Counter(picked)


def test_pasted_advice_is_never_silently_wrong(tmp_path):
    counts = [follow_the_advice(seed, tmp_path) for seed in SEEDS]
    pasted, picked = (sum(each, Counter()) for each in zip(*counts, strict=True))
    assert pasted["right"] > 0.25 * pasted.total()  # to refuse everything would be safe too
    assert picked["right"] > pasted["right"]
