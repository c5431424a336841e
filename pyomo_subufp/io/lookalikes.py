"""Unused columns that are headed much like a profit or a bag. Leaving out the wrong one would change the result."""

from __future__ import annotations

import difflib
import logging
import re
from collections.abc import Collection, Hashable, Mapping

from ..core.values import some
from .arguments import fold
from .dates import content_of
from .headings import bare, words_of
from .numerals import readings

logger = logging.getLogger("pyomo_subufp")

PROFITS = "profit profits value revenue price reward benefit worth income fee gain utility".split()  # noqa: SIM905
BAG = re.compile(r"\b(bag|group|alternative|option)s?\b")
DURATION = re.compile(r"\bduration\b")
ZONE = re.compile(r"\b(time ?zone|tz)\b")
DIRECTION = re.compile(r"\b(one ?way|(uni|bi)?direct(ed|ion|ional))\b")


def is_like(pattern: re.Pattern[str], heading: object) -> bool:
    return pattern.search(words_of(fold(heading))) is not None


def is_like_profit(heading: object) -> bool:
    words = words_of(fold(heading)).split()
    return not set(words).isdisjoint(PROFITS) or bool(difflib.get_close_matches("profit", words, 1, 0.8))


def may_matter(heading: object, missing: Collection[str]) -> bool:
    """Whether an unused column has to be read to its end, if the table lacks these of our columns."""
    patterns = [DURATION, ZONE, DIRECTION, BAG] if "bag" in missing else [DURATION, ZONE, DIRECTION]
    return ("profit" in missing and is_like_profit(heading)) or any(is_like(pattern, heading) for pattern in patterns)


def profit_among(where: str, header: list[Hashable], unused: Mapping[int, list[object]]) -> int | None:
    """The position of the profit, in a table that has no column of that name. A column without a digit is none."""
    like = [
        k
        for k, cells in unused.items()
        if is_like_profit(header[k])
        and any(re.search(r"\d", str(cell)) for cell in cells)
        and not content_of(cells[:200])
    ]
    like = [k for k in like if bare(fold(header[k])) == "profit"] or like
    if len(like) == 1 and bare(fold(header[like[0]])) in PROFITS:
        return like[0]
    if like:
        raise ValueError(
            f"{where}: {'any of ' * (len(like) > 1)}{some(header[k] for k in like)} may be the profit. Choose with "
            f"columns={{'profit': {header[like[0]]!r}}}, or pass columns={{'profit': None}} for a profit of 1 each"
        )
    if numeric := [header[k] for k, cells in unused.items() if cells and all(readings(str(cell)) for cell in cells)]:
        logger.warning(
            "%s: no column is headed like a profit, so every profit is 1. To use one of %s, pass columns={%r: %r}",
            where, some(numeric), "profit", numeric[0],
        )  # fmt: skip
    return None


def check_no_bag(where: str, header: list[Hashable], unused: Mapping[int, list[object]]) -> None:
    """Refuse a column that is headed like a bag, and that would put two tasks into one."""
    for k, cells in unused.items():
        names = [str(cell) for cell in cells if cell is not None]
        if is_like(BAG, header[k]) and len(set(names)) < len(names):
            raise ValueError(
                f"{where}: the column {header[k]!r} may name bags, of whose tasks at most one is accepted. Pass "
                f"columns={{'bag': {header[k]!r}}} if it does, or columns={{'bag': None}} if not"
            )
