"""Heights that rows tie together or that carry a cost, limits on a set function, and balances."""

import itertools
import random

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.algorithms.positions.schedule_bound import schedule_bound
from pyomo_subufp.algorithms.positions.scheduling_problem import scheduling_problem
from pyomo_subufp.backends import backend_for
from pyomo_subufp.core.clock import Clock
from pyomo_subufp.mip.backend import SolveLimits
from pyomo_subufp.mip.sub_mips import heights_in_order
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ...differential import schedules
from ...support import model_of, one_edge, only, presolved, solve, violated_constraints


def job_shop(jobs, machines, seed=0, unit=1):
    rng = random.Random(seed)
    order = {j: rng.sample(range(machines), machines) for j in range(jobs)}
    works = {(j, k): su.Task(at, at + 1, unit * rng.randint(1, 9)) for j in order for k, at in enumerate(order[j])}
    works = dict(rng.sample(list(works.items()), len(works)))  # A step may be listed before its predecessor.
    m = pyo.ConcreteModel()
    m.net = su.SAPTreeBlock(instance=su.Instance.from_intervals(works, unit * 9 * len(works)))
    m.net.x.fix(1)
    m.end = pyo.Var(bounds=(0, None))
    start = m.net.height
    m.after = pyo.Constraint(
        list(works),
        rule=lambda m, j, k: start[j, k] + works[j, k].demand <= (start[j, k + 1] if k + 1 < machines else m.end),
    )
    m.obj = pyo.Objective(expr=m.end)
    return m


@pytest.mark.parametrize("unit", [1, 0.25, 10**9])
def test_list_scheduling_has_a_solution_and_a_bound_before_any_search(unit, monkeypatch):
    only(monkeypatch)
    problem = solve(m := job_shop(30, 6, unit=unit)).problem
    assert problem.lower_bound <= problem.upper_bound < 1.5 * problem.lower_bound and not violated_constraints(m)


@pytest.mark.parametrize("search", ["ruin-recreate", "genetic search"])
@pytest.mark.parametrize("seed", range(3))
def test_each_search_alone_finds_the_least_makespan(monkeypatch, seed, search):
    proved = solve(job_shop(4, 4, seed), rel_gap=0)
    assert pyo.check_optimal_termination(proved)
    only(monkeypatch, search)
    problem = solve(m := job_shop(4, 4, seed)).problem
    assert problem.lower_bound <= problem.upper_bound == pytest.approx(proved.problem.upper_bound)
    assert not violated_constraints(m)


def test_the_makespan_is_at_least_a_load_with_its_head_and_tail():
    """Both jobs pass machine 1 for 5, after at least 2 on machine 0 and before at least 3 on machine 2."""
    m = pyo.ConcreteModel()
    works = {
        (j, k): su.Task(k, k + 1, size)
        for j, sizes in enumerate([(2, 5, 4), (3, 5, 3)])
        for k, size in enumerate(sizes)
    }
    m.net = su.SAPTreeBlock(instance=su.Instance.from_intervals(works, 30))
    m.net.x.fix(1)
    m.end, start = pyo.Var(), m.net.height
    m.after = pyo.Constraint(
        list(works), rule=lambda m, j, k: start[j, k] + works[j, k].demand <= (start[j, k + 1] if k < 2 else m.end)
    )
    m.obj = pyo.Objective(expr=m.end)
    assert schedule_bound(scheduling_problem(ModelReader(m).problem)) == pytest.approx(-(2 + 5 + 5 + 3))


def test_the_kernel_makes_only_feasible_schedules_and_mostly_reaches_the_optimum():
    """Its own cost must lead it there, with modes, optional tasks, big-M rows and bounded dependents."""
    reached = []
    for case in map(schedules.draw, range(150)):
        problem, points = schedules.searched(case, 300_000)
        assert all(problem.feasible(x) for x in points)
        if (best := schedules.optimum(case)) is not None and not case.covers:
            reached.append(
                max(map(problem.value, points), default=None) == pytest.approx(best - problem.precision.offset)
            )
    assert len(reached) > 70 and np.mean(reached) > 0.93


def test_an_lp_moves_a_whole_stack_to_its_best_heights():
    """Both tasks want to start at 4, and the lower one cares more. Neither can get there alone."""
    m = model_of(one_edge(20, [3, 3]), "sap")
    m.net.x.fix(1)
    m.off = pyo.Var(range(2), bounds=(0, None))
    m.rows = pyo.Constraint(range(2), [1, -1], rule=lambda m, i, sign: m.off[i] >= sign * (m.net.height[i] - 4))
    m.obj.expr = -2 * m.off[0] - m.off[1]
    problem = presolved(m)
    x = problem.origin.copy()
    x[problem.storage.height] = 0, 3
    y = heights_in_order(problem, problem.with_dependents(x), backend_for("highs", {}), SolveLimits(Clock()))
    assert y[problem.storage.height].tolist() == [4, 7]


@pytest.mark.parametrize("kind", ["family", "sqrt", "callable"])
def test_swaps_under_a_limit_reach_the_optimum(monkeypatch, kind):
    rng = random.Random(3)
    covers = {i: set(rng.sample(range(25), 5)) for i in range(14)}
    f = (
        su.FeatureBased({i: dict.fromkeys(own, 1) for i, own in covers.items()})
        if kind == "sqrt"
        else su.Coverage(covers)
    )
    profit = [rng.randint(1, 50) for _ in covers]
    m = model_of(one_edge(6, [1] * 14, profit))
    m.f = su.SubmodularFunction((lambda chosen: f(chosen)) if kind == "callable" else f)
    m.limit = pyo.Constraint(expr=m.f(m.net.x) + m.net.x[0] <= 16.5)
    sets = (s for size in range(7) for s in itertools.combinations(covers, size) if f(s) + (0 in s) <= 16.5)
    only(monkeypatch, "swap search")
    assert solve(m).problem.lower_bound == max(sum(profit[i] for i in s) for s in sets)


def test_balances_are_annealed_from_the_lp(monkeypatch):
    """What leaves each of eight depots must come back exactly, so no single trip can be added to a solution."""
    rng = random.Random(0)
    trips = [(*rng.sample(range(8), 2), rng.randint(4, 30)) for _ in range(200)]
    m = model_of(one_edge(1500, [size for *_, size in trips], [size * rng.randint(7, 13) for *_, size in trips]))
    m.back = pyo.Constraint(
        range(8),
        rule=lambda m, v: (
            sum(size * ((s == v) - (t == v)) * x for (s, t, size), x in zip(trips, m.net.x.values())) == 0
        ),
    )
    only(monkeypatch, "relaxation", "annealing")
    problem = solve(m).problem
    assert problem.lower_bound > 0.93 * problem.upper_bound and not violated_constraints(m)
