"""What if? Assigning to a block's `capacity` changes its limit, and rebuilds or refuses what was derived from it."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

from pyomo.environ import NonNegativeIntegers, NonNegativeReals
from pyomo.gdp.disjunct import DisjunctData

from ..core.numbers import Exact, plain
from ..core.values import amount, shown
from .labels import EdgeParam
from .pairwise import linear_form
from .parts import Limit

FORM = "_no_overlap_form"


class CapacityParam(EdgeParam):
    def store_values(self, new_values: Any, check: bool = True) -> None:
        """Assign to several edges, given as a mapping or as one number for all. On an error none is changed."""
        changes = {}
        for key, number in self._assignments(new_values).items():
            capacity = amount(number, f"{self.name}: the capacity of edge {shown(key)}")
            if _shown(capacity) != self._data[key]:
                changes[key] = capacity
        if changes:
            _change(self.parent_block(), changes)
            self._data.update({key: _shown(capacity) for key, capacity in changes.items()})


def _shown(capacity: Exact | None) -> float:
    return math.inf if capacity is None else plain(capacity)


def _change(block: Any, changes: dict[Hashable, Exact | None]) -> None:
    parts = block._parts
    numbers = parts.instance._data.edge_number
    edges = {key: int(numbers[parts.edge_position[key]]) for key in changes}
    for key, e in edges.items():
        if reason := obstacle(block, [parts.limits[e]]):
            raise ValueError(f"{block.name}: the capacity of edge {shown(key)} cannot be changed, since {reason}")
    before = block.instance
    for key, capacity in changes.items():
        parts.set_instance(block.instance._with_capacity(parts.edge_position[key], capacity))
    if (old := block.component(FORM)) is not None:
        try:
            form = linear_form(block)
        except ValueError:
            parts.set_instance(before)
            raise
        block.del_component(old)
        block.add_component(FORM, form)
        if not old.active:
            form.deactivate()
    for key, e in edges.items():
        constraint, _, load, total = block._parts.limits[e]
        constraint.set_value(load <= _shown(changes[key]))
        block._parts.limits[e] = Limit(constraint, constraint.expr, load, total)
    if block._parts.is_storage:
        _widen_heights(block, [capacity for capacity in changes.values() if capacity is not None])


def obstacle(block: Any, limits: list[Limit]) -> str | None:
    """Something that has the old data built in, and cannot be made anew without losing what the user did."""
    if (rectangles := block.component("rectangles")) is not None:
        return (
            f"{rectangles.name} was built from it. Change it first, or delete that block and restrict the heights again"
        )
    for constraint, expression, _, _ in limits:
        if constraint.parent_block() is None or constraint.expr is not expression:
            row = block._parts.capacity_limit.name
            return f"its row of {row} was rewritten or deleted. Change that row instead"
    above = block
    while above is not None:
        if isinstance(above, DisjunctData) and above.transformation_block is not None:
            return f"the Disjunct {above.name} was transformed. Change it before the transformation"
        above = above.parent_block()
    form = block.component(FORM)
    if form is not None and any(var.fixed or not var.is_binary() for var in form.below.values()):
        return f"the linear form of {block._parts.no_overlap.name} was edited. Change it before subufp.linearize"
    return None


def _widen_heights(block: Any, capacities: list[Exact]) -> None:
    """Give the heights the range and the domain that they would have had, where the user has left those alone."""
    parts = block._parts
    if (bound := plain(max(capacities, default=0))) > parts.height_bound:
        for height in parts.height.values():
            if height.ub == parts.height_bound:
                height.setub(bound)
        parts.height_bound = bound
    if block._integer and any(capacity.denominator != 1 for capacity in capacities):
        block._integer = False
        for height in parts.height.values():
            if height.domain is NonNegativeIntegers:
                height.domain = NonNegativeReals
