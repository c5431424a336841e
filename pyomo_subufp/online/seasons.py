"""Seasons of requests: drawing them from a forecast, and running a policy through them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array, offsets
from ..core.buffers import as_doubles, as_int8, as_int64, zeros
from .admission_kernel import Admission
from .grid import Grid
from .requests import Requests


@dataclass(frozen=True, eq=False)
class Seasons:
    """Season s has the requests from `first[s]` on, in their order of arrival."""

    first: Array
    period: Array
    kind: Array

    @property
    def count(self) -> int:
        return len(self.first) - 1

    def run(self, admission: Admission, is_recorded: Array | None = None, books: bool = True) -> Array:
        """Each season's value."""
        value = np.zeros(self.count)
        flags = zeros(len(self.kind), np.int8) if is_recorded is None else as_int8(is_recorded)
        admission.run(as_int64(self.first), as_int64(self.period), as_int64(self.kind), flags, books, value.data)
        return value


def admission_for(types: Requests, grid: Grid, table: Array) -> Admission:
    """With all capacity free."""
    return Admission(types, grid, as_doubles(table), as_int64(grid.capacity.copy()))


@dataclass(frozen=True, eq=False)
class Arrivals:
    """A forecast's `rates`, by period and type."""

    rates: Array
    one_per_period: bool

    @cached_property
    def by_period(self) -> Array:
        return self.rates.sum(axis=1)

    @property
    def total(self) -> float:
        return float(self.by_period.sum())

    def draw(self, count: int, rng: np.random.Generator) -> Seasons:
        periods = len(self.rates)
        if self.one_per_period:
            numbers = 1 * (rng.random((count, periods)) < self.by_period)
        else:
            numbers = rng.poisson(self.by_period, (count, periods))
        season, period = np.divmod(np.repeat(np.arange(numbers.size), numbers.ravel()), periods)
        return Seasons(offsets(season, count), period, self.kinds(period, rng.random(len(period))))

    def kinds(self, period: Array, quantile: Array) -> Array:
        """The types that lie at these quantiles of the requests of these periods."""
        types = self.rates.shape[1]
        place = np.searchsorted(self._cumulative, period + np.minimum(quantile, 1 - 1e-9), "right")
        return np.clip(place - period * types, 0, types - 1)

    @cached_property
    def _cumulative(self) -> Array:
        """Period t runs from t to t + 1."""
        shares = np.cumsum(self.rates, axis=1)
        shares /= np.maximum(shares[:, -1:], 1e-300)
        shares += np.arange(len(shares))[:, None]
        return shares.ravel()
