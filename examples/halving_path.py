"""Why the paper needs rectangles: a path on which the capacity LP is wrong by a factor of about n / 2.

Edge e has capacity 2^(n - e), and task i runs from node 0 to node i with demand 2^(n - i), filling its last edge.
"""

import networkx as nx
import pyomo.environ as pyo

import pyomo_subufp as su

n = 20
path = nx.Graph((e - 1, e, {"capacity": 2 ** (n - e)}) for e in range(1, n + 1))
tasks = {i: su.Task(0, i, demand=2 ** (n - i)) for i in range(1, n + 1)}

m = pyo.ConcreteModel()
m.net = su.UFPTreeBlock(instance=su.Instance(path, tasks))
m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
drawn = pyo.TransformationFactory("subufp.restrict_heights").create_using(m, heights="lossless")

pyo.SolverFactory("subufp").solve(m)
print(f"optimum       {pyo.value(m.obj):.2f}")
for name, model in (("capacity LP ", m), ("Rectangle-LP", drawn)):
    relaxed = pyo.TransformationFactory("core.relax_integer_vars").create_using(model)
    pyo.SolverFactory("highs").solve(relaxed)
    print(f"{name}  {pyo.value(relaxed.obj):.2f}")
print(f"The Rectangle-LP allows at most 2 for each of its {len(drawn.net.rectangles.LEVELS)} levels, of O(log n).")
