"""A network with cycles is no tree, but each request can still choose among a few candidate routes.

That needs no block: a variable for each route, a row for each link, and a row for each request.
"""

import itertools
import random
from collections import defaultdict

import networkx as nx
import pyomo.environ as pyo

import pyomo_subufp  # noqa: F401  (registers the solver)

rng = random.Random(1)
graph = nx.circular_ladder_graph(6)
nx.set_edge_attributes(graph, {edge: rng.choice([20, 40]) for edge in graph.edges}, "capacity")
requests = {k: (*rng.sample(sorted(graph), 2), rng.randint(3, 15)) for k in range(40)}
routes = {
    (k, choice): route
    for k, (source, sink, _) in requests.items()
    for choice, route in enumerate(itertools.islice(nx.shortest_simple_paths(graph, source, sink), 3))
}
users = defaultdict(list)
for key, route in routes.items():
    for u, v in itertools.pairwise(route):
        users[min(u, v), max(u, v)].append(key)

m = pyo.ConcreteModel()
m.x = pyo.Var(routes, domain=pyo.Binary)
m.one_route = pyo.Constraint(requests, rule=lambda m, k: sum(m.x[k, :]) <= 1)


@m.Constraint(list(users))
def capacity_limit(m, u, v):
    return sum(requests[k][2] * m.x[k, choice] for k, choice in users[u, v]) <= graph.edges[u, v]["capacity"]


m.obj = pyo.Objective(expr=sum(requests[k][2] * m.x[k, choice] for k, choice in routes), sense=pyo.maximize)
results = pyo.SolverFactory("subufp").solve(m, time_limit=1)

taken = [key for key in routes if m.x[key].value]
print(f"{len(taken)} of {len(requests)} requests carry {pyo.value(m.obj)}, of at most {results.problem.upper_bound:g}.")
print(f"{sum(choice > 0 for _, choice in taken)} of them take their second or third route.")
