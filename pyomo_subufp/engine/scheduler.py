"""Running the operators' calls on threads, and taking in what they find. `allocation` decides whose turn it is.

Only the caller's thread touches the incumbent and the operators. Each call works on its own copy of the incumbent.
Under a time limit, the calls' improvements are adopted as they come. Without one, a fixed number of calls is under way,
and their results are adopted in the order in which they started. Threads then change nothing but the speed.
"""

from __future__ import annotations

import math
import queue
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.clock import Clock, OutOfTime
from ..mip.backend import Backend, Metered
from ..mip.cutting_planes import LPSolution
from .allocation import Allocation, OperatorStatistics, SchedulerParams
from .incumbent import Incumbent
from .operator import Call, Operator, Report, Snapshot
from .pool import SolutionPool

POLL_SECONDS = 0.1  # On Windows, a thread that waits without a timeout does not hear Ctrl-C.


@dataclass(eq=False)
class _Job:
    """A call that has been planned, and has not yet been taken in."""

    stats: OperatorStatistics
    call: Call
    choice: Any
    future: Future[tuple[Report, float]] | None = None

    def run(self) -> tuple[Report, float]:
        """The report, and the seconds that it took."""
        timer = Clock()
        try:
            return self.stats.operator.run(self.call, self.choice), timer.elapsed()
        except OutOfTime:
            return Report(self.call.budget), timer.elapsed()


class Scheduler:
    """Calls `operators` until `best` is final or `is_enough()`, or the clock, the work or the operators run out.

    With one thread, every call runs on the caller's. `lp` and `solutions` are what is known from the start.
    """

    def __init__(
        self,
        operators: Sequence[Operator],
        *,
        best: Incumbent,
        clock: Clock,
        seeds: np.random.SeedSequence,
        threads: int,
        backend: Backend,
        is_enough: Callable[[], bool] = lambda: False,
        params: SchedulerParams = SchedulerParams(),
        lp: LPSolution | None = None,
        solutions: Sequence[tuple[float, Array]] = (),
    ) -> None:
        self._best = best
        pool = SolutionPool(*params.pool_size)
        for value, x in solutions:
            pool = pool.with_solution(value, x)
        self._snapshot = Snapshot(best, lp, pool)
        self._clock = Clock(parent=clock)
        self._seeds = seeds
        self._threads = threads
        self._backend = backend
        self._is_enough = is_enough
        self._is_timed = clock.limited
        self._slots = threads if self._is_timed else params.calls_at_once
        self._allocation = Allocation(operators, params, self._slots, self._is_timed)
        self.statistics = self._allocation.statistics
        self._jobs: list[_Job] = []
        # From the worker threads: a job with its incumbent after an improvement, or with None when it has ended.
        self._messages: queue.SimpleQueue[tuple[_Job, Incumbent | None]] = queue.SimpleQueue()

    @property
    def snapshot(self) -> Snapshot:
        return self._snapshot

    def run(self) -> None:
        with ExitStack() as stack:
            for stats in self.statistics:
                stack.callback(stats.operator.close)
            workers = stack.enter_context(ThreadPoolExecutor(self._threads, thread_name_prefix="subufp"))
            stack.callback(self._clock.stop)
            while not (self._best.is_final or self._is_enough() or self._clock.over()):
                while len(self._jobs) < self._slots and (job := self._plan()) is not None:
                    self._start(job, workers)
                if not self._jobs:
                    break
                self._wait()
            if self._is_timed or self._clock.over():  # Timing plays a part anyway, so the last calls may count too.
                self._clock.stop()
                for job in [job for job in self._jobs if job.future is not None]:
                    self._finish(job)
            if self._is_timed:
                self._make_up_for_greedy_calls()

    def _make_up_for_greedy_calls(self) -> None:
        """Every solve gets a greedy solution. These calls have no time to search on from theirs."""
        for stats in self.statistics:
            if stats.operator.is_greedy and not (stats.calls or self._best.is_final or self._clock.interrupted):
                job = self._job(stats, budget=0.0, horizon=0.0)
                self._jobs.append(job)
                self._finish(job)

    def _plan(self) -> _Job | None:
        horizon = self._clock.left() if self._is_timed else self._allocation.work_left()
        is_solver_busy = any(job.stats.operator.schedule.uses_solver for job in self._jobs)
        planned = self._allocation.next_call(self._snapshot, horizon, self._backend.concurrent or not is_solver_busy)
        return None if planned is None else self._job(*planned, horizon)

    def _job(self, stats: OperatorStatistics, budget: float, horizon: float) -> _Job:
        self._allocation.start(stats, budget)
        call = Call(
            best=self._best.copy(),
            lp=self._snapshot.lp,
            pool=self._snapshot.pool,
            work=math.inf if self._is_timed else budget,
            clock=Clock(stats.operator.schedule.overrun * budget if self._is_timed else None, self._clock),
            solve_clock=self._clock,
            budget=budget,
            horizon=horizon,
            rng=np.random.default_rng(self._seeds.spawn(1)[0]),
            backend=Metered(self._backend),
        )
        return _Job(stats, call, stats.operator.choose(call))

    def _start(self, job: _Job, workers: ThreadPoolExecutor) -> None:
        self._jobs.append(job)
        if self._is_timed and not job.stats.operator.schedule.is_local:
            job.call.best.on_change = lambda stage: self._pass_on(job)
        if self._threads > 1:
            job.future = workers.submit(job.run)
            if self._is_timed:
                job.future.add_done_callback(lambda _: self._messages.put((job, None)))

    def _pass_on(self, job: _Job) -> None:
        """Hand a running call's improvement to the caller's thread."""
        if self._threads > 1:
            self._messages.put((job, job.call.best.as_of_now()))
        else:
            self._best.adopt(job.call.best, job.stats.operator.name)

    def _wait(self) -> None:
        """Wait for the next result that may be taken in."""
        if not self._is_timed or self._threads == 1:
            return self._finish(self._jobs[0])
        with suppress(queue.Empty):
            job, found = self._messages.get(timeout=POLL_SECONDS)
            if found is None:
                self._finish(job)
            else:
                self._best.adopt(found, job.stats.operator.name)

    def _finish(self, job: _Job) -> None:
        self._jobs.remove(job)
        operator = job.stats.operator
        call = job.call
        report, seconds = job.run() if job.future is None else job.future.result()
        self._best.adopt(call.best, operator.name, merge=operator.schedule.is_local)
        operator.learn(job.choice, report)
        operator.combine(self._best)
        pool = self._snapshot.pool
        for value, x in report.solutions:
            pool = pool.with_solution(value, x)
        lp = self._snapshot.lp if report.lp is None else report.lp.after(self._snapshot.lp)
        self._snapshot = replace(self._snapshot, lp=lp, pool=pool)
        work = max(report.work, call.clock.work) + call.backend.work
        self._allocation.record(job.stats, call.budget, seconds, work, report, self._best)
