"""Online admission beside first come, first served and LP prices: python benchmarks/online.py

In each period at most one request arrives. A policy here decides a period of all seasons at once, and the simulator
refuses any overload. Topaloglu's files are read from `nrm/` in the folder of `public.py`, where they are installed.
"""

from __future__ import annotations

import gzip
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import highspy
import networkx as nx
import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from public import FOLDER
from scipy import sparse

import pyomo_subufp as su

Ints, Floats, Bools = NDArray[np.int64], NDArray[np.float64], NDArray[np.bool_]
Policy = Callable[[int, Ints, Ints, Bools], Bools]
PUBLISHED = {  # the best revenue, and the best bound
    "rm_200_4_1.0_4.0": ("20,049 ± 31", "20,436"),
    "rm_200_4_1.6_8.0": ("28,978 ± 64", "29,247"),
    "rm_200_6_1.2_4.0": ("19,165 ± 31", "19,636"),
    "rm_200_8_1.6_8.0": ("25,988 ± 64", "26,555"),
    "rm_600_8_1.6_4.0": ("17,888 ± 36", "18,500"),
}


@dataclass
class Problem:
    """A season is worth the profits of its accepted requests, plus the weights of the elements they cover."""

    capacity: Ints  # edges
    use: Ints  # types x edges
    profit: Floats  # types
    chance: Floats  # periods x types; each row sums to at most 1
    links: list[tuple[int, int]]  # each edge's two nodes; a pair that comes both ways is a duplex link
    ends: list[tuple[int, int]]  # each type's source and sink
    cover: Bools = field(default_factory=lambda: np.zeros((0, 0), bool))  # types x elements
    weight: Floats = field(default_factory=lambda: np.zeros(0))  # elements

    def __post_init__(self) -> None:
        if not len(self.weight):
            self.cover = np.zeros((len(self.profit), 0), bool)
        if self.chance.min() < 0 or self.chance.sum(1).max() > 1 + 1e-6:
            raise ValueError("the chances of a period must be non-negative and sum to at most 1")

    def fits(self, kind: Ints, free: Ints) -> Bools:
        return (self.use[kind] <= free).all(1)

    def gain(self, kind: Ints, covered: Bools) -> Floats:
        return self.profit[kind] + (self.cover[kind] & ~covered) @ self.weight


def read_rm(text: str) -> Problem:
    """Read one of Topaloglu's hub-and-spoke files. Node 0 is the hub."""
    lines = (re.sub(r"[][]", " ", line).split() for line in text.splitlines())
    rows = (row for row in lines if row and not row[0].startswith("#"))
    periods = int(next(rows)[0])
    legs = [tuple(map(int, next(rows))) for _ in range(int(next(rows)[0]))]
    trips = [next(rows) for _ in range(int(next(rows)[0]))]
    edge = {leg[:2]: e for e, leg in enumerate(legs)}
    kind = {tuple(trip[:3]): j for j, trip in enumerate(trips)}
    use, chance = np.zeros((len(trips), len(legs)), np.int64), np.zeros((periods, len(trips)))
    for j, trip in enumerate(trips):
        for leg in {(int(trip[0]), 0), (0, int(trip[1]))} - {(0, 0)}:
            use[j, edge[leg]] = 1
    for _ in range(periods):
        row = next(rows)
        for k in range(1, len(row), 4):
            chance[int(row[0]), kind[tuple(row[k : k + 3])]] = float(row[k + 3])
    fares, ends = np.array([float(trip[3]) for trip in trips]), [(int(trip[0]), int(trip[1])) for trip in trips]
    return Problem(np.array([leg[2] for leg in legs]), use, fares, chance, list(edge), ends)


def _chances(count: Floats, peak: Floats, periods: int) -> Floats:
    """Spread each type's expected count around its peak, which is a fraction of the season."""
    shape = np.exp(-0.5 * ((np.linspace(0, 1, periods)[:, None] - peak) / 0.3) ** 2)
    return shape / shape.sum(0) * count


def hotel(seed: int = 0, nights: int = 14, rooms: int = 40, load: float = 1.5, periods: int = 400) -> Problem:
    """Stays of 1 to 5 nights for 1, 2 or 6 rooms, at three rates. The cheap rates book early."""
    rng = np.random.default_rng(seed)
    busy = rng.uniform(0.7, 1.3, nights) * np.where(np.arange(nights) % 7 >= 5, 1.4, 1)
    use, rows, ends = [], [], []
    for first in range(nights):
        for length in range(1, min(5, nights - first) + 1):
            stay = (np.arange(nights) >= first) & (np.arange(nights) < first + length)
            for rate, share, peak in ((70, 0.5, 0.2), (110, 0.3, 0.5), (190, 0.2, 0.9)):
                for size, often in ((1, 0.8), (2, 0.14), (6, 0.06)):
                    price = rate * size**0.95 * length**0.92 * rng.uniform(0.9, 1.1)
                    use.append(stay * size)
                    ends.append((first, first + length))
                    rows.append((round(price), busy[first] * share * often * 0.7**length, peak))
    profit, count, peaks = np.array(rows).T
    count *= load * rooms / (count @ np.array(use)).mean()
    links = [(night, night + 1) for night in range(nights)]
    return Problem(np.full(nights, rooms), np.array(use), profit, _chances(count, peaks, periods), links, ends)


