"""Plans the coarsest grid of each bond of a batch."""

import math
from typing import Any, NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Ints, Records
from rectree._support.jit import lean_helper, lean_inline, lean_kernel
from rectree._support.references import by_reference
from rectree.bonds import FloatingCoupons, Rights
from rectree.lattice._kernels.kinks import CALL, PUT
from rectree.market import DAYS_PER_YEAR
from rectree.models import Dynamics, Pieces, zero_bond_error
from rectree.pricing._grid.breaks import Breaks, tabulate_own
from rectree.pricing._grid.events import LEVEL, RIGHT, Terms, note_payments, note_rights
from rectree.pricing._grid.state_grid import choose_band
from rectree.pricing._grid.time_grid import lay_out_days

# The bits of a grid's `kind`. Only grids of one kind share a group.
HAS_SUBSTEPS = 1  # something happens between levels: American exercise, or lognormal discounting
HAS_UNITS = 2  # payments are booked early, and the model has no numeraire that absorbs it
HAS_NODE_AMOUNTS = 4  # floating coupons, or a put with other notice than the call's
HAS_MAKE_WHOLE = 8
HAS_MAKE_WHOLE_NOTICE = 16
REMEMBERS_FIXINGS = 32  # a right can be exercised inside a floating period
HAS_RESETS = 64
HAS_DEFAULT = 128  # with a recovery; the rest of default is only a spread
SAMPLES_RESETS = 256  # a call can be exercised between two resets

GRID = np.dtype(
    [
        ("bond", "i8"),
        ("refinement", "i8"),
        ("first_right", "i8", 2),  # by side, the rows of `Rights` that count
        ("end_right", "i8", 2),
        ("first_flow", "i8"),  # earlier rows of `CashFlows` are valued on the curve
        ("end_flow", "i8"),
        ("first_level", "i8"),
        ("level_count", "i8"),
        ("lag_days", "i8"),  # how long before its day a payment is booked
        ("first_decision", "f8"),  # recovery up to its redemption is valued on the curve
        ("end_day", "i8"),  # of the last payment, or of a par bond that outlives it
        ("kind", "i8"),
        ("node_count", "i8"),
        ("centre", "f8"),  # where the state is 0, as a share of the band
        ("first_spacing", "f8"),  # in standard deviations of the last level
        ("measure_shift", "f8"),
        ("slope_share", "f8"),  # its price's response to rates, against a fixed bond's
        # For errors that every refinement shares, in points: of exercise, and of the model's bonds.
        ("allowance", "f8"),
        ("bond_allowance", "f8"),
        ("is_centred", "?"),
        ("has_make_whole", "?"),
        ("has_kinks", "?"),
        ("is_american", "?"),
    ],
    align=True,
)

_TYPICAL_LEVELS = 36
_RESET_SLOPE_SHARE, _FLOORED_SLOPE_SHARE = 0.1, 0.4  # resets hold a bond near par
# In points. A right inside a floating period is not moved to daily exercise, and the kinks of a cap
# or floor in what it pays are not corrected.
_FIXING_ALLOWANCE = 0.001
_SAMPLING_ALLOWANCE = 0.001  # for two counts of samples that agree by chance; twice with a floor
_MOST_MEAN_TO_FORWARD = 2.0


class Grids(NamedTuple):
    grids: Records
    levels: Records
    rights: Records  # [side, level], filled only for a bond that has rights on that side


class Wanted(NamedTuple):
    """Which grids to plan. Each side's rights run from ``first_rights`` to the bond's last."""

    bonds: Ints
    first_rights: Ints  # [side, grid]
    refinement: int
    is_centred: bool
    pieces: Pieces  # by grid


def plan_grids(terms: Terms, dynamics: Dynamics, breaks: Breaks, wanted: Wanted) -> Grids:
    unit_variance = dynamics.variance[:0]
    if len(dynamics.volatility_shifts):  # each bond in turn writes its own over these two
        unit_variance, dynamics = (
            dynamics.variance,
            dynamics._replace(variance=dynamics.variance.copy()),
        )
        breaks = breaks._replace(of_volatility=breaks.of_volatility.copy())
    grids = np.empty(len(wanted.bonds), GRID)
    room = _TYPICAL_LEVELS * (len(grids) + 8) * (wanted.refinement**2 + 2 * wanted.is_centred)
    plan, done = Grids(grids, np.empty(room, LEVEL), np.empty((2, room), RIGHT)), 0
    while (done := _plan(terms, dynamics, unit_variance, breaks, wanted, plan, done)) < len(grids):
        plan = _enlarged(plan, min(1.25 * len(grids) / max(done, 0.5), 8.0))
    return plan


def _enlarged(plan: Grids, factor: float) -> Grids:
    room = math.ceil(len(plan.levels) * factor)
    larger = Grids(plan.grids, np.empty(room, LEVEL), np.empty((2, room), RIGHT))
    for new, old in zip(larger[1:], plan[1:], strict=True):
        old = old.view(np.uint8)  # which copies ten times as fast as records
        new.view(np.uint8)[..., : old.shape[-1]] = old
    return larger


