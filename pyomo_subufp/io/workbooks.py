"""The rows of an .xlsx workbook, through the optional library openpyxl."""

from __future__ import annotations

import io
import unicodedata
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any
from xml.etree.ElementTree import iterparse

from .dates import as_text
from .delimited import tidy
from .files import MOST_BYTES

SIGNATURE = b"PK\x03\x04"


@dataclass(frozen=True)
class Unreadable:
    """A cell without a value. That is an error only if its column is read."""

    reason: str


UNCALCULATED = Unreadable("is a formula with no saved value. Open the workbook in a spreadsheet, and save it there")


class Workbook:
    """`sheets` has openpyxl's worksheets by their titles."""

    def __init__(self, name: str, data: bytes) -> None:
        try:
            import openpyxl
        except ImportError:
            raise ImportError(f"{name}: reading a workbook needs openpyxl: pip install openpyxl") from None
        self._name = name
        try:
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(entry.file_size for entry in self._archive.infolist()) > MOST_BYTES:
                raise ValueError(f"it unpacks to more than the limit of {MOST_BYTES:,} bytes")
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # about styles and other parts that hold no data
                self._book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            # Programs that cannot calculate ask for it in this way, and save each formula with no value or with 0.
            self._is_uncalculated = b'fullCalcOnLoad="1"' in self._archive.read("xl/workbook.xml")
        except Exception as error:  # each of the layers below openpyxl has errors of its own
            raise ValueError(f"{name}: this is no .xlsx workbook that can be read ({error}); save it as CSV") from None
        self.sheets = {sheet.title: sheet for sheet in self._book.worksheets}

    def rows(self, title: str, below: int | None = None) -> Iterator[tuple[int, list[Any]]]:
        """The number and cells of each row that is not empty. Numbers stay numbers, and other cells become text.

        Under the header in row `below`, a merged cell counts for all that it covers, and formulas are checked.
        """
        sheet = self.sheets[title]
        sheet.reset_dimensions()  # some programs store a wrong size, which would cut the table short
        try:
            merges, uncalculated = ({}, {}) if below is None else self._merges_and_formulas(sheet)
            covering: list[tuple[int, int, int, Any]] = []  # first and last column, last row, and value
            for number, row in enumerate(sheet.iter_rows(), 1):
                cells = [self._cell(cell) for cell in row]
                for column in uncalculated.get(number, ()):
                    cells[column - 1] = UNCALCULATED
                if number > (below or 0) and any(cell != "" for cell in cells):
                    covering = [merge for merge in covering if merge[2] >= number]
                    covering += [(*merge, *cells[merge[0] - 1 :][:1]) for merge in merges.get(number, ())]
                    for first, last, _, *value in covering:
                        cells += [""] * (last - len(cells))
                        cells[first - 1 : last] = (value or [""]) * (last - first + 1)
                    yield number, cells
        except (SyntaxError, zipfile.BadZipFile) as error:
            raise ValueError(f"{self._name}: the sheet {title!r} is damaged ({error})") from None

    def _merges_and_formulas(self, sheet: Any) -> tuple[dict[int, list[Any]], dict[int, list[int]]]:
        """By row: the merged ranges that start in it, and its formulas without a value. A quick load has neither."""
        from openpyxl.utils import coordinate_to_tuple, range_boundaries

        merges, uncalculated = defaultdict(list), defaultdict(list)
        for _, element in iterparse(self._archive.open(sheet._worksheet_path)):
            tag = element.tag.rpartition("}")[2]
            if tag == "mergeCell":
                first, top, last, bottom = range_boundaries(element.attrib["ref"])
                merges[top].append((first, last, bottom))
            elif tag == "c" and "r" in element.attrib and element.find("{*}f") is not None:
                value = element.findtext("{*}v")
                if (not value and element.get("t") != "str") or (value == "0" and self._is_uncalculated):
                    row, column = coordinate_to_tuple(element.attrib["r"])
                    uncalculated[row].append(column)
            elif tag == "row":
                element.clear()
        return merges, uncalculated

    def _cell(self, cell: Any) -> Any:
        value = cell.value
        if cell.data_type == "e":
            return Unreadable(f"is the spreadsheet's error {value}")
        if type(value) in (int, float):
            return int(value) if value == int(value) else value
        if isinstance(value, datetime) and value.year <= 1904:
            from openpyxl.utils.datetime import to_excel

            if (days := to_excel(value, self._book.epoch)) < 32:  # 24:00 or 36:00 is stored as one of the first days
                value = timedelta(days=days)
        return "" if value is None else unicodedata.normalize("NFC", tidy(str(as_text(value))))
