"""The solver's three methods, each a choice of operators. Importing this module imports numba."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.clock import Clock, OutOfTime
from ..functions.oracle import Oracle
from ..kernels.interpreter import interpreting
from ..kernels.native import watching_for_compilation
from ..mip.backend import Backend
from ..mip.rays import has_ray
from ..presolve.parts import independent_parts
from ..problem.problem import Infeasible, Problem, Unbounded
from ..search.annealing import Annealer, load_fills
from ..search.state import Space, State
from . import operators
from .context import SolveContext
from .incumbent import Incumbent
from .operator import Call, Operator
from .operators.milp import work_of_root
from .scheduler import Account, Scheduler, SchedulerParams

MOST_LATE_RECTANGLES = 10_000  # that are still tidied after the time has run out


@dataclass(frozen=True)
class OpeningParams:
    """The opening is a solve without compiled code, which ends most small problems.

    Attributes
    ----------
    largest_root, most_rectangles
        The work of the root node, and the rectangles on one resource, up to which a problem is small.
    work, seconds, share
        What the opening gets without a time limit; and with one, the most seconds and the most of the limit.
    longest_compilation, most_columns
        The limits of an opening that runs while a larger problem's code is compiled.
    """

    largest_root: float = 0.025
    most_rectangles: int = 10
    work: float = 1.5
    seconds: float = 0.6
    share: float = 0.15
    longest_compilation: float = 60.0
    most_columns: int = 50_000


OPENING = OpeningParams()


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    """The user's options, as far as the algorithms read them. `root` is a node's number."""

    method: str
    relaxation: str
    epsilon: float
    root: int | None
    seed: int
    threads: int
    is_part: bool = False
    is_opening: bool = False
    work_limit: float = SchedulerParams.work_limit


def _is_small(problem: Problem) -> bool:
    return work_of_root(problem) <= OPENING.largest_root and problem.storage.crowd <= OPENING.most_rectangles


class Search:
    """One solve of a presolved problem. `accounts` says what each operator did, also after an exception."""

    def __init__(self, *, best: Incumbent, backend: Backend, clock: Clock, options: SolveOptions) -> None:
        self._accounts: list[Account] = []
        self._opening_accounts: list[Account] = []
        self._best = best
        self._backend = backend
        self._clock = clock
        self._options = options
        self._seeds = np.random.SeedSequence(options.seed)

    @property
    def accounts(self) -> list[Account]:
        return [*self._opening_accounts, *self._accounts]

    def details(self) -> dict[str, Any]:
        """The operators' fields for the results."""
        fields: dict[str, Any] = {}
        for account in self.accounts:
            fields |= {name: own for name, own in account.operator.details().items() if own or name not in fields}
        return fields

    def solve(self, start: Array | None = None, announce: Callable[[], None] = lambda: None, least: float = 0) -> None:
        """The opening, and if that does not end the solve, `run` with all its compiled code. Raises as `run` does.

        `announce` is called if code has to be compiled. Loading it leaves at least `least` seconds.
        """
        problem = self._best.presolved.problem
        self._open(problem)
        if not self._best.is_final:
            self._load_kernels(problem, announce)
            if least:
                self._clock.ensure(least)
        if not self._best.is_final:
            self.run(problem, start)
        if self._best.is_refuted:
            self._best.drop_refuted()
            self.solve(None, announce)

    def _open(self, problem: Problem) -> None:
        """Try a small problem without compiled code."""
        if self._options.method == "auto" and _is_small(problem):
            seconds = min(OPENING.seconds, OPENING.share * self._clock.left()) if self._clock.limited else None
            self._run_opening(problem, Clock(seconds, self._clock))

    def _run_opening(self, problem: Problem, clock: Clock) -> None:
        options = replace(self._options, threads=1, work_limit=OPENING.work, is_opening=True)
        search = Search(best=self._best, backend=self._backend, clock=clock, options=options)
        try:
            with interpreting():
                search.run(problem)
        finally:
            self._opening_accounts = search.accounts

    def _load_kernels(self, problem: Problem, announce: Callable[[], None]) -> None:
        """Load all the compiled code that the solve may need. Time spent compiling is given back to the clock.

        Under a time limit, the opening looks for answers meanwhile on a thread of its own.
        """
        timer = Clock()
        meanwhile = Clock(OPENING.longest_compilation)
        openings: list[Future[None]] = []

        def on_compiling() -> None:
            announce()
            is_timed = self._clock.limited and self._options.method == "auto"
            if is_timed and not problem.black_box and problem.n_cols <= OPENING.most_columns:
                openings.append(helper.submit(self._run_opening, problem, meanwhile))

        with ThreadPoolExecutor(1) as helper, watching_for_compilation(on_compiling) as listener:
            try:
                load_fills(problem)
                for kind in operators.BY_METHOD[self._options.method]:
                    if not self._best.is_final:
                        kind.load_kernels(problem)
            finally:
                meanwhile.stop()
        if listener.heard:
            self._clock.extend(timer.elapsed())
        for opening in openings:
            opening.result()

    def run(self, problem: Problem, start: Array | None = None) -> None:
        """Improve the incumbent and its bound. Raises `Infeasible` or `Unbounded` if it proves either.

        `start` is a point to repair.
        """
        if has_ray(problem, self._backend, self._clock):
            return self._find_any_answer(problem)
        oracles = [own.function for own in problem.set_functions if isinstance(own.function, Oracle)]
        for oracle in oracles:
            oracle.check = self._clock.check
        try:
            self._schedule(problem, self._best, self._annealer(problem, oracles), start)
        except OutOfTime:
            pass
        finally:
            for oracle in oracles:
                oracle.check = lambda: None
        self._let_fall(problem)

    def _annealer(self, problem: Problem, oracles: list[Oracle]) -> Annealer:
        """Check the user's callables, and find a first answer and a first bound at once."""
        space = Space(problem, problem.companions.under_open_sky(problem.origin), self._clock)
        state = State(space.for_gains(problem.linear))
        state.force(problem.origin)
        self._best.offer(state.point(), "start")
        if (
            oracles and not problem.measures and self._options.method == "auto"
        ):  # time may run out before each task has been valued once
            valued = np.isin(np.arange(problem.n_cols), np.concatenate([own.columns for own in problem.set_functions]))
            gains = problem.linear + valued
            self._best.offer(Annealer(space.for_gains(gains), gains).greedy(), "greedy")
        for oracle in oracles:
            oracle.spot_check(np.random.default_rng(self._seeds.spawn(1)[0]))
        self._best.tighten(problem.plain_bound(), "start")
        annealer = Annealer(space, problem.marginals(problem.origin, problem.lower < problem.upper))
        if self._options.method != "cr":
            self._best.offer(annealer.greedy(), "greedy")
        return annealer

    def _schedule(self, problem: Problem, best: Incumbent, annealer: Annealer, start: Array | None) -> None:
        options = self._options
        is_whole = not options.is_part and not options.is_opening
        context = SolveContext(
            problem=problem,
            annealer=annealer,
            start=None if start is None else problem.rounded(start),
            relaxation=options.relaxation,
            epsilon=options.epsilon,
            root=options.root,
            solver_pauses=self._backend.pauses,
            parts=independent_parts(problem) if options.method == "auto" and is_whole else [],
            solve_part=self._solve_part,
        )
        kinds = operators.OPENING if options.is_opening else operators.BY_METHOD[options.method]
        chosen: list[Operator] = [kind(context) for kind in kinds if kind.applies(context)]

        def within_epsilon() -> bool:
            allowed = options.epsilon * abs(best.value + problem.digits.offset)
            return options.method == "upward" and best.x is not None and best.bound - best.value <= allowed

        scheduler = Scheduler(
            chosen,
            best=best,
            clock=self._clock,
            seeds=self._seeds,
            threads=1 if problem.black_box else options.threads,  # the user's code runs on the user's thread
            backend=self._backend,
            enough=within_epsilon,
            params=SchedulerParams(work_limit=options.work_limit)
            if options.method == "auto"
            else SchedulerParams(work_limit=math.inf, window=1, longest_start=math.inf),
        )
        self._accounts = scheduler.accounts
        scheduler.run()

    def _solve_part(self, best: Incumbent, call: Call, budget: float) -> float:
        timed = call.work == math.inf
        seed = int(call.rng.integers(2**63))
        options = replace(self._options, seed=seed, threads=1, is_part=True, work_limit=budget)
        clock = Clock(budget if timed else None, call.solve_clock)
        search = Search(best=best, backend=self._backend, clock=clock, options=options)
        try:
            search.run(best.presolved.problem)
        except Infeasible:
            best.tighten(-math.inf, "presolve")
        except Unbounded:  # the whole is so only if the other parts have answers too
            pass
        return sum(account.cost for account in search.accounts)

    def _find_any_answer(self, problem: Problem) -> None:
        """With a ray, the problem is unbounded as soon as it has an answer."""
        nothing = np.zeros(problem.n_cols)
        any_answer = Incumbent(self._best.problem.with_gains(nothing), 0.0)
        any_answer.reduce_to(replace(self._best.presolved, problem=problem.with_gains(nothing)))
        if self._best.x is None:
            search = Search(best=any_answer, backend=self._backend, clock=self._clock, options=self._options)
            search.run(any_answer.presolved.problem)
        if self._best.x is not None or any_answer.x is not None:
            raise Unbounded
        if any_answer.infeasible:
            self._best.tighten(-math.inf, "proof")

    def _let_fall(self, problem: Problem) -> None:
        """Put rectangles as low as they go, where nothing depends on their heights."""
        x = self._best.x
        rectangles = len(problem.storage.owner)
        too_late = self._clock.over() and rectangles > MOST_LATE_RECTANGLES
        if x is not None and rectangles and not too_late and not problem.linked[problem.storage.height].any():
            with suppress(OutOfTime):
                state = State(Space(replace(problem, terms=[]), x, self._clock))
                state.force(x, fall=True)
                self._best.offer(state.point(), "done", ties=True)
