"""The scheduler on operators that only pretend, and presolve."""

import io
import itertools
import math
import threading

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.backends.highs import Highs
from pyomo_subufp.core.clock import Clock
from pyomo_subufp.engine.allocation import SchedulerParams
from pyomo_subufp.engine.incumbent import Incumbent
from pyomo_subufp.engine.operator import Operator, Report, ScheduleParams
from pyomo_subufp.engine.scheduler import Scheduler
from pyomo_subufp.problem.presolve import presolve
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ..differential.cases import draw
from ..differential.check import build
from ..differential.reference import optimum
from ..support import model_of, one_edge, random_instance, solve

TASKS = 5000


class Pretender(Operator):
    """An operator that spends its budget and, if it `gains`, adds a task to the solution."""

    def __init__(self, name, least, gains=False, visit=lambda call: None, **schedule):
        super().__init__(name=name, least_work=least, schedule=ScheduleParams(**schedule))
        self.gains, self.visit, self.budgets = gains, visit, []

    def run(self, call, choice):
        self.visit(call)
        self.budgets.append(call.budget)
        if self.gains:
            call.best.submit_solution(1.0 * (np.arange(TASKS) <= call.best.value), self.name)
        return Report(call.budget)


def schedule(*chosen, threads=1, seconds=None, on_change=lambda stage: None, **params):
    best = Incumbent(ModelReader(model_of(one_edge(TASKS, [1] * TASKS))).problem, 0, on_change)
    best.submit_solution(np.zeros(TASKS), "start")
    best.update_bound(TASKS, "start")
    scheduler = Scheduler(
        chosen,
        best=best,
        clock=Clock(seconds),
        seeds=np.random.SeedSequence(0),
        threads=threads,
        backend=Highs({}),
        params=SchedulerParams(**params),
    )
    scheduler.run()
    return scheduler.statistics


def test_work_follows_gain_and_the_rest_is_still_explored():
    idle, gaining = schedule(Pretender("idle", 0.02), Pretender("gaining", 0.02, gains=True), calls_at_once=1)
    assert gaining.cost > 5 * idle.cost > 2
    assert gaining.cost + idle.cost == pytest.approx(SchedulerParams().work_limit, abs=0.05)


def test_the_cheapest_start_first():
    order = []
    sizes = {"dear": 1.0, "cheap": 0.01, "middling": 0.1}
    schedule(
        *(Pretender(n, size, visit=lambda call, n=n: order.append(n)) for n, size in sizes.items()), calls_at_once=1
    )
    assert list(dict.fromkeys(order)) == ["cheap", "middling", "dear"]


def test_when_nothing_fits_an_operator_that_can_be_cut_short_goes_first():
    order = []
    rigid = Pretender("rigid", 8.0, visit=lambda call: order.append("rigid"))
    growing = Pretender("growing", 9.0, visit=lambda call: order.append("growing"), growth=1.0)
    schedule(rigid, growing, calls_at_once=1, longest_start=10)
    assert order[0] == "growing"


def test_without_a_time_limit_an_operator_that_needs_most_of_the_work_does_not_start():
    large, small = schedule(Pretender("large", 6.5), Pretender("small", 5.5), calls_at_once=1)
    assert large.calls == 0 < small.calls


def test_budgets_grow_geometrically_and_the_longest_fits_the_end():
    growing = Pretender("growing", 0.01, growth=2.0)
    schedule(growing, calls_at_once=1)
    assert growing.budgets[:4] == pytest.approx([0.01, 0.02, 0.06, 0.18])
    assert 0.6 < max(growing.budgets) / SchedulerParams().work_limit < 0.9


@pytest.mark.parametrize("seconds", [None, 600])
def test_four_threads_work_at_once(seconds):
    barrier = threading.Barrier(4, timeout=300)
    meeting = Pretender("meeting", 0.01, visit=lambda call: meeting.budgets or barrier.wait(), parallel=True)
    meeting.learn = lambda choice, report: setattr(meeting, "retired", True)
    schedule(meeting, threads=4, seconds=seconds)
    assert len(meeting.budgets) == 4


