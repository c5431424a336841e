"""The data of a Rectangle-LP: staircases on every level, and the heights allowed on them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array, integers, spans
from ..core.interval_matrix import IntervalMatrix
from . import drawing_heights as choices
from .formulations import disjoint_rows
from .levels import centroid_levels
from .network import Network

MOST_VARIABLES = 1_000_000
MOST_NONZEROS = 20_000_000

HeightRule = str | Callable[[int, int], Array]  # a name, or a function of a task's number and its bottleneck


class TooLarge(ValueError):
    """The Rectangle-LP would pass a size limit."""


@dataclass(frozen=True, eq=False)
class Drawing:
    """Entry k draws `task[k]` on `path[k]`, under `bottleneck[k]`, at one of `heights[k]`.

    Entries are sorted by path and then by bottleneck. `lossless` says that stacking any feasible set
    in that order (or, for storage, letting it fall) meets only allowed heights.
    """

    network: Network
    storage: bool
    levels: int
    path_level: Array
    path_edges: list[Array]
    task: Array
    path: Array
    bottleneck: Array
    level_size: Array
    heights: list[Array]
    lossless: bool = True

    @classmethod
    def of(cls, network: Network, storage: bool, rule: HeightRule) -> Drawing:
        path_level: list[int] = []
        path_edges: list[Array] = []
        entries = [np.zeros((4, 0), np.int64)]
        levels = 0
        for level in centroid_levels(network, storage):
            tops, path = np.unique(level.path, return_inverse=True)
            size = np.full(len(path), len(level.tasks))
            entries.append(np.array([level.task, path + len(path_level), level.bottleneck, size]))
            path_level += [levels] * len(tops)
            path_edges += level.edges(tops)
            levels += 1
        task, path, bottleneck, size = np.concatenate(entries, axis=1)
        bare = cls(network, storage, levels, integers(path_level), path_edges, task, path, bottleneck, size, [])
        return bare._with(bare._heights(rule), rule in ("all", "lossless"))

    def narrowed(self, rule: HeightRule) -> Drawing:
        """Only the heights that `rule` allows too."""
        kept = (np.intersect1d(old, new) for old, new in zip(self.heights, self._heights(rule)))
        return self._with(kept, self.lossless and rule == "lossless")

    def within(self, other: Drawing) -> Drawing:
        """Only the heights that another drawing of the same block has too."""
        kept = [np.intersect1d(mine, theirs) for mine, theirs in zip(self.heights, other.heights)]
        return replace(self, heights=kept, lossless=self.lossless and other.lossless)

    def _heights(self, rule: HeightRule) -> Iterable[Array]:
        demand = self.network.demand[self.task]
        if callable(rule):
            asked = {key: rule(*key) for key in dict.fromkeys(zip(self.task.tolist(), self.bottleneck.tolist()))}
            found = (np.unique(asked[key]) for key in zip(self.task.tolist(), self.bottleneck.tolist()))
            return (h[(h >= 0) & (h <= room)] for h, room in zip(found, self.bottleneck - demand))
        if rule == "lossless" and not self.storage:
            return choices.stacking_heights(self.path, demand, self.bottleneck)
        if rule == "lossless":
            resting = choices.resting_heights(self.network, MOST_VARIABLES)
            if resting is None:
                raise TooLarge(f"more than {MOST_VARIABLES:,} variables y")
            return (resting.get(i, integers([])) for i in self.task.tolist())
        grid = choices.every_height(demand, self.bottleneck)
        if rule == "polynomial":
            grid = choices.polynomial_heights(demand, self.bottleneck, self.level_size)
        if (count := grid.count.sum(dtype=float)) > MOST_VARIABLES:
            raise TooLarge(f"{count:,.0f} variables y, past the limit of {MOST_VARIABLES:,}")
        return grid

    def _with(self, heights: Iterable[Array], lossless: bool) -> Drawing:
        kept = []
        count = 0
        for allowed in heights:
            kept.append(allowed)
            if (count := count + len(allowed)) > MOST_VARIABLES:
                raise TooLarge(f"more than {MOST_VARIABLES:,} variables y")
        drawing = replace(self, heights=kept, lossless=lossless)
        if (nonzeros := drawing.points[0].nonzeros) > MOST_NONZEROS:
            raise TooLarge(f"{nonzeros:,} nonzeros, past the limit of {MOST_NONZEROS:,}")
        return drawing

    @cached_property
    def rectangles(self) -> tuple[Array, Array]:
        """The entry and the height of each variable y."""
        count = integers([len(allowed) for allowed in self.heights])
        return spans(0 * count, count)[0], np.concatenate([integers([]), *self.heights])

    @cached_property
    def points(self) -> tuple[IntervalMatrix, Array, Array]:
        entry, height = self.rectangles
        top = height + self.network.demand[self.task[entry]]
        return disjoint_rows(y=np.arange(len(top)), resource=self.path[entry], bottom=height, top=top, n_cols=len(top))

    def stacked(self, chosen: Array) -> Array:
        """Lemma 3: each entry's height when a feasible set is stacked by rising bottleneck."""
        size = self.network.demand[self.task] * chosen[self.task]
        below = np.cumsum(size) - size
        return below - below[np.searchsorted(self.path, self.path)]
