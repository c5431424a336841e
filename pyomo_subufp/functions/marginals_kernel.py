"""Every element's marginal gain at a set, kept up to date as the set changes."""

import numpy as np

from ..core.buffers import Buffer, as_doubles, as_int32, zeros
from .incremental_kernel import Incremental


class Marginals:
    """What each element outside a set would add to any function. `refresh` takes an evaluation for each."""

    def __init__(self, function: Incremental, size: int) -> None:
        self.function = function
        self.gain = zeros(size)
        self.is_member = zeros(size, np.int8)
        self.value = 0.0  # counted from the empty set

    def change(self, element: int, sign: int) -> None:
        self.value += self.function.delta(element, sign)
        self.function.apply(element, sign)
        self.is_member[element] = sign > 0

    def refresh(self) -> None:
        for element in range(self.gain.shape[0]):
            if not self.is_member[element]:
                self.gain[element] = self.function.delta(element, 1)


class CoverageMarginals(Marginals):
    """For coverage, a gain changes only when one of the element's items becomes covered or uncovered.

    Element i covers the `item`s from `first_item[i]`, and item j is covered by the `element`s from `first_element[j]`.
    """

    def __init__(
        self, *, first_item: Buffer, item: Buffer, first_element: Buffer, element: Buffer, weight: Buffer, gain: Buffer
    ) -> None:
        super().__init__(Incremental(), len(gain))
        self.gain = as_doubles(np.array(gain))
        self.first_item = as_int32(first_item)
        self.item = as_int32(item)
        self.first_element = as_int32(first_element)
        self.element = as_int32(element)
        self.weight = as_doubles(weight)
        self.times_covered = zeros(len(weight), np.int32)

    def change(self, element: int, sign: int) -> None:
        self.is_member[element] = sign > 0
        for k in range(self.first_item[element], self.first_item[element + 1]):
            item = self.item[k]
            self.times_covered[item] += sign
            if self.times_covered[item] == (sign > 0):
                weight = sign * self.weight[item]
                self.value += weight
                for entry in range(self.first_element[item], self.first_element[item + 1]):
                    self.gain[self.element[entry]] -= weight

    def refresh(self) -> None:
        """The gains are always up to date."""
