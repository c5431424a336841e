"""The solver's options."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from pyomo.common.config import Bool, ConfigDict, ConfigValue, In
from pyomo.core.base.block import Block, BlockData

from ..backends.contrib import SolverConfig


@dataclass(frozen=True)
class _Number:
    """The domain of a numeric option. It is a class so that a solver object can be pickled."""

    least: float
    integer: bool = False
    strict: bool = False

    def __call__(self, value: Any) -> float:
        number = float(value)
        if isinstance(value, bool) or not number >= self.least or (self.strict and number == self.least):
            limit = f" {'above' if self.strict else 'of at least'} {self.least:g}" * (self.least > -math.inf)
            raise ValueError(f"expected a number{limit}")
        if self.integer and not number.is_integer():
            raise ValueError("expected a whole number")
        return (value if isinstance(value, int) else int(number)) if self.integer else number


def _solver(value: object) -> Any:
    if not isinstance(value, str) and not hasattr(value, "solve"):
        raise ValueError("expected the name of a solver, or a Pyomo solver object")
    return value


def _relaxation(value: object) -> Any:
    if not isinstance(value, (Block, BlockData)) and value not in ("both", "rectangle", "capacity"):
        raise ValueError("expected 'both', 'rectangle', 'capacity', or a Pyomo Block")
    return value


def _event(value: object) -> Any:
    if not callable(getattr(value, "is_set", None)):
        raise ValueError("expected a threading.Event")
    return value


def _callable(value: object) -> Any:
    if not callable(value):
        raise ValueError("expected a function of one argument")
    return value


def _executor(value: object) -> Executor:
    if not isinstance(value, Executor):
        raise ValueError("expected a concurrent.futures.Executor (for Dask: client.get_executor())")
    return value


class SubufpConfig(SolverConfig):
    """Pyomo's common options, and ours."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name, default, domain, description in (
            ("method", "auto", In(["auto", "cr", "upward", "greedy"]),
             "'cr': the paper's algorithm alone. 'auto': that, then search. 'upward': within 1 + epsilon. "
             "'greedy': lazy greedy alone."),
            ("lp_solver", "highs", _solver, "'highs', 'glpk', 'cbc', or any Pyomo LP solver by name or object."),
            ("lp_solver_args", None, dict, "Options for the LP solver."),
            ("relaxation", "both", _relaxation,
             "The LPs that continuous greedy runs over: 'both', 'rectangle', 'capacity', or a deactivated Block."),
            ("rel_gap", 1e-4, _Number(0), "Stop once the bound is within this share of the solution's value."),
            ("abs_gap", None, _Number(0), "Stop once the bound is within this of the solution's value."),
            ("target", None, _Number(-math.inf), "Stop once a solution is at least this good."),
            ("stall_time", None, _Number(0, strict=True), "Stop after so many seconds without a better solution."),
            ("stop", None, _event, "A threading.Event. Setting it ends the solve, with the best solution so far."),
            ("callback", None, _callable, "Called with an event at each better solution. Return True to stop."),
            ("explain", True, Bool, "Whether to work out why an infeasible model is so."),
            ("solutions", 1, _Number(1, integer=True), "How many solutions to look for."),
            ("min_distance", 1, _Number(1, integer=True), "In how many tasks any two of those solutions differ."),
            ("seed", 0, _Number(0, integer=True), "With no time limit, one seed gives one solution."),
            ("warmstart", False, Bool, "Start from the variables' values; a feasible start is never made worse."),
            ("executor", None, _executor, "A concurrent.futures.Executor that evaluates costly callables in batches."),
            ("epsilon", 0.05, _Number(0, strict=True), "For 'upward': the solution is at least OPT / (1 + epsilon)."),
            ("root", None, None, "For 'upward': the root of the tree (default: one is found)."),
        ):  # fmt: skip
            self.declare(name, ConfigValue(default=default, domain=domain, description=description))
        # Most solutions come with a gap, which is no failure.
        self.get("raise_exception_on_nonoptimal_result").set_default_value(False)
        self.get("raise_exception_on_nonoptimal_result").reset()


def configured(base: ConfigDict, *layers: Mapping[str, Any]) -> ConfigDict:
    """A copy of `base` with its own `solver_options` and then each layer applied. An unknown option is an error."""
    config = base()
    for name in config:
        if name != "solver_options":
            config[name] = base[name]
    for layer in (base.solver_options, *layers):
        for name, value in layer.items():
            if name not in config or name == "solver_options":
                close = difflib.get_close_matches(str(name), list(config), 1)
                hint = f"did you mean {close[0]!r}?" if close else f"the options are {', '.join(sorted(config))}"
                raise ValueError(f"subufp has no option {name!r}; {hint}")
            try:
                config[name] = SubufpConfig()[name] if value is None else value
            except ValueError as error:
                raise ValueError(
                    f"subufp's option {name!r} cannot be {value!r}: {str(error).splitlines()[-1].strip()}"
                ) from None
    if config.time_limit is not None and math.isnan(config.time_limit):
        raise ValueError("subufp's option 'time_limit' cannot be NaN")
    return config
