"""Writes hybrids.csv: the six kinds of book-hybrids.csv and harder cases, by slow references."""

from tests.support import reference_barrier, reference_periods
from tests.support.books import DATA, read_csv, write_csv
from tests.support.hybrids import MARKETS
from tests.support.reference import Grid

BOOK = [
    {name: cell for name, cell in row.items() if cell and name != "sector"}
    for row in read_csv(DATA / "book-hybrids.csv")
]
_RESET = {
    "maturity": "2040-08-15", "coupon": 6.0, "oas_bp": 200.0, "reset_start_date": "2030-08-15",
    "reset_years": 5, "reset_margin_bp": 190.0, "call_type": "american",
    "call_schedule": "2030-08-15@100", "notice_days": 30,
}  # fmt: skip
_FLOATER = {
    "maturity": "2033-08-15", "issue_date": "2024-08-15", "frequency": 4, "current_fixing": 5.0,
    "float_margin_bp": 150.0, "float_day_count": "ACT/360", "call_type": "american",
    "call_schedule": "2026-08-15@100", "notice_days": 30,
}  # fmt: skip
# One of each kind, and a floating preferred whose margin is its OAS.
BONDS = {BOOK[row]["id"]: BOOK[row] for row in (*range(5), 13, 23)} | {
    "daily call with notice": _RESET,
    "long notice and a floor": _RESET | {"notice_days": 120, "reset_floor": 6.0, "oas_bp": 240.0},
    "yearly resets and a floor": _RESET
    | {"reset_years": 1, "reset_floor": 4.6, "call_type": "bermudan", "oas_bp": 215.0},
    "capped floater": _FLOATER | {"float_cap": 6.0, "oas_bp": 110.0},
    "floored floater": _FLOATER | {"float_floor": 4.5, "oas_bp": 190.0, "notice_days": 5},
}


def rows():
    for model in ("hull-white", "black-karasinski"):
        grid = Grid(MARKETS[model], 44_000, 1)
        for name, terms in BONDS.items():
            if "make_whole_spread_bp" in terms:
                price = reference_barrier.clean_price(terms, MARKETS[model])
            else:
                price = reference_periods.clean_price(grid, terms)
            yield {"model": model, "bond": name, "clean_price": f"{price:.5f}"}


if __name__ == "__main__":
    write_csv(DATA / "hybrids.csv", list(rows()))
