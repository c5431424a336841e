"""The units that headings name, as in `Capacity (Mbit/s)` or `demand_kw`, and the factors between them."""

from __future__ import annotations

import re
import unicodedata
from fractions import Fraction

SECONDS = {
    name: Fraction(seconds)
    for names, seconds in (
        ("w wk wks week weeks", 604_800),
        ("d day days night nights", 86_400),
        ("h hr hrs hour hours", 3600),
        ("m min mins minute minutes", 60),
        ("s sec secs second seconds", 1),
        ("ms millisecond milliseconds", "1e-3"),
        ("us \u03bcs microsecond microseconds", "1e-6"),
        ("ns nanosecond nanoseconds", "1e-9"),
    )
    for name in names.split()
}
_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12, "P": 10**15, "g": 10**9, "t": 10**12}
_PREFIXES |= {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40}
_FRACTIONS = {"c": 10**2, "m": 10**3, "\u03bc": 10**6}
IN_BRACKETS = re.compile(r"\s*[(\[](?:in )?([^()\[\]]*)[)\]]\s*$")
_PHYSICAL = re.compile(r"(?:^|[\s_-])([kmgt]?i?(?:wh?|va|bps|(?:b|bits?|bytes?)(?:/s)?)|kg)$", re.IGNORECASE)


def unit_of(heading: str) -> str | None:
    """What stands in brackets at the end of a heading; or its last word, if that is a common unit."""
    heading = unicodedata.normalize("NFKC", heading)
    found = IN_BRACKETS.search(heading) or _PHYSICAL.search(heading)
    return found[1].strip() if found else None


def time_unit_of(heading: str) -> str | None:
    """Also a word such as Hours anywhere in the heading. A short one must come last: `Min stay` has no unit."""
    words = re.findall(r"[^\W\d_]+", heading.casefold())
    units = [word for word in words if word in SECONDS and (len(word) > 2 and word != "min")]
    return words[-1] if words and words[-1] in SECONDS else units[0] if len(units) == 1 else None


def factor(unit: str, target: str) -> Fraction | None:
    """How many of `target` one `unit` is. None unless they are the same but for a prefix, or are both times."""
    if unit.casefold() in SECONDS and target.casefold() in SECONDS:
        return SECONDS[unit.casefold()] / SECONDS[target.casefold()]
    if unit == target:
        return Fraction(1)
    sizes, target_sizes = _sizes(unit), _sizes(target)
    common = sizes.keys() & target_sizes.keys()
    return sizes[base] / target_sizes[base] if (base := min(common, key=len, default=None)) else None


def _sizes(unit: str) -> dict[str, Fraction]:
    """For each way to split off a prefix, the rest of the unit and how many of that it is.

    Case tells bits from bytes, and milli from mega. Otherwise it does not count, and neither does a plural.
    """
    unit = re.sub(r"(?i)bits?", "b", re.sub(r"(?i)bytes?", "B", unit.replace(" ", "")))
    unit = re.sub(r"(?<=[bB])(?i:ps|/sec|/s)$", "/s", unit)
    sizes = {}
    for prefix, size in (_PREFIXES | {prefix: Fraction(1, part) for prefix, part in _FRACTIONS.items()}).items():
        base = unit[len(prefix) :]
        is_data = re.fullmatch(r"(?i:[kmgtp]?i?)[bB](/\w+)?", base)
        is_power = re.match(r"\w*\d", base)  # A square kilometre is not a thousand square metres.
        is_unclear = prefix == "m" and base.startswith("w")  # A careless "mw" may be mega.
        if unit.startswith(prefix) and base and not (prefix and is_power) and not is_unclear:
            size = 10**6 if is_data and prefix == "m" else size  # There are no millibits.
            sizes[base if is_data else base.casefold().removesuffix("s")] = Fraction(size)
    return sizes
