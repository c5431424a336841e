"""The blocks: Unsplittable Flow, Bag-UFP and Storage Allocation on a tree. `components` has their rows."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import Block, BlockData, IndexedBlock, ScalarBlock
from pyomo.core.base.component import ModelComponentFactory
from pyomo.core.base.global_set import UnindexedComponent_index, UnindexedComponent_set
from pyomo.core.base.initializer import Initializer
from pyomo.environ import (
    BuildAction,
)

from ..core.arrays import Array
from ..network.drawing import Drawing, HeightRule, TooLarge
from ..network.instance import Instance
from . import components, report
from .parts import CarriedMethod, Parts


class TreeBlockData(BlockData):
    """One network of a model."""

    instance: Instance

    def selected(self) -> list[Any]:
        """The ids of the chosen tasks, in task order."""
        return [name for name, chosen in zip(self.instance.tasks, report.chosen(self)) if chosen]

    def violations(self) -> list[str]:
        """What the loaded solution breaks in this block, in exact arithmetic; empty if it is feasible."""
        return report.violations(self)

    def task_table(self, frame: bool = False) -> Any:
        """A record for each task, with `selected` (and `height`); a DataFrame if `frame`."""
        return report.table(*report.task_records(self), frame)

    def edge_table(self, frame: bool = False) -> Any:
        """A record for each edge, with its `load` and `slack`; a DataFrame if `frame`."""
        return report.table(*report.edge_records(self), frame)

    def blockers(self, task: Hashable, frame: bool = False) -> Any:
        """A record for each edge or row that a rejected task would break if it were simply added."""
        return report.table(*report.blocker_records(self, task), frame)

    def _lifted(self) -> Array:
        """The mask of numbered edges whose limit is deactivated."""
        return np.array(
            [not made[0].active or made[0].parent_block() is None for made in self._made_limits], dtype=bool
        )

    def _drawing(self, rule: HeightRule) -> Drawing:
        """The Rectangle-LP's data under `rule`, narrowing those that the block has."""
        try:
            if self.component("rectangles") is not None:
                return self.rectangles._record.drawing.narrowed(rule)
            return Drawing.of(self.instance._data.storage_network.lifted(self._lifted()), self._storage, rule)
        except TooLarge as size:
            remedy = "formulation='capacity' and then" if rule == "all" else "fewer heights (a callable) in"
            raise ValueError(
                f"{self.name}: the Rectangle-LP would have {size}. Use {remedy} the transformation "
                "subufp.restrict_heights, or solve the capacity form, for which SolverFactory('subufp') needs no y."
            ) from None


_METHODS = ("selected", "violations", "task_table", "edge_table", "blockers", "_lifted", "_drawing")


@dataclass(frozen=True)
class _Recipe:
    """How to build a block."""

    instance_rule: Any
    formulation: str
    storage: bool

    def instance(self, block: Any, index: Any) -> Instance:
        instance = self.instance_rule(block.parent_block(), index)
        if not isinstance(instance, Instance):
            raise TypeError(f"the instance rule of {block.name} must return an Instance, not {type(instance).__name__}")
        return instance

    def build(self, block: Any, instance: Instance) -> None:
        block.del_component("_pending")
        block._parts = Parts(instance)
        kind = type(block) if isinstance(block, TreeBlockData) else TreeBlockData
        for name in _METHODS:
            setattr(block, name, CarriedMethod(getattr(kind, name), block._parts))
        with PauseGC():  # collections would rescan the growing model again and again
            components.build(block, instance, self.formulation, self.storage)


def _build_if_moved(block: Any) -> None:
    """Build a block that another block's rule returned unconstructed, of which Pyomo keeps only the components."""
    if not isinstance(block, TreeBlock):
        recipe = block._pending.recipe
        recipe.build(block, recipe.instance(block, None))


class TreeBlock(Block):
    """What the three blocks share. `instance` is an `Instance`, a mapping by index, or a rule that returns one."""

    _ComponentDataClass = TreeBlockData
    _stores = False
    _kinds: ClassVar[tuple[type, type]]

    def __new__(cls, *index: Any, **options: Any) -> Any:
        if issubclass(cls, (ScalarBlock, IndexedBlock)):
            return object.__new__(cls)
        return object.__new__(cls._kinds[bool(index) and index[0] is not UnindexedComponent_set])

    def __init__(self, *index: Any, instance: Any, formulation: str = "capacity", **options: Any) -> None:
        if formulation not in ("capacity", "rectangle"):
            raise ValueError(f"formulation must be 'capacity' or 'rectangle', not {formulation!r}")
        if not (isinstance(instance, Instance) or callable(instance) or (index and hasattr(instance, "items"))):
            raise TypeError(f"instance must be an Instance or a rule that returns one, not {type(instance).__name__}")
        self._recipe = _Recipe(Initializer(instance), formulation, self._stores)
        if isinstance(self, BlockData):
            BlockData.__init__(self, component=self)
        Block.__init__(self, *index, **options)
        if isinstance(self, BlockData):
            self._data[None], self._index = self, UnindexedComponent_index
            if not self._constructed:
                self._pending = BuildAction(rule=_build_if_moved)
                self._pending.recipe = self._recipe

    def _setitem_when_not_present(self, index: Any, *value: Any) -> Any:
        """Pyomo makes each block here, just before it runs the block's own `rule=` on it."""
        rule = self._recipe.instance_rule
        if rule.contains_indices() and index not in rule.indices():
            raise ValueError(f"{self.name}: the mapping of instances has none for the index {index!r}")
        instance = self._recipe.instance(self, index)
        block = super()._setitem_when_not_present(index, *value)
        self._recipe.build(block, instance)
        if not self.is_indexed():
            self._recipe = replace(self._recipe, instance_rule=Initializer(instance))  # a local rule would not pickle
        return block


@ModelComponentFactory.register("Unsplittable flow on a tree.")
class UFPTreeBlock(TreeBlock):
    """Choose tasks so that no edge carries more than its capacity. Bags that tasks name are enforced."""


@ModelComponentFactory.register("Unsplittable flow on a tree, with at most one task of each bag.")
class BagUFPBlock(TreeBlock):
    """Unsplittable flow with at most one task from each bag."""


@ModelComponentFactory.register("Storage allocation on a tree.")
class SAPTreeBlock(TreeBlock):
    """Unsplittable flow where each task also gets one interval of heights, the same on all its edges."""

    _stores = True


class ScalarUFPTreeBlock(TreeBlockData, UFPTreeBlock, ScalarBlock):
    __init__ = TreeBlock.__init__


class ScalarBagUFPBlock(TreeBlockData, BagUFPBlock, ScalarBlock):
    __init__ = TreeBlock.__init__


class ScalarSAPTreeBlock(TreeBlockData, SAPTreeBlock, ScalarBlock):
    __init__ = TreeBlock.__init__


class IndexedUFPTreeBlock(UFPTreeBlock, IndexedBlock):
    pass


class IndexedBagUFPBlock(BagUFPBlock, IndexedBlock):
    pass


class IndexedSAPTreeBlock(SAPTreeBlock, IndexedBlock):
    pass


UFPTreeBlock._kinds = ScalarUFPTreeBlock, IndexedUFPTreeBlock
BagUFPBlock._kinds = ScalarBagUFPBlock, IndexedBagUFPBlock
SAPTreeBlock._kinds = ScalarSAPTreeBlock, IndexedSAPTreeBlock
