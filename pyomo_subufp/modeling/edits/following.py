"""What a rebuild of a block does to the rest of the model.

The aim is the model that the user's script would build from the new data. Much follows by itself, since it holds the
block's variables and named expressions. Every rule that reads the block is run again. `written_rows` judges the rest.
"""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import Component, ComponentBase, ComponentData
from pyomo.core.base.constraint import Constraint, ConstraintData
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.base.param import Param
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import LinearExpression, NumericValue
from pyomo.gdp import Disjunct

from ...core.values import shown
from ...functions.family import Family
from ..blackbox import box_of
from ..declarations import KEEPERS, Declarations
from ..origins import is_transformed
from ..readings import notes_on
from ..rules import (
    WITH_FORMULAS,
    Signature,
    formula_from_rule,
    function_of,
    has_rule,
    is_entry,
    loop_of,
    names_in,
    nodes_of,
    reads_other_data,
    signature,
)
from ..submodular import Application
from .written_rows import WrittenRows

REMEDY = "Delete it, and declare it again afterwards"


@dataclass
class _Rule:
    """A component whose rule is to be run again.

    `kept` has the keys whose rows are not what the rule gives, since something has rewritten or deleted them. Each has
    the signature of what it does give. `named` has the other rows' entries, where the rule now gives other rows.
    If it `sees_members`, it goes over one of the block's sets or its instance, and so finds new members by itself.
    """

    component: ComponentBase
    sees_members: bool = False
    kept: dict[Hashable, Signature] = field(default_factory=dict)
    named: dict[Hashable, list[Any]] = field(default_factory=dict)


