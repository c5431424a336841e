"""One call of a solver through any of Pyomo's interfaces, which leaves the solver object's settings as they were."""

from __future__ import annotations

import io
import logging
import math
from dataclasses import dataclass, field
from typing import Any

from pyomo.common.tempfiles import TempfileManager
from pyomo.contrib.appsi import base as appsi
from pyomo.core.base.block import BlockData
from pyomo.opt import SolverStatus, TerminationCondition
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from .contrib import LegacySolverWrapper, SolverBase, legacy_termination_condition_map, load_solution


@dataclass
class Report:
    """What a solver said of a minimisation. If `loaded`, the model holds its solution."""

    condition: TerminationCondition
    loaded: bool
    lower_bound: Any
    message: str = ""
    log: str = ""
    duals: Any = field(default_factory=dict)


def _is_legacy(solver: object) -> bool:
    """Whether the solver has the interface of `pyomo.environ`."""
    wrapped = isinstance(solver, (LegacySolverWrapper, appsi.LegacySolverInterface))
    return wrapped or not isinstance(solver, (SolverBase, appsi.Solver))


def is_available(solver: Any) -> bool:
    """Whether `solver` is installed."""
    return bool(solver.available(exception_flag=False) if _is_legacy(solver) else solver.available())


def _appsi_options(solver: object) -> str | None:
    return next((name for name in dir(solver) if name.endswith("_options") and name.count("_") == 1), None)


def own_options(solver: object) -> dict[str, Any]:
    """The options that the user has set on a solver object."""
    if isinstance(solver, SolverBase):
        return dict(solver.config.solver_options.items())
    name = _appsi_options(solver) if isinstance(solver, appsi.Solver) else "options"
    return dict((getattr(solver, name or "options", None) or {}).items())


def call(solver: Any, model: BlockData, options: dict[str, Any], seconds: float, again: bool) -> Report:
    """Solve `model` under `options` and a time limit. `again` says that only its objective is new to the solver."""
    if isinstance(solver, PersistentSolver) or (again and hasattr(solver, "set_instance")):
        solver.set_instance(model)
    if isinstance(solver, appsi.Solver):
        return _call_appsi(solver, model, options, seconds)
    if isinstance(solver, LegacySolverWrapper):  # it would keep the limit and the options for the user's next solve
        before = {name: vars(solver)[name] for name in ("config", "options")}
        config = solver.config(preserve_implicit=True)
        vars(solver).update(config=config, options=config.solver_options)
        try:
            return _call_legacy(solver, model, options, seconds)
        finally:
            vars(solver).update(before)
    if isinstance(solver, SolverBase):
        return _call_new(solver, model, options, seconds)
    return _call_legacy(solver, model, options, math.ceil(seconds))


def _call_new(solver: Any, model: BlockData, options: dict[str, object], seconds: float) -> Report:
    results = solver.solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options=options,
        time_limit=seconds,
    )
    if loaded := results.incumbent_objective is not None:
        load_solution(results.solution_loader, model)
    condition = legacy_termination_condition_map.get(results.termination_condition, TerminationCondition.unknown)
    return Report(condition, loaded, results.objective_bound, duals=getattr(model, "dual", {}))


def _call_legacy(solver: Any, model: BlockData, options: dict[str, Any], seconds: float) -> Report:
    extra = {"save_results": True} if isinstance(solver, PersistentSolver) else {}
    depth = len(TempfileManager._context_stack)
    try:
        results = solver.solve(model, load_solutions=False, options=options, timelimit=seconds, **extra)
    finally:
        while len(TempfileManager._context_stack) > depth:  # a program that was ended leaves its files
            TempfileManager.pop()
    condition = results.solver.termination_condition
    message = results.solver.termination_message
    if results.solver.status == SolverStatus.error and condition == TerminationCondition.optimal:
        condition = TerminationCondition.error
    if loaded := len(results.solution) > 0 and len(results.solution(0).variable) > 0:
        results.solver.status = SolverStatus.ok
        model.solutions.load_from(results)
    log = getattr(solver, "_log", None) or ""
    message = message if isinstance(message, str) else ""
    return Report(condition, loaded, results.problem.lower_bound, message, log, getattr(model, "dual", {}))


def _call_appsi(solver: Any, model: BlockData, options: dict[str, Any], seconds: float) -> Report:
    config = solver.config
    name = _appsi_options(solver) or "options"
    log = io.StringIO()
    before = getattr(solver, name)
    solver.config = config()
    try:
        setattr(solver, name, options)
        solver.config.time_limit = seconds
        solver.config.load_solution = False
        if "solver_output_logger" in config:
            solver.config.solver_output_logger = logger = logging.Logger("subufp-lp")
            solver.config.log_level = logging.INFO
            logger.addHandler(logging.StreamHandler(log))
        if _is_legacy(solver):
            report = _call_legacy(solver, model, options, seconds)
        else:
            results = solver.solve(model)
            condition = appsi.legacy_termination_condition_map[results.termination_condition]
            report = Report(condition, results.best_feasible_objective is not None, results.best_objective_bound)
            if report.loaded:
                results.solution_loader.load_vars()
            if condition == TerminationCondition.optimal and hasattr(model, "dual"):
                report.duals = results.solution_loader.get_duals()
    finally:
        solver.config = config
        setattr(solver, name, before)
    report.log = log.getvalue()
    return report
