"""Why a task was turned down: the constraints that it would break."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pyomo.core.expr.visitor import identify_variables, replace_expressions
from pyomo.environ import value

from ..core.arrays import Array
from ..core.numbers import as_typed, plain
from .origins import binding_rows
from .report import chosen, edge_capacities, edge_limits, stacks, unlimited
from .storage import bottlenecks, exact_height

COLUMNS = ["constraint", "edge", "excess"]
ROW_NOISE = 1e-9


def side_rows(block: Any) -> Iterator[tuple[Any, Any]]:
    """The model's binding rows with their names' components, but for those that the block judges itself."""
    own = {id(made[0]) for made, capacity in zip(block._made_limits, edge_capacities(block)) if capacity is not None}
    own.add(id(block._parts.no_overlap))
    return ((row, origin) for row, origin in binding_rows(block.model()) if id(row) not in own)


def blocking(block: Any, i: int, removed: Sequence[int] = ()) -> list[tuple[Any, ...]]:
    """What breaks with task i and without those `removed`. Edges are checked exactly, and other rows in floats."""
    data = block.instance._data
    mask = chosen(block)
    if mask[i]:
        return []
    before = data.exact_loads(mask)
    mask[list(removed)] = False
    mask[i] = True
    loads = data.exact_loads(mask)
    paths = data.network.paths
    lifted = unlimited(block)
    capacities = edge_capacities(block)
    limits = edge_limits(block)
    crossed = paths.take(paths.column % len(mask) == i).entries()[0].tolist()
    rows: list[tuple[Any, ...]] = [
        (block._made_limits[e][0].name, data.numbered_edges[e], plain(loads[e] - capacity))
        for e in crossed
        if (capacity := capacities[e]) is not None and loads[e] > limits[e] and not lifted[e]
    ]
    if crossed and not rows and stacks(block) and (short := _missing_gap(block, i, mask, lifted)) > 0:
        rows.append((block._parts.no_overlap.name, None, short))
    x = list(block._parts.x.values())
    rows += [] if rows else _undrawable(block, i, mask)
    rows += [(x[i].name, None, 1)] * (x[i].fixed or x[i].ub == 0)
    change: dict[int, float] = {id(x[i]): 1} | {id(x[j]): 0 for j in removed}
    change |= {id(flow): plain(load) for flow, load, old in zip(block._parts.flows, loads, before) if load != old}
    for row, origin in side_rows(block):
        if any(id(var) in change for var in identify_variables(row.body)):
            body = value(replace_expressions(row.body, change), exception=False)
            excess = 0 if body is None else max(body - _or(row.ub, math.inf), _or(row.lb, -math.inf) - body)
            if excess > ROW_NOISE * max(1, abs(body or 0)):
                rows.append((origin.name, None, excess))
    return list(dict.fromkeys(rows))


def _undrawable(block: Any, i: int, mask: Array) -> list[tuple[Any, ...]]:
    """The restricted heights, if on some path task i has none that is free."""
    rectangles = block.component("rectangles")
    if rectangles is None or not rectangles.active:
        return []
    record = rectangles._record
    if record.drawing.lossless:  # the others can then be drawn anew, so only edges and heights block
        return []
    rows = []
    drawing = record.drawing
    (entry, bottom) = record.drawing.rectangles
    top = bottom + drawing.network.demand[drawing.task[entry]]
    there = np.array([(y.value or 0) > 0.5 for y in record.y], dtype=bool) & mask[drawing.task[entry] % len(mask)]
    for k in np.flatnonzero(drawing.task % len(mask) == i).tolist():
        own = entry == k
        others = there & (drawing.path[entry] == drawing.path[k])
        meets = (bottom[own, None] < top[others]) & (top[own, None] > bottom[others])
        if meets.any(axis=1).all() and record.made[k][0].active:
            rows.append((rectangles.name, None, 1))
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
