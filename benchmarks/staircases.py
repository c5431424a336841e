"""The paper's hard case at scale: capacities that halve from edge to edge, where the natural LP is weak."""

import numpy as np
from cases import Case, path

SHAPES = ("path", "spider", "tree")
DEPTH = 16  # The number of times that the capacity halves.


def skeleton(shape, tasks, rng):
    """Each node's parent, and the number of halvings on the edge to it."""
    parent, depth = [0], [0]

    def grow(node, depths):
        for d in depths:
            parent.append(node)
            depth.append(d)
            node = len(parent) - 1
        return node

    if shape == "path":
        grow(0, [*range(DEPTH, 0, -1), *range(1, DEPTH + 1)] * max(tasks // 100, 1))
    for _ in range(max(tasks // 50, 3) if shape == "spider" else 0):
        grow(0, range(1, DEPTH + 1))
    while shape == "tree" and len(parent) < tasks // 3:
        node = int(rng.integers(len(parent)))
        grow(node, range(depth[node] + 1, min(depth[node] + rng.integers(1, 8), DEPTH) + 1))
    return np.array(parent), np.array(depth)


def make(shape, tasks, seed):
    """Seven tasks in ten nearly fill their bottleneck, and are worth about fifteen times as much as the others."""
    rng = np.random.default_rng([seed, tasks])
    parent, depth = skeleton(shape, tasks, rng)
    nodes = len(parent)
    capacity = np.ceil(2.0 ** (DEPTH + 3 - depth) * rng.uniform(0.9, 1.1, nodes)).astype(np.int64)
    rows = []
    while len(rows) < tasks:
        large = rng.random() < 0.7
        source = sink = int(rng.integers(nodes))
        if shape == "path":
            summit = source // (2 * DEPTH) * 2 * DEPTH + DEPTH
            sink = summit + rng.integers(-3, 4) if large else source + rng.integers(-DEPTH, DEPTH + 1)
            sink = int(np.clip(sink, 0, nodes - 1))
        elif large and rng.random() < 0.3:
            sink = int(rng.integers(nodes))
        else:
            for _ in range(rng.integers(DEPTH // 2, 2 * DEPTH) if large else rng.integers(1, 5)):
                sink = int(parent[sink])
        if source != sink:
            share = rng.uniform(0.85, 1) if large else rng.uniform(0.02, 0.1)
            demand = max(1, int(share * capacity[path(parent, source, sink)].min()))
            rows.append((source, sink, demand, rng.integers(80, 121) if large else rng.integers(2, 11)))
    source, sink, demand, profit = np.array(rows).T
    return Case(shape, parent, capacity, source, sink, demand, data={"profit": profit})
