"""One solve, from a model and its options to a verdict. The model is not touched."""

from __future__ import annotations

import logging
import math
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from ..algorithms.clock import Clock
from ..algorithms.incumbent import Incumbent
from ..algorithms.lp.backend import Guarded
from ..algorithms.problem import Infeasible, Unbounded
from ..algorithms.run import Run
from ..functions.oracle import Oracle
from .backends import backend_for
from .progress import Progress
from .reading import Reading
from .upward import upward_root
from .version import VERSION

logger = logging.getLogger("pyomo_subufp")


@dataclass(frozen=True)
class Verdict:
    """`condition` is the name of a member of `pyomo.opt.TerminationCondition`. Numbers are in the model's direction."""

    condition: str
    message: str
    objective: Any
    values: Any
    value: float | None
    bound: float
    seconds: float
    details: dict[str, Any]
    size: tuple[int, int]  # variables and rows, as the solver read them
    log: str


def solve(model: Any, config: Any, timer: Any) -> Verdict:
    """Solve `model` under a `SubufpConfig`, timing the steps on a `HierarchicalTimer`."""
    clock = Clock(None if config.time_limit == math.inf else config.time_limit)
    progress = Progress(config.tee, clock)
    backend = Guarded(backend_for(config.lp_solver, config.lp_solver_args or {}))
    with PauseGC(), _timed(timer, "read"):
        reading = Reading(model)
    clock.extend(-min(4 * clock.elapsed(), 0.1 * clock.left(), 1e6))  # for winding up and loading the answer
    problem, progress.in_model_terms = reading.problem, reading.in_model_terms
    if config.method == "cr" and (obstacle := reading.beyond_packing()):
        raise ValueError(
            f"method='cr' takes only packing constraints over binary variables, not {obstacle}; use 'auto'"
        )
    root = upward_root(reading, config.root) if config.method == "upward" else None
    best = Incumbent(problem, config.rel_gap, lambda stage: progress.note(stage, best))
    threads = config.threads or min(2, os.cpu_count() or 1)
    run = Run(problem, best, backend, clock, np.random.SeedSequence(config.seed), threads)
    oracles = [term.function for term in problem.terms if isinstance(term.function, Oracle)]
    for oracle in oracles:
        oracle.executor = config.executor
    tasks = sum(len(flow.columns) for flow in problem.flows)
    progress.say(f"subufp {VERSION}, method {config.method}: {tasks} tasks in {len(problem.flows)} block(s)")
    condition, message, details = None, "", {}
    try:
        with _stopping_on_ctrl_c(clock), _timed(timer, "optimize"):
            given, loaded = clock.left(), "pyomo_subufp.algorithms.methods" in sys.modules
            from ..algorithms import methods  # imports numba

            if config.warmstart:
                run.offer(reading.start(), "start")
            run.problem = problem.within(problem.lower, problem.upper)
            methods.prepare(run, lambda: _announce_compiling(progress), root is not None)
            if not loaded and clock.limited:  # the first solve of a process must not spend a short limit on imports
                clock.ensure(given / 2)
            if root is not None:
                details = methods.upward(run, root, config.epsilon)
            else:
                (methods.auto if config.method == "auto" else methods.contention_resolution)(run, config.relaxation)
    except KeyboardInterrupt:
        if clock.interrupted:
            raise
        clock.interrupt()
    except Infeasible as proof:
        best.tighten(-math.inf, "presolve")
        message = "".join(f": {reading.row_sources[row].name} cannot hold" for row in proof.args)
    except Unbounded:
        condition, message, best.x = "unbounded", "the objective can grow without limit", None
    if condition is None:
        condition, message = _status(best, clock, bool(backend.failures), message)
    message += _mishaps(backend)
    progress.note("done", best)
    calls = sum(oracle.calls for oracle in oracles)
    progress.say(message + (f" ({calls} calls of the objective)" if oracles else ""))
    details |= {"levels": run.levels, "function_calls": calls, "progress": progress.records}
    for record in run.levels:
        record.update({key: reading.in_model_terms(record[key]) for key in ("fractional_value", "rounded_value")})
    with PauseGC():
        values, value = (None, None) if best.x is None else (reading.values(best.x), reading.in_model_terms(best.value))
    size = problem.width, len(problem.rows.limit) + len(problem.mixed_limit)
    bound = math.inf if condition == "unbounded" else best.bound
    return Verdict(
        condition,
        message,
        reading.objective,
        values,
        value,
        reading.in_model_terms(bound),
        clock.elapsed(),
        details,
        size,
        progress.log,
    )


def _status(best: Incumbent, clock: Clock, failed: bool, reason: str) -> tuple[str, str]:
    if best.closed:
        return "optimal", "the gap is closed, so the solution is optimal"
    if best.infeasible:
        return "infeasible", "the model is infeasible" + reason
    found = "a feasible solution was found" if best.x is not None else "no solution found, and none is ruled out"
    if clock.interrupted:
        return "userInterrupt", f"interrupted; {found}"
    if failed and best.x is None:
        return "error", found
    if clock.over():
        return "maxTimeLimit", f"the time limit was reached; {found}"
    return "feasible" if best.x is not None else "noSolution", found


def _mishaps(backend: Guarded) -> str:
    """What went wrong with the LP solver, as the end of a message."""
    text = ""
    if backend.failures:
        text += f"; lp_solver {backend.name!r} failed {len(backend.failures)} time(s): {backend.failures[0]}"
    if backend.overruns:
        text += f"; lp_solver {backend.name!r} ignored its time limit {backend.overruns} time(s), and was cut off"
    return text


def _announce_compiling(progress: Progress) -> None:
    message = "subufp is compiling its search code. This happens once, and does not count against time_limit."
    progress.say(message)
    if not progress.on_screen:
        logger.warning(message)


@contextmanager
def _timed(timer: Any, step: str) -> Iterator[None]:
    timer.start(step)
    try:
        yield
    finally:
        timer.stop(step)


@contextmanager
def _stopping_on_ctrl_c(clock: Clock) -> Iterator[None]:
    """The first Ctrl-C stops the clock, so that every thread ends in good order; a second one raises as usual."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return

    def stop(number: int, frame: Any) -> None:
        clock.interrupt()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
