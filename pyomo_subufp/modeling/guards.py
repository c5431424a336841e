"""Edits that a block cannot follow. They are refused by name, since its rows would go on describing the old data."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.base.set import OrderedScalarSet

REBUILD = "Assign a new Instance to the block's `instance` instead"


_is_checking = ContextVar("is_checking", default=True)


class Checks(IndexedConstraint):
    """A Constraint without rows, by which any solver refuses a model whose rows no longer mean what the user wrote.

    Every solver and writer asks each Constraint whether it is active. This one first calls `check` on its block.
    """

    def __init__(self, check: Callable[[ComponentBase], None]) -> None:
        super().__init__([], doc="no rows; it refuses a model that has been edited into a wrong one")
        self._check = check

    @property
    def active(self) -> bool:
        if _is_checking.get() and self._constructed and self.parent_block() is not None:
            with unchecked():
                self._check(self.parent_block())
        return bool(self._active)

    def _pprint(self) -> Any:
        with unchecked():
            return super()._pprint()


@contextmanager
def unchecked() -> Iterator[None]:
    token = _is_checking.set(False)
    try:
        yield
    finally:
        _is_checking.reset(token)


class FrozenSet(OrderedScalarSet):
    """One of a block's sets, whose members cannot change once it `is_frozen`."""

    is_frozen = False
    iterations = 0  # by which a rule that goes over the set is told from one that goes over a copy of it

    def __iter__(self) -> Iterator[Hashable]:
        self.iterations += 1
        return super().__iter__()

    def _refuse_change(self) -> None:
        if self.is_frozen:
            remedy = "; to rule a task out, fix its x at 0" * (self.local_name == "TASKS")
            raise TypeError(
                f"{self.name} cannot be changed, since the block's rows were built from it. {REBUILD}{remedy}"
            )

    def replace_members(self, members: Iterable[Hashable], dimension: int | None) -> None:
        """For the block's own use, when it is rebuilt."""
        was_frozen, self.is_frozen = self.is_frozen, False
        self.clear()
        self._dimen = dimension
        self.update(members)
        self.is_frozen = was_frozen

    def add(self, *values: Hashable) -> int:
        self._refuse_change()
        return super().add(*values)

    def update(self, values: Iterable[Hashable]) -> None:
        self._refuse_change()
        return super().update(values)

    def remove(self, value: Hashable) -> None:
        self._refuse_change()
        super().remove(value)

    def discard(self, value: object) -> None:
        self._refuse_change()
        super().discard(value)

    def pop(self) -> Hashable:
        self._refuse_change()
        return super().pop()

    def clear(self) -> None:
        self._refuse_change()
        super().clear()

    def set_value(self, values: Iterable[Hashable]) -> None:
        self._refuse_change()
        super().set_value(values)


def freeze_data(block: BlockData) -> None:
    """Once a block is built: freeze its sets, and note the components that hold its data."""
    names = "NODES", "EDGES", "TASKS", "BAGS", "RESOURCES", "capacity", "demand", "profit"
    block._parts.data_components = {name: block.component(name) for name in names}
    for component in block._parts.data_components.values():
        if isinstance(component, FrozenSet):
            component.is_frozen = True


def check_unedited(block: BlockData) -> None:
    """Raise `ValueError` after an edit that could not be refused when it was made."""
    parts = block._parts
    if getattr(block, "instance", None) is not parts.instance:
        raise ValueError(
            f"{block.name}.instance cannot be assigned to, since Pyomo made it a plain Block when a rule returned it. "
            "Let the rule return it without concrete=True"
        )
    for name, component in parts.data_components.items():
        if (now := block.component(name)) is not None and now is not component:
            raise ValueError(f"{now.name} was replaced, but the block's rows were built from the old one. {REBUILD}")
    for component in (parts.x, parts.height, parts.data_components["profit"]):
        if component is not None and len(component) != len(parts.data_components["TASKS"]):
            raise ValueError(
                f"an entry of {component.name} was deleted, but the block's rows still use it. To rule a task out, "
                "fix its x at 0"
            )
    if parts.option is not None and len(parts.option) != len(parts.option.index_set()):
        raise ValueError(f"an entry of {parts.option.name} was deleted, but the block's rows still use it. Fix it at 0")
