"""The user's labels as Pyomo indices. Pyomo flattens tuples, and an edge may be named in either direction."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.base.param import IndexedParam

from ..network.graphs import shown
from .edits import FrozenSet


def index_of(label: Hashable) -> Hashable:
    return label if type(label) in (int, str) else normalize_index(label)


def indices_of(labels: Sequence[Hashable], what: str) -> list[Hashable]:
    keys = [index_of(label) for label in labels]
    if len(set(keys)) < len(keys):
        seen: dict[Hashable, Hashable] = {}
        for key, label in zip(keys, labels):
            if seen.setdefault(key, label) != label:
                raise ValueError(
                    f"{what} {shown(seen[key])} and {shown(label)} become one index when Pyomo flattens tuples"
                )
    return keys


def ordered_set(keys: Sequence[Hashable], doc: str, dimension: int = 1) -> FrozenSet:
    """A Set of flattened keys, which can be frozen; `dimension` is used if there are none."""
    lengths = {len(key) if isinstance(key, tuple) else 1 for key in keys} or {dimension}
    return FrozenSet(initialize=keys, dimen=lengths.pop() if len(lengths) == 1 else None, doc=doc)


class _ByEdge:
    """Lets an edge be named against its stored direction."""

    parent_block: Any

    def _stored(self, index: Any) -> Any:
        try:
            return self.parent_block()._parts.turned_edges.get(index_of(index), index)
        except TypeError:  # a slice
            return index

    def _validate_index(self, index: Any) -> Any:
        return super()._validate_index(self._stored(index))  # type: ignore[misc]

    def put(self, key: Hashable, value: Any) -> Any:
        """Add the entry of a key that is known to be right, and return it."""
        return self._setitem_when_not_present(key, value)  # type: ignore[attr-defined]

    def __contains__(self, index: Any) -> bool:
        return super().__contains__(self._stored(index))  # type: ignore[misc]


class EdgeParam(_ByEdge, IndexedParam):
    def fill(self, entries: Iterable[tuple[Hashable, float]]) -> None:
        """Construct it from entries that are known to be right, which spares Pyomo's check of each."""
        self.construct()
        self._data.update(entries)


class DemandParam(EdgeParam):
    """With one resource, its name may follow the task's."""

    def _stored(self, index: Any) -> Any:
        resources = self.parent_block()._parts.instance._data.resources
        if len(resources) == 1 and isinstance(index, tuple) and index[-1:] == (resources[0],):
            return index if IndexedParam.__contains__(self, index) else index_of(index[:-1])
        return index


class EdgeExpression(_ByEdge, IndexedExpression):
    pass


class EdgeConstraint(_ByEdge, IndexedConstraint):
    pass
