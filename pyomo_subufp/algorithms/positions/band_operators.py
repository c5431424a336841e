"""The banded Rectangle-LP as operators."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from ...core.interval_matrix import IntervalMatrix
from ...engine.operator import Call, Operator, Report, Snapshot
from ...mip.backend import SolveLimits
from ...mip.bands import BandParams, Bands
from ...mip.claws import claws
from ...mip.linear_relaxation import constraints, with_terms
from ...mip.loaded_program import Solver
from ...problem.problem import Problem

UNUSED_WEIGHT = 0.1  # of a task that the LP leaves out, when the bands are fitted to the tasks


@dataclass(eq=False, kw_only=True)
class BandedLp(Operator):
    """Each call solves the banded LP on top of the latest LP, with more bands and steps than the call before.

    It gives a bound, and prices for tasks and for heights. Those guide the search far better than the LP's duals do.

    Attributes
    ----------
    bands, steps
        Those of each call.
    least_bands, most_places
        A large problem gets fewer bands, so that its rectangles have no more places than this. It needs so many.
    steps_per_work, step_work
        The inner steps of the kernel in a unit of work, and the work of a step beside those.
    urgency, first_share
        The priority of the first call. It gets fewer bands if it would take more than this share of the solve.
    """

    params: BandParams = field(default_factory=BandParams)
    bands: tuple[int, ...] = (32, 96, 160)
    steps: tuple[int, ...] = (250, 700, 1200)
    least_bands: int = 6
    most_places: float = 3e6
    steps_per_work: float = 1.5e8
    step_work: float = 1.5e-4
    urgency: float = 200.0
    first_share: float = 0.15

    def prepare(self) -> bool:
        problem = self.context.problem
        storage = problem.storage
        self._calls = 0
        self._size = len(storage.owner) + storage.resources.n_rows + len(storage.resources.column) / 4
        self._first_bands = self.bands[0]
        while self._work() > self.first_share * self.context.horizon and self._first_bands >= 2 * self.least_bands:
            self._first_bands = self._first_bands * 3 // 4
        self.least_work = self._work()
        return problem.structure.has_optional_rectangles and self._bands() >= self.least_bands

    def _bands(self) -> int:
        wanted = self.bands[self._calls] if self._calls else self._first_bands
        return int(min(wanted, self.most_places / max(self._size, 1)))

    def _work(self) -> float:
        return self.steps[self._calls] * (self.step_work + self._bands() * self._size / self.steps_per_work)

    def priority(self, snapshot: Snapshot) -> float:
        if snapshot.lp is None or snapshot.lp.solved is None:
            return 0.0
        return 1.0 if self._calls else self.urgency

    def run(self, call: Call, choice: None) -> Report:
        problem = self.context.problem
        lp = call.lp
        assert lp is not None and lp.solved is not None and lp.mixed_dual is not None
        found = _bands(problem, call, self._bands()).solve(*lp.solved, self.steps[self._calls], call.clock, self.params)
        if problem.all_terms_submodular:
            call.best.update_bound(found.bound, self.name)
        # Prices that have not even reached the LP's own bound would only mislead the search.
        if not found.bound < min(lp.solved[0].bound(lp.solved[1]), lp.banded_bound):
            return Report(self.least_work)
        dual_cost = found.dual_cost + problem.mixed.rmatvec(lp.mixed_dual)
        x = found.x * problem.binary + lp.x * ~problem.binary
        return Report(self.least_work, lp=replace(lp, x=x, banded=replace(found, dual_cost=dual_cost)))

    def learn(self, choice: None, report: Report) -> None:
        self.retired = self._calls + 1 == len(self.bands)
        self._calls += not self.retired
        self.least_work = self._work()


@dataclass(eq=False, kw_only=True)
class BandedMilp(Operator):
    """The banded LP with its large tasks integer, for a MILP solver. It bounds problems of a few hundred tasks.

    Most of the gap comes from the large tasks, and with the small ones continuous the tree stays small.

    Attributes
    ----------
    rounds
        Each has a number of bands, and the share of its ceiling from which a task counts as large. A round follows
        once the one before has been solved.
    setup_work, work_per_entry, hard_size, node_work
        The expected cost of a round, by the entries of its bands' rows. That for each has doubled at the hard size.
        And the least work of a node.
    """

    rounds: tuple[tuple[int, float], ...] = ((6, 0.15), (8, 0.05), (14, 0.05), (24, 0.03), (48, 0.0))
    setup_work: float = 0.05
    work_per_entry: float = 3e-5
    hard_size: float = 40_000
    node_work: float = 1e-3
    most_work: float = 3.0

    def prepare(self) -> bool:
        problem = self.context.problem
        self._round = 0
        self.least_work = self._work()
        is_compact = problem.all_terms_submodular and problem.has_exact_linearizations
        return problem.structure.has_optional_rectangles and is_compact and self.least_work < self.context.horizon

    def _work(self) -> float:
        entries = self.rounds[self._round][0] * self.context.problem.storage.resources.nonzeros
        return self.setup_work + self.work_per_entry * entries * (1 + entries / self.hard_size)

    def priority(self, snapshot: Snapshot) -> float:
        return float(snapshot.has_lp_and_solution)

    def run(self, call: Call, choice: None) -> Report:
        """The detail says whether the MILP was solved."""
        problem = self.context.problem
        storage = problem.storage
        bands, least_share = self.rounds[self._round]
        program = with_terms(
            constraints(call.lp_or_zero.with_cuts(problem, only_cliques=True), coarse=True), problem, []
        )
        is_integer = program.integer.copy()
        is_integer[storage.height] = False
        is_integer[storage.owner] = False
        is_integer[storage.owner[storage.size >= least_share * storage.ceiling]] = True
        program = _bands(problem, call, bands).as_rows(replace(program, integer=is_integer))
        nodes = None if call.work == math.inf else math.ceil(call.work / self.node_work)
        limits = SolveLimits(call.clock, nodes, work=call.work, thorough=False)
        found = Solver(program, call.backend, relaxing=True).solve(limits)
        if math.isfinite(found.bound):
            call.best.update_bound(found.bound, self.name)
        return Report(0.0, detail=found.status == "optimal")

    def learn(self, choice: None, report: Report) -> None:
        self.retired = bool(report.detail) and self._round + 1 == len(self.rounds)
        if report.detail and not self.retired:
            self._round += 1
        self.least_work = max(self._work(), self.least_work * (1 if report.detail else 3))


def _bands(problem: Problem, call: Call, count: int) -> Bands:
    """So many bands on the edges and the claws, fitted to the tasks that the LP chooses."""
    storage = problem.storage
    x = call.lp_or_zero.x
    resources = IntervalMatrix.stack([storage.resources, claws(problem, x)], len(storage.owner))
    return Bands(problem, resources, count, storage.size * (x[storage.owner] + UNUSED_WEIGHT))
