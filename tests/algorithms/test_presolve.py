"""Each reduction: what it makes of a small model, and that it keeps every solution and its value."""

import itertools
import math
import random
from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.core.clock import Clock
from pyomo_subufp.presolve import aggregation, bounds, heights, parts, presolve, restricted, substitution, sums
from pyomo_subufp.presolve.substitution import CONSTANT, Definitions
from pyomo_subufp.problem.problem import Infeasible
from pyomo_subufp.reader.model import Reading
from pyomo_subufp.reader.rows import RowList

from ..support import model_of, one_edge


def read(rows, gains=(1, 2, 4, 8, 16), others=(), term=None):
    """The problem of `rows(x, y)`, whose columns are the binaries x and then the `others`, as (domain, bounds)."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(gains)), domain=pyo.Binary)
    m.y = pyo.Var(range(len(others)), domain=lambda _, k: others[k][0], bounds=lambda _, k: others[k][1])
    m.numbering = pyo.Constraint(expr=sum(0 * var for var in (*m.x.values(), *m.y.values())) <= 0)
    m.f = su.SubmodularFunction(su.Coverage({0: {1}, 1: {1, 2}}))
    m.rows = pyo.ConstraintList(rule=rows(m.x, m.y) + ([m.f(term(m.x)[1]) >= 1] if term else []))
    m.obj = pyo.Objective(expr=pyo.sum_product(gains, m.x, index=m.x) + (m.f(term(m.x)[0]) if term else 0), sense=-1)
    return Reading(m).problem


def solutions(problem, postsolve=lambda x: x):
    """Every feasible point of a problem of integers, postsolved, with its value."""
    ranges = [[0] if free else range(int(a), int(b) + 1) for a, b, free in zip(*ends(problem), problem.is_measure)]
    points = (problem.measured(np.array(x, float)) for x in itertools.product(*ranges))
    return {tuple(postsolve(x)): problem.value(x) for x in points if problem.feasible(x)}


def ends(problem):
    return problem.lower.tolist(), problem.upper.tolist()


def equivalent(problem, *reductions):
    """The reduced problem, after checking that it has the same solutions with the same values."""
    reduced = presolve(problem, *[reductions] * bool(reductions))
    assert solutions(reduced.problem, reduced.postsolve) == solutions(problem) != {}
    return reduced.problem


INTEGER, REAL = (pyo.Integers, (-3, 9)), (pyo.Reals, (-3, 9))


@pytest.mark.parametrize(
    ("rows", "kind", "expected"),
    [
        (lambda y: [2 * y[0] <= 7 + y[1], -3 * y[0] <= 4], REAL, (-4 / 3, 4.5)),
        (lambda y: [2 * y[0] <= 7 + y[1], -3 * y[0] <= 4], INTEGER, (-1, 4)),
        (lambda y: [y[0] <= 20, y[0] >= -20], REAL, (-3, 9)),
        (lambda y: [math.pi * y[0] <= math.pi * 3.5 * y[1], math.e / 7 * y[0] >= math.e / 7 * 3], INTEGER, (3, 7)),
        (lambda y: [49 * y[0] >= 49 * 0.1, 3 * y[0] <= 0.3], REAL, (0.1, 0.1)),
    ],
)
def test_a_row_with_one_free_column_becomes_a_bound(rows, kind, expected):
    problem = read(lambda x, y: rows(y), (), [kind, (kind[0], (2, 2))])
    reduced, _ = bounds.singleton_rows_to_bounds(problem)
    assert (reduced.lower[0], reduced.upper[0]) == pytest.approx(expected, rel=1e-15)
    assert reduced.mixed.n_rows == len(reduced.mixed_limit) == 0 and reduced.lower[0] <= reduced.upper[0]
    assert ends(problem) == ([-3, 2], [9, 2])


@pytest.mark.parametrize("origin", [0, 1_700_000_000])
@pytest.mark.parametrize(("domain", "gap"), [(pyo.Reals, 1e-3), (pyo.Integers, 1)])
def test_bounds_that_cross_prove_infeasibility_at_any_magnitude(origin, domain, gap):
    with pytest.raises(Infeasible):
        presolve(read(lambda x, y: [y[0] >= origin + gap], (), [(domain, (None, origin))]))


def test_rows_fix_binaries_one_after_another():
    problem = read(lambda x, y: [x[0] >= 1, 3 * x[0] + 2 * x[1] + x[2] <= 4, x[1] + x[3] >= 1, x[3] + x[4] <= 2])
    assert ends(equivalent(problem, bounds.fix_forced_binaries)) == ([1, 0, 0, 1, 0], [1, 0, 1, 1, 1])
    assert len(equivalent(problem).rows.limit) == 0


def test_a_row_that_cannot_hold_is_named():
    with pytest.raises(Infeasible) as proof:
        bounds.fix_forced_binaries(read(lambda x, y: [x[0] <= 1, x[0] + x[1] >= 3]))
    assert proof.value.args == (1,)


@pytest.mark.parametrize(("limit", "slack", "upper"), [(4, 0, 0), (4, 1, 1), (3, 1, 0), (-1, 1, 0)])
def test_a_binary_stays_free_if_only_rounded_data_exclude_it(limit, slack, upper):
    """Where data were rounded inwards, the true row may have `slack` more room, and a proof must allow for that."""
    problem = read(lambda x, y: [5 * x[0] + x[1] <= 4])
    rows = replace(problem.rows, limit=np.array([limit]), slack=np.array([slack]))
    assert bounds.fix_forced_binaries(replace(problem, rows=rows))[0].upper[0] == upper


def test_narrower_bounds_leave_only_the_rows_that_can_still_bind():
    problem = read(lambda x, y: [x[0] + x[1] + x[2] <= 2, x[3] + x[4] <= 1])
    part = restricted(problem, np.array([1.0, 0, 0, 0, 0]), np.array([1.0, 1, 1, 0, 1]))
    assert (part.rows.limit.tolist(), sorted(part.rows.matrix.column), part.rows.origin.tolist()) == ([1], [1, 2], [0])


@pytest.mark.parametrize(
    ("rows", "upper"),
    [
        (lambda x, y: [x[1] == x[3], 2 * x[1] + 3 * x[3] + x[0] <= 5], [1, 1, 1, 0, 1]),
        (lambda x, y: [x[0] <= x[2], 2 * x[2] <= 3 * x[4] + 1, x[4] <= x[0]], [1, 1, 0, 1, 0]),
        (lambda x, y: [x[0] <= x[2], 2 * x[2] <= 3 * x[0] + 2], [1] * 5),
        (lambda x, y: [x[0] <= x[2], x[0] + x[2] <= 1], [1] * 5),
        (lambda x, y: [x[0] == x[2], x[1] == x[3], x[0] + x[2] + x[3] <= y[0]], [1, 1, 1, 0, 1]),
    ],
)
def test_binaries_on_a_cycle_of_implications_merge(rows, upper):
    assert ends(equivalent(read(rows, others=[(pyo.Integers, (0, 2))]), aggregation.merge_tied_columns))[1][:5] == upper


def test_merged_binaries_carry_their_terms_unless_they_share_one():
    problem = read(lambda x, y: [x[0] == x[2], x[3] == x[4]], term=lambda x: ({0: x[1], 1: x[2]}, {0: x[3], 1: x[4]}))
    assert ends(equivalent(problem, aggregation.merge_tied_columns))[1][:5] == [1, 1, 0, 1, 1]
    problem = read(lambda x, y: [x[0] == x[4]], term=lambda x: ({0: x[1], 1: x[2]}, {0: x[3], 1: x[4]}))
    assert ends(equivalent(problem, aggregation.merge_tied_columns))[1][:5] == [1, 1, 1, 1, 0]


@pytest.mark.parametrize("tie", [lambda x: x[0] == x[1], lambda x: x[1] == x[0] + x[2]])
def test_merging_gains_loses_no_digit(tie):
    reduced = presolve(read(lambda x, y: [tie(x)], (1e12 + 0.125, 0.1, 0))).problem
    assert F(reduced.linear[0]) + F(reduced.digits.error[0]) == pytest.approx(F(10**12) + F(9, 40), abs=1e-15, rel=0)
    assert reduced.linear[1] == reduced.digits.error[1] == 0


def test_a_sum_of_binaries_leaves_at_most_one_of_its_parts():
    problem = read(
        lambda x, y: [x[0] == x[1] + x[2], 3 * x[0] + x[1] + 5 * x[3] <= 8, x[0] + x[4] <= y[0]], others=[INTEGER]
    )
    reduced = equivalent(problem, sums.substitute_sums)
    assert (ends(reduced)[1][:5], reduced.linear[:5].tolist()) == ([0, 1, 1, 1, 1], [0, 3, 5, 8, 16])
    assert (reduced.rows.origin[-1], reduced.rows.limit[-1]) == (-1, 1)


@pytest.mark.parametrize(
    ("row", "is_implied"),
    [
        (lambda x: x[1] + x[2] + x[3] <= 1, True),
        (lambda x: x[1] + x[3] + x[4] <= 1, False),
        (lambda x: x[1] + x[2] + x[3] <= 2, False),
        (lambda x: x[1] + x[2] - x[3] <= 1, False),
    ],
)
def test_at_most_one_is_added_unless_a_row_says_so(row, is_implied):
    reduced = equivalent(read(lambda x, y: [x[0] == x[1] + x[2], row(x), x[1] + x[4] <= 1]), sums.substitute_sums)
    assert (-1 not in reduced.rows.origin) == is_implied


@pytest.mark.parametrize(
    ("rows", "gone"),
    [
        (lambda x, y: [x[0] == x[1] + x[2], x[3] == x[0] + x[4]], [3]),
        (lambda x, y: [x[4] == x[1] + x[2], x[0] == x[2] + x[3]], [0, 4]),
        (lambda x, y: [x[0] == x[1] + x[2], x[0] == x[3] + x[4]], [0]),
        (lambda x, y: [x[0] >= x[1] + x[2]], []),
        (lambda x, y: [x[0] + 1 == x[1] + x[2]], []),
        (lambda x, y: [x[0] == x[1] + 2 * x[2]], []),
        (lambda x, y: [x[0] + x[3] == x[1] + x[2]], []),
        (lambda x, y: [x[0] == x[1]], []),
        (lambda x, y: [x[0] == x[1] + x[2], x[0] + x[1] <= y[0]], [0]),
        (lambda x, y: [x[0] == x[1] + x[2], math.pi * x[0] + x[3] <= y[0]], [0]),
        (lambda x, y: [x[0] == x[1] + x[2], math.pi * x[0] + x[1] <= y[0]], []),
    ],
)
def test_which_sums_are_substituted(rows, gone):
    reduced = equivalent(read(rows, others=[(pyo.Integers, (3, 4))]), sums.substitute_sums)
    assert np.flatnonzero(reduced.upper == 0).tolist() == gone


@pytest.mark.parametrize("parts_of_sum", [2, 12, 60])
def test_a_sum_stays_if_substituting_it_would_fill_the_rows(parts_of_sum):
    def rows(x, y):
        return [x[0] == sum(x[k] for k in range(2, 2 + parts_of_sum))] + [x[0] + k * x[1] <= k for k in range(1, 200)]

    assert sums.substitute_sums(read(rows, (1,) * 62))[0].upper[0] == (parts_of_sum > 2)


def storage_problem(rows, slot_bounds=(0, 3), gain=0):
    """Tasks of size 2 and 3 under a capacity of 8. The columns are x, x, the first height, a slot, the other height."""
    m = model_of(one_edge(8, [2, 3]), "sap")
    m.k = pyo.Var(domain=pyo.Integers, bounds=slot_bounds)
    h = m.net.height
    m.numbering = pyo.Constraint(expr=0 * h[0] + 0 * m.k + 0 * h[1] <= 0)
    m.rows = pyo.ConstraintList(rule=rows(m.net.x, h, m.k))
    m.obj.expr += gain and gain(h, m.k)
    return Reading(m).problem


@pytest.mark.parametrize(
    ("rows", "slot_bounds", "expected"),
    [
        (lambda x, h, k: [h[0] == 2 * k], (1, 5), (2, 0, 2, 6)),
        (lambda x, h, k: [2 * h[0] == 8 + 6 * k], (-2, 0), (3, 1, 1, 4)),
        (lambda x, h, k: [h[0] + 2 * k == 5], (1, 9), (2, 1, 1, 3)),
        (lambda x, h, k: [2 * h[0] == 3 * k], (0, 4), (1, 0, 0, 6)),
        (lambda x, h, k: [2 * h[0] == 2 * k + 4 * x[0]], (0, 4), (1, 0, 0, 6)),
        (lambda x, h, k: [h[0] <= 2 * k + 1, h[0] >= 2 * k], (0, 3), (1, 0, 0, 6)),
        (lambda x, h, k: [h[0] <= 3 * k, h[0] >= 2 * k], (0, 3), (1, 0, 0, 6)),
        (lambda x, h, k: [h[0] <= 2 * k, 2 * h[0] <= 4 * k], (0, 3), (1, 0, 0, 6)),
        (lambda x, h, k: [h[0] <= 2 * k, h[1] >= 2 * k], (0, 3), (1, 0, 0, 6)),
        (lambda x, h, k: [h[0] == 2 * k, k + x[1] <= 2], (0, 3), (1, 0, 0, 6)),
        (lambda x, h, k: [h[0] == 2 * k, k + x[1] <= 1], (0, 1), (1, 0, 0, 6)),
    ],
)
def test_an_alignment_becomes_a_step_and_a_phase(rows, slot_bounds, expected):
    reduced = equivalent(storage_problem(rows, slot_bounds), heights.align_heights)
    assert (reduced.storage.step[0], reduced.storage.phase[0], reduced.lower[2], reduced.upper[2]) == expected
    assert (reduced.mixed.n_rows == 0) == (reduced.lower[3] == reduced.upper[3]) == (expected[0] > 1)


def test_an_alignment_stays_if_its_slot_has_a_price_and_may_leave_no_height():
    problem = storage_problem(lambda x, h, k: [h[0] == 2 * k], gain=lambda h, k: -k)
    assert equivalent(problem, heights.align_heights).mixed.n_rows == 2
    with pytest.raises(Infeasible):
        heights.align_heights(storage_problem(lambda x, h, k: [h[0] == 4 * k], (2, 3)))


@pytest.mark.parametrize(
    ("rows", "gain", "expected"),
    [
        (lambda x, h, k: [h[0] >= 3 * x[0], 2 * h[0] + 3 * x[0] <= 12], 0, (0, 1, 3, 4, 0)),
        (lambda x, h, k: [h[0] + 2 * x[0] >= 3], 0, (0, 1, 1, 6, 0)),
        (lambda x, h, k: [h[0] >= 7 * x[0]], 0, (0, 0, 0, 0, 0)),
        (lambda x, h, k: [h[0] + 7 * x[0] >= 9], 0, (1, 1, 2, 6, 0)),
        (lambda x, h, k: [h[0] + 3 * x[0] <= 5, h[0] <= k], 0, (0, 1, 0, 2, 1)),
        (lambda x, h, k: [h[0] >= 3 * x[0], h[0] <= k], 0, (0, 1, 0, 6, 2)),
        (lambda x, h, k: [h[0] + 3 * x[0] <= 5, h[0] >= k], 0, (0, 1, 0, 6, 2)),
        (lambda x, h, k: [h[0] + 3 * x[0] <= 5], lambda h, k: h[0], (0, 1, 0, 6, 1)),
        (lambda x, h, k: [h[0] >= 3 * x[1]], 0, (0, 1, 0, 6, 1)),
        (lambda x, h, k: [h[0] >= math.pi * x[0]], 0, (0, 1, 0, 6, 1)),
    ],
)
def test_a_window_becomes_the_bounds_of_a_chosen_task(rows, gain, expected):
    problem = storage_problem(rows, gain=gain)
    reduced = presolve(problem, [heights.read_windows])
    own = reduced.problem
    assert (own.lower[0], own.upper[0], own.lower[2], own.upper[2], own.mixed.n_rows) == expected
    before, after = solutions(problem), solutions(own, reduced.postsolve)
    assert after.items() <= before.items() and {x[:2] for x in after} == {x[:2] for x in before}
    assert {x for x in after if x[0]} == {x for x in before if x[0]}


def test_windows_that_leave_a_task_no_state():
    with pytest.raises(Infeasible):
        heights.read_windows(storage_problem(lambda x, h, k: [h[0] >= 7 * x[0], h[0] + 7 * x[0] >= 9]))


@pytest.mark.parametrize(
    ("domain", "most", "least"), [(pyo.Reals, None, 7.5), (pyo.Integers, None, 8), (pyo.Reals, 6, 6)]
)
def test_a_peak_is_at_least_the_load_of_the_required_tasks(domain, most, least):
    m = model_of(one_edge(20, [2, 3, 4]), "sap")
    m.net.x[0].fix(1), m.net.x[1].fix(1)
    m.peak = pyo.Var(domain=domain, bounds=(0, most))
    m.under = pyo.Constraint(
        range(3), rule=lambda m, i: 1.5 * (m.net.height[i] + m.net.demand[i] * m.net.x[i]) <= m.peak
    )
    m.obj.expr = -m.peak
    assert presolve(Reading(m).problem).problem.plain_bound() == pytest.approx(-least, rel=1e-12)


def test_postsolve_sets_a_slack_to_what_its_row_needs():
    problem = read(lambda x, y: [3 * x[0] + 4 * x[1] <= 2 + y[0]], (1, 1), [(pyo.Reals, (0, None))])
    assert presolve(problem).postsolve(np.array([1.0, 1, 9])).tolist() == [1, 1, 5]


def test_once_the_time_is_up_only_the_quick_reductions_run():
    problem = read(lambda x, y: [x[0] == x[1], x[2] <= 0])
    assert [ends(presolve(problem, clock=Clock(seconds)).problem)[1][1:3] for seconds in (0, 99)] == [[1, 0], [0, 0]]


def test_independent_parts_and_their_values(monkeypatch):
    """Two SAP tasks; two binaries under a term; two in a row with a slack; two under a row's function; a fixed one."""
    monkeypatch.setattr(parts, "LEAST_PART", 2)
    m = model_of(su.Instance.from_intervals({0: su.Task(0, 2, 2, 3), 1: su.Task(1, 3, 2, 4)}, 3), "sap")
    m.z = pyo.Var(range(7), domain=pyo.Binary)
    m.over = pyo.Var(domain=pyo.Integers, bounds=(0, 2))
    m.f = su.SubmodularFunction(su.Coverage({0: {1}, 1: {1, 2}}))
    z = m.z
    z[6].setlb(1)
    m.rows = pyo.ConstraintList(rule=[z[2] + 2 * z[3] <= 1 + m.over, m.f({0: z[4], 1: z[5]}) <= 1])
    m.obj.expr += m.f({0: z[0], 1: z[1]}) + sum((k + 0.1) * z[k] for k in range(2, 7)) - m.over + 10
    reading = Reading(m)
    problem = presolve(reading.problem).problem
    found = parts.independent_parts(problem)
    names = sorted(sorted(getattr(reading.variable(j), "name", "f") for j in part) for part in found)
    assert names == [
        ["f", "z[4]", "z[5]"],
        ["net.height[0]", "net.height[1]", "net.x[0]", "net.x[1]"],
        ["over", "z[2]", "z[3]"],
        ["z[0]", "z[1]"],
    ]
    best = sorted(max(solutions(parts.part_of(problem, part)).values()) for part in found)
    assert (best, parts.outside_parts(problem, found)) == (pytest.approx([2, 3.2, 4, 4.1]), pytest.approx(16.1))


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [([12, 12], [12, 12]), ([12, 11], []), ([6, 13, 7, 3], [13, 16]), ([200, 12], []), ([100, 12], [100, 12])],
)
def test_small_parts_are_gathered_and_one_large_part_is_not_split_off(sizes, expected):
    def rows(x, y):
        return [sum(x[k] for k in range(end - size, end)) <= 1 for size, end in zip(sizes, itertools.accumulate(sizes))]

    assert [len(part) for part in parts.independent_parts(read(rows, (1,) * sum(sizes)))] == expected


