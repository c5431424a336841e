"""Claws: three edges at one node. Any two tasks that each use two of them share an edge.

So in SAP those tasks must be stacked as if they were on one edge, and a claw is one more resource.
"""

from __future__ import annotations

import itertools

import numpy as np

from ..core.arrays import Array, integers, offsets, spans, stable_order
from ..core.interval_matrix import IntervalMatrix
from ..network.network import Network
from ..problem.problem import Problem

MOST_ENTRIES = 5_000_000
PARTNERS = 6  # of an edge at a node: the edges with which it shares most load. Claws are sought among these.
LEAST_LOAD = 0.5  # of a claw that is kept, as a share of the most that can lie on it
UNUSED_WEIGHT = 0.05  # of a task that x leaves out, since the next LP may take it


def claws(problem: Problem, x: Array) -> IntervalMatrix:
    """The claws that x loads most, by the problem's rectangles, with each one's size. There are no more than edges."""
    storage = problem.storage
    number = np.full(problem.n_cols, -1)
    number[storage.height] = np.arange(len(storage.height))
    load = storage.size * (x[storage.owner] + UNUSED_WEIGHT) * (problem.upper[storage.owner] > 0)
    parts = []
    for block in problem.blocks:
        network = block.storage
        # Directed links form no claw.
        if network is not None and network.is_tree and not network.duplex and network.resources == 1:
            rectangles = number[block.rectangles]
            found = _claws_of_tree(network, load[rectangles]).spread(rectangles, len(storage.size))
            parts.append(
                IntervalMatrix.of_entries(
                    found.n_rows, found.n_cols, found.start, found.column, storage.size[found.column]
                )
            )
    return IntervalMatrix.stack(parts, len(storage.size))


def _claws_of_tree(network: Network, load: Array) -> IntervalMatrix:
    """A *turn* is two edges that a task passes one after the other. A claw is a triangle of three turns."""
    edges = len(network.capacity)
    task, first, second = _turns(network)
    keys, turn = np.unique(first * edges + second, return_inverse=True)
    turn_load = np.bincount(turn, load[task], len(keys))
    triangles = _triangles(*np.divmod(keys, max(edges, 1)), turn_load, edges)
    sides = np.searchsorted(keys, triangles[:, [0, 0, 1]] * edges + triangles[:, [1, 2, 2]])
    # Every task passes two of the edges, so none lies above the second largest capacity.
    fullness = turn_load[sides].sum(axis=1) / np.maximum(np.median(network.capacity[triangles], axis=1), 1)
    kept = np.argsort(-fullness, kind="stable")[: min(edges, int((fullness > LEAST_LOAD).sum()))]
    start = offsets(turn, len(keys))
    side, position = spans(start[sides[kept].ravel()], start[sides[kept].ravel() + 1])
    return IntervalMatrix.of_entries(len(kept), len(load), side // 3, task[stable_order(turn)][position], 0 * side + 1)


def _turns(network: Network) -> tuple[Array, Array, Array]:
    """The task, the lower edge and the higher edge of each turn at a node with three or more edges."""
    parent = network.tree.parent
    is_fork = np.bincount(parent[1:], minlength=len(parent)) + (np.arange(len(parent)) > 0) >= 3
    paths = network.paths
    if not is_fork.any() or paths.nonzeros > MOST_ENTRIES:
        return integers([]), integers([]), integers([])
    edge, task, _ = paths.entries()
    node = np.concatenate([edge + 1, parent[edge + 1]])
    edge, task, node = (part[is_fork[node]] for part in (np.tile(edge, 2), np.tile(task, 2), node))
    order = np.lexsort((edge, node, task))
    edge, task, node = edge[order], task[order], node[order]
    k = np.flatnonzero((task[1:] == task[:-1]) & (node[1:] == node[:-1]))
    return task[k], edge[k], edge[k + 1]


def _triangles(first: Array, second: Array, load: Array, edges: int) -> Array:
    """Sorted triples of edges in which every pair is a turn. In a tree, such edges meet at one node."""
    edge = np.concatenate([first, second])
    order = np.lexsort((-np.tile(load, 2), edge))
    edge, partner = edge[order], np.concatenate([second, first])[order]
    start = offsets(edge, edges)
    found = [np.zeros((0, 3), np.int64)]
    for i, j in itertools.combinations(range(2 * PARTNERS), 2):  # An edge has partners at both its ends.
        has_both = np.flatnonzero(np.diff(start) > j)
        b, c = partner[start[has_both] + i], partner[start[has_both] + j]
        is_turn = np.isin(np.minimum(b, c) * edges + np.maximum(b, c), first * edges + second)
        found.append(np.column_stack([has_both, b, c])[is_turn])
    return np.unique(np.sort(np.concatenate(found), axis=1), axis=0)
