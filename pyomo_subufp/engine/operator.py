"""The interface between the scheduler and the operators, which improve the incumbent or the bound."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ..core.arrays import Array
from ..core.clock import Clock
from ..mip.backend import Metered
from ..mip.cutting_planes import LPSolution
from ..problem.problem import Problem
from ..problem.routing import Point
from .incumbent import Incumbent, Solution
from .pool import SolutionPool


@dataclass(frozen=True, kw_only=True)
class ScheduleParams:
    """How the scheduler treats an operator.

    Attributes
    ----------
    prior
        Its weight beside the other operators, before their gains are measured.
    growth
        A call's budget, as a multiple of what the operator has spent so far. With 0, each call gets its `least_work`.
    time_share
        Under a time limit, a call may always take this share of the time that is left.
    overrun
        Under a time limit, a call is stopped at this multiple of its budget.
    parallel
        Whether several of its calls may run at once.
    uses_solver
        Whether it spends most of its time in the LP solver.
    restarts
        Whether it starts afresh. It is then credited for beating other such operators, not the polished incumbent.
    is_local
        Whether it changes only a small part of the incumbent, so that its change can be merged into a newer one.
    """

    prior: float = 1.0
    growth: float = 0.0
    time_share: float = 0.0
    overrun: float = 1.0
    parallel: bool = False
    uses_solver: bool = False
    restarts: bool = False
    is_local: bool = False


class Restricted(Protocol):
    """A model over candidate routes, with its incumbent, and the ways for a solution into it and back."""

    best: Incumbent

    def close(self) -> None: ...

    def start_from(self, solution: Solution) -> Array: ...

    def in_whole_model(self, solution: Solution) -> Point: ...


Restrict = Callable[[list[list[list[list[int]]]], Clock], Restricted]  # by block and task, routes as lists of arcs


@dataclass(frozen=True, eq=False, kw_only=True)
class Context:
    """What all the operators of one solve share. None of it changes.

    Attributes
    ----------
    problem
        The presolved problem.
    horizon, is_timed
        The length of the solve: in seconds if it has a time limit, and otherwise in work for each call that is under
        way.
    warm_start
        A warm start that turned out to be infeasible.
    solver_pauses
        Whether the LP solver can interrupt a MILP and go on with it later.
    solve_part
        `solve_part(incumbent, call, budget)` runs the whole solver on an independent part, and returns the work that
        took. It is None inside such a part.
    restrict
        `restrict(candidates, clock)` reads the model again, with the tasks that may take any route held to candidates.
    """

    problem: Problem
    horizon: float
    is_timed: bool = False
    warm_start: Point | None = None
    solver_pauses: bool = False
    solve_part: Callable[[Incumbent, Call, float], float] | None = None
    restrict: Restrict | None = None


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What has been found so far. `lp` is None until the LP relaxation has been solved."""

    best: Incumbent
    lp: LPSolution | None
    pool: SolutionPool

    @property
    def lp_or_zero(self) -> LPSolution:
        return self.lp or LPSolution.zero(self.best.problem.n_cols)

    @property
    def has_lp_and_solution(self) -> bool:
        return self.lp is not None and self.best.x is not None


@dataclass(frozen=True, eq=False, kw_only=True)
class Call(Snapshot):
    """One call of an operator: a snapshot from when it began, and its limits.

    `best` is the call's own copy of the incumbent. Solutions and bounds are submitted to it.

    Attributes
    ----------
    work, clock
        The call should end when either runs out. A unit of work takes about a second. Under a time limit `work` is
        infinite, and without one the clock never runs out.
    budget, horizon
        The size of the call, and what is left of the solve, in whichever of the two is limited.
    solve_clock
        Ends only with the solve.
    backend
        The LP solver. It counts its own work.
    """

    work: float
    clock: Clock
    solve_clock: Clock
    budget: float
    horizon: float
    rng: np.random.Generator
    backend: Metered

    def spent(self) -> float:
        """How much of the budget has gone: the time so far or, if it is work that is limited, the LP solver's."""
        return self.clock.elapsed() if self.work == math.inf else self.backend.work

    def is_over(self) -> bool:
        return self.clock.over() or self.best.is_final


@dataclass(frozen=True, eq=False)
class Report:
    """What a call returns, beside what it has submitted to its incumbent.

    Attributes
    ----------
    work
        Its work outside the LP solver.
    solutions
        Feasible points for the solution pool, each after its value.
    lp
        A new LP solution, to guide the other operators.
    detail
        Anything for the operator's own `learn`.
    """

    work: float
    solutions: list[tuple[float, Array]] = field(default_factory=list)
    lp: LPSolution | None = None
    detail: Any = None


@dataclass(eq=False, kw_only=True)
class Operator(ABC):
    """One way to improve the incumbent or the bound. A subclass is a dataclass, whose fields are its tuning constants.

    The scheduler calls `choose`, then `run` on a worker thread, and then `learn`. `run` must not change the operator.
    An object that it has to change, such as a cutting-plane loop, is handed to it as the choice, by an operator whose
    calls are not `parallel`. For one seed to give one solution, `run` may read no clock but the call's.

    Attributes
    ----------
    name
        Its stage in the log.
    least_work
        The smallest budget that is of use. Cheap operators start first.
    longest_work
        The budget beyond which a longer call gains little.
    most_work
        All that it gets in a solve without a time limit.
    least_share
        The share of the work that it gets from the start, whatever it gains.
    goes_first
        Whether its first call comes before all others, and runs alone.
    is_greedy
        Whether its first call builds the solve's greedy solution. That call is made even if the time has run out.
    retired
        Set this when it has nothing more to give.
    """

    name: str
    schedule: ScheduleParams = ScheduleParams()
    least_work: float = 0.0
    longest_work: float = math.inf
    most_work: float = math.inf
    least_share: float = 0.0
    goes_first: bool = False
    is_greedy: bool = False
    retired: bool = field(default=False, init=False)
    context: Context = field(init=False, repr=False)

    def prepare(self) -> bool:
        """Get ready for `self.context`, once before the first call. Returns whether it applies to that problem."""
        return True

    def priority(self, snapshot: Snapshot) -> float:
        """A factor on its prior, or 0 while it lacks what it needs."""
        return 1.0

    def choose(self, call: Call) -> Any:
        """The settings of a call, from what earlier calls have taught."""
        return None

    @abstractmethod
    def run(self, call: Call, choice: Any) -> Report:
        """Do the work."""

    def learn(self, choice: Any, report: Report) -> None:
        """Take note of a finished call. If it ran out of time, its report has no `detail`."""
        return None

    def combine(self, best: Incumbent) -> None:
        """After `learn`: submit what calls that ran side by side have found between them."""
        return None

    def tuned_settings(self) -> Any:
        """What it has learnt that would serve on a similar problem, if anything."""
        return None

    def take_settings(self, settings: Any) -> None:
        """Before `prepare`: start from the `tuned_settings` of an earlier solve."""
        return None

    def close(self) -> None:
        """Let go of whatever it keeps running between calls."""
        return None

    def details(self) -> dict[str, Any]:
        """Fields for the solver's results."""
        return {}
