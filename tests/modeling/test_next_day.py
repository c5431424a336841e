"""Rebuilding a block in place. `tests/differential/routes.py` compares many such days with brute force."""

import gc
import pickle

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.modeling import loads

from ..support import LP_SOLVERS, need, snapshot, solve, transform

LINE = nx.Graph([("p", "q", {"capacity": 5}), ("q", "r", {"capacity": 5})])
TASKS = {name: su.Task("p", "r", 2, profit, bag) for name, profit, bag in zip("abcd", (5, 4, 3, 9), "xxyz")}


def day(names, graph=LINE):
    return su.Instance(graph, {name: TASKS[name] for name in names})


def model(block=su.UFPTreeBlock, instance=None):
    m = pyo.ConcreteModel()
    m.net = block(instance=instance or day("abc"))
    m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("solver", ["subufp", *LP_SOLVERS])
@pytest.mark.parametrize("copy", [lambda m: m, lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
@pytest.mark.parametrize("has_running_sums", [False, True])
def test_rows_and_fixings_follow_for_any_solver(solver, copy, has_running_sums, monkeypatch):
    if solver != "subufp":
        need(solver)
    monkeypatch.setattr(loads, "PLAIN_TERMS_ANYWAY", -1000 if has_running_sums else 1000)
    m = model()
    m.pair = pyo.Constraint(expr=m.net.x["a"] + m.net.x["b"] >= 1)
    m.light = pyo.Constraint(expr=m.net.load["q", "p"] <= 4)
    m.net.x["c"].fix(0)
    turned = nx.Graph([("r", "q", {"capacity": 9}), ("q", "p", {"capacity": 9})])
    m.net.instance = day("dcb", turned)
    m = copy(m)
    pyo.SolverFactory(solver).solve(m)
    assert (m.net.selected(), pyo.value(m.obj), list(m.net.x), m.net.violations()) == (["d", "b"], 13, list("dcb"), [])
    m.net.instance = day("acd")  # The row on a task that returns holds for it again.
    m.net.demand["d"] = 3
    pyo.SolverFactory(solver).solve(m)
    assert (m.net.selected(), m.net.instance.tasks["d"].demand) == (["a"], 3)


def test_a_persistent_solver_object_follows():
    m, highs = model(), pyo.SolverFactory("highs")
    highs.solve(m)
    m.net.instance = day("bcd")
    highs.solve(m)
    assert m.net.selected() == ["b", "d"]


def test_terms_and_rules_follow():
    m = model(su.SAPTreeBlock)
    m.called = su.SubmodularFunction(lambda chosen: 10 * ("d" in chosen), monotone=True)
    m.covered = su.SubmodularFunction(su.Coverage({"a": [1], "c": [1, 2]}))
    m.peak = pyo.Var()
    m.under = pyo.Constraint(m.net.TASKS, rule=lambda m, i: m.net.height[i] + m.net.demand[i] <= m.peak)
    m.obj.set_value(m.called(m.net.x) + 3 * m.covered(m.net.x) - m.peak)
    m.net.instance = day("bcd")
    m.net.demand["c"] = 3
    assert (solve(m).problem.lower_bound, list(m.under)) == (pytest.approx(10 + 6 - 5), list("bcd"))


def test_a_member_of_an_indexed_block_that_was_linearized():
    m = pyo.ConcreteModel()
    m.net = su.SAPTreeBlock([1, 2], instance=day("ab"))
    m.obj = pyo.Objective(expr=sum(net.total_profit for net in m.net.values()), sense=pyo.maximize)
    transform("subufp.linearize", m)
    m.net[2].instance = day("bcd")
    pyo.SolverFactory("highs").solve(m)
    assert (pyo.value(m.obj), m.net[2].violations()) == (5 + 13, [])


@pytest.mark.parametrize("index", [(), ([1],)])
def test_a_block_that_another_blocks_rule_has_returned(index):
    m = pyo.ConcreteModel()
    m.outer = pyo.Block(*index, rule=lambda *_: su.SAPTreeBlock(instance=day("ab")))
    (net,) = m.outer.values()
    m.obj = pyo.Objective(expr=net.total_profit, sense=pyo.maximize)
    net.instance = day("bcd")
    assert solve(m.clone()).problem.lower_bound == 13


def matrix_term(m):
    m.f = su.SubmodularFunction(su.FacilityLocation(np.eye(3)))
    m.obj.set_value(m.f(m.net.x))


def failing_rule(m):
    m.own = pyo.Constraint(m.net.TASKS, rule=lambda m, i: m.net.x[i] <= {"a": 1, "b": 1, "c": 1}[i])


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (matrix_term, "f in obj matches the rows of a matrix"),
        (failing_rule, "the rule of own fails for 'd'"),
        (lambda m: m.add_component("late", pyo.Block(m.net.TASKS)), "late is indexed by its sets"),
        (lambda m: transform("subufp.restrict_heights", m), "net.rectangles was built from it"),
        (lambda m: m.net.capacity_limit["p", "q"].set_value(m.net.x["a"] <= 1), "net.capacity_limit was rewritten"),
        (lambda m: m.net.one_per_bag["x"].set_value(m.net.x["a"] <= 1), r"net.one_per_bag\[x\] was rewritten"),
        (lambda m: m.net.del_component("NODES"), "NODES was deleted"),
    ],
)
@pytest.mark.parametrize("block", [su.UFPTreeBlock, su.SAPTreeBlock])
def test_what_cannot_follow_leaves_the_model_as_it_was(block, edit, message):
    m = model(block)
    m.uses = pyo.Constraint(expr=m.net.x["a"] <= m.net.x["c"])
    edit(m)
    value = solve(m).problem.lower_bound
    before, instance = snapshot(m), m.net.instance
    with pytest.raises(ValueError, match=message):
        m.net.instance = day("dcb", nx.Graph([("r", "p", {"capacity": 1.5})]))
    assert (snapshot(m), m.net.instance, m.net.x["a"].name) == (before, instance, "net.x[a]")
    assert (solve(m.clone()).problem.lower_bound, m.net.violations()) == (value, [])


