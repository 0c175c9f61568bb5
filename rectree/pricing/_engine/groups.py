"""Sorts valuations into groups that share vector instructions, and runs the kernel on them."""

import math
import threading
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints, Records
from rectree._support.compiling.dispatch import called_quickly
from rectree.lattice._kernels.brownian import SPARE_NODES
from rectree.lattice._kernels.centred import allocate_tree
from rectree.lattice._kernels.lanes import LANES
from rectree.models import Pieces
from rectree.pricing._engine.allocation import SMALL_ROOM, is_small, workspace_for
from rectree.pricing._engine.forward import Gathered
from rectree.pricing._engine.kernel import Groups, value_groups
from rectree.pricing._tree.records import (
    HAS_ANY_SHAPE,
    HAS_MANY_SAMPLES,
    HAS_SAMPLES,
    HAS_SUBSTEPS,
    Grids,
    Tables,
)
from rectree.pricing._tree.workspace import Room, Run
from rectree.pricing._valuations import Valuations

# Costs are in rows: one node of every lane, taken one plain step. A row takes about 5 ns.
_ROWS_PER_CALL = 1e7  # a kernel cannot be interrupted, so each call is short
_CENTRED_NODES_PER_ROOT_STEP = 11.0  # on a level, on average
_ANY_SHAPE_COST = 5.0
_MANY_SAMPLES_COST = 3.0
_LOGNORMAL_COST = 3.0

_value_groups = called_quickly(value_groups)
_ALONE = np.arange(1), np.arange(2)
_NO_FORWARD_INDUCTION = Gathered(
    np.empty(0), np.empty((0, LANES)), np.empty((0, LANES)), (np.empty((0, 2)),) * 2
)


class Cancelled(Exception):
    """The run that a worker thread belongs to has ended."""


class Engine(NamedTuple):
    """What stays the same over the valuations of a plan."""

    plan: Grids
    grid_rows: Ints  # by bond of the batch
    book: Tables
    is_centred: bool
    cancelled: threading.Event
    samples: int  # for the grids with `HAS_SAMPLES`
    gathered: Gathered = _NO_FORWARD_INDUCTION
    small_substeps: int = 0  # up to which any rollback is known to fit the usual workspace


def tree_steps(grids: Records, substeps: int) -> Ints:
    return (grids["level_count"] - 1) * substeps


def group_rows(grids: Records, substeps: int, is_centred: bool, is_lognormal: bool) -> Floats:
    """Estimate the cost of a group of each grid, with its steps cut into ``substeps``."""
    steps, kinds = tree_steps(grids, substeps) + 1.0, grids["kind"]
    if is_centred:
        return np.power(steps, 1.5) * _CENTRED_NODES_PER_ROOT_STEP  # a node costs about a row
    nodes = grids["node_count"] * math.sqrt(substeps)
    rows = steps * nodes * (_LOGNORMAL_COST if is_lognormal else 1.0)
    rows[kinds & HAS_ANY_SHAPE > 0] *= _ANY_SHAPE_COST
    return np.where(kinds & HAS_MANY_SAMPLES, _MANY_SAMPLES_COST * rows, rows)


