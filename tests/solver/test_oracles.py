"""Objectives that are the user's own function: lazy greedy, `gains`, and `check=False`."""

import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su

from ..support import model_of, one_edge, only, snapshot, solve


def kernel(sites=60):
    points = np.random.default_rng(0).random((sites, 2))
    return np.exp(-((points[:, None] - points) ** 2).sum(2) / 0.1) + 0.01 * np.eye(sites)


def information(chosen):
    part = np.ix_(sorted(chosen), sorted(chosen))
    return sum(np.linalg.slogdet(matrix[part])[1] for matrix in (KERNEL, PRECISION)) / 2


KERNEL = kernel()
PRECISION = np.linalg.inv(KERNEL)


def plain_greedy(f, size, count):
    chosen = frozenset()
    for _ in range(count):
        chosen |= {max(set(range(size)) - chosen, key=lambda i: f(chosen | {i}))}
    return f(chosen)


def choose(function, count=8, demands=(1,) * 60, **options):
    m = pyo.ConcreteModel()
    m.net = su.UFPTreeBlock(instance=one_edge(count, demands))
    m.f = su.SubmodularFunction(function, **options)
    m.obj = pyo.Objective(expr=m.f(m.net.x), sense=pyo.maximize)
    return m


@pytest.mark.parametrize("function", [information, su.MutualInformation(KERNEL)], ids=["callable", "family"])
def test_greedy_is_the_textbook_method(function):
    results = solve(choose(function), method="greedy")
    assert results.problem.lower_bound == pytest.approx(plain_greedy(information, 60, 8))
    assert results.solver.function_calls < 60 * 8 * 0.8


def test_the_default_method_passes_greedy():
    assert solve(choose(information)).problem.lower_bound > 1.002 * plain_greedy(information, 60, 8)


def test_replacements_alone_pass_greedy(monkeypatch):
    only(monkeypatch, "exchange")
    assert solve(choose(information)).problem.lower_bound > 1.002 * plain_greedy(information, 60, 8)


def test_a_good_solution_comes_before_lazy_greedy_has_finished():
    """The profits add up, so one call for each booking tells all that there is to know."""
    rng = random.Random(0)
    bookings = {}
    for i in range(150):
        start, days, rooms = rng.randrange(40), rng.randint(1, 10), rng.randint(1, 20)
        bookings[i] = su.Task(start, start + days, rooms, round(days * rooms * rng.uniform(8, 12)))
    values = []

    def total(chosen):
        values.append(sum(bookings[i].profit for i in chosen))
        return values[-1]

    m = model_of(su.Instance.from_intervals(bookings, capacity=50), function=total)
    greedy = solve(m, method="greedy").problem.lower_bound
    values.clear()
    results = solve(m, target=greedy + 1)
    assert results.problem.lower_bound > greedy
    assert results.problem.lower_bound in values[: len(bookings) + 5]


def test_greedy_keeps_to_an_equality(monkeypatch):
    """Past about 30 sites the information falls, but exactly 40 are required."""
    only(monkeypatch)
    m = choose(information, 60)
    m.exactly = pyo.Constraint(expr=sum(m.net.x.values()) == 40)
    assert solve(m).problem.lower_bound == pytest.approx(plain_greedy(information, 60, 40))


@pytest.mark.parametrize("as_callable", [False, True])
@pytest.mark.parametrize(("large", "best"), [(12, 12), (5, 10)])
def test_greedy_goes_by_gain_and_by_gain_for_size(as_callable, large, best):
    """One task fills the edge. Either it is best, or the ten small ones are."""
    weights = [large, *[1] * 10] if large < 10 else [large, 3, *[0] * 9]
    f = su.Coverage({i: {i} for i in range(11)}, weights)
    m = choose((lambda chosen: f(chosen)) if as_callable else f, 10, [10, *[1] * 10])
    assert solve(m, method="greedy").problem.lower_bound == best


def test_greedy_refuses_a_covering_row():
    m = choose(information)
    m.some = pyo.Constraint(expr=m.net.x[0] + m.net.x[1] >= 1)
    with pytest.raises(ValueError, match=r"method='greedy' takes only packing .* some"):
        solve(m, method="greedy")


class WithGains:
    def __init__(self, change=lambda gains, candidates: gains):
        self.calls, self.batches, self.change = 0, [], change

    def __call__(self, chosen):
        self.calls += 1
        return information(chosen)

    def gains(self, chosen, candidates):
        assert not chosen.intersection(candidates)
        self.batches.append(len(candidates))
        return self.change([information(chosen | {i}) - information(chosen) for i in candidates], candidates)


@pytest.mark.parametrize("form", [lambda gains, _: np.array(gains), lambda gains, ids: dict(zip(ids, gains))])
def test_gains_replace_the_single_calls(form):
    f = WithGains(form)
    results = solve(choose(f), method="greedy")
    assert results.solver.function_calls == f.calls + len(f.batches)
    assert f.calls < 60 and f.batches[0] == 60
    assert results.problem.lower_bound == pytest.approx(plain_greedy(information, 60, 8))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda gains, _: gains[1:], r"f.gains returned 59 value\(s\) for 60 candidates"),
        (lambda gains, _: [math.nan, *gains[1:]], "f.gains returned NaN for adding 0"),
        (lambda gains, _: [gain / 2 for gain in gains], "f.gains says that adding"),
    ],
)
def test_wrong_gains_are_refused(change, message):
    before = snapshot(m := choose(WithGains(change)))
    with pytest.raises(ValueError, match=message):
        solve(m)
    assert snapshot(m) == before


def test_a_noisy_function_needs_check_false():
    rng = random.Random(0)

    def noisy(chosen):
        return information(chosen) + rng.gauss(0, 0.02)

    with pytest.raises(ValueError, match=r"not submodular.*check=False"):
        solve(choose(noisy))
    results = solve(m := choose(noisy, check=False, monotone=True))
    assert results.problem.upper_bound == math.inf and results.solver.termination_condition == "feasible"
    assert information(m.net.selected()) > 0.97 * plain_greedy(information, 60, 8)


def test_an_unchecked_function_in_a_row_proves_nothing():
    """Only both tasks together are worth anything, so bounds from their single gains would call this infeasible."""
    m = choose(lambda chosen: 5 * (chosen >= {0, 1}), 2, [1] * 4, check=False)
    m.obj.expr = m.net.x[2] - m.net.x[0]
    m.enough = pyo.Constraint(expr=m.f(m.net.x) >= 4)
    results = solve(m)
    assert results.solver.termination_condition != "infeasible" and results.problem.upper_bound == math.inf
    assert results.problem.lower_bound in (-1, -math.inf)


def test_mutual_information_refuses_a_singular_kernel():
    with pytest.raises(ValueError, match=r"nearly singular.*noise"):
        su.MutualInformation(np.ones((3, 3)))
