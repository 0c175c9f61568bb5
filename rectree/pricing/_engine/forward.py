"""Forward induction of probabilities and state prices, with the exercise decisions held.

Exercise is optimal, so a small move of the curve changes the price only through the discounting of
what is paid. One sweep therefore gives the exposure to each day of the model's tables, and so every
key rate: to the log discount factors under a Gaussian model, and to the level of a lognormal rate.
"""

import math
from typing import Any, NamedTuple

from rectree._support.arrays import Floats
from rectree._support.compiling.jit import lean_helper, lean_inline
from rectree.lattice._kernels.alternating import fill_normal_weights, step_forward
from rectree.lattice._kernels.kinks import CALL, PUT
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
from rectree.lattice._kernels.withdrawals import withdraw
from rectree.models import interpolate, own_drift, piece_on, zero_price
from rectree.pricing._engine.amounts import describe_last_payment, first_unbooked
from rectree.pricing._terms import engine_hooks as terms
from rectree.pricing._tree.nodes import Nodes, discount, dot, nodes_at, spaced_nodes
from rectree.pricing._tree.records import HAS_SAMPLES, HAS_UNITS, row_in_force
from rectree.pricing._tree.sweeps import coarsen
from rectree.pricing._tree.workspace import (
    Run,
    Workspace,
    correction_share,
    has_rights,
    load_bond,
    neutral_offset,
    slice_of,
)
from rectree.pricing._valuations import DECISION_DAY, PROBABILITY, Exercises

_ON_THE_DAY, _AFTER_THE_LAG = range(2)
_TINY = 1e-280


class Gathered(NamedTuple):
    """What a forward induction is to find, and the tables for that. A bond may not repeat."""

    weights: Floats  # by refinement, to extrapolate with; none if no forward induction is wanted
    responses: Floats  # [day, key]: the change of the model's table with each key rate; or no days
    exposures: Floats  # [bond, key]: the change of value with each key rate
    exercises: Exercises


@lean_inline
def expose(exposures: Floats, bond: int, responses: Floats, day: float, amount: float) -> None:
    """Add each key rate's effect on a value that changes by ``amount`` with a table's entry."""
    whole = int(day)
    response = load(responses, whole)
    response = multiply_add(day - whole, load(responses, whole + 1) - response, response)
    store(exposures, bond, multiply_add(amount, response, load(exposures, bond)))


@lean_helper
def prepare_slices(run: Run, gathered: Gathered) -> None:
    """Clear what is to be found, in the slices and in the tables of the group's bonds."""
    group, dynamics = run.work.group[0], run.dynamics
    for lane in range(group.used):
        group.piece[lane], grid = group.first_piece[lane], run.plan.grids[group.grid_row[lane]]
        store(gathered.exposures, grid.bond, 0.0)
        for side in range(2):
            for row in range(grid.first_right[side], grid.end_right[side]):
                gathered.exercises[side][row, PROBABILITY] = 0.0
                gathered.exercises[side][row, DECISION_DAY] = 0.0
    for index in range(group.slice_count):
        now = run.work.slices[index]
        for row in range(2):
            store(now.chance, row, 0.0)
            store(now.exposure, row, 0.0)
        fill(now.neutral_mean, 0.0)
        for lane in range(0 if dynamics.is_lognormal else group.used):
            day, origin = now.day[lane], group.origin[lane]
            lag_loading = now.loading[lane] - interpolate(dynamics.loading, day, origin)
            piece = group.piece[lane] = piece_on(run.pieces, group.piece[lane], day)
            now.neutral_mean[lane] = own_drift(run.pieces[piece], dynamics, day, origin)
            now.neutral_mean[lane] += lag_loading * now.variance[lane]


@lean_helper
def roll_forward(run: Run, weight: float, numeraire: Lanes, gathered: Gathered) -> None:
    """Add to the slices what happens on the alternating tree, which has just been rolled back.

    ``numeraire`` is today's price of 1 on the first step.
    """
    work, group, first = run.work, run.work.group[0], run.work.steps[0]
    for node in range(group.node_count):
        store(work.state_prices, node, load(work.weights, node) * weight * numeraire)
    fill(group.first_offset, 0.0)
    if group.kind & HAS_SAMPLES:  # a sample's probability must lie on its own node
        centre = lanes_of(group.centre) + neutral_offset(group, work.slices[0], first)
        spacing, variance = lanes_of(first.spacing), lanes_of(first.variance)
        fill_normal_weights(work.weights, group.node_count, centre, spacing, variance)
        fill(group.first_offset, lanes_of(work.slices[0].neutral_mean))
    for node in range(group.node_count):
        store(work.chances, node, load(work.weights, node) * weight)
    for index in range(group.step_count + 1):
        _go_to_step(work, index, run.dynamics.is_lognormal)
        terms.follow_step(run, index)
    if len(gathered.responses):
        _expose_last_payments(run, gathered)


@lean_inline
def _expose_last_payments(run: Run, gathered: Gathered) -> None:
    work, group, payoff = run.work, run.work.group[0], run.work.payoff[0]
    nodes, position = nodes_at(work, group.step_count, None), 0
    while describe_last_payment(run, position):
        bond = load_bond(payoff.discount)
        discount(work.discounted, work.state_prices, nodes, bond, run.dynamics.is_lognormal)
        fill(payoff.amount, lanes_of(payoff.amount) * dot(work.discounted, work.ones, nodes.rows))
        for lane in range(group.used):
            worth = payoff.amount[lane]
            if worth != 0.0:
                day = run.book.flows.pay_day[first_unbooked(run, group.step_count, lane) + position]
                expose(gathered.exposures, group.bond[lane], gathered.responses, float(day), worth)
        position += 1


