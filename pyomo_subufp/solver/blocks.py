"""Reading one tree block. Only what is active and as the block made it is taken from the instance."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from ..algorithms.problem import Flow, Storage
from ..algorithms.rows import Rows
from ..network.arrays import Array, integers
from ..network.drawing import Drawing
from ..network.runs import Runs
from ..network.scaling import as_typed, plain
from .columns import Columns, RowList, acts_as_binary

logger = logging.getLogger("pyomo_subufp")

MOST_EXPANDED = 200_000_000  # steps spent writing running sums out as plain sums
FINER = 10**6  # continuous heights that the user's rows or objective depend on get a unit this much finer


def _intact(constraint: Any, expression: Any) -> bool:
    return constraint.active and constraint.parent_block() is not None and constraint.expr is expression


class BlockReader:
    """Claims the constraints that it stands in for; every other one is read as an ordinary row."""

    def __init__(self, block: Any, columns: Columns) -> None:
        self.block, self._columns, self._data = block, columns, block.instance._data
        for var in block.x.values():
            if not acts_as_binary(var):
                raise ValueError(f"{var.name} is not binary. subufp chooses tasks; give a relaxation to an LP solver")
        self.x = integers(columns.of(block.x.values()))
        running = block.component("_running")
        self._flows = [] if running is None else list(running.flow.values())
        self._balances = [] if running is None else list(running.balance.values())
        sums_hold = running is None or (
            running.active
            and len(self._balances) == len(self._flows)
            and all(c.active for c in self._balances)
            and not any(v.fixed for v in self._flows)
        )
        if not sums_hold:
            self._flows, self._balances = [], []
        kept = [sums_hold and _intact(c, expr) and load.expr is total for c, expr, load, total in block._made_limits]
        self._limited = np.array(kept, dtype=bool)
        self._network = self._data.network.lifted(~self._limited)
        self._stores = block._storage and block.component("no_overlap") is not None
        self._stores = self._stores and _intact(block.no_overlap, block._made_no_overlap)
        rectangles = block.component("rectangles")
        self._record = getattr(rectangles, "_record", None) if rectangles is not None and rectangles.active else None
        if self._record is not None and not (
            self._stores == block._storage
            and all(_intact(*made) for made in self._record.made)
            and all(not y.fixed and y.is_binary() and y.bounds == (0, 1) for y in self._record.y)
        ):
            self._record = None
        self._warn_of_stale_forms()
        self._storage_network = self._data.storage_network if self._stores else None
        self._pieces: Array | None = None
        self.flow_edges: dict[int, int] = {}  # the columns of running sums that were written out, and their edges

    def _warn_of_stale_forms(self) -> None:
        """Rectangles and linearized heights have the capacities built in that were active when they were made."""
        block = self.block
        for form in (block.component("rectangles"), block.component("_no_overlap_form")):
            if form is not None and form.active and hasattr(form, "_lifted"):
                for e in np.flatnonzero(form._lifted != block._lifted())[:1]:
                    logger.warning(
                        "%s was built while the limit of edge %r was %s, and still reflects that. "
                        "Switch limits on or off on the capacity form, before any transformation.",
                        form.name, self._data.numbered_edges[e], "off" if form._lifted[e] else "on",
                    )  # fmt: skip

    def claimed(self) -> Iterator[Any]:
        yield from (made[0] for made, kept in zip(self.block._made_limits, self._limited) if kept)
        yield from self._balances
        yield from [self.block.no_overlap] if self._stores else []
        yield from (constraint for constraint, _ in self._record.made) if self._record else []

    def release(self, rows: RowList) -> None:
        """Once the user's rows are read: give up whatever claim they turn out to depend on."""
        if self._record is not None and any(y in self._columns for y in self._record.y):
            for constraint, _ in self._record.made:
                rows.read(constraint, self._columns)
            self._record = None
        edge = {self._columns.of([v])[0]: e for e, v in enumerate(self._flows) if v in self._columns}
        self.flow_edges = edge
        if not edge:
            return
        using = [k for k, columns in enumerate(rows.columns) if not edge.keys().isdisjoint(columns)]
        limits = [k for k in using if len(rows.columns[k]) == 1 and rows.amounts[k][0] > 0 and rows.limits[k] >= 0]
        if (len(using) - len(limits)) * (len(self._network.paths.column) + len(self._flows)) > MOST_EXPANDED:
            for constraint in self._balances:
                rows.read(constraint, self._columns)
            self._flows, self.flow_edges = [], {}
            return
        capacity, data = self._network.capacity.copy(), self._network.data
        for k in limits:  # a limit on one load is just a lower capacity
            e, limit = edge[rows.columns[k][0]], Fraction(as_typed(rows.limits[k])) / as_typed(rows.amounts[k][0])
            capacity[e] = min(int(capacity[e]), math.floor(limit * data.scale))
            rows.columns[k], rows.amounts[k] = [], []
        self._network = self._network.with_capacity(capacity)
        for k in sorted(set(using) - set(limits)):
            rows.columns[k], rows.amounts[k] = self.without_flows(rows.columns[k], rows.amounts[k])

    def without_flows(self, columns: Any, amounts: Any) -> tuple[Any, Any]:
        """A linear expression with this block's running sums written out over x."""
        if not self.flow_edges:
            return columns, amounts
        per_edge, total = np.zeros(len(self._flows)), dict.fromkeys(columns, 0.0)
        for j, amount in zip(columns, amounts):
            if j in self.flow_edges:
                per_edge[self.flow_edges[j]] += amount
            else:
                total[j] += amount
        paths = self._network.paths
        crossing = np.bincount(paths.column, paths.run_sums(per_edge), paths.width)
        for i in np.flatnonzero(crossing).tolist():
            total[int(self.x[i])] = total.get(int(self.x[i]), 0.0) + crossing[i] * float(self._data.demand[i])
        total = {j: amount for j, amount in total.items() if amount}
        return list(total), list(total.values())

    def add_heights(self) -> None:
        """Give columns to the pieces that must not overlap."""
        if self._stores:
            heights = list(self.block.height.values())
            used = any(h in self._columns or h.fixed or h.lb for h in heights)
            if used and not all(h.is_integer() for h in heights) and self._record is None:
                self._storage_network = self._data.scaled(heights=True, finer=FINER)
            self._pieces = integers(self._columns.of(heights))
        elif self._record is not None and not self._only_stacked(self._record.drawing):
            self._pieces = self._columns.add_private(len(self._record.drawing.task))

    def _only_stacked(self, drawing: Drawing) -> bool:
        """Whether every selection within the capacities can be drawn, so that y can simply follow x."""
        same = drawing.network.data.exact and self._network.data.exact
        tighter = drawing.network.capacity < drawing.network.data.ceiling
        return drawing.lossless and same and bool(self._limited[tighter].all())

    def storage(self, lower: Array, upper: Array, unit: Array) -> Storage | None:
        """The block's pieces. Their columns get bounds, and a `unit`: the user's value of one whole step."""
        if self._pieces is None:
            return None
        drawing, columns = self._record.drawing if self._record else None, self._pieces
        if not self._stores:
            assert drawing is not None
            size, k = drawing.network.demand[drawing.task], np.arange(len(columns))
            upper[columns] = np.maximum(drawing.bottleneck - size, 0)
            lanes = Runs.of_entries(len(drawing.path_level), len(k), drawing.path, k, size)
            return Storage(lanes, self.x[drawing.task], columns, size, drawing.bottleneck, [*drawing.heights])
        assert self._storage_network is not None
        self._storage_network = network = self._storage_network.lifted(self.block._lifted())
        scale, room = float(network.data.scale), np.maximum(network.bottleneck - network.demand, 0)
        unit[columns] = 1 / scale
        lower[columns] = np.ceil(np.maximum(lower[columns], 0) * scale * (1 - 4e-16))
        upper[columns] = np.minimum(np.floor(upper[columns] * scale * (1 + 4e-16)), room)
        allowed: list[Array | None] = [None] * len(columns)
        for i, heights in zip(drawing.task, drawing.heights) if drawing else []:
            allowed[i] = heights
        return Storage(network.paths, self.x, columns, network.demand, network.bottleneck, allowed, network.data.exact)

    def rows(self, width: int) -> Rows:
        network = self._network
        return Rows.of(network.paths.spread(self.x, width), network.capacity, network.slack)

    def row_sources(self) -> list[Any]:
        return [made[0] for made in self.block._made_limits]

    def flow(self, first_row: int) -> Flow:
        drawing = self._record.drawing if self._record else None
        return Flow(self._network, self.x, first_row, self._storage_network, drawing, self._pieces)

    def read_drawing(self, x: Array) -> None:
        """Put the heights at which the model's y draw each task into a start."""
        if self._record is not None and self._pieces is not None and not self._stores:
            entry, height = self._record.drawing.rectangles
            drawn = np.array([(y.value or 0) > 0.5 for y in self._record.y], dtype=bool)
            x[self._pieces[entry[drawn]]] = height[drawn]

    def derived_values(self, x: Array) -> Iterator[tuple[Any, float]]:
        """Values for the heights, running sums and y that go with an answer."""
        chosen = x[self.x] > 0.5
        if self._flows:
            yield from zip(self._flows, map(plain, self._data.exact_loads(chosen)))
        if self._storage_network is not None and self._pieces is not None:
            units = self._storage_network.data.in_user_units
            yield from zip(self.block.height.values(), map(units, integers(x[self._pieces]).tolist()))
        if self._record is not None:
            drawing = self._record.drawing
            if self._pieces is None:
                at = drawing.stacked(chosen)
            else:
                at = integers(x[self._pieces[drawing.task] if self._stores else self._pieces])
            entry, height = drawing.rectangles
            yield from zip(self._record.y, integers(chosen[drawing.task[entry]] & (height == at[entry])).tolist())
