"""Objectives that are plain Python functions: the value that subufp has after so many calls, beside lazy greedy."""

import heapq

import numpy as np
import pyomo.environ as pyo

import pyomo_subufp as su


def gaussian(points, width):
    return np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / (2 * width**2))


def log_det(matrix, chosen):
    return float(np.linalg.slogdet(matrix[np.ix_(sorted(chosen), sorted(chosen))])[1]) if chosen else 0.0


def callables(seed):
    """For each name: the function, the number of elements, how many to choose, and whether it is monotone."""
    rng = np.random.default_rng(seed)
    kernel = gaussian(rng.random((400, 2)), 0.15) + 0.01 * np.eye(400)
    precision, informative = np.linalg.inv(kernel), np.eye(400) + 100 * kernel
    cluster = rng.choice(12, 300, p=np.arange(1, 13) ** 2 / 650)
    similarity = gaussian(rng.random((12, 2))[cluster] + 0.03 * rng.normal(size=(300, 2)), 0.1)
    covers = [set(np.flatnonzero(row > 0.8).tolist()) for row in similarity]
    return {
        "mutual information": (lambda s: (log_det(kernel, s) + log_det(precision, s)) / 2, 400, 30, False),
        "information gain": (lambda s: log_det(informative, s), 400, 25, True),
        "facility location": (lambda s: float(similarity[sorted(s)].max(axis=0).sum()) if s else 0.0, 300, 12, True),
        "coverage": (lambda s: len(set().union(*(covers[i] for i in s))), 300, 12, True),
    }


def lazy_greedy(f, size, count):
    chosen, total, heap = frozenset(), 0.0, [(-np.inf, i) for i in range(size)]
    while len(chosen) < count:
        _, i = heapq.heappop(heap)
        gain = f(chosen | {i}) - total
        if gain >= -heap[0][0]:
            chosen, total = chosen | {i}, total + gain
        else:
            heapq.heappush(heap, (-gain, i))
    return total


class Counted:
    """A function that notes, call by call, the best value that it has returned for a set that fits."""

    def __init__(self, function, count):
        self.function, self.count, self.best = function, count, [0.0]

    def __call__(self, chosen):
        value = self.function(chosen)
        self.best.append(max(self.best[-1], value if len(chosen) <= self.count else 0.0))
        return value


def solve(f, size, count, monotone, seconds):
    """The results of choosing `count` elements, as tasks on one edge."""
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instance=su.Instance.from_intervals({i: su.Task(0, 1, 1) for i in range(size)}, count))
    m.f = su.SubmodularFunction(f, monotone=monotone)
    m.obj = pyo.Objective(expr=m.f(m.net.x), sense=pyo.maximize)
    return pyo.SolverFactory("subufp").solve(m, time_limit=seconds)
