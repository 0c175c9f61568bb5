"""Plans the coarsest grid of each bond of a batch."""

import math
from typing import Any, NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Ints, Records
from rectree._support.blocks import uninitialised
from rectree._support.compiling.dispatch import called_quickly
from rectree._support.compiling.jit import lean_inline, lean_kernel
from rectree._support.compiling.references import by_reference
from rectree.lattice._kernels.kinks import CALL, PUT
from rectree.models import Dynamics, Pieces, zero_bond_error
from rectree.pricing._grid.breaks import Breaks, tabulate_own
from rectree.pricing._grid.events import note_payments, note_rights
from rectree.pricing._grid.state_grid import MOST_DENSITY, choose_band
from rectree.pricing._grid.time_grid import lay_out_days
from rectree.pricing._terms import grid_hooks as terms
from rectree.pricing._tree.records import (
    HAS_ANY_SHAPE,
    HAS_NODE_AMOUNTS,
    HAS_SUBSTEPS,
    HAS_UNITS,
    NEVER,
    RIGHT,
    Grids,
    Tables,
)

_GRID = np.dtype([*terms.FIELDS.grid.items()], align=True)
_LEVEL = np.dtype([*terms.FIELDS.level.items()], align=True)
_TYPICAL_LEVELS = 36


class Wanted(NamedTuple):
    """Which grids to plan. Each side's rights begin at ``first_rights``."""

    bonds: Ints
    first_rights: Ints  # [side, grid]
    end_flows: Ints  # the row of `CashFlows` before which each stops
    refinement: int
    is_centred: bool
    pieces: Pieces  # by grid


def plan_grids(book: Tables, dynamics: Dynamics, breaks: Breaks, wanted: Wanted) -> Grids:
    """A grid of zeros follows the last, to stand for the bonds that need none."""
    unit_variance = dynamics.variance[:0]
    if len(dynamics.volatility_shifts):  # each bond in turn writes its own over these two
        unit_variance, dynamics = (
            dynamics.variance,
            dynamics._replace(variance=dynamics.variance.copy()),
        )
        breaks = breaks._replace(of_volatility=breaks.of_volatility.copy())
    count, done = len(wanted.bonds), 0
    room = _TYPICAL_LEVELS * (count + 8) * (wanted.refinement**2 + 2 * wanted.is_centred)
    plan = blank_plan(count, room)
    while (done := _plan(book, dynamics, unit_variance, breaks, wanted, plan, done)) < count:
        plan = _enlarged(plan, min(1.25 * count / max(done, 0.5), 8.0))
    return plan


def blank_plan(grids: int, levels: int) -> Grids:
    return Grids(np.zeros(grids + 1, _GRID), *_levels_and_rights(levels))


def compacted(plan: Grids) -> Grids:
    """Copy a plan out of the room that was made for it, and leave out a side of no puts."""
    grids = plan.grids
    used = int(grids["level_count"].sum())
    sides = 1 + bool((grids["first_right"] < grids["end_right"])[:, PUT].any())
    return Grids(grids, plan.levels[:used].copy(), plan.rights[:sides, :used].copy())


def _levels_and_rights(room: int) -> tuple[Records, Records]:
    return uninitialised((room,), _LEVEL), uninitialised((2, room), RIGHT)


def _enlarged(plan: Grids, factor: float) -> Grids:
    room = math.ceil(len(plan.levels) * factor)
    larger = Grids(plan.grids, *_levels_and_rights(room))
    for new, old in zip(larger[1:], plan[1:], strict=True):
        old = old.view(np.uint8)  # which copies ten times as fast as records
        new.view(np.uint8)[..., : old.shape[-1]] = old
    return larger


@called_quickly
@lean_kernel
def _plan(
    book: Tables,
    dynamics: Dynamics,
    unit_variance: Floats,
    breaks: Breaks,
    wanted: Wanted,
    plan: Grids,
    done: int,
) -> int:
    """Fill in the grids after the first ``done``. Return the number for which there was room."""
    book, dynamics = by_reference(book), by_reference(dynamics)
    first_level = plan.grids[done - 1].first_level + plan.grids[done - 1].level_count if done else 0
    for index in range(done, len(wanted.bonds)):
        grid = plan.grids[index]
        grid.bond, grid.refinement = wanted.bonds[index], wanted.refinement
        grid.first_level, grid.is_centred = first_level, wanted.is_centred
        grid.end_flow = wanted.end_flows[index]
        for side in range(2):
            grid.first_right[side] = wanted.first_rights[side, index]
        _begin(book, dynamics, grid)
        terms.begin_grid(book, dynamics, grid)
        if len(unit_variance):
            pieces = wanted.pieces.table[wanted.pieces.firsts[index] :]
            tabulate_own(pieces, unit_variance, grid.end_day + grid.lag_days + 2, dynamics, breaks)
        if not lay_out_days(book, dynamics, breaks, grid, plan.levels):
            return index
        first_level += grid.level_count
        _finish(book, dynamics, grid, plan)
        terms.finish_grid(book, dynamics, grid)
        choose_band(dynamics, grid, plan.levels[grid.first_level : first_level], grid.end_day)
    return len(wanted.bonds)


@lean_inline
def _begin(book: Tables, dynamics: Dynamics, grid: Any) -> None:
    """Describe a bond that has nothing but known payments and rights."""
    grid.end_day = book.flows.pay_day[grid.end_flow - 1]
    grid.first_decision, grid.last_decision, grid.lag_days = NEVER, 0, 0
    is_cut = grid.end_flow < book.flows.offsets[grid.bond + 1]
    for side in range(PUT, CALL - 1, -1):  # so that a call's notice sets the lag, if there is one
        table, row = book.rights[side], grid.first_right[side]
        end_row = table.offsets[grid.bond + 1]
        while (
            is_cut
            and row < end_row
            and table.last_day[end_row - 1] + table.delay_days[row] >= grid.end_day
        ):
            end_row -= 1
        grid.end_right[side] = end_row
        if row < end_row:
            grid.first_decision = min(grid.first_decision, table.first_day[row])
            grid.last_decision = max(grid.last_decision, table.last_day[end_row - 1])
            grid.lag_days = table.delay_days[row]
    grid.kind, grid.allowance, grid.slope_share, grid.variance_factor = 0, 0.0, 1.0, 1.0
    grid.least_density, grid.most_density = 0.0, MOST_DENSITY
    grid.is_american = grid.is_rare = False
    grid.has_kinks, grid.runs_to_the_end = True, dynamics.is_lognormal


@lean_inline
def _finish(book: Tables, dynamics: Dynamics, grid: Any, plan: Grids) -> None:
    """Note what happens on each level, and what that asks of the engine."""
    note_payments(book.flows, grid, plan.levels)
    notice_days = grid.lag_days
    for side in range(2):
        table, row = book.rights[side], grid.first_right[side]
        if row < grid.end_right[side]:
            note_rights(table, (book.clocks, book.clock_sums), side, grid, plan.levels, plan.rights)
            grid.has_kinks, notice_days = True, max(notice_days, table.delay_days[row])
            if table.delay_days[row] != grid.lag_days:
                grid.kind |= HAS_NODE_AMOUNTS | HAS_ANY_SHAPE
    grid.kind |= HAS_SUBSTEPS * (grid.is_american or dynamics.is_lognormal)
    grid.kind |= HAS_UNITS * (grid.lag_days > 0 and dynamics.is_lognormal)
    last_day = int(plan.levels[grid.first_level + grid.level_count - 1].day)
    grid.zero_bond_error = zero_bond_error(dynamics, last_day, last_day + notice_days)
