"""A compiler decides which buffers live in fast memory. Each needs one contiguous range for its whole life.

Give a file name to save a picture.
"""

import random
import sys

import pyomo.environ as pyo

import pyomo_subufp as su

rng = random.Random(3)
buffers = {}
for k in range(70):
    born, kib, life = rng.randrange(40), rng.choice([8, 16, 24, 32, 48, 64]), rng.randint(2, 12)
    buffers[f"b{k}"] = su.Task(born, born + life, demand=kib, profit=kib * life * rng.randint(2, 4))

m = pyo.ConcreteModel()
m.fast = su.SAPTreeBlock(instance=su.Instance.from_intervals(buffers, {0: 256, 18: 192, 28: 256}))
m.obj = pyo.Objective(expr=m.fast.total_profit, sense=pyo.maximize)

results = pyo.SolverFactory("subufp").solve(m, options={"time_limit": 2})

saved, bound = results.problem.lower_bound, results.problem.upper_bound
print(f"{len(m.fast.selected())} of 70 buffers save {saved:.0f} reads; the bound is {bound:.0f}.")
for name in m.fast.selected()[:5]:
    print(f"{name} is at offset {m.fast.height[name].value} KiB")

if len(sys.argv) > 1:
    from pyomo_subufp import plot

    plot.rectangles(m.fast).figure.savefig(sys.argv[1], dpi=110)
