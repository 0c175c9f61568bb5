"""The alternating tree's probabilities and moments, and the corrections at a kink."""

import math
from unittest import mock

import numpy as np
import pytest
from scipy.linalg import solve_banded
from scipy.stats import norm

import rectree
from rectree._support.compiling.jit import lean_kernel
from rectree.lattice._kernels import alternating, kinks, withdrawals
from rectree.lattice._kernels.lanes import LANES, broadcast, lane_rows, load, store
from rectree.pricing._engine import groups
from tests.support import books

CURVE = rectree.Curve.flat("2025-06-30", 4.0)
VOLATILITIES = {
    "rising": ((0.004, 0.008, 0.016), (2, 6)),
    "falling": ((0.02, 0.01, 0.003), (1.5, 7)),
    "jumping": ((0.015, 0.0, 0.03, 0.002), (0.3, 2.2, 2.5)),
}
NODES, CENTRE = 801, 400  # so wide that the middle nodes do not feel the edges
MIDDLE = slice(CENTRE - 20, CENTRE + 21)
SPACING, STATES = 0.25, 0.25 * np.arange(-30, 31)


@lean_kernel
def expect(values, spare, sideways, repeats, coarsenings):
    zero, one = broadcast(0.0), broadcast(1.0)
    alternating.steps_back(values, NODES, broadcast(sideways), repeats, zero, one, one)
    for turn in range(LANES * coarsenings):
        alternating.coarsen_back(values, spare, NODES, CENTRE, turn % LANES)


@lean_kernel
def move(masses, others, spare, sideways, coarsenings):
    for turn in range(LANES * coarsenings):
        alternating.coarsen_forward(masses, spare, NODES, CENTRE, turn % LANES)
    alternating.step_forward(masses, others, NODES, broadcast(sideways), None)


@lean_kernel
def solve_sideways(rows):
    store(rows, 0, alternating.sideways_probability(load(rows, 0), load(rows, 1)))


@lean_kernel
def bound(values, bounds, share, regions):
    kinks.clear_regions(regions[0])
    both, count = (load(bounds, 0), load(bounds, 1)), len(values) // LANES
    kinks.bound_falling_values(values, count, both, None, broadcast(share), regions[0])


@lean_kernel
def call_and_withdraw(values, gains, masses, regions):
    count, none = len(values) // LANES, broadcast(0.0)
    kinks.clear_regions(regions[0])
    kinks.correct_kinks(values, gains, count, -1.0, -1, regions[0])
    withdrawals.withdraw(masses, count, (regions[0], kinks.CALL, none), None, broadcast(1.0))


@lean_kernel
def clip(result, lines, count, stride, corrected_lanes, regions):
    kinks.clear_regions(regions[0])
    kinks.clip(result, lines, (count, stride), corrected_lanes, 1, regions[0])


@lean_kernel
def exponentiate(rows):
    for row in range(len(rows)):
        store(rows, row, math.exp(load(rows, row)))


def rolled_back(values, sideways, repeats=1, coarsenings=0):
    values = values.copy()
    expect(values.ravel(), np.empty(NODES), sideways, repeats, coarsenings)
    return values


def steps_of(model, row):
    """Return the slices, steps and repeats of the last grid on which a bond is priced."""
    kernel, runs = groups._value_groups, []

    def watched(asked, grouped, run, *others):
        kernel(asked, grouped, run, *others)
        runs.append(run.work)

    with mock.patch.object(groups, "_value_groups", watched):
        rectree.price(books.as_book([row]), CURVE, model, tolerance=1.0)
    (work,) = runs
    group = work.group[0]
    return work.slices[: group["slice_count"]], work.steps[: group["step_count"]], group["repeats"]


def model_variance(model, days):
    """Integrate σ²·exp(2at), straight between whole days as the model's tables are."""
    edges = np.array([0.0, *model.volatility_times, np.inf])
    whole = np.floor(days) + np.array([0.0, 1.0])
    ends = np.minimum(edges, whole[:, None] / 365)
    growth = np.diff(np.expm1(2 * model.mean_reversion * ends)) / (2 * model.mean_reversion)
    return np.interp(days, whole, growth @ np.square(model.volatility))


