"""HiGHS through highspy, which re-solves many times faster than through Pyomo."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from ..core.arrays import Array
from ..mip.backend import Matrix, Outcome, SolveLimits, SolverFailure, Status
from ..mip.trust import can_prove
from .highs_turns import Polls, Turns
from .supervisor import seconds_for, supervised

GRACE_SECONDS = 0.7  # past a limit, until the call is abandoned; a solve may be a second late in all
POLLED_COLUMNS = 5000  # polling takes the interpreter's lock, so smaller LPs, which end at once anyway, go without
MILP_TOLERANCE = 1e-6  # its presolve may drop a continuous column's bound that a row implies to within this
MOST_RECHECKED = 5000  # nonzeros
RECHECK_NODES = 50

_STATUS: dict[Any, Status] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
    highspy.HighsModelStatus.kUnboundedOrInfeasible: "unbounded",
}
_STATUS |= {
    getattr(highspy.HighsModelStatus, name): "stopped"
    for name in ("kTimeLimit", "kIterationLimit", "kSolutionLimit", "kInterrupt", "kObjectiveBound", "kObjectiveTarget")
}
_HASTY = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
}


class Highs:
    """HiGHS under the user's `options`.

    HiGHS keeps a pool of workers for each thread that calls it, and refuses to run with another number of them. So
    each call gets a new thread, whose pool ends with it: none is left to a fork, or to the user's own solves.
    """

    name = "highs"
    concurrent = True
    pauses = True

    def __init__(self, options: dict[str, Any]) -> None:
        self._options = options
        self.proves = can_prove(options)
        self._new()

    def _new(self) -> highspy.Highs:
        highs = highspy.Highs()
        for name, value in ({"output_flag": False, "threads": 1} | self._options).items():
            if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"lp_solver_args: HiGHS does not accept {name}={value!r}")
        return highs

    def load(self, matrix: Matrix) -> _Session:
        return _Session(self._new(), matrix, self._options)


def second_opinion(matrix: Matrix, objective: Array, limits: SolveLimits, options: dict[str, Any]) -> Outcome | None:
    """Any solution that HiGHS finds without presolve, in a small program whose first result is in doubt.

    A solver's presolve can reject a row that nearly implies its columns' bounds, or undo its steps to a point that
    misses a row by more than the tolerance. HiGHS's can also cut off the optimum of a MILP in which a continuous
    column's range times its coefficient is just under that tolerance.

    The first solve's limit on work does not apply. If the clock ends it without a solution, the outcome is "stopped",
    so that the first result is not taken as confirmed.
    """
    if len(matrix.value) > MOST_RECHECKED:
        return None
    again = Highs(options | {"presolve": "off"}).load(matrix)
    found = again.solve(objective, replace(limits, turn=None, nodes=RECHECK_NODES, work=math.inf, enough=None), None)
    if found.x is not None:
        return found
    return Outcome("stopped") if found.status == "stopped" and limits.clock.over() else None


def _require(status: highspy.HighsStatus, step: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverFailure(f"HiGHS could not {step}")


class _Session:
    def __init__(self, highs: highspy.Highs, m: Matrix, options: dict[str, Any]) -> None:
        self._highs = highs
        self._matrix = m
        self._given = options
        self._turns: Turns | None = None
        self._all = np.arange(len(m.lower), dtype=np.int32)
        self._integral = np.flatnonzero(m.integer).astype(np.int32)
        start = m.start[:-1].astype(np.int32)
        index = m.index.astype(np.int32)
        _require(highs.addVars(len(m.lower), m.lower, m.upper), "take the columns")
        _require(
            highs.addRows(len(m.row_upper), m.row_lower, m.row_upper, len(m.value), start, index, m.value),
            "take the rows",
        )
        if self._integral.size:
            highs.changeColsIntegrality(len(self._integral), self._integral, np.ones(len(self._integral), np.uint8))

    def solve(self, objective: Array, limits: SolveLimits, start: Array | None) -> Outcome:
        highs = self._highs
        polls = Polls()
        if self._turns is None:
            seconds = self._prepare(objective, limits, start)
            if limits.turn is not None and self._integral.size:
                self._turns = Turns(highs, self._matrix, self._run, seconds, GRACE_SECONDS)
        if self._turns is None:
            returned = supervised(lambda: self._run(self._hooks(limits, polls)), limits.clock, seconds, GRACE_SECONDS)
        elif (paused := self._turns.take(limits, start)) is not None:
            return replace(paused, margin=self._margin(objective))
        else:
            returned = self._turns.result
            self._turns = None
        may_ask_again = "presolve" not in self._given
        is_error = highs.getModelStatus() == highspy.HighsModelStatus.kSolveError
        if is_error and may_ask_again and (again := second_opinion(self._matrix, objective, limits, self._given)):
            return again
        iterations = max(highs.getInfo().simplex_iteration_count, 0)
        found = replace(self._outcome(returned, objective), iterations=iterations, cut_rounds=polls.at_root)
        if found.status == "infeasible" and not found.iterations and may_ask_again:
            return second_opinion(self._matrix, objective, limits, self._given) or found
        is_mixed = 0 < len(self._integral) < len(self._all)
        if found.status == "optimal" and limits.is_proof and is_mixed and may_ask_again:
            return self._confirmed(found, objective, limits)
        return found

    def _confirmed(self, found: Outcome, objective: Array, limits: SolveLimits) -> Outcome:
        """An optimum whose bound will serve as a proof; or, if a solve without presolve passes it, that solve's."""
        again = second_opinion(self._matrix, objective, replace(limits, thorough=False), self._given)
        if again is None:
            return found
        if again.x is not None and objective @ again.x > found.bound + found.margin:
            return again
        is_cut_short = again.status == "stopped" and limits.clock.over()
        return replace(found, status="stopped", bound=again.bound) if is_cut_short else found

    def _margin(self, objective: Array) -> float:
        return MILP_TOLERANCE * float(np.abs(objective[~self._matrix.integer]).max(initial=0))

    def _prepare(self, objective: Array, limits: SolveLimits, start: Array | None) -> float:
        """Pass the objective, the options and the start. Returns the time limit."""
        highs = self._highs
        integral = self._integral
        _require(highs.changeColsCost(len(objective), self._all, -objective), "take the objective")
        seconds = min(seconds_for(limits.clock, self._matrix), float(self._given.get("time_limit", math.inf)))
        options: dict[str, Any] = {}
        if integral.size:
            options = {
                "mip_rel_gap": limits.gap,
                "mip_abs_gap": limits.absolute_gap,
                "random_seed": limits.seed % 2**31,
            }
            nodes = limits.nodes if limits.turn is None else None
            options |= {"mip_max_nodes": nodes or 2**31 - 1} | ({} if limits.thorough else _HASTY)
        options |= self._given | {"time_limit": seconds + (0 if integral.size else highs.getRunTime())}
        for name, value in options.items():
            highs.setOptionValue(name, value)  # an older HiGHS lacks some, and only says so
        if start is not None and integral.size:
            highs.setSolution(len(integral), integral, start[integral])
        return seconds

    def _outcome(self, returned: highspy.HighsStatus, objective: Array) -> Outcome:
        highs = self._highs
        integral = self._integral
        said = highs.getModelStatus()
        info = highs.getInfo()
        solution = highs.getSolution()
        if said == highspy.HighsModelStatus.kUnknown and returned != highspy.HighsStatus.kError:
            return Outcome("stopped", np.array(solution.col_value) if info.primal_solution_status == 2 else None)
        if said not in _STATUS or returned == highspy.HighsStatus.kError:
            raise SolverFailure(f"HiGHS ended with the status {highs.modelStatusToString(said)!r}")
        status = _STATUS[said]
        if said == highspy.HighsModelStatus.kUnboundedOrInfeasible and self._matrix.is_bounded(objective):
            status = "infeasible"
        if status in ("infeasible", "unbounded"):
            return Outcome(status)
        x = np.array(solution.col_value) if info.primal_solution_status == 2 else None
        status = "stopped" if x is None else status
        if integral.size:
            searched = info.mip_node_count >= 0 and math.isfinite(info.mip_dual_bound)
            return Outcome(status, x, None, -info.mip_dual_bound if searched else math.inf, self._margin(objective))
        dual = np.array(solution.row_dual) if solution.dual_valid else None
        return Outcome(status, x, dual, -info.objective_function_value if status == "optimal" else math.inf)

    def _hooks(self, limits: SolveLimits, polls: Polls) -> list[Any]:
        """The callbacks that end a solve at its limits."""
        highs = self._highs
        is_milp = bool(self._integral.size)

        def is_enough(state: Any) -> bool:
            worn = limits.work < math.inf and polls.work(self._matrix) > limits.work
            polls.count(state)
            return worn or (limits.enough is not None and limits.enough(-state.mip_dual_bound))

        def poll(event: Any) -> None:
            # HiGHS keeps the flag from one run to the next, so each poll has to set it anew.
            event.interrupt(bool(limits.clock.over() or (is_milp and is_enough(event.data_out))))

        hooks = [highs.cbMipInterrupt] if is_milp else [highs.cbSimplexInterrupt] * (len(self._all) > POLLED_COLUMNS)
        return [(hook, poll) for hook in hooks]

    def _run(self, hooks: list[Any]) -> Any:
        highs = self._highs
        for hook, callback in hooks:
            hook.subscribe(callback)
        try:
            return highs.run()
        finally:
            for hook, callback in hooks:
                hook.unsubscribe(callback)
            if hasattr(highs, "resetThreadScheduler"):  # before that, the pool ends with its thread
                highs.resetThreadScheduler(True)
