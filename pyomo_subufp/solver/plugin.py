"""`SolverFactory("subufp")`, for Pyomo's two solver interfaces and for `pyomo solve`."""

from __future__ import annotations

import datetime
import math
import shlex
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from pyomo.common.collections import Bunch, ComponentMap
from pyomo.common.config import ConfigValue
from pyomo.common.gc_manager import PauseGC
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.contrib.solver.common.util import NoDualsError, NoOptimalSolutionError, NoReducedCostsError, NoSolutionError
from pyomo.core.base.PyomoModel import ModelSolution, ModelSolutions
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.staleflag import StaleFlagManager
from pyomo.environ import Constraint, NumericLabeler, Suffix, minimize
from pyomo.opt import results as legacy

from .options import SubufpConfig, configured
from .version import VERSION

_CONDITION = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "feasible": TerminationCondition.iterationLimit,
    "noSolution": TerminationCondition.iterationLimit,
    "maxTimeLimit": TerminationCondition.maxTimeLimit,
    "userInterrupt": TerminationCondition.interrupted,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "error": TerminationCondition.error,
}
# We write no files, and fill whichever of our Suffixes the model has.
_UNUSED = ("solver_io", "keepfiles", "suffixes", "solnfile", "report_timing", "file_determinism")


class _NoAnswerError(NoSolutionError, NoOptimalSolutionError):
    """Pyomo's solvers raise either of these when there is nothing to load."""


def _solve(model: Any, config: Any, wants_duals: bool = True) -> tuple[Any, dict[str, Any]]:
    """The verdict, and the entries of `timing_info`."""
    from .job import solve  # the algorithms load only when a solve starts

    began = datetime.datetime.now(datetime.timezone.utc)
    timer = config.timer or HierarchicalTimer()
    verdict = solve(model, config, timer, wants_duals)
    StaleFlagManager.mark_all_as_stale()
    if config.raise_exception_on_nonoptimal_result and verdict.condition != "optimal":
        raise NoOptimalSolutionError(verdict.message)
    return verdict, {"start_timestamp": began, "wall_time": verdict.seconds, "timer": timer}


class _Loader(SolutionLoader):
    def __init__(self, model: Any, verdict: Any) -> None:
        self._pyomo_model = model
        self._values = verdict.values
        self._duals = verdict.duals

    def get_number_of_solutions(self) -> int:
        return 1

    def load_vars(self, vars_to_load: Any = None) -> None:
        if vars_to_load is None:
            StaleFlagManager.mark_all_as_stale()
        super().load_vars(vars_to_load)

    def get_vars(self, vars_to_load: Any = None) -> ComponentMap:
        if vars_to_load is None:
            return ComponentMap(self._values)
        return ComponentMap((var, self._values.get(var, var.value)) for var in vars_to_load)

    def get_duals(self, cons_to_load: Any = None) -> Any:
        if self._duals is None:
            raise NoDualsError("subufp has duals only for a model that is an LP, at its optimum")
        return {row: self._duals.rows[row] for row in (self._duals.rows if cons_to_load is None else cons_to_load)}

    def get_reduced_costs(self, vars_to_load: Any = None) -> Any:
        if self._duals is None:
            raise NoReducedCostsError("subufp has reduced costs only for a model that is an LP, at its optimum")
        costs = self._duals.reduced_costs
        return ComponentMap((var, costs.get(var, 0.0)) for var in (costs if vars_to_load is None else vars_to_load))

    def load_import_suffixes(self) -> None:
        if self._duals is None:
            self._collect_and_clear_import_suffixes()
        else:
            super().load_import_suffixes()


