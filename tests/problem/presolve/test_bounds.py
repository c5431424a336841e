"""The reductions that tighten bounds and drop rows, and their order."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_subufp.core.clock import Clock
from pyomo_subufp.problem.presolve import bound_tightening, presolve, restricted
from pyomo_subufp.problem.problem import Infeasible

from .helpers import INTEGER, REAL, ends, equivalent, read


@pytest.mark.parametrize(
    ("rows", "kind", "expected"),
    [
        (lambda y: [2 * y[0] <= 7 + y[1], -3 * y[0] <= 4], REAL, (-4 / 3, 4.5)),
        (lambda y: [2 * y[0] <= 7 + y[1], -3 * y[0] <= 4], INTEGER, (-1, 4)),
        (lambda y: [y[0] <= 20, y[0] >= -20], REAL, (-3, 9)),
        (lambda y: [math.pi * y[0] <= math.pi * 3.5 * y[1], math.e / 7 * y[0] >= math.e / 7 * 3], INTEGER, (3, 7)),
        (lambda y: [49 * y[0] >= 49 * 0.1, 3 * y[0] <= 0.3], REAL, (0.1, 0.1)),
    ],
)
def test_a_row_with_one_free_column_becomes_a_bound(rows, kind, expected):
    problem = read(lambda x, y: rows(y), (), [kind, (kind[0], (2, 2))])
    reduced, _ = bound_tightening.singleton_rows_to_bounds(problem)
    assert (reduced.lower[0], reduced.upper[0]) == pytest.approx(expected, rel=1e-15)
    assert reduced.mixed.n_rows == len(reduced.mixed_rhs) == 0 and reduced.lower[0] <= reduced.upper[0]
    assert ends(problem) == ([-3, 2], [9, 2])


@pytest.mark.parametrize("origin", [0, 1_700_000_000])
@pytest.mark.parametrize(("domain", "gap"), [(pyo.Reals, 1e-3), (pyo.Integers, 1)])
def test_bounds_that_cross_prove_infeasibility_at_any_magnitude(origin, domain, gap):
    with pytest.raises(Infeasible):
        presolve(read(lambda x, y: [y[0] >= origin + gap], (), [(domain, (None, origin))]))


def test_rows_fix_binaries_one_after_another():
    problem = read(lambda x, y: [x[0] >= 1, 3 * x[0] + 2 * x[1] + x[2] <= 4, x[1] + x[3] >= 1, x[3] + x[4] <= 2])
    assert ends(equivalent(problem, bound_tightening.fix_forced_binaries)) == ([1, 0, 0, 1, 0], [1, 0, 1, 1, 1])
    assert len(equivalent(problem).rows.rhs) == 0


def test_a_row_that_cannot_hold_is_named():
    with pytest.raises(Infeasible) as proof:
        bound_tightening.fix_forced_binaries(read(lambda x, y: [x[0] <= 1, x[0] + x[1] >= 3]))
    assert proof.value.args == (1,)


@pytest.mark.parametrize(("limit", "slack", "upper"), [(4, 0, 0), (4, 1, 1), (3, 1, 0), (-1, 1, 0)])
def test_a_binary_stays_free_if_only_rounded_data_exclude_it(limit, slack, upper):
    """Where data were rounded inwards, the true row may have `slack` more room, and a proof must allow for that."""
    problem = read(lambda x, y: [5 * x[0] + x[1] <= 4])
    rows = replace(problem.rows, rhs=np.array([limit]), slack=np.array([slack]))
    assert bound_tightening.fix_forced_binaries(replace(problem, rows=rows))[0].upper[0] == upper


def test_narrower_bounds_leave_only_the_rows_that_can_still_bind():
    problem = read(lambda x, y: [x[0] + x[1] + x[2] <= 2, x[3] + x[4] <= 1])
    part = restricted(problem, np.array([1.0, 0, 0, 0, 0]), np.array([1.0, 1, 1, 0, 1]))
    assert (part.rows.rhs.tolist(), sorted(part.rows.matrix.column), part.rows.origin.tolist()) == ([1], [1, 2], [0])


def test_postsolve_sets_a_slack_to_what_its_row_needs():
    problem = read(lambda x, y: [3 * x[0] + 4 * x[1] <= 2 + y[0]], (1, 1), [(pyo.Reals, (0, None))])
    assert presolve(problem).postsolve(np.array([1.0, 1, 9])).tolist() == [1, 1, 5]


def test_once_the_time_is_up_only_the_quick_reductions_run():
    problem = read(lambda x, y: [x[0] == x[1], x[2] <= 0])
    assert [ends(presolve(problem, clock=Clock(seconds)).problem)[1][1:3] for seconds in (0, 99)] == [[1, 0], [0, 0]]


def test_postsolve_sets_the_value_of_a_row_s_function():
    problem = read(lambda x, y: [], term=lambda x: ({0: x[0], 1: x[1]}, {0: x[3], 1: x[4]}))
    assert presolve(problem).postsolve(np.array([0.0, 0, 0, 0, 1, 0]))[-1] == 2


def test_slacks_still_follow_once_the_time_is_up():
    problem = read(lambda x, y: [3 * x[0] + 4 * x[1] <= 2 + y[0]], (1, 1), [(pyo.Reals, (0, None))])
    assert presolve(problem, clock=Clock(0)).postsolve(np.array([1.0, 1, 9])).tolist() == [1, 1, 5]


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_the_scale_of_a_row_does_not_move_the_bound_that_it_gives(scale):
    problem = read(lambda x, y: [y[0] + y[1] <= 9], others=[INTEGER, (pyo.Reals, (math.pi, math.pi))])
    mixed = replace(problem.mixed, coefficient=problem.mixed.coefficient * scale)
    problem = replace(problem, mixed=mixed, mixed_rhs=problem.mixed_rhs * scale)
    assert bound_tightening.singleton_rows_to_bounds(problem)[0].upper[5] == 5
