"""Replacing chosen columns by others, with few calls of the user's function."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Array, integers
from ...engine.operator import Call, Report, Snapshot
from .oracle_selection import CalledSelection
from .search_operator import SearchOperator


@dataclass(eq=False)
class _Walk:
    """What one call hands on to the next.

    Attributes
    ----------
    x, value, record
        The current solution, its value, and the incumbent's value when the last call ended.
    substitutes
        For a chosen column: the columns that gained most when it was dropped, each with that gain. Other parts of the
        solution may have changed since, so these are estimates.
    dropped
        The columns that were dropped last. Where they have left a gap, they and their substitutes gain much.
    typical_loss
        A running mean of what a move loses, if it does. It is the unit of temperature.
    moves, cycle_end, cycle_length
        The moves so far, and when the present cooling cycle ends and how long it is. The first is a plain descent.
    evaluations, scan_evaluations
        The gains that were evaluated in all, and in scans that replaced a list of substitutes.
    """

    x: Array | None = None
    value: float = -math.inf
    record: float = -math.inf
    substitutes: dict[int, dict[int, float]] = field(default_factory=dict)
    dropped: list[int] = field(default_factory=list)
    typical_loss: float = 0.0
    moves: int = 0
    cycle_end: float = 0.0
    cycle_length: float = 0.0
    evaluations: int = 0
    scan_evaluations: int = 0


@dataclass(eq=False, kw_only=True)
class Replacement(SearchOperator):
    """Anneals a black box by moves that drop a column or two, and refill the solution by lazy greedy.

    Trying every column as a replacement takes a call for each. So such a *scan* is made seldom, and the best columns of
    a scan are remembered as the *substitutes* of the dropped one. A column that takes its place inherits them.

    Attributes
    ----------
    remembered, best_tried, others_tried
        The substitutes of a column; and how many of the best of them, and of other columns, a move evaluates.
    scan_share
        The share of the evaluations that goes to scanning columns again.
    pair_share
        The share of the moves that drop two columns.
    hottest, coldest, first_cycle, cycle_growth
        The range of temperatures in a cycle, as shares of a typical loss; the moves of the first cycle for each chosen
        column; and the factor by which each cycle is longer.
    evaluations_per_work, most_evaluations
        Without a time limit: the evaluations that count as a unit of work, and all that it gets for each column.
    """

    remembered: int = 32
    best_tried: int = 6
    others_tried: int = 4
    scan_share: float = 0.25
    pair_share: float = 0.15
    hottest: float = 0.4
    coldest: float = 0.02
    first_cycle: float = 4.0
    cycle_growth: float = 1.6
    evaluations_per_work: float = 1e4
    most_evaluations: float = 40
    least_work: float = 0.02
    longest_work: float = 0.3

    def prepare(self) -> bool:
        problem = self.context.problem
        self._walk = _Walk()
        self.most_work = min(self.most_evaluations * problem.n_cols / self.evaluations_per_work, 3.0)
        return any(term.function.black_box for term in problem.terms) and not problem.others.any()

    def priority(self, snapshot: Snapshot) -> float:
        x = snapshot.best.x
        return float(x is not None and bool((x > self.context.problem.lower)[self.context.problem.binary].any()))

    def choose(self, call: Call) -> _Walk:
        walk = self._walk
        if call.best.value > walk.record or walk.moves >= walk.cycle_end:
            walk.x, walk.value = call.best.x, call.best.value
        return walk

    def run(self, call: Call, choice: _Walk) -> Report:
        assert choice.x is not None
        selection = CalledSelection(self.context.search.space, choice.x)
        if choice.moves >= choice.cycle_end:
            chosen = int(selection.is_chosen[selection.free].sum())
            choice.cycle_length = max(self.cycle_growth * choice.cycle_length, self.first_cycle * chosen, 1)
            choice.cycle_end = choice.moves + choice.cycle_length
        work = 0.0
        while work < call.work and choice.moves < choice.cycle_end and not call.is_over():
            before = selection.evaluations
            if self._move(selection, choice, call.rng):
                choice.x = selection.point()
                if choice.value > call.best.value:
                    choice.value = max(call.best.submit_solution(choice.x, self.name), call.best.value)
                    choice.record = call.best.value
            choice.moves += 1
            choice.evaluations += selection.evaluations - before
            work += (1 + selection.evaluations - before) / self.evaluations_per_work
        choice.record = call.best.value
        return Report(work)

    def _move(self, selection: CalledSelection, walk: _Walk, rng: np.random.Generator) -> bool:
        """Try one move, and return whether it was accepted."""
        chosen = selection.free[selection.is_chosen[selection.free]]
        count = min(1 + (rng.random() < self.pair_share), len(chosen))
        leaving: list[int] = rng.choice(chosen, count, replace=False).tolist()
        loss = 0.0
        for column in leaving:
            selection.drop([column])
            loss += selection.gains(integers([column]))[0]
        candidates = self._candidates(selection, walk, leaving, rng)
        gains = selection.gains(candidates)
        if count == 1:
            self._remember(walk, leaving[0], candidates, gains)
        cost = self.context.search.size ** rng.random()
        entering, gain = selection.fill_lazily(candidates, gains, cost)
        change = gain - loss if selection.is_feasible and math.isfinite(loss) else -math.inf
        if -math.inf < change < 0:
            walk.typical_loss += (-change - walk.typical_loss) / min(walk.moves + 1, 100)
        if not entering or change < self._temperature(walk) * math.log(1 - rng.random()):
            selection.drop(entering)
            selection.restore(leaving)
            return False
        if count == 1:
            walk.substitutes[entering[0]] = walk.substitutes[leaving[0]] | {leaving[0]: loss}
        walk.dropped = [*walk.dropped, *leaving][-self.others_tried :]
        walk.value += change
        return True

    def _temperature(self, walk: _Walk) -> float:
        if walk.cycle_end == walk.cycle_length:
            return 0.0
        share_left = (walk.cycle_end - walk.moves) / walk.cycle_length
        return float(walk.typical_loss * self.coldest * (self.hottest / self.coldest) ** share_left)

    def _candidates(
        self, selection: CalledSelection, walk: _Walk, leaving: list[int], rng: np.random.Generator
    ) -> Array:
        """The columns to evaluate as replacements. They all fit, and none of them is leaving."""
        is_candidate = ~selection.is_chosen
        is_candidate[leaving] = False
        fitting = selection.fitting(selection.free[is_candidate[selection.free]])
        if len(fitting) <= self.best_tried + self.others_tried:
            return fitting
        if len(leaving) == 1 and leaving[0] not in walk.substitutes:
            return fitting
        if len(leaving) == 1 and walk.scan_evaluations + len(fitting) < self.scan_share * walk.evaluations:
            walk.scan_evaluations += len(fitting)
            return fitting
        tried = [*rng.choice(fitting, self.others_tried // 2).tolist(), *walk.dropped[-self.others_tried // 2 :]]
        for column in leaving:
            substitutes = list(walk.substitutes.get(column, ()))
            tried += substitutes[: self.best_tried] + rng.permutation(substitutes)[: self.others_tried // 2].tolist()
        return np.intersect1d(fitting, integers(tried))

    def _remember(self, walk: _Walk, column: int, candidates: Array, gains: Array) -> None:
        best = np.argsort(-gains, kind="stable")[: self.remembered]
        known = walk.substitutes.get(column, {}) if len(best) < self.remembered else {}
        known = known | dict(zip(candidates[best].tolist(), gains[best].tolist()))
        known.pop(column, None)
        walk.substitutes[column] = dict(sorted(known.items(), key=lambda item: -item[1])[: self.remembered])
