"""Putting work off until the model is next looked at, so that a loop of assignments rebuilds a block only once.

Pyomo has no hook that every solver calls before it reads a model. So each object that the work may change is given a
subclass of its class, which does the work at the first look at any of its attributes, and then restores the classes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentBase


def defer(work: Callable[[], None], objects: Iterable[ComponentBase]) -> None:
    """Do `work` before any of the objects is used. A block still hands out its components and public attributes."""
    watched = {id(thing): (thing, type(thing)) for thing in objects}

    def look_at(thing: ComponentBase, name: str) -> Any:
        is_public = not name.startswith("_") and name != "instance"
        if name == "_parts" or (is_public and issubclass(type(thing), BlockData) and name in _attributes(thing)):
            return object.__getattribute__(thing, name)
        for other, kind in watched.values():
            object.__setattr__(other, "__class__", kind)
        work()
        return getattr(thing, name)

    kinds: set[Any] = {kind for _, kind in watched.values()}
    methods = {"__slots__": (), "__getattribute__": look_at}
    stand_ins = {kind: type(kind)(kind.__name__, (kind,), dict(methods)) for kind in kinds}
    for thing, kind in watched.values():
        object.__setattr__(thing, "__class__", stand_ins[kind])


def _attributes(block: BlockData) -> dict[str, object]:
    return object.__getattribute__(block, "__dict__")
