"""Forward induction of probabilities and state prices, with the exercise decisions held.

Exercise is optimal, so a small move of the curve changes the price only through the discounting of
what is paid. One sweep therefore gives the exposure to each day of the model's tables, and so every
key rate: to the log discount factors under a Gaussian model, and to the level of a lognormal rate.
"""

import math
from typing import Any, NamedTuple

from rectree._support.arrays import Floats
from rectree._support.jit import lean_helper, lean_inline
from rectree.lattice._kernels.alternating import fill_normal_weights, step_forward
from rectree.lattice._kernels.lanes import (
    LANE_NUMBERS,
    LANES,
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
from rectree.models import interpolate, own_drift, piece_on
from rectree.pricing._engine.backward import depends_on_fixing, period_start
from rectree.pricing._engine.exercise import has_rights
from rectree.pricing._engine.node_amounts import describe_last_payment
from rectree.pricing._engine.nodes import Nodes, copy_rows, discount, dot, nodes_at, set_rows
from rectree.pricing._engine.reset_samples import follow_samples
from rectree.pricing._engine.sweeps import coarsen
from rectree.pricing._engine.workspace import (
    Run,
    Workspace,
    correction_share,
    load_bond,
    neutral_offset,
)
from rectree.pricing._grid import HAS_UNITS, REMEMBERS_FIXINGS, SAMPLES_RESETS, row_in_force

# Columns of `Outcomes.exercises`: sums over exercise, weighted by its risk-neutral probability.
PROBABILITY, DECISION_DAY = range(2)
_ON_THE_DAY, _AFTER_THE_LAG = range(2)
_TINY = 1e-280


class Outcomes(NamedTuple):
    weights: Floats  # by refinement, to extrapolate with; none if no forward induction is wanted
    responses: Floats  # [day, key]: the change of the model's table with each key rate; or no days
    exposures: Floats  # [bond, key]: the change of value with each key rate
    exercises: tuple[Floats, Floats]  # by side: [row of `Rights`, column]


@lean_inline
def expose(exposures: Floats, bond: int, responses: Floats, day: float, amount: float) -> None:
    """Add each key rate's effect on a value that changes by ``amount`` with a table's entry."""
    whole = int(day)
    response = load(responses, whole)
    response = multiply_add(day - whole, load(responses, whole + 1) - response, response)
    store(exposures, bond, multiply_add(amount, response, load(exposures, bond)))


@lean_helper
def prepare_slices(run: Run) -> None:
    group, dynamics = run.work.group[0], run.dynamics
    for lane in range(group.used):
        group.piece[lane] = group.first_piece[lane]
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
def roll_forward(run: Run, weight: float, unit_price: Lanes, outcomes: Outcomes) -> None:
    """Add to the slices what happens on the alternating tree, which has just been rolled back.

    ``unit_price`` is today's price of 1 on the first step.
    """
    work, group, is_lognormal = run.work, run.work.group[0], run.dynamics.is_lognormal
    chances, prices, count, first = work.values, work.remaining, group.node_count, work.steps[0]
    centre, spacing = lanes_of(group.centre), lanes_of(first.spacing)
    fill_normal_weights(chances, count, centre, spacing, lanes_of(first.variance))
    share = broadcast(weight)
    if group.kind & REMEMBERS_FIXINGS:  # the lanes are copies, and only the first holds mass
        share = where_greater(load(LANE_NUMBERS, 0), 0.0, 0.0, weight)
    for node in range(count):
        store(prices, node, load(chances, node) * share * unit_price)
        store(chances, node, load(chances, node) * share)

    early = 0
    for early in range(group.step_count + 1 if group.kind & SAMPLES_RESETS else 1):
        _roll_forward_steps(work, early, early, is_lognormal)
        if group.kind & SAMPLES_RESETS:
            follow_samples(run, early, has_rights(work.slices[early * group.stride]))
    while group.kind & REMEMBERS_FIXINGS and early < group.step_count:
        late = group.step_count
        while period_start(run, late) > early:
            late = period_start(run, late)
        if depends_on_fixing(run, early, late):
            _roll_forward_each_fixing(work, early, late, is_lognormal)
        else:
            _roll_forward_steps(work, early + 1, late, is_lognormal)
        early = late
    _roll_forward_steps(work, early + 1, group.step_count, is_lognormal)

    last, position = group.step_count, 0
    nodes = nodes_at(group, lanes_of(work.steps[last].spacing), last, work.ones, None)
    while len(outcomes.responses) and describe_last_payment(run, position):
        payoff = work.payoff[0]
        discount(work.spare[0], prices, nodes, load_bond(payoff.discount), is_lognormal)
        fill(payoff.amount, lanes_of(payoff.amount) * dot(work.spare[0], work.ones, count))
        for lane in range(group.used):
            if payoff.amount[lane] != 0.0:
                flow = run.plan.levels[work.slices[group.slice_count - 1].level[lane]].next_flow
                bond, day = (
                    run.plan.grids[group.grid_row[lane]].bond,
                    run.terms.flows.pay_day[flow + position],
                )
                expose(
                    outcomes.exposures, bond, outcomes.responses, float(day), payoff.amount[lane]
                )
        position += 1


@lean_helper
def _roll_forward_steps(work: Workspace, first: int, last: int, is_lognormal: bool) -> None:
    """Move to each step from ``first`` to ``last``, and note what is paid or exercised there."""
    group, chances, prices = work.group[0], work.values, work.remaining
    count, has_units = group.node_count, group.kind & HAS_UNITS
    for index in range(first, last + 1):
        if index > 0:
            _move_forward(work, index - 1, is_lognormal)
        now, step = work.slices[index * group.stride], work.steps[index]
        payment = lanes_of(now.payment)
        if not (has_rights(now) or greater_bits(payment, 0.0)):
            continue
        # What is booked here, at its state prices: as if it were paid at once, and as it is.
        at_once = worth = none = broadcast(0.0)
        if has_units:
            nodes = nodes_at(group, lanes_of(step.spacing), index, work.ones, None)
            discount(work.units, work.ones, nodes, load_bond(now.unit), is_lognormal)
        if greater_bits(payment, 0.0):
            at_once = worth = payment * dot(prices, work.ones, count)
            worth = payment * dot(prices, work.units, count) if has_units else at_once
        regions, share = work.regions[group.first_region + index], correction_share(step)
        offset = neutral_offset(now, step)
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
    group, step, chances, prices = work.group[0], work.steps[index], work.values, work.remaining
    now, later = work.slices[index * group.stride], work.slices[(index + 1) * group.stride]
    coarsen(chances, work.spare[0], group, now, step, True)
    coarsen(prices, work.spare[0], group, now, step, True)
    nodes, bond = (
        nodes_at(group, lanes_of(step.move_spacing), index, work.ones, None),
        load_bond(step.discount),
    )
    if len(work.history):
        loading = max(lanes_of(later.loading) - lanes_of(now.loading), _TINY)
        exposure = -_rate_weighted(prices, work.history[index], nodes, bond) / loading
        _add_exposure(later, _ON_THE_DAY, exposure)
        _add_exposure(now, _ON_THE_DAY, -exposure)
    discount(prices, prices, nodes, bond, is_lognormal)
    for _ in range(group.repeats):
        step_forward(chances, prices, nodes.size, lanes_of(step.sideways))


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


@lean_inline
def _roll_forward_each_fixing(work: Workspace, early: int, late: int, is_lognormal: bool) -> None:
    """Give each lane the probability of one node at the fixing, and gather them afterwards."""
    group, chances, before, after = work.group[0], work.values, work.kept[0], work.kept[1]
    count = group.node_count
    copy_rows(before, count, chances)
    set_rows(after, count, broadcast(0.0))
    for first in range(0, count, LANES):
        set_rows(chances, count, broadcast(0.0))
        for node in range(first, min(first + LANES, count)):
            chances[node * LANES + node - first] = before[node * LANES]
        group.first_region = first // LANES * (group.step_count + 1)
        _roll_forward_steps(work, early + 1, late, is_lognormal)
        for cell in range(count * LANES):
            after[cell - cell % LANES] += chances[cell]
    copy_rows(chances, count, after)
    group.first_region = 0


@lean_helper
def record_outcomes(run: Run, outcomes: Outcomes) -> None:
    """Hand what the slices have gathered to each lane's bond."""
    group, plan, has_keys = run.work.group[0], run.plan, len(outcomes.responses) > 0
    for index in range(group.slice_count):
        now = run.work.slices[index]
        for lane in range(group.used):
            grid, day, level = plan.grids[group.grid_row[lane]], now.day[lane], now.level[lane]
            for side in range(2):
                chance = now.chance[side, lane]
                if chance != 0.0:
                    row = row_in_force(plan.rights[side, level], day - plan.levels[level].day)
                    outcomes.exercises[side][row, PROBABILITY] += chance
                    outcomes.exercises[side][row, DECISION_DAY] += chance * day
            for when in range(2 * has_keys):
                if now.exposure[when, lane] != 0.0:
                    due = day + grid.lag_days * when
                    expose(
                        outcomes.exposures,
                        grid.bond,
                        outcomes.responses,
                        due,
                        now.exposure[when, lane],
                    )