def test_a_long_run_joins_its_rows_into_one_part(monkeypatch):
    monkeypatch.setattr(parts, "LEAST_PART", 1)
    spans = [(0, 3), (0, 1), (2, 3), (3, 4), (3, 4)]
    problem = Reading(model_of(su.Instance.from_intervals({i: su.Task(*s, 1) for i, s in enumerate(spans)}, 1))).problem
    assert [part.tolist() for part in parts.independent_parts(problem)] == [[0, 1, 2], [3, 4]]


def defined(equalities, others=(), gains=(), integral=(), kept=(0, 1), clock=None, **options):
    """Substitute in rows given as (coefficients by column, limit), over columns between -5 and 50."""
    rows = RowList()
    for total, limit in equalities:
        rows.equalities.append(len(rows.limits))
        for sign in (1, -1):
            rows.add(None, list(total), [sign * a for a in total.values()], sign * limit)
    for total, limit in others:
        rows.add(None, list(total), list(total.values()), limit)
    columns, gains = np.arange(1 + max(max(row) for row in rows.columns)), dict(gains)
    lower, upper = np.full(len(columns), -5.0), np.full(len(columns), 50.0)
    loose = ~np.isin(columns, kept)
    found = Definitions(rows, gains, lower, upper, np.isin(columns, integral), loose, clock or Clock(), **options)
    assert np.flatnonzero((lower == 0) & (upper == 0)).tolist() == sorted(found.columns)
    return found, [(dict(zip(*row[:2])), row[2]) for row in zip(rows.columns, rows.amounts, rows.limits)], gains, rows


