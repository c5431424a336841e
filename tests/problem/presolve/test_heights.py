"""The reductions on heights and peaks."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.problem.presolve import bound_tightening, height_rules, presolve, restricted
from pyomo_subufp.problem.problem import Infeasible
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ...support import model_of, one_edge
from .helpers import equivalent, solutions, storage_problem


@pytest.mark.parametrize(
    ("rows", "slot_bounds", "expected"),
    [
        (lambda x, h, k: [h[0] == 2 * k], (1, 5), (2, 0, 2, 6)),
        (lambda x, h, k: [2 * h[0] == 8 + 6 * k], (-2, 0), (3, 1, 1, 4)),
        (lambda x, h, k: [h[0] + 2 * k == 5], (1, 9), (2, 1, 1, 3)),
        (lambda x, h, k: [2 * h[0] == 3 * k], (0, 4), (1, 0, 0, 6)),
        (lambda x, h, k: [2 * h[0] == 2 * k + 4 * x[0]], (0, 4), (1, 0, 0, 6)),
        (lambda x, h, k: [h[0] <= 2 * k + 1, h[0] >= 2 * k], (0, 3), (1, 0, 0, 6)),
        (lambda x, h, k: [h[0] <= 3 * k, h[0] >= 2 * k], (0, 3), (1, 0, 0, 6)),
        (lambda x, h, k: [h[0] <= 2 * k, 2 * h[0] <= 4 * k], (0, 3), (1, 0, 0, 6)),
        (lambda x, h, k: [h[0] <= 2 * k, h[1] >= 2 * k], (0, 3), (1, 0, 0, 6)),
        (lambda x, h, k: [h[0] == 2 * k, k + x[1] <= 2], (0, 3), (1, 0, 0, 6)),
        (lambda x, h, k: [h[0] == 2 * k, k + x[1] <= 1], (0, 1), (1, 0, 0, 6)),
    ],
)
def test_an_alignment_becomes_a_step_and_a_phase(rows, slot_bounds, expected):
    reduced = equivalent(storage_problem(rows, slot_bounds), height_rules.align_heights)
    assert (reduced.storage.step[0], reduced.storage.phase[0], reduced.lower[2], reduced.upper[2]) == expected
    assert (reduced.mixed.n_rows == 0) == (reduced.lower[3] == reduced.upper[3]) == (expected[0] > 1)


def test_an_alignment_stays_if_its_slot_has_a_price_and_may_leave_no_height():
    problem = storage_problem(lambda x, h, k: [h[0] == 2 * k], objective=lambda h, k: -k)
    assert equivalent(problem, height_rules.align_heights).mixed.n_rows == 2
    with pytest.raises(Infeasible):
        height_rules.align_heights(storage_problem(lambda x, h, k: [h[0] == 4 * k], (2, 3)))


@pytest.mark.parametrize(
    ("rows", "gain", "expected"),
    [
        (lambda x, h, k: [h[0] >= 3 * x[0], 2 * h[0] + 3 * x[0] <= 12], 0, (0, 1, 3, 4, 0)),
        (lambda x, h, k: [h[0] + 2 * x[0] >= 3], 0, (0, 1, 1, 6, 0)),
        (lambda x, h, k: [h[0] >= 7 * x[0]], 0, (0, 0, 0, 0, 0)),
        (lambda x, h, k: [h[0] + 7 * x[0] >= 9], 0, (1, 1, 2, 6, 0)),
        (lambda x, h, k: [h[0] + 3 * x[0] <= 5, h[0] <= k], 0, (0, 1, 0, 2, 1)),
        (lambda x, h, k: [h[0] >= 3 * x[0], h[0] <= k], 0, (0, 1, 0, 6, 2)),
        (lambda x, h, k: [h[0] + 3 * x[0] <= 5, h[0] >= k], 0, (0, 1, 0, 6, 2)),
        (lambda x, h, k: [h[0] + 3 * x[0] <= 5], lambda h, k: h[0], (0, 1, 0, 6, 1)),
        (lambda x, h, k: [h[0] >= 3 * x[1]], 0, (0, 1, 0, 6, 1)),
        (lambda x, h, k: [h[0] >= math.pi * x[0]], 0, (0, 1, 0, 6, 1)),
    ],
)
def test_a_window_becomes_the_bounds_of_a_chosen_task(rows, gain, expected):
    problem = storage_problem(rows, objective=gain)
    reduced = presolve(problem, [height_rules.read_windows])
    own = reduced.problem
    assert (own.lower[0], own.upper[0], own.lower[2], own.upper[2], own.mixed.n_rows) == expected
    before, after = solutions(problem), solutions(own, reduced.postsolve)
    assert after.items() <= before.items() and {x[:2] for x in after} == {x[:2] for x in before}
    assert {x for x in after if x[0]} == {x for x in before if x[0]}


def test_windows_that_leave_a_task_no_state():
    with pytest.raises(Infeasible):
        height_rules.read_windows(storage_problem(lambda x, h, k: [h[0] >= 7 * x[0], h[0] + 7 * x[0] >= 9]))


@pytest.mark.parametrize(
    ("domain", "most", "least"), [(pyo.Reals, None, 7.5), (pyo.Integers, None, 8), (pyo.Reals, 6, 6)]
)
def test_a_peak_is_at_least_the_load_of_the_required_tasks(domain, most, least):
    m = model_of(one_edge(20, [2, 3, 4]), "sap")
    m.net.x[0].fix(1), m.net.x[1].fix(1)
    m.peak = pyo.Var(domain=domain, bounds=(0, most))
    m.under = pyo.Constraint(
        range(3), rule=lambda m, i: 1.5 * (m.net.height[i] + m.net.demand[i] * m.net.x[i]) <= m.peak
    )
    m.obj.expr = -m.peak
    assert presolve(ModelReader(m).problem).problem.plain_bound() == pytest.approx(-least, rel=1e-12)


def test_a_peak_keeps_its_own_lower_bound_if_that_is_above_the_load():
    m = model_of(one_edge(20, [2, 3]), "sap")
    m.net.x.fix(1)
    m.peak = pyo.Var(bounds=(9, None))
    m.under = pyo.Constraint(range(2), rule=lambda m, i: m.net.height[i] + m.net.demand[i] <= m.peak)
    m.obj.expr = -m.peak
    assert presolve(ModelReader(m).problem).problem.plain_bound() == pytest.approx(-9, rel=1e-12)


def test_a_bound_on_an_aligned_height_moves_inwards_to_the_alignment():
    problem = height_rules.align_heights(storage_problem(lambda x, h, k: [h[0] == 2 * k, h[0] >= 1, h[0] <= 5]))[0]
    reduced = equivalent(problem, bound_tightening.singleton_rows_to_bounds)
    assert (reduced.lower[2], reduced.upper[2]) == (2, 4)


def test_a_window_of_an_aligned_height_moves_inwards_to_the_alignment():
    problem = storage_problem(lambda x, h, k: [h[0] == 2 * k, h[0] >= 3 * x[0], h[0] + 3 * x[0] <= 8])
    reduced = presolve(problem, [height_rules.align_heights, height_rules.read_windows]).problem
    assert (reduced.lower[2], reduced.upper[2], reduced.mixed.n_rows) == (4, 4, 0)
    assert (reduced.lower[0], reduced.upper[0]) == (0, 1), "one height is enough to be chosen"


def test_a_window_counts_the_fixed_columns_of_its_row():
    problem = storage_problem(lambda x, h, k: [h[0] >= 3 * x[0] + k, h[0] <= 5 * x[0] + k], (1, 1))
    reduced = height_rules.read_windows(problem)[0]
    assert (reduced.lower[0], reduced.lower[2], reduced.upper[2]) == (0, 4, 6)


def test_a_row_of_a_height_its_task_and_another_task_is_no_window():
    problem = storage_problem(lambda x, h, k: [h[0] >= 3 * x[0] + x[1]])
    assert height_rules.read_windows(problem)[0] is problem


def test_bounds_on_a_continuous_height_are_rounded_outwards_to_its_grid():
    """The grid has steps of 1e-6 or less, so the bounds move by no more than a row's tolerance."""
    m = model_of(one_edge(8, [2, 3]), "sap")
    m.net.height.domain = pyo.NonNegativeReals
    m.rows = pyo.ConstraintList(rule=[3 * m.net.height[0] >= 1, 3 * m.net.height[0] <= 14])
    problem = ModelReader(m).problem
    column = problem.storage.height[0]
    steps = problem.storage.size[0] / 2
    reduced = bound_tightening.singleton_rows_to_bounds(problem)[0]
    assert (reduced.lower[column], reduced.upper[column]) == (math.floor(steps / 3), math.ceil(14 * steps / 3))


