"""The LP relaxation, tightened round by round: a bound, a fractional point, and prices for the search."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...network.arrays import Array
from ..clock import Clock
from ..problem import Infeasible
from ..run import Run
from .backend import Effort, Outcome
from .cuts import rounding_cuts
from .prices import price_steps
from .program import Program
from .relaxation import constraints, with_terms
from .solver import Solver

SMALL = 12_000  # runs; above this, price steps reach a good bound sooner than simplex
LARGE = 400_000  # up to this, simplex gets a turn if the steps do not settle
STEP_WORK = 1.5e9  # runs visited by the price steps of one round, when there is no time limit
ACCURACY = 7e-4


@dataclass(frozen=True, eq=False)
class Guide:
    """`toll` is what each column's use of the constraints costs at the LP's prices."""

    x: Array
    toll: Array


class Relaxation:
    """Each call of `solve` adds cuts and tangents at the last solution, and tightens the run's bound."""

    def __init__(self, run: Run) -> None:
        self._run, self._base = run, constraints(run.problem).relaxed()
        self._own = self._base.rows.height
        self._points: list[Array] = []
        self._last: Outcome | None = None
        self._simplex_wins = False
        self.bound, self.size, self.prices = np.inf, 0, np.zeros(self._own)

    def solve(self, clock: Clock) -> Guide | None:
        run, problem = self._run, self._run.problem
        if self._last is not None and not self._refine(self._last):
            return None
        program = with_terms(self._base, problem, self._points)
        found = self._solve(program, clock)
        if found.x is None:
            if found.status != "failed" and self._refutes(clock):
                raise Infeasible
            return None
        price = np.zeros(program.rows.height) if found.price is None else found.price
        bound = program.bound(price)
        if bound == np.inf:  # prices too coarse for a column without a bound, or none at all
            bound = Solver(program, run.backend, relaxing=True).solve(Effort(clock)).bound
        if problem.bounded and bound > -np.inf:
            run.best.tighten(bound, "relaxation")
        self.prices = price
        self._last, self.bound = replace(found, price=price), min(self.bound, bound)
        return Guide(found.x[: problem.width], self._base.rows.costs(price[: self._base.rows.height]))

    def _solve(self, program: Program, clock: Clock) -> Outcome:
        self.size, size = program.rows.nonzeros, len(program.rows.column) + program.rows.height
        boxed = np.isfinite(program.lower).all() and np.isfinite(program.upper).all()
        second_chance = size <= LARGE and self._last is None
        if not boxed or ((size <= SMALL or self._simplex_wins) and clock.left() > 0.02):
            exact = Solver(program, self._run.backend).solve(Effort(clock))
            if not boxed or exact.price is not None or (exact.x is None and exact.status != "failed"):
                return exact
            second_chance = False
        steps = int(np.clip(STEP_WORK / max(size, 1), 300, 2000))
        stepped = price_steps(program, clock.part(0.35) if second_chance else clock, ACCURACY, steps)
        if stepped.status == "optimal" or not second_chance:
            return stepped
        exact = Solver(program, self._run.backend).solve(Effort(clock))
        self._simplex_wins = exact.status == "optimal" and exact.price is not None
        return exact if self._simplex_wins else stepped

    def _refutes(self, clock: Clock) -> bool:
        """Whether the LP is infeasible beyond doubt."""
        if self._last is not None or self._run.best.x is not None or self.size > LARGE:
            return False
        solver = Solver(constraints(self._run.problem, coarse=True).relaxed(), self._run.backend, relaxing=True)
        return solver.solve(Effort(clock), np.zeros(self._run.problem.width)).status == "infeasible"

    def _refine(self, last: Outcome) -> bool:
        assert last.x is not None and last.price is not None
        problem, base = self._run.problem, self._base
        x = last.x[: problem.width]
        keep = (np.arange(base.rows.height) < self._own) | (last.price[: base.rows.height] > 0)
        cuts, limit = rounding_cuts(problem.rows, x)
        self._base = replace(base, rows=base.rows.keep_rows(keep), limit=base.limit[keep]).with_rows(cuts, limit)
        curved = any(t.submodular and not t.function.exact_form and not t.function.costly for t in problem.terms)
        if curved:  # the mean of the solutions so far settles sooner than the last one does
            share = 2 / (len(self._points) + 2)
            self._points.append(share * x + (1 - share) * (self._points[-1] if self._points else x))
        return curved or cuts.height > 0
