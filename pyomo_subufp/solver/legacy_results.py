"""A result in the form of `pyomo.environ`'s solvers."""

from __future__ import annotations

import math
from typing import Any

from pyomo.core.base.PyomoModel import ModelSolution, ModelSolutions
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.environ import Constraint, NumericLabeler, minimize
from pyomo.opt import results as legacy

from .result import Result


def legacy_results(model: Any, result: Result) -> legacy.SolverResults:
    results = legacy.SolverResults()
    results._smap_id = None
    problem = results.problem
    solver = results.solver
    problem.name = model.name
    problem.number_of_objectives = int(result.objective is not None)
    problem.number_of_variables, problem.number_of_constraints = result.size
    problem.sense = minimize if result.objective is None else result.objective.sense
    value = int(problem.sense) * math.inf if result.value is None else result.value
    problem.lower_bound, problem.upper_bound = (
        (result.bound, value) if problem.sense == minimize else (value, result.bound)
    )
    solver.name = "subufp"
    solver.wallclock_time = result.seconds
    solver.termination_message = result.message
    solver.termination_condition = legacy.TerminationCondition[result.condition]
    solver.status = legacy.SolverStatus.warning if result.values is None else legacy.SolverStatus.ok
    if result.condition == "error":
        solver.status = legacy.SolverStatus.error
    for name, detail in result.details.items():
        setattr(solver, name, detail)
    return results


def _quality(result: Result) -> tuple[legacy.SolutionStatus, float]:
    status = legacy.SolutionStatus.optimal if result.condition == "optimal" else legacy.SolutionStatus.feasible
    return status, abs(result.bound - (result.value or 0.0))


def remember_solution(model: Any, result: Result) -> None:
    """Put the solution into `model.solutions`, which `store_to` and `pyomo solve` save."""
    if isinstance(getattr(model, "solutions", None), ModelSolutions):
        solution = ModelSolution()
        solution.status, solution.gap = _quality(result)
        solution._entry["variable"] = {id(var): (var, {"Value": at}) for var, at in result.values.items()}
        model.solutions.clear(clear_symbol_maps=False)
        model.solutions.solutions.append(solution)
        model.solutions.index = 0


def attach_solution(results: legacy.SolverResults, model: Any, result: Result) -> None:
    """Store the solution for `model.solutions.load_from(results)`."""
    solution = legacy.Solution()
    symbols = SymbolMap(NumericLabeler("x"))
    solution.status, solution.gap = _quality(result)
    for var, value in result.values.items():
        solution.variable[symbols.getSymbol(var)] = {"Value": value}
    if result.objective is not None:
        solution.objective[symbols.getSymbol(result.objective)] = {"Value": result.value}
    for constraint in model.component_data_objects(Constraint, active=True):
        if constraint.has_lb() or constraint.has_ub():
            symbols.getSymbol(constraint)
            if result.duals is not None:
                solution.constraint[symbols.getSymbol(constraint)] = {"Dual": result.duals.rows[constraint]}
    for var, cost in result.duals.reduced_costs.items() if result.duals is not None else ():
        solution.variable.get(symbols.getSymbol(var), {})["Rc"] = cost
    results.solution.insert(solution)
    results._smap = symbols
    results._smap_id = id(symbols)
