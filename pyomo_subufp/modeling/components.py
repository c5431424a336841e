"""The components of a tree block.

capacity_limit   load[e] = sum of demand[i] x[i] over the tasks through e <= capacity[e]
one_per_bag      sum of x[i] over a bag <= 1
no_overlap       0 <= height[i] <= bottleneck - demand[i], and chosen tasks that share an edge
                 have disjoint intervals [height, height + demand)
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.environ import Binary, Constraint, Expression, NonNegativeIntegers, NonNegativeReals, Param, Reals, Var

from ..core.numbers import plain
from ..network.graphs import some
from ..network.instance import Instance
from . import rectangles
from .capacities import CapacityParam
from .edits import freeze_data
from .labels import DemandParam, EdgeConstraint, EdgeExpression, indices_of, ordered_set
from .loads import load_expressions
from .parts import Limit
from .storage import NoOverlap

BYTES_PER_TASK = 900  # that the components take, at least
BYTES_PER_EDGE = 900


def build(block: Any, instance: Instance, formulation: str, storage: bool) -> None:
    """Declare the components for `instance` on `block`; with `storage`, those of SAP too."""
    data = instance._data
    tasks = indices_of(data.ids, "the tasks")
    edges = indices_of(data.edges, "the edges")
    if any(isinstance(node, tuple) for node in data.nodes):
        indices_of([*data.links, *((v, u) for u, v in data.links)], "the edges")
    if storage and data.copies > 1:
        raise ValueError(f"{block.name}: storage allocation takes one resource, not {some(data.resources)}")
    block.instance = instance
    block.NODES = ordered_set(indices_of(data.nodes, "the nodes"), "nodes")
    block.EDGES = ordered_set(edges if data.copies == 1 else indices_of(data.arcs, "the edges"), "edges (u, v)", 2)
    block.TASKS = ordered_set(tasks, "tasks")
    block.RESOURCES = ordered_set(indices_of(data.resources, "the resources"), "named resources")
    limited, demanded, demands = block.EDGES, block.TASKS, tasks
    if data.copies > 1:
        demands = indices_of([(task, name) for name in data.resources for task in data.ids], "the tasks' resources")
        limited = block._EDGE_RESOURCES = ordered_set(edges, "(u, v, resource)", 3)
        demanded = block._TASK_RESOURCES = ordered_set(demands, "(task, resource)", 2)
    capacity = [math.inf if u is None else plain(u) for u in data.capacity]
    profit = [plain(task.profit) for task in data.tasks.values()]
    block.capacity = CapacityParam(limited)
    block.capacity.fill(zip(edges, capacity))
    block.demand = DemandParam(demanded)
    block.demand.fill(zip(demands, map(plain, data.demand)))
    block.profit = Param(block.TASKS, mutable=True, within=Reals)
    block.profit.construct()
    block.profit.store_values(dict(zip(tasks, profit)), check=False)
    for task, entry in block.profit.items():
        entry._index = task  # which Pyomo leaves out when it skips its check
    block.x = Var(block.TASKS, domain=Binary, doc="1 if the task is accepted")
    block._parts.x = block.x
    worth = [MonomialTermExpression(pair) for pair in zip(block.profit.values(), block.x.values())]
    block.total_profit = Expression(expr=LinearExpression(worth))
    _limit_loads(block, edges, capacity)
    _limit_bags(block)
    if storage:
        _stack(block)
    freeze_data(block)
    if formulation == "rectangle":
        rectangles.draw(block, block._drawing("all"))


def _limit_loads(block: Any, edges: list[Hashable], capacity: list[float]) -> None:
    data = block.instance._data
    loads = load_expressions(block, data)
    block.load = EdgeExpression(block.capacity.index_set())
    block.capacity_limit = EdgeConstraint(block.capacity.index_set())
    block._parts.capacity_limit = block.capacity_limit
    block._parts.limits = [None] * len(edges)  # by edge number, to tell whether the user changed one
    for key, limit, e in zip(edges, capacity, data.edge_number.tolist()):
        load = block.load.put(key, loads[e])
        constraint = block.capacity_limit.put(key, load <= limit)
        block._parts.limits[e] = Limit(constraint, constraint.expr, load, load.expr)


def _limit_bags(block: Any) -> None:
    bags = block.instance._data.bags
    x = list(block.x.values())
    block.BAGS = ordered_set(indices_of(list(bags), "the bags"), "bags")
    block.one_per_bag = Constraint(block.BAGS)
    block._parts.one_per_bag = block.one_per_bag
    for key, members in zip(block.BAGS, bags.values()):
        block.one_per_bag[key] = LinearExpression([x[i] for i in members]) <= 1


def _stack(block: Any) -> None:
    data = block.instance._data
    scaled = data.storage_network.data
    block._integer = all(v is None or v.denominator == 1 for v in (*data.demand, *data.capacity))
    domain = NonNegativeIntegers if block._integer else NonNegativeReals
    block._parts.height_bound = scaled.in_user_units(scaled.ceiling)
    block.height = Var(block.TASKS, domain=domain, bounds=(0, block._parts.height_bound), initialize=0)
    block.no_overlap = Constraint(
        expr=NoOverlap(block._parts).applied_to([*block.x.values(), *block.height.values()]) <= 0
    )
    block._parts.no_overlap_expression = block.no_overlap.expr
    block._parts.height = block.height
    block._parts.no_overlap = block.no_overlap
