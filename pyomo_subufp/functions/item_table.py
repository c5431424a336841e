"""A task-by-item table of non-negative numbers: its nonzero entries, or a dense matrix."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, offsets
from ..core.values import shown

DOUBLE_NOISE = 1e-9
BLOCK = 2**16  # entries of a dense table that are worked on at once, so that they stay in the cache
LANES = 8  # entries of a dense row that take as long as one of a list

Formula = Callable[[Any, Any, Array], Array]  # of tasks, items and values, which may have to be broadcast


@dataclass(frozen=True, eq=False)
class Table:
    """The nonzero entries, sorted by task. `ids` and `items` are None where the data had no labels."""

    ids: list[Hashable] | None
    items: list[Hashable] | None
    tasks: int
    width: int
    task: Array
    item: Array
    value: Array
    precision: float = DOUBLE_NOISE  # of a square table's entries, as a share of the largest

    @cached_property
    def start(self) -> Array:
        return offsets(self.task, self.tasks)

    def by_task(self, per_entry: Array) -> Array:
        return np.bincount(self.task, per_entry, self.tasks).astype(float)

    def by_item(self, per_entry: Array) -> Array:
        return np.bincount(self.item, per_entry, self.width).astype(float)

    @property
    def evaluation_steps(self) -> float:
        """The cost of a pass over one task's entries."""
        return self.value.size / max(self.tasks, 1)

    @property
    def listed(self) -> Table:
        """The same table as a list of entries."""
        return self

    @property
    def matrix(self) -> Array:
        matrix = np.zeros((self.tasks, self.width))
        matrix[self.task, self.item] = self.value
        return matrix

    def task_sums(self, formula: Formula, among: Array | None = None) -> Array:
        """For each task, the sum of a formula that is 0 at 0. Only tasks in the mask `among` need be right."""
        return self.by_task(formula(self.task, self.item, self.value))

    def item_totals(self, x: Array) -> Array:
        """For each item, the sum of its values times their tasks' `x`."""
        return self.by_item(self.value * x[self.task])

    def scaled(self, per_item: Array) -> Table:
        """The table with each item's values multiplied by its own factor."""
        return self if (per_item == 1).all() else self.with_values(self.value * per_item[self.item])

    def with_values(self, value: Array) -> Table:
        kept = value != 0
        return replace(self, task=self.task[kept], item=self.item[kept], value=value[kept])

    def require(self, good: Array, what: str, rule: str) -> None:
        """Name the first entry that is not `good`."""
        if not good.all():
            k = int(np.argmin(good))
            task, item = self._place(k)
            raise ValueError(
                f"{what}: the entry for task {shown(_name(self.ids, task))} and item {shown(_name(self.items, item))} "
                f"is {self.value.flat[k]}, but must be {rule}"
            )

    def _place(self, k: int) -> tuple[int, int]:
        return self.task[k], self.item[k]

    def per_item(self, given: Any, what: str, infinite: bool = False) -> Array:
        """One non-negative number for each item, from None (ones), a number, a mapping or a sequence."""
        names = range(self.width) if self.items is None else self.items
        if given is None or isinstance(given, numbers.Real):
            given = [1 if given is None else given] * self.width
        elif hasattr(given, "items"):
            given = dict(given.items())
            if missing := [name for name in names if name not in given]:
                raise ValueError(f"{what}: there is none for item {shown(missing[0])}")
            given = [given[name] for name in names]
        elif isinstance(self.items, Found):
            given = list(given)
            if stray := [name for name in names if not isinstance(name, int) or not 0 <= name < len(given)]:
                raise ValueError(
                    f"{what}: item {shown(stray[0])} is no position in the sequence; give a mapping by item"
                )
            given = [given[name] for name in names]
        values = floats(given, what)
        if values.shape != (self.width,):
            raise ValueError(f"{what}: expected {self.width} numbers, one for each item, but got shape {values.shape}")
        for k in np.flatnonzero(~(values >= 0) | (np.isinf(values) & (not infinite))).tolist():
            raise ValueError(f"{what}: item {shown(names[k])} has {values[k]}, but must be finite and not negative")
        return values


class DenseTable(Table):
    """`value` is the whole matrix. `task` is a column and `item` a row, so that formulas over entries broadcast."""

    @classmethod
    def of(cls, ids: list[Hashable] | None, items: list[Hashable] | None, matrix: Array) -> DenseTable:
        tasks, width = matrix.shape
        return cls(ids, items, tasks, width, np.arange(tasks)[:, None], np.arange(width), matrix)

    @cached_property
    def listed(self) -> Table:
        task, item = np.nonzero(self.value)
        return Table(self.ids, self.items, self.tasks, self.width, task, item, self.value[task, item], self.precision)

    @property
    def evaluation_steps(self) -> float:
        return self.width / LANES

    @property
    def matrix(self) -> Array:
        return self.value

    def blocks(self, among: Array | None = None) -> Iterator[tuple[Array, Array]]:
        """A few tasks at a time of those in the mask, with their rows."""
        tasks = np.arange(self.tasks) if among is None else np.flatnonzero(among)
        height = max(BLOCK // self.width, 1)
        for at in range(0, len(tasks), height):
            batch = tasks[at : at + height]
            yield (
                batch,
                self.value[batch[0] : batch[-1] + 1] if batch[-1] - batch[0] < len(batch) else self.value[batch],
            )

    def by_task(self, per_entry: Array) -> Array:
        return per_entry.sum(axis=1, dtype=float)

    def by_item(self, per_entry: Array) -> Array:
        return per_entry.sum(axis=0, dtype=float)

    def task_sums(self, formula: Formula, among: Array | None = None) -> Array:
        sums = np.zeros(self.tasks)
        for tasks, rows in self.blocks(among):
            sums[tasks] = formula(tasks[:, None], slice(None), rows).sum(axis=1)
        return sums

    def item_totals(self, x: Array) -> Array:
        totals = np.zeros(self.width)
        for tasks, rows in self.blocks(x != 0):
            totals += np.einsum("i,ij->j", x[tasks].astype(float), rows)
        return totals

    def with_values(self, value: Array) -> Table:
        return replace(self, value=value)

    def _place(self, k: int) -> tuple[int, int]:
        return divmod(k, self.width)


class Found(list[Hashable]):
    """Items in the order they were met, which means nothing to the user."""


def _name(labels: list[Hashable] | None, k: int) -> Hashable:
    return int(k) if labels is None else labels[k]


def floats(data: object, what: str) -> Array:
    try:
        return np.array(data, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what}: expected numbers ({error})") from None
