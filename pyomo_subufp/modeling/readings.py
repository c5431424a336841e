"""Who has read a block's `capacity` or `demand`.

These are plain numbers, so a row does not show where its numbers came from. A rule that has read one is run again when
the data change. A row that was written with `expr=` after the reading may hold the old number, and then the change is
refused. To tell what came after what, each reading and each such row gets a tick of the block's own clock.
"""

from __future__ import annotations

import sys
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from types import FrameType
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component
from pyomo.core.expr.numeric_expr import NumericValue
from pyomo.gdp import Disjunct

from .rules import WITH_FORMULAS, has_rule

DEEPEST_RULE = 40  # calls between a component's construction and a reading
_is_listening = ContextVar("is_listening", default=True)


@dataclass
class Readings:
    """`first` has the tick of each entry's first reading outside a rule, by the Param's name and the entry's key.

    The clock ticks when a line of the user's code reads for the first time. `lines` has those ticks.
    """

    first: dict[tuple[str, Hashable], int] = field(default_factory=dict)
    lines: dict[tuple[str, int], int] = field(default_factory=dict)


@dataclass
class Notes:
    """What one block knows of one of the user's components.

    Attributes
    ----------
    is_reader
        Whether its rows have ever named anything of the block. On a day without tasks, they may not.
    reads
        The names of the Params that its rule has read.
    rows
        By key, each row's formula when it was first seen, and the tick at which it was.
    covers
        By key, and under `Ellipsis` for all rows together: a formula, and the sets of which it named every member then.
    """

    is_reader: bool = False
    reads: set[str] = field(default_factory=set)
    rows: dict[Hashable, tuple[Any, int]] = field(default_factory=dict)
    covers: dict[Hashable, tuple[Any, set[Hashable]]] = field(default_factory=dict)

    def came_after(self, key: Hashable, formula: NumericValue, tick: int) -> bool:
        seen = self.rows.get(key)
        return seen is None or seen[0] is not formula or seen[1] > tick


def notes_on(component: Component, block: BlockData) -> Notes:
    """The notes live on the component, so that they are cloned and deleted with it."""
    by_block = component.__dict__.setdefault("_subufp_notes", {})
    return by_block.get(block._parts.token) or by_block.setdefault(block._parts.token, Notes())


@contextmanager
def not_listening() -> Iterator[None]:
    token = _is_listening.set(False)
    try:
        yield
    finally:
        _is_listening.reset(token)


def is_listening() -> bool:
    return _is_listening.get()


def note_reading(block: BlockData, name: str, key: Hashable) -> None:
    caller = sys._getframe(2)
    if (component := _under_construction(caller)) is not None:
        notes_on(component, block).reads.add(name)
        return
    readings = block._parts.readings
    if (line := (caller.f_code.co_filename, caller.f_lineno)) not in readings.lines:
        readings.lines[line] = len(readings.lines)
        _note_rows(block, readings.lines[line])
    readings.first.setdefault((name, key), readings.lines[line])


def _under_construction(frame: FrameType | None) -> Component | None:
    """The component whose rule is running. The rule of a Block only declares other components, and does not count."""
    for _ in range(DEEPEST_RULE):
        if frame is None:
            break
        if frame.f_code.co_name == "construct" and isinstance(component := frame.f_locals.get("self"), Component):
            return None if isinstance(component, (pyo.Block, pyo.BuildAction, pyo.ConstraintList)) else component
        frame = frame.f_back
    return None


def _note_rows(block: BlockData, tick: int) -> None:
    """The rows that are there now were written before this tick's readings."""
    for component in block.model().component_objects(WITH_FORMULAS, descend_into=(pyo.Block, Disjunct)):
        if not has_rule(component) and not block._parts.has_made(component):
            rows = notes_on(component, block).rows
            for key, row in component._data.items():
                if key not in rows or rows[key][0] is not row.expr:
                    rows[key] = row.expr, tick
