"""Candidate routes and time windows as data: against networkx, from tables, and their errors."""

import datetime as dt
import io
import itertools
import random
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import networkx as nx
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.network.digraph import Routes

RING = nx.cycle_graph("abcd")
nx.set_edge_attributes(RING, 5, "capacity")
TASK = {"t": su.Task("a", "c", 1)}


def random_graph(seed):
    rng = random.Random(seed)
    graph = nx.gnp_random_graph(6, 0.55, seed=seed, directed=seed % 2 == 1)
    for edge in graph.edges.values():
        edge.update(capacity=rng.randint(1, 6), km=rng.randint(0, 9))
    return graph, {pair: su.Task(*pair, 1) for pair in itertools.permutations(graph, 2)}


def options(instance):
    return dict(zip(instance.tasks, instance._data.options.by_task()))


def links(route):
    return set(map(frozenset, itertools.pairwise(route)))


@pytest.mark.parametrize("seed", range(20))
def test_the_shortest_routes_and_pairs(seed):
    graph, tasks = random_graph(seed)
    singles, pairs = (
        options(su.Instance(graph, tasks, duplex=graph.is_directed(), routes=3, length="km", protected=protected))
        for protected in (False, True)
    )

    def km(*routes):
        return sum(nx.path_weight(graph, list(route), "km") for route in routes)

    for ends in tasks:
        paths = list(nx.all_simple_paths(graph, *ends))
        assert [km(*option) for option in singles[ends]] == sorted(map(km, paths))[:3]
        disjoint = [km(a, b) for a, b in itertools.combinations(paths, 2) if not links(a) & links(b)]
        assert [km(*option) for option in pairs[ends][:1]] == sorted(disjoint)[:1]
        assert all(list(a) in paths and list(b) in paths and not links(a) & links(b) for a, b in pairs[ends])


@pytest.mark.parametrize("seed", range(10))
def test_all_routes_the_widest_and_their_codes(seed):
    graph, tasks = random_graph(seed)
    data = su.Instance(graph, tasks, duplex=graph.is_directed(), routes="any")._data
    found = data.digraph.all_routes(*data.task_ends, 10**6)
    widest = data.widest(np.array(data.capacity), 99)
    for i, ends in enumerate(tasks):
        paths = list(nx.all_simple_paths(graph, *ends))
        assert sorted(list(data.route_along(i, arcs)) for arcs in found[i]) == sorted(paths)
        widths = [min(graph.edges[arc]["capacity"] for arc in itertools.pairwise(path)) for path in paths]
        assert widest[i] == max(widths, default=-1)
        assert all(
            data.digraph.decode(data.digraph.encode(arcs, data.route_words), data.position[ends[0]]) == arcs
            for arcs in found[i]
        )


@pytest.mark.parametrize(("route", "is_path"), [("abc", True), ("ab", False), ("bc", False), ("ababc", False)])
def test_the_check_of_a_route(route, is_path):
    data = su.Instance(RING, TASK, routes="any")._data
    assert data.digraph.are_simple_paths(Routes.of([data.arcs_of((route,))]), *data.task_ends) == is_path


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "not a tree.*routes=4"),
        ({"routes": {"t": [["a", "c"]]}}, r"task 't'.*\('a', 'c'\), which is no edge"),
        ({"routes": {"t": [["a", "b"]]}}, "task 't'.*to its sink 'c'"),
        ({"routes": {"t": [list("ababc")]}}, "task 't'.*visits 'a' twice"),
        ({"routes": {"t": [list("azc")]}}, "task 't'.*'z', which is no node"),
        ({"routes": {"t": list("abc")}}, "task 't'.*list of nodes"),
        ({"routes": {}}, "no entry for task 't'"),
        ({"routes": 0}, "positive integer"),
        ({"routes": 3, "length": "km"}, "length.*of edge"),
        ({"routes": "any", "protected": True}, "task 't': protected="),
        ({"routes": 3_000_000}, 'past the limit of 1,000 .*routes="any"'),
    ],
)
def test_bad_routes(arguments, message):
    with pytest.raises(ValueError, match=message):
        su.Instance(RING, TASK, **arguments)


