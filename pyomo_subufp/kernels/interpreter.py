"""Running a kernel as plain Python, which for a small problem is quicker than compiling it."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any

from numba.extending import is_jitted

_PLAIN: dict[int, Callable[..., Any]] = {}  # by the id of an intrinsic
_thread = threading.local()


@contextmanager
def interpreting() -> Iterator[None]:
    """Within this, and on this thread, fills compile nothing."""
    _thread.is_interpreting = True
    try:
        yield
    finally:
        _thread.is_interpreting = False


def is_interpreting() -> bool:
    return getattr(_thread, "is_interpreting", False)


def stands_for(intrinsic: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Register a function as the plain form of an intrinsic."""
    return lambda function: _PLAIN.setdefault(id(intrinsic), function)


@functools.cache
def interpreted(kernel: Any) -> Callable[..., Any]:
    """The Python function of a kernel, which calls those of its helpers."""
    function = kernel.py_func
    names = dict(function.__globals__)
    for name in set(function.__code__.co_names) & names.keys():
        names[name] = interpreted(names[name]) if is_jitted(names[name]) else _PLAIN.get(id(names[name]), names[name])
    return FunctionType(function.__code__, names)
