"""Growing cliques of conflicting columns, without storing the conflict graph."""

import cython
import numpy as np

from ..core.buffers import Buffer, as_doubles, as_int32, as_int64, zeros


class CliqueSearch:
    """Two columns *conflict* if their coefficients in some row add up to more than its `slack`.

    Column j has the entries from `first_entry[j]` up to the next column's, each with an `entry_row` and an
    `entry_size`. Row r has two lists of members, which start at `first_member[2 r]` and `first_member[2 r + 1]`. The
    first has the columns that are positive in `x`, and the second all others. Both are sorted by falling `member_size`.

    A clique is grown from at most `most_candidates` columns, so the cost of one does not grow with the problem.
    """

    def __init__(
        self,
        *,
        first_entry: Buffer,
        entry_row: Buffer,
        entry_size: Buffer,
        first_member: Buffer,
        member: Buffer,
        member_size: Buffer,
        slack: Buffer,
        x: Buffer,
        most_candidates: int,
    ) -> None:
        self.first_entry = as_int64(first_entry)
        self.entry_row = as_int32(entry_row)
        self.entry_size = as_int64(entry_size)
        self.first_member = as_int64(first_member)
        self.member = as_int32(member)
        self.member_size = as_int64(member_size)
        self.slack = as_int64(slack)
        self.x = as_doubles(x)
        self.slack_left = as_int64(np.array(slack))  # by row, beside the column that candidates are tested against
        self.candidate = zeros(most_candidates, np.int32)
        self.candidates = 0
        self.clique = zeros(2 * most_candidates + 1, np.int32)
        self.size = 0
        self.query = 0
        self.last_query = zeros(len(x), np.int64)  # by column, so that it is a candidate only once

    def grow(self, seed: int, priority: Buffer, least_sum: float) -> int:
        """Grow a clique from `seed`, always by the candidate of highest `priority`, and write it to `clique`.

        Returns its size, or 0 if its x add up to no more than `least_sum`. Only a clique that passes this test is
        extended by the columns at zero, which makes its cut stronger.
        """
        with cython.nogil:
            self.query += 1
            self.last_query[seed] = self.query
            self.clique[0] = seed
            self.size = 1
            self._extend(0, priority)
            total = 0.0
            for k in range(self.size):
                total += self.x[self.clique[k]]
            if total > least_sum:
                self._extend(1, priority)
        return self.size if total > least_sum else 0

    def _extend(self, which_list: int, priority: Buffer) -> None:
        self._gather(self.clique[0], which_list)
        for k in range(1, self.size):
            self._keep_conflicting(self.clique[k])
        while self.candidates:
            best = 0
            for k in range(self.candidates):
                if priority[self.candidate[k]] > priority[self.candidate[best]]:
                    best = k
            column = self.candidate[best]
            self.candidates -= 1
            self.candidate[best] = self.candidate[self.candidates]
            self.clique[self.size] = column
            self.size += 1
            self._keep_conflicting(column)

    def _gather(self, column: int, which_list: int) -> None:
        """Make the candidates those members of the column's rows that conflict with it."""
        self.candidates = 0
        for entry in range(self.first_entry[column], self.first_entry[column + 1]):
            row = self.entry_row[entry]
            left = self.slack[row] - self.entry_size[entry]
            for k in range(self.first_member[2 * row + which_list], self.first_member[2 * row + which_list + 1]):
                if self.member_size[k] <= left or self.candidates == self.candidate.shape[0]:
                    break
                if self.last_query[self.member[k]] != self.query:
                    self.last_query[self.member[k]] = self.query
                    self.candidate[self.candidates] = self.member[k]
                    self.candidates += 1

    def _keep_conflicting(self, column: int) -> None:
        for entry in range(self.first_entry[column], self.first_entry[column + 1]):
            self.slack_left[self.entry_row[entry]] -= self.entry_size[entry]
        kept = 0
        for k in range(self.candidates):
            other = self.candidate[k]
            for entry in range(self.first_entry[other], self.first_entry[other + 1]):
                if self.entry_size[entry] > self.slack_left[self.entry_row[entry]]:
                    self.candidate[kept] = other
                    kept += 1
                    break
        self.candidates = kept
        for entry in range(self.first_entry[column], self.first_entry[column + 1]):
            self.slack_left[self.entry_row[entry]] += self.entry_size[entry]
