"""Finding our columns among the headings of a user's table."""

from __future__ import annotations

import difflib
import logging
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..graphs import some
from . import text

logger = logging.getLogger("pyomo_subufp")

Column = str | tuple[str, Hashable]  # our name; for a capacity or a demand, perhaps with a resource

_STARTS = "from,start,begin,start date,start time,starts,started,arrival,arrive,check in,checkin"
_ENDS = "to,end,finish,end date,end time,ends,ended,until,departure,depart,check out,checkout"
SYNONYMS = {
    "u": "from,source,tail,node1,node 1,from node,from bus,parent",
    "v": "to,sink,target,head,node2,node 2,to node,to bus,child",
    "time": _STARTS + ",date,day,since,valid from",
    "capacity": "cap,limit,rating,bandwidth",
    "id": "task,job,booking,request,name,reference,ref,task id,job id,jobid,booking id,request id",
    "source": _STARTS + ",origin,src",
    "sink": _ENDS + ",destination,target,dst",
    "demand": "size,load,quantity,qty,bandwidth",
    "profit": "value,revenue,price,reward,benefit,worth,income,fee,gain,utility,profits",
    "bag": "",
}
BY_RESOURCE = ("capacity", "demand")
DEFAULTS = {"id": "tasks are numbered by their rows", "profit": "every profit is 1"}
LIKE_A_BAG = re.compile(r"\b(bag|group|alternative|option)s?\b")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()


EDGES = Layout(("u", "v", "capacity"))
TASKS = Layout(("id", "source", "sink", "demand"), ("profit", "bag"))
INTERVALS = Layout(("source", "sink", "demand"), ("id", "profit", "bag"))
STEPS = Layout(("time", "capacity"))


def fold(heading: Any) -> str:
    """A heading without its case, padding and line breaks."""
    return " ".join(text.tidy(str(heading)).casefold().split())


def _words(heading: str) -> str:
    return " ".join(re.sub(r"[\W_]+", " ", heading).split())


def renamings(columns: Mapping[str, Any] | None) -> dict[Column, str]:
    """Our columns, each with the user's heading for it. The mapping may be written either way round."""
    if columns is not None and not hasattr(columns, "items"):
        raise TypeError(f"columns must be a mapping such as {{'demand': 'your heading'}}, not {columns!r}")
    given = dict(columns or {})
    if not all(name in SYNONYMS for name in given):
        names = list(given.values())
        if not all(isinstance(name, str) and name in SYNONYMS for name in names) or len(set(names)) < len(given):
            unknown = next(name for name in given if name not in SYNONYMS)
            raise ValueError(
                f"columns: {unknown!r} is none of {', '.join(SYNONYMS)}; write columns={{'demand': 'your heading'}}"
            )
        given = {name: heading for heading, name in given.items()}
    found: dict[Column, str] = {}
    for name, heading in given.items():
        if name in BY_RESOURCE and isinstance(heading, list):
            heading = dict(zip(heading, heading))
        if name in BY_RESOURCE and isinstance(heading, Mapping):
            found |= {(name, resource): fold(own) for resource, own in heading.items()}
        else:
            found[name] = fold(heading)
    return found


