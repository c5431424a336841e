"""Each operator against brute force, with only the others that it cannot do without."""

import contextlib
import functools
import itertools
import random
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest

from pyomo_subufp.engine import operators
from pyomo_subufp.engine.operator import Operator, Report, ScheduleParams
from pyomo_subufp.engine.operators import decomposition, regions, swapping
from pyomo_subufp.presolve import parts

from ..hunt import cases, patterns
from ..hunt.check import check_case
from ..hunt.judge import optimum
from ..support import families

pytestmark = pytest.mark.usefixtures("search_alone")

MODELS_FOR_EACH = 6


class RandomSolutions(Operator):
    """Fills the elite pool with poor solutions, for the operators that start from some."""

    name = "random"
    schedule = ScheduleParams()

    def run(self, call, choice):
        self.retired = True
        problem = self.context.problem
        points = [problem.rounded(problem.origin + (call.rng.random(problem.n_cols) < 0.3)) for _ in range(12)]
        return Report(0.01, [(problem.value(x), x) for x in points if problem.feasible(x)])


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
    if rng.random() < 0.4:
        coverage = families(rng, list(range(len(case.binaries))))["coverage"]
        case.terms.append((rng.choice(["family", "callable"]), Fraction(3), case.binaries, coverage))
    return case


@functools.cache
def case_and_optimum(number):
    case = packing_case(random.Random(number)) if number % 2 else (cases, patterns)[number // 2 % 2].draw(number)
    return case, optimum(case)[0]


class NotOfUse(Exception):
    """Ends the solve of a model that the operator under test does not apply to."""


@contextlib.contextmanager
def small_models_suffice():
    with (
        mock.patch.object(parts, "LEAST_PART", 1),
        mock.patch.object(decomposition, "FIRST_LENGTH", 1),
        mock.patch.multiple(regions, SIZES=(2, 3), LEAST_REGIONS=1),
        mock.patch.multiple(swapping, ROWS=(1, 30), LEAST_DENSITY=0.01),
    ):
        yield


@pytest.mark.parametrize("kind", operators.BY_METHOD["auto"], ids=lambda kind: kind.__name__)
def test_each_operator_is_right_without_the_others(kind, monkeypatch):
    """Models are drawn until the operator has really run on several, so that none passes by never being called."""
    ran_on = set()

    class Watched(kind):
        @classmethod
        def applies(cls, context):
            if context.problem.flows and not super().applies(context):
                raise NotOfUse
            return super().applies(context)

        def run(self, call, choice):
            ran_on.add(number)
            return super().run(call, choice)

    helpers = [operators.Relaxation] * (kind is not operators.Relaxation)
    helpers += [RandomSolutions] * (kind is operators.Recombination)
    monkeypatch.setitem(operators.BY_METHOD, "auto", [Watched, *helpers])
    for number in itertools.takewhile(lambda _: len(ran_on) < MODELS_FOR_EACH, range(600)):
        case, best = case_and_optimum(number)
        with small_models_suffice(), contextlib.suppress(NotOfUse):
            if case.nets and best > -np.inf and (case.start or kind is not operators.Repair):
                check_case(case, best, {"method": "auto", "rel_gap": 0, "warmstart": bool(case.start)})
    assert len(ran_on) == MODELS_FOR_EACH
