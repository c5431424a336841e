"""Turning the numerals of tables into numbers, under one decimal mark for each table and one unit for each quantity."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any

from ..core.values import real, some
from . import numerals, units
from .arguments import Column, ReadOptions, fold, name_of
from .table import Table


class Numbers:
    """Reads the numerals of tables that belong together. Their `numeric` columns show which mark is the decimal one.

    A numeral like `1,000` follows `decimal=`, or else the mark that other numbers of its table have.
    """

    def __init__(self, tables: Sequence[Table], numeric: Sequence[str], options: ReadOptions) -> None:
        self._options = options
        self._columns = [(table, column) for table in tables for column in table.columns if name_of(column) in numeric]
        self._marks: dict[int, set[str]] = {id(table): set() for table in tables}
        self._commas_occur = False
        for table, column in self._columns:
            marks = numerals.decimal_marks(_texts(table, column))
            if not _is_added_profit(table, column):
                self._marks[id(table)] |= marks
                self._commas_occur |= "," in marks
        for table, column in self._columns:
            if _is_added_profit(table, column) and not table.has_decimal_points and not self._marks[id(table)]:
                self._marks[id(table)] = numerals.decimal_marks(_texts(table, column))

    def read_all(self) -> None:
        for table, column in self._columns:
            currencies = numerals.currencies(_texts(table, column))
            if len(currencies) > 1 and self._options.doubts("units"):
                raise ValueError(
                    f"{table.name}: the column {table.headings[column]!r} has the currencies "
                    f"{some(sorted(currencies))}. Convert them, or pass as_written='units' to take the bare numbers"
                )
            own_marks = numerals.decimal_marks(_texts(table, column)) if _is_added_profit(table, column) else None
            convert(table, column, partial(self.read, table, marks=own_marks), only=str)

    def read(self, table: Table, text: str, marks: set[str] | None = None) -> Any:
        """Raises `ValueError` with the rest of a sentence about the numeral."""
        decimal = self._options.decimal
        found = {mark: number for mark, number in numerals.readings(text).items() if decimal in (None, mark)}
        if not found:
            raise ValueError("is not a number" + f" with decimal={decimal!r}" * bool(decimal))
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        is_lone_point = table.has_decimal_points and "." in text and not self._commas_occur
        usual = marks or self._marks[id(table)] or ({"."} if is_lone_point else set())
        if len(usual) != 1:
            raise ValueError(f"is ambiguous: it is {found['.']} or {found[',']}. Pass decimal='.' or decimal=','")
        return found[next(iter(usual))]


def _texts(table: Table, column: Column) -> Iterator[str]:
    return (cell for cell in table.columns[column] if isinstance(cell, str))


def _is_added_profit(table: Table, column: Column) -> bool:
    """Whether it is a price beside our own headings. Format version 1 ignored that, so it changes no other number."""
    others = (fold(heading) == name for name, heading in table.headings.items() if name != "profit")
    return column == "profit" and bool(table.remedy(column)) and all(others)


def convert(table: Table, column: Column, read: Callable[[Any], Any], only: type = object) -> None:
    """Read each distinct cell of a column once, if it is of the type `only`. An error gets the cell's place."""
    cells = table.columns[column]
    known: dict[Hashable, Any] = {}
    for k, cell in enumerate(cells):
        if cell is not None and isinstance(cell, only):
            try:
                cells[k] = known[cell] if cell in known else known.setdefault(cell, read(cell))
            except (ValueError, OverflowError) as error:
                name = column if isinstance(column, str) else f"{column[0]} for {column[1]!r}"
                raise ValueError(f"{table.at(k)}: the {name} {cell!r} {error}{table.remedy(column)}") from None


def convert_units(
    table: Table, column: Column, target: str, unit_of: Callable[[str], str | None], options: ReadOptions
) -> None:
    """Convert a column's numbers from the unit in its heading to that in the heading `target`, if both have one."""
    heading = table.headings.get(column, "")
    unit, target_unit = unit_of(heading), unit_of(target)
    if not (unit and target_unit and options.doubts("units")):
        return
    if (factor := units.factor(unit, target_unit)) is None:
        raise ValueError(
            f"{table.name}: the unit of {heading!r} cannot be converted to that of {target!r}. Convert the numbers, "
            "or pass as_written='units' to take them as they stand"
        )
    if factor != 1:
        convert(table, column, lambda number: numerals.scaled(real(number, "it"), factor))


def convert_demands(tasks: Table, capacities: Table, options: ReadOptions) -> None:
    """Put each demand into the unit of its capacity."""
    for column in [column for column in tasks.columns if name_of(column) == "demand"]:
        resource = None if isinstance(column, str) else column[1]
        target = capacities.headings.get(("capacity", resource)) or capacities.headings.get("capacity", "")

        def unit_of(heading: str, resource: Hashable = resource) -> str | None:
            unit = units.unit_of(heading)
            return None if unit is None or fold(unit) == fold(resource) else unit  # as in "Demand (cpu)"

        convert_units(tasks, column, target, unit_of, options)
