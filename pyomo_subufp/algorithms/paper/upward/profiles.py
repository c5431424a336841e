"""Tables of profiles, and the two ways to shrink one: absorbing and rounding. docs/upward.md has the argument."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Array
from ....core.buffers import as_doubles, as_int64
from ...exact.dominance_kernel import absorb_profiles


@dataclass(frozen=True, eq=False)
class Tasks:
    """Each task climbs to the depth `end`. `density` is its profit per demand, and `kind` its class by that."""

    end: Array
    demand: Array
    profit: Array
    density: Array
    kind: Array


@dataclass(frozen=True, eq=False)
class Table:
    """The ways to choose among the tasks that start in part of a subtree, one in each row.

    `load[r, k]` is row r's profile: what it may put on the edges just below the depth `ends[k]`. Ends rise, so a
    profile falls towards the root, which is column 0. The row's own selection is the `member`s among the tasks
    that are still `live`, with the finished ones in `trace`; it fits under the profile. `worth` is its profit,
    plus what compulsory roundings took from it. After one of those, a profile is the sum of each live task's `share`.
    Every feasible selection has a row whose profile is nowhere above its load, and whose `upper_bound` is at least
    its profit.
    """

    ends: Array
    live: Array
    load: Array
    member: Array
    trace: Array
    worth: Array
    upper_bound: Array
    steps: int = 0  # its tasks, live or not
    share: Array | None = None

    @classmethod
    def empty(cls) -> Table:
        none = np.zeros(0, np.int64)
        return cls(
            none, none, np.zeros((1, 0), np.int64), np.zeros((1, 0), bool), np.full(1, None), np.zeros(1), np.zeros(1)
        )

    @classmethod
    def of_task(cls, tasks: Tasks, i: int) -> Table:
        take = np.array([False, True])
        marginal = take * float(tasks.profit[i])
        return cls(
            tasks.end[[i]],
            np.array([i]),
            take[:, None] * tasks.demand[i],
            take[:, None],
            np.full(2, None),
            marginal,
            marginal.copy(),
            1,
        )

    def __len__(self) -> int:
        return len(self.worth)

    def take(self, rows: Array) -> Table:
        fields = ("load", "member", "trace", "worth", "upper_bound")
        share = None if self.share is None else self.share[rows]
        return replace(self, share=share, **{name: getattr(self, name)[rows] for name in fields})

    def shares(self, tasks: Tasks) -> Array:
        return self.member * tasks.demand[self.live] if self.share is None else self.share

    def load_at(self, ends: Array) -> Array:
        """The profiles on a finer list of ends."""
        return np.pad(self.load, ((0, 0), (1, 0)))[:, np.searchsorted(self.ends, ends, "right")]

    def above(self, tasks: Tasks, depth: int) -> Table:
        """The table once the sweep has climbed to `depth`, where some tasks finish."""
        finished = tasks.end[self.live] >= depth
        trace = self.trace.copy()
        for k in np.flatnonzero(finished):
            for row in np.flatnonzero(self.member[:, k]).tolist():
                trace[row] = (int(self.live[k]), trace[row])
        ends = self.ends[self.ends < depth]
        return replace(
            self,
            ends=ends,
            live=self.live[~finished],
            load=self.load[:, : len(ends)],
            member=self.member[:, ~finished],
            trace=trace,
            share=None if self.share is None else self.share[:, ~finished],
        )

    def selection(self, row: int) -> list[int]:
        chosen = self.live[self.member[row]].tolist()
        work = [self.trace[row]]
        while work:
            if isinstance(node := work.pop(), tuple):
                work.extend(node)
            elif node is not None:
                chosen.append(node)
        return chosen


def absorbed(
    load: Array, worth: Array, upper_bound: Array, ratio: float, trim_only: bool = False
) -> tuple[Array, Array]:
    """The rows that remain, and their upper bounds. A row takes over the bound of any with a higher profile.

    It does so only while its upper bound stays within `ratio` of its worth, or if the profiles are equal.
    With `trim_only`, the two must differ in their lowest stretch alone.
    """
    order = np.lexsort((-worth, *load.T, load.sum(axis=1, dtype=float)))
    load = np.ascontiguousarray(load[order])
    first = np.flatnonzero(np.concatenate([[True], (load[1:] != load[:-1]).any(axis=1)])[: len(order)])
    upper_bound = np.maximum.reduceat(upper_bound[order], first) if first.size else upper_bound
    kept = np.zeros(len(first), np.int64)
    order = order[first]
    equal = (load.shape[1] - 1) * trim_only
    buffers = as_int64(load[first]), as_doubles(worth[order]), upper_bound.data
    kept = kept[: absorb_profiles(*buffers, ratio, equal, kept.data, np.zeros(len(first)).data)]
    return order[kept], upper_bound[kept]


def rounded(table: Table, tasks: Tasks, unit: int) -> Table:
    """Round every profile down to multiples of `unit`, and drop tasks until each selection fits under it again.

    Tasks of low profit per demand go first. The loss has no limit, so this is only for a table that is too wide.
    """
    load = table.load // unit * unit
    member = table.member.copy()
    worth = table.worth.copy()
    column = np.searchsorted(table.ends, tasks.end[table.live])
    starting = np.zeros(load.shape, np.int64)
    np.add.at(starting.T, column, (member * tasks.demand[table.live]).T)
    excess = np.cumsum(starting, axis=1) - load
    for k in np.lexsort((column, tasks.density[table.live])):
        i = table.live[k]
        rows = np.flatnonzero(member[:, k])
        rows = rows[(excess[rows, column[k] :] > 0).any(axis=1)]
        member[rows, k] = False
        worth[rows] = worth[rows] - tasks.profit[i]
        excess[rows, column[k] :] -= tasks.demand[i]
    return replace(table, load=load, member=member, worth=worth, share=None)