def test_a_network_from_tables():
    edges = "From;To;Capacity;Distance\na;b;5;1,5\nb;c;5;1\na;c;5;9\n"
    tasks = "id;source;sink;demand\nt;a;c;1\n"
    from_files = su.Instance.from_csv(io.StringIO(edges), io.StringIO(tasks), routes=1, length="Distance")
    frames = (pd.read_csv(io.StringIO(text), sep=";", decimal=",") for text in (edges, tasks))
    assert from_files == su.Instance.from_frames(*frames, routes=1, length="Distance")
    assert options(from_files) == {"t": [(("a", "b", "c"),)]}
    with pytest.raises(ValueError, match=r"not a tree.*routes=4"):
        su.Instance.from_csv(io.StringIO(edges), io.StringIO(tasks))
    with pytest.raises(ValueError, match="line 4: the length is negative"):
        su.Instance.from_csv(io.StringIO(edges.replace(";9", ";-9")), io.StringIO(tasks), routes=1, length="Distance")


def starts(instance):
    return {name: [route[0] for (route,) in of_task] for name, of_task in options(instance).items()}


def test_start_times():
    tasks = {"a": su.Task(1, 8, 1, duration=3), "fixed": su.Task(0, 2, 1)}
    assert starts(su.Instance.from_intervals(tasks, 1, step=2)) == {"a": [1, 3, 5], "fixed": [0]}
    assert starts(su.Instance.from_intervals({"a": su.Task(0.1, 0.6, 1, duration=0.3)}, 1, step=0.1)) == {
        "a": [0.1, 0.2, 0.3]
    }


def test_a_window_across_a_change_of_the_clocks():
    first, last = (datetime(2030, 3, 31, hour, tzinfo=ZoneInfo("Europe/Berlin")) for hour in (1, 5))
    hour = timedelta(hours=1)
    found = starts(su.Instance.from_intervals({"a": su.Task(first, last, 1, duration=hour)}, 1, step=hour))
    assert [start.hour for start in found["a"]] == [1, 3, 4]


@pytest.mark.parametrize(
    ("task", "step", "message"),
    [
        (su.Task(0, 2, 1, duration=3), 1, "task 't'.*does not fit into its window"),
        (su.Task(0, 2, 1, duration=-1), 1, "task 't'.*negative"),
        (su.Task(0, 2, 1, duration=timedelta(1)), 1, "task 't'.*must be a number"),
        (su.Task(date(2030, 1, 1), date(2030, 1, 9), 1, duration=2), None, "task 't'.*timedelta"),
        (su.Task(0, 2, 1, duration=0.5), None, "task 't'.*step="),
        (su.Task(0, 10**9, 1, duration=1), 1, "1,000,000,000 start times.*larger step"),
    ],
)
def test_bad_windows(task, step, message):
    with pytest.raises(ValueError, match=message):
        su.Instance.from_intervals({"t": task}, 1, step=step)


def with_duration(heading, cell, ends="2030-01-01 08:00;2030-01-01 10:00"):
    table = io.StringIO(f"id;start;end;demand;{heading}\nt;{ends};1;{cell}\n")
    step = timedelta(minutes=30) if ":" in ends else 1
    return su.Instance.from_intervals(table, 1, {"duration": heading}, step=step).tasks["t"].duration


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("Time (h)", "1,5"), ("Minutes", "90"), ("Takes", "90 min"), ("Takes", "1h 30m"), ("Takes", "1:30"),
     ("Takes", "PT1H30M"), ("Takes", "0 days 01:30:00")],
)  # fmt: skip
def test_durations_in_a_table_of_dates(heading, cell):
    assert with_duration(heading, cell) == timedelta(minutes=90)


