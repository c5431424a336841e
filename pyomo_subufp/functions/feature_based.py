"""Concave functions of sums of features."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.arrays import Array
from .base import Flips
from .reading import read_table
from .sums import ConcaveSums
from .table import DenseTable

KNOTS = 8192
RESIDUE = 1e-11  # of an entry: what rounding leaves of an emptied sum, which would count under a steep curve


class FeatureBased(ConcaveSums):
    r"""A concave function of each feature's total. It is monotone if that function is.

    .. math:: f(S) = \sum_j w_j \, g\Big(\sum_{i \in S} a_{ij}\Big)

    Call it on a set of task ids for its value, or give it to `SubmodularFunction`.

    Parameters
    ----------
    a : table
        How much each task has of each feature. A mapping by task id, a DataFrame, or a dense or sparse matrix
        with a row for each task.
    weights : number, mapping or sequence, optional
        Each item's weight, which is not negative. The default is 1.
    concave : {"sqrt", "log1p"} or callable, default "sqrt"
        The function g, on one number that is not negative.

    Raises
    ------
    ValueError
        If an entry is negative or not finite, an item has no weight, or g is seen not to be concave.

    Examples
    --------
    >>> import pyomo_subufp as su
    >>> su.FeatureBased({"a": {"x": 9}, "b": {"x": 16}})({"a", "b"})
    5.0
    """

    def __init__(self, a: Any, weights: Any = None, concave: str | Callable[[float], float] = "sqrt") -> None:
        table = read_table(a, "FeatureBased", may_be_dense=not callable(concave))
        super().__init__(table, table.per_item(weights, "FeatureBased weights"))
        if not callable(concave) and concave not in ("sqrt", "log1p"):
            raise ValueError(f"FeatureBased: concave must be 'sqrt', 'log1p' or a callable, not {concave!r}")
        self._concave = concave
        self._most = float(self._totals(np.ones(self.size)).max(initial=0)) or 1.0
        if callable(concave):
            self._check_concave()

    def _curve(self, total: Array, item: Array) -> Array:
        if not callable(self._concave):
            return np.sqrt(total) if self._concave == "sqrt" else np.log1p(total)
        distinct, slot = np.unique(total, return_inverse=True)
        values = np.array([self._concave(t) for t in distinct.tolist()], dtype=float)
        if not np.isfinite(values).all():
            raise ValueError(f"FeatureBased: concave({distinct[~np.isfinite(values)][0]}) is not a finite number")
        return values[slot]

    def _knots(self) -> tuple[Array, Array]:
        """g on a grid that is even in the fourth root, and so finest near 0, where g bends most."""
        t = self._most * (np.arange(KNOTS + 1) / KNOTS) ** 4
        return t, self._curve(t, t)

    def _check_concave(self) -> None:
        t, g = self._knots()
        noise = 1e-12 * np.abs(g).max()
        for k in (1, 16, 256):
            a = slice(None, -2 * k)
            b = slice(k, -k)
            c = slice(2 * k, None)
            dip = g[a] + (g[c] - g[a]) * (t[b] - t[a]) / (t[c] - t[a]) - g[b]
            if dip.max() > noise:
                at = dip.argmax()
                raise ValueError(
                    f"FeatureBased: the callable is not concave: at {t[b][at]:g} it lies below "
                    f"its chord from {t[a][at]:g} to {t[c][at]:g}"
                )
        self.monotone = bool(g[-1] >= g.max() - noise)

    def flips(self) -> Flips:
        t = self._table
        if isinstance(t, DenseTable):
            shape = np.array([t.width, self._concave == "log1p"])
            return Flips(_flip_dense, [shape], [t.value, self._weight, np.zeros(t.width), np.zeros(t.width)])
        state = np.column_stack([np.zeros(t.width), np.zeros(t.width), self._weight])  # total, g(total) - g(0), weight
        if callable(self._concave):
            knot, g = self._knots()
            return Flips(_flip, [t.start, t.item, np.array([2])], [t.value, state.ravel(), knot, g - g[0]])
        return Flips(_flip, [t.start, t.item, np.array([self._concave == "log1p"])], [t.value, state.ravel()])


def _flip(
    i: int, sign: int, commit: bool, start: Array, item: Array, kind: Array, _a: Array,
    a: Array, state: Array, knot: Array, curve: Array,
) -> float:  # fmt: skip
    change = 0.0
    for k in range(start[i], start[i + 1]):
        j = 3 * item[k]
        total = state[j] + sign * a[k]
        if total < RESIDUE * a[k]:
            total = 0.0
        if kind[0] == 0:
            worth = math.sqrt(total)
        elif kind[0] == 1:
            worth = math.log1p(total)
        else:
            at = min(int(KNOTS * math.sqrt(math.sqrt(total / knot[KNOTS]))), KNOTS - 1)
            worth = curve[at] + (curve[at + 1] - curve[at]) * (total - knot[at]) / (knot[at + 1] - knot[at])
        change += state[j + 2] * (worth - state[j + 1])
        if commit:
            state[j] = total
            state[j + 1] = worth
    return change


def _flip_dense(
    i: int, sign: int, commit: bool, shape: Array, _a: Array, _b: Array, _c: Array,
    a: Array, weight: Array, total: Array, worth: Array,
) -> float:  # fmt: skip
    width = int(shape[0])
    is_log = shape[1]
    change = 0.0
    for j in range(width):
        after = total[j] + sign * a[i * width + j]
        after = after if after >= RESIDUE * a[i * width + j] else 0.0
        curve = math.log1p(after) if is_log else math.sqrt(after)
        change += weight[j] * (curve - worth[j])
        if commit:
            total[j] = after
            worth[j] = curve
    return change
