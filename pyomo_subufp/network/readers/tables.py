"""Tables of edges and tasks, from files or DataFrames. Every error names its table, line and cause."""

from __future__ import annotations

import difflib
import logging
import math
import re
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import networkx as nx

from ..graphs import amount, label, real, some, tree_edges, twin_hint
from ..task import Task
from . import numerals, text

logger = logging.getLogger("pyomo_subufp")

EDGE_COLUMNS = ("u", "v", "capacity")
TASK_COLUMNS = ("id", "source", "sink", "demand")
OPTIONAL_COLUMNS = ("profit", "bag")
NUMBERS = ("capacity", "demand", "profit")
_SPLIT = re.compile(r"[1-9]\d{0,2},\d{3}(\.\d+)?")
_MISSING = ("NA", "N/A", "#N/A", "n/a", "NULL", "null", "None", "nan", "NaN", "-")


@dataclass
class _Table:
    """Cells by column name, with None for an empty one. `places[k]` says where row k stands."""

    name: str
    unit: str
    places: list[Any]
    columns: dict[str, list[Any]]
    points: bool = True  # whether a lone point is a decimal point unless something says otherwise

    def at(self, k: int) -> str:
        return f"{self.name}, {self.unit} {self.places[k]}"

    def rows(self) -> Iterator[tuple[int, dict[str, Any]]]:
        for k, cells in enumerate(zip(*self.columns.values())):
            row = dict(zip(self.columns, cells))
            if empty := [column for column, cell in row.items() if cell is None and column != "bag"]:
                raise ValueError(f"{self.at(k)}: the cell for {empty[0]!r} is empty")
            yield k, row

    def decimal_marks(self) -> set[str]:
        cells = (cell for name in NUMBERS for cell in self.columns.get(name, ()))
        return numerals.decimal_marks(cell for cell in cells if isinstance(cell, str))

    def read_numbers(self, decimal: str | None, marks: set[str], elsewhere: set[str]) -> None:
        """Turn text into numbers. One like `1,000` follows `decimal`, or else the `marks` of the rest of its table."""
        for name in NUMBERS:
            for k, cell in enumerate(cells := self.columns.get(name, [])):
                if not isinstance(cell, str):
                    continue
                found = numerals.readings(cell)
                if decimal is not None:
                    found = {decimal: found[decimal]} if decimal in found else {}
                if len(set(found.values())) > 1:
                    usual = marks or ({"."} if self.points and "." in cell and "," not in elsewhere else set())
                    if len(usual) != 1:
                        raise ValueError(
                            f"{self.at(k)}: the {name} {cell!r} is ambiguous: it is {found['.']} or {found[',']}. "
                            "Pass decimal='.' or decimal=','"
                        )
                    found = {mark: found[mark] for mark in usual}
                if not found:
                    raise ValueError(
                        f"{self.at(k)}: the {name} {cell!r} is not a number"
                        + f" with decimal={decimal!r}" * bool(decimal)
                    )
                cells[k] = next(iter(found.values()))


def _fold(heading: Any) -> str:
    return " ".join(text.tidy(str(heading)).casefold().split())


def _headings(columns: Mapping[str, Any] | None) -> dict[str, str]:
    """Our column names, each with the user's heading for it. The mapping may be written either way round."""
    ours = (*EDGE_COLUMNS, *TASK_COLUMNS, *OPTIONAL_COLUMNS)
    given = dict(columns or {})
    if not all(name in ours for name in given):
        if not all(name in ours for name in given.values()) or len(set(given.values())) < len(given):
            unknown = next(name for name in given if name not in ours)
            raise ValueError(
                f"columns: {unknown!r} is none of {', '.join(ours)}; write columns={{'demand': 'your heading'}}"
            )
        given = {name: heading for heading, name in given.items()}
    return {name: _fold(heading) for name, heading in given.items()}


def _locate(where: str, header: list[Any], required: tuple[str, ...], renamed: dict[str, str]) -> dict[str, int]:
    """The position of each of our columns in a header."""
    folded = [_fold(heading) for heading in header]
    found = {}
    for name in required + OPTIONAL_COLUMNS * (required == TASK_COLUMNS):
        heading = renamed.get(name, name)
        if folded.count(heading) > 1:
            raise ValueError(f"{where}: there are two columns headed {heading!r}")
        if heading in folded and (name in renamed or name in required or heading not in renamed.values()):
            found[name] = folded.index(heading)
        elif name in required or name in renamed:
            raise ValueError(
                f"{where}: there is no column {heading!r} among {some(header, 12) or 'no headings'}; "
                f"name your own with columns={{{name!r}: 'your heading'}}"
            )
        elif near := [
            h for h in folded if h.startswith(heading) or heading in re.split(r"[\W_]", h)
        ] or difflib.get_close_matches(heading, folded, 1, 0.8):
            logger.warning(
                "%s: the column %r is ignored; pass columns={%r: %r} to use it", where, near[0], name, near[0]
            )
    return found


