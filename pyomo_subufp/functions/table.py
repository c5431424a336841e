"""A task-by-item table of non-negative numbers, from any of the shapes users hold one in."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Mapping, Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, integers, offsets, sum_by
from ..network.graphs import label

DOUBLE_NOISE = 1e-9
SINGLE_NOISE = 16 * float(np.finfo(np.float32).eps)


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

    def with_values(self, value: Array) -> Table:
        kept = value != 0
        return replace(self, task=self.task[kept], item=self.item[kept], value=value[kept])

    def require(self, good: Array, what: str, rule: str) -> None:
        """Name the first entry that is not `good`."""
        if not good.all():
            k = int(np.argmin(good))
            task = _name(self.ids, self.task[k])
            item = _name(self.items, self.item[k])
            raise ValueError(
                f"{what}: the entry for task {task!r} and item {item!r} is {self.value[k]}, but must be {rule}"
            )

    def per_item(self, given: Any, what: str, infinite: bool = False) -> Array:
        """One non-negative number for each item, from None (ones), a number, a mapping or a sequence."""
        names = range(self.width) if self.items is None else self.items
        if given is None or isinstance(given, numbers.Real):
            given = [1 if given is None else given] * self.width
        elif hasattr(given, "items"):
            given = dict(given.items())
            if missing := [name for name in names if name not in given]:
                raise ValueError(f"{what}: there is none for item {missing[0]!r}")
            given = [given[name] for name in names]
        elif isinstance(self.items, _Found):
            given = list(given)
            if stray := [name for name in names if not isinstance(name, int) or not 0 <= name < len(given)]:
                raise ValueError(f"{what}: item {stray[0]!r} is no position in the sequence; give a mapping by item")
            given = [given[name] for name in names]
        values = floats(given, what)
        if values.shape != (self.width,):
            raise ValueError(f"{what}: expected {self.width} numbers, one for each item, but got shape {values.shape}")
        for k in np.flatnonzero(~(values >= 0) | (np.isinf(values) & (not infinite))).tolist():
            raise ValueError(f"{what}: item {names[k]!r} has {values[k]}, but must be finite and not negative")
        return values


class _Found(list[Hashable]):
    """Items in the order they were met, which means nothing to the user."""


def _name(labels: list[Hashable] | None, k: int) -> Hashable:
    return int(k) if labels is None else labels[k]


def floats(data: Any, what: str) -> Array:
    try:
        return np.array(data, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what}: expected numbers ({error})") from None


def read_table(data: Any, what: str, sets: bool = False, signed: bool = False) -> Table:
    """Read a mapping by task, a DataFrame, or a dense or sparse matrix.

    A mapping's values are mappings by item, sets of items, or sequences: of items if `sets`, else of numbers.
    """
    ids = items = None
    if hasattr(data, "tocoo"):
        entries = data.tocoo()
        shape = entries.shape
        task = integers(entries.row)
        item = integers(entries.col)
        value = floats(entries.data, what)
    elif hasattr(data, "items") and not hasattr(data, "columns"):
        ids, items, task, item, value = _from_mapping(dict(data.items()), what, sets)
        shape = len(ids), len(items)
    else:
        if hasattr(data, "columns"):
            ids = [label(name) for name in data.index]
            items = [label(name) for name in data.columns]
            if data.index.has_duplicates:
                raise ValueError(f"{what}: task {data.index[data.index.duplicated()][0]!r} has two rows")
        dense = floats(data, what)
        if dense.ndim != 2:
            raise ValueError(f"{what}: expected a mapping by task id, or a matrix with one row for each task")
        shape = dense.shape
        (task, item) = np.nonzero(dense)
        value = dense[task, item]
    key, slot = np.unique(task * shape[1] + item, return_inverse=True)
    task, item = np.divmod(key, max(shape[1], 1))
    table = Table(ids, items, int(shape[0]), int(shape[1]), task, item, sum_by(slot, value, len(key)))
    table.require(np.isfinite(table.value), what, "finite")
    table.require((table.value >= 0) | signed, what, "at least 0")
    return table.with_values(table.value)


def _from_mapping(data: Mapping[Any, Any], what: str, sets: bool) -> tuple[list[Any], list[Any], Array, Array, Array]:
    number: dict[Hashable, int] = {}
    task = []
    item = []
    value = []
    for k, (name, row) in enumerate(data.items()):
        pairs: Iterable[tuple[Any, Any]]
        if hasattr(row, "items"):
            pairs = row.items()
        elif isinstance(row, (str, bytes)) or not isinstance(row, Iterable):
            raise ValueError(f"{what}: task {name!r} has {row!r}, but needs a collection of items")
        elif isinstance(row, Set):  # sorted, as the order of a set of strings changes from run to run
            pairs = ((key, 1) for key in sorted(row, key=repr))
        elif sets and getattr(row, "dtype", None) != np.dtype(bool):
            pairs = ((key, 1) for key in row)
        else:
            pairs = enumerate(row)
        for key, entry in pairs:
            if not isinstance(entry, (numbers.Number, np.bool_)):
                raise ValueError(f"{what}: the entry for task {name!r} and item {key!r} is {entry!r}, not a number")
            task.append(k)
            item.append(number.setdefault(label(key), len(number)))
            value.append(entry)
    return [label(name) for name in data], _Found(number), integers(task), integers(item), floats(value, what)


def precision(values: Array) -> float:
    """How far arithmetic may have moved the entries. They count as made in float32 if it holds them, and only just."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    uses_last_bits = (single.view(np.uint32) & 0xF).any()
    return SINGLE_NOISE if uses_last_bits and (single == values).all() else DOUBLE_NOISE


def read_square(data: Any, what: str, signed: bool = False) -> Table:
    """A symmetric table whose items are its tasks."""
    table = read_table(data, what, signed=signed)
    item = table.item
    if table.ids is not None and table.items is not None:
        position = {name: k for k, name in enumerate(table.ids)}
        if all(name in position for name in table.items):
            item = integers([position[name] for name in table.items])[item]
        elif list(table.items) != list(range(table.tasks)):
            raise ValueError(f"{what}: {next(name for name in table.items if name not in position)!r} has no row")
    elif table.tasks != table.width:
        raise ValueError(f"{what}: the matrix must be square, not {table.tasks} by {table.width}")
    n = table.tasks
    key, slot = np.unique(np.concatenate([table.task * n + item, item * n + table.task]), return_inverse=True)
    half = sum_by(slot[: len(item)], table.value, len(key))
    mean = sum_by(slot, np.tile(table.value, 2), len(key)) / 2
    square = Table(table.ids, table.ids, n, n, *np.divmod(key, max(n, 1)), half)
    square.require(
        np.abs(half - mean) <= precision(table.value) * np.abs(mean).max(initial=0), what, "equal to its mirror image"
    )
    return replace(square.with_values(mean), precision=precision(table.value))
