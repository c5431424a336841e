import io
import math
import pickle
import threading

import networkx as nx
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import identify_variables
from pyomo.gdp import Disjunct, Disjunction

import pyomo_subufp as su
from pyomo_subufp.modeling import loads

from ..support import (
    BLOCKS,
    LP_SOLVERS,
    Checker,
    milp_value,
    model_of,
    need,
    one_edge,
    random_instance,
    solve,
    transform,
    violated_constraints,
)

KINDS = pytest.mark.parametrize("kind", list(BLOCKS))


@pytest.fixture(params=["plain sums", "running sums"])
def either_load(request, monkeypatch):
    if request.param == "running sums":
        monkeypatch.setattr(loads, "PLAIN_TERMS_ANYWAY", -(10**9))


@KINDS
@pytest.mark.parametrize("formulation", ["capacity", "rectangle"])
@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_copies_are_whole_and_separate(kind, formulation, copy, either_load):
    instance = random_instance(3, bags=True)
    f = su.Coverage({i: {i, k % 2} for k, i in enumerate(instance.tasks)})
    m = pyo.ConcreteModel()
    m.net = BLOCKS[kind](instance=lambda _: instance, formulation=formulation)
    m.f = su.SubmodularFunction(f)
    m.obj = pyo.Objective(expr=m.f(m.net.x), sense=pyo.maximize)
    twin = copy(m)
    assert solve(twin).problem.lower_bound == Checker(instance, kind == "sap").optimum(f) == pyo.value(twin.obj)
    assert violated_constraints(twin) == []
    assert m.net.selected() == []


def test_a_clone_keeps_a_callable_that_cannot_be_copied():
    class Counting:
        lock = None

        def __call__(self, chosen):
            with self.lock:
                return len(chosen)

    f = Counting()
    f.lock = threading.Lock()
    assert solve(model_of(one_edge(3, [1, 2, 2]), function=f).clone()).problem.lower_bound == 2


@KINDS
def test_indexed_abstract_and_nested(kind):
    calls = []

    def instance(b, t):
        calls.append(t)
        return one_edge(pyo.value(b.model().size[t]), [2, 3, 4])

    def at_most_two(net, t):
        net.two = pyo.Constraint(expr=sum(net.x.values()) <= 2)

    m = pyo.AbstractModel()
    m.T = pyo.Set()
    m.size = pyo.Param(m.T)
    m.outer = pyo.Block()
    m.outer.net = BLOCKS[kind](m.T, instance=instance, rule=at_most_two)
    m.f = su.SubmodularFunction(rule=lambda m: su.Coverage({0: {"a"}}, {"a": pyo.value(m.size[1])}))
    m.obj = pyo.Objective(
        rule=lambda m: sum(b.total_profit + m.f(b.x) for b in m.outer.net.values()), sense=pyo.maximize
    )
    concrete = m.create_instance({None: {"T": {None: [1, 2]}, "size": {1: 4, 2: 9}}})
    assert calls == [1, 2]
    solve(concrete)
    assert [b.selected() for b in concrete.outer.net.values()] == [[0], [0, 2]]
    assert concrete.outer.net.ctype is pyo.Block


@KINDS
@pytest.mark.parametrize("formulation", ["capacity", "rectangle"])
def test_tuples_as_labels_and_edges_either_way(kind, formulation, either_load):
    tree = nx.Graph([((0, 0), (0, 1), {"capacity": 4}), ((0, 1), "hub", {"capacity": 9})])
    tasks = {
        ("a", 1): su.Task((0, 0), "hub", 3, 2, ("bag", 1)),
        "b": su.Task("hub", (0, 0), 2),
        ("c", (1, 2)): su.Task("hub", (0, 1), 6),
    }
    m = model_of(
        su.Instance(tree, tasks),
        kind,
        su.Coverage({name: {name, 0} if name != "b" else {0} for name in tasks}),
        formulation=formulation,
    )
    solve(m)
    assert m.net.selected() == [("a", 1), ("c", (1, 2))]
    assert m.net.load["hub", (0, 1)] is m.net.load[(0, 1), "hub"]
    assert pyo.value(m.net.load["hub", (0, 1)]) == 9 == m.net.capacity["hub", (0, 1)]
    assert ((0, 1), (0, 0)) in m.net.capacity_limit
    assert m.net.x["a", 1].value == 1
    m.pprint(io.StringIO())
    with pytest.raises(KeyError):
        m.net.load[(0, 0), "hub"]


