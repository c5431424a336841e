"""One table's cells by our names for its columns. Every error names its table, line and cause."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from ..core.values import label
from . import lookalikes, numerals
from .arguments import Column, ReadOptions, fold, name_of
from .dates import content_of
from .delimited import tidy, too_wide
from .headings import Finder
from .sheets import Sheet, open_sheet

NUMBERS = ("capacity", "demand", "profit", "length")
LABELS = ("u", "v", "id", "source", "sink", "bag")
MAY_BE_EMPTY = ("risks", "bag", "until", "duration")
SAMPLE_ROWS = 200  # from which a column's content is told

_TOTAL = re.compile(
    r"(?<![^\W_])((sub|grand)?[ -]?totals?|sums?|summe|gesamt\w*|insgesamt|totale|totaal|totalt|summa|suma|somme)"
    r"(?![^\W_])|^\u03a3$",
    re.IGNORECASE,
)
_GROUPED_NUMBER = re.compile(r"[1-9]\d{0,2},\d{3}(\.\d+)?")

Row = tuple[Any, Sequence[Any]]  # its place, and its cells


@dataclass
class Table:
    """Cells by column name, with None for an empty one. Row k stands at `places[k]`, which is a line or a row's label.

    Attributes
    ----------
    headings
        The user's own heading of each column that was read.
    unused
        The cells of the other columns, by heading: all of them if the column may matter, and else the first few.
    has_decimal_points
        Whether 1.500 is one and a half unless something says otherwise, as in a comma-separated file.
    """

    name: str
    unit: str
    places: list[Any]
    columns: dict[Column, list[Any]]
    headings: dict[Column, str] = field(default_factory=dict)
    unused: dict[str, list[Any]] = field(default_factory=dict)
    has_decimal_points: bool = True

    def at(self, k: int) -> str:
        return f"{self.name}, {self.unit} {self.places[k]}"

    def rows(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """Each row by our names. Columns by resource make one mapping, in which an empty demand is 0."""
        for k, cells in enumerate(zip(*self.columns.values())):
            row: dict[str, Any] = {}
            for column, cell in zip(self.columns, cells):
                if cell is None and column not in MAY_BE_EMPTY and (isinstance(column, str) or column[0] != "demand"):
                    raise ValueError(f"{self.at(k)}: the cell for {column!r} is empty{self.remedy(column)}")
                if isinstance(column, str):
                    row[column] = cell
                else:
                    row.setdefault(column[0], {})[column[1]] = 0 if cell is None else cell
            yield k, row

    def remedy(self, column: Column) -> str:
        """The end of a message about a column that may be left out, and that was taken by a synonym."""
        if column not in ("profit", "id") or fold(self.headings.get(column, column)) == column:
            return ""
        return f". If {self.headings[column]!r} is not the {column}, pass columns={{{column!r}: None}}"


def find_sheet(source: object, role: str, finder: Finder, options: ReadOptions) -> Sheet:
    """Exact headings anywhere near the top beat synonyms above them."""
    return open_sheet(source, role, [finder.exact_score, finder.score], options)


def read_table(sheet: Sheet, finder: Finder, options: ReadOptions) -> Table:
    """Find the finder's columns, and read their cells. Numbers and dates stay text."""
    rows, header, layout = iter(sheet.rows), sheet.header, finder.layout
    sample: list[Row] = []
    try:
        sample.extend(islice(rows, SAMPLE_ROWS))
    finally:  # a missing column is the likelier cause of a malformed row, so its error goes first
        ordinary = [row for _, row in sample if not _says_total(row)] or [row for _, row in sample]
        first_cells = [[_glance(row, k) for row in ordinary] for k in range(len(header))]
        position = finder.locate(sheet.where, header, list(map(content_of, first_cells)))
    missing = set(layout.optional) - {*position, *finder.choices}
    others = [k for k, heading in enumerate(header) if fold(heading) and k not in position.values()]
    watched = [k for k in others if lookalikes.may_matter(header[k], missing)]
    rows = chain(sample, rows) if sheet.delimiter is None else _checked(sheet, position, chain(sample, rows), options)
    places, cells = _read_columns(sheet, rows, position, watched, layout.ends)
    unused = {k: cells.get(k, first_cells[k]) for k in others}
    if "profit" in missing and (k := lookalikes.profit_among(sheet.where, header, unused)) is not None:
        position["profit"] = k
    if "bag" in missing:
        lookalikes.check_no_bag(sheet.where, header, unused)
    columns = {column: [constant] * len(places) for column, constant in finder.constants.items()}
    for column, k in position.items():
        is_text = sheet.top is not None and column in LABELS and column not in layout.times
        convert = str if is_text else label
        is_number = name_of(column) in NUMBERS
        columns[column] = [cell if cell is None or is_number else convert(cell) for cell in cells[k]]
    table = Table(
        sheet.name,
        "row" if sheet.top is None else "line",
        places,
        columns,
        headings={column: str(header[k]) for column, k in position.items()},
        unused={str(header[k]): unused[k] for k in unused if k not in position.values()},
        has_decimal_points=sheet.delimiter == "," or sheet.top is None,
    )
    _drop_unlabelled_totals(table)
    return table


