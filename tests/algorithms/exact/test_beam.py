"""The beam's solutions and bounds hold at any width and under any prices; when it is wide they meet."""

import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.algorithms.exact.profile_dp import ProfileDP
from pyomo_subufp.problem.presolve import presolve
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ...support import Checker, milp_value, model_of, one_edge, random_instance, solve


def presolved(model):
    problem = ModelReader(model).problem
    return presolve(problem).problem


@pytest.mark.parametrize("seed", range(30))
def test_against_brute_force(seed):
    instance = random_instance(seed, nodes=7, tasks=10, top=20, bags=True)
    checker, m, rng = Checker(instance), model_of(instance, "bag"), np.random.default_rng(seed)
    m.obj.expr += 3.5 - 12 * m.net.x["t0"]
    optimum = checker.optimum(lambda chosen: checker.profit(chosen) + 3.5 - 12 * ("t0" in chosen))
    problem = presolved(m)
    beam = ProfileDP(problem, rng.random(len(problem.rows.rhs)) * (seed % 3))
    for n_cols in (1, 3, 1024):
        x, bound = beam.sweep(n_cols, -math.inf, lambda: False)
        assert problem.feasible(x) and problem.value(x) <= optimum <= bound
    assert problem.value(x) == optimum == pytest.approx(bound)
    assert beam.sweep(1024, optimum + 1, lambda: False) == (None, pytest.approx(optimum + 1))


def test_a_long_narrow_timeline_is_closed():
    rng = random.Random(1)
    tasks = {i: su.Task(i, i + rng.randint(1, 25), rng.randint(10, 100), rng.randint(1, 100)) for i in range(300)}
    m = model_of(su.Instance.from_intervals(tasks, 100))
    results = solve(m)
    assert pyo.check_optimal_termination(results) and not m.net.violations()
    assert "beam search" in {record["stage"] for record in results.solver.progress}
    assert results.problem.lower_bound == round(milp_value(m))


def test_rounded_data_give_no_bound():
    problem = presolved(model_of(one_edge(1e9, [1e9 / 3, 2e9 / 3, 1e-9 / 3, 1e9 / 7], [1, 1, 1, 1])))
    x, bound = ProfileDP(problem, np.zeros(len(problem.rows.rhs))).sweep(64, -math.inf, lambda: False)
    assert problem.feasible(x) and bound == math.inf
