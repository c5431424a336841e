import copy
import datetime as dt
import io
import math
import pickle
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import pyomo_subufp as su

from ..support import model_of, one_edge, solve


def graph(*edges, kind=nx.Graph):
    tree = kind()
    tree.add_edges_from(edges, capacity=5)
    return tree


@pytest.mark.parametrize(
    ("tree", "task", "message"),
    [
        (graph((0, 1), (1, 2), (2, 0)), None, "cycle 0, 1, 2"),
        (graph((0, 1), (2, 3)), None, r"2 parts: \{0, 1\}; \{2, 3\}"),
        (graph((0, 1), (1, 1)), None, r"\(1, 1\) is a loop"),
        (graph((0, 1), (0, 1), kind=nx.MultiGraph), None, "0 and 1 are joined by parallel edges"),
        (graph((0, 1), (1, 0), kind=nx.DiGraph), None, "parallel edges"),
        (nx.Graph(), None, "no nodes"),
        (nx.Graph([(0, 1)]), None, r"capacity.*edge \(0, 1\) is missing"),
        (nx.Graph([(0, 1, {"capacity": -1})]), None, r"edge \(0, 1\) is negative"),
        (nx.Graph([(0, 1, {"capacity": math.nan})]), None, "NaN"),
        (nx.Graph([(0, 1, {"capacity": "5"})]), None, "must be a number"),
        (graph((0, 1)), su.Task(0, 7, 1), "task 'a': its sink 7 is not a node"),
        (graph((0, 1)), su.Task("0", 1, 1), "it has 0, of type int"),
        (graph((0, 1)), su.Task(0, 1, -2), "demand of task 'a' is negative"),
        (graph((0, 1)), su.Task(0, 1, None), "demand of task 'a' is missing"),
        (graph((0, 1)), su.Task(0, 1, math.inf), "demand of task 'a' is infinite"),
        (graph((0, 1)), su.Task(0, 1, 1, math.nan), "profit of task 'a'"),
        (graph((0, 1)), su.Task(0, 1, 1, bag=math.nan), "cannot name a bag"),
        (graph((0, 1)), su.Task(0, 1, 1, bag=pd.NA), "cannot name a bag"),
        (graph((0, 1)), (0, 1, 1), "task 'a' must be a Task"),
    ],
)
def test_bad_input_is_named(tree, task, message):
    with pytest.raises((ValueError, TypeError), match=message):
        su.Instance(tree, {} if task is None else {"a": task})


def test_an_instance_is_a_frozen_copy():
    tree, tasks = graph((0, 1)), {"a": su.Task(0, 1, 2)}
    instance = su.Instance(tree, tasks)
    tree.edges[0, 1]["capacity"] = instance.tree.edges[0, 1]["capacity"] = 0
    tasks.clear()
    assert instance == su.Instance(graph((1, 0)), {"a": su.Task(0, 1, 2)}) == pickle.loads(pickle.dumps(instance))
    assert instance != su.Instance(tree, instance.tasks)
    assert copy.deepcopy(instance) is instance
    with pytest.raises(AttributeError):
        instance.tasks = {}
    with pytest.raises(TypeError):
        instance.tasks["b"] = None


