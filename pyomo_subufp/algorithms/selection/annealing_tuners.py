"""Choosing the settings of annealing runs, and learning from their results."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np

from ...engine.operator import Call
from .search_params import AnnealingParams


class Tuner(ABC):
    """A way to choose settings. Both methods run on the scheduler's thread."""

    @abstractmethod
    def choose(self, call: Call, is_shortest: bool) -> list[AnnealingParams]:
        """The settings of each run of a call. `is_shortest` says that the call has only its least budget."""

    def learn(self, settings: list[AnnealingParams], values: list[float], has_improved: bool, work: float) -> None:
        """Take note of the values of those runs that were made, and of whether any improved the incumbent."""
        return None

    def for_another_problem(self) -> Tuner:
        """A copy that keeps the settings that it has learnt, and forgets the values of its runs."""
        return copy.deepcopy(self)


@dataclass
class Fixed(Tuner):
    """The same settings for every run."""

    params: AnnealingParams

    def choose(self, call: Call, is_shortest: bool) -> list[AnnealingParams]:
        return [self.params]


@dataclass
class Varied(Tuner):
    """Random variations of some settings, since any one setting has its blind spots.

    The start temperature is multiplied by 2 to a power from `temperature_powers`, and the dual weight is changed by a
    number from `dual_weight_changes`.
    """

    params: AnnealingParams
    temperature_powers: tuple[float, float] = (-0.7, 0.7)
    dual_weight_changes: tuple[float, float] = (-0.4, 0.1)
    penalty_factors: tuple[float, ...] = (0.3, 1, 1, 10)

    def choose(self, call: Call, is_shortest: bool) -> list[AnnealingParams]:
        varied = replace(
            self.params,
            start_temperature=self.params.start_temperature * 2 ** call.rng.uniform(*self.temperature_powers),
            dual_weight=max(self.params.dual_weight + call.rng.uniform(*self.dual_weight_changes), 0),
            penalty_factor=float(call.rng.choice(self.penalty_factors)),
        )
        return [varied]


@dataclass
class Adaptive(Tuner):
    """Scales both temperatures of some settings by a factor that drifts towards that of the runs that succeed.

    Attributes
    ----------
    spread
        The runs differ by up to this factor.
    reheating, hottest
        After a failure the temperatures are multiplied by `reheating`, until the first is `hottest`.
    """

    params: AnnealingParams
    spread: float
    reheating: float = 1.0
    hottest: float = math.inf

    def _starting_at(self, temperature: float) -> AnnealingParams:
        ratio = self.params.end_temperature / self.params.start_temperature
        return replace(self.params, start_temperature=temperature, end_temperature=ratio * temperature)

    def choose(self, call: Call, is_shortest: bool) -> list[AnnealingParams]:
        return [self._starting_at(self.params.start_temperature * self.spread ** call.rng.uniform(-0.5, 0.5))]

    def learn(self, settings: list[AnnealingParams], values: list[float], has_improved: bool, work: float) -> None:
        now = self.params.start_temperature
        towards_success = math.sqrt(now * settings[0].start_temperature)
        self.params = self._starting_at(towards_success if has_improved else min(self.reheating * now, self.hottest))


@dataclass
class Race(Tuner):
    """A short call runs all the `candidates` against each other. A long call is one run, under one of the best two.

    A call is short if it takes at most `longest_race` of the rest of the solve.
    """

    candidates: list[AnnealingParams]
    longest_race: float = 0.15

    def __post_init__(self) -> None:
        self._scores = dict.fromkeys(self.candidates, 0.0)
        self._long_calls = 0

    def choose(self, call: Call, is_shortest: bool) -> list[AnnealingParams]:
        ranked = sorted(self._scores, key=lambda params: -self._scores[params])
        if call.lp is None or is_shortest:
            return ranked[:1]
        if call.budget <= self.longest_race * call.horizon:
            return ranked
        self._long_calls += 1
        return [ranked[1 - self._long_calls % 2]]

    def learn(self, settings: list[AnnealingParams], values: list[float], has_improved: bool, work: float) -> None:
        """A race counts by its length, since short runs favour low temperatures."""
        feasible = [value for value in values if value > -math.inf]
        if len(values) == len(settings) > 1 and feasible:
            # A run without a solution counts as clearly the worst, but not as infinitely bad.
            results = np.maximum(values, min(feasible) - np.ptp(feasible) - 1e-9)
            for params, lead in zip(settings, (results - results.mean()) / (np.ptp(results) or 1)):
                self._scores[params] += work * lead


@dataclass
class Evolution(Tuner):
    """After the `first` settings, each run varies those of one of the best few runs so far, its `parents`.

    The steps are standard deviations: in doublings for the temperatures and the penalty factor. A run takes
    the other kind of dual costs than its parent with the probability `switch_share`.
    """

    first: list[AnnealingParams]
    parents: int = 3
    temperature_step: float = 0.5
    penalty_step: float = 1.0
    dual_weight_step: float = 0.08
    switch_share: float = 0.25
    _runs: int = field(default=0, init=False)
    _best: list[tuple[float, AnnealingParams]] = field(default_factory=list, init=False)

    def choose(self, call: Call, is_shortest: bool) -> list[AnnealingParams]:
        self._runs += 1
        if self._runs <= len(self.first) or not self._best:
            return [self.first[(self._runs - 1) % len(self.first)]]
        rng = call.rng
        parent = self._best[min(rng.integers(len(self._best), size=2))][1]
        start, end = 2 ** rng.normal(0, self.temperature_step, 2) * (parent.start_temperature, parent.end_temperature)
        child = replace(
            parent,
            start_temperature=float(start),
            end_temperature=float(min(end, start)),
            dual_weight=float(np.clip(rng.normal(parent.dual_weight, self.dual_weight_step), 0, 1)),
            penalty_factor=parent.penalty_factor * 2 ** rng.normal(0, self.penalty_step),
            uses_bands=parent.uses_bands != (call.lp_or_zero.banded is not None and rng.random() < self.switch_share),
        )
        return [child]

    def learn(self, settings: list[AnnealingParams], values: list[float], has_improved: bool, work: float) -> None:
        latest = max(values, default=-math.inf), settings[0]
        self._best = sorted([latest, *self._best], key=lambda run: -run[0])[: self.parents]

    def for_another_problem(self) -> Tuner:
        return replace(self, first=[params for _, params in self._best] or self.first)
