"""Declaring a block's components, or bringing them up to date in place, so that the user's expressions follow."""

from __future__ import annotations

import weakref
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.set import SetData
from pyomo.core.base.var import Var, VarData
from pyomo.core.expr.numeric_expr import NumericValue

from .indices import TaskVar, dimension_of, option_meanings, ordered_set
from .rules import is_entry

# The components that keep the entries of tasks and edges that are gone, for as long as an expression uses them.
# There, an entry goes by its component's name, its last key, and what it stands for.
KEEPERS = {pyo.Var: "_gone_variables", pyo.Expression: "_gone_expressions", pyo.Param: "_gone_parameters"}
FREE_BINARY = {"_lb": None, "_ub": None, "_fixed": False}
GONE_BINARY = {"_lb": 0, "_ub": 0, "_value": 0, "_fixed": True}


class _WithGoneEntries(dict[Hashable, ComponentData]):
    """A component's `_data`, which also finds the `gone` entries, and notes in `found` those that were asked for."""

    def __init__(
        self,
        entries: Mapping[Hashable, NumericValue | float],
        gone: Mapping[Hashable, NumericValue | float],
        found: dict[Hashable, ComponentData],
    ) -> None:
        super().__init__(entries)
        self._gone = gone
        self._found = found

    def __missing__(self, key: Hashable) -> ComponentData:
        self._found[key] = self._gone[key]
        return self._gone[key]

    def get(self, key: Hashable, default: ComponentData = None) -> ComponentData:
        return self[key] if key in self or key in self._gone else default


