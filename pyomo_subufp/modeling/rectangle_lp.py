"""The Rectangle-LP as a sub-block.

    drawn (1)      sum over h of y[i, h, P] = x[i]               for each task i and path P that it meets
    disjoint (2)   sum of y[i, h, P] with h <= q < h + d_i <= 1  for each path P and height q where one starts
    placed (SAP)   height[i] = sum over h of h y[i, h, P]        if x[i] = 1

Levels are not coupled, so the block keeps its capacity rows and its no-overlap condition beside these.
"""

from __future__ import annotations

import copy
import itertools
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.environ import Binary, Block, Constraint, Param, Set, Var

from ..core.arrays import objects, split_by
from ..network.drawing import Drawing
from ..network.formulations import drawn_rows, placed_rows
from .indices import index_of, ordered_set
from .loads import row_expressions


class Record:
    """What `rectangles` was built from, so that the solver can tell whether the user has changed it."""

    def __init__(self, drawing: Drawing, y: list[VarData], constraints: list[ConstraintData]) -> None:
        self.drawing = drawing
        self.y = y
        self.made = [(constraint, constraint.expr) for constraint in constraints]

    def without(self, forbidden: list[VarData]) -> Record:
        """The record of the same rows, in which these y are 0."""
        is_kept = ~np.isin(list(map(id, self.y)), list(map(id, forbidden)))
        entry, height = self.drawing.rectangles
        other = copy.copy(self)
        heights = split_by(entry[is_kept], height[is_kept], len(self.drawing.heights))
        other.drawing = replace(self.drawing, heights=heights, lossless=False)
        other.y = list(itertools.compress(self.y, is_kept))
        return other


def draw(block: BlockData, drawing: Drawing) -> None:
    """Build `block.rectangles`, or narrow it in place: a variable that goes is fixed at 0 for whoever still uses it."""
    data = block.instance._data
    units = drawing.network.data.in_user_units
    entries = [index_of((data.id_of(i), path)) for i, path in zip(drawing.task.tolist(), drawing.path.tolist())]
    heights = [[units(h) for h in allowed.tolist()] for allowed in drawing.heights]
    keys = [(*entry[:-1], h, entry[-1]) for entry, allowed in zip(entries, heights) for h in allowed]  # type: ignore[index]
    if block.component("rectangles") is None:
        block.rectangles = r = Block()
        r._lifted = block._lifted()
        r.LEVELS = ordered_set(range(drawing.levels), "centroid levels")
        r.PATHS = ordered_set(range(len(drawing.path_level)), "the staircases of all levels")
        edges = [[index_of(data.numbered_edges[e]) for e in path] for path in drawing.path_edges]
        r.PATH_EDGES = Set(r.PATHS, initialize=dict(enumerate(edges)), dimen=block.capacity.index_set().dimen)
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
    y = [r.y[key] for key in keys]
    r._record = Record(drawing, y, _constrain(block, drawing, entries, y))


def _constrain(block: BlockData, drawing: Drawing, entries: list[Hashable], y: list[VarData]) -> list[ConstraintData]:
    r = block.rectangles
    units = drawing.network.data.in_user_units
    x = list(block._parts.x.values()) * drawing.network.resources
    variables = [*y, *x, *(block._parts.height.values() if drawing.storage else [])]
    entry, bottom = drawing.rectangles
    positions = np.arange(len(y))
    owner = len(y) + drawing.task
    r.drawn = Constraint(r.TASK_PATHS, doc="(1) a chosen task is drawn once on each path")
    rows = drawn_rows(x=owner, y=positions, entry=entry, n_cols=len(variables))
    for key, total in zip(entries, row_expressions(rows, variables)):
        r.drawn[key] = total == 0
    rows, path, height = drawing.points
    r.POINTS = ordered_set(list(zip(path.tolist(), map(units, height.tolist()))), "(path, height) where one starts", 2)
    r.disjoint = Constraint(r.POINTS, doc="(2) at most one rectangle covers a point")
    for key, total in zip(r.POINTS, row_expressions(rows, y)):
        r.disjoint[key] = total <= 1
    if drawing.storage:
        r.placed = Constraint(r.TASK_PATHS, ["at_least", "at_most"], doc="a chosen task is drawn at its height")
        room = np.maximum(drawing.bottleneck - drawing.network.demand[drawing.task], 0)
        room, bottom = (objects([units(h) for h in part.tolist()]) for part in (room, bottom))
        rows, limits = placed_rows(
            x=owner, height=len(x) + owner, room=room, y=positions, entry=entry, bottom=bottom, n_cols=len(variables)
        )
        keys = itertools.product(entries, ["at_least", "at_most"])
        for key, total, limit in zip(keys, row_expressions(rows, variables), limits):
            r.placed[key] = total <= limit
    made = (r.drawn, r.disjoint, r.placed) if drawing.storage else (r.drawn, r.disjoint)
    return [constraint for component in made for constraint in component.values()]
