"""The blocks: Unsplittable Flow, Bag-UFP and Storage Allocation on a tree.

capacity_limit   load[e] = sum of demand[i] x[i] over the tasks through e <= capacity[e]
one_per_bag      sum of x[i] over a bag <= 1
no_overlap       0 <= height[i] <= bottleneck - demand[i], and chosen tasks that share an edge
                 have disjoint intervals [height, height + demand)
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import Block, BlockData, IndexedBlock, ScalarBlock
from pyomo.core.base.component import ModelComponentFactory
from pyomo.core.base.global_set import UnindexedComponent_index, UnindexedComponent_set
from pyomo.core.base.initializer import Initializer
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.environ import Binary, Constraint, Expression, NonNegativeIntegers, NonNegativeReals, Param, Reals, Var

from ..network.arrays import Array
from ..network.drawing import Drawing, HeightRule, TooLarge
from ..network.instance import Instance
from ..network.scaling import plain
from . import rectangles, report
from .labels import EdgeConstraint, EdgeExpression, EdgeParam, index_of, indices_of, ordered_set
from .loads import load_expressions
from .storage import NoOverlap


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

    def _build(self, instance: Instance, formulation: str, storage: bool) -> None:
        data = instance._data
        tasks, edges = indices_of(data.ids, "the tasks"), indices_of(data.edges, "the edges")
        if any(isinstance(node, tuple) for node in data.nodes):
            indices_of([*data.edges, *((v, u) for u, v in data.edges)], "the edges")
        self.instance, self._storage = instance, storage
        self.NODES = ordered_set(indices_of(data.nodes, "the nodes"), "nodes")
        self.EDGES = ordered_set(edges, "edges (u, v)", 2)
        self.TASKS = ordered_set(tasks, "tasks")
        capacity = [math.inf if u is None else plain(u) for u in data.capacity]
        profit = [plain(task.profit) for task in data.tasks.values()]
        self.capacity = EdgeParam(self.EDGES, initialize=dict(zip(edges, capacity)))
        self.demand = Param(self.TASKS, initialize=dict(zip(tasks, map(plain, data.demand))))
        self.profit = Param(self.TASKS, initialize=dict(zip(tasks, profit)), mutable=True, within=Reals)
        self.x = Var(self.TASKS, domain=Binary, doc="1 if the task is accepted")
        worth = [MonomialTermExpression(pair) for pair in zip(self.profit.values(), self.x.values())]
        self.total_profit = Expression(expr=LinearExpression(worth))
        self._limit_loads(edges, capacity)
        self._limit_bags()
        if storage:
            self._stack()
        if formulation == "rectangle":
            rectangles.draw(self, self._drawing("all"))

    def _limit_loads(self, edges: list[Hashable], capacity: list[float]) -> None:
        data = self.instance._data
        loads = load_expressions(self, data)
        self.load = EdgeExpression(self.EDGES)
        self.capacity_limit = EdgeConstraint(self.EDGES)
        self._made_limits: list[Any] = [None] * len(edges)  # by edge number, to tell whether the user changed one
        for key, limit, e in zip(edges, capacity, data.edge_number.tolist()):
            self.load[key] = loads[e]
            self.capacity_limit[key] = self.load[key] <= limit
            constraint, load = self.capacity_limit[key], self.load[key]
            self._made_limits[e] = constraint, constraint.expr, load, load.expr

    def _limit_bags(self) -> None:
        bags, x = self.instance._data.bags, list(self.x.values())
        self.BAGS = ordered_set(indices_of(list(bags), "the bags"), "bags")
        self.one_per_bag = Constraint(self.BAGS)
        for key, members in zip(self.BAGS, bags.values()):
            self.one_per_bag[key] = LinearExpression([x[i] for i in members]) <= 1

    def _stack(self) -> None:
        data = self.instance._data
        scaled = data.storage_network.data
        self._whole = all(v is None or v.denominator == 1 for v in (*data.demand, *data.capacity))
        domain = NonNegativeIntegers if self._whole else NonNegativeReals
        self.height = Var(self.TASKS, domain=domain, bounds=(0, scaled.in_user_units(scaled.ceiling)), initialize=0)
        self.no_overlap = Constraint(expr=NoOverlap(self).applied_to([*self.x.values(), *self.height.values()]) <= 0)
        self._made_no_overlap = self.no_overlap.expr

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

    @cached_property
    def _turned_edges(self) -> dict[Hashable, Hashable]:
        return {index_of((v, u)): index_of((u, v)) for u, v in self.instance._data.edges}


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
        self._instance_rule, self._formulation = Initializer(instance), formulation
        if isinstance(self, BlockData):
            BlockData.__init__(self, component=self)
        Block.__init__(self, *index, **options)
        if isinstance(self, BlockData):
            self._data[None], self._index = self, UnindexedComponent_index

    def _setitem_when_not_present(self, index: Any, *value: Any) -> Any:
        """Pyomo makes each block here, just before it runs the block's own `rule=` on it."""
        if self._instance_rule.contains_indices() and index not in self._instance_rule.indices():
            raise ValueError(f"{self.name}: the mapping of instances has none for the index {index!r}")
        instance = self._instance_rule(self.parent_block(), index)
        if not isinstance(instance, Instance):
            raise TypeError(f"the instance rule of {self.name} must return an Instance, not {type(instance).__name__}")
        block = super()._setitem_when_not_present(index, *value)
        with PauseGC():  # collections would rescan the growing model again and again
            block._build(instance, self._formulation, self._stores)
        if not self.is_indexed():
            self._instance_rule = Initializer(instance)  # a local rule would not pickle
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
