"""Lemmas 4 to 6, continuous greedy, and the whole of method="cr"."""

import itertools
import math
import random
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.algorithms.paper import contention, level_passes, paper_operators
from pyomo_subufp.algorithms.paper.continuous_greedy import Extension, continuous_greedy
from pyomo_subufp.algorithms.paper.level_rounding import Rounder
from pyomo_subufp.algorithms.paper.problem_levels import problem_levels
from pyomo_subufp.algorithms.paper.staircases import RectangleLP, Staircases
from pyomo_subufp.backends.highs import Highs
from pyomo_subufp.core.clock import Clock
from pyomo_subufp.mip.backend import SolveLimits
from pyomo_subufp.mip.loaded_program import Solver
from pyomo_subufp.problem.presolve import presolve
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ...support import (
    FAMILIES,
    LP_SOLVERS,
    SHAPES,
    Checker,
    families,
    model_of,
    need,
    one_edge,
    random_instance,
    solve,
    transform,
    tuned,
    violated_constraints,
)


def levels_of(model):
    problem = ModelReader(model).problem
    problem = presolve(problem).problem
    return problem, [(columns, stairs, RectangleLP(stairs)) for _, columns, stairs in problem_levels(problem)]


def crowded(shape, kind):
    instance = random_instance(1, shape, nodes=15, tasks=90, top=3000, spread=True, bags=True)
    m = model_of(instance, kind)
    m.budget = pyo.Constraint(expr=sum((1 + k % 7) * x for k, x in enumerate(m.net.x.values())) <= 60)
    return instance, m


@pytest.mark.parametrize("kind", ["bag", "sap"])
@pytest.mark.parametrize("shape", SHAPES)
def test_lemmas_4_and_5_survivors_are_feasible_and_at_least_half(shape, kind):
    instance, m = crowded(shape, kind)
    (problem, levels), checker, ids = levels_of(m), Checker(instance), np.array(list(instance.tasks))
    columns, stairs, lp = max(levels, key=lambda level: len(level[0]))
    rng = np.random.default_rng(0)
    point = np.mean(
        [Solver(lp.program, Highs({})).solve(SolveLimits(Clock()), rng.random(len(columns))).x for _ in range(4)],
        axis=0,
    )
    trials, drawn, kept = 1500, np.zeros(len(columns)), np.zeros(len(columns))
    for trial in range(trials):
        sampled, height = contention.sample(point, contention.proved_rate(stairs.k), rng), lp.draw_heights(point, rng)
        sampled[trial % len(columns)] = point[trial % len(columns)] > 0  # condition on each task in turn
        alive = contention.survivors(stairs, sampled, height)
        drawn, kept = drawn + sampled, kept + alive
        if trial % 10 == 0:
            assert checker.fits(ids[columns[alive]])
            assert sum(1 + columns[alive] % 7) <= 60
            on_tree = alive[stairs.task] & (stairs.rectangle >= 0)
            assert checker.stacked(dict(zip(ids[columns[stairs.task[on_tree]]], height[on_tree].tolist())))
    assert drawn.sum() > kept.sum(), "nothing contended"
    assert (kept[drawn > 0] / drawn[drawn > 0]).min() >= 0.5
    assert kept.sum() / drawn.sum() >= 0.75
    assert problem.packing


@pytest.mark.parametrize("shape", SHAPES)
def test_contention_resolution_is_the_monotone_rule(shape):
    rng = np.random.default_rng(0)
    for columns, s, lp in levels_of(crowded(shape, "bag")[1])[1]:
        height, many = lp.draw_heights(np.ones(len(columns)), rng), rng.random(len(columns)) < 0.5
        few, expected = many & (rng.random(len(columns)) < 0.5), many.copy()
        for j, k in itertools.permutations(np.flatnonzero(many[s.task]), 2):
            earlier = (-s.demand[j], s.task[j]) < (-s.demand[k], s.task[k])
            if (
                earlier
                and s.stair[j] == s.stair[k]
                and height[j] < height[k] + s.demand[k]
                and height[k] < height[j] + s.demand[j]
            ):
                expected[s.task[k]] = False
        assert contention.survivors(s, many, height).tolist() == expected.tolist()
        assert (contention.survivors(s, few, height) >= expected & few).all()


