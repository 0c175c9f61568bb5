"""The records that describe a grid, and a group of grids in vector lanes."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Ints, Records
from rectree._support.compiling.jit import lean_inline
from rectree.bonds import CashFlows, Rights, face_share
from rectree.lattice._kernels.kinks import CALL
from rectree.models import TimeSlice, ZeroBond

NEVER = 1e9  # as a day, or a number of days
ZERO_BOND = len(ZeroBond._fields)  # rows of a field that holds one
# Inside a step an American right is exercised on every slice, and in the limit at any instant.
# Waiting for the next day instead costs its owner a quarter of one day's carry at the boundary:
# 1/4 is the variance of a Gaussian walk's overshoot.
DAILY_DELAY_DAYS = 0.25

# The bits of a grid's `kind`: what it needs of the engine. Only grids of one kind share a group.
HAS_SUBSTEPS = 1  # something happens between levels, such as American exercise
HAS_UNITS = 2  # payments are booked early, and the model has no numeraire that absorbs it
HAS_NODE_AMOUNTS = 4  # what a right pays differs from node to node
HAS_ANY_SHAPE = 8  # the gain from exercise need not fall as rates rise
PAYS_ON_EVERY_STEP = 16
NEEDS_EVEN_NODES = 32
# A recombining tree forgets the path. A term that needs one number of it takes samples of that...
HAS_SAMPLES = 64  # ...each a column of values,
HAS_MANY_SAMPLES = 128  # ...or many to a column, whose exercise is then marked node by node.
FIRST_TERM_BIT = 256

_NONE: Mapping[str, Any] = {}


class Fields(NamedTuple):
    """Names and types, for each record. A number is a count of rows of floats."""

    grid: Mapping[str, Any] = _NONE
    level: Mapping[str, Any] = _NONE
    group: Mapping[str, Any] = _NONE
    # These three have an entry for each lane.
    lane: Mapping[str, Any] = _NONE
    slice: Mapping[str, Any] = _NONE
    step: Mapping[str, Any] = _NONE

    def __or__(self, other: "Fields") -> "Fields":
        return Fields._make({**mine, **theirs} for mine, theirs in zip(self, other, strict=True))


COMMON_FIELDS = Fields(
    grid={
        "bond": "i8",
        "refinement": "i8",
        "first_right": ("i8", 2),  # by side, the rows of `Rights` that count
        "end_right": ("i8", 2),
        "first_flow": "i8",  # earlier rows of `CashFlows` are valued on the curve
        "end_flow": "i8",  # and so may later ones be, as an extra payment with the last of these
        "first_level": "i8",
        "level_count": "i8",
        "lag_days": "i8",  # how long before its day a payment is booked
        "first_decision": "f8",  # the first day on which anything depends on the node
        "last_decision": "i8",
        "end_day": "i8",  # of the last payment, or of a later one that sets a rate
        "kind": "i8",
        "node_count": "i8",
        "centre": "f8",  # where the state is 0, as a share of the band
        "first_spacing": "f8",  # in standard deviations of the last level
        "measure_shift": "f8",
        "slope_share": "f8",  # its price's response to rates, against a fixed bond's
        "least_density": "f8",  # of nodes to a standard deviation
        "most_density": "f8",
        "variance_factor": "f8",  # how much variance its steps may have, against a fixed bond's
        # For errors that every refinement shares.
        "allowance": "f8",  # of exercise, in points
        "zero_bond_error": "f8",  # of the model's zero-coupon bonds, for each unit of face
        "is_centred": "?",
        "is_american": "?",
        "is_rare": "?",
        "has_kinks": "?",
        "runs_to_the_end": "?",  # no closed form gives its value after the last decision
    },
    # A day of the coarsest grid.
    level={
        "day": "f8",
        "payment": "f8",  # booked on this day
        "variance": "f8",  # of the state
        "band_variance": "f8",  # the variance that the band of nodes must cover
        "deviation_nodes": "f4",  # spacings to a standard deviation of the state
        "measure_shift": "f4",  # how far the state prices' mean lies below 0, in deviations
        "next_flow": "i4",  # the first row of `CashFlows` that is booked after this day
        "coarsenings": "i4",  # how often the spacing doubles as the step from here begins
        "is_decision": "?",
    },
    group={
        "used": "i8",  # lanes
        "kind": "i8",
        "sides": "i8",  # a bit for each side on which any lane has rights
        "has_extra_payments": "i8",  # in any lane
        "first_leg": "i8",  # of the columns. Those before it are the bond, in each state.
        "end_column": "i8",  # of those that are discounted as the bond is
        "goes_forward": "i8",
        "cuts": "i8",  # slices to a level
        "slice_count": "i8",
        # The rest are of the refinement in hand.
        "substeps": "i8",  # to a level
        "stride": "i8",  # slices to a step
        "repeats": "i8",  # steps of the tree to a step, with nothing between them
        "step_count": "i8",
        "node_count": "i8",
        "exercised": "i8",  # a bit for each lane that has been
    },
    lane={
        "grid_row": "i8",
        "bond": "i8",
        "origin": "i8",  # where the lane's market begins in the stack of `Dynamics`
        "first_piece": "i8",  # of the lane's volatility, in `Run.pieces`
        "piece": "i8",  # the one that the slices have reached
        "first_slice": "i8",  # lanes end together, and one with fewer slices idles before this
        "spread": "f8",
        "on_exercise": "f8",  # extra payments, as in `Valuations`
        "on_repayment": "f8",
        "numeraire_lag": "f8",  # the numeraire is the zero-coupon bond due in so many days
        "centre": "f8",  # the node at which the state is 0
        "first_offset": "f8",  # of the risk-neutral measure, where the probabilities include it
        "value": "f8",  # the result
    },
    # A time on the finest grid: the market, and what the bond does.
    slice={
        "day": "f8",
        "variance": "f8",
        # These three are as of the numeraire's day.
        "log_discount": "f8",
        "loading": "f8",
        "decay": "f8",
        "payment": "f8",
        "amount": 2,  # by side; infinite if there is no right
        "daily_growth": 2,  # of that amount; NaN if it is not to be moved to daily exercise
        "level": "i8",  # the row of `Grids.levels` that it lies on or after
        "coarsenings": "f8",
        "due": len(TimeSlice._fields),  # the market on the day that a booking is paid
        "unit": ZERO_BOND,  # what 1 that is booked now is worth
        "lag_loading": "f8",  # the model's loading over that bond's life
        # What the forward induction finds.
        "neutral_mean": "f8",  # of the state plus its drift, under the risk-neutral measure
        "chance": 2,  # of exercise, by side
        "exposure": 2,  # the change of value with the model's table: on the day, and after the lag
    },
    # A slice of one refinement, and the move from it to the next.
    step={
        "spacing": "f8",
        "variance": "f8",
        "drift": "f8",
        "move_spacing": "f8",  # after any coarsening
        "move_variance": "f8",
        "sideways": "f8",
        "payment": "f8",  # at the end of the move
        "discount": ZERO_BOND,
    },
)
# One for each level and side. Rows are of `Rights`, or -1. Inside the step from the level, an
# American right's interest follows a line.
RIGHT = np.dtype(
    [(name, "i4") for name in ("row", "line_row")]
    + [(name, "f8") for name in ("price", "accrued", "line_price", "line_accrued")]
    + [(name, "f8") for name in ("price_growth", "daily_accrual")]
)


class Grids(NamedTuple):
    grids: Records
    levels: Records
    rights: Records  # [side, level], filled only for a bond that has rights on that side


class Tables(NamedTuple):
    """What the kernels read of a `ResolvedBook`."""

    flows: CashFlows
    rights: tuple[Rights, Rights]  # by side
    clocks: Floats
    clock_sums: Floats
    terms: Any  # the terms' own


class Ahead(NamedTuple):
    """One side's rights, as seen from a level."""

    row: int  # of `Rights`
    next_day: float  # that needs a level
    is_open: bool  # on every day until then


