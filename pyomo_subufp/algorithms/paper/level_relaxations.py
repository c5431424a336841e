"""The two relaxations, each as levels that continuous greedy can run over."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...mip.linear_relaxation import constraints
from ...mip.program import Program
from ...problem.problem import Problem
from .free_space import FreeSpace
from .problem_levels import problem_levels
from .staircases import RectangleLP, Staircases


@dataclass(frozen=True, eq=False)
class RelaxedLevel:
    """A down-closed polytope, whose first coordinates are the problem's `columns`. Only the paper's has staircases."""

    number: int
    columns: Array
    program: Program
    stairs: Staircases | None = None
    lp: RectangleLP | None = None


def rectangle_levels(
    problem: Problem, only: int | None = None, free_space: FreeSpace | None = None
) -> Iterator[RelaxedLevel]:
    """The Rectangle-LP of each centroid level that has a free column, or of one."""
    for number, columns, stairs in problem_levels(problem, only, free_space):
        lp = RectangleLP(stairs)
        yield RelaxedLevel(number, columns, lp.program, stairs, lp)


def capacity_levels(problem: Problem, number: int = 0) -> Iterator[RelaxedLevel]:
    """The natural LP, if it has a free column. It needs no levels, and has no guarantee."""
    columns = np.flatnonzero(problem.binary & (problem.lower < problem.upper))
    if columns.size:
        whole = constraints(problem)
        nothing = np.zeros(len(columns))
        rows = whole.rows.keep_columns(columns)
        yield RelaxedLevel(number, columns, Program(0.0, nothing, nothing, nothing + 1, nothing > 0, rows, whole.rhs))