class Subufp(SolverBase):
    """``SolverFactory("subufp")``: flow and storage on trees, with submodular value and linear side constraints.

    Every answer is checked against the model before it is loaded, and every bound is proved.

    Parameters
    ----------
    **options
        Defaults for each solve, such as ``time_limit``, ``method`` and ``lp_solver``. The manual's page on the
        solver lists them.

    Raises
    ------
    ValueError
        If an option is unknown or out of range.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import pyomo_subufp as su
    >>> m = pyo.ConcreteModel()
    >>> m.net = su.SAPTreeBlock(instance=su.Instance.from_intervals({"a": su.Task(0, 1, 3, profit=5)}, 4))
    >>> m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    >>> results = pyo.SolverFactory("subufp").solve(m, time_limit=10)
    >>> results.problem.lower_bound, results.problem.upper_bound
    (5.0, 5.0)
    """

    CONFIG = SubufpConfig()
    config: Any

    def __init__(self, **options: Any) -> None:
        super().__init__(name=options.pop("name", "subufp"))
        self.config = configured(self.config, *_layers(options))

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, VERSION.split(".")))

    def solve(self, model: Any, **options: Any) -> Results:
        """Solve a model, and load the best answer into it.

        Parameters
        ----------
        model : Block
            A concrete model or block.
        **options
            Options for this solve alone.

        Returns
        -------
        Results
            The status, the answer's value and the bound.

        Raises
        ------
        ValueError
            If the model holds something that the method cannot take. The message names it, and the model is
            unchanged.
        NoSolutionError
            If there is no answer to load. Through ``pyomo.environ`` this is a status instead.
        """
        config = configured(self.config, *_layers(options))
        results = Results()
        verdict, timing = _solve(model, config)
        results.timing_info.set_value(timing)
        results.solver_name = self.name
        results.solver_version = self.version()
        results.solver_config = config
        results.termination_condition = _CONDITION[verdict.condition]
        results.solver_log = verdict.log
        if verdict.objective is not None:
            results.incumbent_objective = verdict.value
            results.objective_bound = verdict.bound
        for name, detail in (verdict.details | {"message": verdict.message, "passes": verdict.passes}).items():
            results.extra_info.declare(name, ConfigValue()).set_value(detail)
        if verdict.values is None:
            if config.load_solutions:
                raise _NoAnswerError(f"{verdict.message}; pass load_solutions=False to get the results anyway")
            results.solution_loader = NoSolutionSolutionLoader(
                model, f"Solver does not currently have a valid solution: {verdict.message}"
            )
            return results
        results.solution_status = SolutionStatus.optimal if verdict.condition == "optimal" else SolutionStatus.feasible
        results.solution_loader = _Loader(model, verdict)
        if config.load_solutions:
            results.solution_loader.load_solution()
        return results


class LegacySubufp(LegacySolverWrapper, Subufp):
    """The interface of `pyomo.environ`. The stock wrapper would call any answer optimal, and lets options leak."""

    def __init__(self, **options: Any) -> None:
        Subufp.__init__(self, **{name: value for name, value in options.items() if name not in _UNUSED})
        self.__dict__["options"] = Bunch()
        self._capabilities = LegacySolverWrapper._all_true()

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "config" and isinstance(value, Mapping) and not isinstance(value, SubufpConfig):
            value = configured(self.CONFIG, _parsed(value))
        object.__setattr__(self, name, Bunch(**_parsed(value)) if name == "options" else value)

    def set_options(self, options: Any) -> None:
        self.options.update(_parsed(options))

    def warm_start_capable(self) -> bool:
        return True

    def solve(self, model: Any, **options: Any) -> legacy.SolverResults:
        report_timing = options.get("report_timing")
        options = {name: value for name, value in options.items() if name not in _UNUSED}
        logfile = options.pop("logfile", None)
        config = configured(self.config, _parsed(self.options), *_layers(options))
        with ExitStack() as files:
            if logfile is not None:
                config.tee = [*config.tee, files.enter_context(open(logfile, "w", encoding="utf-8"))]
            verdict, timing = _solve(model, config, _imports_duals(model))
        results = _legacy_results(model, verdict)
        results.timing_info = Bunch(**timing)
        results.passes = verdict.passes  # beside the sections that are written to files, whose keys must be text
        if report_timing:
            print(timing["timer"])
        if verdict.values is None:
            return results
        if config.load_solutions:
            with PauseGC():
                _Loader(model, verdict).load_solution()
                _remember_solution(model, verdict)
        else:
            with PauseGC():
                _attach_solution(results, model, verdict)
        return results


