"""The two promises: programs written against a release keep working, and its files keep opening."""

import datetime as dt
import io
import json
import math
import runpy
from pathlib import Path

import pytest

import pyomo_subufp as su

from ..support import model_of, solve
from . import surface
from . import version_3_cases as version_3

VERSION_1 = Path(__file__).with_name("version_1")
VERSION_2 = Path(__file__).with_name("version_2")
VERSION_3 = Path(__file__).with_name("version_3")
CHANGED = {"scope='model'"}  # on purpose, with the upgrade step in CHANGELOG.md
MODELS = Path(__file__).parents[2] / "models"


@pytest.mark.parametrize("release", ["8294bae", "2d16e8f", "c617884"])
def test_released_names_and_signatures_still_hold(release):
    pinned = json.loads(Path(__file__).with_name(f"{release}.json").read_text(encoding="utf-8"))
    signatures, names = surface.signatures(), surface.names()
    for name, released in pinned.items():
        if name in names:
            assert set(released) - CHANGED <= set(names[name]), name
            continue
        now = signatures[name]
        by_position = [p for p in released if p[1].startswith("POSITIONAL")]
        assert now[: len(by_position)] == by_position, name
        assert all(p in now for p in released), name
        assert all(p[2] is not None or p[1].startswith("VAR") for p in now if p not in released), name


def test_version_1_of_the_csv_columns():
    instance = su.Instance.from_csv(VERSION_1 / "edges.csv", VERSION_1 / "tasks.csv")
    capacities = {frozenset(edge): capacity for *edge, capacity in instance.tree.edges(data="capacity")}
    assert capacities == {
        frozenset(["hub", "007"]): 10.5,
        frozenset(["007", "mill"]): 6,
        frozenset(["mill", "yard"]): math.inf,
    }
    assert dict(instance.tasks) == {
        "saw": su.Task("mill", "hub", 4.5, 7, "day"),
        "pump": su.Task("007", "hub", 6, 5),
        "kiln": su.Task("yard", "hub", 3, 2, "day"),
    }


@pytest.mark.parametrize(
    ("name", "tasks", "best"),
    [("ufp_tree", 7, 24.0), ("bag_ufp", 7, 21.0), ("sap_tree", 7, 29.0), ("coverage_ufp", 5, 17.0)],
)
def test_version_1_of_the_dat_layouts(name, tasks, best):
    m = runpy.run_path(str(MODELS / f"{name}.py"))["model"].create_instance(str(VERSION_1 / f"{name}.dat"))
    assert (len(m.net.instance.tasks), solve(m).problem.lower_bound) == (tasks, best)


def test_version_2_synonyms_resources_and_duplex_links():
    instance = su.Instance.from_csv(VERSION_2 / "links.csv", VERSION_2 / "requests.csv", duplex=True)
    assert {(u, v): capacity for u, v, capacity in instance.tree.edges(data="capacity")} == {
        ("hub", "mill"): {"cpu": 10.5, "ram": 64},
        ("mill", "hub"): {"cpu": 4, "ram": 32},
        ("mill", "yard"): {"cpu": 6, "ram": math.inf},
        ("yard", "mill"): {"cpu": 6, "ram": math.inf},
    }
    assert dict(instance.tasks) == {
        "saw": su.Task("mill", "hub", {"cpu": 2.5, "ram": 16}, 1200, "day"),
        "kiln": su.Task("hub", "yard", {"cpu": 3, "ram": 0}, 7),
    }


STAYS = {
    "Lee": su.Task(dt.date(2030, 3, 2), dt.date(2030, 3, 13), 3, 990),
    "=Kim": su.Task(dt.date(2030, 3, 4), dt.date(2030, 3, 8), 2, 1250.5),
}


def test_version_2_of_a_timeline():
    instance = su.Instance.from_intervals(VERSION_2 / "stays.csv", VERSION_2 / "rooms.csv")
    assert instance == su.Instance.from_intervals(STAYS, {dt.date(2030, 3, 1): 5, dt.date(2030, 3, 6): 4})


def test_version_2_of_the_file_that_to_csv_writes():
    solve(m := model_of(su.Instance.from_intervals(STAYS, 3), "sap"))
    m.net.to_csv(written := io.StringIO())
    assert written.getvalue().splitlines() == (VERSION_2 / "plan.csv").read_text(encoding="utf-8-sig").splitlines()
    assert [*su.Instance.from_intervals(VERSION_2 / "plan.csv", 3).tasks.values()] == [*STAYS.values()]


def test_version_2_of_the_dat_layout_with_resources():
    m = runpy.run_path(str(MODELS / "resources_ufp.py"))["model"].create_instance(str(VERSION_2 / "resources_ufp.dat"))
    assert solve(m).problem.lower_bound == 18


@pytest.mark.parametrize("kind", version_3.CASES)
def test_version_3_of_saved_instances_and_plans(kind):
    block, instance, plan = version_3.CASES[kind]
    edges, tasks, plan_file = (VERSION_3 / f"{kind}_{name}.csv" for name in ("edges", "tasks", "plan"))
    stored = su.Instance.from_csv(edges, tasks)
    assert stored == instance and dict(stored.tasks) == dict(instance.tasks)
    net = block(instance=stored, concrete=True)
    net.read_csv(plan_file)
    rows = [row for row in net.task_table() if row["selected"]]
    assert {row["id"]: {column: row[column] for column in plan[row["id"]]} for row in rows} == plan
    assert (len(rows), net.violations()) == (len(plan), [])


def test_version_3_of_lengths_and_durations():
    instance = su.Instance.from_csv(VERSION_3 / "fibres.csv", VERSION_3 / "circuits.csv", routes=1, length="km")
    assert instance == su.Instance(instance.tree, {"t": su.Task("a", "c", 2, 5)}, routes={"t": [["a", "b", "c"]]})
    hour = dt.timedelta(hours=1)
    cars = su.Instance.from_intervals(VERSION_3 / "cars.csv", 11, {"duration": "Length (h)"}, step=hour)
    assert [task.duration for task in cars.tasks.values()] == [2.5 * hour, 1.5 * hour, 1.25 * hour, None]
