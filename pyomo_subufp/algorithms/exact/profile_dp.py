"""Dynamic programming over the columns of a linear packing problem, in the order of their rows.

A state is the load on the rows that are open: those with columns both behind and ahead. Its loss is how far its
Lagrangian bound lies under the whole problem's. Equal states merge, and only the `width` of least loss go on. Where
few tasks fit on an edge together none has to be dropped, and the sweep is exact.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...core.arrays import Array, integers, offsets
from ...core.interval_matrix import IntervalMatrix
from ...problem.problem import Problem
from .profile_dp_kernel import ProfileTable

STRIDE = 62  # columns between checkpoints; a state holds its choices since the last one in one word
STEPS_PER_LOOK = 4e6  # at the clock
MOST_BYTES = 2**28
MOST_NONZEROS = 3_000_000
LOSS_NOISE = 1e-10  # of all that can be lost
VALUE_NOISE = 1e-15  # of the bound
STATE_BYTES = 150  # beside its loads and its checkpoints
STATE_STEPS = 10  # for a column, beside its entries and its loads


def suits_profile_dp(problem: Problem) -> bool:
    linear = problem.packing and not problem.terms and not len(problem.storage.owner)
    return linear and problem.rows.matrix.nonzeros <= MOST_NONZEROS


class ProfileDP:
    """Sweeps of one problem under fixed duals of its rows. `steps` counts the elementary steps of all of them."""

    def __init__(self, problem: Problem, dual: Array) -> None:
        self._problem = problem
        rows = problem.rows
        free = np.flatnonzero((problem.lower < problem.upper) & (problem.linear > 0))
        matrix = rows.matrix.keep_columns(free)
        margin = (problem.linear - rows.matrix.rmatvec(dual))[free]
        first_row = np.full(len(free), matrix.n_rows)
        stop_row = np.zeros(len(free), np.int64)
        np.minimum.at(first_row, matrix.column, matrix.start)
        np.maximum.at(stop_row, matrix.column, matrix.stop)
        order = np.lexsort((-np.abs(margin), -stop_row, first_row))
        self._columns = free[order]
        self._arguments = _table_arguments(matrix.keep_columns(order), rows.rhs, dual) | {"margin": margin[order]}
        is_used = matrix.row_counts() > 0
        most_gain = float(dual[is_used] @ rows.rhs[is_used]) + float(np.maximum(margin, 0).sum())
        self._lagrangian_bound = problem.value(problem.origin) + most_gain
        self.noise = LOSS_NOISE * most_gain + VALUE_NOISE * abs(self._lagrangian_bound)
        slots = len(self._arguments["multiplier"])
        self.widest = MOST_BYTES // (16 * slots + STATE_BYTES + 16 * len(free) // STRIDE)
        self.steps = 0.0
        self._steps_per_state = matrix.nonzeros / max(len(free), 1) + STATE_STEPS + slots / 8

    def sweep(
        self, width: int, known: float, stop: Callable[[], bool], most_steps: float = math.inf
    ) -> tuple[Array | None, float]:
        """The best point found that is worth `known` or more, if any, and a bound. Past its steps it gives up."""
        table = ProfileTable(width, **self._arguments)
        order, choices, ancestor = map(np.asarray, (table.order, table.choices, table.ancestor))
        most_loss = self._lagrangian_bound - known + self.noise
        checkpoints = []
        columns_per_call = max(int(STEPS_PER_LOOK / (width * self._steps_per_state)), 1)
        for start in range(0, len(self._columns), STRIDE):
            end = min(start + STRIDE, len(self._columns))
            for first in range(start, end, columns_per_call):
                if stop() or self.steps > most_steps:
                    return None, math.inf
                table.advance(first, min(first + columns_per_call, end), most_loss)
            live = order[: table.count]
            self.steps += table.count * STRIDE * self._steps_per_state
            checkpoints.append((self._columns[start:end], choices[live], ancestor[live]))
            choices[live] = 0
            ancestor[live] = np.arange(table.count)
        loss = min(table.loss[order[0]] if table.count else most_loss, table.least_dropped_loss)
        bound = math.inf if self._problem.rows.slack.any() else max(self._lagrangian_bound - loss + self.noise, known)
        return self._trace_back(checkpoints) if table.count else None, bound

    def _trace_back(self, checkpoints: list[tuple[Array, Array, Array]]) -> Array:
        """The choices of the one state that is left when all rows are closed."""
        x = self._problem.origin.copy()
        state = 0
        for columns, choices, ancestor in reversed(checkpoints):
            x[columns[::-1]] = (choices[state] >> np.arange(len(columns))) & 1
            state = ancestor[state]
        return x


def _table_arguments(matrix: IntervalMatrix, rhs: Array, dual: Array) -> dict[str, Array]:
    """The rows as `ProfileTable` takes them, for columns that are decided in their order."""
    row, column, coefficient = matrix.entries()
    by_row = np.lexsort((column, row))
    row, column, coefficient = row[by_row], column[by_row], coefficient[by_row]
    first_of_row = offsets(row, matrix.n_rows)
    running = np.cumsum(coefficient)
    later_load = running[first_of_row[row + 1] - 1] - running
    used = np.flatnonzero(np.diff(first_of_row))
    slot = np.zeros(matrix.n_rows, np.int64)
    slot[used] = _slots(column[first_of_row[used]], column[first_of_row[used + 1] - 1])
    by_entry = {
        "slot": slot[row],
        "coefficient": coefficient,
        "rhs": rhs[row],
        "floor": np.maximum(rhs[row] - later_load, 0),
        "is_last": integers(np.arange(len(row)) + 1 == first_of_row[row + 1]),
        "dual": dual[row],
    }
    by_column = np.argsort(column, kind="stable")
    return {name: values[by_column] for name, values in by_entry.items()} | {
        "first_entry": offsets(column, matrix.n_cols),
        "multiplier": np.random.default_rng(0).integers(0, 2**62, int(slot.max(initial=0)) + 1) * 2 + 1,
    }


def _slots(opens: Array, closes: Array) -> Array:
    """A slot for each interval of columns, such that those that meet have different ones."""
    events = np.argsort(np.concatenate([2 * opens, 2 * closes + 1]), kind="stable")
    slot = [0] * len(opens)
    spare = []
    used = 0
    for event in events.tolist():
        if event >= len(opens):
            spare.append(slot[event - len(opens)])
        else:
            slot[event], used = (spare.pop(), used) if spare else (used, used + 1)
    return integers(slot)
