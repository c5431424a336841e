"""Larger models in which the tasks are bound to each other, or to decisions that outweigh them."""

from __future__ import annotations

import itertools
import random
from dataclasses import replace

import pyomo.environ as pyo
from planning_models import bookings
from traffic import links, random_tree, requests, share_of_traffic, with_capacity

import pyomo_subufp as su


def _network(rng: random.Random, size: int, share: float, nodes: int = 100) -> su.Instance:
    tree = random_tree(rng, nodes)
    tasks = requests(rng, tree, range(size))
    return su.Instance(with_capacity(share_of_traffic(rng, tree, tasks, share)), tasks)


def projects(size: int = 1500, seed: int = 0) -> pyo.ConcreteModel:
    """Some tasks need earlier ones, some pairs earn a bonus together, and some exclude each other."""
    rng = random.Random(seed)
    m = pyo.ConcreteModel("projects")
    m.net = su.UFPTreeBlock(instance=_network(rng, size, 0.25))
    x = m.net.x
    m.rules = pyo.ConstraintList()
    for i in range(20, size):
        for j in rng.sample(range(i - 20, i), rng.choice([0, 0, 1, 2])):
            m.rules.add(x[i] <= x[j])
    for _ in range(size // 3):
        m.rules.add(sum(x[i] for i in rng.sample(range(size), 2)) <= 1)
    bonus = {tuple(rng.sample(range(size), 2)): rng.randint(10, 80) for _ in range(size)}
    m.both = pyo.Var(list(bonus), bounds=(0, 1))
    for pair in bonus:
        for i in pair:
            m.rules.add(m.both[pair] <= x[i])
    m.obj = pyo.Objective(expr=m.net.total_profit + sum(bonus[p] * m.both[p] for p in bonus), sense=pyo.maximize)
    return m


def cables(size: int = 1500, seed: int = 0) -> pyo.ConcreteModel:
    """Lay one of four cables on each link, at the least cost that earns half of all fees."""
    rng = random.Random(seed)
    instance = _network(rng, size, 1.0)
    kinds = {0.1: 1.0, 0.25: 1.9, 0.5: 3.0, 1.0: 4.8}
    m = pyo.ConcreteModel("cables")
    m.net = su.UFPTreeBlock(instance=instance)
    m.lay = pyo.Var(m.net.EDGES, list(kinds), domain=pyo.Binary)
    m.one = pyo.Constraint(m.net.EDGES, rule=lambda m, u, v: sum(m.lay[u, v, k] for k in kinds) <= 1)

    @m.Constraint(m.net.EDGES)
    def carries(m, u, v):
        return m.net.load[u, v] <= sum(round(k * m.net.capacity[u, v]) * m.lay[u, v, k] for k in kinds)

    m.earns = pyo.Constraint(expr=m.net.total_profit >= sum(task.profit for task in instance.tasks.values()) // 2)
    price = {e: rng.uniform(5, 15) * m.net.capacity[e] ** 0.5 for e in m.net.EDGES}
    m.obj = pyo.Objective(expr=sum(round(price[e] * kinds[k]) * m.lay[e, k] for e in price for k in kinds))
    return m


def seasons(size: int = 2400, seed: int = 0) -> pyo.ConcreteModel:
    """The same customers in six periods with other demands. Connecting or dropping one costs money."""
    rng = random.Random(seed)
    periods, base = range(6), _network(rng, size // 6, 0.3, 40)

    def varied(task):
        factor = rng.uniform(0.5, 1.5)
        return replace(
            task, demand=max(round(task.demand * factor), 1), profit=round(task.profit * rng.uniform(0.5, 1.5))
        )

    m = pyo.ConcreteModel("seasons")
    instances = {t: su.Instance(base.tree, {i: varied(task) for i, task in base.tasks.items()}) for t in periods}
    m.net = su.UFPTreeBlock(periods, instance=instances)
    m.change = pyo.Var(periods[1:], list(base.tasks), domain=pyo.NonNegativeReals)
    m.counts = pyo.ConstraintList()
    for t, i, sign in itertools.product(periods[1:], base.tasks, (1, -1)):
        m.counts.add(m.change[t, i] >= sign * (m.net[t].x[i] - m.net[t - 1].x[i]))
    fees = sum(0.4 * base.tasks[i].profit * m.change[t, i] for t, i in m.change)
    m.obj = pyo.Objective(expr=sum(m.net[t].total_profit for t in periods) - fees, sense=pyo.maximize)
    return m


def elastic(size: int = 1500, seed: int = 0) -> pyo.ConcreteModel:
    """An accepted booking may get up to twice its demand, at a lower price for the extra."""
    rng = random.Random(seed)
    hours = range(size // 10)
    jobs = bookings(rng, size, len(hours), 12)
    m = pyo.ConcreteModel("elastic")
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(jobs, 120))
    m.extra = pyo.Var(list(jobs), domain=pyo.NonNegativeReals)
    m.only = pyo.Constraint(list(jobs), rule=lambda m, i: m.extra[i] <= jobs[i].demand * m.net.x[i])

    @m.Constraint(m.net.EDGES)
    def shared(m, u, v):
        return m.net.load[u, v] + sum(m.extra[i] for i, job in jobs.items() if job.source <= u < job.sink) <= 120

    sold = sum(round(rng.uniform(6, 13) * (job.sink - job.source), 1) * m.extra[i] for i, job in jobs.items())
    m.obj = pyo.Objective(expr=m.net.total_profit + sold, sense=pyo.maximize)
    return m


def hosts(size: int = 3000, seed: int = 0) -> pyo.ConcreteModel:
    """Every job goes to one of twenty hosts, and the hosts that are used should cost least."""
    rng = random.Random(seed)
    machines = range(20)
    jobs = bookings(rng, size // len(machines), size // 100, 10)
    room = {h: rng.choice([16, 24, 32]) for h in machines}
    m = pyo.ConcreteModel("hosts")
    m.host = su.UFPTreeBlock(machines, instance={h: su.Instance.from_intervals(jobs, room[h]) for h in machines})
    m.used = pyo.Var(machines, domain=pyo.Binary)
    m.placed = pyo.Constraint(list(jobs), rule=lambda m, j: sum(m.host[h].x[j] for h in machines) == 1)
    m.on = pyo.ConstraintList()
    for h in machines:
        for edge in m.host[h].EDGES:
            m.on.add(m.host[h].load[edge] <= room[h] * m.used[h])
    m.obj = pyo.Objective(expr=sum(round(room[h] * rng.uniform(8, 12)) * m.used[h] for h in machines))
    return m


def shortfall(size: int = 1200, seed: int = 0) -> pyo.ConcreteModel:
    """Fees vary by sector. Maximise the mean of the worst tenth of fifty scenarios (CVaR)."""
    rng = random.Random(seed)
    instance, scenarios = _network(rng, size, 0.2), range(50)
    m = pyo.ConcreteModel("shortfall")
    m.net = su.UFPTreeBlock(instance=instance)
    m.level = pyo.Var()
    m.under = pyo.Var(scenarios, domain=pyo.NonNegativeReals)

    @m.Constraint(scenarios)
    def earned(m, s):
        market = [rng.gauss(1, 0.4) for _ in range(12)]
        fees = (round(task.profit * rng.gauss(market[i % 12], 0.3)) * m.net.x[i] for i, task in instance.tasks.items())
        return m.under[s] >= m.level - sum(fees)

    m.obj = pyo.Objective(expr=m.level - sum(m.under.values()) / 5, sense=pyo.maximize)
    return m


def plants(size: int = 1500, seed: int = 0) -> pyo.ConcreteModel:
    """Generators with a least output, ramps and start-up costs supply the jobs that are accepted."""
    rng = random.Random(seed)
    hours, units = range(size // 25), range(8)
    jobs = bookings(rng, size, len(hours), 8)
    most = {g: rng.randint(30, 120) for g in units}
    m = pyo.ConcreteModel("plants")
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals(jobs, 520))
    m.on = pyo.Var(units, hours, domain=pyo.Binary)
    m.starts = pyo.Var(units, hours, domain=pyo.Binary)
    m.power = pyo.Var(units, hours, domain=pyo.NonNegativeReals)
    m.rules = pyo.ConstraintList()
    for g, t in m.on:
        m.rules.add(m.power[g, t] <= most[g] * m.on[g, t])
        m.rules.add(m.power[g, t] >= 0.5 * most[g] * m.on[g, t])
        m.rules.add(m.starts[g, t] >= m.on[g, t] - (m.on[g, t - 1] if t else 0))
        if t:
            m.rules.add(m.power[g, t] - m.power[g, t - 1] <= most[g] * (0.2 + 0.4 * m.starts[g, t]))
    for u, v in m.net.EDGES:
        m.rules.add(m.net.load[u, v] <= sum(m.power[g, u] for g in units))
    fuel = {g: rng.uniform(4, 9) for g in units}
    costs = sum(fuel[g] * m.power[g, t] + most[g] * (1.5 * m.on[g, t] + 6 * m.starts[g, t]) for g, t in m.on)
    m.obj = pyo.Objective(expr=m.net.total_profit - costs, sense=pyo.maximize)
    return m


def congestion(size: int = 1800, seed: int = 0) -> pyo.ConcreteModel:
    """Each client must stream from one of three places. Minimise the highest utilisation of a link."""
    rng = random.Random(seed)
    tree, clients, tasks = random_tree(rng, 80), range(size // 3), {}
    for c in clients:
        node, *places = rng.sample(list(tree), 4)
        demand = round(10 ** rng.uniform(0.5, 2.5))
        tasks |= {(c, k): su.Task(place, node, demand, bag=c) for k, place in enumerate(places)}
    capacity = share_of_traffic(rng, tree, tasks, 0.6)
    m = pyo.ConcreteModel("congestion")
    m.net = su.BagUFPBlock(instance=su.Instance(with_capacity(capacity), tasks))
    m.worst = pyo.Var(bounds=(0, 1))
    m.served = pyo.Constraint(clients, rule=lambda m, c: sum(m.net.x[c, k] for k in range(3)) == 1)
    m.use = pyo.Constraint(links(tree), rule=lambda m, u, v: m.net.load[u, v] <= capacity[u, v] * m.worst)
    m.obj = pyo.Objective(expr=m.worst)
    return m


def contracts(size: int = 2000, seed: int = 0) -> pyo.ConcreteModel:
    """A customer pays only under a contract, which promises six of its ten tasks. Each region gets equally many."""
    rng = random.Random(seed)
    instance, customers = _network(rng, size, 0.2), range(size // 10)
    m = pyo.ConcreteModel("contracts")
    m.net = su.UFPTreeBlock(instance=instance)
    m.signed = pyo.Var(customers, domain=pyo.Binary)
    m.each = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.terms = pyo.ConstraintList()
    for c in customers:
        served = sum(m.net.x[i] for i in range(10 * c, 10 * c + 10))
        m.terms.add(served >= 6 * m.signed[c])
        m.terms.add(served <= 10 * m.signed[c])
    m.even = pyo.Constraint(range(5), rule=lambda m, r: sum(m.signed[c] for c in customers[r::5]) == m.each)
    fees = sum(rng.randint(0, 100) * m.signed[c] for c in customers)
    m.obj = pyo.Objective(expr=m.net.total_profit + fees, sense=pyo.maximize)
    return m


MODELS = (projects, cables, seasons, elastic, hosts, shortfall, plants, congestion, contracts)
