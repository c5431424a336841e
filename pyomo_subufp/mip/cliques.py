"""Clique cuts: of some binaries, any two of which overload a row, at most one is chosen.

They close most of the gap where capacities fall steeply along paths, which is where the natural LP is weakest.
"""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, integers, offsets, stable_order
from ..core.clock import Clock
from ..core.interval_matrix import IntervalMatrix
from ..problem.integer_rows import Rows
from .cliques_kernel import CliqueSearch

MOST_ENTRIES = 3_000_000
MOST_CANDIDATES = 400  # for one clique
LEAST_SUM = 1.01  # of x over a clique that is worth a cut
UNUSED = 1e-3  # a column with a smaller value counts as zero, and one that is as near 1 starts no clique
PASSES = 2  # over the fractional columns. Each after the first varies their order, to find other cliques.
SIZE_WEIGHT = 0.02  # Among columns of like value, those that take most of their rows go first.


class Conflicts:
    """The entries of `rows` that are large enough to conflict with another one."""

    def __init__(self, rows: Rows, lower: Array, upper: Array) -> None:
        slack = rows.rhs + rows.slack - rows.least_activities(lower, upper)
        matrix = rows.matrix.take((rows.matrix.coefficient > 0) & (lower < upper)[rows.matrix.column])
        largest = -matrix.row_min(-matrix.coefficient.astype(float), 0)
        harmless = np.where(2 * largest > slack, slack - largest, np.inf)  # A smaller coefficient has no conflict.
        matrix = matrix.take(matrix.coefficient > matrix.run_min(harmless))
        length = matrix.row_counts() * (harmless < np.inf)
        by_length = stable_order(length)
        is_kept = length > 1
        is_kept[by_length[np.cumsum(length[by_length]) > MOST_ENTRIES]] = False
        self._slack = slack[is_kept]
        row, column, size = matrix.keep_rows(is_kept).entries()
        order = np.flatnonzero(size > harmless[is_kept][row])
        order = order[np.argsort(-size[order] / np.maximum(self._slack[row[order]], 1), kind="stable")]
        self._row, self._column, self._size = row[order], column[order], size[order]  # by falling share of the row
        self._by_column = stable_order(self._column)
        self._n_cols = matrix.n_cols
        weight = np.bincount(self._column, self._size / np.maximum(self._slack[self._row], 1), matrix.n_cols)
        self._weight = weight / max(weight.max(initial=0), 1)

    def cuts(self, x: Array, clock: Clock) -> tuple[IntervalMatrix, Array]:
        """Greedy cliques that x violates. In a pass, a column that is in a clique already starts no other."""
        x = x[: self._n_cols]
        seeds = np.flatnonzero((x > UNUSED) & (x < 1 - UNUSED) & (self._weight > 0))
        search = self._search(x)
        rng = np.random.default_rng(0)
        cliques: dict[bytes, Array] = {}
        for number in range(PASSES):
            priority = x * (rng.uniform(0.3, 1, len(x)) if number else 1) + SIZE_WEIGHT * self._weight
            is_covered = np.zeros(len(x), bool)
            for seed in seeds[np.argsort(-priority[seeds], kind="stable")].tolist():
                if not is_covered[seed] and (size := search.grow(seed, priority.data, LEAST_SUM)):
                    clique = np.sort(np.asarray(search.clique)[:size])
                    cliques[clique.tobytes()] = clique
                    is_covered[clique] = True
                    if clock.over():
                        break
        row = np.repeat(np.arange(len(cliques)), [len(clique) for clique in cliques.values()])
        column = np.concatenate([integers([]), *cliques.values()])
        cuts = IntervalMatrix.of_entries(len(cliques), self._n_cols, row, column, np.ones(len(row), np.int64))
        return cuts, np.ones(len(cliques), np.int64)

    def _search(self, x: Array) -> CliqueSearch:
        member_list = 2 * self._row + (x[self._column] <= UNUSED)
        by_list = stable_order(member_list)
        return CliqueSearch(
            first_entry=offsets(self._column, self._n_cols),
            entry_row=self._row[self._by_column],
            entry_size=self._size[self._by_column],
            first_member=offsets(member_list, 2 * len(self._slack)),
            member=self._column[by_list],
            member_size=self._size[by_list],
            slack=self._slack,
            x=x,
            most_candidates=MOST_CANDIDATES,
        )
