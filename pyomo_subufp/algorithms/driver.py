"""The one way to solve a problem: presolve, a first solution, and then the operators."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.clock import Clock, OutOfTime
from ..engine.allocation import OperatorStatistics
from ..engine.incumbent import Incumbent
from ..engine.operator import Call, Operator, Restrict, Snapshot
from ..engine.scheduler import Scheduler
from ..engine.warm_memory import Memory
from ..functions.oracle import Oracle
from ..mip.backend import Backend
from ..mip.cutting_planes import LPSolution
from ..mip.rays import has_ray
from ..problem.presolve import FOR_A_MILP, KEEPING_COLUMNS, REDUCTIONS, presolve
from ..problem.problem import Infeasible, Problem, Unbounded
from ..problem.routing import Point
from . import portfolio
from .positions.insertion_operators import first_schedule
from .positions.schedule import ScheduleData
from .positions.schedule_bound import schedule_bound
from .positions.scheduling_problem import scheduling_problem
from .selection.local_search import LocalSearch
from .selection.search_operator import SearchContext
from .selection.space import Space
from .selection.state import State
from .solve_options import SolveOptions

REMEMBERING_SHARE = 0.05  # of the time, for repairing the pool of an earlier solve
MOST_LATE_RECTANGLES = 10_000  # that are still lowered after the time has run out


@dataclass(eq=False, kw_only=True)
class Driver:
    """Solves the problem of `best`, and leaves the solution and the bound there.

    Attributes
    ----------
    memory
        What an earlier solve has left for this one; and afterwards what this one leaves.
    statistics
        What each operator did. They are there even after an exception.
    is_unbounded
        Whether the problem is proved unbounded.
    impossible_rows
        The number of a row that cannot hold, if presolve has found one.
    """

    best: Incumbent
    backend: Backend
    clock: Clock
    options: SolveOptions
    restrict: Restrict | None = None
    memory: Memory = field(default_factory=Memory)

    def __post_init__(self) -> None:
        self.statistics: list[OperatorStatistics] = []
        self.is_unbounded = False
        self.impossible_rows: tuple[int, ...] = ()
        self._schedule_data: ScheduleData | None = None
        self._seeds = np.random.SeedSequence(self.options.seed)

    def details(self) -> dict[str, Any]:
        """The operators' fields for the results."""
        return {name: value for stats in self.statistics for name, value in stats.operator.details().items()}

    def solve(self, warm_start: Point | None = None) -> None:
        """Solve until the gap is closed, or the time or the work runs out. An infeasible `warm_start` is repaired."""
        best = self.best
        try:
            if warm_start is not None and best.submit_original(warm_start, "start") > -math.inf:
                warm_start = None
            self._first_schedule()
            if not best.is_presolved:
                reductions = KEEPING_COLUMNS if best.problem.routings or best.problem.windows else REDUCTIONS
                best.reduce_to(presolve(best.problem, reductions, self.clock.for_setup()))
            if not best.is_final:
                self._search(best.presolved.problem, warm_start)
            if best.is_refuted:
                best.drop_refuted()
                self.solve()
        except Infeasible as proof:
            best.update_bound(-math.inf, "presolve")
            self.impossible_rows = proof.args
        except Unbounded:
            self.is_unbounded = True

    def _first_schedule(self) -> None:
        """Where tasks need heights or start times, list scheduling and a planner's bound come even before presolve."""
        best = self.best
        self._schedule_data = None
        if self.options.method == "auto" and (scheduling := scheduling_problem(best.problem)) is not None:
            if scheduling.is_possible:
                self._schedule_data = ScheduleData(scheduling)
                first_schedule(self._schedule_data, best, self.clock, np.random.default_rng(self._seeds.spawn(1)[0]))
            best.update_bound(schedule_bound(scheduling), "start")

    def _search(self, problem: Problem, warm_start: Point | None) -> None:
        if has_ray(problem, self.backend, self.clock):
            return self._settle_ray(problem)
        oracles = problem.oracles
        for oracle in oracles:
            oracle.check = self.clock.check
        try:
            with suppress(OutOfTime):
                search = self._first_solutions(problem, oracles)
                self._schedule(self._context(search, warm_start))
        finally:
            for oracle in oracles:
                oracle.check = lambda: None
        if not problem.routings:
            self._lower_rectangles(problem)

    def _first_solutions(self, problem: Problem, oracles: list[Oracle]) -> LocalSearch:
        """Find a first solution and a first bound at once, and check the user's callables."""
        best = self.best
        if not oracles:
            self._take_plain_bounds(problem)
        space = Space(problem, problem.dependents.without_peaks(problem.origin), self.clock, self.options.search)
        state = State(space.for_linear_objective(problem.linear))
        state.force(problem.origin)
        best.submit_solution(state.point(), "start")
        method = self.options.method
        is_scheduled = best.x is not None and self._schedule_data is not None and not space.free.size
        has_greedy = method != "cr" and not (problem.routings or problem.windows or is_scheduled)  # It sees only rows.
        if oracles and not problem.auxiliaries and method == "auto" and has_greedy:
            # Time may run out before each task has been valued once, so first they all count the same.
            arguments = np.concatenate([term.columns for term in problem.set_functions])
            gains = problem.linear + np.isin(np.arange(problem.n_cols), arguments)
            best.submit_solution(LocalSearch(space.for_linear_objective(gains), gains).greedy(), "greedy")
        search = LocalSearch(space, problem.marginals(problem.origin, problem.lower < problem.upper))
        if method == "auto" and has_greedy and not search.moves_directly:
            # Lazy greedy needs several calls for each task, and its solution is poor until it has finished.
            best.submit_solution(search.by_singleton_gains(np.random.default_rng(self._seeds.spawn(1)[0])), "annealing")
        if has_greedy:
            for x in search.greedy_solutions() if oracles or method == "greedy" else [search.greedy()]:
                best.submit_solution(x, "greedy")
        # The calls go to the solution first. No bound is taken from a callable before it has been checked.
        for oracle in oracles:
            oracle.spot_check(np.random.default_rng(self._seeds.spawn(1)[0]))
        if oracles:
            self._take_plain_bounds(problem)
        return search

    def _take_plain_bounds(self, problem: Problem) -> None:
        """Presolve may have merged tasks of different bags, so the problem as it was read has a say too."""
        self.best.update_bound(problem.plain_bound(), "start")
        if self.best.problem.bag_rows.size:
            self.best.update_bound(self.best.problem.plain_bound(), "start")

    def _context(self, search: LocalSearch, warm_start: Point | None) -> SearchContext:
        """The operators' context. A warm start is first made to fit, as far as dropping tasks can do that."""
        problem = search.space.problem
        original = self.best.problem
        params = self.options.scheduler
        if warm_start is not None and self.options.method == "auto":
            x = problem.rounded(warm_start.x)
            warm_start = replace(warm_start, x=x)
            if not (problem.routings or problem.windows):
                repaired = search.at(x).repaired(x, self._remembered_lp(problem))
                self.best.submit_solution(repaired, "repair")
        return SearchContext(
            problem=problem,
            search=search,
            for_a_milp=cache(lambda: presolve(original, FOR_A_MILP).problem),
            horizon=self.clock.left() if self.clock.limited else params.work_limit / params.calls_at_once,
            warm_start=warm_start,
            is_timed=self.clock.limited,
            solver_pauses=self.backend.pauses,
            solve_part=None if self.options.is_part else self._solve_part,
            restrict=self.restrict,
        )

    def _schedule(self, context: SearchContext) -> None:
        options = self.options
        best = self.best
        operators: list[Operator] = []
        for operator in (
            portfolio.operators_for(context.problem, options, self._schedule_data) if not best.is_final else []
        ):
            operator.context = context
            if operator.name in self.memory.settings:
                operator.take_settings(self.memory.settings[operator.name])
            if operator.prepare():
                operators.append(operator)

        def is_within_epsilon() -> bool:
            allowed = options.epsilon * abs(best.value + context.problem.precision.offset)
            return options.method == "upward" and best.x is not None and best.bound - best.value <= allowed

        # The other methods run their few operators one after another, and to the end.
        to_the_end = replace(options.scheduler, work_limit=math.inf, calls_at_once=1, longest_start=math.inf)
        scheduler = Scheduler(
            operators,
            best=best,
            clock=self.clock,
            seeds=self._seeds,
            threads=1 if context.problem.black_box else options.threads,  # The user's code runs on the user's thread.
            backend=self.backend,
            is_enough=is_within_epsilon,
            params=options.scheduler if options.method == "auto" else to_the_end,
            lp=self.memory.lp_for(context.problem),
            solutions=self._remembered_solutions(context),
        )
        self.statistics = scheduler.statistics
        scheduler.run()
        if operators and not options.is_part:
            self._remember(context.problem, scheduler.snapshot, operators)

    def _remembered_lp(self, problem: Problem) -> LPSolution:
        return self.memory.lp_for(problem) or LPSolution.zero(problem.n_cols)

    def _remembered_solutions(self, context: SearchContext) -> list[tuple[float, Array]]:
        """The pool of the earlier solve, made to fit as far as dropping tasks can do that."""
        problem = context.problem
        clock = self.clock.part(REMEMBERING_SHARE)
        found = []
        for x in self.memory.points if not (problem.routings or problem.windows or self.best.is_final) else ():
            if not clock.over():
                x = problem.rounded(x)
                x = context.search.at(x).repaired(x, self._remembered_lp(problem))
                found.append((self.best.submit_solution(x, "start"), x))
        return [(value, x) for value, x in found if value > -math.inf]

    def _remember(self, problem: Problem, snapshot: Snapshot, operators: list[Operator]) -> None:
        lp = snapshot.lp
        dual = np.zeros(len(self.best.problem.rows.rhs) + 1)  # The last is for the rows that presolve has made.
        if lp is not None:
            dual[problem.rows.origin] = lp.plain_dual
        settings = {operator.name: operator.tuned_settings() for operator in operators}
        self.memory = Memory(
            points=[self.best.presolved.postsolve(x) for _, x in snapshot.pool.best] if not problem.black_box else [],
            lp_point=None if lp is None else lp.x,
            dual=None if lp is None else dual[:-1],
            link_prices=() if lp is None else lp.link_prices,
            settings={name: tuned for name, tuned in settings.items() if tuned is not None},
        )

    def _solve_part(self, best: Incumbent, call: Call, budget: float) -> float:
        """Solve an independent part. If it is unbounded, the whole is so only if the other parts have solutions."""
        scheduler = replace(self.options.scheduler, work_limit=budget)
        if self.best.problem.routings:  # A bound over some candidate routes says nothing of the whole.
            scheduler = replace(scheduler, bound_weight=0.0)
        options = replace(
            self.options, seed=int(call.rng.integers(2**63)), threads=1, is_part=True, given=None, scheduler=scheduler
        )
        clock = Clock(budget if call.work == math.inf else None, call.solve_clock)
        driver = Driver(best=best, backend=self.backend, clock=clock, options=options)
        driver.solve()
        return sum(stats.cost for stats in driver.statistics)

    def _settle_ray(self, problem: Problem) -> None:
        """A problem with a ray of endless gain is unbounded if it has any solution, so look for one."""
        nothing = np.zeros(problem.n_cols)
        any_solution = Incumbent(self.best.problem.with_linear_objective(nothing), 0.0)
        any_solution.reduce_to(replace(self.best.presolved, problem=problem.with_linear_objective(nothing)))
        if self.best.x is None:
            replace(self, best=any_solution).solve()
        if self.best.x is not None or any_solution.x is not None:
            raise Unbounded
        if any_solution.infeasible:
            self.best.update_bound(-math.inf, "MILP")

    def _lower_rectangles(self, problem: Problem) -> None:
        """Put the rectangles as low as they go, if nothing depends on their heights."""
        x = self.best.x
        count = len(problem.storage.owner)
        is_too_late = self.clock.over() and count > MOST_LATE_RECTANGLES
        if x is not None and count and not is_too_late and not problem.linked[problem.storage.height].any():
            with suppress(OutOfTime):
                state = State(Space(replace(problem, terms=[]), x, self.clock, self.options.search))
                state.force(x, fall=True)
                self.best.submit_solution(state.point(), "done", ties=True)
