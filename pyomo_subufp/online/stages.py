"""The stages of the rows' dynamic programs, which are so short that a row seldom gets two offers in one."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, integers, offsets, spans, stable_order
from .grid import Grid
from .programs_kernel import Programs
from .requests import Requests
from .seasons import Arrivals

STEPS_PER_STAGE = 0.3  # that the offers of a stage take of any row, on average
MOST_FURTHER_STAGES = 3_000  # beyond one for each period


class Stages:
    """Period t has the stages from `first[t]` on, and `period` goes by stage."""

    def __init__(self, arrivals: Arrivals, types: Requests, grid: Grid) -> None:
        from scipy import sparse  # slow to import

        self.arrivals, self.types, self.grid = arrivals, types, grid
        self.count = np.ones(len(arrivals.rates), np.int64)
        if not arrivals.one_per_period:
            kind = types.kind[types.option]
            pace = np.minimum(grid.in_steps(types.row, types.amount), 1) / np.diff(types.first_option)[kind]
            by_type = sparse.csr_array((pace, (types.row, kind)), (len(grid.step), arrivals.rates.shape[1]))
            needed = np.array([(by_type @ rates).max(initial=0) for rates in arrivals.rates]) / STEPS_PER_STAGE
            self.count += integers(needed * min(MOST_FURTHER_STAGES / max(needed.sum(), 1), 1))
        self.first = np.append(0, np.cumsum(self.count))
        self.period = np.repeat(np.arange(len(self.count)), self.count)

    @property
    def entries_per_request(self) -> float:
        by_type = np.diff(self.types.first_entry[self.types.first_option])
        return max(float(self.arrivals.rates.sum(axis=0) @ by_type) / (self.arrivals.total or 1), 1)

    def count_entries(self) -> int:
        """Those of `all_requests`."""
        by_type = np.diff(self.types.first_entry[self.types.first_option]) + 1
        return sum(int(count * by_type[rates > 0].sum()) for count, rates in zip(self.count, self.arrivals.rates))

    def all_requests(self) -> tuple[Array, Array, Array]:
        """Each request that may come: its stage, type and chance."""
        period, kind = np.nonzero(self.arrivals.rates)
        owner, stage = spans(self.first[period], self.first[period + 1])
        order = stable_order(stage)
        return stage[order], kind[owner[order]], (self.arrivals.rates[period, kind] / self.count[period])[owner[order]]

    def some_requests(self, count: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """The same for a stratified sample of about so many."""
        expected = (self.arrivals.by_period / self.count)[self.period]
        drawn = integers(np.ceil(expected * count / expected.sum()))
        stage, rank = spans(0 * drawn, drawn)
        kind = self.arrivals.kinds(self.period[stage], (rank + rng.random(len(rank))) / drawn[stage])
        return stage, kind, expected[stage] / drawn[stage]

    def programs(self, stage: Array, entry: Array, rate: Array) -> Programs:
        """For offers that are sorted by stage."""
        row = self.types.row[entry]
        size = self.grid.in_steps(row, self.types.amount[entry])
        return Programs(self.grid.first, offsets(stage, len(self.period)), row, size, rate)

    def table(self, programs: Programs, worth: Array) -> Array:
        """By period and point, the values that decide a request: after the period, or half way if several may come."""
        table = np.zeros((len(self.count), self.grid.points))
        value = np.zeros(self.grid.points)
        for period in reversed(range(len(table))):
            table[period] = value
            for stage in reversed(range(self.first[period], self.first[period + 1])):
                programs.step_back(stage, worth.data, 1.0, value.data)
            if not self.arrivals.one_per_period:
                table[period] = (table[period] + value) / 2
        return table
