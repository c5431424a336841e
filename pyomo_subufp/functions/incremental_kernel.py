"""Incremental evaluation of set functions: the interface, black boxes, and the families on sparse data.

A sparse table is stored by element. Element i has the entries from `first_entry[i]` up to the next element's, and
entry k belongs to `item[k]`.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import log1p, sqrt

from ..core.buffers import Buffer, as_doubles, as_int32, zeros


class Incremental:
    """A set function at one set, which starts empty and changes by one element at a time.

    `sign` is 1 for an element that enters the set, and -1 for one that leaves it. Only the search uses these values.
    Solutions and bounds are valued by the family itself.
    """

    def delta(self, element: int, sign: int) -> float:
        """By how much the function's value would change."""
        return 0.0

    def apply(self, element: int, sign: int) -> None:
        """Make the change."""

    def step(self, element: int, sign: int, commit: bool) -> float:
        """`delta`, followed by `apply` if `commit`. Compiled, those two cannot be called from Python."""
        change = self.delta(element, sign)
        if commit:
            self.apply(element, sign)
        return change

    def check(self) -> None:
        """Raise any error that has had to wait, because a kernel cannot pass one on."""


class IncrementalCalls(Incremental):
    """Any set function, through calls of its `value`. It is slow, since each takes the GIL."""

    def __init__(self, function: Any) -> None:
        self.function = function
        self.chosen = np.zeros(function.size, bool)
        self.value: float | None = None  # of the chosen set, if it is known
        self.error: BaseException | None = None

    def delta(self, element: int, sign: int) -> float:
        with cython.gil:
            return self._call(element, sign)

    def _call(self, element: int, sign: int) -> float:
        if self.error is not None:
            return 0.0
        try:
            self.function.pause()
            if self.value is None:
                self.value = self.function.value(self.chosen)
            self.chosen[element] = sign > 0
            return self.function.value(self.chosen) - self.value
        except BaseException as error:
            self.error = error
            return 0.0
        finally:
            self.chosen[element] = sign < 0

    def apply(self, element: int, sign: int) -> None:
        with cython.gil:
            self.chosen[element] = sign > 0
            self.value = None

    def check(self) -> None:
        if self.error is not None:
            raise self.error


class IncrementalCoverage(Incremental):
    """Weighted coverage. `weight` is by entry."""

    def __init__(self, first_entry: Buffer, item: Buffer, weight: Buffer, items: int) -> None:
        self.first_entry = as_int32(first_entry)
        self.item = as_int32(item)
        self.weight = as_doubles(weight)
        self.times_covered = zeros(items, np.int32)

    def delta(self, element: int, sign: int) -> float:
        # An item counts if the element would be the first to cover it, or is the last.
        deciding = 0 if sign > 0 else 1
        total = 0.0
        for k in range(self.first_entry[element], self.first_entry[element + 1]):
            total += self.weight[k] * (self.times_covered[self.item[k]] == deciding)
        return sign * total

    def apply(self, element: int, sign: int) -> None:
        for k in range(self.first_entry[element], self.first_entry[element + 1]):
            self.times_covered[self.item[k]] += sign


class IncrementalSaturation(Incremental):
    """The sum over the items of `weight * min(total, cap)`, where each entry adds its `amount` to its item's total."""

    def __init__(self, first_entry: Buffer, item: Buffer, amount: Buffer, weight: Buffer, cap: Buffer) -> None:
        self.first_entry = as_int32(first_entry)
        self.item = as_int32(item)
        self.amount = as_doubles(amount)
        self.weight = as_doubles(weight)
        self.cap = as_doubles(cap)
        self.total = zeros(len(weight))

    def delta(self, element: int, sign: int) -> float:
        change = 0.0
        for k in range(self.first_entry[element], self.first_entry[element + 1]):
            j = self.item[k]
            after = self.total[j] + sign * self.amount[k]
            change += self.weight[j] * (min(after, self.cap[j]) - min(self.total[j], self.cap[j]))
        return change

    def apply(self, element: int, sign: int) -> None:
        for k in range(self.first_entry[element], self.first_entry[element + 1]):
            self.total[self.item[k]] += sign * self.amount[k]


class IncrementalConcaveSums(Incremental):
    """The sum over the items of `weight * g(total)`.

    g is the square root, or `log1p`; or, if there are knots, the broken line through `(knot[n], knot_value[n])`.
    Knot n lies at a multiple of n ** 4, and g(0) is 0.
    """

    def __init__(
        self,
        first_entry: Buffer,
        item: Buffer,
        amount: Buffer,
        weight: Buffer,
        is_log: bool,
        knot: Buffer = (),
        knot_value: Buffer = (),
    ) -> None:
        self.first_entry = as_int32(first_entry)
        self.item = as_int32(item)
        self.amount = as_doubles(amount)
        self.weight = as_doubles(weight)
        self.is_log = is_log
        self.knot = as_doubles(knot)
        self.knot_value = as_doubles(knot_value)
        self.pieces = max(len(knot) - 1, 0)
        self.total = zeros(len(weight))
        self.curve_value = zeros(len(weight))

    def delta(self, element: int, sign: int) -> float:
        change = 0.0
        for k in range(self.first_entry[element], self.first_entry[element + 1]):
            j = self.item[k]
            change += self.weight[j] * (self._curve(self._total_after(k, sign)) - self.curve_value[j])
        return change

    def apply(self, element: int, sign: int) -> None:
        for k in range(self.first_entry[element], self.first_entry[element + 1]):
            total = self._total_after(k, sign)
            self.total[self.item[k]] = total
            self.curve_value[self.item[k]] = self._curve(total)

    def _total_after(self, entry: int, sign: int) -> float:
        total = self.total[self.item[entry]] + sign * self.amount[entry]
        # Rounding leaves a little of an emptied sum, which would count under a steep curve.
        return total if total >= 1e-11 * self.amount[entry] else 0.0

    def _curve(self, total: float) -> float:
        if not self.pieces:
            return log1p(total) if self.is_log else sqrt(total)
        n = min(cython.cast(cython.int, self.pieces * sqrt(sqrt(total / self.knot[self.pieces]))), self.pieces - 1)
        slope = (self.knot_value[n + 1] - self.knot_value[n]) / (self.knot[n + 1] - self.knot[n])
        return self.knot_value[n] + slope * (total - self.knot[n])


