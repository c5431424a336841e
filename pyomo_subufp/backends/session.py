"""Any solver that Pyomo can reach, as a backend."""

from __future__ import annotations

import math
import numbers
import os
import subprocess
import threading
import time
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.tempfiles import TempfileManager
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.opt import TerminationCondition
from pyomo.opt.solver import SystemCallSolver

from ..core.arrays import Array
from ..core.quiet import muted
from ..mip.backend import Matrix, Outcome, Overrun, SolveLimits, SolverFailure, Status
from ..mip.trust import can_prove
from .dialects import dialect_of
from .interfaces import Report, call, own_options
from .supervisor import POLL_SECONDS, seconds_for, supervised

UNTIMED_SECONDS = 5  # for a MILP on a solver that cannot be told to stop after a number of nodes
INFINITY = 1e19  # solvers write 1e20 or more for no bound
GRACE_SECONDS = 2.5  # Pyomo kills a program one second after its limit, which is rounded up to whole seconds

_STATUS: dict[Any, Status] = {
    TerminationCondition.optimal: "optimal",
    TerminationCondition.globallyOptimal: "optimal",
    TerminationCondition.infeasible: "infeasible",
    TerminationCondition.unbounded: "unbounded",
    TerminationCondition.infeasibleOrUnbounded: "unbounded",
}
_LIMITS = {TerminationCondition[name] for name in ("maxTimeLimit", "maxIterations", "maxEvaluations", "feasible")}
_ERRORS = {
    TerminationCondition[name]
    for name in ("error", "solverFailure", "internalSolverError", "invalidProblem", "licensingProblems")
}
# A solver in this process has Pyomo redirect the standard output, and a solver object may serve two solves. So such
# calls take turns. The key is the process, because a fork copies a lock but not the thread that would release it.
_turns: dict[int, threading.Lock] = {}


class ThroughPyomo:
    """A Pyomo `solver` under `options` of its own. It is `private` if nobody else holds the object."""

    pauses = False

    concurrent = False

    def __init__(self, solver: Any, name: str, options: dict[str, Any], private: bool) -> None:
        self.solver = solver
        self.name = name
        self.dialect = dialect_of(solver)
        self.options = self.dialect.with_defaults(options, own_options(solver))
        self.proves = can_prove(self.options)
        self.gives_duals = True
        alone = private and isinstance(solver, SystemCallSolver) and self.name in ("glpk", "cbc")
        self.turn = threading.Lock() if alone else _turns.setdefault(os.getpid(), threading.Lock())

    def load(self, matrix: Matrix) -> _Session:
        return _Session(self, matrix)


