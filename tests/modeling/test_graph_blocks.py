"""Blocks whose tasks have routes or start times: in Pyomo, in the solver, and in the reports."""

import itertools
import pickle
import random
from collections import Counter
from datetime import datetime, timedelta

import matplotlib
import networkx as nx
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from pyomo.opt import SolverResults

import pyomo_subufp as su
from pyomo_subufp import plot
from pyomo_subufp.solver.reading import any_route_reader

from ..support import only, solve, transform

matplotlib.use("agg")
TRIANGLE = nx.Graph([(0, 1, {"capacity": 4}), (1, 2, {"capacity": 3}), (0, 2, {"capacity": 5})])
TRIANGLE.add_node("island")
TASKS = {
    "a": su.Task(0, 1, 4, 8),
    "b": su.Task(0, 1, 3, 5),
    "c": su.Task(0, 1, 2, 3),
    "cut off": su.Task(0, "island", 1),
}
BLOCKS = su.UFPGraphBlock, su.SAPGraphBlock


@pytest.fixture(params=["listed", "any", "searched"])
def routes(request, monkeypatch):
    if request.param == "searched":
        monkeypatch.setattr(any_route_reader, "MOST_STEPS", 0)
    return 2 if request.param == "listed" else "any"


def model(routes, block=su.UFPGraphBlock, graph=TRIANGLE, tasks=TASKS):
    m = pyo.ConcreteModel()
    m.net = block(instance=su.Instance(graph, tasks, routes=routes))
    m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_what_a_planner_sees(routes, block, copy):
    m = model(routes, block)
    results = solve(m, load_solutions=False)
    m.solutions.load_from(results)
    m = copy(m)
    assert ("candidate routes" in results.solver.termination_message) == (routes == 2)
    assert [m.net.route(name) for name in TASKS] == [[0, 1], [0, 2, 1], None, None]
    assert [(row["load"], pyo.value(m.net.load[row["v"], row["u"]])) for row in m.net.edge_table()] == [
        (4, 4),
        (3, 3),
        (3, 3),
    ]
    assert m.net.violations() == []
    assert m.net.blockers("cut off") == [{"constraint": "no route", "edge": None, "excess": None, "route": None}]
    (reason,) = m.net.blockers("c", removal=True)
    assert (reason["edge"], reason["excess"], reason["route"], reason["remove"]) == ((0, 1), 2, [0, 1], ["a"])
    m.net.x["c"] = 1
    assert m.net.violations()[0] == "task 'c' is accepted, but has no route"


def test_duals_and_what_if(routes):
    m = model(routes)
    solve(m)
    duals = {(row["u"], row["v"]): row["dual_estimate"] for row in m.net.edge_table(duals=True)}
    assert duals[0, 2] == 0 and 1.5 - 1e-6 <= duals[0, 1] == pytest.approx(duals[1, 2]) and duals[0, 1] <= 5 / 3 + 1e-6
    m.net.capacity[2, 1] = 5
    assert solve(m, warmstart=True).problem.lower_bound == 16


def test_why_it_is_infeasible(routes):
    m = model(routes)
    m.net.x["cut off"].fix(1)
    assert "task 'cut off' has no route" in solve(m).solver.termination_message
    m.net.x.fix(1)
    m.net.x["cut off"].fix(0)
    message = solve(m).solver.termination_message
    assert "net.capacity_limit[0,1], net.capacity_limit[1,2] cannot hold: these 2 links carry 7," in message


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda m: su.UFPTreeBlock(instance=m.net.instance, concrete=True), "needs a UFPGraphBlock"),
        (lambda m: su.UFPGraphBlock(instance=m.net.instance, formulation="rectangle", concrete=True), "need a tree"),
        (lambda m: transform("subufp.restrict_heights", m), "net: .*need a tree"),
        (lambda m: solve(m, method="cr", relaxation="rectangle"), "needs a tree, and net has routes"),
        (lambda m: solve(m, method="upward"), "not the routes of net"),
        (lambda m: plot.tree(m.net), "plot.network"),
        (lambda m: plot.schedule(m.net), "needs a timeline"),
        (lambda m: m.net.route("z"), "no task 'z'"),
    ],
)
def test_what_needs_a_tree_is_refused(routes, use, message):
    with pytest.raises(ValueError, match=message):
        use(model(routes))


def test_contention_resolution_runs_over_the_capacities():
    results = solve(model(2), method="cr", rel_gap=0)
    assert [one_pass["relaxation"] for one_pass in results.passes] == ["capacity"]
    assert results.passes[0]["levels"][0]["point"]["net"]["a"] == pytest.approx(1)


