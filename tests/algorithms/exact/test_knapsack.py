"""The knapsack lists hold at any length, and close instances whose LP bound says nothing."""

import math
import random

import pyomo.environ as pyo
import pytest

from pyomo_subufp.algorithms.exact import knapsack

from ...support import model_of, one_edge, only, solve, subsets
from .test_beam import presolved


@pytest.mark.parametrize("seed", range(30))
def test_against_brute_force(seed, monkeypatch):
    monkeypatch.setattr(knapsack, "STRIDE", 1 + seed % 4)
    rng = random.Random(seed)
    weights = [rng.randint(1, 10 ** rng.randint(1, 4)) for _ in range(11)]
    profits = [w + rng.randint(-5, 30) / (1 + 2 * (seed % 2)) for w in weights]
    capacity = sum(weights) // 2
    optimum = 7 + max(sum(profits[i] for i in s) for s in subsets(range(11)) if sum(weights[i] for i in s) <= capacity)
    m = model_of(one_edge(capacity, weights, profits))
    m.obj.expr += 7
    problem = presolved(m)
    if not knapsack.is_knapsack(problem):  # what fits at all fits together
        assert problem.plain_bound() == pytest.approx(optimum)
        return
    lists = knapsack.Knapsack(problem)
    for length, width in ((1, 1), (4, 2), (30, 3), (2, 4096), (4096, 1)):
        x, bound = lists.solve(length, width, -math.inf, lambda: False)
        assert problem.feasible(x) and problem.value(x) - 1e-9 <= optimum <= bound + 1e-9
        assert max(length, width) < 4096 or problem.value(x) == pytest.approx(optimum) == bound
    assert lists.solve(4, 4096, optimum + 1, lambda: False) == (None, pytest.approx(optimum + 1))


def test_groups_of_nearly_equal_items_are_closed(monkeypatch):
    rng, capacity = random.Random(0), 10**10
    sizes = [capacity // 2**group + 10**6 for group in range(1, 7) for _ in range(20)] + [0] * 20
    weights, profits = ([size + rng.randint(1, 100) for size in sizes] for _ in range(2))
    only(monkeypatch, "knapsack DP")
    m = model_of(one_edge(capacity, weights, profits))
    results = solve(m, rel_gap=0)
    assert pyo.check_optimal_termination(results) and not m.net.violations()
    # At most 63 of the 64 parts fit. The most items that make them up are 19, 20 and 1 of the lightest kinds.
    assert results.problem.lower_bound // 10**6 == (63 * capacity // 64 + 40 * 10**6) // 10**6
