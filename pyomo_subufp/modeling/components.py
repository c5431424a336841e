"""The components of a block. `options` has those for routes and start times.

capacity_limit   load[e] = sum of demand[i] x[i] over the tasks through e <= capacity[e]
one_per_bag      sum of x[i] over a bag <= 1
no_overlap       0 <= height[i] <= bottleneck - demand[i], and chosen tasks that share an edge
                 have disjoint intervals [height, height + demand)
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import Any

from pyomo.core.base.component import ComponentBase
from pyomo.core.base.param import Param, ParamData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression, NumericValue
from pyomo.environ import Binary, Constraint, Expression, NonNegativeIntegers, NonNegativeReals, Reals

from ..core.memory_limit import require_memory
from ..core.numbers import plain
from ..core.values import some
from ..network.instance import Instance
from ..network.instance_data import InstanceData
from ..network.routes import turned
from .block_state import Limit
from .checks import check_block
from .declarations import FREE_BINARY, GONE_BINARY, Declarations
from .guards import Checks, freeze_data
from .indices import EdgeConstraint, EdgeExpression, indices_of
from .loaded_routes import route_variables
from .loads import load_expressions
from .no_overlap import NoOverlap
from .option_components import declare_options, declare_routing, loaded_routes
from .parameters import CapacityParam, DemandParam, ProfitParam

BYTES_PER_TASK = 900  # that the components take, at least
BYTES_PER_EDGE = 900


def wrong_kind(data: InstanceData, takes_graphs: bool) -> str | None:
    if data.is_graph and not takes_graphs:
        return "an Instance with routes= needs a UFPGraphBlock or a SAPGraphBlock"
    return None


def check_size(block: ComponentBase, instance: Instance) -> None:
    data = instance._data
    tasks, edges = len(data.option_demand), len(data.capacity)
    what = "tasks" if data.options is None else "options"
    size = BYTES_PER_TASK * tasks + BYTES_PER_EDGE * edges
    require_memory(size, f"{block.name}, with {tasks:,} {what} and {edges:,} edges,")


def build(declare: Declarations, instance: Instance, storage: bool) -> None:
    """Declare the components for `instance`, or bring them up to date; with `storage`, those of SAP too."""
    block = declare.block
    parts = block._parts
    data = instance._data
    tasks = indices_of(data.ids, "the tasks")
    edges = indices_of(data.edges, "the edges")
    if any(isinstance(node, tuple) for node in data.nodes):
        indices_of([*dict.fromkeys([*data.links, *map(turned, data.links)])], "the edges")
    if storage and data.copies > 1:
        raise ValueError(f"{block.name}: storage allocation takes one resource, not {some(data.resources)}")
    old_routes = loaded_routes(block) if declare.is_rebuild and data.has_any_route else {}
    edited = {e: limit for e, limit in enumerate(parts.limits) if limit.is_edited}  # only if the network is the same
    declare.assign(block, instance=instance)
    parts.forget_edges()
    declare.assign(parts, instance=instance, flows=[], balances=[], relaxation_drawing=None)
    declare.set("NODES", indices_of(data.nodes, "the nodes"), "nodes")
    has_keys = data.has_parallel_links
    doc = "edges (u, v, key)" if has_keys else "edges (u, v)"
    limited = declare.set("EDGES", edges if data.copies == 1 else indices_of(data.arcs, "the edges"), doc, 2 + has_keys)
    demanded = declare.set("TASKS", tasks, "tasks")
    declare.set("RESOURCES", indices_of(data.resources, "the resources"), "named resources")
    demands = tasks
    if data.copies > 1:
        demands = indices_of([(task, name) for name in data.resources for task in data.ids], "the tasks' resources")
        limited = declare.set("_EDGE_RESOURCES", edges, "an edge and a resource", 3 + has_keys)
        demanded = declare.set("_TASK_RESOURCES", demands, "(task, resource)", 2)
    capacity = [math.inf if u is None else plain(u) for u in data.capacity]
    _fill(declare, declare.indexed("capacity", CapacityParam, limited), zip(edges, capacity))
    _fill(declare, declare.indexed("demand", DemandParam, demanded), zip(demands, map(plain, data.demand)))
    _declare_choice(declare, data, tasks)
    if data.options is not None or parts.option is not None:
        declare_options(declare, data)
    loads = declare_routing(declare, data, old_routes) if data.has_any_route else load_expressions(declare, data)
    _limit_loads(declare, edges, loads, capacity, edited)
    _limit_bags(declare)
    if storage:
        _stack(declare)
    if declare.is_new("_checks"):
        declare.add("_checks", Checks(check_block))
    freeze_data(block)


def _fill(declare: Declarations, parameter: Param, entries: Iterable[tuple[Hashable, float]]) -> None:
    """Give a Param entries that are known to be right, which spares Pyomo's check of each."""
    parameter.construct()
    declare.assign(parameter, _data=dict(entries))