@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize("routes", [2, "any"])
def test_transformations(routes, block):
    m = model(routes, block)
    scaled = m.clone()
    scaled.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    scaled.scaling_factor[scaled.obj] = 10
    assert solve(pyo.TransformationFactory("core.scale_model").create_using(scaled)).problem.lower_bound == 130
    m.either = Disjunct([0, 1])
    m.either[0].quiet = pyo.Constraint(expr=m.net.load[0, 2] <= 2)
    m.either[1].quiet = pyo.Constraint(expr=m.net.x["a"] == 0)
    m.one = Disjunction(expr=list(m.either.values()))
    for name in ("subufp.linearize", "gdp.bigm"):
        transform(name, m)
    assert (solve(m).problem.lower_bound, m.net.route("c"), m.net.violations()) == (11, [0, 2, 1], [])
    transform("core.relax_integer_vars", m)
    assert block is su.SAPGraphBlock or solve(m).problem.lower_bound > 11


def test_the_model_does_not_grow_with_the_slots():
    wide = nx.Graph((u, v, {"capacity": 10**6}) for u, v in TRIANGLE.edges)
    wide.add_node("island")
    sizes = {
        (m.nvariables(), m.nconstraints()) for m in (model(2, su.SAPGraphBlock, graph) for graph in (TRIANGLE, wide))
    }
    assert len(sizes) == 1


def grid_model(block, routes, seed=0):
    rng = random.Random(seed)
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5))
    nx.set_edge_attributes(graph, 60, "capacity")
    tasks = {k: su.Task(*rng.sample(range(25), 2), rng.randint(1, 3)) for k in range(60)}
    m = model(routes, block, graph, tasks)
    m.net.x.fix(1)
    m.peak = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.obj.set_value(-m.peak)
    return m, tasks


@pytest.mark.parametrize("routes", [6, "any"])
def test_the_least_spectrum_is_proved_by_the_search_and_the_bound_alone(routes, monkeypatch):
    only(monkeypatch, "slots", "ruin-recreate", "link prices", "relaxation")
    m, tasks = grid_model(su.SAPGraphBlock, routes)
    m.under = pyo.Constraint(m.net.TASKS, rule=lambda m, i: m.net.height[i] + m.net.demand[i] <= m.peak)
    assert pyo.check_optimal_termination(solve(m))
    cells = Counter(
        (frozenset(link), m.net.height[i].value + k)
        for i, task in tasks.items()
        for link in itertools.pairwise(m.net.route(i))
        for k in range(task.demand)
    )
    assert (max(cells.values()), 1 + max(slot for _, slot in cells)) == (1, m.peak.value)
    ax = plot.spectrum(m.net, task=0)
    assert len(ax.collections[0].get_paths()) == sum(len(m.net.route(i)) - 1 for i in tasks)


def test_the_least_congestion_is_proved_by_the_search_and_the_bound_alone(monkeypatch):
    only(monkeypatch, "rerouting", "link prices")
    m, tasks = grid_model(su.UFPGraphBlock, "any")
    m.under = pyo.Constraint(m.net.EDGES, rule=lambda m, u, v: m.net.load[u, v] <= m.peak)
    assert pyo.check_optimal_termination(solve(m))
    load = Counter()
    for i, task in tasks.items():
        load.update(dict.fromkeys(map(frozenset, itertools.pairwise(m.net.route(i))), task.demand))
    assert max(load.values()) == m.peak.value


@pytest.mark.parametrize("routes", [3, "any"])
def test_a_callable_over_many_options_is_searched_and_counted(routes, monkeypatch):
    only(monkeypatch, "candidates", "surrogate", "relaxation")
    m, _ = grid_model(su.UFPGraphBlock, routes)
    m.net.x.unfix()
    m.net.capacity.store_values(4)
    calls = []
    m.f = su.SubmodularFunction(lambda chosen: calls.append(1) or len({i * i % 41 for i in chosen}), monotone=True)
    m.obj.set_value(m.f(m.net.x))
    results = solve(m, time_limit=1.5, rel_gap=0)
    assert results.solver.function_calls == len(calls)
    assert results.problem.lower_bound == pyo.value(m.obj) > 10 and m.net.violations() == []


