"""The whole problem as a MILP."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ...core.arrays import Array
from ...core.clock import Clock
from ...engine.operator import Call, Report, Snapshot
from ...mip.backend import SolveLimits
from ...mip.sub_mips import cleaned
from ..selection.completion import complete
from ..selection.search_operator import SearchOperator
from .prover import Prover


@dataclass(eq=False)
class _Progress:
    """What one call hands on to the next. The prover is made by the first, since that can take a while."""

    is_in_turns: bool
    prover: Prover | None = None
    is_exhausted: bool = False
    has_cliques: bool = False


@dataclass(eq=False, kw_only=True)
class FullMilp(SearchOperator):
    """Proves small problems optimal or infeasible, and finds a first solution where the heuristics find none.

    Where the heuristics may be weak, it keeps a thread to itself, so that we are never far behind the MILP solver.

    Attributes
    ----------
    may_pack
        Whether heights are left to the packing kernels, where nothing else depends on them.
    setup_work, work_per_nonzero, hard_size
        The expected cost of the root node. Its cost for each nonzero has doubled at the hard size.
    node_work, call_work
        That of each further node at least, and of each call of a black box.
    refinement_columns
        A MILP that only overestimates the problem needs many rounds. Their cost has doubled at this many columns.
    thorough_budget
        With a smaller budget, the solver does better without its restarts and heuristics.
    urgency
        Its priority while there is no solution.
    turn
        The length of a turn of a solver that can pause. Solutions and bounds are exchanged between turns.
    small_root, small_crowd
        With a cheaper root node, and at most so many rectangles on a resource, a problem is usually solved by the first
        call. That call then comes before the heuristics.
    large_root
        From this cost of the root node on, it keeps a share of the work.
    general_share, general_horizon
        Beyond packing rows it keeps this share, unless the root node costs over so many times the whole solve.
    packing_share, packing_horizon, small_horizon
        The same under packing rows, where the share is for its cuts. Within `small_horizon` it may well finish, and
        keeps the general share.
    many_large_tasks
        With so many it keeps no share under packing rows, since a MILP over those tasks alone gets more from it.
    clique_rounds
        If so many rounds of our cuts show that the LP is weak, the MILP starts again with the
        clique cuts, and gets the general share.
    """

    may_pack: bool = True
    setup_work: float = 0.01
    work_per_nonzero: float = 2e-5
    hard_size: float = 20_000
    node_work: float = 3e-4
    call_work: float = 2e-4
    refinement_columns: float = 80
    thorough_budget: float = 3.0
    urgency: float = 5.0
    turn: float = 0.25
    small_root: float = 0.025
    small_crowd: int = 10
    large_root: float = 0.02
    general_share: float = 0.5
    general_horizon: float = 4.0
    packing_share: float = 0.2
    packing_horizon: float = 0.3
    small_horizon: float = 0.05
    many_large_tasks: int = 100
    clique_rounds: int = 2
    most_work: float = 6.0

    def prepare(self) -> bool:
        context = self.context
        problem = context.problem
        size: float = problem.rows.matrix.nonzeros + problem.mixed.nonzeros + problem.storage.resources.nonzeros
        size += sum(len(term.columns) * term.function.evaluation_steps for term in problem.set_functions)
        root_work = self.setup_work + self.work_per_nonzero * size * (1 + size / self.hard_size)
        rounds = 1 if problem.is_milp else 1 + (len(context.search.pool) / self.refinement_columns) ** 2
        self.least_work = self._root_work = rounds * root_work
        self._round_work = self.setup_work + self.call_work * problem.n_cols * problem.black_box
        self._progress = _Progress(is_in_turns=context.solver_pauses and problem.is_milp)
        self._is_general = problem.is_milp and not problem.packing and root_work >= self.large_root
        if self._is_general:
            self.least_share = self.general_share * (root_work <= self.general_horizon * context.horizon)
        elif self._progress.is_in_turns and self.large_root <= root_work <= self.packing_horizon * context.horizon:
            is_small = root_work <= self.small_horizon * context.horizon
            self.least_share = self.general_share if is_small else self.packing_share
        self._is_affordable = self.least_share > 0
        if len(context.problem.structure.large_tasks) >= self.many_large_tasks:
            self.least_share = 0.0
        self._kept_share = self.least_share
        if root_work <= self.small_root and problem.storage.crowd <= self.small_crowd:
            self.least_share = self.general_share
            self.least_work = max(self.least_work, self.turn)
        return True

    def priority(self, snapshot: Snapshot) -> float:
        return self.urgency if snapshot.best.x is None else 1.0

    def choose(self, call: Call) -> _Progress:
        lp = call.lp_or_zero
        if lp.rounds >= self.clique_rounds and lp.is_weak and not self._progress.has_cliques:
            self.close()
            is_in_turns = self.context.solver_pauses and self.context.problem.is_milp
            self._progress = _Progress(is_in_turns=is_in_turns, has_cliques=True)
            self._kept_share = self.general_share * self._is_affordable
            self.least_share = self._kept_share
        return self._progress

    def run(self, call: Call, choice: _Progress) -> Report:
        context = self.context
        if choice.prover is None:
            problem = context.for_a_milp() if self._is_general else context.problem
            choice.prover = Prover(call.lp_or_zero.with_cuts(problem, only_cliques=True), self.may_pack)
        prover = choice.prover
        solutions: list[tuple[float, Array]] = []

        def submit(x: Array) -> None:
            x = cleaned(context.problem, x, call.backend, context.search.space.clock)
            solutions.extend(complete(x, self.name, context, call, is_lp_optimal=True))

        nodes = None if call.work == math.inf else math.ceil(call.work / self.node_work)
        limits = SolveLimits(call.clock, nodes, work=call.work, thorough=call.budget >= self.thorough_budget)
        status = "refined"
        rounds = 0
        while status == "refined" and call.backend.work + rounds * self._round_work < call.work:
            rounds += 1
            if call.is_over() and not prover.is_paused:
                status = "stopped"
            else:
                turn = self._turn_limits(call, limits) if choice.is_in_turns else None
                status = prover.refine(call.best, call.backend, limits, call.rng, submit, turn)
                choice.is_in_turns &= prover.is_paused
        choice.is_exhausted = status == "exhausted"
        budget = min(call.budget, self.turn) if prover.is_paused else call.budget
        # A solver that stopped at its limit is charged the whole budget, even if it reported less.
        unreported = max(budget - call.backend.work, 0) if status == "stopped" else 0
        return Report(rounds * self._round_work + unreported, solutions)

    def _turn_limits(self, call: Call, limits: SolveLimits) -> SolveLimits:
        turn = Clock(self.turn if call.clock.limited else None, call.solve_clock)
        work = self.turn if call.work < math.inf else math.inf
        return replace(
            limits, clock=call.solve_clock, turn=turn, work=work, thorough=self._is_general or limits.thorough
        )

    def learn(self, choice: _Progress, report: Report) -> None:
        is_paused = choice.prover is not None and choice.prover.is_paused
        self.retired = choice.is_exhausted
        self.least_work = self.turn if is_paused else self._root_work
        self.longest_work = self.turn if is_paused else math.inf
        self.least_share = self.general_share if self._is_general else self._kept_share * choice.is_in_turns

    def close(self) -> None:
        if self._progress.prover is not None:
            self._progress.prover.close()
