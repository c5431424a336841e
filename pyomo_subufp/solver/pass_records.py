"""What the paper's algorithm did, in the user's terms."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array
from ..core.interval_matrix import IntervalMatrix
from .reading.model_reader import ModelReader

if TYPE_CHECKING:
    from ..algorithms.paper.level_passes import Pass
    from ..algorithms.paper.level_rounding import Rounded


def level_records(passes: list[Pass], model_reader: ModelReader) -> list[dict[str, Any]]:
    """The figures of each level, in the best pass over the relaxation that was tried first.

    The capacity LP has one level, which sums up its stages.
    """
    first = [one_pass for one_pass in passes if one_pass.relaxation == passes[0].relaxation]
    levels = (
        [
            _figures(level, model_reader)
            for level in max(first, key=lambda one_pass: (one_pass.is_finished, one_pass.value)).levels
        ]
        if first
        else []
    )
    if levels and levels[0]["K"] is None:
        counts = {name: sum(level[name] for level in levels) for name in ("sampled", "survived")}
        return [levels[-1] | counts | {name: levels[0][name] for name in ("level", "tasks", "fractional_value")}]
    return levels


def pass_records(passes: list[Pass], model_reader: ModelReader) -> list[dict[str, object]]:
    """Every pass, with its levels' figures and tasks."""
    problem = model_reader.problem
    owners = [(r.block.name, r.block.instance._data.ids, r.acceptance(problem.n_cols)) for r in model_reader.readers]
    of_blocks = [j for reader in model_reader.readers for j in (*reader.x.tolist(), *reader.task_columns.tolist())]
    if (loose := np.setdiff1d(np.flatnonzero(problem.binary), of_blocks)).size:
        matrix = IntervalMatrix.of_entries(len(loose), problem.n_cols, np.arange(len(loose)), loose, 0 * loose + 1)
        owners.append((None, [model_reader.variable(j).name for j in loose], matrix))

    def by_task(among: Array, values: Array) -> dict[Hashable, dict[Hashable, float]]:
        """The values of some columns, added up over each task's options."""
        x, is_among = np.zeros((2, problem.n_cols))
        x[among], is_among[among] = values, 1
        return {
            name: {task: at for task, at, count in zip(ids, tasks.matvec(x).tolist(), tasks.matvec(is_among)) if count}
            for name, ids, tasks in owners
        }

    def tasks(among: Array) -> dict[Any, list[Any]]:
        return {name: list(one_pass) for name, one_pass in by_task(among, among).items()}

    return [
        {
            "relaxation": one_pass.relaxation,
            "order": one_pass.order,
            "value": model_reader.in_model_terms(one_pass.value),
            "levels": [
                _figures(level, model_reader)
                | {
                    "point": by_task(level.fractional.level.columns, level.fractional.x),
                    "sample": tasks(level.sample),
                    "survivors": tasks(level.survivors),
                }
                for level in one_pass.levels
            ],
        }
        for one_pass in passes
        if one_pass.levels
    ]


def _figures(rounded: Rounded, model_reader: ModelReader) -> dict[str, Any]:
    level = rounded.fractional.level
    return {
        "level": level.number,
        "K": None if level.stairs is None else level.stairs.k,
        "tasks": rounded.tasks,
        "fractional_value": model_reader.in_model_terms(rounded.fractional.value),
        "rate": rounded.rate,
        "sampled": len(rounded.sample),
        "survived": len(rounded.survivors),
        "survivors_value": model_reader.in_model_terms(rounded.survivors_value),
        "fill_value": model_reader.sense * (rounded.value - rounded.survivors_value if rounded.value > -np.inf else 0)
        + 0.0,
        "rounded_value": model_reader.in_model_terms(rounded.value),
    }
