"""The solution pool: good solutions, kept so that a sub-MIP can free the columns on which they differ."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array


@dataclass(frozen=True, eq=False)
class SolutionPool:
    """The best solutions with their values, best first; and the latest ones, which keep the pool varied.

    It is immutable, so threads can share it.
    """

    most_best: int
    most_latest: int
    best: tuple[tuple[float, Array], ...] = ()
    latest: tuple[Array, ...] = ()

    @property
    def points(self) -> list[Array]:
        return [*(x for _, x in self.best), *self.latest]

    def with_solution(self, value: float, x: Array) -> SolutionPool:
        """The pool after a feasible x has been added to it."""
        if any(np.array_equal(x, other) for other in self.points):
            return self
        best = tuple(sorted([*self.best, (value, x)], key=lambda entry: -entry[0])[: self.most_best])
        return SolutionPool(self.most_best, self.most_latest, best, (*self.latest, x)[-self.most_latest :])