@pytest.mark.parametrize("threads", [1, 2])
def test_a_running_calls_solution_is_adopted_at_once_on_the_callers_thread(threads):
    """The call goes on only when the scheduler has taken its solution."""
    adopted_on, is_adopted = [], threading.Event()

    def on_change(stage):
        if stage == "slow":
            adopted_on.append(threading.current_thread())
            is_adopted.set()

    def submit_and_wait(call):
        call.best.submit_solution(1.0 * (np.arange(TASKS) < 5), "slow")
        assert is_adopted.wait(60)

    slow = Pretender("slow", 0.01, visit=submit_and_wait)
    slow.learn = lambda choice, report: setattr(slow, "retired", True)
    schedule(slow, threads=threads, seconds=600, on_change=on_change)
    assert adopted_on == [threading.current_thread()]


@pytest.mark.parametrize(("merge", "value"), [(False, 2), (True, 3)])
def test_a_local_change_is_merged_into_a_newer_incumbent(merge, value):
    """Two calls start from the empty selection. One adds tasks 0 and 1, and the other task 2."""
    best = Incumbent(ModelReader(model_of(one_edge(3, [1, 1, 1]))).problem, 0)
    best.submit_solution(np.zeros(3), "start")
    one, other = best.copy(), best.copy()
    one.submit_solution(np.array([1.0, 1, 0]), "one")
    other.submit_solution(np.array([0.0, 0, 1]), "other")
    assert best.value == 0
    best.adopt(one, "one", merge)
    best.adopt(other, "other", merge)
    assert best.value == value


def test_the_log_has_a_table_of_operators():
    results = pyo.SolverFactory("subufp").solve(
        model_of(random_instance(1, nodes=9, tasks=120, top=99)), tee=(log := Log())
    )
    at = log.lines.index(["operator", "calls", "time", "value", "gain", "bound", "gain"])
    table = {line[0]: line[1:] for line in log.lines[at + 1 : -2]}
    first = next(record["value"] for record in results.solver.progress if record["stage"] == "greedy")
    assert "MILP" in table and all(int(calls) > 0 for calls, *_ in table.values())
    assert sum(float(row[2]) for row in table.values()) == results.problem.lower_bound - first


class Log(io.StringIO):
    @property
    def lines(self):
        return [line.split() for line in self.getvalue().splitlines()]


def test_presolve_keeps_every_solution_and_its_value():
    merged = 0
    for case in map(draw, range(3, 2100, 7)):
        problem = ModelReader(build(case)[0]).problem
        if not problem.binary.all() or problem.n_cols > 9 or optimum(case)[0] == -math.inf:
            continue
        reduced = presolve(problem)
        points = np.array(list(itertools.product([0.0, 1.0], repeat=problem.n_cols)))
        solutions = {tuple(x): problem.value(x) for x in points if problem.feasible(x)}
        found = {tuple(reduced.postsolve(x)): reduced.problem.value(x) for x in points if reduced.problem.feasible(x)}
        assert found == pytest.approx(solutions, rel=1e-12, abs=1e-18)
        merged += bool(reduced.postsolve.steps)
    assert merged >= 10


def test_blocks_tied_by_equalities_are_a_packing_problem():
    m = model_of(one_edge(10, [6, 5, 4], [7, 5, 3]))
    m.other = su.UFPTreeBlock(instance=one_edge(10, [6, 4, 6]))
    m.same = pyo.Constraint(range(3), rule=lambda m, i: m.net.x[i] == m.other.x[i])
    assert presolve(ModelReader(m).problem).problem.packing
    assert solve(m).problem.lower_bound == 8
    assert m.net.selected() == m.other.selected() == [1, 2]
