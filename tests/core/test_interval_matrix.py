"""The interval matrix against a dense one, also when it is worked on in pieces as a huge matrix is."""

import networkx as nx
import numpy as np
import pytest

from pyomo_subufp.core import interval_matrix
from pyomo_subufp.core.arrays import connected_components
from pyomo_subufp.core.interval_matrix import IntervalMatrix


def by_run(matrix):
    """For each run, a mask of its rows."""
    rows = np.arange(matrix.n_rows)
    return (matrix.start[:, None] <= rows) & (rows < matrix.stop[:, None])


def dense(matrix):
    return (by_run(matrix) * matrix.coefficient[:, None]).T @ np.eye(matrix.n_cols)[matrix.column]


@pytest.mark.parametrize("piece", [1, 7, 20, 500_000])
@pytest.mark.parametrize("seed", range(5))
def test_products_minima_and_subsets(seed, piece, monkeypatch):
    monkeypatch.setattr(interval_matrix, "PIECE", piece)
    rng = np.random.default_rng(seed)
    start = rng.integers(0, 12, 40)
    stop = np.minimum(start + rng.integers(1, 6, 40), 12)
    matrix = IntervalMatrix(12, 9, rng.integers(0, 9, 40), start, stop, rng.integers(-9, 10, 40))
    crosses, x, dual, per_run = by_run(matrix), rng.random(9), rng.random(12), rng.random(40)
    keep = rng.random(12) < 0.5

    assert matrix.matvec(x) == pytest.approx(dense(matrix) @ x)
    assert matrix.rmatvec(dual) == pytest.approx(dual @ dense(matrix))
    assert matrix.row_sums(per_run) == pytest.approx(per_run @ crosses)
    assert matrix.run_sums(dual) == pytest.approx(crosses @ dual)
    assert (matrix.row_min(per_run, 2) == np.where(crosses, per_run[:, None], 2).min(axis=0)).all()
    assert (matrix.run_min(dual) == np.where(crosses, dual, 2).min(axis=1)).all()
    assert (dense(matrix.keep_rows(keep)) == dense(matrix)[keep]).all()


@pytest.mark.parametrize("seed", range(20))
def test_connected_components(seed):
    tail, head = np.random.default_rng(seed).integers(60, size=(2, 3 * seed))
    graph = nx.empty_graph(60)
    graph.add_edges_from(zip(tail.tolist(), head.tolist()))
    label = connected_components(60, tail, head)
    found = [set(np.flatnonzero(label == k).tolist()) for k in range(label.max() + 1)]
    assert found == sorted(nx.connected_components(graph), key=min)
