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
from functools import partial
from typing import Any

from pyomo.common.gc_manager import PauseGC

from ..analysis.duals import Duals, is_lp, lp_duals
from ..backends import backend_for
from ..core.clock import Clock
from ..core.memory import require_memory
from ..engine.incumbent import Incumbent
from ..functions.oracle import Oracle
from ..mip.backend import Guarded
from ..presolve import presolve
from ..problem.problem import Infeasible, Unbounded
from ..reader.model import Reading
from .passes import level_records, pass_records
from .progress import Progress
from .upward import upward_root
from .version import VERSION

logger = logging.getLogger("pyomo_subufp")

DEFAULT_THREADS = 2
BYTES_PER_COLUMN = 400  # that a solve takes, at least
BYTES_PER_RUN = 150
INFEASIBLE = "the model is infeasible"
WINDING_UP = 1.2e-5  # seconds for each column, to end the search and load the answer
MOST_WINDING_UP = 0.17  # but gets no more than this share of the limit


@dataclass(frozen=True, kw_only=True)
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
    passes: list[dict[str, Any]]
    duals: Duals | None
    size: tuple[int, int]  # variables and rows, as the solver read them
    log: str


def solve(model: Any, config: Any, timer: Any, wants_duals: bool) -> Verdict:
    """Solve `model` under a `SubufpConfig`, timing the steps on a `HierarchicalTimer`."""
    clock = Clock(None if config.time_limit == math.inf else config.time_limit)
    progress = Progress(config.tee, clock)
    backend = Guarded(backend_for(config.lp_solver, config.lp_solver_args or {}))
    with PauseGC(), _timed(timer, "read"):
        reading = Reading(model, clock)
    problem = reading.problem
    runs = len(problem.rows.matrix.column) + len(problem.mixed.column)
    needed = BYTES_PER_COLUMN * problem.n_cols + BYTES_PER_RUN * runs
    require_memory(needed, f"a solve with {problem.n_cols:,} variables and {runs:,} runs of coefficients")
    reading_seconds = clock.elapsed()
    clock.extend(-min(WINDING_UP * problem.n_cols, MOST_WINDING_UP * clock.left()))
    progress.in_model_terms = reading.in_model_terms
    if config.method == "cr" and (obstacle := reading.beyond_packing()):
        raise ValueError(
            f"method='cr' takes only packing constraints over binary variables, not {obstacle}; use 'auto'"
        )
    root = upward_root(reading, config.root) if config.method == "upward" else None
    last_check = partial(reading.last_check, backend=backend, clock=clock)
    best = Incumbent(problem, config.rel_gap, lambda stage: progress.note(stage, best), last_check)
    oracles = [own.function for own in problem.set_functions if isinstance(own.function, Oracle)]
    for oracle in oracles:
        oracle.executor = config.executor
    tasks = sum(len(flow.columns) // flow.network.resources for flow in problem.flows)
    progress.say(f"subufp {VERSION}, method {config.method}: {tasks} tasks in {len(problem.flows)} block(s)")
    condition = None
    message = ""
    search = None
    try:
        with _stopping_on_ctrl_c(clock), _timed(timer, "optimize"):
            given = clock.left()
            loaded = "pyomo_subufp.engine.methods" in sys.modules
            from ..engine.driver import Search, SolveOptions  # imports numba

            options = SolveOptions(
                method=config.method,
                relaxation=config.relaxation,
                epsilon=config.epsilon,
                root=root,
                seed=config.seed,
                threads=config.threads or min(DEFAULT_THREADS, os.cpu_count() or 1),
            )
            search = Search(best=best, backend=backend, clock=clock, options=options)
            start = reading.start() if config.warmstart else None
            if start is not None and best.offer(start, "start") > -math.inf:
                start = None  # it needs no repair
            best.reduce_to(presolve(problem, clock=clock.for_setup()))
            least = given / 2 if not loaded and clock.limited else 0  # imports must not use up a short limit
            clock.ensure(least)
            search.solve(start, lambda: _announce_compiling(progress), least)
    except KeyboardInterrupt:
        if clock.interrupted:
            raise
        clock.interrupt()
    except Infeasible as proof:
        best.tighten(-math.inf, "presolve")
        message = "".join(f": {reading.row_sources[row].name} cannot hold" for row in proof.args)
    except Unbounded:
        condition = "unbounded"
        message = "the objective can grow without limit"
        best.x = best.answer = None
    if condition is None:
        best.drop_refuted()
    if best.answer is not None and best.values is not None:
        best.value += reading.drift(best.answer, best.values)
    if condition is None:
        condition, message = _status(best, clock, bool(backend.failures), message)
    if condition == "infeasible" and search is not None:
        from ..analysis.infeasibility import explain

        with _stopping_on_ctrl_c(clock):
            cause = explain(model, backend, options, clock, reading_seconds)
        message = message if cause is None else f"{INFEASIBLE}: {cause}"
    duals = lp_duals(model, backend, clock) if wants_duals and condition == "optimal" and is_lp(problem) else None
    message += _mishaps(backend)
    progress.tabulate(search.accounts if search else [], best)
    progress.note("done", best)
    calls = sum(oracle.calls for oracle in oracles)
    progress.say(message + (f" ({calls} calls of the objective)" if oracles else ""))
    details: dict[str, Any] = {"levels": [], "function_calls": calls, "progress": progress.records}
    details |= ({"profiles": 0} if root is not None else {}) | (search.details() if search else {})
    passes = details.pop("passes", [])
    details["levels"] = level_records(passes, reading)
    by_task = pass_records(passes, reading) if config.method == "cr" else []
    with PauseGC():
        values = None
        value = None
        if best.answer is not None and best.values is not None:
            values = reading.values(best.answer, best.values)
            value = reading.in_model_terms(best.value)
    size = problem.n_cols, len(problem.rows.limit) + len(problem.mixed_limit)
    bound = math.inf if condition == "unbounded" else best.bound
    return Verdict(
        condition=condition,
        message=message,
        objective=reading.objective,
        values=values,
        value=value,
        bound=reading.in_model_terms(bound),
        seconds=clock.elapsed(),
        details=details,
        passes=by_task,
        duals=duals,
        size=size,
        log=progress.log,
    )


def _status(best: Incumbent, clock: Clock, failed: bool, reason: str) -> tuple[str, str]:
    if best.closed:
        return "optimal", "the gap is closed, so the solution is optimal"
    if best.infeasible:
        return "infeasible", INFEASIBLE + reason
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
