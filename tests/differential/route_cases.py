"""Small random models whose tasks have routes or time windows: as data, as Pyomo models, and by brute force.

The brute force takes its paths from networkx, and shares no code with the package.
"""

import itertools
import math
import random
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction as F

import networkx as nx
import pyomo.environ as pyo

import pyomo_subufp as su

from . import rule_rows

HORIZON = 6


@dataclass
class Case:
    """`kind` is "tree", "any", "listed", "shortest", "protected" or "windows". Numbers are multiples of `unit`.

    `capacity` goes by edge and `demand` by task, each with an entry for every resource. A timeline has the edges
    (t, t + 1). `rows` and `gains` are tuples that start with a name, which `model_of` and `value_of` both know.
    `rules` has those of `rule_rows`.
    """

    kind: str
    storage: bool
    duplex: bool
    resources: int
    unit: F
    nodes: int
    capacity: dict
    tasks: dict = field(default_factory=dict)  # from id to a Task with a tuple as its demand
    routes: dict = field(default_factory=dict)
    fixed: dict = field(default_factory=dict)
    rows: list = field(default_factory=list)
    gains: list = field(default_factory=list)
    rules: dict = field(default_factory=dict)
    is_turned: bool = False  # whether the graph names its edges the other way round

    @property
    def graph(self):
        graph = nx.DiGraph() if self.duplex else nx.Graph()
        graph.add_nodes_from(sorted(range(self.nodes), reverse=self.is_turned))
        graph.add_edges_from(self.capacity)
        return graph

    def edge(self, u, v):
        return (u, v) if self.duplex else (min(u, v), max(u, v))


def draw(seed, kinds=("any", "any", "listed", "protected", "windows")):
    rng = random.Random(seed)
    kind = rng.choice(kinds)
    storage = rng.random() < 0.4
    nodes = HORIZON + 1 if kind == "windows" else rng.randint(2, 4 if storage else 5)
    duplex = kind not in ("windows", "tree") and rng.random() < 0.3
    resources = 1 if storage or rng.random() < 0.8 else 2
    unit = rng.choice([1, 1, 1, F(1, 10), 10**6, F(1, 3)]) if not storage else 1
    case = Case(kind, storage, duplex, resources, unit, nodes, {})
    if kind in ("windows", "tree"):
        edges = [(v - 1 if kind == "windows" else rng.randrange(v), v) for v in range(1, nodes)]
    else:
        pairs = (itertools.permutations if duplex else itertools.combinations)(range(nodes), 2)
        edges = [pair for pair in pairs if rng.random() < (0.5 if duplex else 0.7)] or [(0, 1)]
    case.capacity = {edge: draw_capacity(rng, case) for edge in edges}
    for name in "abcd"[: rng.randint(1, 3 if storage else 4)]:
        add_task(rng, case, name)
    case.fixed = {name: rng.choice([0, 1, 1, 1]) for name in case.tasks if rng.random() < 0.2}
    case.rows = [row for _ in range(rng.choice([0, 0, 1, 2])) if (row := _draw_row(rng, case))]
    case.gains = [("profit",)] * (rng.random() < 0.8)
    case.gains += {gain[0]: gain for _ in range(rng.choice([0, 1, 1, 2])) if (gain := _draw_gain(rng, case))}.values()
    return case


def draw_capacity(rng, case):
    return tuple(rng.choice([0, 2, 3, 3, 4, 4] + [math.inf] * (not case.storage)) for _ in range(case.resources))


def add_task(rng, case, name):
    source, sink = rng.sample(range(case.nodes), 2) if rng.random() < 0.93 else (0, 0)
    duration = None
    if case.kind == "windows":
        source, sink = sorted((source, sink))
        duration = rng.randint(0 if rng.random() < 0.1 else min(1, sink - source), sink - source)
        duration = None if case.tasks and rng.random() < 0.2 else duration
    demand = tuple(rng.choice([0, 1, 1, 2, 2, 2, 3, 3]) for _ in range(case.resources))
    case.tasks[name] = su.Task(source, sink, demand, rng.randint(-1, 9), rng.choice([None] * 3 + ["bag"]), duration)
    draw_routes(rng, case, name)


def draw_routes(rng, case, name):
    paths = _paths(case, case.tasks[name])
    case.routes[name] = rng.sample(paths, min(len(paths), rng.choice([0, 1, 2, 3, 3, 4])))


def _paths(case, task):
    return (
        [[task.source]] if task.source == task.sink else list(nx.all_simple_paths(case.graph, task.source, task.sink))
    )


