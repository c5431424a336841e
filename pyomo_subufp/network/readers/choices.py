"""The readers' argument `columns=`: where the user says that each of our columns is."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from typing import Any

from . import text

Column = str | tuple[str, Hashable]  # our name; for a capacity or a demand, perhaps with a resource

TREE_NAMES = ("u", "v", "capacity", "id", "source", "sink", "demand", "profit", "bag")
TIMELINE_NAMES = (*TREE_NAMES, "time", "until", "duration")
BY_RESOURCE = ("capacity", "demand")
TIMES = ("source", "sink", "time", "until")


@dataclass(frozen=True)
class Choice:
    """The user's `heading` for a column, folded. None switches the column off.

    If the user gave a number, it is also the `constant`, which fills the column unless a heading equals it.
    """

    heading: str | None
    constant: Any = None


def fold(heading: Any) -> str:
    """A heading without its case, padding and line breaks."""
    return " ".join(text.tidy(str(heading)).casefold().split())


def name_of(column: Column) -> str:
    """Our name of a column, without its resource."""
    return column if isinstance(column, str) else column[0]


def date_of(name: str) -> str:
    """Our name for the column with the dates that belong to a column of times of day."""
    return f"{name} date"


def read_choices(columns: Mapping[str, Any] | None, names: Sequence[str]) -> dict[Column, Choice]:
    """Check `columns=` against the `names` that a reader knows, and give a choice for each column that it mentions."""
    if columns is not None and not hasattr(columns, "items"):
        raise TypeError(f"columns must be a mapping such as {{'demand': 'your heading'}}, not {columns!r}")
    found: dict[Column, Choice] = {}
    for name, given in _by_our_names(dict(columns or {}), names).items():
        if name in BY_RESOURCE and isinstance(given, list):
            given = dict(zip(given, given))
        if name in BY_RESOURCE and isinstance(given, Mapping):
            found |= {(name, resource): _choice(heading) for resource, heading in given.items()}
        elif not isinstance(given, list):
            found[name] = _choice(given)
        elif name in TIMES and "time" in names and len(given) in (1, 2) and None not in given:
            found |= {column: Choice(fold(heading)) for column, heading in zip((name, date_of(name)), given[::-1])}
        else:
            raise ValueError(
                f"columns: {name!r} cannot be {given!r}. A list names a demand's or a capacity's resources or, on "
                "a timeline, a column of dates and a column of times of day"
            )
    return found


def named_resources(choices: Mapping[Column, Choice]) -> list[Hashable]:
    """The resources that the user's `columns` speak of."""
    return list(dict.fromkeys(column[1] for column in choices if not isinstance(column, str)))


def _by_our_names(given: dict[Any, Any], names: Sequence[str]) -> dict[str, Any]:
    """The mapping may be written either way round. `{"until": "sink"}` says that the sink is headed "until"."""
    if all(name in names and name != "until" for name in given) and given.get("duration") not in TREE_NAMES:
        return given
    values = list(given.values())
    if all(isinstance(name, str) and name in names for name in values) and len(set(values)) == len(given):
        return {name: heading for heading, name in given.items()}
    for name in given:
        if name not in names:
            raise ValueError(
                f"columns: {name!r} is none of {', '.join(names)}; write columns={{'demand': 'your heading'}}"
            )
    return given


def _choice(given: Any) -> Choice:
    is_number = isinstance(given, (numbers.Real, Decimal, timedelta)) and not isinstance(given, bool)
    return Choice(None if given is None else fold(given), given if is_number else None)
