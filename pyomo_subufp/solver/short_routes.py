"""The last step of a solve in which tasks may take any route."""

from __future__ import annotations

from contextlib import suppress
from functools import partial

from ..algorithms.routes.shortening import shorten
from ..core.clock import Clock, OutOfTime
from ..engine.incumbent import Incumbent
from ..mip.backend import Backend
from .reading.any_route_reader import ListedRouteReader
from .reading.model_reader import ModelReader


def shorten_routes(reader: ModelReader, best: Incumbent, backend: Backend, clock: Clock) -> None:
    """A small block, which was read as the list of all its routes, is read again for this."""
    if best.solution is None or clock.interrupted:
        return
    if not any(isinstance(block, ListedRouteReader) for block in reader.readers):
        if reader.problem.routings:
            shorten(best, backend, clock)
        return
    with suppress(OutOfTime):
        free = ModelReader(reader.model, clock, lists_routes=False)
        own = Incumbent(free.problem, 0.0, last_check=partial(free.last_check, backend=backend, clock=clock))
        own.submit_original(free.point_of(best.solution, reader), "start")
        if own.solution is not None:
            own.update_bound(own.value if best.closed else float("inf"), "start")
            shorten(own, backend, clock)
            best.submit_original(reader.point_of(own.solution, free), "done", ties=True)
        for oracle, other in zip(reader.problem.oracles, free.problem.oracles):
            oracle.calls += other.calls
