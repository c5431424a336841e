"""What `method="upward"` asks of a model."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from ..core.values import shown, some
from ..network.roots import conflict, upward_roots
from .reading.model_reader import ModelReader


def upward_root(model_reader: ModelReader, root: Hashable) -> int:
    """The number of the root, after refusing by name whatever the scheme does not cover."""
    problem = model_reader.problem

    def refuse(what: str) -> ValueError:
        return ValueError(f"method='upward' takes one UFP block with linear profit, not {what}; use method='auto'")

    if len(model_reader.readers) != 1:
        raise refuse(
            f"the blocks {some(reader.block.name for reader in model_reader.readers)}"
            if model_reader.readers
            else "a model without one"
        )
    block = model_reader.readers[0].block
    problem_block = problem.blocks[0]
    data = block.instance._data
    network = problem_block.network
    if data.has_choice:
        raise refuse(f"the {'routes' if data.is_graph else 'time windows'} of {block.name}")
    if network.duplex or network.resources > 1:
        raise refuse(f"the {'duplex links' if network.duplex else 'several resources'} of {block.name}")
    if problem.terms and model_reader.objective is not None:
        raise refuse(f"the nonlinear objective {model_reader.objective.name}")
    if problem_block.rectangles is not None:
        raise refuse(
            f"the SAP block {block.name}"
            if block._parts.is_storage
            else f"the restricted heights of {block.rectangles.name}"
        )
    for row in model_reader.side_constraints():
        raise refuse(
            f"the bag {row.name}"
            if row.parent_component() is block._parts.one_per_bag
            else f"the side constraint {row.name}"
        )
    for j in np.setdiff1d(np.flatnonzero(problem.lower < problem.upper), problem_block.columns):
        raise refuse(f"the variable {model_reader.variable(j).name}")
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
