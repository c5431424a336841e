"""Callbacks, stop rules, several solutions and warm re-solves, through both of Pyomo's interfaces."""

import itertools
import json
import pickle
import random
import subprocess
import sys
import threading
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import pyomo_subufp as su
from pyomo_subufp.algorithms.driver import Driver
from pyomo_subufp.solver import job

from ..support import Checker, model_of, random_instance, snapshot, solve


def hard(sense=pyo.maximize):
    """A model whose gap stays open."""
    rng = random.Random(0)
    starts = [rng.randrange(60) for _ in range(400)]
    tasks = {
        k: su.Task(s, s + rng.randint(1, 20), rng.randint(1, 30), rng.randint(1, 99)) for k, s in enumerate(starts)
    }
    m = model_of(su.Instance.from_intervals(tasks, 150), "sap")
    m.obj.set_value(-int(sense) * m.net.total_profit)
    m.obj.sense = sense
    return m


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
@pytest.mark.parametrize("threads", [1, 2])
def test_the_callback_sees_each_improvement_on_the_callers_thread(sense, threads):
    m, seen = hard(sense), []

    def note(event):
        assert threading.current_thread() is threading.main_thread()
        profit = sum(m.net.profit[i].value for i in event.selected(m.net))
        assert profit == abs(event.value) <= abs(event.bound)
        seen.append((event.time, profit))
        return len(seen) == 4

    results = solve(m, callback=note, time_limit=600, threads=threads)
    assert len(seen) == 4 and all(a[0] <= b[0] and a[1] < b[1] for a, b in itertools.pairwise(seen))
    assert abs(pyo.value(m.obj)) >= seen[-1][1]
    assert str(results.solver.termination_condition) == "userInterrupt"
    assert "the callback asked to stop" in results.solver.termination_message


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_an_exception_in_the_callback_is_raised(factory, error):
    m, calls = hard(), itertools.count()
    before, threads = snapshot(m), threading.active_count()

    def fail(event):
        if next(calls) == 2:
            raise error("mine")

    with pytest.raises(error, match="mine"):
        factory("subufp").solve(m, callback=fail, time_limit=600)
    assert (snapshot(m), threading.active_count(), next(calls)) == (before, threads, 3)


def set_later():
    event = threading.Event()
    threading.Timer(0.3, event.set).start()
    return event


@pytest.mark.parametrize(
    ("options", "legacy", "contrib", "message"),
    [
        (lambda: {"stop": set_later()}, "userInterrupt", "interrupted", "the stop event was set"),
        (lambda: {"abs_gap": 2000}, "optimal", "convergenceCriteriaSatisfied", "within abs_gap=2000"),
        (lambda: {"target": -5000}, "minFunctionValue", "objectiveLimit", "the target of -5000 was reached"),
        (lambda: {"stall_time": 0.05}, "maxIterations", "iterationLimit", "stall_time=0.05 s"),
    ],
)
def test_stop_rules(options, legacy, contrib, message):
    m = hard(pyo.minimize)
    results = solve(m, time_limit=600, **options())
    assert str(results.solver.termination_condition) == legacy and message in results.solver.termination_message
    assert results.problem.upper_bound == pyo.value(m.obj) and m.net.violations() == []
    assert legacy != "optimal" or results.problem.upper_bound - results.problem.lower_bound <= 2000
    assert legacy != "minFunctionValue" or pyo.value(m.obj) <= -5000
    results = SolverFactory("subufp").solve(m, time_limit=600, **options())
    assert results.termination_condition.name == contrib and message in results.extra_info.message


