"""The first schedule, and the two searches over the insertion kernel, as operators."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import Array
from ...core.clock import Clock
from ...engine.incumbent import Incumbent
from ...engine.operator import Call, Operator, Report, Snapshot
from ...mip.backend import SolveLimits
from ...mip.sub_mips import cleaned, heights_in_order, solve_near
from ...problem.storage import Storage
from .genetic_kernel import Population
from .ruin_recreate import RuinParams, RuinRun
from .schedule import EFFORT_PER_WORK, Schedule, ScheduleData, State

FIRST_WORK = 0.01, 1e-5  # and so much more for each task; then no further rule is tried for the first solution
WORK_PER_CHECKED_RUN = 2e-7  # of the problem, for submitting a solution
WORK_PER_CHECK = 10  # A search submits a solution only after so many times the work of that.


def first_schedule(data: ScheduleData, best: Incumbent, clock: Clock, rng: np.random.Generator) -> None:
    """Submit the best that list scheduling finds by the first few priority rules."""
    scheduling = data.scheduling
    schedule = Schedule(data, scheduling.problem.origin, rng)
    for rule in range(len(schedule.ranks)):
        schedule.start(None)
        schedule.put_lifted(rule, lambda: clock.interrupted)
        data.pass_work = schedule.work / (rule + 1)
        if schedule.work > FIRST_WORK[0] + FIRST_WORK[1] * scheduling.modes.tasks:
            break
    if not schedule.table.best_missing:
        best.submit_original(scheduling.to_original(schedule.point(schedule.best_state)), "greedy")


@dataclass(eq=False, kw_only=True)
class _Insertion(Operator):
    """What the searches share: the point whose other decisions they keep, and making a solution of a schedule.

    Attributes
    ----------
    fresh_share
        Where the model has decisions beside the schedule, this share of the calls takes them from the rounded LP.
    solver_share, nodes
        The share of a call's budget that an LP or a sub-MIP may take beside it, and the nodes of the latter.
    side_priority
        Its priority where the other search suits the problem better, or where backtracking may.
    """

    data: ScheduleData
    fresh_share: float = 0.3
    solver_share: float = 0.3
    nodes: int = 100
    side_priority: float = 0.1

    @property
    def _suits_orders(self) -> bool:
        """Under precedences a task can hardly move alone, but a new order moves all that follow it."""
        scheduling = self.data.scheduling
        return bool(len(scheduling.order.lag) and self.data.is_regular and scheduling.modes.is_required.all())

    @property
    def _is_plain_packing(self) -> bool:
        """Whether there are only rectangles to stack under a peak, as in a memory layout."""
        scheduling = self.data.scheduling
        has_choice = scheduling.problem.windows or len(scheduling.modes) > scheduling.modes.tasks
        return self.data.has_only_peaks and not (has_choice or len(scheduling.order.lag))

    def _base(self, call: Call, is_fresh: bool = False) -> tuple[Array, bool]:
        """A point, and whether it is a solution. A fresh one is the rounded LP solution."""
        scheduling = self.data.scheduling
        is_fresh |= scheduling.has_other_choices and call.lp is not None and call.rng.random() < self.fresh_share
        if call.best.solution is not None and not is_fresh:
            return scheduling.from_original(call.best.solution.original), True
        if call.lp is None:
            return scheduling.problem.origin, False
        return scheduling.from_original(call.best.presolved.postsolve(self.context.problem.rounded(call.lp.x))), False

    def _submit_all(self, call: Call, schedule: Schedule, states: Iterable[State]) -> list[tuple[float, Array]]:
        """Submit some of these ever better schedules as they come, and the last one with all that can be made of it."""
        interval = WORK_PER_CHECK * (2e-4 + WORK_PER_CHECKED_RUN * (call.best.problem.runs + call.best.problem.n_cols))
        last, submitted = None, -math.inf
        for last in states:
            if schedule.work > submitted + interval or self._may_be_final(call, schedule, last):
                submitted = schedule.work
                self._submit(call, schedule.point(last))
        if last is None:
            return []
        x = schedule.point(last)
        value, x = max([self._submit(call, y) for y in (x, *self._improved(call, x))], key=lambda found: found[0])
        return [(value, self.context.problem.rounded(x))] if value > -math.inf else []

    def _may_be_final(self, call: Call, schedule: Schedule, state: State) -> bool:
        problem = self.data.scheduling.problem
        value = (
            problem.constant + float(problem.linear @ schedule.point(state)) if self.data.has_only_peaks else -math.inf
        )
        return value >= call.best.bound - call.best.allowed_gap(value) > -math.inf

    def _submit(self, call: Call, x: Array) -> tuple[float, Array]:
        original = self.data.scheduling.to_original(x)
        return call.best.submit_original(original, self.name, ties=True), original

    def _improved(self, call: Call, x: Array) -> Iterable[Array]:
        """An LP finds the best heights in their present order, and a sub-MIP the best values of all other columns."""
        scheduling = self.data.scheduling
        problem = scheduling.problem
        needs_solver = scheduling.rows.is_beyond.any()
        clock = call.solve_clock.part(1 if needs_solver else min(self.solver_share * call.budget / call.horizon, 1))
        if len(problem.storage.owner) and (needs_solver or not self.data.is_regular) and not call.best.is_final:
            y = heights_in_order(problem, x, call.backend, SolveLimits(clock))
            if y is not None:
                yield (x := y)
        if scheduling.has_other_choices and not call.best.is_final:
            lower, upper = (np.where(scheduling.is_moved, x, bound) for bound in (problem.lower, problem.upper))
            terms = [term for term in problem.terms if not scheduling.is_moved[term.columns].any()]
            held = replace(problem, lower=lower, upper=upper, terms=terms, storage=Storage.join([]), windows=())
            found = solve_near(held, x, lower < upper, call.backend, SolveLimits(clock, self.nodes, work=call.work))
            if found.x is not None:
                yield cleaned(held, found.x, call.backend, clock)


@dataclass(eq=False, kw_only=True)
class RuinAndRecreate(_Insertion):
    """Each call makes one run from the incumbent or, while there is none, from the fullest schedule so far.

    Attributes
    ----------
    for_places, for_profit, for_costs
        The settings where all that counts is a place for each task, where tasks earn a profit wherever they lie, and
        where their positions cost.
    spread
        A call's first temperature is off by a random factor of up to this, either way.
    lowering_share
        Of the calls, that hold a peak lower than it is, if there are other costs too.
    first_lp_starts, lp_start_share, integrality
        So many calls start from the LP's modes once there is an LP, and then this share of them. A task counts as whole
        there within `integrality`.
    work_per_task, most_work_per_task
        What each task adds to the least budget of a call, and all that it gets without a time limit.
    """

    for_places: RuinParams = RuinParams(temperatures=(0.1, 0.02))
    for_profit: RuinParams = RuinParams(
        temperatures=(0.12, 0.02), most_lifted=7, most_offered=7, penalty_steps=(0.95, 1.15)
    )
    for_costs: RuinParams = RuinParams(
        temperatures=(0.8, 0.03),
        most_lifted=5,
        most_centres=5,
        late_share=0.1,
        noisy_share=0.06,
        penalty=0.15,
        penalty_growth=0.01,
        penalty_decay=0.1,
        penalty_steps=(0.95, 1.15),
    )
    spread: float = 2.0
    lowering_share: float = 0.5
    first_lp_starts: int = 2
    lp_start_share: float = 0.15
    integrality: float = 0.1
    least_work: float = 0.01
    work_per_task: float = 1e-4
    most_work_per_task: float = 0.02

    def prepare(self) -> bool:
        tasks = self.data.scheduling.modes.tasks
        self.least_work += min(self.work_per_task * tasks, 0.1) + 4 * self.data.pass_work
        self.most_work = self.most_work_per_task * tasks
        self._partial: State | None = None
        self._lp_starts = 0
        return True

    def priority(self, snapshot: Snapshot) -> float:
        is_aside = self._is_plain_packing or (self._suits_orders and snapshot.best.x is not None)
        return self.side_priority if is_aside else 1.0

    def choose(self, call: Call) -> tuple[bool, State | None]:
        """Whether to start from the modes that the LP takes, and the best schedule so far if that lacks tasks."""
        modes = self.data.scheduling.modes
        is_guided = call.lp is not None and len(modes) > modes.tasks and not self.context.problem.windows
        is_fresh = is_guided and (self._lp_starts < self.first_lp_starts or call.rng.random() < self.lp_start_share)
        self._lp_starts += is_fresh
        return is_fresh, self._partial

    def run(self, call: Call, choice: tuple[bool, State | None]) -> Report:
        """The detail is the best schedule, if there is no solution."""
        scheduling, modes = self.data.scheduling, self.data.scheduling.modes
        is_fresh, partial = choice
        base, is_solution = self._base(call, is_fresh)
        share = scheduling.shares(call.best.presolved.postsolve(call.lp_or_zero.x))
        # If the LP takes only whole tasks, then places for just those would close the gap.
        left_out = np.bincount(modes.task, share * modes.is_idle)
        is_settled = is_fresh and np.abs(left_out - np.rint(left_out)).max() < self.integrality
        selection = left_out < 0.5 if is_settled and not self.data.has_costs_on_positions else None
        schedule = Schedule(self.data, base, call.rng, not is_solution or call.rng.random() < 0.5, selection)
        if call.lp is not None:
            schedule.prefer(share)
        if not is_fresh:
            schedule.start(scheduling.state_of(base) if is_solution else partial or self._warm_state())
        if schedule.table.missing:
            favourite = np.lexsort((share, modes.task))[modes.first[1:] - 1]
            schedule.put_lifted(0, call.solve_clock.over, favourite if is_fresh else None)
        solutions = self._submit_all(call, schedule, self._states(call, schedule, selection is not None))
        return Report(schedule.work, solutions, detail=None if call.best.x is not None else schedule.best_state)

    def _warm_state(self) -> State | None:
        scheduling, start = self.data.scheduling, self.context.warm_start
        return None if start is None else scheduling.state_of(scheduling.from_original(start.x))

    def _states(self, call: Call, schedule: Schedule, only_places: bool) -> Iterable[State]:
        data = self.data
        run = RuinRun(schedule, call.work, call.clock, call.is_over)
        if data.has_only_peaks or only_places:
            yield from run.lower_peaks(self.for_places, call.rng)
            return
        if not schedule.table.missing:
            schedule.table.keep_if_best()
            yield schedule.state
            if call.rng.random() < self.lowering_share:
                run.freeze_lower(call.rng)
        params = self.for_costs if data.has_costs_on_positions else self.for_profit
        if len(data.links.partner_arguments["partner"]):  # A task may have to give way for the sake of its partners.
            params = replace(params, noisy_share=self.for_costs.noisy_share)
        first, last = params.temperatures
        yield from run.anneal(replace(params, temperatures=(first * self.spread ** call.rng.uniform(-1, 1), last)))

    def learn(self, choice: tuple[bool, State | None], report: Report) -> None:
        found = report.detail
        if found is not None and (self._partial is None or (found[0] < 0).sum() <= (self._partial[0] < 0).sum()):
            self._partial = found


@dataclass(frozen=True, kw_only=True)
class GeneticParams:
    """The settings of a population.

    Attributes
    ----------
    size_factor, sizes
        Its size is this factor times the root of the number of children that the solve has time for, within these
        limits.
    most_mutations
        The tasks of a child that move in the order, and choose their mode anew.
    least_distance
        A child whose tasks lie further than this share of the span from those of every better member is a new kind.
    patience
        It starts afresh after so many children for each member without an improvement.
    hope
        A child is justified if so many times the usual gain of that would make it as good as a parent.
    promotion_share
        Without precedences: the share of the children that are their mother, but with her highest tasks put in sooner.
    """

    size_factor: float = 0.55
    sizes: tuple[int, int] = (32, 250)
    most_mutations: int = 4
    least_distance: float = 0.01
    patience: float = 30
    hope: float = 1.5
    promotion_share: float = 0.5


@dataclass(eq=False)
class _Island:
    schedule: Schedule
    population: Population


@dataclass(eq=False, kw_only=True)
class GeneticSearch(_Insertion):
    """Each call goes on with a population of its own. One starts afresh when the other decisions change."""

    params: GeneticParams = field(default_factory=GeneticParams)
    least_work: float = 0.02
    most_work_per_task: float = 0.03
    effort_per_stage: int = 2_000_000

    def prepare(self) -> bool:
        data = self.data
        has_order = len(data.scheduling.order.lag) > 0
        self._justifies = has_order and bool(data.scheduling.rows.price.any())
        self._child_work = (data.pass_work + 1e-6) * (3 if self._justifies else 1)
        self.least_work += 4 * self._child_work
        self.most_work = self.most_work_per_task * data.scheduling.modes.tasks
        self._islands: list[_Island] = []
        return data.is_regular

    def priority(self, snapshot: Snapshot) -> float:
        return 1.0 if self._suits_orders else self.side_priority * (1 + self._is_plain_packing)

    def choose(self, call: Call) -> _Island | None:
        return self._islands.pop() if self._islands else None

    def run(self, call: Call, choice: _Island | None) -> Report:
        scheduling = self.data.scheduling
        base = self._base(call)[0]
        others = scheduling.rows.others.column
        if choice is None or scheduling.problem.terms or (choice.schedule.base != base)[others].any():
            schedule = Schedule(self.data, base, call.rng)
            children = (
                min(self.context.horizon, self.most_work if call.work < math.inf else math.inf) / self._child_work
            )
            size = int(np.clip(self.params.size_factor * math.sqrt(children), *self.params.sizes))
            choice = _Island(schedule, Population(schedule.lists, self.params, size, schedule.ranks, self._justifies))
        choice.schedule.base = base
        began = choice.schedule.work
        solutions = self._submit_all(call, choice.schedule, self._states(call, choice))
        return Report(choice.schedule.work - began, solutions, detail=choice)

    def _states(self, call: Call, island: _Island) -> Iterable[State]:
        table = island.schedule.table
        end = island.schedule.work + call.work
        while island.schedule.work < end and not call.is_over() and call.solve_clock.left() > self._child_work:
            before = table.best_missing, table.best_cost
            island.population.run(int(min(self.effort_per_stage, (end - island.schedule.work) * EFFORT_PER_WORK + 1)))
            if not table.best_missing and (0, table.best_cost) < before:
                yield island.schedule.best_state

    def learn(self, choice: _Island | None, report: Report) -> None:
        if report.detail is not None:
            self._islands.append(report.detail)
