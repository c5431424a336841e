"""Substituting the variables that equalities define."""

import math
import random
from fractions import Fraction as F

import numpy as np
import pytest

from pyomo_subufp.core.clock import Clock
from pyomo_subufp.problem.presolve import substitution
from pyomo_subufp.problem.presolve.substitution import CONSTANT, Definitions
from pyomo_subufp.solver.reading.row_reader import RowList

from .helpers import defined


def test_a_definition_leaves_its_bounds_and_is_filled_in():
    """3 y = x0 + 6 x1 + 2."""
    found, rows, gains, row_list = defined([({2: 3, 0: -1, 1: -6}, 2)], [({2: 3, 0: -1}, 7)], {2: 6, 1: 1})
    assert rows == [({0: F(1, 3), 1: 2}, F(148, 3)), ({0: F(-1, 3), 1: -2}, F(17, 3)), ({1: 6}, 5)]
    assert (gains, row_list.equalities) == ({0: 2, 1: 13, CONSTANT: 4}, [])
    for x, expected in (([1, 1, 0], 3), ([0, 99, 0], 50), ([0, -99, 0], -5), ([0.7, 0, 0], 0.9)):
        x = found.postsolve(np.array(x, float))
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
    x = found.postsolve(np.array([0.25, 0.5, 0, 0, 0, 0]))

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
    x = found.postsolve(np.array([value, 0, 0]))
    assert x[2] == expected