def _declare_choice(declare: Declarations, data: InstanceData, tasks: list[Hashable]) -> None:
    """`profit`, `x` and `total_profit`."""
    block = declare.block
    profits = dict(zip(tasks, (plain(task.profit) for task in data.tasks.values())))
    profit = declare.indexed("profit", ProfitParam, block.TASKS, mutable=True, within=Reals)
    profit.construct()
    for task, value in profits.items():
        if (entry := profit._data.get(task)) is None:
            entry = profit._data[task] = ParamData(profit)
            entry._index, entry._value = task, value
        else:
            declare.assign(entry, _value=value)
    doc = "1 if the task is accepted"
    x = block._parts.x = declare.variables("x", block.TASKS, FREE_BINARY, GONE_BINARY, domain=Binary, doc=doc)
    if declare.is_rebuild:
        declare.assign(block._parts, added=[var for var in x.values() if var.value is None])
    worth = [MonomialTermExpression(pair) for pair in zip(profit.values(), x.values())]
    total = declare.scalar("total_profit", Expression, LinearExpression(worth))
    declare.assign(block._parts, total_profit=(total, total.expr))


def _limit_loads(
    declare: Declarations,
    edges: list[Hashable],
    loads: list[NumericValue],
    capacity: list[float],
    edited: dict[int, Limit],
) -> None:
    """The `edited` limits, which the user has rewritten or deleted, stay so."""
    block = declare.block
    numbers = block.instance._data.edge_number.tolist()
    load = declare.indexed("load", EdgeExpression, block.capacity.index_set())
    rows = declare.indexed("capacity_limit", EdgeConstraint, block.capacity.index_set())
    entries = declare.formulas(load, zip(edges, map(loads.__getitem__, numbers)))
    limits: list[Any] = [None] * len(edges)  # by edge number, to tell whether the user changed one
    for key, e, entry, limit in zip(edges, numbers, entries, capacity):
        if e in edited:
            limits[e] = edited[e]._replace(load_expression=entry.expr)
        else:
            (row,) = declare.formulas(rows, [(key, entry <= limit)])
            limits[e] = Limit(row, row.expr, entry, entry.expr)
    declare.assign(block._parts, capacity_limit=rows, limits=limits)


def _limit_bags(declare: Declarations) -> None:
    block = declare.block
    bags = block.instance._data.bags
    x = list(block.x.values())
    keys = declare.set("BAGS", indices_of(list(bags), "the bags"), "bags")
    rows = declare.indexed("one_per_bag", Constraint, keys)
    formulas = (LinearExpression([x[i] for i in members]) <= 1 for members in bags.values())
    made = [row.expr for row in declare.formulas(rows, zip(keys, formulas))]
    declare.assign(block._parts, one_per_bag=rows, bag_expressions=made)


def _stack(declare: Declarations) -> None:
    """`height` and `no_overlap`. In a rebuild, a height keeps any bound or domain that the user has given it."""
    block = declare.block
    parts = block._parts
    data = block.instance._data
    scaled = data.storage_network.data
    is_integer = all(v is None or v.denominator == 1 for v in (*data.demand, *data.option_demand, *data.capacity))
    domain = NonNegativeIntegers if is_integer else NonNegativeReals
    bound = scaled.in_user_units(scaled.ceiling)
    fresh = {"_lb": 0, "_ub": bound, "_domain": domain, "_value": 0, "_fixed": False}
    height = declare.variables("height", block.TASKS, fresh, {}, domain=domain, bounds=(0, bound), initialize=0)
    for var in height.values() if declare.is_rebuild else ():
        if var.ub == parts.height_bound:
            declare.assign(var, _ub=bound)
        if var.domain is (NonNegativeIntegers if block._integer else NonNegativeReals):
            declare.assign(var, _domain=domain)
    declare.assign(block, _integer=is_integer)
    overlaps = NoOverlap(parts).applied_to([*block.x.values(), *height.values(), *route_variables(parts)])
    row = declare.scalar("no_overlap", Constraint, overlaps <= 0)
    declare.assign(parts, height=height, height_bound=bound, no_overlap=row, no_overlap_expression=row.expr)
