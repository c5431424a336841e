"""A plan as a CSV file: writing the task table, and loading it into a block again."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import pairwise
from typing import Any

from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from ...core.numbers import plain
from ...core.values import shown
from ...io import numerals
from ...io.arguments import ReadOptions, fold
from ...io.files import File, write_csv
from ...io.plan_cells import TRUTHS, are_told_apart, is_exactly, key_of, route_texts, stands_for
from ...io.sheets import Sheet, having, open_sheet
from ...network.instance_data import InstanceData
from ...network.options import Option, Options
from ...network.routes import Link, Route, route_of
from ..loaded_routes import ROUTING_FORM, encoded, form_values, words_of
from . import solution_tables
from .violations import why_no_plan

READ = "id", "source", "sink", "selected", "route", "backup", "route_keys", "backup_keys", "start", "end", "height"
Loading = list[tuple[VarData, float | None]]  # variables with their values
Row = dict[str, str]  # cells by heading


def write_plan(block: BlockData, target: File) -> None:
    if (reason := why_no_plan(block)) is not None:
        raise ValueError(f"{block.name} has no plan to write: {reason}")
    data = block.instance._data
    form = 0 if are_told_apart(data.nodes) and are_told_apart({key for link in data.links for key in link[2:]}) else 1
    columns, rows = solution_tables.task_records(block)
    cells = ([route_texts(cell)[form] if isinstance(cell, list) else cell for cell in row] for row in rows)
    write_csv((target, [columns, *cells]))


def read_csv(block: BlockData, source: File, options: ReadOptions) -> None:
    """All of the file is checked before any value is loaded."""
    sheet = open_sheet(source, "plan", [having("id", "selected")], options)
    rows = _rows_by_task(block, sheet)
    # A spreadsheet may have rewritten the dates. The tasks' own times then show whether the day comes first.
    orders = (True, False) if block.instance._data.is_timeline and options.dayfirst is None else (options.dayfirst,)
    loaders, errors = [], []
    for dayfirst in orders:
        try:
            loaders.append(_Loader(block, sheet, bool(dayfirst)).read_all(rows))
        except _Mismatch as error:
            errors.append(error)
    if not loaders:
        raise ValueError(max(errors, key=lambda error: error.args[1]).args[0])
    if any(first[1] != last[1] for first, last in zip(loaders[0].values, loaders[-1].values)):
        raise ValueError(f"{sheet.name}: its dates fit with the day first and with the month first. Pass dayfirst=")
    loaders[0].load()


class _Mismatch(Exception):
    """Has the message, and the number of rows that matched before it."""


def _rows_by_task(block: BlockData, sheet: Sheet) -> list[tuple[int, int, Row]]:
    """Each row's task number, line and cells."""
    data = block.instance._data
    headings = list(map(fold, sheet.header))
    for column in ["id", "selected", *solution_tables.option_columns(data), *["height"] * block._parts.is_storage]:
        if headings.count(column) != 1 and column != "end":
            count = "no" if column not in headings else "more than one"
            raise ValueError(f"{sheet.where}: there is {count} column {column!r}. A plan is what to_csv writes")
    used = {heading: k for k, heading in enumerate(headings) if heading in READ or heading.startswith("demand")}
    waiting: dict[str, list[int]] = defaultdict(list)  # Ids that are written alike, such as 1 and "1", go by order.
    by_number: dict[Hashable, set[str]] = defaultdict(set)  # A spreadsheet saves 007 as 7.
    for i in reversed(range(len(data.ids))):
        waiting[key := key_of(data.ids[i])].append(i)
        by_number[numerals.readings(key).get(".")].add(key)
    rows = []
    for line, cells in sheet.rows:
        row = {heading: key_of(sheet.cell(line, cells, k)) for heading, k in used.items()}
        key = row["id"]
        if key not in waiting:
            alike = {other for number in numerals.readings(key).values() for other in by_number.get(number, ())}
            key = alike.pop() if len(alike) == 1 else key
        if not waiting.get(key):
            fault = "is listed twice" if key in waiting else f"is no task of {block.name}"
            raise ValueError(f"{sheet.name}, line {line}: task {key!r} {fault}")
        rows.append((waiting[key].pop(), line, row))
    if missing := sorted(i for numbers in waiting.values() for i in numbers):
        more = f" and {len(missing) - 1} more" * (len(missing) > 1)
        raise ValueError(f"{sheet.name}: there is no line for task {shown(data.ids[missing[0]])}{more}")
    return rows