def test_a_definition_leaves_its_bounds_and_is_filled_in():
    """3 y = x0 + 6 x1 + 2."""
    found, rows, gains, row_list = defined([({2: 3, 0: -1, 1: -6}, 2)], [({2: 3, 0: -1}, 7)], {2: 6, 1: 1})
    assert rows == [({0: F(1, 3), 1: 2}, F(148, 3)), ({0: F(-1, 3), 1: -2}, F(17, 3)), ({1: 6}, 5)]
    assert (gains, row_list.equalities) == ({0: 2, 1: 13, CONSTANT: 4}, [])
    for x, expected in (([1, 1, 0], 3), ([0, 99, 0], 50), ([0, -99, 0], -5), ([0.7, 0, 0], 0.9)):
        found.fill_in(x := np.array(x, float))
        assert x[2] == expected


@pytest.mark.parametrize(
    ("equalities", "options", "gone"),
    [
        ([({2: 1, 0: 2, 1: 3}, 4)], {"integral": (0, 1, 2)}, [2]),
        ([({2: 2, 0: 2, 1: 3}, 4)], {"integral": (0, 1, 2)}, []),
        ([({2: 1, 0: F(1, 2), 1: 3}, 4)], {"integral": (0, 1, 2)}, []),
        ([({2: 1, 0: 1, 1: 3}, F(1, 2))], {"integral": (0, 1, 2)}, []),
        ([({2: 1, 0: 2, 1: 3}, 4)], {"integral": (0, 2)}, []),
        ([({2: 1, 3: 100, 0: 1}, 0)], {"others": [({3: 1, 1: 1}, 5)]}, [3]),  # a small pivot would magnify rounding
        ([({2: 10, 3: 100, 0: 1}, 0)], {"others": [({3: 1, 1: 1}, 5)]}, [2]),
        ([({2: 1, 0: 1}, 0), ({3: 1, 2: 1, 1: 1}, 0)], {}, [2, 3]),
        ([({2: 1, 3: 1, 0: 1}, 0), ({2: 1, 3: -1, 1: 1}, 0)], {}, []),  # balances that share continuous columns
        ([({2: 1, 3: 1, 4: 1}, 0), ({2: 1, 3: -1, 1: 1}, 0)], {"gains": {4: 1}}, [4, 2]),
        ([({2: 1, 0: 1}, 0), ({3: 1, 2: 1, 1: 1}, 0)], {"explicit": True}, [2]),
        ([({2: 1, 0: 1}, 0)], {"clock": Clock(0)}, []),
        ([({0: 1, 1: 1}, 1)], {}, []),
    ],
)
def test_which_columns_an_equality_defines(equalities, options, gone):
    assert defined(equalities, **options)[0].columns == gone


