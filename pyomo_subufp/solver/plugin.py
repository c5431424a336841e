"""`SolverFactory("subufp")`, for Pyomo's two solver interfaces and for `pyomo solve`."""

from __future__ import annotations

import datetime
import shlex
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from pyomo.common.collections import Bunch, ComponentMap
from pyomo.common.config import ConfigDict, ConfigValue
from pyomo.common.gc_manager import PauseGC
from pyomo.common.timing import HierarchicalTimer
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.staleflag import StaleFlagManager
from pyomo.environ import Suffix
from pyomo.opt import results as legacy

from ..backends.contrib import (
    Availability,
    LegacySolverWrapper,
    NoDualsError,
    NoOptimalSolutionError,
    NoReducedCostsError,
    NoSolutionError,
    Results,
    SolutionLoader,
    SolutionStatus,
    SolverBase,
    SolverFactory,
    TerminationCondition,
    clear_import_suffixes,
)
from .config import SubufpConfig, configured
from .legacy_results import attach_solution, legacy_results, remember_solution
from .result import Result
from .version import VERSION

_CONDITION = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "feasible": TerminationCondition.iterationLimit,
    "noSolution": TerminationCondition.iterationLimit,
    "maxTimeLimit": TerminationCondition.maxTimeLimit,
    "userInterrupt": TerminationCondition.interrupted,
    "minFunctionValue": TerminationCondition.objectiveLimit,
    "maxIterations": TerminationCondition.iterationLimit,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "error": TerminationCondition.error,
}
# We write no files, and fill whichever of our Suffixes the model has.
_UNUSED = ("solver_io", "keepfiles", "suffixes", "solnfile", "report_timing", "file_determinism")


class _NothingToLoadError(NoSolutionError, NoOptimalSolutionError):
    """Pyomo's solvers raise either of these when there is nothing to load."""


def _solve(
    solver: Subufp, model: object, config: ConfigDict, wants_duals: bool = True
) -> tuple[Result, dict[str, object]]:
    """The result, and the entries of `timing_info`."""
    from .job import solve  # the algorithms load only when a solve starts
    from .warm_start import WarmStart

    began = datetime.datetime.now(datetime.timezone.utc)
    timer = config.timer or HierarchicalTimer()
    solver._warm_start = solver._warm_start or WarmStart()
    result = solve(model, config, timer, wants_duals, solver._warm_start)
    StaleFlagManager.mark_all_as_stale()
    if config.raise_exception_on_nonoptimal_result and result.condition != "optimal":
        raise NoOptimalSolutionError(result.message)
    return result, {"start_timestamp": began, "wall_time": result.seconds, "timer": timer}


class _Loader(SolutionLoader):
    """Gives the values and duals of a result, or says that it has none."""

    def __init__(self, model: BlockData, result: Result) -> None:
        self._pyomo_model = model
        self._result = result
        self._solution_id: int | None = None
        self._message = result.message

    def get_number_of_solutions(self) -> int:
        return len(self._result.solutions)

    def get_solution_ids(self) -> Sequence[int | None]:
        """The numbers from 0 for the best. A single solution has Pyomo's usual id, None."""
        count = self.get_number_of_solutions()
        return [None] if count == 1 else list(range(count))

    def _set_solution_id(self, solution_id: int | None) -> int | None:
        if solution_id is not None and solution_id not in range(self.get_number_of_solutions()):
            raise ValueError(f"there is no solution {solution_id!r}; the ids are {self.get_solution_ids()}")
        previous, self._solution_id = self._solution_id, solution_id
        return previous

    @property
    def _values(self) -> Any:
        return self._result.solutions[self._solution_id][0] if self._solution_id else self._result.values

    @property
    def _duals(self) -> Any:
        return None if self._solution_id else self._result.duals

    def _require_solution(self) -> None:
        if self._values is None:
            raise NoSolutionError(f"Solver does not currently have a valid solution: {self._message}")

    def load_vars(self, vars_to_load: Sequence[VarData] | None = None) -> None:
        self._require_solution()
        if vars_to_load is None:
            StaleFlagManager.mark_all_as_stale()
        super().load_vars(vars_to_load)

    def get_vars(self, vars_to_load: Sequence[VarData] | None = None) -> ComponentMap:
        self._require_solution()
        if vars_to_load is None:
            return ComponentMap(self._values)
        return ComponentMap((var, self._values.get(var, var.value)) for var in vars_to_load)

    def get_duals(self, cons_to_load: Sequence[ConstraintData] | None = None) -> Any:
        self._require_solution()
        if self._duals is None:
            raise NoDualsError("subufp has duals only for a model that is an LP, at its optimum")
        return {row: self._duals.rows[row] for row in (self._duals.rows if cons_to_load is None else cons_to_load)}

    def get_reduced_costs(self, vars_to_load: Sequence[VarData] | None = None) -> ComponentMap:
        self._require_solution()
        if self._duals is None:
            raise NoReducedCostsError("subufp has reduced costs only for a model that is an LP, at its optimum")
        costs = self._duals.reduced_costs
        return ComponentMap((var, costs.get(var, 0.0)) for var in (costs if vars_to_load is None else vars_to_load))

    def load_import_suffixes(self) -> None:
        suffixes = clear_import_suffixes(self._pyomo_model)
        for name, get in (("dual", self.get_duals), ("rc", self.get_reduced_costs)):
            if name in suffixes and (self._duals is not None or self._values is None):
                suffixes[name].update(get())


