"""Instances and plans that are written to files, and read back."""

import csv
import io
import itertools
import math
import os
import re
from datetime import date, datetime, timedelta
from fractions import Fraction
from zoneinfo import ZoneInfo

import networkx as nx
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su

from ..support import snapshot, solve

FORMULAS = ["=1+1", "'=1+1", "'", "-5", "+a", "@b", "007", "a,b", 'say "hi"', "NA", "Total", "\u00e9"]
AWKWARD = [" padded ", "", "two\nlines", "\ttab", "e\u0301", 1, "1", -2.5, ("a", 2), date(2030, 1, 2), Fraction(1, 3)]
LOCAL = datetime(2030, 10, 27, 1, tzinfo=ZoneInfo("Europe/Berlin"))
HOUR = timedelta(hours=1)


def ring(nodes, capacity=4):
    graph = nx.cycle_graph(nodes)
    nx.set_edge_attributes(graph, dict.fromkeys(graph.edges, capacity), "capacity")
    return graph


def labelled(labels, **options):
    tasks = {name: su.Task(name, labels[k - 2], 1 + k % 2, k - 1.5, labels[k % 5]) for k, name in enumerate(labels)}
    return su.Instance(ring(labels), tasks, **options)


def placed():
    graph = ring([1, 2, 3])
    graph.add_node(9)
    nx.set_node_attributes(graph, {v: (-v, 0.5) for v in graph}, "pos")
    return su.Instance(graph, {"a": su.Task(1, 2, 1), "cut off": su.Task(1, 9, 1)}, routes=2)


INSTANCES = {
    "formulas": lambda: labelled(FORMULAS, routes=2),
    "awkward": lambda: labelled(AWKWARD, routes="any"),
    "protected": lambda: labelled(FORMULAS[:5], routes=1, protected=True, duplex=True),
    "positions": placed,
    "duplex tree": lambda: su.Instance(
        nx.DiGraph([(0, 1, {"capacity": math.pi})]), {0: su.Task(0, 1, 1 / 3)}, duplex=True
    ),
    "resources": lambda: su.Instance(
        nx.Graph([("a", "b", {"capacity": {"cpu": math.inf, 2: 0.3}})]), {"t": su.Task("a", "b", {2: 0.1})}
    ),
    "one node": lambda: su.Instance(nx.empty_graph(1), {}),
    "no tasks": lambda: su.Instance.from_intervals({}, 3),
    "days": lambda: su.Instance.from_intervals(
        {"a": su.Task(date(2030, 1, 1), date(2030, 1, 9), 2)}, {date(2030, 1, 1): 3, date(2030, 1, 4): 2}
    ),
    "windows": lambda: su.Instance.from_intervals(
        {"a": su.Task(-1, 2, 2, duration=0.5), "b": su.Task(0, 1, 1)}, 2, step=0.25
    ),
    "local windows": lambda: su.Instance.from_intervals(
        {"a": su.Task(LOCAL, LOCAL + 4 * HOUR, 2, duration=HOUR)}, 2, step=HOUR
    ),
}


def model(instance, storage=False):
    m = pyo.ConcreteModel()
    m.net = (su.SAPGraphBlock if storage and instance._data.copies == 1 else su.UFPGraphBlock)(instance=instance)
    m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("storage", [False, True])
@pytest.mark.parametrize("kind", INSTANCES)
def test_an_instance_and_its_plan_are_read_back(kind, storage, tmp_path):
    files = [tmp_path / name for name in ("edges.csv", "tasks.csv", "plan.csv")]
    here = model(INSTANCES[kind](), storage)
    solve(here)
    here.net.instance.to_csv(*files[:2])
    here.net.to_csv(files[2])
    instance = su.Instance.from_csv(*files[:2])
    assert instance == here.net.instance and dict(instance.tasks) == dict(here.net.instance.tasks)
    assert instance._data.positions == here.net.instance._data.positions
    there = model(instance, storage)
    there.net.read_csv(files[2])
    assert (there.net.task_table(), there.net.violations()) == (here.net.task_table(), [])
    assert pyo.value(there.obj) == pyo.value(here.obj)
    for file in files:
        for cell in (cell for row in csv.reader(io.StringIO(file.read_text("utf-8-sig"), newline="")) for cell in row):
            assert not cell.lstrip().startswith(("=", "+", "@", "-")) or math.isfinite(float(cell))


