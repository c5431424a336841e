"""Binaries that make room for many tasks, the operators that decide them, and repairing rows with both signs."""

import random

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_subufp.algorithms.selection.annealing import AnnealingRun
from pyomo_subufp.algorithms.selection.search_params import AnnealingParams, BreakoutParams, SearchParams
from pyomo_subufp.algorithms.selection.search_scales import Prices
from pyomo_subufp.algorithms.selection.space import Space
from pyomo_subufp.algorithms.selection.state import State
from pyomo_subufp.mip.cutting_planes import LPSolution
from pyomo_subufp.problem.presolve import presolve
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ...support import (
    milp_value,
    model_of,
    one_edge,
    only,
    random_instance,
    solve,
    value_of_rounded_lp,
    violated_constraints,
)


def test_a_indicator_is_known_by_its_charge_or_its_leverage():
    m = model_of(one_edge(30, [4] * 12))
    x = list(m.net.x.values())
    m.y = pyo.Var(["charged", "lever", "weak", "plain cost"], domain=pyo.Binary)
    m.rows = pyo.ConstraintList()
    m.rows.add(x[0] + x[1] <= 1 + m.y["charged"])
    m.rows.add(sum(x[2:7]) <= 5 * m.y["lever"])
    m.rows.add(x[7] + x[8] <= 1 + m.y["weak"])
    m.rows.add(sum(x[:6]) <= 5 * x[11])  # a task that others need
    m.rows.add(m.y["plain cost"] + x[9] + x[10] <= 2)
    m.obj.expr -= m.y["charged"] + m.y["plain cost"]
    reading = ModelReader(m)
    found = {reading.variable(j).name for j in np.flatnonzero(reading.problem.structure.indicators)}
    assert found == {"y[charged]", "y[lever]"}


def test_a_task_with_a_recipe_is_no_indicator():
    """Presolve substitutes one part of each recipe. If that is the dear one, the task's own coefficient is negative."""
    m = model_of(one_edge(30, [4] * 12, [100] * 12))
    price, quality = {0: 12, 1: 5, 2: 13}, {0: 3, 1: -2, 2: 5}
    m.use = pyo.Var(m.net.TASKS, list(price), bounds=(0, None))
    m.rows = pyo.ConstraintList()
    for i in m.net.TASKS:
        m.rows.add(sum(m.use[i, part] for part in price) == 10 * m.net.x[i])
        m.rows.add(sum(quality[part] * m.use[i, part] for part in price) >= 0)
    for part in price:
        m.rows.add(sum(m.use[i, part] for i in m.net.TASKS) <= 40)
    m.obj.expr -= sum(price[part] * use for (_, part), use in m.use.items())
    problem = presolve(ModelReader(m).problem).problem
    assert (problem.linear[problem.binary] < 0).any()
    assert not problem.structure.indicators.any()


def with_sites(seed, sites=14):
    """A task needs one of its two sites, each of which costs about what a few tasks earn."""
    rng = random.Random(seed)
    m = model_of(random_instance(seed, nodes=15, tasks=120, top=60))
    for edge in m.net.EDGES:
        m.net.capacity[edge] = 900
    near = {i: rng.sample(range(sites), 2) for i in m.net.x}
    m.open = pyo.Var(range(sites), domain=pyo.Binary)
    m.served = pyo.Constraint(list(near), rule=lambda m, i: m.net.x[i] <= sum(m.open[s] for s in near[i]))
    m.obj.expr -= sum(rng.randint(25, 45) * m.open[s] for s in range(sites))
    return m


@pytest.mark.parametrize("seed", [1, 2])
def test_the_search_over_indicators_beats_the_rounded_lp(seed, monkeypatch):
    best = milp_value(with_sites(seed))
    rounded = value_of_rounded_lp(with_sites(seed))
    only(monkeypatch, "relaxation", "relax-and-fix")
    problem = solve(m := with_sites(seed)).problem
    assert rounded < 0.9 * best <= problem.lower_bound <= best + 1e-6 <= problem.upper_bound + 2e-6
    assert violated_constraints(m) == []


def split_evenly(seed, items=30, hosts=5):
    """Every item needs a host, and a planted solution leaves each host little room."""
    rng = random.Random(seed)
    size = [rng.randint(20, 60) for _ in range(items)]
    m = pyo.ConcreteModel()
    m.on = pyo.Var(range(items), range(hosts), domain=pyo.Binary)
    m.once = pyo.Constraint(range(items), rule=lambda m, i: sum(m.on[i, :]) == 1)

    @m.Constraint(range(hosts))
    def room(m, h):
        return sum(size[i] * m.on[i, h] for i in range(items)) <= sum(size[h::hosts]) + 3

    m.obj = pyo.Objective(expr=sum(rng.randint(1, 9) * on for on in m.on.values()), sense=pyo.maximize)
    return presolve(ModelReader(m).problem).problem


@pytest.mark.parametrize("seed", range(3))
def test_the_breakout_method_finds_a_point_that_violates_no_row(seed):
    problem = split_evenly(seed)
    space = Space(problem, problem.origin, params=SearchParams(breakout=BreakoutParams(sweeps=(6000, 6000))))
    state = State(space)
    state.force(problem.origin)
    params = AnnealingParams(start_temperature=1, end_temperature=1)
    prices = Prices(space, problem.linear, None)
    run = AnnealingRun(
        state, space.free, prices, problem.linear, LPSolution.zero(problem.n_cols), params, np.random.default_rng(seed)
    )
    assert [problem.feasible(x) for x in run.last_points(may_repair=False)] == [False]
    assert [problem.feasible(x) for x in run.last_points(may_repair=True)] == [True]
