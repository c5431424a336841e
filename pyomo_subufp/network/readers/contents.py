"""Telling from a sample of cells what a column holds, and whether a row only adds up the others."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Any, Literal

from .dates import as_text

Content = Literal["dates", "times of day", "dates with times", "durations"]

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = (
    r"(?:[a-z]{2,9}\.?,? )?"  # a weekday
    rf"(?:\d{{4}}[./-]\d\d?[./-]\d\d?|\d\d?[./-] ?\d\d?[./-] ?(?:\d{{4}}|\d\d)|(?:19|20)\d\d[01]\d[0-3]\d"
    rf"|{_DAY}[ /-]?{_MONTH}(?:[ ,/-]*\d{{2,4}})?|{_MONTH}[ /-]{_DAY}(?:[ ,/-]+\d{{2,4}})?)"
)
_TIME = r"(?:\d\d?(?::\d\d){1,2}(?:[.,]\d+)?|\d\d?h\d\d|\d\d?(?:\.\d\d)?(?= ?[ap]\.?m\b))(?![\d:]).{0,60}"
_SPAN = r"\d+(?:[.,]\d+)? ?(?:weeks?|wks?|days?|d|nights?|hours?|hrs?|h|minutes?|mins?|seconds?|secs?|s)\b"
_PATTERNS: list[tuple[Content, str]] = [
    ("dates", rf"{_DATE}(?:[t, ]+(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?am))?"),
    ("dates with times", rf"{_DATE}(?:[t, ]+(?:at )?{_TIME}|t\d{{4,6}}z?)"),
    ("times of day", _TIME),
    ("durations", rf"(?:{_SPAN}[ ,]*)+(?:{_TIME}|\d+m)?|\d+h ?\d+m|\d{{3,}}(?::\d\d){{1,2}}|p(?=t?\d)[\d.tymwdhs]+"),
]
_TOTAL = re.compile(
    r"(?<![^\W_])((sub|grand)?[ -]?totals?|sums?|summe|gesamt\w*|insgesamt|totale|totaal|totalt|summa|suma|somme)"
    r"(?![^\W_])|^\u03a3$",
    re.IGNORECASE,
)
LONGEST_CELL = 120  # characters; anything longer is a note


def content_of(cells: Iterable[Any]) -> Content | None:
    """What more than half of the cells that are not empty hold, if that has to do with time."""
    kinds = [_content(cell) for cell in cells if cell is not None and not _says_total(cell)]
    known = [kind for kind in kinds if kind is not None]
    if 2 * len(known) <= len(kinds):
        return None
    return "dates with times" if "dates with times" in known else max(known, key=known.count)


def _content(cell: Any) -> Content | None:
    if isinstance(cell, timedelta) and not timedelta(0) <= cell <= timedelta(days=1):
        return "durations"
    text = as_text(cell)
    if not isinstance(text, str) or len(text) > LONGEST_CELL:
        return None
    return next((kind for kind, pattern in _PATTERNS if re.fullmatch(pattern, text, re.IGNORECASE)), None)


def _says_total(cell: Any) -> bool:
    return isinstance(cell, str) and _TOTAL.search(cell) is not None


def is_totals_row(ends: Sequence[Any], cells: Iterable[Any]) -> bool:
    """Whether one of a row's `cells` says "Total", and it lacks the `ends` that a task, an edge or a step has.

    Nodes may be called anything, so of two ends at least one must be empty.
    """
    if len(ends) > 1 and all(end is not None for end in ends):
        return False
    return all(end is None or _says_total(end) for end in ends) and any(map(_says_total, cells))