def test_a_resource_goes_if_its_neighbour_holds_every_task_that_can_be_chosen():
    tasks = {0: su.Task(0, 2, 2), 1: su.Task(0, 2, 2), 2: su.Task(0, 1, 2), 3: su.Task(1, 2, 2)}
    problem = ModelReader(model_of(su.Instance.from_intervals(tasks, 5), "sap")).problem
    upper = np.where(np.arange(problem.n_cols) == 3, 0, problem.upper)
    assert [restricted(problem, problem.lower, own).storage.resources.n_rows for own in (problem.upper, upper)] == [
        2,
        1,
    ]


def test_a_fixed_column_in_an_alignment_shifts_its_phase():
    problem = storage_problem(lambda x, h, k: [h[0] == 2 * k + x[1]])
    problem = replace(problem, lower=np.array([0.0, 1, 0, 0, 0]))
    assert equivalent(problem, height_rules.align_heights).storage.phase[0] == 1


def test_each_alignment_is_judged_on_its_own():
    """The first two heights have different steps and ranges, and the third has a step that is not integer."""
    m = model_of(one_edge(12, [1, 1, 1]), "sap")
    m.k = pyo.Var(range(3), domain=pyo.Integers, bounds=lambda _, i: [(1, 2), (2, 3), (0, 4)][i])
    h = m.net.height
    m.rows = pyo.ConstraintList(rule=[h[0] == 2 * m.k[0], h[1] == 3 * m.k[1] + 1, 2 * h[2] == 3 * m.k[2]])
    reduced = height_rules.align_heights(ModelReader(m).problem)[0]
    own = reduced.storage.height
    assert (reduced.storage.step.tolist(), reduced.storage.phase.tolist()) == ([2, 3, 1], [0, 1, 0])
    assert (reduced.lower[own].tolist(), reduced.upper[own].tolist()) == ([2, 7, 0], [4, 10, 11])
