"""Compiling with numba, and calling any family's flip function from one kernel.

A family is reached through the address of its C function, so a kernel is compiled once for all objectives.
"""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic

from .interpreter import stands_for

# A cast for kernels. numba compiles a helper again for each integer type and literal that it is called with.
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
FAST = {"reassoc", "contract", "nsz"}
SLOTS = 9  # the function's address, then those of its eight arrays
CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_int64] * 3, *[ctypes.c_void_p] * 8)


def _cached(decorator: Callable[..., Any], function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    try:
        return decorator(*args, cache=True, **options)(function)
    except RuntimeError:  # neither the package nor the user's cache folder can be written
        return decorator(*args, **options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing. It runs without the interpreter's lock or reference counts."""
    return _cached(numba.njit, function, nogil=True, fastmath=FAST, error_model="numpy", _nrt=False)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, into its callers."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, "_nrt": False}
    return numba.njit(fastmath=FAST, error_model="numpy", **options)(function)


@helper
def scrambled(z: Any) -> Any:
    """The finaliser of SplitMix64, on an unsigned word."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@functools.cache
def compiled_flip(code: Callable[..., float]) -> Any:
    integral = numba.types.CPointer(numba.int32)
    real = numba.types.CPointer(numba.float64)
    signature = numba.float64(*[numba.int64] * 3, *[integral] * 4, *[real] * 4)
    return _cached(numba.cfunc, code, signature, fastmath=FAST, error_model="numpy")


@intrinsic
def call_flip(typing_context: Any, table: Any, at: Any, element: Any, sign: Any, commit: Any) -> Any:
    """Call the flip function whose `SLOTS` addresses start at `table[at]`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = ir.IntType(64)
        pointer = ir.IntType(8).as_pointer()
        first = builder.gep(context.make_array(signature.args[0])(context, builder, args[0]).data, [args[1]])
        address, *arrays = (builder.load(builder.gep(first, [word(k)])) for k in range(SLOTS))
        kind = ir.FunctionType(ir.DoubleType(), [word] * 3 + [pointer] * 8)
        function = builder.inttoptr(address, kind.as_pointer())
        return builder.call(function, [*args[2:], *(builder.inttoptr(a, pointer) for a in arrays)])

    return numba.float64(table, *[numba.int64] * 4), generate


@stands_for(call_flip)
def _call_plain_flip(table: list[Callable[..., float]], at: int, element: int, sign: int, commit: int) -> float:
    return table[at // SLOTS](int(element), int(sign), int(commit))


class _Listener(event.Listener):
    def __init__(self, notify: Callable[[], None]) -> None:
        self._call = notify
        self.heard = False

    def on_start(self, happening: Any) -> None:
        if not self.heard:
            self.heard = True
            self._call()

    def on_end(self, happening: Any) -> None:
        pass


@contextmanager
def watching_for_compilation(notify: Callable[[], None]) -> Iterator[_Listener]:
    """Call `notify` once, when numba starts to compile rather than load from its cache."""
    with event.install_listener("numba:run_pass", listener := _Listener(notify)):
        yield listener
