"""Makes a workspace, with room for what each term keeps in it."""

import operator
import threading

import numpy as np

from rectree.lattice._kernels.kinks import REGIONS
from rectree.lattice._kernels.lanes import REAL, allocate_aligned, lane_record
from rectree.pricing._terms import engine_hooks as terms
from rectree.pricing._tree.payoffs import PAYOFF, REDEMPTION
from rectree.pricing._tree.workspace import Room, Workspace

_GROUP = lane_record(terms.FIELDS.lane, shared=terms.FIELDS.group)
_SLICE = lane_record({**terms.FIELDS.slice, "leg_payments": terms.LEGS})
_STEP = lane_record(terms.FIELDS.step)

_SINGLE = np.dtype(np.float32)  # with which a usual bond's history fits in a processor's cache
SMALL_ROOM = Room(slices=512, rows=512, regions=512)
_kept = threading.local()


def is_small(room: Room) -> bool:
    return not any(map(operator.gt, room, SMALL_ROOM))


def workspace_for(room: Room) -> Workspace:
    """Each thread keeps one of a usual size, since to cut a new one takes as long as a bond."""
    if room is not SMALL_ROOM and not is_small(room):
        return _allocate(room)
    if not hasattr(_kept, "workspace"):
        _kept.workspace = _allocate(SMALL_ROOM)
    return _kept.workspace


def _allocate(room: Room) -> Workspace:
    tables = allocate_aligned(
        ((1,), _GROUP),
        ((1,), PAYOFF),
        ((1,), REDEMPTION),
        ((room.slices,), _SLICE),
        ((room.slices,), _STEP),
        ((room.regions + 1,), REGIONS),
        ((room.tree_levels,), REAL),
    )
    columns = room.by_node(terms.column_count(room))
    gains, units, ones, discounted, in_transit, weights, state_prices = room.by_node(7)
    ones[:] = 1.0
    backward = columns, columns[0], room.by_node(3), gains, units, ones, discounted, in_transit
    forward = columns[0], state_prices, room.by_node(room.history_steps, kind=_SINGLE)
    return Workspace._make((*tables, *backward, weights, *forward, terms.allocate(room)))