class UserComponents:
    """Made before a rebuild, of which `follow` is the last step."""

    def __init__(self, declare: Declarations) -> None:
        self._declare = declare
        self._block = block = declare.block
        self._old = block.instance._data
        self._names = {"instance", *block._parts.names}  # A rule that mentions one may read the block.
        self._old_x = list(block.x.values())
        everything = block.model().component_objects(descend_into=(pyo.Block, Disjunct))
        self.components = [c for c in everything if not block._parts.has_made(c) and not c.is_reference()]
        self._keys = {id(c): set(c.index_set()) for c in self.components if self._is_indexed_by_block(c)}
        formulas = [c for c in self.components if c.ctype in WITH_FORMULAS and not _is_made_by_us(c)]
        self._loops = defaultdict(set)
        for component in filter(has_rule, formulas):
            self._loops[loop_of(component)].add(function_of(component._rule))
        self._rules = [rule for component in filter(has_rule, formulas) if (rule := self._rule_of(component))]
        self._values = [(c, self._rule_values(c)) for c in self.components if self.has_values_from_block(c)]
        rows = (row for component in formulas for row in component.values() if is_transformed(row))
        self._transformed = [(row, _meaning(row)) for row in rows]
        written: list[tuple[Any, Any]] = [(c, list(c._data)) for c in formulas if not has_rule(c)]
        written += [(rule.component, rule.kept.keys() & rule.component._data.keys()) for rule in self._rules]
        self.written = WrittenRows(block, written, [c for c in formulas if c.is_indexed() and id(c) not in self._keys])
        for rule in (rule for rule in self._rules if not rule.sees_members and id(rule.component) not in self._keys):
            for key in rule.component._data:
                self.written.judge_members(rule.component, key)
        self._used: dict[int, Any] = {}

    def _is_indexed_by_block(self, component: Component) -> bool:
        if not isinstance(component, IndexedComponent) or not component.is_indexed():
            return False
        return any(map(self._block._parts.has_made, component.index_set().subsets(expand_all_set_operators=True)))

    def _is_of_block(self, node: Any) -> bool:
        """Whether a node is an entry of the block, or of a component that is indexed by its sets."""
        component = node.parent_component() if is_entry(node) else None
        return component is not None and (id(component) in self._keys or self._block._parts.has_made(component))

    def _rule_of(self, component: Constraint) -> _Rule | None:
        """Run a rule that may read the block on the old data, to tell which rows are still its own."""
        notes = notes_on(component, self._block)
        nodes = (node for row in component.values() for node in nodes_of(row.expr))
        notes.is_reader = notes.is_reader or id(component) in self._keys or any(map(self._is_of_block, nodes))
        is_reader = notes.is_reader or bool(notes.reads)
        if not is_reader and self._names.isdisjoint(names_in(function_of(component._rule))):
            return None
        is_from_loop = (loop := loop_of(component)) is not None and len(self._loops[loop]) > 1
        has_new_data = not is_from_loop and reads_other_data(component)
        rule, keys = _Rule(component), _keys_of(component)
        iterations = self._iterations()
        for key in keys:
            row = component._data.get(key)
            try:
                given = signature(self._run(component, key))
            except ValueError:  # The user's own data have moved on, and the rule is meant for the new instance.
                if not is_reader:
                    return None
                continue
            if given == signature(None if row is None else row.expr):
                continue
            if not is_reader:  # It only shares a name with the block, and is none of its business.
                return None
            if has_new_data and not _is_linearized(row) and given == signature(self._run(component, key)):
                rule.named[key] = [] if row is None else list(filter(is_entry, nodes_of(row.expr)))
            else:
                rule.kept[key] = given
        rule.sees_members = self._iterations() > iterations or "instance" in names_in(function_of(component._rule))
        return rule

    def _iterations(self) -> int:
        sets = self._block.component_objects(pyo.Set, descend_into=False)
        return sum(getattr(one, "iterations", 0) for one in sets)

    def _run(self, component: Constraint, key: Hashable) -> Any:
        """A rule that already has a row may name a task or an edge that is gone, as a written row may."""
        try:
            try:
                return formula_from_rule(component, key)
            except (KeyError, ValueError):
                if key not in component._data:
                    raise
                with self._declare.showing_gone_entries():
                    return formula_from_rule(component, key)
        except Exception as error:
            where = f" for {shown(key)}" * (key is not None)
            raise ValueError(f"the rule of {component.name} fails{where} ({error!r}). {REMEDY}") from error

    def has_values_from_block(self, component: Component) -> bool:
        """Whether it is a Param or a Var whose values or bounds come from a rule that may read the block."""
        rule = {pyo.Param: "_rule", pyo.Var: "_rule_bounds"}.get(component.ctype, "")
        if (function := function_of(getattr(component, rule, None))) is None:
            return False
        return bool(notes_on(component, self._block).reads) or not self._names.isdisjoint(names_in(function))

    def _rule_values(self, component: Param) -> list[Hashable]:
        """The keys that still have the value or the bounds from the rule, as opposed to the user's own."""
        keys = []
        for key in list(component._data):
            try:
                keys += [key] * (_marks(_value_from_rule(component, key)) == _marks(_value_at(component, key)))
            except (KeyError, IndexError):  # as in `_rule_of`
                keys.append(key)
        return keys

    def follow(self, changed: set[str]) -> None:
        """`changed` has the names of the block's Params in which some number is new."""
        for component in self.components:
            if component.ctype not in (*WITH_FORMULAS, pyo.Param, pyo.Var) and component.__dict__.get("_subufp_notes"):
                for name in notes_on(component, self._block).reads & changed:
                    raise ValueError(f"{component.name} was made from its {name}. {REMEDY}")
        for component in (c for c in self.components if id(c) in self._keys):
            self._follow_index_set(component)
        for component, keys in self._values:
            self._follow_values(component, keys)
        for rule in self._rules:
            self._follow_rule(rule)
        for row, node in self._nodes():
            if isinstance(box := box_of(node), Application) and box.token is not None:
                self._follow_tasks(node, box, row)
            elif is_entry(node):
                self._used[id(node)] = row
        self._empty_gone_expressions()
        self.written.check_members()
        for row, meaning in self._transformed:
            if row.parent_component() is None or _meaning(row) != meaning:
                raise ValueError(f"a transformation has built the old data into its copy of {row.name}. Edit first")

    def _follow_index_set(self, component: Component) -> None:
        """Drop the entries of members that are gone. A Var or a Param gets entries for the new ones."""
        before, now = self._keys[id(component)], list(component.index_set())
        new = [key for key in now if key not in before]
        if not new and len(now) == len(before):
            return
        is_from_rule = component.ctype in WITH_FORMULAS and (has_rule(component) or not new)
        if not is_from_rule and component.ctype not in (pyo.Var, pyo.Param):
            remedy = "Give it a rule" if component.ctype in WITH_FORMULAS else REMEDY
            raise ValueError(f"{component.name} is indexed by its sets, whose members change. {remedy}")
        old_entries = list(component._data.values())
        self._declare.follow_index_set(component)
        try:
            for key in (key for key in new if key not in component._data):
                if component.ctype is pyo.Var and old_entries and component._rule_bounds is None:
                    if all(_settings(old) != _settings(component[key]) for old in old_entries):
                        raise ValueError("all its entries were changed after it was declared")
                elif component.ctype is pyo.Var and (component._dense or old_entries):
                    component[key]  # which makes the entry
                elif component.ctype is pyo.Param and component._rule and not component._rule.contains_indices():
                    self._set_value(component, key)
        except Exception as error:
            raise ValueError(f"{component.name} has nothing for {shown(key)} ({error!r}). {REMEDY}") from error

    def _follow_values(self, component: Param, keys: list[Hashable]) -> None:
        for key in (key for key in keys if key in component._data):
            if _marks(_value_from_rule(component, key)) != _marks(_value_at(component, key)):
                if component.ctype is pyo.Param and not component.mutable:
                    raise ValueError(f"{component.name} would change for {shown(key)}. Declare it with mutable=True")
                self._set_value(component, key)

    def _set_value(self, component: ComponentBase, key: Hashable) -> None:
        value = _value_from_rule(component, key)
        if component.ctype is pyo.Var:
            self._declare.assign(component._data[key], _lb=value[0], _ub=value[1])
        elif key in component._data:
            self._declare.assign(component._data[key], _value=value[0])
        elif component.mutable:
            component[key] = value[0]
        else:
            component._data[key] = value[0]

    def _follow_rule(self, rule: _Rule) -> None:
        component = rule.component
        rows = {}
        for key in _keys_of(component):
            formula, row = self._run(component, key), component._data.get(key)
            if key in rule.kept:
                is_lost = signature(formula) != rule.kept[key]
            else:
                named = set(map(id, nodes_of(formula))) if key in rule.named else set()
                is_lost = any(id(entry) not in named and not self._is_gone(entry) for entry in rule.named.get(key, ()))
                if signature(formula) != signature(None if row is None else row.expr):
                    rows[key] = formula
            if is_lost:
                name = component.name if row is None else row.name
                raise ValueError(f"{name} is no longer what its rule gives, and so cannot be made again. {REMEDY}")
        skipped = {key for key, formula in rows.items() if formula is None}
        self._declare.set_entries(component, {key: row for key, row in component._data.items() if key not in skipped})
        list(self._declare.formulas(component, (pair for pair in rows.items() if pair[1] is not None)))

    def _is_gone(self, entry: Any) -> bool:
        return entry.parent_component() is None or entry.parent_component().local_name in KEEPERS.values()

    def _nodes(self) -> Iterator[tuple[Any, Any]]:
        """Each node of the user's formulas, with its row."""
        for component in self.components:
            if component.ctype is pyo.SOSConstraint:
                yield from ((row, var) for row in component.values() for var in row.get_variables())
            for row in component.values() if component.ctype in WITH_FORMULAS else ():
                yield from ((row, node) for node in nodes_of(row.expr))

    def _follow_tasks(self, node: NumericValue, box: Application, row: ComponentData) -> None:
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
        gone = list(keeper._data.items()) if keeper is not None else []
        for (name, key, _), entry in (pair for pair in gone if id(pair[1]) in self._used):
            user = self._used[id(entry)].name
            if name not in ("load", "start", "end"):
                raise ValueError(f"{user} uses an entry of {name} that is gone. {REMEDY}")
            if name == "load" and data.is_timeline and key[:2] not in block.EDGES and _overlaps(key, data.nodes):
                raise ValueError(
                    f"{user} uses the load from {shown(key[0])} to {shown(key[1])}, which the new timeline divides "
                    f"otherwise. Index it by {block.EDGES.name} with a rule. Or: {REMEDY.lower()}"
                )
            self._declare.rewrite(entry, LinearExpression([0]))

    def drop_unused(self) -> None:
        """Let go of the entries that are gone and that no formula uses, so that memory does not grow with the days."""
        for name in KEEPERS.values():
            if (keeper := self._block.component(name)) is not None:
                for key in [key for key, entry in keeper._data.items() if id(entry) not in self._used]:
                    keeper._data.pop(key)._component = None
        for component in (c for c in self.components if c.__dict__.get("_subufp_notes") and c.ctype in WITH_FORMULAS):
            notes = notes_on(component, self._block)
            for known in (notes.rows, notes.covers):
                for key in known.keys() - component._data.keys() - {...}:
                    del known[key]