class _Session:
    def __init__(self, backend: ThroughPyomo, matrix: Matrix) -> None:
        self._backend = backend
        self._matrix = matrix
        self._integral = bool(matrix.integer.any())
        self._solved = False
        self._model = m = pyo.ConcreteModel()
        m.v = pyo.Var(range(len(matrix.lower)))
        self._v = v = list(m.v.values())
        for var, low, high, integral in zip(v, matrix.lower.tolist(), matrix.upper.tolist(), matrix.integer):
            var.bounds = (low, high)
            var.domain = pyo.Integers if integral else pyo.Reals
        terms = [MonomialTermExpression((a, v[j])) for a, j in zip(matrix.value.tolist(), matrix.index.tolist())]
        m.rows = pyo.ConstraintList()
        bounds = zip(matrix.row_lower.tolist(), matrix.row_upper.tolist())
        for a, b, (low, high) in zip(matrix.start, matrix.start[1:], bounds):
            body = LinearExpression(terms[a:b])
            m.rows.add(body == high if low == high else body <= high)
        m.objective = pyo.Objective(expr=0)

    def solve(self, objective: Array, limits: SolveLimits, start: Array | None) -> Outcome:
        m = self._model
        backend = self._backend
        m.objective.expr = LinearExpression(
            [MonomialTermExpression(pair) for pair in zip((-objective).tolist(), self._v)]
        )
        for var in self._v:
            var.set_value(None)
        report, late = self._take_turn(limits)
        x = np.array([_value(var) for var in self._v], float) if report.loaded else None
        report = backend.dialect.corrected(report, None if x is None else -float(objective @ x), late)
        if report.condition == TerminationCondition.userInterrupt:  # the solver caught the user's Ctrl-C
            limits.clock.interrupt()
        if report.condition in _ERRORS and not limits.clock.over():
            raise SolverFailure(f"it ended with {report.condition} {report.message}".strip())
        status = _STATUS.get(report.condition, "stopped")
        if report.condition == TerminationCondition.infeasibleOrUnbounded and self._matrix.is_bounded(objective):
            status = "infeasible"
        if status == "infeasible":
            return _second_opinion(self._matrix, objective, limits) or Outcome(status)
        if status == "unbounded":
            return Outcome(status)
        if status == "optimal" and x is None and backend.dialect.may_lose_solution:
            return _second_opinion(self._matrix, objective, limits) or Outcome("stopped")
        dual = None
        if status == "optimal" and len(report.duals):
            dual = np.array([report.duals.get(row) or 0.0 for row in m.rows.values()])
        bound = math.inf
        clean = status == "optimal" or (self._integral and report.condition in _LIMITS)
        if clean and isinstance(report.lower_bound, numbers.Real) and abs(float(report.lower_bound)) < INFINITY:
            bound = -float(report.lower_bound)
        margin = backend.dialect.rounding * float(np.abs(objective[self._matrix.integer]).sum())
        return Outcome(status, x, dual, bound, margin)

    def _take_turn(self, limits: SolveLimits) -> tuple[Report, bool]:
        """The solver's report, and whether it came after its limit."""
        turn = self._backend.turn
        clock = limits.clock
        folder = TempfileManager.tempdir
        patience = time.monotonic() + seconds_for(clock, self._matrix)
        while not turn.acquire(timeout=POLL_SECONDS):
            if clock.over() or time.monotonic() > patience:
                return Report(TerminationCondition.maxTimeLimit, False, None), True
        try:
            options, seconds = self._options(limits)
        except BaseException:
            turn.release()
            raise

        def work() -> Report:
            try:
                TempfileManager.tempdir = folder  # each thread has a manager of its own
                with muted():
                    return self._call(options, seconds)
            finally:
                turn.release()

        began = time.monotonic()
        try:
            report = supervised(work, clock, seconds, GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            raise Overrun from None
        except Exception:
            if not clock.interrupted:  # Ctrl-C reaches the solver's process too
                raise
            report = Report(TerminationCondition.maxTimeLimit, False, None)
        return report, time.monotonic() - began >= seconds

    def _options(self, limits: SolveLimits) -> tuple[dict[str, Any], float]:
        """The solver's options, and its time limit: ours, or the user's if that is shorter."""
        dialect = self._backend.dialect
        given: dict[str, Any] = self._backend.options
        seconds = seconds_for(limits.clock, self._matrix)
        ours = dict(dialect.defaults)
        if self._integral:
            wanted = {dialect.nodes: limits.nodes, dialect.gap: limits.gap, dialect.absolute_gap: limits.absolute_gap}
            ours |= {name: value for name, value in wanted.items() if name is not None and value is not None}
            if not limits.clock.limited and dialect.nodes not in ours:
                seconds = min(seconds, UNTIMED_SECONDS)
        timers = [name for name in given if dialect.is_time(name)]
        configured = getattr(getattr(self._backend.solver, "config", None), "time_limit", None)
        seconds = min(dialect.limit(seconds), configured or math.inf, *(float(given[name]) for name in timers))
        seconds = int(seconds) if seconds == int(seconds) else seconds
        timers = timers or [dialect.time] if dialect.time else timers
        return dialect.with_defaults(given, ours) | dict.fromkeys(timers, seconds), seconds

    def _call(self, options: dict[str, Any], seconds: float) -> Report:
        m = self._model
        backend = self._backend
        again = self._solved
        self._solved = True
        m.del_component("dual")
        if backend.gives_duals and not self._integral:
            m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
            began = time.monotonic()
            try:
                return call(backend.solver, m, options, seconds, again)
            except Exception as error:
                if not isinstance(error, NotImplementedError) and "dual" not in repr(error).lower():
                    raise
                backend.gives_duals = not isinstance(error, NotImplementedError)
            if time.monotonic() - began >= seconds / 2:
                return Report(TerminationCondition.maxTimeLimit, False, None)
            m.del_component("dual")
        return call(backend.solver, m, options, seconds, again)


def _second_opinion(matrix: Matrix, objective: Array, limits: SolveLimits) -> Outcome | None:
    try:
        from .highs import second_opinion

        return second_opinion(matrix, objective, limits, {})
    except (ImportError, SolverFailure, Overrun):  # HiGHS is not the solver that the user asked for
        return None


def _value(var: VarData) -> float:
    """Pyomo does not send a variable that stands in no row; it takes the value nearest to zero."""
    if var.value is not None:
        return var.value
    return min(max(0, var.lb or 0), math.inf if var.ub is None else var.ub)
