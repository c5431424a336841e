"""Reading a block whose tasks may take any route: over a list of routes, or with the routes left to the search."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from ...core.arrays import Array, integers, objects, sum_by
from ...core.numbers import NOISE, plain
from ...modeling.block_state import states_routing
from ...modeling.loaded_routes import options_of, pinned_routes, route_values
from ...network.digraph import Routes
from ...network.route_choices import RouteChoices
from ...problem.routing import Routing
from .block_reader import BlockReader
from .columns import Columns
from .objective_reader import ObjectiveReader
from .option_reader import OptionReader
from .row_reader import RowList
from .running_sums import RunningSums

# If a depth-first search finds all simple paths in so many steps, they are listed. Every operator then applies, and
# the MILP solver can prove the optimum.
MOST_STEPS = 30_000
Candidates = Sequence[Sequence[Sequence[int]]]  # for each task, routes as lists of arcs


def reader_for(block: BlockData, columns: Columns, candidates: Candidates | None, may_list: bool) -> BlockReader:
    """The reader that suits a block.

    One with any routes is read over the `candidates` or else, if it `may_list` them and they are few, over all routes.
    """
    data = block.instance._data
    parts = block._parts
    if not data.has_any_route:
        return BlockReader(block, columns) if data.options is None else OptionReader(block, columns)
    if not (parts.routing.active and states_routing(block)):
        if parts.is_storage and parts.no_overlap.active:
            raise ValueError(f"{parts.no_overlap.name} needs {block.name}.routing, which was deactivated or rewritten")
        return BlockReader(block, columns)
    for var in parts.flows:
        if var.fixed:
            raise ValueError(
                f"{var.name} is fixed, but the routes decide it. Unfix it, and fix x or write a row on load"
            )
    choices = data.choices.pinned(pinned_routes(block))
    candidates = candidates or (choices.all_routes(MOST_STEPS) if may_list else None)
    return (
        AnyRouteReader(block, columns, choices) if candidates is None else ListedRouteReader(block, columns, candidates)
    )


class ListedRouteReader(OptionReader):
    """The routes are options whose binaries the model does not have."""

    def __init__(self, block: BlockData, columns: Columns, candidates: Candidates) -> None:
        data = block.instance._data
        self._arcs = [arcs for of_task in candidates for arcs in of_task]
        options = [[data.option_along(i, arcs) for arcs in of_task] for i, of_task in enumerate(candidates)]
        super().__init__(block, columns, data.with_options(options))

    def _loading_columns(self) -> Array:
        self._choice_rows = [self.block._parts.routing] * len(self.task_columns)
        self._sums = {}
        self._may_rise = np.zeros(len(self._arcs), bool)
        return self._columns.add_private(len(self._arcs), (0, 1, True))

    def _rows_that_define_loads(self) -> list[ConstraintData]:
        return [self.block._parts.routing]

    def read_start(self, x: Array, value_of: Callable[[VarData], Any]) -> None:
        codes = [value_of(var) for var in self.block._parts.route_words]
        given = options_of(self.block.instance._data, codes)
        is_given = [option == given[i] for option, i in zip(self._options.routes, self._options.task.tolist())]
        x[self.x[: len(is_given)]] = is_given
        super().read_start(x, value_of)

    def derived_values(self, x: Array) -> Iterator[tuple[VarData, float]]:
        yield from super().derived_values(x)
        yield from route_values(
            self.block, (self._arcs[k] if k >= 0 else None for k in self._chosen_options(x).tolist())
        )


class AnyRouteReader(BlockReader):
    """The loads stay in the problem as columns, and no row ties them to the tasks. `Routing` checks that instead."""

    def __init__(self, block: BlockData, columns: Columns, choices: RouteChoices) -> None:
        super().__init__(block, columns)
        self._choices = choices

    def _rows_that_define_loads(self) -> list[ConstraintData]:
        self._load_columns = integers(self._columns.of(self.block._parts.flows))
        return [self.block._parts.routing]

    @property
    def load_columns(self) -> Array:
        return self._load_columns

    def rewrite(self, rows: RowList, goal: ObjectiveReader) -> None:
        """Rule out each task that no route has room for."""
        self._lower_capacities(rows, {j: e for e, j in enumerate(self._load_columns.tolist())})
        data = self._network.data
        fits = np.ones(len(self.task_columns), bool)
        for demand, capacity in zip(*(np.split(part, self._data.copies) for part in (data.demand, data.capacity))):
            most = int(demand.max(initial=0))
            widest = np.minimum(self._choices.widest(np.minimum(capacity, most)), most)
            fits &= (widest >= 0) & (demand <= widest + 2 * (not data.exact))
        for column in self.task_columns[~fits].tolist():
            rows.add(self.block._parts.routing, [column], [1], 0)

    def loads(self, rows: RowList) -> RunningSums:
        return RunningSums.join([], len(self._columns))

    def routing(self, upper: Array) -> Routing:
        """What the problem has to know of the block. Its loads get `upper` bounds."""
        data = self._network.data
        rounding = (len(self.task_columns) + 1) * (not data.exact)
        limit = (data.capacity + rounding) / float(data.scale) * (1 + NOISE * (data.scale != 1))
        upper[self._load_columns] = np.minimum(upper[self._load_columns], limit)
        return Routing(
            choices=self._choices,
            columns=self.task_columns,
            load_columns=self._load_columns,
            data=data,
            demand=np.array(self._data.demand, float).reshape(self._data.copies, -1),
            storage=None if self._storage_network is None else self._storage_network.data,
            height_columns=self._rectangles,
        )

    def start_routes(self, x: Array, value_of: Callable[[VarData], Any]) -> Routes:
        """The routes that the variables hold for the tasks that x accepts."""
        given = options_of(self._data, [value_of(var) for var in self.block._parts.route_words])
        chosen = (x[self.task_columns] > 0.5).tolist()
        return Routes.of([self._data.arcs_of(option) if option and on else [] for option, on in zip(given, chosen)])

    def routed_values(self, x: Array, routes: Routes) -> Iterator[tuple[VarData, float]]:
        """Values for the variables that hold the routes, and the exact loads."""
        data = self._data
        yield from route_values(
            self.block, (arcs if on else None for arcs, on in zip(routes.as_lists(), x[self.task_columns] > 0.5))
        )
        link = data.digraph.link[routes.arcs]
        by_resource = np.split(objects(data.demand), data.copies)
        loads = np.concatenate([sum_by(link, demand[routes.owner], data.digraph.links) for demand in by_resource])
        yield from zip(self._flows, map(plain, loads))
