import itertools
import random

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.backends.highs import Highs
from pyomo_subufp.core.clock import Clock
from pyomo_subufp.core.exact_rows import over_binaries
from pyomo_subufp.core.interval_matrix import IntervalMatrix
from pyomo_subufp.core.numbers import as_typed
from pyomo_subufp.mip import lowering
from pyomo_subufp.mip.backend import SolveLimits
from pyomo_subufp.mip.cuts import rounding_cuts
from pyomo_subufp.mip.cutting_planes import CuttingPlanes, RelaxationParams
from pyomo_subufp.mip.linear_relaxation import constraints, with_terms
from pyomo_subufp.mip.loaded_program import Solver
from pyomo_subufp.mip.pdhg import pdhg
from pyomo_subufp.mip.program import Program
from pyomo_subufp.problem.integer_rows import Rows
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ..support import families, milp_value, model_of, one_edge, only, random_instance, solve, transform

POINTS = np.array(list(itertools.product([0, 1], repeat=7)))


def random_rows(rng, least):
    start = rng.integers(0, 6, 12)
    matrix = IntervalMatrix(
        6, 7, rng.integers(0, 7, 12), start, rng.integers(start + 1, 7), rng.integers(least, 40, 12)
    )
    return Rows.of(matrix, rng.integers(20, 80, 6))


@pytest.mark.parametrize("seed", range(10))
def test_cuts_keep_every_feasible_point(seed):
    rng, found = np.random.default_rng(seed), 0
    for _ in range(10):
        rows, x = random_rows(rng, -15), rng.random(7)
        cuts, limit = rounding_cuts(rows, x)
        found += cuts.n_rows
        assert (cuts.matvec(x) > limit).all()
        assert all((cuts.matvec(p) <= limit).all() for p in POINTS if (rows.matrix.matvec(p) <= rows.rhs).all())
    assert found


@pytest.mark.parametrize("seed", range(40))
def test_reduced_rows_say_the_same(seed):
    rng = np.random.default_rng(seed)
    rows, lower = random_rows(rng, -15 * (seed % 2)), (rng.random(7) < 0.1).astype(int)
    upper = np.maximum(lower, rng.random(7) < 0.9)
    reduced = rows.reduced(lower, upper)
    for p in POINTS[((lower <= POINTS) & (upper >= POINTS)).all(axis=1)]:
        assert (rows.matrix.matvec(p) <= rows.rhs).all() == (reduced.matrix.matvec(p) <= reduced.rhs).all()


@pytest.mark.parametrize(
    ("amounts", "limit", "holds"),
    [
        ([0.1, 0.2], 0.3, True),
        ([0.1 + 0.2, 0.7], 1, True),
        ([0.1, 0.2], 0.29999999999, False),
        ([-1 / 3, -2 / 3], -1, True),
        ([1 / 3, 2 / 3], 1 - 1e-12, False),
        ([5e14, 5e14 + 1], 1e15, False),
        ([1e-30, 1e-30], 1e-30, False),
        ([1e300, 1], 2e300, True),
    ],
)
def test_user_rows_count_as_typed(amounts, limit, holds):
    whole, (most,), _ = over_binaries(list(map(as_typed, amounts)), [as_typed(limit)], len(amounts))
    assert (sum(whole) <= most) == holds


@pytest.mark.parametrize("name", [None, "coverage", "facility", "saturated", "cut"])
def test_bounds_match_the_lp_of_the_milp_form(name):
    instance = random_instance(4, nodes=40, tasks=150, top=300, spread=True)
    m = model_of(instance, function=name and families(random.Random(0), list(instance.tasks), items=40)[name][0])
    relaxed = milp_value(transform("core.relax_integer_vars", transform("subufp.linearize", m.clone())))
    problem = ModelReader(m).problem
    program = with_terms(constraints(problem), problem, []).relaxed()
    stepped = pdhg(program, Clock(), 1e-3, 5000)
    assert relaxed * (1 - 1e-9) <= program.bound(stepped.dual) <= 1.01 * relaxed
    assert pyo.value(solve(m, method="cr").problem.upper_bound) <= 1.01 * relaxed


