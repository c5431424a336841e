"""Dates and times as they are written in different countries. All the cells of a timeline are read by one rule.

A cell is split into a date, a time of day and a zone. A long table repeats its dates and zones, so each distinct one
is parsed once, and only the time of day is read for every cell.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime, time, timedelta, timezone
from functools import lru_cache
from typing import Any, NamedTuple

from dateutil import parser

MONTHS = 12
DAY = timedelta(days=1)

_YEAR_FIRST = re.compile(r"(\d{4})([./-])(\d\d?)\2(\d\d?)")
_YEAR_LAST = re.compile(r"(?<![\d./:-])(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?![\d:])")
_TIME_FORMS = (
    re.compile(r"(?<![\d:+\u2212-])(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?![\d:])"),  # 9:30:15.5
    re.compile(r"(?<=\dT)(\d\d)(\d\d)(\d\d)?(?:[.,](\d+))?(?!\d)"),  # T093015
    re.compile(r"(?<![\d:./-])(\d\d?)(?:\.(\d\d))?()()(?= ?[ap]\.?m\b)", re.IGNORECASE),  # 9 am, 9.30pm
    re.compile(r"(?:^|(?<=\s))(\d\d?)[h.](\d\d)()()(?= [A-Z(+]|$)"),  # 9h30, 9.30
)
_MERIDIEM = re.compile(r"\s*([ap])\.?m\b\.?", re.IGNORECASE)
_OFFSET = re.compile(
    r"\(?(?<![\w/])(?:(?:UTC|GMT|UT) ?)?([+\u2212-])(\d\d?)(?::?(\d\d))?(?![\d./-])\)?(?:\s*[(\[].*[)\]])?",
    re.IGNORECASE,
)
_CALENDAR_WORDS = "|".join(names[0].upper() for names in (*parser.parserinfo.MONTHS, *parser.parserinfo.WEEKDAYS))
_ZONE_NAME = re.compile(rf"(?:^| )(?!{_CALENDAR_WORDS})([A-Z]{{1,5}}\b\S*)")
_UNLIKE = datetime(2000, 1, 1), datetime(2004, 3, 3)  # what a text leaves out comes out differently under these

Locator = Callable[[str], str]  # says in which table and line a cell first stands


class _Suffix(NamedTuple):
    """What follows a time of day: "a" or "p" for am and pm, the offset from UTC, and any other text."""

    meridiem: str
    zone: timezone | None
    rest: str


class _Parts(NamedTuple):
    """A cell, split. `clock` is the text of its hour, minute, second and fraction, if it has a time of day."""

    date_text: str
    clock: tuple[str | None, ...] | None
    suffix: _Suffix


def read_dates(cells: Iterable[str], locate: Locator, dayfirst: bool | None) -> dict[str, Any]:
    """What each distinct cell means: a datetime, or a time of day."""
    if dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst must be True or False, not {dayfirst!r}")
    parts = {}
    examples: dict[str, str] = {}  # for each distinct date, the first cell that has it
    found: dict[str, Any] = {}
    days: dict[tuple[str, bool, bool], datetime | time] = {}
    for cell in cells:
        try:
            parts[cell] = split = _split(cell)
        except ValueError as error:
            raise _unreadable(cell, locate, error) from None
        examples.setdefault(split.date_text, cell)
    dayfirst = _settle_order(examples, locate, dayfirst)
    for cell, (date_text, clock, suffix) in parts.items():
        try:
            key = date_text, clock is not None, suffix.zone is not None
            if key not in days:
                days[key] = _parse_day(*key, dayfirst)
            found[cell] = _at_time(days[key], clock, suffix)
        except (ValueError, OverflowError) as error:
            raise _unreadable(cell, locate, error) from None
    return found


def _unreadable(cell: str, locate: Locator, error: Exception) -> ValueError:
    return ValueError(f"{locate(cell)}: {cell!r} is neither a number nor a date ({error})")


def _split(cell: str) -> _Parts:
    for form in _TIME_FORMS:
        if match := form.search(cell):
            suffix = _read_suffix(cell[match.end() :])
            before = cell[: match.start()]
            before = before[:-1] if before[-1:] == "T" and not before[-2:-1].isalpha() else before
            return _Parts(f"{before} {suffix.rest}".strip(), match.groups(), suffix)
    suffix = _read_suffix(cell)  # dateutil reads any rarer form of a time, but not its offset
    return _Parts(suffix.rest, None, suffix)


@lru_cache(maxsize=4096)
def _read_suffix(text: str) -> _Suffix:
    """`GMT+1` is one hour east of Greenwich, as people and browsers write it. dateutil would read it as west."""
    meridiem = _MERIDIEM.match(text)
    text = text[meridiem.end() :] if meridiem else text
    zone = None
    if offset := _OFFSET.search(text):
        sign, hours, minutes = offset.groups()
        if int(hours) >= 24 or int(minutes or 0) >= 60:
            raise ValueError(f"{offset[0].strip()} is no offset from UTC")
        zone = timezone((1 if sign == "+" else -1) * timedelta(hours=int(hours), minutes=int(minutes or 0)))
        text = text[: offset.start()] + text[offset.end() :]
    elif text.strip(" ()").upper() in ("Z", "UTC", "GMT"):
        zone, text = timezone.utc, ""
    return _Suffix(meridiem[1].lower() if meridiem else "", zone, text.strip())


def _settle_order(examples: Mapping[str, str], locate: Locator, dayfirst: bool | None) -> bool:
    """Whether the day comes first in dates such as 01/02/2030, after checking that all dates agree."""
    matches = {cell: match for text, cell in examples.items() if (match := _YEAR_LAST.search(text))}
    dayfirst = _is_day_first(matches, locate) if dayfirst is None else dayfirst
    for cell, match in matches.items():
        if match[2] == "-" and len(match[4]) == 2:
            raise ValueError(f"{locate(cell)}: the year of {cell!r} cannot be told; write it with four digits")
        if int(match[3 if dayfirst else 1]) > MONTHS:
            raise ValueError(f"{locate(cell)}: {cell!r} is not a date with the {'day' if dayfirst else 'month'} first")
    return dayfirst


def _is_day_first(cells: dict[str, re.Match[str]], locate: Locator) -> bool:
    day_first = next((cell for cell, match in cells.items() if int(match[1]) > MONTHS), None)
    month_first = next((cell for cell, match in cells.items() if int(match[3]) > MONTHS), None)
    if day_first and month_first and day_first != month_first:
        raise ValueError(
            f"{locate(day_first)}: {day_first!r} has the day first, but {month_first!r} "
            f"({locate(month_first)}) has the month first"
        )
    for cell, match in cells.items() if not day_first and not month_first else ():
        if int(match[1]) != int(match[3]) and match[2] != ".":  # nobody writes the month first with points
            raise ValueError(
                f"{locate(cell)}: the date {cell!r} is ambiguous, and no other tells whether the day or the month "
                "comes first. Pass dayfirst=True or dayfirst=False"
            )
    return not month_first


def _parse_day(text: str, has_clock: bool, has_offset: bool, dayfirst: bool) -> datetime | time:
    """The midnight of a cell without its time of day; or midnight as a `time`, if the cell has no date."""
    if match := _YEAR_FIRST.fullmatch(text):
        return datetime(int(match[1]), int(match[3]), int(match[4]))
    match = _YEAR_LAST.search(text)
    if match and match[0] == text and len(match[4]) == 4:
        return datetime(int(match[4]), int(match[3 if dayfirst else 1]), int(match[1 if dayfirst else 3]))
    if re.match(r"\d{4}[./-](1[3-9]|[2-9]\d)[./-]", text):
        raise ValueError("its month is past 12")
    if has_clock:  # dateutil takes a word for a zone only after a time, and beside an offset its name says nothing
        name = _ZONE_NAME.search(text)
        text = f"{text[: name.start()]} {text[name.end() :]} 00:00 {name[1]}" if name else f"{text} 00:00"
    zones = (lambda name, offset: None) if has_offset else _named_zone
    one, other = (
        parser.parse(text, default=default, dayfirst=bool(match) and dayfirst, tzinfos=zones) for default in _UNLIKE
    )
    if one == other:
        return one
    if (
        (has_clock or has_offset or ":" in text)
        and text
        and (one.date(), other.date()) == tuple(default.date() for default in _UNLIKE)
    ):
        return one.timetz()
    raise ValueError("it lacks a day, a month or a year")


def _named_zone(name: str | None, offset: int | None) -> timezone | None:
    if name is not None and (offset is None or name.upper() not in ("Z", "UTC", "GMT")):
        raise ValueError(f"the zone {name} can mean several; write its offset, such as +01:00")
    return None if offset is None else timezone(timedelta(seconds=offset))


def _at_time(day: datetime | time, clock: tuple[str | None, ...] | None, suffix: _Suffix) -> datetime | time:
    """A day at a time of day. 24:00 is the next midnight or, where there is no date, the day's last microsecond."""
    zone = suffix.zone or day.tzinfo
    if clock is None:
        return day.replace(tzinfo=zone)
    hour, minute, second = int(clock[0] or 0), int(clock[1] or 0), int(clock[2] or 0)
    microsecond = int(clock[3][:6].ljust(6, "0")) if clock[3] else 0
    if suffix.meridiem:
        if hour > 12:
            raise ValueError("an hour past 12 cannot have am or pm")
        hour = hour % 12 + 12 * (suffix.meridiem == "p")
    is_end_of_day = hour == 24 and not (minute or second or microsecond)
    if isinstance(day, time):
        return time.max.replace(tzinfo=zone) if is_end_of_day else time(hour, minute, second, microsecond, zone)
    if is_end_of_day:
        return day.replace(tzinfo=zone) + DAY
    return datetime(day.year, day.month, day.day, hour, minute, second, microsecond, zone)


def of_one_kind(times: list[Any], from_text: bool) -> list[Any]:
    """Dates among datetimes become their midnights. Text that has only midnights gives dates."""
    stamps = [at for at in times if isinstance(at, datetime)]
    if from_text and all(at.tzinfo is None and at.time() == time() for at in stamps):
        return [at.date() if isinstance(at, datetime) else at for at in times]
    return [datetime.combine(at, time()) if stamps and type(at) is date else at for at in times]


def as_text(cell: Any) -> Any:
    """A date, a time of day or a time since midnight as the text that `read_dates` reads. Other cells stay."""
    if isinstance(cell, datetime):
        return cell.date().isoformat() if cell.time() == time() and cell.tzinfo is None else cell.isoformat(" ")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return cell.isoformat() if isinstance(cell, (date, time)) else cell