def value_grids(
    engine: Engine, asked: Valuations, pieces: Pieces, substeps: Ints
) -> tuple[Floats, Flags]:
    """Return values by ``[valuation, refinement]``, and whether each ever exercises."""
    grids, grid_rows = engine.plan.grids, engine.grid_rows[asked.bonds]
    dynamics, finest = asked.markets.dynamics, int(substeps[-1])
    order, starts, longest = _grouped(grids, grid_rows, engine.is_centred)
    values, is_exercised = np.empty((len(order), len(substeps))), np.empty(len(order), bool)
    by_valuation = grid_rows, pieces.firsts, values, is_exercised

    is_known = finest <= engine.small_substeps and engine.gathered is _NO_FORWARD_INDUCTION
    room = SMALL_ROOM if is_known else _room(longest, finest, engine, dynamics.is_lognormal)
    run = Run(engine.plan, engine.book, dynamics, pieces.table, workspace_for(room))
    centred = allocate_tree(room.tree_levels, SPARE_NODES) if engine.is_centred else None
    calls = [0, len(longest)]
    if len(longest) > 1:
        rows = group_rows(longest, finest, engine.is_centred, dynamics.is_lognormal)
        calls = _run_starts(rows.cumsum() // _ROWS_PER_CALL)
    for first, end in pairwise(calls):
        if engine.cancelled.is_set():
            raise Cancelled
        groups = Groups(order, starts[first : end + 1], substeps, *by_valuation)
        _value_groups(asked.for_kernel(), groups, run, engine.gathered, centred)
    return values, is_exercised


def with_room(engine: Engine, finest: int) -> Engine:
    """Measure a plan once, for an engine that is to be kept."""
    fits = is_small(_room(engine.plan.grids, finest, engine, False))
    return engine._replace(small_substeps=finest * (fits and not engine.is_centred))


def value_nothing(plan: Grids, book: Tables, asked: Valuations, pieces: Pieces) -> None:
    """Call the alternating tree's kernel with no groups, which compiles it."""
    none, work = pieces.firsts, workspace_for(Room(0, 0, 0))
    groups = Groups(none, none, none, none, none, np.empty((0, 0)), np.empty(0, bool))
    run = Run(plan, book, asked.markets.dynamics, pieces.table, work)
    value_groups(asked.for_kernel(), groups, run, _NO_FORWARD_INDUCTION, None)


def _room(grids: Records, finest: int, engine: Engine, is_lognormal: bool) -> Room:
    sizes = grids["kind"].tolist(), grids["level_count"].tolist(), grids["node_count"].tolist()
    nodes, most_slices, most_regions = math.ceil(max(sizes[2]) * math.sqrt(finest)), 0, 0
    marked, gathered = 0, engine.gathered
    for kind, levels, _ in zip(*sizes, strict=True):
        slices = regions = (levels - 1) * finest + 1 if kind & HAS_SUBSTEPS else levels
        if len(gathered.weights) and kind & HAS_MANY_SAMPLES:
            marked, regions = max(marked, slices), 2 * regions
        elif len(gathered.weights) and kind & HAS_SAMPLES:
            regions *= engine.samples + 3
        most_slices, most_regions = max(most_slices, slices), max(most_regions, regions)
    if engine.is_centred:
        levels = (max(sizes[1]) - 1) * finest
        return Room(most_slices, 2 * levels // LANES + 1, most_slices, tree_levels=levels)
    history = most_slices if is_lognormal and len(gathered.responses) else 0
    sampled = (engine.samples, max(sizes[1]), marked) if engine.samples else ()
    return Room(most_slices, nodes, most_regions, history, 0, *sampled)


def _run_starts(keys: np.ndarray) -> list[int]:
    """Return where each run of equal keys starts, and where the last one ends."""
    changes = (keys[1:] != keys[:-1]).nonzero()[0].tolist()
    return [0, *[change + 1 for change in changes], len(keys)]


def _grouped(grids: Records, rows: Ints, is_centred: bool) -> tuple[Ints, Ints, Records]:
    """Return the order in which to value some grids, each group's start in it, and its longest."""
    if len(rows) == 1:
        return *_ALONE, grids[rows[0] : rows[0] + 1]
    shapes = (grids["node_count"] << 16 | grids["kind"])[rows]
    order = np.lexsort((grids["level_count"][rows], shapes))
    shapes = shapes[order]
    starts: list[int] = []
    for start, end in pairwise(_run_starts(shapes)):
        # The short group takes the bonds with the fewest levels, which waste least.
        starts += (
            range(start, end) if is_centred else [start, *range(end - LANES, start, -LANES)[::-1]]
        )
    edges = np.array([*starts, len(shapes)])
    return order, edges, grids.take(rows[order[edges[1:] - 1]])
