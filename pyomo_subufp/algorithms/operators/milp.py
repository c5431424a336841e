"""The whole problem as a MILP."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...core.arrays import Array
from ..context import SolveContext
from ..exact.proof import Prover
from ..lp.backend import SolveLimits
from ..operator import Call, Knowledge, Operator, Report, ScheduleParams
from ..search.completion import completed
from ..search.neighbourhoods import cleaned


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
    most_work: float = 6.0


PARAMS = MilpParams()


class WholeMilp(Operator):
    """Proves small problems optimal or infeasible, and finds a first answer where the searches find none."""

    name = "proof"
    schedule = ScheduleParams(prior=0.5, growth=3.0, time_share=0.05, uses_solver=True)
    most_work = PARAMS.most_work

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        problem = context.problem
        self._prover: Prover | None = None
        size: float = problem.rows.matrix.nonzeros + problem.mixed.nonzeros + problem.storage.resources.nonzeros
        size += sum(len(term.columns) * term.function.flip_steps for term in problem.terms)
        root_work = PARAMS.setup_work + PARAMS.work_per_nonzero * size * (1 + size / PARAMS.hard_size)
        self._round_work = PARAMS.setup_work + PARAMS.call_work * problem.n_cols * problem.black_box
        rounds = 1 if problem.is_milp else 1 + (len(context.annealer.pool) / PARAMS.refinement_columns) ** 2
        self.least_work = rounds * root_work

    def claim(self, known: Knowledge) -> float:
        return PARAMS.urgency if known.best.x is None else 1.0

    def run(self, call: Call, choice: None) -> Report:
        context = self.context
        best = call.known.best
        prover = self._prover = self._prover or Prover(context.problem)
        answers: list[tuple[float, Array]] = []

        def settle(x: Array) -> None:
            x = cleaned(context.problem, x, call.backend, context.annealer.space.clock)
            answers.extend(completed(x, self.name, context, call, followed=True))

        status = "refined"
        rounds = 0
        while status == "refined" and call.backend.work + rounds * self._round_work < call.work:
            nodes = None if call.work == math.inf else math.ceil(call.work / PARAMS.node_work)
            limits = SolveLimits(call.clock, nodes, work=call.work, thorough=call.budget >= PARAMS.thorough_budget)
            status = "stopped" if call.is_over() else prover.refine(best, call.backend, limits, call.rng, settle)
            rounds += 1
        self.retired = status == "exhausted"
        at_limit = max(call.budget - call.backend.work, 0) if status == "stopped" else 0
        return Report(rounds * self._round_work + at_limit, answers)