def bandwidth(seed: int = 0, edges: int = 20, types: int = 300, unit: int = 1, periods: int = 200) -> Problem:
    """A random tree with capacities of 30 to 60 units, and log-uniform demands up to half the bottleneck."""
    rng = np.random.default_rng(seed)
    above = np.zeros((edges + 1, edges), bool)  # the edges between a node and the root
    links = [(int(rng.integers(node)), node) for node in range(1, edges + 1)]
    for parent, node in links:
        above[node] = above[parent]
        above[node, node - 1] = True
    capacity = rng.integers(30, 61, edges) * unit
    ends = np.array([rng.choice(edges + 1, 2, replace=False) for _ in range(types)])
    path = above[ends[:, 0]] ^ above[ends[:, 1]]
    half = np.where(path, capacity, capacity.max()).min(1) / 2
    demand = np.rint(unit * (half / unit) ** rng.random(types)).astype(np.int64).clip(1, half.astype(np.int64))
    quality = rng.normal(size=types)
    profit = np.rint(10 * demand / unit * np.sqrt(path.sum(1)) * np.exp(0.5 * quality))
    count = rng.uniform(0.5, 1.5, types)
    count *= 0.4 * periods / count.sum()
    peak = (0.5 + 0.2 * quality + rng.normal(0, 0.2, types)).clip(0, 1)
    return Problem(capacity, path * demand[:, None], profit, _chances(count, peak, periods), links, ends.tolist())


def coverage(seed: int = 0, elements: int = 120) -> Problem:
    """The bandwidth tree, where a request has no profit but covers a few elements: more, if it is large."""
    base, rng = bandwidth(seed), np.random.default_rng([seed, 1])
    popular = rng.lognormal(0, 0.8, elements)
    cover = np.zeros((len(base.profit), elements), bool)
    for row, demand in zip(cover, base.use.max(1)):
        row[rng.choice(elements, 1 + round(1.5 * demand**0.75), replace=False, p=popular / popular.sum())] = True
    return replace(base, profit=0 * base.profit, cover=cover, weight=np.rint(rng.lognormal(3, 0.7, elements)))


def draw(problem: Problem, seasons: int, seed: int = 0) -> Ints:
    """Seasons x periods of request types, with -1 for none. More seasons extend fewer."""
    uniform = np.random.default_rng(seed).random((seasons, len(problem.chance)))
    kinds = np.stack([np.searchsorted(row.cumsum(), u, "right") for row, u in zip(problem.chance, uniform.T)], 1)
    return np.where(kinds < len(problem.profit), kinds, -1)


def simulate(problem: Problem, policy: Policy, arrivals: Ints) -> Floats:
    """Each season's value. The policy sees copies, and no future; exceeding a capacity is an error."""
    free = np.tile(problem.capacity, (len(arrivals), 1))
    covered, value = np.zeros((len(arrivals), len(problem.weight)), bool), np.zeros(len(arrivals))
    for t, kind in enumerate(arrivals.T):
        accept = np.asarray(policy(t, kind.clip(0), free.copy(), covered.copy()), bool) & (kind >= 0)
        free[accept] -= problem.use[kind[accept]]
        if free.min() < 0:
            season, edge = np.argwhere(free < 0)[0]
            raise ValueError(f"the policy overloads edge {edge} in period {t} of season {season}")
        value[accept] += problem.profit[kind[accept]]
        covered[accept] |= problem.cover[kind[accept]]
    return value + covered @ problem.weight


class Program:
    """How many requests of each type to accept, if their numbers were known."""

    def __init__(self, problem: Problem) -> None:
        (types, edges), elements = problem.use.shape, len(problem.weight)
        rows = np.block([[problem.use.T, np.zeros((edges, elements))], [-1.0 * problem.cover.T, np.eye(elements)]])
        matrix, self.edges = sparse.csr_array(rows), edges
        self.columns = np.arange(types + elements, dtype=np.int32)
        self.highs = h = highspy.Highs()
        h.silent()
        h.setOptionValue("threads", 1)
        h.addVars(len(self.columns), np.zeros(len(self.columns)), np.ones(len(self.columns)))
        h.changeColsCost(len(self.columns), self.columns, -np.r_[problem.profit, problem.weight])
        low, high = np.full(len(rows), -np.inf), np.zeros(len(rows))
        h.addRows(len(rows), low, high, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def solve(self, count: Floats, free: Ints, covered: Bools) -> tuple[float, Floats]:
        """An upper bound on the value still to be had, and for an LP the edges' prices."""
        h = self.highs
        h.changeColsBounds(len(self.columns), self.columns, np.zeros(len(self.columns)), np.r_[count, 1.0 * ~covered])
        for e, room in enumerate(free):
            h.changeRowBounds(e, -np.inf, float(room))
        h.run()
        if h.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"the LP ended with {h.getModelStatus()}")
        return -h.getInfo().objective_function_value, -np.array(h.getSolution().row_dual[: self.edges])


