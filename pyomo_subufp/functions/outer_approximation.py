"""A family whose linearisation would be too large, as one solve sees it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..core.arrays import Array
from .family import Family, SetFunction
from .incremental_kernel import Incremental
from .marginals_kernel import Marginals

MOST_NONZEROS = 1_000_000  # nonzeros
MOST_NONZEROS_EACH = 25  # for each element; a linearisation within either limit is written out
NOISE = 1e-12  # of the terms of a cut


def as_solved(family: Family) -> SetFunction:
    """The family itself or, if its linearisation is too large, an outer approximation of it."""
    too_large = family.linearization_size > max(MOST_NONZEROS, MOST_NONZEROS_EACH * family.size)
    return OuterApproximation(family) if too_large else family


class OuterApproximation(SetFunction):
    """A family whose linearisation has one cut for each point: its tangent there, or Benders' cut."""

    def __init__(self, family: Family) -> None:
        self.size = family.size
        self.monotone = family.monotone
        self.keeps_marginals = family.keeps_marginals
        self._family = family
        self._cuts: dict[bytes, list[tuple[float, Array]]] = {}

    def value(self, chosen: Array) -> float:
        return self._family.value(chosen)

    def parts(self, chosen: Array) -> Array:
        return self._family.parts(chosen)

    def most(self, allowed: Array) -> Array:
        return self._family.most(allowed)

    def marginals(self, chosen: Array, among: Array | None = None) -> Array:
        return self._family.marginals(chosen, among) if chosen.any() else self.first_marginals.copy()

    @cached_property
    def first_marginals(self) -> Array:
        return self._family.first_marginals

    @property
    def integer_step(self) -> int:
        return self._family.integer_step

    @property
    def evaluation_steps(self) -> float:
        return self._family.evaluation_steps

    def incremental(self) -> Incremental:
        return self._family.incremental()

    def all_marginals(self) -> Marginals:
        return self._family.all_marginals()

    def extension(self, x: Array, draws: Array) -> float:
        return self._family.extension(x, draws)

    def gradient(self, x: Array, draws: Array, among: Array | None = None) -> Array:
        return self._family.gradient(x, draws, among)

    def majorants(self, x: Array) -> list[tuple[float, Array]]:
        if (key := x.tobytes()) not in self._cuts:
            constant, slope = self._family.tangent(x) if x.any() else (self.value(x > 0), self.first_marginals)
            self._cuts[key] = [(constant + NOISE * (abs(constant) + float(np.abs(slope) @ x)), slope)]
        return self._cuts[key]
