"""Where an annealing run begins. Each start is a function, which runs on a worker thread."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ...core.arrays import Array
from ...engine.operator import Call
from .local_search import LocalSearch
from .search_operator import SearchContext

INCUMBENT_SHARE = 0.5  # of the runs, that leave the columns that only an LP can set as they are in the incumbent
PEAK_VARIATION = 0.1  # A run cannot move a peak, so each multiplies it by 2 to a normal power with this deviation.
SIZE_POWERS = (0.2, 0.45)  # how strongly a rounding favours large columns
MOST_NOISE = 0.3  # the share by which a rounding may vary each fraction


@dataclass(frozen=True, eq=False)
class StartingPoint:
    """A point x, and the search that goes on from it.

    The run may take the `share` of its budget.
    """

    search: LocalSearch
    x: Array
    share: float = 1.0


Start = Callable[[SearchContext, Call], StartingPoint]


def incumbent(context: SearchContext, call: Call) -> StartingPoint:
    x = call.best.x
    assert x is not None
    return StartingPoint(context.search.at(x), x)


def warm_start(context: SearchContext, call: Call) -> StartingPoint:
    """The user's warm start, which is infeasible."""
    assert context.warm_start is not None
    return StartingPoint(context.search.at(context.warm_start.x), context.warm_start.x)


def rounded_lp(context: SearchContext, call: Call) -> StartingPoint:
    """A rounding of the LP solution, which under packing rows is random. Until there is an LP, the incumbent."""
    search = context.search
    lp = call.lp_or_zero
    rng = call.rng
    if call.best.x is not None and (call.lp is None or (search.has_lp_only_columns and rng.random() < INCUMBENT_SHARE)):
        return incumbent(context, call)
    search = search.at(_with_varied_peaks(context, call))
    guide = lp.x
    if context.problem.packing:
        noise = MOST_NOISE * rng.random() ** 2 * rng.uniform(-1, 1, len(guide))
        guide = search.favouring_large(guide, rng.uniform(*SIZE_POWERS)) * (1 + noise)
    return StartingPoint(search, search.rounded(guide, lp.dual_cost))


def _with_varied_peaks(context: SearchContext, call: Call) -> Array:
    problem = context.problem
    x = problem.rounded(call.lp_or_zero.x)
    peaks = problem.structure.peaks
    if not peaks.size:
        return x
    near = x if call.best.x is None or call.rng.random() < 0.5 else call.best.x
    x[peaks] = near[peaks] * 2 ** call.rng.normal(0, PEAK_VARIATION, len(peaks))
    return problem.rounded(x)


def nearest_to_lp(context: SearchContext, call: Call) -> StartingPoint:
    """The integer point nearest to the LP solution, whatever rows it violates. Half the budget is left for repair.

    Under balances, a rounding that skips what does not fit never leaves the origin.
    """
    x = context.problem.rounded(call.lp_or_zero.x)
    return StartingPoint(context.search.at(x), x, share=0.5)