@pytest.mark.parametrize("seed", range(5))
def test_nested_definitions_keep_rows_and_objective_exact(seed):
    rng = random.Random(seed)
    equalities = [({j: rng.choice([1, -2]), j - 1: 1, rng.randrange(j - 1): 1}, rng.randint(0, 2)) for j in range(2, 6)]
    row, gain = ({j: rng.randint(1, 5) for j in range(6)} for _ in range(2))
    found, rows, gains, _ = defined(rng.sample(equalities, 4), [(row, 9)], gain)
    found.fill_in(x := np.array([0.25, 0.5, 0, 0, 0, 0]))

    def total(coefficients):
        return sum(a * (1 if j == CONSTANT else F(x[j])) for j, a in coefficients.items())

    assert [total(own) for own, _ in equalities] == [limit for _, limit in equalities]
    assert (total(gains), total(rows[-1][0]) - rows[-1][1]) == (total(gain), total(row) - 9)
    assert {j for own, _ in rows for j in own} == {0, 1}


def test_substitution_writes_a_linear_number_of_entries(monkeypatch):
    """A stock that decays. Substituting all of it would write n^2 entries."""
    monkeypatch.setattr(substitution, "FILL_ANYWAY", 0)
    n = 300
    steps = [({n + t: 2, t: -1} | ({n + t - 1: -1} if t else {}), 0) for t in range(n)]
    found, rows, _, _ = defined(steps, kept=range(n))
    assert 10 < len(found.columns) < n and sum(len(row) for row, _ in rows) < 40 * n