def test_labels_that_pyomo_would_merge_are_refused():
    tasks = {("a", (1, 2)): su.Task("a", "b", 1), ("a", 1, 2): su.Task("a", "b", 1)}
    with pytest.raises(ValueError, match="become one index"):
        model_of(su.Instance(one_edge(1, []).tree, tasks))


@KINDS
@pytest.mark.parametrize("solver", [*LP_SOLVERS, "subufp"])
@pytest.mark.parametrize("formulation", ["capacity", "rectangle"])
def test_odd_but_ordinary_input(kind, solver, formulation, either_load):
    tree = nx.Graph(
        [(0, 1, {"capacity": 0}), (1, 2, {"capacity": math.inf}), (2, 3, {"capacity": 5}), (3, 4, {"capacity": 1})]
    )
    tasks = {
        "shut": su.Task(0, 1, 1),
        "free": su.Task(1, 2, 7),
        "still": su.Task(3, 3, 9),
        "big": su.Task(2, 3, 6),
        "nil": su.Task(0, 3, 0),
    }
    m = transform("subufp.linearize", model_of(su.Instance(tree, tasks), kind, formulation=formulation))
    assert milp_value(m, solver) == 3
    assert m.net.selected() == ["free", "still", "nil"]
    assert m.net.violations() == []
    assert not m.net.x["big"].fixed


