"""Why a model is infeasible: a deletion filter over the user's constraints, and then over the fixed variables.

For each trial the others are switched off just while the model is read, and are then switched on again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.var import VarData
from pyomo.environ import Constraint, Objective, Var

from ..algorithms.driver import Driver
from ..algorithms.solve_options import SolveOptions
from ..core.arrays import Array
from ..core.clock import Clock
from ..core.numbers import Exact, plain
from ..core.quiet import muted
from ..core.values import shown
from ..engine.incumbent import Incumbent
from ..mip.backend import Backend
from ..modeling.block_state import is_tree_block
from ..modeling.guards import unchecked
from ..modeling.origins import origin_of
from ..modeling.reports.solution_tables import edge_capacities
from ..problem.problem import Problem
from .reading.model_reader import ModelReader, has_no_value, read_for_search
from .violated_cuts import violated_cut

LEAST_SECONDS = 1.0  # that it may take, if the time limit allows
SECONDS_PER_SECOND = 5  # or so many times as long as the solve took
TRIAL_SHARE = 0.25  # of the time that is left
MOST_NAMES = 30
LONGEST_ROW = 80  # characters of a constraint that is written out


@dataclass(frozen=True, eq=False)
class _Suspect:
    """A component of the user's with the rows that stand for it; or a variable that is held at one value."""

    component: ComponentBase
    rows: list[Any]


def explain(
    model: BlockData, backend: Backend, options: SolveOptions, clock: Clock, reading_seconds: float
) -> str | None:
    """A sentence on what cannot hold together in a model that is known to be infeasible. None if there is no time."""
    seconds = min(clock.left() - reading_seconds, max(LEAST_SECONDS, SECONDS_PER_SECOND * clock.elapsed()))
    if seconds < 2 * reading_seconds:
        return None
    options = replace(options, method="auto", relaxation="both", given=None, threads=1)
    return _Filter(model, backend, options, Clock(seconds, clock)).sentence()


