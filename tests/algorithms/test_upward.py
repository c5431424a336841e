import random

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.algorithms.clock import Clock
from pyomo_subufp.algorithms.upward import scheme
from pyomo_subufp.algorithms.upward.profiles import Table, Tasks, rounded

from ..support import SHAPES, Judge, model_of, one_edge, random_tree, solve


def upward_instance(seed, nodes=7, count=11, top=400):
    rng = random.Random(seed)
    tree, tasks = random_tree(rng, SHAPES[seed % len(SHAPES)], nodes, lambda: rng.randint(top // 4, top)), {}
    for i in range(count):
        path, demand = nx.shortest_path(tree, rng.randrange(nodes), 0), rng.randint(1, top // 4)
        ends = rng.sample([path[0], rng.choice([*path, 0, 0])], 2)
        tasks[i] = su.Task(*ends, demand, round(demand * rng.uniform(0.8, 1.3), 1))
    return su.Instance(tree, tasks)


def sweep(instance, epsilon, dual=None, **options):
    data, profit = instance._data, np.array([task.profit for task in instance.tasks.values()])
    return scheme.Scheme(data.network, profit, int(data.numbers([0])[0]), epsilon, dual).sweep(Clock(), **options)


@pytest.mark.parametrize("epsilon", [1e-9, 0.05, 0.3, 1.0])
def test_the_scheme_alone_is_within_epsilon(epsilon):
    roundings = inexact = 0
    for seed in range(24):
        instance = upward_instance(seed)
        judge, found = Judge(instance), sweep(instance, epsilon)
        optimum = judge.optimum()
        assert judge.fits(found.chosen)
        assert found.value == pytest.approx(judge.profit(found.chosen))
        assert optimum - 1e-9 <= found.bound <= (1 + epsilon) * found.value + 1e-9
        roundings, inexact = roundings + found.roundings, inexact + (found.value < optimum - 1e-6)
    assert epsilon < 0.3 or (roundings >= 3 and inexact)


@pytest.mark.parametrize("seed", range(18))
def test_narrow_tables_and_closing_by_bounds_keep_the_bound_true(seed, monkeypatch):
    instance = upward_instance(seed)
    judge = Judge(instance)
    optimum, dual = judge.optimum(), np.random.default_rng(seed).random(6) / 2
    results = [
        sweep(instance, 0.01, width=1 + seed % 4),
        sweep(instance, 0.01, dual, enough=optimum * (0.9 + seed / 90)),
    ]
    monkeypatch.setattr(scheme, "MOST_CELLS", 60)
    for found in [*results, sweep(instance, 0.01)]:
        assert judge.fits(found.chosen)
        assert found.bound >= optimum - 1e-9


@pytest.mark.parametrize("seed", range(40))
def test_the_profile_rounding_lemma(seed):
    rng = np.random.default_rng(seed)
    end, demand, ends = rng.integers(0, 12, 80), rng.integers(1, 20, 80), np.arange(12)
    member = rng.random((5, 80)) < 0.7
    load, steps = (member * demand) @ (end[:, None] <= ends), int(rng.integers(2, 12))
    total, unit = load[:, -1].astype(float), -(-int(load.max()) // steps)
    table = Table(ends, np.arange(80), load, member, np.full(5, None), total, total)
    after = rounded(table, Tasks(end, demand, demand.astype(float), np.zeros(80)), unit)
    assert ((after.member * demand) @ (end[:, None] <= ends) <= after.load).all()
    assert (after.load <= load).all()
    assert all(len(set(profile) - {0}) <= steps for profile in after.load)
    assert (after.real == (after.member * demand).sum(axis=1)).all()
    assert (total - after.real < unit + demand.max()).all()


@pytest.mark.parametrize("epsilon", [0.2, 0.01, 1e-7])
@pytest.mark.parametrize("seed", range(8))
def test_the_method(seed, epsilon):
    instance = upward_instance(seed, top=4000)
    m, judge = model_of(instance), Judge(instance)
    m.net.x[0].fix(seed % 2)
    results = solve(m, method="upward", epsilon=epsilon, rel_gap=0, **({"root": 0} if seed % 2 else {}))
    optimum = max(judge.profit(s) for s in judge.feasible_sets() if (0 in s) == seed % 2)
    assert judge.accepts(m.net)
    assert optimum - 1e-9 <= results.problem.upper_bound <= (1 + epsilon) * pyo.value(m.obj)


def test_the_method_is_deterministic_and_visits_profiles():
    models = [model_of(upward_instance(1, nodes=30, count=70)) for _ in range(2)]
    results = [solve(m, method="upward", epsilon=1e-4, rel_gap=0) for m in models]
    assert models[0].net.selected() == models[1].net.selected()
    assert results[0].solver.profiles == results[1].solver.profiles > 0
    assert results[0].problem.upper_bound <= 1.0001 * results[0].problem.lower_bound


def test_refusals():
    star = nx.Graph((0, leaf, {"capacity": 3}) for leaf in "abcd")
    crossing = su.Instance(star, {"ab": su.Task("a", "b", 1), "up": su.Task("a", 0, 1), "cd": su.Task("c", "d", 1)})
    limited = model_of(one_edge(3, [1, 2]))
    limited.few = pyo.Constraint(expr=sum(limited.net.x.values()) <= 1)
    for m, options, message in [
        (model_of(crossing), {}, "the tasks 'ab', 'cd' conflict"),
        (model_of(crossing), {"root": "a"}, "task 'cd' is not upward"),
        (model_of(crossing), {"root": "z"}, "'z' is not a node"),
        (model_of(one_edge(3, [1]), function=len), {}, "nonlinear objective obj"),
        (model_of(one_edge(3, [1]), "sap"), {}, "SAP block net"),
        (model_of(su.Instance(star, {1: su.Task(0, "a", 1, bag="x")}), "bag"), {}, r"bag net\.one_per_bag\[x\]"),
        (limited, {}, "side constraint few"),
    ]:
        with pytest.raises(ValueError, match=message):
            solve(m, method="upward", **options)
