"""Reading one block. Only what is active and as the block made it is taken from the instance."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from ...core.arrays import Array, integers, objects
from ...core.exact_rows import with_tolerance
from ...core.interval_matrix import IntervalMatrix
from ...core.numbers import Exact, as_typed, plain, reciprocal
from ...modeling.block_state import is_intact, states_no_overlap
from ...network.drawing import Drawing
from ...network.instance_data import InstanceData
from ...network.network import Network
from ...problem.float_rows import ROW_TOLERANCE
from ...problem.integer_rows import Rows
from ...problem.problem_data import ProblemBlock
from ...problem.storage import Storage
from .columns import Columns, acts_as_binary, domain_of
from .objective_reader import ObjectiveReader
from .row_reader import RowList
from .running_sums import RunningSums

FINER = 10**6  # continuous heights that the user's rows or objective depend on get a unit at least this much finer


def _on_grid(bounds: Array, scale: Exact) -> tuple[Array, Array]:
    """Each bound in integer units of `1 / scale`, rounded down, and whether it lies between two of them."""
    distinct, slot = np.unique(bounds, return_inverse=True)
    units = [as_typed(b) * scale if math.isfinite(b) else None for b in distinct.tolist()]
    floors = np.array([math.inf if u is None else math.floor(u) for u in units], float)
    return floors[slot], np.array([u is not None and u.denominator != 1 for u in units], bool)[slot]


class BlockReader:
    """Claims the constraints that it stands in for; every other one is read as an ordinary row."""

    def __init__(self, block: BlockData, columns: Columns, data: InstanceData | None = None) -> None:
        self.block = block
        self._columns = columns
        self._data = data or block.instance._data
        parts = block._parts
        self.task_columns = self._binary_columns(parts.x.values())
        self.x = np.tile(self._loading_columns(), self._data.copies)  # for each resource
        self._balances = self._rows_that_define_loads()
        sums_hold = not parts.flows or bool(self._balances)
        self._flows = parts.flows if sums_hold else []
        kept = [sums_hold and is_intact(c, expr) and load.expr is total for c, expr, load, total in block._parts.limits]
        self.is_limited = np.array(kept, dtype=bool)
        self._network = self._data.network.lifted(~self.is_limited)
        self._stores = block._parts.is_storage and parts.no_overlap.active and states_no_overlap(block)
        rectangles = block.component("rectangles")
        self._record = getattr(rectangles, "_record", None) if rectangles is not None and rectangles.active else None
        if self._record is not None and not (
            self._stores == block._parts.is_storage
            and all(is_intact(*made) for made in self._record.made)
            and all(y.is_binary() and domain_of(y)[0] == 0 for y in self._record.y)
        ):
            self._record = None
        self._forbidden_y: list[VarData] = []
        if self._record is not None:  # A y that is held at 0 only takes one height away.
            self._forbidden_y = [y for y in self._record.y if domain_of(y)[1] == 0]
            self._record = self._record.without(self._forbidden_y) if self._forbidden_y else self._record
        self._storage_network = self._data.storage_network if self._stores else None
        self._rectangles: Array | None = None
        self._continuous = False

    def _binary_columns(self, variables: Iterable[VarData]) -> Array:
        variables = list(variables)
        for var in variables:
            if not acts_as_binary(var):
                raise ValueError(
                    f"{var.name} is not binary. Relax all the tasks of a UFP block or none, and none of a SAP block"
                )
        return integers(self._columns.of(variables))

    def _loading_columns(self) -> Array:
        """The columns that are the tasks of the `Network`."""
        return self.task_columns

    def _rows_that_define_loads(self) -> list[ConstraintData]:
        """The rows that make the block's load variables what they should be; none if any has been changed."""
        parts = self.block._parts
        running = self.block.component("_running")
        is_active = running is not None and running.active and not any(flow.fixed for flow in parts.flows)
        return [row for row, _ in parts.balances] if is_active and all(is_intact(*m) for m in parts.balances) else []

    def claimed(self) -> Iterator[ConstraintData]:
        yield from (limit.constraint for limit, kept in zip(self.block._parts.limits, self.is_limited) if kept)
        yield from self._balances
        yield from [self.block._parts.no_overlap] if self._stores else []
        yield from (constraint for constraint, _ in self._record.made) if self._record else []

    def release_rectangles(self, rows: RowList) -> None:
        """Once the user's rows are read: if they turn out to depend on y, read the Rectangle-LP as ordinary rows."""
        if self._record is not None and any(y in self._columns for y in (*self._record.y, *self._forbidden_y)):
            for constraint, _ in self._record.made:
                rows.read(constraint, self._columns)
            self._record = None

    def loads(self, rows: RowList) -> RunningSums:
        """The loads that the user's rows or objective depend on, where the block keeps them as running sums.

        A row that only limits one load is taken out of `rows`, and becomes a lower capacity.
        """
        is_used = np.array([flow in self._columns for flow in self._flows], bool)
        edges = np.flatnonzero(is_used).tolist()
        edge_of = dict(zip(self._columns.of(self._flows[e] for e in edges), edges))
        if not edge_of:
            return RunningSums.join([], len(self._columns))
        self._lower_capacities(rows, edge_of)
        paths = self._network.paths.keep_rows(is_used)
        paths = replace(paths, coefficient=objects(self._data.option_demand)[paths.column])
        return RunningSums(list(edge_of), [0] * len(edges), paths.spread(self.x, len(self._columns)))

    def _lower_capacities(self, rows: RowList, edge_of: dict[int, int]) -> None:
        capacity = self._network.capacity.copy()
        for k, columns in enumerate(rows.columns):
            if len(columns) == 1 and columns[0] in edge_of and rows.coefficients[k][0] > 0 and rows.limits[k] >= 0:
                e = edge_of[columns[0]]
                rhs = with_tolerance(rows.limits[k] * reciprocal(rows.coefficients[k][0]), len(self.x))
                capacity[e] = min(int(capacity[e]), math.floor(rhs * self._network.data.scale))
                rows.rewrite(k, {}, 0)
        self._network = self._network.with_capacity(capacity)

    def rewrite(self, rows: RowList, goal: ObjectiveReader) -> None:
        """Once everything is read: add the rows that the block implies, and change those that it has to."""

    @property
    def zero_columns(self) -> Array:
        """Those that are to be held at 0, such as the ones that `rewrite` has replaced."""
        return integers([])

    @property
    def load_columns(self) -> Array:
        """The loads that stay in the problem as columns."""
        return integers([])

    @property
    def height_columns(self) -> Array:
        return integers([]) if self._rectangles is None else self._rectangles

    def add_heights(self) -> None:
        """Give columns to the rectangles that must not overlap."""
        if self._stores:
            heights = list(self.block._parts.height.values())
            used = any(h in self._columns or h.fixed or h.lb for h in heights)
            used = used or any(h.ub != heights[0].ub for h in heights)
            self._continuous = used and not all(h.is_integer() for h in heights) and self._record is None
            self._rectangles = self._height_columns(heights)
        elif self._record is not None and not self._only_stacked(self._record.drawing):
            self._rectangles = self._columns.add_private(len(self._record.drawing.task))

    def _height_columns(self, heights: list[VarData]) -> Array:
        return integers(self._columns.of(heights))

    def refine_grid(self, rows: RowList) -> None:
        """Keep continuous heights on a grid so fine that a step of each moves no row by more than its tolerance."""
        if self._continuous:
            heights = set(self.height_columns.tolist())
            entries = map(zip, rows.columns, rows.coefficients)
            sums = (math.fsum(abs(float(a)) for j, a in row if j in heights) for row in entries)
            step = max(sums, default=0) / self._data.storage_network.data.scale
            precision = math.ceil(math.log10(max(step / ROW_TOLERANCE, FINER)))
            self._storage_network = self._data.scaled(heights=True, finer=10**precision)

    def _only_stacked(self, drawing: Drawing) -> bool:
        """Whether every selection within the capacities can be drawn, so that y can simply follow x."""
        same = drawing.network.data.exact and self._network.data.exact
        tighter = drawing.network.capacity < drawing.network.data.ceiling
        return drawing.lossless and same and bool(self.is_limited[tighter].all())

    def storage(self, lower: Array, upper: Array, units: dict[int, Exact]) -> Storage | None:
        """The block's rectangles. Their columns get bounds, and `units`: the user's value of one integer step."""
        if self._rectangles is None:
            return None
        drawing = self._record.drawing if self._record else None
        columns = self._rectangles
        if not self._stores:
            assert drawing is not None
            size = drawing.network.demand[drawing.task]
            k = np.arange(len(columns))
            upper[columns] = np.maximum(drawing.bottleneck - size, 0)
            resources = IntervalMatrix.of_entries(len(drawing.path_level), len(k), drawing.path, k, size)
            return Storage.unaligned(
                resources=resources,
                owner=self.x[drawing.task],
                height=columns,
                size=size,
                ceiling=drawing.bottleneck,
                allowed=[*drawing.heights],
                continuous=k < 0,
                exact=True,
            )
        assert self._storage_network is not None
        self._storage_network = network = self._storage_network.lifted(self.block._lifted())
        scale = network.data.scale
        if scale != 1:
            units.update(dict.fromkeys(columns.tolist(), reciprocal(scale)))
        room = np.maximum(self._ceilings(network) - network.demand, 0)
        low, between = _on_grid(np.maximum(lower[columns], 0), scale)
        lower[columns] = low + (between & (not self._continuous))
        upper[columns] = np.minimum(_on_grid(upper[columns], scale)[0], room)
        size = network.demand + (between & self._continuous & (network.demand > 0))
        exact = network.data.exact and not (between & self._continuous).any()
        allowed: list[Array | None] = [None] * len(columns)
        for i, heights in zip(drawing.task, drawing.heights) if drawing else []:
            allowed[i] = heights
        resources = replace(network.paths, coefficient=size[network.paths.column])
        continuous = np.full(len(columns), self._continuous)
        return Storage.unaligned(
            resources=resources,
            owner=self.x,
            height=columns,
            size=size,
            ceiling=network.bottleneck,
            allowed=allowed,
            continuous=continuous,
            exact=exact,
        )

    def _ceilings(self, network: Network) -> Array:
        """What each height lies under. A task that uses no edge still lies under the capacities of its path."""
        return self._data.widest(network.capacity, network.data.ceiling)

    def rows(self, n_cols: int) -> Rows:
        network = self._network
        return Rows.of(network.paths.spread(self.x, n_cols), network.capacity, network.slack)

    @property
    def bag_rows(self) -> list[ConstraintData]:
        return list(self.block._parts.one_per_bag.values())

    def acceptance(self, n_cols: int) -> IntervalMatrix:
        """Tasks by columns. Its product with a solution is 1 for each accepted task."""
        task = np.arange(len(self.task_columns))
        return IntervalMatrix.of_entries(len(task), n_cols, task, self.task_columns, 0 * task + 1)

    def row_sources(self) -> list[ConstraintData]:
        return [limit.constraint for limit in self.block._parts.limits]

    def problem_block(self, first_row: int) -> ProblemBlock:
        drawing = self._record.drawing if self._record else None
        for_lp = self.block._parts.relaxation_drawing if self.block.component("rectangles") is not None else None
        is_enforced = for_lp is None or (self._record is not None and self._rectangles is not None)
        if for_lp is not None and self._stores == for_lp.storage:
            drawing = for_lp if drawing is None else drawing.within(for_lp)
        storage = self._storage_network
        return ProblemBlock(self._network, self.x, first_row, storage, drawing, self._rectangles, is_enforced)

    @property
    def has_restricted_heights(self) -> bool:
        """Whether `subufp.restrict_heights` may have cut off solutions of the block."""
        rectangles = self.block.component("rectangles")
        record = getattr(rectangles, "_record", None)
        return record is not None and rectangles.active and not record.drawing.lossless

    def rows_of_unenforced_rectangles(self, used: set[int]) -> list[ConstraintData]:
        """The rows of a deactivated Rectangle-LP, if the `id` of one of its y is in `used`."""
        rectangles = self.block.component("rectangles")
        record = getattr(rectangles, "_record", None)
        is_used = record is not None and not rectangles.active and any(id(y) in used for y in record.y)
        return [row for row, _ in record.made if row.active] if record is not None and is_used else []

    def y_outside_relaxation(self) -> list[Any]:
        """The variables y of the heights that were ruled out for the LP alone."""
        record = getattr(self.block.component("rectangles"), "_record", None)
        for_lp = self.block._parts.relaxation_drawing
        if record is None or for_lp is None:
            return []
        is_kept = (np.isin(heights, kept) for heights, kept in zip(record.drawing.heights, for_lp.heights))
        return [y for y, kept in zip(record.y, chain.from_iterable(is_kept)) if not kept]

    def read_start(self, x: Array, value_of: Callable[[VarData], Any]) -> None:
        """Put into a start what its variables' own values do not say: the heights at which the y draw each task."""
        if self._record is not None and self._rectangles is not None and not self._stores:
            entry, height = self._record.drawing.rectangles
            drawn = np.array([(value_of(y) or 0) > 0.5 for y in self._record.y], dtype=bool)
            x[self._rectangles[entry[drawn]]] = height[drawn]

    def take_chosen_copies(self, values: Array) -> None:
        """Give each column that `rewrite` has copied for the options the value of the chosen option's copy."""

    def _heights(self, x: Array) -> Array:
        """Each task's height in a solution, in the unit of the rectangles."""
        return x[self._rectangles]

    def derived_values(self, x: Array) -> Iterator[tuple[VarData, float]]:
        """Values for the heights, running sums and y that go with a solution."""
        chosen = x[self.x] > 0.5
        if self._flows:
            yield from zip(self._flows, map(plain, self._data.exact_loads(chosen)))
        if self._storage_network is not None and self._rectangles is not None:
            units = self._storage_network.data.in_user_units
            for var, height in zip(self.block._parts.height.values(), integers(self._heights(x)).tolist()):
                yield var, max(units(height), var.lb or 0) if self._continuous else units(height)
        yield from ((y, 0) for y in self._forbidden_y)
        if self._record is not None:
            drawing = self._record.drawing
            if self._rectangles is None:
                at = drawing.stacked(chosen)
            else:
                at = integers(x[self._rectangles[drawing.task] if self._stores else self._rectangles])
            entry, height = drawing.rectangles
            yield from zip(self._record.y, integers(chosen[drawing.task[entry]] & (height == at[entry])).tolist())
