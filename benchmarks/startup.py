"""What the first solve of a process costs: python benchmarks/startup.py

First the README's example as a whole process. Then 2,000 tasks under a limit of 2 s, as the first solve of a new
process and as its second: alone, and in four processes at once.
"""

from __future__ import annotations

import multiprocessing
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

LIMIT = 2.0


def seconds(code: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent, capture_output=True, check=True)
    return time.perf_counter() - start


def solve_twice(family: str, barrier: Any, outcomes: Any) -> None:
    import product
    import pyomo.environ as pyo
    from cases import make

    found = []
    for model in [product.model(make(family, 2000, 1)) for _ in range(2)]:
        barrier.wait()
        start = time.perf_counter()
        value = pyo.SolverFactory("subufp").solve(model, time_limit=LIMIT).problem.lower_bound
        found.append((value, time.perf_counter() - start))
    outcomes.put(found)


def first_and_second(family: str, processes: int) -> str:
    context = multiprocessing.get_context("spawn")
    barrier, outcomes = context.Barrier(processes), context.Queue()
    workers = [context.Process(target=solve_twice, args=(family, barrier, outcomes)) for _ in range(processes)]
    for worker in workers:
        worker.start()
    first, second = zip(*(outcomes.get() for _ in workers))
    for worker in workers:
        worker.join()
    ratio = statistics.mean(value for value, _ in first) / statistics.mean(value for value, _ in second)
    return f"{max(spent for _, spent in first):.2f} s, {ratio:.1%}"


def rows() -> Iterator[list[str]]:
    """What is run, and its time alone and in four processes. A first solve has its share of the second's value."""
    programs = {
        "The README's example, as a whole process": re.findall(
            r"```python\n(.*?)```", (Path(__file__).parent.parent / "README.md").read_text(), re.DOTALL
        )[0],
        "Importing `pyomo_subufp`": "import pyomo_subufp",
        "Importing `pyomo.environ` alone": "import pyomo.environ",
    }
    turns = [[seconds(code) for code in programs.values()] for _ in range(3)]  # so that drift hits all alike
    for name, times in zip(programs, zip(*turns)):
        yield [name, f"{statistics.median(times):.2f} s", ""]
    for family in ("linear-tree", "sap-path", "coverage"):
        yield [f"The first solve of `{family}`", first_and_second(family, 1), first_and_second(family, 4)]


if __name__ == "__main__":
    for row in rows():
        print(*row, sep=" | ", flush=True)
