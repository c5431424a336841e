"""Solving the independent parts of a problem apart."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.numbers import EPSILON, EXACT_INTEGERS
from ...presolve import presolve
from ...presolve.parts import outside_parts, part_of
from ...problem.problem import Infeasible
from ..context import SolveContext
from ..incumbent import Incumbent
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

FIRST_WORK = 0.03
FIRST_WORK_PER_COLUMN = 1e-3
GROWTH = 3.0  # of a part's budget from one visit to the next
SWEEP_SHARE = 0.6  # of what is left of the solve, that a visit to every open part may take
FIRST_SWEEP_SHARE = 0.12
LEAST_CLAIM = 0.3
CLOSING_CLAIM = 8.0  # the factor on its claim while most visits close their parts


@dataclass(eq=False)
class _Part:
    columns: Array
    budget: float
    best: Incumbent | None = None
    visits: int = 0
    busy: bool = False

    @property
    def is_open(self) -> bool:
        return self.best is None or not self.best.is_final


class IndependentParts(Operator):
    """Each call gives one part a search of its own. The parts' answers are joined, and their bounds add.

    Branch and bound multiplies the trees of parts that it solves together, so this is what proves such problems.
    """

    name = "parts"
    schedule = ScheduleParams(prior=1.0, time_share=1.0, parallel=True, uses_solver=True)
    least_work = FIRST_WORK

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._parts = [_Part(columns, FIRST_WORK + FIRST_WORK_PER_COLUMN * len(columns)) for columns in context.parts]
        self._parts.sort(key=lambda part: len(part.columns))
        self._constant = outside_parts(context.problem, context.parts)
        self._closing = 1.0  # the recent share of visits that closed their parts

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return len(context.parts) > 1

    def _waiting(self) -> list[_Part]:
        return [part for part in self._parts if part.is_open and not part.busy]

    def claim(self, known: Knowledge) -> float:
        return bool(self._waiting()) * max(CLOSING_CLAIM * self._closing, LEAST_CLAIM)

    def choose(self, call: Call) -> tuple[_Part, float, list[_Part]]:
        waiting = self._waiting()
        part = min(waiting, key=lambda part: part.visits)
        part.busy = True
        share = len(part.columns) / sum(len(other.columns) for other in waiting)
        share *= SWEEP_SHARE if part.visits else FIRST_SWEEP_SHARE
        budget = min(part.budget, max(share * call.horizon, FIRST_WORK))
        return part, budget, [replace(other) for other in self._parts if other is not part and other.best is not None]

    def run(self, call: Call, choice: tuple[_Part, float, list[_Part]]) -> Report:
        part, budget, others = choice
        whole = call.known.best
        if part.best is None:
            own = Incumbent(part_of(self.context.problem, part.columns), whole.rel_gap / 2, strict=True)
            try:
                own.reduce_to(presolve(own.problem))
            except Infeasible:
                own.tighten(-math.inf, self.name)
        else:
            own = part.best.copy()
        for x in (whole.x, *call.known.elite.points):
            if x is not None:
                own.offer_original(x[part.columns], self.name)
        work = 0.0 if own.is_final else self.context.solve_part(own, call, budget)
        self._join(whole, [*others, replace(part, best=own)])
        return Report(work + FIRST_WORK / 3, detail=own)

    def learn(self, choice: tuple[_Part, float, list[_Part]], report: Report) -> None:
        part = choice[0]
        part.busy = False
        part.best = report.detail or part.best
        part.visits += 1
        part.budget *= GROWTH
        share = len(part.columns) / sum(len(other.columns) for other in self._parts)
        self._closing = (self._closing * (1 - share) if part.is_open else self._closing + 1) / 2

    def conclude(self, best: Incumbent) -> None:
        if not any(part.busy for part in self._parts):
            self._join(best, [part for part in self._parts if part.best is not None])

    def _join(self, whole: Incumbent, parts: list[_Part]) -> None:
        """Offer the best answer with each part that is better put in, and the sum of the bounds if all have one."""
        found = [(part.columns, part.best) for part in parts if part.best is not None]
        x = (self.context.problem.origin if whole.x is None else whole.x).copy()
        for columns, own in found:
            if own.answer is not None and (whole.x is None or own.value > own.problem.value(x[columns])):
                x[columns] = own.answer
        if whole.x is None or not np.array_equal(x, whole.x):
            whole.offer(x, self.name)
        bounds = np.array([self._constant, *(own.bound for _, own in found)])
        if (bounds == -math.inf).any():
            whole.tighten(-math.inf, self.name)
        elif len(found) == len(self._parts) and np.isfinite(bounds).all():
            size = float(np.abs(bounds).sum())
            is_exact = size < EXACT_INTEGERS and not (bounds % 1).any() and not self.context.problem.digits.error.any()
            whole.tighten(math.fsum(bounds.tolist()) + (not is_exact) * 2 * EPSILON * size, self.name)
