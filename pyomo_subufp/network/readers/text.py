"""A delimited text file as people save it, read into rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import logging
import os
import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from ..task import MOST_TASKS
from .numerals import readings

logger = logging.getLogger("pyomo_subufp")

MOST_ROWS = MOST_TASKS
MOST_BYTES = 2**30
HEADER_WITHIN = 100  # lines with something on them
DELIMITERS = ",;\t|"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages look like when read as Windows-1252: runs of accents, or symbols inside words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3}|[\ufffd\xd0\xdd\xde\xf0\xfd\xfe]|[\xa1-\xa9\xac\xaf\xb1\xb3\xb6\xb8\xb9\xbc-\xbe\u2020\u2021\u02c6\u02dc](?=[^\W\d])"
    r"|(?<=[^\W\d])[\xa1-\xa8\xac\xaf\xb1\xb6\xb8\xb9\xbc-\xbf\u0178\u0192]"
)


def read_file(source: Any) -> tuple[str, str | bytes]:
    """The name and content of a path or an open file."""
    if hasattr(source, "read"):
        name = str(getattr(source, "name", "the file"))
        data = source.read(MOST_BYTES + 1)
    else:
        name = os.fspath(source)
        if os.path.getsize(source) > MOST_BYTES:
            raise ValueError(f"{name}: the file is larger than the limit of {MOST_BYTES:,} bytes")
        with open(source, "rb") as file:
            data = file.read(MOST_BYTES + 1)
    return name, data


def text_of(name: str, data: str | bytes, encoding: str | None) -> str:
    """A file's content as text."""
    text = data if isinstance(data, str) else _decoded(name, data, encoding)
    if len(data) > MOST_BYTES or max(text.count("\n"), text.count("\r")) > MOST_ROWS + HEADER_WITHIN:
        raise ValueError(f"{name}: the file is past the limit of {MOST_ROWS:,} rows and {MOST_BYTES:,} bytes")
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a\x00"))


def _decoded(name: str, data: bytes, encoding: str | None) -> str:
    if data.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError(f"{name}: this is an .xls workbook or an archive, not text; save it as CSV or .xlsx")
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if marked is None and encoding is None and data[:400].count(0) > len(data[:400]) // 4:
        marked = "utf-16-be" if data[:400:2].count(0) > data[1:400:2].count(0) else "utf-16-le"
    codec = marked or encoding or "utf-8"
    try:
        return data.decode(codec)
    except UnicodeDecodeError as error:
        line = _line_at(data[: error.start].decode(codec, "replace"))
        if marked or encoding:
            raise ValueError(f"{name}, line {line}: the text is not valid {codec}") from None
    if re.search("[^\x00-\x7f\ufffd]", data.decode("utf-8", "replace")):
        odd = line
    else:
        found = _NOT_WESTERN.search(text := data.decode("cp1252", "replace"))
        odd = _line_at(text[: found.start()]) if found else 0
    if odd:
        raise ValueError(
            f"{name}, line {odd}: the text is not UTF-8, and its code page cannot be told. "
            "Pass it as encoding= (such as 'cp1252', 'cp1250' or 'cp1251'), or save the file as UTF-8"
        )
    logger.warning(
        "%s is not UTF-8 (line %d) and was read as Windows-1252; pass encoding= for another code page", name, line
    )
    return text


def _line_at(before: str) -> int:
    return len(re.findall(r"\r\n|\r|\n", before)) + 1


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


def rows_below(name: str, text: str, header: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row after the header that is not empty."""
    padded = re.compile(rf'(?<=[^"]") +(?={re.escape(delimiter)}|[\r\n]|\Z)')  # strict reading refuses this padding
    lines = io.StringIO(padded.sub("", text) if '" ' in text else text, newline="")
    for _ in range(header):
        lines.readline()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = header + 1
    try:
        for cells in reader:
            if header + reader.line_num > line and any(_holds_row(cell, delimiter) for cell in cells):
                raise csv.Error("it would take in the next rows")
            if any(cell.strip() for cell in cells):
                yield line, cells
            line = header + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{name}, line {line}: a quotation mark is unmatched or a cell is malformed ({error})"
        ) from None