@pytest.mark.parametrize("kind", ["bag", "sap"])
@pytest.mark.parametrize("shape", SHAPES)
def test_lemma_6_the_compact_lp_holds_a_64th_of_a_feasible_set(shape, kind):
    _, m = crowded(shape, kind)
    solve(m, rel_gap=0.3)
    chosen = np.array([x.value for x in m.net.x.values()])
    assert chosen.sum() > 5
    for columns, _, lp in levels_of(m)[1]:
        assert (lp.program.rows.matvec(chosen[columns] / 64) <= lp.program.rhs).all()
        assert (chosen[columns] <= lp.program.upper).all()


def test_the_compact_lp_lies_inside_the_papers():
    instance = one_edge(5000, [3, 40, 90, 200, 310, 900, 2600] * 2)
    ((columns, _, lp),) = levels_of(model_of(instance))[1]
    x = Solver(lp.program, Highs({})).solve(SolveLimits(Clock()), np.arange(1.0, 15)).x
    r = transform("subufp.restrict_heights", model_of(instance), scope="model").net.rectangles
    for (i, _, path), y in r.y.items():
        y.set_value(x[list(columns).index(i)] / len(r.HEIGHTS[i, path]), skip_validation=True)
    assert 0.5 < max(pyo.value(row.body) for row in r.disjoint.values()) <= 1 + 1e-9


def test_groups_of_identical_tasks_do_not_trap_continuous_greedy():
    """Each group covers one item, and the polytope allows one whole group at a time."""
    groups, size = 40, 300
    group = np.arange(groups * size) // size
    problem = ModelReader(
        model_of(one_edge(0, [0] * len(group)), function=su.Coverage({i: {g} for i, g in enumerate(group)}))
    ).problem
    f = Extension(problem, np.arange(len(group)), np.random.default_rng(0))
    x = continuous_greedy(f, len(group), lambda w: (group == np.bincount(group, w).argmax()).astype(float), Clock())
    assert x.sum() <= size + 1e-6
    assert f.value(x) >= 0.59 * groups * (1 - (1 - 1 / groups) ** size)  # ten equal steps would reach a quarter


@pytest.mark.parametrize("name", ["coverage", "facility", "cut"])
def test_continuous_greedy_reaches_its_factor(name):
    instance = one_edge(3, [1] * 8)
    family, plain = families(random.Random(2), list(range(8)))[name]
    f = Extension(ModelReader(model_of(instance, function=family)).problem, np.arange(8), np.random.default_rng(0))
    x = continuous_greedy(
        f, 8, lambda w: (w >= np.sort(w)[-3]) * (w > 0) * 3 / max((w >= np.sort(w)[-3]).sum(), 3), Clock()
    )
    assert f.value(x) >= (0.59 if f.monotone else 1 / 3) * Checker(instance).optimum(plain)
    assert f.monotone or x.max() <= 1 - 0.9**10 + 1e-9


def best_three(weights):
    return (np.argsort(np.argsort(-weights, kind="stable")) < 3) * (weights > 0) * 1.0


def decoys(monotone):
    """Tasks up to 33 are worth nearly nothing, the next three overlap, and only the last three add up."""
    if monotone:
        sees = {i: {i: 0.01} for i in range(34)} | {i: {34: 1.1} for i in (34, 35, 36)}
        return su.FacilityLocation(sees | {i: {i: 1} for i in (37, 38, 39)})
    pairs = [(i, i + 1, 0.01) for i in range(33)] + [(34, 35, 1), (35, 36, 1), (34, 36, 1)]
    graph = nx.Graph()
    graph.add_weighted_edges_from([*pairs, (37, 39, 3), (38, 39, 3)])
    return su.GraphCut(graph)