class Subufp(SolverBase):
    """``SolverFactory("subufp")``: flow and storage on networks, with submodular value and linear side constraints.

    Every solution is checked against the model before it is loaded, and every bound is proved.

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
    _warm_start: Any = None

    def __init__(self, **options: Any) -> None:
        super().__init__(name=options.pop("name", "subufp"))
        self.config = configured(self.config, *_layers(options))

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, VERSION.split(".")))

    def solve(self, model: BlockData, **options: Any) -> Results:
        """Solve a model, and load the best solution into it.

        Parameters
        ----------
        model : Block
            A concrete model or block.
        **options
            Options for this solve alone.

        Returns
        -------
        Results
            The status, the solution's value and the bound.

        Raises
        ------
        ValueError
            If the model holds something that the method cannot take. The message names it, and the model is
            unchanged.
        NoSolutionError
            If there is no solution to load. Through ``pyomo.environ`` this is a status instead.
        """
        config = configured(self.config, *_layers(options))
        results = Results()
        result, timing = _solve(self, model, config)
        results.timing_info.set_value(timing)
        results.solver_name = self.name
        results.solver_version = self.version()
        results.solver_config = config
        results.termination_condition = _CONDITION[result.condition]
        results.solver_log = result.log
        if result.objective is not None:
            results.incumbent_objective = result.value
            results.objective_bound = result.bound
        values = [value for _, value in result.solutions]
        extra = {"message": result.message, "passes": result.passes, "solution_values": values}
        for name, detail in (result.details | extra).items():
            results.extra_info.declare(name, ConfigValue()).set_value(detail)
        results.solution_loader = _Loader(model, result)
        if result.values is None:
            if config.load_solutions:
                raise _NothingToLoadError(f"{result.message}; pass load_solutions=False to get the results anyway")
            return results
        results.solution_status = SolutionStatus.optimal if result.condition == "optimal" else SolutionStatus.feasible
        if config.load_solutions:
            results.solution_loader.load_solution()
        return results


class LegacySubufp(LegacySolverWrapper, Subufp):
    """The interface of `pyomo.environ`. The stock wrapper would call any solution optimal, and lets options leak."""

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
            result, timing = _solve(self, model, config, _imports_duals(model))
        results = legacy_results(model, result)
        results.timing_info = Bunch(**timing)
        results.passes = result.passes  # beside the sections that are written to files, whose keys must be text
        if report_timing:
            print(timing["timer"])
        if result.values is None:
            return results
        if config.load_solutions:
            with PauseGC():
                _Loader(model, result).load_solution()
                remember_solution(model, result)
        if not config.load_solutions or config.solutions > 1:
            with PauseGC():
                attach_solution(results, model, result)
        return results


def _imports_duals(model: object) -> bool:
    suffixes = (getattr(model, name, None) for name in ("dual", "rc"))
    return any(isinstance(suffix, Suffix) and suffix.import_enabled() for suffix in suffixes)


def _parsed(options: Any) -> dict[str, object]:
    """Options from a mapping, or from text such as `seed=3 method=cr`. Pyomo's older `timelimit` is understood."""
    if isinstance(options, str):
        options = dict(word.partition("=")[::2] for word in shlex.split(options))
    given = dict(options.items()) if options is not None else {}
    seconds = given.pop("timelimit", None)
    return {"time_limit": seconds} | given if seconds else given


def _layers(options: dict[str, object]) -> list[Mapping[str, object]]:
    """The nested option dictionaries, then the keywords, which win."""
    return [
        *(_parsed(options.pop(name, None)) for name in ("options_string", "solver_options", "options")),
        _parsed(options),
    ]


SolverFactory.register("subufp", doc="Submodular unsplittable flow and storage allocation")(Subufp, LegacySubufp)
