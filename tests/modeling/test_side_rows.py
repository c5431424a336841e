"""`blockers`, `removal=True` and `violations` beside every kind of row."""

import datetime as dt
import io
import random

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import pyomo_subufp as su
from pyomo_subufp.modeling import loads
from pyomo_subufp.modeling.reports.admission import Admission

from ..support import model_of, one_edge, solve, subsets, transform


def loaded(instance, kind, chosen, heights=()):
    m = model_of(instance, kind)
    for task, x in m.net.x.items():
        x.value = int(task in chosen)
    for task, height in zip(chosen, heights):
        m.net.height[task].value = height
    return m


def why(m, task):
    return [(row["constraint"], row["excess"], row["remove"]) for row in m.net.blockers(task, removal=True)]


def test_an_alignment_leaves_no_offset():
    """Offsets 0 and 4 are taken by tasks of size 1. The gaps between them are wide enough, but not aligned."""
    m = loaded(one_edge(8, [1, 1, 2], [9, 5, 1]), "sap", [0, 1], [0, 4])
    m.slot = pyo.Var(range(3), domain=pyo.NonNegativeIntegers, initialize={0: 0, 1: 1, 2: 0})
    m.aligned = pyo.Constraint(range(3), rule=lambda m, i: m.net.height[i] == 4 * m.slot[i])
    assert why(m, 2) == [("aligned[2]", 1, [1])]
    m.net.x[1].value = 0
    assert why(m, 2) == []


def test_a_window_is_judged_at_the_best_height_and_not_the_loaded_one():
    m = loaded(one_edge(8, [2, 2]), "sap", [0], [0])
    m.late = pyo.Constraint(expr=m.net.height[1] >= 5 * m.net.x[1])
    assert why(m, 1) == []
    m.peak = pyo.Var(initialize=4)
    m.under = pyo.Constraint(range(2), rule=lambda m, i: m.net.height[i] + 2 <= m.peak)
    m.late.deactivate()
    assert why(m, 1) == []
    m.peak.value = 3
    assert why(m, 1) == [("under[1]", 1, [0])]


@pytest.mark.parametrize("kind", ["submodular", "linearized", "nonlinear", "logical"])
def test_the_cheapest_removal_would_violate_a_row(kind):
    """Task 0 is the cheapest to remove, but a row needs it. Task 1 can go."""
    m = loaded(one_edge(4, [2, 2, 2], [3, 9, 1]), "ufp", [0, 1])
    x = m.net.x
    m.seen = su.SubmodularFunction(su.Coverage({0: {1, 2}, 1: {3}, 2: {3}}))
    if kind == "logical":
        m.on = pyo.BooleanVar(initialize=True)
        m.on.associate_binary_var(x[0])
        m.target = pyo.LogicalConstraint(expr=m.on)
    else:
        m.target = pyo.Constraint(expr=x[0] * (x[1] + x[2]) >= 1 if kind == "nonlinear" else m.seen(x) >= 3)
    if kind == "linearized":
        solve(transform("subufp.linearize", m))
    assert why(m, 2) == [("net.capacity_limit[a,b]", 2, [1])]
    x[0].value, x[2].value = 0, 1
    assert [fault.split(" by ")[0] for fault in m.net.violations()] == ["the constraint target is violated"]


def test_sos_and_disjuncts_that_no_transformation_has_touched():
    m = loaded(one_edge(9, [1, 1, 1]), "ufp", [0])
    x = m.net.x
    m.one = pyo.SOSConstraint(var=x, index=[0, 1], sos=1)
    m.either = Disjunction(expr=[[x[0] + x[2] <= 1], [x[2] >= 1]])
    m.either.disjuncts[1].indicator_var.value = False
    assert why(m, 1) == [("one", 1, [0])]
    assert m.net.blockers(2)[0]["excess"] is None
    m.either.disjuncts[0].indicator_var.value = True
    assert why(m, 2) == [("either_disjuncts[0].constraint[1]", 1, [0])]


def test_a_large_budget_is_missed_by_one():
    m = loaded(one_edge(9, [1, 1]), "ufp", [0])
    m.budget = pyo.Constraint(expr=10**12 * m.net.x[0] + (10**12 + 1) * m.net.x[1] <= 2 * 10**12)
    assert why(m, 1) == [("budget", 1, [0])]
    m.net.x[1].value = 1
    assert m.net.violations() == ["the constraint budget is violated by 1"]


