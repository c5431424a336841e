"""Several resources, duplex links, and capacities that change."""

import itertools
import pickle
import random
import runpy
from pathlib import Path

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

import pyomo_subufp as su
from pyomo_subufp.algorithms.paper import contention
from pyomo_subufp.algorithms.paper.level_relaxations import rectangle_levels
from pyomo_subufp.modeling import loads
from pyomo_subufp.problem.presolve import presolve
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ..support import (
    SHAPES,
    milp_value,
    model_of,
    one_edge,
    only,
    random_instance,
    random_tree,
    solve,
    subsets,
    transform,
)


def layered(seed, count=8, nodes=7):
    rng = random.Random(seed)
    tree = nx.DiGraph(random_tree(rng, SHAPES[seed % len(SHAPES)], nodes, lambda: 0))
    for arc in tree.edges:
        tree.edges[arc]["capacity"] = {"cpu": rng.randint(2, 8), "ram": rng.randint(6, 16) / 2}
    demands = [{"cpu": rng.randint(0, 4), "ram": rng.randint(1, 9) / 2} for _ in range(count)]
    tasks = {i: su.Task(*rng.sample(range(nodes), 2), d, rng.randint(1, 9)) for i, d in enumerate(demands)}
    return su.Instance(tree, tasks, duplex=True)


def carried(instance, chosen):
    tree = instance.tree
    load = {(*arc, r): 0 for arc in tree.edges for r in ("cpu", "ram")}
    for task in map(instance.tasks.get, chosen):
        for arc, r in itertools.product(
            itertools.pairwise(nx.shortest_path(tree, task.source, task.sink)), task.demand
        ):
            load[(*arc, r)] += task.demand[r]
    return load


def fits(instance, chosen):
    tree = instance.tree
    return all(load <= tree.edges[u, v]["capacity"][r] for (u, v, r), load in carried(instance, chosen).items())


