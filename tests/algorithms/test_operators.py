"""Each operator against brute force, with only the others that it cannot do without."""

import contextlib
import functools
import itertools
import random
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest

from pyomo_subufp.algorithms import portfolio
from pyomo_subufp.algorithms.neighbourhoods.generators import LargeTasks
from pyomo_subufp.algorithms.positions.schedule import ScheduleData
from pyomo_subufp.algorithms.positions.scheduling_problem import scheduling_problem
from pyomo_subufp.algorithms.selection.local_search import LocalSearch
from pyomo_subufp.algorithms.selection.state import State
from pyomo_subufp.algorithms.solve_options import SolveOptions
from pyomo_subufp.engine.allocation import SchedulerParams
from pyomo_subufp.engine.incumbent import Incumbent
from pyomo_subufp.engine.operator import Report
from pyomo_subufp.problem import structure
from pyomo_subufp.problem.presolve import independent_parts
from pyomo_subufp.problem.problem import Infeasible, Problem
from pyomo_subufp.solver import job
from pyomo_subufp.solver.reading import any_route_reader
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ..differential import cases, patterns, route_cases, routes, schedules, timetables
from ..differential.check import build, check_case
from ..differential.reference import optimum
from ..support import families, solve, tuned, with_operators

MODELS_FOR_EACH = 3


def add_peak(case):
    """A variable at a cost, that lies above the fixed tasks."""
    peak = patterns.new_variable(case, Fraction(0), None, True, Fraction(-1))
    for _, number, task in case.binaries[:3]:
        case.variables["height", number, task] = cases.Variable(Fraction(0), Fraction(6), True)
        case.gains["height", number, task] = Fraction(0)
        demand = case.nets[number].tasks[task][2]
        case.rows.append(cases.Row({("height", number, task): Fraction(1), peak: Fraction(-1)}, None, -demand))


def packing_case(rng):
    """Blocks without side rows, which most operators need: one or two, under a profit, a family or a callable."""
    case = cases.Case()
    kind, sizes, nodes = rng.choice([("ufp", [7], 2), ("ufp", [8], 5), ("bag", [4, 4], 3), ("sap", [5], 3)])
    for size in sizes:
        patterns.add_net(rng, case, kind, size, nodes)
    case.gains = {key: Fraction(rng.randint(1, 30)) for key in case.binaries}
    if kind == "sap" and rng.random() < 0.5:
        for key in case.binaries[:3]:
            case.variables[key].fixed = Fraction(1)
        add_peak(case)
    if kind == "bag" and rng.random() < 0.5:
        patterns.add_switch(rng, case, case.binaries)
    if kind == "ufp" and rng.random() < 0.3:
        for keys in (case.binaries[:4], case.binaries[3:]):
            patterns.add_switch(rng, case, keys)
    if rng.random() < 0.4:
        coverage = families(rng, list(range(len(case.binaries))))["coverage"]
        case.terms.append((rng.choice(["family", "callable"]), Fraction(3), case.binaries, coverage))
    return case


