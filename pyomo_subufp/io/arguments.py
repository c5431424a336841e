"""The readers' arguments, such as `columns=`."""

from __future__ import annotations

import numbers
import unicodedata
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from typing import Any

from .delimited import tidy

Column = str | tuple[str, Hashable]  # our name; for a capacity or a demand, perhaps with a resource

TREE_NAMES = ("u", "v", "capacity", "id", "source", "sink", "demand", "profit", "bag")
TIMELINE_NAMES = (*TREE_NAMES, "time", "until", "duration")
BY_RESOURCE = ("capacity", "demand")
TIMES = ("source", "sink", "time", "until")
DOUBTS = ("units", "labels", "times", "cells")


@dataclass(frozen=True)
class Choice:
    """The user's `heading` for a column, folded. None switches the column off.

    If the user gave a number, it is also the `constant`, which fills the column unless a heading equals it.
    """

    heading: str | None
    constant: Any = None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What the user has settled about the tables. `Instance.from_csv` describes each field."""

    columns: Mapping[str, object] | None = None
    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    sheet: str | Collection[str] | None = None
    as_written: str | Collection[str] = ()

    def __post_init__(self) -> None:
        if self.columns is not None and not hasattr(self.columns, "items"):
            raise TypeError(f"columns must be a mapping such as {{'demand': 'your heading'}}, not {self.columns!r}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.dayfirst not in (None, True, False):
            raise ValueError(f"dayfirst must be True or False, not {self.dayfirst!r}")
        if not set(listed(self.as_written)) <= set(DOUBTS):
            raise ValueError(f"as_written takes one or several of {DOUBTS}, not {self.as_written!r}")

    def doubts(self, what: str) -> bool:
        """Whether one of the `DOUBTS` is still open, since the user has not said to take the table as it is written."""
        return what not in listed(self.as_written)

    def choices(self, names: Sequence[str]) -> dict[Column, Choice]:
        """Check `columns=` against the `names` that a reader knows, and give a choice for each column in it."""
        found: dict[Column, Choice] = {}
        for name, given in dict(self.columns or {}).items():
            if name not in names:
                raise ValueError(
                    f"columns: {name!r} is none of {', '.join(names)}; write columns={{'demand': 'your heading'}}"
                )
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


def listed(given: object) -> list[Hashable]:
    """An argument that is one value or several."""
    return list(given) if isinstance(given, Collection) and not isinstance(given, str) else [given]


def fold(heading: Any) -> str:
    """A heading without its case, padding and line breaks."""
    return " ".join(tidy(unicodedata.normalize("NFKC", str(heading))).casefold().split())


def name_of(column: Column) -> str:
    """Our name of a column, without its resource."""
    return column if isinstance(column, str) else column[0]


def date_of(name: str) -> str:
    """Our name for the column with the dates that belong to a column of times of day."""
    return f"{name} date"


def resources_in(columns: Collection[Column]) -> list[Hashable]:
    return list(dict.fromkeys(column[1] for column in columns if not isinstance(column, str)))


def _choice(given: object) -> Choice:
    is_number = isinstance(given, (numbers.Real, Decimal, timedelta)) and not isinstance(given, bool)
    return Choice(None if given is None else fold(given), given if is_number else None)
