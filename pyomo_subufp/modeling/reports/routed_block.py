"""A block whose tasks have options, seen with one option for each task. It can then be read like a plain tree."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from ...core.arrays import Array
from ...network.instance import Instance
from ...network.options import Option
from ..loaded_routes import as_routed, loaded_options


class RoutedBlock:
    """Stands in for `block`, with an `instance` in which task i has just `options[i]`, or uses no edge."""

    def __init__(self, block: BlockData, options: Sequence[Option | None]) -> None:
        self.block = block
        self.options = list(options)
        self.instance = Instance._of(as_routed(block.instance._data, options))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.block, name)

    def with_option(self, i: int, option: Option) -> RoutedBlock:
        return RoutedBlock(self.block, [option if j == i else old for j, old in enumerate(self.options)])


def routed(block: BlockData) -> BlockView:
    """The block with the options of its loaded solution."""
    return RoutedBlock(block, loaded_options(block)) if block.instance._data.has_choice else block


def option_variables(block: BlockView) -> list[tuple[VarData, int | None]]:
    """Each option's binary, with the number of the task whose `x` it equals in a `routed` block; None if it is 0."""
    if not isinstance(block, RoutedBlock) or (options := block.block.instance._data.options) is None:
        return []
    by_option = zip(block._parts.option.values(), options.task.tolist(), options.routes)
    return [(var, i if option == block.options[i] else None) for var, i, option in by_option]


def option_values(block: BlockView, mask: Array) -> dict[int, int]:
    """By id, the values of those binaries under a mask of tasks."""
    return {id(var): int(i is not None and mask[i]) for var, i in option_variables(block)}


BlockView: TypeAlias = "BlockData | RoutedBlock"  # what a report reads
