"""The user's labels as Pyomo indices. Pyomo flattens tuples, and an edge may be named in either direction."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

from pyomo.common.modeling import NOTSET
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.base.var import IndexedVar

from ..core.values import shown
from ..network.instance_data import InstanceData
from .guards import FrozenSet
from .rules import signature


def index_of(label: Hashable) -> Hashable:
    return label if type(label) in (int, str) else normalize_index(label)


def option_key(task: Hashable, k: int) -> Hashable:
    return (task, k) if type(task) in (int, str) else index_of((task, k))


def option_meanings(data: InstanceData) -> dict[Hashable, Hashable]:
    """By the key of each option, its task's key and its routes."""
    by_task = zip(map(index_of, data.ids), data.options.by_task() if data.options is not None else ())
    return {option_key(task, k): (task, option) for task, options in by_task for k, option in enumerate(options)}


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


class ByEdge:
    """Lets an edge be named against its stored direction."""

    parent_block: Any

    def _stored(self, index: Hashable) -> Hashable:
        try:
            return self.parent_block()._parts.turned_edges.get(index_of(index), index)
        except TypeError:  # a slice
            return index

    def _validate_index(self, index: Hashable) -> Hashable:
        return super()._validate_index(self._stored(index))  # type: ignore[misc]

    def __contains__(self, index: Hashable) -> bool:
        return super().__contains__(self._stored(index))  # type: ignore[misc]


class EdgeExpression(ByEdge, IndexedExpression):
    pass


class EdgeConstraint(ByEdge, IndexedConstraint):
    pass


class TaskVar(IndexedVar):
    """Remembers what was done to all of its entries at once, as by `x.fix(1)`, so that new entries get that too."""

    def __init__(self, *index: Any, **options: Any) -> None:
        super().__init__(*index, **options)
        self._for_all: dict[str, dict[str, Any]] = {}

    def fix(self, value: object = NOTSET, skip_validation: bool = False) -> None:
        super().fix(value, skip_validation)
        self._for_all["fix"] = {} if value is NOTSET else {"_fixed": True, "_value": value}

    def unfix(self) -> None:
        super().unfix()
        self._for_all["fix"] = {}

    def setlb(self, value: object) -> None:
        super().setlb(value)
        self._for_all["setlb"] = {"_lb": value}

    def setub(self, value: object) -> None:
        super().setub(value)
        self._for_all["setub"] = {"_ub": value}

    def shared_settings(self) -> dict[str, object]:
        """The attributes for a new entry. A setting that has since been undone for every entry no longer counts."""

        def holds(setting: dict[str, object]) -> bool:
            return not self._data or any(
                all(signature(getattr(var, n)) == signature(v) for n, v in setting.items()) for var in self.values()
            )

        self._for_all = {name: setting for name, setting in self._for_all.items() if holds(setting)}
        return {name: value for setting in self._for_all.values() for name, value in setting.items()}
