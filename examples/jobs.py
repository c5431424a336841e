"""Jobs that need both CPU and RAM, from a cluster's job list: python examples/jobs.py [picture.png]"""

import datetime as dt
import sys
from pathlib import Path

import pyomo.environ as pyo

import pyomo_subufp as su
from pyomo_subufp import plot

morning, evening = dt.datetime(2030, 3, 4, 6), dt.datetime(2030, 3, 4, 18)
capacity = {"cpu": {morning: 48, evening: 64}, "ram": 192}  # by day, some cores are kept for interactive work

m = pyo.ConcreteModel()
m.cluster = su.UFPTreeBlock(
    instance=su.Instance.from_intervals(Path(__file__).with_name("data") / "jobs.csv", capacity)
)
m.obj = pyo.Objective(expr=m.cluster.total_profit, sense=pyo.maximize)
pyo.SolverFactory("subufp").solve(m)

print(f"{len(m.cluster.selected())} of {len(m.cluster.TASKS)} jobs run, and are worth {pyo.value(m.obj)}.")
edges = m.cluster.edge_table(duals=True)
for resource in m.cluster.RESOURCES:
    worth = sum(edge["dual_estimate"] for edge in edges if edge["resource"] == resource)
    print(f"One more unit of {resource} all day would earn about {worth:.1f}.")
plot.loads(m.cluster)[0].figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "jobs.png", dpi=80)
