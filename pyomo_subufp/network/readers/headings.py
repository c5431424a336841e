"""Finding our columns among the headings of a user's table."""

from __future__ import annotations

import difflib
import logging
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...core.values import some
from .choices import BY_RESOURCE, Choice, Column, date_of, fold, name_of
from .contents import Content

logger = logging.getLogger("pyomo_subufp")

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
    "profit": "value,revenue,price,reward,benefit,worth,income,fee,gain,utility,profits",
    "bag": "",
}
# Format version 1 ignored extra columns. Beside its headings, only these are guessed to be the profit.
VERSION_1_PROFITS = ("price", "revenue", "value")
DEFAULTS = {"id": "tasks are numbered by their rows", "profit": "every profit is 1"}
LIKE_A_BAG = re.compile(r"\b(bag|group|alternative|option)s?\b")
LIKE_A_TIME = re.compile(
    r"(?<!per )\b(dates?|days?|weekday|time|time ?zone|tz|timestamp|hours?|hrs|h|minutes|mins|nights)$|\bduration\b"
)
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_DATE_OR_TIME = re.compile(r"^(date|day|time|hour)( of)?\b|(date|day|time|hour|\bat|\bon)$")
_DATE_ALONE = ("date", "day", "datum", "fecha", "data", "jour", "tag")


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table. `ends` say where a row lies; on a timeline, they are its `times`.

    The columns `on_request` are read only if the user names them.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...]
    ends: tuple[str, ...]
    times: tuple[str, ...] = ()
    on_request: tuple[str, ...] = ()


EDGES = Layout(("u", "v", "capacity"), (), ("u", "v"), on_request=("length",))
TASKS = Layout(("id", "source", "sink", "demand"), ("profit", "bag"), ("source", "sink"))
INTERVALS = Layout(
    ("source", "sink", "demand"), ("id", "profit", "bag"), ("source", "sink"), ("source", "sink"), ("duration",)
)
STEPS = Layout(("time", "capacity"), ("until",), ("time",), ("time", "until"))


@dataclass
class Located:
    """Where our columns are in a table.

    Attributes
    ----------
    position, constants
        For each column, its number in the table; or else the number that stands for every row.
    guessed_profit
        The heading of the profit, if that is not "profit" and the user did not name it.
    is_version_1
        Whether the table has the headings that format version 1 required.
    """

    position: dict[Column, int] = field(default_factory=dict)
    constants: dict[Column, Any] = field(default_factory=dict)
    guessed_profit: str | None = None
    is_version_1: bool = False


def _words(heading: str) -> str:
    return " ".join(re.sub(r"[\W_]+", " ", heading).split())


def _bare(heading: str) -> str:
    """The words of a folded heading, without a unit in brackets."""
    return _words(_UNIT.sub("", heading))


