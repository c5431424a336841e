"""Concave functions of sums of features."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array
from .concave_sums import ConcaveSums
from .dense_kernel import DenseConcaveSums
from .incremental_kernel import Incremental, IncrementalConcaveSums
from .item_table import DenseTable
from .table_shapes import read_table

KNOTS = 8192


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

    def __init__(self, a: object, weights: Any = None, concave: str | Callable[[float], float] = "sqrt") -> None:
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

    @cached_property
    def _knots(self) -> tuple[Array, Array]:
        """g on a grid that is even in the fourth root, and so finest near 0, where g bends most."""
        t = self._most * (np.arange(KNOTS + 1) / KNOTS) ** 4
        return t, self._curve(t, t)

    def _check_concave(self) -> None:
        t, g = self._knots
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

    def incremental(self) -> Incremental:
        table = self._table
        is_log = self._concave == "log1p"
        if isinstance(table, DenseTable):
            return DenseConcaveSums(table.value, self._weight, is_log)
        if not callable(self._concave):
            return IncrementalConcaveSums(table.start, table.item, table.value, self._weight, is_log)
        knot, value = self._knots
        return IncrementalConcaveSums(table.start, table.item, table.value, self._weight, False, knot, value - value[0])
