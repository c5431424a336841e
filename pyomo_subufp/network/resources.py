"""Demands and capacities, which are numbers or mappings by resource."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from ..core.numbers import Exact
from ..core.values import LARGEST, amount, label, shown, some
from .task import Task


def is_by_resource(value: Any) -> bool:
    """Whether it is a mapping, or a Series. A Pyomo component has `items` too."""
    return type(value) is not int and hasattr(value, "items") and not hasattr(value, "is_indexed")


def check_amounts(value: Any, what: str, finite: bool) -> None:
    """Refuse a number, or one of a mapping by resource, that is negative or no number."""
    for resource, number in value.items() if is_by_resource(value) else [(None, value)]:
        if type(number) is not int or number < 0:
            named = what if resource is None else f"{what} for {resource!r}"
            if amount(number, named) is None and finite:
                raise ValueError(f"{named} must be finite")


def resources_of(capacities: list[object], tasks: Mapping[Hashable, Task]) -> list[Hashable]:
    """The names that capacities use, in the order in which they first appear; or else those that demands use."""

    def names(values: Iterable[Any]) -> list[Hashable]:
        return list({label(name): None for value in values if is_by_resource(value) for name, _ in value.items()})

    found = names(capacities) or names(task.demand for task in tasks.values())
    if None in found:
        raise ValueError("None cannot name a resource")
    return found


def capacities_of(value: Any, resources: list[Hashable], what: str) -> list[Exact | None]:
    """One edge's capacity for each resource; None is infinite. `what` names it in an error."""
    if not is_by_resource(value) or not resources:
        capacity = amount(value, what)
        if len(resources) > 1:
            raise ValueError(f"{what} is one number, but there are the resources {some(resources)}; give one for each")
        return [capacity]
    given = dict(value.items())
    if missing := [name for name in resources if name not in given]:
        raise ValueError(f"{what} has no resource {shown(missing[0])}; write math.inf for no limit")
    return [amount(given[name], f"{what}, resource {shown(name)},") for name in resources]


def demands_of(tasks: Mapping[Hashable, Task], resources: list[Hashable]) -> list[Exact]:
    """Every task's demand for the first resource, then for the next."""
    columns: dict[Hashable, list[Exact]] = {name: [0] * len(tasks) for name in resources or [None]}
    first = next(iter(columns.values()))
    for k, (task_id, task) in enumerate(tasks.items()):
        if not is_by_resource(task.demand):
            first[k] = _demand(task.demand, task_id, None)
            if len(resources) > 1:
                raise ValueError(
                    f"the demand of task {shown(task_id)} is one number, but there are the resources {some(resources)}"
                )
            continue
        for name, value in task.demand.items():  # type: ignore[union-attr]
            if name not in columns:
                raise ValueError(
                    f"task {shown(task_id)} asks for {shown(name)}, which is none of the resources {some(resources)}"
                )
            columns[name][k] = _demand(value, task_id, name)
    return [demand for column in columns.values() for demand in column]


def _demand(value: object, task_id: Hashable, resource: Hashable) -> Exact:
    if type(value) is int and 0 <= value <= LARGEST:
        return value
    what = f"the demand of task {shown(task_id)}" + ("" if resource is None else f" for {resource!r}")
    demand = amount(value, what)
    if demand is None:
        raise ValueError(f"{what} is infinite")
    return demand
