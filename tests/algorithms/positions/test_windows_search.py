"""Windows with precedences, modes and costs: one integer column for each, list schedules, and a planner's bounds."""

import io
import random
from datetime import datetime, timedelta

import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.algorithms.positions.scheduling_problem import scheduling_problem
from pyomo_subufp.core.clock import Clock
from pyomo_subufp.solver.reading.model_reader import ModelReader, read_for_search

from ...differential.schedules import without_binaries
from ...support import milp_value, only, solve, violated_constraints


def project(jobs=40, horizon=200, seed=0, capacity=12):
    rng = random.Random(seed)
    tasks = {
        j: su.Task(0, horizon, {"a": rng.randint(0, 6), "b": rng.randint(1, 6)}, duration=rng.randint(1, 6))
        for j in range(jobs)
    }
    arcs = [(i, j) for j in range(2, jobs) for i in rng.sample(range(max(j - 9, 0), j), 1)]
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, dict.fromkeys("ab", capacity)))
    m.net.x.fix(1)
    m.before = pyo.Constraint(arcs, rule=lambda m, i, j: m.net.end[i] <= m.net.start[j])
    m.span = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.done = pyo.Constraint(list(tasks), rule=lambda m, j: m.net.end[j] <= m.span)
    m.obj = pyo.Objective(expr=m.span)
    return m, tasks, arcs


def test_the_size_of_the_problem_does_not_depend_on_the_horizon():
    short, long = (read_for_search(project(horizon=horizon)[0], Clock(1)).problem for horizon in (200, 800))
    assert (short.n_cols, short.runs) == (long.n_cols, long.runs) and long.n_cols == 2 * 40 + 1


def test_a_long_limit_affords_the_binaries_and_the_search_still_sees_one_mode_for_each_job():
    problem = read_for_search(project()[0], Clock(1000)).problem
    assert problem.n_cols > 40 * 190 and not problem.windows
    assert len(scheduling_problem(problem).modes) == 40


@pytest.mark.parametrize("use", ["option", "load", "hole"])
def test_a_model_that_needs_the_binaries_keeps_them(use):
    m = project(8, 30)[0]
    if use == "hole":
        m.net.option[0, 3].fix(0)
    else:
        m.extra = pyo.Constraint(expr=(m.net.option[0, 0] if use == "option" else m.net.load[0, 1, "a"]) <= 0)
    with without_binaries():
        assert not read_for_search(m, Clock()).problem.windows
        assert read_for_search(project(8, 30)[0], Clock()).problem.windows


@pytest.mark.parametrize("limit", [0, 1000])
@pytest.mark.parametrize("capacity", [6, 1000])
def test_the_first_bound_is_the_critical_path_or_the_energy(monkeypatch, capacity, limit):
    only(monkeypatch)
    m, tasks, arcs = project(capacity=capacity)
    chain = {}
    for j, task in tasks.items():
        chain[j] = task.duration + max((chain[i] for i, after in arcs if after == j), default=0)
    energy = max(sum(task.duration * task.demand[r] for task in tasks.values()) for r in "ab") / capacity
    problem = solve(m, time_limit=limit).problem
    assert max(*chain.values(), energy) <= problem.lower_bound <= problem.upper_bound == m.span.value
    assert (capacity == 6 or problem.upper_bound == max(chain.values())) and not violated_constraints(m)


def test_waiting_costs_at_least_what_the_predecessors_force(monkeypatch):
    only(monkeypatch)
    tasks = {j: su.Task(5, 40, 1, duration=3) for j in range(3)}
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, 1))
    m.net.x.fix(1)
    m.before = pyo.Constraint(expr=m.net.end[0] <= m.net.start[1])
    m.obj = pyo.Objective(expr=sum((j + 1) * (m.net.start[j] - 5) for j in tasks))
    assert solve(m).problem.lower_bound == 2 * 3


def test_a_tariff_cuts_a_window_into_the_stretches_on_which_it_is_linear():
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals({"a": su.Task(0, 20, 1, duration=1)}, 1))
    m.net.x.fix(1)
    m.obj = pyo.Objective(expr=sum(abs(k - 12) * m.net.option["a", k] for k in range(20)))
    modes = scheduling_problem(ModelReader(m).problem).modes
    assert (modes.lowest.tolist(), modes.highest.tolist()) == ([0, 13], [12, 19])


def test_a_no_wait_shop_has_a_list_schedule(monkeypatch):
    only(monkeypatch)
    rng = random.Random(1)
    steps = {(j, k): (r, rng.randint(1, 9)) for j in range(8) for k, r in enumerate(rng.sample("abcd", 4))}
    tasks = {key: su.Task(0, 200, {r: 1}, duration=d) for key, (r, d) in steps.items()}
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, dict.fromkeys("abcd", 1)))
    m.net.x.fix(1)
    m.at_once = pyo.Constraint(range(8), range(3), rule=lambda m, j, k: m.net.end[j, k] == m.net.start[j, k + 1])
    m.obj = pyo.Objective(expr=sum(m.net.end[j, 3] for j in range(8)))
    assert solve(m, time_limit=1).problem.upper_bound < 8 * 100 and not violated_constraints(m)


