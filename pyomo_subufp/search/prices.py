"""The scales of a search: what a step of each column is worth, and a unit of each row."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.arrays import Array, sum_by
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
        By row: about what a unit of it is worth to its columns. Penalties for overloads start from this.
    """

    def __init__(self, space: Space, singleton_gain: Array, mixed_dual: Array | None) -> None:
        problem = space.problem
        axes = space.axes
        self._space = space
        self._dual = np.zeros(len(space.rows.limit)) if mixed_dual is None else space.rows.duals(mixed_dual)
        self._earned = self._through_rows(singleton_gain, mixed_dual)
        self.worth = np.maximum(np.abs(singleton_gain), self._earned) * axes.unit * axes.stride
        for measure in problem.measures:
            self.worth[measure.column] = mean_size(self.worth[measure.columns])
        matrix = space.rows.matrix
        pattern = replace(matrix, amount=np.ones(len(matrix.amount)))
        gain = self.worth + NEGLIGIBLE * mean_size(self.worth)
        shared = gain / np.maximum(pattern.rmatvec(np.ones(matrix.n_rows)), 1) ** ROW_SHARING
        size = matrix.row_sums(np.abs(matrix.amount) * axes.stride[matrix.column])
        density = np.maximum(pattern.matvec(shared), gain.min(initial=1)) / np.maximum(size, 1)
        self.density = np.maximum(density, DUAL_SHARE * self._dual)

    def _through_rows(self, singleton_gain: Array, mixed_dual: Array | None) -> Array:
        """Without duals, each column that has a gain is taken to spread it evenly over its mixed rows."""
        problem = self._space.problem
        a = replace(problem.mixed, amount=np.abs(problem.mixed.amount))
        dual = mixed_dual
        if dual is None or not dual.any():
            dual = np.zeros(a.n_rows)
            rows = np.bincount(a.column, minlength=a.n_cols)[a.column]
            np.maximum.at(dual, a.start, np.abs(problem.linear * ~problem.binary)[a.column] / rows / a.amount)
        earned = a.rmatvec(dual)
        for measure in problem.measures:
            price = earned[measure.column] + abs(problem.linear[measure.column])
            earned += sum_by(measure.columns, price * np.abs(measure.function.first_marginals), a.n_cols)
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
