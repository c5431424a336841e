"""Parallel links and rules for routes, as users give them. `tests/differential/networks.py` checks the solutions."""

import io
import random

import networkx as nx
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp import plot

from ..support import solve

LINKS = "u,v,capacity,km,duct\na,b,5,10,x\na,b,7,12,x;y\nb,c,9,10,\na,c,4,50,z\n"
DEMANDS = "id,source,sink,demand,profit\nt,a,c,6,3\ns,a,b,5,2\n"


def from_text(**arguments):
    return su.Instance.from_csv(io.StringIO(LINKS), io.StringIO(DEMANDS), length="km", **arguments)


def model(instance, block=su.UFPGraphBlock):
    m = pyo.ConcreteModel()
    m.net = block(instance=instance)
    m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    return m


def grid(size, capacity):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(size, size))
    nx.set_edge_attributes(graph, capacity, "capacity")
    return graph


def random_tasks(graph, count, most):
    rng = random.Random(count)
    return {i: su.Task(*rng.sample(list(graph), 2), rng.randint(1, most)) for i in range(count)}


@pytest.mark.parametrize("routes", [3, "any"])
def test_parallel_links_from_a_table(routes):
    m = model(from_text(routes=routes, parallel=True))
    solve(m)
    assert (m.net.links("t"), m.net.links("s")) == ([("a", "b", 1), ("b", "c", 0)], [("a", "b", 0)])
    assert [(row["key"], row["load"]) for row in m.net.edge_table() if row["v"] == "b"] == [(0, 5), (1, 6)]
    links = plot.network(m.net, positions={"a": (0, 0), "b": (4, 0), "c": (2, 3)}).collections[0].get_segments()
    assert {tuple(link[1]) for link in links if link[0][1] == link[2][1]} == {(2, 0.5), (2, -0.5)}


def test_a_repeated_link_names_the_remedy():
    with pytest.raises(ValueError, match="parallel=True"):
        from_text(routes=3)


def test_graphml_and_frames_agree_with_the_table():
    expected = from_text(routes=2, parallel=True, protected=True, risks="duct")
    links = pd.read_csv(io.StringIO(LINKS)).assign(duct=[["x"], ["x", "y"], [], ["z"]])
    rules = {"routes": 2, "length": "km", "protected": True, "risks": "duct"}
    assert su.Instance.from_frames(links, pd.read_csv(io.StringIO(DEMANDS)), parallel=True, **rules) == expected
    graph = nx.from_pandas_edgelist(links.assign(duct=["x", "x;y", "", "z"]), "u", "v", True, nx.MultiGraph)
    graph = nx.parse_graphml("".join(nx.generate_graphml(graph)))
    assert su.Instance(graph, expected.tasks, **rules) == expected


def test_a_multigraph_without_parallel_links_keeps_pairs_as_keys():
    net = model(su.Instance(nx.MultiGraph(grid(2, 1)), {}, routes=1)).net
    assert set(net.EDGES) == set(grid(2, 1).edges)


