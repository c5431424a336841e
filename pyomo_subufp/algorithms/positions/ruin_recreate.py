"""One run of ruin and recreate: annealing on the cost, or bringing a peak down step by step."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...core.clock import Clock
from ...engine.cooling import Stage, cooling
from .ruin_kernel import RuinRecreate
from .schedule import Schedule, State

CUT = 0.1  # of the mean size: the most by which a peak is lowered at a time, if that is more than one position
STAGE_EFFORTS = 200_000, 1_000_000


@dataclass(frozen=True, kw_only=True)
class RuinParams:
    """The settings of a run.

    Attributes
    ----------
    temperatures
        The first and the last, as shares of what a move typically loses.
    most_lifted, most_offered
        Around a move's first centre: the most placed tasks that it lifts, and the most of the others that it tries.
    most_centres, partner_share
        The centres of a move, and the share of the further ones that are found through rows rather than resources.
    late_share, noisy_share, dislike_noise
        The share of the moves that prefer high positions, and that of the insertions that do not take the best place.
        `Timetable` explains the last.
    penalty, penalty_growth, penalty_decay
        What it costs at first that a task of average area has no place, as a multiple of the most that any task can
        cost; and the share of that which each move adds for one such task. Each stage takes a share of the additions
        back from the tasks that have a place.
    penalty_steps, penalty_range
        A factor on all penalties falls by the first step after a stage that ends with no task missing, and otherwise
        rises by the second. The search can then pass through infeasible points, but keeps coming back.
    """

    temperatures: tuple[float, float]
    most_lifted: int = 10
    most_offered: int = 12
    most_centres: int = 1
    partner_share: float = 0.3
    late_share: float = 0.5
    noisy_share: float = 0.0
    dislike_noise: float = 0.3
    penalty: float = 0.5
    penalty_growth: float = 0.0007
    penalty_decay: float = 0.0
    penalty_steps: tuple[float, float] = (1.0, 1.0)
    penalty_range: tuple[float, float] = (0.02, 1e6)


class RuinRun:
    """It goes on from the state of `schedule`, until its `work` or its `clock` is used up, or `stop()`."""

    def __init__(self, schedule: Schedule, work: float, clock: Clock, stop: Callable[[], bool]) -> None:
        self._schedule = schedule
        self._scheduling = schedule.data.scheduling
        self._table = schedule.table
        self._end = schedule.work + work
        self._clock = clock
        self._stop = stop

    def _start(self, params: RuinParams, penalty: Array) -> Iterator[Stage]:
        schedule, scheduling = self._schedule, self._scheduling
        self._moves = RuinRecreate(
            schedule.lists,
            params,
            task=scheduling.modes.task,
            **scheduling.resources.rival_arguments,
            **schedule.data.links.partner_arguments,
            stake=schedule.stake,
            penalty=penalty,
        )
        schedule.lists.noisy_share = params.noisy_share
        self._table.dislike_noise = params.dislike_noise
        began, work = schedule.work, self._end - schedule.work
        return cooling(
            params.temperatures,
            seconds=self._clock.left() if work > 0 else 0,
            effort=math.inf,
            stage_efforts=STAGE_EFFORTS,
            stop=self._stop,
            share_spent=lambda: (schedule.work - began) / work,
        )

    @property
    def _areas(self) -> Array:
        """By task, with a mean of about 1."""
        area = self._scheduling.resources.area[self._scheduling.modes.first[:-1]]
        return area / (area.mean() or 1) + 0.01

    def anneal(self, params: RuinParams) -> Iterator[State]:
        """Yields the best whole schedule after each stage that has improved it."""
        table = self._table
        best_cost = table.best_cost if not table.best_missing else math.inf
        for stage in self._start(params, params.penalty * self._largest_cost() * (1 + self._areas) / 2):
            moves = self._moves
            moves.run(stage.effort, stage.temperature, False)
            moves.ease_penalties(params.penalty_decay)
            factor = moves.penalty_factor * params.penalty_steps[bool(table.missing)]
            moves.penalty_factor = float(np.clip(factor, *params.penalty_range))
            if not table.best_missing and table.best_cost < best_cost:
                best_cost = table.best_cost
                yield self._schedule.best_state

    def _largest_cost(self) -> float:
        """About the most that one task adds to the cost, anywhere in its range."""
        scheduling = self._scheduling
        modes, rows, entries = scheduling.modes, scheduling.rows, scheduling.rows.entries
        price = np.append(rows.price, 0)[rows.dependent[entries.target]]
        slope = np.abs(scheduling.position_cost) + np.bincount(entries.mode, price * np.abs(entries.slope), len(modes))
        spread = modes.most(scheduling.profit) - modes.least(scheduling.profit)
        return (
            float((slope * (modes.highest - modes.lowest)).max() + max(spread.max(), self._schedule.stake.max())) or 1.0
        )

    def lower_peaks(self, params: RuinParams, rng: np.random.Generator) -> Iterator[State]:
        """Find a place for every task, and yield that schedule. Then lower a peak by one step, and go on."""
        schedule, table = self._schedule, self._table
        for peak in self._scheduling.peaks.tolist():
            table.rows.freeze(peak, math.inf)
        schedule.start(schedule.state)
        table.forget_best()
        table.keep_if_best()
        for stage in self._start(params, self._areas):
            if not table.missing:
                state = schedule.state
                schedule.lists.reschedule(False)
                if table.missing:
                    schedule.start(state)
                yield schedule.state
                if not self.freeze_lower(rng):
                    return
                self._moves.ease_penalties(1.0)
            self._moves.run(stage.effort, stage.temperature, True)
        if not table.missing:
            yield schedule.state

    def freeze_lower(self, rng: np.random.Generator) -> bool:
        """Hold the peaks where they are, and a random one a step lower. The tasks above that are lifted.

        Returns whether there is a peak that may be lower.
        """
        scheduling, rows = self._scheduling, self._table.rows
        levels = {peak: rows.needed_level(peak) for peak in scheduling.peaks.tolist()}
        if not (high := [peak for peak, level in levels.items() if level > scheduling.rows.floor[peak]]):
            return False
        peak = high[rng.integers(len(high))]
        entries = scheduling.rows.entries
        cut = CUT * rng.random() * scheduling.modes.size.mean()
        step = np.abs(entries.slope[(scheduling.rows.dependent[entries.target] == peak) & (entries.slope != 0)])
        levels[peak] -= max(step.min(initial=1.0) * max(cut, 1.0), 1e-6 * abs(levels[peak]))
        levels[peak] = math.floor(levels[peak] + 1e-9) if scheduling.rows.is_whole[peak] else levels[peak]
        levels[peak] = max(levels[peak], scheduling.rows.floor[peak])
        for peak, level in levels.items():
            rows.freeze(peak, level)
        self._schedule.start(self._schedule.state)
        self._table.forget_best()
        return True
