"""Finding independent parts."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.problem.presolve import independent_parts, presolve
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ...support import model_of
from .helpers import read, solutions


def test_independent_parts_and_their_values(monkeypatch):
    """Two SAP tasks; two binaries under a term; two in a row with a slack; two under a row's function; a fixed one."""
    monkeypatch.setattr(independent_parts, "LEAST_PART", 2)
    m = model_of(su.Instance.from_intervals({0: su.Task(0, 2, 2, 3), 1: su.Task(1, 3, 2, 4)}, 3), "sap")
    m.z = pyo.Var(range(7), domain=pyo.Binary)
    m.over = pyo.Var(domain=pyo.Integers, bounds=(0, 2))
    m.f = su.SubmodularFunction(su.Coverage({0: {1}, 1: {1, 2}}))
    z = m.z
    z[6].setlb(1)
    m.rows = pyo.ConstraintList(rule=[z[2] + 2 * z[3] <= 1 + m.over, m.f({0: z[4], 1: z[5]}) <= 1])
    m.obj.expr += m.f({0: z[0], 1: z[1]}) + sum((k + 0.1) * z[k] for k in range(2, 7)) - m.over + 10
    reading = ModelReader(m)
    problem = presolve(reading.problem).problem
    found = independent_parts.independent_parts(problem)
    names = sorted(sorted(getattr(reading.variable(j), "name", "f") for j in part) for part in found)
    assert names == [
        ["f", "z[4]", "z[5]"],
        ["net.height[0]", "net.height[1]", "net.x[0]", "net.x[1]"],
        ["over", "z[2]", "z[3]"],
        ["z[0]", "z[1]"],
    ]
    best = sorted(max(solutions(independent_parts.part_of(problem, part)).values()) for part in found)
    assert (best, independent_parts.outside_parts(problem, found)) == (
        pytest.approx([2, 3.2, 4, 4.1]),
        pytest.approx(16.1),
    )


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [([12, 12], [12, 12]), ([12, 11], []), ([6, 13, 7, 3], [13, 16]), ([200, 12], []), ([100, 12], [100, 12])],
)
def test_small_parts_are_gathered_and_one_large_part_is_not_split_off(sizes, expected):
    def rows(x, y):
        return [sum(x[k] for k in range(end - size, end)) <= 1 for size, end in zip(sizes, itertools.accumulate(sizes))]

    assert [len(part) for part in independent_parts.independent_parts(read(rows, (1,) * sum(sizes)))] == expected


def test_a_long_run_joins_its_rows_into_one_part(monkeypatch):
    monkeypatch.setattr(independent_parts, "LEAST_PART", 1)
    spans = [(0, 3), (0, 1), (2, 3), (3, 4), (3, 4)]
    problem = ModelReader(
        model_of(su.Instance.from_intervals({i: su.Task(*s, 1) for i, s in enumerate(spans)}, 1))
    ).problem
    assert [part.tolist() for part in independent_parts.independent_parts(problem)] == [[0, 1, 2], [3, 4]]


def test_a_term_is_valued_once_whether_it_is_in_a_part_or_outside(monkeypatch):
    """The first term is over two free binaries. The second is over fixed ones, and is worth 5 * 3."""
    monkeypatch.setattr(independent_parts, "LEAST_PART", 2)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(8), domain=pyo.Binary)
    m.f = su.SubmodularFunction(su.Coverage({0: {1}, 1: {1, 2}, 2: {3}}))
    m.row = pyo.Constraint(expr=m.x[3] + m.x[4] <= 1)
    inside = m.f({0: m.x[0], 1: m.x[1], 2: m.x[2]})
    m.obj = pyo.Objective(
        expr=inside + 5 * m.f({0: m.x[5], 1: m.x[6], 2: m.x[7]}) + 20 * m.x[3] + m.x[4], sense=pyo.maximize
    )
    for k in (2, 5, 6, 7):
        m.x[k].setlb(1)
    problem = presolve(ModelReader(m).problem).problem
    found = independent_parts.independent_parts(problem)
    best = sorted(max(solutions(independent_parts.part_of(problem, part)).values()) for part in found)
    assert (best, independent_parts.outside_parts(problem, found)) == ([3, 20], 15)


def test_a_part_keeps_only_its_own_rectangles_and_rows(monkeypatch):
    monkeypatch.setattr(independent_parts, "LEAST_PART", 2)
    tasks = {i: su.Task(5 * (i // 2), 5 * (i // 2) + 1, 2, 1 + i) for i in range(4)}
    problem = presolve(ModelReader(model_of(su.Instance.from_intervals(tasks, 3), "sap")).problem).problem
    own = [independent_parts.part_of(problem, part) for part in independent_parts.independent_parts(problem)]
    assert [(part.storage.owner.tolist(), part.storage.height.tolist()) for part in own] == [([0, 1], [2, 3])] * 2
    assert [(part.rows.matrix.n_rows, part.rows.matrix.n_cols) for part in own] == [(1, 4)] * 2
    assert [max(solutions(part).values()) for part in own] == [2, 4]


def test_no_part_is_split_off_unless_two_are_large_enough():
    assert independent_parts.independent_parts(read(lambda x, y: [sum(x[k] for k in range(13)) <= 1], (1,) * 24)) == []


def test_a_run_joins_no_row_beyond_its_own(monkeypatch):
    monkeypatch.setattr(independent_parts, "LEAST_PART", 1)
    spans = [(0, 2), (0, 1), (1, 2), (2, 3), (2, 3)]
    problem = ModelReader(
        model_of(su.Instance.from_intervals({i: su.Task(*s, 1) for i, s in enumerate(spans)}, 1))
    ).problem
    assert [part.tolist() for part in independent_parts.independent_parts(problem)] == [[0, 1, 2], [3, 4]]


def test_a_term_of_one_column_belongs_to_that_column_s_part_alone():
    """The function is 4 on the empty set, which the part counts, and the rest must not count again."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), domain=pyo.Binary)
    m.f = su.SubmodularFunction(lambda chosen: 4 + len(chosen))
    m.obj = pyo.Objective(expr=m.f({0: m.x[0]}) + 2 * m.x[1], sense=pyo.maximize)
    problem = ModelReader(m).problem
    found = [np.array([0]), np.array([1])]
    best = [max(solutions(independent_parts.part_of(problem, part)).values()) for part in found]
    assert sum(best) + independent_parts.outside_parts(problem, found) == 7


def test_a_problem_with_a_callable_is_not_split():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(40), domain=pyo.Binary)
    m.f = su.SubmodularFunction(len)
    m.obj = pyo.Objective(expr=m.f({0: m.x[0]}) + sum(m.x.values()), sense=pyo.maximize)
    assert independent_parts.independent_parts(ModelReader(m).problem) == []
