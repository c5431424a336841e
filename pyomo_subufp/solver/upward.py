"""What `method="upward"` asks of a model."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..network.graphs import shown, some
from ..network.roots import conflict, upward_roots
from ..reader.model import Reading


def upward_root(reading: Reading, root: Any) -> int:
    """The number of the root, after refusing by name whatever the scheme does not cover."""
    problem = reading.problem

    def refuse(what: str) -> ValueError:
        return ValueError(f"method='upward' takes one UFP block with linear profit, not {what}; use method='auto'")

    if len(reading.readers) != 1:
        raise refuse(
            f"the blocks {some(reader.block.name for reader in reading.readers)}"
            if reading.readers
            else "a model without one"
        )
    block = reading.readers[0].block
    flow = problem.flows[0]
    data = block.instance._data
    network = flow.network
    if network.duplex or network.resources > 1:
        raise refuse(f"the {'duplex links' if network.duplex else 'several resources'} of {block.name}")
    if problem.terms and reading.objective is not None:
        raise refuse(f"the nonlinear objective {reading.objective.name}")
    if flow.rectangles is not None:
        raise refuse(
            f"the SAP block {block.name}"
            if block._parts.is_storage
            else f"the restricted heights of {block.rectangles.name}"
        )
    for row in reading.side_constraints():
        raise refuse(
            f"the bag {row.name}"
            if row.parent_component() is block._parts.one_per_bag
            else f"the side constraint {row.name}"
        )
    for j in np.setdiff1d(np.flatnonzero(problem.lower < problem.upper), flow.columns):
        raise refuse(f"the variable {reading.variable(j).name}")
    everything = np.arange(len(data.ids))
    roots = upward_roots(network, everything)
    if root is None:
        if not roots.any():
            tasks = some(data.ids[i] for i in conflict(network))
            raise ValueError(f"method='upward': no root makes the instance upward, because the tasks {tasks} conflict")
        return int(np.argmax(roots))
    named = (
        [root] if root in data.position else [node for node in data.nodes if str(node) == root]
    )  # from a command line
    if not named:
        raise ValueError(f"method='upward': the root {shown(root)} is not a node of {block.name}")
    number = int(data.numbers(named)[0])
    if not roots[number]:
        while len(everything) > 1:
            first, second = np.array_split(everything, 2)
            everything = second if upward_roots(network, first)[number] else first
        raise ValueError(
            f"method='upward': under the root {shown(root)}, task {shown(data.ids[everything[0]])} is not upward"
        )
    return number
