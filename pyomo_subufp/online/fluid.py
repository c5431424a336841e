"""The deterministic LP, in which each type comes a given number of times. It bounds what any policy earns."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from ..core.numbers import NOISE
from .grid import Grid
from .requests import Requests


class FluidLp:
    """Its columns are the options that can fit, and then the items. Each row is scaled to a capacity of 1."""

    def __init__(self, types: Requests, grid: Grid) -> None:
        from scipy import sparse  # slow to import

        self._types, self._grid = types, grid
        options, rows = len(types.gain), len(grid.capacity)
        self._fits = np.bincount(types.option, types.amount > grid.capacity[types.row], options) == 0
        share = np.minimum(types.amount / np.maximum(grid.capacity, 1)[types.row], 1)
        self._use = sparse.csr_array(
            (np.where(grid.is_soft[types.row], -1, share), (types.row, types.option)), (rows, options)
        )
        items = sparse.eye_array(rows, format="csc")[:, np.flatnonzero(grid.is_soft)]
        once = sparse.csr_array(
            (np.ones(options), (types.kind, np.arange(options))), (len(types.first_option) - 1, options)
        )
        self._has_options = np.diff(types.first_option) > 1
        once = sparse.hstack([once[self._has_options], sparse.csr_array((self._has_options.sum(), items.shape[1]))])
        self._matrix = sparse.vstack([sparse.hstack([self._use, items]), once]).tocsc()
        self._gain = np.append(types.gain, grid.weight[grid.is_soft])

    def solve(self, counts: Array, seconds: float = np.inf) -> tuple[float, Array]:
        """A bound; and by row the price of a unit, which for an item is what it is worth while it is not covered.

        The bound is worked out from the prices, so it holds whatever the LP solver does.
        """
        from scipy.optimize import linprog

        types, grid = self._types, self._grid
        upper = np.append(counts[types.kind] * self._fits, np.ones(grid.is_soft.sum()))
        dual = np.zeros(len(grid.capacity))
        if (self._gain * upper > 0).any():
            unit = np.abs(self._gain).max()
            result = linprog(
                -self._gain / unit,
                A_ub=self._matrix,
                b_ub=np.append(1.0 * ~grid.is_soft, counts[self._has_options]),
                bounds=np.column_stack([0 * upper, upper]),
                options={"time_limit": seconds},
            )
            dual = np.maximum(-unit * result.ineqlin.marginals[: len(dual)], 0) if result.success else dual
        surplus = np.zeros(len(counts))
        np.maximum.at(surplus, types.kind, (types.gain - dual @ self._use) * self._fits)
        worth = np.where(grid.is_soft, np.maximum(grid.weight - dual, 0), dual)
        return float(worth.sum() + surplus @ counts) * (1 + NOISE), worth / np.maximum(grid.capacity, 1)
