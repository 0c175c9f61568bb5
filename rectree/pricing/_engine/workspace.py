"""The arrays in which one thread values a group of grids.

On the alternating tree a group is up to `LANES` valuations, one to a lane, and a row of an array by
node holds one node of each. A group can also be one valuation, copied to every lane: on the centred
tree, where the lanes run along the nodes, and for a bond that remembers its fixings.
"""

import operator
import threading
from typing import Any, NamedTuple

from rectree._support.arrays import Floats, Records
from rectree._support.jit import lean_inline
from rectree.lattice._kernels.kinks import REGIONS
from rectree.lattice._kernels.lanes import (
    LANES,
    REAL,
    Lanes,
    allocate_aligned,
    lane_record,
    lanes_of,
    load,
    store,
    where_greater,
)
from rectree.models import Dynamics, TimeSlice, ZeroBond
from rectree.pricing._grid import SAMPLES_RESETS, Grids, Terms

_ZERO_BOND = len(ZeroBond._fields)
# The columns that roll back. A bond that resets may have samples, and then has three annuities.
REMAINING, BOND, FIRST_SAMPLE = range(3)
OWN_ANNUITY, PAR_ANNUITY, PAR_PRINCIPAL, ANNUITIES = range(4)
_PAR_PAYMENTS = 12  # summed in one pass over the nodes
_SPARE_ROWS = 3  # a vector read from a level's last node runs past it

GROUP = lane_record(
    by_lane={
        "grid_row": "i8",
        "origin": "i8",  # where the lane's market begins in the stack of `Dynamics`
        "first_piece": "i8",  # of the lane's volatility, in `Run.pieces`
        "piece": "i8",  # the one that the slices have reached
        "first_slice": "i8",  # lanes end together, and one with fewer slices idles before this
        "spread": "f8",
        "make_whole_spread": "f8",
        "exercise_extra": "f8",  # points paid on top, for each 100 of the face concerned
        "repayment_extra": "f8",
        "numeraire_lag": "f8",  # values are in units of the zero-coupon bond due in so many days
        "centre": "f8",  # the node at which the state is 0
        "fixing": "f8",  # the rate of the running coupon, for a group that remembers it
        "reset_margin": "f8",
        "reset_floor": "f8",
        "par_row": "i8",  # the next to be summed
        "period": "i8",  # how many resets, from the last, the induction has come to
        "first_sample": "f8",  # the node of the lowest, at the reset in hand
        "sample_stride": "f8",  # nodes from one to the next
    },
    shared={
        "used": "i8",  # lanes
        "kind": "i8",
        "sides": "i8",  # a bit for each side on which any lane has rights
        "has_extras": "i8",  # in any lane
        "has_floors": "i8",  # on a reset, in any lane
        "first_annuity": "i8",  # of the columns
        "end_column": "i8",  # of those that roll back
        "goes_forward": "i8",
        "sample_overhang": "f8",  # how many strides beyond the samples their curve is followed
        "cuts": "i8",  # slices to a level
        "slice_count": "i8",
        # The rest are of the refinement in hand.
        "substeps": "i8",  # to a level
        "stride": "i8",  # slices to a step
        "repeats": "i8",  # steps of the tree to a step, with nothing between them
        "step_count": "i8",
        "node_count": "i8",
        "exercised": "i8",  # a bit for each lane that has been
        "first_region": "i8",
    },
)
# A time on the finest grid: the market, and what the bond does.
SLICE = lane_record(
    {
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
        "unit": _ZERO_BOND,  # what 1 that is booked now is worth
        "lag_loading": "f8",  # the model's loading over that bond's life
        "make_whole_payment": "f8",
        "is_make_whole": "f8",
        "notice_variance": "f8",
        "daily_variance": "f8",  # over the notice period
        "exercise_extra": "f8",  # the part of a call's amount that is the group's extra
        "recovery": "f8",  # points a year, from now to the next slice
        "resets": "f8",  # 1 if a rate is set now
        "annuity_payments": ANNUITIES,  # by column
        "reset_accrued": "f8",  # what a call pays for each unit of the running rate
        # What the forward induction finds.
        "neutral_mean": "f8",  # of the state plus its drift, under the risk-neutral measure
        "chance": 2,  # of exercise, by side
        "exposure": 2,  # the change of value with the model's table: on the day, and after the lag
    }
)
# A slice of one refinement, and the move from it to the next.
STEP = lane_record(
    {
        "spacing": "f8",
        "variance": "f8",
        "drift": "f8",
        "move_spacing": "f8",  # after any coarsening
        "move_variance": "f8",
        "sideways": "f8",
        "recovery": "f8",  # paid at each end of the move
        "discount": _ZERO_BOND,
    }
)
# For each lane, ``amount`` on a later day. If it floats, that is times a rate between two bounds.
PAYOFF = lane_record(
    {
        "amount": "f8",
        "discount": _ZERO_BOND,
        "index": _ZERO_BOND,
        "per_year": "f8",
        "margin": "f8",
        "floor": "f8",
        "cap": "f8",
    },
    shared={"floats": "i8"},
)
# For each lane, a row of `ParBonds`, the market on its day, and its price from node to node.
PAR_PAYMENT = lane_record(
    dict.fromkeys(("years", "principal", "weight", "price", "ratio"), "f8")
    | {"day": "f8", "log_discount": "f8", "loading": "f8", "bond": _ZERO_BOND}
)


