"""The user's data: a tree with capacities, and the tasks that want to cross it."""

from __future__ import annotations

import math
import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType
from typing import Any

import networkx as nx
import numpy as np

from ..core.arrays import Array, integers
from ..core.numbers import Approximate, Exact, doubt_of, plain, sum_tolerance
from ..core.scaling import scale_data
from .graphs import amount, label, real, tree_edges, twin_hint
from .network import Network
from .readers import tables, timeline
from .task import Task, check_tasks
from .tree import TreeIndex


@dataclass(frozen=True, eq=False)
class InstanceData:
    """An instance once checked. Edge lists follow the user's order; `edge_number` leads into the `TreeIndex`."""

    nodes: list[Hashable]
    edges: list[tuple[Hashable, Hashable]]
    capacity: list[Exact | None]
    tasks: dict[Hashable, Task]
    demand: list[Exact]

    @cached_property
    def ids(self) -> list[Hashable]:
        return list(self.tasks)

    @cached_property
    def position(self) -> dict[Hashable, int]:
        return {node: k for k, node in enumerate(self.nodes)}

    @cached_property
    def index(self) -> TreeIndex:
        return TreeIndex(len(self.nodes), [(self.position[u], self.position[v]) for u, v in self.edges])

    def numbers(self, nodes: list[Hashable]) -> Array:
        return self.index.number[integers([self.position[node] for node in nodes])]

    @cached_property
    def edge_number(self) -> Array:
        return np.maximum(self.numbers([u for u, _ in self.edges]), self.numbers([v for _, v in self.edges])) - 1

    @cached_property
    def numbered_edges(self) -> list[tuple[Hashable, Hashable]]:
        return [self.edges[k] for k in np.argsort(self.edge_number)]

    @cached_property
    def numbered_nodes(self) -> list[Hashable]:
        return [self.nodes[k] for k in np.argsort(self.index.number)]

    @cached_property
    def numbered_capacity(self) -> list[Exact | None]:
        return [self.capacity[k] for k in np.argsort(self.edge_number)]

    @cached_property
    def numbered_limit(self) -> list[Exact | None]:
        """The most that each edge may carry: its capacity, plus a tolerance if that or a demand is a long float."""
        capacity = self.numbered_capacity
        if not any(type(v) is Approximate for v in (*self.demand, *capacity)):
            return capacity
        doubts = np.array([doubt_of(d) for d in self.demand])
        paths = self.index.paths(*self._ends, np.ones(len(doubts), np.int64))[0]
        shares = sum_tolerance(paths.row_sums(paths.amount)).tolist()
        # Long floats that fit on an edge add up to its capacity at most. A float32 is in more doubt than its size.
        ratio = np.divide(doubts, np.array(self.demand, float), out=np.zeros(len(doubts)), where=doubts > 0)
        rough = paths.matvec((doubts > 0).astype(np.int64)) > 0
        worst = float(ratio.max(initial=0))
        return [
            Approximate(u + Fraction(share * (doubt_of(u) + crossed * worst * float(u))))
            if u is not None and (crossed or doubt_of(u))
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
        tasks = self.tasks.values()
        return self.numbers([task.source for task in tasks]), self.numbers([task.sink for task in tasks])

    def scaled(self, heights: bool, finer: int = 1) -> Network:
        capacity = self.numbered_capacity if heights else self.numbered_limit
        return Network(self.index, *self._ends, scale_data(self.demand, capacity, heights, finer))

    @cached_property
    def network(self) -> Network:
        return self.scaled(heights=False)

    @cached_property
    def storage_network(self) -> Network:
        return self.scaled(heights=True)

    def exact_loads(self, chosen: Array) -> list[Exact]:
        """Each numbered edge's load under a mask of tasks, without any rounding."""
        network = self.network
        if network.data.exact and network.data.scale == 1:
            return network.paths.matvec(chosen.astype(np.int64)).tolist()
        paths = network.paths.take(chosen[network.paths.column])
        return paths.row_sums(np.array(self.demand, dtype=object)[paths.column]).tolist()


class Instance:
    """A tree with capacities, and the tasks that want to cross it.

    The data are checked and copied once, and cannot change. Numbers count as typed, so 0.1 + 0.2 fits in 0.3.

    Parameters
    ----------
    tree : networkx.Graph
        A tree. Directed graphs, and multigraphs without parallel edges, are read as undirected.
    tasks : mapping
        From each id to its `Task`.
    capacity : str, default "capacity"
        The edge attribute that holds the capacity, which may be 0 or infinite.

    Raises
    ------
    ValueError
        If the graph is no tree, a task's end is no node, or a number is missing, negative or NaN. The message
        names the edge or task.
    TypeError
        If an argument is of the wrong kind.

    Examples
    --------
    >>> import networkx as nx
    >>> import pyomo_subufp as su
    >>> tree = nx.Graph([("hub", "north", {"capacity": 10})])
    >>> instance = su.Instance(tree, {"cam": su.Task("north", "hub", 6)})
    >>> list(instance.tasks)
    ['cam']
    """

    __slots__ = ("_data",)
    _data: InstanceData

    def __init__(self, tree: nx.Graph, tasks: Mapping[Any, Task], capacity: str = "capacity") -> None:
        check_tasks(tasks)
        edges, capacities = tree_edges(tree, capacity)
        checked = {label(name): _checked(name, task, tree) for name, task in tasks.items()}
        demand = [_demand(name, task.demand) for name, task in checked.items()]
        object.__setattr__(self, "_data", InstanceData([label(v) for v in tree], edges, capacities, checked, demand))

    @property
    def tasks(self) -> Mapping[Any, Task]:
        """The tasks by id, in their given order."""
        return MappingProxyType(self._data.tasks)

    @property
    def tree(self) -> nx.Graph:
        """A new undirected graph of the tree, with the edge attribute `capacity`."""
        graph = nx.Graph()
        graph.add_nodes_from(self._data.nodes)
        for edge, capacity in zip(self._data.edges, self._data.capacity):
            graph.add_edge(*edge, capacity=math.inf if capacity is None else plain(capacity))
        return graph

    @classmethod
    def from_csv(
        cls,
        edges: str | os.PathLike[str],
        tasks: str | os.PathLike[str],
        columns: Mapping[str, str] | None = None,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> Instance:
        r"""Read an instance from two delimited text files, as people save them. Labels are always text.

        Parameters
        ----------
        edges : path
            A table with the columns ``u``, ``v`` and ``capacity``.
        tasks : path
            A table with ``id``, ``source``, ``sink``, ``demand``, and optionally ``profit`` and ``bag``.
        columns : mapping, optional
            From our name of a column to your heading.
        decimal : {".", ","}, optional
            The decimal mark, where the numbers do not settle it.
        encoding : str, optional
            The encoding of files that are neither Unicode nor Windows-1252.

        Returns
        -------
        Instance
            The tree and its tasks.

        Raises
        ------
        ValueError
            With the file, line and cause, wherever it would otherwise have to guess.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import pyomo_subufp as su
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     edges, tasks = pathlib.Path(folder, "edges.csv"), pathlib.Path(folder, "tasks.csv")
        ...     _ = edges.write_text("u;v;capacity\nhub;007;10,5\n")
        ...     _ = tasks.write_text("id;source;sink;demand\npump;007;hub;6\n")
        ...     su.Instance.from_csv(edges, tasks).tasks["pump"].source
        '007'
        """
        return cls(*tables.read_files(edges, tasks, columns, encoding, decimal))

    @classmethod
    def from_frames(
        cls, edges: Any, tasks: Any, columns: Mapping[str, str] | None = None, *, decimal: str | None = None
    ) -> Instance:
        """Read an instance from two pandas DataFrames. Labels keep their types.

        Parameters
        ----------
        edges, tasks : pandas.DataFrame
            With the columns of `from_csv`, which may be named index levels.
        columns : mapping, optional
            From our name of a column to your heading.
        decimal : {".", ","}, optional
            The decimal mark, where the numbers do not settle it.

        Returns
        -------
        Instance
            The tree and its tasks.

        Raises
        ------
        ValueError
            With the table, row and cause.

        Examples
        --------
        >>> import pandas as pd
        >>> import pyomo_subufp as su
        >>> edges = pd.DataFrame({"u": [1], "v": [2], "capacity": [10]})
        >>> tasks = pd.DataFrame({"id": ["pump"], "source": [1], "sink": [2], "demand": [6]})
        >>> list(su.Instance.from_frames(edges, tasks).tasks)
        ['pump']
        """
        return cls(*tables.read_frames(edges, tasks, columns, decimal))

    @classmethod
    def from_intervals(cls, tasks: Mapping[Any, Task], capacity: Any) -> Instance:
        """Make a timeline: a path whose nodes are the times at which something changes.

        Parameters
        ----------
        tasks : mapping
            From each id to a `Task` that lasts from its ``source`` until just before its ``sink``. These are
            numbers, dates or datetimes.
        capacity : number, mapping, Series or list of pairs
            One capacity, or the capacity that holds from each time on.

        Returns
        -------
        Instance
            The timeline and its tasks.

        Raises
        ------
        ValueError
            If a task ends before it starts, or starts before the first capacity.

        Examples
        --------
        >>> import pyomo_subufp as su
        >>> instance = su.Instance.from_intervals({"a": su.Task(0, 5, 3), "b": su.Task(2, 9, 2)}, capacity=4)
        >>> sorted(instance.tree)
        [0, 2, 5, 9]
        """
        return cls(*timeline.path_of(tasks, capacity))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("an Instance is immutable; make a new one")

    def __deepcopy__(self, memo: dict[int, Any]) -> Instance:
        return self

    def __getstate__(self) -> tuple[Any, ...]:
        data = self._data
        return data.nodes, data.edges, data.capacity, data.tasks, data.demand

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        object.__setattr__(self, "_data", InstanceData(*state))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self._meaning() == other._meaning()

    def __hash__(self) -> int:
        return hash((len(self._data.nodes), *self._data.tasks))

    def __repr__(self) -> str:
        return f"<Instance of {len(self._data.nodes)} nodes and {len(self._data.tasks)} tasks>"

    def _meaning(self) -> tuple[Any, ...]:
        data = self._data
        return set(data.nodes), dict(zip(map(frozenset, data.edges), data.capacity)), list(data.tasks.items())


def _checked(name: Hashable, task: Task, tree: nx.Graph) -> Task:
    for end, node in (("source", task.source), ("sink", task.sink)):
        if node not in tree:
            raise ValueError(f"task {name!r}: its {end} {node!r} is not a node of the tree{twin_hint(tree, node)}")
    if type(task.profit) is not int and not math.isfinite(real(task.profit, f"the profit of task {name!r}")):
        raise ValueError(f"the profit of task {name!r} is infinite")
    bag = label(task.bag)
    if not isinstance(bag, Hashable) or (bag == bag) is not True:  # NaN and pandas' NA equal nothing
        raise ValueError(f"task {name!r}: {bag!r} cannot name a bag; use None for no bag")
    return task


def _demand(name: Hashable, value: Any) -> Exact:
    if type(value) is int and value >= 0:
        return value
    demand = amount(value, f"the demand of task {name!r}")
    if demand is None:
        raise ValueError(f"the demand of task {name!r} is infinite")
    return demand
