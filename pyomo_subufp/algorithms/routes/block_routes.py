"""The tasks of one block as the searches over routes take them, and those searches' routes as `Routes`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Array, integers, offsets, stable_order
from ...network.digraph import Digraph, Routes
from ...problem.problem import Problem
from ...problem.problem_data import ProblemBlock
from ...problem.routing import Routing

MOST_STEPS = 20_000_000  # of all listed routes together
MOST_POTENTIALS = 20_000_000  # beyond so many sinks times nodes, the search for a route goes unguided
LONGEST_DETOUR = 3, 16  # a route has at most this multiple of the arcs of the longest shortest one, plus so many


@dataclass(frozen=True, eq=False, kw_only=True)
class Tasks:
    """What a search may choose, with all other columns as they are.

    Attributes
    ----------
    source, sink, is_free, max_length
        Each task's ends, whether it may take any route between them, and how long that may be.
    first_entry, entry_row, coefficient
        By task, its entries in the side rows. These are packing rows, such as bags and budgets.
    first_member, row_member, row_slack
        By side row, its tasks, and its limit less what the other columns take.
    first_option, options
        For the other tasks: where each one's start among the options, and those as lists of arcs.
    """

    source: Array
    sink: Array
    is_free: Array
    max_length: Array
    profit: Array
    is_required: Array
    is_allowed: Array
    first_entry: Array
    entry_row: Array
    coefficient: Array
    first_member: Array
    row_member: Array
    row_slack: Array
    first_option: Array
    options: Routes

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
        is_free=nowhere > 0,
        max_length=nowhere + np.inf,
        first_option=offsets(task[:0], count),
        options=Routes.of([]),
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


@dataclass(frozen=True, eq=False)
class Guide:
    """Lengths of the links, with a mean of 1, and the distances by them. They steer a search towards cheap routes.

    `potential[potential_row[i], v]` is the distance from node v to the sink of task i. `true_distance` is the same
    for the user's `true_length`, if any task has a `max_length`.
    """

    graph: Digraph
    length: Array
    potential: Array
    potential_row: Array
    distance: Array  # by task
    longest: int
    true_length: Array
    true_distance: Array

    def kernel_arguments(self, tasks: Tasks, start: Routes, rng: np.random.Generator) -> tuple[Guide, int, Tasks]:
        """Those of `RoutedTasks`, for a search that has to hold the routes of `start`."""
        longest = max(self.longest, int(start.lengths.max(initial=0)), int(tasks.options.lengths.max(initial=0)))
        return replace(self, longest=longest), int(rng.integers(2**63)), tasks


class BlockRoutes:
    """Translates between a block's columns and a search over its routes, which are listed unless there is a `routing`.

    Attributes
    ----------
    options, task, columns
        The numbers of the options that are still open, and each one's task and column. With any routes, each task
        counts as one option.
    """

    def __init__(self, problem: Problem, block: ProblemBlock, routing: Routing | None) -> None:
        self.problem = problem
        self.block = block
        self.routing = routing
        columns = block.columns[: len(block.columns) // block.network.resources]
        task = np.arange(len(columns)) if block.task is None else block.task
        self._is_required = np.zeros(len(columns), bool) if block.is_required is None else block.is_required
        self.count = len(self._is_required)
        self.links = len(block.network.capacity) // block.network.resources
        is_settled = np.bincount(task, problem.lower[columns], self.count) > 0
        is_open = np.where(is_settled[task], problem.lower[columns], problem.upper[columns]) > 0
        self.options = np.flatnonzero(is_open | (routing is not None))
        self.task = task[self.options]
        self.columns = columns[self.options]

    def by_task(self, values: Array) -> Array:
        """The largest value of each task's options, and at least 0."""
        most = np.zeros(self.count, values.dtype)
        np.maximum.at(most, self.task, values)
        return most

    @property
    def is_usable(self) -> bool:
        """Whether there is anything to route, and the routes are not too long to write out."""
        paths = self.block.network.paths
        longest = int(np.bincount(paths.column, paths.stop - paths.start).max(initial=0))
        return bool(self.options.size and self.links and longest * len(self.options) <= MOST_STEPS)

    @cached_property
    def _listed(self) -> Routes:
        network = self.block.network
        link, option, _ = network.crossings(network.demand).keep_columns(self.options).entries()
        return Routes(offsets(option, len(self.options)), link[stable_order(option)])

    @cached_property
    def _is_side_row(self) -> Array:
        edge = self.problem.rows.origin - self.block.first_row
        return (edge < 0) | (edge >= len(self.block.network.capacity))

    @property
    def sees_everything(self) -> bool:
        """Whether the objective is linear, and no demand, profit or side row tells a task's options apart."""
        problem = self.problem
        rows = problem.rows.matrix.keep_rows(self._is_side_row)
        signature = rows.rmatvec(np.random.default_rng(0).random(rows.n_rows))[self.columns]
        demands = self.block.network.demand.reshape(self.block.network.resources, -1)[:, self.options]
        by_option = signature, problem.linear[self.columns], *demands
        is_alike = all(np.allclose(np.diff(values)[np.diff(self.task) == 0], 0) for values in by_option)
        return is_alike and not problem.set_functions and not np.isin(self.columns, problem.mixed.column).any()

    def tasks(self, x: Array | None) -> Tasks:
        tasks = tasks_of(self.problem, self.columns, self.task, self._is_required, x, self._is_side_row)
        if self.routing is None:
            return replace(tasks, first_option=offsets(self.task, self.count), options=self._listed)
        choices = self.routing.choices
        return replace(
            tasks,
            source=choices.source,
            sink=choices.sink,
            is_free=choices.is_free,
            max_length=choices.max_length,
            first_option=choices.first_listed,
            options=choices.listed,
        )

    def guide(self, price: Array | None, share: float) -> Guide:
        """A `share` of each length follows the link's `price`, and the rest counts hops."""
        hop = np.ones(self.links)
        length = hop if price is None or not price.any() else 1 - share + share * price / price.mean()
        if (routing := self.routing) is None:
            options = self._listed
            of_option = np.bincount(options.owner, length[options.arcs], len(self.options))
            distance = of_option.max() - self.by_task(of_option.max() - of_option)
            graph = Digraph(2, [(0, 1)] * self.links, directed=True)
            potential = np.column_stack([distance, distance])
            return Guide(graph, length, potential, np.arange(self.count), distance, 1, hop, np.zeros((1, 2)))
        graph = routing.graph
        hops = graph.distances(hop, routing.source, routing.sink)
        sinks, row = np.unique(routing.sink, return_inverse=True)
        lengths = routing.choices.lengths
        potential = true_distance = np.zeros((1, graph.nodes))
        if len(sinks) * graph.nodes > MOST_POTENTIALS:
            row, distance = 0 * row, hops
        else:
            true_distance = graph.distances_to(lengths, sinks) if routing.choices.has_limits else true_distance
            potential = graph.distances_to(length, sinks)
            distance = potential[row, routing.source]
        longest = LONGEST_DETOUR[0] * int(hops[hops < np.inf].max(initial=0)) + LONGEST_DETOUR[1]
        if routing.choices.has_limits:
            longest = max(longest, int(routing.choices.cheapest(lengths)[1].lengths.max()))
        distance = np.where(distance < np.inf, distance, 0)
        return Guide(graph, length, potential, row, distance, min(longest, graph.nodes), lengths, true_distance)

    def state_of(self, x: Array, routes: Routes | None) -> tuple[Array, Routes]:
        """Each task's option in x, or -1 if it has no route there; and its route. Any `routes` are x's own."""
        taken = np.flatnonzero(x[self.columns] > 0.5)
        if self.routing is not None and routes is not None:
            taken = taken[((routes.lengths > 0) | (self.routing.source == self.routing.sink))[taken]]
        option = np.full(self.count, -1)
        option[self.task[taken]] = taken
        return option, (self._listed if routes is None else routes).take(option)

    def point(self, x: Array, route: Any, steps: Any, place: Any) -> tuple[Array, Array, Routes]:
        """x with the options in a kernel's tables; the positions of those options; and the routes."""
        is_routed, routes = routes_of(route, steps)
        taken = np.asarray(place)[is_routed, 1] if self.routing is None else np.flatnonzero(is_routed)
        x = x.copy()
        x[self.block.columns] = 0
        x[self.columns[taken]] = 1
        return x, taken, routes


def routes_of(route: Any, steps: Any) -> tuple[Array, Routes]:
    """Which tasks a kernel has routed, and their routes, from its tables."""
    route, steps = np.asarray(route), np.asarray(steps)
    first = integers(np.cumsum(np.append(0, np.maximum(steps, 0))))
    return steps >= 0, Routes(first, integers(route[np.arange(route.shape[1]) < steps[:, None]]))
