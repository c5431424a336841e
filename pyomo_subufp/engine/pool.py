"""The elite pool: good answers, kept for recombining."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array

BEST_KEPT = 6
LATEST_KEPT = 3  # these keep the pool varied


@dataclass(frozen=True, eq=False)
class ElitePool:
    """The best answers with their values, best first, and the latest ones. It is immutable, so threads can share it."""

    best: tuple[tuple[float, Array], ...] = ()
    latest: tuple[Array, ...] = ()

    @property
    def points(self) -> list[Array]:
        return [*(x for _, x in self.best), *self.latest]

    def with_answer(self, value: float, x: Array) -> ElitePool:
        """The pool after a feasible x has been offered to it."""
        if any(np.array_equal(x, other) for other in self.points):
            return self
        ranked = sorted([*self.best, (value, x)], key=lambda entry: -entry[0])
        return ElitePool(tuple(ranked[:BEST_KEPT]), (*self.latest, x)[-LATEST_KEPT:])