def _draw_row(rng, case):
    a, b = (rng.choice(list(case.tasks)) for _ in range(2))
    edges = rng.sample(list(case.capacity), min(len(case.capacity), rng.randint(1, 2)))
    return rng.choice(
        [
            (
                "count",
                {name: rng.choice([1, 1, 2, -1]) for name in case.tasks},
                rng.choice(["<=", ">=", "=="]),
                rng.randint(0, 2),
            ),
            case.kind != "windows" and ("loads", edges, rng.choice(["<=", "<=", ">="]), rng.randint(1, 3)),
            ("covers", _covers(rng, case), rng.randint(1, 2)),
            case.storage and a != b and ("above", a, b),
            case.storage and ("aligned", a, rng.randint(0, 1)),
            case.storage and ("height", a, rng.choice(["<=", ">=", "==", "bound"]), rng.randint(0, 2)),
            case.kind == "windows" and a != b and ("after", a, b),
        ]
    )


def _covers(rng, case):
    return {name: rng.sample(range(3), rng.randint(1, 2)) for name in case.tasks}


def _draw_gain(rng, case):
    edges = [edge for edge in case.capacity if rng.random() < 0.8] or list(case.capacity)
    is_graph = case.kind != "windows"
    return rng.choice(
        [
            ("coverage", _covers(rng, case), rng.randint(1, 5)),
            ("callable", rng.choice(["root", "hump"])),
            is_graph and ("distance", {edge: rng.choice([1, 1, 2, -1]) for edge in edges}),
            is_graph and ("excess", edges, rng.randint(0, 2), rng.randint(1, 4), rng.choice([0, 0, 1, 2])),
            is_graph and ("congestion", edges, rng.randint(1, 3)),
            case.storage and ("peak", rng.randint(1, 3)),
            case.storage and ("peak", rng.randint(1, 3)),
            case.storage and ("heights", rng.choice(list(case.tasks)), rng.choice([-1, 1])),
            not is_graph and ("lateness", rng.choice(list(case.tasks)), rng.choice([-1, -1, 1])),
        ]
    )


def root(chosen):
    return 4 * math.sqrt(sum(ord(name) - 96 for name in chosen))


def hump(chosen):
    return len(chosen) * (5 - 2 * len(chosen))


CALLABLES = {"root": root, "hump": hump}


# The Pyomo model


def _typed(case, numbers):
    scaled = [n if n == math.inf else n * case.unit for n in numbers]
    scaled = [n if isinstance(n, int) else float(n) for n in scaled]
    return scaled[0] if case.resources == 1 else dict(zip("pq", scaled))


def instance_of(case):
    tasks = {
        name: su.Task(t.source, t.sink, _typed(case, t.demand), t.profit, t.bag, t.duration)
        for name, t in case.tasks.items()
    }
    if case.kind == "windows":
        return su.Instance.from_intervals(tasks, [(u, _typed(case, limit)) for (u, _), limit in case.capacity.items()])
    graph = case.graph
    nx.set_edge_attributes(graph, {edge: _typed(case, limit) for edge, limit in case.capacity.items()}, "capacity")
    routes = {"tree": None, "any": "any", "shortest": 20}.get(case.kind, {name: case.routes[name] for name in tasks})
    return su.Instance(graph, tasks, duplex=case.duplex, routes=routes, protected=case.kind == "protected")


def model_of(case):
    """A task or an edge that a row names and the case lacks counts as 0."""
    m = pyo.ConcreteModel()
    on_tree = case.kind in ("tree", "windows")
    blocks = (su.UFPTreeBlock, su.SAPTreeBlock) if on_tree else (su.UFPGraphBlock, su.SAPGraphBlock)
    m.net = blocks[case.storage](instance=instance_of(case))
    m.zero = pyo.Var(bounds=(0, 0), initialize=0)
    for name, value in case.fixed.items():
        m.net.x[name].fix(value)
    m.rows = pyo.ConstraintList()
    for k, row in enumerate(case.rows):
        _add_row(case, m, k, *row)
    gains = [*(_gain(case, m, *gain) for gain in case.gains), rule_rows.declare(m, case)]
    m.obj = pyo.Objective(expr=sum(gains) + m.zero, sense=pyo.maximize)
    return m


def _x(m, name):
    return m.net.x[name] if name in m.net.TASKS else m.zero


