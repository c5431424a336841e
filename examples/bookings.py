"""A conference centre takes bookings. Each customer names a few alternative slots, and gets at most one."""

import datetime as dt
import random

import pyomo.environ as pyo

import pyomo_subufp as su

rng = random.Random(2)
monday, day = dt.date(2030, 3, 4), dt.timedelta(days=1)
offers = {}
for customer in range(25):
    seats, days = rng.choice([20, 40, 80, 150]), rng.randint(1, 4)
    for choice, first in enumerate(rng.sample(range(10), 3)):
        start = monday + first * day
        fee = seats * days * (12 - choice)  # a second or third choice earns a discount
        offers[customer, choice] = su.Task(start, start + days * day, demand=seats, profit=fee, bag=customer)

seats_from = {monday: 300, monday + 5 * day: 180, monday + 7 * day: 300}  # a hall is shut at the weekend

m = pyo.ConcreteModel()
m.centre = su.BagUFPBlock(instance=su.Instance.from_intervals(offers, seats_from))
m.obj = pyo.Objective(expr=m.centre.total_profit, sense=pyo.maximize)
m.regular = pyo.Constraint(expr=sum(m.centre.x[0, choice] for choice in range(3)) == 1)  # never turned away

results = pyo.SolverFactory("subufp").solve(m)

print(f"{len(m.centre.selected())} of 25 customers pay {pyo.value(m.obj)} ({results.solver.termination_condition}).")
for row in m.centre.edge_table():
    print(f"{row['u']:%a %d}: {row['load']:3} of {row['capacity']} seats")
