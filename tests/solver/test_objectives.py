"""Callables, and plain Pyomo expressions."""

import itertools
import math
import multiprocessing
import random
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.functions import oracle

from ..support import Checker, families, model_of, one_edge, random_instance, snapshot, solve, subsets


def topics(chosen):
    return sum(1 + k % 4 for k in {hash((int(name[1:]) // 2, j)) % 40 for name in chosen for j in range(3)})


def explode(chosen):
    if len(chosen) == 2:
        raise ZeroDivisionError("from the user's code")
    return len(chosen)


@pytest.mark.parametrize("method", ["auto", "cr"])
@pytest.mark.parametrize(
    ("function", "monotone", "error", "message"),
    [
        (explode, False, ZeroDivisionError, "from the user's code"),
        (lambda s: math.nan if len(s) == 2 else len(s), False, ValueError, r"f returned NaN for the set \{\d, \d\}"),
        (lambda s: None, False, ValueError, "f returned None"),
        (lambda s: len(s) ** 2, False, ValueError, r"f is not submodular: adding \d to \{.*\} gains .* larger set"),
        (lambda s: len(s) * (5 - len(s)), True, ValueError, r"f is not monotone, as claimed: adding \d to"),
    ],
)
def test_a_bad_callable_fails_and_leaves_the_model(function, monotone, error, message, method):
    m = model_of(one_edge(3, [1] * 6))
    m.f = su.SubmodularFunction(function, monotone=monotone)
    m.obj.expr = m.f(m.net.x)
    m.net.x[0].value = 1
    before = snapshot(m)
    with pytest.raises(error, match=message):
        solve(m, method=method)
    assert snapshot(m) == before


def test_an_interrupt_inside_a_callable_returns_the_best_solution():
    calls = []

    def tiring(chosen):
        calls.append(chosen)
        if len(calls) == 400:
            raise KeyboardInterrupt
        return topics(chosen)

    m = model_of(random_instance(1, nodes=20, tasks=120), function=tiring)
    results = solve(m)
    assert results.solver.termination_condition == "userInterrupt"
    assert results.problem.lower_bound == topics(m.net.selected()) > 0


def test_calls_are_few_counted_and_not_repeated():
    calls, instance = [], random_instance(1, nodes=30, tasks=150, top=30)
    family = families(random.Random(0), list(instance.tasks), items=12)["sqrt"][0]
    results = solve(model_of(instance, function=lambda s: calls.append(s) or family(s)))
    assert results.solver.function_calls == len(calls) == len(set(calls)) < 40 * 150
    known = solve(model_of(instance, function=family)).problem.lower_bound
    assert 0.98 * known <= results.problem.lower_bound
    assert known <= results.problem.upper_bound < math.inf


def test_the_cache_is_bounded(monkeypatch):
    monkeypatch.setattr(oracle, "CACHE_SIZE", 5)
    f = oracle.Oracle(len, range(50), "f", True)
    assert f.marginals(np.arange(50) < 9).tolist() == [1] * 50
    assert len(f._cache) == 5


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        from distributed import Client, LocalCluster

        options = {
            "host": "127.0.0.1",
            "dashboard_address": None,
            "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
        }
        with (
            LocalCluster(n_workers=2, threads_per_worker=1, processes=False, protocol="tcp://", **options) as cluster,
            Client(cluster) as client,
        ):
            yield client.get_executor()
    else:
        spawn = multiprocessing.get_context("spawn")
        with ThreadPoolExecutor(2) if request.param == "threads" else ProcessPoolExecutor(2, spawn) as pool:
            yield pool


def test_an_executor_takes_the_batches_and_changes_nothing(executor, monkeypatch):
    instance = random_instance(2, nodes=15, tasks=70)
    alone, shared, jobs = model_of(instance, function=topics), model_of(instance, function=topics), []
    monkeypatch.setattr(executor, "submit", lambda *job, submit=executor.submit: jobs.append(job) or submit(*job))
    solve(alone)
    results = solve(shared, executor=executor)
    assert shared.net.selected() == alone.net.selected()
    assert sum(len(job[-1]) for job in jobs) > results.solver.function_calls / 2


def objective_case(expression):
    m = model_of(one_edge(9, [2, 3, 4, 1, 5]))
    m.obj.expr = expression(m.net.x)
    values = {}
    for s in filter(Checker(m.net.instance).fits, subsets(range(5))):
        m.net.x.set_values({i: int(i in s) for i in range(5)})
        try:
            values[s] = pyo.value(m.obj.expr, exception=False)
        except ValueError:
            continue
    return m, max(value for value in values.values() if value is not None)


@pytest.mark.parametrize(
    "expression",
    [
        lambda x: 5 * sum(x.values()) - (x[0] + 2 * x[1] + x[3]) ** 2 + x[2] * (1 - x[4]),
        lambda x: pyo.sqrt(x[0] + 3 * x[4]) + 2 * pyo.sqrt(1 + x[1] + x[2]) - x[3] / 2,
        lambda x: pyo.log(0.01 * x[0] + 0.03 * x[4]) - 9 * x[0] - 9 * x[4],
        lambda x: pyo.log10(2 + x[0] + x[1]) + (x[2] + 5 * x[3]) ** 0.25,
        lambda x: 3 * (1 - pyo.prod(1 - 0.2 * (i + 1) * x[i] for i in x)) - x[4],
        lambda x: 1 - pyo.exp(-sum(x.values()) / 3) - x[0] / 9,
    ],
)
def test_the_usual_shapes_are_recognised(expression, caplog):
    m, optimum = objective_case(expression)
    results = solve(m)
    assert results.problem.lower_bound == pytest.approx(optimum) == pyo.value(m.obj)
    assert pyo.check_optimal_termination(results)
    assert results.solver.function_calls == 0
    assert "black box" not in caplog.text


@pytest.mark.parametrize(
    "expression",
    [
        lambda x: 9 * x[0] * x[4] + x[1] + x[2],
        lambda x: pyo.sin(x[0] + 2 * x[1] + 5 * x[2]) - x[3],
        lambda x: 4 * x[0] * x[1] * x[3] - sum(x.values()),
        lambda x: sum(x.values()) - 2 * pyo.sqrt(x[0] + x[1] + x[2]),
        lambda x: x[0] + x[1] - su.SubmodularFunction(su.Coverage({0: {1}, 1: {1}}))(x),
    ],
)
def test_any_other_is_a_black_box_without_a_bound(expression, caplog):
    m, optimum = objective_case(expression)
    results = solve(m)
    assert results.problem.lower_bound == pytest.approx(optimum) == pyo.value(m.obj)
    assert results.problem.upper_bound == math.inf
    assert results.solver.termination_condition == "feasible"
    assert "obj is not recognised as submodular" in caplog.text


@pytest.mark.parametrize(
    ("expression", "fixed", "expected"),
    [
        (lambda m, x: m.net.total_profit - m.p * x[0] * x[1], None, 19),
        (lambda m, x: 1 - pyo.prod(1 - p * x[i] for i, p in enumerate([1, 0.5, 0.5])), 1, 1),
        (lambda m, x: m.net.total_profit - x[0] * x[1] * x[2], 0, 10),
    ],
)
def test_a_factor_that_happens_to_be_zero(expression, fixed, expected):
    m = model_of(one_edge(10, [4, 5, 3], [10, 9, 1]))
    m.p = pyo.Param(mutable=True, initialize=0)
    if fixed is not None:
        m.net.x[0].fix(fixed)
    m.obj.expr = expression(m, m.net.x)
    assert pyo.check_optimal_termination(solve(m)) and pyo.value(m.obj) == expected


def test_an_undefined_black_box_names_the_point():
    m = model_of(one_edge(10, [4, 5, 3]))
    m.obj.expr = m.net.total_profit / sum(m.net.x.values())
    with pytest.raises(ValueError, match=r"objective obj is undefined .* only \{\} at 1"):
        solve(m)


def test_there_is_a_solution_after_a_handful_of_calls():
    calls = itertools.count()

    def interrupted(chosen):
        if next(calls) == 5:
            raise KeyboardInterrupt
        return len(chosen) ** 0.5

    m = model_of(one_edge(9, [1] * 50), function=interrupted)
    assert solve(m).problem.lower_bound == 3
