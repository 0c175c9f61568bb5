"""A make-whole call, which pays the greater of its usual amount and the remaining payments.

Those payments are a leg that rolls back beside the bond, discounted at the make-whole spread.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rectree._support.arrays import Floats, Ints, Records
from rectree._support.compiling.jit import lean_helper, lean_inline
from rectree.bonds import (
    ResolvedBook,
    count_flagged,
    face_share,
    make_whole_amount,
    make_whole_payment,
)
from rectree.lattice._kernels.alternating import sideways_probability, smooth_back
from rectree.lattice._kernels.centred import CentredTree
from rectree.lattice._kernels.kinks import CALL, clip, correct_kinks
from rectree.lattice._kernels.lanes import (
    LANES,
    Lanes,
    broadcast,
    fill,
    greater_bits,
    lanes_of,
    load,
    store,
    where_greater,
)
from rectree.market import DAYS_PER_YEAR
from rectree.models import Dynamics, interpolate, own_variance, piece_on
from rectree.pricing._terms.make_whole_barrier import stop_at_barrier
from rectree.pricing._terms.registry import MAKE_WHOLE, MAKE_WHOLE_NOTICE, REMAINING_PAYMENTS
from rectree.pricing._tree import records
from rectree.pricing._tree.nodes import Nodes, add_rows, copy_rows, set_rows
from rectree.pricing._tree.records import NEVER, Ahead, StepLimits, Tables
from rectree.pricing._tree.sweeps import move_back
from rectree.pricing._tree.workspace import (
    Room,
    Run,
    Workspace,
    corrected_lanes,
    has_puts,
    slice_of,
    unit_at,
)
from rectree.pricing._valuations import BP, Valuations

FIELDS = records.Fields(
    lane={"make_whole_spread": "f8"},
    slice={
        "is_make_whole": "f8",
        "is_barrier": "f8",  # 1 if it is open on every day from now to the next slice
        "make_whole_extra": "f8",  # the lane's extra payment on exercise
        "notice_variance": "f8",
        "daily_variance": "f8",  # over the notice period
    },
    step={"make_whole_discount": records.ZERO_BOND},
)
_KIND = MAKE_WHOLE | records.HAS_ANY_SHAPE | records.PAYS_ON_EVERY_STEP | records.NEEDS_EVEN_NODES
# The amount bends over about its notice period, so steps begin that long.
_STEP_DOUBLING_DAYS = 600.0
# In points, for an OAS 100 bp under the make-whole spread: what a barrier leaves of daily calls.
_BARRIER_ALLOWANCE = 0.006
_BARRIER_DENSITY = 24.0  # nodes to a deviation: its kink is not corrected where nodes coarsen
_NOTICE_STEPS = 2  # over the notice period, on the coarsest grid
_LONGEST_ROLL_DAYS = 6  # of a par call date that is not a business day


def idle_calls(book: ResolvedBook, last_days: Ints) -> Ints:
    """Count each bond's leading calls that are never used at an OAS from their spread up.

    At such an OAS, to wait for the par call, or for maturity, costs the issuer less than the
    make-whole amount. That needs the par call to exist, and no put to come before it.
    Nor may a recovery raise the bond's value.
    """
    calls, puts, end_days = book.calls, book.puts, book.make_wholes.end_day
    if not np.count_nonzero(end_days):
        return np.zeros(len(end_days), np.int64)
    counts = count_flagged(calls.is_make_whole, calls.offsets)
    following = calls.offsets[:-1] + counts
    par_call_days = np.append(calls.first_day + calls.delay_days, 0)[following]
    has_par_call = following < calls.offsets[1:]
    has_par_call &= np.abs(par_call_days - end_days) <= _LONGEST_ROLL_DAYS
    puts_first = np.append(puts.first_day, 0)[puts.offsets[:-1]] < end_days
    puts_first &= puts.offsets[1:] > puts.offsets[:-1]
    counts *= book.frictions.recovery_rate == 0.0
    return counts * ((has_par_call | (end_days == last_days)) & ~puts_first)


def barrier_allowances(book: ResolvedBook, asked: Valuations, grids: Records) -> Floats:
    gaps = np.fmax(book.make_wholes.spread[asked.bonds] - asked.spreads, 0.0) / (100.0 * BP)
    is_barrier = grids["kind"] & (MAKE_WHOLE | MAKE_WHOLE_NOTICE) == MAKE_WHOLE
    sizes = np.minimum(gaps, 1.0) ** 2 / np.sqrt(grids["refinement"].clip(1))
    return _BARRIER_ALLOWANCE * sizes * is_barrier


@lean_helper
def amount_on_curve(
    book: ResolvedBook, bond: int, paid_on: int, usual: float, market: tuple[Floats, Floats]
) -> float:
    """Return what the call pays at today's forwards: the log discount factors, and the interest."""
    (logs, interest), flows, end_day = market, book.flows, book.make_wholes.end_day[bond]
    daily_spread = book.make_wholes.spread[bond] / DAYS_PER_YEAR
    counted = make_whole_payment(book.make_wholes, bond, end_day, 0.0)
    counted *= math.exp(logs[end_day] - logs[paid_on] - daily_spread * (end_day - paid_on))
    for flow in range(flows.offsets[bond], flows.offsets[bond + 1]):
        due = flows.pay_day[flow]
        if paid_on < due <= end_day:
            factor = math.exp(logs[due] - logs[paid_on] - daily_spread * (due - paid_on))
            counted += factor * (interest[flow] + flows.principal[flow])
    return make_whole_amount(usual, counted)


