"""A solver object's memory of its last solve, by the model's variables and constraints, so that it survives edits."""

from __future__ import annotations

import weakref
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array, integers
from ..engine.warm_memory import Memory
from .reading.model_reader import ModelReader


class WarmStart:
    """It holds nothing of the model but weak references and numbers. A copy or a pickle of it is empty."""

    def __init__(self) -> None:
        self._model: weakref.ref[Any] | None = None
        self._memory = Memory()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return WarmStart, ()

    def keep(self, reader: ModelReader, memory: Memory) -> None:
        self._model = weakref.ref(reader.model)
        self._memory = memory
        self._variables, self._rows = _identities(reader)
        self._links = _links(reader)

    def recall(self, reader: ModelReader) -> Memory:
        """The memory in the columns and rows of a new reading. What is new starts from zero.

        An `id` may have passed to a new object. That costs no more than a poor hint.
        """
        if self._model is None or self._model() is not reader.model:
            return Memory()
        memory = self._memory
        variables, rows = _identities(reader)
        column, row = _positions(variables, self._variables), _positions(rows, self._rows)

        def moved(values: Array, position: Array) -> Array:
            return np.append(values, 0.0)[position]

        return replace(
            memory,
            points=[reader.problem.rounded(moved(x, column)) for x in memory.points],
            lp_point=None if memory.lp_point is None else moved(memory.lp_point, column),
            dual=None if memory.dual is None else moved(memory.dual, row),
            link_prices=memory.link_prices if self._links == _links(reader) else (),
        )


def _identities(reader: ModelReader) -> tuple[Array, Array]:
    """For each column and each exact row, the `id` of its variable or constraint; 0 if it has none."""
    variables = (reader.variable(j) for j in range(reader.problem.n_cols))
    return integers([0 if var is None else id(var) for var in variables]), integers([*map(id, reader.row_sources)])


def _positions(new: Array, old: Array) -> Array:
    """Where each of the new identities first stands among the old ones, or -1."""
    known, first = np.unique(np.append(old, np.iinfo(np.int64).max), return_index=True)
    at = np.searchsorted(known, new)
    return np.where((known[at] == new) & (new != 0), first[at], -1)


def _links(reader: ModelReader) -> list[Any]:
    return [block_reader.block.instance._data.links for block_reader in reader.any_route_readers]
