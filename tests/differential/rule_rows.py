"""Rows that are written as rules over each set of a block, and what each asks of a solution by brute force."""

import math
from collections import Counter

import pyomo.environ as pyo

NAMES = "quota", "budget", "reserve", "small", "second", "sources", "bags", "resources", "vowels", "fees", "spare"


def draw(rng, case):
    """Each rule comes with a small number. Those over OPTIONS and RESOURCES need a block that has such members."""
    has_known_options = case.kind in ("listed", "protected")
    names = [n for n in NAMES if (n != "second" or has_known_options) and (n != "resources" or case.resources > 1)]
    names = [n for n in names if case.kind != "windows" or n != "resources"]
    return {name: rng.randint(1, 3) for name in rng.sample(names, rng.randint(1, 3))}


def declare(m, case):
    """Returns what the rules add to the objective. They read the data from the block alone."""
    first, unit = ("p",) * (case.resources > 1), float(case.unit)
    gain = 0
    for name, n in case.rules.items():
        m.add_component(name, _component(m, name, n, first, unit))
        gain -= m.total_fee if name == "fees" else 0
    return gain


def _component(m, name, n, first, unit):
    net = m.net

    def at_most(terms, limit):
        return sum(terms) <= limit if terms else pyo.Constraint.Skip

    if name == "quota":
        return pyo.Constraint(rule=lambda m: at_most(list(m.net.x.values()), n))
    if name == "budget":
        return pyo.Constraint(
            rule=lambda m: sum(m.net.demand[(i, *first)] * m.net.x[i] for i in m.net.TASKS) + m.zero <= (n + 1.5) * unit
        )
    if name == "reserve":
        return pyo.Constraint(
            net.EDGES,
            rule=lambda m, u, v: m.net.load[(u, v, *first)] <= min(m.net.capacity[(u, v, *first)], 9 * unit) * 0.7,
        )
    if name == "small":
        return pyo.Constraint(
            net.TASKS, rule=lambda m, i: at_most([m.net.x[i]] * (m.net.demand[(i, *first)] > (n - 0.5) * unit), 0)
        )
    if name == "second":
        return pyo.Constraint(net.OPTIONS, rule=lambda m, i, k: at_most([m.net.option[i, k]] * (k == n - 1), 0))
    if name == "sources":
        return pyo.Constraint(
            net.NODES,
            rule=lambda m, v: at_most([m.net.x[i] for i, t in m.net.instance.tasks.items() if t.source == v], 1),
        )
    if name == "bags":
        return pyo.Constraint(
            net.BAGS, rule=lambda m, b: at_most([m.net.x[i] for i, t in m.net.instance.tasks.items() if t.bag == b], 0)
        )
    if name == "resources":
        return pyo.Constraint(
            net.RESOURCES, rule=lambda m, r: sum(m.net.load[u, v, r] for u, v in m.net.EDGES) <= (n + 2.5) * unit
        )
    if name == "vowels":
        return pyo.Constraint(
            [True, False], rule=lambda m, kind: at_most([m.net.x[i] for i in m.net.TASKS if (i in "ae") == kind], 1)
        )
    if name == "spare":  # a Param and the bounds of a Var, each from a rule
        m.size = pyo.Param(net.TASKS, mutable=True, initialize=lambda m, i: round(m.net.demand[(i, *first)] / unit))
        m.room = pyo.Var(net.TASKS, bounds=lambda m, i: (0, n - round(m.net.demand[(i, *first)] / unit) // 3))
        return pyo.Constraint(net.TASKS, rule=lambda m, i: m.size[i] * m.net.x[i] <= m.room[i])
    m.fee = pyo.Var(net.TASKS, domain=pyo.NonNegativeReals)
    m.total_fee = pyo.Expression(rule=lambda m: sum(m.fee.values()))
    return pyo.Constraint(net.TASKS, rule=lambda m, i: m.fee[i] >= n * m.net.x[i])


def worth(case, taken, loads, options_of):
    """What the rules add to the objective of a solution, or None if it breaks one."""
    tasks = {name: case.tasks[name] for name, option in taken.items() if option}
    holds = {
        "quota": lambda n: len(tasks) <= n,
        "budget": lambda n: sum(task.demand[0] for task in tasks.values()) <= n + 1.5,
        "reserve": lambda n: all(load <= min(case.capacity[e][0], 9) * 0.7 for e, load in loads[0].items()),
        "small": lambda n: all(task.demand[0] < n for task in tasks.values()),
        "second": lambda n: all(options_of(case, name).index(taken[name]) != n - 1 for name in tasks),
        "sources": lambda n: max(Counter(task.source for task in tasks.values()).values(), default=0) <= 1,
        "bags": lambda n: all(task.bag is None for task in tasks.values()),
        "resources": lambda n: all(math.fsum(load.values()) <= n + 2.5 for load in loads),
        "vowels": lambda n: max(Counter(name in "ae" for name in tasks).values(), default=0) <= 1,
        "spare": lambda n: all(task.demand[0] <= n - task.demand[0] // 3 for task in tasks.values()),
        "fees": lambda n: True,
    }
    return -case.rules.get("fees", 0) * len(tasks) if all(holds[name](n) for name, n in case.rules.items()) else None
