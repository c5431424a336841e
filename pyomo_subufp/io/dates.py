"""Dates and times as they are written in different countries. One grammar reads them, and tells what a column holds.

A cell is split into a date, a time of day and a zone. A long table repeats its dates and zones, so those are cached.
No library does this job safely: they guess the order of day and month cell by cell, and put GMT+1 west of Greenwich.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from .numerals import readings

DAY = timedelta(days=1)
LONGEST_CELL = 120  # characters; anything longer is a note
MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
FILLERS = "st", "nd", "rd", "th", "of", "at", "on", "t"
LAST_SHORT_YEAR = 68  # as in POSIX, 68 is 2068 and 69 is 1969

_TIME_FORMS = (
    re.compile(r"(?<![\d:+\u2212-])(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?![\d:])"),  # 9:30:15.5
    re.compile(r"(?<=\dT)(\d\d)(\d\d)?(\d\d)?(?:[.,](\d+))?(?!\d)"),  # T093015
    re.compile(r"(?<![\d:./-])(\d\d?)(?:\.(\d\d))?()()(?= ?[ap]\.?m\b)", re.IGNORECASE),  # 9 am, 9.30pm
    re.compile(r"(?:^|(?<=\s))(\d\d?)(?:[h.](\d\d)|h)()()(?= [A-Z(+]|$)"),  # 9h30, 9.30, 9h
)
_MERIDIEM = re.compile(r"\s*([ap])\.?m\b\.?", re.IGNORECASE)
_OFFSET = re.compile(
    r"\(?(?<![\w/])(?:(?:UTC|GMT|UT) ?)?([+\u2212-])(\d\d?)(?::?(\d\d))?(?![\d./-])\)?"
    r"(?:\s*[(\[].*[)\]]|\s+(?-i:[A-Z]{2,5})$)?",  # Beside an offset, the zone's name says nothing more.
    re.IGNORECASE,
)
_UTC = re.compile(r"\b(Z|UTC|GMT)\b", re.IGNORECASE)
COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)")

Content = Literal["dates", "times of day", "dates with times"]
Locator = Callable[[str], str]  # says in which table and line a cell first stands


class Day(NamedTuple):
    """A date as it is written. Unless it `is_clear`, as 2030-03-04 and 4 March are, `first` may be the day."""

    year: int
    first: int
    second: int
    is_clear: bool
    has_points: bool = False


class Written(NamedTuple):
    """A cell, split. `clock` is the time since midnight."""

    day: Day | None
    clock: timedelta | None
    zone: timezone | None

    def moment(self, dayfirst: bool) -> datetime | time:
        """24:00 is the next midnight or, where there is no date, the day's last microsecond."""
        clock = self.clock or timedelta(0)
        if self.day is None:
            return (time.max if clock == DAY else (datetime.min + clock).time()).replace(tzinfo=self.zone)
        year, month, day, is_clear, _ = self.day
        month, day = (day, month) if dayfirst and not is_clear else (month, day)
        return datetime(year, month, day, tzinfo=self.zone) + clock


def split(cell: str) -> Written:
    """Raises `ValueError` with the cause if the cell is no date or time."""
    if len(cell) > LONGEST_CELL:
        raise ValueError("it is too long")
    match = next(filter(None, (form.search(cell) for form in _TIME_FORMS)), None)
    meridiem, zone, rest = _read_suffix(cell[match.end() :] if match else cell)
    day = _read_day(f"{cell[: match.start()]} {rest}" if match else rest)
    if match is None and day is None:
        raise ValueError("it lacks a day, a month or a year")
    return Written(day, _read_clock(match, meridiem) if match else None, zone)


def _read_clock(match: re.Match[str], meridiem: str) -> timedelta:
    hours, minutes, seconds, fraction = match.groups()
    hour, minute, second = int(hours), int(minutes or 0), int(seconds or 0)
    if meridiem and hour > 12:
        raise ValueError("an hour past 12 cannot have am or pm")
    hour = hour % 12 + 12 * (meridiem == "p") if meridiem else hour
    clock = timedelta(0, 3600 * hour + 60 * minute + second, int((fraction or "")[:6].ljust(6, "0")))
    if clock > DAY or max(minute, second) > 59:
        raise ValueError("there is no such time of day")
    return clock


@lru_cache(maxsize=4096)
def _read_suffix(text: str) -> tuple[str, timezone | None, str]:
    """What follows a time of day: "a" or "p" for am and pm, the offset east of Greenwich, and any other text."""
    meridiem = _MERIDIEM.match(text)
    text = text[meridiem.end() :] if meridiem else text
    zone = None
    if found := _OFFSET.search(text):
        sign, hours, minutes = found.groups()
        if int(hours) >= 24 or int(minutes or 0) >= 60:
            raise ValueError(f"{found[0].strip()} is no offset from UTC")
        zone = timezone((1 if sign == "+" else -1) * timedelta(hours=int(hours), minutes=int(minutes or 0)))
    elif found := _UTC.search(text):
        zone = timezone.utc
    return meridiem[1].lower() if meridiem else "", zone, text.replace(found[0], " ") if found else text