class Workspace(NamedTuple):
    group: Records  # one
    payoff: Records  # one
    par_payments: Records
    slices: Records
    steps: Records
    regions: Records  # by step; the last is spare
    # By node, flat.
    columns: Floats  # [column, node]. The next two are among them.
    values: Floats  # of the bond; going forward, the risk-neutral probabilities
    remaining: Floats  # what a make-whole call counts; going forward, the state prices
    units: Floats
    ones: Floats
    spare: Floats  # [2, node]
    lines: Floats  # [2, 3, node]: two sets for `clip`
    kept: Floats  # [2, node]: before and after a floating period that is taken fixing by fixing
    history: Floats  # [step, node]: discounted values, if the forward induction needs them
    variances: Floats  # by level of a centred tree
    # By sample, and then by lane.
    sample_weights: Floats
    sample_values: Floats
    running_rates: Floats  # of the period in hand; the floor comes last
    sample_rates: Floats  # [period, sample, lane]


class Run(NamedTuple):
    """All that a kernel works on. ``dynamics`` is a stack of markets."""

    plan: Grids
    terms: Terms
    dynamics: Dynamics
    pieces: Records  # of the valuations' own volatilities
    work: Workspace


class Room(NamedTuple):
    slices: int
    rows: int  # of `LANES` floats, on the widest level
    regions: int
    history_steps: int = 0
    tree_levels: int = 0
    periods: int = 0  # between resets, if they are sampled


_SMALL_ROOM = Room(slices=512, rows=512, regions=512)
_kept = threading.local()


def workspace_for(room: Room, sample_weights: Floats) -> Workspace:
    """Each thread keeps one of a usual size, since to cut a new one takes as long as a bond."""
    if any(map(operator.gt, room, _SMALL_ROOM)):
        return _allocate(room, sample_weights)
    if not hasattr(_kept, "workspace"):
        _kept.workspace = _allocate(_SMALL_ROOM, sample_weights)
    return _kept.workspace


def _allocate(room: Room, sample_weights: Floats) -> Workspace:
    width, samples = (room.rows + _SPARE_ROWS) * LANES, len(sample_weights)
    *tables, by_node, history, variances, by_sample = allocate_aligned(
        ((1,), GROUP),
        ((1,), PAYOFF),
        ((_PAR_PAYMENTS,), PAR_PAYMENT),
        ((room.slices,), SLICE),
        ((room.slices,), STEP),
        ((room.regions + 1,), REGIONS),
        ((12 + FIRST_SAMPLE + samples + 1 + ANNUITIES, width), REAL),
        ((room.history_steps, width), REAL),
        ((room.tree_levels,), REAL),
        ((3 + room.periods, samples + 1, LANES), REAL),
    )
    if room.tree_levels:  # the lanes beyond a level's last node are worked on too
        by_node[:] = 0.0
    by_node[1], by_sample[:] = 1.0, 0.0
    columns, lines = by_node[12:], by_node[4:10].reshape(2, 3, width)
    named = columns, columns[BOND], columns[REMAINING], by_node[0], by_node[1]
    scratch = by_node[2:4], lines, by_node[10:12], history, variances
    sampled = sample_weights, by_sample[0], by_sample[1], by_sample[2:]
    return Workspace._make((*tables, *named, *scratch, *sampled))


@lean_inline
def sample_regions(work: Workspace, sample: int, index: int) -> Any:
    """Return where to note a sample's exercise on a step. Only a forward induction reads it."""
    group = work.group[0]
    is_kept = group.goes_forward and group.kind & SAMPLES_RESETS
    return work.regions[(1 + sample) * (group.step_count + 1) + index if is_kept else -1]


@lean_inline
def time_slice_of(now: Any, variance: Lanes) -> TimeSlice:
    log_discount, loading = lanes_of(now.log_discount), lanes_of(now.loading)
    return TimeSlice(lanes_of(now.day), log_discount, variance, loading, lanes_of(now.decay))


@lean_inline
def correction_share(step: Any) -> Lanes:
    """Return 1 for a lane whose distribution spans several nodes, and so has a sum to correct."""
    spacing = lanes_of(step.spacing)
    return where_greater(2.0 * lanes_of(step.variance), spacing * spacing, 1.0, 0.0)


@lean_inline
def neutral_offset(now: Any, step: Any) -> Lanes:
    """Return by how many spacings the risk-neutral measure lies above that of the nodes."""
    return (lanes_of(now.neutral_mean) - lanes_of(step.drift)) / lanes_of(step.spacing)


@lean_inline
def load_bond(field: Floats) -> ZeroBond:
    return ZeroBond(load(field, 0), load(field, 1), load(field, 2), load(field, 3))


@lean_inline
def store_bond(field: Floats, bond: ZeroBond) -> None:
    for row in range(_ZERO_BOND):
        store(field, row, bond[row])


@lean_inline
def set_lanes_bond(field: Floats, lane: int, bond: ZeroBond) -> None:
    for row in range(_ZERO_BOND):
        field[row, lane] = bond[row]
