"""The rows as the search sees them: in integers, and with slack variables turned into prices on soft rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, integers, offsets, split_by
from ..core.interval_matrix import IntervalMatrix
from ..kernels.rows import BLOCK_SIZE
from ..problem.problem import Problem
from ..problem.rows import Rows
from .axes import MEASURE_STEPS, Axes

MEASURE_REACH = MEASURE_STEPS + 0.5  # not whole, as a measure is not
MEASURE_DRIFT = 1e-7  # steps by which the running value of a measure may be off
EXACT_FLOATS = 2**52  # the kernels count in floats


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchRows:
    """The first `hard` rows must hold. The soft ones start on a new block, and each unit of overload costs `price`.

    A row that stands for the problem's mixed row `source` (else -1) is `scale` times that row. A slack with a bound
    leaves a hard row and a soft one. Further slacks of that row take over once the overload has cost `cheaper`.
    """

    matrix: IntervalMatrix
    limit: Array
    hard: int
    price: Array
    cheaper: Array
    source: Array
    scale: Array

    @property
    def first_soft(self) -> int:
        return -(-self.hard // BLOCK_SIZE) * BLOCK_SIZE

    def duals(self, mixed_dual: Array) -> Array:
        """For each row that stands for a mixed one, its part of that row's dual."""
        dual = np.append(mixed_dual, 0)[self.source] / self.scale
        return np.where(self.price > 0, np.clip(dual - self.cheaper, 0, self.price), dual)

    def logical(self, binary: Array) -> Array:
        """The hard rows that force a step: implications, at-most-one rows, and equalities that count."""
        a = self.matrix

        def count(runs: Array) -> Array:
            return a.row_sums(integers(runs))

        is_binary = (count(~binary[a.column]) == 0) & (np.arange(a.n_rows) < self.hard)
        counting = count(np.abs(a.amount) != 1) == 0
        implies = (self.limit == 0) & (count(a.amount < 0) == 1) & (a.row_sums(a.amount) <= 0)
        at_most_one = counting & (self.limit + count(a.amount < 0) == 1)
        return is_binary & (implies | at_most_one | (counting & Rows.of(a, self.limit).equalities()))


def search_rows(problem: Problem, axes: Axes, base: Array, among: Array) -> SearchRows:
    """The rows that the search can break or must pay for. Of the mixed rows, only those in the mask `among` count."""
    low = np.where(problem.is_measure, -MEASURE_STEPS - 1, axes.low)
    high = np.where(problem.is_measure, MEASURE_STEPS + 1, axes.high)
    reach = np.where(problem.is_measure, MEASURE_REACH, np.maximum(np.abs(low), np.abs(high)))
    mixed = problem.mixed
    moves = (low < high)[mixed.column]
    companions = problem.companions
    is_slack = companions.slack & (np.where(companions.direction > 0, problem.lower, -problem.upper) > -np.inf)
    unused = np.where(companions.direction > 0, problem.lower, problem.upper)
    still = np.where(is_slack, unused, np.where(low < high, axes.zero, axes.point(axes.low)))
    limit = problem.mixed_limit + problem.float_rows.tolerance(base, strict=True) / 2 - mixed.matvec(still)
    in_steps = replace(mixed, amount=mixed.amount * axes.unit[mixed.column]).take(moves)
    limit += MEASURE_DRIFT * in_steps.row_sums(np.abs(in_steps.amount) * problem.is_measure[in_steps.column])
    source, extra, price, cheaper, most = _slack_tiers(problem, mixed.take(is_slack[mixed.column] & among[mixed.start]))

    floats, scale = Rows.from_floats(in_steps, limit + most, reach)
    floats = floats.keep(among & (floats.least_activities(low, high) <= floats.limit))
    exact = problem.rows.keep(~_implied_by_storage(problem))
    hard = Rows.stack([exact, floats], problem.n_cols)
    hard = replace(hard, origin=np.append(np.full(len(exact.limit), -1), floats.origin)).reduced(low, high)
    a = hard.matrix
    unit = 1 + (a.row_sums(np.abs(a.amount) * integers(np.ceil(reach))[a.column]) + np.abs(hard.limit)) // EXACT_FLOATS
    joined = a.row_sums((a.stop - a.start > 1).astype(np.int64)) > 0
    unit[joined] = unit[joined].max(initial=1)
    soft, soft_scale = Rows.from_floats(in_steps.select_rows(source), limit[source] + extra, reach)
    padding = -a.n_rows % BLOCK_SIZE * bool(len(source))

    def in_order(of_hard: Array, between: float, of_soft: Array) -> Array:
        return np.concatenate([of_hard, np.full(padding, between), of_soft])

    rounded = replace(a, n_rows=a.n_rows + padding, amount=-(-a.amount // unit[a.start]))
    return SearchRows(
        matrix=IntervalMatrix.stack([rounded, soft.matrix], problem.n_cols),
        limit=in_order(hard.limit // unit, 0, soft.limit),
        hard=a.n_rows,
        price=in_order(np.zeros(a.n_rows), 0, price / soft_scale),
        cheaper=in_order(np.zeros(a.n_rows), 0, cheaper / soft_scale),
        source=in_order(hard.origin, -1, source),
        scale=in_order(np.append(scale, 1)[hard.origin] / unit, 1, soft_scale),
    )


def _implied_by_storage(problem: Problem) -> Array:
    """Rectangles that do not overlap keep their edges' capacities."""
    origin = problem.rows.origin
    implied = np.zeros(len(origin), bool)
    for flow in problem.flows:
        if flow.storage is not None and np.array_equal(flow.storage.capacity, flow.network.capacity):
            implied |= (origin >= flow.first_row) & (origin < flow.first_row + len(flow.network.capacity))
    return implied


def _slack_tiers(problem: Problem, slacks: IntervalMatrix) -> tuple[Array, Array, Array, Array, Array]:
    """A row's slacks, cheapest first, make its overload cost a convex piecewise-linear sum.

    Returns for each bend the row, the overload at which it lies, the rise in price and the price before it; and for
    each row the overload that all its slacks can take.
    """
    size = np.abs(slacks.amount)
    price = np.abs(problem.linear[slacks.column]) / size
    room = (problem.upper - problem.lower)[slacks.column] * size
    most = np.zeros(slacks.n_rows)
    last_price = np.zeros(slacks.n_rows)
    order = np.lexsort((price, slacks.start))
    rank = np.arange(len(order)) - offsets(slacks.start, slacks.n_rows)[slacks.start[order]]
    bends = [np.zeros((4, 0))]
    for own in split_by(rank, order, int(rank.max(initial=-1)) + 1):  # rank by rank, so that long runs stay long
        row = slacks.start[own]
        is_bend = (most[row] < np.inf) & (price[own] > last_price[row])
        bends.append(np.array([row, most[row], price[own] - last_price[row], last_price[row]])[:, is_bend])
        most[row] += room[own]
        last_price[row] = price[own]
    rows, overloads, rises, before = np.concatenate(bends, axis=1)
    return integers(rows), overloads, rises, before, most
