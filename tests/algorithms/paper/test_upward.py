import itertools
import math
import random

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.algorithms.paper.upward import groups, scheme
from pyomo_subufp.algorithms.paper.upward.profiles import Table, Tasks
from pyomo_subufp.core.clock import Clock

from ...support import SHAPES, Checker, milp_value, model_of, one_edge, only, random_tree, solve


def upward_instance(seed, nodes=7, count=11, top=400):
    rng = random.Random(seed)
    tree, tasks = random_tree(rng, SHAPES[seed % len(SHAPES)], nodes, lambda: rng.randint(top // 4, top)), {}
    for i in range(count):
        path, demand = nx.shortest_path(tree, rng.randrange(nodes), 0), rng.randint(1, top // 4)
        ends = rng.sample([path[0], rng.choice([*path, 0, 0])], 2)
        tasks[i] = su.Task(*ends, demand, round(demand * rng.uniform(0.8, 1.3), 1))
    return su.Instance(tree, tasks)


def sweep(instance, epsilon, dual=None, absorbs=True, **options):
    data, profit = instance._data, np.array([task.profit for task in instance.tasks.values()])
    return scheme.Scheme(data.network, profit, int(data.numbers([0])[0]), epsilon, dual, absorbs).sweep(
        Clock(), **options
    )


@pytest.mark.parametrize("epsilon", [1e-9, 0.05, 0.3, 1.0])
def test_the_scheme_alone_is_within_epsilon(epsilon):
    inexact = 0
    for seed in range(24):
        instance = upward_instance(seed)
        checker, found = Checker(instance), sweep(instance, epsilon)
        optimum = checker.optimum()
        assert checker.fits(found.chosen)
        assert found.value == pytest.approx(checker.profit(found.chosen))
        assert optimum - 1e-9 <= found.bound <= (1 + epsilon) * found.value + 1e-9
        inexact += found.value < optimum - 1e-6
    assert epsilon < 0.3 or inexact


def crowded_instance(seed, count):
    """Most tasks climb high, and have nearly the same profit per demand, so that one class has many."""
    rng = random.Random(seed)
    tree = random_tree(rng, SHAPES[seed % len(SHAPES)], 5, lambda: rng.randint(300, 700) * count)
    tasks = {}
    for i in range(count):
        path, demand = nx.shortest_path(tree, rng.randrange(1, 5), 0), rng.randint(100, 1500)
        profit = demand * rng.uniform(1.01, 1.2) * rng.choice([1] * 12 + [3, 1e-5])
        tasks[i] = su.Task(path[0], rng.choice([*path[1:], 0, 0, 0]), demand, profit)
    return su.Instance(tree, tasks)


def brute_force(instance):
    checker = Checker(instance)
    chosen = (np.arange(2 ** len(instance.tasks))[:, None] >> np.arange(len(instance.tasks))) & 1
    fits = np.ones(len(chosen), bool)
    for edge, capacity in checker.capacity.items():
        fits &= chosen @ [int(checker.load([i], edge)) for i in instance.tasks] <= int(capacity)
    return (chosen[fits] @ [task.profit for task in instance.tasks.values()]).max()


@pytest.mark.parametrize("absorbs", [False, True])
@pytest.mark.parametrize(("count", "epsilon"), [(17, 0.46), (17, 2.0), (70, 1.0)])
def test_the_guarantee_with_all_of_epsilon_spent_on_rounding(count, epsilon, absorbs, monkeypatch):
    monkeypatch.setattr(scheme, "ROUNDING_SHARE", 0.99 if count < 20 else 0.6)
    rounded_in = 0
    for seed in range(12 if count < 20 else 3 * absorbs):
        instance = crowded_instance(seed, count)
        optimum = brute_force(instance) if count < 20 else milp_value(model_of(instance))
        found = sweep(instance, epsilon, absorbs=absorbs)
        assert Checker(instance).fits(found.chosen)
        assert optimum - 1e-6 <= found.bound <= (1 + epsilon) * found.value + 1e-6
        rounded_in += found.dropped > 0
    assert rounded_in >= (5 if count < 20 else absorbs)


@pytest.mark.parametrize("tasks", [1, 7, 16, 100, 10**6])
@pytest.mark.parametrize("ratio", [1.0001, 1.1, 3])
def test_all_the_roundings_of_a_task_stay_within_their_ratio(tasks, ratio):
    delta = groups.delta_for(tasks, ratio)
    roundings = sum(2**level * delta > 1 for level in range(tasks.bit_length()))
    assert (1 - groups.LOSS * delta) ** roundings >= 1 / ratio - 1e-12
    assert delta >= math.log(ratio) / ratio / groups.LOSS / tasks.bit_length()


def test_a_join_completes_the_largest_dyadic_range_across_it():
    for first, middle, end in itertools.combinations(range(20), 3):
        ranges = [(a, a + size) for size in (2, 4, 8, 16) for a in range(0, 20, size)]
        across = [(a, b) for a, b in ranges if first <= a < middle < b <= end]
        assert groups.completed_group(first, middle, end) == (across[-1] if across else (middle, middle))


def test_huge_unrelated_demands_leave_few_profiles_without_any_shortcut():
    def widest(count, epsilon):
        rng = random.Random(count)
        demands = [rng.randrange(10**11, 10**12) for _ in range(count)]
        network = one_edge(sum(demands) // 2, demands)._data.network
        own = scheme.Scheme(network, np.array(demands, float), 0, epsilon, absorbs=False)
        found = own.sweep(Clock())
        assert found.bound <= (1 + epsilon) * found.value * (1 + 1e-12)
        return own.widest

    assert widest(14, 1e-13) == 2**13
    assert all(widest(count, 0.1) <= 150 * count for count in (14, 56, 224))


@pytest.mark.parametrize("seed", range(18))
def test_narrow_tables_and_closing_by_bounds_keep_the_bound_true(seed, monkeypatch):
    instance = upward_instance(seed)
    checker = Checker(instance)
    optimum, dual = checker.optimum(), np.random.default_rng(seed).random(6) / 2
    results = [
        sweep(instance, 0.01, width=1 + seed % 4),
        sweep(instance, 0.01, dual, enough=optimum * (0.9 + seed / 90)),
    ]
    monkeypatch.setattr(scheme, "MOST_CELLS", 60)
    for found in [*results, sweep(instance, 0.01)]:
        assert checker.fits(found.chosen)
        assert found.bound >= optimum - 1e-9


@pytest.mark.parametrize("seed", range(20))
def test_the_profile_rounding_lemma(seed):
    rng = np.random.default_rng(seed)
    end, demand, ends = rng.integers(0, 3, 80), (10 ** rng.uniform(3, 4 + seed % 2, 80)).astype(int), np.arange(3)
    member = rng.random((3000, 80)) < 0.7
    crosses, delta = end[:, None] <= ends, rng.uniform(0.08, 0.2)
    load = (member * demand) @ crosses
    height = load[:, -1].astype(float)
    table = Table(ends, np.arange(80), load, member, np.full(3000, None), height, height)
    tasks = Tasks(end, demand, demand.astype(float), np.ones(80), np.zeros(80))
    after, dropped = groups.with_rounded_group(table, tasks, np.ones(80, bool), delta)
    assert ((after.member * demand) @ crosses <= after.load).all()
    assert (after.load <= load).all()
    assert (height - after.member @ demand < 2 * delta * height).all()
    assert dropped == (member & ~after.member).sum() > 0
    assert len(np.unique(after.load, axis=0)) < 600 < 2500 < len(np.unique(load, axis=0))


@pytest.mark.parametrize("epsilon", [0.2, 0.01, 1e-7])
@pytest.mark.parametrize("seed", range(8))
def test_the_method(seed, epsilon):
    instance = upward_instance(seed, top=4000)
    m, checker = model_of(instance), Checker(instance)
    m.net.x[0].fix(seed % 2)
    results = solve(m, method="upward", epsilon=epsilon, rel_gap=0, **({"root": 0} if seed % 2 else {}))
    optimum = max(checker.profit(s) for s in checker.feasible_sets() if (0 in s) == seed % 2)
    assert checker.accepts(m.net)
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


def test_one_rounding_loses_at_most_what_delta_allows_for():
    """In the worst class, the small tasks are nearly as large as they may be, and those that go are the densest."""
    delta, demand = 0.1, np.random.default_rng(0).integers(300, 513, (4000, 9))
    demand[:, -1] = 5121 - demand[:, :-1].sum(axis=1)
    dropped = groups._rounded_class(demand, delta)[1]
    profit = demand * np.where(dropped, groups.CLASS_RATIO, 1)
    lost = (profit * dropped).sum(axis=1) / profit.sum(axis=1)
    assert groups.LOSS * delta / 2 < lost.max() <= groups.LOSS * delta


def test_tasks_of_one_class_have_nearly_one_profit_per_demand():
    profit = 1.03 ** np.arange(100)
    tasks = scheme.Scheme(one_edge(50, [1] * 100)._data.network, profit, 0, 0.1)._tasks
    ratios = [profit[tasks.kind == kind].max() / profit[tasks.kind == kind].min() for kind in np.unique(tasks.kind)]
    assert 1.2 < max(ratios) <= groups.CLASS_RATIO


@pytest.mark.parametrize("epsilon", [0.01, 0.5])
def test_the_three_losses_together_stay_within_epsilon(epsilon):
    """Absorbing, the compulsory rounding, and leaving out tasks that are worth nearly nothing."""
    profit = np.append(1.0, 10.0 ** -np.linspace(3, 9, 4095))
    own = scheme.Scheme(one_edge(5000, [1] * 4096)._data.network, profit, 0, epsilon)
    roundings = sum(2**level * own._delta > 1 for level in range(own._steps.bit_length()))
    assert own._left_out > 0
    assert own._most_ratio * (1 - groups.LOSS * own._delta) ** -roundings * (1 + own._left_out) <= 1 + epsilon


@pytest.mark.parametrize("seed", range(6))
def test_epsilon_is_a_share_of_the_whole_objective(seed, monkeypatch):
    """A constant takes nine tenths of the profit, so the tasks' own value must be within a tenth of epsilon."""
    only(monkeypatch, "upward")
    instance = upward_instance(seed, top=4000)
    m = model_of(instance)
    m.obj.expr -= 0.9 * Checker(instance).optimum()
    problem = solve(m, method="upward", epsilon=0.3, rel_gap=0).problem
    assert problem.upper_bound - problem.lower_bound <= 0.3 * abs(problem.lower_bound)
