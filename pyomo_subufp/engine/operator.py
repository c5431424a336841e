"""The interface between the scheduler and the ways of improving an answer or a bound."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..core.arrays import Array
from ..core.clock import Clock
from ..mip.backend import Metered
from ..mip.cutting_planes import LPSolution
from ..problem.problem import Problem
from .context import SolveContext
from .incumbent import Incumbent
from .pool import ElitePool


@dataclass(frozen=True, kw_only=True)
class ScheduleParams:
    """How the scheduler treats an operator.

    Attributes
    ----------
    prior
        Its claim on the work beside the other operators, before their gains are measured.
    growth
        A call's budget as a multiple of what the operator has spent so far. With 0, each call gets the least.
    time_share
        Under a time limit, a call may always take this share of the time that is left.
    patience
        Under a time limit, a call is stopped at this multiple of its budget.
    parallel
        Whether several calls may run at once. If so, `run` must not change the operator.
    uses_solver
        Whether it spends most of its time in the LP solver.
    restarts
        Whether it starts afresh. It is then credited for beating other such operators, not the polished incumbent.
    """

    prior: float = 1.0
    growth: float = 0.0
    time_share: float = 0.0
    patience: float = 1.0
    parallel: bool = False
    uses_solver: bool = False
    restarts: bool = False


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What has been found so far. `lp` is None until the relaxation has been solved."""

    best: Incumbent
    lp: LPSolution | None = None
    elite: ElitePool = field(default_factory=ElitePool)

    @property
    def lp_or_zero(self) -> LPSolution:
        nothing = np.zeros(self.best.problem.n_cols)
        return self.lp or LPSolution(x=nothing, dual_cost=nothing, dual=nothing[:0])


@dataclass(frozen=True, eq=False, kw_only=True)
class Call:
    """One turn of an operator, which ends when its `work` or its `clock` runs out. Either may be unlimited.

    A unit of work takes about a second. `budget` is the turn's size in work or in seconds, whichever is limited,
    and `horizon` what is left of the solve in the same unit. Answers and bounds go to `known.best`, and
    LPs to `backend`, whose work the scheduler charges. `solve_clock` ends only with the solve.
    """

    known: Knowledge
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
        return self.clock.over() or self.known.best.is_final


@dataclass(frozen=True, eq=False)
class Report:
    """A call's work outside the LP solver, answers with their values for the elite pool, and a new LP solution."""

    work: float
    answers: list[tuple[float, Array]] = field(default_factory=list)
    lp: LPSolution | None = None
    detail: Any = None  # for the operator's own `learn`


class Operator(ABC):
    """One way to improve the answer or the bound.

    Only `run` is called on a worker thread. For one seed to give one answer, it may use no clock but the call's.

    Attributes
    ----------
    name
        Its stage in the log.
    least_work
        The smallest budget that is of use. Cheap operators start first.
    longest_work
        The budget beyond which length pays little.
    most_work
        All that it gets in a solve without a time limit.
    retired
        Whether it has nothing more to give.
    """

    name: ClassVar[str]
    schedule: ClassVar[ScheduleParams]
    least_work = 0.0
    longest_work = math.inf
    most_work = math.inf
    retired = False

    def __init__(self, context: SolveContext) -> None:
        self.context = context

    @classmethod
    def applies(cls, context: SolveContext) -> bool:
        """Whether it can work on this problem."""
        return True

    @classmethod
    def load_kernels(cls, problem: Problem) -> None:
        """Have its compiled code ready. This runs before the time counts."""
        return None

    def claim(self, known: Knowledge) -> float:
        """A factor on its prior, or 0 while it lacks what it needs."""
        return 1.0

    def least_share(self, horizon: float) -> float:
        """The share of the work that it gets from the start, whatever it gains."""
        return 0.0

    def choose(self, call: Call) -> Any:
        """The settings of a call, from what earlier calls have taught."""
        return None

    @abstractmethod
    def run(self, call: Call, choice: Any) -> Report:
        """Do the work."""

    def learn(self, choice: Any, report: Report) -> None:
        """Take note of a finished call."""
        return None

    def conclude(self, best: Incumbent) -> None:
        """After `learn`: offer what calls that ran side by side have found between them."""
        return None

    def close(self) -> None:
        """Let go of whatever it keeps running between calls."""
        return None

    def details(self) -> dict[str, Any]:
        """Fields for the solver's results."""
        return {}
