"""All that this package takes from `pyomo.contrib.solver`, which may change without notice.

The blocks do not import this module, so they go on working if it breaks. It also gives Pyomo 6.9.5 the solution
loaders of 6.10.1.
"""

from __future__ import annotations

from typing import Any

from pyomo.contrib.solver.common import solution_loader
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import (
    Results,
    SolutionStatus,
    TerminationCondition,
    legacy_termination_condition_map,
)
from pyomo.contrib.solver.common.util import NoDualsError, NoOptimalSolutionError, NoReducedCostsError, NoSolutionError
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component
from pyomo.environ import Suffix

__all__ = [
    "Availability",
    "LegacySolverWrapper",
    "NoDualsError",
    "NoOptimalSolutionError",
    "NoReducedCostsError",
    "NoSolutionError",
    "Results",
    "SolutionLoader",
    "SolutionStatus",
    "SolverBase",
    "SolverConfig",
    "SolverFactory",
    "TerminationCondition",
    "clear_import_suffixes",
    "legacy_termination_condition_map",
    "load_solution",
]

_HAS_NEW_LOADERS = hasattr(solution_loader, "SolutionLoader")
_LoaderBase: Any = solution_loader.SolutionLoader if _HAS_NEW_LOADERS else solution_loader.SolutionLoaderBase


class SolutionLoader(_LoaderBase):
    """The base of our loaders. A subclass gives `get_vars` and `load_import_suffixes`."""

    if not _HAS_NEW_LOADERS:

        def get_primals(self, vars_to_load: Any = None) -> Any:
            return self.get_vars(vars_to_load)

        def load_solution(self) -> None:
            self.load_vars()
            self.load_import_suffixes()


def clear_import_suffixes(model: BlockData) -> dict[str, Component]:
    """Empty the suffixes that a solver is to fill, and return them by name. Of two with one name, the outer counts."""
    found: dict[str, Any] = {}
    for suffix in model.component_objects(Suffix, active=True):
        if suffix.import_enabled():
            suffix.clear()
            found.setdefault(suffix.local_name, suffix)
    return found


def load_solution(loader: Any, model: BlockData) -> None:
    """Load another solver's solution, and its duals if the model asks for them."""
    if _HAS_NEW_LOADERS:
        return loader.load_solution()
    loader.load_vars()
    if "dual" in (suffixes := clear_import_suffixes(model)):
        suffixes["dual"].update(loader.get_duals())
