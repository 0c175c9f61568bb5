"""Writes resets.csv: hybrids that can be called between resets, priced by the slow reference.

It remembers every reset's rate on a daily grid, and takes some minutes for each bond.
"""

from tests.support import reference_hybrids
from tests.support.books import DATA, write_csv
from tests.support.hybrids import MARKETS
from tests.support.reference import Grid

_HYBRID = {
    "maturity": "2045-08-15", "coupon": 6.5, "oas_bp": 200.0, "reset_start_date": "2030-08-15",
    "reset_years": 5, "call_type": "bermudan", "call_schedule": "2030-08-15@100",
}  # fmt: skip
_WINDOWS = ";".join(
    f"{year}-{month}-15@100" for year in (2030, 2035, 2040) for month in ("05", "08")
)
BONDS = {
    "coupon dates": _HYBRID | {"reset_margin_bp": 220.0},
    "coupon dates, floor": _HYBRID | {"reset_margin_bp": 180.0, "reset_floor": 6.5},
    "coupon dates, notice": _HYBRID
    | {"reset_margin_bp": 190.0, "reset_years": 3, "notice_days": 10},
    "windows": _HYBRID
    | {"reset_margin_bp": 195.0, "call_type": "listed", "call_schedule": _WINDOWS},
}


def rows():
    for model in ("hull-white", "black-karasinski"):
        grid = Grid(MARKETS[model], 7400, 1)
        for name, terms in BONDS.items():
            price, chance = reference_hybrids.price_and_call_probability(grid, terms)
            figures = {"clean_price": f"{price:.5f}", "call_probability": f"{chance:.4f}"}
            yield {"model": model, "bond": name} | figures


if __name__ == "__main__":
    write_csv(DATA / "resets.csv", list(rows()))
