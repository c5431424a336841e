"""The protocol by which programs reach an LP and MILP solver, and the guard that outlives its failures."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from ..core.arrays import Array
from ..core.clock import Clock

logger = logging.getLogger("pyomo_subufp")

Status = Literal["optimal", "stopped", "infeasible", "unbounded", "failed"]
BOUND_NOISE = 1e-6  # of an objective's terms
SOLVE_WORK = 2e-3
NONZERO_WORK = 5e-7
ITERATION_WORK = 1.5e-5
ITERATION_WORK_PER_NONZERO = 1.5e-9
MILP_FACTOR = 4
CUT_ROUND_WORK = 1e-6, 6e-5, 1.2e-5  # for each nonzero, row and column
MOST_FAILURES = 5  # in a row; after these the solver is left alone


class SolverFailure(Exception):
    """The LP solver ended in an error, as opposed to reaching a limit."""


class Overrun(Exception):
    """The LP solver ignored its time limit, and was ended or left behind."""


@dataclass(frozen=True, eq=False)
class Matrix:
    """A program as solvers take it: scaled, in compressed rows, with `row_lower` either `row_upper` or -inf."""

    lower: Array
    upper: Array
    integer: Array
    start: Array
    index: Array
    value: Array
    row_lower: Array
    row_upper: Array

    def is_bounded(self, objective: Array) -> bool:
        """Whether the columns' own bounds keep `objective` from growing without limit."""
        return bool(np.isfinite(self.upper[objective > 0]).all() and np.isfinite(self.lower[objective < 0]).all())

    def work(self, iterations: int, cut_rounds: int = 0) -> float:
        """The work of a solve that takes so many simplex iterations, and so many rounds of cuts at the root node.

        A MILP does much else between its iterations. Separating cuts costs far more than solving the LP again.
        """
        size = len(self.value)
        work = SOLVE_WORK + NONZERO_WORK * size + iterations * (ITERATION_WORK + ITERATION_WORK_PER_NONZERO * size)
        each_round = float(np.dot(CUT_ROUND_WORK, (size, len(self.row_upper), len(self.lower))))
        return max(work * (MILP_FACTOR if self.integer.any() else 1), cut_rounds * each_round)


@dataclass(frozen=True)
class SolveLimits:
    """When a solver should stop. `enough(bound)` may be polled with the bound so far.

    Given a `turn`, a backend that `pauses` does so when that or the `work` runs out, and ignores `nodes`.
    """

    clock: Clock
    nodes: int | None = None
    gap: float = 0.0
    absolute_gap: float = 0.0
    enough: Callable[[float], bool] | None = None
    seed: int = 0
    work: float = math.inf  # as `Matrix.work` counts it, for a solver that tells its iterations as it goes
    thorough: bool = True  # if not, the solver may skip what only pays in a long run
    turn: Clock | None = None
    is_proof: bool = False  # whether its bound will be believed, and so is worth confirming


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a solve found.

    A backend says "infeasible" only if the solver finished cleanly, and gives a finite `bound` only if the solver
    reported one of its own. It may name a `margin` by which that can be too low. `Solver` then decides how far either
    is believed, and adds all margins to the bound.

    A solve that has paused has `abandon`, which ends it. Otherwise the session's next `solve` goes on with it.
    """

    status: Status
    x: Array | None = None
    dual: Array | None = None
    bound: float = math.inf
    margin: float = 0.0
    iterations: int | None = None
    cut_rounds: int = 0
    abandon: Callable[[], None] | None = None


class Session(Protocol):
    def solve(self, objective: Array, limits: SolveLimits, start: Array | None) -> Outcome:
        """Maximise `objective v`. `start` holds values for the integer columns. May raise."""


class Backend(Protocol):
    """An LP and MILP solver."""

    name: str
    concurrent: bool  # whether it may run on any thread, beside itself
    proves: bool  # whether its options leave its bounds and its "infeasible" any meaning
    pauses: bool  # whether it can solve a MILP in turns

    def load(self, matrix: Matrix) -> Session: ...


class _Wrapper:
    """A backend around another."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.name = backend.name
        self.concurrent = backend.concurrent
        self.proves = backend.proves
        self.pauses = backend.pauses


class Metered(_Wrapper):
    """A backend that adds up the `work` of its solves. One that tells no iterations is charged one for each row."""

    def __init__(self, backend: Backend) -> None:
        super().__init__(backend)
        self.work = 0.0

    def load(self, matrix: Matrix) -> Session:
        return _MeteredSession(self, self.backend.load(matrix), matrix)


@dataclass(frozen=True)
class _MeteredSession:
    meter: Metered
    session: Session
    matrix: Matrix

    def solve(self, objective: Array, limits: SolveLimits, start: Array | None) -> Outcome:
        found = self.session.solve(objective, limits, start)
        iterations = len(self.matrix.row_upper) if found.iterations is None else found.iterations
        self.meter.work += self.matrix.work(iterations, found.cut_rounds)
        return found


class Guarded(_Wrapper):
    """A backend whose errors become the status "failed". Each is kept in `failures`, and the first is logged."""

    def __init__(self, backend: Backend) -> None:
        super().__init__(backend)
        self.failures: list[str] = []
        self.overruns = 0
        self._in_a_row = 0

    def load(self, matrix: Matrix) -> Session:
        return _GuardedSession(self, matrix)

    def attempt(self, solve: Callable[[], Outcome]) -> Outcome:
        if self._in_a_row >= MOST_FAILURES:
            return Outcome("failed" if self.failures else "stopped")
        try:
            found = solve()
        except Overrun:
            self._in_a_row += 1
            self.overruns += 1
            return Outcome("stopped")
        except Exception as error:
            self._in_a_row += 1
            self.failures.append(str(error) if isinstance(error, SolverFailure) else repr(error))
            if len(self.failures) == 1:
                logger.warning("lp_solver %r failed: %s. subufp goes on without that step.", self.name, *self.failures)
            return Outcome("failed")
        self._in_a_row = 0
        return found


class _GuardedSession:
    def __init__(self, guard: Guarded, matrix: Matrix) -> None:
        self._guard = guard
        self._matrix = matrix
        self._session: Session | None = None

    def solve(self, objective: Array, limits: SolveLimits, start: Array | None) -> Outcome:
        def checked() -> Outcome:
            session = self._session or self._guard.backend.load(self._matrix)
            self._session = None  # one that fails is not used again
            found = session.solve(objective, limits, start)
            numbers = [part for part in (found.x, found.dual) if part is not None]
            if math.isnan(found.bound) or not all(np.isfinite(part).all() for part in numbers):
                raise SolverFailure("it returned a number that is NaN or infinite")
            if found.status == "optimal" and found.x is None:
                raise SolverFailure("it reported an optimum, but no solution")
            if found.x is not None and found.bound + found.margin < objective @ found.x - BOUND_NOISE * (
                np.abs(objective) @ np.abs(found.x) + 1
            ):
                found = replace(found, bound=math.inf)  # its own solution refutes it
            self._session = session
            return found

        return self._guard.attempt(checked)
