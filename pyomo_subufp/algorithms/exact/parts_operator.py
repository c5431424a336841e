"""Solving the independent parts of a problem apart."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.numbers import EPSILON, EXACT_INTEGERS
from ...engine.incumbent import Incumbent
from ...engine.operator import Call, Operator, Report, Snapshot
from ...problem.presolve.independent_parts import independent_parts, outside_parts, part_of


@dataclass(frozen=True, eq=False)
class _Part:
    """A part's columns, the budget of its next visit, and its own incumbent once it has had one."""

    columns: Array
    budget: float
    best: Incumbent | None = None
    visits: int = 0

    @property
    def is_open(self) -> bool:
        return self.best is None or not self.best.is_final


@dataclass(frozen=True, eq=False)
class _Visit:
    number: int
    budget: float
    parts: tuple[_Part, ...]


@dataclass(eq=False, kw_only=True)
class IndependentParts(Operator):
    """Each call gives one part a solve of its own. The parts' solutions are joined, and their bounds add up.

    Branch and bound multiplies the trees of the parts that it solves together, so this is what proves such problems.

    Attributes
    ----------
    work_per_column, growth
        A part's first budget beyond `least_work`, and its factor from one visit to the next.
    first_round_share, round_share
        The share of the rest of the solve that a visit to every open part may take, at first and later.
    least_priority, closing_priority
        Its priority lies between these, by the share of the recent visits that solved their parts.
    """

    least_work: float = 0.03
    work_per_column: float = 1e-3
    growth: float = 3.0
    first_round_share: float = 0.12
    round_share: float = 0.6
    least_priority: float = 0.3
    closing_priority: float = 8.0

    def prepare(self) -> bool:
        problem = self.context.problem
        columns = sorted(independent_parts(problem), key=len) if self.context.solve_part else []
        if len(columns) < 2:
            return False
        self._parts = [_Part(part, self.least_work + self.work_per_column * len(part)) for part in columns]
        self._constant = outside_parts(problem, columns)
        self._busy: set[int] = set()
        self._closing_rate = 1.0
        return True

    def _waiting(self) -> list[int]:
        return [number for number, part in enumerate(self._parts) if part.is_open and number not in self._busy]

    def priority(self, snapshot: Snapshot) -> float:
        return bool(self._waiting()) * max(self.closing_priority * self._closing_rate, self.least_priority)

    def choose(self, call: Call) -> _Visit:
        waiting = self._waiting()
        number = min(waiting, key=lambda number: self._parts[number].visits)
        part = self._parts[number]
        self._busy.add(number)
        share = len(part.columns) / sum(len(self._parts[other].columns) for other in waiting)
        share *= self.round_share if part.visits else self.first_round_share
        return _Visit(number, min(part.budget, max(share * call.horizon, self.least_work)), tuple(self._parts))

    def run(self, call: Call, choice: _Visit) -> Report:
        parts = list(choice.parts)
        part = parts[choice.number]
        if part.best is None:
            best = Incumbent(part_of(self.context.problem, part.columns), call.best.rel_gap / 2, strict=True)
        else:
            best = part.best.copy()
        for x in (call.best.x, *call.pool.points):
            if x is not None:
                best.submit_original(x[part.columns], self.name)
        assert self.context.solve_part is not None
        work = self.context.solve_part(best, call, choice.budget)
        parts[choice.number] = replace(part, best=best)
        self._join(call.best, parts)
        return Report(work + self.least_work / 3, detail=best)

    def learn(self, choice: _Visit, report: Report) -> None:
        old = self._parts[choice.number]
        part = _Part(old.columns, self.growth * old.budget, report.detail or old.best, old.visits + 1)
        self._parts[choice.number] = part
        self._busy.remove(choice.number)
        share = len(part.columns) / sum(len(other.columns) for other in self._parts)
        self._closing_rate = (self._closing_rate * (1 - share) if part.is_open else self._closing_rate + 1) / 2

    def combine(self, best: Incumbent) -> None:
        if not self._busy:
            self._join(best, self._parts)

    def _join(self, whole: Incumbent, parts: list[_Part]) -> None:
        """Submit the incumbent with each better part put in, and the sum of the bounds if every part has one."""
        visited = [(part.columns, part.best) for part in parts if part.best is not None]
        x = (self.context.problem.origin if whole.x is None else whole.x).copy()
        for columns, best in visited:
            if best.solution is not None and (whole.x is None or best.value > best.problem.value(x[columns])):
                x[columns] = best.solution.original
        if whole.x is None or not np.array_equal(x, whole.x):
            whole.submit_solution(x, self.name)
        bounds = np.array([self._constant, *(best.bound for _, best in visited)])
        if (bounds == -math.inf).any():
            whole.update_bound(-math.inf, self.name)
        elif len(visited) == len(parts) and np.isfinite(bounds).all():
            size = float(np.abs(bounds).sum())
            is_exact = (
                size < EXACT_INTEGERS and not (bounds % 1).any() and not self.context.problem.precision.error.any()
            )
            whole.update_bound(math.fsum(bounds.tolist()) + (not is_exact) * 2 * EPSILON * size, self.name)
