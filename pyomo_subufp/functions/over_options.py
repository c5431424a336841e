"""A function of tasks, as a function of their options."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array, offsets, spans
from ..core.interval_matrix import IntervalMatrix
from .family import Linearization, SetFunction
from .incremental_kernel import Incremental
from .over_options_kernel import IncrementalOptions


class OverOptions(SetFunction):
    """Element k is an option of element `task[k]` of `function`. They are sorted by task, and each task has one.

    A solution takes at most one option of a task. So every marginal, cut and linearisation is that of `function` with
    each task replaced by the sum of its options, and holds for those solutions.
    """

    def __init__(self, function: SetFunction, task: Array) -> None:
        self.size = len(task)
        self.monotone = function.monotone
        self.submodular = function.submodular
        self.has_exact_linearization = function.has_exact_linearization
        self.accuracy = function.accuracy
        self.black_box = function.black_box
        self._function = function
        self._task = task
        self._first = offsets(task, function.size)

    @property
    def of_tasks(self) -> SetFunction:
        return self._function.of_tasks

    def _shares(self, x: Array) -> Array:
        return np.minimum(np.bincount(self._task, x, self._function.size), 1.0)

    def _any(self, mask: Array) -> Array:
        return self._shares(mask) > 0

    def value(self, chosen: Array) -> float:
        return self._function.value(self._any(chosen))

    def parts(self, chosen: Array) -> Array:
        return self._function.parts(self._any(chosen))

    def most(self, allowed: Array) -> Array:
        return self._function.most(self._any(allowed))

    def marginals(self, chosen: Array, among: Array | None = None) -> Array:
        return self._function.marginals(self._any(chosen), None if among is None else self._any(among))[self._task]

    def gains(self, chosen: Array, elements: Array) -> Array:
        tasks, position = np.unique(self._task[elements], return_inverse=True)
        return self._function.gains(self._any(chosen), tasks)[position]

    def pause(self) -> None:
        self._function.pause()

    @property
    def integer_step(self) -> int:
        return self._function.integer_step

    @property
    def evaluation_steps(self) -> float:
        return self._function.evaluation_steps

    @property
    def linearization_size(self) -> int:
        return self._function.linearization_size * self.size // self._function.size

    @cached_property
    def value_range(self) -> tuple[float, float]:
        return self._function.value_range

    def incremental(self) -> Incremental:
        return IncrementalOptions(self._function.incremental(), self._task, self._function.size)

    def extension(self, x: Array, draws: Array) -> float:
        return self._function.extension(self._shares(x), draws[:, self._first[:-1]])

    def gradient(self, x: Array, draws: Array, among: Array | None = None) -> Array:
        among = None if among is None else self._any(among)
        return self._function.gradient(self._shares(x), draws[:, self._first[:-1]], among)[self._task]

    def tangent(self, x: Array) -> tuple[float, Array]:
        constant, slope = self._function.tangent(self._shares(x))
        return constant, slope[self._task]

    def minorant(self, x: Array) -> tuple[float, Array]:
        constant, slope = self._function.minorant(self._shares(x))
        return constant, slope[self._task]

    def majorants(self, x: Array) -> list[tuple[float, Array]]:
        return [(constant, slope[self._task]) for constant, slope in self._function.majorants(self._shares(x))]

    def linearization(self, points: Sequence[Array] = ()) -> Linearization:
        form = self._function.linearization([self._shares(x) for x in points])
        first = np.append(self._first, self.size + 1 + np.arange(len(form.objective)))
        run, column = spans(first[form.rows.column], first[form.rows.column + 1])
        runs = form.rows.take(run)
        rows = IntervalMatrix(runs.n_rows, int(first[-1]), column, runs.start, runs.stop, runs.coefficient)
        return replace(form, linear=form.linear[self._task], rows=rows)
