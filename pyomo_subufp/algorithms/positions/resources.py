"""What the modes occupy, as the arrays of the kernels `Buckets`, for rectangles, and `Profiles`, for windows."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Array, integers, offsets, spans, stable_order
from ...core.interval_matrix import IntervalMatrix
from ...problem.problem import Problem
from ..selection.first_fit import bucket_arguments
from .modes import Modes

FAR = 2**60  # beyond any position
LONGEST_DENSE_SIZE = 24  # of a mode on average. Up to that, a profile has a cell for each unit of time
MOST_DENSE_CELLS = 60  # unless that makes more than so many for each use of a resource


class Resources:
    """The resources of the rectangles, and after them those of the windows.

    Attributes
    ----------
    uses
        Resources by modes, with the amounts. A rectangle needs all of each of its resources, which have 1.
    capacity
        Each resource's greatest capacity at any position.
    area
        By mode: its size times the shares of the resources that it takes.
    """

    def __init__(self, problem: Problem, modes: Modes) -> None:
        self._modes = modes
        runs = problem.storage.resources
        parts = [replace(runs, coefficient=np.ones(len(runs.column), np.int64))]
        self._steps: list[tuple[Array, Array]] = []  # of each profile: from these times on, it has these capacities
        shapes = len(problem.storage.owner)
        for windows in problem.windows:
            network = windows.network
            amount = network.demand.reshape(network.resources, -1)[:, windows.first]
            resource, stretch = np.nonzero(amount)
            parts.append(
                IntervalMatrix.of_entries(network.resources, 0, resource, shapes + stretch, amount[resource, stretch])
            )
            shapes += len(windows.first)
            for capacity in network.capacity.reshape(network.resources, -1):
                room = np.concatenate([[0], capacity, [0]])
                changes = np.flatnonzero(np.diff(room))
                self._steps.append((np.append(-FAR, windows.time[changes]), np.append(0, room[changes + 1])))
        by_shape = IntervalMatrix.stack(parts, shapes).by_column()
        first = offsets(by_shape.column, shapes)
        occupying = np.flatnonzero(~modes.is_idle & (modes.size > 0))
        k, run = spans(first[modes.shape[occupying]], first[modes.shape[occupying] + 1])
        self.uses = uses = replace(by_shape.take(run), n_cols=len(modes), column=occupying[k])
        self.capacity = np.append(np.ones(runs.n_rows), [room.max() for _, room in self._steps])
        self.area = uses.rmatvec(1 / np.maximum(self.capacity, 1)) * modes.size
        is_exclusive = np.arange(uses.n_rows) < runs.n_rows
        self._rectangles, self._windows = uses.keep_rows(is_exclusive), uses.keep_rows(~is_exclusive)

    @cached_property
    def bucket_arguments(self) -> dict[str, Any]:
        return bucket_arguments(self._rectangles, self._modes.size, self._modes.step)

    @cached_property
    def profile_arguments(self) -> dict[str, Any]:
        modes, uses = self._modes, self._windows
        last = np.zeros(uses.n_rows, np.int64)
        np.maximum.at(last, uses.start, (modes.highest + modes.size)[uses.column])
        is_short = modes.size[uses.column].sum() <= LONGEST_DENSE_SIZE * len(uses.column)
        is_dense = bool(is_short and last.sum(dtype=float) <= MOST_DENSE_CELLS * len(uses.column))
        if is_dense:
            times = [np.arange(end) for end in last.tolist()]
            steps = [
                (at, room[np.searchsorted(since, at, "right") - 1]) for at, (since, room) in zip(times, self._steps)
            ]
        else:
            steps = [(np.append(since, FAR), np.append(room, 0)) for since, room in self._steps]
        filled = integers([len(since) for since, _ in steps])
        first_slot = integers(np.cumsum(np.append(0, filled + 2 * uses.row_counts() * (not is_dense))))
        slots = spans(first_slot[:-1], first_slot[:-1] + filled)[1]
        since, room = np.zeros((2, first_slot[-1]), np.int64)
        since[slots], room[slots] = (np.concatenate([integers([]), *(one[k] for one in steps)]) for k in (0, 1))
        return {
            "size": modes.size,
            "step": modes.step,
            "first_use": offsets(uses.column, len(modes)),
            "resource": uses.start,
            "amount": uses.coefficient,
            "first_slot": first_slot,
            "empty_last_slot": first_slot[:-1] + filled - 1,
            "empty_since": since,
            "empty_room": room,
            "is_dense": is_dense,
        }

    @cached_property
    def rival_arguments(self) -> dict[str, Any]:
        """Lists in which to look for the modes that can be in each other's way: a bucket's, or a profile's.

        Each list is sorted by lowest position, and has the longest `reach` of a mode beyond that.
        """
        modes, uses, buckets = self._modes, self._windows, self.bucket_arguments
        bucket_count = len(buckets["first_slot"]) - 1
        mode = np.append(np.repeat(np.arange(len(modes)), np.diff(buckets["first_visit"])), uses.column)
        in_list = np.append(buckets["bucket"], bucket_count + uses.start)
        start, stop = np.append(buckets["start"], uses.start), np.append(buckets["stop"], uses.stop)
        members = np.lexsort((modes.lowest[mode], in_list))
        reach = np.zeros(bucket_count + uses.n_rows, np.int64)
        np.maximum.at(reach, in_list, (modes.highest + modes.size - modes.lowest)[mode])
        by_mode = stable_order(mode)
        place = np.argsort(members)
        return {
            "first_place": offsets(mode, len(modes)),
            "place": place[by_mode],
            "place_list": in_list[by_mode],
            "first_member": offsets(in_list, len(reach)),
            "member_mode": mode[members],
            "member_start": start[members],
            "member_stop": stop[members],
            "reach": reach,
        }