@lean_inline
def _go_to_step(work: Workspace, index: int, is_lognormal: bool) -> None:
    """Move to a step, and note what is paid or exercised there."""
    group, chances, prices = work.group[0], work.chances, work.state_prices
    count, has_units = group.node_count, group.kind & HAS_UNITS
    if index > 0:
        _move_forward(work, index - 1, is_lognormal)
    now, step = slice_of(work, index), work.steps[index]
    payment = lanes_of(now.payment)
    if not (has_rights(now) or greater_bits(payment, 0.0)):
        return
    # What is booked here, at its state prices: as if it were paid at once, and as it is.
    at_once = worth = none = broadcast(0.0)
    if has_units:
        nodes = nodes_at(work, index, None)
        discount(work.units, work.ones, nodes, load_bond(now.unit), is_lognormal)
    if greater_bits(payment, 0.0):
        at_once = worth = payment * dot(prices, work.ones, count)
        worth = payment * dot(prices, work.units, count) if has_units else at_once
    regions, share = work.regions[index], correction_share(step)
    offset = neutral_offset(group, now, step)
    for side in range(2):
        if not greater_bits(math.inf, load(regions.low, side)):
            continue
        chance = withdraw(chances, count, (regions, side, offset), None, share)[0]
        store(now.chance, side, load(now.chance, side) + chance)
        if has_units:
            price, in_units = withdraw(prices, count, (regions, side, none), work.units, share)
        else:
            price, in_units = withdraw(prices, count, (regions, side, none), None, share)
        amount = load(now.amount, side)
        amount = where_greater(math.inf, abs(amount), amount, 0.0)
        at_once, worth = at_once + amount * price, worth + amount * in_units
    if not is_lognormal:
        _add_exposure(now, _AFTER_THE_LAG, worth)
    elif has_units:
        # The level's share of the log of the unit's price, from 2·(a - b)/(a + b) ≈ log(a/b).
        unit = load_bond(now.unit)
        at_once *= math.exp(unit.log_scale)
        log_price = 2.0 * (worth - at_once) / (worth + at_once + _TINY)
        exposure = worth * log_price / max(lanes_of(now.lag_loading), _TINY)
        _add_exposure(now, _AFTER_THE_LAG, exposure)
        _add_exposure(now, _ON_THE_DAY, -exposure)


@lean_inline
def _move_forward(work: Workspace, index: int, is_lognormal: bool) -> None:
    group, step, chances, prices = work.group[0], work.steps[index], work.chances, work.state_prices
    now, later, bond = slice_of(work, index), slice_of(work, index + 1), load_bond(step.discount)
    coarsen(chances, work, index, True)
    coarsen(prices, work, index, True)
    nodes = spaced_nodes(work, index, lanes_of(step.move_spacing), None)
    if len(work.history):
        loading = max(lanes_of(later.loading) - lanes_of(now.loading), _TINY)
        exposure = -_rate_weighted(prices, work.history[index], nodes, bond) / loading
        _add_exposure(later, _ON_THE_DAY, exposure)
        _add_exposure(now, _ON_THE_DAY, -exposure)
    factors = broadcast(1.0), broadcast(1.0)
    if is_lognormal:
        discount(prices, prices, nodes, bond, is_lognormal)
    else:
        factors = zero_price(bond, False, nodes.lowest), math.exp(-bond.loading * nodes.spacing)
    for _ in range(group.repeats):
        step_forward(chances, prices, nodes.size, lanes_of(step.sideways), factors)
        factors = broadcast(1.0), broadcast(1.0)


@lean_inline
def _rate_weighted(prices: Floats, values: Floats, nodes: Nodes, bond: Any) -> Lanes:
    """Return the fall of value with the log of a lognormal step's level."""
    rate_years = bond.loading * math.exp(bond.decay * nodes.lowest)
    ratio, total = math.exp(bond.decay * nodes.spacing), broadcast(0.0)
    for node in range(nodes.size):
        slope = rate_years * max(1.0 - 2.0 * bond.convexity * rate_years, 0.5)
        total = multiply_add(load(prices, node) * load(values, node), slope, total)
        rate_years *= ratio
    return total


@lean_inline
def _add_exposure(now: Any, when: int, exposure: Lanes) -> None:
    store(now.exposure, when, load(now.exposure, when) + exposure)


@lean_helper
def record_outcomes(run: Run, gathered: Gathered) -> None:
    """Hand what the slices have gathered to each lane's bond."""
    group, plan, has_keys = run.work.group[0], run.plan, len(gathered.responses) > 0
    for index in range(group.slice_count):
        now = run.work.slices[index]
        for lane in range(group.used):
            grid, day, level = plan.grids[group.grid_row[lane]], now.day[lane], now.level[lane]
            for side in range(2):
                chance = now.chance[side, lane]
                if chance != 0.0:
                    # Where a put pays more than a call, it is what ends the bond on every node.
                    owner = PUT if now.amount[PUT, lane] > now.amount[CALL, lane] else side
                    row = row_in_force(plan.rights[owner, level], day - plan.levels[level].day)
                    gathered.exercises[owner][row, PROBABILITY] += chance
                    gathered.exercises[owner][row, DECISION_DAY] += chance * day
            for when in range(2 * has_keys):
                due, exposure = day + grid.lag_days * when, now.exposure[when, lane]
                if exposure != 0.0:
                    expose(gathered.exposures, grid.bond, gathered.responses, due, exposure)
