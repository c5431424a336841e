"""The user's labels as Pyomo indices. Pyomo flattens tuples, and an edge may be named in either direction."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.base.param import IndexedParam
from pyomo.core.expr.numvalue import NumericValue

from ..core.values import shown
from .edits import FrozenSet


def index_of(label: Hashable) -> Hashable:
    return label if type(label) in (int, str) else normalize_index(label)


def option_key(task: Hashable, k: int) -> Hashable:
    return (task, k) if type(task) in (int, str) else index_of((task, k))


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
    return FrozenSet(initialize=keys, dimen=dimension_of(keys, dimension), doc=doc)


def dimension_of(keys: Sequence[Hashable], default: int) -> int | None:
    lengths = {len(key) if isinstance(key, tuple) else 1 for key in keys} or {default}
    return lengths.pop() if len(lengths) == 1 else None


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

    def __contains__(self, index: Any) -> bool:
        return super().__contains__(self._stored(index))  # type: ignore[misc]


class EdgeParam(_ByEdge, IndexedParam):
    """Its entries are plain numbers, as those of any Param that is not mutable, and yet can be assigned to."""

    def _setitem_impl(self, index: Hashable, obj: Any, value: Any) -> Any:
        if not self._constructed:
            return super()._setitem_impl(index, obj, value)
        self.store_values({index: value})
        return self._data[index]

    def _assignments(self, new_values: Any) -> dict[Hashable, Any]:
        """The argument of `store_values` as numbers by key. It is a mapping, or one number for all."""
        given = new_values.items() if hasattr(new_values, "items") else [(key, new_values) for key in self]
        return {
            self._validate_index(key): value() if isinstance(value, NumericValue) else value for key, value in given
        }


class DemandParam(EdgeParam):
    """With one resource, its name may follow the task's. Assigning to it rebuilds the block."""

    def store_values(self, new_values: Any, check: bool = True) -> None:
        """Assign to several tasks with one rebuild. On an error none is changed."""
        block = self.parent_block()
        data = block.instance._data
        position = {key: k for k, key in enumerate(self.index_set())}
        tasks = dict(data.tasks)
        for key, number in self._assignments(new_values).items():
            resource, i = divmod(position[key], len(tasks))
            task = tasks[data.ids[i]]
            if data.resources and isinstance(task.demand, dict):
                number = task.demand | {data.resources[resource]: number}
            tasks[data.ids[i]] = replace(task, demand=number)
        block._assign_instance(block.instance._with_demands(tasks))

    def _stored(self, index: Any) -> Any:
        resources = self.parent_block()._parts.instance._data.resources
        if len(resources) == 1 and isinstance(index, tuple) and index[-1:] == (resources[0],):
            return index if IndexedParam.__contains__(self, index) else index_of(index[:-1])
        return index


class EdgeExpression(_ByEdge, IndexedExpression):
    pass


class EdgeConstraint(_ByEdge, IndexedConstraint):
    pass