def fluid(problem: Problem) -> tuple[float, Floats]:
    """The bound and the prices of the deterministic LP, in which each type comes its expected number of times."""
    return Program(problem).solve(problem.chance.sum(0), problem.capacity, np.zeros(len(problem.weight), bool))


def first_come(problem: Problem) -> Policy:
    """Accept whatever fits and adds value."""
    return lambda t, kind, free, covered: problem.fits(kind, free) & (problem.gain(kind, covered) > 0)


def bid_prices(problem: Problem, solves: int = 5) -> Policy:
    """Accept what pays the deterministic LP's prices, which are computed `solves` times in each season."""
    program, periods = Program(problem), len(problem.chance)
    times, prices = {periods * k // solves for k in range(solves)}, np.zeros(0)

    def policy(t: int, kind: Ints, free: Ints, covered: Bools) -> Bools:
        nonlocal prices
        if t in times:
            count = problem.chance[t:].sum(0)
            prices = np.array([program.solve(count, *state)[1] for state in zip(free, covered)])
        gain = problem.gain(kind, covered)
        return problem.fits(kind, free) & (gain > 0) & (gain >= (prices * problem.use[kind]).sum(1) - 1e-6)

    return policy


def subufp(problem: Problem, arrivals: Ints, seconds: float = 10) -> tuple[Floats, float]:
    """Each season's value under the product's policy, checked by `simulate`, and the product's bound."""
    is_duplex = problem.links[0][::-1] in problem.links
    arcs = [(u, v, {"capacity": room}) for (u, v), room in zip(problem.links, problem.capacity.tolist())]
    columns = zip(problem.ends, problem.use.max(1).tolist(), problem.profit.tolist())
    tasks = {j: su.Task(*ends, demand, profit) for j, (ends, demand, profit) in enumerate(columns)}
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(
        instance=su.Instance((nx.DiGraph if is_duplex else nx.Graph)(arcs), tasks, duplex=is_duplex)
    )
    if len(problem.weight):
        m.f = su.SubmodularFunction(su.Coverage(sparse.csr_array(1.0 * problem.cover), weights=problem.weight))
    m.obj = pyo.Objective(expr=m.f(m.net.x) if len(problem.weight) else m.net.total_profit, sense=pyo.maximize)
    forecast = su.Forecast({j: problem.chance[:, j].tolist() for j in tasks}, one_per_period=True)
    policy = su.AdmissionPolicy(m.net, forecast, time_limit=seconds)
    accepted = np.zeros(arrivals.shape, bool)
    for season, kinds in enumerate(arrivals.tolist()):
        policy.reset()
        accepted[season] = [kind >= 0 and policy.offer(kind, t).accepted for t, kind in enumerate(kinds)]
    return simulate(problem, lambda t, *_: accepted[:, t], arrivals), policy.bound


def estimate(problem: Problem, arrivals: Ints, values: Floats) -> tuple[float, float]:
    """The mean and its standard error, with the requests' surplus over the LP's prices as a control variate."""
    surplus = (problem.profit + problem.cover @ problem.weight - problem.use @ fluid(problem)[1]).clip(0)
    luck = np.append(surplus, 0)[arrivals].sum(1) - problem.chance.sum(0) @ surplus
    if luck.var() > 1e-9:
        values = values - np.cov(values, luck)[0, 1] / luck.var(ddof=1) * luck
    return float(values.mean()), float(values.std(ddof=2) / np.sqrt(len(values)))


def problems() -> Iterator[tuple[str, Problem]]:
    for name in PUBLISHED:
        with suppress(FileNotFoundError):
            yield name, read_rm(gzip.decompress((FOLDER / "nrm" / f"{name}.gz").read_bytes()).decode())
    yield from ((make.__name__, make()) for make in (hotel, bandwidth, coverage))


def rows(seconds: float) -> Iterator[list[str]]:
    yield ["Instance", "First come", "LP prices", "subufp", "Its bound", "Best published", "Published bound"]
    for name, problem in problems():
        arrivals = draw(problem, 5000)
        values, bound = subufp(problem, arrivals, seconds)
        peers = [simulate(problem, peer(problem), arrivals) for peer in (first_come, bid_prices)]
        cells = ["{:,.0f} ± {:.0f}".format(*estimate(problem, arrivals, found)) for found in (*peers, values)]
        yield [name, *cells, f"{bound:,.0f}", *PUBLISHED.get(name, ("", ""))]


if __name__ == "__main__":
    for cells in rows(10):
        print(*cells, sep=" | ", flush=True)
