"""Ten larger models around the blocks, on which the solver was tuned. `size` is about the number of binaries."""

from __future__ import annotations

import itertools
import math
import random
from collections import defaultdict
from dataclasses import replace

import networkx as nx
import pyomo.environ as pyo
from traffic import links, random_tree, requests, route, share_of_traffic, with_capacity

import pyomo_subufp as su


def feeder(size: int = 2000, seed: int = 0) -> pyo.ConcreteModel:
    """A day on a radial grid: loads that run for consecutive hours, batteries, and base load that can be curtailed."""
    rng = random.Random(seed)
    tree, hours = random_tree(rng, 30), range(24)
    buses = range(1, len(tree))
    below = {(u, v): {b for b in buses if (u, v) in route(tree, 0, b)} for u, v in links(tree)}
    shape = [0.6 + 0.4 * math.exp(-(((t - 18) / 3) ** 2)) + 0.2 * math.exp(-(((t - 8) / 2) ** 2)) for t in hours]
    base = {b: rng.randint(10, 30) for b in buses}
    batteries, power, energy, efficiency = sorted(rng.sample(buses, 5)), 30, 120, 0.9

    jobs, length, starts, value = {}, {}, {}, {}
    for j in range(size // 10):
        jobs[j], length[j] = su.Task(0, rng.choice(buses), rng.randint(5, 40)), rng.randint(2, 5)
        first = rng.randint(0, 21 - length[j])
        starts[j] = range(first, first + 4)
        value[j] = round(jobs[j].demand * length[j] * rng.uniform(1, 3))
    headroom = share_of_traffic(rng, tree, jobs, 0.04)
    rating = {e: round(0.8 * sum(base[b] for b in below[e])) + headroom[e] for e in below}

    def covering_starts(j, t):
        return [s for s in starts[j] if s <= t < s + length[j]]

    # A block's load cannot be offset by an injection, so the instance holds the most that a line could ever give to
    # the jobs, and the true limit is a row of our own.
    grid = with_capacity({e: rating[e] + power * len(below[e].intersection(batteries)) for e in below})
    m = pyo.ConcreteModel("feeder")
    m.hour = su.UFPTreeBlock(
        hours, instance={t: su.Instance(grid, {j: jobs[j] for j in jobs if covering_starts(j, t)}) for t in hours}
    )
    m.start = pyo.Var([(j, s) for j in jobs for s in starts[j]], domain=pyo.Binary)
    m.charge = pyo.Var(batteries, hours, bounds=(0, power))
    m.discharge = pyo.Var(batteries, hours, bounds=(0, power))
    m.stored = pyo.Var(batteries, hours, bounds=(0, energy))
    m.curtail = pyo.Var(buses, hours, bounds=lambda m, b, t: (0, 0.3 * base[b] * shape[t]))

    @m.Constraint(list(jobs))
    def once(m, j):
        return sum(m.start[j, s] for s in starts[j]) <= 1

    @m.Constraint([(j, t) for t in hours for j in m.hour[t].TASKS])
    def running(m, j, t):
        return m.hour[t].x[j] == sum(m.start[j, s] for s in covering_starts(j, t))

    @m.Constraint(batteries, hours)
    def balance(m, b, t):
        return m.stored[b, t] == m.stored[b, (t - 1) % 24] + efficiency * m.charge[b, t] - m.discharge[b, t]

    @m.Constraint(list(below), hours)
    def thermal(m, u, v, t):
        fixed = sum(base[b] * shape[t] - m.curtail[b, t] for b in below[u, v])
        storage = sum(m.charge[b, t] - m.discharge[b, t] for b in batteries if b in below[u, v])
        return m.hour[t].load[u, v] + fixed + storage <= rating[u, v]

    served = sum(value[j] * m.start[j, s] for j, s in m.start)
    costs = 2.5 * sum(m.curtail.values()) + 0.1 * sum(m.charge.values())
    m.obj = pyo.Objective(expr=served - costs, sense=pyo.maximize)
    return m


HOSTS = {
    "small": {"cpu": 32, "ram": 128},
    "compute": {"cpu": 64, "ram": 128},
    "memory": {"cpu": 32, "ram": 256},
    "large": {"cpu": 64, "ram": 256},
}


def cloud_bookings(size: int, seed: int) -> dict[int, su.Task]:
    rng = random.Random(seed)
    count = size // (2 * len(HOSTS))
    bookings = {}
    for b in range(count):
        start, duration = rng.randrange(max(1, count // 4)), rng.randint(2, 24)
        cores = rng.choice([2, 4, 4, 8, 8, 16, 24])
        memory = cores * rng.choice([1, 2, 4, 8])
        price = round(duration * (cores + memory / 4) * rng.uniform(0.7, 1.3))
        bookings[b] = su.Task(start, start + duration, {"cpu": cores, "ram": memory}, price)
    return bookings


def cloud(size: int = 2400, seed: int = 0) -> pyo.ConcreteModel:
    """Bookings on a timeline that need both CPU and RAM, on one of four hosts."""
    bookings, hosts = cloud_bookings(size, seed), HOSTS
    cpu, ram = ({b: replace(task, demand=task.demand[r]) for b, task in bookings.items()} for r in ("cpu", "ram"))

    # Each resource of each host is a block, and equalities tie the copies together.
    m = pyo.ConcreteModel("cloud")
    m.cpu = su.UFPTreeBlock(list(hosts), instance={h: su.Instance.from_intervals(cpu, hosts[h]["cpu"]) for h in hosts})
    m.ram = su.UFPTreeBlock(list(hosts), instance={h: su.Instance.from_intervals(ram, hosts[h]["ram"]) for h in hosts})
    m.both = pyo.Constraint(list(hosts), list(cpu), rule=lambda m, h, b: m.cpu[h].x[b] == m.ram[h].x[b])
    m.one_host = pyo.Constraint(list(cpu), rule=lambda m, b: sum(m.cpu[h].x[b] for h in hosts) <= 1)
    m.obj = pyo.Objective(expr=sum(m.cpu[h].total_profit for h in hosts), sense=pyo.maximize)
    return m


def expansion(size: int = 2000, seed: int = 0) -> pyo.ConcreteModel:
    """Accept requests and buy whole modules of capacity on each link, at a cost."""
    rng = random.Random(seed)
    tree = random_tree(rng, 100)
    tasks = requests(rng, tree, range(size))
    installed = share_of_traffic(rng, tree, tasks, 0.1)
    module = {e: 100 if installed[e] < 400 else 400 for e in installed}
    cost = {e: round(module[e] * rng.uniform(0.15, 0.45)) for e in installed}
    most = 8

    m = pyo.ConcreteModel("expansion")
    largest = with_capacity({e: installed[e] + most * module[e] for e in installed})
    m.net = su.UFPTreeBlock(instance=su.Instance(largest, tasks))
    m.modules = pyo.Var(list(installed), domain=pyo.NonNegativeIntegers, bounds=(0, most))

    @m.Constraint(list(installed))
    def bought(m, u, v):
        return m.net.load[u, v] <= installed[u, v] + module[u, v] * m.modules[u, v]

    m.obj = pyo.Objective(expr=m.net.total_profit - sum(cost[e] * m.modules[e] for e in cost), sense=pyo.maximize)
    return m


def stochastic(size: int = 2500, seed: int = 0) -> pyo.ConcreteModel:
    """Two stages: sign contracts now, then accept spot requests in ten scenarios of demand and derated links."""
    rng = random.Random(seed)
    tree, scenarios = random_tree(rng, 40), range(10)
    each = size // len(scenarios)
    contracts = requests(rng, tree, [f"contract{i}" for i in range(2 * each // 5)])
    nominal = share_of_traffic(rng, tree, contracts, 0.7)

    def scenario(_):
        spot = requests(rng, tree, [f"spot{i}" for i in range(each - len(contracts))])
        derated = {e: round(c * (0.7 if rng.random() < 0.1 else 1)) for e, c in nominal.items()}
        return su.Instance(with_capacity(derated), contracts | spot)

    m = pyo.ConcreteModel("stochastic")
    m.net = su.UFPTreeBlock(scenarios, instance={s: scenario(s) for s in scenarios})
    m.sign = pyo.Var(list(contracts), domain=pyo.Binary)
    m.honour = pyo.Constraint(scenarios, list(contracts), rule=lambda m, s, c: m.net[s].x[c] == m.sign[c])
    m.obj = pyo.Objective(expr=sum(m.net[s].total_profit for s in scenarios) / len(scenarios), sense=pyo.maximize)
    return m


def fairness(size: int = 2000, seed: int = 0) -> pyo.ConcreteModel:
    """Maximise the percentage of its demand that the worst served of twenty regional customer groups gets."""
    rng = random.Random(seed)
    tree = random_tree(rng, 100)
    tasks = requests(rng, tree, range(size))
    groups = defaultdict(list)
    for i, task in tasks.items():
        groups[task.source // 5].append(i)

    m = pyo.ConcreteModel("fairness")
    m.net = su.UFPTreeBlock(instance=su.Instance(with_capacity(share_of_traffic(rng, tree, tasks, 0.25)), tasks))
    m.t = pyo.Var(bounds=(0, 100))

    @m.Constraint(sorted(groups))
    def served(m, g):
        asked = sum(tasks[i].demand for i in groups[g])
        return 100 * sum(tasks[i].demand * m.net.x[i] for i in groups[g]) >= asked * m.t

    m.obj = pyo.Objective(expr=m.t, sense=pyo.maximize)
    return m


def covering(size: int = 1500, seed: int = 0) -> pyo.ConcreteModel:
    """The cheapest sensors that see 90% of the weight of all sites, and whose streams fit on the way to the root."""
    rng = random.Random(seed)
    tree = random_tree(rng, 60, reach=20)
    sites = [(rng.random(), rng.random()) for _ in range(size)]
    weights = {k: rng.randint(1, 9) for k in range(size)}
    tasks, sees, cost = {}, {}, {}
    for i in range(size):
        x, y, radius = rng.random(), rng.random(), rng.uniform(1.2, 2.4) / math.sqrt(size)
        sees[i] = {k for k, site in enumerate(sites) if math.dist(site, (x, y)) <= radius}
        tasks[i] = su.Task(1 + int(x * (len(tree) - 1)), 0, rng.randint(2, 20))
        cost[i] = round((10 + 5 * radius**2 * size) * rng.uniform(0.8, 1.2))
    visible = set().union(*sees.values())

    m = pyo.ConcreteModel("covering")
    m.net = su.UFPTreeBlock(instance=su.Instance(with_capacity(share_of_traffic(rng, tree, tasks, 0.12)), tasks))
    m.seen = su.SubmodularFunction(su.Coverage(sees, {k: weights[k] for k in sorted(visible)}))
    m.target = pyo.Constraint(expr=m.seen(m.net.x) >= round(0.9 * sum(weights[k] for k in visible)))
    m.obj = pyo.Objective(expr=sum(cost[i] * m.net.x[i] for i in tasks))
    return m


def duplex(size: int = 3000, seed: int = 0) -> pyo.ConcreteModel:
    """Directed requests on links whose capacity towards the root differs from that away from it."""
    rng = random.Random(seed)
    tree = random_tree(rng, 100)
    tasks = requests(rng, tree, range(size // 2))

    # Each request is cut at its node nearest to the root, with a block for each half.
    turn = {i: min(nx.shortest_path(tree, t.source, t.sink)) for i, t in tasks.items()}
    up = {i: su.Task(t.source, turn[i], t.demand, t.profit) for i, t in tasks.items()}
    down = {i: su.Task(turn[i], t.sink, t.demand) for i, t in tasks.items()}

    m = pyo.ConcreteModel("duplex")
    m.up = su.UFPTreeBlock(instance=su.Instance(with_capacity(share_of_traffic(rng, tree, up, 0.2)), up))
    m.down = su.UFPTreeBlock(instance=su.Instance(with_capacity(share_of_traffic(rng, tree, down, 0.4)), down))
    m.whole = pyo.Constraint(list(tasks), rule=lambda m, i: m.up.x[i] == m.down.x[i])
    m.obj = pyo.Objective(expr=m.up.total_profit, sense=pyo.maximize)
    return m


def mesh(size: int = 2100, seed: int = 0) -> pyo.ConcreteModel:
    """A network with cycles, in which each request may take one of its three shortest routes."""
    rng = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(40, 4, 0.2, seed=seed)
    tasks = requests(rng, graph, range(size // 3))
    users, choices = defaultdict(list), defaultdict(list)
    for i, task in tasks.items():
        for k, path in enumerate(itertools.islice(nx.shortest_simple_paths(graph, task.source, task.sink), 3)):
            choices[i].append(k)
            for edge in itertools.pairwise(path):
                users[min(edge), max(edge)].append((i, k))
    capacity = {e: rng.choice([1, 2, 4]) * max(40, size // 30) for e in sorted(users)}

    # An Instance must be a tree, so this model has no block: it is a bag problem with every row written by hand.
    m = pyo.ConcreteModel("mesh")
    m.x = pyo.Var([(i, k) for i in tasks for k in choices[i]], domain=pyo.Binary)
    m.one_route = pyo.Constraint(list(tasks), rule=lambda m, i: sum(m.x[i, k] for k in choices[i]) <= 1)

    @m.Constraint(list(capacity))
    def capacity_limit(m, u, v):
        return sum(tasks[i].demand * m.x[i, k] for i, k in users[u, v]) <= capacity[u, v]

    m.obj = pyo.Objective(expr=sum(tasks[i].profit * m.x[i, k] for i, k in m.x), sense=pyo.maximize)
    return m


def memory(size: int = 300, seed: int = 0) -> pyo.ConcreteModel:
    """Place every buffer at an offset aligned to 16 or 64 bytes, so that the arena is as small as possible."""
    rng = random.Random(seed)
    buffers, alignment = {}, {}
    for b in range(size):
        born = rng.randrange(size // 2)
        life = rng.randint(20, 60) if rng.random() < 0.1 else rng.randint(1, 8)
        buffers[b] = su.Task(born, born + life, 4 * round(2 ** rng.uniform(2, 8)))
        alignment[b] = rng.choice([16, 16, 64])
    most_alive = max(sum(t.demand for t in buffers.values() if t.source <= now < t.sink) for now in range(size))
    arena = 2 * most_alive  # The block needs a capacity, though that is what we are looking for.

    m = pyo.ConcreteModel("memory")
    m.net = su.SAPTreeBlock(instance=su.Instance.from_intervals(buffers, arena))
    m.net.x.fix(1)
    m.slot = pyo.Var(list(buffers), domain=pyo.NonNegativeIntegers, bounds=lambda m, b: (0, arena // alignment[b]))
    m.peak = pyo.Var(bounds=(0, arena))
    m.aligned = pyo.Constraint(list(buffers), rule=lambda m, b: m.net.height[b] == alignment[b] * m.slot[b])
    m.under_peak = pyo.Constraint(list(buffers), rule=lambda m, b: m.net.height[b] + buffers[b].demand <= m.peak)
    m.obj = pyo.Objective(expr=m.peak)
    return m


def spectrum(size: int = 300, seed: int = 0) -> pyo.ConcreteModel:
    """Contiguous slots for lightpaths on a tree, around a reserved band and live channels that must not move."""
    rng = random.Random(seed)
    tree, slots, band = random_tree(rng, 30, reach=12), 160, range(72, 84)
    tasks = requests(rng, tree, range(size), largest=12)
    free = [h for h in range(0, slots - 12, 12) if h not in band]
    pinned = dict(zip(tasks, rng.sample(free, 6)))

    # A band cannot be closed as such, so a pinned dummy task occupies it on each link.
    for u, v in links(tree):
        tasks[f"reserved {u}-{v}"] = su.Task(u, v, len(band), profit=0)
        pinned[f"reserved {u}-{v}"] = band.start

    m = pyo.ConcreteModel("spectrum")
    m.net = su.SAPTreeBlock(instance=su.Instance(with_capacity(dict.fromkeys(links(tree), slots)), tasks))
    for i, height in pinned.items():
        m.net.x[i].fix(1)
        m.net.height[i].fix(height)
    m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    return m


def cloud_resources(size: int = 2400, seed: int = 0) -> pyo.ConcreteModel:
    """`cloud` with both resources in one block for each host."""
    bookings = cloud_bookings(size, seed)
    m = pyo.ConcreteModel("cloud")
    m.host = su.UFPTreeBlock(HOSTS, instance={h: su.Instance.from_intervals(bookings, HOSTS[h]) for h in HOSTS})
    m.one_host = pyo.Constraint(bookings, rule=lambda m, b: sum(m.host[h].x[b] for h in HOSTS) <= 1)
    m.obj = pyo.Objective(expr=sum(m.host[h].total_profit for h in HOSTS), sense=pyo.maximize)
    return m


def duplex_links(size: int = 3000, seed: int = 0) -> pyo.ConcreteModel:
    """`duplex` as one block, on the same requests and capacities."""
    halves = duplex(size, seed)
    up, down = halves.up.instance, halves.down.instance
    tree = nx.DiGraph((u, v, own) for u, v, own in down.tree.edges(data=True) for u, v in [sorted((u, v))])
    tree.add_edges_from((v, u, own) for u, v, own in up.tree.edges(data=True) for u, v in [sorted((u, v))])
    tasks = {i: replace(task, sink=down.tasks[i].sink) for i, task in up.tasks.items()}

    m = pyo.ConcreteModel("duplex")
    m.net = su.UFPTreeBlock(instance=su.Instance(tree, tasks, duplex=True))
    m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    return m


MODELS = (feeder, cloud, expansion, stochastic, fairness, covering, duplex, mesh, memory, spectrum)
REWRITTEN = (cloud_resources, duplex_links)
