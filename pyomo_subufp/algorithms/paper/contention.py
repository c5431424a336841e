"""Contention resolution (Lemmas 4 and 5), in the monotone form that Theorem 4 needs."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict

import numpy as np

from ...core.arrays import Array
from .staircases import Staircases


def proved_rate(k: int) -> float:
    """The rate of Lemma 5, where a task meets at most k staircases."""
    return 1 / (4 * max(k, 1))


def sample(x: Array, rate: float, rng: np.random.Generator) -> Array:
    """The selection phase: each task with probability `rate * x`, independently."""
    return rng.random(len(x)) < rate * x


def survivors(stairs: Staircases, sampled: Array, height: Array) -> Array:
    """The alteration phase: by falling demand, reject a task that overlaps any earlier *sampled* one.

    An earlier rectangle is at least as tall, so it overlaps only if it covers the task's lowest or highest
    point. Each happens with probability at most 1 / (4 K) by constraint (2) (Lemma 4), so over its K
    staircases a sampled task survives with probability at least 1/2 (Lemma 5). Counting rejected tasks too
    makes the scheme monotone: more competitors never help.
    """
    alive = sampled.copy()
    entries = np.flatnonzero(sampled[stairs.task])
    covered: dict[int, list[int]] = defaultdict(list)  # each staircase's union, as the sorted ends of its intervals
    for k in entries[np.lexsort((stairs.task[entries], -stairs.demand[entries]))].tolist():
        ends = covered[int(stairs.stair[k])]
        bottom = int(height[k])
        top = bottom + int(stairs.demand[k])
        first = bisect_right(ends, bottom)
        last = bisect_left(ends, top)
        if first % 2 or first < last:
            alive[stairs.task[k]] = False
        first = bisect_left(ends, bottom)
        last = bisect_right(ends, top)
        ends[first:last] = [bottom] * (first % 2 == 0) + [top] * (last % 2 == 0)
    return alive
