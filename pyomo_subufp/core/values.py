"""The user's labels and numbers: checking them, and showing them in messages."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Iterable
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np

from .numbers import Exact, as_typed

LARGEST = 10**300  # The solver works in floats, which end at 1.8e308.


def shown(value: Any) -> str:
    """A label for a message: its `repr`, except that dates and times are written as in a table, also in a tuple."""
    if type(value) is tuple:
        return "(" + ", ".join(map(shown, value)) + "," * (len(value) == 1) + ")"
    return str(value) if isinstance(value, (date, time, timedelta, np.datetime64)) else repr(value)


def some(items: Iterable[Hashable], most: int = 8) -> str:
    """The first few items, for a message."""
    texts = [shown(item) for item in islice(items, most + 1)]
    return ", ".join(texts[:most]) + (", ..." if len(texts) > most else "")


def label(value: object) -> Any:
    """A numpy scalar as the Python value it equals; any other label as it is."""
    if type(value) in (int, str):
        return value
    return value.item() if isinstance(value, (np.number, np.str_, np.bool_)) else value


def real(value: object, what: str) -> Any:
    """Return `value` if it is a number; `what` names it in the error."""
    if value is None:
        raise ValueError(f"{what} is missing")
    if isinstance(value, bool) or not isinstance(value, (numbers.Real, Decimal)):
        raise ValueError(f"{what} must be a number, not {value!r}")
    if value != value:
        raise ValueError(f"{what} is missing (NaN)")
    size: Any = abs(value)
    if not isinstance(value, (float, np.floating)) and LARGEST < size < math.inf:
        raise ValueError(f"{what} is past the limit of {LARGEST:.0e}")
    return value


def amount(value: object, what: str) -> Exact | None:
    """A non-negative number as typed, or None if it is infinite."""
    if real(value, what) < 0:
        raise ValueError(f"{what} is negative: {value}")
    return None if value == math.inf else as_typed(value)
