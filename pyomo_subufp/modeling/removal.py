"""A cheap set of accepted tasks whose removal lets a rejected one in. It is a small covering problem."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables, replace_expressions

from ..core.arrays import Array
from ..core.numbers import Exact, as_typed, plain
from .affine import read_affine
from .blackbox import box_of
from .blockers import ROW_NOISE, blocking, side_rows
from .expressions import summands
from .report import chosen, edge_limits, stacks, unlimited
from .storage import bottlenecks, exact_height

SECONDS = 2.0
LEAST_COST = 1e-6  # of the largest, so that nothing is removed for nothing


def cheap_removal(block: Any, i: int) -> list[Any] | None:
    """The ids of tasks of the block to remove for task i, with all other variables as loaded; None if none will do."""
    data = block.instance._data
    x = list(block._parts.x.values())
    mask = chosen(block)
    movable = [j for j in np.flatnonzero(mask).tolist() if not x[j].fixed and not x[j].lb]
    m = pyo.ConcreteModel()
    m.removed = pyo.Var(movable, domain=pyo.Binary)
    m.rows = pyo.ConstraintList()
    after = mask.copy()
    after[i] = True
    for relief, excess in (*_edge_rows(block, after), *_side_rows(block, i, after)):
        terms = [plain(amount) * m.removed[j] for j, amount in relief.items() if j in m.removed and amount]
        if terms:
            m.rows.add(sum(terms) >= plain(excess))
    for k, places in enumerate(_places(block, i, mask)):
        open_ = [in_the_way for in_the_way in places if all(j in m.removed for j in in_the_way)]
        if not open_:
            return None
        m.add_component(f"at{k}", at := pyo.Var(range(len(open_)), domain=pyo.Binary))
        m.rows.add(sum(at.values()) == 1)
        for j in set().union(*open_):
            m.rows.add(sum(at[p] for p, in_the_way in enumerate(open_) if j in in_the_way) <= m.removed[j])
    cost = _losses(block, movable)
    least = LEAST_COST * max(cost.values(), default=0) or 1
    m.cost = pyo.Objective(expr=sum(max(cost[j], least) * m.removed[j] for j in movable))
    if pyo.SolverFactory("subufp").solve(m, time_limit=SECONDS).problem.upper_bound == np.inf:
        return None
    removed = [j for j in movable if m.removed[j].value]
    return None if blocking(block, i, removed) else [data.ids[j] for j in removed]


def _edge_rows(block: Any, after: Array) -> Iterator[tuple[dict[int, Exact], Exact]]:
    """For each overloaded edge, what each task takes of it, and the excess."""
    data = block.instance._data
    paths = data.network.paths
    paths = paths.take(np.resize(after, paths.n_cols)[paths.column])
    lifted = unlimited(block)
    for e, (load, limit) in enumerate(zip(data.exact_loads(after), edge_limits(block))):
        if limit is not None and load > limit and not lifted[e]:
            users = paths.column[(paths.start <= e) & (e < paths.stop)].tolist()
            yield {copy % len(after): data.demand[copy] for copy in users}, load - limit


def _side_rows(block: Any, i: int, after: Array) -> Iterator[tuple[dict[int, Any], Any]]:
    """The same for each side of every other linear row that a removal can change."""
    data = block.instance._data
    x = list(block._parts.x.values())
    task = {id(var): j for j, var in enumerate(x) if after[j]}
    edge = {id(var): e for e, var in enumerate(block._parts.flows)}
    loads = data.exact_loads(after)
    for row, _ in side_rows(block):
        if not any(id(var) in task or id(var) in edge for var in identify_variables(row.body)):
            continue
        if (affine := read_affine(row.body)) is None:
            continue
        amounts: dict[int, Any] = defaultdict(int)
        per_edge = np.zeros(len(edge))
        body: Any = affine.constant
        for key, amount in affine.coefficients.items():
            if key in edge:
                per_edge[edge[key]] = amount
            elif key in task:
                amounts[task[key]] += amount
            at = loads[edge[key]] if key in edge else 1 if key in task else affine.variables[key].value or 0
            body += amount * as_typed(at)
        if per_edge.any():
            paths = data.network.paths
            for copy, crossed in zip(paths.column.tolist(), paths.run_sums(per_edge).tolist()):
                amounts[copy % len(x)] += crossed * data.demand[copy]
        for sign, bound in ((1, row.ub), (-1, row.lb)):
            if bound is not None:
                excess = sign * (body - as_typed(bound)) - ROW_NOISE * max(1, abs(body))
                yield {j: sign * amount for j, amount in amounts.items()}, excess


def _places(block: Any, i: int, mask: Array) -> Iterator[list[set[int]]]:
    """For each rectangle of task i, the tasks that are in its way at each height worth trying."""
    rectangles = block.component("rectangles")
    data = block.instance._data
    if rectangles is not None and rectangles.active and not rectangles._record.drawing.lossless:
        drawing = rectangles._record.drawing
        entry, bottom = drawing.rectangles
        top = bottom + drawing.network.demand[drawing.task[entry]]
        there = np.array([(y.value or 0) > 0.5 for y in rectangles._record.y], dtype=bool)
        owner = drawing.task[entry] % len(mask)
        for k in np.flatnonzero(drawing.task % len(mask) == i):
            near = there & (drawing.path[entry] == drawing.path[k])
            yield [
                set(owner[near & (bottom < top[y]) & (top > bottom[y])].tolist()) for y in np.flatnonzero(entry == k)
            ]
    paths = data.network.paths
    if stacks(block) and (paths.column == i).any():
        crossed = paths.take(paths.column == i).matvec(np.ones(paths.n_cols, np.int64)) > 0
        heights = list(block._parts.height.values())
        scale = data.storage_network.data.scale
        near = set(paths.column[(paths.run_sums(crossed) > 0) & mask[paths.column]].tolist())
        at = {j: exact_height(heights[j].value or 0, scale) for j in near}
        low, high = (heights[i].value,) * 2 if heights[i].fixed else heights[i].bounds
        least = as_typed(low or 0)
        most = bottlenecks(block, unlimited(block))[i] - data.demand[i]
        most = most if high is None else min(most, as_typed(high))
        tried = [h for h in {least, *(at[j] + data.demand[j] for j in near)} if least <= h <= most]
        yield [{j for j in near if at[j] < h + data.demand[i] and h < at[j] + data.demand[j]} for h in sorted(tried)]


def _losses(block: Any, movable: list[int]) -> dict[int, float]:
    """What the objective loses without each task alone. Without an objective, that is its profit."""
    x = list(block._parts.x.values())
    objective = next(block.model().component_data_objects(pyo.Objective, active=True), None)
    if objective is None:
        profit = [p.value for p in block.profit.values()]
        return {j: profit[j] for j in movable}
    task = {id(x[j]): j for j in movable}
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
