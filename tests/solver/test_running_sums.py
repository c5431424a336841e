"""Rows on loads and running counts take space linear in the model, and mean what they say."""

import random

import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.engine import scheduler
from pyomo_subufp.modeling import loads
from pyomo_subufp.problem.presolve import presolve
from pyomo_subufp.solver.reading import chains, running_sums
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ..support import milp_value, model_of, only, solve, violated_constraints


def long_tasks(n, unit=1):
    rng = random.Random(n)
    spans = [(start := rng.randrange(n), start + rng.randint(1, n // 2)) for _ in range(n)]
    tasks = {i: su.Task(*span, unit * rng.randint(1, 9), rng.randint(1, 99)) for i, span in enumerate(spans)}
    return model_of(su.Instance.from_intervals(tasks, unit * n))


def overtime(m, edges, n):
    m.extra = pyo.Var(edges, domain=pyo.NonNegativeReals)
    m.paid = pyo.Constraint(edges, rule=lambda m, *e: (1 + e[0] % 3) * m.net.load[e] <= n // 3 + m.extra[e])
    m.obj.expr -= 0.5 * sum(m.extra.values())


def peak(m, edges, n):
    m.peak = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.under = pyo.Constraint(edges[::-1], rule=lambda m, *e: m.net.load[e] <= m.peak)
    m.obj.expr -= 9 * m.peak


def ramps(m, edges, n):
    m.ramp = pyo.ConstraintList(rule=[(-6, m.net.load[a] - m.net.load[b], 6) for a, b in zip(edges, edges[1:])])


def defined_loads(m, edges, n):
    m.used = pyo.Var(edges, bounds=(None, n // 2))
    m.defines = pyo.Constraint(edges, rule=lambda m, *e: m.used[e] == m.net.load[e])
    m.energy = pyo.Constraint(expr=sum(m.used.values()) <= n * n // 3)


def running_count(m, edges, n):
    m.count = pyo.Var(range(n), domain=pyo.Integers, bounds=lambda _, i: (0, 1 + i // 3))
    m.adds = pyo.Constraint(range(n), rule=lambda m, i: m.count[i] == (m.count[i - 1] if i else 0) + m.net.x[i])


def stock_with_defined_outflow(m, edges, n):
    m.out, m.stock = pyo.Var(range(n)), pyo.Var(range(n), bounds=(0, None))
    m.uses = pyo.Constraint(range(n), rule=lambda m, i: m.out[i] == 2.5 * m.net.x[i])
    m.balance = pyo.Constraint(range(n), rule=lambda m, i: m.stock[i] == (m.stock[i - 1] if i else 3) + 1 - m.out[i])
    m.obj.expr -= 0.1 * sum(m.stock.values())


KINDS = [overtime, peak, ramps, defined_loads, running_count, stock_with_defined_outflow]


@pytest.fixture(autouse=True)
def loads_are_running_sums(monkeypatch):
    monkeypatch.setattr(loads, "PLAIN_TERMS_ANYWAY", -(10**9))


def with_rows(kind, n, unit=1):
    kind(m := long_tasks(n, unit), list(m.net.EDGES), n)
    return m


@pytest.mark.parametrize("kind", KINDS)
def test_the_problem_grows_linearly_and_keeps_no_balances(kind, monkeypatch):
    monkeypatch.setattr("pyomo_subufp.problem.presolve.substitution.FILL_ANYWAY", 0)
    problem = presolve(ModelReader(with_rows(kind, 1000)).problem).problem
    assert len(problem.rows.matrix.column) + len(problem.mixed.column) < 12_000
    assert (problem.others == (problem.dependents.direction != 0)).all()


@pytest.mark.parametrize("is_substituted", [True, False])
@pytest.mark.parametrize("unit", [1, 0.1])
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_is_that_of_a_milp_solver(kind, unit, is_substituted, monkeypatch):
    monkeypatch.setattr(chains, "SHORTEST_CHAIN", 2)
    if not is_substituted:
        monkeypatch.setattr(running_sums, "MOST_STEPS", (0, 0))
    m = with_rows(kind, 14, unit)
    expected = milp_value(m.clone())
    assert pyo.check_optimal_termination(solve(m))
    assert pyo.value(m.obj) == pytest.approx(expected, rel=1e-4) and violated_constraints(m) == []


def test_rows_that_share_no_pattern_keep_their_balances(monkeypatch):
    monkeypatch.setattr(running_sums, "MOST_ENTRIES", (0, 12))
    m = long_tasks(300)
    edges = list(m.net.EDGES)
    m.mixes = pyo.ConstraintList(rule=[m.net.load[e] + k * m.net.load[edges[0]] <= 90 for k, e in enumerate(edges)])
    problem = ModelReader(m).problem
    assert problem.others.sum() >= len(edges) - 2 and len(problem.mixed.column) < 12 * 300


def test_without_a_time_limit_all_work_counts(monkeypatch):
    """Moves among balances visit many rows. A call is charged for that, not for its number of moves."""
    charged, finish = [], scheduler.Scheduler._finish

    def watched(self, job):
        before = job.stats.cost
        finish(self, job)
        charged.append((job.stats.cost - before, job.call.clock.work))

    monkeypatch.setattr(scheduler.Scheduler, "_finish", watched)
    only(monkeypatch, "annealing", "relaxation")
    solve(with_rows(ramps, 60))
    assert all(cost >= work * (1 - 1e-9) for cost, work in charged) and max(work for _, work in charged) > 0
