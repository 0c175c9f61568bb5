"""The kernel that Python calls: from valuations to be made, to their values on each refinement."""

import math
from typing import NamedTuple

from rectree._support.arrays import Flags, Floats, Ints
from rectree._support.compiling.jit import lean_inline, lean_kernel
from rectree._support.compiling.references import by_reference
from rectree.lattice._kernels.alternating import fill_normal_weights
from rectree.lattice._kernels.brownian import build_brownian
from rectree.lattice._kernels.centred import CENTRE_LEAD_DEVIATIONS, CentredTree
from rectree.lattice._kernels.lanes import LANES, Lanes, fill, lanes_of
from rectree.market import DAYS_PER_YEAR
from rectree.pricing._engine.backward import roll_back
from rectree.pricing._engine.forward import Gathered, prepare_slices, record_outcomes, roll_forward
from rectree.pricing._engine.slices import lay_out_slices, lay_out_steps
from rectree.pricing._terms import engine_hooks as terms
from rectree.pricing._tree.nodes import dot
from rectree.pricing._tree.workspace import Run
from rectree.pricing._valuations import Valuations

# A pruned node's mass stays on the edge, which costs about a millionth of a deviation.
_CENTRED_TAIL_DEVIATIONS = 4.6


class Groups(NamedTuple):
    """How valuations share the lanes. Those of one group have grids of one kind and size."""

    order: Ints  # the valuations, sorted so that a group's are together
    starts: Ints  # positions in that
    substeps: Ints  # by refinement: into how many each level's step is cut. Each divides the last.
    # By valuation.
    grid_rows: Ints
    first_pieces: Ints
    values: Floats  # [valuation, refinement], at the valuation date; NaN if the tree is too large
    is_exercised: Flags  # at any node


@lean_kernel
def value_groups(
    asked: Valuations, groups: Groups, run: Run, gathered: Gathered, centred: CentredTree | None
) -> None:
    """Value the payments from each grid's ``first_flow`` on, with the bond's rights.

    For each group and refinement, the steps' probabilities are solved, the paper's tree is built if
    ``centred`` has room for one, and values are rolled back. With ``gathered.weights``, a forward
    induction follows. docs/internals/method.md has the equations.
    """
    run, gathered = by_reference(run), by_reference(gathered)
    first, group = run.work.slices[0], run.work.group[0]
    goes_forward = group.goes_forward = len(gathered.weights) > 0
    for index in range(len(groups.starts) - 1):
        members = groups.order[groups.starts[index] : groups.starts[index + 1]]
        _enlist(asked, groups, run, members, centred is not None)
        lay_out_slices(run, groups.substeps[-1])
        if goes_forward:
            prepare_slices(run, gathered)
        years = (lanes_of(first.day) + lanes_of(group.numeraire_lag)) / DAYS_PER_YEAR
        numeraire = math.exp(lanes_of(first.log_discount) - lanes_of(group.spread) * years)

        for refinement in range(len(groups.substeps)):
            group.substeps = groups.substeps[refinement]
            lay_out_steps(run, centred is None)
            if not _has_tree(run, centred):
                groups.values[members[0], refinement] = math.nan
                continue
            roll_back(run, centred)
            fill(group.value, numeraire * _first_value(run, centred))
            for lane in range(len(members)):
                groups.values[members[lane], refinement] = group.value[lane]
            if centred is None and goes_forward and gathered.weights[refinement]:
                roll_forward(run, gathered.weights[refinement], numeraire, gathered)
        for lane in range(len(members)):
            own_lanes = 1 << lane if group.used == len(members) else -1
            groups.is_exercised[members[lane]] = group.exercised & own_lanes != 0
        if centred is None and goes_forward:
            record_outcomes(run, gathered)


@lean_inline
def _enlist(asked: Valuations, groups: Groups, run: Run, members: Ints, is_centred: bool) -> None:
    """Give each lane its valuation. One that is not used holds a market in which nothing moves."""
    group = run.work.group[0]
    group.kind, group.exercised = run.plan.grids[groups.grid_rows[members[0]]].kind, 0
    group.used = LANES if is_centred else len(members)
    group.has_extra_payments, group.first_leg, group.end_column = False, 1, 1
    fill(group.spread, 0.0)
    fill(group.numeraire_lag, 0.0)
    for lane in range(group.used):
        member = members[min(lane, len(members) - 1)]
        group.grid_row[lane], group.bond[lane] = groups.grid_rows[member], asked.bonds[member]
        group.origin[lane], group.spread[lane] = asked.origins[member], asked.spreads[member]
        group.first_piece[lane] = groups.first_pieces[member]
        extra = asked.on_exercise[member], asked.on_repayment[member]
        group.on_exercise[lane], group.on_repayment[lane] = extra
        group.has_extra_payments |= extra[0] != 0.0 or extra[1] != 0.0
    terms.enlist(run)


@lean_inline
def _has_tree(run: Run, centred: CentredTree | None) -> bool:
    """Build the paper's tree, unless it is too large. The alternating one needs no tables."""
    if centred is None:
        return True
    work, group = run.work, run.work.group[0]
    levels, shift = (
        group.step_count * group.repeats,
        run.plan.grids[group.grid_row[0]].measure_shift,
    )
    for level in range(levels):
        work.variances[level] = work.steps[level // group.repeats].move_variance[0]
    kept = _CENTRED_TAIL_DEVIATIONS + shift, _CENTRED_TAIL_DEVIATIONS
    return build_brownian(centred, work.variances[:levels], kept, CENTRE_LEAD_DEVIATIONS)


@lean_inline
def _first_value(run: Run, centred: CentredTree | None) -> Lanes:
    """Return the mean of the first step's values, under the normal law that the state has there."""
    work, group, first = run.work, run.work.group[0], run.work.steps[0]
    if centred is not None:
        return lanes_of(work.values)
    centre, spacing = lanes_of(group.centre), lanes_of(first.spacing)
    fill_normal_weights(work.weights, group.node_count, centre, spacing, lanes_of(first.variance))
    return dot(work.weights, work.values, group.node_count)
