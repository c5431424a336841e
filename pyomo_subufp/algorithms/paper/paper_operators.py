"""The paper's two algorithms as operators."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.arrays import integers
from ...core.clock import OutOfTime
from ...engine.operator import Call, Report
from ..selection.completion import complete
from ..selection.search_operator import SearchOperator
from ..solve_options import SolveOptions
from .given_relaxation import GivenRelaxation
from .level_passes import APART, IN_STAGES, PASSES, Algorithm, Pass
from .upward.scheme import Scheme

EPSILON_SAFETY = 1 - 1e-6  # the factor on epsilon, against rounding
BOUND_NOISE = 1e-12


@dataclass(eq=False, kw_only=True)
class ContentionResolution(SearchOperator):
    """Continuous greedy and contention resolution. Each call makes one pass, and the proved pass comes first.

    Attributes
    ----------
    options
        The user's options, whose relaxation selects the kinds of pass.
    draws
        Of each level, at each rate. A black box gets one.
    is_brief
        Whether it runs beside other operators. A pass must then keep to its budget, and the passes go on for as long as
        they earn their time. Otherwise it makes each kind of pass once, to its end.
    work_per_column, runs_per_work, most_calls
        For a brief one: the expected cost of a pass, the size of the LPs that a unit of work allows, and the calls that
        it gets without a time limit.
    small_nonzeros
        Up to so many, a brief one goes first. Even a problem that is solved at once then has `levels` in its results.
        So it does in any solve without a time limit, and then finishes that pass, so that the guarantee holds.
    given_share
        A brief one's first pass over the user's own relaxation also goes first, and may take this share of the time.
    """

    options: SolveOptions
    draws: int
    is_brief: bool
    least_work: float = 0.1
    work_per_column: float = 2e-5
    runs_per_work: float = 1e6
    most_calls: int = 3
    small_nonzeros: int = 750
    given_share: float = 0.3

    def prepare(self) -> bool:
        problem = self.context.problem
        options = self.options
        self._kinds = [kind for kind in PASSES if options.relaxation in (kind[0], "both")]
        if not all(block.network.is_tree for block in problem.blocks):  # The Rectangle-LP needs a tree.
            self._kinds = [kind for kind in self._kinds if kind[0] == "capacity"]
        if options.given is not None:
            self._kinds = [(options.relaxation, order) for order in (APART, IN_STAGES)[: 1 + problem.packing]]
        self._best_passes: dict[tuple[str, str], Pass] = {}
        self._calls = 0
        self._has_proved_pass = False
        self._least_allowance = self.runs_per_work * self.least_work
        self._finishes_first_pass = not (self.context.is_timed or options.is_part)
        if self.is_brief:
            self.least_work = self.work_per_column * problem.n_cols * self.context.search.space.move_cost
            self.most_work = self.most_calls * self.least_work
            is_small = problem.rows.matrix.nonzeros <= self.small_nonzeros
            self.goes_first = is_small or self._finishes_first_pass or options.given is not None
        return bool(self._kinds) and (problem.packing or options.given is not None)

    def choose(self, call: Call) -> Pass:
        self._calls += 1
        return Pass(*self._kinds[(self._calls - 1) % len(self._kinds)])

    def run(self, call: Call, choice: Pass) -> Report:
        with suppress(OutOfTime):
            self._algorithm(call).run(choice)
            choice.is_finished = True
        best = max(choice.levels, key=lambda level: level.value, default=None)
        return Report(call.budget, [] if best is None or best.value == -math.inf else [(best.value, best.x)])

    def _algorithm(self, call: Call) -> Algorithm | GivenRelaxation:
        draws = 1 if self.context.problem.black_box else self.draws
        if self.options.given is not None:
            return GivenRelaxation(
                program=self.options.given,
                search=self.context.search,
                backend=call.backend,
                complete=lambda x: complete(x, self.name, self.context, call),
                draws=draws,
                clock=call.solve_clock.part(self.given_share) if self.is_brief and self._calls == 1 else call.clock,
                rng=call.rng,
            )
        must_finish = not self.is_brief or (self._finishes_first_pass and self._calls == 1)
        return Algorithm(
            space=self.context.search.space,
            backend=call.backend.backend if self.is_brief and must_finish else call.backend,  # It costs no work.
            submit=lambda x: call.best.submit_solution(x, self.name),
            draws=draws,
            allowance=math.inf if must_finish else max(self.runs_per_work * call.budget, self._least_allowance),
            clock=call.clock,
            rng=call.rng,
        )

    def learn(self, choice: Pass, report: Report) -> None:
        kind = choice.relaxation, choice.order
        self._has_proved_pass |= kind == PASSES[0] and choice.is_finished
        known = self._best_passes.get(kind, choice)
        self._best_passes[kind] = max(known, choice, key=lambda one: (one.is_finished, one.value))
        self.retired = choice.has_no_point or (not self.is_brief and self._calls >= len(self._kinds))

    def details(self) -> dict[str, Any]:
        return {"passes": list(self._best_passes.values()), "proved_pass": self._has_proved_pass}


@dataclass(eq=False, kw_only=True)
class UpwardSweep(SearchOperator):
    """The approximation scheme for upward instances, within 1 + `epsilon`, on the tree with this `root`.

    Each call sweeps the tree with wider tables of profiles, until none is cut down and epsilon is proved.
    """

    epsilon: float
    root: int
    first_width: int = 64
    widening: int = 4
    work_per_task: float = 3e-4

    def prepare(self) -> bool:
        self._width = self.first_width
        self._profiles = 0
        self.least_work = self.work_per_task * self.context.problem.n_cols
        return True

    def choose(self, call: Call) -> int:
        return self._width

    def run(self, call: Call, choice: int) -> Report:
        """The detail has the profiles that were visited, whether no table can be wider, and whether the sweep ended."""
        problem = self.context.problem
        best = call.best
        constant = problem.value(problem.origin)
        allowed = self.epsilon * abs(best.value + problem.precision.offset)
        # The user's epsilon is relative to the whole objective, and the scheme's to the profit of the free tasks.
        scheme = self._scheme(call, min(self.epsilon, allowed / max(best.value - constant, np.finfo(float).tiny)))
        with suppress(OutOfTime):
            sweep = scheme.sweep(call.clock, choice, best.value + allowed * EPSILON_SAFETY - constant)
            x = problem.origin.copy()
            x[problem.blocks[0].columns[sweep.chosen]] = 1
            best.submit_solution(self.context.search.repaired(x, call.lp_or_zero), self.name)
            best.update_bound(max(constant + sweep.bound * (1 + BOUND_NOISE), best.value), self.name)
            return Report(call.budget, detail=(scheme.visited, choice > scheme.widest, True))
        return Report(call.budget, detail=(scheme.visited, False, False))

    def _scheme(self, call: Call, epsilon: float) -> Scheme:
        """The scheme for the free tasks, on the capacity that the fixed ones leave."""
        problem = self.context.problem
        block = problem.blocks[0]
        lp = call.lp_or_zero
        fixed_load = block.network.paths.matvec(integers(problem.lower[block.columns]))
        network = block.network.with_capacity(block.network.capacity + block.network.slack - fixed_load)
        dual = np.zeros(len(network.capacity))
        dual[problem.rows.origin[: len(lp.dual)]] = lp.dual
        profit = (problem.linear * (problem.lower < problem.upper))[block.columns]
        return Scheme(network, profit, self.root, epsilon * EPSILON_SAFETY, dual)

    def learn(self, choice: int, report: Report) -> None:
        profiles, self.retired, is_finished = report.detail or (0, False, False)
        self._profiles += profiles
        self._width = choice * self.widening if is_finished else choice

    def details(self) -> dict[str, Any]:
        return {"profiles": self._profiles}
