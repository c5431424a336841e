"""The scales of a search: what a step of each column is worth, and a unit of each row."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, sum_by
from .space import Space

NEGLIGIBLE = 1e-3  # of a mean
ROW_SHARING = 0.6  # a column's worth is divided among its rows by this power of their number
DUAL_SHARE = 0.3  # of a mixed row's dual, that its unit is worth at least
MOST_PENALTY = 1e9  # times the least


def mean_size(values: Array) -> float:
    return float(np.abs(values).mean()) if values.any() else 1.0


class Prices:
    """A column may have no gain of its own, and earn through a minimum or a cover. The mixed rows' duals tell how much.

    Attributes
    ----------
    worth
        By column: the size of a usual step's effect on the value.
    density
        By row: about what a unit of it is worth to its columns. Penalties for violations start from this.
    """

    def __init__(self, space: Space, singleton_gain: Array, mixed_dual: Array | None) -> None:
        problem = space.problem
        axes = space.axes
        self._space = space
        self._dual = np.zeros(len(space.rows.rhs)) if mixed_dual is None else space.rows.duals(mixed_dual)
        self._earned = self._through_rows(singleton_gain, mixed_dual)
        self.worth = np.maximum(np.abs(singleton_gain), self._earned) * axes.unit * axes.stride
        for auxiliary in problem.auxiliaries:
            self.worth[auxiliary.column] = mean_size(self.worth[auxiliary.columns])
        matrix = space.rows.matrix
        pattern = replace(matrix, coefficient=np.ones(len(matrix.coefficient)))
        gain = self.worth + NEGLIGIBLE * mean_size(self.worth)
        shared = gain / np.maximum(pattern.rmatvec(np.ones(matrix.n_rows)), 1) ** ROW_SHARING
        size = matrix.row_sums(np.abs(matrix.coefficient) * axes.stride[matrix.column])
        density = np.maximum(pattern.matvec(shared), gain.min(initial=1)) / np.maximum(size, 1)
        self.density = np.maximum(density, DUAL_SHARE * self._dual)

    def _through_rows(self, singleton_gain: Array, mixed_dual: Array | None) -> Array:
        """Without duals, each column that has a gain is taken to spread it evenly over its mixed rows."""
        problem = self._space.problem
        matrix = replace(problem.mixed, coefficient=np.abs(problem.mixed.coefficient))
        dual = mixed_dual
        if dual is None or not dual.any():
            dual = np.zeros(matrix.n_rows)
            rows = np.bincount(matrix.column, minlength=matrix.n_cols)[matrix.column]
            np.maximum.at(
                dual, matrix.start, np.abs(problem.linear * ~problem.binary)[matrix.column] / rows / matrix.coefficient
            )
        earned = matrix.rmatvec(dual)
        for auxiliary in problem.auxiliaries:
            price = earned[auxiliary.column] + abs(problem.linear[auxiliary.column])
            earned += sum_by(auxiliary.columns, price * np.abs(auxiliary.function.first_marginals), matrix.n_cols)
        if mixed_dual is None:
            return np.where(singleton_gain == 0, earned, 0)
        return np.where(problem.binary & (np.abs(singleton_gain) < NEGLIGIBLE**0.5 * earned), earned, 0)

    def mean_worth(self, marginal: Array, x: Array) -> float:
        """The mean size of a chosen column's step: the unit of temperature."""
        space = self._space
        chosen = space.free[(x[space.free] > 0) & space.problem.integer[space.free]]
        typical = mean_size(self.worth)
        sizes = np.maximum(np.abs(marginal), self._earned) * space.axes.unit * space.axes.stride
        return max(mean_size(sizes[chosen]) if sizes[chosen].any() else typical, NEGLIGIBLE * typical)

    def caps(self, floor: Array, dual_weight: float) -> Array:
        """The largest penalties. A soft row's is its price, less the share of its dual that is paid anyway."""
        price = self._space.rows.price
        return np.where(price > 0, price - min(dual_weight, 1) * self._dual, MOST_PENALTY * floor)
