"""Large numbers: rows hold to 1e-6 as they were written, and bounds include their own rounding error."""

import math
import random
from fractions import Fraction as F

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.backends.highs import Highs
from pyomo_subufp.core.clock import Clock
from pyomo_subufp.core.interval_matrix import IntervalMatrix
from pyomo_subufp.engine.incumbent import Incumbent
from pyomo_subufp.mip.backend import SolveLimits
from pyomo_subufp.mip.loaded_program import Solver
from pyomo_subufp.mip.program import Program
from pyomo_subufp.mip.refinement import repaired
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ..support import LP_SOLVERS, model_of, need, one_edge, solve, violated_constraints

NOW = 1_700_000_000


def three_tasks():
    return model_of(one_edge(6, [2] * 3, [100] * 3))


@pytest.mark.parametrize("lp_solver", LP_SOLVERS)
@pytest.mark.parametrize("bounds", [(NOW, NOW + 3600), (NOW, None), (0, 2 * NOW)])
def test_precedences_between_unix_times(bounds, lp_solver):
    need(lp_solver)
    m = three_tasks()
    m.start = pyo.Var(range(3), bounds=bounds)
    m.released = pyo.Constraint(expr=m.start[0] >= NOW * m.net.x[0])
    m.after = pyo.Constraint([0, 1], rule=lambda m, i: m.start[i + 1] >= m.start[i] + 300)
    m.obj.expr -= (m.start[2] - NOW) / 300
    m.net.x[0].fix(1)
    assert pyo.check_optimal_termination(solve(m, lp_solver=lp_solver))
    assert [start.value - NOW for start in m.start.values()] == pytest.approx([0, 300, 600], abs=1e-6)