def _imports_duals(model: Any) -> bool:
    suffixes = (getattr(model, name, None) for name in ("dual", "rc"))
    return any(isinstance(suffix, Suffix) and suffix.import_enabled() for suffix in suffixes)


def _parsed(options: Any) -> dict[str, Any]:
    """Options from a mapping, or from text such as `seed=3 method=cr`. Pyomo's older `timelimit` is understood."""
    if isinstance(options, str):
        options = dict(word.partition("=")[::2] for word in shlex.split(options))
    given = dict(options.items()) if options is not None else {}
    seconds = given.pop("timelimit", None)
    return {"time_limit": seconds} | given if seconds else given


def _layers(options: dict[str, Any]) -> list[Mapping[str, Any]]:
    """The nested option dictionaries, then the keywords, which win."""
    return [
        *(_parsed(options.pop(name, None)) for name in ("options_string", "solver_options", "options")),
        _parsed(options),
    ]


def _legacy_results(model: Any, verdict: Any) -> legacy.SolverResults:
    results = legacy.SolverResults()
    results._smap_id = None
    problem = results.problem
    solver = results.solver
    problem.name = model.name
    problem.number_of_objectives = int(verdict.objective is not None)
    problem.number_of_variables, problem.number_of_constraints = verdict.size
    problem.sense = minimize if verdict.objective is None else verdict.objective.sense
    value = int(problem.sense) * math.inf if verdict.value is None else verdict.value
    problem.lower_bound, problem.upper_bound = (
        (verdict.bound, value) if problem.sense == minimize else (value, verdict.bound)
    )
    solver.name = "subufp"
    solver.wallclock_time = verdict.seconds
    solver.termination_message = verdict.message
    solver.termination_condition = legacy.TerminationCondition[verdict.condition]
    solver.status = legacy.SolverStatus.warning if verdict.values is None else legacy.SolverStatus.ok
    if verdict.condition == "error":
        solver.status = legacy.SolverStatus.error
    for name, detail in verdict.details.items():
        setattr(solver, name, detail)
    return results


def _quality(verdict: Any) -> tuple[legacy.SolutionStatus, float]:
    status = legacy.SolutionStatus.optimal if verdict.condition == "optimal" else legacy.SolutionStatus.feasible
    return status, abs(verdict.bound - verdict.value)


def _remember_solution(model: Any, verdict: Any) -> None:
    """Put the answer into `model.solutions`, which `store_to` and `pyomo solve` save."""
    if isinstance(getattr(model, "solutions", None), ModelSolutions):
        solution = ModelSolution()
        solution.status, solution.gap = _quality(verdict)
        solution._entry["variable"] = {id(var): (var, {"Value": at}) for var, at in verdict.values.items()}
        model.solutions.clear(clear_symbol_maps=False)
        model.solutions.solutions.append(solution)
        model.solutions.index = 0


def _attach_solution(results: legacy.SolverResults, model: Any, verdict: Any) -> None:
    """Store the answer for `model.solutions.load_from(results)`."""
    solution = legacy.Solution()
    symbols = SymbolMap(NumericLabeler("x"))
    solution.status, solution.gap = _quality(verdict)
    for var, value in verdict.values.items():
        solution.variable[symbols.getSymbol(var)] = {"Value": value}
    if verdict.objective is not None:
        solution.objective[symbols.getSymbol(verdict.objective)] = {"Value": verdict.value}
    for constraint in model.component_data_objects(Constraint, active=True):
        if constraint.has_lb() or constraint.has_ub():
            symbols.getSymbol(constraint)
            if verdict.duals is not None:
                solution.constraint[symbols.getSymbol(constraint)] = {"Dual": verdict.duals.rows[constraint]}
    for var, cost in verdict.duals.reduced_costs.items() if verdict.duals is not None else ():
        solution.variable.get(symbols.getSymbol(var), {})["Rc"] = cost
    results.solution.insert(solution)
    results._smap = symbols
    results._smap_id = id(symbols)


SolverFactory.register("subufp", doc="Submodular unsplittable flow and storage allocation on trees")(
    Subufp, LegacySubufp
)
