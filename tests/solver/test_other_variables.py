"""The user's own variables: at every scale, behind big-M rows, defined by equalities, and linked to heights."""

import itertools
import random

import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.problem.presolve import presolve
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ..support import (
    LP_SOLVERS,
    Checker,
    milp_value,
    model_of,
    need,
    one_edge,
    random_instance,
    solve,
    violated_constraints,
)


def three_tasks(unit=1, kind="ufp", **options):
    m = model_of(one_edge(10 * unit, [4 * unit, 5 * unit, 3 * unit], [10, 9, 1]), kind)
    m.w = pyo.Var(**options)
    return m


def optimum(m, **options):
    results = solve(m, **options)
    assert pyo.check_optimal_termination(results) and not m.net.violations()
    return pyo.value(m.obj)


@pytest.mark.parametrize("lp_solver", LP_SOLVERS)
@pytest.mark.parametrize(("unit", "integer"), [(2**-20, 0), *itertools.product([1, 10**6, 10**9, 10**12], [0, 1])])
def test_a_variable_as_large_as_the_demands(unit, integer, lp_solver):
    need(lp_solver)
    m = three_tasks(unit, domain=pyo.NonNegativeIntegers if integer else pyo.NonNegativeReals)
    m.bought = pyo.Constraint(expr=m.net.load["a", "b"] <= m.w)
    m.obj.expr -= m.w / unit
    assert optimum(m, lp_solver=lp_solver) == pytest.approx(10, rel=1e-6)
    m.two = pyo.Constraint(expr=sum(m.net.x.values()) >= 2)
    m.obj.expr = -m.w
    assert optimum(m, lp_solver=lp_solver) == pytest.approx(-7 * unit, rel=1e-6)


@pytest.mark.parametrize("unit", [1, 10**9])
def test_a_chain_of_variables_and_a_peak(unit):
    m = three_tasks(unit, "sap")
    m.v = pyo.Var()
    m.peak = pyo.Constraint(range(3), rule=lambda m, i: m.net.height[i] + m.net.demand[i] * m.net.x[i] <= m.v)
    m.link = pyo.Constraint(expr=m.v <= m.w)
    m.obj.expr -= m.w / unit
    assert optimum(m) == pytest.approx(10, rel=1e-9)


@pytest.mark.parametrize("lp_solver", LP_SOLVERS)
@pytest.mark.parametrize("big", [1e3, 1e6, 1e8, 1e12])
def test_big_m_does_not_leak(big, lp_solver):
    need(lp_solver)
    m = three_tasks(bounds=(0, None))
    m.open = pyo.Var(domain=pyo.Binary)
    m.bought = pyo.Constraint(expr=m.net.load["a", "b"] <= m.w)
    m.opened = pyo.Constraint(expr=m.w <= big * m.open)
    m.obj.expr -= 5 * m.open + 0.1 * m.w
    assert optimum(m, lp_solver=lp_solver) == pytest.approx(13.1)


def test_one_unit_past_a_module_needs_another():
    m = model_of(one_edge(10**7, [4_000_001, 5_000_000, 3_000_000], [10, 9, 1]))
    m.w = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.bought = pyo.Constraint(expr=m.net.load["a", "b"] <= 10**6 * m.w)
    m.obj.expr -= m.w
    assert optimum(m) == 9


@pytest.mark.parametrize("seed", range(25))
def test_defined_variables_against_a_milp_solver(seed):
    rng, m = random.Random(seed), model_of(random_instance(seed, tasks=9))
    m.w, m.defines = pyo.Var(range(4)), pyo.ConstraintList()
    known = list(m.net.x.values())
    for w in m.w.values():
        w.domain, w.bounds = rng.choice([pyo.Reals, pyo.Integers]), (rng.choice([-9, 0]), rng.choice([4, 30]))
        terms = sum(rng.choice([-2, 1, 3, 0.5]) * var for var in rng.sample(known, 4))
        m.defines.add(rng.choice([1, -1, 3, 0.1]) * w == terms)
        m.obj.expr += rng.uniform(-1, 1) * w
        known.append(w)
    m.defines.add(m.w[0] + m.w[3] <= 6)
    assert optimum(m) == pytest.approx(milp_value(m.clone()), abs=1e-4)
    assert not violated_constraints(m)


@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.Integers])
def test_defined_loads_leave_a_packing_problem(domain):
    m = model_of(random_instance(1, nodes=12, tasks=40, top=1000))
    m.used, m.total = pyo.Var(m.net.EDGES, domain=domain), pyo.Var(bounds=(None, 3000))
    m.defines = pyo.Constraint(m.net.EDGES, rule=lambda m, u, v: m.used[u, v] == m.net.load[u, v])
    m.adds = pyo.Constraint(expr=m.total == sum(m.used.values()))
    problem = ModelReader(m).problem
    assert presolve(problem).problem.packing
    assert optimum(m) == round(milp_value(m.clone()))
    assert m.total.value == sum(row["load"] for row in m.net.edge_table()) <= 3000


def test_an_unused_variable_with_no_value_is_infeasible():
    assert solve(three_tasks(bounds=(3, 1))).solver.termination_condition == "infeasible"


@pytest.mark.thorough
def test_a_priced_peak_is_no_worse_than_ignoring_it():
    rng = random.Random(0)
    tasks = {i: su.Task(i // 4, i // 4 + rng.randint(1, 9), rng.randint(1, 20), rng.randint(1, 50)) for i in range(130)}
    m = model_of(instance := su.Instance.from_intervals(tasks, 60), "sap")
    plain = solve(m).problem.lower_bound
    m.w = pyo.Var()
    m.peak = pyo.Constraint(m.net.TASKS, rule=lambda m, i: m.net.height[i] + m.net.demand[i] * m.net.x[i] <= m.w)
    m.obj.expr -= 5 * m.w
    assert solve(m).problem.lower_bound >= 0.95 * plain - 5 * 60
    assert Checker(instance, storage=True).accepts(m.net) and not violated_constraints(m)
