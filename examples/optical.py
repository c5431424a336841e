"""The least spectrum that carries all lightpaths of an optical network: python examples/optical.py [picture.png]

Each lightpath needs a route, and the same neighbouring slots on all of that route's fibres.
"""

import sys
from pathlib import Path

import pyomo.environ as pyo

import pyomo_subufp as su
from pyomo_subufp import plot

data, picture = Path(__file__).with_name("data"), Path(sys.argv[1] if len(sys.argv) > 1 else "optical.png")
columns = {"capacity": 320, "demand": "Slots"}  # Every fibre has 320 slots.
instance = su.Instance.from_csv(data / "fibres.csv", data / "lightpaths.csv", columns, routes="any")

m = pyo.ConcreteModel()
m.net = su.SAPGraphBlock(instance=instance)
m.net.x.fix(1)
m.slots = pyo.Var(domain=pyo.NonNegativeIntegers)
m.in_spectrum = pyo.Constraint(m.net.TASKS, rule=lambda m, i: m.net.height[i] + m.net.demand[i] <= m.slots)
m.obj = pyo.Objective(expr=m.slots)
results = pyo.SolverFactory("subufp").solve(m, time_limit=5)

print(f"{m.slots.value} slots are enough, and no routing needs fewer than {results.problem.lower_bound:g}.")
m.net.to_csv(picture.with_suffix(".csv"))
plot.spectrum(m.net).figure.savefig(picture, dpi=80)
