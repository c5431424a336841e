"""Whom should a campaign pay, so that its message reaches most people?

Each contact passes a message on with some probability. The value of a set of people is how many they reach, as a mean
over sampled networks. It is the user's own function, with a method `gains` that values many candidates at once.
"""

import networkx as nx
import numpy as np
import pyomo.environ as pyo

import pyomo_subufp as su

rng = np.random.default_rng(0)
contacts = nx.barabasi_albert_graph(200, 2, seed=0).to_directed()


class Reach:
    """Row i of `reaches` says whom person i reaches in each sample, one sample after another."""

    def __init__(self, samples, probability):
        self.samples = samples
        self.reaches = np.zeros((len(contacts), samples * len(contacts)), bool)
        for sample in range(samples):
            live = nx.create_empty_copy(contacts)
            live.add_edges_from(arc for arc in contacts.edges if rng.random() < probability)
            for person in contacts:
                self.reaches[person, [sample * len(contacts) + k for k in nx.descendants(live, person) | {person}]] = (
                    True
                )

    def _reached(self, chosen):
        return self.reaches[list(chosen)].any(axis=0)

    def __call__(self, chosen):
        return self._reached(chosen).sum() / self.samples

    def gains(self, chosen, candidates):
        return (self.reaches[candidates] & ~self._reached(chosen)).sum(axis=1) / self.samples


m = pyo.ConcreteModel()
m.paid = pyo.Var(list(contacts), domain=pyo.Binary)
m.reach = su.SubmodularFunction(Reach(samples=40, probability=0.15), monotone=True)
m.obj = pyo.Objective(expr=m.reach(m.paid), sense=pyo.maximize)
m.budget = pyo.Constraint(expr=sum((5 + contacts.out_degree[i]) * m.paid[i] for i in contacts) <= 150)

solver = pyo.SolverFactory("subufp")
for options in ({"method": "greedy"}, {"time_limit": 2}):
    results = solver.solve(m, **options)
    print(f"{options}: reaches {pyo.value(m.obj):.1f} people, after {results.solver.function_calls} calls.")
print(f"On these samples no choice reaches more than {results.problem.upper_bound:.1f}.")
