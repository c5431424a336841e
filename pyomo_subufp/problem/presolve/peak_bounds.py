"""A peak is at least the load of the tasks that must be stored under it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..peaks import least_peak
from ..problem import Problem


def raise_peaks_to_loads(problem: Problem) -> tuple[Problem, None]:
    """Make that load the peak's lower bound, so that the first bound has it exactly, with no LP."""
    peaks = np.unique(problem.dependents.peak_rows.peak).tolist()
    if not peaks:
        return problem, None
    lower = problem.lower.copy()
    for peak in peaks:
        least = least_peak(problem, peak)
        least = np.ceil(least) if problem.integer[peak] else least
        lower[peak] = np.clip(least, lower[peak], problem.upper[peak])
    return replace(problem, lower=lower), None
