"""Sampling, contention resolution, and the passes that are made of them."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.algorithms.paper import contention, level_passes
from pyomo_subufp.algorithms.paper.level_passes import APART, DOWNWARDS, IN_STAGES, UPWARDS
from pyomo_subufp.algorithms.paper.level_relaxations import rectangle_levels
from pyomo_subufp.algorithms.paper.level_rounding import Rounder
from pyomo_subufp.core.clock import Clock, OutOfTime

from ...support import model_of, one_edge
from .helpers import fractional_of, one_pass, problem_of, staircases, two_levels


def test_the_rate_and_the_sample():
    assert [contention.proved_rate(k) for k in (0, 1, 3)] == [1 / 4, 1 / 4, 1 / 12]
    x = np.repeat([0, 0.4, 1], 4000)
    shares = contention.sample(x, 0.5, np.random.default_rng(0)).reshape(3, -1).mean(axis=1)
    assert shares == pytest.approx([0, 0.2, 0.5], abs=0.02)


def test_survivors_are_those_that_no_larger_sampled_task_overlaps():
    rng = np.random.default_rng(0)
    for _ in range(60):
        demand, height, sampled = rng.integers(1, 4, 7), rng.integers(0, 9, 7), rng.random(7) < 0.8
        stair = rng.integers(0, 2, 7)
        stairs = staircases(list(range(7)), stair, demand, [12] * 7)
        meets = (height[:, None] < height + demand) & (height < (height + demand)[:, None]) & (stair[:, None] == stair)
        is_earlier = np.array([[(-demand[j], j) < (-demand[k], k) for j in range(7)] for k in range(7)])
        expected = sampled & ~(meets & is_earlier & sampled).any(axis=1)
        assert contention.survivors(stairs, sampled, height).tolist() == expected.tolist()


def test_the_proved_pass_is_not_trapped_by_groups_of_alike_tasks():
    """Six tasks fit. One step takes six of one group, worth 1; spread over the 12 groups, they are worth 4.8."""
    covers = su.Coverage({i: {i // 6} for i in range(72)}, [1 - g / 1000 for g in range(12)])
    m = model_of(su.Instance.from_intervals({i: su.Task(0, 1, 0, 0) for i in range(72)}, 1), function=covers)
    m.few = pyo.Constraint(expr=sum(m.net.x.values()) <= 100)
    problem = problem_of(m)
    (level,) = rectangle_levels(problem)
    one_row = replace(
        level.program.rows,
        n_rows=1,
        column=np.arange(72),
        start=np.zeros(72, int),
        stop=np.ones(72, int),
        coefficient=np.ones(72),
    )
    level = replace(level, program=replace(level.program, rows=one_row, rhs=np.array([6.0])))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(level_passes, "rectangle_levels", lambda *arguments: [level])
        assert one_pass(m, APART).levels[0].fractional.value >= 0.9 * 12 * (1 - (1 - 1 / 12) ** 6)


def test_a_draw_keeps_what_fits_in_the_given_order_and_a_fill_adds_more():
    space, fractional = fractional_of(model_of(one_edge(10, [1, 2, 6, 5, 4], [1, 2, 6, 5, 4])), [1, 0, 1, 1, 1])
    rounder, origin = Rounder(space, np.random.default_rng(0)), space.problem.origin
    draw = rounder.at_rate(fractional, origin, 1.0)
    assert (draw.sample.tolist(), draw.survivors.tolist(), draw.value, draw.rate) == ([0, 2, 3, 4], [0, 3, 4], 10, 1)
    assert (draw.tasks, draw.survivors_value, draw.fractional) == (5, 10, fractional)
    draw = rounder.at_rate(fractional, np.array([0.0, 1, 0, 0, 0]), 1.0, share=0.3)
    assert (draw.sample.tolist(), draw.x.tolist()) == ([3, 4], [0, 1, 0, 0, 1])
    filled = rounder.filled(draw, np.array([2, 0]))
    assert (filled.x.tolist(), filled.value, filled.survivors_value) == ([1, 1, 0, 0, 1], 7, 6)


def test_the_proved_draw_samples_at_a_quarter_and_keeps_the_heights_that_it_drew():
    """Both tasks hang from the ceiling of 10, so the smaller survives only alone, though both would fit."""
    space, fractional = fractional_of(model_of(one_edge(10, [4, 3]), "sap"), [1, 1])
    rounder = Rounder(space, np.random.default_rng(0))
    draws = [rounder.proved(fractional, space.problem.origin) for _ in range(150)]
    outcomes = {(*draw.sample.tolist(),): draw.x.tolist() for draw in draws}
    assert outcomes == {(): [0, 0, 0, 0], (0,): [1, 0, 6, 0], (1,): [0, 1, 0, 7], (0, 1): [1, 0, 6, 0]}
    assert {draw.rate for draw in draws} == {0.25} and 55 < sum(len(draw.sample) for draw in draws) < 95


def test_the_proved_draw_is_kept_where_it_is_the_best(monkeypatch):
    monkeypatch.setattr(level_passes, "LARGER_RATES", (0.0,))
    monkeypatch.setattr(Rounder, "filled", lambda self, rounded, columns: rounded)
    (level,) = one_pass(model_of(one_edge(10, [4, 3])), APART, draws=30).levels
    assert (level.rate, level.value) == (0.25, 4)


def test_a_larger_rate_and_a_fill_are_kept_where_they_are_the_best():
    offered = []
    own = one_pass(model_of(one_edge(10, [4, 3, 5], [9, 1, 2])), APART, offered)
    (level,) = own.levels
    assert (level.survivors_value, own.value, [x.tolist() for x in offered]) == (9, 11, [[1, 0, 1]])
    assert level.fractional.x.tolist() == [1, 0, 0] and level.fractional.value == 9


@pytest.mark.parametrize(("order", "chosen"), [(DOWNWARDS, [1, 0, 1]), (UPWARDS, [0, 1, 1]), (IN_STAGES, [0, 1, 1])])
def test_a_sequence_works_on_the_capacity_that_is_left(order, chosen):
    offered = []
    levels = one_pass(two_levels(), order, offered, draws=8).levels
    assert levels[-1].x.tolist() == offered[-1].tolist() == chosen and len(offered) == len(levels) + 1
    assert order == IN_STAGES or sum(level.tasks for level in levels) == 3
    for before, level in zip(levels, levels[1:]):
        assert (level.x >= before.x).all() and level.fractional.value >= before.value
        fractional = before.x + np.bincount(level.fractional.level.columns, level.fractional.x, 3)
        assert fractional[:2] @ [6, 5] <= 10 + 1e-9


def test_stages_decide_a_share_each_and_the_fill_goes_by_gain(monkeypatch):
    m = model_of(one_edge(10, [1] * 12, list(range(1, 13))))
    levels = one_pass(m, IN_STAGES).levels
    assert [len(level.sample) for level in levels] == [2, 2, 2, 2, 1, 1]
    assert [level.fractional.level.number for level in levels] == list(range(6))
    assert levels[0].sample.tolist() == [10, 11] and levels[-1].value == sum(range(3, 13))
    monkeypatch.setattr(level_passes, "STAGE_SHARES", (0.2,))
    assert one_pass(m, IN_STAGES).value == sum(range(3, 13))


def test_a_task_that_loses_is_in_no_vertex():
    (level,) = one_pass(model_of(one_edge(1000, [1, 1, 1], [3, -2, 0])), APART).levels
    assert level.fractional.x.tolist() == [1, 0, 0]


@pytest.mark.parametrize("settings", [{"allowance": 1}, {"clock": Clock(0)}])
def test_a_pass_ends_with_its_allowance_or_its_clock(settings):
    with pytest.raises(OutOfTime):
        one_pass(two_levels(), IN_STAGES, **settings)
    assert one_pass(two_levels(), IN_STAGES, allowance=100).levels


def test_a_task_that_a_stage_rejects_is_in_no_later_stage(monkeypatch):
    """The first stage samples all three and takes task 0. Task 1 then gains nothing, though it still fits."""
    covers = su.Coverage({0: {"a"}, 1: {"a"}, 2: {"b"}}, {"a": 9, "b": 1})
    monkeypatch.setattr(level_passes, "STAGE_SHARES", (0.6, 1.0))
    first, second = one_pass(model_of(one_edge(9, [1] * 3), function=covers), IN_STAGES).levels
    assert (first.sample.tolist(), len(first.survivors)) == ([0, 1], 1)
    assert second.fractional.level.columns.tolist() == [2]


@pytest.mark.parametrize(
    ("order", "lps"), [(APART, 10), (DOWNWARDS, level_passes.STEPS), (IN_STAGES, level_passes.STEPS)]
)
def test_only_the_proved_pass_checks_its_steps(order, lps, monkeypatch):
    solves, solve = [], level_passes.Solver.solve
    monkeypatch.setattr(level_passes.Solver, "solve", lambda *arguments: solves.append(1) or solve(*arguments))
    monkeypatch.setattr(level_passes, "STAGE_SHARES", (1.0,))
    one_pass(model_of(one_edge(10, [6, 7]), function=su.Coverage({0: {"a"}, 1: {"b"}})), order)
    assert len(solves) == lps


def test_each_rate_gets_the_number_of_draws_that_was_asked_for(monkeypatch):
    rates, sample = [], contention.sample
    monkeypatch.setattr(contention, "sample", lambda x, rate, rng: rates.append(rate) or sample(x, rate, rng))
    one_pass(model_of(one_edge(10, [4, 3])), APART, draws=3)
    assert rates == np.repeat([0.25, *level_passes.LARGER_RATES], 3).tolist()


def test_the_fill_goes_by_the_gain_over_what_is_chosen(monkeypatch):
    """The stage takes task 0. Alone, task 1 is worth more than task 2, but beside task 0 it is worth less."""
    covers = su.Coverage({0: {"a", "d"}, 1: {"a", "b"}, 2: {"c"}}, {"a": 9, "b": 1, "c": 2, "d": 50})
    monkeypatch.setattr(level_passes, "STAGE_SHARES", (0.1,))
    assert one_pass(model_of(one_edge(2, [1] * 3), function=covers), IN_STAGES).levels[-1].x.tolist() == [1, 0, 1]


def test_rectangles_are_placed_by_the_highest_that_they_may_lie():
    (level,) = one_pass(model_of(one_edge(20, [2, 9, 5], [9, 1, 3]), "sap"), APART).levels
    assert level.fractional.order.tolist() == [1, 2, 0]
