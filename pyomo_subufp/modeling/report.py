"""Reading a block's loaded solution: what it breaks, tables of it, and why a task was turned down."""

from __future__ import annotations

import math
from collections.abc import Hashable
from fractions import Fraction
from typing import Any

import numpy as np
from pyomo.core.expr.visitor import identify_variables, replace_expressions
from pyomo.environ import Constraint, value
from pyomo.gdp import GDP_Error
from pyomo.gdp.disjunct import DisjunctData
from pyomo.gdp.util import get_transformed_constraints

from ..core.arrays import Array
from ..core.numbers import Exact, as_typed, doubt_of, plain, sum_tolerance
from .blackbox import WHOLE
from .quiet import muted
from .storage import bottlenecks, exact_height, height_faults

Records = tuple[list[str], list[tuple[Any, ...]]]


def chosen(block: Any) -> Array:
    return np.array([(x.value or 0) > 0.5 for x in block._parts.x.values()], dtype=bool)


def enforced(constraint: Any) -> bool:
    """Whether a constraint binds: it is active or a GDP transformation stands in for it, and its Disjuncts hold."""
    block = constraint.parent_block()
    transformed = False
    if block is None:
        return False
    while block is not None:
        if isinstance(block, DisjunctData):
            if block.indicator_var.value is False:
                return False
            transformed |= block.transformation_block is not None
        block = block.parent_block()
    if constraint.active or not transformed:
        return constraint.active
    try:
        with muted():
            return bool(get_transformed_constraints(constraint))
    except (KeyError, GDP_Error):
        return False


def _unlimited(block: Any) -> Array:
    return np.array([not enforced(made[0]) for made in block._made_limits], dtype=bool)


def _capacities(block: Any) -> list[Exact | None]:
    """By numbered edge: the instance's capacity, or the number that the user has put into its limit; else None."""
    found = list(block.instance._data.numbered_capacity)
    for e, (constraint, expression, load, _) in enumerate(block._made_limits):
        if constraint.expr is not expression:
            found[e] = as_typed(constraint.ub) if constraint.body is load and constraint.ub is not None else None
    return found


def _limits(block: Any) -> list[Any]:
    """`_capacities`, each with the tolerance that long floats get."""
    data = block.instance._data
    own = zip(data.numbered_capacity, data.numbered_limit, _capacities(block))
    share = Fraction(sum_tolerance(len(data.demand)))
    doubt = max(map(doubt_of, data.demand), default=0)
    return [
        limit if u is given else u and u + share * Fraction(doubt_of(u) + (abs(float(u)) if doubt else 0))
        for given, limit, u in own
    ]


def _stacks(block: Any) -> bool:
    """Whether no-overlap binds, in its compact or its linear form."""
    if not block._storage:
        return False
    form = block.component("_no_overlap_form")
    return enforced(block._parts.no_overlap) or (
        form is not None and form.active and any(map(enforced, form._ceilings))
    )


def violations(block: Any) -> list[str]:
    data = block.instance._data
    mask = chosen(block)
    lifted = _unlimited(block)
    faults = [
        f"x of task {name!r} is {x.value}, not 0 or 1"
        for name, x, on in zip(data.ids, block._parts.x.values(), mask)
        if abs((x.value or 0) - on) > WHOLE
    ]
    edges = zip(data.numbered_edges, data.exact_loads(mask), _capacities(block), _limits(block), lifted)
    for edge, load, capacity, limit, free in edges:
        if capacity is not None and load > limit and not free:
            faults.append(f"edge {edge!r} carries {plain(load)}, which is {plain(load - capacity)} over its capacity")
    for (bag, members), key in zip(data.bags.items(), block.BAGS):
        if mask[members].sum() > 1 and key in block._parts.one_per_bag and enforced(block._parts.one_per_bag[key]):
            faults.append(f"bag {bag!r} has more than one task: {[data.ids[i] for i in members if mask[i]]}")
    if _stacks(block):
        faults += height_faults(block, mask, [h.value for h in block._parts.height.values()], lifted)
    return faults


def table(columns: list[str], rows: list[tuple[Any, ...]], frame: bool) -> Any:
    if not frame:
        return [dict(zip(columns, row)) for row in rows]
    try:
        import pandas as pd
    except ImportError:
        raise ImportError("frame=True needs pandas: pip install pandas") from None
    return pd.DataFrame(rows, columns=columns)


def task_records(block: Any) -> Records:
    columns = ["id", "source", "sink", "demand", "profit", "bag", "selected"]
    mask = chosen(block).tolist()
    rows: list[tuple[Any, ...]] = [
        (name, task.source, task.sink, task.demand, profit.value, task.bag, on)
        for (name, task), profit, on in zip(block.instance.tasks.items(), block.profit.values(), mask)
    ]
    if not block._storage:
        return columns, rows
    return [*columns, "height"], [
        (*row, h.value if row[-1] else None) for row, h in zip(rows, block._parts.height.values())
    ]


