"""A table's column of durations, where the times are dates."""

from __future__ import annotations

import numbers
import re
from datetime import time, timedelta
from typing import Any

from . import numerals
from .cells import Table

SECONDS = {
    name: seconds
    for names, seconds in (
        ("w wk wks week weeks", 604_800),
        ("d day days night nights", 86_400),
        ("h hr hrs hour hours", 3600),
        ("m min mins minute minutes", 60),
        ("s sec secs second seconds", 1),
    )
    for name in names.split()
}
_PART = r"(\d+(?:[.,]\d+)?) ?([a-z]+)[ ,]*"
_CLOCK = r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?"
_ISO = re.compile(r"p((?:[\d.]+[wd])*)(?:t((?:[\d.]+[hms])+))?")


def read_durations(table: Table, heading: str) -> None:
    """Turn the column's cells into timedeltas. A bare number needs a unit in the `heading`, such as "Length (h)"."""
    units = {SECONDS[word] for word in re.findall(r"[a-z]+", heading) if word in SECONDS}
    unit = units.pop() if len(units) == 1 else None
    cells = table.columns["duration"]
    for k, cell in enumerate(cells):
        if cell is not None:
            try:
                cells[k] = _duration(cell, unit)
            except (ValueError, OverflowError) as error:
                raise ValueError(f"{table.at(k)}: the duration {cell!r} {error}") from None


def _duration(cell: Any, unit: int | None) -> timedelta:
    if isinstance(cell, timedelta):
        return cell
    text = (cell.isoformat() if isinstance(cell, time) else str(cell)).casefold()
    readings = {cell} if isinstance(cell, numbers.Real) else set(numerals.readings(text).values())
    if readings and not re.search("[a-df-z]", text):
        if unit is None or len(readings) > 1:
            raise ValueError("has no unit; write it like '90 min' or '1:30', or put the unit into the heading")
        return timedelta(seconds=float(readings.pop()) * unit)
    if iso := _ISO.fullmatch(text):
        text = iso[1] + (iso[2] or "")
    whole = re.fullmatch(rf"((?:{_PART})*)(?:{_CLOCK})?", text)
    parts = re.findall(_PART, whole[1]) if whole else []
    if not whole or not text or any(name not in SECONDS for _, name in parts):
        raise ValueError("cannot be read; write it like '90 min', '2 days' or '1:30'")
    hours, minutes, seconds = (float(part or 0) for part in whole.groups()[-3:])
    seconds += sum(float(number.replace(",", ".")) * SECONDS[name] for number, name in parts)
    return timedelta(hours=hours, minutes=minutes, seconds=seconds)
