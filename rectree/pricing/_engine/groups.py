"""Sorts valuations into groups that share vector instructions, and runs the kernel on them."""

import math
import threading
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rectree._support.arrays import Flags, Floats, Ints, Records
from rectree.lattice._kernels.brownian import SPARE_NODES
from rectree.lattice._kernels.centred import allocate_tree
from rectree.lattice._kernels.lanes import LANES
from rectree.models import Dynamics, Pieces
from rectree.pricing._engine.forward import Outcomes
from rectree.pricing._engine.kernel import Valuations, value_groups
from rectree.pricing._engine.reset_samples import sample_weights
from rectree.pricing._engine.workspace import Room, Run, workspace_for
from rectree.pricing._grid import (
    HAS_MAKE_WHOLE,
    HAS_NODE_AMOUNTS,
    HAS_RESETS,
    HAS_SUBSTEPS,
    REMEMBERS_FIXINGS,
    SAMPLES_RESETS,
    Grids,
    Terms,
)

# Costs are in rows: one node of every lane, taken one plain step. A row takes about 5 ns.
_ROWS_PER_CALL = 1e7  # a kernel cannot be interrupted, so each call is short
_CENTRED_NODES_PER_ROOT_STEP = 11.0  # on a level, on average
_NODE_AMOUNT_COST = 5.0
_LOGNORMAL_COST = 3.0

_NO_OUTCOMES = Outcomes(
    np.empty(0), np.empty((0, LANES)), np.empty((0, LANES)), (np.empty((0, 2)),) * 2
)


class Cancelled(Exception):
    """The run that a worker thread belongs to has ended."""


class Engine(NamedTuple):
    """What stays the same over the valuations of a plan."""

    plan: Grids
    terms: Terms
    is_centred: bool
    cancelled: threading.Event
    samples: int  # of each reset's rate, for the grids that need them


class Extras(NamedTuple):
    """For each valuation, points that are paid on top: for each 100 of the face concerned."""

    on_exercise: Floats
    on_repayment: Floats

    @classmethod
    def none(cls, count: int) -> "Extras":
        return cls._make([np.zeros(count)] * 2)


class Requests(NamedTuple):
    """Valuations to make: each a grid, at a spread, in one market of a stack."""

    grid_rows: Ints
    origins: Ints
    spreads: Floats
    pieces: Pieces
    extras: Extras


def tree_steps(grids: Records, substeps: int) -> Ints:
    return (grids["level_count"] - 1) * substeps


def group_rows(grids: Records, substeps: int, is_centred: bool, is_lognormal: bool) -> Floats:
    """Estimate the cost of a group of each grid, with its steps cut into ``substeps``."""
    steps, kinds = tree_steps(grids, substeps) + 1.0, grids["kind"]
    if is_centred:
        return np.power(steps, 1.5) * _CENTRED_NODES_PER_ROOT_STEP  # a node costs about a row
    nodes = grids["node_count"] * math.sqrt(substeps)
    rows = steps * nodes * (_LOGNORMAL_COST if is_lognormal else 1.0)
    rows[kinds & (HAS_NODE_AMOUNTS | HAS_MAKE_WHOLE | HAS_RESETS) > 0] *= _NODE_AMOUNT_COST
    return np.where(kinds & REMEMBERS_FIXINGS, rows * nodes / LANES, rows)


def value_grids(
    engine: Engine,
    dynamics: Dynamics,
    requests: Requests,
    substeps: Ints,
    outcomes: Outcomes = _NO_OUTCOMES,
) -> tuple[Floats, Flags]:
    """Return values by ``[request, refinement]``, and whether each ever exercises."""
    grids, finest = engine.plan.grids, int(substeps[-1])
    order, starts = _grouped(grids, requests.grid_rows, engine.is_centred)
    values, is_exercised = np.empty((len(order), len(substeps))), np.empty(len(order), bool)
    columns = *requests[:3], requests.pieces.firsts, *requests.extras, values, is_exercised

    longest = grids.take(requests.grid_rows[order[starts[1:] - 1]])
    room = _room(longest, finest, engine, outcomes, dynamics.is_lognormal)
    work = workspace_for(room, sample_weights(engine.samples))
    run = Run(engine.plan, engine.terms, dynamics, requests.pieces.table, work)
    centred = allocate_tree(room.tree_levels, SPARE_NODES) if engine.is_centred else None
    calls = [0, len(longest)]
    if len(longest) > 1:
        rows = group_rows(longest, finest, engine.is_centred, dynamics.is_lognormal)
        calls = _run_starts(rows.cumsum() // _ROWS_PER_CALL)
    for first, end in pairwise(calls):
        if engine.cancelled.is_set():
            raise Cancelled
        wanted = Valuations._make((order, starts[first : end + 1], substeps, *columns))
        value_groups(wanted, run, outcomes, centred)
    return values, is_exercised


def _room(
    grids: Records, finest: int, engine: Engine, outcomes: Outcomes, is_lognormal: bool
) -> Room:
    sizes = grids["kind"].tolist(), grids["level_count"].tolist(), grids["node_count"].tolist()
    nodes, most_slices, most_regions = math.ceil(max(sizes[2]) * math.sqrt(finest)), 0, 0
    for kind, levels, _ in zip(*sizes, strict=True):
        slices = regions = (levels - 1) * finest + 1 if kind & HAS_SUBSTEPS else levels
        if len(outcomes.weights) and kind & (REMEMBERS_FIXINGS | SAMPLES_RESETS):
            regions *= engine.samples + 3 if kind & SAMPLES_RESETS else nodes // LANES + 1
        most_slices, most_regions = max(most_slices, slices), max(most_regions, regions)
    if engine.is_centred:
        levels = (max(sizes[1]) - 1) * finest
        return Room(most_slices, 2 * levels // LANES + 1, most_slices, tree_levels=levels)
    history = most_slices if is_lognormal and len(outcomes.responses) else 0
    periods = most_slices if engine.samples else 0
    return Room(most_slices, nodes, most_regions, history, periods=periods)


def _run_starts(keys: np.ndarray) -> list[int]:
    """Return where each run of equal keys starts, and where the last one ends."""
    changes = (keys[1:] != keys[:-1]).nonzero()[0].tolist()
    return [0, *[change + 1 for change in changes], len(keys)]


def _grouped(grids: Records, rows: Ints, is_centred: bool) -> tuple[Ints, Ints]:
    """Return the order in which to value some grids, and where in it each group starts."""
    if len(rows) == 1:
        return np.arange(1), np.arange(2)
    shapes = (grids["node_count"] << 16 | grids["kind"])[rows]
    order = np.lexsort((grids["level_count"][rows], shapes))
    shapes = shapes[order]
    starts: list[int] = []
    for start, end in pairwise(_run_starts(shapes)):
        is_alone = is_centred or shapes[start] & REMEMBERS_FIXINGS
        # The short group takes the bonds with the fewest levels, which waste least.
        starts += (
            range(start, end) if is_alone else [start, *range(end - LANES, start, -LANES)[::-1]]
        )
    return order, np.array([*starts, len(shapes)])
