"""The user's data: a tree with capacities, and the tasks that want to cross it."""

from __future__ import annotations

import math
import os
from collections.abc import Hashable, Mapping
from dataclasses import fields, replace
from types import MappingProxyType
from typing import Any

import networkx as nx

from ..core.numbers import Exact, plain
from .data import InstanceData
from .graphs import edge_attribute, label, real, shown, tree_links, twin_hint
from .readers import intervals, tables, timeline
from .resources import capacities_of, demands_of, is_by_resource, resources_of
from .task import Task, check_tasks


class Instance:
    """A tree with capacities, and the tasks that want to cross it.

    The data are checked and copied once, and cannot change. Numbers count as typed, so 0.1 + 0.2 fits in 0.3.

    Parameters
    ----------
    tree : networkx.Graph
        A tree. Directed graphs, and multigraphs without parallel edges, are read as undirected unless
        ``duplex`` is set.
    tasks : mapping
        From each id to its `Task`.
    capacity : str or mapping, default "capacity"
        The edge attribute that holds the capacity: a number, which may be 0 or infinite, or a mapping of such by
        resource. Or a mapping from each resource to an attribute of its own.
    duplex : bool, default False
        Whether each direction of an edge has its own capacity. A task then uses the one from its source to its
        sink. A Graph gives both the edge's capacity; a DiGraph gives each arc its own, and a missing arc has none.

    Raises
    ------
    ValueError
        If the graph is no tree, a task's end is no node, or a number is missing, negative or NaN. The message
        names the edge, task or resource.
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

    __slots__ = ("_state",)
    _state: InstanceData | tuple[Instance, int, Exact | None]  # or another instance, and one capacity that differs

    def __init__(
        self,
        tree: nx.Graph,
        tasks: Mapping[Any, Task],
        capacity: str | Mapping[Any, str] = "capacity",
        *,
        duplex: bool = False,
    ) -> None:
        check_tasks(tasks)
        if duplex not in (True, False):
            raise TypeError(f"duplex must be True or False, not {duplex!r}")
        links = tree_links(tree, duplex)
        checked = {label(name): _checked(name, task, tree) for name, task in tasks.items()}
        data = InstanceData([label(v) for v in tree], links, [], checked, [], [], bool(duplex))
        given = {arc: _capacity(tree, arc, capacity) for arc in data.arcs if not duplex or tree.has_edge(*arc)}
        data.resources.extend(resources_of(list(given.values()), checked))
        for arc in data.arcs:
            value = given.get(arc, 0)
            if arc not in given or (type(value) is int and value >= 0 and data.copies == 1):
                data.capacity.extend([value] * data.copies)
            else:
                what = f"the capacity (attribute {capacity!r}) of edge {shown(arc)}"
                data.capacity.extend(capacities_of(value, data.resources, what))
        data.demand.extend(demands_of(checked, data.resources))
        object.__setattr__(self, "_state", data)

    @property
    def _data(self) -> InstanceData:
        state = self._state
        if isinstance(state, InstanceData):
            return state
        changes: dict[int, Exact | None] = {}
        while not isinstance(state, InstanceData):
            changes.setdefault(state[1], state[2])
            state = state[0]._state
        data = replace(state, capacity=[changes.get(k, old) for k, old in enumerate(state.capacity)])
        object.__setattr__(self, "_state", data)
        return data

    def _with_capacity(self, k: int, capacity: Exact | None) -> Instance:
        """A copy with entry k of the capacities changed. It takes constant time until it is used."""
        changed = object.__new__(Instance)
        object.__setattr__(changed, "_state", (self, k, capacity))
        return changed

    @property
    def tasks(self) -> Mapping[Any, Task]:
        """The tasks by id, in their given order."""
        return MappingProxyType(self._data.tasks)

    @property
    def tree(self) -> nx.Graph:
        """A new graph of the tree, with the edge attribute `capacity`. It is directed if the instance is duplex."""
        data = self._data
        graph = nx.DiGraph() if data.duplex else nx.Graph()
        graph.add_nodes_from(data.nodes)
        capacity = [math.inf if u is None else plain(u) for u in data.capacity]
        for k, arc in enumerate(data.arcs):
            of_edge = capacity[k * data.copies : (k + 1) * data.copies]
            graph.add_edge(*arc, capacity=dict(zip(data.resources, of_edge)) if data.resources else of_edge[0])
        return graph

    @classmethod
    def from_csv(
        cls,
        edges: str | os.PathLike[str],
        tasks: str | os.PathLike[str],
        columns: Mapping[str, Any] | None = None,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        duplex: bool = False,
    ) -> Instance:
        r"""Read an instance from two delimited text files or .xlsx workbooks, as people save them.

        Labels are always text.

        Parameters
        ----------
        edges : path
            A table with the columns ``u``, ``v`` and ``capacity``.
        tasks : path
            A table with ``id``, ``source``, ``sink``, ``demand``, and optionally ``profit`` and ``bag``.
        columns : mapping, optional
            From our name of a column to your heading, to a number for every row, or to None for no column. For
            ``capacity`` and ``demand`` it may be a mapping of such by resource.
        decimal : {".", ","}, optional
            The decimal mark, where the numbers do not settle it.
        encoding : str, optional
            The encoding of files that are neither Unicode nor Windows-1252.
        duplex : bool, default False
            Whether each direction has its own capacity. An edge that is listed once has that capacity both ways.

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
        return cls(*tables.read_files(edges, tasks, columns, encoding, decimal, duplex), duplex=duplex)

    @classmethod
    def from_frames(
        cls,
        edges: Any,
        tasks: Any,
        columns: Mapping[str, Any] | None = None,
        *,
        decimal: str | None = None,
        duplex: bool = False,
    ) -> Instance:
        """Read an instance from two pandas DataFrames. Labels keep their types.

        Parameters
        ----------
        edges, tasks : pandas.DataFrame
            With the columns of `from_csv`, which may be named index levels.
        columns : mapping, optional
            As for `from_csv`.
        decimal : {".", ","}, optional
            The decimal mark, where the numbers do not settle it.
        duplex : bool, default False
            As for `from_csv`.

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
        return cls(*tables.read_frames(edges, tasks, columns, decimal, duplex), duplex=duplex)

    @classmethod
    def from_intervals(
        cls,
        tasks: Any,
        capacity: Any,
        columns: Mapping[str, Any] | None = None,
        *,
        dayfirst: bool | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> Instance:
        """Make a timeline: a path whose nodes are the times at which something changes.

        Parameters
        ----------
        tasks : mapping, path, open file or pandas.DataFrame
            From each id to a `Task` that lasts from its ``source`` until just before its ``sink``. These are
            numbers, dates or datetimes. A table has the columns ``source``, ``sink``, ``demand``, and optionally
            ``id``, ``profit`` and ``bag``.
        capacity : number, mapping, Series, list of pairs or table
            One capacity, or the capacity that holds from each time on; or a mapping of either by resource. A
            table has the columns ``time`` and ``capacity``, and optionally ``until``.
        columns : mapping, optional
            As for `from_csv`. A list of two headings joins a column of dates and one of times of day.
        dayfirst : bool, optional
            Whether 01/02/2030 is in February, where the dates do not settle it.
        encoding, decimal : str, optional
            As for `from_csv`.

        Returns
        -------
        Instance
            The timeline and its tasks.

        Raises
        ------
        ValueError
            If a task ends before it starts, or starts before the first capacity. For a table, with its line.

        Examples
        --------
        >>> import pyomo_subufp as su
        >>> instance = su.Instance.from_intervals({"a": su.Task(0, 5, 3), "b": su.Task(2, 9, 2)}, capacity=4)
        >>> sorted(instance.tree)
        [0, 2, 5, 9]
        """
        return cls(*timeline.path_of(*intervals.read(tasks, capacity, columns, dayfirst, encoding, decimal)))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("an Instance is immutable; make a new one")

    def __deepcopy__(self, memo: dict[int, Any]) -> Instance:
        return self

    def __getstate__(self) -> tuple[Any, ...]:
        return tuple(getattr(self._data, field.name) for field in fields(InstanceData))

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        object.__setattr__(self, "_state", InstanceData(*state))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self._meaning() == other._meaning()

    def __hash__(self) -> int:
        return hash((len(self._data.nodes), *self._data.tasks))

    def __repr__(self) -> str:
        return f"<Instance of {len(self._data.nodes)} nodes and {len(self._data.tasks)} tasks>"

    def _meaning(self) -> tuple[Any, ...]:
        data = self._data
        arcs = data.arcs if data.duplex else map(frozenset, data.arcs)
        edges = [(arc, name) for arc in arcs for name in data.resources or [None]]
        return set(data.nodes), dict(zip(edges, data.capacity)), list(data.tasks.items())


def _checked(name: Hashable, task: Task, tree: nx.Graph) -> Task:
    for end, node in (("source", task.source), ("sink", task.sink)):
        if node not in tree:
            raise ValueError(
                f"task {shown(name)}: its {end} {shown(node)} is not a node of the tree{twin_hint(tree, node)}"
            )
    if type(task.profit) is not int and not math.isfinite(real(task.profit, f"the profit of task {shown(name)}")):
        raise ValueError(f"the profit of task {shown(name)} is infinite")
    bag = task.bag if task.bag is None else label(task.bag)
    if bag is not None and (not isinstance(bag, Hashable) or (bag == bag) is not True):  # NaN and NA equal nothing
        raise ValueError(f"task {shown(name)}: {shown(bag)} cannot name a bag; use None for no bag")
    return replace(task, demand=dict(task.demand.items())) if is_by_resource(task.demand) else task  # type: ignore[union-attr]


def _capacity(tree: nx.Graph, arc: tuple[Hashable, Hashable], attribute: str | Mapping[Any, str]) -> Any:
    if isinstance(attribute, Mapping):
        return {name: edge_attribute(tree, *arc, key) for name, key in attribute.items()}
    return edge_attribute(tree, *arc, attribute)
