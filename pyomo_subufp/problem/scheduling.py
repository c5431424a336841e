"""Recognising a problem in which the heights are start times."""

from __future__ import annotations

from .problem import Problem

MOST_ENTRIES = 10_000_000  # of the rows, or of the resources, when they are written out


def is_scheduling(problem: Problem) -> bool:
    """Whether heights are tied together or carry a cost, so that a lower place is not simply as good as any."""
    storage = problem.storage
    is_tied = ~problem.dependents.resting & (problem.lower < problem.upper)[storage.height]
    return bool(is_tied.any()) and max(storage.resources.nonzeros, problem.mixed.nonzeros) <= MOST_ENTRIES