def _load(case, m, edge):
    return m.net.load[(*edge, "p")[: 1 + case.resources]] if edge in case.capacity else m.zero


def _time(case, m, component, name):
    """A block has `start` and `end` only if some task has a duration."""
    if name not in case.tasks:
        return m.zero
    if m.net.component(component) is not None:
        return m.net.component(component)[name]
    return (case.tasks[name].source if component == "start" else case.tasks[name].sink) * m.net.x[name]


def _coverage(m, name, covers):
    covers = {task: items for task, items in covers.items() if task in m.net.x}
    if not covers:
        return m.zero
    m.add_component(name, su.SubmodularFunction(su.Coverage(covers)))
    return m.component(name)(m.net.x)


def compare(left, relation, right):
    return {"<=": lambda: left <= right, "==": lambda: left == right}.get(relation, lambda: left >= right)()


def _add_row(case, m, k, name, *data):
    net = m.net
    if name == "count":
        m.rows.add(compare(sum(a * _x(m, task) for task, a in data[0].items()), *data[1:]))
    elif name == "loads":
        m.rows.add(compare(sum(_load(case, m, edge) for edge in data[0]), data[1], float(data[2] * case.unit)))
    elif name == "covers":
        m.rows.add(_coverage(m, f"covers{k}", data[0]) >= data[1])
    elif name == "above":
        m.rows.add(net.height[data[0]] >= net.height[data[1]] + 1 - 9 * (2 - net.x[data[0]] - net.x[data[1]]))
    elif name == "aligned":
        m.add_component(f"slot{k}", slot := pyo.Var(domain=pyo.NonNegativeIntegers))
        m.rows.add(net.height[data[0]] == data[1] + 2 * slot)
    elif name == "height" and data[1] == "bound":
        net.height[data[0]].setlb(max(data[2], net.height[data[0]].lb))
    elif name == "height":
        m.rows.add(compare(net.height[data[0]], *data[1:]))
    else:
        m.rows.add(_time(case, m, "start", data[0]) + HORIZON * (1 - _x(m, data[0])) >= _time(case, m, "end", data[1]))


def _under_peak(m, task):
    return m.net.height[task] + m.net.demand[task] * m.net.x[task] <= m.peak


def _gain(case, m, name, *data):
    per_unit = 1 / float(case.unit)
    if name == "profit":
        return m.net.total_profit
    if name == "coverage":
        return data[1] * _coverage(m, "coverage", data[0])
    if name == "callable":
        m.called = su.SubmodularFunction(CALLABLES[data[0]], monotone=data[0] == "root")
        return m.called(m.net.x)
    if name == "distance":
        return -sum(length * per_unit * _load(case, m, edge) for edge, length in data[0].items())
    if name == "excess":
        edges, free, price, module = data
        m.excess = pyo.Var(edges, domain=pyo.NonNegativeIntegers if module else pyo.NonNegativeReals)
        for edge in edges:
            m.rows.add(
                _load(case, m, edge) <= float(free * case.unit) + float((module or 1) * case.unit) * m.excess[edge]
            )
        return -price * sum(m.excess.values())
    if name == "congestion":
        m.congestion = pyo.Var(domain=pyo.NonNegativeReals)
        for edge in data[0]:
            m.rows.add(_load(case, m, edge) <= float(case.unit) * m.congestion)
        return -data[1] * m.congestion
    if name == "peak":
        m.peak = pyo.Var(domain=pyo.NonNegativeIntegers)
        m.under_peak = pyo.Constraint(m.net.TASKS, rule=_under_peak)
        return -data[0] * m.peak
    return data[1] * (m.net.height[data[0]] if name == "heights" else _time(case, m, "end", data[0]))


# Brute force


def options_of(case, name):
    """Each option is a tuple of routes, and each route a tuple of nodes."""
    task = case.tasks[name]
    if case.kind == "windows":
        length = task.sink - task.source if task.duration is None else task.duration
        return [(tuple(range(start, start + length + 1)),) for start in range(task.source, task.sink - length + 1)]
    routes = [tuple(route) for route in (_paths(case, task) if case.kind in ("any", "tree") else case.routes[name])]
    if case.kind == "shortest":  # All of them, but for those over a link without any capacity.
        lit = (path for path in _paths(case, task) if all(any(case.capacity[e]) for e in edges_of(case, [path])))
        return [(tuple(path),) for path in lit]
    if case.kind != "protected":
        return [(route,) for route in routes]
    links = {route: set(map(frozenset, itertools.pairwise(route))) for route in routes}
    return [(a, b) for a, b in itertools.combinations(routes, 2) if not links[a] & links[b]]


