"""The table of what each row's free capacity is worth, from one dynamic program for each row.

A request offers a row its gain, less the prices of its other rows. At first those are the LP's, which is the textbook
decomposition. Each round then takes them from seasons that are simulated under the table so far.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, integers, stable_order
from ..core.clock import Clock
from ..core.compiled import IS_COMPILED
from ..core.memory_limit import GIGABYTE, require_memory
from . import lagrangian
from .fluid import FluidLp
from .grid import Grid
from .requests import Requests
from .seasons import Arrivals, Seasons, admission_for
from .stages import Stages

TABLES = 5  # that are held at once
MOST_BYTES = 4 * GIGABYTE
# Changes that are tried in turn on a fitted table: the share of the way to the textbook's, and a factor.
TRIALS = (0.5, 1), (1, 1), (0, 0.8), (0, 1.25), (0, 0.6), (0, 0.4), (0, 1.6), (0, 0.8), (0, 1.25)
STANDARD_ERRORS = 3  # by which one of them must lead


@dataclass(frozen=True)
class FittingParams:
    """How much work a fitting does.

    Attributes
    ----------
    offers
        How many offers a round samples. An offer is one request to one of its rows.
    most_listed
        If the forecast allows no more offers than this, all of them are listed instead of sampled.
    most_values
        The Lagrangian bound keeps a value for each stage and point. It is left out if those are more than this.
    most_seasons, most_entries
        What a round simulates at most, in seasons and in uses of rows. A longer season is not simulated.
    trial_seasons
        The fewest and the most seasons on which changes to the fitted table are tried.
    rounds, lagrangian_rounds
        The most rounds for the table and for the bound, if there is time.
    """

    offers: int = 300_000 if IS_COMPILED else 1_000
    most_listed: int = 1_500_000 if IS_COMPILED else 1_000
    most_values: int = 20_000_000
    most_seasons: int = 1_000 if IS_COMPILED else 20
    trial_seasons: tuple[int, int] = (30, 5_000)
    most_entries: int = 20_000_000 if IS_COMPILED else 20_000
    rounds: int = 100
    lagrangian_rounds: int = 80


class Fitting:
    def __init__(
        self, arrivals: Arrivals, types: Requests, grid: Grid, params: FittingParams = FittingParams()
    ) -> None:
        periods = len(arrivals.rates)
        what = f"a policy's tables for {periods:,} periods and {len(grid.step):,} rows"
        if (size := 8 * TABLES * periods * grid.points) > MOST_BYTES:
            raise ValueError(
                f"{what} need {size / GIGABYTE:.1f} GB, which is past the limit of {MOST_BYTES // GIGABYTE} GB. "
                "Make the periods longer"
            )
        require_memory(size, what)
        self._arrivals, self._types, self._grid, self._params = arrivals, types, grid, params
        self._stages = Stages(arrivals, types, grid)
        self._is_listed = self._stages.count_entries() <= params.most_listed
        self._entries = arrivals.total * self._stages.entries_per_request  # of a season
        self._seasons = int(np.clip(params.offers / (self._entries + periods / 4), 1, params.most_seasons))

    def fit(self, lp: FluidLp, seed: int, clock: Clock) -> tuple[Array, float]:
        """The table, and a bound on what any online policy earns."""
        rng, params, stages = np.random.default_rng(seed), self._params, self._stages
        bound, price = lp.solve(self._arrivals.rates.sum(axis=0), max(clock.left() / 2, 0.1))
        linear = (price[self._grid.row] * self._grid.free)[None, :]
        if clock.over() or not self._arrivals.total:
            return np.tile(linear, (len(stages.count), 1)), bound
        is_small = self._is_listed and len(stages.period) * self._grid.points <= params.most_values
        with ThreadPoolExecutor(1) as beside:
            relaxed = None
            if is_small and lagrangian.applies(stages):
                relaxed = beside.submit(lagrangian.Lagrangian(stages).bound, params.lagrangian_rounds, clock)
            can_simulate = self._entries <= params.most_entries
            table = self._textbook(linear, rng, clock.part(0.25) if can_simulate else clock)
            if can_simulate:
                table = self._adjusted(self._simulated(table.copy(), rng, clock), table, rng, clock)
            return table, bound if relaxed is None else min(bound, relaxed.result())

    def _answer(self, table: Array, seasons: Seasons, stage: Array, rate: Array, books: bool) -> Array:
        """The best table for the offers that the requests make under this one. A `rate` of 0 leaves one out."""
        admission = admission_for(self._types, self._grid, table)
        entries = np.diff(self._types.first_entry[self._types.first_option])
        admission.record(int(entries[seasons.kind[rate > 0]].sum()))
        seasons.run(admission, rate > 0, books)
        found = admission.offer_request, admission.offer_entry, admission.offer_worth
        request, entry, worth = (np.asarray(values)[: admission.offers] for values in found)
        kept = np.flatnonzero(worth > 0)
        kept = kept[stable_order(stage[request[kept]])]
        programs = self._stages.programs(stage[request[kept]], entry[kept], rate[request[kept]])
        return self._stages.table(programs, worth[kept])

    def _textbook(self, linear: Array, rng: np.random.Generator, clock: Clock) -> Array:
        stages, params = self._stages, self._params
        table = np.tile(linear, (len(stages.count), 1))
        count = math.ceil(params.offers / stages.entries_per_request)
        for k in self._rounds(1 if self._is_listed else params.rounds // 10, clock):
            stage, kind, rate = stages.all_requests() if self._is_listed else stages.some_requests(count, rng)
            answer = self._answer(linear, Seasons(integers([0, len(kind)]), 0 * stage, kind), stage, rate, False)
            table += (answer - table) / (k + 1)
        return table

    def _simulated(self, table: Array, rng: np.random.Generator, clock: Clock) -> Array:
        stages = self._stages
        share = min(self._params.offers / self._entries, 1)  # of the requests, whose offers count
        for k in self._rounds(self._params.rounds, clock):
            seasons = self._arrivals.draw(self._seasons, rng)
            group = np.repeat(np.arange(seasons.count), np.diff(seasons.first)) * len(table) + seasons.period
            order = np.arange(len(group)) - np.searchsorted(group, group) + rng.random(len(group))
            stage = stages.first[seasons.period] + integers(
                order / np.bincount(group)[group] * stages.count[seasons.period]
            )
            rate = (rng.random(len(stage)) < share) / (share * seasons.count)
            table += (self._answer(table, seasons, stage, rate, True) - table) * 2 / (k + 3)
        return table

    def _adjusted(self, table: Array, textbook: Array, rng: np.random.Generator, clock: Clock) -> Array:
        """Try each of the `TRIALS` on the table, and keep those that clearly earn more in simulated seasons.

        If several rows fill up together, each one's price counts the same lost request. Their sum is then too high.
        """
        fewest, most = self._params.trial_seasons
        count = int(min(self._params.offers / self._entries, most))
        if count < fewest or clock.over():
            return table
        seasons = self._arrivals.draw(count, rng)
        is_soft = self._grid.is_soft[self._grid.row]  # The values of covered items are not rescaled.
        earned = seasons.run(admission_for(self._types, self._grid, table))
        for k in self._rounds(len(TRIALS), clock):
            share, factor = TRIALS[k]
            tried = (table + share * (textbook - table)) * np.where(is_soft, 1.0, factor)
            gains = seasons.run(admission_for(self._types, self._grid, tried)) - earned
            if gains.mean() > STANDARD_ERRORS * gains.std() / math.sqrt(count):
                table, earned = tried, earned + gains
        return table

    def _rounds(self, most: int, clock: Clock) -> Iterator[int]:
        """It starts none that would end too late, if it takes as long as those before it."""
        began = clock.elapsed()
        return itertools.takewhile(lambda k: clock.left() > (clock.elapsed() - began) / max(k, 1), range(most))
