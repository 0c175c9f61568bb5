"""Coupons that are reset to a par yield for some years.

A period's coupons join the bond's value at their reset, as the rate times the bond's own annuity.
The rate comes from the annuity and the principal of a par bond. A Gaussian model has all three in
closed form. Under a lognormal one they are columns that roll back beside the bond.
"""

import math
from typing import Any

from rectree._support.arrays import Records
from rectree._support.jit import lean_helper, lean_inline
from rectree.lattice._kernels.kinks import clear_regions, clip
from rectree.lattice._kernels.lanes import (
    Lanes,
    broadcast,
    fill,
    greater_bits,
    lanes_of,
    load,
    multiply_add,
    store,
    where_greater,
)
from rectree.market import DAYS_PER_YEAR
from rectree.models import TimeSlice, zero_bond, zero_price
from rectree.pricing._engine.nodes import Nodes, add_rows, set_rows
from rectree.pricing._engine.reset_samples import restart_samples, subtract_options
from rectree.pricing._engine.workspace import (
    ANNUITIES,
    FIRST_SAMPLE,
    OWN_ANNUITY,
    PAR_ANNUITY,
    PAR_PRINCIPAL,
    Run,
    Workspace,
    load_bond,
    sample_regions,
    store_bond,
    time_slice_of,
)
from rectree.pricing._grid import SAMPLES_RESETS

_PURCHASE, _REPAID = -1, -2  # before and after the rows of a par bond
_LEAST_ANNUITY = 1e-100  # below it a lognormal rate is beyond all reach, and its yield overflows


@lean_helper
def enlist_resets(run: Run) -> None:
    """Note each lane's margin and floor, and make room for the columns that the group needs."""
    group, floating = run.work.group[0], run.terms.floating
    fill(group.reset_margin, 0.0)
    fill(group.reset_floor, -math.inf)
    for lane in range(group.used):
        row = floating.offsets[run.plan.grids[group.grid_row[lane]].bond]
        group.reset_margin[lane], group.reset_floor[lane] = (
            floating.margin[row],
            floating.floor[row],
        )
    group.has_floors = greater_bits(lanes_of(group.reset_floor), -math.inf) != 0
    if group.kind & SAMPLES_RESETS:
        group.first_annuity += len(run.work.sample_weights) + group.has_floors
        group.end_column = group.first_annuity + OWN_ANNUITY + 1
    if run.dynamics.is_lognormal:
        group.end_column = group.first_annuity + ANNUITIES


@lean_helper
def fill_reset_slice(run: Run, lane: int, level_row: int, now: Any) -> None:
    """Note in one lane whether a level resets, and what it books in each annuity's column."""
    group, levels, par = run.work.group[0], run.plan.levels, run.terms.par_bonds
    grid, level = run.plan.grids[group.grid_row[lane]], levels[level_row]
    now.resets[lane] = level.fixes
    for row in range(levels[max(level_row - 1, grid.first_level)].next_par_row, level.next_par_row):
        now.annuity_payments[OWN_ANNUITY, lane] += par.weight[row]
        if run.dynamics.is_lognormal:  # every column is discounted at the spread, so undo that
            days = par.pay_day[row] - run.terms.floating.start_day[level.next_fixing - 1]
            unspread = math.exp(group.spread[lane] * days / DAYS_PER_YEAR)
            now.annuity_payments[PAR_ANNUITY, lane] += par.years[row] * unspread
            now.annuity_payments[PAR_PRINCIPAL, lane] += par.principal[row] * unspread


@lean_helper
def clear_annuities(work: Workspace, rows: int, resets: Lanes) -> None:
    first = work.group[0].first_annuity
    for column in range(first, first + ANNUITIES):
        annuity = work.columns[column]
        for row in range(rows):
            store(annuity, row, where_greater(resets, 0.0, 0.0, load(annuity, row)))


@lean_helper
def add_reset_coupons(run: Run, index: int, nodes: Nodes, corrected_lanes: int) -> None:
    """Count the coupons whose rate is set on a step, and begin the columns of the period before."""
    work, group = run.work, run.work.group[0]
    resets = lanes_of(work.slices[index * group.stride].resets)
    if not greater_bits(resets, 0.0):
        return
    fill_reset_rates(run, index, nodes)
    rates, lines, annuities = work.spare[1], work.lines[1], work.columns[group.first_annuity]
    coupons, floored, floor = lines[1], lines[2], lanes_of(group.reset_floor)
    for row in range(nodes.rows):
        annuity = load(annuities, row)
        counts = resets * abs(annuity)
        store(coupons, row, where_greater(counts, 0.0, load(rates, row) * annuity, 0.0))
        store(floored, row, where_greater(counts, 0.0, floor * annuity, -math.inf))
    if group.kind & SAMPLES_RESETS:
        subtract_options(run, index, (coupons, floored))
    if group.has_floors:
        set_rows(lines[0], nodes.rows, broadcast(math.inf))
        regions = sample_regions(work, group.first_annuity - FIRST_SAMPLE, index)
        clear_regions(regions)
        clip(rates, lines, (nodes.size, nodes.stride), corrected_lanes, 1, regions)
    add_rows(work.values, nodes.rows, broadcast(1.0), rates if group.has_floors else coupons)
    clear_annuities(work, nodes.rows, resets)
    if group.kind & SAMPLES_RESETS:
        restart_samples(work, resets)


