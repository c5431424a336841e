"""The speed-up from `executor=` for a callable that costs 20 ms, of computing or of waiting."""

from __future__ import annotations

import multiprocessing
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import product
import pyomo.environ as pyo
from cases import Case, make
from judge import value

import pyomo_subufp as su

COST = 0.02


def costly(case: Case, waits: bool, chosen: frozenset[int]) -> float:
    end = time.process_time() + COST
    time.sleep(COST * waits)
    while not waits and time.process_time() < end:
        pass
    return value(case, chosen)


def report(name: str, waits: bool, executor: Executor | None) -> None:
    case = make("oracle", 100, 1)
    m = product.model(case)
    m.slow = su.SubmodularFunction(partial(costly, case, waits), monotone=True)
    m.obj.expr = m.slow(m.net.x)
    solver = pyo.SolverFactory("subufp").solve(m, executor=executor).solver
    print(
        f"{name}: {value(case, m.net.selected()):.1f}, {solver.function_calls} calls, {solver.wallclock_time:.1f} s",
        flush=True,
    )


def main() -> None:
    product.warm_up("oracle")
    report("no executor", False, None)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        list(processes.map(partial(costly, make("oracle", 100, 1), False), [frozenset()] * 20))
        report("computing, 2 processes", False, processes)
    with ThreadPoolExecutor(16) as threads:
        report("waiting, 16 threads", True, threads)


if __name__ == "__main__":
    main()
