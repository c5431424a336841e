import random

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.algorithms.positions.conflict_cuts import conflict_cuts, place_or_refute
from pyomo_subufp.algorithms.positions.pair_orders import pack_by_orders
from pyomo_subufp.algorithms.positions.skyline import IMPOSSIBLE, PACKED, pack
from pyomo_subufp.problem.presolve import presolve
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ...support import Checker, model_of, random_instance, solve, subsets


def tight_instance(seed):
    """Capacities are the loads of all tasks, or one more, so only the heights are in question."""
    loose = random_instance(seed, nodes=6, tasks=7, top=7)
    checker, rng = Checker(loose), random.Random(seed)
    tree = nx.Graph(
        (u, v, {"capacity": checker.load(loose.tasks, (u, v)) + rng.randint(0, 3)}) for u, v in loose.tree.edges
    )
    return su.Instance(tree, loose.tasks)


@pytest.mark.parametrize("pack", [pack, pack_by_orders])
def test_packing_agrees_with_trying_every_order(pack):
    outcomes = []
    for seed in range(150):
        instance = tight_instance(seed)
        m, floor = model_of(instance, "sap"), {"t0": seed % 3 // 2}
        m.net.height["t0"].setlb(floor["t0"])
        problem = ModelReader(m).problem
        outcome, x = pack(problem, problem.lower + problem.binary, np.random.default_rng(seed), 1e6, lambda: False)
        assert outcome == (PACKED if Checker(instance).packable(list(instance.tasks), floor) else IMPOSSIBLE)
        assert outcome != PACKED or (problem.feasible(x) and x[:7].all())
        outcomes.append(outcome)
    assert 20 < outcomes.count(PACKED) < 130


def test_the_two_searches_agree_on_larger_and_aligned_selections():
    outcomes = []
    for seed in range(60):
        rng = random.Random(seed)
        tasks = {i: su.Task(a := rng.randrange(7), a + rng.randint(1, 4), rng.randint(1, 9)) for i in range(12)}
        load = max(sum(task.demand for task in tasks.values() if task.source <= t < task.sink) for t in range(11))
        m = model_of(su.Instance.from_intervals(tasks, load + seed % 2), "sap")
        m.k = pyo.Var(range(12), domain=pyo.NonNegativeIntegers)
        m.aligned = pyo.Constraint(range(12), rule=lambda m, i: m.net.height[i] == (2 + i % 2) * m.k[i])
        problem = presolve(ModelReader(m).problem).problem
        assert problem.storage.step.max() == 3
        x = problem.lower + problem.binary
        outcome, placed = pack_by_orders(problem, x, np.random.default_rng(seed), 1e6, lambda: False)
        assert outcome == pack(problem, x, np.random.default_rng(seed), 1e7, lambda: False)[0]
        assert outcome == IMPOSSIBLE or problem.storage.holds(placed)
        outcomes.append(outcome)
    assert 5 < outcomes.count(PACKED) < 55


def test_clash_cuts_keep_every_packable_set():
    cuts = 0
    for seed in range(40):
        instance = tight_instance(seed)
        problem, checker = ModelReader(model_of(instance, "sap")).problem, Checker(instance)
        if core := place_or_refute(problem, problem.binary.astype(float), np.random.default_rng(0), 1e6, lambda: False)[
            1
        ]:
            rows, limit = conflict_cuts(problem, core)
            cuts += len(limit)
            for s in subsets(range(7)):
                if (rows.matvec(np.isin(np.arange(problem.n_cols), list(s))) > limit).any():
                    assert not checker.packable([f"t{i}" for i in s])
    assert cuts > 10


@pytest.mark.parametrize("required", [False, True])
def test_a_perfect_tiling_is_put_together_again(required):
    rng, tiles = random.Random(0), [(0, 60, 1000)]
    while len(tiles) < 130:
        start, end, size = tiles.pop(0)
        middle, part = rng.randint(start, end), rng.randint(0, size)
        halves = (
            [(start, middle, size), (middle, end, size)]
            if rng.random() < 0.5
            else [(start, end, part), (start, end, size - part)]
        )
        tiles += [(a, b, d) for a, b, d in halves if a < b and d]
    m = model_of(su.Instance.from_intervals({k: su.Task(*tile) for k, tile in enumerate(tiles)}, 1000), "sap")
    if required:
        m.net.x.fix(1)
    assert pyo.check_optimal_termination(solve(m))
    assert len(m.net.selected()) == len(tiles)
    assert m.net.violations() == []