class StepLimits(NamedTuple):
    """How far the step from a level may go."""

    end_day: float  # that needs a level
    kink_day: float  # that needs one with short steps before it
    days: float
    variance: float


NO_LIMITS = StepLimits(NEVER, NEVER, NEVER, math.inf)


@lean_inline
def tighter(a: StepLimits, b: StepLimits) -> StepLimits:
    return StepLimits(min(a[0], b[0]), min(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3]))


@lean_inline
def day_of(days: Ints, row: int, end_row: int) -> float:
    return float(days[row]) if row < end_row else NEVER


@lean_inline
def payment_of(flows: CashFlows, row: int) -> float:
    """Return what is known of a payment. A coupon whose rate is not yet set is counted apart."""
    return flows.coupon[row] + flows.principal[row]


@lean_inline
def repaid_share(flows: CashFlows, row: int, end_row: int) -> float:
    """Return the share of a bond's face that a payment repays."""
    return face_share(flows, row, end_row) - face_share(flows, row + 1, end_row)


@lean_inline
def row_in_force(right: Any, elapsed_days: float) -> int:
    """Return the row of `Rights` that can be exercised some days into a level's step, or -1."""
    return right.row if elapsed_days == 0.0 else right.line_row


@lean_inline
def price_and_accrued(right: Any, elapsed_days: float) -> tuple[float, float]:
    """Return what a right pays when exercised some days into its level's step."""
    if elapsed_days == 0.0:
        return right.price, right.accrued
    growth = math.exp(right.price_growth * elapsed_days) if right.price_growth != 0.0 else 1.0
    return right.line_price * growth, right.line_accrued + right.daily_accrual * elapsed_days


@lean_inline
def no_right(side: int) -> float:
    """Return the amount of a right that cannot be exercised."""
    return math.inf if side == CALL else -math.inf