def test_version_3_as_it_is_stored():
    """This text must stay readable."""
    edges = (
        'u,v,capacity,"subufp 3 {""kind"": ""graph"", ""duplex"": false, ""resources"": ""[]"", ""step"": ""null"", '
        '""typed"": [""nodes""]}"\n1,2,5,\n2,3,inf,\n1,3,1/3,\n'
    )
    tasks = 'id,source,sink,demand,profit,bag,routes\n\'=a,1,3,2,-1.5,,"[[[1,2,3]]]"\n'
    graph = nx.Graph([(1, 2, {"capacity": 5}), (2, 3, {"capacity": math.inf}), (1, 3, {"capacity": Fraction(1, 3)})])
    expected = su.Instance(graph, {"=a": su.Task(1, 3, 2, -1.5)}, routes={"=a": [[1, 2, 3]]})
    assert su.Instance.from_csv(io.StringIO(edges), io.StringIO(tasks)) == expected
    for damaged, message in [
        ((edges.replace("subufp 3", "subufp 5"), tasks), "upgrade"),
        ((edges.replace("1,2,5", "1,2,five"), tasks), "line 2: 'five'"),
        ((edges, tasks.replace(",2,-1.5", ',"1,200",-1.5')), "line 2: '1,200' is ambiguous"),
        ((edges, tasks + tasks.splitlines()[1]), "line 3: the id '=a' is repeated"),
        ((edges, tasks.replace("1,2,3", "1,4,3")), "task '=a'.*no node"),
    ]:
        with pytest.raises(ValueError, match=message):
            su.Instance.from_csv(*map(io.StringIO, damaged))


def test_a_label_that_cannot_be_written(tmp_path):
    with pytest.raises(ValueError, match=r"frozenset.*cannot be written"):
        su.Instance.from_intervals({frozenset("a"): su.Task(0, 1, 1)}, 1).to_csv(tmp_path / "e", tmp_path / "t")
    assert not list(tmp_path.iterdir())


PLAN = "id,source,sink,demand,profit,bag,selected,route,height\na,0,1,3,1,,True,0 > 1,0\nb,0,1,3,1,,True,0 > 2 > 1,1\n"


def small(routes):
    return model(su.Instance(ring(3), dict.fromkeys("ab", su.Task(0, 1, 3)), routes=routes), storage=True)


@pytest.mark.parametrize("routes", [2, "any"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\nb,", "\nc,", "line 3: task 'c' is no task"),
        ("\nb,", "\na,", "line 3: task 'a' is listed twice"),
        ("b,0,1,3", "b,0,1,2", "line 3: task 'b': its demand is '2', but 3"),
        ("b,0,1", "b,0,2", "line 3: task 'b': its sink"),
        ("0 > 2 > 1", "0 > 2", "line 3: task 'b': .*'0 > 2'"),
        ("True,0 > 2", "maybe,0 > 2", "line 3: task 'b': selected"),
        ("> 1,1", "> 1,", "line 3: task 'b': its height"),
        ("b,0,1,3,1,,True,0 > 2 > 1,1\n", "", "no line for task 'b'"),
        (",height", ",note", "line 1: there is no column 'height'"),
    ],
)
def test_a_plan_that_does_not_match(routes, old, new, message):
    m = small(routes)
    before = snapshot(m)
    with pytest.raises(ValueError, match=message):
        m.net.read_csv(io.StringIO(PLAN.replace(old, new)))
    assert snapshot(m) == before


@pytest.mark.parametrize("routes", [2, "any"])
def test_a_plan_that_matches_but_is_infeasible(routes):
    m = small(routes)
    m.net.read_csv(io.StringIO(PLAN.replace("0 > 2 > 1", "0 > 1")))
    assert m.net.violations() == [
        "edge (0, 1) carries 6, which is 2 over its capacity",
        "tasks 'a' and 'b' overlap on edge (0, 1)",
    ]
    m.net.x["b"].fix(0)
    with pytest.raises(ValueError, match=r"line 3: task 'b'.*fixed at 0"):
        m.net.read_csv(io.StringIO(PLAN))


def plan_of(m):
    m.net.to_csv(plan := io.StringIO())
    return plan.getvalue()


def reloaded(m, plan, **options):
    other = model(m.net.instance)
    other.net.read_csv(io.StringIO(plan) if isinstance(plan, str) else plan, **options)
    return other.net.task_table()


@pytest.mark.parametrize("routes", [3, "any"])
@pytest.mark.parametrize("middle", [("a > b", "a", "b"), (1, "1", "x"), ("a", " a", "")])
def test_routes_come_back_whatever_the_nodes_are_called(routes, middle):
    graph = nx.Graph()
    nx.add_path(graph, ["s", middle[0], "t"], capacity=1)
    nx.add_path(graph, ["s", *middle[1:], "t"], capacity=1)
    solve(m := model(su.Instance(graph, dict.fromkeys("pq", su.Task("s", "t", 1)), routes=routes)))
    assert reloaded(m, plan_of(m)) == m.net.task_table() and len(m.net.selected()) == 2
    if middle[0] == "a > b":
        with pytest.raises(ValueError, match=r"line 2: task 'p': .*several"):
            reloaded(m, "id,selected,route\np,True,s > a > b > t\nq,False,\n")


