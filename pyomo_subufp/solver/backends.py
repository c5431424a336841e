"""Choosing the LP solver, and reaching any solver but HiGHS through Pyomo."""

from __future__ import annotations

import io
import math
import subprocess
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.base import LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.results import legacy_termination_condition_map as legacy
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.opt import TerminationCondition

from ..algorithms.program import Backend, Effort, Matrix, Outcome, Status
from ..network.arrays import Array

_INSTALL = {
    "glpk": "install glpsol: `apt install glpk-utils`, `brew install glpk` or `conda install -c conda-forge glpk`",
    "cbc": "install cbc: `apt install coinor-cbc`, `brew install cbc` or `conda install -c conda-forge coincbc`",
    "highs": "install it with `pip install highspy`",
}
_STATUS: dict[Any, Status] = {
    TerminationCondition.optimal: "optimal",
    TerminationCondition.infeasible: "infeasible",
    TerminationCondition.unbounded: "unbounded",
    TerminationCondition.infeasibleOrUnbounded: "unbounded",
}
UNTIMED_SECONDS = 5  # for a MILP on a solver that cannot be told to stop after a number of nodes


def backend_for(solver: Any, options: dict[str, Any]) -> Backend:
    name = solver if isinstance(solver, str) else getattr(solver, "name", type(solver).__name__)
    missing = ApplicationError(
        f"lp_solver {name!r} is not available: {_INSTALL.get(name, 'install it, or choose highs, glpk or cbc')}"
    )
    if name == "subufp":
        raise ValueError("lp_solver must be an LP solver, not subufp itself")
    if isinstance(solver, str) and name == "highs":
        try:
            from .highs import Highs
        except ImportError:
            raise missing from None
        return Highs(options)
    with LoggingIntercept(io.StringIO(), "pyomo"):
        if isinstance(solver, str):
            solver = pyo.SolverFactory(solver)
        if not (solver.available() if _is_new(solver) else solver.available(exception_flag=False)):
            raise missing
    return ThroughPyomo(solver, name, options)


def _is_new(solver: Any) -> bool:
    return isinstance(solver, SolverBase) and not isinstance(solver, LegacySolverWrapper)


class ThroughPyomo:
    concurrent = False  # Pyomo's temporary files and output capture are global

    def __init__(self, solver: Any, name: str, options: dict[str, Any]) -> None:
        self.solver, self.name, self.options = solver, name, options

    def load(self, matrix: Matrix) -> _Session:
        return _Session(self, matrix)


class _Session:
    def __init__(self, backend: ThroughPyomo, matrix: Matrix) -> None:
        self._backend, self._whole = backend, bool(matrix.integer.any())
        self._model = m = pyo.ConcreteModel()
        m.v = pyo.Var(range(len(matrix.lower)))
        self._v = v = list(m.v.values())
        for var, low, high, whole in zip(v, matrix.lower.tolist(), matrix.upper.tolist(), matrix.integer):
            var.bounds, var.domain = (low, high), pyo.Integers if whole else pyo.Reals
        terms = [MonomialTermExpression((a, v[j])) for a, j in zip(matrix.value.tolist(), matrix.index.tolist())]
        m.rows = pyo.ConstraintList()
        for a, b, low, high in zip(
            matrix.start, matrix.start[1:], matrix.row_lower.tolist(), matrix.row_upper.tolist()
        ):
            body = LinearExpression(terms[a:b])
            m.rows.add(body == high if low == high else body <= high)
        m.objective = pyo.Objective(expr=0)
        if not self._whole:
            m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def solve(self, gain: Array, effort: Effort, start: Array | None) -> Outcome:
        m = self._model
        m.objective.expr = LinearExpression([MonomialTermExpression(pair) for pair in zip((-gain).tolist(), self._v)])
        try:
            status, loaded, bound = self._run(effort)
        except (subprocess.TimeoutExpired, ApplicationError):
            if effort.clock.over():  # the time ran out, or Ctrl-C reached the solver's process too
                return Outcome("stopped")
            raise
        if not loaded:
            return Outcome(status if status != "optimal" else "stopped")
        x = np.array([_value(v) for v in self._v], dtype=float)
        price = None if self._whole or not m.dual else np.array([m.dual.get(row) or 0.0 for row in m.rows.values()])
        if status != "optimal":
            return Outcome(status, x, price)
        value = float((gain * x).sum())  # executables print about eight digits
        return Outcome(status, x, price, max(value, bound) + 1e-7 * float(np.abs(gain * x).sum()))

    def _run(self, effort: Effort) -> tuple[Status, bool, float]:
        """Solve; return the status, whether values were loaded, and the bound that the solver reports."""
        backend, m = self._backend, self._model
        solver, options = backend.solver, dict(backend.options)
        seconds = effort.clock.left()
        if self._whole and effort.nodes is not None and backend.name == "cbc":
            options.setdefault("maxNodes", effort.nodes)
        elif self._whole and math.isinf(seconds):
            seconds = UNTIMED_SECONDS
        for var in self._v:
            var.value = None
        if _is_new(solver):
            results = solver.solve(
                m,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                solver_options=options,
                time_limit=None if math.isinf(seconds) else seconds,
            )
            if loaded := results.incumbent_objective is not None:
                results.solution_loader.load_solution()
            return (
                _STATUS.get(legacy[results.termination_condition], "stopped"),
                loaded,
                _finite(results.objective_bound),
            )
        limit = {}
        if backend.name == "glpk" and seconds < math.inf:  # whole seconds only
            options.setdefault("tmlim", max(int(seconds), 1))
        elif backend.name == "cbc" and seconds < math.inf:
            options = {"sec": max(seconds, 0.01), "timeMode": "elapsed"} | options
        elif seconds < math.inf:
            limit["timelimit"] = math.ceil(seconds)
        with LoggingIntercept(io.StringIO(), "pyomo"):
            results = solver.solve(m, load_solutions=False, options=options, **limit)
            status = _STATUS.get(results.solver.termination_condition, "stopped")
            if backend.name == "glpk" and status == "stopped" and not len(results.solution) and self._refuted():
                status = "infeasible"
            if loaded := status in ("optimal", "stopped") and len(results.solution) > 0:
                results.solver.status = pyo.SolverStatus.ok
                m.solutions.load_from(results)
        return status, loaded, _finite(results.problem.lower_bound)

    def _refuted(self) -> bool:
        """Pyomo reports glpk's proof of infeasibility as "other"; its log says what happened."""
        log = getattr(self._backend.solver, "_log", "") or ""
        return any(f"HAS NO {words} SOLUTION" in log for words in ("PRIMAL FEASIBLE", "INTEGER FEASIBLE", "FEASIBLE"))


def _finite(least: Any) -> float:
    """A bound on the minimised objective, as one on the maximised; minus infinity if the solver gave none."""
    return -float(least) if isinstance(least, (int, float)) and math.isfinite(least) else -math.inf


def _value(var: Any) -> float:
    """Pyomo does not send a variable that stands in no row; it takes the value nearest to zero."""
    if var.value is not None:
        return var.value
    return min(max(0, var.lb or 0), math.inf if var.ub is None else var.ub)
