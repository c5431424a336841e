"""Larger models with balances, and with heights that rows tie together."""

import random
from collections import defaultdict

import pyomo.environ as pyo
from traffic import links, random_tree, route, with_capacity

import pyomo_subufp as su


def blending(size=3500, seed=0):
    """A fuel terminal: each accepted cargo holds the jetty, and is blended to order from stored components."""
    rng = random.Random(seed)
    parts, weeks = range(6), range(8)
    octane, sulphur = (84, 88, 91, 95, 99, 104), (30, 8, 22, 5, 14, 3)
    price = {
        (c, w): round((40 + 2 * (octane[c] - 84) - 0.3 * sulphur[c]) * rng.uniform(0.85, 1.15), 1)
        for c in parts
        for w in weeks
    }
    cargoes, volume, spec = {}, {}, {}
    for i in range(size // 7):
        start, hours, rate = rng.randrange(168 * len(weeks) - 30), rng.randint(8, 30), rng.randint(2, 9)
        volume[i], spec[i] = hours * rate, (rng.choice([89, 92, 95, 98]), rng.choice([8, 12, 20]))
        fee = (47 + 2 * (spec[i][0] - 84) - 0.3 * spec[i][1]) * rng.uniform(0.93, 1.07)
        cargoes[i] = su.Task(start, start + hours, rate, round(volume[i] * fee))
    weekly = sum(volume.values()) / len(weeks) / len(parts)
    supply = {(c, w): round(weekly * rng.uniform(0.15, 0.6)) for c in parts for w in weeks}

    m = pyo.ConcreteModel()
    m.jetty = su.UFPTreeBlock(instance=su.Instance.from_intervals(cargoes, max(12, size // 170)))
    m.use = pyo.Var(list(cargoes), parts, bounds=(0, None))
    m.buy = pyo.Var(parts, weeks, bounds=lambda m, c, w: (0, supply[c, w]))
    m.tank = pyo.Var(parts, weeks, bounds=(0, round(0.2 * weekly)))
    m.filled = pyo.Constraint(
        list(cargoes), rule=lambda m, i: sum(m.use[i, c] for c in parts) == volume[i] * m.jetty.x[i]
    )
    m.octane = pyo.Constraint(
        list(cargoes), rule=lambda m, i: sum((octane[c] - spec[i][0]) * m.use[i, c] for c in parts) >= 0
    )
    m.sulphur = pyo.Constraint(
        list(cargoes), rule=lambda m, i: sum((sulphur[c] - spec[i][1]) * m.use[i, c] for c in parts) <= 0
    )

    @m.Constraint(parts, weeks)
    def balance(m, c, w):
        drawn = sum(m.use[i, c] for i, t in cargoes.items() if t.source // 168 == w)
        return m.tank[c, w] == (m.tank[c, w - 1] if w else 0) + m.buy[c, w] - drawn

    cost = sum(price[k] * m.buy[k] for k in price) + 0.5 * sum(m.tank.values())
    m.obj = pyo.Objective(expr=m.jetty.total_profit - cost, sense=pyo.maximize)
    return m


def wagons(size=3600, seed=0):
    """Rail freight: accepted trains move wagons one way, so empty ones must be sent back over the same lines."""
    rng = random.Random(seed)
    tree, days = random_tree(rng, 25, reach=8), range(14)
    arcs = links(tree) + [(v, u) for u, v in links(tree)]
    pull = [rng.uniform(0.2, 2) for _ in tree]
    trains = {d: {} for d in days}
    for i in range(size * 3 // 4):
        source, sink = rng.choices(range(25), pull)[0], rng.choices(range(25), pull[::-1])[0]
        if source != sink:
            cars = rng.randint(4, 30)
            fare = round(cars * (4 + 2 * len(route(tree, source, sink))) * rng.uniform(0.7, 1.3))
            trains[rng.choice(days)][i] = su.Task(source, sink, cars, fare)
    line = {e: rng.choice([150, 250, 400]) * size // 3600 + 30 for e in links(tree)}

    m = pyo.ConcreteModel()
    m.day = su.UFPTreeBlock(days, instance={d: su.Instance(with_capacity(line), trains[d]) for d in days})
    m.empty = pyo.Var(arcs, days, domain=pyo.NonNegativeIntegers, bounds=(0, 10))  # Sets of ten wagons.
    m.parked = pyo.Var(list(tree), days, domain=pyo.NonNegativeIntegers, bounds=(0, 60))
    m.fleet = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.shared = pyo.Constraint(
        links(tree),
        days,
        rule=lambda m, u, v, d: m.day[d].load[u, v] + 10 * (m.empty[u, v, d] + m.empty[v, u, d]) <= line[u, v],
    )

    def leaving(v, d):
        return sum(t.demand * m.day[d].x[i] for i, t in trains[d].items() if t.source == v) + sum(
            10 * m.empty[v, w, d] for w in tree[v]
        )

    def arriving(v, d):
        return sum(t.demand * m.day[d].x[i] for i, t in trains[d].items() if t.sink == v) + sum(
            10 * m.empty[w, v, d] for w in tree[v]
        )

    m.yard = pyo.Constraint(
        list(tree),
        days,
        rule=lambda m, v, d: m.parked[v, d] + leaving(v, d) == m.parked[v, (d - 1) % 14] + arriving(v, (d - 1) % 14),
    )
    m.owned = pyo.Constraint(expr=sum(m.parked[v, 0] + leaving(v, 0) for v in tree) == m.fleet)
    m.obj = pyo.Objective(
        expr=sum(m.day[d].total_profit for d in days) - 8 * sum(m.empty.values()) - 40 * m.fleet, sense=pyo.maximize
    )
    return m


def berths(size=2000, seed=0):
    """Every ship gets a place on the quay, close to its yard stack and to the ships with which it swaps containers."""
    rng = random.Random(seed)
    quay, count = 200, size // 12
    ships, busy, home = {}, defaultdict(int), {}
    while len(ships) < count:
        arrives, stays, long = rng.randrange(3 * count), rng.randint(8, 30), rng.randint(10, 36)
        if all(busy[t] + long <= 0.8 * quay for t in range(arrives, arrives + stays)):
            for t in range(arrives, arrives + stays):
                busy[t] += long
            home[len(ships)] = rng.randint(0, quay - long)
            ships[len(ships)] = su.Task(arrives, arrives + stays, long)
    boxes = {i: rng.randint(2, 12) for i in ships}
    swaps = {}
    for i, ship in ships.items():
        later = [j for j, other in ships.items() if 0 < other.source - ship.source <= 48]
        swaps |= {(i, j): rng.randint(1, 5) for j in rng.sample(later, min(1, len(later)))}

    m = pyo.ConcreteModel()
    m.quay = su.SAPTreeBlock(instance=su.Instance.from_intervals(ships, quay))
    m.quay.x.fix(1)
    at = m.quay.height
    m.off = pyo.Var(list(ships), bounds=(0, None))
    m.apart = pyo.Var(list(swaps), bounds=(0, None))
    m.from_home = pyo.Constraint(list(ships), [-1, 1], rule=lambda m, i, sign: m.off[i] >= sign * (at[i] - home[i]))
    m.from_partner = pyo.Constraint(
        list(swaps), [-1, 1], rule=lambda m, i, j, sign: m.apart[i, j] >= sign * (at[i] - at[j])
    )
    m.obj = pyo.Objective(expr=sum(boxes[i] * m.off[i] for i in ships) + sum(swaps[k] * m.apart[k] for k in swaps))
    return m


def possessions(size=2500, seed=0):
    """Track works, in order within a project. Each closes a stretch of line, and its height is its start."""
    rng = random.Random(seed)
    tree, horizon = random_tree(rng, 60, reach=10), 400
    works, release, chain, weight = {}, {}, [], {}
    for project in range(size // 60):
        near, ready = rng.choice(links(tree)), rng.randrange(150)
        for step in range(4):
            sink = near[1]
            for _ in range(rng.randint(0, 3)):
                sink = rng.choice([v for v in tree[sink] if v != near[0]] or [sink])
            works[project, step], release[project, step] = su.Task(near[0], sink, rng.randint(3, 16)), ready
            near = rng.choice([e for e in links(tree) if set(e) & set(near)])
            if step:
                chain.append((project, step, rng.randint(0, 6)))
        weight[project] = rng.randint(1, 5)

    m = pyo.ConcreteModel()
    m.line = su.SAPTreeBlock(instance=su.Instance(with_capacity(dict.fromkeys(links(tree), horizon)), works))
    m.line.x.fix(1)
    start = m.line.height
    for w in works:
        start[w].setlb(release[w])
    m.after = pyo.Constraint(
        chain, rule=lambda m, p, k, lag: start[p, k] >= start[p, k - 1] + works[p, k - 1].demand + lag
    )
    m.obj = pyo.Objective(expr=sum(weight[p] * (start[p, 3] + works[p, 3].demand - release[p, 3]) for p in weight))
    return m


MODELS = blending, wagons, berths, possessions
