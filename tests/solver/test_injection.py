"""The limit can pass, and the LP solver can fail, at any call. Every run must still end true."""

import itertools
import logging
import math
import signal
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.backends import highs
from pyomo_subufp.core import clock
from pyomo_subufp.engine.incumbent import Incumbent
from pyomo_subufp.mip.backend import Outcome, Overrun
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ..differential.cases import draw
from ..differential.check import check_case
from ..differential.reference import optimum
from ..support import first_of, model_of, one_edge, only, solve


def first_case(wanted, has_optimum=math.isfinite):
    """The first generated case with several tasks and rows that is as `wanted`, and its optimum."""
    for case in map(draw, itertools.count()):
        if len(case.binaries) >= 5 and len(case.rows) >= 2 and wanted(case) and has_optimum(best := optimum(case)[0]):
            return case, best


def has_real(case):
    return not all(variable.integer for variable in case.variables.values())


CASES = {
    "continuous": lambda: first_case(has_real),
    "heights": lambda: first_case(lambda case: any(key[0] == "height" for key in case.variables)),
    "penalties": lambda: first_case(lambda case: len(case.terms) > 2),
    "curved": lambda: first_case(lambda case: any(term[0] == "root" and term[1] > 0 for term in case.terms)),
    "disjunction": lambda: first_case(lambda case: case.either),
    "infeasible": lambda: first_case(has_real, lambda best: best == -math.inf),
    "unbounded": lambda: first_case(has_real, lambda best: best == math.inf),
}


def fail(found):
    raise RuntimeError("planted")


def overrun(found):
    raise Overrun


FAULTS = {
    "fails": fail,
    "overruns": overrun,
    "stops": lambda found: Outcome("stopped"),
    "stops with a poor solution": lambda found: Outcome("stopped", None if found.x is None else 0 * found.x),
    "gives no duals": lambda found: replace(found, dual=None),
    "gives no bound": lambda found: replace(found, bound=math.inf),
    "gives NaN": lambda found: replace(found, x=None if found.x is None else np.nan * found.x),
}


def wrap_solver(monkeypatch, fault, strikes):
    """Pass the outcomes of the calls whose number `strikes` through `fault`. Returns the list of calls made."""
    calls, solve = [], highs._Session.solve

    def wrapped(*args):
        found = solve(*args)
        calls.append(found)
        return fault(found) if strikes(len(calls)) else found

    monkeypatch.setattr(highs._Session, "solve", wrapped)
    return calls


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("name", first_of(CASES, 2))
def test_a_fault_at_every_call(name, fault, monkeypatch):
    case, best = CASES[name]()
    options = {"threads": 1, "rel_gap": 0, "method": "auto"}
    for k in itertools.count(1):
        with monkeypatch.context() as patch:
            calls = wrap_solver(patch, FAULTS[fault], k.__eq__)
            check_case(case, best, options)
        if len(calls) < k:
            break
    wrap_solver(monkeypatch, FAULTS[fault], lambda k: True)
    check_case(case, best, options)


class Ticks:
    """A clock that stands still until it has been read `k` times, and then jumps past every limit."""

    def __init__(self, k):
        self.k, self.readings = k, 0

    def perf_counter(self):
        self.readings += 1
        return 1e-4 * self.readings + 1e6 * (self.readings > self.k)


@pytest.mark.parametrize("name", first_of(CASES, 2))
def test_the_limit_passes_at_any_reading_of_the_clock(name, monkeypatch):
    case, best = CASES[name]()
    for k in (*range(1, 100), *range(100, 400, 5)):
        monkeypatch.setattr(clock, "time", ticks := Ticks(k))
        check_case(case, best, {"threads": 1, "time_limit": 0.5})
        if ticks.readings <= k:
            break


@pytest.mark.parametrize("method", ["cr", "upward"])
def test_the_other_methods_stop_anywhere_too(method, monkeypatch):
    m = model_of(one_edge(202, [38, 18, 30, 16, 19, 53, 53, 48], [7, 7, 4, 7, 2, 9, 6, 5]))
    best = solve(m).problem.lower_bound
    for k, fault in itertools.product(range(1, 60), [None, fail]):
        with monkeypatch.context() as patch:
            wrap_solver(patch, fault, k.__eq__) if fault else patch.setattr(clock, "time", Ticks(k))
            found = solve(m, method=method, time_limit=5, epsilon=1e-3).problem
        assert pyo.value(m.obj) == found.lower_bound <= best <= found.upper_bound
        assert not m.net.violations()


def test_a_failure_is_reported(monkeypatch, caplog):
    # Other operators could close the gap before the LP solver is called.
    only(monkeypatch, "relaxation", "annealing")
    wrap_solver(monkeypatch, fail, lambda k: True)
    m = model_of(one_edge(10, [6, 5, 4], [7, 5, 3]))
    results = solve(m)
    assert "failed" in results.solver.termination_message and "planted" in results.solver.termination_message
    assert "planted" in caplog.text
    assert results.problem.lower_bound == 10
    m.y = pyo.Var(range(3), bounds=(0, 9000))  # too wide for bound propagation to show that the rows conflict
    m.rows = pyo.ConstraintList(rule=[m.y[k] - m.y[(k + 1) % 3] >= 20 * m.net.x[k] + 1 for k in range(3)])
    results = solve(m)
    assert (results.solver.termination_condition, results.solver.status) == ("error", "error")


@pytest.mark.false_bound
@pytest.mark.parametrize("bound_first", [False, True])
def test_a_bound_that_a_solution_passes_is_discarded(bound_first, caplog):
    best = Incumbent(ModelReader(model_of(one_edge(10, [6, 5, 4], [7, 5, 3]))).problem, 0.0)
    best.update_bound(14, "sound")
    steps = [lambda: best.submit_solution(np.array([0.0, 1, 1]), "search"), lambda: best.update_bound(7, "planted")]
    for step in steps[:: -1 if bound_first else 1]:
        step()
    assert (best.value, best.bound, best.closed) == (8, 14, False)
    assert [(record.levelno, "planted" in record.getMessage()) for record in caplog.records] == [
        (logging.WARNING, True)
    ]


def test_a_second_ctrl_c_raises():
    def impatient(chosen):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)

    m = model_of(one_edge(10, [6, 5, 4]), function=impatient)
    with pytest.raises(KeyboardInterrupt):
        solve(m)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert isinstance(m.f, su.SubmodularFunction) and m.net.selected() == []
