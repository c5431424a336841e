"""The rows of an .xlsx workbook, through the optional library openpyxl."""

from __future__ import annotations

import io
import logging
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import islice
from typing import Any

from . import text
from .dates import as_text

logger = logging.getLogger("pyomo_subufp")

SIGNATURE = b"PK\x03\x04"
_DAY_ZERO = datetime(1899, 12, 31)  # a spreadsheet stores 24:00 as one day after this

Rows = Iterator[tuple[int, list[Any]]]


def find_table(
    name: str, data: bytes, scores: Sequence[Callable[[list[Any]], float]]
) -> tuple[str, int, list[Any], Rows]:
    """The sheet's name for messages, the header's row number, the header, and the rows below it.

    The header is the first row of any visible sheet that scores 1, by the first of `scores` under which one does.
    So one workbook can hold both the edges and the tasks.
    """
    sheets = [sheet for sheet in _open(name, data).worksheets if sheet.sheet_state == "visible"]
    tops = {sheet: list(islice(_rows(name, sheet), text.HEADER_WITHIN)) for sheet in sheets}
    if not any(tops.values()):
        raise ValueError(f"{name}: the workbook is empty")
    for score in scores:
        ranked = [(score(cells), sheet, number, cells) for sheet, rows in tops.items() for number, cells in rows]
        best, sheet, top, header = max(ranked, key=lambda entry: entry[0])
        if best >= 1:
            break
    others = {other.title: None for _, other, _, cells in ranked if other is not sheet and scores[-1](cells) >= 1}
    if others:
        logger.warning(
            "%s: only the sheet %r is read, but %r has such a table too", name, sheet.title, next(iter(others))
        )
    return f"{name}, sheet {sheet.title!r}", top, header, (row for row in _rows(name, sheet) if row[0] > top)


def _open(name: str, data: bytes) -> Any:
    try:
        import openpyxl
    except ImportError:
        raise ImportError(f"{name}: reading a workbook needs openpyxl: pip install openpyxl") from None
    try:
        size = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if size > text.MOST_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {text.MOST_BYTES:,} bytes")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and other parts that hold no data
            return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # each of the layers below openpyxl has errors of its own
        raise ValueError(f"{name}: this is no .xlsx workbook that can be read ({error}); save it as CSV") from None


def _rows(name: str, sheet: Any) -> Rows:
    """The number and cells of each row that is not empty. Numbers stay numbers, and other cells become text."""
    sheet.reset_dimensions()  # some programs store a wrong size, which would cut the table short
    try:
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells = [_cell(value) for value in values]
            if any(cell != "" for cell in cells):
                yield number, cells
    except (SyntaxError, zipfile.BadZipFile) as error:
        raise ValueError(f"{name}: the sheet {sheet.title!r} is damaged ({error})") from None


def _cell(value: Any) -> Any:
    if type(value) in (int, float):
        return int(value) if value == int(value) else value
    if isinstance(value, datetime) and value.date() == datetime(1900, 1, 1).date():
        value -= _DAY_ZERO
    return "" if value is None else unicodedata.normalize("NFC", text.tidy(str(as_text(value))))