@pytest.mark.parametrize("running_sums", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_every_solver_and_form_agrees_with_brute_force(seed, running_sums, monkeypatch):
    if running_sums:
        monkeypatch.setattr(loads, "PLAIN_TERMS_ANYWAY", -(10**9))
    instance = layered(seed)
    best = max(sum(instance.tasks[i].profit for i in s) for s in subsets(instance.tasks) if fits(instance, s))
    m = model_of(instance)
    drawn = transform("subufp.restrict_heights", m.clone(), heights="lossless")
    assert solve(m).problem.lower_bound == solve(drawn).problem.lower_bound == best
    drawn.net.capacity_limit.deactivate()
    assert milp_value(drawn) >= round(milp_value(pickle.loads(pickle.dumps(m))), 6) == best
    load = carried(instance, m.net.selected())
    assert {key: pyo.value(m.net.load[key]) for key in load} == load
    assert {(row["u"], row["v"], row["resource"]): row["load"] for row in m.net.edge_table()} == load
    assert 0 < solve(m, method="cr").problem.lower_bound <= best
    assert fits(instance, m.net.selected())


@pytest.mark.parametrize("seed", range(6))
def test_the_survivors_of_the_papers_scheme_fit_every_layer(seed):
    instance, rng = layered(seed, count=60, nodes=12), np.random.default_rng(0)
    for level in rectangle_levels(presolve(ModelReader(model_of(instance)).problem).problem):
        for _ in range(30):
            point = np.ones(len(level.columns))
            sampled = contention.sample(point, 0.3, rng)
            alive = contention.survivors(level.stairs, sampled, level.lp.draw_heights(point, rng))
            assert fits(instance, level.columns[alive].tolist())


def test_the_components_go_by_resource_and_direction():
    jobs = {"a": su.Task(0, 5, {"cpu": 4, "ram": 16}), "b": su.Task(0, 5, {"cpu": 1})}
    net = model_of(su.Instance.from_intervals(jobs, {"cpu": 64, "ram": 256})).net
    assert (list(net.RESOURCES), list(net.EDGES)) == (["cpu", "ram"], [(0, 5)])
    assert (net.demand["a", "cpu"], net.demand["b", "ram"], net.capacity_limit[5, 0, "ram"].ub) == (4, 0, 256)
    assert net.task_table()[1]["demand_ram"] == 0
    one = model_of(su.Instance.from_intervals({"b": jobs["b"]}, {"cpu": 3}))
    assert (one.net.capacity[0, 5], one.net.capacity[5, 0, "cpu"], one.net.demand["b", "cpu"]) == (3, 3, 1)
    tasks = {"up": su.Task("a", "b", 3), "down": su.Task("b", "a", 3)}
    for graph, chosen in ((nx.Graph, ["up", "down"]), (nx.DiGraph, ["up"])):
        m = model_of(su.Instance(graph([("a", "b", {"capacity": 3})]), tasks, duplex=True), "sap")
        solve(m)
        assert (m.net.selected(), pyo.value(m.net.load["b", "a"])) == (chosen, 3 * (len(chosen) - 1))


@pytest.mark.parametrize(
    ("capacity", "demand", "kind", "message"),
    [
        ({"cpu": 1, "ram": 1}, {"gpu": 1}, "ufp", "task 't' asks for 'gpu'"),
        ({"cpu": 1, "ram": 1}, 1, "ufp", "the demand of task 't' is one number"),
        (1, {"cpu": 1, "ram": 1}, "ufp", r"edge \('a', 'b'\) is one number"),
        ({"cpu": 1, "ram": -1}, {}, "ufp", r"edge \('a', 'b'\), resource 'ram', is negative"),
        ({"cpu": 1, "ram": 1}, {"cpu": 1}, "sap", "storage allocation takes one resource"),
    ],
)
def test_bad_resources_are_named(capacity, demand, kind, message):
    with pytest.raises(ValueError, match=message):
        model_of(su.Instance(nx.Graph([("a", "b", {"capacity": capacity})]), {"t": su.Task("a", "b", demand)}), kind)


def test_resources_in_a_dat_file():
    path = Path(__file__).parents[2] / "models" / "resources_ufp.py"
    m = runpy.run_path(str(path))["model"].create_instance(str(path.with_suffix(".dat")))
    assert (solve(m).problem.lower_bound, m.net.selected()) == (18, ["b", "c", "d"])


@pytest.mark.parametrize("solver", ["subufp", "highs", "appsi_highs"])
@pytest.mark.parametrize("kind", ["ufp", "sap"])
def test_a_changed_capacity_is_seen_by_the_next_solve_and_by_tables(kind, solver):
    instance = one_edge(5, [4, 3, 20])
    m, solver = transform("subufp.linearize", model_of(instance, kind)), pyo.SolverFactory(solver)
    for capacity, best in ((5, 4), (7.5, 7), (40, 27), (3, 3)):
        m.net.capacity["b", "a"] = capacity
        solver.solve(m)
        assert (round(pyo.value(m.obj), 6), m.net.violations()) == (best, [])
        assert m.net.capacity["a", "b"] == m.net.edge_table()[0]["capacity"] == capacity
    m.net.capacity.store_values({("a", "b"): 2})
    assert "edge ('a', 'b') carries 3, which is 1 over its capacity" in m.net.violations()
    assert instance.tree.edges["a", "b"]["capacity"] == 5


def test_what_has_the_old_capacity_built_in_refuses_by_name():
    instance = one_edge(5, [4, 3])
    edited, either = model_of(instance), pyo.ConcreteModel()
    edited.net.capacity_limit["a", "b"].set_value(edited.net.load["a", "b"] <= 4)
    either.side = Disjunct([0, 1])
    either.side[0].net = su.UFPTreeBlock(instance=instance)
    either.choice = Disjunction(expr=list(either.side.values()))
    for m, value, message in [
        (model_of(instance, formulation="rectangle"), 9, "net.rectangles was built from it"),
        (edited, 9, "net.capacity_limit for edge .* was rewritten"),
        (transform("gdp.bigm", either).side[0], 9, r"side\[0\].net .* a Disjunct that was transformed"),
        (model_of(instance), -1, r"edge \('a', 'b'\) is negative"),
        (model_of(instance), "9", "must be a number"),
    ]:
        with pytest.raises(ValueError, match=message):
            m.net.capacity["a", "b"] = value
        assert (m.net.capacity["a", "b"], m.net.instance) == (5, instance)


def test_a_warm_start_that_no_longer_fits_is_repaired(monkeypatch):
    m = model_of(random_instance(1, nodes=30, tasks=300, top=3000, spread=True))
    value, before = solve(m, rel_gap=0.02).problem.lower_bound, set(m.net.selected())
    for row in sorted(m.net.edge_table(), key=lambda row: -row["load"])[:3]:
        m.net.capacity[row["u"], row["v"]] = row["load"] - 1
    assert len(m.net.violations()) == 3
    only(monkeypatch)
    results = solve(m, warmstart=True)
    assert results.problem.lower_bound >= 0.97 * value
    assert "repair" in [record["stage"] for record in results.solver.progress]
    assert len(before - set(m.net.selected())) <= 6
    assert m.net.violations() == []
