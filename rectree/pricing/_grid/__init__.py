"""A bond's grid: its levels in time, what happens on each, and its nodes."""

from rectree.pricing._grid.breaks import find_breaks
from rectree.pricing._grid.events import (
    DAILY_DELAY_DAYS,
    Terms,
    no_right,
    payment_of,
    price_and_accrued,
    repaid_share,
    row_in_force,
    terms_of,
)
from rectree.pricing._grid.plan import (
    HAS_DEFAULT,
    HAS_MAKE_WHOLE,
    HAS_MAKE_WHOLE_NOTICE,
    HAS_NODE_AMOUNTS,
    HAS_RESETS,
    HAS_SUBSTEPS,
    HAS_UNITS,
    REMEMBERS_FIXINGS,
    SAMPLES_RESETS,
    Grids,
    Wanted,
    plan_grids,
)
from rectree.pricing._grid.state_grid import MAX_MEASURE_SHIFT

__all__ = [
    "DAILY_DELAY_DAYS",
    "HAS_DEFAULT",
    "HAS_MAKE_WHOLE",
    "HAS_MAKE_WHOLE_NOTICE",
    "HAS_NODE_AMOUNTS",
    "HAS_RESETS",
    "HAS_SUBSTEPS",
    "HAS_UNITS",
    "MAX_MEASURE_SHIFT",
    "REMEMBERS_FIXINGS",
    "SAMPLES_RESETS",
    "Grids",
    "Terms",
    "Wanted",
    "find_breaks",
    "no_right",
    "payment_of",
    "plan_grids",
    "price_and_accrued",
    "repaid_share",
    "row_in_force",
    "terms_of",
]
