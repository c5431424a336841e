"""Registering `SolverFactory("subufp")`, so that a change in `pyomo.contrib.solver` cannot break the blocks."""

from __future__ import annotations

import importlib
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.version import version as pyomo_version


def register_solver() -> None:
    """If `pyomo.contrib.solver` has changed, register a solver that is not available, and that says why."""
    try:
        importlib.import_module(".plugin", __package__)
    except (ImportError, AttributeError, TypeError) as error:
        pyo.SolverFactory.register("subufp", doc="Not available under this version of Pyomo")(_unavailable(error))


def _unavailable(error: Exception) -> type:
    message = (
        f"SolverFactory('subufp') does not work with Pyomo {pyomo_version}: {error!r}. Upgrade pyomo_subufp, or "
        "install an earlier Pyomo. The blocks still work with other solvers."
    )

    class Unavailable:
        def __init__(self, **options: Any) -> None:
            self.options = options

        def available(self, exception_flag: bool = True) -> bool:
            if exception_flag:
                self.solve()
            return False

        def solve(self, *model: Any, **options: Any) -> Any:
            raise ApplicationError(message) from error

    return Unavailable
