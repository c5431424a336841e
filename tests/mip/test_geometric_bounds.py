"""Cliques, claws and bands: each is valid for every feasible set, and closes the gap that it is meant for."""

import itertools
import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.core.clock import Clock
from pyomo_subufp.mip.claws import claws
from pyomo_subufp.mip.cliques import Conflicts

from ..support import Checker, model_of, only, presolved, random_instance, solve


def halving_path():
    """Three tasks from the top end nearly fill each edge. Tasks that end two or more edges apart fit together."""
    rng = random.Random(0)
    capacity = {e: int(2 ** (15 - e) * rng.uniform(0.9, 1.1)) for e in range(1, 13)}
    path = nx.Graph((e - 1, e, {"capacity": u}) for e, u in capacity.items())
    tasks = {(e, k): su.Task(0, e, int(u * rng.uniform(0.85, 1)), 100) for e, u in capacity.items() for k in range(3)}
    return su.Instance(path, tasks)


@pytest.mark.parametrize("seed", range(10))
def test_any_two_tasks_of_a_clique_overload_an_edge(seed):
    instance = random_instance(seed, nodes=7, tasks=40, top=12)
    problem, checker, ids = presolved(model_of(instance)), Checker(instance), list(instance.tasks)
    x = np.random.default_rng(seed).choice([0, 0.4, 0.7], problem.n_cols) * problem.upper
    cuts, rhs = Conflicts(problem.rows, problem.lower, problem.upper).cuts(x, Clock())
    assert cuts.n_rows and (cuts.matvec(x) > rhs).all()
    for row in range(cuts.n_rows):
        members = [ids[j] for j in cuts.column[cuts.start == row]]
        assert not any(checker.fits(pair) for pair in itertools.combinations(members, 2))


def test_cliques_close_the_gap_on_a_halving_path(monkeypatch):
    optimum = solve(model_of(halving_path())).problem.lower_bound
    only(monkeypatch, "relaxation")
    results = solve(model_of(halving_path()))
    first = next(record["bound"] for record in results.solver.progress if record["stage"] == "relaxation")
    assert first > 1.4 * optimum and optimum <= results.problem.upper_bound <= 1.05 * optimum


@pytest.mark.parametrize("seed", range(6))
def test_any_two_tasks_of_a_claw_share_an_edge(seed):
    instance = random_instance(seed, "binary" if seed % 2 else "star", nodes=7, tasks=30, top=30)
    problem, checker, ids = presolved(model_of(instance, "sap")), Checker(instance), list(instance.tasks)
    found = claws(problem, np.ones(problem.n_cols))
    assert found.n_rows
    for row in range(found.n_rows):
        paths = [checker.path[ids[p]] for p in found.column[found.start == row]]
        assert all(a & b for a, b in itertools.combinations(paths, 2)) and not set.intersection(*paths)


def test_a_claw_holds_no_more_than_one_edge(monkeypatch):
    """Each edge of the star could take 100 of the tasks of two kinds, which the plain LP turns into 150 in all."""
    only(monkeypatch, "relaxation")
    star = nx.Graph(("hub", leaf, {"capacity": 100}) for leaf in "abc")
    tasks = {(s, t, i): su.Task(s, t, 2, 2) for s, t in ("ab", "bc", "ca") for i in range(40)}
    assert solve(model_of(su.Instance(star, tasks), "sap")).problem.upper_bound == 100


def bound_with(monkeypatch, instance, *operators):
    with monkeypatch.context() as patch:
        only(patch, "relaxation", *operators)
        return solve(model_of(instance, "sap"), rel_gap=0).problem.upper_bound


@pytest.mark.parametrize("operator", ["banded LP", "banded MILP"])
def test_bands_tighten_the_bound_of_the_cuts(monkeypatch, operator):
    instance = random_instance(0, "path", nodes=14, tasks=70, top=100)
    tasks = {i: replace(task, profit=task.demand * abs(task.source - task.sink)) for i, task in instance.tasks.items()}
    instance = su.Instance(instance.tree, tasks)
    best_known = solve(model_of(instance, "sap"), time_limit=0.5).problem.lower_bound
    assert best_known <= bound_with(monkeypatch, instance, operator) < bound_with(monkeypatch, instance)


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"method": "greedy"}])
def test_no_bound_is_weaker_than_the_best_of_each_bag(options):
    """The user's own at-most-one rows cross the bags, come before and after them, and would allow more."""
    tasks = {(bag, k): su.Task(0, 1, 1, bag + k, bag) for bag in range(1, 9) for k in range(4)}
    m = model_of(su.Instance.from_intervals(tasks, 5), "bag")
    m.apart = pyo.Constraint(range(1, 8), range(4), rule=lambda m, b, k: m.net.x[b, k] + m.net.x[b + 1, k] <= 1)
    m.later = pyo.Block()
    m.later.apart = pyo.Constraint(range(1, 7), range(4), rule=lambda _, b, k: m.net.x[b, k] + m.net.x[b + 2, k] <= 1)
    assert solve(m, **options).problem.upper_bound == sum(bag + 3 for bag in range(1, 9))
