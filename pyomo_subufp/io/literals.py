"""Labels and numbers as text from which they can be read back with their types."""

from __future__ import annotations

import json
import math
import numbers
import re
import unicodedata
from collections.abc import Hashable, Iterable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ..core.numbers import Approximate, as_typed
from ..core.values import label, shown

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_FRACTION = re.compile(r"-?\d+/\d+")
_TIMES: dict[str, Any] = {"time": time.fromisoformat, "seconds": lambda seconds: timedelta(seconds=seconds)}


def are_plain_text(labels: Iterable[Hashable]) -> bool:
    """Whether all are strings that a CSV file keeps as they are."""
    return all(
        isinstance(text, str) and text and text.isprintable() and text == unicodedata.normalize("NFC", text).strip()
        for text in labels
    )


def literal(value: object) -> str:
    """A number, a date in ISO 8601, or else JSON."""
    tagged = _tagged(value)
    if isinstance(tagged, dict) and tagged.keys() & {"date", "number"}:
        return next(iter(tagged.values()))
    return json.dumps(tagged, separators=(",", ":"))


def _tagged(value: object) -> Any:
    value = float(str(value)) if isinstance(value, np.floating) else label(value)
    if value is None or isinstance(value, (bool, int, str)):
        return value
    if isinstance(value, (tuple, list)):
        return [_tagged(part) for part in value]
    if isinstance(value, np.datetime64):
        return {"datetime64": str(value)}
    if isinstance(value, (timedelta, np.timedelta64)):
        length = value if isinstance(value, timedelta) else value.astype("timedelta64[us]").item()
        return {"seconds": length / timedelta(seconds=1)}
    if isinstance(value, (date, time)) and not getattr(value, "nanosecond", 0):
        return {"time" if isinstance(value, time) else "date": value.isoformat()}
    if isinstance(value, (numbers.Real, Decimal)):
        if not math.isfinite(value):
            return {"number": str(float(value))}
        is_float = isinstance(value, Approximate) or float(value) == value
        return float(value) if is_float else {"number": str(Fraction(value))}  # type: ignore[arg-type]
    raise ValueError(f"{shown(value)} cannot be written to a file: labels may be text, numbers, times and tuples")


def from_literal(text: str) -> Any:
    """Raises `ValueError` if the text is none."""
    try:
        if _DATE.match(text):
            return _untagged({"date": text})
        if text in ("inf", "-inf") or _FRACTION.fullmatch(text):
            return _untagged({"number": text})
        return _untagged(json.loads(text))
    except (ValueError, TypeError, KeyError, ArithmeticError, RecursionError):
        raise ValueError(f"{text[:80]!r} is no number, date or label as to_csv writes them") from None


def _untagged(value: object) -> Any:
    if isinstance(value, list):
        return tuple(map(_untagged, value))
    if not isinstance(value, dict):
        return value
    ((tag, text),) = value.items()
    if tag == "date":
        return (date if _DATE.fullmatch(text) else datetime).fromisoformat(text)
    if tag == "number":
        return float(text) if text in ("inf", "-inf") else as_typed(Fraction(*map(int, text.split("/"))))
    return np.datetime64(text) if tag == "datetime64" else _TIMES[tag](text)
