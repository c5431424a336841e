"""Large neighbourhood search over the switches alone, with all other columns fractional."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...mip.backend import SolveLimits
from ...mip.solver import Solver
from ...mip.sub_mips import Neighbourhoods
from ..completion import completed
from ..context import SolveContext
from ..indicators import answer_under, strongest_lp, switches_of
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams

DIFFERENT = 0.02  # from the LP's value
FIRST_SIZE = 10  # the switches that are free
GROW = 1.3  # of the number of free switches, after a MILP that was finished
SHRINK = 0.6
NODES = 200
GAP = 1e-4
MILP_SHARE = 0.4  # of a call's time
SWEEPS = 150
MOST_MISSES = 3  # settings in a row whose answers do not beat the best one
SETUP_WORK = 0.03
WORK_PER_RUN = 1e-5
MOST_CALLS = 10  # without a time limit


@dataclass(frozen=True, eq=False)
class _Lead:
    """A setting of the switches that promises more than the best answer's, and how often it has failed to give it."""

    values: Array
    promise: float
    misses: int


class Switching(Operator):
    """Such a MILP has few binaries, and sees at once what all the tasks would make of a switch.

    A new setting's first answer is rough beside a polished one, so a lead is followed for a few calls.
    """

    name = "switches"
    schedule = ScheduleParams(prior=2.5, patience=3, uses_solver=True)

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        problem = context.problem
        self._is_switch = switches_of(problem)
        self._neighbourhoods = Neighbourhoods(problem)
        self._size = FIRST_SIZE
        self._lead: _Lead | None = None
        size = len(problem.rows.matrix.column) + len(problem.mixed.column)
        self.least_work = SETUP_WORK + WORK_PER_RUN * size + context.annealer.work(SWEEPS)
        self.most_work = MOST_CALLS * self.least_work

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        return context.problem.is_milp and bool(switches_of(context.problem).any())

    def claim(self, known: Knowledge) -> float:
        return float(known.lp is not None)

    def run(self, call: Call, choice: None) -> Report:
        best = call.known.best
        is_switch = self._is_switch
        lead = self._lead if self._lead is not None and self._lead.promise > best.value else None
        own = best.x
        base = own if lead is None else lead.values
        if (found := self._search(call, base)) is not None:
            lead = found if lead is None else replace(found, misses=lead.misses)
        if lead is None or lead.promise <= best.value or (own is not None and (own == lead.values)[is_switch].all()):
            self._lead = None
            return Report(SETUP_WORK)
        before = best.value
        sweeps = SWEEPS * (1 + lead.misses)
        y = answer_under(np.flatnonzero(is_switch), lead.values[is_switch], self.context.annealer, call, sweeps)
        answers = [] if y is None else completed(y, self.name, self.context, call)
        is_spent = lead.misses + 1 >= MOST_MISSES or (bool(answers) and answers[0][0] > before)
        self._lead = None if is_spent else replace(lead, misses=lead.misses + 1)
        return Report(SETUP_WORK + self.context.annealer.work(sweeps), answers)

    def _search(self, call: Call, base: Array | None) -> _Lead | None:
        """The best change to some switches of `base` or, without one, of the rounded LP solution."""
        problem = self.context.problem
        lp = call.known.lp_or_zero
        is_switch = self._is_switch
        x = problem.rounded(lp.x) if base is None else base
        free = is_switch & (np.abs(lp.x - x) > DIFFERENT)
        if base is None or self._size > free.sum():
            free |= self._neighbourhoods.around(is_switch & ~free, max(self._size - int(free.sum()), 0), call.rng)
        else:
            free = self._neighbourhoods.around(free if call.rng.integers(2) else is_switch, self._size, call.rng)
        program = strongest_lp(problem, lp)
        padding = 0, program.n_cols - problem.n_cols
        fixed = np.pad(is_switch & ~free, padding)
        start = np.pad(x, padding)
        program = replace(
            program,
            lower=np.where(fixed, start, program.lower),
            upper=np.where(fixed, start, program.upper),
            integer=np.pad(free, padding),
        )
        limits = SolveLimits(call.clock.part(MILP_SHARE), NODES, GAP, work=call.work, thorough=False)
        found = Solver(program, call.backend).solve(limits, start=None if base is None else start)
        is_stopped = found.status == "stopped"
        self._size = math.ceil((free.sum() + 1) * (SHRINK if is_stopped else GROW))
        self.retired = not is_stopped and free.sum() == is_switch.sum()
        if found.x is None:
            return None
        return _Lead(np.rint(found.x[: problem.n_cols]), program.constant + float(program.gain @ found.x), 0)
