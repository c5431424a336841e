"""After an edit, the user's own components are what the same script would build, or the edit is refused by name."""

import copy
import pickle
from datetime import datetime, timedelta

import networkx as nx
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

import pyomo_subufp as su
from pyomo_subufp.modeling import components

from ..support import LP_SOLVERS, milp_value, model_of, need, snapshot, solve, transform

EDGE = 0, 1


def day(names, capacity=10, demand=4):
    return su.Instance.from_intervals({name: su.Task(0, 1, demand) for name in names}, capacity)


def count(m):
    return round(solve(m).problem.lower_bound)


def by_list(m):
    m.own = pyo.ConstraintList()
    for i in "abc":
        m.own.add(4 * m.net.x[i] <= m.y)


@pytest.mark.parametrize(
    "declare",
    [
        lambda m: pyo.Constraint(expr=sum(m.net.x.values()) <= 2),
        lambda m: pyo.Constraint(expr=m.y == sum(2 * m.net.x[i] for i in "abc")),
        lambda m: pyo.Expression(expr=sum(m.per_task.values())),
        lambda m: pyo.Constraint(list("abc"), rule=lambda m, i: m.net.x[i] <= m.y),
        lambda m: pyo.Constraint(rule=lambda m: sum(m.net.x[i] for i in "abc") <= 2),
        by_list,
    ],
)
def test_what_was_written_for_all_tasks_refuses_new_ones(declare):
    m = model_of(day("abc"))
    m.y, m.per_task = pyo.Var(), pyo.Var(m.net.TASKS)
    if (component := declare(m)) is not None:
        m.own = component
    before = snapshot(m)
    with pytest.raises(ValueError, match=r"own (names all of|has a row for each of) its TASKS.*rule"):
        m.net.instance = day("abcd")
    assert (snapshot(m), m.net.instance) == (before, day("abc"))


@pytest.mark.parametrize("as_rule", [False, True])
def test_a_row_on_particular_tasks_outlives_them(as_rule):
    m = model_of(day("abc", 99))
    m.f = su.SubmodularFunction(su.Coverage({"a": [1], "b": [2]}))

    def either(m):
        return m.net.x["a"] + m.net.x["b"] + 0 * m.f(m.net.x) <= m.net.demand["a"] / 4

    m.either = pyo.Constraint(rule=either) if as_rule else pyo.Constraint(expr=either(m))
    for names, best in (("ab", 1), ("", 0), ("cd", 2), ("abcd", 3)):
        m.net.instance = day(names, 99)
        assert count(m) == best


def test_a_row_that_may_hold_an_old_number_refuses_the_new_one():
    m = model_of(day("ab"))
    m.early = pyo.Constraint(expr=m.net.load[EDGE] <= 9)
    m.net.capacity[EDGE] = m.net.capacity[EDGE] + 1  # The row was written before this reading.
    m.reserve = pyo.Constraint(expr=m.net.load[EDGE] <= 0.8 * m.net.capacity[EDGE])
    m.budget = pyo.Constraint(expr=m.net.demand["a"] * m.net.x["a"] <= 7)
    for copied in (m, m.clone(), pickle.loads(pickle.dumps(m))):
        with pytest.raises(ValueError, match=r"reserve was written after the capacity of \(0, 1\) was read"):
            copied.net.capacity[EDGE] = 9
        with pytest.raises(ValueError, match="reserve was written after"):
            copied.net.instance = day("ab", 9)
        copied.net.demand["b"] = 1
        with pytest.raises(ValueError, match="budget was written after the demand of 'a'"):
            copied.net.demand["a"] = 8  # in the middle of a run of assignments
        assert (copied.net.capacity[EDGE], copied.net.demand.extract_values()) == (11, {"a": 4, "b": 1})


def test_a_rule_sees_the_users_updated_data():
    m, most = model_of(day("ab", 99)), {"a": 1, "b": 1}
    m.own = pyo.Constraint(m.net.TASKS, rule=lambda m, i: m.net.x[i] <= most[i])
    m.own["b"].deactivate()
    most.update(a=0, b=0, c=1)
    m.net.instance = day("abc", 99)
    assert (count(m), m.net.selected()) == (2, ["b", "c"])


def test_rules_from_a_loop_and_rewritten_rows_keep_their_meaning():
    m = model_of(day("abcd", 99))
    for names in (["a"], ["b"]):
        m.add_component(f"ban_{names[0]}", pyo.Constraint(rule=lambda m: m.net.x[names[0]] <= 0))  # noqa: B023
    m.loose = pyo.Constraint(rule=lambda m: m.net.total_profit <= 0)
    m.loose.set_value(m.net.total_profit <= 9)
    m.net.instance = day("abcde", 99)
    assert count(m) == 3
    m.quota = pyo.Constraint(rule=lambda m: sum(m.net.x.values()) <= 1)
    m.quota.set_value(m.net.x["c"] <= 0)
    with pytest.raises(ValueError, match="quota is no longer what its rule gives"):
        m.net.instance = day("abcdef", 99)