class IncrementalProbabilities(Incremental):
    """The expected `weight` of the covered items, where an entry misses its item with the probability `miss`."""

    def __init__(self, first_entry: Buffer, item: Buffer, miss: Buffer, weight: Buffer) -> None:
        self.first_entry = as_int32(first_entry)
        self.item = as_int32(item)
        self.miss = as_doubles(miss)
        # An item's expected uncovered weight is `uncovered * 1e-100 ** scalings`, so that nothing underflows.
        self.uncovered = as_doubles(np.array(weight, float))
        self.scalings = zeros(len(weight), np.int32)

    def delta(self, element: int, sign: int) -> float:
        change = 0.0
        for k in range(self.first_entry[element], self.first_entry[element + 1]):
            change += self.uncovered[self.item[k]] - self._uncovered_after(k, sign)
        return change

    def apply(self, element: int, sign: int) -> None:
        for k in range(self.first_entry[element], self.first_entry[element + 1]):
            j = self.item[k]
            after = self._uncovered_after(k, sign)
            if after < 1e-200:
                after *= 1e100
                self.scalings[j] += 1
            elif self.scalings[j] > 0 and after > 1e-100:
                after *= 1e-100
                self.scalings[j] -= 1
            self.uncovered[j] = after

    def _uncovered_after(self, entry: int, sign: int) -> float:
        before = self.uncovered[self.item[entry]]
        return before * self.miss[entry] if sign > 0 else before / self.miss[entry]


class IncrementalFacilities(Incremental):
    """The sum over the items of the best `worth` among the chosen elements.

    Item j also has its entries ranked, best first: `ranked_element` and `ranked_worth`, from `first_ranked[j]`.
    """

    def __init__(
        self,
        first_entry: Buffer,
        item: Buffer,
        worth: Buffer,
        first_ranked: Buffer,
        ranked_element: Buffer,
        ranked_worth: Buffer,
    ) -> None:
        self.first_entry = as_int32(first_entry)
        self.item = as_int32(item)
        self.worth = as_doubles(worth)
        self.first_ranked = as_int32(first_ranked)
        self.ranked_element = as_int32(ranked_element)
        self.ranked_worth = as_doubles(ranked_worth)
        self.is_chosen = zeros(len(first_entry), np.int32)
        self.top = zeros(2 * len(first_ranked))  # item j's best worth is at 2 j, and its second best at 2 j + 1

    def delta(self, element: int, sign: int) -> float:
        # An element that enters competes with the best. One that leaves is missed as far as it beats the second best.
        rival = 0 if sign > 0 else 1
        total = 0.0
        for k in range(self.first_entry[element], self.first_entry[element + 1]):
            total += max(self.worth[k] - self.top[2 * self.item[k] + rival], 0.0)
        return sign * total

    def apply(self, element: int, sign: int) -> None:
        self.is_chosen[element] += sign
        for k in range(self.first_entry[element], self.first_entry[element + 1]):
            j = self.item[k]
            if sign > 0:
                self.top[2 * j + 1] = max(self.top[2 * j + 1], min(self.worth[k], self.top[2 * j]))
                self.top[2 * j] = max(self.worth[k], self.top[2 * j])
            elif self.worth[k] >= self.top[2 * j + 1]:
                self._find_best_two(j)

    def _find_best_two(self, j: int) -> None:
        self.top[2 * j] = 0.0
        self.top[2 * j + 1] = 0.0
        found = 0
        k = self.first_ranked[j]
        while found < 2 and k < self.first_ranked[j + 1]:
            self.top[2 * j + found] = self.ranked_worth[k] * self.is_chosen[self.ranked_element[k]]
            found += self.is_chosen[self.ranked_element[k]]
            k += 1


class IncrementalPairs(Incremental):
    """The sum of `linear` over the set, less a `penalty` for each pair in it. An entry's item is the other element."""

    def __init__(self, first_entry: Buffer, item: Buffer, penalty: Buffer, linear: Buffer) -> None:
        self.first_entry = as_int32(first_entry)
        self.item = as_int32(item)
        self.penalty = as_doubles(penalty)
        self.marginal = as_doubles(np.array(linear, float))

    def delta(self, element: int, sign: int) -> float:
        return sign * self.marginal[element]

    def apply(self, element: int, sign: int) -> None:
        for k in range(self.first_entry[element], self.first_entry[element + 1]):
            self.marginal[self.item[k]] -= sign * self.penalty[k]