@pytest.mark.parametrize(
    ("rule", "arguments"),
    [
        ("max_length", {"max_length": {"t": 19}}),
        ("max_length", {"max_length": {"t": 19}, "routes": "any"}),
        ("demand_on_route", {"demand_on_route": lambda task, route: None if task == "t" else 1}),
    ],
)
def test_blockers_name_the_rule(rule, arguments):
    m = model(from_text(**{"routes": 3, "parallel": True} | arguments))
    solve(m)
    assert m.net.selected() == ["s"] and rule in m.net.blockers("t")[0]["constraint"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"max_length": {"t": -1}}, "task 't'.*max_length|max_length.*task 't'"),
        ({"max_length": {"typo": 5}}, "typo"),
        ({"protected": {"t": "nodes"}}, "task 't'"),
        ({"routes": {"t": "all", "s": 1}}, "task 't'"),
        ({"demand_on_route": lambda task, route: -1}, "task 't'"),
        ({"demand_on_route": lambda task, route: 1, "routes": "any"}, "demand_on_route"),
    ],
)
def test_bad_rules(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        from_text(**{"routes": 3, "parallel": True} | arguments)


def test_version_4_as_it_is_stored():
    settings = '{""kind"": ""graph"", ""duplex"": false, ""resources"": ""[]"", ""step"": ""null"", ""typed"": []}'
    edges = f'u,v,capacity,key,length,"subufp 4 {settings}"\n'
    edges += "a,b,5,0,10.0,\na,b,7,1,12.0,\na,c,4,0,50.0,\nb,c,9,0,10.0,\n"
    tasks = "id,source,sink,demand,profit,bag,routes,route_keys,max_length\n"
    tasks += 't,a,c,6,3,,"""any""",[],30.0\ns,a,b,5,2,,"[[[""a"",""b""]],[[""a"",""b""]]]","[[[0]],[[1]]]",\n'
    instance = from_text(routes={"t": "any", "s": 2}, parallel=True, max_length={"t": 30})
    assert su.Instance.from_csv(io.StringIO(edges), io.StringIO(tasks)) == instance
    files = io.StringIO(newline=None), io.StringIO(newline=None)
    instance.to_csv(*files)
    assert [file.getvalue() for file in files] == [edges, tasks]


def test_a_callback_gets_the_table():
    m = model(from_text(routes="any", parallel=True))
    tables = []
    solve(m, callback=lambda event: tables.append(event.task_table(m.net)))
    assert tables[-1] == m.net.task_table()


def test_commit_holds_against_a_better_task():
    ring = grid(2, 5)
    m = model(su.Instance(ring, {"old": su.Task(0, 1, 5, 1)}, routes="any"), su.SAPGraphBlock)
    solve(m)
    m.net.commit(["old"])
    m.net.instance = su.Instance(ring, {"new": su.Task(0, 1, 5, 9), "old": su.Task(0, 1, 5, 1)}, routes="any")
    solve(m)
    assert (m.net.route("old"), m.net.route("new")) == ([0, 1], [0, 2, 3, 1])


@pytest.mark.parametrize("block", [su.UFPGraphBlock, su.SAPGraphBlock])
def test_routes_are_short_where_there_is_room(block):
    graph = grid(6, 200)
    for k, edge in enumerate(graph.edges):
        graph.edges[edge]["km"] = 1 + k * 7 % 11
    tasks = random_tasks(graph, 40, 3)
    m = model(su.Instance(graph, tasks, routes="any", length="km"), block)
    solve(m, time_limit=5)
    for i, task in tasks.items():
        assert nx.path_weight(graph, m.net.route(i), "km") == nx.shortest_path_length(
            graph, task.source, task.sink, "km"
        )


def test_modules_are_bounded_by_flows_and_none_is_spare():
    graph = grid(5, 1000)
    tasks = random_tasks(graph, 80, 9)
    m = pyo.ConcreteModel()
    m.net = su.UFPGraphBlock(instance=su.Instance(graph, tasks, routes="any"))
    m.net.x.fix(1)
    m.n = pyo.Var(m.net.EDGES, [10, 40], domain=pyo.NonNegativeIntegers)
    m.paid = pyo.Constraint(
        m.net.EDGES, rule=lambda m, u, v: m.net.load[u, v] <= 10 * m.n[u, v, 10] + 40 * m.n[u, v, 40]
    )
    m.obj = pyo.Objective(expr=sum({10: 2, 40: 5}[size] * m.n[u, v, size] for u, v, size in m.n))
    flows = sum(task.demand * nx.shortest_path_length(graph, task.source, task.sink) for task in tasks.values())
    assert solve(m, time_limit=1).problem.lower_bound >= np.floor(flows * 5 / 40)
    for (u, v, size), count in m.n.items():
        assert not count.value or m.paid[u, v].uslack() < size


@pytest.mark.parametrize("routes", [2, "any"])
def test_a_cut_explains_an_overload(routes):
    graph = nx.disjoint_union(grid(4, 100), grid(4, 100))
    graph.add_edges_from([(3, 16), (15, 28)], capacity=10)
    tasks = {"large": su.Task(0, 31, 9)} | {i: su.Task(i, 16 + i, 2) for i in range(8)} | {"near": su.Task(0, 5, 30)}
    m = model(su.Instance(graph, tasks, routes=routes))
    m.net.x.fix(1)
    assert (
        "net.capacity_limit[3,16], net.capacity_limit[15,28] cannot hold: these 2 links carry 20, and the demands that "
        "must cross them need 25. The largest of those 9: 'large' with 9, 0 with 2, 1 with 2"
    ) in solve(m, time_limit=20).solver.termination_message


def test_a_cut_explains_a_task_that_is_too_wide():
    graph = grid(6, 20)
    m = model(su.Instance(graph, {"big": su.Task(14, 35, 25)}, routes="any"))
    m.net.x.fix(1)
    assert "[29,35], net.capacity_limit[34,35] cannot hold: these 2 links each carry at most 20, and task 'big'" in (
        solve(m).solver.termination_message
    )


def test_the_spectrum_marks_fixed_channels():
    m = model(from_text(routes=3, parallel=True), su.SAPGraphBlock)
    solve(m)
    m.net.commit(["t"])
    (hatched,) = (shapes for shapes in plot.spectrum(m.net).collections if shapes.get_label() == "fixed")
    assert len(hatched.get_paths()) == 2
