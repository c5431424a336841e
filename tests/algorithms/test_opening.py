"""Small models need no compiled code, and larger ones have an answer while theirs is compiled."""

import os
import random
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from numba.core import event

from pyomo_subufp.engine import driver
from pyomo_subufp.engine.incumbent import Incumbent
from pyomo_subufp.kernels.interpreter import interpreting
from pyomo_subufp.search.annealing import Annealer
from pyomo_subufp.search.state import Space

from ..support import FAMILIES, families, model_of, random_instance, solve, without_opening
from .test_beam import presolved

SMALL_MODELS = """
import random
from tests.support import families, model_of, random_instance, solve

instance = random_instance(3, nodes=6, tasks=9, top=20, bags=True)
functions = families(random.Random(0), list(instance.tasks))
models = [model_of(instance, kind) for kind in ("bag", "sap")]
models += [model_of(instance, "bag", own) for own in (*functions["facility"], functions["sqrt"][0])]
models.append(model_of(instance, "bag"))
models[-1].net.x.fix(1)
print(*(solve(m).solver.termination_condition for m in models))
"""


def test_small_models_compile_nothing(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    root = Path(__file__).parents[2]
    run = subprocess.run(
        [sys.executable, "-c", SMALL_MODELS], env=environment, cwd=root, capture_output=True, text=True
    )
    assert run.stdout.split() == [*["optimal"] * 5, "infeasible"], run.stderr
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize(("seed", "name"), list(enumerate(FAMILIES)))
def test_the_interpreter_fills_as_the_kernel_does(seed, name):
    instance = random_instance(seed, nodes=12, tasks=30, top=50, bags=True)
    m = model_of(
        instance, "sap" if seed % 2 else "bag", families(random.Random(seed), list(instance.tasks), 20)[name][0]
    )
    m.obj.expr += m.net.total_profit / 7
    problem = presolved(m)
    annealer = Annealer(Space(problem, problem.origin), problem.marginals(problem.origin))
    x, cost = np.random.default_rng(seed).random((2, problem.n_cols))
    compiled = annealer.greedy(), annealer.rounded(x, cost)
    with interpreting():
        assert np.array_equal((annealer.greedy(), annealer.rounded(x, cost)), compiled)
    assert compiled[0].any() and problem.feasible(compiled[0])


def test_an_answer_is_found_while_compiling(monkeypatch):
    found, tighten = threading.Event(), Incumbent.tighten

    def noting(best, bound, stage):
        tighten(best, bound, stage)
        if best.is_final:
            found.set()

    def compile_until_found(problem):
        event.start_event("numba:run_pass")
        event.end_event("numba:run_pass")
        assert found.wait(60)

    monkeypatch.setattr(Incumbent, "tighten", noting)
    monkeypatch.setattr(driver, "load_fills", compile_until_found)
    m = model_of(random_instance(1, nodes=9, tasks=40, top=99))
    with without_opening():
        assert pyo.check_optimal_termination(solve(m, time_limit=100))
    assert m.net.selected() and not m.net.violations()
