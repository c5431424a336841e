"""Which cameras should a town switch on, when all their video must reach one exchange over a tree of links?

Cameras that watch the same streets add little to each other, so the value is a coverage function.
Give a file name to save a picture.
"""

import math
import random
import sys

import networkx as nx
import pyomo.environ as pyo

import pyomo_subufp as su

rng = random.Random(1)
tree = nx.Graph()
for district in ("north", "east", "west"):
    tree.add_edge("exchange", district, capacity=rng.choice([40, 60, 100]))
    for k in range(1, 5):
        tree.add_edge(district, f"{district[0]}{k}", capacity=rng.choice([10, 20, 30]))

cabinets = {v: (rng.random(), rng.random()) for v in tree if tree.degree[v] == 1}
corners = {k: (rng.random(), rng.random()) for k in range(300)}
cameras, sees = {}, {}
for k in range(90):
    spot, megabits = (rng.random(), rng.random()), rng.choice([2, 4, 8])
    cabinet = min(cabinets, key=lambda v: math.dist(cabinets[v], spot))
    cameras[f"cam{k}"] = su.Task(cabinet, "exchange", demand=megabits)
    sees[f"cam{k}"] = {c for c, place in corners.items() if math.dist(place, spot) < 0.05 * math.sqrt(megabits)}

m = pyo.ConcreteModel()
m.net = su.UFPTreeBlock(instance=su.Instance(tree, cameras))
m.seen = su.SubmodularFunction(su.Coverage(sees))
m.obj = pyo.Objective(expr=m.seen(m.net.x), sense=pyo.maximize)
m.staff = pyo.Constraint(expr=sum(m.net.x.values()) <= 30)

results = pyo.SolverFactory("subufp").solve(m, tee=True)

print(f"{len(m.net.selected())} cameras watch {pyo.value(m.obj):.0f} of {len(corners)} street corners.")
print(f"No choice watches more than {math.floor(results.problem.upper_bound)}.")
refused = max((name for name in cameras if name not in m.net.selected()), key=lambda name: len(sees[name]))
print(f"{refused} is kept out by", ", ".join(row["constraint"] for row in m.net.blockers(refused)) or "nothing")

if len(sys.argv) > 1:
    from pyomo_subufp import plot

    plot.tree(m.net).figure.savefig(sys.argv[1], dpi=110)
