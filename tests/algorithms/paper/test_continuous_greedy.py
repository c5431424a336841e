"""The multilinear extension, and continuous greedy."""

import networkx as nx
import numpy as np
import pytest

import pyomo_subufp as su
from pyomo_subufp.algorithms.paper.continuous_greedy import Extension, continuous_greedy, in_equal_steps
from pyomo_subufp.core.clock import Clock, OutOfTime
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ...support import model_of, one_edge
from .helpers import COVERAGE, extension_of


def test_the_multilinear_extension_counts_what_is_chosen_already():
    f = extension_of(COVERAGE, 2, (3, 0, 5))
    assert f.value(np.array([0.5, 0.25])) == pytest.approx(1 + 1.5 + 5 + 2 * (2 + 1 - 0.5 * 0.75))
    assert f.gradient(np.array([0.5, 0.25])).tolist() == f.last_gradient.tolist() == pytest.approx([4.5, 1])
    assert f.monotone and not f.linear
    assert not extension_of(COVERAGE, 2, (3, -0.5, 5)).monotone and not extension_of(COVERAGE, -0.5).monotone
    assert not extension_of(su.GraphCut(nx.path_graph(3))).monotone


def test_equal_steps_follow_the_gradient():
    """Either task covers the item. The second is better at first, and the first once the second is half chosen."""
    f = extension_of(COVERAGE, 1, (0, 0.1, 0))
    vertices = iter([np.array([0.0, 1, 7]), np.array([1.0, 0, 3])])
    weights = []
    point = in_equal_steps(f, 2, lambda own: weights.append(own) or next(vertices), 2)
    assert point.tolist() == [0.5, 0.5, 5] and np.array(weights) == pytest.approx(np.array([[1, 1.1], [0.5, 1.1]]))
    f.monotone, weights = False, []
    in_equal_steps(f, 2, lambda own: weights.append(own) or np.array([0.0, 1]), 2)
    assert weights[1] == pytest.approx([0.5, 0.55])


@pytest.mark.parametrize(("monotone", "reached"), [(True, 1), (False, 1 - 0.9**10)])
def test_continuous_greedy_takes_a_whole_unit_of_time(monotone, reached):
    """The slope is the same all along, so every step is a tenth. The measured variant slows down as x grows."""
    f, weights = extension_of(COVERAGE), []
    f.monotone = monotone
    point = continuous_greedy(f, 2, lambda own: weights.append(own) or np.array([1.0, 0, 4]), Clock())
    assert point == pytest.approx([reached, 0, 4]) and len(weights) == 10
    assert weights[1] == pytest.approx([0.9, 0.9])


def test_continuous_greedy_halves_a_step_that_gains_too_little():
    """With 30 tasks that cover one item, the slope falls to (1 - t)^29 of itself, so 0.9 allows only t = 0.1 / 32."""
    problem = ModelReader(model_of(one_edge(0, [0] * 30), function=su.Coverage({i: {0} for i in range(30)}))).problem
    f, vertices = Extension(problem, np.arange(30), np.random.default_rng(0)), iter([np.ones(30), np.zeros(30)])
    assert continuous_greedy(f, 30, lambda _: next(vertices), Clock()) == pytest.approx(np.full(30, 0.1 / 32))
    with pytest.raises(OutOfTime):
        continuous_greedy(f, 30, lambda _: np.ones(30), Clock(0))


def test_a_sampled_extension_is_near_the_true_one_on_its_own_columns(monkeypatch):
    """The function is the root of the number chosen among tasks 1 and 2. Task 0 is no argument of it."""
    monkeypatch.setattr("pyomo_subufp.algorithms.paper.continuous_greedy.BLACK_BOX_SAMPLES", 1500)
    m = model_of(one_edge(3, [1] * 3, [7, 0, 0]))
    m.f = su.SubmodularFunction(lambda chosen: len(chosen) ** 0.5)
    m.obj.expr += m.f({i: m.net.x[i] for i in (1, 2)})
    f = Extension(ModelReader(m).problem, np.arange(3), np.random.default_rng(0))
    x = np.array([1, 0.5, 0.2])
    assert f.value(x) == f.value(x) == pytest.approx(7 + 0.5 + 0.1 * 2**0.5, abs=0.04)
    assert f.gradient(x) == pytest.approx([7, 0.8 + 0.2 * (2**0.5 - 1), 0.5 + 0.5 * (2**0.5 - 1)], abs=0.04)


def test_steps_grow_again_after_a_short_one_and_end_at_time_one():
    """The first vertex takes 30 tasks that cover one item, and each later one a single task."""
    problem = ModelReader(model_of(one_edge(0, [0] * 30), function=su.Coverage({i: {0} for i in range(30)}))).problem
    f, calls = Extension(problem, np.arange(30), np.random.default_rng(0)), []
    point = continuous_greedy(
        f, 30, lambda _: calls.append(1) or (np.arange(30) < (30 if len(calls) < 2 else 1)), Clock()
    )
    assert point[:2] == pytest.approx([1, 0.1 / 32]) and len(calls) == 15
