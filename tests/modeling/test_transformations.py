import io
import itertools
import random

import networkx as nx
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

import pyomo_subufp as su

from ..support import (
    BLOCKS,
    LP_SOLVERS,
    Checker,
    families,
    milp_value,
    model_of,
    need,
    one_edge,
    random_instance,
    snapshot,
    solve,
    transform,
    violated_constraints,
)

RESTRICT, LINEARIZE = "subufp.restrict_heights", "subufp.linearize"


@pytest.mark.parametrize("solver", LP_SOLVERS)
@pytest.mark.parametrize("kind", list(BLOCKS))
@pytest.mark.parametrize("seed", range(4))
def test_all_forms_have_the_optimum_of_brute_force(seed, kind, solver):
    instance = random_instance(seed, bags=kind == "bag")
    checker = Checker(instance, kind == "sap")
    forms = (
        model_of(instance, kind),
        model_of(instance, kind, formulation="rectangle"),
        transform(RESTRICT, model_of(instance, kind), heights="lossless"),
    )
    for m in forms:
        assert milp_value(transform(LINEARIZE, m), solver) == pytest.approx(checker.optimum())
        assert m.net.violations() == []


def test_storage_is_harder_than_flow():
    ends = [(0, 1, 2), (0, 2, 2), (1, 4, 1), (1, 3, 1), (2, 4, 1), (3, 5, 2), (4, 5, 2)]
    instance = su.Instance.from_intervals({k: su.Task(*task) for k, task in enumerate(ends)}, 4)
    assert Checker(instance).optimum() == 7
    assert Checker(instance, storage=True).optimum() == 6 == milp_value(transform(LINEARIZE, model_of(instance, "sap")))
    assert solve(model_of(instance, "sap")).problem.upper_bound == 6


@pytest.mark.parametrize("kind", ["ufp", "sap"])
@pytest.mark.parametrize("seed", range(6))
def test_lemma_6_a_feasible_set_at_one_64th_lies_in_the_restricted_lp(seed, kind):
    instance = random_instance(seed, tasks=12, top=10**6, spread=True)
    plain = model_of(instance, kind)
    solve(plain)
    m = transform("core.relax_integer_vars", transform(RESTRICT, model_of(instance, kind), scope="model"))
    if kind == "sap":
        m.net.no_overlap.deactivate()
    for name in instance.tasks:
        m.net.x[name].bounds = ((name in plain.net.selected()) / 64,) * 2
    assert milp_value(m) == pytest.approx(pyo.value(plain.obj) / 64)


def test_halving_capacities_fool_the_capacity_lp_only():
    n = 16
    tree = nx.Graph((e - 1, e, {"capacity": 2 ** (n - e)}) for e in range(1, n + 1))
    instance = su.Instance(tree, {i: su.Task(0, i, 2 ** (n - i)) for i in range(1, n + 1)})
    assert milp_value(model_of(instance)) == 1
    assert milp_value(transform("core.relax_integer_vars", model_of(instance))) >= n / 2
    m = transform("core.relax_integer_vars", transform(RESTRICT, model_of(instance), heights="lossless"))
    assert milp_value(m) <= 2 * len(m.net.rectangles.LEVELS) <= 6


def test_the_rectangle_lp_is_the_papers():
    m = model_of(one_edge(0.3, [0.2, 0.1]), formulation="rectangle")
    r = m.net.rectangles
    assert list(r.HEIGHTS[0, 0]) == [0, 0.1]
    assert r.bottleneck[1, 0] == 0.3
    m.net.rectangles.pprint(text := io.StringIO())
    assert "net.rectangles.y[0,0,0] + net.rectangles.y[0,0.1,0] - net.x[0]" in text.getvalue()
    assert {v.index() for v in r.disjoint[0, 0.1].body.args} == {(0, 0, 0), (0, 0.1, 0), (1, 0.1, 0)}


def test_size_is_refused_at_once_and_does_not_grow_with_capacity():
    sizes = []
    for unit in (1, 10**5):
        m = transform(RESTRICT, model_of(one_edge(10**4 * unit, [50 * unit] * 8)))
        sizes.append(len(m.net.rectangles.y))
    assert sizes == [8 * 33, 8 * 33]
    for instance in (one_edge(10**9, [5, 7]), one_edge(10**5, [50_000] * 3)):
        with pytest.raises(ValueError, match=r"past the limit.*subufp\.restrict_heights"):
            model_of(instance, formulation="rectangle")


def test_a_second_application_narrows():
    m = model_of(one_edge(8, [2, 3]), formulation="rectangle")
    m.likes = pyo.Constraint(expr=m.net.rectangles.y[0, 1, 0] + m.net.rectangles.y[0, 6, 0] >= 1)
    transform(RESTRICT, m, heights=lambda task, demand, bottleneck: range(0, 99, 2))
    narrower = pyo.TransformationFactory(RESTRICT).create_using(m, heights=lambda *_: [3, 4, 6], targets=[m.net])
    assert [list(h) for h in m.net.rectangles.HEIGHTS.values()] == [[0, 2, 4, 6], [0, 2, 4]]
    assert [list(h) for h in narrower.net.rectangles.HEIGHTS.values()] == [[4, 6], [4]]
    assert milp_value(narrower.clone()) == solve(narrower).problem.lower_bound == 2
    assert violated_constraints(narrower) == []