class Finder:
    """Looks for a layout's columns: by the user's `choices`, by our names, and then by their synonyms.

    `resources` are those that are known from elsewhere, so that a column may go by their name alone.
    `may_be_version_1` is false if anything else that is read with this table needs a later format.
    """

    def __init__(
        self,
        layout: Layout,
        choices: dict[Column, Choice],
        resources: Sequence[Hashable] = (),
        may_be_version_1: bool = False,
    ) -> None:
        self.layout = layout = replace(
            layout, optional=(*layout.optional, *(n for n in layout.on_request if n in choices))
        )
        known = (*layout.required, *layout.optional, *map(date_of, layout.times))
        self._choices = {column: choice for column, choice in choices.items() if name_of(column) in known}
        self._off = [column for column, choice in self._choices.items() if choice.heading is None]
        self._names = [name for name in layout.required + layout.optional if name not in self._off]
        self._resources = resources
        self._may_be_version_1 = may_be_version_1 and len(resources) <= 1
        for column in self._off:
            if name_of(column) in layout.required:
                raise ValueError(
                    f"columns: {column!r} cannot be None, since it is required; give a heading or a number"
                )

    def exact_score(self, header: list[Any]) -> float:
        """The share of the required columns that a row would head with our own names, or with those of `choices`."""
        wanted = {self._choices.get(name, Choice(name)).heading for name in self.layout.required}
        return len(wanted.intersection(map(fold, header))) / len(wanted)

    def score(self, header: list[Any]) -> float:
        """The same, with synonyms and constants."""
        candidates = self._candidates(header, [None] * len(header))
        found = {name_of(column) for column, places in candidates.items() if places or self._has_constant(column)}
        return len(found.intersection(self.layout.required)) / len(self.layout.required)

    def locate(self, where: str, header: list[Any], contents: list[Content | None]) -> Located:
        """Find our columns, given the `contents` of each column. Warns of unused columns that may matter."""
        located = Located(is_version_1=self._is_version_1(header))
        for column, places in self._candidates(header, contents).items():
            if len(places) == 1:
                located.position[column] = places[0]
            elif not places and self._has_constant(column):
                located.constants[column] = self._choices[column].constant
            elif places or name_of(column) in self.layout.required or column in self._choices:
                raise ValueError(f"{where}: {self._complaint(column, header, places)}")
        if "profit" in located.position and "profit" not in self._choices:
            heading = fold(header[located.position["profit"]])
            located.guessed_profit = None if heading == "profit" else heading
        unused = [k for k, heading in enumerate(header) if fold(heading) and k not in located.position.values()]
        self._warn_of_lookalikes(where, [str(header[k]) for k in unused], [*located.position, *located.constants])
        self._warn_of_times(where, {str(header[k]): contents[k] for k in unused})
        return located

    def _has_constant(self, column: Column) -> bool:
        return column in self._choices and self._choices[column].constant is not None

    def _is_version_1(self, header: list[Any]) -> bool:
        return self._may_be_version_1 and self.exact_score(header) == 1

    def _complaint(self, column: Column, header: list[Any], places: list[int]) -> str:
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
        missing = self._choices[column].heading if column in self._choices else missing
        hint += ", or pass columns={'demand': 1} if each row takes one unit" * (column == "demand")
        return f"there is no column {missing!r} among {some(header, 12) or 'no headings'}; name your own with {hint}"

    def _candidates(self, header: list[Any], contents: list[Content | None]) -> dict[Column, list[int]]:
        """For each of our columns, the positions that it may have."""
        folded = [fold(heading) for heading in header]
        chosen = {column: choice.heading for column, choice in self._choices.items() if column not in self._off}
        found = {column: [k for k, h in enumerate(folded) if h == wanted] for column, wanted in chosen.items()}
        waiting = [name for name in self._names if name not in map(name_of, found)]
        for name in waiting:
            taken = name not in self.layout.required and name in chosen.values()
            found[name] = [k for k, h in enumerate(folded) if h == name and not taken]

        def free_for(name: str) -> dict[int, str]:
            used = {k for column, places in found.items() for k in places if column != name}
            return {k: h for k, h in enumerate(folded) if k not in used and h}

        for name in waiting:
            if found[name] and not (name in BY_RESOURCE and len(self._resources) > 1):
                continue
            free = free_for(name)
            by_resource = self._by_resource(name, header, free) if name in BY_RESOURCE else {}
            if len(by_resource) > 1:
                del found[name]
                found |= by_resource
            else:
                found[name] = self._guess(name, free, by_resource, self._is_version_1(header))
        for name in self.layout.times:
            if name in waiting:
                found |= self._date_and_time(name, found, free_for(name), contents)
        if "until" in waiting and len(found["until"]) > 1:  # it is optional, and the warning of unused times names them
            found["until"] = []
        return found

    def _guess(
        self, name: str, free: dict[int, str], by_resource: dict[Column, list[int]], is_version_1: bool
    ) -> list[int]:
        """The `free` columns that are headed like `name`: with a unit, with a resource, or by a synonym."""
        if is_version_1 and name != "profit":
            return []
        synonyms = VERSION_1_PROFITS if is_version_1 else SYNONYMS[name].split(",")
        bare = {k: _bare(heading) for k, heading in free.items()}
        places = (
            [k for k, h in bare.items() if h == name]
            or [k for places in by_resource.values() for k in places]
            or [k for k, h in bare.items() if h and h in synonyms]
        )
        if name == "profit" and len(places) > 1:  # the default stands in, and its warning names them
            return []
        if name == "id" and len(places) > 1:  # any of them will do, and a repeated id is refused anyway
            return [min(places, key=lambda k: (not bare[k].endswith("id"), k))]
        return places

    def _date_and_time(
        self, name: str, found: dict[Column, list[int]], free: dict[int, str], contents: list[Content | None]
    ) -> dict[Column, list[int]]:
        """Pair columns such as "Start date" and "Start time", or a "Date" with a "Start" that has only times of day.

        An end that has no dates of its own takes those of the start.
        """
        stems = {name, *SYNONYMS[name].split(","), *[""] * (name == "time")}
        related = [k for k, h in free.items() if k in found[name] or _DATE_OR_TIME.sub("", _bare(h)).strip() in stems]
        times = [k for k in related if contents[k] == "times of day"]
        dates = [k for k in related if contents[k] == "dates"]
        if len(times) != 1 or not set(found[name]) <= {*times, *dates}:
            return {name: found[name] or [k for k in related if contents[k] != "times of day"] or times}
        dates = dates or found.get(date_of(self.layout.times[0]), [])
        dates = dates or [k for k, h in free.items() if _bare(h) in _DATE_ALONE and contents[k] == "dates"]
        return {name: times, date_of(name): dates} if len(dates) == 1 else {name: found[name] or times}

    def _by_resource(self, name: str, header: list[Any], free: dict[int, str]) -> dict[Column, list[int]]:
        """Columns headed like `demand_cpu` or `CPU demand`, or by the name of a known resource."""
        pattern = re.compile(rf"{name}[\W_]+(.*?\w)\W*|(.*?\w)[\W_]+{name}", re.IGNORECASE)
        matches = {k: pattern.fullmatch(" ".join(str(header[k]).split())) for k in free}
        named = {k: match[1] or match[2] for k, match in matches.items() if match}
        found: dict[Column, list[int]] = {}
        for resource in self._resources or named.values():
            key = _words(fold(resource))
            found[name, resource] = [k for k, suffix in named.items() if _words(fold(suffix)) == key] or [
                k for k, h in free.items() if key in (_words(h), _bare(h))
            ]
        return found

    def _warn_of_lookalikes(self, where: str, unused: list[str], found: list[Column]) -> None:
        """Name the unused columns if a default stands in, and any that is headed much like one of ours."""
        missing = [name for name in self._names if name in self.layout.optional and name not in found]
        if unused and (defaults := [name for name in missing if name in DEFAULTS]):
            logger.warning(
                "%s: there is no column %s, so %s, and these are not used: %s. Pass columns={%r: %r} to use one",
                where, " or ".join(map(repr, defaults)), " and ".join(DEFAULTS[name] for name in defaults),
                some(unused, 20), defaults[-1], unused[0],
            )  # fmt: skip
        for heading in map(fold, unused):
            for name in self._names:
                is_like: Any = name in _words(heading).split() or difflib.get_close_matches(name, [heading], 1, 0.8)
                is_like = is_like or heading.startswith(name) or (name == "bag" and LIKE_A_BAG.search(_words(heading)))
                if is_like and name != "id" and (name in missing or name in BY_RESOURCE):
                    logger.warning(
                        "%s: the column %r is ignored; pass columns={%r: %r} to use it", where, heading, name, heading
                    )

    def _warn_of_times(self, where: str, unused: dict[str, Content | None]) -> None:
        """Name the unused columns that hold dates, times or durations: without them, tasks may clash or not."""
        listed = [
            f"{heading!r} ({content})" if content else repr(heading)
            for heading, content in unused.items()
            if content or any(LIKE_A_TIME.search(words(fold(heading))) for words in (_words, _bare))
        ]
        if listed:
            hint = "A tree has no times; Instance.from_intervals reads a timeline"
            if self.layout.times:
                hint = f"To join two, pass columns={{{self.layout.times[0]!r}: ['your date', 'your time of day']}}"
                hint += ". For tasks that can start later, columns={'duration': ...}" * (
                    "duration" in self.layout.on_request
                )
            logger.warning("%s: these dates, times or durations are not used: %s. %s", where, ", ".join(listed), hint)
