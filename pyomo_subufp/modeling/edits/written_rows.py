"""Rows that were written out, as with `expr=`, and so cannot be made again for new data.

Such a row stays as it is, if it names particular tasks or edges. An edit is refused if the user's script would have
written the row otherwise: because it names all of a set that gains members, or may hold a number that changes.
"""

from __future__ import annotations

import numbers
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.constraint import Constraint

from ...core.values import shown
from ..blackbox import box_of
from ..indices import index_of
from ..readings import notes_on
from ..rules import is_entry, nodes_of

AS_A_RULE = "Write it as a rule, which is run again for new data"
SETS = "TASKS", "EDGES", "NODES", "BAGS", "RESOURCES"
PRODUCTS = {"OPTIONS": "TASKS", "_TASK_RESOURCES": "TASKS", "_EDGE_RESOURCES": "EDGES"}  # each less its last index

Member = tuple[Hashable, Hashable]  # a set's name, and one of its members. A task's options are a set too.


def _follows_x(node: object) -> bool:
    """Whether it is a submodular term that was applied to the whole of a block's `x`."""
    return getattr(box_of(node), "token", None) is not None


class Members:
    """What the entries of components stand for: `x["a"]` for a task, say, and `load[u, v, "cpu"]` for an edge."""

    def __init__(self, block: BlockData) -> None:
        data = block._parts.instance._data
        self._block = block
        self._is_duplex = data.duplex
        self._option_at = dict(zip(block.OPTIONS, data.options.routes)) if data.options is not None else {}
        self.of_set: dict[Hashable, set[Hashable]] = defaultdict(set)
        for name in [*SETS, *["OPTIONS"] * bool(self._option_at)]:
            for key in block.component(name):
                for set_name, member in self.of_key(name, key):
                    self.of_set[set_name].add(member)

    def of_key(self, name: str, key: Any) -> Iterator[Member]:
        if name == "OPTIONS" and key in self._option_at:
            yield ("the options of task", index_of(key[:-1])), self._option_at[key]
        if name in PRODUCTS:
            name, key = PRODUCTS[name], index_of(key[:-1])
        half = len(key) // 2 if name == "EDGES" else 0
        yield name, frozenset([key[:half], key[half:]]) if half and not self._is_duplex else key

    def of_entry(self, entry: ComponentData) -> Iterator[Member]:
        component = entry.parent_component()
        if component is None or not component.is_indexed():
            return
        rest = entry.index() if isinstance(entry.index(), tuple) else (entry.index(),)
        for factor in component.index_set().subsets():
            width = factor.dimen if isinstance(factor.dimen, int) else len(rest)
            if factor.parent_block() is self._block and factor.local_name in (*SETS, *PRODUCTS):
                yield from self.of_key(factor.local_name, index_of(rest[:width]))
            rest = rest[width:]

    def in_formula(self, formula: Any) -> dict[tuple[int, Hashable], set[Hashable]]:
        """By the `id` of a component and the name of a set, the members whose entries a formula names."""
        named = defaultdict(set)
        for entry in filter(is_entry, nodes_of(formula, skips=_follows_x)):
            for name, member in self.of_entry(entry):
                named[id(entry.parent_component()), name].add(member)
        return named