def edges_of(case, option):
    return [case.edge(*arc) for route in option or () for arc in itertools.pairwise(route)]


def highest(case, name, option):
    """A rejected task may lie as high as its best option lets it, and no height passes the largest capacity."""
    limits = [limit for (limit,) in case.capacity.values()]
    if case.kind == "windows" and case.tasks:  # The timeline runs from the first task to the last.
        first, last = min(t.source for t in case.tasks.values()), max(t.sink for t in case.tasks.values())
        limits = limits[first:last]
    top = max(sum(task.demand[0] for task in case.tasks.values()), *limits, 0)
    ceilings = [
        min([top, *(case.capacity[e][0] for e in edges_of(case, o))])
        for o in ([option] if option else options_of(case, name))
    ]
    return max(max(ceilings, default=0) - case.tasks[name].demand[0], 0)


def value_of(case, taken, height):
    """The objective for an option or None for each task, with the other variables at their best; or None."""
    x = Counter({name: 1 for name, option in taken.items() if option})
    loads = [Counter() for _ in range(case.resources)]
    for name, (resource, load) in itertools.product(x, enumerate(loads)):
        for edge in edges_of(case, taken[name]):
            load[edge] += case.tasks[name].demand[resource]
    fits = all(amount <= case.capacity[e][r] for r, load in enumerate(loads) for e, amount in load.items())
    if (
        not fits
        or sum(case.tasks[name].bag is not None for name in x) > 1
        or any(x[n] != v for n, v in case.fixed.items())
    ):
        return None
    if case.storage:
        cells = Counter(
            (edge, height[name] + k)
            for name in x
            for edge in edges_of(case, taken[name])
            for k in range(case.tasks[name].demand[0])
        )
        if max(cells.values(), default=0) > 1:
            return None
    state = case, x, loads[0], height, {name: taken[name][0] for name in x}
    by_rules = rule_rows.worth(case, taken, loads, options_of)
    if by_rules is None or not all(_holds(*state, *row) for row in case.rows):
        return None
    return by_rules + sum(_worth(*state, *gain) for gain in case.gains)


def _covered(x, covers):
    return len({item for name in x for item in covers.get(name, ())})


def _holds(case, x, load, height, route, name, *data):
    if name == "count":
        return compare(sum(a * x[task] for task, a in data[0].items()), *data[1:])
    if name == "loads":
        return compare(sum(load[edge] for edge in data[0]), *data[1:])
    if name == "covers":
        return _covered(x, data[0]) >= data[1]
    if name == "above":
        return height[data[0]] >= height[data[1]] + 1 - 9 * (2 - x[data[0]] - x[data[1]])
    if name == "aligned":
        return height[data[0]] % 2 == data[1]
    if name == "height":
        return compare(height[data[0]], *data[1:])
    return not (x[data[0]] and x[data[1]]) or route[data[0]][0] >= route[data[1]][-1]


def _worth(case, x, load, height, route, name, *data):
    if name == "profit":
        return sum(case.tasks[task].profit for task in x)
    if name == "coverage":
        return data[1] * _covered(x, data[0])
    if name == "callable":
        return CALLABLES[data[0]](set(x))
    if name == "distance":
        return -sum(length * load[edge] for edge, length in data[0].items())
    if name == "excess":
        return -data[2] * sum(math.ceil(max(load[edge] - data[1], 0) / (data[3] or 1)) for edge in data[0])
    if name == "congestion":
        return -data[1] * max(load[edge] for edge in data[0])
    if name == "peak":
        return -data[0] * max((height[n] + task.demand[0] * x[n] for n, task in case.tasks.items()), default=0)
    return data[1] * (height[data[0]] if name == "heights" else x[data[0]] and route[data[0]][-1])


def best_by_selection(case):
    """For each set of tasks that can be accepted together, the best value."""
    names = list(case.tasks)
    choices = [
        [
            (option, h)
            for option in [None, *options_of(case, name)]
            for h in range(1 + (case.storage and highest(case, name, option)))
        ]
        for name in names
    ]
    best = {}
    for choice in itertools.product(*choices):
        taken, height = ({name: pair[k] for name, pair in zip(names, choice)} for k in (0, 1))
        if (value := value_of(case, taken, height)) is not None:
            chosen = frozenset(name for name in names if taken[name])
            best[chosen] = max(best.get(chosen, value), value)
    return best
