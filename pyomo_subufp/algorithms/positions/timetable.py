"""A problem with rows or costs on its heights, as the arrays of the kernels `Timetable` and `Reinsertion`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array, integers, offsets, spans, stable_order
from ...core.interval_matrix import IntervalMatrix
from ...problem.problem import Problem
from ...problem.structure import MOST_TIMETABLE_ENTRIES
from ..selection.layout import Arguments, rectangle_arguments
from ..selection.search_rows import implied_by_storage

SHORT_ROW = 4  # The rectangles in a row with no more than so many are partners.


class TimetableLayout:
    """The heights, and those owners that nothing but rows depends on, with all other decisions as in `base`.

    Dependent variables follow. A row with a column that is `beyond_timetable` is left out.

    Attributes
    ----------
    is_optional
        By rectangle: whether the search decides if it is there.
    """

    def __init__(self, problem: Problem, base: Array) -> None:
        storage = problem.storage
        count = len(storage.owner)
        in_functions = np.concatenate([integers([]), *(term.columns for term in problem.set_functions)])
        self.is_optional = (problem.lower < problem.upper)[storage.owner] & ~np.isin(storage.owner, in_functions)
        self.is_optional &= np.bincount(storage.owner)[storage.owner] == 1
        self.is_optional &= problem.rows.keep(~implied_by_storage(problem)).matrix.nonzeros <= MOST_TIMETABLE_ENTRIES
        self._problem = problem
        self._lowest, self._highest = (integers(bound[storage.height]) for bound in (problem.lower, problem.upper))
        self._is_there = base[storage.owner] > 0.5
        matrix, excess, dependent, price = self._rows(base)
        self.table_arguments = self._entries(matrix, excess) | {
            "row_dependent": dependent,
            "first_row": offsets(dependent[dependent >= 0], len(price)),
            "price": price,
            "height_price": -problem.linear[storage.height],
            "profit": problem.linear[storage.owner] * self.is_optional,
            "may_be_placed": self.is_optional | self._is_there,
            "may_be_left_out": self.is_optional | ~self._is_there,
        }
        one_each = replace(problem, storage=replace(storage, owner=np.arange(count)))
        self.rectangle_arguments, self.resource_arguments = rectangle_arguments(
            one_each, np.arange(count), self._lowest, self._highest
        )
        resource, member, _ = storage.resources.entries()
        self.move_arguments = self._links(excess, dependent) | {
            "first_member": offsets(resource, storage.resources.n_rows),
            "member": member[stable_order(resource)],
        }

    def _rows(self, base: Array) -> tuple[IntervalMatrix, Array, Array, Array]:
        """The rows over the columns that move, their excess when those are 0, each one's dependent, and their prices.

        The rows of the dependents come first, in units of their dependent. One with a bound also has hard copies.
        """
        problem = self._problem
        storage = problem.storage
        dependents = problem.dependents
        moves = problem.is_height | np.isin(np.arange(problem.n_cols), storage.owner[self.is_optional])
        exact = problem.rows.keep(~implied_by_storage(problem))
        all_rows = IntervalMatrix.stack([problem.mixed, exact.matrix], problem.n_cols)
        all_rows = replace(all_rows, coefficient=all_rows.coefficient.astype(float))
        unused = np.where(dependents.direction > 0, problem.lower, problem.upper)
        # A dependent without a bound on its cheap side is counted from a value that it cannot fall to.
        unused = np.where(np.isfinite(unused), unused, self._least_needs(base, moves))
        still = np.where(dependents.alone, unused, base * ~moves)
        excess = all_rows.matvec(still) - np.append(problem.mixed_rhs, exact.rhs)
        is_kept = (all_rows.row_counts(moves[all_rows.column]) > 0) & (
            all_rows.row_counts(problem.structure.beyond_timetable[all_rows.column]) == 0
        )
        of_dependents = all_rows.take(dependents.alone[all_rows.column] & is_kept[all_rows.start])
        of_dependents = of_dependents.take(stable_order(of_dependents.column))
        soft, unit = of_dependents.start, np.abs(of_dependents.coefficient)
        columns, dependent = np.unique(of_dependents.column, return_inverse=True)
        reach = np.zeros(all_rows.n_rows)
        far_end = np.where(dependents.direction > 0, problem.upper, problem.lower)
        reach[soft] = unit * np.abs(far_end - unused)[of_dependents.column]
        hard = np.flatnonzero(is_kept & np.isfinite(reach))
        tolerance = np.append(problem.float_rows.tolerance(base, strict=True) / 2, np.full(len(exact.rhs), 0.5))
        row, column, coefficient = all_rows.take(moves[all_rows.column]).entries()
        matrix = IntervalMatrix.of_entries(all_rows.n_rows, problem.n_cols, row, column, coefficient)
        matrix = matrix.select_rows(np.append(soft, hard))
        scale = np.append(1 / unit, np.ones(len(hard)))
        return (
            replace(matrix, coefficient=matrix.coefficient * scale[matrix.start]),
            np.append(excess[soft], (excess - reach - tolerance)[hard]) * scale,
            np.append(dependent, np.full(len(hard), -1)),
            np.abs(problem.linear[columns]),
        )

    def _least_needs(self, base: Array, moves: Array) -> Array:
        """For each dependent, what its rows need of it even if every column that moves is at its most helpful."""
        problem = self._problem
        mixed = problem.mixed
        alone = problem.dependents.alone
        helpful = np.where(mixed.coefficient > 0, problem.lower[mixed.column], problem.upper[mixed.column])
        at = np.where(moves[mixed.column], helpful, (base * ~alone)[mixed.column])
        entries = mixed.take(alone[mixed.column])
        need = (mixed.row_sums(mixed.coefficient * at) - problem.mixed_rhs)[entries.start] / np.abs(entries.coefficient)
        farthest = np.where(np.isin(np.arange(problem.n_cols), entries.column), -np.inf, 0)
        np.maximum.at(farthest, entries.column, need)
        return farthest * problem.dependents.direction

    def _entries(self, matrix: IntervalMatrix, excess: Array) -> Arguments:
        """One entry for each rectangle and row, shifted so that the least that it can add is 0."""
        storage = self._problem.storage
        rectangle = np.zeros(matrix.n_cols, np.int64)
        rectangle[storage.owner] = rectangle[storage.height] = np.arange(len(storage.owner))
        keys, entry = np.unique(rectangle[matrix.column] * (matrix.n_rows + 1) + matrix.start, return_inverse=True)
        self._rectangle, self._row = p, row = np.divmod(keys, matrix.n_rows + 1)
        is_height = self._problem.is_height[matrix.column]
        self._per_height = per_height = np.bincount(entry, matrix.coefficient * is_height, len(keys))
        self._if_placed = if_placed = np.bincount(entry, matrix.coefficient * ~is_height, len(keys))
        least = np.minimum(per_height * self._lowest[p], per_height * self._highest[p]) + np.minimum(if_placed, 0)
        return {
            "first_entry": offsets(p, len(storage.owner)),
            "entry_row": row,
            "per_height": per_height,
            "if_placed": if_placed - least,
            "if_left_out": -least,
            "least_excess": excess + np.bincount(row, least, matrix.n_rows),
        }

    def _links(self, excess: Array, dependent: Array) -> Arguments:
        """The partners, and the predecessors: q precedes p if a hard row keeps p above q while both are placed."""
        count = len(self._lowest)
        short = np.flatnonzero(np.bincount(self._row, minlength=len(excess))[self._row] <= SHORT_ROW)
        short = short[stable_order(self._row[short])]
        first = offsets(self._row[short], len(excess))
        mine, theirs = spans(first[self._row[short]], first[self._row[short] + 1])
        mine, theirs = short[mine], short[theirs]
        lag = (excess + np.bincount(self._row, self._if_placed, len(excess)))[self._row[mine]]
        precedes = (self._per_height[mine] < 0) & (self._per_height[theirs] > 0) & (dependent[self._row[mine]] < 0)
        links: Arguments = {}
        for name, is_link in (("partner", mine != theirs), ("predecessor", precedes & (lag > 0))):
            p, q = np.divmod(np.unique((self._rectangle[mine] * count + self._rectangle[theirs])[is_link]), count)
            links |= {f"first_{name}": offsets(p, count), name: q}
        return links
