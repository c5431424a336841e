"""Eight rows at a time. Short loops over rows cost more in mispredicted branches than in work.

Each function takes the rows' room and penalty, a block of `WIDTH` rows, a bit mask of the rows in it that a
step touches, and the amount that the step adds to those. They are written in LLVM's portable vector types,
because numba does not vectorise loops this short.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from ..core.arrays import Array
from ..kernels.interpreter import stands_for

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_LANES = ir.VectorType(ir.IntType(32), WIDTH)
_ZERO = ir.Constant(_VECTOR, [0.0] * WIDTH)


def _spread(b: Any, value: Any) -> Any:
    first = b.insert_element(ir.Constant(ir.VectorType(value.type, WIDTH), None), value, ir.IntType(32)(0))
    return b.shuffle_vector(first, first, ir.Constant(_LANES, [0] * WIDTH))


def _least(b: Any, u: Any, v: Any) -> Any:
    return b.select(b.fcmp_ordered("<", u, v), u, v)


def _fold(b: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for half in (4, 2, 1):
        vector = combine(
            vector, b.shuffle_vector(vector, vector, ir.Constant(_LANES, [k ^ half for k in range(WIDTH)]))
        )
    return b.extract_element(vector, ir.IntType(32)(0))


def _on_a_block(body: Callable[..., Any]) -> Any:
    def typed(typing_context: Any, room: Any, penalty: Any, block: Any, mask: Any, amount: Any) -> Any:
        def generate(context: Any, b: Any, signature: Any, args: Any) -> Any:
            data = (context.make_array(signature.args[k])(context, b, args[k]).data for k in (0, 1))
            at = [b.gep(b.bitcast(pointer, _VECTOR.as_pointer()), [args[2]]) for pointer in data]
            words = ir.VectorType(ir.IntType(64), WIDTH)
            bits = b.and_(_spread(b, args[3]), ir.Constant(words, [1 << k for k in range(WIDTH)]))
            added = b.select(b.icmp_unsigned("!=", bits, ir.Constant(words, None)), _spread(b, args[4]), _ZERO)
            return body(b, at[0], b.load(at[0], align=8), b.load(at[1], align=8), added)

        return numba.float64(room, penalty, numba.int64, numba.int64, numba.float64), generate

    return intrinsic(typed)


@_on_a_block
def block_relief(b: Any, at: Any, room: Any, penalty: Any, added: Any) -> Any:
    """By how much the step would lower the penalty for overloads."""
    return _fold(b, b.fmul(penalty, b.fsub(_least(b, b.fsub(room, added), _ZERO), _least(b, room, _ZERO))), b.fadd)


@_on_a_block
def block_shift(b: Any, at: Any, room: Any, penalty: Any, added: Any) -> Any:
    """Take the step. Returns the change in the number of overloaded rows."""
    after = b.fsub(room, added)
    b.store(after, at, align=8)
    broken = [b.uitofp(b.fcmp_ordered("<", v, _ZERO), _VECTOR) for v in (after, room)]
    return _fold(b, b.fsub(*broken), b.fadd)


@_on_a_block
def block_blame(b: Any, at: Any, room: Any, penalty: Any, added: Any) -> Any:
    """The greatest penalty that a step already taken causes in one row."""
    blame = b.fmul(penalty, _least(b, b.fsub(_ZERO, room), added))
    return _fold(b, blame, lambda u, v: b.select(b.fcmp_ordered(">", u, v), u, v))


def _rows(block: int, mask: int) -> list[int]:
    return [WIDTH * int(block) + lane for lane in range(WIDTH) if int(mask) >> lane & 1]


@stands_for(block_relief)
def _plain_relief(room: Array, penalty: Array, block: int, mask: int, amount: float) -> float:
    return sum(penalty[row] * (min(room[row] - amount, 0.0) - min(room[row], 0.0)) for row in _rows(block, mask))


@stands_for(block_shift)
def _plain_shift(room: Array, penalty: Array, block: int, mask: int, amount: float) -> float:
    broken = 0
    for row in _rows(block, mask):
        broken += int(room[row] < amount) - int(room[row] < 0)
        room[row] -= amount
    return broken
