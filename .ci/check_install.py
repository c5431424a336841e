"""Check an installed package, away from the checkout: `python check_install.py compiled`, or `uncompiled`."""

import logging
import random
import sys
from pathlib import Path

import pyomo.environ as pyo

import pyomo_subufp as su
from pyomo_subufp.core import compiled


def model(block: type) -> pyo.ConcreteModel:
    rng = random.Random(0)
    starts = [rng.randrange(100) for _ in range(300)]
    tasks = {
        i: su.Task(t, t + rng.randint(1, 20), rng.randint(1, 40), rng.randint(1, 99)) for i, t in enumerate(starts)
    }
    m = pyo.ConcreteModel()
    m.net = block(instance=su.Instance.from_intervals(tasks, 100))
    m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    return m


def main(is_compiled: bool) -> None:
    package = Path(su.__file__).parent
    assert "site-packages" in package.parts and (package / "py.typed").exists(), package
    assert is_compiled == compiled.IS_COMPILED, compiled.WHY_NOT_COMPILED
    warnings = []
    logging.getLogger("pyomo_subufp").addFilter(lambda record: warnings.append(record.getMessage()))
    for block in (su.UFPTreeBlock, su.SAPTreeBlock):
        m = model(block)
        problem = pyo.SolverFactory("subufp").solve(m, time_limit=2).problem
        assert not m.net.violations() and 0.7 * problem.upper_bound < problem.lower_bound == pyo.value(m.obj), problem
    assert ["no C compiler" in warning for warning in warnings] == ([] if is_compiled else [True]), warnings
    print(f"The {sys.argv[1]} install works.")


if __name__ == "__main__":
    main({"compiled": True, "uncompiled": False}[sys.argv[1]])
