"""What a rebuild of a block does to the rest of the model.

Most of that follows by itself, since it holds the block's variables and named expressions. The exceptions are
components that are indexed by the block's sets, submodular terms over all of `x`, and the loads of edges that are gone.
"""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr.numeric_expr import LinearExpression
from pyomo.gdp import Disjunct

from ..core.values import shown
from ..functions.base import Family
from .blackbox import box_of
from .declarations import KEEPERS, Declarations
from .labels import index_of
from .submodular import Application
from .targets import inside

WITH_FORMULAS = pyo.Constraint, pyo.Objective, pyo.Expression, pyo.LogicalConstraint
PRIVATE = "_EDGE_RESOURCES", "_TASK_RESOURCES", "_running", "_routing_form", "_no_overlap_form"
REMEDY = "Delete it, and declare it again afterwards"


class UserComponents:
    """Made before a rebuild, of which `follow` is the last step. `own` names the block's public components."""

    def __init__(self, declare: Declarations, own: list[str]) -> None:
        self._declare = declare
        self._block = block = declare.block
        self._old = block.instance._data
        self._old_x = list(block.x.values())
        self._old_loads = list(zip(self._old.edges, block.load.values()))
        self._old_capacity = block.capacity.extract_values()
        made = [c for name in (*own, *PRIVATE, *KEEPERS.values()) if (c := block.component(name)) is not None]
        made_blocks = [component for component in made if component.ctype is pyo.Block]
        own_ids = set(map(id, made))
        self._components = [
            component
            for component in block.model().component_objects(descend_into=(pyo.Block, Disjunct))
            if id(component) not in own_ids and not any(inside(component, form) for form in made_blocks)
        ]
        self._members = {
            id(component): list(component.index_set())
            for component in self._components
            if isinstance(component, IndexedComponent) and component.is_indexed() and not component.is_reference()
            if any(id(part) in own_ids for part in component.index_set().subsets(expand_all_set_operators=True))
        }
        self._used: dict[int, Any] = {}

    def follow(self) -> None:
        indexed = [component for component in self._components if id(component) in self._members]
        for component in sorted(indexed, key=lambda component: component.ctype in WITH_FORMULAS):
            self._follow_index_set(component)
        for row, node in self._nodes():
            if isinstance(box := box_of(node), Application) and box.token is not None:
                self._follow_tasks(node, box, row)
            elif hasattr(node, "parent_component"):
                self._used[id(node)] = row
        self._empty_gone_expressions()

    def _nodes(self) -> Iterator[tuple[Any, Any]]:
        """Each node of the user's formulas, with its row. A named expression is not entered."""
        for component in self._components:
            if component.ctype is pyo.SOSConstraint:
                yield from ((row, var) for row in component.values() for var in row.get_variables())
            for row in component.values() if component.ctype in WITH_FORMULAS else ():
                work = [row.expr]
                while work:
                    if hasattr(node := work.pop(), "is_expression_type"):
                        yield row, node
                        if node.is_expression_type() and not node.is_named_expression_type():
                            work += node.args

    def _follow_index_set(self, component: Any) -> None:
        """Drop the entries of members that are gone, and run the component's rule for new and changed ones."""
        before = set(self._members[id(component)])
        now = list(component.index_set())
        new = [key for key in now if key not in before]
        has_rule = component.ctype in (pyo.Constraint, pyo.Expression) and component._rule is not None
        may_grow = component.ctype in (pyo.Constraint, pyo.Expression, pyo.Param)
        if new and not may_grow:
            raise ValueError(f"{component.name} is indexed by its sets, and has nothing for {shown(new[0])}. {REMEDY}")
        if len(now) < len(before) and not (may_grow or component.ctype is pyo.Var):
            raise ValueError(f"{component.name} is indexed by its sets, which lose members. {REMEDY}")
        if may_grow or component.ctype is pyo.Var:
            self._declare.follow_index_set(component)
        changed = self._changed_members()
        for key in now if has_rule else ():
            if key not in before or not changed.isdisjoint([key, *(key if isinstance(key, tuple) else ())]):
                self._run_rule(component, key)

    def _changed_members(self) -> set[Hashable]:
        old, tasks = self._old.tasks, self._block.instance.tasks
        changed = {index_of(name) for name, task in tasks.items() if old.get(name, task) != task}
        capacities = self._block.capacity.extract_values().items()
        return changed | {key for key, capacity in capacities if self._old_capacity.get(key, capacity) != capacity}

    def _run_rule(self, component: Any, key: Hashable) -> None:
        try:
            formula = component._rule(component.parent_block(), key)
            if formula is pyo.Constraint.Skip or formula is pyo.Constraint.Feasible:
                component._data.pop(key, None)
                return
            is_new = key not in component._data
            (entry,) = self._declare.formulas(component, [(key, formula)])
        except Exception as error:
            raise ValueError(f"the rule of {component.name} fails for {shown(key)} ({error!r}). {REMEDY}") from error
        if is_new and component.ctype is pyo.Constraint and not component.active:
            entry.deactivate()

    def _follow_tasks(self, node: Any, box: Application, row: Any) -> None:
        """A callable that was applied to the block's `x` is applied to the new one. A family knows its own ids."""
        block = self._block
        is_on_old_x = len(node.args) == len(self._old_x) and all(a is b for a, b in zip(node.args, self._old_x))
        if box.token != block._parts.token or not is_on_old_x or self._old.ids == block.instance._data.ids:
            return
        if not isinstance(box.function, Family):
            followed = copy.copy(box)
            followed.ids = list(block.instance.tasks)
            self._declare.reapply(node, followed, block.x.values())
        elif box.function.ids is None:
            raise ValueError(f"{box.name} in {row.name} matches the rows of a matrix to the tasks by order. {REMEDY}")

    def _empty_gone_expressions(self) -> None:
        """The load of an edge that is gone is 0, as are the times of a task that is gone."""
        block = self._block
        data = block.instance._data
        keeper = block.component(KEEPERS[pyo.Expression])
        for edge, load in self._old_loads if data.is_timeline and self._old.is_timeline else ():
            if load.parent_component() is keeper and id(load) in self._used and _overlaps(edge, data.nodes):
                raise ValueError(
                    f"{self._used[id(load)].name} uses the load from {shown(edge[0])} to {shown(edge[1])}, which the "
                    f"new timeline divides otherwise. Index it by {block.EDGES.name} with a rule. Or: {REMEDY.lower()}"
                )
        own = {block.component(name).name for name in ("load", "start", "end") if block.component(name) is not None}
        for (name, _), entry in list(keeper._data.items()) if keeper is not None else ():
            if name in own:
                self._declare.rewrite(entry, LinearExpression([0]))
            elif id(entry) in self._used:
                raise ValueError(f"{self._used[id(entry)].name} uses an entry of {name} that is gone. {REMEDY}")

    def drop_unused(self) -> None:
        """Let go of the entries that are gone and that no formula uses, so that memory does not grow with the days."""
        for name in KEEPERS.values():
            if (keeper := self._block.component(name)) is not None:
                for key in [key for key, entry in keeper._data.items() if id(entry) not in self._used]:
                    keeper._data.pop(key)._component = None


def _overlaps(edge: tuple[Any, ...], times: list[Any]) -> bool:
    try:
        return bool(edge[0] < times[-1] and times[0] < edge[1])
    except TypeError:
        return True
