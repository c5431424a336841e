"""Windows bound the optimum under any duals and after any steps, and pass the LP on a timeline."""

import random

import numpy as np
import pytest

import pyomo_subufp as su
from pyomo_subufp.algorithms.exact import decomposition

from ...support import Checker, milp_value, model_of, only, random_instance, solve
from .test_beam import presolved


@pytest.mark.parametrize("seed", range(30))
def test_against_brute_force(seed, monkeypatch):
    instance = random_instance(seed, nodes=7, tasks=10, top=20, bags=True)
    checker, m, rng = Checker(instance), model_of(instance, "bag"), np.random.default_rng(seed)
    m.obj.expr += 3.5 - 12 * m.net.x["t0"]
    optimum = checker.optimum(lambda chosen: checker.profit(chosen) + 3.5 - 12 * ("t0" in chosen))
    problem = presolved(m)
    dual = rng.random(len(problem.rows.rhs)) * (seed % 3)
    assert decomposition.Decomposition(problem, dual, 100).bound(lambda: False) == pytest.approx(optimum)
    monkeypatch.setattr(decomposition, "WIDTHS", (2,) if seed % 2 else (1024,))
    monkeypatch.setattr(decomposition, "MOST_UNPROVED", 1)
    for length in (1, 2):
        windows = decomposition.Decomposition(problem, dual, length)
        for _ in range(5):
            bound = windows.bound(lambda: False)
            assert optimum <= bound < np.inf
            windows.step(bound - optimum)


def test_windows_that_take_too_many_steps_give_no_bound():
    problem = presolved(model_of(random_instance(0, "path", nodes=12, tasks=30, top=20)))
    windows = decomposition.Decomposition(problem, np.zeros(len(problem.rows.rhs)), 3)
    assert windows.bound(lambda: False, most_steps=0) == np.inf > windows.bound(lambda: False)


def test_windows_close_most_of_the_gap_that_cuts_leave(monkeypatch):
    rng = random.Random(1)
    tasks = {
        i: su.Task(i, i + rng.randint(5, 30), d := rng.randint(10, 100), d + rng.randint(1, 30)) for i in range(120)
    }
    m = model_of(su.Instance.from_intervals(tasks, 250))
    optimum, gaps = milp_value(m), []
    for extra in ([], ["decomposition"]):
        monkeypatch.undo()
        only(monkeypatch, "relaxation", *extra)
        gaps.append(solve(m, warmstart=True, rel_gap=0).problem.upper_bound - round(optimum))
    assert 0 <= gaps[1] < gaps[0] / 2
