"""Continuous greedy, with steps that are checked against what they gain."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array, sum_by
from ...core.clock import Clock
from ...problem.problem import Problem

SHARE = 0.9  # of the gain that the gradient promises, which a step must deliver
LONGEST_STEP = 0.1
MOST_STEPS = 2000
SAMPLES = 8
BLACK_BOX_SAMPLES = 1


class Extension:
    """The multilinear extension over `columns`, with the rest at their lower bounds.

    Families without an exact one are sampled, with the same random numbers at every point.
    """

    def __init__(self, problem: Problem, columns: Array, rng: np.random.Generator) -> None:
        self._problem = problem
        self._columns = columns
        self._among = np.isin(np.arange(problem.n_cols), columns)
        self._draws = [
            rng.random((BLACK_BOX_SAMPLES if term.function.black_box else SAMPLES, len(term.columns)))
            for term in problem.terms
        ]
        self.last_gradient = np.zeros(len(columns))
        self.linear = not problem.terms
        self.monotone = bool((problem.linear[columns] >= 0).all()) and all(
            term.function.monotone and term.weight > 0 for term in problem.terms
        )

    def _full(self, x: Array) -> Array:
        full = self._problem.origin.copy()
        full[self._columns] = x
        return full

    def value(self, x: Array) -> float:
        problem = self._problem
        full = self._full(x)
        terms = (
            t.weight * t.function.extension(full[t.columns], draws) for t, draws in zip(problem.terms, self._draws)
        )
        return problem.constant + float((problem.linear * full).sum()) + sum(terms)

    def gradient(self, x: Array) -> Array:
        problem = self._problem
        full = self._full(x)
        gradient = problem.linear.copy()
        for term, draws in zip(problem.terms, self._draws):
            of_term = term.function.gradient(full[term.columns], draws, self._among[term.columns])
            gradient += sum_by(term.columns, term.weight * of_term, problem.n_cols)
        self.last_gradient = gradient[self._columns]
        return self.last_gradient


def continuous_greedy(f: Extension, tasks: int, best_vertex: Callable[[Array], Array], clock: Clock) -> Array:
    """A point of a down-closed polytope whose first `tasks` coordinates x have F(x) >= c max F.

    c = 1 - exp(-SHARE) > 0.59 for monotone f, and c > 1/3 for any non-negative f by the measured variant;
    a linear f takes one LP and has c = 1. `best_vertex(weights)` maximises over the polytope.
    """
    x = np.zeros(tasks)
    gradient = f.gradient(x)
    if f.linear:
        return best_vertex(gradient)
    point: Array | float = 0.0
    done = 0.0
    step = LONGEST_STEP
    for _ in range(MOST_STEPS):
        vertex = best_vertex(gradient * (1 - x))
        promised = float((gradient * (1 - x) * vertex[:tasks]).sum())
        direction = vertex[:tasks] * (1 if f.monotone else 1 - x)
        # F is concave along the direction, so a step gains at least its length times the slope at its end.
        # Steps this short need no check: two tasks hardly ever enter within one of them.
        safe = (1 - SHARE) / max(float(direction.sum()), 1) ** (1 if f.monotone else 2)
        step = min(2 * step, LONGEST_STEP, 1 - done)
        while ((gradient := f.gradient(x + step * direction)) * direction).sum() < SHARE * promised and step > safe:
            clock.check()
            step /= 2
        x = x + step * direction
        point = point + step * vertex
        done = done + step
        if done >= 1 - 1e-9 or promised <= 0:
            break
    return np.concatenate([x, np.asarray(point)[tasks:]])


def in_equal_steps(f: Extension, tasks: int, best_vertex: Callable[[Array], Array], steps: int) -> Array:
    """The same in so many unchecked steps, which is quicker and has no guarantee."""
    point: Array | float = 0.0
    x = np.zeros(tasks)
    for _ in range(steps := 1 if f.linear else steps):
        point = point + best_vertex(f.gradient(x) * (1 if f.monotone else 1 - x)) / steps
        x = np.asarray(point)[:tasks]
    return np.asarray(point)
