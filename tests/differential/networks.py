"""Small networks with parallel links and a rule for each task, against brute force over edges and their keys."""

import collections
import contextlib
import io
import itertools
import math
import random
from dataclasses import dataclass
from functools import partial
from unittest import mock

import networkx as nx
import pyomo.environ as pyo

import pyomo_subufp as su
from pyomo_subufp.engine.allocation import SchedulerParams
from pyomo_subufp.solver import job
from pyomo_subufp.solver.reading import any_route_reader

from .check import no_complaints

ALL = 500  # candidates, which is more than any of these networks has
MOST_PLANS = 20_000


@dataclass
class Case:
    """A route is a tuple of edges, each named as in `graph`. An option is a tuple of one or two routes."""

    graph: nx.MultiGraph
    tasks: dict
    routes: dict
    max_length: dict
    protected: dict
    has_risks: bool
    reach: int | None  # A longer route takes one more unit, and one of twice the length is ruled out.
    is_storage: bool
    required: list
    modules: list  # sizes with their prices

    @property
    def is_parallel(self):
        return any(key for _, _, key in self.graph.edges)

    def edge(self, u, v, key=0):
        return (u, v, key) if self.graph.is_directed() else (*sorted((u, v)), key)

    def length(self, route):
        return sum(self.graph.edges[edge]["km"] for edge in route)

    def width(self, name, route):
        km = self.length(route) if self.reach else 0
        return None if km > 2 * (self.reach or 0) else self.tasks[name].demand + (km > (self.reach or 0))


def simple_paths(case, name):
    task = case.tasks[name]
    paths = nx.all_simple_edge_paths(case.graph, task.source, task.sink)
    return [tuple(case.edge(*edge) for edge in path) for path in paths]


def nodes_of(case, name, route):
    nodes = [case.tasks[name].source]
    for u, v, _ in route:
        nodes.append(v if u == nodes[-1] else u)
    return nodes


def are_disjoint(case, name, pair):
    def resources(route):
        found = {(frozenset(edge[:2]), edge[2]) for edge in route}
        found |= {risk for edge in route for risk in case.graph.edges[edge]["duct"] if case.has_risks}
        return found | set(nodes_of(case, name, route)[1:-1] if case.protected[name] == "node" else ())

    return resources(pair[0]).isdisjoint(resources(pair[1]))


def allowed(case, name):
    """All options that keep the task's rules, whatever its number of candidates."""
    rule = case.routes[name]
    paths = rule if isinstance(rule, list) else simple_paths(case, name)
    paths = [p for p in paths if case.length(p) <= case.max_length.get(name, math.inf) and case.width(name, p)]
    if name not in case.protected:
        return [(path,) for path in paths]
    return [pair for pair in itertools.combinations(paths, 2) if are_disjoint(case, name, pair)]


def draw(seed):
    rng = random.Random(f"networks {seed}")
    size, is_directed = rng.randint(3, 5), rng.random() < 0.25
    graph = nx.MultiDiGraph() if is_directed else nx.MultiGraph()
    ends = [*itertools.pairwise(range(size)), *(rng.sample(range(size), 2) for _ in range(rng.randint(1, 4)))]
    for u, v in ends:
        data = {"km": rng.randint(1, 5), "duct": rng.sample(["p", "q q", "r,s"], rng.choice([0, 0, 1, 1, 2]))}
        key = graph.add_edge(u, v, capacity=rng.randint(2, 6), **data)
        if is_directed:
            graph.add_edge(v, u, key, capacity=rng.randint(2, 6), **data)
    tasks = {f"t{i}": su.Task(*rng.sample(range(size), 2), rng.randint(1, 3), rng.randint(1, 9)) for i in range(4)}
    tasks = dict(itertools.islice(tasks.items(), rng.randint(2, 4)))
    is_storage, reach = rng.random() < 0.3, rng.choice([None, None, 3, 5])
    required = [name for name in tasks if rng.random() < 0.25]
    modules = [] if is_storage else rng.choice([[], [], [(2, 1)], [(1, 1), (3, 2)], [(2, 2), (3, 2), (5, 3)]])
    case = Case(graph, tasks, {}, {}, {}, rng.random() < 0.5, reach, is_storage, required, modules)
    for name in tasks:
        paths = simple_paths(case, name)
        own = rng.sample(paths, min(len(paths), rng.randint(1, 2)))
        case.routes[name] = rng.choice([own, 1, 2, ALL, *["any"] * 3 * (reach is None)])
        if rng.random() < 0.4:
            case.max_length[name] = rng.randint(2, 9)
        if isinstance(case.routes[name], int) and rng.random() < 0.5:
            case.protected[name] = rng.choice(["link", "node"])
    case.has_risks &= bool(case.protected)
    return case


