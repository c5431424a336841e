"""Writing a table as a CSV file."""

from __future__ import annotations

import csv
import numbers
from contextlib import nullcontext
from typing import Any

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(target: Any, columns: list[str], rows: list[tuple[Any, ...]]) -> None:
    """Write to an open text file, or to a path in UTF-8 with the mark that spreadsheets need to recognise it."""
    cells = [[protected(cell) for cell in row] for row in (columns, *rows)]
    with (
        nullcontext(target) if hasattr(target, "write") else open(target, "w", encoding="utf-8-sig", newline="") as file
    ):
        csv.writer(file).writerows(cells)


def protected(value: Any) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = "" if value is None else str(value)
    is_formula = text.startswith(FORMULA_STARTS) or text.lstrip().startswith(FORMULA_STARTS)
    return "'" + text if is_formula and not isinstance(value, numbers.Number) else text
