"""What presolve reads from plain rows, and the operators that use it, on models too large for brute force."""

import random

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.algorithms.selection.search_params import SearchParams
from pyomo_subufp.algorithms.selection.space import Space
from pyomo_subufp.algorithms.selection.state import State
from pyomo_subufp.mip.conditioning import boxed
from pyomo_subufp.mip.linear_relaxation import constraints
from pyomo_subufp.problem.presolve.independent_parts import independent_parts
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ..differential.check import proof_only_in_parts
from ..support import (
    FAMILIES,
    Checker,
    families,
    milp_value,
    model_of,
    only,
    presolved,
    random_instance,
    solve,
    tuned,
    violated_constraints,
    with_operators,
)


def buffers(count, unit=1, seed=0):
    rng = random.Random(seed)
    starts = [rng.randrange(count // 2) for _ in range(count)]
    return {i: su.Task(t, t + rng.randint(1, 8), unit * rng.randint(1, 50) + i % 3) for i, t in enumerate(starts)}


def least_peak(tasks, alignment):
    m = pyo.ConcreteModel()
    m.net = su.SAPTreeBlock(instance=su.Instance.from_intervals(tasks, 2**40))
    m.net.x.fix(1)
    m.peak = pyo.Var(domain=pyo.NonNegativeReals)
    m.slot = pyo.Var(tasks, domain=pyo.NonNegativeIntegers)
    m.aligned = pyo.Constraint(tasks, rule=lambda m, i: m.net.height[i] == alignment * m.slot[i])
    m.under = pyo.Constraint(tasks, rule=lambda m, i: m.net.height[i] + tasks[i].demand <= m.peak)
    m.obj = pyo.Objective(expr=m.peak)
    return m


@pytest.mark.parametrize("unit", [1, 2**30])
def test_an_aligned_least_peak_is_packed_natively(unit, monkeypatch):
    tasks = buffers(120, unit)
    m = least_peak(tasks, 4)
    assert (presolved(m).storage.step == 4).all()
    only(monkeypatch, "relaxation", "genetic search")
    results = solve(m)
    load = max(sum(t.demand for t in tasks.values() if t.source <= now < t.sink) for now in range(70))
    assert load <= results.problem.lower_bound <= m.peak.value <= 1.15 * load
    assert Checker(m.net.instance, True).accepts(m.net)
    assert all(m.net.height[i].value == 4 * m.slot[i].value for i in tasks)


@pytest.mark.parametrize("fall", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_first_fit_in_bulk_places_as_the_kernel_does(seed, fall):
    problem = presolved(model_of(su.Instance.from_intervals(buffers(40, seed=seed), 5000), "sap"))
    x = problem.rounded(np.where(problem.is_height, np.arange(problem.n_cols) % 7 * 30, np.arange(problem.n_cols) % 5))
    points = []
    for most in (0, 1000):
        own = State(Space(problem, problem.origin, params=SearchParams(most_neighbours=most)))
        assert own.space.is_crowded == (most == 0)
        own.force(x, fall)
        points.append(own.point())
    assert problem.feasible(points[0])
    assert points[0][problem.storage.owner].sum() == 32
    assert points[0].tolist() == points[1].tolist()


def test_start_times_become_a_packing_problem():
    instance = random_instance(1, nodes=8, tasks=12)
    m = pyo.ConcreteModel()
    m.hour = su.UFPTreeBlock(range(4), instance=instance)
    m.start = pyo.Var(instance.tasks, range(3), domain=pyo.Binary)
    m.once = pyo.Constraint(instance.tasks, rule=lambda m, i: sum(m.start[i, :]) <= 1)

    @m.Constraint(instance.tasks, range(4))
    def running(m, i, t):
        return m.hour[t].x[i] == sum(m.start[i, s] for s in range(3) if s <= t < s + 2)

    m.obj = pyo.Objective(expr=sum(instance.tasks[i].profit * m.start[i, s] for i, s in m.start), sense=pyo.maximize)
    assert presolved(m).packing
    assert solve(m).problem.lower_bound == milp_value(m.clone())
    assert violated_constraints(m) == []


def with_stock(seed):
    instance = random_instance(seed, nodes=15, tasks=60, top=60)
    m = model_of(instance)
    days, x = range(6), list(m.net.x.values())
    m.held = pyo.Var(days, domain=pyo.NonNegativeReals)
    m.buy = pyo.Var(days, domain=pyo.NonNegativeReals)
    m.setup = pyo.Var(days, domain=pyo.Binary)
    m.lot = pyo.Constraint(days, rule=lambda m, t: m.buy[t] <= 8 * m.setup[t])
    m.room = pyo.Constraint(days, rule=lambda m, t: m.held[t] + m.buy[t] <= 12)
    m.balance = pyo.Constraint(days, rule=lambda m, t: m.held[t] == m.held[(t - 1) % 6] + m.buy[t] - sum(x[t::6]))
    m.obj.expr -= 9 * sum(m.setup.values()) + 0.3 * sum(m.held.values())
    return m


@pytest.mark.parametrize("name", ["RINS", "relax-and-fix"])
@pytest.mark.parametrize("seed", range(3))
def test_balances_stay_as_written_and_sub_mips_move_them(seed, name, monkeypatch):
    m = with_stock(seed)
    problem = presolved(m)
    assert (problem.others & ~problem.integer).sum() == 12
    best = milp_value(m.clone())
    only(monkeypatch, "relaxation", name)
    results = solve(m)
    assert 0.85 * best <= results.problem.lower_bound <= best + 1e-6 <= results.problem.upper_bound + 2e-6
    assert violated_constraints(m) == []


def test_boxing_gives_unbounded_columns_the_bounds_that_rows_imply():
    m = model_of(random_instance(0))
    x = list(m.net.x.values())
    m.least = pyo.Var()
    m.over = pyo.Var(domain=pyo.NonNegativeReals)
    m.groups = pyo.Constraint([0, 1], rule=lambda m, g: m.least <= 2 * sum(x[g::2]))
    m.soft = pyo.Constraint(expr=3 * sum(x) <= 4 + m.over)
    m.obj.expr += m.least - m.over
    reading = ModelReader(m)
    box = boxed(constraints(reading.problem))
    bounds = {reading.variable(j).name: (box.lower[j], box.upper[j]) for j in range(box.n_cols)}
    assert bounds["least"] == pytest.approx((0, 6), abs=1e-3)
    assert bounds["over"] == pytest.approx((0, 17), abs=1e-5)


@pytest.mark.parametrize("name", [*FAMILIES, "callable"])
def test_the_search_alone_meets_a_cover_of_any_family(name, monkeypatch):
    instance = random_instance(3, nodes=12, tasks=30, top=90)
    family, plain = families(random.Random(0), list(instance.tasks), 12)["sqrt" if name == "callable" else name]
    m = model_of(instance, function=plain if name == "callable" else family)
    target = 0.8 * solve(m, time_limit=0.3).problem.lower_bound
    cost = len(m.net.selected())
    m.target = pyo.Constraint(expr=m.f(m.net.x) >= target)
    m.obj.expr, m.obj.sense = sum(m.net.x.values()), pyo.minimize
    only(monkeypatch, "annealing")
    with tuned("annealing", most_sweeps=300):
        results = solve(m)
    assert plain(frozenset(m.net.selected())) >= target
    assert results.problem.lower_bound <= len(m.net.selected()) <= cost


def test_the_bounds_of_independent_parts_add(monkeypatch):
    instances = {k: random_instance(k, nodes=5, tasks=30, top=200) for k in range(5)}
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instances, instance=instances)
    m.obj = pyo.Objective(expr=sum(block.total_profit for block in m.net.values()) + 7, sense=pyo.maximize)
    assert len(independent_parts(presolved(m))) >= 5
    best = milp_value(m.clone())
    only(monkeypatch, "components", "MILP")
    with with_operators(proof_only_in_parts):
        problem = solve(m, rel_gap=0).problem
    assert problem.lower_bound == problem.upper_bound == best
