"""The base class of the operators that use the solve's local search, to round, repair or anneal."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from ...engine.operator import Context, Operator
from ...problem.problem import Problem
from .local_search import LocalSearch


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchContext(Context):
    """The context that the driver gives to every operator.

    Attributes
    ----------
    search
        The local search on its problem.
    for_a_milp
        Gives the problem with the user's sums as they were written, in which a MILP solver finds better cuts.
    """

    search: LocalSearch
    for_a_milp: Callable[[], Problem]


@dataclass(eq=False, kw_only=True)
class SearchOperator(Operator):
    """An operator that reads `context.search`."""

    context: SearchContext = field(init=False, repr=False)
