"""Splitting delimited text, as people save it, into a header and rows of cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice

from .numerals import readings

HEADER_WITHIN = 100  # lines with something on them
DELIMITERS = ",;\t|"


def tidy(cell: str) -> str:
    """Without padding, and without the `="007"` that keeps a spreadsheet from dropping zeros."""
    cell = cell.strip().strip("\ufeff\u200b").strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') and len(cell) > 2 else cell


def find_header(text: str, score: Callable[[list[str]], float]) -> tuple[float, int, str, list[str]]:
    """The score, last line's number, delimiter and cells of the first row that scores 1, or else of the best one."""
    best: tuple[float, int, str, list[str]] = (-1, 1, ",", [])
    numbered = enumerate(io.StringIO(text, newline=""), 1)
    lines = [*islice(((k, line[:10_000]) for k, line in numbered if line.strip(DELIMITERS + " \r\n")), HEADER_WITHIN)]
    for first in range(len(lines)):
        for delimiter in DELIMITERS:
            cells, count = _first_row([line for _, line in lines[first:][:10]], delimiter)
            if (worth := score(cells) + 1e-9 * len(cells)) > best[0]:
                best = worth, lines[first + count - 1][0], delimiter, cells
        if best[0] >= 1:
            break
    return best


def _first_row(lines: list[str], delimiter: str) -> tuple[list[str], int]:
    """Its cells, and how many lines it takes: a quoted heading may be wrapped, but a stray quote takes in no rows."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    cells = next(reader)
    count = reader.line_num
    if count > 1 and ("".join(lines[:count]).count('"') % 2 or any(_holds_row(cell, delimiter) for cell in cells)):
        return _first_row(lines[:1], delimiter)
    return [tidy(cell) for cell in cells], count


def _holds_row(cell: str, delimiter: str) -> bool:
    """Whether a later line of a cell looks like a row: three or more cells, one of them a number."""
    parts = [line.split(delimiter) for line in cell.splitlines()[1:]]
    return any(len(cells) >= 3 and any(readings(part.strip()) for part in cells[2:]) for cells in parts)


def rows_below(name: str, text: str, top: int, header: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row after the header that is not empty."""
    padded = re.compile(rf'(?<=[^"]") +(?={re.escape(delimiter)}|[\r\n]|\Z)')  # strict reading refuses this padding
    lines = io.StringIO(padded.sub("", text) if '" ' in text else text, newline="")
    for _ in range(top):
        lines.readline()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    # With commas, a cell under an empty heading is more likely the rest of a number than a note.
    named = max((k + 1 for k, heading in enumerate(header) if heading or delimiter != ","), default=0)
    line = top + 1
    try:
        for cells in reader:
            if top + reader.line_num > line and any(_holds_row(cell, delimiter) for cell in cells):
                raise csv.Error("it would take in the next rows")
            if any(map(str.strip, cells[named:])):
                raise too_wide(f"{name}, line {line}", len(cells), named)
            if any(map(str.strip, cells)):
                yield line, cells
            line = top + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{name}, line {line}: a quotation mark is unmatched or a cell is malformed ({error})"
        ) from None


def too_wide(where: str, cells: int, headings: int) -> ValueError:
    return ValueError(f"{where}: {cells} cells under {headings} headings; a cell that holds the separator needs quotes")
