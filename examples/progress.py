"""A progress bar for a terminal or a notebook, and three ways to stop early: python examples/progress.py"""

import random
import threading

import pyomo.environ as pyo

import pyomo_subufp as su

SECONDS = 3

rng = random.Random(0)
tasks = {}
for k in range(1500):
    start, length, demand = rng.randrange(300), rng.randint(1, 40), rng.randint(1, 30)
    tasks[k] = su.Task(start, start + length, demand, profit=round(demand * length * rng.uniform(0.5, 1.5)))

m = pyo.ConcreteModel()
m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, capacity=300))
m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)


def show(event) -> bool:
    """Redraw one line. The bar shows how near the value is to the bound. Returning True stops the solve."""
    share = event.value / event.bound
    bar = "#" * round(40 * share)
    count = len(event.selected(m.net))
    print(f"\r[{bar:40}] {share:6.1%} of the bound, {count:4} tasks, {event.time:.1f} s", end="", flush=True)
    return share > 0.99


cancel = threading.Event()  # A button or another thread can call cancel.set().
results = pyo.SolverFactory("subufp").solve(m, time_limit=SECONDS, callback=show, stop=cancel, stall_time=1)
print(f"\n{pyo.value(m.obj)}: {results.solver.termination_message}")
