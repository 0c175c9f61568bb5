"""Backward induction for a group, on either tree.

Numba drops a branch on an argument that is None, so the alternating tree, for which ``centred`` is
None, compiles nothing of the other.
"""

import math
from typing import Any

from rectree._support.jit import lean_helper, lean_inline
from rectree.bonds import call_bound
from rectree.lattice._kernels.alternating import steps_back
from rectree.lattice._kernels.centred import CentredTree
from rectree.lattice._kernels.kinks import CALL, PUT, bound_falling_values, clear_regions
from rectree.lattice._kernels.lanes import (
    LANES,
    Lanes,
    broadcast,
    greater_bits,
    lanes_of,
    load,
    store,
)
from rectree.market import DAYS_PER_YEAR
from rectree.models import ZeroBond
from rectree.pricing._engine.exercise import (
    daily_premium,
    has_rights,
    settle_on_nodes,
)
from rectree.pricing._engine.node_amounts import add_payoff, describe_fixing, describe_last_payment
from rectree.pricing._engine.nodes import (
    add_rows,
    copy_rows,
    discount,
    multiply_rows,
    nodes_at,
    set_rows,
)
from rectree.pricing._engine.reset_samples import (
    note_sample_rates,
    place_samples,
    restart_samples,
    sample_nodes,
)
from rectree.pricing._engine.resets import clear_annuities, fill_reset_rates
from rectree.pricing._engine.sweeps import coarsen, sweep_centred, sweep_factors
from rectree.pricing._engine.workspace import (
    ANNUITIES,
    BOND,
    PAR_ANNUITY,
    REMAINING,
    Run,
    Workspace,
    correction_share,
    load_bond,
)
from rectree.pricing._grid import (
    HAS_DEFAULT,
    HAS_MAKE_WHOLE,
    HAS_NODE_AMOUNTS,
    HAS_RESETS,
    HAS_UNITS,
    REMEMBERS_FIXINGS,
    SAMPLES_RESETS,
)

_ALWAYS_PAYS = HAS_MAKE_WHOLE | HAS_RESETS | HAS_DEFAULT  # on steps that book nothing else


@lean_inline
def roll_back(run: Run, centred: CentredTree | None) -> None:
    """Leave in ``work.values`` the bond's value on each node of the first step.

    On a step it is the value of all that is booked later, once the step's rights are exercised.
    """
    work, group, every_lane = run.work, run.work.group[0], broadcast(1.0)
    late, group.first_region = group.step_count, 0
    nodes = nodes_at(group, lanes_of(work.steps[late].spacing), late, work.ones, centred)
    if centred is None and group.kind & SAMPLES_RESETS:
        _find_sample_rates(run)
    set_rows(work.values, nodes.rows, broadcast(0.0))
    set_rows(work.remaining, nodes.rows, broadcast(0.0))
    position = 0
    while describe_last_payment(run, position):
        add_payoff(work.values, work, nodes, run.dynamics.is_lognormal, 0)
        position += 1
    if group.kind & HAS_RESETS:
        clear_annuities(work, nodes.rows, every_lane)
    if centred is None:
        if group.kind & SAMPLES_RESETS:
            restart_samples(work, every_lane)
        while group.kind & REMEMBERS_FIXINGS and late > 0:
            early = period_start(run, late)
            if depends_on_fixing(run, early, late):
                _roll_back_each_fixing(run, late, early)
            else:
                _roll_back_steps(run, late, early + 1, centred)
            late = early
    _roll_back_steps(run, late, 0, centred)


