"""Dynamic programs for linear packing problems, which give solutions and bounds."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...engine.operator import Call, Operator, Report, Snapshot
from .decomposition import Decomposition
from .knapsack import Knapsack, is_knapsack
from .profile_dp import ProfileDP, suits_profile_dp

STEPS_PER_WORK = 2e8  # of the dynamic program over load profiles


@dataclass(eq=False)
class _Beam:
    """What one call hands on to the next. `next_work` is the expected cost of a sweep of this `width`."""

    width: int
    next_work: float
    dp: ProfileDP | None = None
    is_widest: bool = False


@dataclass(eq=False, kw_only=True)
class BeamSearch(Operator):
    """Sweeps over the load profiles with ever more states. One that drops no state has proved the optimum.

    That happens where few tasks fit on an edge together. A sweep that improves the incumbent is followed by a wider one
    at once, if that costs at most `cheap_work`.
    """

    first_width: int = 64
    widening: int = 4
    setup_work: float = 0.01
    cheap_work: float = 0.3

    def prepare(self) -> bool:
        problem = self.context.problem
        self.least_work = self.setup_work + self.first_width * 4 * problem.rows.matrix.nonzeros / STEPS_PER_WORK
        self._beam = _Beam(self.first_width, self.least_work)
        return suits_profile_dp(problem)

    def priority(self, snapshot: Snapshot) -> float:
        return float(snapshot.lp is not None)

    def choose(self, call: Call) -> _Beam:
        return self._beam

    def run(self, call: Call, choice: _Beam) -> Report:
        best = call.best
        dp = choice.dp = choice.dp or ProfileDP(self.context.problem, call.lp_or_zero.plain_dual)
        solutions = []
        work = 0.0
        while True:
            steps_before, value_before = dp.steps, best.value
            x, bound = dp.sweep(min(choice.width, dp.widest), best.value, call.is_over)
            sweep_work = self.setup_work + (dp.steps - steps_before) / STEPS_PER_WORK
            work += sweep_work
            choice.is_widest = choice.width >= dp.widest
            choice.width *= self.widening
            choice.next_work = self.widening * sweep_work
            if x is not None and best.submit_solution(x, self.name) > value_before:
                solutions = [(best.value, x)]
            best.update_bound(bound, self.name)
            if best.value <= value_before or best.is_final or choice.is_widest or choice.next_work > self.cheap_work:
                return Report(work, solutions)

    def learn(self, choice: _Beam, report: Report) -> None:
        self.least_work = choice.next_work
        self.retired = choice.is_widest


@dataclass(eq=False)
class _Windows:
    """What one call hands on to the next.

    Attributes
    ----------
    next_length
        The rows of a window in the next pass, or None once the windows have stopped growing.
    decomposition, latest_bound
        The windows that are kept, and the bound of their last pass.
    best_bound, stalls
        The lowest bound, and the passes since it was found.
    step_size
        The factor on the subgradient steps.
    """

    next_length: int | None
    decomposition: Decomposition | None = None
    latest_bound: float = math.inf
    best_bound: float = math.inf
    stalls: int = 0
    step_size: float = 1.0


@dataclass(eq=False, kw_only=True)
class WindowBounds(Operator):
    """A Lagrangian bound from windows of rows that are solved exactly. Each call is one pass over all windows.

    The windows double in length while that is cheap and lowers the bound. Then subgradient steps move the profits.

    Attributes
    ----------
    longest_first_pass, longest_pass
        Shares of the rest of the solve. If the first pass needs more, there is no time for the passes that pay. After a
        pass that needs more than the second, the windows stop growing.
    slowing
        The factor on the step size after a step that raises the bound.
    most_stalls, most_passes
        It retires after so many passes without a lower bound. Without a time limit it gets `most_passes`.
    proven_priority
        Its priority once the windows have turned out to be short enough.
    """

    first_length: int = 12
    longest_first_pass: float = 0.03
    longest_pass: float = 0.045
    slowing: float = 0.8
    most_stalls: int = 5
    most_passes: int = 15
    proven_priority: float = 3.0
    window_work: float = 0.003
    work_per_nonzero: float = 1e-5

    def prepare(self) -> bool:
        rows = self.context.problem.rows
        self._windows = _Windows(self.first_length)
        self.least_work = self.window_work + self.work_per_nonzero * rows.matrix.nonzeros
        self.most_work = self.most_passes * self.least_work
        return suits_profile_dp(self.context.problem) and len(rows.rhs) > self.first_length and not rows.slack.any()

    def priority(self, snapshot: Snapshot) -> float:
        return snapshot.has_lp_and_solution * (1.0 if self._windows.decomposition is None else self.proven_priority)

    def choose(self, call: Call) -> _Windows:
        return self._windows

    def run(self, call: Call, choice: _Windows) -> Report:
        windows = choice.decomposition
        most_steps = self.longest_first_pass * call.horizon * STEPS_PER_WORK if windows is None else math.inf
        if windows is None or choice.next_length is not None:
            length = choice.next_length or self.first_length
            windows = Decomposition(self.context.problem, call.lp_or_zero.plain_dual, length)
        elif not windows.step(choice.step_size * (choice.latest_bound - call.best.value)):
            choice.stalls = self.most_stalls  # The windows agree, so no other profits can do better.
            return Report(self.window_work)
        steps_before = windows.steps
        bound = windows.bound(call.is_over, most_steps)
        work = self.window_work * windows.windows + (windows.steps - steps_before) / STEPS_PER_WORK
        call.best.update_bound(bound, self.name)
        is_lower = bound < choice.best_bound
        if windows is choice.decomposition and bound > choice.latest_bound:
            choice.step_size *= self.slowing
        if is_lower or windows is choice.decomposition:
            choice.decomposition, choice.latest_bound = windows, bound
        if choice.next_length is not None:
            may_grow = is_lower and windows.windows > 1 and work <= self.longest_pass * call.horizon
            choice.next_length = 2 * choice.next_length if may_grow else None
        choice.best_bound = min(choice.best_bound, bound)
        choice.stalls = 0 if is_lower else choice.stalls + 1
        return Report(work)

    def learn(self, choice: _Windows, report: Report) -> None:
        self.retired = choice.latest_bound == math.inf or choice.stalls >= self.most_stalls


@dataclass(eq=False, kw_only=True)
class KnapsackLists(Operator):
    """For a single row. Each call gives a solution and a bound, which meet once the lists are long enough.

    Attributes
    ----------
    first_length, growth, second_list_share
        The pairs in the first list, their factor from call to call, and the length of the second list beside the first.
    most_length, most_pairs
        The limits that memory sets, for one column and for all together.
    pairs_per_work, column_pairs
        The cost of a pair, and what a column costs beside its pairs.
    """

    first_length: int = 2000
    growth: int = 4
    second_list_share: float = 1 / 8
    most_length: int = 600_000
    most_pairs: float = 6e8
    pairs_per_work: float = 5e7
    column_pairs: int = 2000

    def prepare(self) -> bool:
        if not is_knapsack(self.context.problem):
            return False
        self._knapsack = Knapsack(self.context.problem)
        self._set_length(self.first_length)
        return True

    def _set_length(self, length: int) -> None:
        columns = len(self._knapsack.columns)
        self._length = length
        self.least_work = columns * (length + self.column_pairs) / self.pairs_per_work
        self.retired = length > self.most_length or columns * length > self.most_pairs

    def choose(self, call: Call) -> int:
        return self._length

    def run(self, call: Call, choice: int) -> Report:
        x, bound = self._knapsack.solve(
            choice, max(int(choice * self.second_list_share), 1), call.best.value, call.is_over
        )
        if x is not None:
            call.best.submit_solution(x, self.name)
        call.best.update_bound(bound, self.name)
        return Report(self.least_work)

    def learn(self, choice: int, report: Report) -> None:
        self._set_length(self.growth * choice)
