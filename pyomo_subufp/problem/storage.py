"""Rectangles that must not overlap."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, integers
from ..core.interval_matrix import IntervalMatrix
from ..network.overlap import overlaps

FAR = 2.0**60  # beyond any height


@dataclass(frozen=True, eq=False)
class Storage:
    """Rectangles that must not overlap on a resource. Number p is there if column `owner[p]` is 1.

    It then takes `[x[height[p]], x[height[p]] + size[p])`, under `ceiling[p]`, at one of `allowed[p]` unless that is
    None. Unless `exact`, sizes were rounded up and ceilings down by under one unit. A `continuous` one's height is
    real in the user's model, and only kept on a fine grid here. Heights are `phase[p]` plus a multiple of `step[p]`,
    and so are their columns' bounds.
    """

    resources: IntervalMatrix
    owner: Array
    height: Array
    size: Array
    ceiling: Array
    allowed: list[Array | None]
    continuous: Array
    exact: bool
    step: Array
    phase: Array

    @classmethod
    def unaligned(cls, **fields: Any) -> Storage:
        """Rectangles that may lie at every integer height."""
        return cls(**fields, step=np.ones_like(fields["size"]), phase=np.zeros_like(fields["size"]))

    @classmethod
    def join(cls, parts: list[Storage]) -> Storage:
        first = np.cumsum([0, *(len(part.owner) for part in parts)])
        resources = [part.resources.spread(np.arange(at, end), end) for part, at, end in zip(parts, first, first[1:])]
        numbers: dict[str, Any] = {
            name: np.concatenate([integers([]), *(getattr(part, name) for part in parts)])
            for name in ("owner", "height", "size", "ceiling", "step", "phase")
        }
        return cls(
            resources=IntervalMatrix.stack(resources, int(first[-1])),
            allowed=[heights for part in parts for heights in part.allowed],
            continuous=np.concatenate([np.zeros(0, bool), *(part.continuous for part in parts)]),
            exact=all(part.exact for part in parts),
            **numbers,
        )

    @cached_property
    def is_unlisted(self) -> bool:
        """Whether there are rectangles, and none is held to a list of heights."""
        return bool(self.allowed) and all(heights is None for heights in self.allowed)

    @cached_property
    def crowd(self) -> int:
        """The most rectangles on one resource."""
        return int(self.resources.row_counts().max(initial=0))

    def take(self, rectangles: Array) -> Storage:
        """The rectangles of these numbers, on the resources that they use."""
        resources = self.resources.keep_columns(rectangles)
        used = resources.row_counts() > 0
        fields = ("owner", "height", "size", "ceiling", "continuous", "step", "phase")
        return Storage(
            resources=resources.keep_rows(used),
            allowed=[self.allowed[p] for p in rectangles.tolist()],
            exact=self.exact,
            **{name: getattr(self, name)[rectangles] for name in fields},
        )

    def snapped(self, heights: Array, upwards: bool) -> Array:
        """The nearest aligned height on one side of each of `heights`."""
        heights = integers(np.clip(np.ceil(heights) if upwards else np.floor(heights), -FAR, FAR))
        return heights + (self.phase - heights) % self.step if upwards else heights - (heights - self.phase) % self.step

    def holds(self, x: Array) -> bool:
        there = x[self.owner] > 0.5
        bottom = integers(x[self.height])
        resources = self.resources.take(there[self.resources.column])
        return (
            bool((bottom + self.size <= self.ceiling)[resources.column].all())
            and not ((bottom - self.phase) % self.step).any()
            and all(heights is None or h in heights for on, h, heights in zip(there, bottom, self.allowed) if on)
            and not overlaps(resources, bottom, bottom + self.size)
        )