@lean_inline
def begin_grid(book: Tables, grid: Any) -> None:
    call = grid.first_right[CALL]
    if call < grid.end_right[CALL] and book.rights[CALL].is_make_whole[call]:
        grid.kind |= _KIND | MAKE_WHOLE_NOTICE * (grid.lag_days > 0)
        grid.is_rare = grid.runs_to_the_end = True
        grid.least_density = 0.0 if grid.lag_days else _BARRIER_DENSITY


@lean_inline
def limit_step(book: Tables, dynamics: Dynamics, grid: Any, level: Any, call: Ahead) -> StepLimits:
    # The amount is set at redemption, and its kink is sharp from the first day.
    level.band_variance = interpolate(dynamics.variance, level.day + grid.lag_days)
    opens = not call.is_open and call.next_day < NEVER and book.rights[CALL].is_make_whole[call.row]
    end, longest = float(book.terms.make_wholes.end_day[grid.bond] - grid.lag_days), NEVER
    if level.day >= end:
        end = NEVER
    elif call.is_open and grid.lag_days:
        growth = 1.0 + (level.day - grid.first_decision) / _STEP_DOUBLING_DAYS
        longest = grid.lag_days * growth
    return StepLimits(end, call.next_day if opens else NEVER, longest, math.inf)


class MakeWholeArrays(NamedTuple):
    bounds: Floats  # [3, node]: the value if held, the usual amount, and the remaining payments
    premium: Floats  # the excess of the remaining payments over the usual amount, if above 0


def allocate(room: Room) -> MakeWholeArrays:
    return MakeWholeArrays(room.by_node(3), room.by_node())


@lean_inline
def enlist(run: Run) -> None:
    group = run.work.group[0]
    fill(group.make_whole_spread, 0.0)
    for lane in range(group.used):
        group.make_whole_spread[lane] = run.book.terms.make_wholes.spread[group.bond[lane]]


@lean_inline
def clear_slice(now: Any) -> None:
    store(now.leg_payments, REMAINING_PAYMENTS, 0.0)
    fill(now.is_barrier, 0.0)
    for field in (now.is_make_whole, now.make_whole_extra, now.notice_variance, now.daily_variance):
        fill(field, 0.0)


@lean_inline
def fill_right(run: Run, lane: int, side: int, row: int, now: Any) -> None:
    group, calls = run.work.group[0], run.book.rights[CALL]
    if side == CALL and calls.is_make_whole[row]:
        due = now.day[lane] + calls.delay_days[row]
        piece = run.pieces[piece_on(run.pieces, group.first_piece[lane], due)]
        variance = own_variance(piece, run.dynamics, due, group.origin[lane]) - now.variance[lane]
        now.is_make_whole[lane], now.notice_variance[lane] = 1.0, variance
        now.daily_variance[lane] = variance / max(calls.delay_days[row], 1)
        now.daily_growth[CALL, lane] = math.nan  # it moves with the bond, so has next to no carry


@lean_inline
def fill_level(run: Run, lane: int, level_row: int, slices: Records) -> None:
    group, level = run.work.group[0], run.plan.levels[level_row]
    grid = run.plan.grids[group.grid_row[lane]]
    slices[0].leg_payments[REMAINING_PAYMENTS, lane] = make_whole_payment(
        run.book.terms.make_wholes, grid.bond, level.day + grid.lag_days, level.payment
    )
    row = run.plan.rights[CALL, level_row].line_row
    for cut in range(len(slices) if row >= 0 and grid.lag_days == 0 else 0):
        slices[cut].is_barrier[lane] = (
            run.book.rights[CALL].is_make_whole[row] * slices[cut].is_make_whole[lane]
        )
    face = face_share(run.book.flows, level.next_flow, grid.end_flow)
    for cut in range(len(slices) * group.has_extra_payments):
        slices[cut].make_whole_extra[lane] = group.on_exercise[lane] * face


@lean_inline
def fill_step(group: Any, step: Any, now: Any, later: Any) -> None:
    years = (lanes_of(later.day) - lanes_of(now.day)) * (1.0 / DAYS_PER_YEAR)
    gap = (lanes_of(group.make_whole_spread) - lanes_of(group.spread)) * years
    copy_rows(step.make_whole_discount, records.ZERO_BOND, step.discount)
    fill(step.make_whole_discount, lanes_of(step.discount) - gap)  # its log scale