def test_a_row_that_cannot_be_judged_is_named(caplog):
    m = loaded(one_edge(9, [1, 1]), "ufp", [0])
    m.spare = pyo.Var()
    m.few = pyo.Constraint(expr=m.net.x[0] + m.net.x[1] <= m.spare)
    assert m.net.violations() == ["the constraint few cannot be judged: spare has no value"]
    assert why(m, 1) == [("few", None, None)]
    assert "cannot judge the constraint few: spare has no value" in caplog.text


def test_a_removal_that_is_undecided_is_not_taken_for_none(monkeypatch):
    monkeypatch.setattr(Admission, "solve", lambda *_: "maxTimeLimit")
    m = loaded(one_edge(1, [1, 1]), "ufp", [0])
    assert why(m, 1) == [("net.capacity_limit[a,b]", 1, None), ("removal undecided", None, None)]


def test_without_a_solution():
    m = model_of(one_edge(4, [3, 3]))
    m.net.x[0].fix(1)
    assert m.net.violations() == ["no solution is loaded: solve the model first, or give x values"]
    with pytest.raises(ValueError, match="net: no solution is loaded"):
        m.net.blockers(1)


def test_edited_rows_and_bounds_of_the_block_itself():
    m = loaded(one_edge(9, [3, 3]), "sap", [0, 1], [0, 3])
    m.net.capacity_limit["a", "b"] = 2 * m.net.load["a", "b"] <= 9
    m.net.x[0].setub(0)
    m.net.height[1].setlb(4)
    assert m.net.violations() == [
        "x of task 0 is 1, outside its bounds (0, 0)",
        "task 1 has the height 3, outside its bounds (4, 9)",
        "the constraint net.capacity_limit[a,b] is violated by 3",
    ]


@pytest.mark.parametrize("seed", range(12))
def test_blockers_and_removals_against_brute_force(seed, monkeypatch):
    """Aligned buffers under a limit on two loads together, which every other seed keeps as running sums."""
    monkeypatch.setattr(loads, "PLAIN_TERMS_ANYWAY", -(10**9) if seed % 2 else 10**9)
    rng = random.Random(seed)
    tasks = {i: su.Task(i % 2, rng.randint(i % 2 + 1, 2), rng.randint(1, 3), rng.randint(1, 30)) for i in range(8)}
    step = {i: rng.randint(1, 4) for i in tasks}
    m = model_of(su.Instance.from_intervals(tasks, 7), "sap")
    m.slot = pyo.Var(tasks, domain=pyo.NonNegativeIntegers)
    m.aligned = pyo.Constraint(tasks, rule=lambda m, i: m.net.height[i] == step[i] * m.slot[i])
    m.both = pyo.Constraint(expr=m.net.load[0, 1] + m.net.load[1, 2] <= 10)
    solve(m)
    chosen = set(m.net.selected())
    assert len(chosen) < len(tasks)

    def fits(i, others):
        t = tasks[i]
        near = [j for j in others if tasks[j].source < t.sink and t.source < tasks[j].sink]
        taken = {m.net.height[j].value + k for j in near for k in range(tasks[j].demand)}
        is_free = any(taken.isdisjoint(range(h, h + t.demand)) for h in range(0, 8 - t.demand, step[i]))
        return is_free and sum(tasks[j].demand * (tasks[j].sink - tasks[j].source) for j in {i, *others}) <= 10

    for i in tasks.keys() - chosen:
        removed = m.net.blockers(i, removal=True)[0]["remove"]
        cheapest = min(sum(tasks[j].profit for j in out) for out in subsets(chosen) if fits(i, chosen - out))
        assert fits(i, chosen - set(removed)) and sum(tasks[j].profit for j in removed) == cheapest


def test_messages_write_dates_as_dates():
    day = [dt.date(2030, 3, k) for k in range(1, 9)]
    stays = {day[0]: su.Task(day[3], day[5], 1), day[1]: su.Task(day[4], day[7], 1)}
    m = model_of(su.Instance.from_intervals(stays, 1), "sap")
    m.net.x.fix(1)
    assert "edge (2030-03-05, 2030-03-06) needs 2" in solve(m).solver.termination_message
    assert "tasks 2030-03-01 and 2030-03-02 overlap on edge (2030-03-05, 2030-03-06)" in m.net.violations()
    with pytest.raises(ValueError, match=r"edge \(2030-03-04, 2030-03-05\) is negative"):
        m.net.capacity[day[3], day[4]] = -1


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_log_survives_a_narrow_console(encoding):
    m = model_of(one_edge(4, [3, 2]))
    m.need = pyo.Constraint(["\u0141\u00f3d\u017a"], rule=lambda m, city: sum(m.net.x.values()) >= 2)
    console = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    assert "\u0141\u00f3d\u017a" in solve(m, tee=console).solver.termination_message
    assert b"need[\\u0141" in console.buffer.getvalue()
