"""A family whose linear form would be too large, as one solve sees it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..kernels.incremental import Incremental
from .base import Family, SetFunction

MOST_FORM_SIZE = 1_000_000  # nonzeros
MOST_FORM_SIZE_EACH = 25  # for each element; a form within either limit is written out
NOISE = 1e-12  # of the terms of a plane


def as_solved(family: Family) -> SetFunction:
    """The family itself or, if its form is too large, the same function bounded by planes."""
    too_large = family.form_size > max(MOST_FORM_SIZE, MOST_FORM_SIZE_EACH * family.size)
    return BoundedByPlanes(family) if too_large else family


class BoundedByPlanes(SetFunction):
    """Its form has one row for each point: the family's tangent there (Benders' cut, for facility location)."""

    def __init__(self, family: Family) -> None:
        self.size = family.size
        self.monotone = family.monotone
        self._family = family
        self._planes: dict[bytes, list[tuple[float, Array]]] = {}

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
    def flip_steps(self) -> float:
        return self._family.flip_steps

    def incremental(self) -> Incremental:
        return self._family.incremental()

    def extension(self, x: Array, draws: Array) -> float:
        return self._family.extension(x, draws)

    def gradient(self, x: Array, draws: Array, among: Array | None = None) -> Array:
        return self._family.gradient(x, draws, among)

    def majorants(self, x: Array) -> list[tuple[float, Array]]:
        if (key := x.tobytes()) not in self._planes:
            constant, slope = self._family.tangent(x) if x.any() else (self.value(x > 0), self.first_marginals)
            self._planes[key] = [(constant + NOISE * (abs(constant) + float(np.abs(slope) @ x)), slope)]
        return self._planes[key]
