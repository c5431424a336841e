"""The user's data: a network with capacities, and the tasks that want to cross it."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields, replace
from datetime import timedelta
from types import MappingProxyType
from typing import Any

import networkx as nx
import numpy as np

from ..core.numbers import plain
from ..core.values import amount, shown
from ..io.arguments import ReadOptions
from ..io.files import File, TableSource
from ..io.sheets import is_frame
from ..io.table import find_sheet
from .candidates import with_found_options, with_routes
from .checking import checked_data
from .digraph import import_scipy
from .graph_tables import Links, edge_finder, read_network
from .graphs import empty_graph, node_positions
from .instance_data import InstanceData
from .options import Options
from .periods import Ends
from .resources import demands_of
from .route_rules import RouteArguments
from .saved import Saved, is_saved, read_instance, write_instance
from .saved_routes import with_saved_routes
from .task import Task
from .timeline import path_of
from .timeline_tables import read_timeline

Protection = bool | str | Mapping[Any, bool | str | None]
DemandOnRoute = Callable[[Any, list[Any]], Any]


class Instance:
    """A network with capacities, and the tasks that want to cross it.

    The data are checked and copied once, and cannot change. Numbers count as typed, so 0.1 + 0.2 fits in 0.3.

    Parameters
    ----------
    tree : networkx.Graph
        A tree or, with ``routes``, any network. A tree that is drawn with arrows is read as undirected unless
        ``duplex`` is set. Any other directed graph needs ``duplex``.
    tasks : mapping
        From each id to its `Task`.
    capacity : str or mapping, default "capacity"
        The edge attribute that holds the capacity: a number, which may be 0 or infinite, or a mapping of such by
        resource. Or a mapping from each resource to an attribute of its own.
    duplex : bool, default False
        Whether each direction of an edge has its own capacity. A task then uses the one from its source to its
        sink. A Graph gives both the edge's capacity; a DiGraph gives each arc its own, and a missing arc has none.
    routes : int, "any" or mapping, optional
        The routes that a task may take: that many shortest simple paths, or every simple path. A mapping gives each
        task's id one of those, or a list of its own routes. Such an instance goes into a `UFPGraphBlock` or a
        `SAPGraphBlock`. If the network is a multigraph with parallel links, each edge is ``(u, v, key)``.
    length : str, optional
        The edge attribute by which routes are short. The default counts hops.
    max_length : number or mapping, optional
        The greatest length of a route, for all tasks or by id.
    protected : bool, "link", "node" or mapping, default False
        Whether each option is a pair of routes that share no link, or no node but their ends either; for all tasks
        or by id. A task loads both routes.
    risks : str, optional
        An edge attribute with a list of names, such as ducts. The routes of a pair share none.
    demand_on_route : callable, optional
        From a task's id and the list of a route's nodes to the task's demand on that route, or to None if it may
        not take the route. The list's attribute ``links`` has the edges.

    Raises
    ------
    ValueError
        If the graph is no tree and has no ``routes``, a task's end is no node, a route is no simple path, or a
        number is missing, negative or NaN. The message names the edge, task or resource.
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
    _state: InstanceData | tuple[Instance, int, float]  # or another instance, and one task's other profit

    def __init__(
        self,
        tree: nx.Graph,
        tasks: Mapping[Any, Task],
        capacity: str | Mapping[Any, str] = "capacity",
        *,
        duplex: bool = False,
        routes: int | str | Mapping[Any, object] | None = None,
        length: str | None = None,
        max_length: float | Mapping[Any, float] | None = None,
        protected: Protection = False,
        risks: str | None = None,
        demand_on_route: DemandOnRoute | None = None,
    ) -> None:
        if duplex not in (True, False):
            raise TypeError(f"duplex must be True or False, not {duplex!r}")
        arguments = RouteArguments(
            routes=routes,
            length=length,
            max_length=max_length,
            protected=protected,
            risks=risks,
            demand_on_route=demand_on_route,
        )
        for name in arguments.given() if routes is None else ():
            raise ValueError(f"{name}= applies to a network with routes; pass routes=4, for example")
        data = checked_data(tree, tasks, capacity, bool(duplex), is_graph=routes is not None)
        for task_id in (task_id for task_id, task in data.tasks.items() if task.duration is not None):
            raise ValueError(
                f"task {shown(task_id)} has a duration, which needs a timeline: use Instance.from_intervals"
            )
        if routes is not None:
            data = replace(with_routes(tree, data, arguments), positions=node_positions(tree))
        object.__setattr__(self, "_state", data)

    @classmethod
    def _of(cls, data: InstanceData) -> Instance:
        instance = object.__new__(cls)
        object.__setattr__(instance, "_state", data)
        return instance

    @classmethod
    def _timeline(cls, path: nx.Graph, tasks: Mapping[Any, Task], options: Options | None, step: object) -> Instance:
        data = checked_data(path, tasks, "capacity", duplex=False, is_graph=False)
        return cls._of(replace(data, options=options, is_timeline=True, step=step))

    @property
    def _data(self) -> InstanceData:
        state = self._state
        if isinstance(state, InstanceData):
            return state
        profits: dict[int, float] = {}
        while not isinstance(state, InstanceData):
            profits.setdefault(state[1], state[2])
            state = state[0]._state
        data = copy.copy(state)  # with all that it has worked out, none of which depends on a profit
        changed = {state.ids[i]: replace(state.tasks[state.ids[i]], profit=profit) for i, profit in profits.items()}
        object.__setattr__(data, "tasks", state.tasks | changed)
        object.__setattr__(self, "_state", data)
        return data

    def _with_profit(self, i: int, profit: float) -> Instance:
        """A copy in which task number i has this profit. It takes constant time until it is used."""
        changed = object.__new__(Instance)
        object.__setattr__(changed, "_state", (self, i, profit))
        return changed

    def _with_values(self, capacity: Mapping[int, object], demand: Mapping[int, Any]) -> Instance:
        """A copy with other numbers at these positions of its data's `capacity` and `demand`."""
        old = self._data
        tasks = dict(old.tasks)
        for position, number in demand.items():
            resource, i = divmod(position, len(tasks))
            task = tasks[old.ids[i]]
            if old.resources and isinstance(task.demand, dict):
                number = task.demand | {old.resources[resource]: number}
            tasks[old.ids[i]] = replace(task, demand=number)
        limits = [amount(capacity[k], "a capacity") if k in capacity else u for k, u in enumerate(old.capacity)]
        data = replace(old, tasks=tasks, demand=demands_of(tasks, old.resources), capacity=limits)
        is_found = old.route_rules is not None and any(isinstance(rule, int) for rule in old.route_rules.wanted)
        is_found_anew = is_found and (data.is_dark != old.is_dark).any()
        if old.has_demands_by_route and (demand or is_found_anew):
            raise ValueError("its demands were worked out by demand_on_route. Assign a new Instance instead")
        if is_found_anew:
            data = with_found_options(data)
        return self._of(data)

    @property
    def tasks(self) -> Mapping[Any, Task]:
        """The tasks by id, in their given order."""
        return MappingProxyType(self._data.tasks)

    @property
    def tree(self) -> nx.Graph:
        """A new graph of the network, with the edge attribute `capacity`. It is directed if the instance is duplex."""
        data = self._data
        graph = empty_graph(data.duplex, data.has_parallel_links)
        graph.add_nodes_from(data.nodes)
        nx.set_node_attributes(graph, data.positions, "pos")
        capacity = [math.inf if u is None else plain(u) for u in data.capacity]
        for k, arc in enumerate(data.arcs):
            of_edge = capacity[k * data.copies : (k + 1) * data.copies]
            graph.add_edge(*arc, capacity=dict(zip(data.resources, of_edge)) if data.resources else of_edge[0])
        return graph

    @classmethod
    def from_csv(
        cls,
        edges: TableSource,
        tasks: TableSource,
        columns: Mapping[str, object] | None = None,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        duplex: bool = False,
        routes: int | str | Mapping[Any, object] | None = None,
        length: str | None = None,
        max_length: float | Mapping[Any, float] | None = None,
        protected: Protection = False,
        risks: str | None = None,
        demand_on_route: DemandOnRoute | None = None,
        parallel: bool = False,
        one_way: bool | None = None,
        sheet: str | Collection[str] | None = None,
        as_written: str | Collection[str] = (),
    ) -> Instance:
        r"""Read an instance from two delimited text files or .xlsx workbooks, as people save them.

        Labels are text, except in files that `to_csv` has written. Those need no further arguments.

        Parameters
        ----------
        edges : path
            A table with the columns ``u``, ``v`` and ``capacity``.
        tasks : path
            A table with ``source``, ``sink``, ``demand``, and optionally ``id``, ``profit`` and ``bag``.
        columns : mapping, optional
            From our name of a column to your heading, to a number for every row, or to None for no column. For
            ``capacity`` and ``demand`` it may be a mapping of such by resource.
        decimal : {".", ","}, optional
            The decimal mark, where the numbers do not settle it.
        encoding : str, optional
            The encoding of files that are neither Unicode nor Windows-1252.
        duplex : bool, default False
            Whether each direction has its own capacity. An edge that is listed once has that capacity both ways.
        routes, length, max_length, protected, risks, demand_on_route : optional
            As for `Instance`. ``length`` and ``risks`` are headings of columns of the edges. A cell of risks has
            semicolons or commas between its names.
        parallel : bool, default False
            Whether a repeated pair of nodes is a further link. Their keys count from 0.
        one_way : bool, optional
            With True, each row of the edges is one direction, and no other exists. With False, an edge that is listed
            once serves both directions. It is needed only where the table suggests one-way arcs.
        sheet : str or list of str, optional
            The sheets to read, if several in a workbook have such a table.
        as_written : {"units", "labels", "times", "cells"} or a list of those, optional
            What to take just as the table has it, where it would otherwise be converted or refused.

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
        options = ReadOptions(columns=columns, encoding=encoding, decimal=decimal, sheet=sheet, as_written=as_written)
        if one_way not in (None, True, False):
            raise TypeError(f"one_way must be True or False, not {one_way!r}")
        if parallel and routes is None:
            raise ValueError("parallel=True applies to a network with routes; pass routes=4, for example")
        links = Links(
            duplex=duplex or bool(one_way),
            one_way=one_way,
            has_routes=routes is not None,
            is_parallel=bool(parallel),
            length=length,
            risks=risks,
        )
        edge_sheet = find_sheet(edges, "edges", edge_finder(links, options), options)
        arguments = RouteArguments(
            routes=routes,
            length=length and "length",
            max_length=max_length,
            protected=protected,
            risks=risks and "risks",
            demand_on_route=demand_on_route,
        ).given()
        if links.duplex:
            arguments["duplex"] = True
        if is_saved(edge_sheet):
            return cls._from_saved(read_instance(edge_sheet, tasks, links.choices(), options), arguments)
        graph, found = read_network(edge_sheet, tasks, links, options)
        return cls(graph, found, **arguments)

    @classmethod
    def _from_saved(cls, saved: Saved, given: dict[str, Any]) -> Instance:
        """The arguments that the user has `given` for the constructor count over the files' own."""
        if saved.kind == "timeline":
            for name in given:
                raise ValueError(f"the files hold a timeline, which takes no {name}=")
            steps = [(min(edge), capacity) for *edge, capacity in saved.graph.edges(data="capacity")]
            return cls.from_intervals(
                saved.tasks, steps or [(time, saved.no_capacity) for time in saved.graph], step=saved.step
            )
        own: dict[str, Any] = {"duplex": saved.duplex, "length": "length" if saved.has_lengths else None}
        if saved.kind == "tree" or "routes" in given:
            return cls(saved.graph, saved.tasks, **(own | given))
        for name in (name for name in given if name != "duplex"):
            raise ValueError(f"the files hold their own routes, so {name}= needs routes= too")
        data = cls(saved.graph, saved.tasks, routes="any", **(own | given))._data
        return cls._of(with_saved_routes(data, saved.routes, saved.has_routes))

    def to_csv(self, edges: File, tasks: File) -> None:
        """Write two files, from which `from_csv` reads an equal instance, of whatever kind.

        If either cannot be written, both keep what they had.

        Parameters
        ----------
        edges, tasks : path or open text file
            Where to write. Text that a spreadsheet would run as a formula gets a leading apostrophe.

        Raises
        ------
        ValueError
            If a label is not text, a number, a time, or a tuple of those.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import pyomo_subufp as su
        >>> instance = su.Instance.from_intervals({"=a": su.Task(0, 9, 3, duration=2)}, capacity=4)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     files = pathlib.Path(folder, "edges.csv"), pathlib.Path(folder, "tasks.csv")
        ...     instance.to_csv(*files)
        ...     su.Instance.from_csv(*files) == instance
        True
        """
        write_instance(self._data, edges, tasks)

    @classmethod
    def from_frames(
        cls,
        edges: TableSource,
        tasks: TableSource,
        columns: Mapping[str, object] | None = None,
        *,
        decimal: str | None = None,
        duplex: bool = False,
        routes: int | str | Mapping[Any, object] | None = None,
        length: str | None = None,
        max_length: float | Mapping[Any, float] | None = None,
        protected: Protection = False,
        risks: str | None = None,
        demand_on_route: DemandOnRoute | None = None,
        parallel: bool = False,
        one_way: bool | None = None,
        as_written: str | Collection[str] = (),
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
        duplex, routes, length, max_length, protected, risks, demand_on_route, parallel, one_way, as_written : optional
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
        for name, frame in (("edges", edges), ("tasks", tasks)):
            if not is_frame(frame):
                raise TypeError(f"{name} must be a pandas DataFrame, not {type(frame).__name__}")
        links: dict[str, Any] = {"duplex": duplex, "parallel": parallel, "routes": routes, "length": length}
        links |= {"max_length": max_length, "protected": protected, "risks": risks, "demand_on_route": demand_on_route}
        return cls.from_csv(edges, tasks, columns, decimal=decimal, one_way=one_way, as_written=as_written, **links)

    @classmethod
    def from_intervals(
        cls,
        tasks: TableSource,
        capacity: Any,
        columns: Mapping[str, Any] | None = None,
        *,
        dayfirst: bool | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        step: float | timedelta | None = None,
        inclusive: bool | None = None,
        overlap: str | None = None,
        sheet: str | Collection[str] | None = None,
        as_written: str | Collection[str] = (),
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
        encoding, decimal, sheet, as_written : optional
            As for `from_csv`.
        step : number or timedelta, optional
            A task with a ``duration`` starts at its ``source``, or a multiple of this later. The default is 1 for
            integers, and a day for dates. In a table, name the column: ``columns={"duration": "Hours"}``.
        inclusive : bool, optional
            Whether a task, or a row of the capacity table, still holds on its last day or step. Without it, ends are
            exclusive, but a table that suggests otherwise is refused.
        overlap : {"last"}, optional
            Where rows of the capacity table overlap in part, let the one that starts last hold.

        Returns
        -------
        Instance
            The timeline and its tasks.

        Raises
        ------
        ValueError
            If a task ends before it starts, starts before the first capacity, or is longer than its window.

        Examples
        --------
        >>> import pyomo_subufp as su
        >>> instance = su.Instance.from_intervals({"a": su.Task(0, 5, 3), "b": su.Task(2, 9, 2)}, capacity=4)
        >>> sorted(instance.tree)
        [0, 2, 5, 9]
        """
        options = ReadOptions(
            columns=columns, encoding=encoding, decimal=decimal, dayfirst=dayfirst, sheet=sheet, as_written=as_written
        )
        tasks, capacity = read_timeline(tasks, capacity, Ends(inclusive, step, overlap), options)
        return cls._timeline(*path_of(tasks, capacity, step))

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("an Instance is immutable; make a new one")

    def __deepcopy__(self, memo: dict[int, object]) -> Instance:
        return self

    def __getstate__(self) -> tuple[object, ...]:
        return tuple(getattr(self._data, field.name) for field in fields(InstanceData))

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        object.__setattr__(self, "_state", InstanceData(*state))
        if self._data.has_any_route:
            import_scipy()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self._meaning() == other._meaning()

    def __hash__(self) -> int:
        return hash((len(self._data.nodes), *self._data.tasks))

    def __repr__(self) -> str:
        return f"<Instance of {len(self._data.nodes)} nodes and {len(self._data.tasks)} tasks>"

    def _meaning(self) -> tuple[object, ...]:
        data = self._data
        arcs = data.arcs if data.duplex else [(frozenset(arc[:2]), *arc[2:]) for arc in data.arcs]
        edges = [(arc, name) for arc in arcs for name in data.resources or [None]]
        listed = data.options or data.listed
        options: list[object] = [listed and listed.by_task(), listed and listed.demand]
        if data.has_any_route:
            choices = data.choices
            options += [
                np.where(choices.is_free, choices.max_length, -1).tolist(),
                dict(zip(arcs, choices.lengths.tolist())),
            ]
        tasks = [(name, task.source, task.sink, task.profit, task.bag) for name, task in data.tasks.items()]
        demands = {name: data.demand[k * len(tasks) :][: len(tasks)] for k, name in enumerate(data.resources or [None])}
        return set(data.nodes), dict(zip(edges, data.capacity)), tasks, demands, data.is_graph, options
