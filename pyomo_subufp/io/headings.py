"""Finding our columns among the headings of a user's table."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from ..core.values import some
from .arguments import BY_RESOURCE, Choice, Column, date_of, fold, name_of
from .dates import Content
from .units import IN_BRACKETS

_STARTS = "from,start,begin,start date,start time,starts,started,arrival,arrive,check in,checkin"
_ENDS = "to,end,finish,end date,end time,ends,ended,until,departure,depart,check out,checkout"
SYNONYMS = {
    "u": "from,source,tail,node1,node 1,from node,from bus,parent",
    "v": "to,sink,target,head,node2,node 2,to node,to bus,child",
    "time": _STARTS + ",date,day,since,valid from",
    "until": _ENDS + ",till,through,valid to,valid until",
    "capacity": "cap,limit,rating,bandwidth",
    "id": "task,job,booking,request,name,reference,ref,task id,job id,jobid,booking id,request id",
    "source": _STARTS + ",origin,src",
    "sink": _ENDS + ",destination,target,dst",
    "demand": "size,load,quantity,qty,bandwidth",
}
_DATE_OR_TIME = re.compile(r"^(date|day|time|hour)( of)?\b|(date|day|time|hour|\bat|\bon)$")
_DATE_ALONE = ("date", "day", "datum", "fecha", "data", "jour", "tag")


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table. `ends` say where a row lies; on a timeline, they are its `times`.

    The columns `on_request` are read only if the user names them. A row that has one of the headings `foreign` heads
    another kind of table.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...]
    ends: tuple[str, ...]
    times: tuple[str, ...] = ()
    on_request: tuple[str, ...] = ()
    foreign: tuple[str, ...] = ()


EDGES = Layout(("u", "v", "capacity"), (), ("u", "v"), on_request=("length", "risks"), foreign=("demand",))
TASKS = Layout(("source", "sink", "demand"), ("id", "profit", "bag"), ("source", "sink"), foreign=("capacity",))
INTERVALS = replace(TASKS, times=("source", "sink"), on_request=("duration",))
STEPS = Layout(("time", "capacity"), ("until",), ("time",), ("time", "until"), foreign=("demand",))


def words_of(heading: str) -> str:
    return " ".join(re.sub(r"[\W_]+", " ", heading).split())


def bare(heading: str) -> str:
    """The words of a folded heading, without a unit in brackets."""
    return words_of(IN_BRACKETS.sub("", heading))


class Finder:
    """Looks for a layout's columns: by the user's `choices`, by our names, and then by their synonyms.

    `resources` are those that are known from elsewhere, so that a column may go by their name alone.
    A profit or a bag under another heading than ours is left to `lookalikes`, since its cells have a say too.
    """

    def __init__(self, layout: Layout, choices: dict[Column, Choice], resources: Sequence[Hashable] = ()) -> None:
        self.layout = layout = replace(
            layout, optional=(*layout.optional, *(n for n in layout.on_request if n in choices))
        )
        known = (*layout.required, *layout.optional, *map(date_of, layout.times))
        self.choices = {column: choice for column, choice in choices.items() if name_of(column) in known}
        self._off = [column for column, choice in self.choices.items() if choice.heading is None]
        self._names = [name for name in layout.required + layout.optional if name not in self._off]
        self.resources = resources
        for column in self._off:
            if name_of(column) in layout.required:
                raise ValueError(
                    f"columns: {column!r} cannot be None, since it is required; give a heading or a number"
                )

    def exact_score(self, header: list[object]) -> float:
        """The share of the required columns that a row would head with our own names, or with those of `choices`."""
        wanted = {self.choices.get(name, Choice(name)).heading for name in self.layout.required}
        return len(wanted.intersection(map(fold, header))) / len(wanted)

    def score(self, header: list[object]) -> float:
        """The same, with synonyms and constants."""
        candidates = self._candidates(header, [None] * len(header))
        found = {name_of(column) for column, places in candidates.items() if places or column in self.constants}
        is_foreign = self.exact_score(header) < 1 and any(bare(fold(cell)) in self.layout.foreign for cell in header)
        return (len(found.intersection(self.layout.required)) - is_foreign / 2) / len(self.layout.required)

    @property
    def constants(self) -> dict[Column, object]:
        """The numbers that the user gave in place of headings."""
        return {column: choice.constant for column, choice in self.choices.items() if choice.constant is not None}

    def locate(self, where: str, header: list[Hashable], contents: list[Content | None]) -> dict[Column, int]:
        """The position of each of our columns that the table has, given what each of its columns holds."""
        position = {}
        for column, places in self._candidates(header, contents).items():
            is_needed = name_of(column) in self.layout.required or column in self.choices
            if len(places) == 1:
                position[column] = places[0]
            elif places or (is_needed and column not in self.constants):
                raise ValueError(f"{where}: {self._complaint(column, header, places)}")
        return position

    def _complaint(self, column: Column, header: list[Hashable], places: list[int]) -> str:
        """Why a column cannot be told: there are several `places` for it, or none."""
        name = name_of(column).removesuffix(date_of(""))
        hint = f"columns={{{name!r}: 'your heading'}}"
        if places and len({fold(header[k]) for k in places}) == 1:
            return f"there are two columns headed {fold(header[places[0]])!r}"
        if places:
            return f"any of {some(header[k] for k in places)} may be the {name}; choose with {hint}"
        missing: str | None = name
        if not isinstance(column, str):
            missing, hint = f"{name}_{column[1]}", f"columns={{{name!r}: {{{column[1]!r}: 'your heading'}}}}"
        missing = self.choices[column].heading if column in self.choices else missing
        hint += ", or pass columns={'demand': 1} if each row takes one unit" * (column == "demand")
        return f"there is no column {missing!r} among {some(header, 12) or 'no headings'}; name your own with {hint}"

    def _candidates(self, header: list[object], contents: list[Content | None]) -> dict[Column, list[int]]:
        """For each of our columns, the positions that it may have."""
        folded = [fold(heading) for heading in header]
        chosen = {column: choice.heading for column, choice in self.choices.items() if column not in self._off}
        found = {column: [k for k, h in enumerate(folded) if h == wanted] for column, wanted in chosen.items()}
        waiting = [name for name in self._names if name not in map(name_of, found)]
        for name in waiting:
            taken = name not in self.layout.required and name in chosen.values()
            found[name] = [k for k, h in enumerate(folded) if h == name and not taken]

        def free_for(name: str) -> dict[int, str]:
            used = {k for column, places in found.items() for k in places if column != name}
            return {k: h for k, h in enumerate(folded) if k not in used and h}

        for name in (name for name in waiting if name in SYNONYMS):
            if found[name] and not (name in BY_RESOURCE and len(self.resources) > 1):
                continue
            free = free_for(name)
            by_resource = self._by_resource(name, header, free) if name in BY_RESOURCE else {}
            if len(by_resource) > 1:
                del found[name]
                found |= by_resource
            else:
                found[name] = self._guess(name, free, by_resource)
        for name in self.layout.times:
            if name in waiting:
                found |= self._date_and_time(name, found, free_for(name), contents)
        return found

    def _guess(self, name: str, free: dict[int, str], by_resource: dict[Column, list[int]]) -> list[int]:
        """The `free` columns that are headed like `name`: with a unit, with a resource, or by a synonym."""
        words = {k: bare(heading) for k, heading in free.items()}
        synonyms = [k for k, h in words.items() if h in SYNONYMS[name].split(",")]
        places = [k for k, h in words.items() if h == name] or [*chain(*by_resource.values()), *synonyms]
        if name == "id" and len(places) > 1:  # any of them will do, and a repeated id is refused anyway
            return [min(places, key=lambda k: (not words[k].endswith("id"), k))]
        return places

    def _date_and_time(
        self, name: str, found: dict[Column, list[int]], free: dict[int, str], contents: list[Content | None]
    ) -> dict[Column, list[int]]:
        """Pair columns such as "Start date" and "Start time", or a "Date" with a "Start" that has only times of day.

        An end that has no dates of its own takes those of the start.
        """
        stems = {name, *SYNONYMS[name].split(","), *[""] * (name == "time")}
        related = [k for k, h in free.items() if k in found[name] or _DATE_OR_TIME.sub("", bare(h)).strip() in stems]
        times = [k for k in related if contents[k] == "times of day"]
        dates = [k for k in related if contents[k] == "dates"]
        if len(times) != 1 or not set(found[name]) <= {*times, *dates}:
            return {name: found[name] or [k for k in related if contents[k] != "times of day"] or times}
        dates = dates or found.get(date_of(self.layout.times[0]), [])
        dates = dates or [k for k, h in free.items() if bare(h) in _DATE_ALONE and contents[k] == "dates"]
        return {name: times, date_of(name): dates} if len(dates) == 1 else {name: found[name] or times}

    def _by_resource(self, name: str, header: list[object], free: dict[int, str]) -> dict[Column, list[int]]:
        """Columns headed like `demand_cpu` or `CPU demand`, or by the name of a known resource."""
        named = {k: suffix for k in free if (suffix := resource_in(name, header[k]))}
        found: dict[Column, list[int]] = {}
        for resource in self.resources or named.values():
            key = words_of(fold(resource))
            found[name, resource] = [k for k, suffix in named.items() if words_of(fold(suffix)) == key] or [
                k for k, h in free.items() if key in (words_of(h), bare(h))
            ]
        return found


def resource_in(name: str, heading: object) -> str | None:
    """The `ram` of `demand_ram`, `Demand (ram)` or `RAM demand (GB)`, where `name` is `demand`."""
    text = " ".join(str(heading).split())
    pattern = re.compile(rf"{name}[\W_]+(.*?\w)\W*|(.*?\w)[\W_]+{name}", re.IGNORECASE)
    match = pattern.fullmatch(IN_BRACKETS.sub("", text)) or pattern.fullmatch(text)
    return (match[1] or match[2]) if match else None