def model_of(case):
    def typed(name, route):
        nodes = nodes_of(case, name, route)
        return [(u, v, edge[2]) for u, v, edge in zip(nodes, nodes[1:], route)] if case.is_parallel else nodes

    instance = su.Instance(
        case.graph,
        case.tasks,
        duplex=case.graph.is_directed(),
        routes={n: [typed(n, r) for r in rule] if isinstance(rule, list) else rule for n, rule in case.routes.items()},
        length="km",
        max_length=case.max_length or None,
        protected=case.protected or False,
        risks="duct" if case.has_risks else None,
        demand_on_route=case.reach and (lambda name, nodes: case.width(name, as_route(case, nodes))),
    )
    m = pyo.ConcreteModel()
    m.net = (su.SAPGraphBlock if case.is_storage else su.UFPGraphBlock)(instance=instance)
    for name in case.required:
        m.net.x[name].fix(1)
    kinds = range(len(case.modules))
    m.bought = pyo.Var(m.net.EDGES, kinds, domain=pyo.NonNegativeIntegers)
    m.paid = pyo.ConstraintList()
    for edge in m.net.EDGES if kinds else ():
        m.paid.add(m.net.load[edge] <= sum(case.modules[k][0] * m.bought[(*edge, k)] for k in kinds))
    m.obj = pyo.Objective(
        expr=m.net.total_profit - sum(case.modules[key[-1]][1] * m.bought[key] for key in m.bought), sense=pyo.maximize
    )
    return m


def as_route(case, nodes):
    return tuple(case.edge(*edge) for edge in nodes.links)


def options_of(case, m, name):
    """What the task may take. The product's candidates must be the shortest that keep the rules."""
    every, rule = allowed(case, name), case.routes[name]
    if rule == "any":
        return every
    given = [option if name in case.protected else (option,) for option in m.net.options(name)]
    given = [tuple(as_route(case, nodes) for nodes in option) for option in given]
    assert {*map(frozenset, given)} <= {*map(frozenset, every)}, "an option breaks a rule"
    lengths, least = (sorted(sum(map(case.length, option)) for option in options) for options in (given, every))
    if name not in case.protected:
        assert lengths == least[: rule if isinstance(rule, int) else None], "these are not the shortest routes"
    elif rule == ALL or not case.reach:
        assert bool(given) == bool(every), "there is a pair, but none was found"
        is_plain = not (case.has_risks or case.reach or name in case.max_length)
        assert lengths[:1] == least[:1] or not is_plain, "the shortest pair is missing"
    return given


def module_cost(case, load):
    return min(price + module_cost(case, load - size) for size, price in case.modules) if load > 0 else 0


def width_of(case, name, option):
    return max(case.width(name, route) for route in option)


def value_of(case, plan, heights=None):
    """None if the plan is infeasible. Without `heights`, any will do."""
    if any(name not in plan for name in case.required):
        return None
    edges = {name: {edge for route in option for edge in route} for name, option in plan.items()}
    width = {name: width_of(case, name, option) for name, option in plan.items()}
    load = collections.Counter()
    for name in plan:
        load.update(dict.fromkeys(edges[name], width[name]))
    if any(amount > case.graph.edges[edge]["capacity"] for edge, amount in load.items()):
        return None

    def is_stacked(bottom):
        cells = [(e, h) for n in plan for e in edges[n] for h in range(bottom[n], bottom[n] + width[n])]
        return len(set(cells)) == len(cells) and all(0 <= h < case.graph.edges[e]["capacity"] for e, h in cells)

    def dropped(order):
        bottom = {}
        for name in order:
            bottom[name] = max((bottom[n] + width[n] for n in bottom if edges[n] & edges[name]), default=0)
        return bottom

    if case.is_storage and not any(
        map(is_stacked, [heights] if heights else map(dropped, itertools.permutations(plan)))
    ):
        return None
    cost = sum(module_cost(case, amount) for amount in load.values()) if case.modules else 0
    return sum(case.tasks[name].profit for name in plan) - cost


def optimum(case, options):
    plans = itertools.product(*([None, *of_task] for of_task in options.values()))
    values = (value_of(case, {name: o for name, o in zip(options, plan) if o is not None}) for plan in plans)
    return max((value for value in values if value is not None), default=None)


def loaded(case, m, options):
    plan = {}
    for name in m.net.selected():
        routes = [m.net.links(name, backup=is_backup) for is_backup in (False, True)[: 1 + (name in case.protected)]]
        plan[name] = tuple(tuple(case.edge(*edge) for edge in route) for route in routes)
        assert plan[name] in options[name], "it is no option of the task"
        assert [m.net.route(name), m.net.backup(name)] == [*(nodes_of(case, name, r) for r in plan[name]), None][:2]
        assert not case.reach or math.isclose(pyo.value(m.net.routed_demand[name]), width_of(case, name, plan[name]))
    for row in m.net.task_table():
        assert not row["selected"] or row["demand"] == width_of(case, row["id"], plan[row["id"]])
    return plan, {name: round(m.net.height[name].value) for name in plan} if case.is_storage else None


