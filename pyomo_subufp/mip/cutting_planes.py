"""The LP relaxation, tightened round by round: a bound, a fractional point, and duals for the search."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, integers
from ..core.clock import Clock
from ..core.compiled import IS_COMPILED
from ..core.interval_matrix import IntervalMatrix
from ..core.numbers import EXACT_INTEGERS
from ..problem.integer_rows import Rows
from ..problem.problem import Infeasible, Problem
from .backend import Backend, Outcome, SolveLimits
from .bands import BandSolution
from .conditioning import boxed
from .linear_relaxation import constraints, integer_rows, with_terms
from .loaded_program import Solver
from .pdhg import pdhg
from .program import Program
from .separation import Separator
from .tangents import TangentPoints


@dataclass(frozen=True)
class RelaxationParams:
    """When an LP goes to the simplex method, and when to PDHG. Sizes count runs and rows.

    Attributes
    ----------
    simplex_size, simplex_seconds
        Up to this size, and with this much time, simplex goes first.
    second_chance_size, first_share, simplex_speed
        Up to this size simplex gets a turn if PDHG does not settle in a share of the time. Under packing rows, where
        no sub-MIP needs a vertex, the size must also be at most this much for each second that is left.
    most_nonzeros
        Up to so many, the runs may be written out for a solver's own bound.
    accuracy, pdhg_runs, least_steps, most_steps
        PDHG stops at this relative accuracy, or after visiting so many runs within a range of steps.
    """

    simplex_size: int = 12_000
    simplex_seconds: float = 0.02
    second_chance_size: int = 400_000
    first_share: float = 0.35
    simplex_speed: float = 100_000
    most_nonzeros: int = 5_000_000
    accuracy: float = 7e-4
    pdhg_runs: float = 1.5e9
    least_steps: int = 300
    most_steps: int = 2000


WEAK_LP = 0.1  # the share of its bound that cuts take off a weak LP
SETTLED = 0.05  # the most that a round takes off the bound of an LP that has settled
SIMPLEX_SHARE = 0.8  # of the time, if PDHG can step in afterwards


@dataclass(frozen=True, eq=False, kw_only=True)
class LPSolution:
    """A fractional point, the duals of the 0/1 rows and the mixed ones, and what a column's use of all rows costs."""

    x: Array
    dual: Array
    dual_cost: Array
    mixed_dual: Array | None = None
    first_dual: Array | None = None  # of the 0/1 rows, before any cut took a share of it
    strengthened: Program | None = None  # the linear rows, with the cuts that bind
    solved: tuple[Program, Array] | None = None  # the LP itself with all its duals, if there are rectangles
    banded: BandSolution | None = None  # the best solution of the banded LP, whose point x then is
    cuts: Rows | None = None  # those that bind
    link_prices: tuple[Array, ...] = ()  # for each block with any routes
    rounds: int = 0  # of cuts
    tightening: float = 0.0  # the share of the first LP's bound that they have taken off
    is_settled: bool = True  # whether further rounds are unlikely to change the duals much

    @classmethod
    def zero(cls, n_cols: int) -> LPSolution:
        """What stands in for an LP solution until there is one. It gives no guidance."""
        return cls(x=np.zeros(n_cols), dual_cost=np.zeros(n_cols), dual=np.zeros(0))

    @property
    def plain_dual(self) -> Array:
        return self.dual if self.first_dual is None else self.first_dual

    def after(self, earlier: LPSolution | None) -> LPSolution:
        """The later LP of the two, with the guidance of the better banded LP if there is one."""
        if earlier is None:
            return self
        later = earlier if earlier.rounds > self.rounds else self
        guide = earlier if earlier.banded_bound < self.banded_bound else self
        return replace(later, x=guide.x, banded=guide.banded)

    @property
    def is_weak(self) -> bool:
        """Whether the LP was so far off before its cuts that its first duals say little."""
        return self.tightening > WEAK_LP

    @property
    def banded_bound(self) -> float:
        return math.inf if self.banded is None else self.banded.bound

    def with_cuts(self, problem: Problem, only_cliques: bool = False) -> Problem:
        """The problem with the cuts that bind as rows. If all columns are integer, only cliques help a MILP solver."""
        cuts = self.cuts
        if cuts is not None and only_cliques:
            cuts = cuts.keep((cuts.rhs == 1) & (cuts.matrix.row_counts(cuts.matrix.coefficient != 1) == 0))
        if cuts is None or not len(cuts.rhs):
            return problem
        origin = np.append(problem.rows.origin, np.full(len(cuts.rhs), -1))
        return replace(problem, rows=replace(Rows.stack([problem.rows, cuts], problem.n_cols), origin=origin))