def test_long_runs_as_running_sums_are_the_same_lp(monkeypatch):
    problem = ModelReader(
        model_of(random_instance(1, "caterpillar", nodes=80, tasks=200, top=10**7, spread=True))
    ).problem
    program = constraints(problem).relaxed()
    plain = Solver(program, Highs({})).solve(SolveLimits(Clock()))
    monkeypatch.setattr(lowering, "PLAIN_NONZEROS", -(10**9))
    summed = Solver(program, Highs({})).solve(SolveLimits(Clock()))
    assert program.objective @ summed.x == pytest.approx(program.objective @ plain.x)
    assert program.objective @ plain.x == pytest.approx(program.bound(summed.dual), rel=1e-5)


def test_a_callable_is_bounded_near_the_lps_solution(monkeypatch):
    rng = np.random.default_rng(0)
    family = su.Coverage(rng.random((120, 600)) < 0.02)
    instance = one_edge(20, [1] * 120)
    optimum = solve(model_of(instance, function=family), rel_gap=0.05).problem.lower_bound
    singletons = np.sort(family.first_marginals)[-20:].sum()
    only(monkeypatch, "relaxation")
    bound = solve(model_of(instance, function=lambda chosen: family(chosen))).problem.upper_bound
    assert optimum <= bound < 0.95 * singletons


def test_pdhg_ends_on_a_finite_point_if_the_lp_is_infeasible():
    row = IntervalMatrix.of_entries(1, 5, np.zeros(5, int), np.arange(5), np.array([9.0, 8, 6, 1, -2]))
    upper = np.array([0, 1, 1, 1, 1 / 3])
    gain = np.array([5.0, 9, -7, 0, 0])
    program = Program(0.0, gain, 0 * upper, upper, upper < 0, row, np.array([-4 / 3]))
    stepped = pdhg(program, Clock(), 7e-4, 2000, (upper, np.array([1e150])))
    assert np.isfinite(stepped.x).all() and np.abs(stepped.dual).max() < 1e100


def test_an_lp_has_settled_once_its_tangents_stop_lowering_the_bound():
    rng = np.random.default_rng(0)
    m = model_of(su.Instance.from_intervals({i: su.Task(0, 1, 1) for i in range(60)}, 12))

    def rounds():
        planes = CuttingPlanes(ModelReader(m).problem)
        return [(lp.is_settled, planes.bound) for _ in range(12) if (lp := planes.solve(Highs({}), Clock()))]

    assert rounds()[0][0]
    m.f = su.SubmodularFunction(su.LogDeterminant(features=3 * rng.standard_normal((60, 8))))
    m.obj.expr = m.f(m.net.x)
    (is_settled, first), *_, (has_settled, last) = rounds()
    assert not is_settled and has_settled and last < 0.9 * first


def test_simplex_finishes_an_lp_that_pdhg_has_left_unsolved():
    m = model_of(su.Instance.from_intervals({i: su.Task(0, 1, 1) for i in range(20)}, 4))
    m.f = su.SubmodularFunction(su.FacilityLocation(np.random.default_rng(0).random((20, 20))))
    m.obj.expr = m.f(m.net.x)
    exact = CuttingPlanes(ModelReader(m).problem)
    exact.solve(Highs({}), Clock())
    hasty = RelaxationParams(simplex_size=0, least_steps=1, most_steps=1, simplex_speed=0.01)
    planes = CuttingPlanes(ModelReader(m).problem, hasty)
    planes.solve(Highs({}), Clock(600))
    assert planes.bound > 1.01 * exact.bound
    while planes.solve(Highs({}), Clock(600), patience=Clock()):
        pass
    assert planes.bound <= exact.bound * (1 + 1e-6)
