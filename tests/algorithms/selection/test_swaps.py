"""The tabu search by swaps, on multidimensional knapsacks."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_subufp.algorithms.selection.tabu_swaps import Swaps
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ...support import milp_value, only, solve, violated_constraints


def knapsack(seed, items, rows, unit=1):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 100, (rows, items))
    profits = weights.sum(axis=0) // rows + rng.integers(1, 50, items)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(items), domain=pyo.Binary)
    m.rows = pyo.ConstraintList()
    for row in (unit * weights + rng.integers(unit, size=weights.shape)).tolist():
        m.rows.add(sum(w * m.x[i] for i, w in enumerate(row)) <= sum(row) // 3)
    m.obj = pyo.Objective(expr=sum(p * m.x[i] for i, p in enumerate(profits.tolist())), sense=pyo.maximize)
    return m


@pytest.mark.parametrize("seed", range(5))
def test_a_walk_finds_only_better_points_that_fit_and_ends_at_the_optimum(seed):
    problem = ModelReader(knapsack(seed, 10, 3)).problem
    points = np.array(list(itertools.product([0.0, 1.0], repeat=10)))
    optimum = max(problem.value(x) for x in points if problem.feasible(x))
    swaps = Swaps(problem, problem.origin, np.arange(10), np.full(3, 0.02), np.random.default_rng(seed))
    best = 0.0
    while swaps.walk(best, 2000)[0]:
        assert problem.feasible(swaps.point) and problem.value(swaps.point) > best
        best = problem.value(swaps.point)
    assert swaps.is_stuck and best == optimum


@pytest.mark.parametrize("seed", range(3))
def test_swaps_alone_reach_the_optimum(seed, monkeypatch):
    optimum = milp_value(knapsack(seed, 40, 4))
    only(monkeypatch, "relaxation", "tabu search")
    assert solve(knapsack(seed, 40, 4), rel_gap=0).problem.lower_bound == round(optimum)


def test_weights_beyond_single_precision_are_kept_exactly(monkeypatch):
    only(monkeypatch, "relaxation", "tabu search")
    progress = solve(m := knapsack(0, 30, 4, unit=10**11)).solver.progress
    assert "tabu search" in {record["stage"] for record in progress}
    assert violated_constraints(m, 0) == []
