"""A user's callable as a set function: few calls, all of them counted and checked."""

from __future__ import annotations

import hashlib
import math
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, wait
from itertools import islice
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..network.graphs import shown, some
from .base import SetFunction

CACHE_SIZE = 200_000
BATCH = 256
SPOT_CHECKS = 12
NOISE = 1e-7  # relative to the values compared; room for callables that work in single precision


def checked_call(function: Callable[[frozenset[Any]], Any], name: str, chosen: frozenset[Any]) -> float:
    try:
        result = function(chosen)
    except Exception as error:
        if hasattr(error, "add_note"):
            error.add_note(f"raised by {name} on the set {{{some(chosen)}}}")
        raise
    try:
        value = math.nan if isinstance(result, (str, bytes)) else float(result)
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        printed = "NaN" if result != result else repr(result)
        raise ValueError(f"{name} returned {printed} for the set {{{some(chosen)}}}; it must return a finite number")
    return value


def _call_on_each(function: Callable[..., Any], name: str, sets: list[frozenset[Any]]) -> list[float]:
    return [checked_call(function, name, chosen) for chosen in sets]


class Oracle(SetFunction):
    """One solve's view of a callable. `check` runs between calls, and may raise to end a long batch."""

    black_box = True
    accuracy = 10 * NOISE

    def __init__(
        self, function: Callable[..., Any], ids: Sequence[Hashable], name: str, monotone: bool, submodular: bool = True
    ) -> None:
        self.size = len(ids)
        self.name = name
        self.monotone = monotone
        self.submodular = submodular
        self.calls = 0
        self.executor: Executor | None = None
        self.check: Callable[[], None] = lambda: None
        self._function = function
        self._ids = list(ids)
        self._cache: OrderedDict[bytes, float] = OrderedDict()
        self._cuts: dict[bytes, list[tuple[float, Array]]] = {}
        self._alone = np.full(self.size, np.nan)
        self.seconds = 1.0  # of one call, as last measured
        self.marginal_seconds = 0.0  # the mean of the last large batch

    def pause(self) -> None:
        self.check()

    def _set(self, chosen: Array) -> frozenset[Hashable]:
        return frozenset(map(self._ids.__getitem__, np.flatnonzero(chosen).tolist()))

    @staticmethod
    def _key(chosen: Array) -> bytes:
        return hashlib.blake2b(np.packbits(chosen).tobytes(), digest_size=16).digest()

    def _remember(self, key: bytes, value: float) -> float:
        self._cache[key] = value
        self._cache.move_to_end(key)
        if len(self._cache) > CACHE_SIZE:
            self._cache.popitem(last=False)
        return value

    def value(self, chosen: Array) -> float:
        key = self._key(chosen)
        if key in self._cache:
            return self._remember(key, self._cache[key])
        self.calls += 1
        began = time.perf_counter()
        value = checked_call(self._function, self.name, self._set(chosen))
        self.seconds = time.perf_counter() - began
        return self._remember(key, value)

    def toggled(self, chosen: Array, elements: Iterable[int]) -> Iterator[float]:
        """The value of `chosen` with each of `elements` toggled in turn."""
        base = self._set(chosen)
        scratch = chosen.copy()
        elements = iter(elements)
        while batch := list(islice(elements, BATCH)):
            keys = []
            for i in batch:
                scratch[i] ^= True
                keys.append(self._key(scratch))
                scratch[i] ^= True
            known = [self._cache.get(key) for key in keys]
            changes = [(chosen[i], {self._ids[i]}) for i, value in zip(batch, known) if value is None]
            fresh = self._call_all(base - one if inside else base | one for inside, one in changes)
            for key, value in zip(keys, known):
                yield self._remember(key, next(fresh) if value is None else value)

    def _call_all(self, sets: Iterator[frozenset[Hashable]]) -> Iterator[float]:
        if self.executor is None:
            for chosen in sets:
                self.pause()
                self.calls += 1
                yield checked_call(self._function, self.name, chosen)
            return
        share = int(min(max(0.05 / max(self.seconds, 1e-6), 1), BATCH // 8))  # a job should outlast its posting
        jobs = []
        try:
            while part := list(islice(sets, share)):
                jobs.append((len(part), self.executor.submit(_call_on_each, self._function, self.name, part)))
            for calls, job in jobs:
                self.pause()
                while not wait([job], timeout=0.05).done:
                    self.pause()
                self.calls += calls
                yield from job.result()
        finally:
            for _, job in jobs:
                job.cancel()

    def marginals(self, chosen: Array, among: Array | None = None) -> Array:
        wanted = np.arange(self.size) if among is None else np.flatnonzero(among)
        here = self.value(chosen)
        gain = np.zeros(self.size)
        calls, began = self.calls, time.perf_counter()
        gain[wanted] = np.fromiter(self.toggled(chosen, wanted.tolist()), float, len(wanted)) - here
        if self.calls - calls > self.size // 10:
            self.marginal_seconds = (time.perf_counter() - began) / (self.calls - calls)
        gain[chosen] *= -1
        if not chosen.any():
            self._alone[wanted] = gain[wanted]
        scale = abs(here) + np.abs(gain) + abs(self.value(np.zeros(self.size, bool)))
        for i in wanted[((gain > self._alone + NOISE * scale) | ((gain < -NOISE * scale) & self.monotone))[wanted]][:1]:
            self._check(np.zeros(self.size, bool), chosen, i)
        return gain

    def majorants(self, x: Array) -> list[tuple[float, Array]]:
        key = self._key(np.append(x > 0.5, np.isin(x, (0, 1)).all()))
        if key not in self._cuts:
            self._cuts[key] = super().majorants(x)
        return self._cuts[key]

    def spot_check(self, rng: np.random.Generator) -> None:
        """Test diminishing returns, and monotonicity if it is claimed, on a few random chains of every size."""
        for k in range(SPOT_CHECKS if self.size and self.submodular else 0):
            self.pause()
            order = rng.permutation(self.size)
            rank = np.argsort(order)
            many = round((self.size - 1) ** ((k + 1) / SPOT_CHECKS))
            self._check(rank < rng.integers(max(many, 1)) * (k % 2), rank < many, order[-1])

    def _check(self, few: Array, many: Array, i: int) -> None:
        if not self.submodular:
            return
        one = np.arange(self.size) == i
        few = few & ~one
        many = many & ~one
        values = [self.value(chosen) for chosen in (few, few | one, many, many | one)]
        early = values[1] - values[0]
        late = values[3] - values[2]
        noise = NOISE * sum(map(abs, values))
        task = self._ids[i]
        sets = [f"{{{some(self._set(chosen), 30)}}}" for chosen in (few, many)]
        if late > early + noise:
            raise ValueError(
                f"{self.name} is not submodular: adding {shown(task)} to {sets[0]} gains {early:g}, "
                f"but adding it to the larger set {sets[1]} gains {late:g}"
            )
        if self.monotone and late < -noise:
            raise ValueError(
                f"{self.name} is not monotone, as claimed: adding {shown(task)} to {sets[1]} loses {-late:g}"
            )