@pytest.mark.parametrize("kind", list(BLOCKS))
@pytest.mark.parametrize("heights", ["polynomial", "lossless", lambda task, d, b: range(0, b, 16)])
@pytest.mark.parametrize("seed", range(3))
def test_subufp_draws_on_the_blocks_own_heights(seed, heights, kind):
    instance = random_instance(seed, tasks=6, top=90, spread=True, bags=kind == "bag")
    m = transform(RESTRICT, model_of(instance, kind), heights=heights)
    optimum = milp_value(transform(LINEARIZE, m.clone()))
    for options in ({"method": "cr", "lp_solver": LP_SOLVERS[seed]}, {"method": "cr", "relaxation": "capacity"}, {}):
        need(options.get("lp_solver", "highs"))
        results = solve(m, **options)
        assert violated_constraints(m) == m.net.violations() == []
        assert results.problem.lower_bound <= optimum + 1e-6 <= results.problem.upper_bound + 2e-6
    assert results.problem.lower_bound == pytest.approx(optimum)
    assert pyo.check_optimal_termination(results)


def test_cr_runs_over_the_blocks_own_lp():
    for heights, fractional in [([0], 1), ([0, 1], 2), ([], 0), (range(9), 4)]:
        m = transform(RESTRICT, model_of(one_edge(9, [1] * 4)), heights=lambda *_, h=heights: h)
        (level,) = solve(m, method="cr").solver.levels
        assert level["fractional_value"] == pytest.approx(fractional)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"heights": "few"}, "'polynomial', 'lossless' or a callable"),
        (None, {"heights": lambda *_: [0.5]}, "height 0.5 for task 0 is no multiple"),
        (None, {"targets": [pyo.ConcreteModel()]}, "is not part of"),
        (
            lambda m: m.add_component("low", pyo.Constraint(expr=m.net.height[0] >= 1)),
            {"heights": "lossless"},
            "low depends on",
        ),
        (lambda m: m.net.height[0].fix(1), {"heights": "lossless"}, r"net\.height\[0\]"),
    ],
)
def test_restrict_heights_refuses_and_changes_nothing(change, options, message):
    m = model_of(one_edge(8, [2, 3]), "sap")
    if change:
        change(m)
    before = snapshot(m)
    with pytest.raises(ValueError, match=message):
        transform(RESTRICT, m, **options)
    assert snapshot(m) == before


@pytest.mark.parametrize(
    ("name", "solver"), list(itertools.product(["coverage", "facility", "saturated", "cut"], LP_SOLVERS))
)
def test_linearize_is_exact(name, solver):
    instance = random_instance(5)
    family, f = families(random.Random(1), list(instance.tasks))[name]
    checker = Checker(instance)
    m = model_of(instance, function=family)
    m.obj.set_value(m.net.total_profit - 2 * m.f(m.net.x))
    m.obj.sense = pyo.minimize
    m.enough = pyo.Constraint(expr=m.f(m.net.x) / 2 >= checker.optimum(f) / 2.5)
    best = min(checker.profit(s) - 2 * f(s) for s in checker.feasible_sets() if f(s) >= 0.8 * checker.optimum(f))
    assert milp_value(transform(LINEARIZE, m), solver) == pytest.approx(best)


@pytest.mark.parametrize(
    ("function", "row", "message"),
    [
        (su.FeatureBased([[1], [1]]), lambda f: f >= 1, "g in row: FeatureBased has no exact MILP form"),
        (len, lambda f: f >= 1, "this callable has no exact MILP form"),
        (su.Coverage([[1], [1]]), lambda f: f <= 1, "only be a relaxation"),
        (su.Coverage([[1], [1]]), lambda f: f == 1, "only be a relaxation"),
        (su.Coverage([[1], [1]]), lambda f: f**2 >= 1, "inside a nonlinear expression"),
    ],
)
def test_linearize_names_what_it_cannot_do_and_changes_nothing(function, row, message):
    m = model_of(one_edge(3, [1, 2]), "sap", su.Coverage([[1], [1]]))
    m.g = su.SubmodularFunction(function)
    m.row = pyo.Constraint(expr=row(m.g(m.net.x)))
    before = snapshot(m)
    with pytest.raises(ValueError, match=message):
        transform(LINEARIZE, m)
    assert snapshot(m) == before
    transform(LINEARIZE, m, targets=[m.net, m.obj])
    m.row.deactivate()
    assert milp_value(m) == 1


def test_a_term_that_hull_has_rewritten_is_refused():
    m = model_of(one_edge(3, [1, 2]))
    m.f, m.way = su.SubmodularFunction(su.Coverage([[1], [1]])), Disjunct([0, 1])
    m.way[0].row = pyo.Constraint(expr=m.f(m.net.x) >= 1)
    m.choice = Disjunction(expr=list(m.way.values()))
    transform("gdp.hull", m)
    with pytest.raises(ValueError, match=r"f in .*(rewritten|nonlinear)"):
        transform(LINEARIZE, m)
    with pytest.raises(ValueError, match=r"subufp\.linearize, before any other, to expand f"):
        solve(m)
