"""What differs between solvers: the names of their limits, and what Pyomo's summary of their result leaves out."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

from pyomo.opt import TerminationCondition

from .interfaces import Report

CBC_PRINTED = 1e-3  # the last digit of the bound in CBC's log


@dataclass(frozen=True)
class Dialect:
    """The names of a solver's options, where it has them. Without `time`, Pyomo's own time limit is enough."""

    time: str | None = None
    nodes: str | None = None
    gap: str | None = None
    absolute_gap: str | None = None
    defaults: dict[str, object] = field(default_factory=dict)
    rounding: float = 0.0  # how far it may have rounded an integer column before it reported its bound
    may_lose_solution: bool = False  # Pyomo reads no solution of CBC's whose first value is out of its bounds.

    def is_time(self, option: str) -> bool:
        """Whether `option` names the time limit."""
        return _spelling(option) == _spelling(self.time or "")

    def limit(self, seconds: float) -> float:
        """A time limit as the solver takes it."""
        return max(seconds, 0.01)

    def with_defaults(self, options: dict[str, object], defaults: dict[str, object]) -> dict[str, object]:
        """`options`, and those `defaults` that they do not set under any spelling."""
        given = set(map(_spelling, options))
        return {name: value for name, value in defaults.items() if _spelling(name) not in given} | options

    def corrected(self, report: Report, value: float | None, late: bool) -> Report:
        """`report` with only what the solver did establish. `value` is its solution's; `late`, whether time ran out."""
        return report


def _spelling(option: str) -> str:
    return str(option).lower().replace("_", "")


class _Glpk(Dialect):
    def is_time(self, option: str) -> bool:
        return option == "tmlim"

    def limit(self, seconds: float) -> float:
        return max(int(seconds), 1)

    def corrected(self, report: Report, value: float | None, late: bool) -> Report:
        """Pyomo reports GLPK's proofs of infeasibility as "other" or "unbounded"."""
        if re.search("HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION", report.log):
            return Report(TerminationCondition.infeasible, False, None)
        if "HAS NO DUAL FEASIBLE SOLUTION" in report.log or "UNBOUNDED" in report.log:
            return Report(TerminationCondition.unbounded, False, None)
        return report


class _Cbc(Dialect):
    def is_time(self, option: str) -> bool:
        return len(option) >= 3 and "seconds".startswith(option.lower())

    def corrected(self, report: Report, value: float | None, late: bool) -> Report:
        """CBC takes an LP that ran out of time for infeasible, and calls a solution within a gap optimal."""
        log = report.log
        stopped = TerminationCondition.maxTimeLimit
        if report.condition == TerminationCondition.error:
            return report
        if late or not log or "Pre-processing says infeasible" in log:
            return replace(report, condition=stopped, lower_bound=None)
        if re.search("Result - Stopped|within gap tolerance|Exiting as integer gap", log):
            printed = re.search(r"^Lower bound: +(-?\d+\.\d+)\s*$", log, re.MULTILINE)
            valid = printed and "Stopped on time" not in log and "ctrl-c" not in log
            bound = float(printed[1]) - CBC_PRINTED if printed and valid else None
            return replace(report, condition=stopped, lower_bound=bound)
        complete = report.condition == TerminationCondition.optimal
        return replace(report, lower_bound=value if complete else None)


_DIALECTS = {
    "glpk": _Glpk(rounding=1e-5),
    # CBC's preprocessing cuts off optima.
    "cbc": _Cbc("sec", "maxNodes", defaults={"preprocess": "off"}, may_lose_solution=True),
    "gurobi": Dialect("TimeLimit", "NodeLimit", "MIPGap", "MIPGapAbs"),
    "scip": Dialect("limits/time", "limits/totalnodes", "limits/gap", "limits/absgap"),
    "highs": Dialect("time_limit", "mip_max_nodes", "mip_rel_gap", "mip_abs_gap", {"threads": 1}),
    "cplex": Dialect("timelimit"),
}


def dialect_of(solver: object) -> Dialect:
    """The dialect of a Pyomo solver object, by the names of its classes."""
    names = " ".join(kind.__name__.lower() for kind in type(solver).__mro__ if kind.__module__.startswith("pyomo."))
    return next((dialect for name, dialect in _DIALECTS.items() if name in names), Dialect())