def test_a_definition_without_bounds_leaves_no_row():
    rows = RowList()
    rows.equalities.append(0)
    for sign in (1, -1):
        rows.add(None, [0, 1], [sign, -3 * sign], 0)
    Definitions(rows, {}, np.full(2, -np.inf), np.full(2, np.inf), np.zeros(2, bool), np.array([True, False]), Clock())
    assert not any(rows.columns) and min(rows.limits) >= 0


@pytest.mark.parametrize(("value", "expected"), [(0.1, 0.3), (2e6 + 0.1, 3 * (2e6 + 0.1))])
def test_only_a_small_defined_value_is_made_a_short_decimal(value, expected):
    found, *_ = defined([({2: 1, 0: -3}, 0)])
    found._defined[0] = found._defined[0]._replace(high=math.inf)
    found.fill_in(x := np.array([value, 0, 0]))
    assert x[2] == expected


def test_a_term_is_valued_once_whether_it_is_in_a_part_or_outside(monkeypatch):
    """The first term is over two free binaries. The second is over fixed ones, and is worth 5 * 3."""
    monkeypatch.setattr(parts, "LEAST_PART", 2)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(8), domain=pyo.Binary)
    m.f = su.SubmodularFunction(su.Coverage({0: {1}, 1: {1, 2}, 2: {3}}))
    m.row = pyo.Constraint(expr=m.x[3] + m.x[4] <= 1)
    inside = m.f({0: m.x[0], 1: m.x[1], 2: m.x[2]})
    m.obj = pyo.Objective(
        expr=inside + 5 * m.f({0: m.x[5], 1: m.x[6], 2: m.x[7]}) + 20 * m.x[3] + m.x[4], sense=pyo.maximize
    )
    for k in (2, 5, 6, 7):
        m.x[k].setlb(1)
    problem = presolve(Reading(m).problem).problem
    found = parts.independent_parts(problem)
    best = sorted(max(solutions(parts.part_of(problem, part)).values()) for part in found)
    assert (best, parts.outside_parts(problem, found)) == ([3, 20], 15)