class CuttingPlanes:
    """Each call of `solve` adds cuts and tangents at the last solution. `bound` is valid, if perhaps infinite."""

    def __init__(self, problem: Problem, params: RelaxationParams = RelaxationParams()) -> None:
        self._params = params
        self.bound = math.inf
        self.size = 0
        self._bounds: list[float] = []  # after each solve
        self._problem = problem
        rows = integer_rows(problem)
        self._separator = Separator(problem, rows)
        self._base = self._without_cuts = constraints(problem, rows=rows).relaxed()
        self._first_mixed = self._base.rows.n_rows - problem.mixed.n_rows
        self._tangents = TangentPoints(problem)
        self._last: Outcome | None = None
        self._kept = np.ones(0, bool)  # which rows of the last solve are still there
        self._simplex_wins: bool | None = None

    def solve(
        self, backend: Backend, clock: Clock, incumbent: Array | None = None, patience: Clock | None = None
    ) -> LPSolution | None:
        """The next solution, if there is time and anything to add. Raises `Infeasible` if the LP is.

        `incumbent` is the best so far. PDHG may outlast its clock a little, within `patience`. So may simplex, if it
        finishes PDHG's work.
        """
        problem = self._problem
        if self._last is not None and not self._refine(self._last, clock):
            if not self._simplex_may_finish(self._last, patience or clock):
                return None
            self._simplex_wins, clock = True, patience or clock
        self._tangents.start_from(incumbent)
        program = with_terms(self._base, problem, self._tangents.points)
        if len(program.rows.column) + program.rows.n_rows > self._params.simplex_size:
            with suppress(Infeasible):  # which is for the solver to confirm
                program = boxed(program)
        found = self._solve(program, backend, clock, patience)
        if found.x is None:
            self._last = None
            if found.status != "failed" and self._is_infeasible(backend, clock):
                raise Infeasible
            return None
        dual = np.zeros(program.rows.n_rows) if found.dual is None else found.dual
        bound = program.bound(dual)
        is_small = program.rows.nonzeros <= self._params.most_nonzeros
        if bound == math.inf and is_small:  # duals too coarse for a column without a bound, or none at all
            bound = Solver(program, backend, relaxing=True).solve(SolveLimits(clock)).bound
        if problem.all_terms_submodular and bound > -math.inf:
            self.bound = min(self.bound, bound)
        self._last = replace(found, dual=dual)
        base = self._base
        binding = self._binding(dual)
        self._bounds.append(self.bound)
        first = self._bounds[0]
        return LPSolution(
            cuts=self._cuts(binding) if self.size <= self._params.most_nonzeros else None,
            rounds=len(self._bounds) - 1,
            tightening=(first - self.bound) / abs(first) if self.bound < first < math.inf and first else 0.0,
            is_settled=self._is_settled(),
            strengthened=replace(base, rows=base.rows.keep_rows(binding), rhs=base.rhs[binding])
            if self.size <= self._params.second_chance_size
            else None,
            solved=(program, dual) if len(problem.storage.owner) else None,
            x=found.x[: problem.n_cols],
            dual=dual[: len(problem.rows.rhs)],
            dual_cost=self._base.rows.rmatvec(dual[: self._base.rows.n_rows]),
            mixed_dual=dual[self._first_mixed : self._first_mixed + problem.mixed.n_rows],
        )

    def _is_settled(self) -> bool:
        """Whether the latest round has hardly lowered the bound. Without a bound there is nothing to wait for."""
        if self.bound == math.inf:
            return True
        if len(self._bounds) == 1:  # The first tangents to a curved term are far off, and so are their duals.
            return self._problem.has_exact_linearizations
        return self._bounds[-2] - self.bound <= SETTLED * abs(self.bound)

    def _is_cut(self) -> Array:
        """Which rows are cuts, and not the problem's own."""
        return np.arange(self._base.rows.n_rows) >= self._without_cuts.rows.n_rows

    def _cuts(self, among: Array) -> Rows:
        """The cuts in a mask over the rows, as integers again. Those whose floats may be rounded are left out."""
        rows, rhs = self._base.rows, self._base.rhs
        is_cut = among & self._is_cut() & (np.abs(rhs) < EXACT_INTEGERS)
        matrix = rows.keep_rows(is_cut)
        cuts = Rows.of(replace(matrix, coefficient=integers(matrix.coefficient)), integers(rhs[is_cut]))
        return cuts.keep(cuts.matrix.row_counts(np.abs(cuts.matrix.coefficient) >= EXACT_INTEGERS) == 0)

    def _binding(self, dual: Array) -> Array:
        """The problem's own rows, and the cuts that have a dual."""
        return ~self._is_cut() | (dual[: self._base.rows.n_rows] > 0)

    def _solve(self, program: Program, backend: Backend, clock: Clock, patience: Clock | None) -> Outcome:
        self.size = len(program.rows.column) + program.rows.n_rows
        if not (IS_COMPILED and np.isfinite(program.lower).all() and np.isfinite(program.upper).all()):  # no PDHG
            return Solver(program, backend).solve(SolveLimits(clock))
        simplex_first = self.size <= self._params.simplex_size if self._simplex_wins is None else self._simplex_wins
        if simplex_first and clock.left() > self._params.simplex_seconds:
            exact = Solver(program, backend).solve(SolveLimits(clock.part(SIMPLEX_SHARE)))
            if exact.status == "optimal" and exact.dual is not None:
                return exact
            if exact.x is None and exact.status != "failed" and self._is_infeasible(backend, clock):
                raise Infeasible
            self._simplex_wins = False
        second_chance = (
            self._simplex_wins is None and self._last is None and self.size <= self._params.second_chance_size
        )
        steps = int(
            np.clip(self._params.pdhg_runs / max(self.size, 1), self._params.least_steps, self._params.most_steps)
        )
        if second_chance:
            stepped = pdhg(program, clock.part(self._params.first_share), self._params.accuracy, steps)
        else:
            stepped = pdhg(program, clock, self._params.accuracy, steps, self._start(program), patience)
        is_too_slow = self._problem.packing and self.size > self._params.simplex_speed * clock.left()
        if stepped.status == "optimal" or not second_chance or is_too_slow:
            return stepped
        exact = Solver(program, backend).solve(SolveLimits(clock))
        self._simplex_wins = exact.status == "optimal" and exact.dual is not None
        return exact if self._simplex_wins else stepped

    def _simplex_may_finish(self, last: Outcome, clock: Clock) -> bool:
        """Whether PDHG has left the LP unsolved, and simplex, which has not been tried, has the time for it."""
        most = min(self._params.second_chance_size, self._params.simplex_speed * clock.left())
        return last.status != "optimal" and self._simplex_wins is None and self.size <= most

    def _start(self, program: Program) -> tuple[Array, Array] | None:
        """The last solution, with no duals for new cuts, unless a linearisation has changed."""
        if self._last is None or self._last.x is None or self._last.dual is None:
            return None
        dual = np.zeros(program.rows.n_rows)
        of_linearizations = self._last.dual[len(self._kept) :]
        dual[: self._kept.sum()] = self._last.dual[: len(self._kept)][self._kept]
        if len(of_linearizations) != len(dual) - self._base.rows.n_rows:
            return None
        dual[self._base.rows.n_rows :] = of_linearizations
        return self._last.x, dual

    def _is_infeasible(self, backend: Backend, clock: Clock) -> bool:
        """Whether the LP is infeasible beyond doubt."""
        if self._problem.packing or clock.over() or self._base.rows.nonzeros > self._params.second_chance_size:
            return False
        problem = replace(self._problem, terms=[])
        program = with_terms(constraints(problem, coarse=True), problem, self._tangents.points).relaxed()
        return (
            Solver(program, backend, relaxing=True).solve(SolveLimits(clock), 0 * program.objective).status
            == "infeasible"
        )

    def _refine(self, last: Outcome, clock: Clock) -> bool:
        """Drop the cuts that are slack, and add new cuts and tangents. Returns whether there are any."""
        assert last.x is not None and last.dual is not None
        problem = self._problem
        x = np.clip(last.x[: problem.n_cols], problem.lower, problem.upper)
        cuts, rhs = self._separator.cuts(x, clock)
        if is_curved := self._tangents.are_needed(x, clock):
            dual = last.dual[: self._base.rows.n_rows]
            self._tangents.step(x, self._base.rows.rmatvec(dual), float(dual @ self._base.rhs), clock)
            self.bound = min(self.bound, self._tangents.bound)
        self._kept = self._binding(last.dual)
        is_kept_cut = self._kept & self._is_cut()
        all_cuts = IntervalMatrix.stack([self._base.rows.keep_rows(is_kept_cut), cuts], self._base.n_cols)
        all_rhs = np.concatenate([self._base.rhs[is_kept_cut], rhs])
        self._base = self._without_cuts  # This frees the old matrix before the new one is made.
        self._base = self._base.with_rows(all_cuts, all_rhs)
        return is_curved or cuts.n_rows > 0