@pytest.mark.parametrize("kind", ["ufp", "sap"])
@pytest.mark.parametrize(
    ("capacity", "demands", "count"),
    [
        (0.3, [0.1, 0.2], 2),
        (np.float32(0.3), [np.float32(0.1), np.float32(0.2)], 2),
        (Decimal("0.3"), [Decimal("0.1"), Decimal("0.2000001")], 1),
        (np.int8(100), [np.int8(100), np.int8(100)], 1),
        (10**12, [10**12 // 2, 10**12 // 2 + 1], 1),
        (1e30, [6e29, 5e29, 3e29], 2),
        (1e30, [0.5, 0.25], 2),
        (3e-20, [1e-20, 2e-20, 1e-20], 2),
        (0, [0, 1], 1),
        (math.inf, [5, 1e9], 2),
        (1000 * math.pi, [500 * math.pi + 1e-9, 500 * math.pi], 1),
    ],
)
def test_numbers_count_as_typed(kind, capacity, demands, count):
    m = model_of(one_edge(capacity, demands, [1] * len(demands)), kind)
    results = solve(m)
    assert len(m.net.selected()) == count == results.problem.upper_bound
    assert m.net.violations() == []


def test_fractions_are_exact():
    m = model_of(one_edge(1, [Fraction(1, 3)] * 4, [1] * 4))
    assert solve(m).problem.lower_bound == 3


def test_data_too_long_for_64_bits_round_inward_for_solutions_and_outward_for_bounds():
    m = model_of(one_edge(Decimal("2000.00000000000000000002"), [Decimal("1000.00000000000000000001")] * 3, [1] * 3))
    results = solve(m)
    assert (results.problem.lower_bound, results.problem.upper_bound) == (1, 2)
    assert results.solver.termination_condition == "feasible"


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize(("write", "read"), [(nx.write_graphml, nx.read_graphml), (nx.write_gml, nx.read_gml)])
def test_graph_files(kind, write, read):
    write(graph(("a", "b"), ("c", "b"), kind=kind), file := io.BytesIO())
    tasks = {1: su.Task("a", "c", 2)}
    assert su.Instance(read(io.BytesIO(file.getvalue())), tasks) == su.Instance(graph(("a", "b"), ("b", "c")), tasks)


def test_intervals_are_half_open_under_a_step_function():
    day = [dt.datetime(2030, 1, d) for d in range(1, 8)]
    tasks = {"a": su.Task(day[0], day[2], 3), "b": su.Task(day[2], day[4], 3), "c": su.Task(day[4], day[6], 3)}
    for capacity, chosen in [
        (3, "abc"),
        ({day[0]: 3, day[3]: 2, day[4]: 3}, "ac"),
        (pd.Series([3, 0], [day[0], day[5]]), "ab"),
    ]:
        m = model_of(su.Instance.from_intervals(tasks, capacity))
        solve(m)
        assert m.net.selected() == list(chosen)
    assert len(su.Instance.from_intervals({}, 3).tasks) == 0


@pytest.mark.parametrize(
    ("task", "capacity", "message"),
    [
        (su.Task(5, 3, 1), 1, "task 'a' ends at 3, before it starts at 5"),
        (su.Task("09:00", "10:00", 1), 1, "task 'a': '09:00' is not a time"),
        (su.Task(1, dt.date(2030, 1, 1), 1), 1, "cannot be compared"),
        (su.Task(1, 3, 1), {2: 5}, "task 'a' starts at 1, but the capacity is given only from 2"),
        (su.Task(1, 3, 1), [(0, 1), (0, 2)], "two steps at 0"),
        (su.Task(1, 3, 1), {0: -1}, "capacity from 0 is negative"),
    ],
)
def test_bad_intervals(task, capacity, message):
    with pytest.raises(ValueError, match=message):
        su.Instance.from_intervals({"a": task}, capacity)


def test_gml_keeps_large_capacities():
    tree = nx.parse_gml(nx.generate_gml(nx.Graph([("a", "b", {"capacity": 10**10})])))
    assert su.Instance(tree, {}).tree.edges["a", "b"]["capacity"] == 10**10


class Autumn(dt.tzinfo):
    """The hour from two to three comes twice."""

    def utcoffset(self, time):
        return dt.timedelta(hours=2 if time.hour < 2 or (time.hour == 2 and not time.fold) else 1)

    def dst(self, time):
        return self.utcoffset(time) - dt.timedelta(hours=1)


@pytest.mark.parametrize(("ends", "starts", "accepted"), [((45, 0), (15, 1), 2), ((15, 1), (45, 0), 1)])
def test_times_are_instants_when_the_clocks_go_back(ends, starts, accepted):
    zone = Autumn()

    def at(hour, minute=0, fold=0):
        return dt.datetime(2030, 10, 27, hour, minute, tzinfo=zone, fold=fold)

    tasks = {1: su.Task(at(1), at(2, *ends), 1), 2: su.Task(at(2, *starts), at(4), 1)}
    assert solve(model_of(su.Instance.from_intervals(tasks, 1))).problem.lower_bound == accepted
