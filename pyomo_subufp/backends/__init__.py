"""The LP solvers: HiGHS through highspy, and any other through Pyomo."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError

from ..core.quiet import muted
from ..mip.backend import Backend

_INSTALL = {
    "glpk": "install glpsol: `apt install glpk-utils`, `brew install glpk` or `conda install -c conda-forge glpk`",
    "cbc": "install cbc: `apt install coinor-cbc`, `brew install cbc` or `conda install -c conda-forge coincbc`",
    "highs": "install it with `pip install highspy`",
    "scip": "install the scip program, or `pip install pyscipopt`",
}
_LIBRARY = {"scip": "scip_direct"}  # what stands in for a program that is not installed


def backend_for(solver: Any, options: dict[str, Any]) -> Backend:
    """The backend for the option `lp_solver`, a name or a Pyomo solver, under the `options` of that solver."""
    named = isinstance(solver, str)
    name = solver if named else getattr(solver, "name", None) or type(solver).__name__
    missing = ApplicationError(
        f"lp_solver {name!r} is not available: {_INSTALL.get(name, 'install it, or choose highs, glpk or cbc')}"
    )
    if name == "subufp":
        raise ValueError("lp_solver must be an LP solver, not subufp itself")
    if named and name == "highs":
        try:
            from .highs import Highs
        except ImportError:
            raise missing from None
        return Highs(options)
    from .interfaces import is_available
    from .session import ThroughPyomo

    with muted():
        candidates = map(pyo.SolverFactory, (name, _LIBRARY.get(name, name))) if named else [solver]
        found = next(filter(is_available, candidates), None)
    if found is None:
        raise missing
    return ThroughPyomo(found, name, options, private=named)
