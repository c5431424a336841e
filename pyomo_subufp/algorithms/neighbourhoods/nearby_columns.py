"""Finding columns that compete for the same rows."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.interval_matrix import IntervalMatrix
from ...problem.problem import Problem

MOST_SPREADS = 40
DECAY = 0.5  # of what a further spread adds to closeness
FAINT = 1e-9  # of the largest weight: less is not passed on
TIE_BREAK = 1e-30
LEAST_LUCK = 0.7  # closeness is multiplied by a draw between this and 1


class NearbyColumns:
    """Finds columns that are close, by letting weight spread from one of them through rows and back."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @cached_property
    def _links(self) -> IntervalMatrix:
        problem = self._problem
        resources = problem.storage.resources.spread(problem.storage.owner, problem.n_cols)
        links = IntervalMatrix.stack([problem.rows.matrix, problem.mixed, resources], problem.n_cols)
        return replace(links, coefficient=np.ones(len(links.column)))

    def around(self, candidates: Array, size: int, rng: np.random.Generator) -> Array:
        """A mask of at most `size` of the `candidates`."""
        columns = np.flatnonzero(candidates)
        if len(columns) <= size:
            return candidates
        links = self._links.keep_columns(columns)
        crowd = np.maximum(links.matvec(np.ones(len(columns))), 1)
        reach = np.maximum(links.rmatvec(np.ones(links.n_rows)), 1)
        weight = np.zeros(len(columns))
        closeness = TIE_BREAK * rng.random(len(columns))
        weight[rng.integers(len(columns))] = 1
        for step in range(MOST_SPREADS):
            weight = links.rmatvec(np.maximum(links.matvec(weight), 0) / crowd**2) / reach
            weight = np.where(weight > FAINT * weight.max(), weight / (weight.max() or 1), 0)
            closeness += weight * DECAY**step
            if step and (weight > 0).sum() >= size:
                break
        chosen = np.zeros(len(candidates), bool)
        chosen[columns[np.argsort(-closeness * rng.uniform(LEAST_LUCK, 1, len(columns)))[:size]]] = True
        return chosen