class Finder:
    """Looks for a layout's columns: by the user's `renamed` headings, by our names, and then by their synonyms.

    `resources` are those that are known from elsewhere, so that a column may go by their name alone.
    """

    def __init__(self, layout: Layout, renamed: dict[Column, str], resources: Sequence[Hashable] = ()) -> None:
        self._layout = layout
        self._names = layout.required + layout.optional
        self._renamed = {column: own for column, own in renamed.items() if name_of(column) in self._names}
        self._resources = resources

    def score(self, header: list[Any]) -> float:
        """The share of the required columns that a row would head."""
        found = {name_of(column) for column, places in self._candidates(header).items() if places}
        return len(found.intersection(self._layout.required)) / len(self._layout.required)

    def locate(self, where: str, header: list[Any]) -> dict[Column, int]:
        """The position of each of our columns. Warns of those left unused where a default stands in."""
        found = self._candidates(header)
        for column, places in found.items():
            name = name_of(column)
            hint = f"columns={{{name!r}: 'your heading'}}"
            if len(places) > 1 and len({fold(header[k]) for k in places}) == 1:
                raise ValueError(f"{where}: there are two columns headed {fold(header[places[0]])!r}")
            if len(places) > 1:
                raise ValueError(
                    f"{where}: any of {some(header[k] for k in places)} may be the {name}; choose with {hint}"
                )
            if not places and (name in self._layout.required or column in self._renamed):
                missing = self._renamed.get(column, column if isinstance(column, str) else f"{name}_{column[1]}")
                hint = hint if isinstance(column, str) else f"columns={{{name!r}: {{{column[1]!r}: 'your heading'}}}}"
                raise ValueError(
                    f"{where}: there is no column {missing!r} among {some(header, 12) or 'no headings'}; "
                    f"name your own with {hint}"
                )
        position = {column: places[0] for column, places in found.items() if places}
        self._warn(where, [str(h) for k, h in enumerate(header) if fold(h) and k not in position.values()], position)
        return position

    def guessed_profit(self, header: list[Any], position: dict[Column, int]) -> str | None:
        """The heading of the profit, if it is only a synonym."""
        heading = fold(header[position["profit"]]) if "profit" in position else "profit"
        return None if heading == "profit" or "profit" in self._renamed else heading

    def _candidates(self, header: list[Any]) -> dict[Column, list[int]]:
        folded = [fold(heading) for heading in header]
        found = {column: [k for k, h in enumerate(folded) if h == own] for column, own in self._renamed.items()}
        waiting = [name for name in self._names if name not in map(name_of, found)]
        for name in waiting:
            taken = name not in self._layout.required and name in self._renamed.values()
            found[name] = [k for k, h in enumerate(folded) if h == name and not taken]
        for name in waiting:
            if found[name] and not (name in BY_RESOURCE and len(self._resources) > 1):
                continue
            used = {k for column, places in found.items() for k in places if column != name}
            free = {k: h for k, h in enumerate(folded) if k not in used and h}
            by_resource = self._by_resource(name, header, free) if name in BY_RESOURCE else {}
            if len(by_resource) > 1:
                del found[name]
                found |= by_resource
                continue
            bare = {k: _words(_UNIT.sub("", h)) for k, h in free.items()}
            found[name] = (
                [k for k, h in bare.items() if h == name]
                or [k for places in by_resource.values() for k in places]
                or [k for k, h in bare.items() if h and h in SYNONYMS[name].split(",")]
            )
            if name == "profit" and len(found[name]) > 1:  # the default stands in, and its warning names them
                found[name] = []
            if name == "id" and len(found[name]) > 1:  # any of them will do, and a repeated id is refused anyway
                found[name] = [min(found[name], key=lambda k: (not bare[k].endswith("id"), k))]
        return found

    def _by_resource(self, name: str, header: list[Any], free: dict[int, str]) -> dict[Column, list[int]]:
        """Columns headed like `demand_cpu` or `CPU demand`, or by the name of a known resource."""
        pattern = re.compile(rf"{name}[\W_]+(.*?\w)\W*|(.*?\w)[\W_]+{name}", re.IGNORECASE)
        matches = {k: pattern.fullmatch(" ".join(str(header[k]).split())) for k in free}
        named = {k: match[1] or match[2] for k, match in matches.items() if match}
        found: dict[Column, list[int]] = {}
        for resource in self._resources or named.values():
            key = _words(fold(resource))
            found[name, resource] = [k for k, own in named.items() if _words(fold(own)) == key] or [
                k for k, h in free.items() if key in (_words(h), _words(_UNIT.sub("", h)))
            ]
        return found

    def _warn(self, where: str, unused: list[str], position: dict[Column, int]) -> None:
        missing = [name for name in self._layout.optional if name not in position]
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


def name_of(column: Column) -> str:
    """Our name of a column, without its resource."""
    return column if isinstance(column, str) else column[0]
