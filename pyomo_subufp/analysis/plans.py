"""A plan as a CSV file: writing the task table, and loading it into a block again."""

from __future__ import annotations

import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from typing import Any

from ..core.numbers import plain
from ..core.values import shown
from ..modeling.routes import ROUTING_FORM
from ..network.data import InstanceData
from ..network.export import protected, write_csv
from ..network.options import Route
from ..network.readers import numerals, text
from ..network.readers.choices import fold
from . import report

ARROW = " > "  # between the nodes of a route
TRUTHS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
Loading = list[tuple[Any, Any]]  # variables with their values


def write_plan(block: Any, target: Any) -> None:
    columns, rows = report.task_records(block)
    write_csv(target, columns, [tuple(map(_cell, row)) for row in rows])


def _cell(value: Any) -> Any:
    return ARROW.join(map(str, value)) if isinstance(value, list) else value


def _key(value: Any) -> str:
    """A value or a cell, without what writing and reading may add or take: padding, and a protecting apostrophe."""
    cell = text.tidy(unicodedata.normalize("NFC", "" if value is None else str(_cell(value))))
    return cell[1:].strip() if cell.startswith("'") and protected(cell[1:]) == cell else cell


def _is_written(cell: str, value: Any) -> bool:
    """Whether a cell stands for a value. A spreadsheet may have rewritten a number or a date."""
    if _key(cell) == _key(value):
        return True
    with suppress(ValueError):
        if isinstance(value, date):
            moment = datetime.fromisoformat(cell)
            return moment == (value if isinstance(value, datetime) else datetime(value.year, value.month, value.day))
    is_number = hasattr(value, "__float__")
    return is_number and any(math.isclose(n, value, rel_tol=1e-12) for n in numerals.readings(cell).values())


def read_csv(block: Any, source: Any) -> None:
    """All of the file is checked before any value is loaded."""
    data = block.instance._data
    columns, records = report.task_records(block)
    needed = ["id", "selected", *report.option_columns(data), *["height"] * block._parts.is_storage]
    name, delimiter, rows = _rows(source, [column for column in needed if column != "end"])
    waiting = defaultdict(list)  # Ids that are written alike, such as 1 and "1", go by their order.
    for i in reversed(range(len(data.ids))):
        waiting[_key(data.ids[i])].append(i)
    loader = _Loader(block, delimiter)
    checked = [k for k, column in enumerate(columns) if column in ("source", "sink") or column.startswith("demand")]
    for line, row in rows:
        if not waiting.get(key := _key(row["id"])):
            fault = "is listed twice" if key in waiting else f"is no task of {block.name}"
            raise ValueError(f"{name}, line {line}: task {key!r} {fault}")
        i = waiting[key].pop()
        try:
            for k in (
                k for k in checked if not _is_written(row.get(fold(columns[k]), _key(records[i][k])), records[i][k])
            ):
                raise ValueError(
                    f"its {columns[k]} is {row[fold(columns[k])]!r}, but {shown(records[i][k])} in the instance"
                )
            loader.read(i, row)
        except ValueError as error:
            raise ValueError(f"{name}, line {line}: task {shown(data.ids[i])}: {error}") from None
    if missing := sorted(i for numbers in waiting.values() for i in numbers):
        more = f" and {len(missing) - 1} more" * (len(missing) > 1)
        raise ValueError(f"{name}: there is no line for task {shown(data.ids[missing[0]])}{more}")
    loader.load()


def _rows(source: Any, needed: list[str]) -> tuple[str, str, Iterator[tuple[int, dict[str, str]]]]:
    """The file's name and delimiter, and each row's line and cells by heading."""
    name, raw = text.read_file(source)
    content = text.text_of(name, raw, None)
    _, top, delimiter, header = text.find_header(
        content, lambda cells: len({"id", "selected"} & set(map(fold, cells))) / 2
    )
    headings = list(map(fold, header))
    for column in needed:
        if headings.count(column) != 1:
            count = "no" if column not in headings else "more than one"
            raise ValueError(f"{name}, line {top}: there is {count} column {column!r}. A plan is what to_csv writes")

    def rows() -> Iterator[tuple[int, dict[str, str]]]:
        for line, cells in text.rows_below(name, content, top, delimiter):
            if any(cell.strip() for cell in cells[len(headings) :]):
                raise ValueError(f"{name}, line {line}: {len(cells)} cells under {len(headings)} headings")
            yield line, dict(zip(headings, map(text.tidy, cells + [""] * len(headings))))

    return name, delimiter, rows()


