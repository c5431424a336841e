"""The columns of a saved table of tasks that say which routes each may take."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.values import amount, shown
from ..io import numerals
from .instance_data import InstanceData
from .options import Option, Options
from .own_routes import as_list, checked_routes
from .routes import keys_of

NEW_COLUMNS = "route_keys", "route_demands", "max_length", "ruled_out"  # of format version 4
RULE = "its routes must be a list of options, each a list of one or two routes"


def is_mixed(data: InstanceData) -> bool:
    """Whether its tasks differ in a way that version 3 cannot hold."""
    assert data.route_rules is not None
    kinds = {(rule is None, bool(kind)) for rule, kind in zip(data.route_rules.wanted, data.route_rules.protection)}
    return len(kinds) > 1


def route_columns(data: InstanceData) -> dict[str, list[Any]]:
    """The cells by heading, with None for an empty one. Where all tasks may take any route, `routes` is left out."""
    listed, rules = data.listed or data.options, data.route_rules
    assert listed is not None and rules is not None
    by_task = ["any" if rule is None else options for rule, options in zip(rules.wanted, listed.by_task())]
    columns: dict[str, list[Any]] = {}
    if data.options is not None or any(rule is not None for rule in rules.wanted):
        columns["routes"] = by_task
    if columns and data.has_parallel_links:
        columns["route_keys"] = [[list(map(keys_of, option)) for option in options] for options in listed.by_task()]
    if listed.demand is not None:
        demands = [[numerals.scaled(d, 1) for d in of_option] for of_option in listed.demand]
        columns["route_demands"] = [demands[start:stop] for start, stop in zip(listed.first, listed.first[1:])]
    limits = [
        limit if rule is None and limit < math.inf else None
        for rule, limit in zip(rules.wanted, rules.given_max_length.tolist())
    ]
    reasons = [listed.ruled_out.get(i) for i in range(len(data.tasks))]
    return columns | {
        name: cells
        for name, cells in (("max_length", limits), ("ruled_out", reasons))
        if any(cell is not None for cell in cells)
    }


def with_saved_routes(data: InstanceData, rows: list[dict[str, Any]], is_listed: bool) -> InstanceData:
    """`data` lets every task take any route. `rows` has each task's cells, with `routes` if it `is_listed`."""
    assert data.route_rules is not None
    wanted: list[Any] = [
        None if row.get("routes", "any") == "any" else _options(data, name, row) for name, row in zip(data.ids, rows)
    ]
    limits = [
        None if row.get("max_length") is None else amount(row["max_length"], f"task {shown(name)}: max_length")
        for name, row in zip(data.ids, rows)
    ]
    ruled_out = {i: str(row["ruled_out"]) for i, row in enumerate(rows) if row.get("ruled_out")}
    is_pair = [
        len(options[0]) > 1 if options else ruled_out.get(i) in ("protected", "risks")
        for i, options in enumerate(wanted)
    ]
    rules = replace(
        data.route_rules,
        wanted=wanted,
        protection=["link" if flag else None for flag in is_pair],
        given_max_length=np.array([math.inf if limit is None else limit for limit in limits], float),
    )
    demand = None
    if rows and "route_demands" in rows[0]:
        demand = [d for name, row, options in zip(data.ids, rows, wanted) for d in _demands(data, name, row, options)]
    options = Options.of([options or [] for options in wanted], demand=demand, ruled_out=ruled_out)
    is_free = None in wanted or not (rows or is_listed)
    return replace(data, route_rules=rules, options=None if is_free else options, listed=options if is_free else None)


def _options(data: InstanceData, name: Hashable, row: dict[str, Any]) -> list[Option]:
    options = [as_list(option, name, RULE) for option in as_list(row["routes"], name, RULE)]
    if len(set(map(len, options))) > 1 or any(len(option) not in (1, 2) for option in options):
        raise ValueError(f"task {shown(name)}: {RULE}")
    if data.has_parallel_links:
        try:
            by_option = zip(options, row.get("route_keys") or (), strict=True)
            options = [
                [[*zip(r[:-1], r[1:], keys, strict=True)] or r for r, keys in zip(*pair, strict=True)]
                for pair in by_option
            ]
        except (TypeError, ValueError):
            raise ValueError(f"task {shown(name)}: its route_keys do not match its routes") from None
    return [tuple(checked_routes(data, name, route)[0] for route in option) for option in options]


def _demands(data: InstanceData, name: Hashable, row: dict[str, Any], options: list[Option] | None) -> list[Any]:
    rule = "its route_demands must have a list of finite demands for each option"
    given = [as_list(of_option, name, rule) for of_option in as_list(row["route_demands"], name, rule)]
    found = [tuple(amount(d, f"task {shown(name)}: a demand on a route") for d in of_option) for of_option in given]
    if options is None or len(found) != len(options) or any(len(d) != data.copies or None in d for d in found):
        raise ValueError(f"task {shown(name)}: {rule}")
    return found