def test_the_search_goes_on_from_a_schedule_that_lacks_tasks(monkeypatch):
    """The sizes fill nine bins of 60 exactly, which no priority rule finds."""
    rng = random.Random(2)
    sizes = [size for _ in range(9) for a, b in [rng.sample(range(15, 24), 2)] for size in (a, b, 60 - a - b)]
    m = pyo.ConcreteModel()
    tasks = {j: su.Task(0, 9, size, duration=1) for j, size in enumerate(rng.sample(sizes, 27))}
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, 60))
    m.net.x.fix(1)
    with without_binaries():
        only(monkeypatch)
        assert str(solve(m).solver.termination_condition) == "noSolution"
        monkeypatch.undo()
        only(monkeypatch, "ruin-recreate")
        assert pyo.check_optimal_termination(solve(m)) and m.net.violations() == []


def test_dates_warm_starts_and_plans_work_without_the_binaries():
    eight, hour = datetime(2030, 3, 4, 8), timedelta(hours=1)
    cars = {name: su.Task(eight, eight + 6 * hour, 11, duration=1.25 * hour) for name in "abc"}
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(cars, 11, step=hour / 2))
    m.net.x.fix(1)
    m.net.option["c", 1].fix(1)
    m.obj = pyo.Objective(expr=2 * m.net.start["a"] + m.net.start["b"])
    with without_binaries():
        assert solve(m).problem.upper_bound == 2 * 4 + 7
        m.net.to_csv(plan := io.StringIO())
        assert "2030-03-04 10:00:00" in plan.getvalue() and m.net.violations() == []
        assert solve(m, warmstart=True, time_limit=0).solver.progress[0]["value"] == 15


def test_a_deadline_under_the_critical_path_is_infeasible_and_explained():
    m = project(6, 30)[0]
    m.deadline = pyo.Constraint(expr=m.span <= 6)
    with without_binaries():
        results = solve(m)
    assert (
        str(results.solver.termination_condition) == "infeasible" and "deadline" in results.solver.termination_message
    )


@pytest.mark.parametrize("seed", range(6))
def test_projects_that_are_taken_whole_by_a_binary(seed, monkeypatch):
    """Each of three activities has two modes. One more task runs just if either mode of the first activity does."""
    rng = random.Random(seed)
    keys = [(p, a, k) for p in range(3) for a in range(3) for k in range(2)]
    tasks = {key: su.Task(0, 9, rng.randint(1, 2) + key[2], duration=3 - key[2]) for key in keys}
    m = pyo.ConcreteModel()
    m.net = net = su.UFPTreeBlock(
        instance=su.Instance.from_intervals(tasks | {(3, 0, 0): su.Task(0, 9, 1, duration=4)}, 4)
    )
    m.go = pyo.Var(range(3), domain=pyo.Binary)
    m.whole = pyo.Constraint(range(3), range(3), rule=lambda m, p, a: net.x[p, a, 0] + net.x[p, a, 1] == m.go[p])
    m.beside = pyo.Constraint(expr=net.x[3, 0, 0] == net.x[0, 1, 0] + net.x[0, 1, 1])
    m.order = pyo.Constraint(
        range(3), range(2), rule=lambda m, p, a: sum(net.end[p, a, k] - net.start[p, a + 1, k] for k in (0, 1)) <= 0
    )
    m.obj = pyo.Objective(expr=sum((20 + p) * m.go[p] for p in range(3)) - net.total_profit, sense=pyo.maximize)
    optimum = milp_value(m.clone())
    with without_binaries():
        only(monkeypatch)
        found = solve(m).problem
    assert 0 < found.lower_bound <= optimum + 1e-6 <= found.upper_bound + 2e-6 and violated_constraints(m) == []


def test_starts_that_are_equal_in_two_blocks(monkeypatch):
    """A ship needs a berth and cranes at once. List scheduling alone finds a plan, and waiting is no gain."""
    rng = random.Random(1)
    ships = {s: (rng.randint(0, 30), rng.randint(3, 6), rng.randint(2, 5)) for s in range(16)}

    def instance(demand, capacity):
        tasks = {s: su.Task(at, at + 30, demand(size), duration=stay) for s, (at, stay, size) in ships.items()}
        return su.Instance.from_intervals(tasks, capacity)

    m = pyo.ConcreteModel()
    m.quay = su.SAPTreeBlock(instance=instance(lambda size: size, 10))
    m.cranes = su.UFPTreeBlock(instance=instance(lambda size: 1 + size % 2, 3))
    m.quay.x.fix(1)
    m.cranes.x.fix(1)
    m.same = pyo.Constraint(ships, rule=lambda m, s: m.quay.start[s] == m.cranes.start[s])
    m.off = pyo.Var(ships, bounds=(0, None))
    m.far = pyo.Constraint(ships, [1, -1], rule=lambda m, s, sign: m.off[s] >= sign * (m.quay.height[s] - 3))
    m.obj = pyo.Objective(expr=sum(m.quay.start[s] - ships[s][0] + m.off[s] for s in ships))
    only(monkeypatch)
    found = solve(m).problem
    assert 0 <= found.lower_bound <= found.upper_bound < 1000 and m.quay.violations() == m.cranes.violations() == []
