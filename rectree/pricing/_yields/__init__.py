"""The figures that need no model: yields, modified duration and Z-spreads."""

from rectree.pricing._yields.columns import (
    WORKOUT_COLUMNS,
    YIELD_COLUMNS,
    market_prices,
    yield_columns,
    yields_to_call,
)
from rectree.pricing._yields.street import street_figures
