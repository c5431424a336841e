"""The two promises: programs written against a release keep working, and its files keep opening."""

import json
import math
import runpy
from pathlib import Path

import pytest

import pyomo_subufp as su

from ..support import solve
from . import surface

RELEASED = json.loads(surface.FILE.read_text(encoding="utf-8"))
VERSION_1 = Path(__file__).with_name("version_1")
MODELS = Path(__file__).parents[2] / "models"


def test_released_names_and_signatures_still_hold():
    signatures, names = surface.signatures(), surface.names()
    for name, released in RELEASED.items():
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
