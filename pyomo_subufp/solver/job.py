"""One solve, from a model and its options to a result. The model is not touched."""

from __future__ import annotations

import logging
import math
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.config import ConfigDict
from pyomo.common.gc_manager import PauseGC
from pyomo.common.timing import HierarchicalTimer

from ..algorithms.driver import Driver
from ..algorithms.solve_options import SolveOptions
from ..backends import backend_for
from ..core.clock import Clock
from ..core.compiled import WHY_NOT_COMPILED
from ..core.memory_limit import require_memory
from ..core.values import some
from ..engine.incumbent import Incumbent, Solution
from ..mip.backend import Guarded
from ..mip.program import Program
from .alternatives import FIRST_SHARE, several_solutions
from .duals import is_lp, lp_duals
from .infeasibility import explain
from .pass_records import level_records, pass_records
from .progress import Progress
from .reading.model_reader import ModelReader, read_for_search
from .reading.relaxation_reader import given_relaxation
from .reading.restricted_model import RestrictedModel
from .result import Result
from .short_routes import shorten_routes
from .steering import Steering
from .upward_root import upward_root
from .version import VERSION
from .warm_start import WarmStart

logger = logging.getLogger("pyomo_subufp")

DEFAULT_THREADS = 2
BYTES_PER_COLUMN = 400  # that a solve takes, at least
BYTES_PER_RUN = 150
INFEASIBLE = "the model is infeasible"
WINDING_UP = 1.2e-5  # seconds for each column, to end the search and load the solution
LOADING_A_START = 2e-6  # seconds for the binary of each start that is no column
MOST_LOADING = 0.7
SHORTENING_SHARE = 0.02  # of the time, where tasks may take any route
MOST_WINDING_UP = 0.17  # but that gets no more than this share of the limit


def solve(model: Any, config: ConfigDict, timer: HierarchicalTimer, wants_duals: bool, warm_start: WarmStart) -> Result:
    """Solve `model` under a `SubufpConfig`, timing the steps on a `HierarchicalTimer`."""
    job = _Job(model, config)
    with _timed(timer, "read"):
        job.read()
    with _timed(timer, "optimize"):
        job.optimise(warm_start)
    return job.result(wants_duals)