class _Loader:
    """Collects the values of a block's variables, task by task."""

    def __init__(self, block: Any, delimiter: str) -> None:
        self._block = block
        self._delimiter = delimiter
        self._parts = parts = block._parts
        self._data: InstanceData = block.instance._data
        self._x = list(parts.x.values())
        self._height = list(parts.height.values()) if parts.is_storage else []
        self._options = parts.loading if self._data.options else []
        self._codes = list(parts.route_code.values()) if self._data.has_any_route else []
        self._values: Loading = []
        self._arcs: set[tuple[int, int]] = set()

    def read(self, i: int, row: dict[str, str]) -> None:
        if (is_on := TRUTHS.get(row["selected"].casefold())) is None:
            raise ValueError(f"selected must be True or False, not {row['selected']!r}")
        values: Loading = [(self._x[i], int(is_on))]
        if self._data.options is not None:
            numbers = self._data.options.of_task(i)
            taken = self._listed_option(i, row) if is_on else None
            values += [(self._options[k], int(k == taken)) for k in numbers]
        elif self._data.has_any_route:
            arcs = self._data.arcs_of(self._any_route(i, _key(row["route"]))) if is_on else []
            values.append((self._codes[i], self._data.digraph.encode(arcs)))
            self._arcs.update((i, arc) for arc in arcs)
        if self._height and is_on:
            values.append((self._height[i], _number(row["height"], self._delimiter)))
        elif self._height and not self._height[i].fixed:
            values.append((self._height[i], self._height[i].lb or 0))
        for var, value in values:
            if var.fixed and var.value != value:
                raise ValueError(f"the plan needs {var.name} = {value}, but that is fixed at {var.value}")
        self._values += values

    def _listed_option(self, i: int, row: dict[str, str]) -> int:
        data = self._data
        assert data.options is not None
        columns = [column for column in report.option_columns(data) if column in row]
        for k in data.options.of_task(i):
            if all(
                map(_is_written, (row[column] for column in columns), report.option_cells(data, data.options.routes[k]))
            ):
                return k
        given = " and ".join(f"{column} {row[column]!r}" for column in columns)
        raise ValueError(f"it has no option with the {given}")

    def _any_route(self, i: int, cell: str) -> Route:
        """The simple path that is written so. It is matched node by node, since a label may hold anything."""
        data = self._data
        graph = data.digraph
        task = data.tasks[data.ids[i]]
        work: list[Route] = [(task.source,)]
        while work:
            route = work.pop()
            if route[-1] == task.sink and _key(list(route)) == cell:
                return route
            if cell.startswith(_key(list(route))):
                node = data.position[route[-1]]
                heads = graph.head[graph.first_arc[node] : graph.first_arc[node + 1]].tolist()
                work += [(*route, data.nodes[v]) for v in heads if data.nodes[v] not in route]
        raise ValueError(f"the route {cell!r} is no simple path from {shown(task.source)} to {shown(task.sink)}")

    def load(self) -> None:
        """Also set what follows from the plan, and forget what does not belong to it."""
        block = self._block
        if (form := block.component(ROUTING_FORM)) is not None:
            self._values += [(var, int(key in self._arcs)) for key, var in form.uses.items()]
        if (rectangles := block.component("rectangles")) is not None:
            self._values += [(y, None) for y in rectangles._record.y if not y.fixed]
        for var, value in self._values:
            var.set_value(value, skip_validation=True)
        for flow, load in zip(self._parts.flows, report.exact_loads(block) if self._parts.flows else ()):
            flow.set_value(plain(load), skip_validation=True)


def _number(cell: str, delimiter: str) -> float:
    number = numerals.rewritten(cell, delimiter)
    if number is None or not math.isfinite(number):
        raise ValueError(f"its height {cell!r} is not a number")
    return plain(number)
