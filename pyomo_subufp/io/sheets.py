"""A header and its rows, from a text file, a workbook or a DataFrame. Instances and plans are all read through this."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ..core.values import some
from . import delimited, files, workbooks
from .arguments import ReadOptions, fold, listed

MOST_ROWS = 5_000_000

Score = Callable[[list[Any]], float]  # how much a row looks like the header; 1 if it is


@dataclass(frozen=True)
class Sheet:
    """`rows` gives each row's place and cells, once. The place is a line number, or a label of a DataFrame's index.

    `delimiter` is None unless it is text. `top` is the header's line, or None in a DataFrame.
    """

    name: str
    top: int | None
    header: list[Any]
    rows: Iterable[tuple[Any, Sequence[Any]]]
    delimiter: str | None = None

    @property
    def where(self) -> str:
        return self.name if self.top is None else f"{self.name}, line {self.top}"

    def cell(self, line: Any, cells: Sequence[Any], k: int) -> Any:
        """A row's cell number k, without padding. It is None if it is empty."""
        cell = cells[k] if k < len(cells) else None
        if isinstance(cell, workbooks.Unreadable):
            raise ValueError(f"{self.name}, line {line}: the cell under {self.header[k]!r} {cell.reason}")
        return delimited.tidy(cell) or None if isinstance(cell, str) else cell


def having(*headings: str) -> Score:
    return lambda cells: len(set(headings).intersection(map(fold, cells))) / len(headings)


def is_frame(table: Any) -> bool:
    return hasattr(table, "columns") and hasattr(table, "iloc")


def open_sheet(source: Any, role: str, scores: Sequence[Score], options: ReadOptions) -> Sheet:
    """The header is the first row that scores 1, by the first of `scores` under which one does; or else the best.

    `role` stands in for the name that a DataFrame lacks.
    """
    if is_frame(source):
        return _of_frame(source, role)
    name, data = files.read_file(source)
    if isinstance(data, bytes) and data.startswith(workbooks.SIGNATURE):
        return _of_workbook(name, workbooks.Workbook(name, data), scores, options)
    text = files.text_of(name, data, options.encoding)
    if max(text.count("\n"), text.count("\r")) > MOST_ROWS + delimited.HEADER_WITHIN:
        raise ValueError(f"{name}: the file is past the limit of {MOST_ROWS:,} rows")
    for score in scores:
        best, top, delimiter, header = delimited.find_header(text, score)
        if best >= 1:
            break
    return Sheet(name, top, header, delimited.rows_below(name, text, top, header, delimiter), delimiter)


def _of_workbook(name: str, book: workbooks.Workbook, scores: Sequence[Score], options: ReadOptions) -> Sheet:
    """The table may stand on any visible sheet, so that one workbook can hold both the edges and the tasks."""
    visible = [title for title, sheet in book.sheets.items() if sheet.sheet_state == "visible"]
    titles = visible if options.sheet is None else [title for title in book.sheets if title in listed(options.sheet)]
    tops = {title: list(islice(book.rows(title), delimited.HEADER_WITHIN)) for title in titles}
    if not any(tops.values()):
        fault = "the workbook is empty" if options.sheet is None else f"there is nothing on sheet={options.sheet!r}"
        raise ValueError(f"{name}: {fault}. Its sheets are {some(book.sheets, 20)}")
    for score in scores:
        ranked = [(score(cells), title, number, cells) for title, rows in tops.items() for number, cells in rows]
        best, title, top, header = max(ranked, key=lambda entry: entry[0])
        if best >= 1:
            break
    for other, rows in tops.items():
        if other != title and any(scores[-1](cells) >= 1 for _, cells in rows[:-1]):
            raise ValueError(
                f"{name}: the sheets {title!r} and {other!r} both have such a table. Choose one with sheet={title!r}, "
                "in a list if another sheet is read too. To read both, join them in a DataFrame"
            )
    return Sheet(f"{name}, sheet {title!r}", top, header, book.rows(title, below=top))


def _of_frame(frame: Any, name: str) -> Sheet:
    if len(frame) > MOST_ROWS:
        raise ValueError(f"{name}: the frame is past the limit of {MOST_ROWS:,} rows")
    frame = frame[frame.notna().any(axis=1)]
    places = list(frame.index)
    headings = set(map(fold, frame.columns))
    if levels := [level for level in frame.index.names if level is not None and fold(level) not in headings]:
        frame = frame.reset_index(levels)
    series = (frame.iloc[:, k] for k in range(frame.shape[1]))
    columns = [(None if is_empty else cell for cell, is_empty in zip(one.array, one.isna())) for one in series]
    return Sheet(name, None, list(frame.columns), zip(places, zip(*columns)))