class _Filter:
    def __init__(self, model: BlockData, backend: Backend, options: SolveOptions, clock: Clock) -> None:
        self._model = model
        self._backend = backend
        self._options = options
        self._clock = clock
        self._is_minimal = self._was_decided = True
        self._blocks = [block for block in model.block_data_objects(active=True) if is_tree_block(block)]
        self._rows = self._constraints()
        self._held = self._held_variables()
        self._kept = {*self._rows, *self._held}

    def _constraints(self) -> list[_Suspect]:
        """Those that come first are dropped first: an edge explains more than the heights on it do."""
        found: dict[int, _Suspect] = {}
        for row in self._model.component_data_objects(Constraint, active=True):
            if (origin := origin_of(row)) is not None:
                found.setdefault(id(origin), _Suspect(origin, [])).rows.append(row)
        heights = {
            id(component)
            for block in self._blocks
            for component in (block._parts.no_overlap, block.component("rectangles"))
        }
        return sorted(found.values(), key=lambda suspect: id(suspect.component) not in heights)

    def _held_variables(self) -> list[_Suspect]:
        """Small tasks come first, so that a few large ones remain."""
        size = {
            id(x): demand
            for block in self._blocks
            for x, demand in zip(block._parts.x.values(), block.instance._data.demand)
        }
        variables = self._model.component_data_objects(Var, active=True)
        held = [var for var in variables if var.fixed or (var.is_binary() and var.lb == var.ub)]
        return [_Suspect(var, []) for var in sorted(held, key=lambda var: size.get(id(var), 0))]

    def sentence(self) -> str | None:
        if (text := self._without_route() or self._cut()) is not None:
            return text
        if not self._is_infeasible(self._kept):  # It may take too long, or the objective's domain may be the cause.
            return None
        self._drop(self._rows)
        self._drop(self._held)
        rows = [suspect for suspect in self._rows if suspect in self._kept]
        held = [suspect.component for suspect in self._held if suspect in self._kept]
        figures = [figure for suspect in rows[:MOST_NAMES] if (figure := self._figure(suspect))]
        text = _listed([suspect.component.name for suspect in rows]) or self._bounds()
        text += " cannot hold" + " together" * (len(rows) > 1)
        text += " with " * bool(held) + _listed([f"{var.name} = {_held_at(var)}" for var in held])
        return (
            text
            + ": " * bool(figures)
            + "; ".join(figures)
            + " (some of these may play no part)" * (not self._is_minimal)
        )

    def _without_route(self) -> str | None:
        for block in (block for block in self._blocks if block.instance._data.is_graph):
            data = block.instance._data
            has_route = data.choices.widest(np.ones(len(data.links), np.int64)) >= 0
            for name, x, is_fine in zip(data.ids, block._parts.x.values(), has_route):
                if not is_fine and _held_at(x):
                    return f"task {shown(name)} has no route, but {x.name} = 1"
        return None

    def _cut(self) -> str | None:
        for block in (block for block in self._blocks if block.instance._data.is_graph):
            is_required = np.array([bool(_held_at(x)) for x in block._parts.x.values()], bool)
            if (text := violated_cut(block, is_required, self._clock.part(TRIAL_SHARE))) is not None:
                return text
        return None

    def _bounds(self) -> str:
        variables = self._model.component_data_objects(Var, active=True)
        crossed = [var.name for var in variables if not var.fixed and has_no_value(var)]
        return f"the bounds of {_listed(crossed) or 'the variables'}"

    def _drop(self, suspects: list[_Suspect]) -> None:
        """Drop all of these if the rest is still infeasible, or else try each half."""
        if not suspects:
            return
        if self._clock.over():
            self._is_minimal = False
        elif self._is_infeasible(rest := self._kept.difference(suspects)):
            self._kept = rest
        elif len(suspects) > 1:
            self._drop(suspects[: len(suspects) // 2])
            self._drop(suspects[len(suspects) // 2 :])
        else:
            self._is_minimal &= self._was_decided

    def _is_infeasible(self, kept: set[_Suspect]) -> bool:
        best = self._solve(kept, lambda model_reader: np.zeros(model_reader.problem.n_cols))
        self._was_decided = best is not None and (best.infeasible or best.x is not None)
        return best is not None and best.infeasible

    def _solve(self, kept: set[_Suspect], gains: Callable[[ModelReader], Array]) -> Incumbent | None:
        try:
            with muted("pyomo_subufp"), unchecked(), self._only(kept):
                model_reader = read_for_search(self._model, self._clock)
        except ValueError:  # a row is linear only while its variable is fixed
            return None
        problem: Problem = model_reader.problem.with_linear_objective(gains(model_reader))
        best = Incumbent(problem, 0.0)
        Driver(best=best, backend=self._backend, clock=self._clock.part(TRIAL_SHARE), options=self._options).solve()
        return best

    @contextmanager
    def _only(self, kept: set[_Suspect]) -> Iterator[None]:
        rows = [row for suspect in self._rows if suspect not in kept for row in suspect.rows]
        with ExitStack() as undo:
            for row in [*rows, *self._model.component_data_objects(Objective, active=True)]:
                undo.callback(row.activate)
                row.deactivate()
            for var in (suspect.component for suspect in self._held if suspect not in kept):
                for name, loose in [("fixed", False)] if var.fixed else [("_lb", None), ("_ub", None)]:
                    undo.callback(setattr, var, name, getattr(var, name))
                    setattr(var, name, loose)
            yield

    def _figure(self, suspect: _Suspect) -> str | None:
        """For an edge, the least load that the others leave it; for a short constraint, what it says."""
        row = suspect.component
        for block in self._blocks:
            e = next((e for e, limit in enumerate(block._parts.limits) if limit.constraint is row), None)
            if e is not None and (capacity := edge_capacities(block)[e]) is not None:
                need = self._least_load(block, e, capacity, self._kept - {suspect})
                needs = f" needs {need:.12g} and" if need > capacity else ""
                return f"edge {shown(block.instance._data.numbered_edges[e])}{needs} has {plain(capacity)}"
        if row.ctype is not Constraint or any(row is block._parts.no_overlap for block in self._blocks):
            return None
        text = " ".join(str(row.expr).split())
        return f"{row.name} is {text}" if len(text) <= LONGEST_ROW else None

    def _least_load(self, block: BlockData, e: int, capacity: Exact, kept: set[_Suspect]) -> float:
        data = block.instance._data
        if data.has_any_route:  # Its loads are no sums of binaries.
            return 0.0
        paths = data.network.paths
        users = paths.column[(paths.start <= e) & (e < paths.stop)]
        demand = np.array([float(data.option_demand[copy]) for copy in users.tolist()])
        x = block._parts.loading
        taken = {id(suspect.component) for suspect in kept if not suspect.rows and _held_at(suspect.component)}
        fixed = float(demand @ [id(x[copy % len(x)]) in taken for copy in users.tolist()])

        def gains(model_reader: ModelReader) -> Array:
            readers = [] if model_reader.problem.windows else model_reader.readers  # Those have no binary for a start.
            columns = [reader.x[users] for reader in readers if reader.block is block]
            return (
                -np.bincount(
                    *((columns[0], demand) if columns else (users[:0], demand[:0])), model_reader.problem.n_cols
                )
                * 1.0
            )

        best = None if self._clock.over() or fixed > capacity else self._solve(kept, gains)
        return max(-best.value, fixed) if best is not None and best.closed else fixed


def _held_at(var: VarData) -> float:
    return var.value if var.fixed else var.lb


def _listed(names: list[str]) -> str:
    if len(names) > MOST_NAMES:
        names = [*names[:MOST_NAMES], f"{len(names) - MOST_NAMES} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
