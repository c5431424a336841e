"""Reading a block with time windows in a time that does not depend on the number of possible starts.

Each task gets one integer column, its delay, and `start` and `end` are read as linear in that and in `x`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.environ import Binary, NonNegativeIntegers, Var

from ...core.arrays import Array, integers
from ...core.numbers import Approximate, as_typed, plain
from ...modeling.block_state import is_intact
from ...problem.windows import Windows
from .block_reader import BlockReader
from .columns import Columns, domain_of
from .objective_reader import ObjectiveReader
from .row_reader import RowList


class NeedsBinaries(Exception):
    """The model says something about the starts that one integer column cannot."""


def count_starts(block: BlockData) -> int:
    """The possible starts of all tasks of a UFP block with windows; 0 for any other block."""
    data = block.instance._data
    return len(data.options.task) if data.is_timeline and data.options and not block._parts.is_storage else 0


class WindowReader(BlockReader):
    """The rows of the problem hold only what each task takes wherever it starts. `Windows` checks the capacities."""

    def __init__(self, block: BlockData, columns: Columns) -> None:
        super().__init__(block, columns)
        parts, data = block._parts, self._data
        assert data.options is not None
        is_as_made = all(is_intact(*made) for made in parts.choices) and all(e.expr is made for e, made in parts.times)
        if not is_as_made or data.integer_times is None:
            raise NeedsBinaries
        self._starts = network = self._network
        self._time = data.integer_times
        self._option_variables = list(parts.option._data.values())
        self._first, self._count, self._is_taken = self._open_ranges(integers(data.options.first))
        self._check_even_spacing(data.options.task)
        self._delay_variables = Var(range(len(self._first)), domain=NonNegativeIntegers)
        self._delay_variables.construct()
        self._delay = integers(columns.of(self._delay_variables.values()))
        self._declare_stand_ins()
        layers = len(data.options.task) * np.arange(data.copies)[:, None]
        first, last = ((self._first + at + layers).ravel() for at in (0, np.maximum(self._count - 1, 0)))
        sink = network.sink[first]
        source = np.minimum(network.source[last], sink)
        self._network = replace(
            network, source=source, sink=sink, data=replace(network.data, demand=network.data.demand[first])
        )

    def _open_ranges(self, first: Array) -> tuple[Array, Array, Array]:
        """By task: the first start that the binaries' bounds allow, how many they do, and whether one is fixed at 1."""
        variables = self._option_variables
        is_open, is_fixed = np.ones(len(variables), bool), np.zeros(len(variables), bool)
        for k, var in enumerate(variables):
            if var._fixed or var._lb is not None or var._ub is not None or var._domain is not Binary:
                low, high, is_integer = domain_of(var)
                if not (is_integer and 0 <= low <= high <= 1):
                    raise NeedsBinaries
                is_open[k], is_fixed[k] = high, low
        taken = np.add.reduceat(is_fixed, first[:-1], dtype=np.int64)
        is_open = np.where(np.repeat(taken > 0, np.diff(first)), is_fixed, is_open)
        count = np.add.reduceat(is_open, first[:-1], dtype=np.int64)
        number = np.arange(len(variables))
        begin = np.minimum.reduceat(np.where(is_open, number, len(number)), first[:-1])
        end = np.maximum.reduceat(np.where(is_open, number + 1, 0), first[:-1])
        if (taken > 1).any() or (count < end - begin).any():
            raise NeedsBinaries
        return np.where(count > 0, begin, first[:-1]), count, taken > 0

    def _check_even_spacing(self, task: Array) -> None:
        begin, end = (self._time[nodes[: len(task)]] for nodes in (self._starts.source, self._starts.sink))
        is_same_task = np.diff(task) == 0
        if len(np.unique(np.append(np.diff(begin)[is_same_task], np.diff(end)[is_same_task]))) > 1:
            raise NeedsBinaries

    def _declare_stand_ins(self) -> None:
        parts = self.block._parts
        assert self._data.options is not None
        tasks = len(self._first)
        skipped = (self._first - self._data.options.first[:-1]).tolist()
        of_tasks = [*zip(parts.x.values(), self._delay_variables.values(), skipped, self._count.tolist())]
        for k, (expression, made) in enumerate(parts.times):
            x, delay, first, count = of_tasks[k % tasks]
            steps = max(count - 1, 0)
            delay.setub(steps)
            at, second, last = (as_typed(made.args[first + n].args[0]) for n in (0, min(steps, 1), steps))
            if last != at + steps * (second - at) or Approximate in map(type, (at, second, last)):
                raise NeedsBinaries
            self._columns.stand_ins[id(expression)] = at * x + (second - at) * delay

    def claimed(self) -> Iterator[ConstraintData]:
        yield from super().claimed()
        yield from (row for row, _ in self.block._parts.choices)

    def starts_in_rows(self, rows: RowList) -> int:
        """The entries that `start` and `end` would make of binaries. Raises if the model uses those, or a load."""
        parts = self.block._parts
        hidden = {id(parts.option), *(id(flow.parent_component()) for flow in parts.flows[:1])}
        if any(var is not None and id(var.parent_component()) in hidden for var in self._columns.variables):
            raise NeedsBinaries
        count = dict(zip(self._delay.tolist(), self._count.tolist()))
        return sum(count.get(j, 0) for columns in rows.columns for j in columns)

    def rewrite(self, rows: RowList, goal: ObjectiveReader) -> None:
        """A rejected task has no delay, and no resource gives more work than it has over the whole timeline."""
        parts = self.block._parts
        tasks = self.task_columns.tolist()
        for (source, _), x, delay, count, is_taken in zip(
            parts.choices, tasks, self._delay.tolist(), self._count.tolist(), self._is_taken
        ):
            if is_taken or not count:
                rows.add(source, [x], [-1 if count else 1], -1 if count else 0)
            elif count > 1:
                rows.add(source, [delay, x], [1, 1 - count], 0)
        network, time = self._starts, self._time
        size = (time[network.sink[self._first]] - time[network.source[self._first]]).astype(object)
        demands = self._network.demand.reshape(network.resources, -1)
        for demand, capacity in zip(demands, (network.capacity + network.slack).reshape(network.resources, -1)):
            work, most = (
                (demand.astype(object) * size).tolist(),
                int(capacity.astype(object) @ np.diff(time).astype(object)) if len(capacity) else 0,
            )
            if sum(work) > most:
                rows.add(parts.capacity_limit, [x for x, a in zip(tasks, work) if a], [a for a in work if a], most)

    def windows(self) -> Windows:
        is_open = self._count > 0
        return Windows(
            network=self._starts,
            time=self._time,
            task=np.flatnonzero(is_open),
            first=self._first[is_open],
            count=self._count[is_open],
            owner=self.task_columns[is_open],
            delay=self._delay[is_open],
        )

    def read_start(self, x: Array, value_of: Callable[[VarData], Any]) -> None:
        """An accepted task without a start takes its first."""
        for task, delay, first, count in zip(
            self.task_columns, self._delay, self._first.tolist(), self._count.tolist()
        ):
            given = (value_of(var) or 0 for var in self._option_variables[first : first + count])
            late = next((k for k, is_on in enumerate(given) if is_on > 0.5), None)
            if value_of(self._columns.variables[task]) is None:
                x[task] = late is not None
            x[delay] = (late or 0) * (x[task] > 0.5)

    def derived_values(self, x: Array) -> Iterator[tuple[VarData, float]]:
        is_chosen = np.zeros(len(self._option_variables), bool)
        is_chosen[self.windows().chosen_starts(x)] = True
        if self._flows:
            yield from zip(self._flows, map(plain, self._data.exact_loads(is_chosen)))
        yield from zip(self._option_variables, integers(is_chosen).tolist())
