"""Rounding one level's fractional point: sampling at a rate, resolution, and a fill."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...problem.problem import Problem
from ..selection.space import Space
from ..selection.state import State
from . import contention
from .level_relaxations import RelaxedLevel

TIE = 6  # decimals in which two fractions must differ to be told apart


def insertion_order(problem: Problem, columns: Array, x: Array, gradient: Array) -> Array:
    """Positions in `columns`, by falling x. SAP tasks go first by rising `bottleneck - demand`, as in Lemma 3."""
    highest = np.zeros(problem.n_cols)
    highest[problem.storage.owner] = problem.storage.ceiling - problem.storage.size
    return np.lexsort((-gradient, -np.round(x, TIE), highest[columns]))


@dataclass(frozen=True, eq=False, kw_only=True)
class Fractional:
    """A level with its `point` from continuous greedy, which is worth `value`.

    `order` is the `insertion_order` of its tasks.
    """

    level: RelaxedLevel
    point: Array
    value: float
    order: Array

    @property
    def x(self) -> Array:
        return self.point[: len(self.level.columns)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Rounded:
    """One draw. `sample` and `survivors` are columns; `x` holds the survivors, what came before, and any fill."""

    fractional: Fractional
    tasks: int
    rate: float
    sample: Array
    survivors: Array
    survivors_value: float
    x: Array
    value: float


class Rounder:
    """Makes draws in one space. Each starts from a feasible point, whose tasks stay."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space = space
        self._rng = rng

    def proved(self, fractional: Fractional, start: Array) -> Rounded:
        """The paper's rounding: sample at 1 / 4K, draw heights, and resolve by the rectangles alone."""
        level = fractional.level
        stairs = level.stairs
        assert stairs is not None and level.lp is not None
        rate = contention.proved_rate(stairs.k)
        sampled = contention.sample(fractional.x, rate, self._rng)
        height = level.lp.draw_heights(fractional.point, self._rng)
        wish = np.zeros(len(start))
        wish[stairs.rectangle[stairs.rectangle >= 0]] = height[stairs.rectangle >= 0]
        state = self._state(start)
        state.prefer_heights(wish)
        state.fill(level.columns[contention.survivors(stairs, sampled, height)])  # pruning: only what gains is kept
        return self._rounded(fractional, rate, sampled, state)

    def at_rate(self, fractional: Fractional, start: Array, rate: float, share: float = 1.0) -> Rounded:
        """Sample at any rate, and keep the first `share`. In order, such a task survives if it fits and gains."""
        sampled = contention.sample(fractional.x, rate, self._rng)
        order = fractional.order[sampled[fractional.order]]
        sampled[order[math.ceil(share * len(order)) :]] = False
        state = self._state(start)
        state.fill(fractional.level.columns[order[sampled[order]]])
        return self._rounded(fractional, rate, sampled, state)

    def filled(self, rounded: Rounded, columns: Array) -> Rounded:
        """The draw with each of `columns` added, in order, that then fits and gains."""
        state = self._state(rounded.x)
        state.fill(columns)
        x = state.point()
        return replace(rounded, x=x, value=self._space.problem.value(x))

    def _state(self, start: Array) -> State:
        state = State(self._space)
        state.force(start)
        return state

    def _rounded(self, fractional: Fractional, rate: float, sampled: Array, state: State) -> Rounded:
        x = state.point()
        value = self._space.problem.value(x)
        sample = fractional.level.columns[sampled]
        return Rounded(
            fractional=fractional,
            tasks=len(fractional.level.columns),
            rate=rate,
            sample=sample,
            survivors=sample[x[sample] > 0],
            survivors_value=value,
            x=x,
            value=value,
        )