@pytest.mark.parametrize("shape", VOLATILITIES)
def test_every_step_of_real_bonds_has_probabilities_and_exact_moments(shape):
    model, coarsened = rectree.HullWhite(0.07, *VOLATILITIES[shape]), 0
    values, positions = np.zeros((NODES, LANES)), np.arange(NODES) - CENTRE
    for row in books.make_rows(10, seed=1):
        slices, steps, repeats = steps_of(model, row)
        for step, now, later in zip(steps, slices, slices[1:], strict=False):
            sideways, coarsenings = step["sideways"][0], int(now["coarsenings"][0])
            assert 0.0 <= sideways < 1.0
            children = positions * step["spacing"][0] * 2**coarsenings
            values[:, 0], values[:, 1], values[:, 2], values[CENTRE, 3] = (
                1,
                children,
                children**2,
                1,
            )
            total, mean, square, chance = rolled_back(values, sideways, repeats, coarsenings)[
                MIDDLE, :4
            ].T
            states = positions[MIDDLE] * step["spacing"][0]
            start, end = (model_variance(model, each["day"][0]) for each in (now, later))
            scale = states[-1] ** 2 + end
            np.testing.assert_allclose(total, 1.0, rtol=0, atol=1e-12)
            np.testing.assert_allclose(mean, states, rtol=0, atol=1e-12 * scale**0.5)
            np.testing.assert_allclose(
                square - states**2, end - start, rtol=0, atol=1e-12 * scale + 1e-18
            )
            assert ((chance >= 0.0) & (chance <= 1.0)).all()
            coarsened += coarsenings
    assert coarsened > 0


@pytest.mark.parametrize("repeats", [1, 2, 3, 4])
@pytest.mark.parametrize("variance", [0.01, 1.0, 7.5])
def test_a_step_is_one_fully_implicit_step_of_the_heat_equation(variance, repeats):
    """It solves ``C - (variance/2)·C'' = V`` by central differences, at a spacing of 1."""
    solved = lane_rows(2)
    solved[0], solved[1] = 1.0, variance
    solve_sideways(solved)
    expected = values = np.random.default_rng(2).normal(size=(NODES, LANES))
    bands = np.array([-0.5 * variance, 1.0 + variance, -0.5 * variance])[:, None].repeat(NODES, 1)
    for _ in range(repeats):
        expected = solve_banded((1, 1), bands, expected)
    found = rolled_back(values, solved[0, 0], repeats)
    np.testing.assert_allclose(found[MIDDLE], expected[MIDDLE], rtol=0, atol=1e-14)


@pytest.mark.parametrize("repeats", [1, 2])
def test_a_straight_line_stays_straight_up_to_the_edges(repeats):
    line = np.linspace(90.0, 130.0, NODES)[:, None].repeat(LANES, 1)
    np.testing.assert_allclose(rolled_back(line, 0.7, repeats), line, rtol=0, atol=1e-10)


@pytest.mark.parametrize("coarsenings", [0, 1, 3])
def test_the_forward_sweep_is_the_transpose_of_the_backward_one(coarsenings):
    random = np.random.default_rng(5)
    values, masses = random.normal(size=(NODES, LANES)), np.zeros((NODES, LANES))
    masses[MIDDLE] = random.uniform(size=masses[MIDDLE].shape)
    moved = masses.copy()
    move(moved.ravel(), np.zeros(masses.size), np.empty(NODES), 0.6, coarsenings)
    expected = (masses * rolled_back(values, 0.6, 1, coarsenings)).sum(0)
    np.testing.assert_allclose((moved * values).sum(0), expected, rtol=0, atol=1e-12)


def bounded(routine, values, call, put, corrects):
    """Return ``values``, by ``[node, lane]``, held between bounds, and the regions of exercise."""
    regions, count = np.zeros(1, kinks.REGIONS), len(values)
    if routine == "falling":
        result = values.copy()
        bound(
            result.ravel(),
            np.array(np.broadcast_arrays(call, put, values[0])),
            float(corrects),
            regions,
        )
        return result, regions[0]
    lines, result = np.zeros((3, count + 2, LANES)), np.zeros((count + 2, LANES))
    lines[0, :count], lines[1, :count], lines[2, :count] = call, values, put
    clip(result.ravel(), lines.reshape(3, -1), count, LANES, -corrects, regions)
    return result[:count], regions[0]


