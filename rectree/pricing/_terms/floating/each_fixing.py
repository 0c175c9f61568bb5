"""Rights inside a floating period.

What they pay depends on the period's fixing, which a recombining tree forgets. So the period is
rolled back once for each node on which it may have begun. Such a group is one bond, and its lanes
take those nodes in turn.
"""

import math

from rectree._support.jit import lean_helper, lean_inline
from rectree.lattice._kernels.lanes import LANES, broadcast, store
from rectree.pricing._terms.floating.coupons import describe_fixing, fill_rates
from rectree.pricing._tree.nodes import copy_rows, nodes_at, set_rows
from rectree.pricing._tree.workspace import Run, slice_of


@lean_helper
def period_start(run: Run, late: int) -> int:
    """Return the last step before ``late`` on which a coupon fixes, or the first."""
    index = late - 1
    while index > 0 and not _fixes(run, index):
        index -= 1
    return index


@lean_inline
def _fixes(run: Run, index: int) -> bool:
    group, level = run.work.group[0], run.plan.levels[slice_of(run.work, index).level[0]]
    return level.fixes and index * group.stride % group.cuts == 0


@lean_helper
def _depends_on_fixing(run: Run, early: int, late: int) -> bool:
    """Tell whether a right after ``early`` can redeem before the coupon that fixes then is paid."""
    if early < 0 or not _fixes(run, early):
        return False
    grid = run.plan.grids[run.work.group[0].grid_row[0]]
    coupon = run.plan.levels[slice_of(run.work, early).level[0]].next_fixing
    for index in range(early + 1, late + 1):
        now = slice_of(run.work, index)
        for side in range(2):
            if math.isfinite(now.amount[side, 0]):
                delay_days = run.book.rights[side].delay_days[grid.first_right[side]]
                if now.day[0] + delay_days < run.book.terms.floating.pay_day[coupon]:
                    return True
    return False


@lean_helper
def next_pass_back(run: Run, early: int, late: int, passes: int) -> bool:
    """Keep each lane's value at its own node, and give the lanes the next nodes' fixings."""
    if not _depends_on_fixing(run, early, late):
        return passes == 0
    work, group, own = run.work, run.work.group[0], run.work.terms.coupons
    count, first = group.node_count, passes * LANES
    if passes == 0:
        copy_rows(own.period_end, count, work.values)
        describe_fixing(run, early, 0)
        fill_rates(run, nodes_at(work, early, None), 0)
        copy_rows(own.period_start, count, own.rates)  # each fixing, until its value replaces it
    for node in range(max(first - LANES, 0), min(first, count)):
        store(own.period_start, node, work.values[node * LANES + node % LANES])
    goes_on = first < count
    for lane in range(LANES * goes_on):
        group.fixing[lane] = own.period_start[min(first + lane, count - 1) * LANES]
    copy_rows(work.values, count, own.period_end if goes_on else own.period_start)
    group.first_region = goes_on * group.goes_forward * passes * (group.step_count + 1)
    return goes_on


@lean_helper
def next_pass_forward(run: Run, early: int, late: int, passes: int) -> bool:
    """Gather the lanes' probabilities, and give each that of the next node at the fixing."""
    if not _depends_on_fixing(run, early, late):
        return passes == 0
    group, chances, own = run.work.group[0], run.work.chances, run.work.terms.coupons
    count, first = group.node_count, passes * LANES
    if passes == 0:
        copy_rows(own.period_start, count, chances)
        set_rows(own.period_end, count, broadcast(0.0))
    else:
        for cell in range(count * LANES):
            own.period_end[cell - cell % LANES] += chances[cell]
    if first >= count:
        copy_rows(chances, count, own.period_end)
        group.first_region = 0
        return False
    set_rows(chances, count, broadcast(0.0))
    for node in range(first, min(first + LANES, count)):
        chances[node * LANES + node - first] = own.period_start[node * LANES]
    group.first_region = passes * (group.step_count + 1)
    return True
