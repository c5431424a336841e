"""The compiled search, on models too large for a proof to hide its faults."""

import random

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.algorithms.selection.annealing_kernel import MoveSearch
from pyomo_subufp.algorithms.selection.local_search import LocalSearch
from pyomo_subufp.algorithms.selection.space import Space
from pyomo_subufp.algorithms.selection.state import State
from pyomo_subufp.mip.cutting_planes import LPSolution
from pyomo_subufp.problem.presolve import presolve
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ...support import (
    FAMILIES,
    Checker,
    as_if_dense,
    families,
    milp_value,
    model_of,
    one_edge,
    random_instance,
    solve,
    transform,
    tuned,
    value_of_rounded_lp,
    violated_constraints,
    with_only,
)


def annealed(state, seed, sweeps, dual_weight=0.0, **settings):
    """The kernel after so many sweeps of 200 moves, at one temperature."""
    space = state.space
    moves = MoveSearch(state.selection, space.params.move, seed, **space.layout.move_arguments)
    np.asarray(moves.marginal)[:] = state.selection.objective.linear
    state.selection.objective.dual_weight = dual_weight
    for name, value in settings.items():
        setattr(moves, name, value)
    least_penalty = np.full(len(space.rows.rhs), 0.01)
    moves.run(space.free.data, sweeps, 200, 1.05, 0.99, least_penalty.data, (1e9 * least_penalty).data)
    return moves


@pytest.mark.parametrize(("seed", "name"), list(enumerate(FAMILIES)))
def test_the_kernels_books_balance(seed, name):
    shape, nodes = ("path", 2500) if seed % 2 else ("random", 30)
    instance = random_instance(seed, shape, nodes, tasks=60, top=300, bags=True)
    m = model_of(
        instance, "sap" if seed % 3 == 0 else "bag", families(random.Random(seed), list(instance.tasks), 20)[name][0]
    )
    m.more = pyo.Var(domain=pyo.Integers, bounds=(-2, 5))
    m.needs = pyo.Constraint(expr=3 * m.net.x["t0"] + 2 * m.net.x["t1"] - m.net.x["t2"] <= m.more)
    m.obj.expr += m.f(dict.fromkeys(instance.tasks, m.net.x["t3"])) + m.net.total_profit / 9 - m.more
    problem = ModelReader(m).problem
    problem = presolve(problem).problem
    state = State(space := Space(problem, problem.origin))
    steps, rows = np.asarray(state.selection.x), state.selection.rows
    before = problem.value(np.where(space.moves, space.axes.point(steps), state.point()))
    moves = annealed(state, seed, 100, dual_weight=0.5, temperature=2.0, screening_margin=0.3)
    x = np.where(space.moves, space.axes.point(steps), state.point())
    slack = space.rows.rhs - space.rows.matrix.matvec(steps * space.moves)
    assert moves.gain_so_far - rows.soft_cost == pytest.approx(problem.value(x) - before, abs=1e-2)
    assert list(rows.slack)[: len(slack)] == slack.tolist()
    assert rows.violated == (slack < 0).sum()
    assert problem.storage.holds(x)
    assert moves.best_value == -np.inf or problem.feasible(state.point(best=True))


@pytest.mark.parametrize("kind", ["bag", "sap"])
def test_one_seed_gives_one_solution_on_any_number_of_threads(kind):
    instance = random_instance(2, nodes=40, tasks=160, top=400, spread=True, bags=True)
    solutions = []
    for threads in (1, 2, 3):
        m = model_of(instance, kind, families(random.Random(0), list(instance.tasks), 30)["sqrt"][0])
        results = solve(m, seed=5, threads=threads)
        assert Checker(instance, kind == "sap").accepts(m.net)
        solutions.append(([v.value for v in m.component_data_objects(pyo.Var)], results.problem.upper_bound))
    assert solutions[0] == solutions[1] == solutions[2]


@pytest.mark.parametrize("domain", [pyo.Binary, pyo.NonNegativeIntegers, pyo.NonNegativeReals])
def test_precedence_and_upgrades_come_close_to_the_milp(domain):
    instance = random_instance(7, "random", nodes=25, tasks=150, top=200)
    m = model_of(instance, function=families(random.Random(0), list(instance.tasks), 8)["coverage"][0])
    x = list(m.net.x.values())
    m.upgrade = pyo.Var(m.net.EDGES, domain=domain)
    m.bought = pyo.Constraint(m.net.EDGES, rule=lambda m, u, v: m.net.load[u, v] <= 30 + 40 * m.upgrade[u, v])
    m.after = pyo.Constraint(range(0, 60, 2), rule=lambda m, i: x[i] <= x[i + 1])
    m.exactly = pyo.Constraint(expr=sum(x[100:]) == 4)
    m.obj.expr += m.net.total_profit - 2 * sum(m.upgrade.values())
    optimum = milp_value(transform("subufp.linearize", m.clone()))
    results = solve(m)
    assert violated_constraints(m) == []
    assert 0.99 * optimum <= results.problem.lower_bound <= optimum * 1.0001
    assert results.problem.upper_bound >= optimum - 1e-6


