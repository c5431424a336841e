"""What one solve hands to the next on a changed model. It only guides the search, and is never a bound."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Array
from ..mip.cutting_planes import LPSolution
from ..problem.problem import Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class Memory:
    """In the columns and the exact rows of a problem as it was read.

    Attributes
    ----------
    points
        The solution pool. A point need not be feasible any more.
    lp_point, dual
        The LP's solution, and the dual of each row; None if there was no LP.
    link_prices
        Those of each block with any routes.
    settings
        What each operator has tuned, by its name.
    """

    points: list[Array] = field(default_factory=list)
    lp_point: Array | None = None
    dual: Array | None = None
    link_prices: tuple[Array, ...] = ()
    settings: dict[str, object] = field(default_factory=dict)

    def lp_for(self, problem: Problem) -> LPSolution | None:
        """What stands in for the LP solution of the presolved problem until that is known."""
        if self.lp_point is None or self.dual is None:
            return None
        rows = problem.rows
        dual = np.append(self.dual, 0.0)[rows.origin]
        x = np.clip(self.lp_point, problem.lower, problem.upper)
        return LPSolution(x=x, dual=dual, dual_cost=rows.matrix.rmatvec(dual), link_prices=self.link_prices, rounds=-1)
