"""Merging binaries that must be equal."""

from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_subufp as su
from pyomo_subufp.problem.presolve import aggregation, presolve
from pyomo_subufp.solver.reading.model_reader import ModelReader

from ...support import model_of, one_edge
from .helpers import ends, equivalent, read


@pytest.mark.parametrize(
    ("rows", "upper"),
    [
        (lambda x, y: [x[1] == x[3], 2 * x[1] + 3 * x[3] + x[0] <= 5], [1, 1, 1, 0, 1]),
        (lambda x, y: [x[0] <= x[2], 2 * x[2] <= 3 * x[4] + 1, x[4] <= x[0]], [1, 1, 0, 1, 0]),
        (lambda x, y: [x[0] <= x[2], 2 * x[2] <= 3 * x[0] + 2], [1] * 5),
        (lambda x, y: [x[1] + x[4] == 2 * x[2]], [1, 1, 0, 1, 0]),
        (lambda x, y: [x[1] + x[3] + x[4] == 2 * x[2]], [1] * 5),
        (lambda x, y: [x[0] <= x[2], x[0] + x[2] <= 1], [1] * 5),
        (lambda x, y: [x[0] == x[2], x[1] == x[3], x[0] + x[2] + x[3] <= y[0]], [1, 1, 1, 0, 1]),
    ],
)
def test_binaries_on_a_cycle_of_implications_merge(rows, upper):
    assert (
        ends(equivalent(read(rows, others=[(pyo.Integers, (0, 2))]), aggregation.aggregate_equal_binaries))[1][:5]
        == upper
    )


def test_merged_binaries_carry_their_terms_unless_they_share_one():
    problem = read(lambda x, y: [x[0] == x[2], x[3] == x[4]], term=lambda x: ({0: x[1], 1: x[2]}, {0: x[3], 1: x[4]}))
    assert ends(equivalent(problem, aggregation.aggregate_equal_binaries))[1][:5] == [1, 1, 0, 1, 1]
    problem = read(lambda x, y: [x[0] == x[4]], term=lambda x: ({0: x[1], 1: x[2]}, {0: x[3], 1: x[4]}))
    assert ends(equivalent(problem, aggregation.aggregate_equal_binaries))[1][:5] == [1, 1, 1, 1, 0]


@pytest.mark.parametrize("tie", [lambda x: x[0] == x[1], lambda x: x[1] == x[0] + x[2]])
def test_merging_gains_loses_no_digit(tie):
    reduced = presolve(read(lambda x, y: [tie(x)], (1e12 + 0.125, 0.1, 0))).problem
    assert F(reduced.linear[0]) + F(reduced.precision.error[0]) == pytest.approx(F(10**12) + F(9, 40), abs=1e-15, rel=0)
    assert reduced.linear[1] == reduced.precision.error[1] == 0


def test_a_merged_task_s_path_and_rectangle_go_to_the_column_that_stands_for_it():
    m = model_of(one_edge(4, [2, 3]))
    m.store = su.SAPTreeBlock(instance=one_edge(3, [2, 2]))
    m.together = pyo.Constraint(expr=m.net.x[1] == m.store.x[0])
    reduced = equivalent(ModelReader(m).problem, aggregation.aggregate_equal_binaries)
    assert reduced.blocks[1].columns.tolist() == reduced.storage.owner.tolist() == [1, 3]


@pytest.mark.parametrize(("slack", "upper"), [(0, 0), (1, 1)])
def test_rows_tie_no_binaries_if_only_their_rounding_does(slack, upper):
    problem = read(lambda x, y: [x[0] == x[1]])
    problem = replace(problem, rows=replace(problem.rows, slack=np.full(2, slack)))
    assert aggregation.aggregate_equal_binaries(problem)[0].upper[1] == upper


def test_what_a_merge_decides_is_fixed_at_once():
    problem = read(lambda x, y: [x[0] == x[1], x[0] + x[1] + x[2] <= 1])
    assert equivalent(problem, aggregation.aggregate_equal_binaries).upper.tolist() == [0, 0, 1, 1, 1]
