"""Substituting sums of binaries."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_subufp.problem.presolve import binary_sums

from .helpers import INTEGER, REAL, ends, equivalent, read


def test_a_sum_of_binaries_leaves_at_most_one_of_its_parts():
    problem = read(
        lambda x, y: [x[0] == x[1] + x[2], 3 * x[0] + x[1] + 5 * x[3] <= 8, x[0] + x[4] <= y[0]], others=[INTEGER]
    )
    reduced = equivalent(problem, binary_sums.substitute_sums)
    assert (ends(reduced)[1][:5], reduced.linear[:5].tolist()) == ([0, 1, 1, 1, 1], [0, 3, 5, 8, 16])
    assert (reduced.rows.origin[-1], reduced.rows.rhs[-1]) == (-1, 1)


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
    reduced = equivalent(
        read(lambda x, y: [x[0] == x[1] + x[2], row(x), x[1] + x[4] <= 1]), binary_sums.substitute_sums
    )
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
    reduced = equivalent(read(rows, others=[(pyo.Integers, (3, 4))]), binary_sums.substitute_sums)
    assert np.flatnonzero(reduced.upper == 0).tolist() == gone


@pytest.mark.parametrize("parts_of_sum", [2, 12, 60])
def test_a_sum_stays_if_substituting_it_would_fill_the_rows(parts_of_sum):
    def rows(x, y):
        return [x[0] == sum(x[k] for k in range(2, 2 + parts_of_sum))] + [x[0] + k * x[1] <= k for k in range(1, 200)]

    assert binary_sums.substitute_sums(read(rows, (1,) * 62))[0].upper[0] == (parts_of_sum > 2)


def test_a_sum_stays_if_substituting_it_could_overflow_a_row(monkeypatch):
    """The row's entries cancel, but a search may meet any part of their sum."""
    problem = read(lambda x, y: [x[0] == x[1] + x[2], 7 * x[0] - 9 * x[3] + 5 * x[4] <= 3])
    assert binary_sums.substitute_sums(problem)[0].upper[0] == 0
    monkeypatch.setattr(binary_sums, "MOST_LOAD", 20)
    assert binary_sums.substitute_sums(problem)[0] is problem


def test_a_sum_stays_if_one_of_its_columns_has_a_long_run_in_the_mixed_rows():
    problem = read(lambda x, y: [x[0] == x[1] + x[2], x[0] + y[0] <= 3, x[0] - y[0] <= 3], others=[REAL])
    assert binary_sums.substitute_sums(problem)[0].upper[0] == 0
    mixed = problem.mixed.take((problem.mixed.column != 0) | (problem.mixed.start == 0))
    problem = replace(problem, mixed=replace(mixed, stop=mixed.stop + (mixed.column == 0)))
    assert binary_sums.substitute_sums(problem)[0] is problem


def test_sums_stay_if_their_equalities_are_too_long_to_write_out(monkeypatch):
    problem = read(lambda x, y: [x[0] == x[1] + x[2]])
    assert binary_sums._sums(problem)[0].tolist() == [0]
    monkeypatch.setattr(binary_sums, "MOST_FILL", 0.5)
    assert binary_sums._sums(problem)[0].tolist() == []