@lean_helper
def fill_reset_rates(run: Run, index: int, nodes: Nodes) -> None:
    """Leave in the second spare array the rate that each node sets, before any floor."""
    work, group = run.work, run.work.group[0]
    annuities = work.columns[group.first_annuity + PAR_ANNUITY]
    principals, par, rates = work.columns[group.first_annuity + PAR_PRINCIPAL], 1.0, work.spare[1]
    if not run.dynamics.is_lognormal:
        _value_annuities(run, index, nodes)
        par = 0.0  # which they have taken off
    for row in range(nodes.rows):
        annuity = load(annuities, row)
        par_yield = (par - load(principals, row)) / annuity
        par_yield = where_greater(abs(annuity), _LEAST_ANNUITY, par_yield, 0.0)
        store(rates, row, par_yield + lanes_of(group.reset_margin))


@lean_inline
def _value_annuities(run: Run, index: int, nodes: Nodes) -> None:
    """Sum Gaussian zero-coupon bonds, in the lanes that reset. The principal is less its price."""
    work, group, step = run.work, run.work.group[0], run.work.steps[index]
    now, payments = work.slices[index * group.stride], work.par_payments
    start, none = time_slice_of(now, lanes_of(step.variance)), broadcast(0.0)
    clear_annuities(work, nodes.rows, lanes_of(now.resets))
    group.par_row[:], count = _PURCHASE, 0
    while _next_par_payment(run, now, payments[count]):
        due = payments[count]
        day, log_discount = lanes_of(due.day), lanes_of(due.log_discount)
        end = TimeSlice(day, log_discount, none, lanes_of(due.loading), none)
        bond = zero_bond(run.dynamics, start, end, lanes_of(step.drift), none)
        store_bond(due.bond, bond)
        fill(due.price, zero_price(bond, False, nodes.lowest))
        fill(due.ratio, math.exp(-bond.loading * nodes.spacing))
        years = (day - start.day - lanes_of(group.numeraire_lag)) * (1.0 / DAYS_PER_YEAR)
        fill(due.weight, lanes_of(due.weight) * math.exp(-lanes_of(group.spread) * years))
        count = (count + 1) % len(payments)
        if count == 0:
            _add_payments(work, payments, nodes)
    _add_payments(work, payments[:count], nodes)


@lean_helper
def _add_payments(work: Workspace, payments: Records, nodes: Nodes) -> None:
    first = work.group[0].first_annuity
    owns, annuities = work.columns[first + OWN_ANNUITY], work.columns[first + PAR_ANNUITY]
    principals = work.columns[first + PAR_PRINCIPAL]
    for row in range(nodes.rows):
        own, annuity, principal = load(owns, row), load(annuities, row), load(principals, row)
        for position in range(len(payments)):
            due = payments[position]
            price = lanes_of(due.price)  # on even nodes the prices are a geometric sequence
            fill(due.price, price * lanes_of(due.ratio))
            if nodes.stride == 1:
                price = zero_price(load_bond(due.bond), False, load(nodes.states, row))
            own = multiply_add(lanes_of(due.weight), price, own)
            annuity = multiply_add(lanes_of(due.years), price, annuity)
            principal = multiply_add(lanes_of(due.principal), price, principal)
        store(owns, row, own)
        store(annuities, row, annuity)
        store(principals, row, principal)


@lean_inline
def _next_par_payment(run: Run, now: Any, due: Any) -> bool:
    """Describe the next payment of each lane's par bond. Return whether there is any."""
    group, par, found = run.work.group[0], run.terms.par_bonds, False
    fill(due.day, lanes_of(now.day))
    fill(due.log_discount, lanes_of(now.log_discount))
    fill(due.loading, lanes_of(now.loading))
    for field in (due.weight, due.years, due.principal):
        fill(field, 0.0)
    for lane in range(group.used):
        row = group.par_row[lane]
        if row == _REPAID or not now.resets[lane]:
            continue
        if row == _PURCHASE:
            fixing = run.plan.levels[now.level[lane]].next_fixing
            day, due.principal[lane] = int(now.day[lane]), -1.0
            group.par_row[lane] = run.terms.floating.par_row[fixing]
        else:
            day, due.weight[lane] = par.pay_day[row], par.weight[row]
            due.years[lane], due.principal[lane] = par.years[row], par.principal[row]
            group.par_row[lane] = _REPAID if _ends_par_bond(run, lane, row) else row + 1
        due.day[lane], found = day, True
        due.log_discount[lane] = run.dynamics.log_discount[group.origin[lane] + day]
        due.loading[lane] = run.dynamics.loading[group.origin[lane] + day]
    return found


@lean_inline
def _ends_par_bond(run: Run, lane: int, row: int) -> bool:
    """The bond's own last coupon may follow the last par bond's end, whose date is not rolled."""
    floating, par = run.terms.floating, run.terms.par_bonds
    bond = run.plan.grids[run.work.group[0].grid_row[lane]].bond
    if row < floating.par_row[floating.offsets[bond + 1] - 1]:
        return par.principal[row] != 0.0
    return row + 1 == par.offsets[bond + 1]
