import contextlib
import math
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

import pyomo_subufp as su
from pyomo_subufp.functions.outer_approximation import OuterApproximation
from pyomo_subufp.functions.service import DenseService

from ..support import FAMILIES, as_if_dense, families, subsets

IDS = list("abcdef")


@pytest.fixture(params=[(name, seed) for name in FAMILIES for seed in range(3)], ids=str)
def pair(request):
    name, seed = request.param
    with as_if_dense() if seed == 2 else contextlib.nullcontext():
        return families(random.Random(seed), IDS)[name]


def mask(family, chosen):
    return np.array([name in chosen for name in family.ids])


def test_values_and_marginals(pair):
    family, f = pair
    for s in subsets(IDS):
        assert family(s) == pytest.approx(f(s), abs=1e-9)
        assert family.marginals(mask(family, s)) == pytest.approx(
            [f(s | {i}) - f(s - {i}) for i in family.ids], abs=1e-6
        )


def test_incremental_evaluation_follows_the_value(pair):
    family, f = pair
    incremental, rng, chosen = family.incremental(), random.Random(1), frozenset()
    for _ in range(300):
        k, commit = rng.randrange(family.size), rng.random() < 0.6
        after = chosen ^ {family.ids[k]}
        assert incremental.step(k, len(after) - len(chosen), commit) == pytest.approx(f(after) - f(chosen), abs=1e-4)
        chosen = after if commit else chosen
    # A kernel shares its family's arrays, and so must not have written to them.
    fresh = family.incremental()
    for k, task in enumerate(family.ids):
        assert family({task}) == pytest.approx(f({task}), abs=1e-4)
        assert fresh.step(k, 1, False) == pytest.approx(f({task}) - f(frozenset()), abs=1e-4)


def test_gradient_against_enumeration(pair):
    family, f = pair
    rng = np.random.default_rng(0)
    x = rng.random(family.size)
    x[:2] = 0, 1

    def extension(x):
        return sum(f(s) * np.where(mask(family, s), x, 1 - x).prod() for s in subsets(family.ids))

    slopes = [
        extension(np.where(one, 1, x)) - extension(np.where(one, 0, x)) for one in np.eye(family.size, dtype=bool)
    ]
    exact = isinstance(family, (su.Coverage, su.ProbabilisticCoverage, su.FacilityLocation, su.GraphCut))
    exact &= not isinstance(getattr(family, "_service", None), DenseService)
    draws, tolerance = (
        (rng.random((0, family.size)), 1e-9)
        if exact
        else (rng.random((1500, family.size)), 0.06 * max(map(abs, slopes)))
    )
    assert family.extension(x, draws) == pytest.approx(extension(x), abs=tolerance)
    assert family.gradient(x, draws) == pytest.approx(slopes, abs=tolerance)


def test_forms_overestimate_and_are_exact_where_they_say(pair):
    family, f = pair
    tight = frozenset(family.ids[::2])
    form = family.linearization([mask(family, tight).astype(float), np.random.default_rng(0).random(family.size)])
    row, column, amount = form.rows.entries()
    a = sparse.coo_array((amount, (row, column)), shape=(form.rows.n_rows, form.rows.n_cols)).toarray()
    for s in subsets(family.ids):
        x = mask(family, s)
        best = optimize.linprog(
            -form.objective, a[:, len(x) :], form.rhs - a[:, : len(x)] @ x, bounds=list(zip(form.lower, form.upper))
        )
        value = form.constant + form.linear @ x - best.fun
        assert value >= f(s) - 1e-7
        if family.has_exact_linearization or s == tight:
            assert value == pytest.approx(f(s), abs=1e-5)


def test_cuts_overestimate_and_touch_at_whole_points(pair):
    family, f = pair
    rng, cuts = np.random.default_rng(0), OuterApproximation(family)
    values = {s: f(s) for s in subsets(family.ids)}
    for x in (*rng.random((8, family.size)), *rng.integers(2, size=(8, family.size)).astype(float)):
        ((constant, slope),) = cuts.majorants(x)
        for s, value in values.items():
            cut = constant + slope @ mask(family, s)
            assert cut >= value - 1e-7
            if (mask(family, s) == x).all():
                assert cut == pytest.approx(value, abs=1e-4)


def test_certain_detection_survives_many_changes():
    incremental = su.ProbabilisticCoverage(np.ones((60, 1))).incremental()
    changes = [incremental.step(i, sign, True) for sign in (1, -1) for i in range(60)]
    assert changes == pytest.approx([1, *[0] * 118, -1], abs=1e-9)


def test_every_shape_of_input_gives_one_function():
    dense = np.array([[1, 0, 0.5], [0, 2, 0.25]])
    by_id = {0: {0: 1, 2: 0.5}, 1: {1: 2, 2: 0.25}}
    for data in (
        dense,
        dense.tolist(),
        sparse.csr_array(dense),
        sparse.coo_matrix(dense),
        pd.DataFrame(dense),
        by_id,
        dict(enumerate(dense)),
    ):
        for weights in ([1, 10, 100], {2: 100, 1: 10, 0: 1}, pd.Series([100, 10, 1], [2, 1, 0])):
            assert su.FacilityLocation(data, weights)({0, 1}) == 71
    assert su.Coverage({"a": ["x", "y", "x"], "b": []})({"a", "b"}) == 2
    assert su.Coverage(np.array([[-3, 0], [0.1, 0]]))({0, 1}) == 1
    assert su.GraphCut(nx.MultiGraph([(0, 1), (0, 1), (0, 0)]))({0}) == su.GraphCut([[9, 2], [2, 0]])({0}) == 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: su.Coverage({"a": "gate"}), "task 'a' has 'gate', but needs a collection"),
        (lambda: su.Coverage({"a": {"x"}}, {"y": 1}), "none for item 'x'"),
        (lambda: su.Coverage({"a": {"x"}}, [1]), "give a mapping by item"),
        (lambda: su.Coverage({"a": {"x"}}, {"x": -1}), "item 'x' has -1"),
        (lambda: su.Coverage([[1, 0]], [1]), "expected 2 numbers"),
        (lambda: su.FacilityLocation({"a": {"x": -1}}), "task 'a' and item 'x' is -1.0, but must be at least 0"),
        (lambda: su.FacilityLocation([[math.nan]]), "must be finite"),
        (lambda: su.ProbabilisticCoverage([[1.5]]), "at most 1"),
        (lambda: su.FeatureBased([[1]], concave="cube"), "'cube'"),
        (lambda: su.FeatureBased([[1]], concave=lambda t: t * t), "not concave"),
        (lambda: su.GraphCut([[0, 1], [0, 0]]), "mirror image"),
        (lambda: su.GraphCut(nx.Graph([(0, 1, {"weight": -1})])), r"edge \(0, 1\) is negative"),
        (lambda: su.LogDeterminant(), "either kernel or features"),
        (lambda: su.LogDeterminant([[1, 2], [2, 1]]), "not positive semidefinite"),
        (lambda: su.Coverage([[1]])({3}), "3 is not a row"),
    ],
)
def test_bad_data_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
