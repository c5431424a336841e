"""What cannot fit in memory is refused at once."""

import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.core import memory_limit

from ..support import model_of, one_edge, snapshot, solve


def test_a_block_and_a_solve_that_cannot_fit_are_refused(monkeypatch, tmp_path):
    instance = one_edge(5, [1] * 1000)
    m, empty = model_of(instance), pyo.ConcreteModel()
    before = snapshot(m)
    (limit := tmp_path / "memory.max").write_text("max\n")
    monkeypatch.setattr(memory_limit, "CONTAINER_LIMITS", [limit])
    monkeypatch.setattr(memory_limit, "SURELY_FITS", 0)
    assert memory_limit.free_memory() > 10**6
    limit.write_text("1000\n")
    with pytest.raises(MemoryError, match="net, with 1,000 tasks and 1 edges, needs at least"):
        empty.net = su.UFPTreeBlock(instance=instance)
    with pytest.raises(MemoryError, match=r"a solve with 1,000 variables .* this process can get 0.0 GB"):
        solve(m)
    assert snapshot(m) == before
