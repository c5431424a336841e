"""Reading a block's loaded solution, and tables of it."""

from __future__ import annotations

import math
from collections.abc import Hashable
from fractions import Fraction
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData

from ...core.arrays import Array
from ...core.numbers import Exact, as_typed, plain, sum_tolerance, uncertainty_of
from ...network.instance_data import InstanceData
from ...network.options import Option
from ...network.routes import keys_of
from ..blackbox import INTEGRALITY_TOLERANCE, is_one
from ..loaded_routes import LOADED, ROUTING_FORM, ValueOf, as_routed, loaded_options
from ..origins import enforced
from .routed_block import BlockView

Records = tuple[list[str], list[tuple[Any, ...]]]


def chosen(block: BlockView) -> Array:
    return np.array([is_one(x.value) for x in block._parts.x.values()], dtype=bool)


def unlimited(block: BlockView) -> Array:
    """The mask of numbered edges whose limit does not bind."""
    return np.array([not enforced(limit.constraint) for limit in block._parts.limits], dtype=bool)


def edge_capacities(block: BlockView) -> list[Exact | None]:
    """By numbered edge: the instance's capacity, or the number that the user has put into its limit; else None."""
    found = list(block.instance._data.numbered_capacity)
    for e, (constraint, expression, load, _) in enumerate(block._parts.limits):
        if constraint.expr is not expression:
            found[e] = as_typed(constraint.ub) if constraint.body is load and constraint.ub is not None else None
    return found


def edge_limits(block: BlockView) -> list[Any]:
    """`edge_capacities`, each with the tolerance that long floats get."""
    data = block.instance._data
    by_edge = zip(data.numbered_capacity, data.numbered_limit, edge_capacities(block))
    share = Fraction(sum_tolerance(len(data.demand)))
    uncertainty = max(map(uncertainty_of, data.demand), default=0)
    return [
        limit if u is given else u and u + share * Fraction(uncertainty_of(u) + (abs(float(u)) if uncertainty else 0))
        for given, limit, u in by_edge
    ]


def stacks(block: BlockView) -> bool:
    """Whether no-overlap binds, in its compact or its linearisation."""
    if not block._parts.is_storage:
        return False
    form = block.component("_no_overlap_form")
    return enforced(block._parts.no_overlap) or (
        form is not None and form.active and any(map(enforced, form._ceilings))
    )


def table(columns: list[str], rows: list[tuple[Any, ...]], frame: bool) -> Any:
    if not frame:
        return [dict(zip(columns, row)) for row in rows]
    try:
        import pandas as pd
    except ImportError:
        raise ImportError("frame=True needs pandas: pip install pandas") from None
    return pd.DataFrame(rows, columns=columns)


def task_records(block: BlockData, value_of: ValueOf = LOADED) -> Records:
    """Where the demand depends on the route, an accepted task has that of its route."""
    data = block.instance._data
    demands = [f"demand_{name}" for name in data.resources] if data.copies > 1 else ["demand"]
    columns = ["id", "source", "sink", *demands, "profit", "bag", "selected"]
    mask = [is_one(value_of(x)) for x in block._parts.x.values()]
    options = (
        [option if on else None for option, on in zip(loaded_options(block, value_of), mask)] if data.has_choice else []
    )
    amounts = [_demands(task.demand, data.resources) for task in data.tasks.values()]
    if data.has_demands_by_route:
        routed = as_routed(data, options).demand
        amounts = [list(map(plain, routed[i :: len(mask)])) if on else amounts[i] for i, on in enumerate(mask)]
    rows: list[tuple[Any, ...]] = [
        (name, task.source, task.sink, *amount, profit.value, task.bag, on)
        for (name, task), amount, profit, on in zip(data.tasks.items(), amounts, block.profit.values(), mask)
    ]
    if data.has_choice:
        durations = [(task.duration,) * data.is_timeline for task in data.tasks.values()]
        columns += ["duration"] * data.is_timeline + option_columns(data)
        rows = [
            (*row, *duration, *option_cells(data, option)) for row, duration, option in zip(rows, durations, options)
        ]
    if block._parts.is_storage:
        columns.append("height")
        rows = [(*row, value_of(h) if on else None) for row, h, on in zip(rows, block._parts.height.values(), mask)]
    return columns, rows


def option_columns(data: InstanceData) -> list[str]:
    """The columns of a table that say which option a task takes. Parallel links are told apart by their keys."""
    if not data.has_choice:
        return []
    routes = ["route", "backup"][: 1 + data.is_protected]
    return (
        ["start", "end"]
        if data.is_timeline
        else routes + [f"{name}_keys" for name in routes if data.has_parallel_links]
    )


def option_cells(data: InstanceData, option: Option | None) -> list[object]:
    if option is None:
        return [None] * len(option_columns(data))
    if data.is_timeline:
        return [option[0][0], option[0][-1]]
    no_backup: list[object] = [None] * (1 + data.is_protected - len(option))
    return [*map(list, option), *no_backup] + [*map(keys_of, option), *no_backup] * data.has_parallel_links


def _demands(demand: object, resources: list[Hashable]) -> list[Hashable]:
    return [demand.get(name, 0) for name in resources] if isinstance(demand, dict) and resources else [demand]


def exact_loads(block: BlockData) -> list[Exact]:
    """Exact for an integer solution; a fractional one counts with its shares."""
    data = block.instance._data
    x = np.array([var.value or 0 for var in block._parts.loading], dtype=float)
    if data.has_any_route:
        form = block.component(ROUTING_FORM)
        if form is not None and any(0.001 < (var.value or 0) < 0.999 for var in form.uses.values()):
            return [as_typed(float(f"{flow.value or 0:.12g}")) for flow in block._parts.flows]
        return as_routed(data, loaded_options(block)).exact_loads(x > 0.5)
    if (np.abs(x - (x > 0.5)) <= INTEGRALITY_TOLERANCE).all():
        return data.exact_loads(x > 0.5)
    paths = data.network.paths
    loads = paths.row_sums((np.tile(x, data.copies) * np.array(data.option_demand, dtype=float))[paths.column])
    return [as_typed(float(f"{load:.12g}")) for load in loads]


def edge_records(block: BlockData, duals: Array | None) -> Records:
    data = block.instance._data
    loads = exact_loads(block)
    capacities = edge_capacities(block)
    rows = []
    for edge, e in zip(data.edges, data.edge_number):
        capacity = capacities[e]
        limit, slack = (math.inf, math.inf) if capacity is None else (plain(capacity), plain(capacity - loads[e]))
        rows.append((*edge, limit, plain(loads[e]), slack, *([] if duals is None else [float(duals[e])])))
    names = ["u", "v", *["key"] * data.has_parallel_links, *["resource"] * (data.copies > 1)]
    return [*names, "capacity", "load", "slack", *["dual_estimate"] * (duals is not None)], rows
