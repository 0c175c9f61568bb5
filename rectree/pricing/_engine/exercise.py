"""What happens to a group's values on a step: coupons fix, and rights are exercised."""

import math
from typing import Any

from rectree._support.jit import lean_helper, lean_inline
from rectree.bonds import call_bound
from rectree.lattice._kernels.centred import CentredTree
from rectree.lattice._kernels.kinks import CALL, PUT, clip, correct_kinks
from rectree.lattice._kernels.lanes import (
    LANES,
    Lanes,
    broadcast,
    greater_bits,
    lanes_of,
    load,
    store,
    where_greater,
)
from rectree.models import log_zero_price
from rectree.pricing._engine.make_whole import add_expected_premium, call_at_once
from rectree.pricing._engine.node_amounts import add_payoff, describe_fixing, describe_owed
from rectree.pricing._engine.nodes import Nodes, add_rows, copy_rows, set_rows
from rectree.pricing._engine.reset_samples import exercise_samples, needs_rate
from rectree.pricing._engine.resets import add_reset_coupons
from rectree.pricing._engine.workspace import Run, Workspace, correction_share, load_bond
from rectree.pricing._grid import (
    DAILY_DELAY_DAYS,
    HAS_MAKE_WHOLE,
    HAS_MAKE_WHOLE_NOTICE,
    HAS_NODE_AMOUNTS,
    HAS_RESETS,
    HAS_UNITS,
    REMEMBERS_FIXINGS,
    SAMPLES_RESETS,
)


@lean_inline
def has_rights(now: Any) -> bool:
    return greater_bits(math.inf, min(load(now.amount, CALL), -load(now.amount, PUT))) != 0


@lean_inline
def daily_premium(
    work: Workspace, index: int, side: int, is_lognormal: bool, centred: CentredTree | None
) -> Lanes:
    """Return the change of amount that makes exercise at any instant worth exercise once a day."""
    group, none = work.group[0], broadcast(0.0)
    if index * group.stride % group.cuts == 0 or not group.sides >> side & 1:
        return none
    if group.kind & REMEMBERS_FIXINGS:
        return none
    now, later = work.slices[index * group.stride], work.slices[(index + 1) * group.stride]
    regions = work.regions[index + 1]
    ends = regions.high if side == CALL else regions.low
    if centred is None:
        state = (load(ends, side) - lanes_of(group.centre)) * lanes_of(
            work.steps[index + 1].spacing
        )
    elif math.isfinite(ends[side, 0]):
        first = centred.offsets[(index + 1) * group.repeats]
        state = broadcast(centred.state[first + int(ends[side, 0])])
    else:
        return none
    log_price = log_zero_price(load_bond(work.steps[index].discount), is_lognormal, state)
    days = lanes_of(later.day) - lanes_of(now.day)
    carry = load(now.daily_growth, side) + load(now.amount, side) * log_price / days
    premium = DAILY_DELAY_DAYS * (max(carry, 0.0) if side == CALL else min(carry, 0.0))
    # There is none without a boundary or a daily growth: either leaves the sum not finite.
    return where_greater(math.inf, abs(carry + state), premium, 0.0)


@lean_helper
def settle_on_nodes(
    run: Run, index: int, nodes: Nodes, premiums: tuple[Lanes, Lanes], regions: Any
) -> None:
    """Add the coupons that fix on a step, and exercise rights whose gain may have any shape."""
    work, group, is_lognormal = run.work, run.work.group[0], run.dynamics.is_lognormal
    now, lines, rows = work.slices[index * group.stride], work.lines[0], nodes.rows
    corrected, position = greater_bits(correction_share(work.steps[index]), 0.0), 0
    if group.kind & HAS_RESETS:
        add_reset_coupons(run, index, nodes, corrected)
    elif group.kind & HAS_NODE_AMOUNTS:
        while describe_fixing(run, index, position):
            add_payoff(work.values, work, nodes, is_lognormal, corrected)
            position += 1
    if not has_rights(now):
        return

    call, put, units = lines[0], lines[2], work.units if group.kind & HAS_UNITS else work.ones
    has_put = greater_bits(load(now.amount, PUT), -math.inf) != 0
    is_one_sided = not has_put and nodes.stride == LANES
    for side in range(1 if is_one_sided else 2):
        bound, amount = call if side == CALL else put, load(now.amount, side)
        if group.kind & HAS_NODE_AMOUNTS:
            set_rows(bound, rows, where_greater(math.inf, abs(amount), premiums[side], amount))
            position = 0
            while describe_owed(run, index, side, position):
                add_payoff(bound, work, nodes, is_lognormal, 0)
                position += 1
        else:
            for row in range(rows):
                store(bound, row, (amount + premiums[side]) * load(units, row))
    if group.kind & SAMPLES_RESETS:
        exercise_samples(work, index, units, corrected)
        # The bond's own column does not know the rate, and so skips the calls that need it.
        lifted = where_greater(needs_rate(work, now), 0.0, math.inf, 0.0)
        if not has_put and not greater_bits(math.inf, load(now.amount, CALL) + lifted):
            return
        add_rows(call, rows, lifted, work.ones)
    if group.kind & HAS_MAKE_WHOLE_NOTICE:
        add_expected_premium(call, work, now, nodes, units, index * group.stride % group.cuts > 0)
    elif group.kind & HAS_MAKE_WHOLE:
        call_at_once(call, work, now, nodes, corrected, regions)
        if not has_put:
            return
        set_rows(call, rows, broadcast(math.inf))
    values, gains = work.values, lines[1]
    if is_one_sided:
        for row in range(rows):
            store(gains, row, load(values, row) - load(call, row))
            store(values, row, min(load(values, row), load(call, row)))
        correct_kinks(values, gains, rows, -1.0, corrected, regions)
        return
    for row in range(rows):
        store(call, row, call_bound(load(call, row), load(put, row)))
    copy_rows(lines[1], rows, values)
    clip(values, lines, (nodes.size, nodes.stride), corrected, 1, regions)
