"""The rows as the search sees them: in integers, and with slack variables turned into prices on soft rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, integers, offsets, split_by
from ...core.interval_matrix import IntervalMatrix
from ...problem.integer_rows import Rows
from ...problem.problem import Problem
from .axes import AUXILIARY_STEPS, Axes
from .slacks_kernel import BLOCK_SIZE

AUXILIARY_REACH = AUXILIARY_STEPS + 0.5  # not an integer, since an auxiliary variable takes fractions of a step
AUXILIARY_DRIFT = 1e-7  # steps by which the running value of an auxiliary variable may be off
EXACT_FLOATS = 2**52  # the kernels count in floats


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchRows:
    """The first `hard` rows must hold. The soft ones start on a new block, and each unit of violation costs `price`.

    A row that stands for the problem's mixed row `source` (else -1) is `scale` times that row. A slack with a bound
    leaves a hard row and a soft one. Further slacks of that row take over once the violation has cost `cheaper`.
    """

    matrix: IntervalMatrix
    rhs: Array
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
        matrix = self.matrix

        def count(runs: Array) -> Array:
            return matrix.row_sums(integers(runs))

        is_binary = (count(~binary[matrix.column]) == 0) & (np.arange(matrix.n_rows) < self.hard)
        counting = count(np.abs(matrix.coefficient) != 1) == 0
        implies = (self.rhs == 0) & (count(matrix.coefficient < 0) == 1) & (matrix.row_sums(matrix.coefficient) <= 0)
        at_most_one = counting & (self.rhs + count(matrix.coefficient < 0) == 1)
        return is_binary & (implies | at_most_one | (counting & Rows.of(matrix, self.rhs).equalities()))


def search_rows(problem: Problem, axes: Axes, base: Array, among: Array) -> SearchRows:
    """The rows that the search can violate or must pay for. Of the mixed rows, only those in the mask `among` count."""
    low = np.where(problem.is_auxiliary, -AUXILIARY_STEPS - 1, axes.low)
    high = np.where(problem.is_auxiliary, AUXILIARY_STEPS + 1, axes.high)
    reach = np.where(problem.is_auxiliary, AUXILIARY_REACH, np.maximum(np.abs(low), np.abs(high)))
    mixed = problem.mixed
    moves = (low < high)[mixed.column]
    dependents = problem.dependents
    is_slack = dependents.slack & (np.where(dependents.direction > 0, problem.lower, -problem.upper) > -np.inf)
    unused = np.where(dependents.direction > 0, problem.lower, problem.upper)
    still = np.where(is_slack, unused, np.where(low < high, axes.zero, axes.point(axes.low)))
    rhs = problem.mixed_rhs + problem.float_rows.tolerance(base, strict=True) / 2 - mixed.matvec(still)
    in_steps = replace(mixed, coefficient=mixed.coefficient * axes.unit[mixed.column]).take(moves)
    rhs += AUXILIARY_DRIFT * in_steps.row_sums(np.abs(in_steps.coefficient) * problem.is_auxiliary[in_steps.column])
    source, extra, price, cheaper, most = _slack_tiers(problem, mixed.take(is_slack[mixed.column] & among[mixed.start]))

    floats, scale = Rows.from_floats(in_steps, rhs + most, reach)
    floats = floats.keep(among & (floats.least_activities(low, high) <= floats.rhs))
    exact = problem.rows.keep(~implied_by_storage(problem))
    hard = Rows.stack([exact, floats], problem.n_cols)
    hard = replace(hard, origin=np.append(np.full(len(exact.rhs), -1), floats.origin)).reduced(low, high)
    matrix = hard.matrix
    unit = (
        1
        + (matrix.row_sums(np.abs(matrix.coefficient) * integers(np.ceil(reach))[matrix.column]) + np.abs(hard.rhs))
        // EXACT_FLOATS
    )
    joined = matrix.row_sums((matrix.stop - matrix.start > 1).astype(np.int64)) > 0
    unit[joined] = unit[joined].max(initial=1)
    soft, soft_scale = Rows.from_floats(in_steps.select_rows(source), rhs[source] + extra, reach)
    padding = -matrix.n_rows % BLOCK_SIZE * bool(len(source))

    def in_order(of_hard: Array, between: float, of_soft: Array) -> Array:
        return np.concatenate([of_hard, np.full(padding, between), of_soft])

    coefficient = matrix.coefficient if (unit == 1).all() else -(-matrix.coefficient // unit[matrix.start])
    rounded = replace(matrix, n_rows=matrix.n_rows + padding, coefficient=coefficient)
    return SearchRows(
        matrix=IntervalMatrix.stack([rounded, soft.matrix], problem.n_cols),
        rhs=in_order(hard.rhs // unit, 0, soft.rhs),
        hard=matrix.n_rows,
        price=in_order(np.zeros(matrix.n_rows), 0, price / soft_scale),
        cheaper=in_order(np.zeros(matrix.n_rows), 0, cheaper / soft_scale),
        source=in_order(hard.origin, -1, source),
        scale=in_order(np.append(scale, 1)[hard.origin] / unit, 1, soft_scale),
    )


def implied_by_storage(problem: Problem) -> Array:
    """Rectangles that do not overlap keep their edges' capacities."""
    origin = problem.rows.origin
    implied = np.zeros(len(origin), bool)
    for block in problem.blocks:
        if block.storage is not None and np.array_equal(block.storage.capacity, block.network.capacity):
            implied |= (origin >= block.first_row) & (origin < block.first_row + len(block.network.capacity))
    return implied


def _slack_tiers(problem: Problem, slacks: IntervalMatrix) -> tuple[Array, Array, Array, Array, Array]:
    """A row's slacks, cheapest first, make its violation cost a convex piecewise-linear sum.

    Returns for each bend the row, the violation at which it lies, the rise in price and the price before it; and for
    each row the violation that all its slacks can take.
    """
    size = np.abs(slacks.coefficient)
    price = np.abs(problem.linear[slacks.column]) / size
    slack = (problem.upper - problem.lower)[slacks.column] * size
    most = np.zeros(slacks.n_rows)
    last_price = np.zeros(slacks.n_rows)
    order = np.lexsort((price, slacks.start))
    rank = np.arange(len(order)) - offsets(slacks.start, slacks.n_rows)[slacks.start[order]]
    bends = [np.zeros((4, 0))]
    for of_rank in split_by(rank, order, int(rank.max(initial=-1)) + 1):  # rank by rank, so that long runs stay long
        row = slacks.start[of_rank]
        is_bend = (most[row] < np.inf) & (price[of_rank] > last_price[row])
        bends.append(np.array([row, most[row], price[of_rank] - last_price[row], last_price[row]])[:, is_bend])
        most[row] += slack[of_rank]
        last_price[row] = price[of_rank]
    rows, violations, rises, before = np.concatenate(bends, axis=1)
    return integers(rows), violations, rises, before, most
