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
from rectree.pricing._engine.workspace import Room, Run, allocate_workspace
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
    keys = (grids["node_count"] << 48 | grids["kind"] << 32 | grids["level_count"])[
        requests.grid_rows
    ]
    order = keys.argsort(kind="stable")
    starts = _group_starts(keys[order] >> 32, engine.is_centred)
    values, is_exercised = np.empty((len(order), len(substeps))), np.empty(len(order), bool)
    columns = *requests[:3], requests.pieces.firsts, *requests.extras
    wanted = Valuations._make(
        (starts, substeps, *(each[order] for each in columns), values, is_exercised)
    )

    longest = grids.take(wanted.grid_rows[starts[1:] - 1])
    room = _room(longest, finest, engine, outcomes, dynamics.is_lognormal)
    work = allocate_workspace(room, sample_weights(engine.samples))
    run = Run(engine.plan, engine.terms, dynamics, requests.pieces.table, work)
    centred = allocate_tree(room.tree_levels, SPARE_NODES) if engine.is_centred else None
    calls = [0, len(longest)]
    if len(longest) > 1:
        rows = group_rows(longest, finest, engine.is_centred, dynamics.is_lognormal)
        calls = _run_starts(rows.cumsum() // _ROWS_PER_CALL)
    for first, end in pairwise(calls):
        if engine.cancelled.is_set():
            raise Cancelled
        value_groups(wanted._replace(group_starts=starts[first : end + 1]), run, outcomes, centred)

    positions = np.empty_like(order)
    positions[order] = np.arange(len(order))
    return values[positions], is_exercised[positions]


def _room(
    grids: Records, finest: int, engine: Engine, outcomes: Outcomes, is_lognormal: bool
) -> Room:
    steps, kinds = tree_steps(grids, finest), grids["kind"]
    slices = np.where(kinds & HAS_SUBSTEPS, steps + 1, grids["level_count"])
    most_slices = int(slices.max())
    if engine.is_centred:
        levels = int(steps.max())
        return Room(most_slices, 2 * levels // LANES + 1, most_slices, tree_levels=levels)
    nodes = math.ceil(grids["node_count"].max() * math.sqrt(finest))
    periods = most_slices if engine.samples else 0
    if not len(outcomes.weights):
        return Room(most_slices, nodes, most_slices, periods=periods)
    regions = np.where(kinds & REMEMBERS_FIXINGS, slices * (nodes // LANES + 1), slices)
    regions = np.where(kinds & SAMPLES_RESETS, slices * (engine.samples + 3), regions)
    keeps_history = is_lognormal and len(outcomes.responses) > 0
    return Room(
        most_slices, nodes, int(regions.max()), most_slices * keeps_history, periods=periods
    )


def _run_starts(keys: np.ndarray) -> list[int]:
    """Return where each run of equal keys starts, and where the last one ends."""
    return [0, *((keys[1:] != keys[:-1]).nonzero()[0] + 1).tolist(), len(keys)]


def _group_starts(shapes: Ints, is_centred: bool) -> Ints:
    starts: list[int] = []
    for start, end in pairwise(_run_starts(shapes)):
        is_alone = is_centred or shapes[start] & REMEMBERS_FIXINGS
        # The short group takes the bonds with the fewest levels, which waste least.
        starts += (
            range(start, end) if is_alone else [start, *range(end - LANES, start, -LANES)[::-1]]
        )
    return np.array([*starts, len(shapes)])
