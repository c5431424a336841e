"""Unsplittable flow whose value is the weight of the items that the chosen tasks cover.

pyomo solve --solver=subufp models/coverage_ufp.py models/coverage_ufp.dat
pyomo solve --solver=glpk --transform=subufp.linearize models/coverage_ufp.py models/coverage_ufp.dat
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
model.ITEMS = pyo.Set()
model.weight = pyo.Param(model.ITEMS, within=pyo.NonNegativeReals, default=1)
model.COVERS = pyo.Set(model.TASKS, within=model.ITEMS)


def instance(m):
    tree = nx.MultiGraph([(u, v, {"capacity": m.capacity[u, v]}) for u, v in m.EDGES])
    return su.Instance(tree, {i: su.Task(m.source[i], m.sink[i], m.demand[i]) for i in m.TASKS})


model.net = su.UFPTreeBlock(instance=instance)
model.seen = su.SubmodularFunction(rule=lambda m: su.Coverage(dict(m.COVERS), m.weight.extract_values()))
model.obj = pyo.Objective(rule=lambda m: m.seen(m.net.x), sense=pyo.maximize)
