"""One round of cuts of every kind."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.clock import Clock
from ..core.compiled import IS_COMPILED
from ..core.interval_matrix import IntervalMatrix
from ..problem.integer_rows import Rows
from ..problem.problem import Problem
from .claws import claws
from .cliques import Conflicts
from .cuts import rounding_cuts
from .linear_relaxation import storage_rows

LEAST_VIOLATION = 1e-4  # of a claw's row, as a share of its right-hand side
MOST_UNCOMPILED_RUNS = 20_000  # for which cliques are sought when the kernels run as Python


class Separator:
    """Finds cuts for a problem, from its `integer_rows`."""

    def __init__(self, problem: Problem, rows: Rows) -> None:
        self._problem = problem
        self._rows = rows

    @cached_property
    def _conflicts(self) -> Conflicts:
        return Conflicts(self._rows, self._problem.lower, self._problem.upper)

    def cuts(self, x: Array, clock: Clock) -> tuple[IntervalMatrix, Array]:
        """Rows that x violates: those of claws, the mixed-integer roundings of all rows, and cliques."""
        problem = self._problem
        rows = self._rows
        found = []
        if (resources := claws(problem, x)).n_rows:
            of_claws = storage_rows(problem, resources)
            rhs = of_claws.rhs + of_claws.slack
            is_violated = of_claws.matrix.matvec(x) > rhs * (1 + LEAST_VIOLATION)
            found.append((of_claws.matrix.keep_rows(is_violated), rhs[is_violated]))
            rows = Rows.stack([rows, of_claws], problem.n_cols)
        found.append(rounding_cuts(rows, x))
        if IS_COMPILED or problem.runs <= MOST_UNCOMPILED_RUNS:
            found.append(self._conflicts.cuts(x, clock))
        matrices, limits = zip(*found)
        return IntervalMatrix.stack(matrices, problem.n_cols), np.concatenate(limits)