@KINDS
def test_long_paths_take_linear_space(kind):
    n = 3000
    tree = nx.path_graph(n)
    nx.set_edge_attributes(tree, 10, "capacity")
    m = model_of(su.Instance(tree, {i: su.Task(i, n - 1 - i, 1 + i % 3, 1 + i % 5) for i in range(n // 3)}), kind)
    rows = m.component_data_objects(pyo.Constraint)
    assert sum(len(list(identify_variables(c.body))) for c in rows) < 8 * n
    m.cap = pyo.Constraint(expr=m.net.load[n // 2, n // 2 - 1] <= 7)
    assert solve(m).problem.lower_bound == 35
    assert violated_constraints(m) == []


@KINDS
@pytest.mark.parametrize("gdp", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize("solver", ["highs", "subufp"])
def test_inside_disjuncts(kind, gdp, solver, either_load):
    instances = [random_instance(seed, tasks=5, bags=True) for seed in (1, 2)]
    f = su.Coverage({f"t{i}": {i, i + 1} for i in range(5)})
    m = pyo.ConcreteModel()
    m.f, m.worth, m.way = su.SubmodularFunction(f), pyo.Var(bounds=(0, 99)), Disjunct([0, 1])
    for way, instance in zip(m.way.values(), instances):
        way.net = BLOCKS[kind](instance=instance)
        way.earns = pyo.Constraint(expr=m.worth <= m.f(way.net.x) + way.net.total_profit)
    m.choice = Disjunction(expr=list(m.way.values()))
    m.obj = pyo.Objective(expr=m.worth, sense=pyo.maximize)
    with pytest.raises(ValueError, match=r"Disjunct.*gdp\.bigm"):
        solve(m)
    transform(gdp, transform("subufp.linearize", m))
    judges = [Checker(instance, kind == "sap") for instance in instances]
    assert milp_value(m, solver) == pytest.approx(max(j.optimum(lambda s, j=j: f(s) + j.profit(s)) for j in judges))
    (net,) = [way.net for way in m.way.values() if way.indicator_var.value]
    assert net.violations() == []
    net.x.set_values(dict.fromkeys(net.x, 1))
    assert net.violations()


@pytest.mark.parametrize("solver", LP_SOLVERS)
@pytest.mark.parametrize(("kind", "function"), [("sap", None), ("ufp", su.Coverage({0: {1}}))])
def test_other_solvers_refuse_black_boxes(solver, kind, function):
    need(solver)
    with pytest.raises(Exception, match=r"(?i)nonlinear|degree|not support|external"):
        pyo.SolverFactory(solver).solve(model_of(one_edge(3, [1, 2]), kind, function))


def test_violations_are_exact():
    m = model_of(one_edge(10**12, [10**12 // 2, 10**12 // 2 + 1]))
    m.net.x.set_values({0: 1, 1: 0.9999999}, skip_validation=True)
    assert m.net.violations() == ["edge ('a', 'b') carries 1000000000001, which is 1 over its capacity"]
    m.net.capacity_limit["b", "a"].deactivate()
    assert m.net.violations() == []
    m.net.x[1].set_value(0.5, skip_validation=True)
    assert m.net.violations() == ["x of task 1 is 0.5, not 0 or 1"]


def test_storage_violations():
    m = model_of(one_edge(0.3, [0.1, 0.2]), "sap")
    m.net.x.set_values({0: 1, 1: 1})
    for heights, fault in [
        ((0.2, 0), None),
        ((0, 0.3 - 0.2), None),
        ((0.1, 0), "overlap on edge"),
        ((0, 0.15), "outside its bottleneck"),
    ]:
        m.net.height.set_values(dict(enumerate(heights)))
        assert [fault in line for line in m.net.violations()] == [True] * bool(fault)
        assert pyo.value(m.net.no_overlap.body) == bool(fault)


def test_tables_and_blockers(either_load):
    tree = nx.Graph([("a", "b", {"capacity": 0.5}), ("b", "c", {"capacity": math.inf})])
    tasks = {
        "in": su.Task("a", "c", 0.4, 9, "x"),
        "wide": su.Task("a", "b", 0.3),
        "twin": su.Task("b", "c", 1, 1, "x"),
        "loss": su.Task("a", "a", 1, -1),
    }
    m = model_of(su.Instance(tree, tasks), "sap")
    m.gentle = pyo.Constraint(expr=m.net.load["b", "c"] <= 1)
    solve(m)
    assert m.net.task_table()[0] == {
        "id": "in",
        "source": "a",
        "sink": "c",
        "demand": 0.4,
        "profit": 9,
        "bag": "x",
        "selected": True,
        "height": 0,
    }
    assert m.net.task_table(frame=True)["selected"].tolist() == [True, False, False, False]
    assert m.net.edge_table() == [
        {"u": "a", "v": "b", "capacity": 0.5, "load": 0.4, "slack": 0.1},
        {"u": "b", "v": "c", "capacity": math.inf, "load": 0.4, "slack": math.inf},
    ]
    assert m.net.blockers("wide") == [{"constraint": "net.capacity_limit[a,b]", "edge": ("a", "b"), "excess": 0.2}]
    assert {row["constraint"] for row in m.net.blockers("twin")} >= {"gentle", "net.one_per_bag[x]"}
    assert m.net.blockers("loss") == m.net.blockers("in") == []
    with pytest.raises(ValueError, match="no task 'nope'"):
        m.net.blockers("nope")


def test_fragmentation_blocks_a_task():
    m = model_of(one_edge(5, [1, 3]), "sap")
    m.net.x[0].value, m.net.height[0].value = 1, 2
    assert m.net.blockers(1) == [{"constraint": "net.no_overlap", "edge": None, "excess": 1}]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda m: su.UFPTreeBlock(instance=m.net.instance, formulation="box"), "'box'"),
        (lambda m: su.UFPTreeBlock(instance=nx.Graph()), "must be an Instance"),
        (lambda m: m.add_component("b", su.UFPTreeBlock(instance=lambda m: 3)), "must return an Instance"),
        (lambda m: su.SubmodularFunction(3), "callable"),
        (lambda m: su.SubmodularFunction(su.Coverage({"0": {1}}))(m.net.x), "data for '0'"),
        (lambda m: su.SubmodularFunction(su.Coverage([[1]]))(m.net.x), "1 rows, but is applied to 2"),
        (lambda m: su.SubmodularFunction(len)({0: 2 * m.net.x[0]}), "must be a binary variable"),
    ],
)
def test_bad_declarations(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make(model_of(one_edge(3, [1, 2])))
