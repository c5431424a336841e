"""Recomputing the dependent variables of every solution from its other columns."""

from __future__ import annotations

from collections.abc import Callable

from ...core.arrays import Array
from ..problem import Problem


def recompute_dependents(problem: Problem) -> tuple[Problem, Callable[[Array], Array] | None]:
    """The problem stays as it is. Postsolve sets the auxiliary variables, and then the dependent ones."""
    if not problem.auxiliaries and not problem.dependents.alone.any():
        return problem, None
    return problem, problem.with_dependents
