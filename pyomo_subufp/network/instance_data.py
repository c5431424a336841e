"""An instance once it is checked, and what the blocks and the solver derive from it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, integers
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import Approximate, Exact, sum_tolerance, uncertainty_of
from ..core.scaling import scale_data
from ..core.values import label
from .digraph import Digraph, Routes
from .network import Network, crossings
from .options import Option, Options, RouteRules
from .route_choices import RouteChoices
from .routes import KeyedRoute, Link, Route, RouteList, steps_of, turned
from .task import Task
from .tree import TreeIndex
from .windows import integer_times

LONGEST_DETOUR = 8, 64  # this multiple of the hops of the longest shortest route, plus so many


@dataclass(frozen=True, eq=False)
class InstanceData:
    """`links` are the network's edges. Each has a `capacity` for each direction and resource, in the order of `edges`.

    `edge_number` leads from that order to the `Network`'s. As there, `demand` has all tasks for one resource, and
    then all for the next. `resources` is empty if the one resource has no name.

    Attributes
    ----------
    is_graph
        Whether it was given routes, and so may have cycles. Each direction of a duplex edge is then one of `links`.
    options
        The candidate routes or start times. There are none on a plain tree, nor if tasks may take any route.
    is_timeline, step
        Whether it was made of intervals; and the time between a task's starts, if any task has a duration.
    positions
        Where to draw the nodes, if the user's graph said so.
    route_rules
        What a graph's options were found by. They are found again when a link is lit or goes dark.
    listed
        If some task may take any route: the options of those that may not.
    """

    nodes: list[Hashable]
    links: list[Link]
    capacity: list[Exact | None]
    tasks: dict[Hashable, Task]
    demand: list[Exact]
    resources: list[Hashable]
    duplex: bool
    is_graph: bool = False
    options: Options | None = None
    is_timeline: bool = False
    step: Any = None
    positions: dict[Hashable, Any] = field(default_factory=dict)
    route_rules: RouteRules | None = None
    listed: Options | None = None

    @property
    def is_dark(self) -> Array:
        """The mask of `links` without any capacity."""
        return np.asarray(np.array([u == 0 for u in self.capacity], bool).reshape(-1, self.copies).all(axis=1))

    @property
    def has_any_route(self) -> bool:
        return self.is_graph and self.options is None

    @property
    def has_choice(self) -> bool:
        """Whether a solution also has to say where or when each task runs."""
        return self.is_graph or self.options is not None

    @cached_property
    def is_protected(self) -> bool:
        return self.route_rules is not None and any(self.route_rules.protection)

    @property
    def has_parallel_links(self) -> bool:
        return bool(self.links) and len(self.links[0]) > 2

    @property
    def has_demands_by_route(self) -> bool:
        return self.options is not None and self.options.demand is not None

    def with_options(self, by_task: Sequence[Sequence[Option]]) -> InstanceData:
        """The same data with other options. If the demand depends on the route, each task must get just one."""
        demand = list(self.demand)
        for i, options in enumerate(by_task if self.has_demands_by_route else ()):
            assert self.options is not None and self.options.demand is not None
            with suppress(ValueError):
                demand[i :: len(self.tasks)] = self.options.demand[self.options.number_of(i, options[0])]
        other = replace(self, options=Options.of(by_task), demand=demand)
        shared = "arcs", "edges", "ids", "position", "index", "digraph", "link_number", "edge_number", "numbered_edges"
        other.__dict__.update({name: self.__dict__[name] for name in shared if name in self.__dict__})
        other.__dict__["_most_options"] = max(self._most_options, other._most_options)  # so heights keep their unit
        other.__dict__.update(numbered_limit=self.numbered_limit, _sizes=self._sizes)
        return other

    @cached_property
    def _most_options(self) -> int:
        return 1 if self.options is None else int(np.diff(self.options.first).max(initial=1))

    @cached_property
    def option_demand(self) -> list[Exact]:
        """`demand` by option, which is what the `Network` has in place of tasks."""
        if self.options is None:
            return self.demand
        if self.options.demand is not None:
            return [of_option[copy] for copy in range(self.copies) for of_option in self.options.demand]
        owners = self.options.task.tolist()
        return [self.demand[copy * len(self.tasks) + i] for copy in range(self.copies) for i in owners]

    @cached_property
    def _sizes(self) -> list[Exact]:
        """What the unit of the heights has to suit, and their limit to exceed in total: any demand of each task."""
        if self.options is None or not self.has_demands_by_route:
            return self.demand
        return [*self.demand, *(size for _, size in dict.fromkeys(zip(self.options.task.tolist(), self.option_demand)))]

    @property
    def copies(self) -> int:
        """The number of resources."""
        return max(len(self.resources), 1)

    @cached_property
    def arcs(self) -> list[Link]:
        """The links; if they are duplex, each in both directions."""
        is_doubled = self.duplex and not self.is_graph
        return [arc for link in self.links for arc in (link, turned(link))] if is_doubled else self.links

    @cached_property
    def edges(self) -> list[tuple[object, ...]]:
        """The arcs; if there are several resources, as `(u, v, resource)`."""
        return [(*arc, name) for arc in self.arcs for name in self.resources] if self.copies > 1 else [*self.arcs]

    def id_of(self, copy: int) -> Hashable:
        """The task that an entry of `demand` belongs to."""
        return self.ids[copy % len(self.ids)]

    @cached_property
    def ids(self) -> list[Hashable]:
        return list(self.tasks)

    @cached_property
    def integer_times(self) -> Array | None:
        """The times of a timeline with windows as integers from 0, by the numbers of its nodes, if they allow that."""
        return integer_times(self.numbered_nodes, self.step)

    @cached_property
    def number_of(self) -> dict[Hashable, int]:
        return {name: i for i, name in enumerate(self.tasks)}

    @cached_property
    def position(self) -> dict[Hashable, int]:
        return {node: k for k, node in enumerate(self.nodes)}

    @cached_property
    def index(self) -> TreeIndex:
        return TreeIndex(len(self.nodes), [(self.position[u], self.position[v]) for u, v in self.links])

    @cached_property
    def digraph(self) -> Digraph:
        ends = [(self.position[u], self.position[v]) for u, v, *_ in self.arcs]
        return Digraph(len(self.nodes), ends, directed=self.duplex)

    @cached_property
    def link_number(self) -> dict[Link, int]:
        """The position in `arcs` of each link, named in any direction in which it may be used."""
        return {way: k for k, arc in enumerate(self.arcs) for way in (arc, turned(arc))[: 2 - self.duplex]}

    @cached_property
    def links_between(self) -> dict[Link, list[Link]]:
        """The keys of `link_number`, by their two nodes."""
        found: dict[Link, list[Link]] = {}
        for link in self.link_number:
            found.setdefault(link[:2], []).append(link)
        return found

    def links_of(self, route: Route) -> list[int]:
        return [self.link_number[step] for step in steps_of(route)]

    def route_list(self, route: Route) -> RouteList:
        nodes = RouteList(route)
        nodes.links = [self.arcs[k] for k in self.links_of(route)]
        return nodes

    @cached_property
    def task_ends(self) -> tuple[Array, Array]:
        """Each task's source and sink, as nodes of the `digraph`."""
        ends = integers([(self.position[task.source], self.position[task.sink]) for task in self.tasks.values()])
        return ends.reshape(-1, 2)[:, 0], ends.reshape(-1, 2)[:, 1]

    @cached_property
    def choices(self) -> RouteChoices:
        """On a graph: the routes that each task may take."""
        rules, listed = self.route_rules, self.listed or self.options
        assert rules is not None and listed is not None
        return RouteChoices(
            graph=self.digraph,
            source=self.task_ends[0],
            sink=self.task_ends[1],
            lengths=rules.lengths,
            max_length=rules.max_length,
            is_free=np.array([rule is None for rule in rules.wanted], bool),
            listed=Routes.of([self.arcs_of(option) for option in listed.routes]),
            listed_task=listed.task,
        )

    @cached_property
    def route_words(self) -> int:
        """How many variables hold a task's route, if it may take any. They have room for any sensible detour."""
        graph = self.digraph
        by_length = self.choices.cheapest(self.choices.lengths)[1].lengths.max(initial=0)
        hops = graph.distances(np.ones(len(self.links)), *self.task_ends)
        return graph.words_for(LONGEST_DETOUR[0] * int(hops[hops < np.inf].max(initial=by_length)) + LONGEST_DETOUR[1])

    def route_along(self, i: int, arcs: Sequence[int]) -> Route:
        """The route of task i over these arcs of the `digraph`."""
        graph, numbers = self.digraph, list(arcs)
        nodes = (self.tasks[self.ids[i]].source, *(self.nodes[v] for v in graph.head[numbers].tolist()))
        if not (self.has_parallel_links and numbers):
            return nodes
        return KeyedRoute(nodes, (self.links[k][2] for k in graph.link[numbers].tolist()))

    def option_along(self, i: int, arcs: Sequence[int]) -> Option:
        """The same for the arcs of one route or, if task i is protected, of two."""
        if self.route_rules is None or not self.route_rules.protection[i]:
            return (self.route_along(i, arcs),)
        end = [*self.digraph.head[list(arcs)].tolist(), self.task_ends[1][i]].index(self.task_ends[1][i]) + 1
        return self.route_along(i, arcs[:end]), self.route_along(i, arcs[end:])

    def arcs_of(self, option: Option) -> list[int]:
        links = integers([k for route in option for k in self.links_of(route)])
        tails = integers([self.position[node] for route in option for node in route[:-1]])
        return self.digraph.arcs_over(links, tails).tolist()

    @cached_property
    def _paths_index(self) -> TreeIndex | IntervalMatrix:
        """What the `Network` finds its paths by. Until a task with any route is given one, it uses no link."""
        if not self.is_graph:
            return self.index
        options = self.options.routes if self.options else [()] * len(self.tasks)
        links = [[k for route in option for k in self.links_of(route)] for option in options]
        link = integers([k for of_option in links for k in of_option])
        column = np.repeat(np.arange(len(links)), integers([len(of_option) for of_option in links]))
        return IntervalMatrix.of_entries(len(self.links), len(links), link, column, np.ones(len(link), np.int64))

    @cached_property
    def _number_by_label(self) -> Array | None:
        """Where the nodes are small integers, an array finds them several times faster than a dictionary."""
        nodes: list[Any] = self.nodes
        if set(map(type, nodes)) != {int} or min(nodes) < 0 or max(nodes) > 2 * len(nodes):
            return None
        table = np.zeros(2 * len(self.nodes) + 1, np.int64)
        table[nodes] = self.index.number
        return table

    def numbers(self, nodes: list[Any]) -> Array:
        if self.is_graph:
            return integers([self.position[node] for node in nodes])
        if (table := self._number_by_label) is not None and set(map(type, nodes)) == {int}:
            return table[nodes]
        return self.index.number[np.fromiter(map(self.position.__getitem__, nodes), np.int64, len(nodes))]

    @cached_property
    def edge_number(self) -> Array:
        number = np.arange(len(self.arcs))
        if not self.is_graph:
            tail, head = (self.numbers([arc[end] for arc in self.arcs]) for end in (0, 1))
            number = np.maximum(tail, head) - 1 + len(self.links) * (self.duplex & (tail < head))
        return (number[:, None] + len(self.arcs) * np.arange(self.copies)).ravel()

    @cached_property
    def numbered_edges(self) -> list[tuple[object, ...]]:
        return [self.edges[k] for k in np.argsort(self.edge_number).tolist()]

    @cached_property
    def numbered_nodes(self) -> list[Hashable]:
        return [self.nodes[k] for k in np.argsort(self.index.number)]

    @cached_property
    def numbered_capacity(self) -> list[Exact | None]:
        return [self.capacity[k] for k in np.argsort(self.edge_number).tolist()]

    @cached_property
    def numbered_limit(self) -> list[Exact | None]:
        """The most that each edge may carry: its capacity, plus a tolerance if that or a demand is a long float."""
        capacity = self.numbered_capacity
        if Approximate not in {*map(type, self.option_demand), *map(type, capacity)}:
            return capacity
        uncertainties = np.array([uncertainty_of(d) for d in self.option_demand])
        ones = np.ones(len(uncertainties), np.int64)
        paths = crossings(self._paths_index, *self._ends, ones, self.copies, self.duplex)
        if self.has_any_route:  # Every task may cross every edge.
            first = np.arange(len(ones)) // max(len(self.tasks), 1) * len(self.links)
            paths = replace(
                paths, column=np.arange(len(ones)), start=first, stop=first + len(self.links), coefficient=ones
            )
        shares = sum_tolerance(paths.row_sums(paths.coefficient)).tolist()
        # Long floats that fit on an edge add up to its capacity at most. A float32 is less certain than they are.
        ratio = np.divide(
            uncertainties,
            np.array(self.option_demand, float),
            out=np.zeros(len(uncertainties)),
            where=uncertainties > 0,
        )
        rough = paths.matvec((uncertainties > 0).astype(np.int64)) > 0
        worst = float(ratio.max(initial=0))
        return [
            Approximate(u + Fraction(share * (uncertainty_of(u) + crossed * worst * float(u))))
            if u is not None and (crossed or uncertainty_of(u))
            else u
            for u, share, crossed in zip(capacity, shares, rough.tolist())
        ]

    @cached_property
    def bags(self) -> dict[Hashable, list[int]]:
        """The numbers of each named bag's tasks."""
        members: dict[Hashable, list[int]] = {}
        for k, task in enumerate(self.tasks.values()):
            if task.bag is not None:
                members.setdefault(label(task.bag), []).append(k)
        return members

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        if self.options is None:
            sources, sinks = [task.source for task in self.tasks.values()], [task.sink for task in self.tasks.values()]
        else:
            sources, sinks = ([option[0][end] for option in self.options.routes] for end in (0, -1))
        source, sink = self.numbers(sources), self.numbers(sinks)
        return np.tile(source, self.copies), np.tile(sink, self.copies)

    def scaled(self, heights: bool, finer: int = 1) -> Network:
        if heights:  # The height that stands in for an infinite capacity counts each task once.
            scaled = scale_data(self._sizes, self.numbered_capacity, heights, finer, self._most_options)
            if self.options is not None:
                in_units = dict(zip(self._sizes, scaled.demand.tolist()))
                scaled = replace(scaled, demand=integers([in_units[size] for size in self.option_demand]))
        else:
            scaled = scale_data(self.option_demand, self.numbered_limit, heights)
        return Network(self._paths_index, *self._ends, scaled, self.copies, self.duplex)

    @cached_property
    def network(self) -> Network:
        return self.scaled(heights=False)

    @cached_property
    def storage_network(self) -> Network:
        return self.scaled(heights=True)

    def narrowest(self, width: Array, most: int) -> Array:
        """For each option, the least `width` of its numbered edges, and at most `most`."""
        network = self.network  # its own paths leave out the tasks of no demand
        return network.crossings(network.demand).column_min(width, most)

    def widest(self, width: Array, most: int) -> Array:
        """For each task, the least `width` of the numbered edges of its best route, at most `most`; -1 without one."""
        if self.has_any_route:
            return np.minimum(self.choices.widest(width), most)
        least = self.narrowest(width, most)
        if self.options is None:
            return least
        best = np.full(len(self.tasks), -1)
        np.maximum.at(best, self.options.task, least)
        return best

    def exact_loads(self, chosen: Array) -> list[Exact]:
        """Each numbered edge's load under a mask of tasks, or of options if there are any, without any rounding."""
        network = self.network
        chosen = np.resize(chosen, len(self.option_demand))
        if network.data.exact and network.data.scale == 1:
            return network.paths.matvec(chosen.astype(np.int64)).tolist()
        paths = network.paths.take(chosen[network.paths.column])
        return paths.row_sums(np.array(self.option_demand, dtype=object)[paths.column]).tolist()