@pytest.mark.parametrize(
    "option", [{"stop": True}, {"callback": 3}, {"solutions": 0}, {"target": "nan"}, {"stall_time": 0}]
)
def test_bad_options(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        solve(model_of(random_instance(0)), **option)


def test_no_explanation_is_sought_unless_it_is_wanted(monkeypatch):
    m = model_of(su.Instance.from_intervals(dict.fromkeys("ab", su.Task(0, 1, 2)), 3))
    m.net.x.fix(1)
    assert "net.x[a] = 1" in solve(m).solver.termination_message
    monkeypatch.delattr(job, "explain")
    assert str(solve(m, explain=False).solver.termination_condition) == "infeasible"


@pytest.mark.parametrize("seed", range(6))
def test_several_solutions_through_both_interfaces(seed):
    instance = random_instance(seed)
    m = model_of(instance)
    left = [set(chosen) for chosen in Checker(instance).feasible_sets()]

    def worth(chosen):
        return sum(instance.tasks[i].profit for i in chosen)

    results = solve(m, solutions=4, min_distance=2, load_solutions=False, rel_gap=0)
    found = []
    for k in range(len(results.solution)):
        m.solutions.load_from(results, select=k)
        found.append(set(m.net.selected()))
        assert found[-1] in left and worth(found[-1]) == max(map(worth, left)) == pyo.value(m.obj)
        left = [chosen for chosen in left if len(chosen ^ found[-1]) >= 2]
    assert len(found) == 4 or (not left and "no further solution exists" in results.solver.termination_message)
    m.solutions.load_from(results)
    assert set(m.net.selected()) == found[0]
    solve(m, solutions=4, min_distance=2, rel_gap=0)
    m.solutions.select(len(found) - 1)
    assert set(m.net.selected()) == found[-1]
    results = SolverFactory("subufp").solve(m, solutions=4, min_distance=2, rel_gap=0)
    assert results.extra_info.solution_values == list(map(worth, found)) and set(m.net.selected()) == found[0]
    for k in results.solution_loader.get_solution_ids() if hasattr(results.solution_loader, "solution") else ():
        results.solution_loader.solution(k).load_vars()
        assert set(m.net.selected()) == found[k or 0]


def test_a_warm_solve_keeps_its_guidance_but_no_bound(monkeypatch):
    m, solver, memories = hard(), pyo.SolverFactory("subufp"), []
    cold = solver.solve(m, rel_gap=0.08)
    schedule = Driver._schedule
    monkeypatch.setattr(
        Driver, "_schedule", lambda self, context: memories.append(self.memory) or schedule(self, context)
    )
    m.net.instance = su.Instance.from_intervals(dict(m.net.instance.tasks) | {"new": su.Task(0, 9, 1, 9000)}, 150)
    warm = solver.solve(m, rel_gap=0.05, warmstart=True)
    assert warm.problem.upper_bound >= warm.problem.lower_bound > cold.problem.upper_bound
    assert memories[0].dual.any() and memories[0].points and "annealing" in memories[0].settings
    for other, options in (
        (solver, {}),
        (pickle.loads(pickle.dumps(solver)), {"warmstart": True}),
    ):
        memories.clear()
        other.solve(m, rel_gap=0.2, **options)
        assert memories[0].dual is None


def test_a_warm_start_is_no_solution_if_a_height_has_no_room():
    m = model_of(su.Instance.from_intervals({"a": su.Task(0, 1, 1)}, 2), "sap")
    m.net.height["a"].setlb(2)
    assert str(solve(m, warmstart=True).solver.termination_condition) == "infeasible"


def test_each_of_several_solutions_is_stored_with_its_own_values(tmp_path):
    tasks = {"a": su.Task(0, 2, 3, 9), "b": su.Task(1, 3, 3, 6), "c": su.Task(2, 3, 1, 1)}
    m = model_of(su.Instance.from_intervals(tasks, 4))
    results = solve(m, solutions=3)
    m.solutions.select(1)
    m.solutions.store_to(results)
    assert [solution.objective["obj"]["Value"] for solution in results.solution] == [10, 9, 7]
    assert m.net.selected() == ["a"]
    m.solutions.load_from(results, select=2)
    assert m.net.selected() == ["b", "c"]

    folder = Path(__file__).parents[2] / "models"
    options = ["--solver=subufp", "--solver-options=solutions=3", "--results-format=json", "--save-results=saved.json"]
    command = [sys.executable, "-m", "pyomo.scripting.pyomo_main", "solve", *options]
    subprocess.run([*command, folder / "ufp_tree.py", folder / "ufp_tree.dat"], cwd=tmp_path, check=True)
    saved = json.loads((tmp_path / "saved.json").read_text())["Solution"][1:]
    assert len({json.dumps(solution["Variable"]) for solution in saved}) == 3
