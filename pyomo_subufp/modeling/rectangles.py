"""The Rectangle-LP as a sub-block.

    drawn (1)      sum over h of y[i, h, P] = x[i]               for each task i and path P that it meets
    disjoint (2)   sum of y[i, h, P] with h <= q < h + d_i <= 1  for each path P and height q where one starts
    placed (SAP)   height[i] = sum over h of h y[i, h, P]        if x[i] = 1

Levels are not coupled, so the block keeps its capacity rows and its no-overlap condition beside these.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.environ import Binary, Block, Constraint, Param, Set, Var

from ..core.arrays import split_by
from ..network.drawing import Drawing
from .labels import index_of, ordered_set
from .loads import objects, sums


class Record:
    """What `rectangles` was built from, so that the solver can tell whether the user has changed it."""

    def __init__(self, drawing: Drawing, y: list[Any], constraints: list[Any]) -> None:
        self.drawing, self.y = drawing, y
        self.made = [(constraint, constraint.expr) for constraint in constraints]


def draw(block: Any, drawing: Drawing) -> None:
    """Build `block.rectangles`, or narrow it in place: a variable that goes is fixed at 0 for whoever still uses it."""
    data, units = block.instance._data, drawing.network.data.in_user_units
    entries = [index_of((data.ids[i], path)) for i, path in zip(drawing.task.tolist(), drawing.path.tolist())]
    heights = [[units(h) for h in allowed.tolist()] for allowed in drawing.heights]
    keys = [(*entry[:-1], h, entry[-1]) for entry, allowed in zip(entries, heights) for h in allowed]  # type: ignore[index]
    if block.component("rectangles") is None:
        block.rectangles = r = Block()
        r._lifted = block._lifted()
        r.LEVELS = ordered_set(range(drawing.levels), "centroid levels")
        r.PATHS = ordered_set(range(len(drawing.path_level)), "the staircases of all levels")
        edges = [[index_of(data.numbered_edges[e]) for e in path] for path in drawing.path_edges]
        r.PATH_EDGES = Set(r.PATHS, initialize=dict(enumerate(edges)), dimen=block.EDGES.dimen)
        r.level = Param(r.PATHS, initialize=dict(enumerate(drawing.path_level.tolist())))
        r.TASK_PATHS = ordered_set(entries, "(task, path) where the task meets the path", 2)
        r.bottleneck = Param(r.TASK_PATHS, initialize=dict(zip(entries, map(units, drawing.bottleneck.tolist()))))
        r.HEIGHTS = Set(r.TASK_PATHS, initialize=dict(zip(entries, heights)), dimen=1)
        r.RECTANGLES = ordered_set(keys, "(task, height, path)", 3)
        r.y = Var(r.RECTANGLES, domain=Binary)
    else:
        r = block.rectangles
        for key in set(r.RECTANGLES).difference(keys):
            r.y[key].fix(0)
            del r.y[key]
        r.RECTANGLES.set_value(keys)
        for entry, allowed in zip(entries, heights):
            r.HEIGHTS[entry].set_value(allowed)
        for name in ("drawn", "disjoint", "POINTS", "placed"):
            r.del_component(name)
    y = objects([r.y[key] for key in keys])
    r._record = Record(drawing, y.tolist(), _constrain(block, drawing, entries, heights, y))


def _constrain(block: Any, drawing: Drawing, entries: list[Any], heights: list[list[float]], y: Any) -> list[Any]:
    r, x, units = block.rectangles, list(block._parts.x.values()), drawing.network.data.in_user_units
    entry_of = drawing.rectangles[0]
    r.drawn = Constraint(r.TASK_PATHS, doc="(1) a chosen task is drawn once on each path")
    for entry, i, total in zip(entries, drawing.task.tolist(), sums(entry_of, y, len(entries))):
        r.drawn[entry] = total == x[i]
    rows, path, height = drawing.points
    r.POINTS = ordered_set(list(zip(path.tolist(), map(units, height.tolist()))), "(path, height) where one starts", 2)
    r.disjoint = Constraint(r.POINTS, doc="(2) at most one rectangle covers a point")
    point, column, _ = rows.entries()
    for key, total in zip(r.POINTS, sums(point, y[column], rows.n_rows)):
        r.disjoint[key] = total <= 1
    if drawing.storage:
        r.placed = Constraint(r.TASK_PATHS, ["at_least", "at_most"], doc="a chosen task is drawn at its height")
        own = list(block._parts.height.values())
        room = np.maximum(drawing.bottleneck - drawing.network.demand[drawing.task], 0).tolist()
        for entry, i, allowed, ys, most in zip(
            entries, drawing.task, heights, split_by(entry_of, y, len(entries)), room
        ):
            level = LinearExpression([MonomialTermExpression(pair) for pair in zip(allowed, ys)])
            r.placed[entry, "at_least"] = level <= own[i]
            r.placed[entry, "at_most"] = own[i] <= level + units(most) * (1 - x[i])
    made = (r.drawn, r.disjoint, r.placed) if drawing.storage else (r.drawn, r.disjoint)
    return [constraint for component in made for constraint in component.values()]
