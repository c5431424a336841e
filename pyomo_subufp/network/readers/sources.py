"""A `Table` from a text file, a workbook or a DataFrame."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from ...core.values import label
from . import text, workbooks
from .cells import NUMBERS, Table
from .choices import fold, name_of
from .contents import content_of, is_totals_row
from .headings import Finder

logger = logging.getLogger("pyomo_subufp")

SAMPLE_ROWS = 200  # from which a column's content is told
_SPLIT = re.compile(r"[1-9]\d{0,2},\d{3}(\.\d+)?")

Row = tuple[int, list[Any]]  # its line, and its cells


def of_file(source: Any, finder: Finder, encoding: str | None) -> Table:
    """The table of a path or an open file. Exact headings anywhere near the top beat synonyms above them."""
    name, data = text.read_file(source)
    if isinstance(data, bytes) and data.startswith(workbooks.SIGNATURE):
        name, top, header, rows = workbooks.find_table(name, data, [finder.exact_score, finder.score])
        table = Table(name, "line", [], {}, points=False)
        return _filled(table, finder, _locate(table, finder, top, header, rows), has_text_labels=True)
    content = text.text_of(name, data, encoding)
    score, top, delimiter, header = text.find_header(content, finder.exact_score)
    if score < 1:
        _, top, delimiter, header = text.find_header(content, finder.score)
    table = Table(name, "line", [], {}, points=delimiter == ",")
    rows = _locate(table, finder, top, header, text.rows_below(name, content, top, delimiter))
    return _filled(table, finder, _checked_rows(table, header, delimiter, rows), has_text_labels=True)


def _locate(table: Table, finder: Finder, top: int, header: list[Any], rows: Iterator[Row]) -> Iterator[Row]:
    """Find the table's columns with the help of its first rows. Returns all rows again."""
    sample: list[Row] = []
    try:
        sample.extend(islice(rows, SAMPLE_ROWS))
    finally:  # a missing column is the likelier cause of a malformed row, so its error goes first
        contents = [content_of(_tidy(cells[k]) for _, cells in sample if k < len(cells)) for k in range(len(header))]
        table.located = finder.locate(f"{table.name}, line {top}", header, contents)
    return chain(sample, rows)


def _tidy(cell: Any) -> Any:
    return text.tidy(cell) or None if isinstance(cell, str) else cell


def _checked_rows(table: Table, header: list[Any], delimiter: str, rows: Iterable[Row]) -> Iterator[Row]:
    """The rows of a text file, refusing those whose separators or quotation marks have gone astray."""
    name = table.name
    position = dict(table.located.position)
    if table.located.guessed_profit is not None:  # it may hold anything
        del position["profit"]
    named = max((k for k, heading in enumerate(header) if heading), default=-1) + 1
    most = named if delimiter == "," else len(header)
    widths: dict[int, int] = {}
    split: dict[int, tuple[int, str]] = {}  # for each width, a line with what may be one number in two cells
    numeric = [k for column, k in table.located.position.items() if name_of(column) in NUMBERS and delimiter == ","]
    for line, cells in rows:
        widths.setdefault(len(cells), line)
        if any(map(str.strip, cells[most:])):
            raise _too_wide(name, line, len(cells), named)
        for k in numeric if len(cells) not in split else ():
            if _SPLIT.fullmatch(pair := ",".join(cells[k : k + 2])):
                split[len(cells)] = line, pair
        for column, k in position.items():
            if k < len(cells) and ("\n" in (cell := cells[k].strip()) or "\r" in cell):
                raise ValueError(
                    f"{name}, line {line}: the cell for {column!r} runs over several lines; is a quotation mark astray?"
                )
        yield line, cells
    if delimiter == "," and len(widths) > 1 and max(widths) > len(header):
        raise _too_wide(name, widths[max(widths)], max(widths), named)
    for line, pair in [found for width, found in split.items() if width > min(widths)][:1]:
        logger.warning("%s, line %d: %s is read as two cells; if it is one number, it needs quotes", name, line, pair)


def _too_wide(name: str, line: int, cells: int, headings: int) -> ValueError:
    return ValueError(
        f"{name}, line {line}: {cells} cells under {headings} headings; a cell that holds the separator needs quotes"
    )


def _filled(table: Table, finder: Finder, rows: Iterable[tuple[Any, Any]], has_text_labels: bool) -> Table:
    """Fill a table whose columns are located, leaving out rows of totals."""
    position = table.located.position
    table.columns = {column: [] for column in position}
    ends = [i for i, column in enumerate(position) if column in finder.layout.ends]
    for place, cells in rows:
        used = [_tidy(cells[k]) if k < len(cells) else None for k in position.values()]
        if ends and is_totals_row([used[i] for i in ends], chain([place], cells)):
            continue
        table.places.append(place)
        for column, cell in zip(table.columns.values(), used):
            column.append(cell)
    table.drop_unlabelled_totals()
    table.columns |= {column: [constant] * len(table.places) for column, constant in table.located.constants.items()}
    for name, cells in table.columns.items():
        if name_of(name) in NUMBERS:
            continue
        as_label = str if has_text_labels and name not in (*finder.layout.times, "duration") else label
        cells[:] = [cell if cell is None or type(cell) is str else as_label(cell) for cell in cells]
    if not table.places:
        logger.warning("%s: there is a header, but no rows below it", table.name)
    return table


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
    headings = set(map(fold, frame.columns))
    if levels := [level for level in frame.index.names if level is not None and fold(level) not in headings]:
        frame = frame.reset_index(levels)
    series = [frame.iloc[:, k] for k in range(frame.shape[1])]
    contents = [content_of(map(_tidy, _cells_of(one_series.iloc[:SAMPLE_ROWS]))) for one_series in series]
    table = Table(name, "row", [], {}, located=finder.locate(name, list(frame.columns), contents))
    used = {0, *table.located.position.values()}  # the first column may say "Total"
    columns = [
        _cells_of(one_series) if k in used else [None] * len(places)
        for k, one_series in enumerate(series[: max(used) + 1])
    ]
    return _filled(table, finder, zip(places, zip(*columns)), has_text_labels=False)


def _cells_of(series: Any) -> list[Any]:
    return [None if empty else cell for cell, empty in zip(series.array, series.isna())]
