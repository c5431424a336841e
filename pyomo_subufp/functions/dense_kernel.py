"""Incremental evaluation of the families on dense data: a matrix with a row for each element."""

import numpy as np
from cython.cimports.libc.math import log, log1p, sqrt

from ..core.buffers import Buffer, as_doubles, zeros
from .incremental_kernel import Incremental


class DenseSaturation(Incremental):
    """The sum over the items of `weight * min(total, cap)`, where an element adds its row of `amount` to the totals."""

    def __init__(self, amount: Buffer, weight: Buffer, cap: Buffer) -> None:
        self.amount = as_doubles(amount)
        self.weight = as_doubles(weight)
        self.cap = as_doubles(cap)
        self.total = zeros(len(weight))

    def delta(self, element: int, sign: int) -> float:
        change = 0.0
        for j in range(self.amount.shape[1]):
            after = self.total[j] + sign * self.amount[element, j]
            change += self.weight[j] * (min(after, self.cap[j]) - min(self.total[j], self.cap[j]))
        return change

    def apply(self, element: int, sign: int) -> None:
        for j in range(self.amount.shape[1]):
            self.total[j] += sign * self.amount[element, j]


class DenseConcaveSums(Incremental):
    """The sum over the items of `weight * g(total)`, where g is `log1p` or the square root."""

    def __init__(self, amount: Buffer, weight: Buffer, is_log: bool) -> None:
        self.amount = as_doubles(amount)
        self.weight = as_doubles(weight)
        self.is_log = is_log
        self.total = zeros(len(weight))
        self.curve_value = zeros(len(weight))

    def delta(self, element: int, sign: int) -> float:
        change = 0.0
        for j in range(self.amount.shape[1]):
            change += self.weight[j] * (self._curve(self._total_after(element, j, sign)) - self.curve_value[j])
        return change

    def apply(self, element: int, sign: int) -> None:
        for j in range(self.amount.shape[1]):
            total = self._total_after(element, j, sign)
            self.total[j] = total
            self.curve_value[j] = self._curve(total)

    def _total_after(self, element: int, j: int, sign: int) -> float:
        total = self.total[j] + sign * self.amount[element, j]
        # Rounding leaves a little of an emptied sum, which would count under a steep curve.
        return total if total >= 1e-11 * self.amount[element, j] else 0.0

    def _curve(self, total: float) -> float:
        return log1p(total) if self.is_log else sqrt(total)


class DensePairs(Incremental):
    """The sum of `linear` over the set, less `penalty[i, j]` for each pair in it."""

    def __init__(self, penalty: Buffer, linear: Buffer) -> None:
        self.penalty = as_doubles(penalty)
        self.marginal = as_doubles(np.array(linear, float))

    def delta(self, element: int, sign: int) -> float:
        return sign * self.marginal[element]

    def apply(self, element: int, sign: int) -> None:
        for j in range(self.penalty.shape[1]):
            self.marginal[j] -= sign * self.penalty[element, j]


class DenseFacilities(Incremental):
    """The sum over the items of the best `worth` among the chosen elements."""

    def __init__(self, worth: Buffer) -> None:
        elements, items = worth.shape
        self.worth = as_doubles(worth)
        self.best = zeros(items)
        self.second = zeros(items)
        self.chosen = zeros(elements, np.int32)  # the first `size` of these
        self.size = 0
        # Most elements that enter leave again at once, with the move that is rejected. That needs no search.
        self.newest = -1  # the element that has just entered, if the last change was such
        self.second_before_newest = zeros(items)
        self.affected = zeros(items, np.int32)

    def delta(self, element: int, sign: int) -> float:
        # An element that enters competes with the best. One that leaves is missed as far as it beats the second best.
        total = 0.0
        if sign > 0:
            for j in range(self.worth.shape[1]):
                total += max(self.worth[element, j] - self.best[j], 0.0)
        else:
            for j in range(self.worth.shape[1]):
                total -= max(self.worth[element, j] - self.second[j], 0.0)
        return total

    def apply(self, element: int, sign: int) -> None:
        if sign > 0:
            self._add(element)
        elif element == self.newest:
            self._remove_newest()
        else:
            self._remove(element)
        self.size += sign
        self.newest = element if sign > 0 else -1

    def _add(self, element: int) -> None:
        self.chosen[self.size] = element
        for j in range(self.worth.shape[1]):
            self.second_before_newest[j] = self.second[j]
            self._rank(j, self.worth[element, j])

    def _rank(self, j: int, worth: float) -> None:
        best = self.best[j]
        self.second[j] = max(self.second[j], min(worth, best))
        self.best[j] = max(worth, best)

    def _remove_newest(self) -> None:
        for j in range(self.worth.shape[1]):
            second = self.second[j]
            self.best[j] = second if self.worth[self.newest, j] >= self.best[j] else self.best[j]
            self.second[j] = self.second_before_newest[j]

    def _remove(self, element: int) -> None:
        """Rank the other elements again, for the items where this one was among the best two."""
        count = 0
        for j in range(self.worth.shape[1]):
            if self.worth[element, j] >= self.second[j] and self.worth[element, j] > 0:
                self.affected[count] = j
                count += 1
                self.best[j] = 0.0
                self.second[j] = 0.0
        for k in range(self.size - 1):
            if self.chosen[k] == element:
                self.chosen[k] = self.chosen[self.size - 1]
            for position in range(count):
                self._rank(self.affected[position], self.worth[self.chosen[k], self.affected[position]])


