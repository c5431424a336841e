"""HiGHS through highspy, which re-solves many times faster than through Pyomo."""

from __future__ import annotations

import math
from typing import Any

import highspy
import numpy as np

from ..algorithms.program import Effort, Matrix, Outcome, Status
from ..network.arrays import Array

_STATUS: dict[Any, Status] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
    highspy.HighsModelStatus.kUnboundedOrInfeasible: "unbounded",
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
    concurrent = True

    def __init__(self, options: dict[str, Any]) -> None:
        self._options = options
        self._new()

    def _new(self) -> Any:
        highs = highspy.Highs()
        for name, value in ({"output_flag": False} | self._options).items():
            if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"lp_solver_args: HiGHS does not accept {name}={value!r}")
        return highs

    def load(self, matrix: Matrix) -> _Session:
        return _Session(self._new(), matrix, self._options)


class _Session:
    def __init__(self, highs: Any, m: Matrix, options: dict[str, Any]) -> None:
        self._highs, self._given = highs, options
        self._all, self._whole = np.arange(len(m.lower), dtype=np.int32), np.flatnonzero(m.integer).astype(np.int32)
        start, index = m.start[:-1].astype(np.int32), m.index.astype(np.int32)
        highs.addVars(len(m.lower), m.lower, m.upper)
        highs.addRows(len(m.row_upper), m.row_lower, m.row_upper, len(m.value), start, index, m.value)
        if self._whole.size:
            highs.changeColsIntegrality(len(self._whole), self._whole, np.ones(len(self._whole), np.uint8))

    def solve(self, gain: Array, effort: Effort, start: Array | None) -> Outcome:
        highs, whole = self._highs, self._whole
        highs.changeColsCost(len(gain), self._all, -gain)
        options: dict[str, Any] = {"time_limit": effort.clock.left() + (0 if whole.size else highs.getRunTime())}
        if whole.size:
            options |= {"mip_rel_gap": effort.gap, "mip_abs_gap": 0.0, "random_seed": effort.seed % 2**31}
            options |= {"mip_max_nodes": effort.nodes or 2**31 - 1} | ({} if effort.thorough else _HASTY)
        for name, value in (options | self._given).items():
            highs.setOptionValue(name, value)  # an older HiGHS lacks some, and only says so
        if start is not None and whole.size:
            highs.setSolution(len(whole), whole, start[whole])

        def poll(event: Any) -> None:
            if effort.clock.over() or (whole.size and effort.enough and effort.enough(-event.data_out.mip_dual_bound)):
                event.interrupt()

        # Polling takes the interpreter's lock, so small LPs, which end at once anyway, go without.
        hooks = [highs.cbMipInterrupt] if whole.size else [highs.cbSimplexInterrupt] * (len(gain) > 5000)
        for hook in hooks:
            hook.subscribe(poll)
        try:
            highs.run()
        finally:
            for hook in hooks:
                hook.unsubscribe(poll)
        status, info, solution = _STATUS.get(highs.getModelStatus(), "stopped"), highs.getInfo(), highs.getSolution()
        if status in ("infeasible", "unbounded"):
            return Outcome(status)
        x = np.array(solution.col_value) if info.primal_solution_status == 2 else None
        if whole.size:
            searched = info.mip_node_count >= 0 and math.isfinite(info.mip_dual_bound)
            return Outcome(status, x, None, -info.mip_dual_bound if searched else math.inf)
        price = np.array(solution.row_dual) if solution.dual_valid else None
        return Outcome(status, x, price, -info.objective_function_value if status == "optimal" else math.inf)
