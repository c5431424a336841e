"""One dynamic program for each row: which offers to take, by the time and its free capacity."""

import cython
from cython.cimports.libc.math import ceil

from ..core.buffers import Buffer, as_doubles, as_int64, zeros


class Programs:
    """Stage s has the offers from `first_offer[s]` on. One comes with the chance `rate`, and pays its `worth`.

    It takes `size` steps of its `row`, whose points in a vector of values are those from `first_point[row]` on.
    """

    def __init__(self, first_point: Buffer, first_offer: Buffer, row: Buffer, size: Buffer, rate: Buffer) -> None:
        self.first_point = as_int64(first_point)
        self.first_offer = as_int64(first_offer)
        self.row = as_int64(row)
        self.size = as_doubles(size)
        self.rate = as_doubles(rate)
        self.change = zeros(int(first_point[-1]))
        self.leaving = zeros(int(first_point[-1]))  # the chance of leaving a point

    def step_back(self, stage: int, worth: Buffer, factor: float, value: Buffer) -> None:
        """Turn the values after a stage into those before it, with all its rates times a `factor`.

        Where the offers that are taken add up to more than one step, they count in proportion.
        """
        with cython.nogil:
            for k in range(self.first_offer[stage], self.first_offer[stage + 1]):
                steps = cython.cast(cython.Py_ssize_t, ceil(min(self.size[k], 1e9)))
                part = steps - self.size[k]
                rate = self.rate[k] * factor
                pace = rate * min(self.size[k], 1.0)
                for point in range(self.first_point[self.row[k]] + steps, self.first_point[self.row[k] + 1]):
                    after = value[point - steps] + part * (value[point - steps + 1] - value[point - steps])
                    gain = worth[k] - value[point] + after
                    self.change[point] += rate * max(gain, 0.0)
                    self.leaving[point] += pace if gain > 0 else 0.0
            for point in range(value.shape[0]):
                value[point] += self.change[point] / max(self.leaving[point], 1.0)
                self.change[point] = 0.0
                self.leaving[point] = 0.0

    def step_on(self, stage: int, worth: Buffer, value: Buffer, chance: Buffer, taken: Buffer, price: Buffer) -> None:
        """Move the `chance` of each point through a stage, given the values after it. The sizes must be whole.

        It fills in each offer's chance of being `taken`, and its expected `price`, which is at most what it holds.
        """
        with cython.nogil:
            for k in range(self.first_offer[stage], self.first_offer[stage + 1]):
                steps = cython.cast(cython.Py_ssize_t, self.size[k])
                accepted, paid, fits = 0.0, 0.0, 0.0
                for point in range(self.first_point[self.row[k]] + steps, self.first_point[self.row[k] + 1]):
                    loss = value[point] - value[point - steps]
                    moved = chance[point] if worth[k] > loss else 0.0
                    accepted += moved
                    fits += chance[point]
                    paid += chance[point] * min(loss, price[k])
                    self.change[point] -= self.rate[k] * moved
                    self.change[point - steps] += self.rate[k] * moved
                taken[k] = accepted
                price[k] = paid + (1 - fits) * price[k]
            for point in range(chance.shape[0]):
                chance[point] += self.change[point]
                self.change[point] = 0.0