class LogDeterminantUpdates(Incremental):
    """What the two forms of the log-determinant share: a change is a rank-one update of an `inverse` matrix.

    `_solve` finds the update's `direction`, and the `ratio` by which it multiplies the determinant. The result is kept,
    because `apply` often follows a `delta` for the same element.
    """

    def __init__(self, order: int) -> None:
        self.inverse = zeros((order, order))
        self.direction = zeros(order)
        self.ratio = 1.0
        self.solved_for = -1

    def delta(self, element: int, sign: int) -> float:
        self._prepare(element, sign)
        return log(self.ratio)

    def _prepare(self, element: int, sign: int) -> None:
        if self.solved_for != element:
            self.ratio = max(self._solve(element, sign), 1e-300)
            self.solved_for = element

    def _solve(self, element: int, sign: int) -> float:
        return 1.0

    def _update(self, order: int, sign: int) -> None:
        """Add `sign * direction direction' / ratio` to the first `order` rows and columns of the inverse."""
        self.solved_for = -1
        for a in range(order):
            factor = sign * self.direction[a] / self.ratio
            for b in range(order):
                self.inverse[a, b] += factor * self.direction[b]


class FeatureLogDeterminant(LogDeterminantUpdates):
    """log det(I + F'F), where F has the chosen rows of `features`, by the formula of Sherman and Morrison."""

    def __init__(self, features: Buffer) -> None:
        super().__init__(features.shape[1])
        self.features = as_doubles(features)
        np.fill_diagonal(np.asarray(self.inverse), 1.0)

    def _solve(self, element: int, sign: int) -> float:
        leverage = 0.0
        for a in range(self.features.shape[1]):
            total = 0.0
            for b in range(self.features.shape[1]):
                total += self.inverse[a, b] * self.features[element, b]
            self.direction[a] = total
            leverage += total * self.features[element, a]
        return 1 + sign * leverage

    def apply(self, element: int, sign: int) -> None:
        self._prepare(element, sign)
        self._update(self.features.shape[1], -sign)


class KernelLogDeterminant(LogDeterminantUpdates):
    """log det(I + K), where K has the chosen rows and columns of `kernel`, by bordering the inverse.

    Row a of the inverse belongs to the element `chosen[a]`, and `position` leads back from an element to its row.
    """

    def __init__(self, kernel: Buffer) -> None:
        super().__init__(len(kernel))
        self.kernel = as_doubles(kernel)
        self.chosen = zeros(len(kernel), np.int32)
        self.position = zeros(len(kernel), np.int32)
        self.border = zeros(len(kernel))
        self.size = 0

    def _solve(self, element: int, sign: int) -> float:
        if sign < 0:
            return self.inverse[self.position[element], self.position[element]]
        schur_complement = 1 + self.kernel[element, element]
        for a in range(self.size):
            self.border[a] = self.kernel[element, self.chosen[a]]
        for a in range(self.size):
            total = 0.0
            for b in range(self.size):
                total += self.inverse[a, b] * self.border[b]
            self.direction[a] = total
            schur_complement -= total * self.border[a]
        return schur_complement

    def apply(self, element: int, sign: int) -> None:
        self._prepare(element, sign)
        if sign > 0:
            self._add(element)
        else:
            self._remove(self.position[element])

    def _add(self, element: int) -> None:
        last = self.size
        self.size += 1
        self.chosen[last] = element
        self.position[element] = last
        self.direction[last] = -1.0
        for a in range(self.size):
            self.inverse[a, last] = 0.0
            self.inverse[last, a] = 0.0
        self._update(self.size, 1)

    def _remove(self, freed: int) -> None:
        """The update clears row `freed`, and the last row then moves there."""
        for a in range(self.size):
            self.direction[a] = self.inverse[freed, a]
        self._update(self.size, -1)
        self.size -= 1
        last = self.size
        for a in range(last):
            entry = self.inverse[last, last if a == freed else a]
            self.inverse[freed, a] = entry
            self.inverse[a, freed] = entry
        self.chosen[freed] = self.chosen[last]
        self.position[self.chosen[last]] = freed


class IncrementalMean(Incremental):
    """The mean of two functions, plus `constant` for each element."""

    def __init__(self, first: Incremental, second: Incremental, constant: float) -> None:
        self.first = first
        self.second = second
        self.constant = constant

    def delta(self, element: int, sign: int) -> float:
        return (self.first.delta(element, sign) + self.second.delta(element, sign)) / 2 + sign * self.constant

    def apply(self, element: int, sign: int) -> None:
        self.first.apply(element, sign)
        self.second.apply(element, sign)
