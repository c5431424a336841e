"""The base class of the operators that use the solve's local search, to round, repair or anneal."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...engine.operator import Context, Operator
from .local_search import LocalSearch


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchContext(Context):
    """The context that the driver gives to every operator. `search` is the local search on its problem."""

    search: LocalSearch


@dataclass(eq=False, kw_only=True)
class SearchOperator(Operator):
    """An operator that reads `context.search`."""

    context: SearchContext = field(init=False, repr=False)