def test_what_was_made_from_old_numbers_and_cannot_change():
    m = model_of(day("ab"))
    m.large = pyo.Set(initialize=lambda m: [i for i in m.net.TASKS if m.net.demand[i] > 3])
    m.half = pyo.Param(m.net.EDGES, initialize=lambda m, u, v: m.net.capacity[u, v] / 2)
    with pytest.raises(ValueError, match="large was made from its demand"):
        m.net.demand["a"] = 1
    with pytest.raises(ValueError, match=r"half would change for \(0, 1\)"):
        m.net.capacity[EDGE] = 4


def test_a_transformed_disjunct_on_the_loads():
    m = model_of(day("ab"))
    m.side = Disjunct([0, 1])
    m.side[0].low = pyo.Constraint(expr=m.net.load[EDGE] <= 1)
    m.choice = Disjunction(expr=list(m.side.values()))
    transform("gdp.bigm", m)
    m.net.capacity[EDGE] = 20
    with pytest.raises(ValueError, match=r"old data into its copy of side\[0\].low"):
        m.net.instance = day("ab", 20, demand=9)


def test_what_was_done_to_a_whole_component_holds_for_new_entries():
    m = model_of(day("ab", 5), "sap")
    m.net.x.fix(1)
    m.net.height.setlb(2)
    m.net.capacity_limit.deactivate()
    m.net.instance = su.Instance.from_intervals({"a": su.Task(0, 1, 4), "c": su.Task(1, 2, 9)}, 5)
    assert (m.net.x["c"].fixed, m.net.x["c"].value, m.net.height["c"].lb) == (True, 1, 2)
    assert not m.net.capacity_limit[1, 2].active
    m.net.x.fix()  # at the present values, which a new task does not have
    m.net.instance = day("ad")
    assert not m.net.x["d"].fixed
    m.net.x.unfix()
    with pytest.raises(ValueError, match=r"no plan .*x\[d\]"):
        m.net.to_csv("never written")


def test_no_assignment_undoes_another():
    m = model_of(day("ab", 4))
    m.net.profit["b"] = 9
    m.net.demand["a"] = 3
    m.net.profit["a"].set_value(2)
    m.net.capacity[EDGE] = 5
    expected = su.Instance.from_intervals({"a": su.Task(0, 1, 3, 2), "b": su.Task(0, 1, 4, 9)}, 5)
    assert (m.net.instance, count(m)) == (expected, 9)


@pytest.mark.parametrize(
    "look",
    [
        lambda m, row: row.expr,
        lambda m, row: m.net[1].load[EDGE],
        lambda m, row: m.net[2].instance,
        lambda m, row: m.clone(),
        lambda m, row: copy.deepcopy(m),
        lambda m, row: milp_value(m),
        lambda m, row: milp_value(m, "glpk"),
        lambda m, row: m.add_component("y", pyo.Var()),
    ],
)
def test_a_loop_of_assignments_rebuilds_each_block_just_a_few_times(look, monkeypatch):
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock([1, 2], instance=day(range(30), 100))
    m.obj = pyo.Objective(expr=m.net[1].total_profit + m.net[2].total_profit, sense=pyo.maximize)
    m.own = pyo.Constraint([1], rule=lambda m, t: sum(m.net[t].demand[i] * m.net[t].x[i] for i in range(30)) <= 50)
    builds, build, row = [], components.build, m.own[1]
    monkeypatch.setattr(components, "build", lambda *arguments: builds.append(1) or build(*arguments))
    for i in m.net[1].TASKS:
        for t in m.net:
            m.net[t].demand[i] = m.net[t].demand[i] + 1
            m.net[t].profit[i] = 2
    assert len(builds) == 3
    look(m, row)
    assert (len(builds), count(m)) == (5, 2 * (10 + 20))
    assert type(m) is pyo.ConcreteModel


