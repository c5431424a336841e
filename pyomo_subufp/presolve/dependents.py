"""Letting companions follow every answer."""

from __future__ import annotations

from collections.abc import Callable

from ..core.arrays import Array
from ..problem.problem import Problem


def follow_companions(problem: Problem) -> tuple[Problem, Callable[[Array], Array] | None]:
    """The problem stays as it is. Postsolve sets the measures, then the companions that the rest decides."""
    if not problem.measures and not problem.companions.alone.any():
        return problem, None
    return problem, problem.followed
