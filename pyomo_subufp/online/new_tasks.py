"""The options of a request that is none of the block's tasks."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from dataclasses import replace
from functools import cached_property
from typing import Any

import networkx as nx

from ..core.numbers import Exact, as_typed
from ..core.values import label, real, shown
from ..network.candidates import with_found_options
from ..network.options import Option
from ..network.resources import demands_of
from ..network.routes import Route
from ..network.task import Task
from ..network.windows import check_window, instant, start_times
from .requests import Requests, Rows

NAME = "new"  # stands in for its id in messages
ROUTES = 4  # candidates, if all the block's tasks have routes of their own


class NewTasks:
    """On a timeline, a task takes all of each period that it touches. On a graph, it has the rule of the others."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self._data = rows.data

    def read(self, task: Task) -> tuple[Requests, list[Option]]:
        data, rows = self._data, self._rows
        demand = demands_of({NAME: task}, data.resources)
        if abs(real(task.profit, f"the profit of {task}")) == float("inf"):
            raise ValueError(f"the profit of {task} is infinite")
        for row in (row for row in rows.model.rows if len(row.task) == len(data.tasks) > 1):
            if rows.model.rows.index(row) not in rows.model.bag_row.values():
                raise ValueError(f"{row.name} names every task, but not {task}. Add that to the instance, with an id")
        others: dict[int, Exact] = {}
        if task.bag is not None:
            if label(task.bag) not in rows.model.bag_row:
                raise ValueError(f"{task} has a bag that the model does not limit")
            others[rows.edges + rows.model.bag_row[label(task.bag)]] = 1
        options = self._options(task, demand)
        loads = [
            {
                int(data.edge_number[link * data.copies + resource]): amount
                for route in option
                for link in data.links_of(self._over_nodes(route))
                for resource, amount in enumerate(demand)
            }
            for option in options
        ]
        return rows.one_type(loads, as_typed(task.profit), others), options

    def _options(self, task: Task, demand: list[Exact]) -> list[Option]:
        data = self._data
        if data.is_timeline:
            task = replace(task, source=instant(task.source), sink=instant(task.sink))
            ends: Any = task.source, task.sink
            try:
                is_inside = self._times[0] <= ends[0] <= ends[1] <= self._times[-1]
            except TypeError:
                is_inside = False
            if not is_inside:
                raise ValueError(f"{task} is not within the timeline, from {self._times[0]} to {self._times[-1]}")
            if task.duration is not None:
                check_window(NAME, task)
            options = start_times({NAME: task}, data.step)[0]
            return [((task.source, task.sink),)] if options is None else options.routes
        if task.duration is not None:
            raise ValueError(f"{task} has a duration, which needs a timeline")
        for end in (end for end in (task.source, task.sink) if end not in data.position):
            raise ValueError(f"{task} has the end {shown(end)}, which is no node")
        if not data.is_graph:
            return [(tuple(nx.shortest_path(self._tree, task.source, task.sink)),)]
        return self._routes(task, demand)

    def _routes(self, task: Task, demand: list[Exact]) -> list[Option]:
        data, rules = self._data, self._data.route_rules
        assert rules is not None
        if data.has_demands_by_route or len({*zip(rules.protection, rules.max_length.tolist())}) != 1:
            raise ValueError(
                f"{task} has no rule for its routes, since those of the block's tasks differ or depend on their ids. "
                "Add it to the instance, with an id"
            )
        count = max((rule for rule in rules.wanted if isinstance(rule, int)), default=ROUTES)
        own = replace(
            rules, wanted=[count], protection=rules.protection[:1], given_max_length=rules.given_max_length[:1]
        )
        options = with_found_options(replace(data, tasks={NAME: task}, demand=demand, route_rules=own)).options
        assert options is not None
        return options.routes

    def _over_nodes(self, route: Route) -> Route:
        if not self._data.is_timeline:
            return route
        first, last = bisect_right(self._times, route[0]) - 1, bisect_left(self._times, route[-1])
        return tuple(self._times[first : last + 1]) if route[0] != route[-1] else ()

    @cached_property
    def _times(self) -> list[Any]:
        nodes: list[Any] = self._data.nodes
        return sorted(nodes)

    @cached_property
    def _tree(self) -> nx.Graph:
        tree = nx.Graph(self._data.links)
        tree.add_nodes_from(self._data.nodes)
        return tree
