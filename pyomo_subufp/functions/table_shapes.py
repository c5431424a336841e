"""Reading a table from any of the shapes users hold one in."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Mapping, Set
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array, integers, sum_by
from ..core.values import label, shown
from .item_table import BLOCK, DOUBLE_NOISE, DenseTable, Found, Table, floats

SINGLE_NOISE = 16 * float(np.finfo(np.float32).eps)
LEAST_DENSE_ENTRIES = 250_000  # a smaller matrix is listed entry by entry
LEAST_DENSITY = 0.3  # and so is one with a smaller share of nonzeros
TILE = 256  # the side of a square that is mirrored at once


def read_table(data: Any, what: str, sets: bool = False, signed: bool = False, may_be_dense: bool = True) -> Table:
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
                raise ValueError(f"{what}: task {shown(data.index[data.index.duplicated()][0])} has two rows")
        dense = floats(data, what)
        if dense.ndim != 2:
            raise ValueError(f"{what}: expected a mapping by task id, or a matrix with one row for each task")
        shape = dense.shape
        if may_be_dense and _is_dense(np.count_nonzero(dense), dense.size):
            return _checked(DenseTable.of(ids, items, dense), what, signed)
        (task, item) = np.nonzero(dense)
        value = dense[task, item]
    key = task * shape[1] + item
    if (key[1:] <= key[:-1]).any():
        key, slot = np.unique(key, return_inverse=True)
        task, item = np.divmod(key, max(shape[1], 1))
        value = sum_by(slot, value, len(key))
    table = Table(ids, items, int(shape[0]), int(shape[1]), task, item, value)
    table = _checked(table, what, signed).with_values(value)
    if may_be_dense and _is_dense(len(table.value), table.tasks * table.width):
        return DenseTable.of(ids, items, table.matrix)
    return table


def _is_dense(nonzeros: Any, size: int) -> bool:
    return size >= LEAST_DENSE_ENTRIES and nonzeros >= LEAST_DENSITY * size


def _checked(table: Table, what: str, signed: bool) -> Table:
    least = table.value.min(initial=0)
    if not np.isfinite([least, table.value.max(initial=0)]).all():
        table.require(np.isfinite(table.value), what, "finite")
    if least < 0 and not signed:
        table.require(table.value >= 0, what, "at least 0")
    return table


def _from_mapping(
    data: Mapping[Hashable, object], what: str, sets: bool
) -> tuple[list[Hashable], list[Hashable], Array, Array, Array]:
    number: dict[Hashable, int] = {}
    task = []
    item = []
    value = []
    for k, (name, row) in enumerate(data.items()):
        pairs: Iterable[tuple[Any, Any]]
        if hasattr(row, "items"):
            pairs = row.items()
        elif isinstance(row, (str, bytes)) or not isinstance(row, Iterable):
            raise ValueError(f"{what}: task {shown(name)} has {row!r}, but needs a collection of items")
        elif isinstance(row, Set):  # sorted, as the order of a set of strings changes from run to run
            pairs = ((key, 1) for key in sorted(row, key=repr))
        elif sets and getattr(row, "dtype", None) != np.dtype(bool):
            pairs = ((key, 1) for key in row)
        else:
            pairs = enumerate(row)
        for key, entry in pairs:
            if not isinstance(entry, (numbers.Number, np.bool_)):
                raise ValueError(
                    f"{what}: the entry for task {shown(name)} and item {shown(key)} is {entry!r}, not a number"
                )
            task.append(k)
            item.append(number.setdefault(label(key), len(number)))
            value.append(entry)
    return [label(name) for name in data], Found(number), integers(task), integers(item), floats(value, what)


def precision(values: Array) -> float:
    """How far arithmetic may have moved the entries. They count as made in float32 if it holds them, and only just."""
    uses_last_bits = False
    for part in np.array_split(values.ravel(), values.size // BLOCK + 1):
        with np.errstate(over="ignore"):
            single = part.astype(np.float32)
        if (single != part).any():
            return DOUBLE_NOISE
        uses_last_bits |= bool((single.view(np.uint32) & 0xF).any())
    return SINGLE_NOISE if uses_last_bits else DOUBLE_NOISE


def read_square(data: Any, what: str, signed: bool = False) -> Table:
    """A symmetric table whose items are its tasks."""
    table = read_table(data, what, signed=signed)
    if isinstance(table, DenseTable) and table.tasks == table.width and (order := _columns(table)) is not None:
        matrix = table.value if (order == table.item).all() else np.ascontiguousarray(table.value[:, order])
        return _mirrored(DenseTable.of(table.ids, table.ids, matrix), what)
    table = table.listed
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


def _columns(table: Table) -> Array | None:
    """Each task's column in a square matrix, if the labels match or the columns have none."""
    if table.ids is None or table.items is None:
        return table.item
    position = {name: k for k, name in enumerate(table.items)}
    if all(name in position for name in table.ids):
        return integers([position[name] for name in table.ids])
    return table.item if table.items == list(range(table.tasks)) else None


def _mirrored(table: DenseTable, what: str) -> Table:
    """Average the matrix, in place, with its transpose."""
    matrix = table.value
    noise = precision(matrix)
    allowed = 2 * noise * max(matrix.max(), -matrix.min())
    for top in range(0, table.tasks, TILE):
        for left in range(top, table.tasks, TILE):
            tile = matrix[top : top + TILE, left : left + TILE]
            image = matrix[left : left + TILE, top : top + TILE].T
            if (difference := np.abs(tile - image).max()) > allowed:
                table.require(np.abs(matrix - matrix.T) <= allowed, what, "equal to its mirror image")
            if difference:
                tile[:] = image[:] = (tile + image) / 2
    return replace(table, precision=noise)
