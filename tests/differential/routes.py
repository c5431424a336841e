"""Checks of models with routes or time windows against brute force: solves, reports and files."""

import io
import math
import random
from unittest import mock

import pyomo.environ as pyo

import pyomo_subufp as su
from pyomo_subufp.solver.reading import any_route_reader

from . import route_cases as cases

TOLERANCE = 1e-4
SEARCH_SECONDS = 0.4  # where the routes are left to the search, which may not close the gap


def loaded(case, m):
    """The options and heights of the loaded solution, from the task table alone."""
    taken, height = {}, {}
    for row in m.net.task_table():
        name = row["id"]
        if not row["selected"]:
            taken[name] = None
        elif "route" in row:
            taken[name] = tuple(tuple(row[column]) for column in ("route", "backup") if column in row)
            assert m.net.route(name) == row["route"]
        elif "start" in row:
            taken[name] = (tuple(range(row["start"], row["end"] + 1)),)
        else:
            (taken[name],) = cases.options_of(case, name)
        assert taken[name] is None or taken[name] in cases.options_of(case, name), "it is no option of the task"
        if case.storage:
            height[name] = round(m.net.height[name].value)
            assert 0 <= height[name] <= cases.highest(case, name, taken[name]), "it lies too high"
    return taken, height


def check_loaded(case, m):
    """Returns the value of the loaded solution, which must be feasible."""
    value = cases.value_of(case, *loaded(case, m))
    assert value is not None, "the solution is infeasible"
    assert pyo.value(m.obj) <= value + TOLERANCE, "the objective is overstated"
    assert m.net.violations() == []
    for row in (m.net.component("routing"), m.net.component("no_overlap")):
        assert row is None or not row.active or pyo.value(row.body) == 0
    return value


def check_solve(case, m, best, searches=False, **options):
    """Returns the outcome's name. `best` is what brute force has found."""
    optimum = max(best.values(), default=None)
    options |= {"time_limit": SEARCH_SECONDS} if searches else {}
    with mock.patch.object(any_route_reader, "MOST_STEPS", 0 if searches else any_route_reader.MOST_STEPS):
        results = pyo.SolverFactory("subufp").solve(m, rel_gap=0, explain=options.pop("explain", False), **options)
    status = str(results.solver.termination_condition)
    assert status not in ("unbounded", "error") and (status != "infeasible" or optimum is None), status
    if optimum is not None:
        assert results.problem.upper_bound >= optimum - TOLERANCE, "the bound is false"
    if results.problem.lower_bound == -math.inf:
        return "infeasible" if status == "infeasible" else "open"
    value = check_loaded(case, m)
    assert abs(results.problem.lower_bound - pyo.value(m.obj)) <= TOLERANCE
    assert status != "optimal" or value >= optimum - TOLERANCE, "it is not optimal"
    return "proved" if status == "optimal" else "open" if value < optimum - TOLERANCE else "found"


def check_linearized(case, m, best):
    m = m.clone()
    pyo.TransformationFactory("subufp.linearize").apply_to(m)
    results = pyo.SolverFactory("appsi_highs").solve(m, load_solutions=False)
    assert pyo.check_optimal_termination(results) == bool(best)
    if best:
        m.solutions.load_from(results)
        assert abs(cases.value_of(case, *loaded(case, m)) - max(best.values())) <= TOLERANCE
        assert abs(pyo.value(m.obj) - max(best.values())) <= 1e-3


def can_linearize(case):
    return case.unit < 100 and all(gain[0] != "callable" for gain in case.gains)


def check_several(case, m, best, distance):
    """Each solution is the best of those that keep their distance from the ones before it."""
    results = pyo.SolverFactory("subufp").solve(
        m, solutions=3, min_distance=distance, rel_gap=0, load_solutions=False, explain=False
    )
    left = dict(best)
    for k in range(len(results.solution)):
        m.solutions.load_from(results, select=k)
        assert abs(check_loaded(case, m) - max(left.values())) <= TOLERANCE
        assert frozenset(m.net.selected()) in left
        left = {chosen: value for chosen, value in left.items() if len(chosen ^ set(m.net.selected())) >= distance}
    assert len(results.solution) == 3 or not left


def check_blockers(case, m):
    """A task has no blockers just if some option lets it in. This holds where the rows have only its own variables."""
    taken, height = loaded(case, m)
    for name in (name for name, option in taken.items() if option is None):
        fits = any(
            cases.value_of(case, taken | {name: option}, height | {name: h}) is not None
            for option in cases.options_of(case, name)
            for h in range(1 + (case.storage and cases.highest(case, name, option)))
        )
        assert fits == (m.net.blockers(name) == []), name


def check_files(case, m):
    """The instance and the plan, written out and read into a new model."""
    edges, tasks, plan = (io.StringIO(newline="") for _ in range(3))
    m.net.instance.to_csv(edges, tasks)
    m.net.to_csv(plan)
    for file in (edges, tasks, plan):
        file.seek(0)
    assert su.Instance.from_csv(edges, tasks) == m.net.instance
    other = cases.model_of(case)
    other.net.read_csv(plan)
    assert other.net.task_table() == m.net.task_table()
    assert {frozenset(row.items()) for row in other.net.edge_table()} == {
        frozenset(r.items()) for r in edges_as_in(m, other)
    }


def edges_as_in(m, other):
    """The edge table of m, with each edge named in the direction that it has in the other model."""
    is_turned = {(row["u"], row["v"]): (row["u"], row["v"]) not in other.net.EDGES for row in m.net.edge_table()}
    return [
        row | {"u": row["v"], "v": row["u"]} if is_turned[row["u"], row["v"]] else row for row in m.net.edge_table()
    ]


def check(seed):
    rng = random.Random(f"options {seed}")
    case = cases.draw(seed)
    best = cases.best_by_selection(case)
    m = cases.model_of(case)
    searches = case.kind == "any" and rng.random() < 0.6
    outcome = check_solve(case, m, best, searches, explain=rng.random() < 0.2, seed=seed)
    if outcome in ("proved", "found"):
        check_files(case, m)
        is_plain = all(gain[0] not in ("excess", "congestion", "peak") for gain in case.gains)
        if is_plain and not (case.kind == "any" and any(row[0] != "count" for row in case.rows)):
            check_blockers(case, m)
    extra = rng.choice(["none", "warm", "cr", "greedy", "linearize", "linearize", "several"])
    if extra == "warm":
        check_solve(case, m, best, searches, warmstart=True)
    elif extra == "cr" or (extra == "greedy" and not (case.rows or case.fixed) and case.gains == [("profit",)]):
        check_solve(case, m, best, searches, method=extra)
    elif extra == "linearize" and can_linearize(case):
        check_linearized(case, m, best)
    elif extra == "several":
        check_several(case, m, best, rng.randint(1, 2))
    return outcome
