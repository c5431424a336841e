"""A cheap set of accepted tasks whose removal lets a rejected one in. It is a small covering problem."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables, replace_expressions

from ...core.arrays import Array
from ...core.numbers import plain
from ...core.quiet import muted
from ..affine import read_affine
from ..blackbox import box_of
from ..expressions import summands
from .admission import Admission, placing_variables
from .blockers import blocking
from .free_places import drawing_places, storage_places
from .routed_block import BlockView, option_variables
from .side_rows import CannotJudge, side_rows
from .solution_tables import chosen, edge_capacities, edge_limits, stacks, unlimited

SECONDS = 2.0
LEAST_SECONDS = 0.5  # for any one solve
LEAST_COST = 1e-6  # of the largest, so that nothing is removed for nothing


def cheap_removal(block: BlockView, i: int) -> list[Any] | None:
    """The ids of tasks of the block to remove for task i, with all other variables as loaded; None if none will do.

    Rows that a solve cannot take, such as nonlinear or logical ones, are checked afterwards. A set that violates one
    is excluded, and the search goes on. If it ends undecided, it raises `CannotJudge`.
    """
    data = block.instance._data
    x = list(block._parts.x.values())
    mask = chosen(block)
    held = {j for var, j in option_variables(block) if var.fixed or var.lb}
    movable = [j for j in np.flatnonzero(mask).tolist() if not (x[j].fixed or x[j].lb or j in held)]
    if x[i].fixed or x[i].ub == 0 or not movable or (admission := _admission(block, i, mask, movable)) is None:
        return None
    kept = admission.model.kept
    cost = _losses(block, movable)
    least = LEAST_COST * max(*cost.values(), 0) or 1
    costs = [max(cost[j], least) * (1 - kept[j]) for j in movable]
    end = time.perf_counter() + SECONDS
    while (status := admission.solve(costs, max(end - time.perf_counter(), LEAST_SECONDS))) in ("optimal", "feasible"):
        removed = [j for j in movable if not kept[j].value]
        with muted("pyomo_subufp"):
            left = blocking(block, i, removed)
        if not left:
            return [data.ids[j] for j in removed]
        if time.perf_counter() > end or any(excess is None for _, _, excess in left):
            break
        admission.model.rows.add(sum(1 - kept[j] if kept[j].value else kept[j] for j in movable) >= 1)
    if status != "infeasible":
        raise CannotJudge("the search for tasks to remove has ended undecided")
    return None


def _admission(block: BlockView, i: int, mask: Array, movable: list[int]) -> Admission | None:
    """The model of what must hold with task i. None if tasks that must stay leave it no place."""
    data = block.instance._data
    parts = block._parts
    rows = list(side_rows(block))
    is_placed = stacks(block) and i in data.network.paths.column
    placing = placing_variables(block, i, rows) if is_placed else {}
    admission = Admission(block, i, movable, placing)
    after = mask | (np.arange(len(mask)) == i)
    edges = zip(data.exact_loads(after), edge_limits(block), edge_capacities(block), unlimited(block))
    for e, (load, limit, capacity, is_lifted) in enumerate(edges):
        if capacity is not None and load > limit and not is_lifted:
            if pyo.is_constant(body := admission.load(e)):
                return None
            admission.add_limit(body, None, plain(capacity))
    moving = {id(var): var for var, on in zip(parts.x.values(), after) if on} | {
        id(running_sum): running_sum for running_sum in parts.flows
    }
    moving |= {id(var): var for var, j in option_variables(block) if j is not None}
    for row in rows:
        if (row.mentions(moving) or row.mentions(placing)) and (body := admission.body_of(row)) is not None:
            admission.add_limit(body, row.constraint.lb, row.constraint.ub)
    may_go = set(movable)
    for options in drawing_places(block, i, mask):
        if not (open_options := [in_the_way for in_the_way in options if in_the_way <= may_go]):
            return None
        admission.add_choice(open_options)
    if is_placed:
        if not (places := [place for place in storage_places(block, i, mask) if place.in_the_way <= may_go]):
            return None
        admission.add_places(places)
    return admission


def _losses(block: BlockView, movable: list[int]) -> dict[int, float]:
    """What the objective loses without each task alone. Without an objective, that is its profit."""
    x = list(block._parts.x.values())
    objective = next(block.model().component_data_objects(pyo.Objective, active=True), None)
    if objective is None:
        profit = [p.value for p in block.profit.values()]
        return {j: profit[j] for j in movable}
    task = {id(x[j]): j for j in movable}
    task |= {id(var): j for var, j in option_variables(block) if j is not None and id(x[j]) in task}
    loss = dict.fromkeys(movable, 0.0)
    for factor, piece in summands(objective.expr):
        weight = -int(objective.sense) * pyo.value(factor)
        if not box_of(piece) and (affine := read_affine(piece)) is not None:
            for key in task.keys() & affine.coefficients.keys():
                loss[task[key]] += weight * float(affine.coefficients[key])
        elif (now := pyo.value(piece, exception=False)) is not None:
            for key in task.keys() & {id(var) for var in identify_variables(piece)}:
                loss[task[key]] += weight * (
                    now - (pyo.value(replace_expressions(piece, {key: 0}), exception=False) or 0)
                )
    return loss
