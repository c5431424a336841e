"""What the paper's algorithm did, in the user's terms."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array
from ..reader.model import Reading

if TYPE_CHECKING:
    from ..approximation.algorithm import Pass
    from ..approximation.rounding import Rounded


def level_records(passes: list[Pass], reading: Reading) -> list[dict[str, Any]]:
    """The figures of each level, in the best pass over the relaxation that was tried first.

    The capacity LP has one level, which sums up its stages.
    """
    first = [own for own in passes if own.relaxation == passes[0].relaxation]
    levels = [_figures(level, reading) for level in max(first, key=lambda own: own.value).levels] if first else []
    if levels and levels[0]["K"] is None:
        counts = {name: sum(level[name] for level in levels) for name in ("sampled", "survived")}
        return [levels[-1] | counts | {name: levels[0][name] for name in ("level", "tasks", "fractional_value")}]
    return levels


def pass_records(passes: list[Pass], reading: Reading) -> list[dict[str, Any]]:
    """Every pass, with its levels' figures and tasks."""
    owners = [(reader.block.name, reader.block.instance._data.ids, reader.x) for reader in reading.readers]
    loose = np.setdiff1d(np.flatnonzero(reading.problem.binary), [j for _, _, x in owners for j in x.tolist()])
    owners += [(None, [reading.variable(j).name for j in loose], loose)] if loose.size else []

    def by_task(among: Array, values: Array) -> dict[Any, dict[Any, float]]:
        at = dict(zip(among.tolist(), values.tolist()))
        return {name: {task: at[j] for task, j in zip(ids, x.tolist()) if j in at} for name, ids, x in owners}

    def tasks(among: Array) -> dict[Any, list[Any]]:
        return {name: list(own) for name, own in by_task(among, among).items()}

    return [
        {
            "relaxation": own.relaxation,
            "order": own.order,
            "value": reading.in_model_terms(own.value),
            "levels": [
                _figures(level, reading)
                | {
                    "point": by_task(level.fractional.level.columns, level.fractional.x),
                    "sample": tasks(level.sample),
                    "survivors": tasks(level.survivors),
                }
                for level in own.levels
            ],
        }
        for own in passes
        if own.levels
    ]


def _figures(rounded: Rounded, reading: Reading) -> dict[str, Any]:
    level = rounded.fractional.level
    return {
        "level": level.number,
        "K": None if level.stairs is None else level.stairs.k,
        "tasks": rounded.tasks,
        "fractional_value": reading.in_model_terms(rounded.fractional.value),
        "rate": rounded.rate,
        "sampled": len(rounded.sample),
        "survived": len(rounded.survivors),
        "survivors_value": reading.in_model_terms(rounded.survivors_value),
        "fill_value": reading.sense * (rounded.value - rounded.survivors_value) + 0.0,
        "rounded_value": reading.in_model_terms(rounded.value),
    }
