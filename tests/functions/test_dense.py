"""Dense data stays dense, and gives what the same data gives as a list."""

import tracemalloc

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su

from ..support import as_if_dense, by_outer_approximation, milp_value, model_of, one_edge, only, solve, transform

MAKE = {
    "facility": su.FacilityLocation,
    "feature": su.FeatureBased,
    "saturated": lambda s: su.SaturatedCoverage(s, 0.03 * s.sum(axis=0)),
    "cut": su.GraphCut,
    "logdet": su.LogDeterminant,
}


def similarities(points):
    rng = np.random.default_rng(0)
    at = rng.normal(size=(12, 6))[rng.integers(12, size=points)] + rng.normal(size=(points, 6))
    return np.exp(-((at[:, None] - at) ** 2).sum(axis=2) / 8)


def selection(family, k):
    return model_of(one_edge(k, [1] * family.size), function=family)


def plain_greedy(family, k):
    chosen = np.zeros(family.size, bool)
    for _ in range(k):
        chosen[np.argmax(np.where(chosen, -np.inf, family.marginals(chosen)))] = True
    return family.value(chosen)


@pytest.mark.parametrize("name", MAKE)
def test_lazy_greedy_comes_first_and_cuts_bound_it(name, monkeypatch):
    s = similarities(150)
    listed = MAKE[name](s)
    with as_if_dense():
        m = selection(MAKE[name](s), 8)
    only(monkeypatch, "relaxation")
    with by_outer_approximation():
        results = solve(m)
    assert results.problem.lower_bound == pytest.approx(plain_greedy(listed, 8))
    assert results.problem.lower_bound == pytest.approx(listed(m.net.selected()))
    assert results.problem.upper_bound <= 1.15 * results.problem.lower_bound


def test_exchanges_beat_greedy_and_the_exact_form_remains(monkeypatch):
    with as_if_dense():
        m = selection(family := su.FacilityLocation(similarities(60)), 6)
    only(monkeypatch, "relaxation", "annealing")
    with by_outer_approximation():
        results = solve(m)
    optimum = milp_value(transform("subufp.linearize", m))
    assert plain_greedy(family, 6) < results.problem.lower_bound == pytest.approx(optimum)
    assert results.problem.upper_bound >= optimum


def test_a_solve_builds_nothing_for_each_pair(monkeypatch):
    s = np.random.default_rng(0).random((1500, 1500))
    only(monkeypatch, "relaxation")
    solve(selection(su.FacilityLocation(s[:600]), 3), rel_gap=0.5)  # imports take memory too
    tracemalloc.start()
    try:
        m = selection(su.FacilityLocation(s), 10)
        assert pyo.check_optimal_termination(solve(m, rel_gap=0.09))
        assert tracemalloc.get_traced_memory()[1] < 1.6 * s.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", MAKE)
def test_the_users_matrix_is_neither_changed_nor_kept(name):
    s = similarities(20)
    s[0, 1] += 1e-13
    given = s.copy()
    with as_if_dense():
        family = MAKE[name](given)
    assert np.array_equal(given, s)
    given[:] = 0
    assert family({0, 1, 5}) == pytest.approx(MAKE[name](s)({0, 1, 5}))


def test_columns_are_matched_by_label():
    s = pd.DataFrame(similarities(4), index=list("abcd"), columns=list("abcd"))
    with as_if_dense():
        assert su.GraphCut(s[list("cadb")])({"a"}) == pytest.approx(s.loc["a"].sum() - 1)


@pytest.mark.parametrize(
    ("family", "entry", "message"),
    [
        (su.FacilityLocation, np.nan, "task 300 and item 7 is nan, but must be finite"),
        (su.FeatureBased, -1, "task 300 and item 7 is -1.0, but must be at least 0"),
        (su.GraphCut, 5, "task 7 and item 300 is .* its mirror image"),
    ],
)
def test_a_bad_entry_is_named(family, entry, message):
    s = np.ones((600, 600))
    s[300, 7] = entry
    with pytest.raises(ValueError, match=message):
        family(s)


def test_a_kernel_is_checked_across_panels():
    kernel = np.full((600, 600), 0.1) + 0.9 * np.eye(600)
    assert su.LogDeterminant(kernel)({3}) == pytest.approx(np.log(2))
    kernel[5, 590] = kernel[590, 5] = 1.1
    with pytest.raises(ValueError, match="not positive semidefinite"):
        su.LogDeterminant(kernel)
