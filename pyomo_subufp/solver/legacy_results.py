"""A result in the form of `pyomo.environ`'s solvers."""

from __future__ import annotations

import math
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.PyomoModel import ModelSolution, ModelSolutions
from pyomo.core.base.var import VarData
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.environ import Constraint, NumericLabeler, Var, minimize
from pyomo.opt import SolverResults
from pyomo.opt import results as legacy
from pyomo.opt.results.solution import SolutionSet

from .result import Result


class CountedFromZero(SolutionSet):
    """`load_from` calls this with numbers from 0. Pyomo's own set counts from 1, and would give the last first."""

    def __call__(self, i: int = 0) -> Any:
        return self[i]


class SeveralResults(legacy.SolverResults):
    """`load_from` takes the symbol map away from the results. These keep it, so that each solution can be loaded."""

    def __init__(self) -> None:
        super().__init__()
        self.solution.__class__ = CountedFromZero

    def __setattr__(self, name: str, value: Any) -> None:
        if name != "_smap" or value is not None or "_smap" not in self.__dict__:
            super().__setattr__(name, value)


class SeveralSolutions(ModelSolutions):
    """Pyomo's `store_to` gives every solution the variables' present values. This one stores each with its own."""

    solutions: list[ModelSolution]

    def store_to(self, results: SolverResults, cuid: bool = False, skip_stale_vars: bool = False) -> None:
        solutions, selected = self.solutions, self.index
        present = [(var, var.value) for var in self._instance().component_data_objects(Var)]
        stored = []
        try:
            for number, solution in enumerate(solutions):
                own = [(var, entry["Value"]) for var, entry in solution._entry["variable"].values() if not var.fixed]
                _load(present if number == selected else own)
                self.solutions = [solution]
                super().store_to(results, cuid, skip_stale_vars)
                stored.append(results.solution[0])
        finally:
            self.solutions = solutions
            _load(present)
        results.__dict__.pop("_smap", None)  # The stored solutions go by the components' names.
        results.solution.clear()
        results.solution.__class__ = CountedFromZero
        for solution in stored:
            results.solution.insert(solution)


def _load(values: list[tuple[VarData, float | None]]) -> None:
    """Set the values, and leave the variables as stale or fresh as they are."""
    for var, value in values:
        var._value = value


def legacy_results(model: BlockData, result: Result) -> legacy.SolverResults:
    results = SeveralResults() if result.further else legacy.SolverResults()
    results._smap_id = None
    if result.further and type(getattr(model, "solutions", None)) is ModelSolutions:
        model.solutions.__class__ = SeveralSolutions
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


def _quality(result: Result, number: int) -> tuple[legacy.SolutionStatus, float]:
    is_optimal = result.condition == "optimal" and number == 0
    status = legacy.SolutionStatus.optimal if is_optimal else legacy.SolutionStatus.feasible
    return status, abs(result.bound - (result.solutions[number][1] or 0.0))


def remember_solution(model: BlockData, result: Result) -> None:
    """Put the solutions into `model.solutions`, which `store_to` and `pyomo solve` save, and `select` loads from."""
    if isinstance(getattr(model, "solutions", None), ModelSolutions):
        model.solutions.clear(clear_symbol_maps=False)
        for number, (values, _) in enumerate(result.solutions):
            solution = ModelSolution()
            solution.status, solution.gap = _quality(result, number)
            solution._entry["variable"] = {id(var): (var, {"Value": at}) for var, at in values.items()}
            model.solutions.solutions.append(solution)
        model.solutions.index = 0


def attach_solution(results: legacy.SolverResults, model: BlockData, result: Result) -> None:
    """Store the solutions for `model.solutions.load_from(results)`."""
    symbols = SymbolMap(NumericLabeler("x"))
    for number, (values, objective_value) in enumerate(result.solutions):
        solution = legacy.Solution()
        solution.status, solution.gap = _quality(result, number)
        for var, value in values.items():
            solution.variable[symbols.getSymbol(var)] = {"Value": value}
        if result.objective is not None:
            solution.objective[symbols.getSymbol(result.objective)] = {"Value": objective_value}
        if number == 0:
            _attach_duals(solution, symbols, model, result)
        results.solution.insert(solution)
    results._smap = symbols
    results._smap_id = id(symbols)


def _attach_duals(solution: legacy.Solution, symbols: SymbolMap, model: BlockData, result: Result) -> None:
    for constraint in model.component_data_objects(Constraint, active=True):
        if constraint.has_lb() or constraint.has_ub():
            symbols.getSymbol(constraint)
            if result.duals is not None:
                solution.constraint[symbols.getSymbol(constraint)] = {"Dual": result.duals.rows[constraint]}
    for var, cost in result.duals.reduced_costs.items() if result.duals is not None else ():
        solution.variable.get(symbols.getSymbol(var), {})["Rc"] = cost