class _Loader:
    """Collects the values of a block's variables, task by task."""

    def __init__(self, block: BlockData, sheet: Sheet, dayfirst: bool) -> None:
        self._block = block
        self._sheet = sheet
        self._dayfirst = dayfirst
        self._parts = parts = block._parts
        self._data: InstanceData = block.instance._data
        self._x = list(parts.x.values())
        self._height = list(parts.height.values()) if parts.is_storage else []
        self._options = parts.loading if self._data.options else []
        self.values: Loading = []

    def read_all(self, rows: list[tuple[int, int, Row]]) -> _Loader:
        columns, records = solution_tables.task_records(self._block)
        starts = ("source", "sink") if self._data.has_demands_by_route else ("source", "sink", "demand")
        checked = [(k, fold(column)) for k, column in enumerate(columns) if column.startswith(starts)]
        for count, (i, line, row) in enumerate(rows):
            try:
                for k, column in checked:
                    if column in row and not stands_for(row[column], records[i][k], self._dayfirst):
                        raise ValueError(f"its {column} is {row[column]!r}, but {shown(records[i][k])} in the instance")
                self._read(i, row)
            except ValueError as error:
                task = shown(self._data.ids[i])
                raise _Mismatch(f"{self._sheet.name}, line {line}: task {task}: {error}", count) from None
        return self

    def _read(self, i: int, row: Row) -> None:
        if (is_on := TRUTHS.get(row["selected"].casefold())) is None:
            raise ValueError(f"selected must be True or False, not {row['selected']!r}")
        values: Loading = [(self._x[i], int(is_on))]
        if self._data.options is not None:
            numbers = self._data.options.of_task(i)
            taken = self._listed_option(self._data.options, i, row) if is_on else None
            values += [(self._options[k], int(k == taken)) for k in numbers]
        elif (data := self._data).listed is not None:
            option: Option | None = None
            if is_on and data.choices.is_free[i]:
                option = (self._with_keys(i, self._any_route(i, row["route"]), row),)
            elif is_on:
                option = data.listed.routes[self._listed_option(data.listed, i, row)]
            values += zip(
                words_of(data, self._parts.route_words, i), encoded(data, i, data.arcs_of(option) if option else None)
            )
            values += form_values(data, self._block.component(ROUTING_FORM), i, option)
        if self._height and is_on:
            values.append((self._height[i], _number(row["height"], self._sheet.delimiter)))
        elif self._height and not self._height[i].fixed:
            values.append((self._height[i], self._height[i].lb or 0))
        for var, value in values:
            if var.fixed and var.value != value:
                raise ValueError(f"the plan needs {var.name} = {value}, but that is fixed at {var.value}")
        self.values += values

    def _listed_option(self, options: Options, i: int, row: Row) -> int:
        """An option that is written just so, or else one that a spreadsheet could have rewritten so."""
        data = self._data
        columns = [column for column in solution_tables.option_columns(data) if column in row]
        cells = {k: solution_tables.option_cells(data, options.routes[k]) for k in options.of_task(i)}

        def matching(fits: Callable[[str, Any], bool]) -> list[int]:
            return [k for k, values in cells.items() if all(map(fits, (row[column] for column in columns), values))]

        found = matching(is_exactly) or matching(lambda cell, value: stands_for(cell, value, self._dayfirst))
        if len(found) != 1:
            given = " and ".join(f"{column} {row[column]!r}" for column in columns)
            raise ValueError(f"it has {'several options' if found else 'no option'} with the {given}")
        return found[0]

    def _any_route(self, i: int, cell: str) -> Route:
        """The simple path that is written so. It is matched node by node, since a label may hold anything."""
        data = self._data
        graph = data.digraph
        task = data.tasks[data.ids[i]]
        found: list[Route] = []
        work: list[Route] = [(task.source,)]
        while work and len(found) < 2:
            route = work.pop()
            if route[-1] == task.sink:
                found += [route] if stands_for(cell, list(route), self._dayfirst) else []
            elif cell.startswith(_beginnings(route)):
                node = data.position[route[-1]]
                heads = dict.fromkeys(graph.head[graph.first_arc[node] : graph.first_arc[node + 1]].tolist())
                work += [(*route, data.nodes[v]) for v in heads if data.nodes[v] not in route]
        if len(found) != 1:
            fault = "can be read as several paths" if found else "is no simple path"
            raise ValueError(f"the route {cell!r} {fault} from {shown(task.source)} to {shown(task.sink)}")
        return found[0]

    def _with_keys(self, i: int, nodes: Route, row: Row) -> Route:
        """The route over the parallel links that the row names, which must keep the task's limit on its length."""
        data = self._data
        routes: list[list[Link]] = [[]]
        for ends in pairwise(nodes):
            routes = [[*steps, link] for steps in routes for link in data.links_between[ends]]
            if len(routes) > 1 and len(nodes) > 2:
                routes = [steps for steps in routes if row["route_keys"].startswith(_beginnings([s[2] for s in steps]))]
        if data.has_parallel_links:
            routes = [steps for steps in routes if stands_for(row["route_keys"], [s[2] for s in steps], self._dayfirst)]
        if len(routes) != 1:
            raise ValueError(f"its route_keys {row['route_keys']!r} do not name one link for each step of its route")
        route = route_of(nodes[0], routes[0])
        if data.choices.lengths[data.links_of(route)].sum() > data.choices.max_length[i]:
            raise ValueError(f"the route {row['route']!r} is longer than its max_length")
        return route

    def load(self) -> None:
        """Also set what follows from the plan, and forget what does not belong to it."""
        block = self._block
        if (rectangles := block.component("rectangles")) is not None:
            self.values += [(y, None) for y in rectangles._record.y if not y.fixed]
        for var, value in self.values:
            var.set_value(value, skip_validation=True)
        for flow, load in zip(self._parts.flows, solution_tables.exact_loads(block) if self._parts.flows else ()):
            flow.set_value(plain(load), skip_validation=True)


def _beginnings(labels: Sequence[Hashable]) -> tuple[str, ...]:
    """How the cell of a list begins, if the list begins with these."""
    return tuple(key_of(text.removesuffix("]")) for text in route_texts(labels))


def _number(cell: str, delimiter: str | None) -> float:
    number = numerals.rewritten(cell, delimiter)
    if number is None or not math.isfinite(number):
        raise ValueError(f"its height {cell!r} is not a number")
    return plain(number)