@lean_helper
def _find_sample_rates(run: Run) -> None:
    """Go through the resets once with the par bonds alone, for each sample needs its rate first."""
    work, group, is_lognormal = run.work, run.work.group[0], run.dynamics.is_lognormal
    par_columns = group.first_annuity + PAR_ANNUITY, group.first_annuity + ANNUITIES
    clear_annuities(work, group.node_count, broadcast(1.0))
    group.period[:] = 0
    for index in range(group.step_count, -1, -1):
        now = work.slices[index * group.stride]
        nodes = nodes_at(group, lanes_of(work.steps[index].spacing), index, work.ones, None)
        if greater_bits(lanes_of(now.resets), 0.0):
            place_samples(run, now)
            # A closed form needs no other nodes.
            fill_reset_rates(run, index, nodes if is_lognormal else sample_nodes(work, nodes))
            note_sample_rates(work, now, work.spare[1], is_lognormal)
            clear_annuities(work, nodes.rows * is_lognormal, lanes_of(now.resets))
        if is_lognormal and index > 0:
            if group.kind & HAS_UNITS:
                discount(work.units, work.ones, nodes, load_bond(now.unit), is_lognormal)
            _move_back(work, index - 1, par_columns, nodes.rows, is_lognormal, None)
    group.period[:] = 0


@lean_helper
def _roll_back_steps(run: Run, late: int, last: int, centred: CentredTree | None) -> None:
    """Settle each step from ``late`` down to ``last``, and move to the one before it, if any."""
    work, group, is_lognormal = run.work, run.work.group[0], run.dynamics.is_lognormal
    for index in range(late, last - 1, -1):
        now, step = work.slices[index * group.stride], work.steps[index]
        regions = work.regions[group.first_region + index]
        nodes = nodes_at(group, lanes_of(step.spacing), index, work.ones, centred)
        is_busy = has_rights(now) or greater_bits(lanes_of(now.payment), 0.0)
        if group.kind & HAS_UNITS and (is_busy or group.kind & _ALWAYS_PAYS):
            discount(work.units, work.ones, nodes, load_bond(now.unit), is_lognormal)
        if group.kind & HAS_DEFAULT:
            units = work.units if group.kind & HAS_UNITS else work.ones
            for column in range(BOND, group.first_annuity):
                add_rows(work.columns[column], nodes.rows, lanes_of(step.recovery), units)
        call_premium = daily_premium(work, index, CALL, is_lognormal, centred)
        put_premium = daily_premium(work, index, PUT, is_lognormal, centred)
        clear_regions(regions)
        if centred is not None or group.kind & (HAS_NODE_AMOUNTS | HAS_MAKE_WHOLE | HAS_RESETS):
            settle_on_nodes(run, index, nodes, (call_premium, put_premium), regions)
        elif is_busy:
            put = load(now.amount, PUT) + put_premium
            bounds = call_bound(load(now.amount, CALL) + call_premium, put), put
            share = correction_share(step)
            if group.kind & HAS_UNITS:
                bound_falling_values(work.values, nodes.size, bounds, work.units, share, regions)
            else:
                bound_falling_values(work.values, nodes.size, bounds, None, share, regions)
        group.exercised |= greater_bits(
            math.inf, min(load(regions.low, CALL), load(regions.low, PUT))
        )
        if index > 0:
            _move_back(work, index - 1, (BOND, group.end_column), nodes.rows, is_lognormal, centred)
        if index > 0 and group.kind & HAS_MAKE_WHOLE:
            _move_back(work, index - 1, (REMAINING, BOND), nodes.rows, is_lognormal, centred)


