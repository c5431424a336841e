"""How many requests of each type are expected in each period."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.values import real, shown

MOST_RATES = 100_000_000  # types times periods
MOST_PERIODS = 1_000_000
MOST_REQUESTS = 1e12  # of one type in one period
CHANCE_TOLERANCE = 1e-6
Season = Iterable[tuple[int, Any]]


class Forecast:
    """The requests that a season is expected to bring. A type of request is a task of a block.

    Parameters
    ----------
    expected : mapping or DataFrame
        From a task's id to a list with its expected number of requests in each period. They arrive independently, as
        a Poisson process. A task that is left out is not expected.
    one_per_period : bool, default False
        Whether at most one request arrives in a period. The numbers are then chances, which add up to at most 1.

    Attributes
    ----------
    periods : int
        Their number. They count from 0.
    expected : dict
        From each id to its numbers, as an array.

    Raises
    ------
    ValueError
        If a number is negative or missing, or the lists differ in length. The message names the task and the period.

    Examples
    --------
    >>> import pyomo_subufp as su
    >>> su.Forecast({"weekend": [0.2, 0.5, 1.4]}).periods
    3
    """

    def __init__(self, expected: Mapping[Any, Sequence[float]], one_per_period: bool = False) -> None:
        if not hasattr(expected, "items"):
            raise TypeError(f"a forecast is a mapping from task id to a list of numbers, not {type(expected).__name__}")
        if one_per_period not in (True, False):
            raise TypeError(f"one_per_period must be True or False, not {one_per_period!r}")
        self.one_per_period = bool(one_per_period)
        self.expected: dict[Hashable, Array] = {}
        self.periods = 0
        for name, rates in expected.items():
            if isinstance(rates, (str, Mapping, Set)) or not hasattr(rates, "__len__"):
                raise TypeError(f"the forecast of task {shown(name)} must be a list with a number for each period")
            if name in self.expected:
                raise ValueError(f"the forecast has task {shown(name)} twice")
            if self.expected and len(rates) != self.periods:
                first = shown(next(iter(self.expected)))
                raise ValueError(f"task {shown(name)} has {len(rates)} periods, and task {first} has {self.periods}")
            self.periods = len(rates)
            _check_size(len(expected.keys()), self.periods)
            self.expected[name] = _checked_rates(name, rates)
        if not self.periods:
            raise ValueError("a forecast needs at least one task and one period")
        total = np.sum(list(self.expected.values()), axis=0) if one_per_period else np.zeros(1)
        for period in np.flatnonzero(total > 1 + CHANCE_TOLERANCE).tolist():
            raise ValueError(f"the chances of period {period} add up to {total[period]:.12g}, which is more than 1")

    @classmethod
    def from_history(cls, seasons: Iterable[Season], periods: int | None = None) -> Forecast:
        """The mean number of requests of each type in each period, over past seasons.

        Parameters
        ----------
        seasons : list
            Each is a list of ``(period, task id)``. Include the requests that were turned away.
        periods : int, optional
            Their number. The default ends with the last in which a request came.

        Returns
        -------
        Forecast
            With Poisson arrivals.

        Raises
        ------
        ValueError
            If a period is out of range, or there is no request.

        Examples
        --------
        >>> import pyomo_subufp as su
        >>> su.Forecast.from_history([[(0, "a"), (1, "a")], [(1, "a")]]).expected["a"].tolist()
        [0.5, 1.0]
        """
        if periods is not None and not (is_whole(periods) and 0 < periods <= MOST_PERIODS):
            raise ValueError(f"periods must be an integer from 1 to {MOST_PERIODS:,}, not {periods!r}")
        seasons = list(seasons)
        counts = Counter((name, period) for _, period, name in requests_of(seasons, periods or MOST_PERIODS))
        if not counts:
            raise ValueError("the seasons have no request")
        periods = periods or 1 + max(period for _, period in counts)
        names = dict.fromkeys(name for name, _ in counts)
        _check_size(len(names), periods)
        expected: dict[Hashable, Any] = {name: np.zeros(periods) for name in names}
        for (name, period), count in counts.items():
            expected[name][period] = count / len(seasons)
        return cls(expected)

    def __repr__(self) -> str:
        total = sum(float(rates.sum()) for rates in self.expected.values())
        return f"<Forecast of {total:.6g} requests of {len(self.expected)} types in {self.periods} periods>"


def is_whole(number: object) -> bool:
    return isinstance(number, numbers.Integral) and not isinstance(number, bool)


def checked_period(period: Any, periods: int) -> int:
    if not ((type(period) is int or is_whole(period)) and 0 <= period < periods):
        raise ValueError(f"the period {shown(period)} is out of range: it must be an integer from 0 to {periods - 1:,}")
    return int(period)


def requests_of(seasons: Iterable[Season], periods: int) -> Iterator[tuple[int, int, Any]]:
    """Each request's season, period and task."""
    for number, season in enumerate(seasons):
        for request in season if isinstance(season, Iterable) else [season]:
            if isinstance(request, str) or not hasattr(request, "__len__") or len(request) != 2:
                raise TypeError(f"season {number} must be a list of (period, task id), but it has {shown(request)}")
            period, name = request
            try:
                period = checked_period(period, periods)
            except ValueError as error:
                raise ValueError(f"season {number}, task {shown(name)}: {error}") from None
            yield number, period, name


def _check_size(types: int, periods: int) -> None:
    if types * periods > MOST_RATES or periods > MOST_PERIODS:
        raise ValueError(
            f"{types:,} types in {periods:,} periods are past the limit of {MOST_RATES:,} numbers, or of "
            f"{MOST_PERIODS:,} periods. Make the periods longer"
        )


def _checked_rates(name: Hashable, given: Sequence[float]) -> Array:
    rates = np.array(given, None if hasattr(given, "dtype") or {*map(type, given)} <= {int, float} else object)
    if rates.ndim != 1 or rates.dtype.kind not in "iuf":
        rates = np.array([real(rate, f"the rate of task {shown(name)} in period {t}") for t, rate in enumerate(given)])
    rates = rates.astype(float)
    for t in np.flatnonzero(~((rates >= 0) & (rates <= MOST_REQUESTS))).tolist():
        raise ValueError(
            f"the rate of task {shown(name)} in period {t} is {rates[t]}. It must be from 0 to {MOST_REQUESTS:.0e}"
        )
    rates.flags.writeable = False
    return rates
