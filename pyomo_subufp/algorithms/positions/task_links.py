"""Which tasks the searches treat together: predecessors, groups that are put in as one, and partners in a row."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, connected_components, offsets, spans, stable_order
from .mode_rows import by_task
from .precedences import longest_paths
from .scheduling_problem import SchedulingProblem

SHORT_ROW = 4  # The tasks of a row with no more than so many are partners.
LARGEST_CYCLE = 40  # of tasks that are put in together. A larger one would leave the search no order to choose.


class TaskLinks:
    """The arrays of `ListScheduler`, and the partners for `RuinRecreate`.

    Attributes
    ----------
    chain
        By task: the total size of the longest chain of precedences that it begins.
    bundle
        By task: a number that it shares with those that rows accept or reject together with it.
    """

    def __init__(self, scheduling: SchedulingProblem) -> None:
        modes, order = scheduling.modes, scheduling.order
        self._tasks = tasks = modes.tasks
        size = modes.most(modes.size) + 1e-3
        nowhere, longest = np.zeros(tasks, bool), np.full(tasks, size.sum())
        self.chain = longest_paths(
            size, order.after, order.before, np.ones(len(order.lag)), size[order.before], nowhere, longest
        )
        self.bundle = _bundles(scheduling)
        cycle = scheduling.cycle
        every = np.arange(tasks)
        in_cycle = np.flatnonzero(np.bincount(cycle)[cycle] <= LARGEST_CYCLE)
        mover, follower = _ties(scheduling)
        tails = np.concatenate([every, in_cycle, mover])
        heads = np.concatenate([tasks + self.bundle, 2 * tasks + cycle[in_cycle], follower])
        group = connected_components(3 * tasks, tails, heads)[:tasks]
        member = np.flatnonzero(np.bincount(group)[group] > 1)
        member = member[np.lexsort((-self.chain[member], np.isin(member, follower), group[member]))]
        _, first, count = np.unique(group[member], return_index=True, return_counts=True)
        group = np.full(tasks, -1)
        group[member] = np.repeat(np.arange(len(first)), count)
        # A group's first member waits for the predecessors of all, and the others wait for it.
        leader = every.copy()
        leader[member] = np.repeat(member[first], count)
        is_outside = leader[order.before] != leader[order.after]
        after = np.concatenate([order.after, leader[order.after][is_outside], member])
        before = np.concatenate([order.before, order.before[is_outside], leader[member]])
        self.list_arguments = {
            **self._lists("predecessor", after, before),
            **self._lists("successor", order.before, order.after),
            "group": group,
            "first_member": np.append(first, len(member)),
            "member": member,
            "is_bundle": np.bincount(self.bundle)[self.bundle[member[first]]] == count,
            "least_delay": np.isin(member[first], mover),
        }
        slopes = scheduling.slopes
        short = np.flatnonzero(np.bincount(slopes.row)[slopes.row] <= SHORT_ROW)
        short = short[stable_order(slopes.row[short])]
        first = offsets(slopes.row[short], len(scheduling.rows.rhs))
        mine, theirs = spans(first[slopes.row[short]], first[slopes.row[short] + 1])
        self.partner_arguments = self._lists("partner", slopes.task[short[mine]], slopes.task[short[theirs]])

    def _lists(self, name: str, task: Array, other: Array) -> dict[str, Array]:
        task, other = np.divmod(np.unique((task * self._tasks + other)[task != other]), self._tasks)
        return {f"first_{name}": offsets(task, self._tasks), name: other}


def _ties(scheduling: SchedulingProblem) -> tuple[Array, Array]:
    """Pairs of required tasks, where rows tie the first one's position from both sides to the second one's mode."""
    modes, rows = scheduling.modes, scheduling.rows
    task, row, pair, _ = by_task(modes, rows.entries)
    slope = np.bincount(pair, rows.entries.slope, len(task))
    is_pair = (np.bincount(row, minlength=len(rows.rhs)) == 2) & (rows.dependent < 0)
    counts = is_pair[row] & modes.is_required[task]
    moving, still = np.flatnonzero(counts & (slope != 0)), np.flatnonzero(counts & (slope == 0))
    _, in_moving, in_still = np.intersect1d(row[moving], row[still], return_indices=True)
    key, is_rising = task[moving[in_moving]] * modes.tasks + task[still[in_still]], slope[moving[in_moving]] > 0
    mover, follower = np.divmod(np.intersect1d(key[is_rising], key[~is_rising]), modes.tasks)
    return mover, follower


def _bundles(scheduling: SchedulingProblem) -> Array:
    """The components of the optional tasks under pairs of rows that say `x[a] <= x[b]` and `x[b] <= x[a]`."""
    modes, rows = scheduling.modes, scheduling.rows
    entries = rows.entries
    task, row, pair, _ = by_task(modes, entries)
    count = np.bincount(pair, minlength=len(task))
    weight = np.bincount(pair, entries.constant, len(task)) / np.maximum(count, 1)
    differs = (entries.constant != weight[pair]) | (entries.slope != 0) | modes.is_idle[entries.mode]
    is_acceptance = (np.bincount(pair, differs, len(task)) == 0) & (count == np.diff(modes.first)[task] - 1)
    room = (rows.limit + rows.rhs)[row]
    is_acceptance &= ~modes.is_required[task] & (room >= 0) & (room < np.abs(weight))
    is_pair = (np.bincount(row, minlength=len(rows.rhs)) == 2) & (rows.dependent < 0) & (rows.others.row_counts() == 0)
    needing, needed = (np.flatnonzero(is_acceptance & is_pair[row] & (sign * weight > 0)) for sign in (1, -1))
    _, in_needing, in_needed = np.intersect1d(row[needing], row[needed], return_indices=True)
    a, b = task[needing[in_needing]], task[needed[in_needed]]
    is_mutual = np.isin(a * modes.tasks + b, b * modes.tasks + a)
    return connected_components(modes.tasks, a[is_mutual], b[is_mutual])
