"""The whole problem as a MILP."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ...core.arrays import Array
from ...core.clock import Clock
from ...mip.backend import SolveLimits
from ...mip.sub_mips import cleaned
from ...presolve import FOR_A_MILP, presolve
from ...problem.problem import Problem
from ..completion import completed
from ..context import SolveContext
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams
from ..prover import Prover


@dataclass(frozen=True)
class MilpParams:
    """What a MILP is expected to cost.

    Attributes
    ----------
    setup_work, work_per_nonzero, hard_size
        The root node. Its cost for each nonzero has doubled at the hard size.
    node_work, call_work
        Each further node at least, and each call of a black box.
    refinement_columns
        A MILP that only overestimates the problem needs many rounds. Their cost has doubled at this many columns.
    thorough_budget
        With less, the solver does better without its restarts and heuristics.
    urgency
        The factor on its claim while there is no answer.
    turn
        The length of a turn of a solver that can pause. Answers and bounds are traded between turns.
    floor_share, floor_size, floor_horizon
        Beyond packing rows it keeps this share of the work: on a problem whose root node costs at least
        `floor_size`, unless that is over `floor_horizon` times what is left.
    bounding_share, bounding_horizon
        Under packing rows it keeps this share for its cuts, if its root node costs at most this share of what is left.
    most_work
        All that a solve without a time limit gets.
    """

    setup_work: float = 0.01
    work_per_nonzero: float = 2e-5
    hard_size: float = 20_000
    node_work: float = 3e-4
    call_work: float = 2e-4
    refinement_columns: float = 80
    thorough_budget: float = 3.0
    urgency: float = 5.0
    turn: float = 0.25
    floor_share: float = 0.5
    floor_size: float = 0.02
    floor_horizon: float = 4.0
    bounding_share: float = 0.2
    bounding_horizon: float = 0.3
    most_work: float = 6.0


PARAMS = MilpParams()


def work_of_root(problem: Problem) -> float:
    size: float = problem.rows.matrix.nonzeros + problem.mixed.nonzeros + problem.storage.resources.nonzeros
    size += sum(len(term.columns) * term.function.flip_steps for term in problem.set_functions)
    return PARAMS.setup_work + PARAMS.work_per_nonzero * size * (1 + size / PARAMS.hard_size)


class WholeMilp(Operator):
    """Proves small problems optimal or infeasible, and finds a first answer where the searches find none.

    It is also the floor under the result: where the searches may be weak, the solver keeps a thread to itself.
    """

    name = "proof"
    schedule = ScheduleParams(prior=0.5, growth=3.0, time_share=0.05, uses_solver=True)
    most_work = PARAMS.most_work
    may_pack = True

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        problem = context.problem
        self._prover: Prover | None = None
        root_work = work_of_root(problem)
        self._round_work = PARAMS.setup_work + PARAMS.call_work * problem.n_cols * problem.black_box
        rounds = 1 if problem.is_milp else 1 + (len(context.annealer.pool) / PARAMS.refinement_columns) ** 2
        self.least_work = self._root_work = rounds * root_work
        self._in_turns = context.solver_pauses and problem.is_milp
        self._bounds = False  # whether there is time for its cuts
        self._is_floor = problem.is_milp and not problem.packing and root_work >= PARAMS.floor_size

    def least_share(self, horizon: float) -> float:
        started = self._prover is not None
        if self._is_floor:
            return PARAMS.floor_share * (started or self._root_work <= PARAMS.floor_horizon * horizon)
        self._bounds |= not started and PARAMS.floor_size <= self._root_work <= PARAMS.bounding_horizon * horizon
        return PARAMS.bounding_share * (self._bounds and self._in_turns)

    def close(self) -> None:
        if self._prover is not None:
            self._prover.close()

    def claim(self, known: Knowledge) -> float:
        return PARAMS.urgency if known.best.x is None else 1.0

    def run(self, call: Call, choice: None) -> Report:
        context = self.context
        best = call.known.best
        if self._prover is None:
            problem = presolve(best.problem, FOR_A_MILP).problem if self._is_floor else context.problem
            self._prover = Prover(problem, self.may_pack)
        prover = self._prover
        answers: list[tuple[float, Array]] = []

        def settle(x: Array) -> None:
            x = cleaned(context.problem, x, call.backend, context.annealer.space.clock)
            answers.extend(completed(x, self.name, context, call, followed=True))

        status = "refined"
        rounds = 0
        budget = call.budget
        while status == "refined" and call.backend.work + rounds * self._round_work < call.work:
            nodes = None if call.work == math.inf else math.ceil(call.work / PARAMS.node_work)
            limits = SolveLimits(call.clock, nodes, work=call.work, thorough=call.budget >= PARAMS.thorough_budget)
            in_turns = self._turn(call, limits) if self._in_turns else None
            over = call.is_over() and not prover.is_paused
            status = "stopped" if over else prover.refine(best, call.backend, limits, call.rng, settle, in_turns)
            rounds += 1
            self._in_turns &= prover.is_paused or over
        self.retired = status == "exhausted"
        self.least_work = PARAMS.turn if prover.is_paused else self._root_work
        self.longest_work = PARAMS.turn if prover.is_paused else math.inf
        budget = min(budget, PARAMS.turn) if prover.is_paused else budget
        at_limit = max(budget - call.backend.work, 0) if status == "stopped" else 0
        return Report(rounds * self._round_work + at_limit, answers)

    def _turn(self, call: Call, limits: SolveLimits) -> SolveLimits:
        turn = Clock(PARAMS.turn if call.clock.limited else None, call.solve_clock)
        thorough = self._is_floor or limits.thorough
        work = PARAMS.turn if call.work < math.inf else math.inf
        return replace(limits, clock=call.solve_clock, turn=turn, work=work, thorough=thorough)


class OpeningMilp(WholeMilp):
    """The same without compiled code, and with all of the opening's time."""

    schedule = ScheduleParams(prior=0.5, growth=3.0, time_share=1.0, uses_solver=True)
    may_pack = False

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self.least_work = self._root_work = max(self._root_work, PARAMS.turn)