def _loads(block: Any) -> list[Exact]:
    """Exact for a whole solution; a fractional one counts with its shares."""
    data = block.instance._data
    mask = chosen(block)
    x = np.array([x.value or 0 for x in block._parts.x.values()], dtype=float)
    if (np.abs(x - mask) <= WHOLE).all():
        return data.exact_loads(mask)
    paths = data.network.paths
    loads = paths.row_sums((x * np.array(data.demand, dtype=float))[paths.column])
    return [as_typed(float(f"{load:.12g}")) for load in loads]


def edge_records(block: Any) -> Records:
    data = block.instance._data
    loads = _loads(block)
    capacities = _capacities(block)
    rows = []
    for (u, v), e in zip(data.edges, data.edge_number):
        capacity = capacities[e]
        limit, slack = (math.inf, math.inf) if capacity is None else (plain(capacity), plain(capacity - loads[e]))
        rows.append((u, v, limit, plain(loads[e]), slack))
    return ["u", "v", "capacity", "load", "slack"], rows


def blocker_records(block: Any, task: Hashable) -> Records:
    """Edges are checked exactly; every other active row of the model that holds the task's x, in floats."""
    data = block.instance._data
    mask = chosen(block)
    lifted = _unlimited(block)
    if task not in data.tasks:
        raise ValueError(f"{block.name} has no task {task!r}")
    i = data.ids.index(task)
    columns = ["constraint", "edge", "excess"]
    if mask[i]:
        return columns, []
    mask[i] = True
    loads = data.exact_loads(mask)
    paths = data.network.paths
    capacities = _capacities(block)
    limits = _limits(block)
    crossed = paths.take(paths.column == i).entries()[0].tolist()
    rows: list[tuple[Any, ...]] = [
        (block._made_limits[e][0].name, data.numbered_edges[e], plain(loads[e] - capacity))
        for e in crossed
        if (capacity := capacities[e]) is not None and loads[e] > limits[e] and not lifted[e]
    ]
    if crossed and not rows and _stacks(block) and (short := _missing_gap(block, i, mask, lifted)) > 0:
        rows.append((block._parts.no_overlap.name, None, short))
    x = list(block._parts.x.values())[i]
    rows += [] if rows else _undrawable(block, i)
    rows += [(x.name, None, 1)] * (x.fixed or x.ub == 0)
    change: dict[int, float] = {id(x): 1}
    if flows := block._parts.flows:
        change |= {id(flows[e]): plain(loads[e]) for e in crossed}
    private = [block.component(name) for name in ("_running", "rectangles", "_no_overlap_form")]
    own = {id(made[0]) for made, capacity in zip(block._made_limits, capacities) if capacity is not None}
    own.add(id(block._parts.no_overlap))
    for row in block.model().component_data_objects(Constraint, active=True):
        if id(row) in own or any(row.parent_block() is b for b in private):
            continue
        if any(id(var) in change for var in identify_variables(row.body)):
            body = value(replace_expressions(row.body, change), exception=False)
            excess = 0 if body is None else max(body - _or(row.ub, math.inf), _or(row.lb, -math.inf) - body)
            if excess > 1e-9 * max(1, abs(body or 0)):
                rows.append((row.name, None, excess))
    return columns, rows


def _undrawable(block: Any, i: int) -> list[tuple[Any, ...]]:
    """The rows `drawn` of the paths on which task i has no allowed height that is free."""
    rectangles = block.component("rectangles")
    if rectangles is None or not rectangles.active:
        return []
    record = rectangles._record
    rows = []
    drawing = record.drawing
    (entry, bottom) = record.drawing.rectangles
    top = bottom + drawing.network.demand[drawing.task[entry]]
    there = np.array([(y.value or 0) > 0.5 for y in record.y], dtype=bool)
    for k in np.flatnonzero(drawing.task == i).tolist():
        own = entry == k
        others = there & (drawing.path[entry] == drawing.path[k])
        meets = (bottom[own, None] < top[others]) & (top[own, None] > bottom[others])
        if meets.any(axis=1).all() and record.made[k][0].active:
            rows.append((record.made[k][0].name, None, 1))
    return rows


def _or(bound: float | None, default: float) -> float:
    return default if bound is None else bound


def _missing_gap(block: Any, i: int, mask: Array, lifted: Array) -> float:
    """By how much task i is larger than the widest free interval along its path."""
    data = block.instance._data
    paths = data.network.paths
    scale = data.storage_network.data.scale
    crossed = paths.take(paths.column == i).matvec(np.ones(paths.n_cols, np.int64)) > 0
    others = set(paths.column[(paths.run_sums(crossed) > 0) & mask[paths.column]].tolist()) - {i}
    heights = list(block._parts.height.values())
    ceiling = bottlenecks(block, lifted)[i]
    own = heights[i]
    low, high = (own.value, own.value) if own.fixed else own.bounds
    ceiling = ceiling if high is None else min(ceiling, as_typed(high) + data.demand[i])
    top: Any = as_typed(low or 0)
    widest: Any = 0
    for bottom, j in sorted((exact_height(heights[j].value or 0, scale), j) for j in others):
        widest = max(widest, min(bottom, ceiling) - top)
        top = max(top, bottom + data.demand[j])
    return plain(data.demand[i] - max(widest, ceiling - top))