def little_work():
    """A search over any routes may never close the gap."""
    return mock.patch.object(job, "SolveOptions", partial(job.SolveOptions, scheduler=SchedulerParams(work_limit=1.0)))


def check_solve(case, m, options, best, searches, **arguments):
    """With `searches`, even so small a network leaves any routes to the search."""
    limit = mock.patch.object(any_route_reader, "MOST_STEPS", 0) if searches else contextlib.nullcontext()
    with no_complaints(), limit, little_work():
        results = pyo.SolverFactory("subufp").solve(m, rel_gap=0, **arguments)
    status = str(results.solver.termination_condition)
    assert status not in ("unbounded", "error") and (status != "infeasible" or best is None), status
    assert best is None or results.problem.upper_bound >= best - 1e-6, "the bound is false"
    if results.problem.lower_bound == -math.inf:
        return "proved" if status == "infeasible" else "none" if best is None else "missed"
    value = value_of(case, *loaded(case, m, options))
    assert value is not None and m.net.violations() == [], "the solution is infeasible"
    assert abs(pyo.value(m.obj) - results.problem.lower_bound) < 1e-6 and pyo.value(m.obj) <= value + 1e-6
    assert status != "optimal" or value == best, "it is not optimal"
    return "proved" if status == "optimal" else "found" if value == best else "missed"


def check_short(case, m, options):
    """No task with any route could take a shorter one, with all else as it is."""
    plan, heights = loaded(case, m, options)
    for name in (name for name in plan if case.routes[name] == "any" and not case.modules):
        shorter = [o for o in options[name] if case.length(o[0]) < case.length(plan[name][0])]
        assert all(value_of(case, plan | {name: o}, heights) is None for o in shorter), "a route is needlessly long"


def check_files(case, m):
    edges, tasks, plan = (io.StringIO(newline="") for _ in range(3))
    m.net.instance.to_csv(edges, tasks)
    m.net.to_csv(plan)
    for file in (edges, tasks, plan):
        file.seek(0)
    assert su.Instance.from_csv(edges, tasks) == m.net.instance
    other = model_of(case)
    other.net.read_csv(plan)
    assert other.net.task_table() == m.net.task_table()


def check_commit(case, m, options, searches, rng):
    """What is committed stays, also in a new instance, and the rest is solved as well as it can be."""
    plan, heights = loaded(case, m, options)
    names = rng.sample(sorted(plan), min(len(plan), 2))
    m.net.commit(names)
    if rng.random() < 0.5:
        m.net.instance = model_of(case).net.instance
    case.required = [*case.required, *names]
    options = options | {name: [plan[name]] for name in names}
    best = None if case.is_storage else optimum(case, options)
    results = check_solve(case, m, options, best, searches) if best is not None else None
    if results is None:
        with little_work():
            pyo.SolverFactory("subufp").solve(m)
    after, new_heights = loaded(case, m, options)
    assert all(after[name] == plan[name] and (not heights or new_heights[name] == heights[name]) for name in names)


def check(seed):
    rng, case = random.Random(f"options {seed}"), draw(seed)
    m = model_of(case)
    options = {name: options_of(case, m, name) for name in case.tasks}
    if math.prod(len(of_task) + 1 for of_task in options.values()) > MOST_PLANS:
        return "too large"
    best = optimum(case, options)
    searches = "any" in case.routes.values() and rng.random() < 0.5
    outcome = check_solve(case, m, options, best, searches, seed=seed, explain=seed % 3 == 0)
    if best is None or not all(x.value is not None for x in m.net.x.values()):
        return outcome
    check_short(case, m, options)
    for name in (name for name, of_task in options.items() if not of_task):
        assert "no route" in str(m.net.blockers(name)), "the blockers do not name the rule"
    extra = rng.choice(["files", "commit", "linearize", "warm"])
    if extra == "files":
        check_files(case, m)
    elif extra == "commit":
        check_commit(case, m, options, searches, rng)
    elif extra == "warm":
        check_solve(case, m, options, best, searches, warmstart=True)
    else:
        pyo.TransformationFactory("subufp.linearize").apply_to(m)
        assert pyo.check_optimal_termination(pyo.SolverFactory("appsi_highs").solve(m))
        assert value_of(case, *loaded(case, m, options)) == best == round(pyo.value(m.obj))
    return outcome