class WrittenRows:
    """Made before a block changes, from each of the user's components with the keys of its written-out rows.

    Attributes
    ----------
    holders
        By a Param's name and a key: the row that may hold that number.
    """

    def __init__(
        self, block: BlockData, rows: Iterable[tuple[Component, Collection[Hashable]]], per_member: Iterable[Constraint]
    ) -> None:
        """`per_member` are the components that may have a row for each task or edge, by an index of the user's own."""
        self._block = block
        self._members = Members(block)
        self._complete: list[tuple[Any, Hashable]] = []  # a row or a component, and a set that it covers
        self.holders: dict[tuple[str, Hashable], Any] = {}
        self._index_readings()
        for component, keys in rows:
            for key in keys:
                self.judge_members(component, key)
                self._judge_numbers(component, key)
        for component in per_member:
            self._judge_component(component)

    def _index_readings(self) -> None:
        """What has been read, by the task or edge and by the number."""
        self._read: dict[Hashable, list[tuple[tuple[str, Hashable], int]]] = defaultdict(list)
        for (name, key), tick in self._block._parts.readings.first.items():
            parameter = self._block.component(name)
            for member in self._members.of_key(parameter.index_set().local_name, key):
                self._read[member].append(((name, key), tick))
            self._read[parameter._data[key]].append(((name, key), tick))

    def judge_members(self, component: Component, key: Hashable) -> None:
        """Note the sets of which a row names every member."""
        row, notes = component._data[key], notes_on(component, self._block)
        if (
            notes.covers.get(key, (None,))[0] is not row.expr
        ):  # A row is judged against the data that it was written for.
            sides = row.expr.args if component.ctype is pyo.Constraint else [row.expr]
            named = [pair for side in sides for pair in self._members.in_formula(side).items()]
            notes.covers[key] = row.expr, {name for (of, name), found in named if self._is_all(row, of, name, found)}
        self._complete += [(row, name) for name in notes.covers[key][1]]

    def _judge_numbers(self, component: Component, key: Hashable) -> None:
        """Note the numbers that a row may hold."""
        if self._read:
            row, notes = component._data[key], notes_on(component, self._block)
            nodes = list(nodes_of(row.expr))
            constants = {abs(node) for node in nodes if isinstance(node, numbers.Real)}
            members = {member for node in nodes if is_entry(node) for member in self._members.of_entry(node)}
            is_on_load = any(name == "EDGES" for name, _ in members)
            # A row like x["a"] + x["b"] <= 1 holds no data. Any other may hold that of its tasks and edges.
            for clue in (*members, *constants) if constants - {0, 1} or is_on_load else ():
                for entry, tick in self._read.get(clue, ()):
                    if entry not in self.holders and notes.came_after(key, row.expr, tick):
                        self.holders[entry] = row

    def _is_all(self, row: ComponentData, component: int, name: Hashable, found: set[Hashable]) -> bool:
        """A set of one member cannot show it. That counts for an option, and for an `x` that is not just held."""
        if len(found) < len(self._members.of_set[name]):
            return False
        is_held = row.ctype is pyo.Constraint and (row.equality or not row.has_ub() or pyo.value(row.upper) == 0)
        return len(found) > 1 or name not in SETS or (component == id(self._block.x) and not is_held)

    def _judge_component(self, component: Constraint) -> None:
        """Note whether each task or edge has a row of its own. Rows that only hold an `x` or an option are promises."""
        notes = notes_on(component, self._block)
        if notes.covers.get(..., (None,))[0] != len(component):
            alone = defaultdict(set)
            promises = {id(self._block.x), id(self._block._parts.option)}
            for row in component.values():
                entries = [node for node in nodes_of(row.expr) if is_entry(node)]
                members = {member for entry in entries for member in self._members.of_entry(entry)}
                if len(members) == 1 and not all(id(entry.parent_component()) in promises for entry in entries):
                    name, member = members.pop()
                    alone[name].add(member)
            complete = {name for name, found in alone.items() if 1 < len(found) == len(self._members.of_set[name])}
            notes.covers[...] = len(component), complete
        self._complete += [(component, name) for name in notes.covers[...][1]]

    def check_members(self) -> None:
        """Once the block has changed, refuse a row that covered a set and lacks one of its members now."""
        now = Members(self._block) if self._complete else self._members
        for owner, name in self._complete:
            if owner.parent_component() is None or (not owner.is_indexed() and not len(owner.parent_component())):
                continue  # Its rule no longer gives this row.
            if owner.is_indexed():
                if now.of_set[name] != self._members.of_set[name]:
                    raise ValueError(
                        f"{owner.name} has a row for each of its {name}, which change. Index it by "
                        f"{self._block.name}.{name}, with a rule"
                    )
            elif now.of_set[name] - self._members.of_set[name]:
                named = (found for (_, of), found in now.in_formula(owner.expr).items() if of == name)
                if now.of_set[name] - set().union(*named):
                    what = f"its {name}" if isinstance(name, str) else f"{name[0]} {shown(name[1])}"  # type: ignore[index]
                    raise ValueError(
                        f"{owner.name} names all of {what}, and would lack the new ones. Write it as a rule over the "
                        "block's own set"
                    )
