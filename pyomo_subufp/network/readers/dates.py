"""Dates and times as they are written in different countries. All the cells of a timeline are read by one rule."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date, datetime, time, tzinfo
from typing import Any

from dateutil import parser, tz

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")
_IN_DIGITS = re.compile(r"(?<![\d./:-])(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?![\d:])")
_UNLIKE = datetime(2000, 1, 1), datetime(2004, 3, 3)  # what a text leaves out comes out differently under these
MONTHS = 12


def read_dates(places: Mapping[str, Callable[[], str]], dayfirst: bool | None) -> dict[str, Any]:
    """What each text means: a datetime, or a time of day. `places[text]()` says where it first stands."""
    if dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst must be True or False, not {dayfirst!r}")
    in_digits = {cell: match for cell in places if (match := _IN_DIGITS.search(cell))}
    dayfirst = _is_day_first(in_digits, places) if dayfirst is None else dayfirst
    found = {}
    for cell, place in places.items():
        match = in_digits.get(cell)
        if match and match[2] == "-" and len(match[4]) == 2:
            raise ValueError(f"{place()}: the year of {cell!r} cannot be told; write it with four digits")
        if match and int(match[3 if dayfirst else 1]) > MONTHS:
            raise ValueError(f"{place()}: {cell!r} is not a date with the {'day' if dayfirst else 'month'} first")
        try:
            found[cell] = _parsed(cell, bool(match) and dayfirst)
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{place()}: {cell!r} is neither a number nor a date ({error})") from None
    return found


def _is_day_first(cells: dict[str, re.Match[str]], places: Mapping[str, Callable[[], str]]) -> bool:
    day_first = next((cell for cell, match in cells.items() if int(match[1]) > MONTHS), None)
    month_first = next((cell for cell, match in cells.items() if int(match[3]) > MONTHS), None)
    if day_first and month_first and day_first != month_first:
        raise ValueError(
            f"{places[day_first]()}: {day_first!r} has the day first, but {month_first!r} "
            f"({places[month_first]()}) has the month first"
        )
    for cell, match in cells.items() if not day_first and not month_first else ():
        if int(match[1]) != int(match[3]) and match[2] != ".":  # nobody writes the month first with points
            raise ValueError(
                f"{places[cell]()}: the date {cell!r} is ambiguous, and no other tells whether the day or the month "
                "comes first. Pass dayfirst=True or dayfirst=False"
            )
    return not month_first


def _parsed(cell: str, dayfirst: bool) -> datetime | time:
    if _ISO.fullmatch(cell):
        with suppress(ValueError):
            return datetime.fromisoformat(cell)
    if re.match(r"\d{4}[./-](1[3-9]|[2-9]\d)[./-]", cell):
        raise ValueError("its month is past 12")
    one, other = (parser.parse(cell, default=own, dayfirst=dayfirst, tzinfos=_zone) for own in _UNLIKE)
    if one == other:
        return one
    if ":" in cell and (one.date(), other.date()) == tuple(own.date() for own in _UNLIKE):
        return one.timetz()
    raise ValueError("it lacks a day, a month or a year")


def _zone(name: str | None, offset: int | None) -> tzinfo | None:
    if name is not None and offset is None:
        raise ValueError(f"the zone {name} can mean several; write its offset, such as +01:00")
    return None if offset is None else tz.tzoffset(None, offset)


def of_one_kind(times: list[Any], from_text: bool) -> list[Any]:
    """Dates among datetimes become their midnights. Text that has only midnights gives dates."""
    stamps = [at for at in times if isinstance(at, datetime)]
    if from_text and all(at.tzinfo is None and at.time() == time() for at in stamps):
        return [at.date() if isinstance(at, datetime) else at for at in times]
    return [datetime.combine(at, time()) if stamps and type(at) is date else at for at in times]
