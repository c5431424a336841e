"""Larger models from planning: fixed charges, rosters, stock, risk, and max-min."""

from __future__ import annotations

import math
import random

import pyomo.environ as pyo
from traffic import links, random_tree, requests, route, share_of_traffic, with_capacity

import pyomo_subufp as su


def bookings(rng: random.Random, count: int, periods: int, longest: int) -> dict[int, su.Task]:
    """Tasks on a timeline, whose profit grows with their area."""
    tasks = {}
    for i in range(count):
        start, demand = rng.randrange(periods - 1), rng.randint(1, 12)
        end = min(start + rng.randint(1, longest), periods)
        tasks[i] = su.Task(start, end, demand, round(demand * (end - start) * rng.uniform(7, 13)))
    return tasks


def sites(size: int = 2400, seed: int = 0) -> pyo.ConcreteModel:
    """Open servers at a fixed cost. Each client streams from one of three, and a fifth of them must be served."""
    rng = random.Random(seed)
    tree = random_tree(rng, 120)
    servers = rng.sample(list(tree), 30)
    tasks, clients = {}, range(size // 3)
    for c in clients:
        node, demand = rng.choice([v for v in tree if v not in servers]), rng.randint(2, 30)
        fee = round(demand * rng.uniform(2, 4))
        for s in sorted(servers, key=lambda s: abs(s - node) + rng.uniform(0, 20))[:3]:
            tasks[c, s] = su.Task(s, node, demand, fee, bag=c)
    cost = {s: round(size * rng.uniform(0.1, 0.4)) for s in servers}

    m = pyo.ConcreteModel("sites")
    m.net = su.BagUFPBlock(instance=su.Instance(with_capacity(share_of_traffic(rng, tree, tasks, 0.2)), tasks))
    m.open = pyo.Var(servers, domain=pyo.Binary)
    m.needs = pyo.Constraint(list(tasks), rule=lambda m, c, s: m.net.x[c, s] <= m.open[s])
    options = {c: [] for c in clients}
    for c, s in tasks:
        options[c].append(m.net.x[c, s])
    m.promised = pyo.Constraint(clients[::5], rule=lambda m, c: sum(options[c]) == 1)
    m.obj = pyo.Objective(expr=m.net.total_profit - sum(cost[s] * m.open[s] for s in servers), sense=pyo.maximize)
    return m


def roster(size: int = 2000, seed: int = 0) -> pyo.ConcreteModel:
    """Accept jobs, and hire whole crews for shifts of eight hours to do them. Crews cost more at night."""
    rng = random.Random(seed)
    hours = range(size // 10)
    jobs = bookings(rng, size, len(hours), 10)
    starts = hours[::2]
    wage = {s: round(rng.uniform(0.9, 1.1) * sum(90 + 40 * (t % 24 < 7) for t in range(s, s + 8))) for s in starts}

    m = pyo.ConcreteModel("roster")
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(jobs, 200))
    m.crews = pyo.Var(starts, domain=pyo.NonNegativeIntegers, bounds=(0, 8))

    @m.Constraint(m.net.EDGES)
    def staffed(m, u, v):
        return m.net.load[u, v] <= 10 * sum(m.crews[s] for s in starts if s <= u and v <= s + 8)

    m.obj = pyo.Objective(expr=m.net.total_profit - sum(wage[s] * m.crews[s] for s in starts), sense=pyo.maximize)
    return m


def stock(size: int = 1500, seed: int = 0) -> pyo.ConcreteModel:
    """Orders hold a machine and use one of three materials, which are bought in lots with a setup cost, and stored."""
    rng = random.Random(seed)
    days, materials = range(size // 25), range(3)
    orders = bookings(rng, size, len(days), 6)
    used = {(k, t): [] for k in materials for t in days}
    for i, order in orders.items():
        used[rng.choice(materials), order.source].append((i, order.demand * rng.randint(2, 8)))

    m = pyo.ConcreteModel("stock")
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(orders, 220))
    m.buy = pyo.Var(materials, days, bounds=(0, 600))
    m.setup = pyo.Var(materials, days, domain=pyo.Binary)
    m.held = pyo.Var(materials, days, domain=pyo.NonNegativeReals)
    m.lot = pyo.Constraint(materials, days, rule=lambda m, k, t: m.buy[k, t] <= 600 * m.setup[k, t])
    m.store = pyo.Constraint(days, rule=lambda m, t: sum(m.held[k, t] for k in materials) <= 700)

    @m.Constraint(materials, days)
    def balance(m, k, t):
        before = m.held[k, t - 1] if t else 0
        return m.held[k, t] == before + m.buy[k, t] - sum(amount * m.net.x[i] for i, amount in used[k, t])

    costs = sum(m.buy.values()) + 300 * sum(m.setup.values()) + 0.4 * sum(m.held.values())
    m.obj = pyo.Objective(expr=m.net.total_profit - costs, sense=pyo.maximize)
    return m


def chance(size: int = 600, seed: int = 0) -> pyo.ConcreteModel:
    """Demands vary. The five busiest links may be overloaded in at most a tenth of forty scenarios."""
    rng = random.Random(seed)
    tree, scenarios = random_tree(rng, 50), range(40)
    tasks = requests(rng, tree, range(size))
    capacity = share_of_traffic(rng, tree, tasks, 0.25)
    users = {e: [] for e in links(tree)}
    for i, task in tasks.items():
        for edge in route(tree, task.source, task.sink):
            users[edge].append(i)
    busiest = sorted(users, key=lambda e: -len(users[e]))[:5]
    demand = {(s, i): round(task.demand * rng.lognormvariate(0, 0.4)) for s in scenarios for i, task in tasks.items()}

    m = pyo.ConcreteModel("chance")
    m.net = su.UFPTreeBlock(instance=su.Instance(with_capacity(capacity), tasks))
    m.fails = pyo.Var(scenarios, domain=pyo.Binary)
    m.rarely = pyo.Constraint(expr=sum(m.fails.values()) <= len(scenarios) // 10)

    @m.Constraint(scenarios, busiest)
    def holds(m, s, u, v):
        return sum(demand[s, i] * m.net.x[i] for i in users[u, v]) <= capacity[u, v] * (1 + m.fails[s])

    m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    return m


def robust(size: int = 1000, seed: int = 0) -> pyo.ConcreteModel:
    """Sensors on a budget that see as much as possible in the worst of six kinds of weather."""
    rng = random.Random(seed)
    tree, weathers = random_tree(rng, 60, reach=20), range(6)
    places = [(rng.random(), rng.random()) for _ in range(size)]
    tasks, near, cost = {}, {}, {}
    for i in range(size):
        x, y, radius = rng.random(), rng.random(), rng.uniform(1.2, 2.4) / math.sqrt(size)
        near[i] = [k for k, place in enumerate(places) if math.dist(place, (x, y)) <= radius]
        tasks[i] = su.Task(1 + int(x * (len(tree) - 1)), 0, rng.randint(2, 20))
        cost[i] = rng.randint(10, 30)

    m = pyo.ConcreteModel("robust")
    m.net = su.UFPTreeBlock(instance=su.Instance(with_capacity(share_of_traffic(rng, tree, tasks, 0.12)), tasks))
    m.least = pyo.Var(domain=pyo.NonNegativeReals)
    m.worst = pyo.ConstraintList()
    for w in weathers:
        sees = {i: set(near[i]) if rng.random() < 0.75 else set() for i in tasks}
        weights = {k: rng.randint(1, 9) for k in sorted(set().union(*sees.values()))}
        m.add_component(f"seen{w}", seen := su.SubmodularFunction(su.Coverage(sees, weights)))
        m.worst.add(m.least <= seen(m.net.x))
    m.budget = pyo.Constraint(expr=sum(cost[i] * m.net.x[i] for i in tasks) <= size)
    m.obj = pyo.Objective(expr=m.least, sense=pyo.maximize)
    return m


MODELS = (sites, roster, stock, chance, robust)