def _glance(cells: Sequence[object], k: int) -> Any:
    cell = cells[k] if k < len(cells) else None
    return tidy(cell) or None if isinstance(cell, str) else cell


def _says_total(cells: Iterable[object]) -> bool:
    return any(isinstance(cell, str) and _TOTAL.search(cell) for cell in cells)


def _read_columns(
    sheet: Sheet, rows: Iterable[Row], position: dict[Column, int], watched: list[int], ends: Sequence[str]
) -> tuple[list[Hashable], dict[int, list[object]]]:
    """The rows' places, and the cells of these columns. Rows of totals are left out."""
    places = []
    found: dict[int, list[Any]] = {k: [] for k in (*position.values(), *watched)}
    end_positions = [position[name] for name in ends if name in position]
    for place, cells in rows:
        if not _is_totals_row([_glance(cells, k) for k in end_positions], [place, *cells]):
            places.append(place)
            for k, column in found.items():
                column.append(sheet.cell(place, cells, k))
    return places, found


def _is_totals_row(ends: list[object], cells: list[object]) -> bool:
    """Whether one of a row's `cells` says "Total", and it lacks the `ends` that a task, an edge or a step has.

    Nodes may be called anything, so of two ends one must be empty, or both must be the one merged cell.
    """
    if not ends or (len(ends) > 1 and None not in ends and ends[0] != ends[1]):
        return False
    return all(end is None or _says_total([end]) for end in ends) and _says_total(cells)


def _checked(sheet: Sheet, position: dict[Column, int], rows: Iterable[Row], options: ReadOptions) -> Iterator[Row]:
    """The rows of a text file, refusing those whose separators or quotation marks have gone astray."""
    widths: dict[int, int] = {}  # for each number of cells, the first line that has it
    split: dict[int, tuple[int, str]] = {}  # and a line with what may be one number in two cells
    numeric = [k for column, k in position.items() if name_of(column) in NUMBERS]
    numeric += [k for k, heading in enumerate(sheet.header) if lookalikes.is_like_profit(heading)]
    for line, cells in rows:
        widths.setdefault(len(cells), line)
        for k in numeric if len(cells) not in split else ():
            if _GROUPED_NUMBER.fullmatch(pair := ",".join(cells[k : k + 2])):
                split[len(cells)] = line, pair
        for column, k in position.items():
            if k < len(cells) and ("\n" in (cell := cells[k].strip()) or "\r" in cell):
                raise ValueError(
                    f"{sheet.name}, line {line}: the cell for {column!r} runs over several lines; is a quotation mark "
                    "astray?"
                )
        yield line, cells
    if sheet.delimiter == "," and len(widths) > 1 and options.doubts("cells"):
        if max(widths) > len(sheet.header):
            raise too_wide(f"{sheet.name}, line {widths[max(widths)]}", max(widths), len(sheet.header))
        for line, pair in (found for width, found in split.items() if width > min(widths)):
            raise ValueError(
                f"{sheet.name}, line {line}: the row is longer than others, so {pair} may be one number. If it is, put "
                "it in quotes. If it is two cells, pass as_written='cells'"
            )


def _drop_unlabelled_totals(table: Table) -> None:
    """Drop a last row that has only numbers, of which one is the sum of its column."""
    filled = [column for column in table.headings if len(table.places) > 1 and table.columns[column][-1] is not None]
    if all(name_of(column) in NUMBERS for column in filled) and any(_adds_up(table.columns[c]) for c in filled):
        for cells in (table.places, *table.columns.values()):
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
