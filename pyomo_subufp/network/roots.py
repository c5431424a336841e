"""The roots under which every task joins a node to one of its ancestors."""

from __future__ import annotations

from bisect import bisect_left

import numpy as np

from ..core.arrays import Array, sum_by
from .network import Network


def upward_roots(network: Network, tasks: Array) -> Array:
    """The mask of nodes that make all of `tasks` upward: those beyond an end of each, not beside its middle."""
    tree = network.tree
    n = network.tree.nodes
    a = np.minimum(network.source, network.sink)[tasks]
    b = np.maximum(network.source, network.sink)[tasks]
    a, b = a[a != b], b[a != b]
    nested = b < a + tree.size[a]
    children = np.sort(tree.parent[1:] * n + np.arange(1, n))
    towards = children[np.searchsorted(children, a[nested] * n + b[nested], "right") - 1] % n
    top = np.concatenate([b, a[~nested], towards])  # each subtree counts for its task, or with `towards` against it
    sign = np.where(np.arange(len(top)) < len(top) - len(towards), 1, -1)
    step = sum_by(top, sign, n + 1) - sum_by(top + tree.size[top], sign, n + 1)
    return np.cumsum(step[:-1]) + nested.sum() == len(a)


def conflict(network: Network) -> list[int]:
    """Tasks that no root makes upward together, though one does if any of them is left out."""
    core: list[int] = []

    def impossible(first: int) -> bool:
        return not upward_roots(network, np.array([*core, *range(first)], np.int64)).any()

    while not impossible(0):
        core.append(bisect_left(range(min(core, default=len(network.demand)) + 1), True, key=impossible) - 1)
    return sorted(core)
