"""Checking and copying the user's graph and tasks."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import networkx as nx

from ..core.values import LARGEST, label, real, shown
from .graphs import edge_attribute, network_links, tree_links, twin_hint
from .instance_data import InstanceData
from .resources import capacities_of, demands_of, is_by_resource, resources_of
from .routes import Link
from .task import Task, check_tasks

CAPACITY_WITHOUT_EDGES = (
    "subufp capacity"  # A timeline that has no edges names its resources under this graph attribute.
)


def checked_data(
    tree: nx.Graph, tasks: Mapping[Hashable, Task], capacity: str | Mapping[Hashable, str], duplex: bool, is_graph: bool
) -> InstanceData:
    check_tasks(tasks)
    links = (network_links if is_graph else tree_links)(tree, duplex)
    checked = {
        label(name): _checked(name, task, tree, "network" if is_graph else "tree") for name, task in tasks.items()
    }
    data = InstanceData([label(v) for v in tree], links, [], checked, [], [], duplex, is_graph)
    given = {arc: _capacity(tree, arc, capacity) for arc in data.arcs if not duplex or tree.has_edge(*arc)}
    data.resources.extend(resources_of(list(given.values()) or [tree.graph.get(CAPACITY_WITHOUT_EDGES)], checked))
    for arc in data.arcs:
        value = given.get(arc, 0)
        if arc not in given or (type(value) is int and 0 <= value <= LARGEST and data.copies == 1):
            data.capacity.extend([value] * data.copies)
        else:
            what = f"the capacity (attribute {capacity!r}) of edge {shown(arc)}"
            data.capacity.extend(capacities_of(value, data.resources, what))
    data.demand.extend(demands_of(checked, data.resources))
    return data


def _checked(name: Hashable, task: Task, tree: nx.Graph, kind: str) -> Task:
    for end, node in (("source", task.source), ("sink", task.sink)):
        if node not in tree:
            raise ValueError(
                f"task {shown(name)}: its {end} {shown(node)} is not a node of the {kind}{twin_hint(tree, node)}"
            )
    is_plain = type(task.profit) is int and abs(task.profit) <= LARGEST
    if not is_plain and not math.isfinite(real(task.profit, f"the profit of task {shown(name)}")):
        raise ValueError(f"the profit of task {shown(name)} is infinite")
    bag = task.bag if task.bag is None else label(task.bag)
    if bag is not None and (not isinstance(bag, Hashable) or (bag == bag) is not True):  # NaN and NA equal nothing
        raise ValueError(f"task {shown(name)}: {shown(bag)} cannot name a bag; use None for no bag")
    return replace(task, demand=dict(task.demand.items())) if is_by_resource(task.demand) else task  # type: ignore[union-attr]


def _capacity(tree: nx.Graph, arc: Link, attribute: str | Mapping[Hashable, str]) -> Any:
    if isinstance(attribute, Mapping):
        return {name: edge_attribute(tree, arc, key) for name, key in attribute.items()}
    return edge_attribute(tree, arc, attribute)
