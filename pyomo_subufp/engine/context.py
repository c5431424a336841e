"""What the operators of one solve share and never change."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..core.arrays import Array
from ..problem.problem import Problem
from ..search.annealing import Annealer
from .incumbent import Incumbent


@dataclass(frozen=True, eq=False, kw_only=True)
class SolveContext:
    """The presolved problem, its compiled search, and the user's options that operators read.

    `parts` holds the columns of each independent part, if there are several. `solve_part(best, call, budget)` runs
    all operators on the problem of one, within a call, and returns the work that took.
    """

    problem: Problem
    annealer: Annealer
    start: Array | None  # a warm start that does not fit
    relaxation: str
    epsilon: float
    root: int | None
    solver_pauses: bool
    parts: list[Array]
    solve_part: Callable[[Incumbent, Any, float], float]