def test_one_seed_gives_one_routing_on_any_number_of_threads():
    found = []
    for threads in (1, 2):
        m, _ = grid_model(su.SAPGraphBlock, "any", seed=1)
        m.under = pyo.Constraint(m.net.TASKS, rule=lambda m, i: m.net.height[i] + m.net.demand[i] <= m.peak)
        solve(m, threads=threads, rel_gap=0.1)
        found.append(m.net.task_table())
    assert found[0] == found[1]


def test_the_picture_of_a_network():
    m = pyo.ConcreteModel()
    m.net = su.UFPGraphBlock(instance=su.Instance(TRIANGLE, {"$x$": su.Task(0, 1, 3)}, routes=1, protected=True))
    m.net.x.fix(1)
    solve(m)
    at = {0: (0, 0), 1: (4, 0), 2: (2, 3), "island": (9, 9)}
    ax = plot.network(m.net, task="$x$", positions=at)
    drawn = {
        line.get_label(): line.get_segments()[0][::2].tolist()
        for line in ax.collections
        if " of $" in line.get_label() and "ends" not in line.get_label()
    }
    assert drawn == {"route of $x$": [[0, 0], [4, 0]], "backup of $x$": [[0, 0], [2, 3], [4, 0]]}
    assert not any(text.get_parse_math() for text in ax.get_legend().get_texts())
    with pytest.raises(ValueError, match="no entry for the node 1"):
        plot.network(m.net, positions={0: (0, 0)})


@pytest.mark.parametrize("block", [su.UFPTreeBlock, su.SAPTreeBlock])
def test_windows_in_dates(block):
    noon, hour = datetime(2030, 5, 6, 12), timedelta(hours=1)
    tasks = {
        name: su.Task(noon, noon + 5 * hour, 2, profit, duration=2 * hour) for name, profit in zip("abc", (5, 4, 3))
    }
    m = pyo.ConcreteModel()
    m.net = block(instance=su.Instance.from_intervals(tasks, 3, step=hour / 2))
    m.net.x["a"].fix(1)
    m.after = pyo.Constraint(expr=m.net.start["a"] >= m.net.end["b"] + 1)
    m.due = pyo.Constraint(expr=m.net.end["a"] <= m.net.time_of(noon + 4.5 * hour))
    m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    solve(m)
    times = [(row["start"], row["end"]) for row in m.net.task_table()]
    assert times == [(noon + 2.5 * hour, noon + 4.5 * hour), (noon, noon + 2 * hour), (None, None)]
    assert {(row["excess"], row["start"]) for row in m.net.blockers("c")} == {(1, noon + hour / 2)}
    bars = {bars.get_label(): len(bars.get_paths()) for bars in plot.schedule(m.net).collections}
    assert bars == {"window": 2, "running": 2, "rejected": 1}
    assert block is su.UFPTreeBlock or len(plot.rectangles(m.net).collections[0].get_paths()) == 2


@pytest.mark.parametrize("method", ["auto", "greedy"])
@pytest.mark.parametrize("block", BLOCKS)
def test_there_is_a_greedy_solution_even_if_the_time_is_up(routes, block, method):
    tasks = {i: su.Task(0, 1, 1) for i in range(300)}
    solve(m := model(routes, block, tasks=tasks), time_limit=1e-9, method=method)
    assert (m.net.edge_table()[0]["slack"], m.net.violations()) == (0, [])  # The direct link is full.


def test_a_long_route_survives_scaling_and_a_results_file(tmp_path):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 60))
    nx.set_edge_attributes(grid, 5, "capacity")
    m, other = (model("any", graph=grid, tasks={"a": su.Task(0, 239, 3)}) for _ in range(2))
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.obj] = 2.0
    scaling = pyo.TransformationFactory("core.scale_model")
    solve(scaled := scaling.create_using(m))
    scaling.propagate_solution(scaled, m)
    assert len(m.net.route("a")) >= 63 and m.net.violations() == []

    results = solve(m)
    m.solutions.store_to(results)
    results.write(filename=str(tmp_path / "results.json"), format="json")
    (saved := SolverResults()).read(filename=str(tmp_path / "results.json"), format="json")
    saved.solution[0]._cuid = False  # which Pyomo needs, and does not write
    other.solutions.load_from(saved, default_variable_value=0)
    assert other.net.route("a") == m.net.route("a")


def test_a_fraction_is_not_accepted(routes):
    m = model(routes)
    solve(m)
    m.net.x["a"].set_value(0.9, skip_validation=True)
    assert (m.net.selected(), m.net.route("a"), m.net.task_table()[0]["selected"]) == (["b"], None, False)
