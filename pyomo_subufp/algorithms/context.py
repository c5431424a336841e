"""What the operators of one solve share and never change."""

from __future__ import annotations

from dataclasses import dataclass

from .problem import Problem
from .search.annealing import Annealer


@dataclass(frozen=True, eq=False, kw_only=True)
class SolveContext:
    """The presolved problem, its compiled search, and the user's options that operators read."""

    problem: Problem
    annealer: Annealer
    relaxation: str
    epsilon: float
    root: int | None