@lean_inline
def _column(work: Workspace) -> int:
    return work.group[0].first_leg + REMAINING_PAYMENTS


@lean_inline
def begin_rollback(run: Run, rows: int) -> None:
    set_rows(run.work.columns[_column(run.work)], rows, broadcast(0.0))


@lean_inline
def move_leg_back(run: Run, index: int, centred: CentredTree | None) -> None:
    column = _column(run.work)
    move_back(run, index, (column, column + 1), run.work.steps[index].make_whole_discount, centred)


@lean_helper
def amend_call(work: Workspace, index: int, nodes: Nodes, regions: Any) -> bool:
    """Without notice the call is exercised here, for its two kinks can lie within one spacing."""
    if work.group[0].kind & MAKE_WHOLE_NOTICE:
        _add_expected_premium(work, index, nodes)
        return True
    now, call, bounds = slice_of(work, index), work.bounds[0], work.terms.make_whole.bounds
    copy_rows(bounds[0], nodes.rows, work.values)
    copy_rows(bounds[1], nodes.rows, call)
    for row in range(nodes.rows):
        counted = load(work.columns[_column(work)], row) + lanes_of(now.make_whole_extra)
        store(bounds[2], row, where_greater(lanes_of(now.is_make_whole), 0.0, counted, -math.inf))
    end = broadcast(0.0)
    if greater_bits(lanes_of(now.is_barrier), 0.0):
        end = stop_at_barrier(work, index, bounds, nodes.rows)
    corrected = corrected_lanes(work.steps[index])
    if index > 0:  # a step that stops at the barrier too makes no sum across its kink
        corrected &= ~greater_bits(end * lanes_of(slice_of(work, index - 1).is_barrier), 0.0)
    clip(work.values, bounds, (nodes.size, LANES), corrected, 0, regions)
    # At the barrier all three lines meet, which leaves `clip` no boundary to note.
    store(regions.low, CALL, where_greater(end, 0.0, -math.inf, load(regions.low, CALL)))
    store(regions.high, CALL, where_greater(end, 0.0, end, load(regions.high, CALL)))
    store(regions.gap, 0, where_greater(end, 0.0, math.inf, load(regions.gap, 0)))
    set_rows(call, nodes.rows * has_puts(now), broadcast(math.inf))
    return has_puts(now)


@lean_inline
def _add_expected_premium(work: Workspace, index: int, nodes: Nodes) -> None:
    """Add to the call's amount the expected excess of the remaining payments over it, if above 0.

    The induction gives the expectation of the difference. That is smooth, so a series in second
    differences undoes the notice period's diffusion. The positive part is then rolled back again.
    """
    group, now, rows = work.group[0], slice_of(work, index), nodes.rows
    excess, premium, variance = (
        work.gains,
        work.terms.make_whole.premium,
        lanes_of(now.notice_variance),
    )
    diffusion = 0.5 * variance / (nodes.spacing * nodes.spacing)
    here, above = _expected_excess(work, now, 0), _expected_excess(work, now, 1)
    # The outer nodes take the second difference of their neighbours.
    lower = second = here + _expected_excess(work, now, 2) - 2.0 * above
    for row in range(rows):
        further = _expected_excess(work, now, min(row + 2, rows - 1))
        upper = here + further - 2.0 * above if row + 2 < rows else second
        # X = (1 - d·δ² + d²·δ⁴/2)·E[X]
        undone = here - diffusion * (second - 0.5 * diffusion * (lower + upper - 2.0 * second))
        store(excess, row, undone)
        store(premium, row, max(undone, 0.0))
        here, above, lower, second = above, further, second, upper
    correct_kinks(premium, excess, rows, 1.0, (1 << LANES) - 1, work.regions[-1])
    if index * group.stride % group.cuts:  # this amount's carry is mostly that expectation's growth
        variance += records.DAILY_DELAY_DAYS * lanes_of(now.daily_variance)
    repeats, one = _NOTICE_STEPS * group.substeps, broadcast(1.0)
    sideways = sideways_probability(nodes.spacing, variance * (1.0 / repeats))
    smooth_back(premium, rows, sideways, repeats)
    add_rows(work.bounds[0], rows, one, premium)


@lean_inline
def _expected_excess(work: Workspace, now: Any, row: int) -> Lanes:
    """Return that of the remaining payments over the usual amount, and -1 for any other call."""
    extra = lanes_of(now.make_whole_extra) * unit_at(work, row)
    excess = load(work.columns[_column(work)], row) + extra - load(work.bounds[0], row)
    return where_greater(lanes_of(now.is_make_whole), 0.0, excess, -1.0)
