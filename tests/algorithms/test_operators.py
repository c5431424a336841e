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
from pyomo_subufp.algorithms.selection.annealing_starts import Region
from pyomo_subufp.algorithms.solve_options import SolveOptions
from pyomo_subufp.problem import structure
from pyomo_subufp.problem.presolve import independent_parts
from pyomo_subufp.problem.problem import Problem

from ..differential import cases, patterns, timetables
from ..differential.check import check_case
from ..differential.reference import optimum
from ..support import families, tuned, with_operators

MODELS_FOR_EACH = 6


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
def case_and_optimum(number):
    if number % 3 == 2:
        return (case := timetables.draw(number)), optimum(case)[0]
    case = packing_case(random.Random(number)) if number % 2 else (cases, patterns)[number // 2 % 2].draw(number)
    return case, optimum(case)[0]


class NotOfUse(Exception):
    """Ends the solve of a model that the operator under test does not apply to."""


@contextlib.contextmanager
def small_models_suffice():
    with (
        mock.patch.multiple(structure, LEAST_LARGE_TASKS=1, LARGE_RATIO=1),
        tuned("large tasks", first_count=2, cut_rounds=0),
        mock.patch.object(independent_parts, "LEAST_PART", 1),
        tuned("windows", first_length=1),
        tuned("regions", start=Region(sizes=(2, 3), least_regions=1)),
        tuned("swaps", rows=(1, 30), least_density=0.01),
    ):
        yield


def attributes(operator):
    """Which objects an operator holds, and which those hold that `run` calls."""
    holders = operator, getattr(operator, "start", operator), getattr(operator, "neighbourhood", operator)
    return [{name: id(value) for name, value in vars(holder).items()} for holder in holders]


def watch(operator, on_run):
    prepare, run = operator.prepare, operator.run

    def prepare_or_give_up():
        if not prepare():
            raise NotOfUse
        return True

    def watched_run(call, choice):
        on_run()
        before = attributes(operator)
        report = run(call, choice)
        assert attributes(operator) == before, "`run` has changed its operator"
        return report

    operator.prepare, operator.run = prepare_or_give_up, watched_run


AUTO = SolveOptions(method="auto", relaxation="both", epsilon=0.05, root=None, seed=0, threads=1)


@pytest.mark.parametrize("name", [operator.name for operator in portfolio.operators_for(Problem.of_one_binary(), AUTO)])
def test_each_operator_is_right_without_the_others(name):
    """Models are drawn until the operator has really run on several, so that none passes by never being called."""
    ran_on = set()

    def with_its_helpers(operators, problem, options):
        kept = [operator for operator in operators if operator.name in (name, "relaxation")]
        if not options.is_part:
            watch(next(operator for operator in kept if operator.name == name), lambda: ran_on.add(number))
        return kept

    for number in itertools.takewhile(lambda _: len(ran_on) < MODELS_FOR_EACH, range(900)):
        case, best = case_and_optimum(number)
        with small_models_suffice(), with_operators(with_its_helpers), contextlib.suppress(NotOfUse):
            if case.nets and best > -np.inf and (case.start or name != "repair"):
                check_case(case, best, {"method": "auto", "rel_gap": 0, "warmstart": bool(case.start), "threads": 1})
    assert len(ran_on) == MODELS_FOR_EACH
