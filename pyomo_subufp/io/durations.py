"""Lengths of time, such as `1.5` under the heading Hours, `1h 30m`, `45:30`, `1-02:00:00` and `PT90M`."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import timedelta
from fractions import Fraction
from typing import Any

from ..core.numbers import as_typed
from ..core.values import real
from .dates import LONGEST_CELL, as_text
from .numerals import readings
from .units import SECONDS, time_unit_of

_PART = re.compile(r"([\d.,][\d.,'\s]*)([^\W\d_]+)[ ,]*")
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$")
_ISO = re.compile(r"p((?:[\d.]+[wd])*)(?:t((?:[\d.]+[hms])+))?")
_SLURM = re.compile(r"(\d+)-(\d\d?)(:.*)?")
_MINUTES_FIRST = re.compile(r"(?<![:\w])(mm?|min):(ss?|sec)\b")
_HOURS_FIRST = re.compile(r"\bhh?:m")


class Durations:
    """Reads the cells of one column. `number` reads a numeral in the way of the rest of the table."""

    def __init__(self, heading: str, cells: list[object], number: Callable[[str], Any]) -> None:
        self._number = number
        heading = heading.casefold()
        self.unit = None if ":" in heading else time_unit_of(heading)
        self._clock_unit: int | None = 3600  # of the first part of 45:30
        if _MINUTES_FIRST.search(heading) or (self.unit and SECONDS[self.unit] == 60):
            self._clock_unit = 60
        elif not _HOURS_FIRST.search(heading) and any(_SLURM.fullmatch(str(cell)) for cell in cells):
            self._clock_unit = None  # Slurm means minutes by it, and others mean hours.

    def seconds(self, cell: Any) -> Fraction:
        """Raises `ValueError` with the rest of a sentence about the cell."""
        if isinstance(cell, timedelta):
            return Fraction(cell // timedelta(microseconds=1), 10**6)
        if not isinstance(text := as_text(cell), str) or readings(text):
            if self.unit is None:
                raise ValueError("has no unit; write it like '90 min' or '1:30', or put the unit into the heading")
            return as_typed(real(self._number(text) if isinstance(text, str) else text, "")) * SECONDS[self.unit]
        text = text.casefold()[: LONGEST_CELL + 1]
        if iso := _ISO.fullmatch(text):
            text = iso[1] + (iso[2] or "")
        elif slurm := _SLURM.fullmatch(text):
            text = f"{slurm[1]}d {slurm[2]}{slurm[3] or 'h'}"
        text = re.sub(r"^(\d+) ?h ?(\d\d)$", r"\1h \2m", text)
        clock = _CLOCK.search(text)
        words = text[: clock.start()] if clock else text
        parts = _PART.findall(words)
        if _PART.sub("", words) or not text or any(unit not in SECONDS for _, unit in parts):
            raise ValueError("cannot be read; write it like '90 min', '2 days' or '1:30'")
        total = sum((as_typed(self._number(number.strip())) * SECONDS[unit] for number, unit in parts), Fraction(0))
        return total + (self._clock_seconds(clock, is_alone=not parts) if clock else 0)

    def _clock_seconds(self, clock: re.Match[str], is_alone: bool) -> Fraction:
        first, second, third = clock.groups()
        unit = self._clock_unit if is_alone and third is None else 3600
        # A spreadsheet takes a typed 45:30 for hours, and saves it as 45:30:00.
        is_misread = is_alone and self._clock_unit == 60 and self.unit is None and third == "00" and int(first) > 0
        if unit is None or is_misread:
            raise ValueError("may start with hours or with minutes. Put (hh:mm) into the heading, or write '45 min'")
        return Fraction(60 * int(first) + int(second), 60) * unit + Fraction(third or 0)
