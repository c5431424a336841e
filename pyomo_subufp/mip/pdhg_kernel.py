"""The steps of the primal-dual hybrid gradient method, on a matrix of runs."""

import cython
import numpy as np

from ..core.buffers import Buffer, as_doubles, as_int32, zeros


class Iterate:
    """The primal or the dual variables, each with its `step_size`.

    `image` is the result of the latest plain step. The next `point` mixes that with the `anchor`, which is the point of
    the last restart.
    """

    def __init__(self, start: Buffer, step_size: Buffer) -> None:
        self.point = as_doubles(np.array(start, float))
        self.anchor = as_doubles(np.array(start, float))
        self.image = as_doubles(np.array(start, float))
        self.step_size = as_doubles(step_size)


class PdhgSteps:
    """Maximises `objective x` under `lower <= x <= upper` and rows with the right-hand sides `rhs`.

    Run k has `coefficient[k]` in `column[k]` of the rows from `start[k]` up to `stop[k]`. The first `singles` runs
    have one row each, and `is_crossed` is 1 for the rows that a longer run crosses. There is one spare row at the end.
    """

    def __init__(
        self,
        *,
        column: Buffer,
        start: Buffer,
        stop: Buffer,
        coefficient: Buffer,
        singles: int,
        is_crossed: Buffer,
        objective: Buffer,
        lower: Buffer,
        upper: Buffer,
        rhs: Buffer,
        primal: Iterate,
        dual: Iterate,
    ) -> None:
        self.column = as_int32(column)
        self.start = as_int32(start)
        self.stop = as_int32(stop)
        self.coefficient = as_doubles(coefficient)
        self.singles = singles
        self.is_crossed = as_doubles(is_crossed)
        self.objective = as_doubles(objective)
        self.lower = as_doubles(lower)
        self.upper = as_doubles(upper)
        self.rhs = as_doubles(rhs)
        self.primal = primal
        self.dual = dual
        self.cost = zeros(len(objective))
        self.reflection = zeros(len(objective))
        self.load = zeros(len(rhs))
        self.running = zeros(len(rhs))

    def take(self, age: int, count: int, weight: float) -> None:
        """Take `count` reflected steps with Halpern's anchoring, after `age` steps since the last restart.

        The primal steps are divided by `weight`, and the dual ones multiplied by it.
        """
        with cython.nogil:
            for taken in range(age + 1, age + count + 1):
                self._find_costs(self.dual.point)
                self._primal_step(1 / weight, taken / (taken + 1.0))
                self._find_loads(self.reflection)
                self._dual_step(weight, taken / (taken + 1.0))

    def _primal_step(self, scale: float, keep: float) -> None:
        for j in range(self.objective.shape[0]):
            moved = self.primal.point[j] + scale * self.primal.step_size[j] * (self.objective[j] - self.cost[j])
            self.primal.image[j] = min(max(moved, self.lower[j]), self.upper[j])
        for j in range(self.objective.shape[0]):
            self.reflection[j] = 2 * self.primal.image[j] - self.primal.point[j]
            self.primal.point[j] = keep * self.reflection[j] + (1 - keep) * self.primal.anchor[j]

    def _dual_step(self, scale: float, keep: float) -> None:
        for row in range(self.rhs.shape[0]):
            point = self.dual.point[row]
            image = max(point + scale * self.dual.step_size[row] * (self.load[row] - self.rhs[row]), 0.0)
            self.dual.image[row] = image
            self.dual.point[row] = keep * (2 * image - point) + (1 - keep) * self.dual.anchor[row]

    def evaluate_images(self) -> None:
        """Set `cost` to the columns' dual costs and `load` to the rows' loads, at the latest images."""
        with cython.nogil:
            self._find_costs(self.dual.image)
            self._find_loads(self.primal.image)

    def _find_costs(self, dual: Buffer) -> None:
        """The product with the transposed matrix. A long run takes the difference of two running sums."""
        total = 0.0
        for row in range(dual.shape[0]):
            self.running[row] = total
            total += dual[row] * self.is_crossed[row]
        for j in range(self.cost.shape[0]):
            self.cost[j] = 0.0
        for k in range(self.singles):
            self.cost[self.column[k]] += self.coefficient[k] * dual[self.start[k]]
        for k in range(self.singles, self.coefficient.shape[0]):
            along_run = self.running[self.stop[k]] - self.running[self.start[k]]
            self.cost[self.column[k]] += self.coefficient[k] * along_run

    def _find_loads(self, x: Buffer) -> None:
        """The product with the matrix. A long run joins a running sum at its start, and leaves it at its stop."""
        for row in range(self.load.shape[0]):
            self.running[row] = 0.0
            self.load[row] = 0.0
        for k in range(self.singles):
            self.load[self.start[k]] += self.coefficient[k] * x[self.column[k]]
        for k in range(self.singles, self.coefficient.shape[0]):
            carried = self.coefficient[k] * x[self.column[k]]
            self.running[self.start[k]] += carried
            self.running[self.stop[k]] -= carried
        total = 0.0
        for row in range(self.load.shape[0]):
            total += self.running[row]
            self.load[row] += total * self.is_crossed[row]
