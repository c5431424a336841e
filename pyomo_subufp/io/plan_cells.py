"""The cells of a plan: how a route is written, and what a cell may look like after a spreadsheet has saved it."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any

import numpy as np

from .dates import split
from .delimited import tidy
from .files import protected
from .numerals import readings

ARROW = " > "  # between the nodes of a route
# Spreadsheets translate True and False.
TRUTHS = dict.fromkeys(["true", "1", "yes", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar", "sant"], True)
TRUTHS |= dict.fromkeys(["false", "0", "no", "falsch", "faux", "falso", "onwaar", "falskt"], False)
SHOWN_PRECISION = 1e-8  # A spreadsheet shows, and saves as text, about nine digits of a fraction.
STORED_PRECISION = 1e-14  # It keeps 15 digits of any number.


def route_texts(route: Sequence[object]) -> tuple[str, str]:
    """A route with arrows, and as a Python list. Only the list is clear whatever the nodes are called."""
    return ARROW.join(map(str, route)), repr(list(route))


def are_told_apart(nodes: Collection[object]) -> bool:
    """Whether each route over these nodes has its own text with arrows."""
    names = {key_of(node) for node in nodes if key_of(node) == str(node) != "" and ">" not in str(node)}
    return len(names) == len(nodes)


def key_of(value: object) -> str:
    """A value or a cell, without what writing and reading may add or take: padding, and a protecting apostrophe."""
    cell = tidy(unicodedata.normalize("NFC", "" if value is None else str(value)))
    return cell[1:].strip() if cell.startswith("'") and protected(cell[1:]) == cell else cell


def is_exactly(cell: str, value: object) -> bool:
    return cell in map(key_of, route_texts(value) if isinstance(value, list) else [value])


def stands_for(cell: str, value: Any, dayfirst: bool) -> bool:
    """Whether a cell is a value, or what a spreadsheet makes of it: 3/14/2030, 0,333333333, or 7 for 007."""
    if is_exactly(cell, value):
        return True
    if isinstance(value, (date, time, np.datetime64)):
        value = value.astype("datetime64[us]").item() if isinstance(value, np.datetime64) else value
        with suppress(ValueError):
            return split(cell).moment(dayfirst) == (datetime.combine(value, time()) if type(value) is date else value)
        return False
    number: Any = readings(value).get(".") if isinstance(value, str) else value
    if not hasattr(number, "__float__"):
        return False
    precision = STORED_PRECISION if number % 1 == 0 else SHOWN_PRECISION
    return any(math.isclose(reading, number, rel_tol=precision) for reading in readings(cell).values())
