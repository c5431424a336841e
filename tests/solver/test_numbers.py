"""Numbers mean what the user meant, whatever their size."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.core.numbers import Approximate, as_typed

from ..support import LP_SOLVERS, model_of, need, one_edge, solve, subsets, transform


def proved(m, **options):
    results = solve(m, **options)
    assert pyo.check_optimal_termination(results)
    return results.problem.lower_bound, results.problem.upper_bound


@pytest.mark.parametrize(
    ("number", "meant"),
    [
        (0.1, Fraction(1, 10)),
        (0.1 + 0.2, Fraction(3, 10)),
        (2 / 3, Fraction(2, 3)),
        (62 / 7, Fraction(62, 7)),
        (1e-30, Fraction(1, 10**30)),
        (1e15 + 1, 10**15 + 1),
        (np.float32(0.1), Fraction(1, 10)),
    ],
)
def test_decimals_and_small_fractions_are_exact(number, meant):
    assert as_typed(number) == meant
    assert not isinstance(as_typed(number), Approximate)


def test_a_long_float_stays_in_doubt_through_arithmetic():
    assert (as_typed(math.pi) * 3 + 10**12).uncertainty == pytest.approx(3 * math.pi)


@pytest.mark.parametrize("share", [2 / 3, 1 / 7, 0.1, math.pi, math.sqrt(2) * 1e-9, math.e * 1e12])
@pytest.mark.parametrize("count", [3, 7, 10])
def test_what_holds_in_floats_is_not_cut_off(share, count):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(count + 1), domain=pyo.Binary)
    m.row = pyo.Constraint(expr=sum(share * x for x in m.x.values()) <= sum([share] * count))
    m.obj = pyo.Objective(expr=sum(m.x.values()), sense=pyo.maximize)
    assert proved(m) == (count, count)


def test_substitution_is_exact():
    m = pyo.ConcreteModel()
    m.x, m.z, m.y = pyo.Var(domain=pyo.Binary), pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, 100))
    m.first = pyo.Constraint(expr=2 * m.x + 7 * m.y == 2)
    m.second = pyo.Constraint(expr=7 * m.z + m.x - 3 * m.y == 8)
    m.obj = pyo.Objective(expr=m.x + m.z, sense=pyo.maximize)
    assert proved(m) == (2, 2)


@pytest.mark.parametrize("offset", [1e9, -1e12, 1e15])
def test_no_gap_means_none_whatever_the_constant(offset):
    m = model_of(one_edge(7, [4, 3, 5], [5, 4.5, 9]))
    m.obj.expr += offset
    results = solve(m, rel_gap=0)
    assert results.problem.lower_bound == results.problem.upper_bound == offset + 9.5
    assert results.solver.progress[-1]["value"] == offset + 9.5
    assert m.net.selected() == [0, 1]


PENALTIES = {
    "a task is all but required": lambda x: 1 - x[0],
    "one of three is": lambda x: (1 - x[0]) * (1 - x[1]) * (1 - x[2]),
    "neighbours clash": lambda x: sum(x[i] * x[(i + k) % 7] for i in range(7) for k in (1, 2)),
    "one of two wishes must go": lambda x: (1 - x[0]) + (1 - x[1]) + x[0] * x[1],
}


@pytest.mark.parametrize("lp_solver", LP_SOLVERS)
@pytest.mark.parametrize("weight", [1e7, 1e9, 1e12])
@pytest.mark.parametrize("name", PENALTIES)
def test_big_penalties_are_proved(name, weight, lp_solver):
    need(lp_solver)
    rng = random.Random(name)
    demand, profit = ([rng.randint(least, 60) for _ in range(11)] for least in (10, 1))
    m = model_of(one_edge(150, demand, profit))
    m.obj.expr -= weight * PENALTIES[name](m.net.x)
    best = max(
        sum(profit[i] for i in chosen) - weight * PENALTIES[name]([i in chosen for i in range(11)])
        for chosen in subsets(range(11))
        if sum(demand[i] for i in chosen) <= 150
    )
    assert proved(m, rel_gap=0, lp_solver=lp_solver) == (best, best)


@pytest.mark.parametrize("linearized", [False, True])
def test_a_task_of_no_demand_stays_under_its_bottleneck(linearized):
    m = model_of(one_edge(5, [0, 50], [1, 1]), "sap")
    m.obj.expr += m.net.height[0]
    assert proved(transform("subufp.linearize", m) if linearized else m) == (6, 6)
    m.net.height[0].set_value(6, skip_validation=True)
    assert "outside its bottleneck" in m.net.violations()[0]


@pytest.mark.parametrize(("change", "row"), list(itertools.product(["weight", "sense"], ["obj", "floor"])))
def test_a_form_that_is_now_pushed_down_is_refused(change, row):
    m = model_of(one_edge(4, [3, 2, 2]))
    m.f, m.weight = su.SubmodularFunction(su.Coverage({0: {1}, 1: {2}, 2: {3}})), pyo.Param(initialize=1, mutable=True)
    if row == "obj":
        m.obj.expr += m.weight * m.f(m.net.x)
    else:
        m.floor = pyo.Constraint(expr=m.weight * m.f(m.net.x) >= -1)
    transform("subufp.linearize", m)
    m.weight = 2
    assert proved(m)[0] == (8 if row == "obj" else 4)
    if change == "weight":
        m.weight = -1
    elif row == "obj":
        m.obj.sense = pyo.minimize
    else:
        m.floor.set_value(m.floor.body <= 1)
    with pytest.raises(ValueError, match=f"f in {row} is pushed down"):
        solve(m)


@pytest.mark.parametrize("size", [30, 400])
def test_matrices_made_in_float32_get_its_tolerance(size):
    rows = np.random.default_rng(0).standard_normal((size, 5)).astype(np.float32)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    kernel = (3 * rows) @ (rows / 3).T  # not quite symmetric either
    for given in (kernel, kernel.tolist()):
        assert su.LogDeterminant(given)({0, 1, 2}) == pytest.approx(su.LogDeterminant(features=rows)({0, 1, 2}), 1e-5)
    assert su.GraphCut(np.abs(kernel))({0}) == pytest.approx(np.abs(kernel[0, 1:]).sum(), 1e-5)
    with pytest.raises(ValueError, match="not positive semidefinite"):
        su.LogDeterminant(kernel - np.float32(0.01) * np.eye(size, dtype=np.float32))
