"""The kernel that Python calls: from valuations to be made, to their values on each refinement."""

import math
from typing import NamedTuple

from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.jit import lean_inline, lean_kernel
from rectree._support.references import by_reference
from rectree.lattice._kernels.alternating import fill_normal_weights
from rectree.lattice._kernels.centred import CentredTree
from rectree.lattice._kernels.lanes import (
    LANES,
    Lanes,
    broadcast,
    fill,
    lanes_of,
    load,
    multiply_add,
)
from rectree.market import DAYS_PER_YEAR
from rectree.pricing._engine.backward import roll_back
from rectree.pricing._engine.forward import Outcomes, prepare_slices, record_outcomes, roll_forward
from rectree.pricing._engine.resets import enlist_resets
from rectree.pricing._engine.slices import lay_out_slices, lay_out_steps
from rectree.pricing._engine.sweeps import build_centred
from rectree.pricing._engine.workspace import FIRST_SAMPLE, Run
from rectree.pricing._grid import HAS_RESETS, REMEMBERS_FIXINGS


class Valuations(NamedTuple):
    """Grids, each at a spread and in a market. Those of one group are of one kind and size."""

    order: Ints  # the valuations, sorted so that a group's are together
    group_starts: Ints  # positions in that
    substeps: Ints  # by refinement: into how many each level's step is cut. Each divides the last.
    # By valuation.
    grid_rows: Ints
    origins: Ints
    spreads: Floats
    first_pieces: Ints
    exercise_extras: Floats
    repayment_extras: Floats
    values: Floats  # [valuation, refinement], at the valuation date; NaN if the tree is too large
    is_exercised: Flags  # at any node


@lean_kernel
def value_groups(
    wanted: Valuations, run: Run, outcomes: Outcomes, centred: CentredTree | None
) -> None:
    """Value the payments from each grid's ``first_flow`` on, with the bond's rights.

    For each group and refinement, the steps' probabilities are solved, the paper's tree is built if
    ``centred`` has room for one, and values are rolled back. With ``outcomes.weights``, a forward
    induction follows.
    """
    wanted, run, outcomes = by_reference(wanted), by_reference(run), by_reference(outcomes)
    work, group = run.work, run.work.group[0]
    goes_forward = group.goes_forward = len(outcomes.weights) > 0
    for index in range(len(wanted.group_starts) - 1):
        members = wanted.order[wanted.group_starts[index] : wanted.group_starts[index + 1]]
        _enlist(wanted, run, members, centred is not None)
        lay_out_slices(run, wanted.substeps[-1])
        if goes_forward:
            prepare_slices(run)
        years = (lanes_of(work.slices[0].day) + lanes_of(group.numeraire_lag)) / DAYS_PER_YEAR
        unit_price = math.exp(
            lanes_of(work.slices[0].log_discount) - lanes_of(group.spread) * years
        )

        for refinement in range(len(wanted.substeps)):
            group.substeps = wanted.substeps[refinement]
            lay_out_steps(run.plan, run.dynamics, group, (work.slices, work.steps), centred is None)
            if not _has_tree(run, centred):
                wanted.values[members[0], refinement] = math.nan
                continue
            roll_back(run, centred)
            fill(work.spare[1], unit_price * _first_value(run, centred))
            for lane in range(len(members)):
                wanted.values[members[lane], refinement] = work.spare[1, lane]
            if centred is None and goes_forward:
                roll_forward(run, outcomes.weights[refinement], unit_price, outcomes)
        for lane in range(len(members)):
            own_lanes = 1 << lane if group.used == len(members) else -1
            wanted.is_exercised[members[lane]] = group.exercised & own_lanes != 0
        if centred is None and goes_forward:
            record_outcomes(run, outcomes)


@lean_inline
def _enlist(wanted: Valuations, run: Run, members: Ints, is_centred: bool) -> None:
    """Give each lane its valuation. One that is not used holds a market in which nothing moves."""
    group = run.work.group[0]
    group.kind, group.exercised = run.plan.grids[wanted.grid_rows[members[0]]].kind, 0
    group.used = LANES if is_centred or group.kind & REMEMBERS_FIXINGS else len(members)
    group.has_extras = False
    for field in (group.spread, group.make_whole_spread, group.numeraire_lag, group.fixing):
        fill(field, 0.0)
    for lane in range(group.used):
        member = members[min(lane, len(members) - 1)]
        group.grid_row[lane], group.origin[lane] = (
            wanted.grid_rows[member],
            wanted.origins[member],
        )
        group.spread[lane] = wanted.spreads[member]
        group.first_piece[lane] = wanted.first_pieces[member]
        extras = wanted.exercise_extras[member], wanted.repayment_extras[member]
        group.exercise_extra[lane], group.repayment_extra[lane] = extras
        group.has_extras |= extras[0] != 0.0 or extras[1] != 0.0
        bond = run.plan.grids[group.grid_row[lane]].bond
        group.make_whole_spread[lane] = run.terms.make_wholes.spread[bond]
    group.first_annuity = group.end_column = FIRST_SAMPLE
    if group.kind & HAS_RESETS:
        enlist_resets(run)


@lean_inline
def _has_tree(run: Run, centred: CentredTree | None) -> bool:
    """Build the centred tree, unless it is too large. The alternating one needs no tables."""
    if centred is None:
        return True
    shift = run.plan.grids[run.work.group[0].grid_row[0]].measure_shift
    return build_centred(centred, run.work, shift)


@lean_inline
def _first_value(run: Run, centred: CentredTree | None) -> Lanes:
    """Return the mean of the first step's values, under the normal law that the state has there."""
    work, group, first = run.work, run.work.group[0], run.work.steps[0]
    if centred is not None:
        return lanes_of(work.values)
    weights, total, centre = work.spare[0], broadcast(0.0), lanes_of(group.centre)
    fill_normal_weights(
        weights, group.node_count, centre, lanes_of(first.spacing), lanes_of(first.variance)
    )
    for node in range(group.node_count):
        total = multiply_add(load(weights, node), load(work.values, node), total)
    return total
