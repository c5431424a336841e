"""Tables and blockers follow the model as the user has changed it."""

import pyomo.environ as pyo
import pytest

from ..support import model_of, one_edge, solve, transform


def two_tasks(kind="ufp", **options):
    return model_of(one_edge(9, [4, 3], [5, 2]), kind, **options)


def blocking(m, task):
    solve(m)
    return [(row["constraint"], row["excess"]) for row in m.net.blockers(task)]


def test_an_edited_limit_is_the_capacity():
    m = two_tasks()
    m.net.capacity_limit["a", "b"].set_value(m.net.load["a", "b"] <= 5)
    assert blocking(m, 1) == [("net.capacity_limit[a,b]", 2)]
    assert m.net.edge_table()[0]["slack"] == 1
    m.net.x[1].value = 1
    assert m.net.violations() == ["edge ('a', 'b') carries 7, which is 2 over its capacity"]


def test_a_fixed_variable_a_height_bound_and_a_missing_height_block():
    m = two_tasks()
    m.net.x[1].fix(0)
    assert blocking(m, 1) == [("net.x[1]", 1)]
    m = two_tasks("sap")
    m.net.height[0].fix(0)
    m.net.height[1].setub(1)
    assert blocking(m, 1) == [("net.no_overlap", 3)]
    assert blocking(transform("subufp.restrict_heights", two_tasks(), scope="model"), 1) == [("net.rectangles", 1)]


def test_a_fractional_solution_has_its_own_loads():
    m = transform("core.relax_integer_vars", model_of(one_edge(5, [4, 3], [5, 2])))
    pyo.SolverFactory("highs").solve(m)
    assert m.net.edge_table()[0]["load"] == pytest.approx(5)


def test_a_task_that_loses_all_heights_is_named(caplog):
    transform("subufp.restrict_heights", two_tasks(), heights=lambda task, demand, bottleneck: [0] * task)
    assert "which would fit: 0" in caplog.text