class Declarations:
    """Makes the components of `block`. With `undo`, those that exist are changed, and closing `undo` restores them."""

    def __init__(self, block: BlockData, undo: ExitStack | None = None) -> None:
        self.block = block
        self.is_rebuild = undo is not None
        self._undo = undo or ExitStack()
        self._declared: set[str] = set()
        parts = block._parts
        self.options: dict[Hashable, Any]
        self.options = self._old_options = option_meanings(parts.instance._data) if self.is_rebuild else {}
        self.old_numbers = {name: block.component(name)._data for name in parts.last_numbers if self.is_rebuild}
        variables = [block.x, parts.option, parts.height] if self.is_rebuild else []
        self._shared_settings = {var.local_name: var.shared_settings() for var in variables if var is not None}

    def is_new(self, name: str) -> bool:
        """Whether the block had no component of that name before."""
        return name in self._declared or self.block.component(name) is None

    def assign(self, owner: object, **attributes: object) -> None:
        for name, value in attributes.items():
            self._undo.callback(object.__setattr__, owner, name, getattr(owner, name, None))
            object.__setattr__(owner, name, value)

    def add(self, name: str, component: Component) -> Component:
        """Add a component, in place of any of that name."""
        self.remove(name)
        self.block.add_component(name, component)
        self._declared.add(name)
        self.assign(self.block._parts, names=self.block._parts.names | {name})
        self._undo.callback(self.block.del_component, component)
        return component

    def remove(self, name: str) -> None:
        if (component := self.block.component(name)) is not None:
            self.block.del_component(component)
            self._undo.callback(self.block.add_component, name, component)
            self._detach(
                list(component.component_data_objects((pyo.Var, pyo.Constraint)))
                if component.ctype is pyo.Block
                else []
            )

    def _detach(self, entries: Iterable[ComponentData]) -> None:
        """As Pyomo does with a deleted entry. A stored solution or a Suffix may still hold it, and be cloned."""
        for entry in entries:
            self.assign(entry, _component=None)

    def set(self, name: str, keys: Sequence[Hashable], doc: str, dimension: int = 1) -> SetData:
        if self.is_new(name):
            return self.add(name, ordered_set(keys, doc, dimension))
        component = self.block.component(name)
        if list(component) != list(keys):  # The user may be iterating over it.
            self._undo.callback(component.replace_members, list(component), component.dimen)
            component.replace_members(keys, dimension_of(keys, component.dimen or dimension))
        return component

    def indexed(self, name: str, kind: type, index_set: SetData, **options: Any) -> Component:
        """A component over one of the block's sets. One that exists keeps the entries of the members that stay."""
        if self.is_new(name):
            return self.add(name, kind(index_set, **options))
        component = self.block.component(name)
        self.follow_index_set(component)
        return component

    def variables(
        self,
        name: str,
        index_set: SetData,
        fresh: Mapping[str, object],
        when_gone: Mapping[str, object],
        **options: Any,
    ) -> Var:
        """A Var of the block. An entry that is new or that returns gets the attributes `fresh`."""
        if self.is_new(name):
            return self.add(name, TaskVar(index_set, **options))
        component = self.block.component(name)
        before = {id(var): var for var in component._data.values()}
        fresh = {**fresh, **self._shared_settings[name]}
        self.follow_index_set(component)
        for key in index_set:
            has_returned = key in component._data
            if before.pop(id(var := component[key]), None) is None:
                # A persistent solver evaluates its old rows, in which a variable that returns is still fixed.
                self.assign(var, **{"_value": 0 if has_returned else None} | fresh)
        for var in before.values():
            self.assign(var, **when_gone)
        return component

    def follow_index_set(self, component: Component) -> None:
        """Keep each entry with what it stands for, whose key may change. It waits in a keeper while that is gone."""
        name = self._name_of(component)
        keeper = self.block.component(KEEPERS.get(component.ctype, ""))
        waiting = {index[2]: entry for index, entry in (keeper._data if keeper else {}).items() if index[0] == name}
        known = waiting | {
            self._meaning(component, key, self._old_options): entry for key, entry in component._data.items()
        }
        meanings = ((key, self._meaning(component, key, self.options)) for key in component.index_set())
        self.set_entries(component, {key: known[meaning] for key, meaning in meanings if meaning in known})

    def _name_of(self, component: Component) -> str:
        return str(component.local_name if component.parent_block() is self.block else component.name)

    def _meaning(self, component: Component, key: Any, options: Mapping[Hashable, Hashable]) -> Hashable:
        """An option stands for its task and its routes, whatever its number. An edge may be named either way round."""
        if component is self.block._parts.option:
            return options[key]
        sets = self.block.component("EDGES"), self.block.component("_EDGE_RESOURCES")
        if component.index_set() is not sets[0] and component.index_set() is not sets[1]:
            return key
        end = len(key) - (component.index_set() is sets[1]) - self.block._parts.instance._data.has_parallel_links
        turned = (*key[end // 2 : end], *key[: end // 2], *key[end:])
        return key if self.block._parts.instance._data.duplex else min(key, turned, key=repr)

    def set_entries(self, component: Component, entries: Mapping[Hashable, object]) -> None:
        """Give a component these of its entries, under these keys. The others go to a keeper."""
        kept = set(map(id, entries.values()))
        gone = {key: data for key, data in component._data.items() if id(data) not in kept and data is not component}
        self._move(component, entries)
        if component.ctype not in KEEPERS or (component.ctype is pyo.Param and not component.mutable):
            return self._detach(gone.values() if component.ctype is not pyo.Param else ())
        keeper = self.block.component(KEEPERS[component.ctype])
        if keeper is None and gone:
            options = {pyo.Var: {"dense": False}, pyo.Param: {"mutable": True, "within": pyo.Any}}
            keeper = self.add(KEEPERS[component.ctype], component.ctype(pyo.Any, **options.get(component.ctype, {})))
        if keeper is not None:
            name = self._name_of(component)
            staying = {index: data for index, data in keeper._data.items() if id(data) not in kept}
            self._move(
                keeper,
                staying | {(name, k, self._meaning(component, k, self._old_options)): data for k, data in gone.items()},
            )

    @contextmanager
    def showing_gone_entries(self) -> Iterator[None]:
        """Within this, the block's components also answer to the last keys of the entries that are gone."""
        keepers = [keeper for name in KEEPERS.values() if (keeper := self.block.component(name)) is not None]
        last_numbers = self.block._parts.last_numbers
        gone = defaultdict(dict, {name: last_numbers[name] | old for name, old in self.old_numbers.items()})
        for (name, key, _), entry in (pair for keeper in keepers for pair in keeper._data.items()):
            gone[name][key] = entry
        for name in () if self.block._parts.instance._data.duplex else ("load", "capacity"):
            gone[name] |= {(key[1], key[0], *key[2:]): entry for key, entry in gone[name].items()}
        with ExitStack() as restore:
            for name, entries in gone.items():
                if (component := self.block.component(name)) is not None:
                    restore.callback(setattr, component, "_data", component._data)
                    component._data = _WithGoneEntries(component._data, entries, last_numbers.get(name, {}))
            yield

    def _move(self, component: Component, entries: Mapping[Hashable, object]) -> None:
        for key, data in entries.items():
            if component._data.get(key) is not data and data is not component and is_entry(data):
                self.assign(data, _component=weakref.ref(component), _index=key)
        self.assign(component, _data=dict(entries))

    def formulas(
        self, component: Component, formulas: Iterable[tuple[Hashable, NumericValue]]
    ) -> Iterator[ComponentData]:
        """Give each key of an Expression or a Constraint its formula, and yield its entry. Entries are reused."""
        for key, formula in formulas:
            if self.is_rebuild and key in component._data:
                yield self.rewrite(component._data[key], formula)
            else:
                yield self._new_entry(component, key, formula)

    def _new_entry(self, component: Component, key: Hashable, formula: object) -> ComponentData:
        entry = component._setitem_when_not_present(key, formula)
        if component.ctype is pyo.Objective:
            entry.set_sense(component._init_sense(component.parent_block(), key))
        if self.is_rebuild and component.ctype is not pyo.Expression and not component.active:
            entry.deactivate()
        return entry

    def rewrite(self, entry: ComponentData, formula: object) -> ComponentData:
        self._undo.callback(entry.set_value, entry.expr)
        entry.set_value(formula)
        return entry

    def scalar(self, name: str, kind: type, formula: object) -> ComponentData:
        if self.is_new(name):
            return self.add(name, kind(expr=formula))
        component = self.block.component(name)
        self.assign(component, _rule=None)  # which holds on to the first formula
        return self.rewrite(component, formula)

    def reapply(self, node: NumericValue, box: Any, arguments: Iterable[VarData]) -> None:
        """Change a black-box term in place, since any number of the user's expressions may hold it."""
        self._undo.callback(node.__init__, tuple(node.args), node._fcn)
        node.__init__(tuple(arguments), box)