class _Job:
    """The three steps of a solve, and what they share."""

    def __init__(self, model: object, config: ConfigDict) -> None:
        self._model = model
        self._config = config
        self._steering = Steering(config)
        self._clock = self._steering.clock
        self._progress = Progress(config.tee, self._clock)
        self._backend = Guarded(backend_for(config.lp_solver, config.lp_solver_args or {}))

    def read(self) -> None:
        """Read the model, and refuse it if it does not suit the method or the memory."""
        config = self._config
        clock = self._clock
        is_plain_search = config.method == "auto" and config.solutions == 1 and isinstance(config.relaxation, str)
        read = read_for_search if is_plain_search else ModelReader
        with PauseGC():
            self._model_reader = model_reader = read(self._model, clock)
        problem = model_reader.problem
        needed = BYTES_PER_COLUMN * problem.n_cols + BYTES_PER_RUN * problem.runs
        require_memory(needed, f"a solve with {problem.n_cols:,} variables and {problem.runs:,} runs of coefficients")
        self._reading_seconds = clock.elapsed()
        clock.extend(-min(WINDING_UP * problem.n_cols, MOST_WINDING_UP * clock.left()))
        starts = sum(int(windows.count.sum()) for windows in problem.windows)
        clock.extend(-min(LOADING_A_START * starts, MOST_LOADING * clock.left()))
        if config.method == "greedy" and (obstacle := model_reader.beyond_packing()):
            raise ValueError(
                f"method='greedy' takes only packing constraints over binary variables, not {obstacle}; use 'auto'"
            )
        relaxation, given = self._relaxation()
        options = SolveOptions(
            method=config.method,
            relaxation=relaxation,
            given=given,
            epsilon=config.epsilon,
            root=upward_root(model_reader, config.root) if config.method == "upward" else None,
            seed=config.seed,
            threads=config.threads or min(DEFAULT_THREADS, os.cpu_count() or 1),
        )
        last_check = partial(model_reader.last_check, backend=self._backend, clock=clock)
        self._driver = Driver(
            best=Incumbent(problem, config.rel_gap, self._note, last_check),
            backend=self._backend,
            clock=self._steering.search_clock(
                FIRST_SHARE if config.solutions > 1 else 1 - SHORTENING_SHARE * bool(problem.routings)
            ),
            options=options,
            restrict=partial(RestrictedModel, model_reader, lambda reader: reader.problem, self._backend),
        )
        self._oracles = problem.oracles
        for oracle in self._oracles:
            oracle.executor = config.executor
        self._progress.in_model_terms = model_reader.in_model_terms

    def _note(self, stage: str) -> None:
        self._progress.note(stage, self._driver.best)
        self._steering.note(self._driver.best, self._model_reader)

    def _relaxation(self) -> tuple[str, Program | None]:
        """The name of what continuous greedy runs over, and the LP itself unless it is one of the built-in ones."""
        config = self._config
        model_reader = self._model_reader
        for block in (reader.block for reader in model_reader.readers if reader.block.instance._data.is_graph):
            if isinstance(config.relaxation, str) and config.relaxation == "rectangle":
                raise ValueError(f"relaxation='rectangle' needs a tree, and {block.name} has routes. Use 'capacity'")
            if not isinstance(config.relaxation, str) and block.instance._data.has_any_route:
                raise ValueError(f'relaxation= takes no Block where tasks have routes="any", as in {block.name}')
        if not isinstance(config.relaxation, str):
            if config.method not in ("auto", "cr"):
                raise ValueError(f"method={config.method!r} has no continuous greedy, and takes no Block as relaxation")
            return "block", given_relaxation(model_reader, config.relaxation)
        if config.method != "cr" or model_reader.any_route_readers or not (obstacle := model_reader.beyond_packing()):
            return config.relaxation, None
        has_y = any(reader.block.component("rectangles") is not None for reader in model_reader.readers)
        if config.relaxation == "rectangle" and not has_y:
            raise ValueError(
                f"relaxation='rectangle' takes only packing constraints over binary variables, not {obstacle}. Leave "
                "the option out, or give the blocks their Rectangle-LP with formulation='rectangle'"
            )
        return "model", given_relaxation(model_reader, None)

    def optimise(self, warm_start: WarmStart) -> None:
        config = self._config
        blocks = self._model_reader.readers
        tasks = sum(len(reader.task_columns) for reader in blocks)
        self._further: list[Solution] = []
        self._has_no_more = self._is_out_of_time = False
        self._progress.say(f"subufp {VERSION}, method {self._config.method}: {tasks} tasks in {len(blocks)} block(s)")
        _warn_if_not_compiled()
        if config.warmstart and config.method == "auto":
            self._driver.memory = warm_start.recall(self._model_reader)
        try:
            with _stopping_on_ctrl_c(self._clock):
                self._driver.solve(self._model_reader.start() if config.warmstart else None)
                self._driver.best.drop_refuted()
                self._is_out_of_time = self._driver.clock.over()
                shorten_routes(self._model_reader, self._driver.best, self._backend, self._clock)
                if config.solutions > 1 and not self._driver.is_unbounded:
                    found, self._has_no_more = several_solutions(
                        self._driver, self._model_reader, config.solutions, config.min_distance, self._clock
                    )
                    self._further = found[1:]
        except KeyboardInterrupt:
            if self._clock.interrupted:
                raise
            self._clock.interrupt()
        warm_start.keep(self._model_reader, self._driver.memory)
        if self._steering.error is not None:
            raise self._steering.error
        self._driver.best.drop_refuted()

    def result(self, wants_duals: bool) -> Result:
        model_reader = self._model_reader
        problem = model_reader.problem
        best = self._driver.best
        bound = best.bound  # A value that is lower in the user's variables must not take the bound down with it.
        if self._driver.is_unbounded:
            best.solution = None
        elif (solution := best.solution) is not None:  # The value to report is that of the user's own variables.
            best.solution = replace(
                solution, value=solution.value + model_reader.drift(solution.original, solution.user_values)
            )
        condition, message = self._status()
        has_duals = wants_duals and condition == "optimal" and is_lp(problem)
        duals = lp_duals(self._model, self._backend, self._clock) if has_duals else None
        message += self._remarks(condition) + _solver_failures(self._backend)
        details, passes = self._finish_log(message)
        with PauseGC():
            values = best.solution and self._values(best.solution)
            further = [
                (self._values(s), model_reader.in_model_terms(s.value + model_reader.drift(s.original, s.user_values)))
                for s in self._further
            ]
        return Result(
            condition=condition,
            message=message,
            objective=model_reader.objective,
            values=values,
            value=None if best.solution is None else model_reader.in_model_terms(best.value),
            bound=model_reader.in_model_terms(math.inf if condition == "unbounded" else max(bound, best.bound)),
            seconds=self._clock.elapsed(),
            details=details,
            passes=passes,
            duals=duals,
            size=(problem.n_cols, len(problem.rows.rhs) + len(problem.mixed_rhs)),
            log=self._progress.log,
            further=further,
        )

    def _values(self, solution: Solution) -> ComponentMap:
        return self._model_reader.values(solution.original_point, solution.user_values)

    def _status(self) -> tuple[str, str]:
        """The termination condition, and its message."""
        best = self._driver.best
        if self._driver.is_unbounded:
            return "unbounded", "the objective can grow without limit"
        if best.closed:
            return "optimal", "the gap is closed, so the solution is optimal"
        if self._steering.is_within_abs_gap(best):
            return "optimal", f"the solution is optimal to within abs_gap={self._config.abs_gap:.12g}"
        if best.infeasible:
            return "infeasible", INFEASIBLE + self._why_infeasible()
        found = "a feasible solution was found" if best.x is not None else "no solution found, and none is ruled out"
        if self._steering.reason is not None:
            return self._steering.reason[0], f"{self._steering.reason[1]}; {found}"
        if self._clock.interrupted:
            return "userInterrupt", f"interrupted; {found}"
        if self._backend.failures and best.x is None:
            return "error", found
        if self._is_out_of_time:
            return "maxTimeLimit", f"the time limit was reached; {found}"
        return "feasible" if best.x is not None else "noSolution", found

    def _remarks(self, condition: str) -> str:
        """What else the user should know of the result, as the end of a message."""
        text = ""
        details = self._driver.details()
        what = {"optimal": "optimum", "infeasible": "infeasibility"}.get(condition, "bound")
        blocks = [reader.block for reader in self._model_reader.readers]
        if listed := [
            block.name for block in blocks if block.instance._data.is_graph and block._parts.option is not None
        ]:
            text += f'; the {what} holds for the candidate routes of {some(listed)}, and routes="any" allows all others'
        if self._driver.best.x is not None and (count := 1 + len(self._further)) < self._config.solutions:
            verb = "exists" if self._has_no_more else "was found"
            text += f"; no further solution {verb} at min_distance={self._config.min_distance} from these {count}"
        if restricted := [reader.block.name for reader in self._model_reader.readers if reader.has_restricted_heights]:
            text += (
                f"; the {what} is that of the restricted model, since subufp.restrict_heights has ruled out heights of "
                f"{some(restricted)}. With scope='relaxation' it cuts off no solution"
            )
        if any(one_pass.has_no_point for one_pass in details.get("passes", [])) and condition != "infeasible":
            text += "; the LP solver found no optimum of the relaxation, so there was nothing to round"
        is_wanted = self._driver.options.relaxation in ("both", "rectangle") and "proved_pass" in details
        is_wanted &= not any(block.instance._data.is_graph for block in blocks)
        if is_wanted and condition in ("maxTimeLimit", "userInterrupt", "maxIterations", "minFunctionValue"):
            text += f"; the paper's proved pass was {'' if details['proved_pass'] else 'not '}finished"
        return text

    def _why_infeasible(self) -> str:
        cause = None
        if self._config.explain:
            with _stopping_on_ctrl_c(self._clock):
                cause = explain(self._model, self._backend, self._driver.options, self._clock, self._reading_seconds)
        if cause is not None:
            return f": {cause}"
        return "".join(
            f": {self._model_reader.row_sources[row].name} cannot hold" for row in self._driver.impossible_rows
        )

    def _finish_log(self, message: str) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """Write the log's last lines. Returns the extra fields of the results, and the passes of `method="cr"`."""
        driver = self._driver
        progress = self._progress
        progress.tabulate(driver.statistics, driver.best)
        progress.note("done", driver.best)
        calls = sum(oracle.calls for oracle in self._oracles)
        progress.say(message + (f" ({calls} calls of the objective)" if self._oracles else ""))
        details: dict[str, Any] = {
            "levels": [],
            "proved_pass": False,
            "function_calls": calls,
            "progress": progress.records,
        }
        details |= ({"profiles": 0} if self._config.method == "upward" else {}) | driver.details()
        passes = details.pop("passes", [])
        details["levels"] = level_records(passes, self._model_reader)
        return details, pass_records(passes, self._model_reader) if self._config.method == "cr" else []


def _solver_failures(backend: Guarded) -> str:
    """What went wrong with the LP solver, as the end of a message."""
    text = ""
    if backend.failures:
        text += f"; lp_solver {backend.name!r} failed {len(backend.failures)} time(s): {backend.failures[0]}"
    if backend.overruns:
        text += f"; lp_solver {backend.name!r} ignored its time limit {backend.overruns} time(s), and was cut off"
    return text


@cache
def _warn_if_not_compiled() -> None:
    """Once in each process."""
    if WHY_NOT_COMPILED is not None:
        logger.warning(
            "subufp's kernels are not compiled, because %s. Until then it has no local search, and relies on greedy, "
            "the LP and the MILP solver.",
            WHY_NOT_COMPILED,
        )


@contextmanager
def _timed(timer: HierarchicalTimer, step: str) -> Iterator[None]:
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

    def stop(number: int, frame: object) -> None:
        clock.interrupt()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
