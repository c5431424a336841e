"""A user's callable as a set function: few calls, all of them counted and checked."""

from __future__ import annotations

import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Executor, wait
from itertools import islice
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.values import shown, some
from .calls import call_on_each, checked_call, checked_gains
from .family import SetFunction

CACHE_SIZE = 200_000
BATCH = 256
SPOT_CHECKS = 12
FEW_ELEMENTS = 50
NOISE = 1e-7  # relative to the values compared; room for callables that work in single precision
UNCHECKED = "To search a noisy or simulated function without a bound, give its SubmodularFunction check=False"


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
        self._has_gains = callable(getattr(function, "gains", None))
        self._ids = list(ids)
        # A set's key in the cache is the exclusive or of its elements' random codes of 128 bits (Zobrist hashing).
        self._code_halves = np.random.default_rng(0).integers(2**64, size=(self.size, 2), dtype=np.uint64)
        self._codes = [high << 64 | low for high, low in self._code_halves.tolist()]
        self._last_set: tuple[bytes, frozenset[Hashable], int] = (b"", frozenset(), 0)
        self._cache: OrderedDict[int, float] = OrderedDict()
        self._cuts: dict[tuple[int, bool], list[tuple[float, Array]]] = {}
        self._alone = np.full(self.size, np.nan)
        self._empty_value = 0.0
        self.seconds = 1.0  # of one call, as last measured
        self.marginal_seconds = 0.0  # the mean of the last large batch

    @property
    def has_batches(self) -> bool:
        """Whether many gains at once are cheaper than one after another."""
        return self._has_gains or self.executor is not None

    def pause(self) -> None:
        self.check()

    def _set_and_key(self, chosen: Array) -> tuple[frozenset[Hashable], int]:
        if (mask := chosen.tobytes()) != self._last_set[0]:
            elements = np.flatnonzero(chosen)
            high, low = np.bitwise_xor.reduce(self._code_halves[elements]).tolist()
            self._last_set = mask, frozenset(map(self._ids.__getitem__, elements.tolist())), high << 64 | low
        return self._last_set[1:]

    def _remember(self, key: int, value: float) -> float:
        self._cache[key] = value
        self._cache.move_to_end(key)
        if len(self._cache) > CACHE_SIZE:
            self._cache.popitem(last=False)
        return value

    def value(self, chosen: Array) -> float:
        members, key = self._set_and_key(chosen)
        if key in self._cache:
            return self._remember(key, self._cache[key])
        self.calls += 1
        began = time.perf_counter()
        value = checked_call(self._function, self.name, members)
        self.seconds = time.perf_counter() - began
        return self._remember(key, value)

    def _toggled(self, chosen: Array, elements: list[int]) -> Iterator[float]:
        """The value of `chosen` with each of `elements` toggled in turn."""
        members, key = self._set_and_key(chosen)
        for start in range(0, len(elements), BATCH):
            batch = elements[start : start + BATCH]
            known = [self._cache.get(key ^ self._codes[i]) for i in batch]
            unknown = [i for i, value in zip(batch, known) if value is None]
            fresh = self._call_all(members ^ {self._ids[i]} for i in unknown)
            if self._has_gains and (entering := [i for i in unknown if not chosen[i]]):
                here = self.value(chosen)
                by_gains = dict(zip(entering, (here + gain for gain in self._call_gains(members, entering))))
                known = [by_gains.get(i, value) for i, value in zip(batch, known)]
                fresh = self._call_all(members - {self._ids[i]} for i in unknown if chosen[i])
            for i, value in zip(batch, known):
                # What `gains` implies is not kept, so the value of a solution is always that of the function itself.
                yield self._remember(key ^ self._codes[i], next(fresh)) if value is None else value

    def _call_gains(self, members: frozenset[Hashable], elements: list[int]) -> list[float]:
        self.pause()
        self.calls += 1
        return checked_gains(self._function, self.name, members, [self._ids[i] for i in elements])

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
                jobs.append((len(part), self.executor.submit(call_on_each, self._function, self.name, part)))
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
        gain = np.zeros(self.size)
        gain[wanted] = self.gains(chosen, wanted)
        return gain

    def gains(self, chosen: Array, elements: Array) -> Array:
        """f(S + i) - f(S - i) for each of the elements. A gain that contradicts the user's claims is an error."""
        here = self.value(chosen)
        is_empty = not self._set_and_key(chosen)[0]
        if is_empty and not np.isnan(self._alone[elements]).any():
            return self._alone[elements]
        calls, began = self.calls, time.perf_counter()
        gain = np.fromiter(self._toggled(chosen, elements.tolist()), float, len(elements)) - here
        if self.calls - calls > self.size // 10:
            self.marginal_seconds = (time.perf_counter() - began) / (self.calls - calls)
        gain[chosen[elements]] *= -1
        if is_empty:
            self._alone[elements] = gain
            self._empty_value = here
        noise = NOISE * (abs(here) + np.abs(gain) + abs(self._empty_value))
        for i in elements[(gain > self._alone[elements] + noise) | ((gain < -noise) & self.monotone)][:1]:
            self._check(np.zeros(self.size, bool), chosen, i)
        return gain

    def least_marginals(self, among: Array) -> Array:
        """Each takes a call on a set of nearly all elements. A monotone function on many elements is spared those."""
        if self.monotone and self.size > FEW_ELEMENTS:
            return np.zeros(self.size)
        return self.marginals(np.ones(self.size, bool), among)

    def majorants(self, x: Array) -> list[tuple[float, Array]]:
        key = self._set_and_key(x > 0.5)[1], bool(np.isin(x, (0, 1)).all())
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
        sets = [f"{{{some(self._set_and_key(chosen)[0], 30)}}}" for chosen in (few, many)]
        for chosen, text, gain in zip((few, many), sets, (early, late)) if self._has_gains else ():
            claimed = self._call_gains(self._set_and_key(chosen)[0], [i])[0]
            if abs(claimed - gain) > self.accuracy * sum(map(abs, values)):
                raise ValueError(
                    f"{self.name}.gains says that adding {shown(task)} to {text} gains {claimed:g}, but the function "
                    f"itself gains {gain:g}. {UNCHECKED}"
                )
        if late > early + noise:
            raise ValueError(
                f"{self.name} is not submodular: adding {shown(task)} to {sets[0]} gains {early:g}, "
                f"but adding it to the larger set {sets[1]} gains {late:g}. {UNCHECKED}"
            )
        if self.monotone and late < -noise:
            raise ValueError(
                f"{self.name} is not monotone, as claimed: adding {shown(task)} to {sets[1]} loses {-late:g}"
            )
