"""A hotel decides on each day's requests that evening, and keeps its promises: python examples/rolling_horizon.py

One model rolls from day to day. Beside it, first come, first served accepts every request that still fits.
"""

import random
from collections import Counter

import pyomo.environ as pyo

import pyomo_subufp as su

ROOMS, DAYS = 40, 30

rng = random.Random(0)
requests = {}  # by the day on which they come in
for day in range(DAYS):
    requests[day] = {}
    for k in range(25):
        arrival, nights, rooms = day + rng.randint(1, 3), rng.randint(1, 4), rng.randint(1, 6)
        price = rooms * nights * rng.randint(40, 160)
        requests[day][f"{day}-{k}"] = su.Task(arrival, arrival + nights, rooms, price)

m = pyo.ConcreteModel()
m.hotel = su.UFPTreeBlock(instance=su.Instance.from_intervals(requests[0], ROOMS))
m.obj = pyo.Objective(expr=m.hotel.total_profit, sense=pyo.maximize)
solver = pyo.SolverFactory("subufp")
promised = {}
for day in range(DAYS):
    staying = {name: task for name, task in promised.items() if task.sink > day}
    m.hotel.instance = su.Instance.from_intervals(staying | requests[day], ROOMS)  # Those who stay keep x fixed at 1.
    solver.solve(m, time_limit=1, warmstart=True)
    for name in m.hotel.selected():
        m.hotel.x[name].fix(1)
        promised[name] = m.hotel.instance.tasks[name]

taken, first_come = Counter(), 0
for task in (task for of_day in requests.values() for task in of_day.values()):
    nights = range(task.source, task.sink)
    if all(taken[night] + task.demand <= ROOMS for night in nights):
        taken.update(dict.fromkeys(nights, task.demand))
        first_come += task.profit

rolling = sum(task.profit for task in promised.values())
print(f"Deciding each evening earns {rolling:,}. First come, first served earns {first_come:,}.")
