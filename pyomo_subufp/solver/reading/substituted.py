"""Taking out of a model the variables that equalities define, and the last check on the rows as they were written."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.clock import Clock
from ...core.numbers import Exact
from ...mip.backend import Backend
from ...mip.refinement import repaired
from ...problem.float_rows import ROUNDING, ROW_TOLERANCE, SET_FUNCTION_ROUNDING, FloatRows
from ...problem.presolve.postsolve import PostsolveStack
from ...problem.presolve.substitution import CONSTANT, Definitions
from .chains import find_chains
from .row_reader import RowList
from .running_sums import RunningSums

REPAIR_SECONDS = 0.25  # that a repair may take, even after the time limit
VALUE_ROUNDING = 1e-15  # of the terms of a value


def written_rows(rows: RowList, lower: Array, upper: Array, integer: Array, is_decided: Array) -> FloatRows:
    """The rows with a continuous variable, in the user's own terms. Substitution keeps all other rows exact.

    No repair may move the columns in the mask `is_decided`, which are heights and loads.
    """
    is_integer = integer.tolist()
    numbers = [k for k, columns in enumerate(rows.columns) if not all(is_integer[j] for j in columns)]
    matrix, rhs = rows.in_floats(len(lower), numbers)
    is_function = np.isin(np.arange(len(lower)), [auxiliary.column for auxiliary in rows.auxiliaries])
    return FloatRows(
        matrix=matrix,
        rhs=rhs,
        lower=lower.copy(),
        upper=upper.copy(),
        continuous=~integer & ~is_decided & ~is_function & (lower < upper),
        accuracy=ROW_TOLERANCE,
        leeway=ROUNDING / 2 * np.abs(rhs),
        rounding=ROUNDING / 2 + SET_FUNCTION_ROUNDING * is_function,
    )


def _with_sums(sums: RunningSums, lower: Array, upper: Array, x: Array) -> Array:
    x = x.copy()
    x[sums.columns] = np.clip(sums.values(x), lower[sums.columns], upper[sums.columns])
    return x


class Substitution:
    """Rewrites `rows` without the running sums and the other defined variables, whose bounds it sets to 0.

    `loads` are the running sums of the blocks, and `keep` is a mask of the columns that must stay. Afterwards the
    objective has the linear coefficients `gains`, and `constant` more than before.
    """

    def __init__(
        self,
        rows: RowList,
        gains: dict[int, Exact],
        loads: Sequence[RunningSums],
        domains: tuple[Array, Array, Array],
        binary: Array,
        keep: Array,
        clock: Clock,
    ) -> None:
        lower, upper, integer = domains
        loose = ~keep & (lower < upper)
        bounds = lower.copy(), upper.copy()
        integral = integer.copy()
        self._written_gains = gains
        self.gains = dict(gains)
        for part in loads:
            loose[part.columns] = False
            integral[part.integer_columns()] = True
        # A chain may run through explicit definitions, but general substitution would take it apart.
        explicit = Definitions(rows, self.gains, lower, upper, integral, loose, clock, explicit=True)
        loose[explicit.columns] = False
        chains = find_chains(rows, lower, upper, integer, binary, loose)
        loose[chains.columns] = False
        integral[chains.integer_columns()] = True
        general = Definitions(rows, self.gains, lower, upper, integral, loose, clock)
        self.constant = self.gains.pop(CONSTANT, 0)
        sums = RunningSums.join([*loads, chains], len(lower))
        self._postsolve = PostsolveStack((explicit.postsolve, general.postsolve, partial(_with_sums, sums, *bounds)))
        self.gains, constant = sums.written_out(self.gains)
        self.constant += constant
        if not sums.columns or sums.substitute(rows, binary):
            lower[sums.columns] = upper[sums.columns] = 0
        else:
            sums.add_balances(rows)

    def checked(self, x: Array, written: FloatRows, backend: Backend, clock: Clock) -> Array | None:
        """x with the values of the substituted variables, if it keeps the `written` rows or can be repaired to."""
        x = self._postsolve(x)
        if not written.violated(x).any():
            return x
        gain = np.zeros(len(x))
        gain[list(self._written_gains)] = [float(number) for number in self._written_gains.values()]
        clock = Clock(REPAIR_SECONDS) if clock.left() < REPAIR_SECONDS else clock
        x = repaired(written, x, gain, backend, clock)
        return None if written.violated(x).any() else x

    def drift(self, x: Array, values: Array) -> float:
        """How much more the `values` that `checked` made of x are worth than x, if that is more than rounding.

        A defined variable is rounded and clipped, which a huge objective coefficient can magnify.
        """
        before, after = self._written_gains, self.gains
        changed = [j for j in before | after if before.get(j) != after.get(j) or x[j] != values[j]]
        terms: dict[int, Any] = {j: before.get(j, 0) * Fraction(values[j]) for j in changed if values[j]}
        substituted = self.constant + sum(after.get(j, 0) * Fraction(x[j]) for j in changed if x[j])
        drift = float(sum(terms.values()) - substituted)
        rounding = VALUE_ROUNDING * sum(abs(float(term)) for j, term in terms.items() if values[j] % 1)
        return drift if abs(drift) > rounding else 0.0