def test_a_part_keeps_only_its_own_rectangles_and_rows(monkeypatch):
    monkeypatch.setattr(parts, "LEAST_PART", 2)
    tasks = {i: su.Task(5 * (i // 2), 5 * (i // 2) + 1, 2, 1 + i) for i in range(4)}
    problem = presolve(Reading(model_of(su.Instance.from_intervals(tasks, 3), "sap")).problem).problem
    own = [parts.part_of(problem, part) for part in parts.independent_parts(problem)]
    assert [(part.storage.owner.tolist(), part.storage.height.tolist()) for part in own] == [([0, 1], [2, 3])] * 2
    assert [(part.rows.matrix.n_rows, part.rows.matrix.n_cols) for part in own] == [(1, 4)] * 2
    assert [max(solutions(part).values()) for part in own] == [2, 4]


def test_no_part_is_split_off_unless_two_are_large_enough():
    assert parts.independent_parts(read(lambda x, y: [sum(x[k] for k in range(13)) <= 1], (1,) * 24)) == []


def test_a_merged_task_s_path_and_rectangle_go_to_the_column_that_stands_for_it():
    m = model_of(one_edge(4, [2, 3]))
    m.store = su.SAPTreeBlock(instance=one_edge(3, [2, 2]))
    m.together = pyo.Constraint(expr=m.net.x[1] == m.store.x[0])
    reduced = equivalent(Reading(m).problem, aggregation.merge_tied_columns)
    assert reduced.flows[1].columns.tolist() == reduced.storage.owner.tolist() == [1, 3]


@pytest.mark.parametrize(("slack", "upper"), [(0, 0), (1, 1)])
def test_rows_tie_no_binaries_if_only_their_rounding_does(slack, upper):
    problem = read(lambda x, y: [x[0] == x[1]])
    problem = replace(problem, rows=replace(problem.rows, slack=np.full(2, slack)))
    assert aggregation.merge_tied_columns(problem)[0].upper[1] == upper


def test_postsolve_sets_the_value_of_a_row_s_function():
    problem = read(lambda x, y: [], term=lambda x: ({0: x[0], 1: x[1]}, {0: x[3], 1: x[4]}))
    assert presolve(problem).postsolve(np.array([0.0, 0, 0, 0, 1, 0]))[-1] == 2


def test_a_peak_keeps_its_own_lower_bound_if_that_is_above_the_load():
    m = model_of(one_edge(20, [2, 3]), "sap")
    m.net.x.fix(1)
    m.peak = pyo.Var(bounds=(9, None))
    m.under = pyo.Constraint(range(2), rule=lambda m, i: m.net.height[i] + m.net.demand[i] <= m.peak)
    m.obj.expr = -m.peak
    assert presolve(Reading(m).problem).problem.plain_bound() == pytest.approx(-9, rel=1e-12)


def test_a_sum_stays_if_substituting_it_could_overflow_a_row(monkeypatch):
    """The row's entries cancel, but a search may meet any part of their sum."""
    problem = read(lambda x, y: [x[0] == x[1] + x[2], 7 * x[0] - 9 * x[3] + 5 * x[4] <= 3])
    assert sums.substitute_sums(problem)[0].upper[0] == 0
    monkeypatch.setattr(sums, "MOST_LOAD", 20)
    assert sums.substitute_sums(problem)[0] is problem


def test_a_sum_stays_if_one_of_its_columns_has_a_long_run_in_the_mixed_rows():
    problem = read(lambda x, y: [x[0] == x[1] + x[2], x[0] + y[0] <= 3, x[0] - y[0] <= 3], others=[REAL])
    assert sums.substitute_sums(problem)[0].upper[0] == 0
    mixed = problem.mixed.take((problem.mixed.column != 0) | (problem.mixed.start == 0))
    problem = replace(problem, mixed=replace(mixed, stop=mixed.stop + (mixed.column == 0)))
    assert sums.substitute_sums(problem)[0] is problem


def test_a_bound_on_an_aligned_height_moves_inwards_to_the_alignment():
    problem = heights.align_heights(storage_problem(lambda x, h, k: [h[0] == 2 * k, h[0] >= 1, h[0] <= 5]))[0]
    reduced = equivalent(problem, bounds.singleton_rows_to_bounds)
    assert (reduced.lower[2], reduced.upper[2]) == (2, 4)


def test_a_window_of_an_aligned_height_moves_inwards_to_the_alignment():
    problem = storage_problem(lambda x, h, k: [h[0] == 2 * k, h[0] >= 3 * x[0], h[0] + 3 * x[0] <= 8])
    reduced = presolve(problem, [heights.align_heights, heights.read_windows]).problem
    assert (reduced.lower[2], reduced.upper[2], reduced.mixed.n_rows) == (4, 4, 0)
    assert (reduced.lower[0], reduced.upper[0]) == (0, 1), "one height is enough to be chosen"


def test_a_window_counts_the_fixed_columns_of_its_row():
    problem = storage_problem(lambda x, h, k: [h[0] >= 3 * x[0] + k, h[0] <= 5 * x[0] + k], (1, 1))
    reduced = heights.read_windows(problem)[0]
    assert (reduced.lower[0], reduced.lower[2], reduced.upper[2]) == (0, 4, 6)


def test_a_row_of_a_height_its_task_and_another_task_is_no_window():
    problem = storage_problem(lambda x, h, k: [h[0] >= 3 * x[0] + x[1]])
    assert heights.read_windows(problem)[0] is problem


def test_bounds_on_a_continuous_height_are_rounded_outwards_to_its_grid():
    """The grid has steps of 1e-6 or less, so the bounds move by no more than a row's tolerance."""
    m = model_of(one_edge(8, [2, 3]), "sap")
    m.net.height.domain = pyo.NonNegativeReals
    m.rows = pyo.ConstraintList(rule=[3 * m.net.height[0] >= 1, 3 * m.net.height[0] <= 14])
    problem = Reading(m).problem
    column = problem.storage.height[0]
    steps = problem.storage.size[0] / 2
    reduced = bounds.singleton_rows_to_bounds(problem)[0]
    assert (reduced.lower[column], reduced.upper[column]) == (math.floor(steps / 3), math.ceil(14 * steps / 3))


def test_a_resource_goes_if_its_neighbour_holds_every_task_that_can_be_chosen():
    tasks = {0: su.Task(0, 2, 2), 1: su.Task(0, 2, 2), 2: su.Task(0, 1, 2), 3: su.Task(1, 2, 2)}
    problem = Reading(model_of(su.Instance.from_intervals(tasks, 5), "sap")).problem
    upper = np.where(np.arange(problem.n_cols) == 3, 0, problem.upper)
    assert [restricted(problem, problem.lower, own).storage.resources.n_rows for own in (problem.upper, upper)] == [
        2,
        1,
    ]


def test_a_fixed_column_in_an_alignment_shifts_its_phase():
    problem = storage_problem(lambda x, h, k: [h[0] == 2 * k + x[1]])
    problem = replace(problem, lower=np.array([0.0, 1, 0, 0, 0]))
    assert equivalent(problem, heights.align_heights).storage.phase[0] == 1


def test_each_alignment_is_judged_on_its_own():
    """The first two heights have different steps and ranges, and the third has a step that is not whole."""
    m = model_of(one_edge(12, [1, 1, 1]), "sap")
    m.k = pyo.Var(range(3), domain=pyo.Integers, bounds=lambda _, i: [(1, 2), (2, 3), (0, 4)][i])
    h = m.net.height
    m.rows = pyo.ConstraintList(rule=[h[0] == 2 * m.k[0], h[1] == 3 * m.k[1] + 1, 2 * h[2] == 3 * m.k[2]])
    reduced = heights.align_heights(Reading(m).problem)[0]
    own = reduced.storage.height
    assert (reduced.storage.step.tolist(), reduced.storage.phase.tolist()) == ([2, 3, 1], [0, 1, 0])
    assert (reduced.lower[own].tolist(), reduced.upper[own].tolist()) == ([2, 7, 0], [4, 10, 11])


def test_slacks_still_follow_once_the_time_is_up():
    problem = read(lambda x, y: [3 * x[0] + 4 * x[1] <= 2 + y[0]], (1, 1), [(pyo.Reals, (0, None))])
    assert presolve(problem, clock=Clock(0)).postsolve(np.array([1.0, 1, 9])).tolist() == [1, 1, 5]


def test_what_a_merge_decides_is_fixed_at_once():
    problem = read(lambda x, y: [x[0] == x[1], x[0] + x[1] + x[2] <= 1])
    assert equivalent(problem, aggregation.merge_tied_columns).upper.tolist() == [0, 0, 1, 1, 1]


def test_a_run_joins_no_row_beyond_its_own(monkeypatch):
    monkeypatch.setattr(parts, "LEAST_PART", 1)
    spans = [(0, 2), (0, 1), (1, 2), (2, 3), (2, 3)]
    problem = Reading(model_of(su.Instance.from_intervals({i: su.Task(*s, 1) for i, s in enumerate(spans)}, 1))).problem
    assert [part.tolist() for part in parts.independent_parts(problem)] == [[0, 1, 2], [3, 4]]


def test_a_term_of_one_column_belongs_to_that_column_s_part_alone():
    """The function is 4 on the empty set, which the part counts, and the rest must not count again."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), domain=pyo.Binary)
    m.f = su.SubmodularFunction(lambda chosen: 4 + len(chosen))
    m.obj = pyo.Objective(expr=m.f({0: m.x[0]}) + 2 * m.x[1], sense=pyo.maximize)
    problem = Reading(m).problem
    found = [np.array([0]), np.array([1])]
    best = [max(solutions(parts.part_of(problem, part)).values()) for part in found]
    assert sum(best) + parts.outside_parts(problem, found) == 7


def test_a_problem_with_a_callable_is_not_split():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(40), domain=pyo.Binary)
    m.f = su.SubmodularFunction(len)
    m.obj = pyo.Objective(expr=m.f({0: m.x[0]}) + sum(m.x.values()), sense=pyo.maximize)
    assert parts.independent_parts(Reading(m).problem) == []


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_the_scale_of_a_row_does_not_move_the_bound_that_it_gives(scale):
    problem = read(lambda x, y: [y[0] + y[1] <= 9], others=[INTEGER, (pyo.Reals, (math.pi, math.pi))])
    mixed = replace(problem.mixed, amount=problem.mixed.amount * scale)
    problem = replace(problem, mixed=mixed, mixed_limit=problem.mixed_limit * scale)
    assert bounds.singleton_rows_to_bounds(problem)[0].upper[5] == 5


def test_sums_stay_if_their_equalities_are_too_long_to_write_out(monkeypatch):
    problem = read(lambda x, y: [x[0] == x[1] + x[2]])
    assert sums._sums(problem)[0].tolist() == [0]
    monkeypatch.setattr(sums, "MOST_FILL", 0.5)
    assert sums._sums(problem)[0].tolist() == []
