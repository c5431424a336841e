"""Array types and index arithmetic shared by every layer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

LARGEST_SLICED = 1e300


def spans(start: Array, stop: Array) -> tuple[Array, Array]:
    """Concatenate the ranges `[start[k], stop[k])`; return each element's `k`, and the elements."""
    length = stop - start
    owner = np.repeat(np.arange(len(length)), length)
    return owner, np.arange(len(owner)) + (start - (np.cumsum(length) - length))[owner]


def offsets(group: Array, groups: int) -> Array:
    """Where each group starts, and the last one ends, in an array sorted by `group`."""
    return np.concatenate([[0], np.cumsum(np.bincount(group, minlength=groups))]).astype(np.int64)


def sum_by(group: Array, values: Array, groups: int) -> Array:
    """The sum of each group's values in their own dtype, so integers stay exact."""
    total = np.zeros(groups, values.dtype)
    np.add.at(total, group, values)
    return total


def accurate_sums(group: Array, values: Array, groups: int) -> Array:
    """Like `sum_by` for floats, but right even where large values cancel: their leading digits add up exactly."""
    size = np.bincount(group, np.abs(values), groups)
    anchor = np.ldexp(4.0, np.frexp(size)[1])[group]
    leading = values + anchor
    leading -= anchor
    rest = np.subtract(values, leading, out=anchor)  # in place, since these arrays can be the largest of a solve
    return np.bincount(group, leading, groups) + np.bincount(group, rest, groups).astype(float)


def exact_slices(values: Array) -> Iterator[Array]:
    """Arrays that add up to the floats `values`, in each of which every sum and difference of entries is exact.

    A running sum of floats loses the small values that follow a large one. A running sum of each slice loses nothing.
    The first slice holds the leading digits, on a grid that is coarse enough for the total, and so on (Rump, Ogita
    and Oishi's extraction). Most data take one to three slices. Values that are not finite come as one slice.
    """
    while (size := np.abs(values).sum()) != 0:
        if not size < LARGEST_SLICED:
            yield values
            return
        anchor = np.ldexp(4.0, np.frexp(size)[1])
        leading = (values + anchor) - anchor
        yield leading
        values = values - leading


def range_sums(values: Array, start: Array, stop: Array) -> Array:
    """The sum of the floats `values[start[k]:stop[k]]` for each range. Values outside a range cost it no accuracy."""
    total = np.zeros(len(start))
    for digits in exact_slices(values):
        before = np.concatenate([[0], np.cumsum(digits)])
        total += before[stop] - before[start]
    return total


def stable_order(keys: Array) -> Array:
    """A stable argsort of integers from 0 up. Sorting them with their positions is several times faster."""
    bits = len(keys).bit_length()
    if (keys[1:] >= keys[:-1]).all():
        return np.arange(len(keys))
    if int(keys.max()).bit_length() + bits > 62:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.int64) << bits
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def split_by(group: Array, values: Array, groups: int) -> list[Array]:
    """Each group's values, in their given order."""
    ordered = values[stable_order(group)]
    at = offsets(group, groups).tolist()
    return [ordered[a:b] for a, b in zip(at, at[1:])]


def range_min(values: Array, start: Array, stop: Array) -> Array:
    """The least of `values[start[k]:stop[k]]` for each non-empty range, by doubling."""
    least = values[start]
    width = 1
    while (wide := np.flatnonzero(stop - start >= width)).size:
        least[wide] = np.minimum(values[start[wide]], values[stop[wide] - width])
        values = np.minimum(values[:-width], values[width:])
        width = 2 * width
    return least


def integers(values: Any) -> Array:
    return np.asarray(values, dtype=np.int64)


def objects(items: Sequence[object]) -> Array:
    """An array of fractions or Pyomo objects, which numpy must not convert or look into."""
    return np.fromiter(items, object, len(items))


def exact_products(a: Array, b: Array) -> Array:
    """Four floats for each `a[k] * b[k]` that add up to it exactly, since the halves of two floats multiply exactly."""
    halves = []
    for factor in (a, b):
        fraction, power = np.frexp(factor)
        high = np.ldexp(np.rint(np.ldexp(fraction, 26)), power - 26)
        halves.append((high, factor - high))
    return np.concatenate([p * q for p in halves[0] for q in halves[1]])


def connected_components(nodes: int, tail: Array, head: Array) -> Array:
    """Each node's component in an undirected graph. Components are numbered in the order of their first nodes.

    SciPy has this too. But once Pyomo is loaded, importing SciPy takes about a second of a solve's time limit.
    """
    root = np.arange(nodes, dtype=tail.dtype)
    while (is_between_trees := tail != head).any():
        tail, head = tail[is_between_trees], head[is_between_trees]
        np.minimum.at(root, np.maximum(tail, head), np.minimum(tail, head))
        while not np.array_equal(root[root], root):
            root = root[root]
        tail, head = root[tail], root[head]
    return np.unique(root, return_inverse=True)[1]
