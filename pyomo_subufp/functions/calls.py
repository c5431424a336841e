"""Calling the user's function, and checking that what it returns is a finite number."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

from ..core.values import shown, some


def _add_note(error: Exception, name: str, chosen: frozenset[Hashable]) -> None:
    if hasattr(error, "add_note"):
        error.add_note(f"raised by {name} on the set {{{some(chosen)}}}")


def _number(result: Any) -> float:
    """NaN for anything that is no number."""
    try:
        return math.nan if isinstance(result, (str, bytes)) else float(result)
    except (TypeError, ValueError):
        return math.nan


def _printed(result: object) -> str:
    return "NaN" if result != result else repr(result)


def checked_call(function: Callable[[frozenset[Hashable]], Any], name: str, chosen: frozenset[Hashable]) -> float:
    try:
        result = function(chosen)
    except Exception as error:
        _add_note(error, name, chosen)
        raise
    value = _number(result)
    if not math.isfinite(value):
        raise ValueError(
            f"{name} returned {_printed(result)} for the set {{{some(chosen)}}}; it must return a finite number"
        )
    return value


def call_on_each(function: Callable[..., Any], name: str, sets: list[frozenset[Hashable]]) -> list[float]:
    return [checked_call(function, name, chosen) for chosen in sets]


def checked_gains(function: Any, name: str, chosen: frozenset[Hashable], candidates: list[Hashable]) -> list[float]:
    """The result of `function.gains`, which may be in the order of the candidates or a mapping by candidate."""
    name = f"{name}.gains"
    try:
        results = function.gains(chosen, list(candidates))
    except Exception as error:
        _add_note(error, name, chosen)
        raise
    if isinstance(results, Mapping):
        results = [results.get(task) for task in candidates]
    results = list(results) if isinstance(results, Iterable) else [results]
    if len(results) != len(candidates):
        raise ValueError(f"{name} returned {len(results)} value(s) for {len(candidates)} candidates")
    gains = list(map(_number, results))
    for task, result, gain in zip(candidates, results, gains):
        if not math.isfinite(gain):
            raise ValueError(
                f"{name} returned {_printed(result)} for adding {shown(task)} to the set {{{some(chosen)}}}; "
                "it must return finite numbers"
            )
    return gains
