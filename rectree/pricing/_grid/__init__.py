"""A bond's grid: its levels in time, what happens on each, and its nodes. It names no term."""

from rectree.pricing._grid.breaks import find_breaks
from rectree.pricing._grid.plan import Wanted, blank_plan, compacted, plan_grids
from rectree.pricing._grid.state_grid import MAX_MEASURE_SHIFT
from rectree.pricing._grid.time_grid import (
    CARRY_HORIZON_DAYS,
    CLOCK_GAIN_FACTOR,
    DAILY_DAYS,
    EXACT_CLOCK_DAYS,
    EXACT_CLOSING_DAYS,
    EXACT_OPENING_DAYS,
    MAX_CLOCK_GAIN_DAYS,
)
