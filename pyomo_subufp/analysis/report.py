"""Reading a block's loaded solution, and tables of it."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.numbers import Exact, as_typed, plain, sum_tolerance, uncertainty_of
from ..modeling.blackbox import INTEGRALITY_TOLERANCE
from ..modeling.origins import enforced

Records = tuple[list[str], list[tuple[Any, ...]]]


def chosen(block: Any) -> Array:
    return np.array([(x.value or 0) > 0.5 for x in block._parts.x.values()], dtype=bool)


def unlimited(block: Any) -> Array:
    """The mask of numbered edges whose limit does not bind."""
    return np.array([not enforced(limit.constraint) for limit in block._parts.limits], dtype=bool)


def edge_capacities(block: Any) -> list[Exact | None]:
    """By numbered edge: the instance's capacity, or the number that the user has put into its limit; else None."""
    found = list(block.instance._data.numbered_capacity)
    for e, (constraint, expression, load, _) in enumerate(block._parts.limits):
        if constraint.expr is not expression:
            found[e] = as_typed(constraint.ub) if constraint.body is load and constraint.ub is not None else None
    return found


def edge_limits(block: Any) -> list[Any]:
    """`edge_capacities`, each with the tolerance that long floats get."""
    data = block.instance._data
    by_edge = zip(data.numbered_capacity, data.numbered_limit, edge_capacities(block))
    share = Fraction(sum_tolerance(len(data.demand)))
    uncertainty = max(map(uncertainty_of, data.demand), default=0)
    return [
        limit if u is given else u and u + share * Fraction(uncertainty_of(u) + (abs(float(u)) if uncertainty else 0))
        for given, limit, u in by_edge
    ]


def stacks(block: Any) -> bool:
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


def task_records(block: Any) -> Records:
    data = block.instance._data
    demands = [f"demand_{name}" for name in data.resources] if data.copies > 1 else ["demand"]
    columns = ["id", "source", "sink", *demands, "profit", "bag", "selected"]
    mask = chosen(block).tolist()
    rows: list[tuple[Any, ...]] = [
        (name, task.source, task.sink, *_demands(task.demand, data.resources), profit.value, task.bag, on)
        for (name, task), profit, on in zip(block.instance.tasks.items(), block.profit.values(), mask)
    ]
    if not block._parts.is_storage:
        return columns, rows
    return [*columns, "height"], [
        (*row, h.value if row[-1] else None) for row, h in zip(rows, block._parts.height.values())
    ]


def _demands(demand: Any, resources: list[Any]) -> list[Any]:
    return [demand.get(name, 0) for name in resources] if isinstance(demand, dict) and resources else [demand]


def exact_loads(block: Any) -> list[Exact]:
    """Exact for an integer solution; a fractional one counts with its shares."""
    data = block.instance._data
    mask = chosen(block)
    x = np.array([x.value or 0 for x in block._parts.x.values()], dtype=float)
    if (np.abs(x - mask) <= INTEGRALITY_TOLERANCE).all():
        return data.exact_loads(mask)
    paths = data.network.paths
    loads = paths.row_sums((np.tile(x, data.copies) * np.array(data.demand, dtype=float))[paths.column])
    return [as_typed(float(f"{load:.12g}")) for load in loads]


def edge_records(block: Any, duals: Array | None) -> Records:
    data = block.instance._data
    loads = exact_loads(block)
    capacities = edge_capacities(block)
    rows = []
    for edge, e in zip(data.edges, data.edge_number):
        capacity = capacities[e]
        limit, slack = (math.inf, math.inf) if capacity is None else (plain(capacity), plain(capacity - loads[e]))
        rows.append((*edge, limit, plain(loads[e]), slack, *([] if duals is None else [float(duals[e])])))
    names = ["u", "v", "resource"] if data.copies > 1 else ["u", "v"]
    return [*names, "capacity", "load", "slack", *["dual_estimate"] * (duals is not None)], rows
