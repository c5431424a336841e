"""Online admission, against the exact dynamic program and a count of what is booked."""

import collections
import functools
import math
import pickle
import random
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp import plot
from pyomo_subufp.online import fitting

from ..support import first_of, snapshot


@pytest.fixture(autouse=True)
def little_work(monkeypatch):
    params = fitting.FittingParams(offers=20_000, rounds=12, lagrangian_rounds=20)
    monkeypatch.setattr(fitting.Fitting.__init__, "__defaults__", (params,))


def model(instance, block=su.UFPTreeBlock):
    m = pyo.ConcreteModel()
    m.net = block(instance=instance)
    m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    return m


def hotel(rooms=3):
    stays = {"one": su.Task(0, 1, 1, 50), "two": su.Task(0, 2, 1, 300), "late": su.Task(1, 2, 1, 60)}
    return model(su.Instance.from_intervals(stays, rooms))


def greedy(m):
    """Without any demand to come, all prices are 0."""
    return su.AdmissionPolicy(m.net, su.Forecast({next(iter(m.net.instance.tasks)): [0, 0]}))


class Tiny:
    """A random model. `options[name]` has, for each option, what it takes by row; `limit` goes by row."""

    def __init__(self, seed):
        rng = random.Random(seed)
        kind = rng.choice(["timeline", "timeline", "duplex", "resources", "windows", "ring"])
        resources = ["cpu", "ram"] if kind == "resources" else [None]
        room = {r: rng.randint(2, 4) for r in resources}
        tasks, self.options = {}, {}
        for name in "abcd":
            ends = rng.sample(range(4), 2)
            source, sink = ends if kind in ("duplex", "ring") else sorted(ends)
            demand = {r: rng.choice([1, 1, 2, 0.5]) for r in resources}
            duration = 1 if kind == "windows" else None
            tasks[name] = su.Task(source, sink, demand.get(None, demand), rng.randint(1, 9), duration=duration)
            between = list(range(min(ends), max(ends)))
            uses = [[e] for e in between] if duration else [between, [e for e in range(4) if e not in between]]
            way = kind == "duplex" and source > sink
            uses = uses if kind in ("windows", "ring") else uses[:1]
            self.options[name] = [{(e, way, r): demand[r] for e in edges for r in resources} for edges in uses]
        self.limit = {(e, way, r): room[r] for e in range(4) for way in (False, True) for r in resources}
        graph = nx.cycle_graph(4) if kind == "ring" else nx.path_graph(4)
        nx.set_edge_attributes(graph, dict.fromkeys(graph.edges, room.get(None, room)), "capacity")
        if kind == "windows":
            self.m = m = model(su.Instance.from_intervals(tasks, room[None]))
        elif kind == "ring":
            self.m = m = model(su.Instance(graph, tasks, routes=2), su.UFPGraphBlock)
            for name in tasks:
                is_around = {0, 3} in map(set, m.net.options(name)[0].links)
                self.options[name] = self.options[name][:: -1 if is_around else 1]
        else:
            self.m = m = model(su.Instance(graph, tasks, duplex=kind == "duplex"))
        if rng.random() < 0.4:
            m.row = pyo.Constraint(expr=2 * m.net.x["a"] + m.net.x["b"] <= 3)
            self.limit["row"] = 3
            for name, amount in (("a", 2), ("b", 1)):
                self.options[name] = [option | {"row": amount} for option in self.options[name]]
        self.covers = {name: set(rng.sample(range(4), 2)) for name in tasks} if rng.random() < 0.3 else {}
        if self.covers:
            m.f = su.SubmodularFunction(su.Coverage(self.covers, 4))
            m.obj.expr += m.f(m.net.x)
        self.profit = {name: task.profit for name, task in tasks.items()}
        self.rates = {name: [rng.random() / 4 for _ in range(6)] for name in tasks}

    def successors(self, name, state):
        """A state is the loads, and the items that are covered. Each comes with the request's gain."""
        loads, covered = dict(state[0]), state[1]
        new = self.covers.get(name, set()) - covered
        for k, option in enumerate(self.options[name]):
            after = loads | {row: loads.get(row, 0) + amount for row, amount in option.items()}
            if all(load <= self.limit[row] for row, load in after.items()):
                yield k, self.profit[name] + 4 * len(new), (frozenset(after.items()), covered | new)

    def optimum(self, pieces=1):
        """With each period cut into so many, which tends to Poisson arrivals."""

        @functools.cache
        def value(t, state):
            if t == 6 * pieces:
                return 0
            later = value(t + 1, state)
            return later + sum(
                rates[t // pieces]
                / pieces
                * max([0, *(gain + value(t + 1, after) - later for _, gain, after in self.successors(name, state))])
                for name, rates in self.rates.items()
            )

        return value(0, (frozenset(), frozenset()))

    def value_of(self, policy):
        """The exact expectation. Each booking must be one that fits."""
        known = {}

        def value(t, state):
            if t < 6 and (t, state) not in known:
                total = later = value(t + 1, state)
                for name, rates in self.rates.items():
                    fitting = {k: rest for k, *rest in self.successors(name, state)}
                    decision = policy.offer(name, t)
                    assert (decision.price == math.inf) == (not fitting)
                    if decision.accepted:
                        gain, after = fitting[decision.option]
                        total += rates[t] * (gain + value(t + 1, after) - later)
                        policy.release(decision)
                known[t, state] = total
            return known.get((t, state), 0)

        return value(0, (frozenset(), frozenset()))


@pytest.mark.parametrize("first", first_of(range(0, 200, 40)))
def test_against_the_exact_dynamic_program(first, monkeypatch):
    monkeypatch.undo()  # The share of the optimum is that of a full fitting, as users get it.
    shares = []
    for seed in range(first, first + 40):
        tiny = Tiny(seed)
        policy = su.AdmissionPolicy(tiny.m.net, su.Forecast(tiny.rates, one_per_period=True))
        value, best = tiny.value_of(policy), tiny.optimum()
        assert value - 1e-9 <= best <= policy.bound, seed
        shares.append((value / best, best / policy.bound))
    assert min(shares)[0] > 0.95 and np.mean(shares, axis=0)[0] > 0.99 and max(share for _, share in shares) > 0.99


def test_the_bound_for_poisson_arrivals():
    for seed in range(12):
        tiny = Tiny(seed)
        tiny.rates = {name: [2 * rate for rate in rates] for name, rates in tiny.rates.items()}
        assert tiny.optimum(pieces=6) * 0.98 <= su.AdmissionPolicy(tiny.m.net, su.Forecast(tiny.rates)).bound
    m = model(su.Instance.from_intervals({"a": su.Task(0, 1, 1, 10)}, 2))
    assert su.AdmissionPolicy(m.net, su.Forecast({"a": [2]})).bound == pytest.approx(10 * (2 - 4 * math.exp(-2)))


def test_decisions_and_their_reasons():
    m = hotel(rooms=1)
    before = snapshot(m)
    policy = su.AdmissionPolicy(m.net, su.Forecast({"one": [1, 0], "two": [0, 0.5]}, one_per_period=True))
    assert snapshot(m) == before and policy.bound == pytest.approx(150, rel=0.01)
    cheap = policy.offer("one", 0)
    assert not cheap and cheap.price > 50 and "the price is" in cheap.reason
    assert policy.quote(su.Task(0, 1, 1, cheap.price), 0) and not policy.quote(su.Task(0, 1, 1, cheap.price - 0.01), 0)
    quote, stay = policy.quote("two", 1), policy.offer("two", 1)
    assert quote == stay and stay.accepted
    assert policy.offer("late", 1).reason == "no room: edge (1, 2) has 0 free"
    policy.release(stay)
    with pytest.raises(ValueError, match="'two' is not booked"):
        policy.release(stay)
    assert policy.offer("late", 1).accepted


def test_a_restart():
    policy = greedy(hotel())
    stored = pickle.dumps([policy.offer(name, 0) for name in ("two", "one", "one", "one")])
    decisions, policy = pickle.loads(stored), greedy(hotel())
    assert len(policy.reset(decisions)) == 3 and not policy.quote("one", 1) and policy.quote("late", 1)
    for accepted, message in ((["late"] * 4, "do not fit.*'late'"), (decisions[:1] * 2, "twice"), (["x"], "'x'")):
        with pytest.raises(ValueError, match=message):
            policy.reset(accepted)
    assert not policy.quote("one", 1)
    policy.release(decisions[1])
    assert policy.quote("one", 1)


def test_threads_never_overbook():
    policy = greedy(hotel(rooms=2_000))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            taken = pool.map(lambda name: sum(policy.offer(name, 0).accepted for _ in range(1_500)), ["one", "two"] * 2)
            assert sum(taken) == 2_000
    finally:
        sys.setswitchinterval(interval)


def test_new_tasks_are_exact_and_keep_rows_on_loads():
    day = functools.partial(date, 2030, 1)
    m = model(su.Instance.from_intervals({"a": su.Task(day(1), day(5), 1), "b": su.Task(day(5), day(9), 1)}, 1))
    m.quiet = pyo.Constraint(expr=m.net.load[day(5), day(9)] <= 0.3)
    policy = greedy(m)
    assert sum(policy.offer(su.Task(day(6), day(7), 0.1), 0).accepted for _ in range(5)) == 3
    assert sum(policy.offer(su.Task(day(2), day(5), 0.1), 0).accepted for _ in range(15)) == 10
    with pytest.raises(ValueError, match="not within the timeline"):
        policy.offer(su.Task(day(8), day(12), 0.1), 0)


def test_a_new_task_on_a_graph_takes_each_route():
    ring = nx.cycle_graph(4)
    nx.set_edge_attributes(ring, 1, "capacity")
    policy = greedy(model(su.Instance(ring, {"a": su.Task(0, 2, 1)}, routes=2), su.UFPGraphBlock))
    assert [policy.offer(su.Task(0, 1, 1), 0).choice for _ in range(3)] == [[0, 1], [0, 3, 2, 1], None]


def test_bags_closed_types_and_a_count():
    tasks = {
        "a": su.Task(0, 1, 1, bag="g"),
        "b": su.Task(0, 1, 1, bag="g"),
        "c": su.Task(0, 1, 1),
        "d": su.Task(0, 1, 1),
    }
    m = model(su.Instance.from_intervals(tasks, 50), su.BagUFPBlock)
    m.net.x["d"].fix(0)
    m.count = pyo.Constraint(expr=m.net.x["a"] + m.net.x["c"] <= 7)
    policy = greedy(m)
    taken = collections.Counter(name for name in "abcd" * 20 if policy.offer(name, 0))
    assert taken == {"a": 1, "c": 6} and not policy.offer(su.Task(0, 1, 1, bag="g"), 0)


def test_simulation_and_replay():
    m = hotel(rooms=1)
    seasons = [[(0, "one"), (1, "two")], [(1, "two"), (0, "one")], [(0, "one")]]
    policy = su.AdmissionPolicy(m.net, su.Forecast.from_history(seasons))
    found = policy.simulate(seasons)
    assert [estimate.mean for estimate in found] == pytest.approx([200, 50, 650 / 3])
    assert found.policy.error == pytest.approx(100)
    drawn = policy.simulate(300)
    assert drawn.policy.mean == pytest.approx(300 * (1 - math.exp(-2 / 3)), abs=3 * drawn.policy.error)
    assert policy.offer("two", 1)


def test_large_capacities_are_interpolated():
    m = model(su.Instance.from_intervals({"low": su.Task(0, 1, 101, 10), "high": su.Task(0, 1, 97, 30)}, 100_000))
    policy = su.AdmissionPolicy(m.net, su.Forecast({"low": [200] * 10 + [0] * 5, "high": [0] * 10 + [100] * 5}))
    found = policy.simulate(20)
    assert found.policy.mean > 0.97 * found.hindsight.mean > 1.5 * found.first_come.mean
    free, price = policy.prices((0, 1))
    assert plot.prices(policy, (1, 0)).collections[0].get_array().shape == price.T.shape == (len(free) - 1, 15)
    assert price[0, 0] == pytest.approx(30 / 97, rel=0.02)


def facility(m):
    m.f = su.SubmodularFunction(su.FacilityLocation(np.eye(3)))
    m.obj.expr = m.f(m.net.x)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda m: m.add_component("needs", pyo.Constraint(expr=m.net.x["one"] <= m.net.x["two"])),
            "needs.*no packing",
        ),
        (lambda m: m.add_component("least", pyo.Constraint(expr=m.net.total_profit >= 1)), "least.*no packing"),
        (lambda m: m.add_component("both", pyo.Constraint(expr=m.net.x["one"] * m.net.x["two"] <= 0)), "both.*linear"),
        (lambda m: m.add_component("soft", pyo.Constraint(expr=m.net.load[0, 1] <= m.extra)), "soft: extra"),
        (lambda m: m.net.x["one"].fix(1), r"net.x\[one\] is held at 1"),
        (lambda m: m.obj.deactivate(), "one active objective"),
        (facility, "FacilityLocation"),
    ],
)
def test_what_cannot_be_honoured(change, message):
    m = hotel()
    m.extra = pyo.Var()
    change(m)
    with pytest.raises(ValueError, match=message):
        greedy(m)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: greedy(model(hotel().net.instance, su.SAPTreeBlock)), "SAP"),
        (lambda: su.AdmissionPolicy(hotel().net, su.Forecast({"typo": [1]})), "'typo'"),
        (lambda: su.Forecast({"a": [1, -1]}), "'a' in period 1"),
        (lambda: su.Forecast({"a": [1, None]}), "'a' in period 1"),
        (lambda: su.Forecast({"a": [1], "b": [1, 1]}), "'b' has 2 periods"),
        (lambda: su.Forecast({"a": [0, 0.6], "b": [0, 0.6]}, one_per_period=True), "period 1"),
        (lambda: su.Forecast.from_history([[(-1, "a")]]), "season 0, task 'a': the period -1"),
        (lambda: su.Forecast.from_history([[(20300101, "a")]]), "period 20300101"),
        (lambda: greedy(hotel()).offer("one", 2), "period 2"),
        (lambda: greedy(hotel()).offer("typo", 0), "'typo'"),
        (lambda: greedy(hotel()).simulate([[(0, "typo")]]), "season 0 has task 'typo'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_tables_that_are_too_large():
    m = model(su.Instance.from_intervals({i: su.Task(i, i + 1, 1) for i in range(100)}, 1000))
    with pytest.raises(ValueError, match="past the limit of 4 GB"):
        su.AdmissionPolicy(m.net, su.Forecast({0: np.ones(100_000)}))