@lean_helper
def _move_back(
    work: Workspace,
    index: int,
    columns: tuple[int, int],
    later_rows: int,
    is_lognormal: bool,
    centred: CentredTree | None,
) -> None:
    """Add the next step's payments to a range of columns, and take them back to ``index``."""
    group, step, (first, end) = work.group[0], work.steps[index], columns
    now, later = work.slices[index * group.stride], work.slices[(index + 1) * group.stride]
    nodes = nodes_at(group, lanes_of(step.move_spacing), index, work.ones, centred)
    bond, factors = load_bond(step.discount), work.spare[1]
    if first == REMAINING:
        years = (lanes_of(later.day) - lanes_of(now.day)) * (1.0 / DAYS_PER_YEAR)
        gap = (lanes_of(group.make_whole_spread) - lanes_of(group.spread)) * years
        bond = ZeroBond(bond.log_scale - gap, bond.loading, bond.decay, bond.convexity)
    if centred is None:
        scale, ratio = sweep_factors(nodes, bond, is_lognormal)
        if is_lognormal and end - first > 1:
            discount(factors, work.ones, nodes, bond, is_lognormal)
    for column in range(first, end):
        values, payment = work.columns[column], _payment(group, column, step, later)
        if group.kind & HAS_UNITS and greater_bits(payment, 0.0):
            add_rows(values, later_rows, payment, work.units)
            payment = broadcast(0.0)
        if centred is None:
            sideways = lanes_of(step.sideways)
            steps_back(values, nodes.size, sideways, group.repeats, payment, scale, ratio)
            if is_lognormal and end - first > 1:
                multiply_rows(values, nodes.rows, factors)
            elif is_lognormal:
                discount(values, values, nodes, bond, is_lognormal)
            if len(work.history):
                copy_rows(work.history[index], nodes.rows, values)
            coarsen(values, work.spare[0], group, now, step, False)
        else:
            levels = centred, index * group.repeats, group.repeats
            sweep_centred((values, work.spare[0]), nodes, levels, payment, bond, is_lognormal)


@lean_inline
def _payment(group: Any, column: int, step: Any, later: Any) -> Lanes:
    if column == REMAINING:
        return lanes_of(later.make_whole_payment)
    if column >= group.first_annuity:
        return load(later.annuity_payments, column - group.first_annuity)
    if group.kind & HAS_DEFAULT:
        return lanes_of(later.payment) + lanes_of(step.recovery)
    return lanes_of(later.payment)


# What a right pays inside a floating period depends on the period's fixing, which a recombining
# tree forgets. So the period is rolled back once for each node on which it may have begun. Such a
# group is one bond, and its lanes take those nodes in turn.


@lean_inline
def period_start(run: Run, late: int) -> int:
    """Return the last step before ``late`` on which a coupon fixes, or the first."""
    group, index = run.work.group[0], late - 1
    while index > 0 and not _fixes(run, index * group.stride):
        index -= 1
    return index


@lean_inline
def _fixes(run: Run, slice_index: int) -> bool:
    level = run.plan.levels[run.work.slices[slice_index].level[0]]
    return level.fixes and slice_index % run.work.group[0].cuts == 0


@lean_helper
def depends_on_fixing(run: Run, early: int, late: int) -> bool:
    """Tell whether a right after ``early`` can redeem before the coupon that fixes then is paid."""
    group, slices, found = run.work.group[0], run.work.slices, False
    if not _fixes(run, early * group.stride):
        return False
    grid = run.plan.grids[group.grid_row[0]]
    floating, level = run.terms.floating, run.plan.levels[slices[early * group.stride].level[0]]
    pay_day = floating.pay_day[level.next_fixing]
    for index in range(early + 1, late + 1):
        now = slices[index * group.stride]
        for side in range(2):
            if math.isfinite(now.amount[side, 0]):
                found |= (
                    now.day[0] + run.terms.rights[side].delay_days[grid.first_right[side]] < pay_day
                )
    return found


@lean_inline
def _roll_back_each_fixing(run: Run, late: int, early: int) -> None:
    work, group = run.work, run.work.group[0]
    later_values, results, count = work.kept[0], work.kept[1], group.node_count
    nodes = nodes_at(group, lanes_of(work.steps[early].spacing), early, work.ones, None)
    copy_rows(later_values, count, work.values)
    describe_fixing(run, early, 0)
    add_payoff(results, work, nodes, run.dynamics.is_lognormal, 0)
    copy_rows(results, count, work.spare[1])  # each node's fixing, until its value replaces it
    for first in range(0, count, LANES):
        for lane in range(LANES):
            group.fixing[lane] = results[min(first + lane, count - 1) * LANES]
        group.first_region = group.goes_forward * (first // LANES) * (group.step_count + 1)
        copy_rows(work.values, count, later_values)
        _roll_back_steps(run, late, early + 1, None)
        for node in range(first, min(first + LANES, count)):
            store(results, node, work.values[node * LANES + node - first])
    copy_rows(work.values, count, results)
    group.first_region = 0
