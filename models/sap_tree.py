"""Storage allocation on a tree: each task gets one interval of heights on all its edges.

pyomo solve --solver=subufp models/sap_tree.py models/sap_tree.dat
pyomo solve --solver=glpk --transform=subufp.linearize models/sap_tree.py models/sap_tree.dat
"""

import networkx as nx
import pyomo.environ as pyo

import pyomo_subufp as su

model = pyo.AbstractModel()
model.EDGES = pyo.Set(dimen=2)
model.capacity = pyo.Param(model.EDGES, within=pyo.NonNegativeReals)
model.TASKS = pyo.Set()
model.source = pyo.Param(model.TASKS, within=pyo.Any)
model.sink = pyo.Param(model.TASKS, within=pyo.Any)
model.demand = pyo.Param(model.TASKS, within=pyo.NonNegativeReals)
model.profit = pyo.Param(model.TASKS, default=1)


def instance(m):
    tree = nx.MultiGraph([(u, v, {"capacity": m.capacity[u, v]}) for u, v in m.EDGES])
    return su.Instance(tree, {i: su.Task(m.source[i], m.sink[i], m.demand[i], m.profit[i]) for i in m.TASKS})


model.net = su.SAPTreeBlock(instance=instance)
model.obj = pyo.Objective(rule=lambda m: m.net.total_profit, sense=pyo.maximize)