def test_other_durations_in_tables():
    assert (with_duration("Takes", "3", "0;9"), with_duration("Takes", "")) == (3, None)
    frame = pd.DataFrame({"start": [pd.Timestamp("2030-01-01")], "end": [pd.Timestamp("2030-01-04")], "demand": [1]})
    frame["stay"] = pd.Timedelta(days=2)
    assert len(starts(su.Instance.from_intervals(frame, 1, {"duration": "stay"}, step=timedelta(1)))[0]) == 2


@pytest.mark.parametrize(
    ("cell", "message"), [("90", "has no unit"), ("soon", "cannot be read"), ("3 h", "does not fit")]
)
def test_bad_durations_in_a_table(cell, message):
    with pytest.raises(ValueError, match=f"line 2: .*{message}"):
        with_duration("Takes", cell)


def clique(nodes=12):
    graph = nx.complete_graph(nodes)
    nx.set_edge_attributes(graph, 1, "capacity")
    return graph


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"routes": 10**6}, "routes= is past the limit of 1,000"),
        ({"routes": 10**400, "protected": True}, "routes= is past the limit of 1,000"),
        ({"routes": {"a": itertools.repeat([0, 1])}}, "task 'a': its iterator gives more than 10,000"),
        ({"routes": {"a": [[0, "no node", 1]] * 3000}, "protected": True}, "4,498,500 .* up to task 'a'"),
    ],
)
def test_too_many_routes_are_refused_before_any_is_made(options, message):
    with pytest.raises(ValueError, match=message):
        su.Instance(clique(), {"a": su.Task(0, 1, 1)}, **options)


@pytest.mark.parametrize(
    "task",
    [
        su.Task(0, 4, 10**400),
        su.Task(0, 4, 1, -(10**400)),
        su.Task(0, 4, 1, duration=10**400),
        su.Task(0, 10**400, 1, duration=1),
    ],
)
def test_a_number_past_the_range_of_floats(task):
    with pytest.raises(ValueError, match=r"task 'big'.* past the limit"):
        su.Instance.from_intervals({"big": task}, 1)


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
def test_arrows_count_only_where_there_is_a_route_to_choose(kind):
    ring, tasks = kind([(0, 1), (1, 2), (2, 0)]), {"a": su.Task(1, 0, 1)}
    nx.set_edge_attributes(ring, 10, "capacity")
    with pytest.raises(ValueError, match=r"one-way.*duplex=True.*to_undirected"):
        su.Instance(ring, tasks, routes=2)
    assert su.Instance(ring, tasks, routes=2, duplex=True)._data.options.routes == [((1, 2, 0),)]
    ring.remove_edge(2, 0)
    assert su.Instance(ring, tasks, routes=2)._data.options.routes == [((1, 0),)]


@pytest.mark.parametrize(
    "at",
    [
        lambda hour: dt.time(hour) if hour < 24 else dt.time.max,
        lambda hour: np.datetime64("2030-03-04T00", "m") + np.timedelta64(hour, "h"),
        lambda hour: np.datetime64("2030-03-04T00", "ns") + np.timedelta64(hour, "h"),
    ],
)
@pytest.mark.parametrize("hour", [dt.timedelta(hours=1), np.timedelta64(1, "h")])
def test_windows_in_times_of_day_and_numpys_datetimes(at, hour):
    tasks = {name: su.Task(at(20), at(24), 1, duration=2 * hour) for name in "ab"}
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, 1, step=hour))
    m.net.x.fix(1)
    m.order = pyo.Constraint(expr=m.net.end["b"] <= m.net.time_of(at(23)))
    pyo.SolverFactory("subufp").solve(m)
    assert [(row["start"], row["end"]) for row in m.net.task_table()] == [(at(22), at(24)), (at(20), at(22))]
    assert list(m.net.NODES) == [at(k) for k in range(20, 25)]
