"""The user's policy."""

from __future__ import annotations

import math
import threading
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData

from ..core.arrays import Array, integers, offsets
from ..core.clock import Clock
from ..core.memory_limit import require_memory
from ..core.values import amount, shown
from ..network.routes import turned
from ..network.task import Task
from .bookings import Bookings
from .fitting import Fitting
from .fluid import FluidLp
from .forecast import MOST_RATES, Forecast, Season, checked_period, is_whole, requests_of
from .grid import Grid
from .model_rows import ModelRows
from .requests import Rows
from .results import Decision, Estimate, Simulation
from .seasons import Arrivals, Seasons, admission_for

BATCH = 1_000_000  # requests or periods that are simulated at once
BYTES_PER_REQUEST = 60


class AdmissionPolicy:
    """Accepts or rejects each request at once. It never overbooks, even when several threads call it.

    The block's tasks are the types of request, and any number of a type may be accepted. The model's objective values
    them, and its packing rows hold. The model is read once, and left as it was.

    Parameters
    ----------
    block : UFP block
        On a tree, a timeline or candidate routes.
    forecast : Forecast
        The requests to expect.
    time_limit : float or None, default 10
        The most seconds for fitting. It ends sooner once its fixed amount of work is done.
    seed : int, default 0
        For the seasons that it simulates.

    Attributes
    ----------
    bound : float
        No online policy does better in expectation, if the forecast is right and nothing is cancelled.

    Raises
    ------
    ValueError
        If the model has something that a policy cannot honour, the forecast has an unknown task, or the tables would
        be too large. The message names the cause.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import pyomo_subufp as su
    >>> fares = {"saver": su.Task(0, 1, 1, profit=50), "late": su.Task(0, 1, 1, profit=200)}
    >>> m = pyo.ConcreteModel()
    >>> m.flight = su.UFPTreeBlock(instance=su.Instance.from_intervals(fares, capacity=1))
    >>> m.obj = pyo.Objective(expr=m.flight.total_profit, sense=pyo.maximize)
    >>> policy = su.AdmissionPolicy(m.flight, su.Forecast({"saver": [1, 0], "late": [0, 0.5]}, one_per_period=True))
    >>> policy.offer("saver", 0).accepted, policy.offer("late", 1).accepted
    (False, True)
    """

    def __init__(self, block: BlockData, forecast: Forecast, time_limit: float | None = 10, seed: int = 0) -> None:
        seconds = None if time_limit is None else amount(time_limit, "time_limit")
        clock = Clock(None if seconds is None else float(seconds))
        if not isinstance(forecast, Forecast):
            raise TypeError(f"forecast must be a Forecast, not {type(forecast).__name__}")
        if not is_whole(seed) or seed < 0:
            raise ValueError(f"seed must be an integer from 0 up, not {seed!r}")
        self._model = ModelRows(block)
        self._data = data = block.instance._data
        self._name, self._periods, self._seed = block.name, forecast.periods, seed
        if len(data.tasks) * forecast.periods > MOST_RATES:
            raise ValueError(
                f"{len(data.tasks):,} types times {forecast.periods:,} periods is past the limit of {MOST_RATES:,}"
            )
        rates = np.zeros((forecast.periods, len(data.tasks)))
        for name, expected in forecast.expected.items():
            rates[:, self._number_of(name, "the forecast")] = expected
        self._arrivals = Arrivals(rates, forecast.one_per_period)
        self._rows = rows = Rows(data, self._model)
        self._grid = Grid.of(rows, rows.types, forecast.periods)
        fitting = Fitting(self._arrivals, rows.types, self._grid)
        self._lp = FluidLp(rows.types, self._grid)
        self._table, bound = fitting.fit(self._lp, seed, clock)
        self.bound = float(self._in_model_terms(bound))
        self._bookings = Bookings(rows, self._grid, self._table)
        self._lock = threading.Lock()

    def _number_of(self, name: Hashable, where: str) -> int:
        if name not in self._data.number_of:
            raise ValueError(f"{where} has task {shown(name)}, which is no task of {self._name}")
        return self._data.number_of[name]

    def _in_model_terms(self, value: Any) -> Any:
        return self._model.sense * (value + float(self._model.constant))

    def offer(self, task: Hashable | Task, period: int) -> Decision:
        """Decide on a request, and book it if it is accepted.

        Parameters
        ----------
        task : hashable or Task
            The id of one of the block's tasks, or a request of another type.
        period : int
            When it arrives.

        Returns
        -------
        Decision
            With ``accepted``, ``price``, ``option`` and ``reason``.

        Raises
        ------
        ValueError
            If the id is unknown, the period is out of range, or a new task does not suit the network.
        """
        period = checked_period(period, self._periods)
        with self._lock:
            return self._bookings.decide(task, period, books=True)

    def quote(self, task: Hashable | Task, period: int) -> Decision:
        """The decision that `offer` would make, with nothing booked."""
        period = checked_period(period, self._periods)
        with self._lock:
            return self._bookings.decide(task, period, books=False)

    def release(self, decision: Decision) -> None:
        """Give back the capacity of a request that is cancelled. Raises `ValueError` if it is not booked."""
        if not isinstance(decision, Decision):
            raise TypeError(f"release takes the Decision that offer returned, not {shown(decision)}")
        with self._lock:
            self._bookings.release(decision)

    def reset(self, accepted: Iterable[Any] = ()) -> list[Decision]:
        """Start a new season or, after a restart, go on from the requests that are booked.

        Parameters
        ----------
        accepted : list
            For each its `Decision`, its id or `Task`, or a pair of that and its option. Rejections are skipped.

        Returns
        -------
        list of Decision
            One for each booking, to `release` it by.

        Raises
        ------
        ValueError
            If they do not fit together. The state then stays as it was.
        """
        if isinstance(accepted, (str, Decision, Task)) or not isinstance(accepted, Iterable):
            raise TypeError(f"accepted must be a list, such as [{shown(accepted)}]")
        bookings = self._bookings
        requests: list[tuple[Any, int | None, Decision | None]] = []
        for entry in accepted:
            if isinstance(entry, Decision):
                requests += [(entry.task, entry.option, entry)] * entry.accepted
            elif isinstance(entry, (tuple, list)) and len(entry) == 2 and not bookings.is_id(entry):
                requests.append((entry[0], entry[1], None))
            else:
                requests.append((entry, None, None))
        with self._lock:
            before = bookings.free.copy(), bookings.booked
            bookings.free[:], bookings.booked = self._grid.capacity, {}
            try:
                return [bookings.restore(*request) for request in requests]
            except BaseException:
                bookings.free[:], bookings.booked = before
                raise

    def simulate(self, seasons: int | Iterable[Season] = 1000) -> Simulation:
        """Compare the policy with first come, first served, and with hindsight. The bookings stay as they are.

        Parameters
        ----------
        seasons : int or list, default 1000
            How many to draw from the forecast; or your own, each a list of ``(period, task id)``.

        Returns
        -------
        Simulation
            Its ``policy``, ``first_come`` and ``hindsight`` each have a ``mean`` and a standard ``error``.

        Raises
        ------
        ValueError
            If there is no season, or one has an unknown task or a period out of range.
        """
        types = self._rows.types
        admissions = [admission_for(types, self._grid, table) for table in (self._table, 0 * self._table)]
        values: list[list[float]] = [[], [], []]
        for batch in self._replayed(seasons) if isinstance(seasons, Iterable) else self._drawn(seasons):
            for found, admission in zip(values, admissions):
                found += batch.run(admission).tolist()
            for kinds in np.split(batch.kind, batch.first[1:-1]):
                values[2].append(self._lp.solve(np.bincount(kinds, minlength=len(self._data.tasks)))[0])
        return Simulation(*(_estimate(self._in_model_terms(np.array(found))) for found in values))

    def _drawn(self, count: int) -> Iterator[Seasons]:
        if not is_whole(count) or count < 1:
            raise ValueError(f"seasons must be a positive integer or a list of seasons, not {count!r}")
        total = self._arrivals.total
        require_memory(BYTES_PER_REQUEST * total, f"a season of {total:,.0f} requests")
        rng = np.random.default_rng([self._seed, 1])  # not the seasons of the fitting
        size = max(int(BATCH / (total + self._periods)), 1)
        return (self._arrivals.draw(min(size, count - done), rng) for done in range(0, count, size))

    def _replayed(self, seasons: Iterable[Season]) -> list[Seasons]:
        """Within a period, the requests come in the order in which they are listed."""
        if not (seasons := list(seasons)):
            raise ValueError("there is no season to replay")
        requests = requests_of(seasons, self._periods)
        table = integers([(s, t, self._number_of(name, f"season {s}")) for s, t, name in requests]).reshape(-1, 3)
        season, period, kind = table[np.lexsort((table[:, 1], table[:, 0]))].T
        return [Seasons(offsets(season, len(seasons)), period, kind)]

    def prices(self, edge: tuple[Hashable, ...]) -> tuple[Array, Array]:
        """What a unit of an edge costs a request.

        Parameters
        ----------
        edge : tuple
            A key of the block's ``load``.

        Returns
        -------
        free, price : array
            ``price[t, k]`` holds in period t, while between ``free[k]`` and ``free[k + 1]`` units are free.

        Raises
        ------
        ValueError
            If there is no such edge, or it has no limit.
        """
        data, grid = self._data, self._grid
        number = {name: e for e, name in enumerate(data.numbered_edges)}
        ways = [tuple(edge), *([] if data.duplex else [turned(tuple(edge))])]
        e = next((number[way] for way in ways if way in number), None)
        if e is None or self._rows.limits[e] is None:
            raise ValueError(f"{self._name} has no edge {shown(edge)} with a limit")
        points = slice(grid.first[e], grid.first[e + 1])
        free = (grid.free[points] + grid.waste[e]) / float(self._rows.scale[e])
        return free, np.maximum(np.diff(self._table[:, points]), 0) / np.diff(free)


def _estimate(values: Array) -> Estimate:
    error = float(values.std(ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return Estimate(float(values.mean()), error)
