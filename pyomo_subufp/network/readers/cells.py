"""One table's cells by column, from a file or a DataFrame. Every error names its table, line and cause."""

from __future__ import annotations

import logging
import numbers
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

from ..graphs import label
from . import numerals, text
from .headings import Column, Finder, fold, name_of

logger = logging.getLogger("pyomo_subufp")

NUMBERS = ("capacity", "demand", "profit")
_SPLIT = re.compile(r"[1-9]\d{0,2},\d{3}(\.\d+)?")


@dataclass
class Table:
    """Cells by column name, with None for an empty one. `places[k]` says where row k stands."""

    name: str
    unit: str
    places: list[Any]
    columns: dict[Column, list[Any]]
    points: bool = True  # whether a lone point is a decimal point unless something says otherwise
    numeric: tuple[str, ...] = NUMBERS
    guessed_profit: str | None = None  # its heading

    def at(self, k: int) -> str:
        return f"{self.name}, {self.unit} {self.places[k]}"

    @property
    def resources(self) -> list[Hashable]:
        return [column[1] for column in self.columns if not isinstance(column, str)]

    def rows(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each row by our names. Columns by resource make one mapping, in which an empty demand is 0."""
        for k, cells in enumerate(zip(*self.columns.values())):
            row: dict[str, Any] = {}
            for column, cell in zip(self.columns, cells):
                if cell is None and column != "bag" and (isinstance(column, str) or column[0] != "demand"):
                    raise ValueError(f"{self.at(k)}: the cell for {column!r} is empty")
                if isinstance(column, str):
                    row[column] = cell
                else:
                    row.setdefault(column[0], {})[column[1]] = 0 if cell is None else cell
            yield k, row

    def drop_unreadable_guess(self) -> None:
        """A column that is only headed like a profit may be something else, and is no reason to refuse the table."""
        for k, cell in enumerate(self.columns["profit"] if self.guessed_profit else ()):
            if not (numerals.readings(cell) if isinstance(cell, str) else isinstance(cell, numbers.Number)):
                logger.warning(
                    "%s: %s is not a number, so the column %r is not used, and every profit is 1",
                    self.at(k), "an empty cell" if cell is None else repr(cell), self.guessed_profit,
                )  # fmt: skip
                del self.columns["profit"]
                return

    def decimal_marks(self) -> set[str]:
        cells = (cell for column, own in self.columns.items() if name_of(column) in self.numeric for cell in own)
        return numerals.decimal_marks(cell for cell in cells if isinstance(cell, str))

    def read_numbers(self, decimal: str | None, marks: set[str], elsewhere: set[str]) -> None:
        """Turn text into numbers. One like `1,000` follows `decimal`, or else the `marks` of the rest of its table."""
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
        for column, cells in self.columns.items():
            name = column if isinstance(column, str) else f"{column[0]} for {column[1]!r}"
            for k, cell in enumerate(cells if name_of(column) in self.numeric else ()):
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


def of_file(source: Any, finder: Finder, encoding: str | None) -> Table:
    """The table of a path or an open file."""
    name, content = text.read_text(source, encoding)
    top, delimiter, header = text.find_header(content, finder.score)
    position = finder.locate(f"{name}, line {top}", header)
    table = Table(name, "line", [], {column: [] for column in position}, delimiter == ",")
    table.guessed_profit = finder.guessed_profit(header, position)
    named = max(k for k, heading in enumerate(header) if heading) + 1
    widths: dict[int, int] = {}
    split: dict[int, tuple[int, str]] = {}  # for each width, a line with what may be one number in two cells
    numeric = [k for column, k in position.items() if name_of(column) in NUMBERS and delimiter == ","]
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
    if not table.places:
        raise ValueError(f"{name}: there is a header on line {top}, but no rows below it")
    if delimiter == "," and len(widths) > 1 and max(widths) > len(header):
        raise _too_wide(name, widths[max(widths)], max(widths), named)
    for line, pair in [found for width, found in split.items() if width > min(widths)][:1]:
        logger.warning("%s, line %d: %s is read as two cells; if it is one number, it needs quotes", name, line, pair)
    return table


def _too_wide(name: str, line: int, cells: int, headings: int) -> ValueError:
    return ValueError(
        f"{name}, line {line}: {cells} cells under {headings} headings; a cell that holds the separator needs quotes"
    )


def is_frame(table: Any) -> bool:
    return hasattr(table, "columns") and hasattr(table, "iloc")


def of_frame(frame: Any, name: str, finder: Finder) -> Table:
    """The table of a DataFrame, which `name` stands for in messages."""
    if not is_frame(frame):
        raise TypeError(f"{name} must be a pandas DataFrame, not {type(frame).__name__}")
    if len(frame) > text.MOST_ROWS:
        raise ValueError(f"{name}: the frame is past the limit of {text.MOST_ROWS:,} rows")
    frame = frame[frame.notna().any(axis=1)]
    places = list(frame.index)
    if not places:
        logger.warning("%s: the frame has no rows", name)
    headings = set(map(fold, frame.columns))
    if levels := [level for level in frame.index.names if level is not None and fold(level) not in headings]:
        frame = frame.reset_index(levels)
    table = Table(name, "row", places, {})
    position = finder.locate(name, list(frame.columns))
    table.guessed_profit = finder.guessed_profit(list(frame.columns), position)
    for column, k in position.items():
        series = frame.iloc[:, k]
        cells = [
            None if empty else text.tidy(cell) or None if isinstance(cell, str) else cell
            for cell, empty in zip(series.array, series.isna())
        ]
        table.columns[column] = cells if name_of(column) in NUMBERS else [label(cell) for cell in cells]
    return table