@pytest.mark.parametrize("budget", [10**7, 10**9, 10**12])
@pytest.mark.parametrize("over", [2, 50, 1001])
def test_a_budget_buys_no_task_that_it_cannot_pay_for(budget, over):
    m = three_tasks()
    m.spent = pyo.Var(range(3), domain=pyo.NonNegativeReals)
    m.price = pyo.Constraint(range(3), rule=lambda m, i: m.spent[i] >= (budget + over) // 3 * m.net.x[i])
    m.budget = pyo.Constraint(expr=sum(m.spent.values()) <= budget)
    results = solve(m)
    assert (results.problem.lower_bound, results.problem.upper_bound) == (200, 200)
    assert results.solver.termination_message == "the gap is closed, so the solution is optimal"


def margin_model(least):
    m = three_tasks()
    m.margin, m.grant = pyo.Var(), pyo.Var(bounds=(0, 10))
    m.revenue, m.cost = pyo.Var(bounds=(0, 2e12)), pyo.Var(bounds=(2e12, 3e12))
    m.defined = pyo.Constraint(expr=m.margin == m.revenue - m.cost)
    m.apart = pyo.ConstraintList(rule=[m.revenue + k * m.cost <= 2e13 for k in (1, 2)])  # so that margin is what goes
    m.enough = pyo.Constraint(expr=m.margin + m.grant >= least)
    return m


def test_a_small_row_inherits_no_tolerance_from_a_definition():
    assert solve(margin_model(100)).solver.termination_condition == "infeasible"


def test_the_last_check_is_on_the_rows_as_written():
    """Beside 2e12, the substituted row may be missed by 0.003. The row that the user wrote may not."""
    reading = ModelReader(m := margin_model(5.001))
    at = {id(m.revenue): 2e12, id(m.cost): 2e12, id(m.grant): 5}
    x = np.array([at.get(id(reading.variable(j)), 0) for j in range(reading.problem.n_cols)], float)
    assert reading.problem.feasible(x)
    for var, value in reading.values(reading.problem.point(x), reading.last_check(x, Highs({}), Clock())).items():
        var.set_value(value, skip_validation=True)
    assert m.margin.value + m.grant.value >= 5.001 - 1e-6


def test_a_solution_that_cannot_be_repaired_is_rejected():
    m = margin_model(10.01)
    m.again = pyo.Constraint(expr=m.margin - m.grant <= -10)
    reading = ModelReader(m)
    at = {id(m.revenue): 2e12, id(m.cost): 2e12, id(m.grant): 10}
    x = np.array([at.get(id(reading.variable(j)), 0) for j in range(reading.problem.n_cols)], float)
    assert reading.last_check(x, Highs({}), Clock()) is None
    best = Incumbent(ModelReader(three_tasks()).problem, 0, last_check=lambda x: None)
    assert best.submit_solution(np.ones(3), "search") == -math.inf and best.x is None


def test_a_chain_of_near_misses_is_repaired():
    m = pyo.ConcreteModel()
    m.start = pyo.Var(range(6), bounds=(NOW, None))
    m.after = pyo.Constraint(range(5), rule=lambda m, i: m.start[i] + 300 <= m.start[i + 1])
    m.obj = pyo.Objective(expr=sum(m.start.values()))
    problem = ModelReader(m).problem
    x = repaired(problem.float_rows, NOW + 250.0 * np.arange(6), problem.linear, Highs({}), Clock())
    assert (x - NOW).tolist() == [0, 300, 600, 900, 1200, 1500]


def leaning_problem():
    """The task needs y >= 1.0000005, but y <= 1. So it fits only within the tolerance."""
    m = model_of(one_edge(1, [1], [7]))
    m.y = pyo.Var(bounds=(0, 1))
    m.needs = pyo.Constraint(expr=m.y >= 1.0000005 * m.net.x[0])
    return ModelReader(m).problem


@pytest.mark.parametrize("proof_first", [True, False])
def test_a_solution_that_needs_the_tolerance_never_overrules_a_proof(proof_first):
    best = Incumbent(leaning_problem(), 0)
    best.submit_solution(np.zeros(2), "start")
    steps = [lambda: best.update_bound(0, "proof"), lambda: best.submit_solution(np.ones(2), "search")]
    for step in steps[:: 1 if proof_first else -1]:
        step()
    assert best.is_refuted != proof_first and best.is_final
    best.drop_refuted()
    assert best.submit_solution(np.ones(2), "search") == -math.inf
    assert (best.value, best.bound, best.closed) == (0, 0, True)


def test_a_huge_coefficient_does_not_turn_the_tolerance_into_value():
    """Raising y by 8e-7 past its limit would make room for n = 2, which is worth 1.67 more."""
    m = pyo.ConcreteModel()
    m.n, m.y, m.z = pyo.Var(domain=pyo.Integers, bounds=(0, 2)), pyo.Var(bounds=(-5, 5)), pyo.Var(bounds=(0, 1 / 3))
    m.most = pyo.Constraint(expr=m.y <= 1)
    m.range = pyo.Constraint(expr=(-4999997.999, 0.003 * m.z - 5_000_000 * m.y + 4 * m.n, -4999995.999))
    m.obj = pyo.Objective(expr=5 / 3 * m.n - m.z / 3 - m.y / 7, sense=pyo.maximize)
    for warm in (False, True):
        m.n.value, m.y.value, m.z.value = 2, 1.0000008, 0
        assert pyo.check_optimal_termination(solve(m, warmstart=warm))
        assert (m.n.value, pyo.value(m.obj)) == (1, pytest.approx(5 / 3 - 1 / 7))


def test_a_continuous_height_meets_a_steep_row():
    m = model_of(one_edge(2.5, [0.5, 0.5]), "sap")
    m.steep = pyo.Constraint(expr=3000 * m.net.height[0] == 1000)
    assert solve(m).problem.lower_bound == 1 and violated_constraints(m) == []


@pytest.mark.parametrize("seed", range(5))
def test_sums_along_runs_lose_no_small_value_behind_a_large_one(seed):
    rng = np.random.default_rng(seed)
    start = rng.integers(0, 39, 60)
    stop = np.minimum(start + rng.integers(1, 9, 60), 40)
    per_row, per_run = (
        rng.random(n) * 10.0 ** rng.choice([-20, -8, 0, 12], n, p=[0.5, 0.3, 0.1, 0.1]) for n in (40, 60)
    )
    runs = IntervalMatrix(40, 60, np.arange(60), start, stop, per_run)
    by_row = [[per_run[k] for k in range(60) if start[k] <= row < stop[k]] for row in range(40)]
    assert runs.run_sums(per_row) == pytest.approx([math.fsum(per_row[a:b]) for a, b in zip(start, stop)], 1e-15, 0)
    assert runs.row_sums(per_run) == pytest.approx(list(map(math.fsum, by_row)), 1e-15, 0)
    assert runs.row_min(per_run, 0.5).tolist() == [min([0.5, *own]) for own in by_row]
    limit = np.array(list(map(math.fsum, by_row)))
    exact = [float(F(total) - sum(map(F, own))) for total, own in zip(limit, by_row)]
    assert (np.abs(runs.slacks(limit, np.ones(60)) - exact) <= 1e-28 * limit).all()


def test_a_lagrangian_bound_is_at_least_its_exact_value():
    """Duals of 1e12 on the first rows, and of 1e-7 under demands of 1e8 on the rest."""
    rng = random.Random(0)
    for _ in range(30):
        dual = np.array([1e12] * 2 + [rng.uniform(1e-8, 1e-7) for _ in range(10)])
        start = np.array([0] + [rng.randint(2, 9) for _ in range(20)])
        amount, limit = np.array([1.0] + [1e8] * 20), np.array([0.0] * 2 + [3e8] * 10)
        gain, ones = np.array([0.0] + [rng.randint(10, 30) for _ in range(20)]), np.ones(21)
        rows = IntervalMatrix(12, 21, np.arange(21), start, start + 2, amount)
        reduced = [F(g) - F(a) * (F(dual[s]) + F(dual[s + 1])) for g, a, s in zip(gain, amount, start)]
        exact = sum(F(y) * F(b) for y, b in zip(dual, limit)) + sum(max(r, 0) for r in reduced)
        assert exact <= Program(0.0, gain, 0 * ones, ones, ones > 0, rows, limit).bound(dual) <= exact + 1e-9


def test_a_reduced_cost_that_rounds_to_zero_counts_over_the_whole_range():
    """The gain 0.3 is a little more than 3 times the dual, though not in floats."""
    dual, gain, one = np.array([0.1]), np.array([0.1 * 3]), np.ones(1)
    rows = IntervalMatrix.of_entries(1, 1, 0 * one, 0 * one, 3 * one)
    exact = (F(gain[0]) - 3 * F(dual[0])) * 10**15
    assert 0 < exact <= Program(0.0, gain, 0 * one, 1e15 * one, one < 0, rows, 0 * one).bound(dual)


@pytest.mark.parametrize("domain", [pyo.NonNegativeIntegers, pyo.NonNegativeReals])
def test_the_least_peak_is_bounded_by_the_largest_load_from_the_start(domain):
    rng = random.Random(0)
    tasks = {i: su.Task(s := rng.randrange(40), s + rng.randint(1, 9), rng.randrange(10**9)) for i in range(120)}
    m = model_of(su.Instance.from_intervals(tasks, 10**11), "sap")
    m.net.x.fix(1)
    m.peak = pyo.Var(domain=domain)
    m.under = pyo.Constraint(tasks, rule=lambda m, i: m.net.height[i] + tasks[i].demand <= m.peak)
    m.obj.expr, m.obj.sense = m.peak, pyo.minimize
    load = max(sum(t.demand for t in tasks.values() if t.source <= at < t.sink) for at in range(50))
    assert solve(m, time_limit=0).problem.lower_bound == load


def test_a_release_time_with_many_digits_is_met_to_the_last_float():
    m = three_tasks()
    m.start = pyo.Var()
    m.released = pyo.Constraint(expr=m.start >= NOW + math.pi)
    m.obj.expr -= m.start - NOW
    solve(m)
    assert abs(m.start.value - (NOW + math.pi)) <= math.ulp(NOW)


def test_a_bound_counts_a_fraction_beside_a_large_origin_exactly():
    """The best y is NOW + 1/6, which no float holds. The bound must not be rounded down from the float's value."""
    m = model_of(one_edge(1, [1], [2e-6]))
    m.y = pyo.Var(bounds=(NOW, None))
    m.needs = pyo.Constraint(expr=6 * m.y >= 6 * NOW + 1)
    m.obj.expr += 20 * NOW - 20 * m.y
    assert solve(m, rel_gap=0).problem.upper_bound >= float(F(2, 10**6) - F(20, 6))


@pytest.mark.parametrize("origin", [4e8, 7e8, 1e9])
def test_a_rounding_allowance_near_the_solver_s_tolerance_cuts_off_no_solution(origin):
    """The row's allowance is about 1e-6 here. Both tasks fit, with task 1 at the bottom and y at its least."""
    program = Program(
        constant=0.0,
        objective=np.array([7.0, 5, 0, -1, 0, 0, 0]),
        lower=np.array([0, 0, 0, -origin, 0, 0, 0]),
        upper=np.array([1, 1, 2, 3 - origin, 3, 1, 1]),
        integer=np.arange(7) != 3,
        rows=IntervalMatrix.of_entries(
            4,
            7,
            np.repeat(range(4), [2, 3, 3, 4]),
            np.array([2, 3, 2, 4, 5, 2, 4, 6, 0, 1, 5, 6]),
            np.array([1.0, -1, -1, 1, 4, 1, -1, 4, 1, 1, -1, -1]),
        ),
        rhs=np.array([origin, 3, 2, 1]),
    )
    assert Solver(program, Highs({}), relaxing=True).solve(SolveLimits(Clock(None))).bound >= origin + 12
