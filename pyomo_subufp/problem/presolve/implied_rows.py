"""Dropping what other rows imply."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..integer_rows import Rows
from ..problem import Problem


def drop_redundant_rows(problem: Problem) -> tuple[Problem, None]:
    """Fixed columns leave the rows. A row or a resource goes if it cannot be violated, or its neighbour holds more."""
    storage = problem.storage
    resources = storage.resources.take((problem.upper[storage.owner] > 0)[storage.resources.column])
    fullest = Rows.of(resources, np.zeros(resources.n_rows, np.int64)).undominated(np.zeros(resources.n_cols))
    rows = problem.rows.reduced(problem.lower, problem.upper)
    return replace(problem, rows=rows, storage=replace(storage, resources=fullest.matrix)), None