@pytest.mark.parametrize(
    ("now", "unit"),
    [
        (1_900_000_000_000_000_001, 1),
        (pd.Timestamp("2030-03-04 08:00:00.000000001"), timedelta(microseconds=1)),
        (np.datetime64("2030-03-04T08:00:00.000000001"), timedelta(microseconds=1)),
    ],
)
def test_times_in_nanoseconds_come_back(now, unit):
    end = now + (np.timedelta64(4 * unit) if isinstance(now, np.datetime64) else 4 * unit)
    solve(
        m := model(
            su.Instance.from_intervals(dict.fromkeys("ab", su.Task(now, end, 1, duration=2 * unit)), 1, step=unit)
        )
    )
    assert reloaded(m, plan_of(m)) == m.net.task_table() and len(m.net.selected()) == 2


def test_a_plan_that_a_spreadsheet_has_saved_again():
    tasks = dict.fromkeys(["007", "b"], su.Task(date(2030, 3, 1), date(2030, 3, 5), 1 / 3, duration=timedelta(2)))
    solve(m := model(su.Instance.from_intervals(tasks, 0.5)))
    american = re.sub(r"2030-03-0(\d)", r"3/\1/2030", plan_of(m)).replace("007", "7").replace("True", "TRUE")
    german = re.sub(r"2030-03-0(\d)", r"0\1.03.30", plan_of(m)).replace("True", "WAHR").replace(",", ";")
    m.net.task_table(frame=True).to_excel(workbook := io.BytesIO(), index=False)
    for plan in (american, german.replace(str(1 / 3), "0,333333333"), io.BytesIO(workbook.getvalue())):
        assert reloaded(m, plan) == m.net.task_table()
    with pytest.raises(ValueError, match="line 2: task '007': its source is '3/1/2030'"):
        reloaded(m, american, dayfirst=True)


def test_a_plan_whose_dates_fit_both_ways():
    task = su.Task(date(2030, 1, 1), date(2030, 12, 12), 1, duration=timedelta(1))
    m = model(su.Instance.from_intervals({"a": task}, 1))
    with pytest.raises(ValueError, match="Pass dayfirst="):
        reloaded(m, "id,selected,start\na,True,2/3/2030\n")
    assert reloaded(m, "id,selected,start\na,True,2/3/2030\n", dayfirst=True)[0]["start"] == date(2030, 3, 2)


@pytest.mark.parametrize(
    ("routes", "prepare", "message"),
    [
        (None, lambda m: None, "no solution is loaded"),
        (None, lambda m: m.net.x.fix(1), "'a' and 'b' overlap"),
        (None, lambda m: m.net.x["a"].set_value(0.6, skip_validation=True), r"x\[a\] is 0.6"),
        (2, lambda m: m.net.x.fix(1), "task 'a' is accepted, but has no route"),
        ("any", lambda m: m.net.x.fix(1), "task 'a' is accepted, but has no route"),
    ],
)
def test_a_block_without_a_solution_writes_no_plan(routes, prepare, message, tmp_path):
    m = small(routes) if routes else model(su.Instance.from_intervals(dict.fromkeys("ab", su.Task(0, 1, 1)), 2), True)
    prepare(m)
    (plan := tmp_path / "plan.csv").write_text("yesterday")
    with pytest.raises(ValueError, match=message):
        m.net.to_csv(plan)
    assert plan.read_text() == "yesterday"


@pytest.mark.parametrize(("step", "number"), [("fsync", 1), ("fsync", 2), ("replace", 1), ("replace", 2)])
@pytest.mark.parametrize("exists", [False, True])
def test_both_files_are_replaced_or_neither(step, number, exists, tmp_path, monkeypatch):
    paths = tmp_path / "edges.csv", tmp_path / "tasks.csv"
    if exists:
        INSTANCES["days"]().to_csv(*paths)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    real, calls = getattr(os, step), itertools.count(1)

    def failing(*arguments):
        if next(calls) == number:
            raise OSError(28, "No space left on device")
        real(*arguments)

    monkeypatch.setattr(os, step, failing)
    with pytest.raises(OSError, match="No space"):
        INSTANCES["windows"]().to_csv(*paths)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.skipif(os.name == "nt", reason="links and modes are those of POSIX")
def test_a_file_keeps_its_link_and_its_mode(tmp_path):
    (real := tmp_path / "real.csv").touch(0o600)
    (link := tmp_path / "link.csv").symlink_to(real)
    INSTANCES["days"]().to_csv(link, os.devnull)
    assert (link.is_symlink(), real.stat().st_mode & 0o777, "subufp 3" in real.read_text()) == (True, 0o600, True)
    with pytest.raises(ValueError, match="one file"):
        INSTANCES["days"]().to_csv(link, real)


def test_a_saved_instance_means_the_same_under_other_arguments():
    instance = labelled([1, 2, 3, 4, 5], routes=2)
    instance.to_csv(edges := io.StringIO(), tasks := io.StringIO())
    with_lengths = "".join(f"{line},{'km' if k == 0 else 1}\n" for k, line in enumerate(edges.getvalue().splitlines()))
    again = su.Instance.from_csv(
        io.StringIO(with_lengths), io.StringIO(tasks.getvalue()), {"bag": "bag"}, routes=2, length="km"
    )
    assert again == instance