@lean_kernel
def _plan(
    terms: Terms,
    dynamics: Dynamics,
    unit_variance: Floats,
    breaks: Breaks,
    wanted: Wanted,
    plan: Grids,
    done: int,
) -> int:
    """Fill in the grids after the first ``done``. Return the number for which there was room."""
    terms, dynamics = by_reference(terms), by_reference(dynamics)
    calls, clocks = terms.rights[CALL], (terms.clocks, terms.clock_sums)
    first_level = plan.grids[done - 1].first_level + plan.grids[done - 1].level_count if done else 0
    for index in range(done, len(plan.grids)):
        grid, bond = plan.grids[index], wanted.bonds[index]
        grid.bond, grid.refinement, grid.first_level = bond, wanted.refinement, first_level
        grid.is_centred = wanted.is_centred
        grid.end_flow, grid.allowance, grid.is_american = terms.flows.offsets[bond + 1], 0.0, False
        for side in range(2):
            grid.first_right[side] = wanted.first_rights[side, index]
            grid.end_right[side] = terms.rights[side].offsets[bond + 1]
        call = grid.first_right[CALL]
        grid.lag_days = _notice_days(terms, grid, CALL if call < grid.end_right[CALL] else PUT)
        grid.has_make_whole = call < grid.end_right[CALL] and calls.is_make_whole[call]
        last_par_row = terms.par_bonds.offsets[bond + 1] - 1
        resets = last_par_row >= terms.par_bonds.offsets[bond]
        grid.end_day = terms.flows.pay_day[grid.end_flow - 1]
        has_floor = resets and terms.floating.floor[terms.floating.offsets[bond]] > -math.inf
        grid.slope_share, grid.has_kinks = 1.0, has_floor or not resets
        if resets:
            grid.slope_share = _FLOORED_SLOPE_SHARE if has_floor else _RESET_SLOPE_SHARE
            grid.end_day = max(grid.end_day, terms.par_bonds.pay_day[last_par_row])
        if len(unit_variance):
            pieces = wanted.pieces.table[wanted.pieces.firsts[index] :]
            tabulate_own(pieces, unit_variance, grid.end_day + grid.lag_days + 2, dynamics, breaks)
        if not lay_out_days(terms, dynamics, breaks, grid, plan.levels):
            return index

        note_payments(terms.flows, terms.make_wholes, grid, plan.levels)
        floats = terms.floating.offsets[bond] < terms.floating.offsets[bond + 1]
        kind = (HAS_RESETS if resets else HAS_NODE_AMOUNTS) * floats
        kind |= (HAS_DEFAULT | HAS_SUBSTEPS) * (terms.recovery_rates[bond] > 0.0)
        for side in range(2):
            table, row = terms.rights[side], grid.first_right[side]
            if row < grid.end_right[side]:
                grid.has_kinks = True
                note_rights(table, clocks, side, grid, plan.levels, plan.rights)
                if _needs_past_fixings(table, side, terms.floating, grid):
                    kind |= SAMPLES_RESETS if resets else REMEMBERS_FIXINGS
                kind |= HAS_NODE_AMOUNTS * (side == PUT and table.delay_days[row] != grid.lag_days)
        kind |= HAS_SUBSTEPS * (grid.is_american or dynamics.is_lognormal)
        kind |= HAS_UNITS * (grid.lag_days > 0 and dynamics.is_lognormal)
        kind |= grid.has_make_whole * (HAS_MAKE_WHOLE | HAS_MAKE_WHOLE_NOTICE * (grid.lag_days > 0))
        if kind & REMEMBERS_FIXINGS or (kind & SAMPLES_RESETS and grid.is_american):
            grid.allowance += _FIXING_ALLOWANCE
        if kind & SAMPLES_RESETS:
            grid.allowance += _SAMPLING_ALLOWANCE * (1 + has_floor) / grid.refinement**1.5
        grid.kind, first_level = kind, first_level + grid.level_count
        grid.bond_allowance = _bond_allowance(dynamics, terms, grid, plan.levels)
        choose_band(dynamics, grid, plan.levels[grid.first_level : first_level], grid.end_day)
    return len(plan.grids)


@lean_inline
def _notice_days(terms: Terms, grid: Any, side: int) -> int:
    row = grid.first_right[side]
    return terms.rights[side].delay_days[row] if row < grid.end_right[side] else 0


@lean_inline
def _bond_allowance(dynamics: Dynamics, terms: Terms, grid: Any, levels: Records) -> float:
    """Allow for the zero-coupon bonds over the notice period, and over each floating period."""
    last_day = int(levels[grid.first_level + grid.level_count - 1].day)
    floating, notice_days = terms.floating, max(grid.lag_days, _notice_days(terms, grid, PUT))
    error = zero_bond_error(dynamics, last_day, last_day + notice_days)
    for row in range(floating.offsets[grid.bond], floating.offsets[grid.bond + 1]):
        if floating.par_row[row] < 0:
            error += _index_error(dynamics, floating.start_day[row], floating.end_day[row])
    return 100.0 * error


@lean_inline
def _index_error(dynamics: Dynamics, start_day: int, end_day: int) -> float:
    """Far off, a lognormal rate's mean is set by paths that are discounted to nothing."""
    error = zero_bond_error(dynamics, start_day, end_day)
    if error == 0.0:
        return error
    forward = dynamics.log_discount[start_day] - dynamics.log_discount[end_day]
    forward += dynamics.shift * (end_day - start_day) / DAYS_PER_YEAR
    mean = dynamics.loading[end_day] - dynamics.loading[start_day]
    return error * min(_MOST_MEAN_TO_FORWARD * forward / mean, 1.0) ** 2


@lean_helper
def _needs_past_fixings(table: Rights, side: int, floating: FloatingCoupons, grid: Any) -> bool:
    """Tell whether a right can be decided after a fixing, and redeem before that coupon is paid."""
    coupon, end = floating.offsets[grid.bond], floating.offsets[grid.bond + 1]
    for row in range(grid.first_right[side], grid.end_right[side] * (coupon < end)):
        redemption_day = table.first_day[row] + table.delay_days[row]
        while coupon < end and floating.pay_day[coupon] <= redemption_day:
            coupon += 1
        if coupon < end and floating.start_day[coupon] < table.last_day[row]:
            return True
    return False