@pytest.mark.parametrize("routine", ["falling", "any shape"])
@pytest.mark.parametrize("side", [kinks.CALL, kinks.PUT])
def test_the_kink_correction_turns_a_sum_over_nodes_into_the_integral(routine, side):
    strikes, values = np.linspace(0.9, 1.4, LANES), np.exp(-0.3 * STATES)[:, None].repeat(LANES, 1)
    # The mean of min(exp(-0.3·x), strike) for a standard normal x, and by parity that of the max.
    crossing = -np.log(strikes) / 0.3
    exact = strikes * norm.cdf(crossing) + np.exp(0.045) * norm.sf(crossing + 0.3)
    exact = exact if side == kinks.CALL else strikes + np.exp(0.045) - exact
    bounds = (strikes, -np.inf) if side == kinks.CALL else (np.inf, strikes)

    def error(corrects):
        result, regions = bounded(routine, values, *bounds, corrects)
        boundary = regions["high" if side == kinks.CALL else "low"][side]
        np.testing.assert_allclose(STATES[0] + SPACING * boundary, crossing, rtol=0, atol=1e-4)
        return np.abs(SPACING * norm.pdf(STATES) @ result - exact).max()

    assert error(corrects=1) < 1e-5 < 4e-4 < error(corrects=0)


@pytest.mark.parametrize("routine", ["falling", "any shape"])
def test_a_call_and_a_put_at_one_price_leave_no_kink(routine):
    strikes, values = np.linspace(0.9, 1.4, LANES), np.exp(-0.3 * STATES)[:, None].repeat(LANES, 1)
    result, _ = bounded(routine, values, strikes, strikes, corrects=1)
    np.testing.assert_allclose(result, np.broadcast_to(strikes, result.shape), rtol=0, atol=1e-14)


def test_a_call_that_binds_in_both_tails_spares_the_nodes_between():
    troughs = np.linspace(0.5, 1.5, LANES)
    gains, ends = STATES[:, None] ** 2 - troughs, np.sqrt(troughs)
    values, masses = np.minimum(gains, 0.0), SPACING * norm.pdf(STATES)[:, None].repeat(LANES, 1)
    call_and_withdraw(values.ravel(), gains.ravel(), masses.ravel(), np.zeros(1, kinks.REGIONS))
    inside = 1 - 2 * norm.sf(ends)
    np.testing.assert_allclose(masses.sum(0), inside, rtol=0, atol=5e-4)
    exact = (1 - troughs) * inside - 2 * ends * norm.pdf(ends)
    np.testing.assert_allclose(SPACING * norm.pdf(STATES) @ values, exact, rtol=0, atol=2e-4)


def test_a_gain_that_crosses_zero_twice_is_corrected_at_both():
    peaks = np.linspace(0.5, 1.5, LANES)
    result, regions = bounded("any shape", peaks - STATES[:, None] ** 2, 0.0, -np.inf, corrects=1)
    ends = np.sqrt(peaks)
    exact = 2 * (peaks - 1) * norm.sf(ends) - 2 * ends * norm.pdf(ends)
    np.testing.assert_allclose(SPACING * norm.pdf(STATES) @ result, exact, rtol=0, atol=2e-4)
    uncorrected = np.minimum(peaks - STATES[:, None] ** 2, 0.0)
    assert np.abs(SPACING * norm.pdf(STATES) @ uncorrected - exact).max() > 3e-3
    for name, sign in (("low", -1), ("high", 1)):
        found = STATES[0] + SPACING * regions[name][kinks.CALL]
        np.testing.assert_allclose(found, sign * ends, rtol=0, atol=2e-3)


@pytest.mark.parametrize("routine", ["falling", "any shape"])
def test_exercise_does_not_turn_a_broken_value_into_a_price(routine):
    assert np.isnan(bounded(routine, np.full((9, LANES), np.nan), 100.0, 90.0, 1)[0]).all()


def test_the_vector_exponential():
    rows = lane_rows(200)
    rows[:] = exponents = np.random.default_rng(0).uniform(-60.0, 60.0, rows.shape)
    exponentiate(rows)
    np.testing.assert_allclose(rows, np.exp(exponents), rtol=1e-14)
