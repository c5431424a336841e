"""Checking a MILP's selection with the packing search, and turning a failure into cuts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array, integers
from ...core.interval_matrix import IntervalMatrix
from ...problem.problem import Problem
from .pair_orders import pack_by_orders
from .skyline import IMPOSSIBLE, OPEN, PACKED, pack

FIRST_NODES = 4000


def _decided(
    problem: Problem, x: Array, rng: np.random.Generator, nodes: int, stop: Callable[[], bool]
) -> tuple[int, Array]:
    """Each of the two searches settles selections that the other cannot."""
    outcome, placed = pack_by_orders(problem, x, rng, nodes, stop)
    return pack(problem, x, rng, nodes, stop) if outcome == OPEN else (outcome, placed)


def place_or_refute(
    problem: Problem, x: Array, rng: np.random.Generator, most_nodes: float, stop: Callable[[], bool]
) -> tuple[Array | None, list[int]]:
    """x with heights; or else a few of its rectangles that provably do not fit together; or neither.

    Small ones only slow a proof down, so they join from the largest until they conflict. Then each is tried without.
    """
    storage = problem.storage
    nodes = FIRST_NODES

    def attempt(rectangles: list[int], nodes: int) -> int:
        only = np.zeros(len(x))
        only[storage.owner[rectangles]] = 1
        return _decided(problem, only, rng, nodes, stop)[0]

    ranked = [p for p in np.argsort(-storage.size, kind="stable").tolist() if x[storage.owner[p]] > 0.5]
    count = 1
    while nodes <= most_nodes and not stop():
        outcome, placed = _decided(problem, x, rng, nodes, stop)
        if outcome == PACKED:
            return placed, []
        while count < len(ranked) and (partial := attempt(ranked[:count], nodes)) == PACKED:
            count += 1
        core = ranked[:count] if count < len(ranked) and partial == IMPOSSIBLE else ranked
        if core is not ranked or outcome != OPEN:
            for p in core[::-1]:
                if attempt(rest := [other for other in core if other != p], nodes) == IMPOSSIBLE:
                    core = rest
            return None, core if storage.exact else []
        nodes *= 5
    return None, []


def conflict_cuts(problem: Problem, core: list[int]) -> tuple[IntervalMatrix, Array]:
    """Not all of `core`; nor with one rectangle exchanged for another that is harder to place in every way."""
    storage = problem.storage
    sets = [core]
    low = problem.lower[storage.height]
    top = np.minimum(problem.upper[storage.height] + storage.size, storage.ceiling)
    for p in core:
        resources = storage.resources.matvec(integers(np.arange(len(low)) == p)) > 0
        covers = storage.resources.rmatvec(resources.astype(float)) >= resources.sum() * storage.size
        covers &= (storage.step % storage.step[p] == 0) & ((storage.phase - storage.phase[p]) % storage.step[p] == 0)
        harder = np.flatnonzero(covers & (storage.size >= storage.size[p]) & (top <= top[p]) & (low >= low[p]))
        sets += [[q if other == p else other for other in core] for q in harder.tolist() if q not in core]
    row = np.repeat(np.arange(len(sets)), len(core))
    column = storage.owner[integers(sets).ravel()]
    return IntervalMatrix.of_entries(len(sets), problem.n_cols, row, column, np.ones(len(row))), np.full(
        len(sets), len(core) - 1
    )
