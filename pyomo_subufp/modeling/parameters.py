"""A block's `capacity`, `demand` and `profit`. Assigning to any of them changes the block's `instance`."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.param import IndexedParam, ParamData
from pyomo.core.expr.numvalue import NumericValue

from ..core.numbers import plain
from ..core.values import amount, real, shown
from .indices import ByEdge, index_of
from .readings import is_listening, note_reading


class DataParam(IndexedParam):
    """Its entries are plain numbers, as those of any Param that is not mutable, and yet can be assigned to."""

    quantity: str  # the block's name for it
    owner: str  # what an entry belongs to

    def __getitem__(self, index: Hashable) -> ParamData:
        found = IndexedComponent.__getitem__(self, index)
        if isinstance(found, (int, float)) and is_listening():
            note_reading(self.parent_block(), self.quantity, self._validate_index(index))
        return found

    def _setitem_impl(self, index: Hashable, obj: object, value: object) -> Any:
        self.store_values({index: value})
        return self._data[index]

    def store_values(self, new_values: object, check: bool = True) -> None:
        """Assign to several entries, given as a mapping or as one number for all. On an error none is changed."""
        changes = {}
        for index, value in (
            new_values.items() if hasattr(new_values, "items") else dict.fromkeys(self, new_values).items()
        ):
            key, value = self._validate_index(index), value() if isinstance(value, NumericValue) else value
            exact = amount(value, f"the {self.quantity} of {self.owner} {shown(key)}")
            if exact is None and self.quantity == "demand":
                raise ValueError(f"the demand of task {shown(key)} is infinite")
            if (number := math.inf if exact is None else plain(exact)) != self._data[key] or number != value:
                changes[key] = value, number
        if changes:
            self.parent_block()._parts.assign(self.parent_block(), self, changes)


class CapacityParam(ByEdge, DataParam):
    quantity, owner = "capacity", "edge"


class DemandParam(DataParam):
    """With one resource, its name may follow the task's."""

    quantity, owner = "demand", "task"

    def _validate_index(self, index: Any) -> Hashable:
        resources = self.parent_block()._parts.instance._data.resources
        has_resource = isinstance(index, tuple) and len(resources) == 1 and index[-1:] == (resources[0],)
        return super()._validate_index(index_of(index[:-1]) if has_resource and index not in self else index)


class ProfitParam(IndexedParam):
    """An ordinary mutable Param, which also keeps the block's `instance` up to date."""

    def _validate_value(
        self, index: object, value: object, validate_domain: bool = True, data: ParamData = None
    ) -> None:
        super()._validate_value(index, value, validate_domain, data)
        key = data.index() if data is not None else index
        block = self.parent_block()
        if math.isinf(real(value, f"the profit of task {shown(key)}")):
            raise ValueError(f"the profit of task {shown(key)} is infinite")
        if key in self.index_set():
            instance = block._parts.instance = block._parts.instance._with_profit(self.index_set().ord(key) - 1, value)
            object.__setattr__(block, "instance", instance)

    def store_values(self, new_values: Any, check: bool = True) -> None:
        super().store_values(new_values, check=True)