def test_a_row_on_a_period_that_the_new_timeline_divides():
    m = model(instance=su.Instance.from_intervals({"a": su.Task(0, 4, 1)}, 3))
    m.low = pyo.Constraint(expr=m.net.load[0, 4] <= 1)
    tomorrow = su.Instance.from_intervals({"a": su.Task(0, 4, 1), "b": su.Task(2, 6, 1)}, 3)
    with pytest.raises(ValueError, match="low uses the load from 0 to 4"):
        m.net.instance = tomorrow
    m.del_component("low")
    m.low = pyo.Constraint(m.net.EDGES, rule=lambda m, u, v: m.net.load[u, v] <= 1)
    m.net.instance = tomorrow
    assert solve(m).problem.lower_bound == 1


def test_an_option_keeps_its_variable_under_another_number():
    m = model(instance=su.Instance.from_intervals({"a": su.Task(0, 6, 1, duration=2)}, 3))
    m.net.option["a", 3].fix(1)
    m.net.instance = su.Instance.from_intervals({"a": su.Task(2, 6, 1, duration=2)}, 3)
    solve(m)
    assert (m.net.option["a", 1].fixed, pyo.value(m.net.start["a"])) == (True, 3)
    with pytest.raises(ValueError, match=r"net.option\[a,1\] is fixed at 1"):
        m.net.instance = su.Instance.from_intervals({"a": su.Task(4, 6, 1, duration=2)}, 3)


@pytest.mark.parametrize("duration", [None, 2])
def test_the_model_does_not_grow_with_the_days(duration):
    def instance(today):
        return su.Instance.from_intervals(
            {k: su.Task(k, k + 3, 1, 1, k // 2, duration) for k in range(today, today + 6)}, 2
        )

    m = model(su.SAPTreeBlock, instance(0))
    m.first = pyo.Constraint(expr=m.net.x[0] <= 1)
    counts = []
    for today in range(1, 301):
        m.net.instance = instance(today)
        if today % 100 == 0:
            gc.collect()
            counts.append(len(gc.get_objects()))
    assert counts[2] - counts[1] < 50 and len(m.net._gone_variables) == 1