@pytest.mark.parametrize("monotone", [True, False])
def test_continuous_greedy_follows_the_gradient_past_decoys(monotone):
    family, instance = decoys(monotone), one_edge(3, [1] * 40)
    f = Extension(ModelReader(model_of(instance, function=family)).problem, np.arange(40), np.random.default_rng(0))
    x = continuous_greedy(f, 40, best_three, Clock())
    assert f.monotone == monotone
    assert x.sum() <= 3 + 1e-9
    assert f.value(x) >= (0.59 if monotone else 1 / 3) * max(map(family, itertools.combinations(range(30, 40), 3)))


def test_lemma_4_one_path_seldom_rejects():
    """Constraint (2) is tight everywhere: 40 copies of each of ten rectangles that tile the path, at 1/40 each."""
    sizes = np.array([16, 8, 8, 4, 4, 2, 2, 1, 1, 1] * 40)
    height = np.tile(np.cumsum(sizes[:10]) - sizes[:10], 40)
    tasks = np.arange(400)
    stairs = Staircases(400, tasks, 0 * tasks, sizes, 0 * tasks + 47, 0 * tasks - 1, [None] * 400)
    rng, rejected = np.random.default_rng(0), 0
    for _ in range(1000):
        sampled = contention.sample(np.full(400, 1 / 40), contention.proved_rate(1), rng)
        sampled[-1] = True
        rejected += not contention.survivors(stairs, sampled, height)[-1]
    assert 0.15 < rejected / 1000 <= 1 / 2


def test_theorem_5_the_proved_rounding_keeps_its_share(monkeypatch):
    """Without larger rates or a fill, a level's survivors earn at least F(x) / 8K in the mean."""
    draws, proved = [], Rounder.proved
    monkeypatch.setattr(Rounder, "proved", lambda *given: draws.append(proved(*given)) or draws[-1])
    monkeypatch.setattr(level_passes, "LARGER_RATES", (0.01,))
    monkeypatch.setattr(paper_operators, "PASSES", level_passes.PASSES[:1])
    instance = random_instance(2, "spider", nodes=9, tasks=40, top=300, spread=True)
    family = families(random.Random(0), list(instance.tasks), 30)["coverage"][0]
    with tuned("cr", draws=300):
        solve(model_of(instance, function=family), method="cr")
    top = [draw for draw in draws if draw.fractional is draws[0].fractional]
    assert len(top) == 300
    assert np.mean([draw.value for draw in top]) >= top[0].fractional.value / (8 * top[0].fractional.level.stairs.k) > 0


@pytest.mark.parametrize(
    ("where", "name", "broken", "test"),
    [
        (contention, "survivors", lambda stairs, sampled, height: sampled & False, "lemma 5"),
        (contention, "survivors", lambda stairs, sampled, height: sampled & False, "theorem 5"),
        (contention, "survivors", lambda stairs, sampled, height: sampled, "lemma 5"),
        (Extension, "gradient", lambda self, x: np.ones(len(x)), "monotone"),
        (Extension, "gradient", lambda self, x: np.ones(len(x)), "not monotone"),
    ],
)
def test_a_broken_scheme_or_greedy_fails_a_test(where, name, broken, test, monkeypatch):
    monkeypatch.setattr(where, name, broken)
    with pytest.raises(AssertionError):
        {
            "lemma 5": lambda: test_lemmas_4_and_5_survivors_are_feasible_and_at_least_half("binary", "bag"),
            "theorem 5": lambda: test_theorem_5_the_proved_rounding_keeps_its_share(monkeypatch),
            "monotone": lambda: test_continuous_greedy_follows_the_gradient_past_decoys(True),
            "not monotone": lambda: test_continuous_greedy_follows_the_gradient_past_decoys(False),
        }[test]()


