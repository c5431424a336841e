"""The tasks of one block as the searches over routes take them, and those searches' routes as `Routes`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Array, integers, offsets, stable_order
from ..network.digraph import Digraph, Routes
from ..problem.problem import Problem
from ..problem.routing import Routing

MOST_POTENTIALS = 20_000_000  # beyond so many sinks times nodes, the search for a route goes unguided
LONGEST_DETOUR = 3, 16  # a route has at most this multiple of the arcs of the longest shortest one, plus so many


@dataclass(frozen=True, eq=False, kw_only=True)
class Tasks:
    """What a search may choose, with all other columns as they are.

    Attributes
    ----------
    source, sink, potential_row
        Each task's ends, and its row in the table of distances to sinks.
    first_entry, entry_row, coefficient
        By task, its entries in the side rows. These are packing rows, such as bags and budgets.
    first_member, row_member, row_slack
        By side row, its tasks, and its limit less what the other columns take.
    """

    source: Array
    sink: Array
    potential_row: Array
    profit: Array
    is_required: Array
    is_allowed: Array
    first_entry: Array
    entry_row: Array
    coefficient: Array
    first_member: Array
    row_member: Array
    row_slack: Array

    def holding(self, is_chosen: Array) -> Tasks:
        """The same tasks, with just these to be routed."""
        return replace(self, is_required=is_chosen, is_allowed=is_chosen)

    @property
    def typical_profit(self) -> float:
        """Of the tasks that may be left out; 0 if there are none."""
        profit = self.profit[self.is_allowed & ~self.is_required]
        return float(np.median(profit)) if profit.size else 0.0


def tasks_of(
    problem: Problem, columns: Array, task: Array, is_required: Array, x: Array | None, is_side_row: Array
) -> Tasks:
    """Column `columns[k]` stands for `task[k]`, or is one of its options. The other columns are as in the solution x.

    The searches keep only packing rows. A task that stands in any other row stays as it is in x.
    """
    count = len(is_required)
    point = problem.origin if x is None else x
    is_own = np.isin(np.arange(problem.n_cols), columns)
    rows = problem.rows.keep(is_side_row)
    row, position, coefficient = rows.matrix.keep_columns(columns).entries()
    key, first = np.unique(task[position] * len(rows.rhs) + row, return_index=True)
    (member, row), coefficient = np.divmod(key, max(len(rows.rhs), 1)), coefficient[first]
    is_shared = np.bincount(row, minlength=len(rows.rhs))[row] > 1
    is_shared |= (rows.matrix.row_counts(~is_own[rows.matrix.column]) > 0)[row]
    is_packing = np.bincount(row, coefficient < 0, len(rows.rhs))[row] == 0
    mixed = problem.mixed
    is_on_heights = mixed.row_counts(problem.is_height[mixed.column]) > 0
    is_tied = np.isin(np.arange(count), member[is_shared & ~is_packing])
    is_tied[task[np.isin(columns, mixed.column[~is_on_heights[mixed.start]])]] = True
    is_tied &= x is not None
    is_chosen = np.bincount(task, point[columns] > 0.5, count) > 0
    profit = np.full(count, -np.inf)
    np.maximum.at(profit, task, np.where(problem.upper > 0, problem.marginals(point, is_own), -np.inf)[columns])
    is_required = is_required | (is_tied & is_chosen) | (np.bincount(task, problem.lower[columns], count) > 0)
    member, row, coefficient = (part[is_shared & is_packing] for part in (member, row, coefficient))
    nowhere = np.zeros(count, np.int64)
    return Tasks(
        source=nowhere,
        sink=nowhere,
        potential_row=nowhere,
        profit=np.where(np.isfinite(profit) & ~is_required, profit, 0.0),
        is_required=is_required,
        is_allowed=is_required | ((profit > 0) & ~is_tied),
        first_entry=offsets(member, count),
        entry_row=row,
        coefficient=coefficient,
        first_member=offsets(row, len(rows.rhs)),
        row_member=member[stable_order(row)],
        row_slack=rows.rhs - rows.matrix.matvec(integers(np.where(problem.binary & ~is_own, point, 0))),
    )


def tasks_with_any_routes(problem: Problem, routing: Routing, x: Array | None) -> Tasks:
    count = len(routing.columns)
    is_side_row = np.ones(len(problem.rows.rhs), bool)
    tasks = tasks_of(problem, routing.columns, np.arange(count), np.zeros(count, bool), x, is_side_row)
    return replace(tasks, source=routing.source, sink=routing.sink)


@dataclass(frozen=True, eq=False)
class Guide:
    """Lengths of the links, with a mean of 1, and the distances by them. They steer a search towards cheap routes."""

    graph: Digraph
    length: Array
    potential: Array
    potential_row: Array
    distance: Array  # by task
    longest: int

    @classmethod
    def of(cls, routing: Routing, price: Array | None, share: float) -> Guide:
        """A `share` of each length follows the link's `price`, and the rest counts hops."""
        graph = routing.graph
        length = np.ones(graph.links)
        hops = graph.distances(length, routing.source, routing.sink)
        if price is not None and price.any():
            length = 1 - share + share * price / price.mean()
        sinks, row = np.unique(routing.sink, return_inverse=True)
        if len(sinks) * graph.nodes > MOST_POTENTIALS:
            potential, row, distance = np.zeros((1, graph.nodes)), 0 * row, hops
        else:
            potential = graph.distances_to(length, sinks)
            distance = potential[row, routing.source]
        longest = LONGEST_DETOUR[0] * int(hops[hops < np.inf].max(initial=0)) + LONGEST_DETOUR[1]
        return cls(graph, length, potential, row, np.where(distance < np.inf, distance, 0), min(longest, graph.nodes))

    def kernel_arguments(
        self, tasks: Tasks, start: Routes, rng: np.random.Generator
    ) -> tuple[Any, Any, Any, int, int, Tasks]:
        """Those of `RoutedTasks`, for a search that has to hold the routes of `start`."""
        longest = max(self.longest, int(start.lengths.max(initial=0)))
        tasks = replace(tasks, potential_row=self.potential_row)
        return self.graph, self.length, self.potential, longest, int(rng.integers(2**63)), tasks


def routes_of(route: Any, steps: Any) -> tuple[Array, Routes]:
    """Which tasks a kernel has routed, and their routes, from its tables."""
    route, steps = np.asarray(route), np.asarray(steps)
    first = integers(np.cumsum(np.append(0, np.maximum(steps, 0))))
    return steps >= 0, Routes(first, integers(route[np.arange(route.shape[1]) < steps[:, None]]))
