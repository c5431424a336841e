"""A program loaded into a backend."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.interval_matrix import IntervalMatrix
from . import trust
from .backend import Backend, Outcome, SolveLimits
from .lowering import SPREAD, WIDE, column_units, lowered, power_of_two
from .program import ROW_NOISE, Program

TYPICAL_COEFFICIENT = 64  # the median gain is scaled to this
LEAST_COEFFICIENT = 2**-6  # or higher, to keep the least above this; GLPK's presolve takes a gain under 1e-3 for zero
LARGEST_COEFFICIENT = 2**20  # unless the largest would pass this
LARGEST_BESIDE_WIDE = 2**30  # or this, to keep the gain of a wide column in sight
EMPTY_ROW_NOISE = 1e-9


class Solver:
    """Solves a program for one objective after another. Its outcomes hold only what `trust` believes.

    Fixed and unused columns are left out, and rows, columns and objective are scaled by powers of two. If
    `relaxing`, entries too small for a solver are relaxed away, which suits a bound better than a solution.
    """

    def __init__(self, program: Program, backend: Backend, relaxing: bool = False) -> None:
        self._program = current = program
        fixed = current.lower >= current.upper
        self._origin = np.clip(0.0, current.lower, current.upper)
        rhs = current.rows.slacks(current.rhs, self._origin)
        allowance = np.zeros(len(rhs))
        if relaxing:  # scaling a narrow range up would magnify what floats have lost of a row
            moved = replace(current.rows, coefficient=np.abs(current.rows.coefficient)).matvec(np.abs(self._origin))
            allowance = np.where(moved > 0, ROW_NOISE * (np.abs(current.rhs) + moved), 0)
            rhs = rhs + allowance
        rows = current.rows.take(~fixed[current.rows.column] & (current.rows.coefficient != 0))
        self._rows = rows.row_counts() > 0
        noise = EMPTY_ROW_NOISE * (np.abs(current.rhs) + np.abs(rhs - current.rhs))
        self._hopeless = bool((rhs < -noise)[~self._rows].any())
        self._columns = np.unique(rows.column)
        rows = rows.keep_rows(self._rows).keep_columns(self._columns)
        rhs = rhs[self._rows]
        lower, upper = ((bound - self._origin)[self._columns] for bound in (current.lower, current.upper))
        reach = np.maximum(np.abs(lower), np.abs(upper))
        self._unit, integer = column_units(rows, rhs, reach, current.integer[self._columns])
        self._wide = reach > WIDE * self._unit
        lower = lower / self._unit
        upper = upper / self._unit
        self._span = upper - lower
        rows = replace(rows, coefficient=rows.coefficient * self._unit[rows.column])
        if relaxing:
            rows = IntervalMatrix.of_entries(rows.n_rows, rows.n_cols, *rows.entries())
            rows, rhs, visible = trust.visible_entries(rows, rhs, lower, upper)
            integer = trust.visibly_integer(rows, integer)
            rhs = trust.clear_rhs(rows, rhs, allowance[self._rows], integer)
            rows, rhs, lower, upper = trust.on_grid(rows, rhs, lower, upper, self._unit, integer)
            self._fine = trust.finely_stepped(rows, integer & self._wide)
            self._sound = visible and backend.proves
        else:
            self._fine = np.zeros(rows.n_cols, bool)
            self._sound = False
        matrix, self._row_unit = lowered(rows, rhs, lower, upper, integer)
        largest = np.zeros(len(matrix.lower))
        np.maximum.at(largest, matrix.index, np.abs(matrix.value))
        self._largest_entry = largest[: rows.n_cols]
        self._extra = len(matrix.lower) - rows.n_cols
        self._session = backend.load(matrix) if rows.n_cols and not self._hopeless else None

    def solve(self, limits: SolveLimits, objective: Array | None = None, start: Array | None = None) -> Outcome:
        """Maximise `objective` (default: the program's). The backend's own claims count only if `relaxing`."""
        program = self._program
        objective = program.objective if objective is None else objective
        if self._hopeless:
            return Outcome("infeasible", bound=-math.inf)
        x = np.where(objective > 0, program.upper, np.where(objective < 0, program.lower, self._origin))
        x[self._columns] = self._origin[self._columns]
        if np.isinf(x).any():
            return Outcome("unbounded")
        settled = (objective * x)[x != 0]
        offset = math.fsum([program.constant, *settled.tolist()])
        offset_size = abs(program.constant) + float(np.abs(settled).sum())
        dual = np.zeros(program.rows.n_rows)
        if self._session is None:
            return trust.believed(Outcome("optimal", x, dual, offset), True, 0.0, offset_size)
        if limits.clock.over():
            return Outcome("stopped")
        scaled = objective[self._columns] * self._unit
        unit = self._objective_unit(scaled)
        scaled = scaled / unit
        last_steps = float(np.abs(scaled[self._fine]).sum())
        limits = replace(limits, absolute_gap=limits.absolute_gap / unit, is_proof=self._sound)
        if limits.enough is not None:
            enough = limits.enough
            allowance = trust.margin(scaled, None, self._span, self._largest_entry) + last_steps
            limits = replace(limits, enough=lambda bound: enough(offset + unit * (bound + allowance)))
        padding = np.zeros(self._extra)
        if start is not None:
            start = np.concatenate([(start - self._origin)[self._columns] / self._unit, padding])
        found = self._session.solve(np.concatenate([scaled, padding]), limits, start)
        y = None if found.x is None else found.x[: len(scaled)]
        if y is not None:
            x[self._columns] += y * self._unit
        if found.dual is not None:
            dual[self._rows] = np.abs(found.dual[: len(self._row_unit)]) * unit / self._row_unit
        margin = unit * (trust.margin(scaled, y, self._span, self._largest_entry) + last_steps + found.margin)
        found = Outcome(
            found.status,
            None if y is None else x,
            None if found.dual is None else dual,
            offset + unit * found.bound,
            abandon=found.abandon,
        )
        return trust.believed(found, self._sound, margin, offset_size)

    def _objective_unit(self, objective: Array) -> float:
        sizes = np.abs(objective[objective != 0])
        if not sizes.size:
            return 1.0
        unit = max(
            min(np.median(sizes) / TYPICAL_COEFFICIENT, sizes.min() / LEAST_COEFFICIENT),
            sizes.max() / LARGEST_COEFFICIENT,
        )
        if (slight := np.abs(objective[self._wide & (objective != 0)])).size:
            unit = max(min(unit, SPREAD * slight.min()), sizes.max() / LARGEST_BESIDE_WIDE)
        return float(power_of_two(np.array(unit)))