@pytest.mark.parametrize("kind", ["bag", "sap"])
def test_passes_say_what_the_scheme_did(kind):
    instance = random_instance(3, nodes=20, tasks=120, top=3000, spread=True, bags=True)
    family, f = families(random.Random(0), list(instance.tasks), 60)["facility"]
    results, checker = solve(model_of(instance, kind, family), method="cr"), Checker(instance)
    assert [(own["relaxation"], own["order"]) for own in results.passes] == level_passes.PASSES
    assert results.problem.lower_bound == max(own["value"] for own in results.passes) > results.passes[0]["value"]
    for own in results.passes:
        kept = set()
        for level in own["levels"]:
            point, sample, survivors = (level[key]["net"] for key in ("point", "sample", "survivors"))
            kept = set(survivors) | (set() if own["order"] == "apart" else kept)
            assert set(survivors) <= set(sample) <= {task for task in point if point[task] > 0}
            assert (level["sampled"], level["survived"]) == (len(sample), len(survivors))
            assert checker.fits(kept)
            assert level["survivors_value"] == pytest.approx(f(kept))
            assert level["survivors_value"] + level["fill_value"] == pytest.approx(level["rounded_value"])
        assert f(kept) >= 0.8 * own["value"] or own["order"] == "apart"


def test_the_manual_names_tests_that_exist():
    root = Path(__file__).parents[3]
    code = "".join(path.read_text(encoding="utf-8") for path in (root / "tests").rglob("*.py"))
    named = re.findall(r"`(test_\w+)`", (root / "docs" / "algorithms.md").read_text(encoding="utf-8"))
    assert len(named) > 8
    assert [name for name in named if f"def {name}(" not in code] == []


@pytest.mark.parametrize("relaxation", ["rectangle", "capacity"])
@pytest.mark.parametrize(("seed", "name"), list(enumerate([*FAMILIES, "callable"])))
def test_cr_solutions_and_bounds(seed, name, relaxation):
    kind = ["ufp", "bag", "sap"][seed % 3]
    instance = random_instance(seed, bags=kind == "bag")
    family, f = families(random.Random(seed), list(instance.tasks))["cut" if name == "callable" else name]
    m, checker = model_of(instance, kind, f if name == "callable" else family), Checker(instance, kind == "sap")
    results = solve(m, method="cr", relaxation=relaxation)
    levels = results.solver.levels
    assert checker.accepts(m.net)
    assert 0 < results.problem.lower_bound == pytest.approx(f(frozenset(m.net.selected())))
    assert results.problem.lower_bound == max(level["rounded_value"] for level in levels)
    assert checker.optimum(f) - 1e-9 <= results.problem.upper_bound < math.inf
    assert sum(level["tasks"] for level in levels) == sum(checker.fits([i]) for i in instance.tasks)


@pytest.mark.parametrize("method", ["cr", "auto"])
@pytest.mark.parametrize("lp_solver", LP_SOLVERS)
@pytest.mark.parametrize("top", [10, 10**6, 10**9, 10**12])
def test_every_lp_solver_at_every_size(top, lp_solver, method):
    need(lp_solver)
    for instance in (
        random_instance(top, tasks=9, top=top),
        one_edge(top, [top // 2, top // 2 + 1, top // 2 + 2], [3e-9, 4e-9, 5e-9]),
    ):
        m, optimum = model_of(instance), Checker(instance).optimum()
        results = solve(m, method=method, lp_solver=lp_solver)
        assert violated_constraints(m, 0) == []
        assert 0 < results.problem.lower_bound <= optimum <= results.problem.upper_bound
        assert all(level["fractional_value"] > 0 for level in results.solver.levels)
        assert method == "cr" or (results.problem.lower_bound == optimum and pyo.check_optimal_termination(results))