@lru_cache(maxsize=2**16)
def _read_day(text: str) -> Day | None:
    months = []
    for word in re.findall(r"[^\W\d_]+", text):
        start = word.lower()
        if named := [k for k, month in enumerate(MONTHS, 1) if len(start) >= 3 and month.startswith(start)]:
            months += named
        elif start not in FILLERS and not (len(start) >= 2 and any(day.startswith(start) for day in WEEKDAYS)):
            is_zone = word.isupper() and len(word) <= 5
            zone = f"the zone {word} can mean several; write its offset, such as +01:00"
            raise ValueError(zone if is_zone else f"{word!r} is no English month or weekday")
    parts = re.findall(r"\d+", text)
    if len(parts) == 1 and (compact := COMPACT_DATE.fullmatch(parts[0])):
        parts = list(compact.groups())
    if not parts and not months:
        return None
    is_year_first = len(parts[0]) == 4 if parts else False
    if len(parts) + len(months) != 3 or len(months) > 1 or not (is_year_first or len(parts[-1]) in (2, 4)):
        raise ValueError("it needs one day, one month and one year")
    year = parts.pop(0 if is_year_first else -1)
    if len(year) == 2 and "-" in text and not months:
        raise ValueError("its year cannot be told; write it with four digits")
    century = 0 if len(year) == 4 else 2000 if int(year) <= LAST_SHORT_YEAR else 1900
    first, second = *months, *map(int, parts)
    return Day(century + int(year), first, second, is_year_first or bool(months), bool(re.search(r"\d\. ?\d", text)))


def read_dates(cells: Iterable[str], locate: Locator, dayfirst: bool | None) -> dict[str, datetime | time]:
    """What each distinct cell means. All of them have the day and the month in the same order."""

    def attempt(step: Callable[..., Any], cell: str, *arguments: object) -> Any:
        try:
            return step(*arguments)
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{locate(cell)}: {cell!r} is neither a number nor a date ({error})") from None

    written: dict[str, Written] = {cell: attempt(split, cell, cell) for cell in cells}
    unclear = {cell: day for cell, (day, _, _) in written.items() if day is not None and not day.is_clear}
    dayfirst = _is_day_first(unclear, locate) if dayfirst is None else dayfirst
    for cell, day in unclear.items():
        if (day.second if dayfirst else day.first) > len(MONTHS):
            raise ValueError(f"{locate(cell)}: {cell!r} is not a date with the {'day' if dayfirst else 'month'} first")
    return {cell: attempt(parts.moment, cell, dayfirst) for cell, parts in written.items()}


def _is_day_first(days: Mapping[str, Day], locate: Locator) -> bool:
    day_first = next((cell for cell, day in days.items() if day.first > len(MONTHS)), None)
    month_first = next((cell for cell, day in days.items() if day.second > len(MONTHS)), None)
    if day_first and month_first and day_first != month_first:
        raise ValueError(
            f"{locate(day_first)}: {day_first!r} has the day first, but {month_first!r} "
            f"({locate(month_first)}) has the month first"
        )
    for cell, day in days.items() if not day_first and not month_first else ():
        if day.first != day.second and not day.has_points:  # nobody writes the month first with points
            raise ValueError(
                f"{locate(cell)}: the date {cell!r} is ambiguous, and no other tells whether the day or the month "
                "comes first. Pass dayfirst=True or dayfirst=False"
            )
    return not month_first


def half_converted(cells: Collection[object]) -> tuple[Hashable, Hashable] | None:
    """A converted date and one that was left as text, if a spreadsheet has converted just those that it could.

    One that expects the month first turns 04/03/2030 into 3 April, and leaves 25/03/2030 as text.
    """
    days = {cell: split(cell).day for cell in cells if isinstance(cell, str)}
    left = {cell: day for cell, day in days.items() if day is not None and not day.is_clear}
    if not left or any(max(day.first, day.second) <= len(MONTHS) for day in left.values()):
        return None
    converted: dict[Hashable, Any] = {cell: day[1:3] for cell, day in days.items() if day is not None and day.is_clear}
    converted |= {cell: (cell.month, cell.day) for cell in cells if isinstance(cell, date)}
    swapped = [cell for cell, (month, day) in converted.items() if month != day]
    return (swapped[0], next(iter(left))) if swapped and all(day <= 12 for _, day in converted.values()) else None


def content_of(cells: Iterable[object]) -> Content | None:
    """What more than half of the cells that are not empty hold, if that is dates or times."""
    kinds = [_content(as_text(cell)) for cell in cells if cell is not None]
    known = [kind for kind in kinds if kind is not None]
    if 2 * len(known) <= len(kinds):
        return None
    return "dates with times" if "dates with times" in known else max(known, key=known.count)


def _content(text: object) -> Content | None:
    if isinstance(text, str) and (COMPACT_DATE.fullmatch(text) or not readings(text)):
        with suppress(ValueError):
            day, clock, zone = split(text)
            return "times of day" if day is None else "dates with times" if clock or zone else "dates"
    return None


def as_text(cell: object) -> Any:
    """A date, a time of day or a time since midnight as the text that `split` reads. Other cells stay."""
    if isinstance(cell, datetime):
        return cell.date().isoformat() if cell.time() == time() and cell.tzinfo is None else cell.isoformat(" ")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return cell.isoformat() if isinstance(cell, (date, time)) else cell