def _keys_of(component: Constraint) -> list[Hashable]:
    return list(component.index_set() if component.index_set().isfinite() else component._data)


def _is_made_by_us(component: Component) -> bool:
    """Whether it belongs to another block, or to the MILP of a submodular term. Those do not depend on this block."""
    parent = component.parent_block()
    return hasattr(parent, "_witness") or any(
        hasattr(block, "_parts") and block._parts.has_made(component) for block in (parent, parent.parent_block())
    )


def _is_linearized(row: ConstraintData) -> bool:
    entries = filter(is_entry, nodes_of(None if row is None else row.expr))
    return any(hasattr(entry.parent_block(), "_witness") for entry in entries)


def _meaning(row: ConstraintData) -> Any:
    """All that a big-M or a hull depends on: the row written out, and the bounds of what is not binary."""
    variables = (node for node in nodes_of(row.expr, enters_names=True) if getattr(node, "ctype", None) is pyo.Var)
    return signature(row.expr, enters_names=True), [var.bounds for var in variables if not var.is_binary()]


def _value_from_rule(component: Param, key: Hashable) -> tuple[Hashable, ...]:
    """A Param's value, or a variable's two bounds."""
    if component.ctype is pyo.Var:
        return tuple(component._rule_bounds(component.parent_block(), key))
    return (pyo.value(component._rule(component.parent_block(), key)),)


def _value_at(component: Param, key: Hashable) -> tuple[Hashable, ...]:
    entry = component._data[key]
    return (entry._lb, entry._ub) if component.ctype is pyo.Var else (pyo.value(entry),)


def _marks(values: tuple[Any, ...]) -> list[Signature]:
    return list(map(signature, values))


def _settings(var: VarData) -> tuple[Hashable, ...]:
    return var.fixed, id(var.domain), var.bounds


def _overlaps(edge: tuple[Hashable, ...], times: list[Any]) -> bool:
    try:
        return len(times) > 1 and bool(edge[0] < times[-1] and times[0] < edge[1])
    except TypeError:
        return True