def _file(source: Any, required: tuple[str, ...], renamed: dict[str, str], encoding: str | None) -> _Table:
    name, content = text.read_text(source, encoding)
    wanted = {renamed.get(column, column) for column in required}
    top, delimiter, header = text.find_header(content, lambda cells: len(wanted & set(map(_fold, cells))) / len(wanted))
    position = _locate(f"{name}, line {top}", header, required, renamed)
    table = _Table(name, "line", [], {column: [] for column in position}, delimiter == ",")
    named = max(k for k, heading in enumerate(header) if heading) + 1
    widths: dict[int, int] = {}
    split: dict[int, tuple[int, str]] = {}  # for each width, a line with what may be one number in two cells
    numeric = [k for column, k in position.items() if column in NUMBERS and delimiter == ","]
    for line, cells in text.rows_below(name, content, top, delimiter):
        widths.setdefault(len(cells), line)
        if any(cell.strip() for cell in cells[len(header) :]) or (
            delimiter == "," and any(map(str.strip, cells[named:]))
        ):
            raise _too_wide(name, line, len(cells), named)
        for k in numeric if len(cells) not in split else ():
            if _SPLIT.fullmatch(pair := ",".join(cells[k : k + 2])):
                split[len(cells)] = line, pair
        table.places.append(line)
        for column, k in position.items():
            cell = text.tidy(cells[k]) if k < len(cells) else ""
            if "\n" in cell or "\r" in cell:
                raise ValueError(
                    f"{name}, line {line}: the cell for {column!r} runs over several lines; is a quotation mark astray?"
                )
            table.columns[column].append(cell or None)
    if delimiter == "," and len(widths) > 1 and max(widths) > len(header):
        raise _too_wide(name, widths[max(widths)], max(widths), named)
    for line, pair in [found for width, found in split.items() if width > min(widths)][:1]:
        logger.warning("%s, line %d: %s is read as two cells; if it is one number, it needs quotes", name, line, pair)
    return table


def _too_wide(name: str, line: int, cells: int, headings: int) -> ValueError:
    return ValueError(
        f"{name}, line {line}: {cells} cells under {headings} headings; a cell that holds the separator needs quotes"
    )


def _frame(frame: Any, name: str, required: tuple[str, ...], renamed: dict[str, str]) -> _Table:
    if not hasattr(frame, "columns") or not hasattr(frame, "iloc"):
        raise TypeError(f"{name} must be a pandas DataFrame, not {type(frame).__name__}")
    if len(frame) > text.MOST_ROWS:
        raise ValueError(f"{name}: the frame is past the limit of {text.MOST_ROWS:,} rows")
    frame = frame[frame.notna().any(axis=1)]
    places = list(frame.index)
    headings = set(map(_fold, frame.columns))
    if levels := [level for level in frame.index.names if level is not None and _fold(level) not in headings]:
        frame = frame.reset_index(levels)
    table = _Table(name, "row", places, {})
    for column, k in _locate(name, list(frame.columns), required, renamed).items():
        series = frame.iloc[:, k]
        cells = [
            None if empty else text.tidy(cell) or None if isinstance(cell, str) else cell
            for cell, empty in zip(series.array, series.isna())
        ]
        table.columns[column] = cells if column in NUMBERS else [label(cell) for cell in cells]
    return table


def read_files(
    edges: Any, tasks: Any, columns: Mapping[str, str] | None, encoding: str | None, decimal: str | None
) -> tuple[nx.Graph, dict[Hashable, Task]]:
    renamed = _headings(columns)
    return _joined(
        _file(edges, EDGE_COLUMNS, renamed, encoding), _file(tasks, TASK_COLUMNS, renamed, encoding), decimal
    )


def read_frames(
    edges: Any, tasks: Any, columns: Mapping[str, str] | None, decimal: str | None
) -> tuple[nx.Graph, dict[Hashable, Task]]:
    renamed = _headings(columns)
    return _joined(
        _frame(edges, "edges", EDGE_COLUMNS, renamed), _frame(tasks, "tasks", TASK_COLUMNS, renamed), decimal
    )


def _joined(edges: _Table, tasks: _Table, decimal: str | None) -> tuple[nx.Graph, dict[Hashable, Task]]:
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    marks = edges.decimal_marks(), tasks.decimal_marks()
    edges.read_numbers(decimal, *marks)
    tasks.read_numbers(decimal, *marks[::-1])
    bags = tasks.columns.get("bag", [])
    for bag in [word for word in _MISSING if bags.count(word) > 1]:
        logger.warning(
            "%s: %r is read as a bag's name; leave the cell empty for no bag", tasks.at(bags.index(bag)), bag
        )
    tree = nx.Graph()
    for k, row in edges.rows():
        edge = row["u"], row["v"]
        if tree.has_edge(*edge):
            first = edges.places[tree.edges[edge]["row"]]
            raise ValueError(f"{edges.at(k)}: the edge {edge!r} is repeated from {edges.unit} {first}")
        if edge[0] == edge[1]:
            raise ValueError(f"{edges.at(k)}: the edge {edge!r} is a loop")
        amount(row["capacity"], f"{edges.at(k)}: the capacity")
        tree.add_edge(*edge, capacity=row["capacity"], row=k)
    if not len(tree) or not nx.is_tree(tree):
        try:
            tree_edges(tree, "capacity")
        except ValueError as error:
            raise ValueError(f"{edges.name}: {error}") from None
    found: dict[Hashable, Task] = {}
    for k, row in tasks.rows():
        name = row.pop("id")
        if name in found:
            first = tasks.places[tasks.columns["id"].index(name)]
            raise ValueError(f"{tasks.at(k)}: the id {name!r} is repeated from {tasks.unit} {first}")
        for end in ("source", "sink"):
            if row[end] not in tree:
                raise ValueError(
                    f"{tasks.at(k)}: the {end} {row[end]!r} of task {name!r} is not a node in {edges.name}"
                    + twin_hint(tree, row[end])
                )
        where = f"{tasks.at(k)}: the"
        if amount(row["demand"], f"{where} demand") is None or math.isinf(
            real(row.get("profit", 1), f"{where} profit")
        ):
            raise ValueError(f"{where} demand and profit must be finite")
        found[name] = Task(**row)
    return tree, found
