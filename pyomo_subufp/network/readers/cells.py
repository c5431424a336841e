"""One table's cells by column, and reading its numbers. Every error names its table, line and cause."""

from __future__ import annotations

import logging
import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ...core.values import real, some
from . import numerals
from .choices import Column, name_of
from .headings import Located

logger = logging.getLogger("pyomo_subufp")

NUMBERS = ("capacity", "demand", "profit", "length")
MAY_BE_EMPTY = ("bag", "until", "duration")


@dataclass
class Table:
    """Cells by column name, with None for an empty one. `places[k]` says where row k stands."""

    name: str
    unit: str
    places: list[Any]
    columns: dict[Column, list[Any]]
    points: bool = True  # whether a lone point is a decimal point unless something says otherwise
    numeric: tuple[str, ...] = NUMBERS
    located: Located = field(default_factory=Located)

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
                if cell is None and column not in MAY_BE_EMPTY and (isinstance(column, str) or column[0] != "demand"):
                    raise ValueError(f"{self.at(k)}: the cell for {column!r} is empty")
                if isinstance(column, str):
                    row[column] = cell
                else:
                    row.setdefault(column[0], {})[column[1]] = 0 if cell is None else cell
            yield k, row

    def drop_unlabelled_totals(self) -> None:
        """Drop a last row that has only numbers, of which one is the sum of its column."""
        last = {column: cells[-1] for column, cells in self.columns.items() if len(cells) > 1}
        filled = [column for column, cell in last.items() if cell is not None]
        if all(name_of(column) in NUMBERS for column in filled) and any(_adds_up(self.columns[c]) for c in filled):
            for cells in (self.places, *self.columns.values()):
                cells.pop()


def _adds_up(cells: list[Any]) -> bool:
    """Whether the last cell is the sum of the others, under either decimal mark."""
    readings = [numerals.readings(str(0 if cell is None else cell)) for cell in cells]
    for mark in ".,":
        if all(mark in found for found in readings):
            *parts, total = (float(found[mark]) for found in readings)
            if math.isclose(sum(parts), total, rel_tol=1e-6):
                return True
    return False


def read_numbers(tables: list[Table], decimal: str | None) -> None:
    """Turn the text of each table's `numeric` columns into numbers.

    A number like `1,000` follows `decimal`, or else the decimal mark that other numbers of its table have.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    readers = [_NumberReader(table, decimal) for table in tables]
    everywhere = set().union(*(reader.marks for reader in readers))
    for reader in readers:
        reader.read(everywhere)


class _NumberReader:
    """Reads one table. A column that is only headed like a profit may be something else, so it is read last.

    It is dropped if it cannot be read, and in a version 1 file it settles only what would otherwise be refused.
    """

    def __init__(self, table: Table, decimal: str | None) -> None:
        self._table = table
        self._decimal = decimal
        self._guess = table.located.guessed_profit
        self._columns = [column for column in table.columns if name_of(column) in table.numeric]
        self._profit_marks: set[str] = set()
        if self._guess is not None:
            self._columns.remove("profit")
            self._profit_marks = numerals.decimal_marks(self._texts("profit"))
        self.marks = set().union(*(numerals.decimal_marks(self._texts(column)) for column in self._columns))
        if not table.located.is_version_1:
            self.marks |= self._profit_marks

    def _texts(self, column: Column) -> Iterator[str]:
        return (cell for cell in self._table.columns[column] if isinstance(cell, str))

    def read(self, everywhere: set[str]) -> None:
        """`everywhere` holds the decimal marks of all tables that are read together."""
        table = self._table
        if "profit" in table.columns and len(currencies := numerals.currencies(self._texts("profit"))) > 1:
            logger.warning("%s: the profits are in %s, and are not converted", table.name, some(sorted(currencies)))
        for column in self._columns:
            table.columns[column] = self._numbers(column, self.marks, everywhere)
        if self._guess is not None:
            self._read_guessed_profit(everywhere)

    def _read_guessed_profit(self, everywhere: set[str]) -> None:
        table = self._table
        try:
            profits = self._numbers("profit", self.marks | self._profit_marks, everywhere)
            for k, profit in enumerate(profits):
                if type(profit) is not int and math.isinf(real(profit, f"{table.at(k)}: the profit")):
                    raise ValueError(f"{table.at(k)}: the profit is infinite")
        except ValueError as error:
            logger.warning("%s; so the column %r is not used, and every profit is 1", error, self._guess)
            del table.columns["profit"]
            return
        table.columns["profit"] = profits
        if table.located.is_version_1:
            logger.warning(
                "%s: the column %r is read as the profit; format version 1 ignored it. Pass columns={'profit': %r} "
                "to confirm that, or columns={'profit': None} for a profit of 1 each",
                table.name, self._guess, self._guess,
            )  # fmt: skip

    def _numbers(self, column: Column, marks: set[str], everywhere: set[str]) -> list[Any]:
        cells = list(self._table.columns[column])
        known: dict[str, Any] = {}
        for k, cell in enumerate(cells):
            if isinstance(cell, str):
                if cell not in known:
                    known[cell] = self._number(column, k, cell, marks, everywhere)
                cells[k] = known[cell]
        return cells

    def _number(self, column: Column, k: int, cell: str, marks: set[str], everywhere: set[str]) -> Any:
        table = self._table
        decimal = self._decimal
        name = column if isinstance(column, str) else f"{column[0]} for {column[1]!r}"
        found = numerals.readings(cell)
        if decimal is not None:
            found = {decimal: found[decimal]} if decimal in found else {}
        if not found:
            setting = f" with decimal={decimal!r}" * bool(decimal)
            raise ValueError(f"{table.at(k)}: the {name} {cell!r} is not a number{setting}")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        is_lone_point = table.points and "." in cell and "," not in everywhere
        usual = marks or ({"."} if is_lone_point else self._profit_marks)
        if len(usual) != 1:
            raise ValueError(
                f"{table.at(k)}: the {name} {cell!r} is ambiguous: it is {found['.']} or {found[',']}. "
                "Pass decimal='.' or decimal=','"
            )
        return found[next(iter(usual))]
