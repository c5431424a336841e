"""Reading a block whose tasks have listed options. Each option becomes a task of the problem.

`x[task]` is replaced by the sum of the task's options in every row and in the objective. A search can then add,
drop or swap an option in one step, and a packing model stays one. In SAP each option has a height of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from ...core.arrays import Array, integers
from ...core.interval_matrix import IntervalMatrix
from ...core.numbers import Exact, as_typed
from ...functions.over_options import OverOptions
from ...modeling.block_state import is_intact
from ...modeling.no_overlap import highest_heights
from ...network.network import Network
from ...network.options import Options
from ...problem.problem_data import Auxiliary, ProblemBlock, Term
from .block_reader import BlockReader
from .columns import domain_of
from .height_rows import HeightRows
from .objective_reader import ObjectiveReader
from .row_reader import RowList

WithFunction = TypeVar("WithFunction", Term, Auxiliary)


class OptionReader(BlockReader):
    """If a row of `one_option` is deactivated or rewritten, all of them are read as ordinary rows instead."""

    @property
    def _options(self) -> Options:
        assert self._data.options is not None
        return self._data.options

    def _loading_columns(self) -> Array:
        parts = self.block._parts
        self._choice_rows = [row for row, _ in parts.choices] if all(is_intact(*m) for m in parts.choices) else []
        self._sums: dict[int, list[int]] = {}  # by the column of an x that is replaced
        self._may_rise = np.zeros(
            len(self._options.task), bool
        )  # by option: whether its height may pass its own bottleneck
        return self._binary_columns(parts.option.values())

    def claimed(self) -> Iterator[ConstraintData]:
        yield from super().claimed()
        yield from self._choice_rows

    def _options_of(self, i: int) -> list[int]:
        return self.x[self._options.first[i] : self._options.first[i + 1]].tolist()

    def _height_columns(self, heights: list[VarData]) -> Array:
        """The user's height is that of the task's first option."""
        if heights and not self._choice_rows:
            raise ValueError(
                f"{self.block._parts.no_overlap.name} needs one_option, which was deactivated or rewritten"
            )
        columns = []
        for i, (var, column) in enumerate(zip(heights, self._columns.of(heights))):
            if count := len(self._options.of_task(i)):
                columns += [column, *self._columns.add_private(count - 1, domain_of(var)).tolist()]
        return integers(columns)

    def rewrite(self, rows: RowList, goal: ObjectiveReader) -> None:
        self._idle_heights: list[int] = []  # of the tasks without any option
        self._copies: list[tuple[int, int, int]] = []  # an option, a column of the user's, and the option's copy of it
        if self._stores:
            self._rewrite_heights(rows, goal)
        for i, (var, source) in enumerate(zip(self.block._parts.x.values(), self._choice_rows)):
            column, options = int(self.task_columns[i]), self._options_of(i)
            low, high, _ = domain_of(var)
            if not options:
                rows.add(source, [column], [1], 0)
            elif low < high:
                self._sums[column] = options
            if len(options) > high:
                rows.add(source, options, [1] * len(options), int(high))
            if low > 0:
                rows.add(source, options, [-1] * len(options), -1)
        for k, columns in enumerate(rows.columns):
            if not self._sums.keys().isdisjoint(columns):
                rows.rewrite(k, self._over_options(zip(columns, rows.coefficients[k])), rows.limits[k])
        goal.gains = self._over_options(goal.gains.items())
        goal.terms = [self._function_over_options(term) for term in goal.terms]
        rows.auxiliaries = [self._function_over_options(auxiliary) for auxiliary in rows.auxiliaries]

    def _over_options(self, entries: Any) -> dict[int, Exact]:
        total: dict[int, Exact] = {}
        for column, coefficient in entries:
            for j in self._sums.get(column, (column,)):
                total[j] = total[j] + coefficient if j in total else coefficient
        return {j: coefficient for j, coefficient in total.items() if coefficient}

    def _function_over_options(self, term: WithFunction) -> WithFunction:
        if self._sums.keys().isdisjoint(term.columns.tolist()):
            return term
        columns = [self._sums.get(j, [j]) for j in term.columns.tolist()]
        task = np.repeat(np.arange(len(columns)), [len(options) for options in columns])
        return replace(term, function=OverOptions(term.function, task), columns=np.concatenate(columns))

    def _rewrite_heights(self, rows: RowList, goal: ObjectiveReader) -> None:
        """Make every row on a height hold for the height of the chosen option."""
        assert self._rectangles is not None
        parts = self.block._parts
        heights = list(parts.height.values())
        own = self._columns.of(heights)
        binaries = [self._options_of(i) for i in range(len(heights))]
        on_heights = HeightRows(rows, goal, self._columns, own, self.task_columns.tolist(), binaries)
        of_option, of_task = highest_heights(self._data, self.block._lifted())
        for i, var in enumerate(heights):
            if not (options := self._options.of_task(i)):
                self._idle_heights.append(own[i])
                continue
            for k in options:
                most, room = of_task[i], of_option[k]
                self._may_rise[k] = on_heights.is_raised[i] or room < as_typed(max(domain_of(var)[0], 0))
                if self._may_rise[k] and room < most:
                    rows.add(parts.no_overlap, [int(self._rectangles[k]), int(self.x[k])], [1, most - room], most)
            of_options = self._rectangles[options[0] : options[-1] + 1].tolist()
            copies = on_heights.apply_to_options(i, of_options, parts.no_overlap)
            self._copies += [(options[k], original, copy) for k, original, copy in copies]

    @property
    def zero_columns(self) -> Array:
        return integers([*self._sums, *self._idle_heights])

    def _ceilings(self, network: Network) -> Array:
        own = self._data.narrowest(network.capacity, network.data.ceiling)
        highest = np.zeros(self._options.tasks, np.int64)
        np.maximum.at(highest, self._options.task, own - network.demand)
        return np.where(self._may_rise, np.maximum(highest[self._options.task] + network.demand, own), own)

    def problem_block(self, first_row: int) -> ProblemBlock:
        is_required = np.array([domain_of(var)[0] > 0 for var in self.block._parts.x.values()], bool)
        time = None
        if self._data.is_timeline and self._choice_rows and self._rectangles is None:
            time = self._data.integer_times
            time = np.arange(len(self._data.nodes)) if time is None else time
        return replace(super().problem_block(first_row), task=self._options.task, is_required=is_required, time=time)

    @property
    def bag_rows(self) -> list[ConstraintData]:
        return [*super().bag_rows, *self._choice_rows]

    def acceptance(self, n_cols: int) -> IntervalMatrix:
        columns = [self._sums.get(j, [j]) for j in self.task_columns.tolist()]
        task = np.repeat(np.arange(len(columns)), integers([len(of_task) for of_task in columns]))
        return IntervalMatrix.of_entries(len(columns), n_cols, task, integers([*chain(*columns)]), 0 * task + 1)

    def read_start(self, x: Array, value_of: Callable[[VarData], Any]) -> None:
        """An accepted task without an option takes its first, and a rejected one gives up any that it has."""
        for i, var in enumerate(self.block._parts.x.values() if self._choice_rows else ()):
            options = self._options_of(i)
            if (is_on := value_of(var)) is not None and options and (is_on > 0.5) != (x[options].max() > 0.5):
                x[options] = 0
                x[options[0]] = is_on > 0.5
        if self._rectangles is not None:
            first = integers(self._options.first)[self._options.task]
            x[self._rectangles] = x[self._rectangles[first]] * (self._may_rise | (x[self.x] > 0.5))
        for _, original, copy in self._copies:
            x[copy] = x[original]

    def take_chosen_copies(self, values: Array) -> None:
        for option, original, copy in self._copies:
            if values[self.x[option]] > 0.5:
                values[original] = values[copy]

    def _chosen_options(self, x: Array) -> Array:
        """For each task, the number of its option in a solution; or -1."""
        taken = np.flatnonzero(x[self.x[: len(self._options.task)]] > 0.5)
        number = np.full(self._options.tasks, -1)
        number[self._options.task[taken]] = taken
        return number

    def _heights(self, x: Array) -> Array:
        assert self._rectangles is not None
        first = integers(self._options.first)
        number = self._chosen_options(x)
        number = np.where(np.diff(first) == 0, -1, np.where(number < 0, first[:-1], number))
        return np.append(x[self._rectangles], 0)[number]

    def derived_values(self, x: Array) -> Iterator[tuple[VarData, float]]:
        yield from super().derived_values(x)
        if self._choice_rows:
            yield from zip(self.block._parts.x.values(), integers(self._chosen_options(x) >= 0).tolist())
