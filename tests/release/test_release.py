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

VERSION_1 = Path(__file__).with_name("version_1")
VERSION_2 = Path(__file__).with_name("version_2")
MODELS = Path(__file__).parents[2] / "models"


@pytest.mark.parametrize("release", ["8294bae", "2d16e8f"])
def test_released_names_and_signatures_still_hold(release):
    pinned = json.loads(Path(__file__).with_name(f"{release}.json").read_text(encoding="utf-8"))
    signatures, names = surface.signatures(), surface.names()
    for name, released in pinned.items():
        if name in names:
            assert set(released) <= set(names[name]), name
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
