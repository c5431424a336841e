"""Topaloglu's Lagrangian relaxation: each request's gain is shared among its rows, which then decide alone.

Whatever the shares, the rows' programs together earn at least as much as any online policy.
"""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Array, spans
from ..core.clock import Clock
from ..core.numbers import NOISE
from .stages import Stages

PRORATING_ROUNDS = 4
STEP, MOMENTUM = 0.3, 0.5
TAIL = 1e-14  # the chance of more arrivals in a stage than are counted


def applies(stages: Stages) -> bool:
    """It needs exact tables, a linear objective, and at most one option for each type."""
    grid = stages.grid
    return grid.is_exact and not grid.is_soft.any() and bool((np.diff(stages.types.first_option) <= 1).all())


class Lagrangian:
    """An offer is a request's share for one of its rows. `_request` says whose it is."""

    def __init__(self, stages: Stages) -> None:
        self._stages = stages
        types, grid = stages.types, stages.grid
        stage, kind, rate = stages.all_requests()
        gain = np.zeros(len(types.first_option) - 1)
        fits = np.bincount(types.option, types.amount > grid.capacity[types.row], len(types.gain)) == 0
        gain[types.kind] = np.maximum(types.gain, 0) * fits
        first = types.first_entry[types.first_option]
        self._without_rows = float((rate * gain[kind]) @ (np.diff(first)[kind] == 0))
        self._request, entry = spans(first[kind], np.where(gain[kind] > 0, first[kind + 1], first[kind]))
        stage, self._rate, self._gain = stage[self._request], rate[self._request], gain[kind][self._request]
        self._programs = stages.programs(stage, entry, self._rate)
        cell = stage * len(grid.step) + types.row[entry]
        self._most_rate = np.zeros(len(stages.period))  # by stage, of any row
        np.maximum.at(self._most_rate, stage, np.bincount(cell, self._rate)[cell])
        self._values = np.zeros((len(stages.period) + 1, grid.points))

    def _total(self, by_offer: Array) -> Array:
        return np.bincount(self._request, by_offer)[self._request]

    def _backward(self, share: Array) -> float:
        values = self._values
        for stage in reversed(range(len(values) - 1)):
            values[stage] = values[stage + 1]
            self._programs.step_back(stage, share.data, 1.0, values[stage].data)
        return float(values[0, self._stages.grid.first[1:] - 1].sum())

    def _forward(self, share: Array) -> tuple[Array, Array]:
        """Each offer's chance of being taken, and its expected price."""
        chance = np.zeros(self._stages.grid.points)
        chance[self._stages.grid.first[1:] - 1] = 1
        taken, price = np.zeros(len(share)), self._gain.copy()
        for stage, value in enumerate(self._values[1:]):
            self._programs.step_on(stage, share.data, value.data, chance.data, taken.data, price.data)
        return taken, price

    def bound(self, rounds: int, clock: Clock) -> float:
        """Shares first follow the rows' prices, and then move to rows that accept seldom."""
        share = self._gain / self._total(np.ones(len(self._gain)))
        for _ in clock.part(0.2).steps(PRORATING_ROUNDS):
            self._backward(share)
            price = np.maximum(self._forward(share)[1], 0) + 1e-6 * self._gain
            share = (share + self._gain * price / self._total(price)) / 2
        least, best, push = math.inf, share, 0 * share
        for progress in clock.part(0.85).steps(rounds):
            if (value := self._backward(share)) < least:
                least, best = value, share
            taken = self._forward(share)[0]
            push = MOMENTUM * push + taken - self._total(taken * share) / self._gain
            share = share * np.exp(-STEP * (1 - progress) * np.clip(push, -2, 2))
            share *= self._gain / self._total(share)
        bound = least if self._stages.arrivals.one_per_period else self._poisson_bound(best, clock)
        return (bound + self._without_rows) * (1 + NOISE)

    def _poisson_bound(self, share: Array, clock: Clock) -> float:
        """By uniformisation. Each row is told how many offers a stage will bring, which can only help it."""
        value = np.zeros(self._stages.grid.points)
        for stage, rate in reversed(list(enumerate(self._most_rate.tolist()))):
            if clock.over() or rate > 100:
                return math.inf
            chance, count = math.exp(-rate), 0
            mean = chance * value
            while rate and (count < 2 * rate or chance > TAIL):
                self._programs.step_back(stage, share.data, 1 / rate, value.data)
                count += 1
                chance *= rate / count
                mean += chance * value
            value = mean
        return float(value[self._stages.grid.first[1:] - 1].sum())