@functools.cache
def tree_case(number):
    if number % 3 == 2:
        return timetables.draw(number)
    return packing_case(random.Random(number)) if number % 2 else (cases, patterns)[number // 2 % 2].draw(number)


@functools.cache
def tree_optimum(number):
    return optimum(tree_case(number))[0]


def check_tree(number, is_judged):
    case = tree_case(number)
    options = {"method": "auto", "rel_gap": 0, "threads": 1, "explain": False}
    if is_judged:
        check_case(case, tree_optimum(number), options)
    else:
        with contextlib.suppress(ValueError):  # Some cases are drawn in order to be refused.
            solve(build(case)[0], **options)


def check_routes(number, is_judged):
    case = route_cases.draw(number, ["any"])
    if is_judged:
        routes.check_solve(case, route_cases.model_of(case), route_cases.best_by_selection(case), threads=1)
    else:
        solve(route_cases.model_of(case), rel_gap=0, threads=1, explain=False)


def check_schedule(number, is_judged):
    schedules.check_solve(schedules.draw(number), threads=1)


class NotOfUse(Exception):
    """Ends the solve of a model that the operator under test does not apply to."""


@contextlib.contextmanager
def small_models_suffice():
    """The solve also has a poor greedy and no cuts, which leaves the operator something to gain."""
    briefly = functools.partial(SolveOptions, scheduler=SchedulerParams(work_limit=0.4))
    with (
        mock.patch.multiple(structure, LEAST_LARGE_TASKS=1, LARGE_RATIO=1),
        mock.patch.object(portfolio, "LargeTasks", functools.partial(LargeTasks, cut_rounds=0)),
        mock.patch.object(independent_parts, "LEAST_PART", 1),
        mock.patch.object(LocalSearch, "greedy", lambda search, cost=None: first_that_fits(search)),
        mock.patch.object(any_route_reader, "MOST_STEPS", 0),  # Else a small graph's routes are all listed.
        mock.patch.object(job, "SolveOptions", briefly),
        tuned("relaxation", most_rounds=1),
        tuned("decomposition", first_length=1),
        tuned("tabu search", rows=(1, 30), least_density=0.01),
    ):
        yield


def first_that_fits(search):
    state = State(search.space)
    state.force(search.space.problem.origin)
    state.fill(search.space.free[:1])
    return state.point()


def without_first_solutions():
    submit = Incumbent.submit_original

    def submit_later_ones(best, x, stage, ties=False):
        return -np.inf if stage in ("start", "greedy") else submit(best, x, stage, ties)

    return mock.patch.object(Incumbent, "submit_original", submit_later_ones)


def attributes(operator):
    """Which objects an operator and its generator hold."""
    holders = operator, getattr(operator, "generator", operator)
    return [{name: id(value) for name, value in vars(holder).items()} for holder in holders]


def models_improved(name, check, change=lambda operator: None, most=900):
    """On how many models it improves the solution or the bound. Each of those is checked against brute force."""
    improved = set()

    def with_its_helpers(operators, problem, options):
        if options.is_part:
            return operators
        kept = [operator for operator in operators if operator.name in (name, "relaxation")]
        operator = next((operator for operator in kept if operator.name == name), None)
        if operator is None:
            raise NotOfUse
        change(operator)
        prepare, run = operator.prepare, operator.run

        def prepare_or_give_up():
            if not prepare():
                raise NotOfUse
            return True

        def watched_run(call, choice):
            before, value, bound = attributes(operator), call.best.value, call.best.bound
            report = run(call, choice)
            assert attributes(operator) == before, "`run` has changed its operator"
            improved.update([number] * bool(call.best.value > value or call.best.bound < bound))
            return report

        operator.prepare, operator.run = prepare_or_give_up, watched_run
        return kept

    for number in itertools.takewhile(lambda _: len(improved) < MODELS_FOR_EACH, range(most)):
        start = without_first_solutions() if number % 5 < 2 else contextlib.nullcontext()
        with small_models_suffice(), start, with_operators(with_its_helpers), contextlib.suppress(NotOfUse):
            check(number, is_judged=False)
            if number in improved:
                check(number, is_judged=True)
    return len(improved)


AUTO = SolveOptions(method="auto", relaxation="both", epsilon=0.05, root=None, seed=0, threads=1)
ON_TREES = [operator.name for operator in portfolio.operators_for(Problem.of_one_binary(), AUTO)]
ON_GRAPHS = ["rerouting", "slots", "link prices", "candidates"]
ON_SCHEDULES = ["ruin-recreate", "genetic search"]


@pytest.mark.parametrize("name", ON_TREES + ON_GRAPHS + ON_SCHEDULES)
def test_each_operator_improves_some_models_and_is_right_without_the_others(name):
    check = check_routes if name in ON_GRAPHS else check_schedule if name in ON_SCHEDULES else check_tree
    assert models_improved(name, check) == MODELS_FOR_EACH


def test_an_operator_that_does_nothing_would_be_noticed():
    def disable(operator):
        operator.run = lambda call, choice: Report(1.0)

    assert models_improved("annealing", check_tree, most=8) > 0
    assert models_improved("annealing", check_tree, disable, most=8) == 0


def test_no_operator_is_left_out():
    found = set()
    for number in range(20):
        with small_models_suffice():
            problem = ModelReader(route_cases.model_of(route_cases.draw(number))).problem
        scheduling = None
        with contextlib.suppress(Infeasible):
            scheduling = scheduling_problem(problem)
        data = ScheduleData(scheduling) if scheduling and scheduling.is_possible else None
        found |= {operator.name for operator in portfolio.operators_for(problem, AUTO, data)}
    assert found - set(ON_TREES) == {*ON_GRAPHS, *ON_SCHEDULES}