def test_a_rule_that_fails_for_a_waiting_assignment_undoes_those():
    m = model_of(day("abc"))
    m.own = pyo.Constraint(m.net.TASKS, rule=lambda m, i: m.net.x[i] <= 8 // m.net.demand[i])
    m.net.demand["a"] = 2
    m.net.demand["b"] = 0
    with pytest.raises(ValueError, match="keeps the old: the rule of own fails for 'b'"):
        solve(m)
    assert (m.net.demand.extract_values(), count(m)) == ({"a": 2, "b": 4, "c": 4}, 3)


def test_a_rewritten_limit_stays_when_another_capacity_changes():
    m = model_of(su.Instance.from_intervals({"a": su.Task(0, 1, 4), "b": su.Task(1, 2, 4)}, 1))
    m.net.capacity_limit[0, 1].set_value(m.net.load[0, 1] <= 4)
    m.net.capacity[1, 2] = 4
    assert count(m) == 2


def test_a_day_without_tasks_keeps_the_resources():
    capacity = {"cpu": 4, "ram": 8}
    m = model_of(su.Instance.from_intervals({"a": su.Task(0, 1, {"cpu": 1})}, capacity))
    m.net.instance = su.Instance.from_intervals({}, capacity)
    assert (list(m.net.TASKS), list(m.net.RESOURCES)) == ([], ["cpu", "ram"])


def test_a_row_on_all_options_holds_again_when_its_task_returns_and_refuses_more():
    def windows(names, end=4):
        return su.Instance.from_intervals({name: su.Task(0, end, 1, duration=2) for name in names}, 9)

    m = model_of(windows("ab"))
    m.ban = pyo.Constraint(expr=sum(m.net.option["a", k] for k in range(3)) <= 0)
    m.net.instance = windows("b")
    m.net.instance = windows("ab")
    assert count(m) == 1
    with pytest.raises(ValueError, match="ban names all of the options of task 'a'"):
        m.net.instance = windows("ab", end=5)


def test_a_link_that_is_lit_gets_candidate_routes():
    ring = nx.cycle_graph(4)
    nx.set_edge_attributes(ring, 10, "capacity")
    ring.add_edge(0, 2, capacity=0)
    m = pyo.ConcreteModel()
    m.net = su.UFPGraphBlock(instance=su.Instance(ring, dict.fromkeys("abc", su.Task(0, 2, 10)), routes=3))
    m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    m.net.capacity[0, 2] = 10
    assert count(m) == 3


def refused_by_every_solver(m, message):
    for name in ("subufp", *LP_SOLVERS):
        if name != "subufp":
            need(name)
        with pytest.raises(ValueError, match=message):
            pyo.SolverFactory(name).solve(m)


@pytest.mark.parametrize("form", ["rectangles", "_no_overlap_form"])
def test_a_limit_that_is_switched_after_it_was_built_in(form):
    m = model_of(day("ab", 5), formulation="rectangle") if form == "rectangles" else model_of(day("ab", 5), "sap")
    transform("subufp.linearize", m).net.capacity_limit[EDGE].deactivate()
    refused_by_every_solver(m, rf"net.{form} was built while the limit of edge \(0, 1\) was on")
    m.net.capacity_limit[EDGE].activate()
    assert milp_value(m) == 1


@pytest.mark.parametrize("turn", [lambda m: m.w.set_value(-1), lambda m: m.obj.set_sense(pyo.minimize)])
def test_a_linearized_term_that_is_later_pushed_down(turn):
    m = model_of(day("a"))
    m.w = pyo.Param(initialize=1, mutable=True)
    m.f = su.SubmodularFunction(su.Coverage({"a": {1}}, 5))
    m.obj.expr += m.w * m.f(m.net.x)
    assert milp_value(transform("subufp.linearize", m)) == 6
    turn(m)
    refused_by_every_solver(m, "f in obj is pushed down")


@pytest.mark.parametrize("solver", LP_SOLVERS)
def test_a_huge_capacity_is_no_big_m(solver):
    m = transform("subufp.linearize", model_of(day("abc", 2**40), "sap"))
    assert (milp_value(m, solver), m.net.violations()) == (3, [])
    m.high = pyo.Constraint(expr=m.net.height["a"] >= 100)
    refused_by_every_solver(m, "allows only low heights.*now high does")
    m = model_of(day("abc", 2**40), "sap")
    m.net.height["a"].setlb(100)
    with pytest.raises(ValueError, match=r"no_overlap has no MILP .*all tasks stacked take 12"):
        transform("subufp.linearize", m)


@pytest.mark.parametrize("through_a_variable", [False, True])
def test_the_times_of_two_blocks_need_one_scale(through_a_variable):
    eight, hour = datetime(2030, 3, 4, 8), timedelta(hours=1)

    def model(**options):
        m = pyo.ConcreteModel()
        for name, first, step in (("charger", eight + 2 * hour, hour), ("dock", eight, hour / 2)):
            van = su.Task(first, eight + 12 * hour, 1, duration=2 * hour)
            instance = su.Instance.from_intervals({"van": van}, 1, step=step)
            m.add_component(name, su.UFPTreeBlock(instance=instance, **options))
            m.component(name).x.fix(1)
        m.between = pyo.Var()
        between = m.between if through_a_variable else m.dock.start["van"]
        m.charged = pyo.Constraint(expr=m.charger.end["van"] <= between)
        m.loading = pyo.Constraint(expr=m.between <= m.dock.start["van"])
        m.obj = pyo.Objective(expr=m.dock.start["van"])
        return m

    refused_by_every_solver(model(), r"ties the times of .* time_scale=")
    solve(m := model(time_scale=(eight, hour)))
    assert m.charger.task_table()[0]["end"] == m.dock.task_table()[0]["start"] == eight + 4 * hour
