"""Paths, levels, splittings and heights, against networkx."""

import itertools
import math
import random

import networkx as nx
import numpy as np
import pytest

from pyomo_subufp.network.drawing import Drawing
from pyomo_subufp.network.drawing_heights import polynomial_heights
from pyomo_subufp.network.levels import centroid_levels
from pyomo_subufp.network.overlap import meeting_pairs, overlaps
from pyomo_subufp.network.roots import conflict, upward_roots

from ..support import SHAPES, Checker, random_instance

CASES = [(shape, seed) for shape in SHAPES for seed in range(4)]


def case(shape, seed, **sizes):
    instance = random_instance(
        seed, shape, **({"nodes": 5 + 19 * seed, "tasks": 60, "top": 5000, "spread": True} | sizes)
    )
    return instance._data, Checker(instance)


def edges_of(data, numbers):
    return {frozenset(data.numbered_edges[e]) for e in numbers}


@pytest.mark.parametrize(("shape", "seed"), CASES)
def test_runs_are_the_paths(shape, seed):
    data, checker = case(shape, seed)
    network = data.network
    edge, task, _ = network.paths.entries()
    for i, name in enumerate(data.ids):
        assert edges_of(data, edge[task == i]) == checker.path[name]
        assert network.bottleneck[i] == min(checker.bottleneck[name], network.data.ceiling)
    dense = np.zeros((network.paths.n_rows, 60))
    dense[edge, task] = network.demand[task]
    rng = np.random.default_rng(seed)
    x, price = rng.random(60), rng.random(len(dense))
    assert network.paths.matvec(x) == pytest.approx(dense @ x, abs=1e-6)
    assert network.paths.rmatvec(price) == pytest.approx(price @ dense)


@pytest.mark.parametrize(("shape", "seed"), CASES)
def test_lemma_1_few_levels_of_intersecting_instances(shape, seed):
    data, checker = case(shape, seed)
    levels = list(centroid_levels(data.network))
    assert len(levels) <= math.floor(math.log2(len(data.nodes))) + 1
    assert sorted(np.concatenate([level.tasks for level in levels])) == list(range(60))
    for level in levels:
        sharing = nx.Graph((i, e) for i in level.tasks.tolist() for e in checker.path[data.ids[i]])
        for group in nx.connected_components(sharing):
            nodes = [set().union(*checker.path[data.ids[i]]) for i in group if isinstance(i, int)]
            assert set.intersection(*nodes), "tasks that are linked by edges must pass through one node"


@pytest.mark.parametrize(("shape", "seed"), CASES)
def test_lemma_2_tasks_meet_few_paths_at_their_top_edge(shape, seed):
    data, checker = case(shape, seed)
    most = {"path": 2, "star": 2, "spider": 4, "caterpillar": 4}.get(shape, 2 * math.log2(len(data.nodes) + 1))
    for level in centroid_levels(data.network):
        tops = np.unique(level.path)
        paths = dict(zip(tops.tolist(), (edges_of(data, edges) for edges in level.edges(tops))))
        assert sum(map(len, paths.values())) == len(set().union(*paths.values()))
        assert all(max(degree for _, degree in nx.Graph(map(tuple, edges)).degree) <= 2 for edges in paths.values())
        for i in level.tasks:
            mine, own = level.task == i, checker.path[data.ids[i]]
            assert mine.sum() <= most
            assert own <= set().union(*(paths[top] for top in level.path[mine]))
            for top, bottleneck in zip(level.path[mine], level.bottleneck[mine]):
                assert edges_of(data, [max(top, level.above[top]) - 1]) <= own
                assert bottleneck == min(data.network.data.ceiling, *(checker.capacity[e] for e in own & paths[top]))


@pytest.mark.parametrize(("shape", "seed"), CASES)
def test_storage_tasks_of_a_level_share_an_edge_exactly_if_they_share_a_staircase(shape, seed):
    data, checker = case(shape, seed)
    for level in centroid_levels(data.storage_network, storage=True):
        stairs = {i: set(level.path[level.task == i]) for i in level.tasks}
        assert all(len(own) <= 2 for own in stairs.values())
        for i, j in itertools.combinations(stairs, 2):
            assert bool(stairs[i] & stairs[j]) == bool(checker.path[data.ids[i]] & checker.path[data.ids[j]])


@pytest.mark.parametrize(("shape", "seed"), CASES)
def test_lemma_3_a_feasible_set_has_a_drawing_on_lossless_heights(shape, seed):
    data, checker = case(shape, seed, tasks=25, top=60)
    drawing, chosen = Drawing.of(data.storage_network, False, "lossless"), []
    for name in random.Random(seed).sample(data.ids, 25):
        chosen += [name] * checker.fits([*chosen, name])
    mask = np.isin(data.ids, chosen)
    height, demand, drawn = drawing.stacked(mask), data.network.demand[drawing.task], np.flatnonzero(mask[drawing.task])
    assert len(drawn)
    assert all(height[k] in drawing.heights[k] and height[k] + demand[k] <= drawing.bottleneck[k] for k in drawn)
    for k, j in itertools.combinations(drawn, 2):
        assert drawing.path[k] != drawing.path[j] or height[k] + demand[k] <= height[j]


def test_polynomial_heights_are_the_papers():
    grid = polynomial_heights(np.array([7, 2, 101, 3, 1]), np.array([100, 100, 100, 64, 2**59 + 1]), 2)
    heights = [h.tolist() for h in grid]
    assert heights[:4] == [[93], list(range(32, 65, 4)), [], list(range(32, 62, 4))]
    assert heights[4] == list(range(2**58, 2**59 + 1, 2**55))


@pytest.mark.parametrize(("shape", "seed"), CASES)
def test_overlaps_and_meeting_pairs(shape, seed):
    data, checker = case(shape, seed, tasks=12, top=10)
    paths, demand, rng = data.network.paths, data.network.demand, np.random.default_rng(seed)
    pairs = [
        (i, j) for i, j in itertools.combinations(range(12), 2) if checker.path[data.ids[i]] & checker.path[data.ids[j]]
    ]
    assert meeting_pairs(paths, 1e9).tolist() == [list(pair) for pair in pairs]
    for room in (10, 100, 1000):
        h = rng.integers(0, room, 12)
        clashes = {(i, j) for i, j in pairs if h[i] < h[j] + demand[j] and h[j] < h[i] + demand[i]}
        found = {(min(i, j), max(i, j)) for i, j, _ in overlaps(paths, h, h + demand)}
        assert found <= clashes
        assert bool(found) == bool(clashes)


@pytest.mark.parametrize("seed", range(30))
def test_upward_roots(seed):
    instance = random_instance(seed, nodes=9, tasks=1 + seed % 6)
    data, distance = instance._data, dict(nx.shortest_path_length(instance.tree))

    def roots(tasks):
        ends = [(t.source, t.sink) for t in (data.tasks[data.ids[i]] for i in tasks)]
        return [
            all(abs(distance[r][s] - distance[r][t]) == distance[s][t] for s, t in ends) for r in data.numbered_nodes
        ]

    everything = np.arange(len(data.ids))
    assert upward_roots(data.network, everything).tolist() == roots(everything)
    if not any(roots(everything)):
        core = conflict(data.network)
        assert not any(roots(core))
        assert all(any(roots(set(core) - {i})) for i in core)
