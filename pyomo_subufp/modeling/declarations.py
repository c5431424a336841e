"""Declaring a block's components, or bringing them up to date in place, so that the user's expressions follow."""

from __future__ import annotations

import weakref
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import pyomo.environ as pyo

from .labels import dimension_of, ordered_set

# The components that keep the entries of tasks and edges that are gone, for as long as an expression uses them.
KEEPERS = {pyo.Var: "_gone_variables", pyo.Expression: "_gone_expressions", pyo.Param: "_gone_parameters"}


class Declarations:
    """Makes the components of `block`. With `undo`, those that exist are changed, and closing `undo` restores them."""

    def __init__(self, block: Any, undo: ExitStack | None = None) -> None:
        self.block = block
        self.is_rebuild = undo is not None
        self._undo = undo or ExitStack()
        self._declared: set[str] = set()

    def is_new(self, name: str) -> bool:
        """Whether the block had no component of that name before."""
        return name in self._declared or self.block.component(name) is None

    def assign(self, owner: Any, **attributes: Any) -> None:
        for name, value in attributes.items():
            self._undo.callback(object.__setattr__, owner, name, getattr(owner, name, None))
            object.__setattr__(owner, name, value)

    def add(self, name: str, component: Any) -> Any:
        """Add a component, in place of any of that name."""
        self.remove(name)
        self.block.add_component(name, component)
        self._declared.add(name)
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

    def _detach(self, entries: Iterable[Any]) -> None:
        """As Pyomo does with a deleted entry. A stored solution or a Suffix may still hold it, and be cloned."""
        for entry in entries:
            self.assign(entry, _component=None)

    def set(self, name: str, keys: Sequence[Hashable], doc: str, dimension: int = 1) -> Any:
        if self.is_new(name):
            return self.add(name, ordered_set(keys, doc, dimension))
        component = self.block.component(name)
        self._undo.callback(component.replace_members, list(component), component.dimen)
        component.replace_members(keys, dimension_of(keys, dimension))
        return component

    def indexed(self, name: str, kind: type, index_set: Any, **options: Any) -> Any:
        """A component over one of the block's sets. One that exists loses the entries of the keys that are gone."""
        if self.is_new(name):
            return self.add(name, kind(index_set, **options))
        component = self.block.component(name)
        self.follow_index_set(component)
        for key in index_set if component.ctype is pyo.Var else ():
            component[key]  # which makes a missing entry
        return component

    def follow_index_set(self, component: Any) -> None:
        """Drop the entries whose keys have left the index set, and take back those whose keys have returned."""
        keys = dict.fromkeys(component.index_set())
        keeper = self.block.component(KEEPERS.get(component.ctype, ""))
        name = component.name
        returned = {
            entry[1]: data for entry, data in (keeper._data if keeper is not None else {}).items() if entry[0] == name
        }
        known = returned | component._data
        self.set_entries(component, {key: known[key] for key in keys if key in known})

    def set_entries(self, component: Any, entries: Mapping[Hashable, Any]) -> None:
        """Give a component these of its entries, under these keys. The others go to a keeper."""
        kept = set(map(id, entries.values()))
        gone = {key: data for key, data in component._data.items() if id(data) not in kept}
        self._move(component, entries)
        if component.ctype not in KEEPERS or (component.ctype is pyo.Param and not component.mutable):
            return self._detach(gone.values() if component.ctype is pyo.Constraint else ())
        keeper = self.block.component(KEEPERS[component.ctype])
        if keeper is None and gone:
            options = {pyo.Var: {"dense": False}, pyo.Param: {"mutable": True, "within": pyo.Any}}
            keeper = self.add(KEEPERS[component.ctype], component.ctype(pyo.Any, **options.get(component.ctype, {})))
        if keeper is not None:
            staying = {key: data for key, data in keeper._data.items() if id(data) not in kept}
            for key, data in gone.items():
                while (component.name, key) in staying:  # An option's number may have had another route before.
                    key = (key, "later")
                staying[component.name, key] = data
            self._move(keeper, staying)

    def _move(self, component: Any, entries: Mapping[Hashable, Any]) -> None:
        for key, data in entries.items():
            if component._data.get(key) is not data:
                self.assign(data, _component=weakref.ref(component), _index=key)
        self.assign(component, _data=dict(entries))

    def formulas(self, component: Any, formulas: Iterable[tuple[Hashable, Any]]) -> Iterator[Any]:
        """Give each key of an Expression or a Constraint its formula, and yield its entry. Entries are reused."""
        for key, formula in formulas:
            if self.is_rebuild and key in component._data:
                yield self.rewrite(component._data[key], formula)
            else:
                yield component._setitem_when_not_present(key, formula)

    def rewrite(self, entry: Any, formula: Any) -> Any:
        self._undo.callback(entry.set_value, entry.expr)
        entry.set_value(formula)
        return entry

    def scalar(self, name: str, kind: type, formula: Any) -> Any:
        if self.is_new(name):
            return self.add(name, kind(expr=formula))
        component = self.block.component(name)
        self.assign(component, _rule=None)  # which holds on to the first formula
        return self.rewrite(component, formula)

    def reapply(self, node: Any, box: Any, arguments: Iterable[Any]) -> None:
        """Change a black-box term in place, since any number of the user's expressions may hold it."""
        self._undo.callback(node.__init__, tuple(node.args), node._fcn)
        node.__init__(tuple(arguments), box)
