"""The profile scheme: a sweep from the leaves that keeps one table of profiles for each subtree."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Array, integers, split_by
from ....core.clock import Clock
from ....network.network import Network
from ....network.tree import TreeIndex
from .groups import CLASS_RATIO, completed_group, delta_for, with_rounded_group
from .profiles import Table, Tasks, absorbed, rounded

# The shares of log(1 + epsilon) for the compulsory rounding, and for leaving out tasks. Absorbing has the rest.
ROUNDING_SHARE = 0.04
NEGLIGIBLE_SHARE = 0.01
MOST_CELLS = 8_000_000  # in one table, or in the product of two


@dataclass
class Sweep:
    """`chosen` is feasible and worth `value`; no selection is worth more than `bound`."""

    chosen: list[int]
    value: float
    bound: float
    dropped: int  # by the compulsory rounding, over all rows


class Scheme:
    """Within 1 + epsilon of the optimum over the tasks of positive `profit`, unless a table outgrows its width.

    With a `dual` for each edge, a profile is closed as soon as its Lagrangian bound is at most `enough`.
    Without `absorbs`, profiles are only rounded and trimmed.
    """

    def __init__(
        self,
        network: Network,
        profit: Array,
        root: int,
        epsilon: float,
        dual: Array | None = None,
        absorbs: bool = True,
    ) -> None:
        old = network.tree
        self._tree = tree = TreeIndex(old.nodes, list(zip(range(1, old.nodes), old.parent[1:].tolist())), root)
        below = np.maximum(tree.number[1:], tree.number[old.parent[1:]])  # the node under each of the caller's edges
        self._capacity = np.zeros(tree.nodes, np.int64)
        self._dual = np.zeros(tree.nodes)
        self._capacity[below] = network.capacity
        self._dual[below] = 0 if dual is None else dual
        depth = [0] * tree.nodes
        for v, parent in enumerate(tree.parent.tolist()[1:], 1):
            depth[v] = depth[parent] + 1
        self._depth = integers(depth)
        ends = (tree.number[network.source], tree.number[network.sink])
        density = np.maximum(profit, 1e-300) / np.maximum(network.demand, 1)
        kind = np.floor(np.log(density) / math.log(CLASS_RATIO))
        self._tasks = Tasks(self._depth[np.minimum(*ends)], network.demand, profit, density, kind)
        gains = np.where((network.demand <= network.bottleneck) | ~network.uses_edges, np.maximum(profit, 0), 0)
        least = ((1 + epsilon) ** NEGLIGIBLE_SHARE - 1) * gains.max(initial=0) / max(len(gains), 1)
        useful = np.flatnonzero(gains > least)
        self._left_out = float(gains[gains <= least].sum())
        self._delta = delta_for(len(useful), (1 + epsilon) ** ROUNDING_SHARE)
        self._absorbs = absorbs
        self._place = np.zeros(len(profit), np.int64)  # in the order of the sweep
        self._starting = split_by(np.maximum(*ends)[useful], useful, tree.nodes)
        self.visited = self.widest = 0  # profiles in all, and in the largest table
        self._most_ratio = (1 + epsilon) ** (1 - ROUNDING_SHARE - NEGLIGIBLE_SHARE)
        self._steps = max(len(useful), 1)
        # What the duals promise for each node's edge and starting tasks, summed over the nodes before it.
        surplus = np.maximum(gains * (gains > least) - network.paths.rmatvec(self._dual[below]), 0)
        self._surplus = surplus
        at_node = self._dual * self._capacity + np.bincount(np.maximum(*ends), surplus, tree.nodes)
        self._promise = np.concatenate([[0], np.cumsum(at_node)]) if dual is not None else None

    def _ratio(self, steps: float) -> float:
        """How far a upper bound may exceed its row's worth in a table of so many tasks. It rises with each."""
        return self._most_ratio ** ((steps / self._steps + math.log1p(steps) / math.log1p(self._steps)) / 2)

    def sweep(self, clock: Clock, width: float = math.inf, enough: float = -math.inf) -> Sweep:
        found = self._sweep(clock, width, enough - self._left_out)
        return replace(found, bound=found.bound + self._left_out)

    def _sweep(self, clock: Clock, width: float, enough: float) -> Sweep:
        tree = self._tree
        tasks = self._tasks
        self._result = Sweep([], 0.0, -math.inf, 0)
        self._width = width
        self._enough = enough
        self._is_cut = False
        self._taken = 0
        self._path = np.zeros(int(self._depth.max()) + 1, np.int64)  # the current node's ancestors, by depth
        waiting: dict[int, tuple[Table, float]] = {}  # a node's table so far, and the promise that it has used up
        for v in self._bottom_up():
            table, used = waiting.pop(v, (Table.empty(), 0.0))
            for i in self._starting[v].tolist():
                clock.check()
                used += self._surplus[i]
                self._place[i] = self._taken
                self._taken += 1
                table = self._joined(table, Table.of_task(tasks, i), v, used)
            if v and len(table):
                parent = int(tree.parent[v])
                table = table.above(tasks, self._depth[parent])
                used = used + self._dual[v] * self._capacity[v]
                if parent in waiting:
                    clock.check()
                    other, more = waiting[parent]
                    table = self._joined(other, table, parent, used + more)
                    used = used + more
                waiting[parent] = table, used
            if not len(table):
                return self._result
        best = int(table.worth.argmax())
        bound = max(self._result.bound, float(table.upper_bound.max()))
        chosen = table.selection(best)
        return replace(self._result, chosen=chosen, value=float(tasks.profit[chosen].sum()), bound=bound)

    def _bottom_up(self) -> Iterator[int]:
        """Children before parents, largest child first, so that only O(log n) tables wait. Keeps `_path` current."""
        top = -1
        for v, depth in enumerate([*self._depth.tolist(), 0]):
            yield from self._path[depth : top + 1][::-1].tolist()
            self._path[depth] = v
            top = depth

    def _joined(self, a: Table, b: Table, v: int, used: float) -> Table:
        """Every feasible pair of a row from each table, thinned out again. `b` has the sweep's latest tasks."""
        ends = np.union1d(a.ends, b.ends)
        cells = MOST_CELLS // (len(ends) + 4)
        while len(a) * len(b) > cells:
            a, b = (a, b) if len(a) >= len(b) else (b, a)
            a = self._cut_down(a, max(cells // len(b), len(a) // 2), a.upper_bound)
        steps = a.steps + b.steps
        depth = self._depth[v]
        stretch = ends[ends < depth]
        edges = self._path[(stretch[0] if stretch.size else depth) + 1 : depth + 1]
        slack = np.full(len(ends), np.iinfo(np.int64).max)
        dual = np.zeros(len(ends))
        if stretch.size:
            slack[: len(stretch)] = np.minimum.reduceat(self._capacity[edges], stretch - stretch[0])
            dual[: len(stretch)] = np.add.reduceat(self._dual[edges], stretch - stretch[0])
        load = (a.load_at(ends)[:, None] + b.load_at(ends)[None]).reshape(len(a) * len(b), len(ends))
        pairs = np.flatnonzero((load <= slack).all(axis=1))
        self.visited += len(pairs)
        left, right = np.divmod(pairs, len(b))
        load = load[pairs]
        worth = a.worth[left] + b.worth[right]
        upper_bound = a.upper_bound[left] + b.upper_bound[right]
        open_ = np.arange(len(pairs))
        if self._promise is not None:
            bound = upper_bound - (load * dual).sum(axis=1) + (self._promise[-1] * (1 + 1e-10) - used)
            open_ = np.flatnonzero(bound > self._enough)
            self._result.bound = max(self._result.bound, float(bound[bound <= self._enough].max(initial=-math.inf)))
        kept, upper_bound = absorbed(
            load[open_], worth[open_], upper_bound[open_], self._ratio(steps), not self._absorbs
        )
        kept = open_[kept]
        left = left[kept]
        right = right[kept]
        trace = (
            a.trace[left]
            if b.trace[0] is None and len(b.live) == b.steps
            else np.fromiter(zip(a.trace[left], b.trace[right]), object, len(kept))
        )
        member = np.concatenate([a.member[left], b.member[right]], axis=1)
        table = Table(
            ends, np.concatenate([a.live, b.live]), load[kept], member, trace, worth[kept], upper_bound, steps
        )
        if a.share is not None or b.share is not None:
            share = np.concatenate([a.shares(self._tasks)[left], b.shares(self._tasks)[right]], axis=1)
            table = replace(table, share=share)
        table = table if self._is_cut else self._rounded(table, self._taken - b.steps)
        self.widest = max(self.widest, len(table))
        width = int(min(self._width, 8 * MOST_CELLS // (8 * len(ends) + len(table.live) + 32)))
        return (
            self._cut_down(table, width, table.upper_bound - (table.load * dual).sum(axis=1))
            if len(table) > width
            else table
        )

    def _rounded(self, table: Table, middle: int) -> Table:
        """Round the group that a join at this place in the sweep's order has completed."""
        start, stop = completed_group(self._taken - table.steps, middle, self._taken)
        if table.share is None and (stop - start) * self._delta <= 1:
            return table
        place = self._place[table.live]
        coarse, dropped = with_rounded_group(table, self._tasks, (start <= place) & (place < stop), self._delta)
        self._result.dropped += dropped
        return table if coarse is table else self._thinned(coarse)

    def _cut_down(self, table: Table, width: int, merit: Array) -> Table:
        """Round all but the best rows ever more coarsely until `width` remain. Bounds stay valid; epsilon may not."""
        spared = np.sort(merit)[-(width // 2)] if width > 1 else math.inf
        best = table.take(merit > spared)
        rest = table.take(merit <= spared)
        unit = 1
        slack = width - len(best)
        while unit <= rest.load.max(initial=0) and len(np.unique((rest.load // unit) @ _mixer(len(rest.ends)))) > slack:
            unit *= 2
        self._is_cut = True
        coarse = rounded(table, self._tasks, unit)
        rows = merit <= spared
        load, member = (
            np.where(rows[:, None], new, old) for new, old in ((coarse.load, table.load), (coarse.member, table.member))
        )
        return self._thinned(replace(coarse, load=load, member=member, worth=np.where(rows, coarse.worth, table.worth)))

    def _thinned(self, table: Table) -> Table:
        kept, upper_bound = absorbed(
            table.load, table.worth, table.upper_bound, self._ratio(table.steps), not self._absorbs
        )
        return replace(table.take(kept), upper_bound=upper_bound)


def _mixer(length: int) -> Array:
    """Multipliers that hash a profile, to count the distinct ones."""
    return np.random.default_rng(0).integers(1, 2**62, length)