def test_tasks_that_must_be_stored_are_placed():
    instance = random_instance(3, "path", nodes=30, tasks=200, top=60, spread=True)
    first = model_of(instance, "sap")
    solve(first, rel_gap=0.1)
    m = model_of(instance, "sap")
    for name in first.net.selected()[::2]:
        m.net.x[name].fix(1)
    solve(m, rel_gap=0.1)
    assert Checker(instance, storage=True).accepts(m.net)
    assert set(m.net.selected()) >= set(first.net.selected()[::2])


@pytest.mark.parametrize(("power", "value"), [(0, 44), (0.3, 99)])
def test_a_rounding_can_insert_a_large_task_before_the_small_ones(power, value):
    """The LP takes the four small tasks, and two thirds of the large one. Only one small task fits beside all of it."""
    problem = ModelReader(model_of(one_edge(100, [90, 10, 10, 10, 10], [88, 11, 11, 11, 11]))).problem
    search = LocalSearch(Space(problem, problem.origin), problem.marginals(problem.origin))
    guide = search.favouring_large(np.array([2 / 3, 1, 1, 1, 1]), power)
    assert problem.value(search.rounded(guide, np.zeros(5))) == value


@pytest.mark.parametrize(("seed", "name"), list(enumerate(FAMILIES)))
def test_the_books_balance_when_ejections_are_valued_afresh(seed, name):
    instance = random_instance(seed, "random", 12, tasks=60, top=300, bags=True)
    with as_if_dense():
        m = model_of(instance, "bag", families(random.Random(seed), list(instance.tasks), 20)[name][0])
    problem = presolve(ModelReader(m).problem).problem
    state = State(Space(problem, problem.origin))
    moves = annealed(state, seed, 50, temperature=0.5, samples=64)
    gained = problem.value(state.point()) - problem.value(problem.origin)
    assert state.point().any() and moves.gain_so_far == pytest.approx(gained, abs=1e-2)


@pytest.mark.parametrize("kind", ["ufp", "sap"])
def test_annealing_improves_on_the_rounded_lp(kind):
    rng = random.Random(4)
    demands = [rng.randint(10, 100) for _ in range(300)]
    tasks = {i: su.Task(i, i + rng.randint(5, 30), d, d + rng.randint(1, 30)) for i, d in enumerate(demands)}
    instance = su.Instance.from_intervals(tasks, 250)
    rounded = value_of_rounded_lp(model_of(instance, kind))
    with tuned("annealing", most_sweeps=1000), with_only("relaxation", "annealing"):
        assert solve(model_of(instance, kind)).problem.lower_bound > 1.01 * rounded


def test_a_point_whose_minimum_is_at_its_best_is_not_thrown_away():
    """The minimum may lie between two steps of the search. Rounded up, it would violate its rows."""
    instance = random_instance(3, nodes=12, tasks=60, top=20)
    m = model_of(instance)
    m.least = pyo.Var(domain=pyo.NonNegativeReals)
    m.worst = pyo.ConstraintList()
    for k in range(4):
        rng = random.Random(k)
        weights = [rng.randint(1, 9) for _ in range(900)]
        coverage = su.Coverage({i: rng.sample(range(900), 20) for i in m.net.x}, weights)
        m.add_component(f"f{k}", f := su.SubmodularFunction(coverage))
        m.worst.add(m.least <= f(m.net.x))
    m.obj.set_value(m.least)
    problem = presolve(ModelReader(m).problem).problem
    search = LocalSearch(Space(problem, problem.origin), problem.marginals(problem.origin))
    for seed in range(10):
        state = State(search.space)
        state.force(problem.origin)
        state.fill(np.random.default_rng(seed).permutation(np.flatnonzero(problem.binary))[:12], -np.inf)
        x = state.point()
        assert problem.value(search.repaired(x, LPSolution.zero(problem.n_cols))) >= problem.value(x) > 0
