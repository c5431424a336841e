"""`subufp.restrict_heights`: build or narrow a block's Rectangle-LP."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from typing import Any

from pyomo.common.config import ConfigDict, ConfigValue, In
from pyomo.core.base.block import BlockData
from pyomo.environ import Transformation, TransformationFactory

from ...core.arrays import Array, integers
from ...core.values import real, shown, some
from ...network.drawing import Drawing, HeightRule
from .. import rectangle_lp
from ..block_state import is_tree_block, states_no_overlap
from ..checks import user_of_heights
from ..guards import check_unedited
from ..no_overlap import exact_height
from .targets import targeted

logger = logging.getLogger("pyomo_subufp")
NAME = "subufp.restrict_heights"


def _choice(heights: object) -> Any:
    if not callable(heights) and heights not in ("polynomial", "lossless"):
        raise ValueError(f"heights must be 'polynomial', 'lossless' or a callable, not {heights!r}")
    return heights


@TransformationFactory.register(NAME, doc="Build or narrow the Rectangle-LP of each tree block, on few heights.")
class RestrictHeights(Transformation):
    """``subufp.restrict_heights``: build a block's Rectangle-LP on few heights. Applied again, it narrows further.

    Parameters
    ----------
    targets : block or list, optional
        An option of ``apply_to``: the blocks to transform. The default is the whole model.
    heights : {"polynomial", "lossless"} or callable, default "polynomial"
        The paper's set, which can cut off solutions; a set that cannot; or a function of a task's id, demand
        and bottleneck that returns heights.
    scope : {"model", "relaxation"}, optional
        With ``"model"`` every solution must use these heights, so the optimum may fall. With ``"relaxation"`` only the
        LP of continuous greedy does, as in the paper: a new ``rectangles`` is deactivated, and no solution is cut off.
        The default is ``"relaxation"`` for the paper's heights, and otherwise ``"model"``.

    Raises
    ------
    ValueError
        If the Rectangle-LP would be too large, or a lossless set cannot be promised. The model is then
        unchanged.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import pyomo_subufp as su
    >>> m = pyo.ConcreteModel()
    >>> m.net = su.SAPTreeBlock(instance=su.Instance.from_intervals({"a": su.Task(0, 1, 3, profit=5)}, 4))
    >>> m.obj = pyo.Objective(expr=m.net.total_profit, sense=pyo.maximize)
    >>> pyo.TransformationFactory("subufp.restrict_heights").apply_to(m, heights="lossless")
    >>> list(m.net.rectangles.y)
    [('a', 0, 0)]
    """

    CONFIG = ConfigDict(NAME)
    CONFIG.declare("targets", ConfigValue(description="Blocks to transform (default: the whole model)."))
    CONFIG.declare(
        "heights",
        ConfigValue(
            default="polynomial",
            domain=_choice,
            description="'polynomial' (the paper's set, which can cut off solutions), 'lossless' (which cannot), "
            "or a callable (task id, demand, bottleneck) that returns heights.",
        ),
    )

    CONFIG.declare(
        "scope",
        ConfigValue(
            domain=In(["model", "relaxation"]),
            description="'model' restricts the solutions, and 'relaxation' only the LP of continuous greedy. "
            "The default is 'relaxation' for the paper's heights, and otherwise 'model'.",
        ),
    )

    def _apply_to(self, model: BlockData, **options: Any) -> None:
        config = self.CONFIG(options.pop("options", {}))
        config.set_value(options)
        blocks = [b for b in targeted(model, config.targets, NAME) if is_tree_block(b)]
        if not blocks and config.targets is not None:
            raise ValueError(f"{NAME}: the targets hold no active UFPTreeBlock, BagUFPBlock or SAPTreeBlock")
        if config.scope == "relaxation" or (config.scope is None and config.heights == "polynomial"):
            return _restrict_relaxations(blocks, config.heights)
        for block, drawing in [(block, _plan(block, config.heights)) for block in blocks]:
            if _is_for_relaxation(block):
                block.del_component("rectangles")
            rectangle_lp.draw(block, drawing)
            if config.heights == "lossless" and block._parts.is_storage:
                block.rectangles._lets_heights_fall = True
            fits = (drawing.network.demand <= drawing.network.bottleneck)[drawing.task]
            if lost := sorted(
                {i for i, ok, h in zip(drawing.task.tolist(), fits, drawing.heights) if ok and not len(h)}
            ):
                names = some(dict.fromkeys(map(block.instance._data.id_of, lost)))
                logger.warning(
                    "%s leaves no height for these tasks of %s, which would fit: %s", NAME, block.name, names
                )


def _is_for_relaxation(block: BlockData) -> bool:
    """Whether the block's `rectangles` were built under `scope="relaxation"`, and are still deactivated."""
    made = block.component("rectangles")
    return made is not None and not made.active and block._parts.relaxation_drawing is not None


def _restrict_relaxations(blocks: list[BlockData], heights: object) -> None:
    """Give each block the heights of its LP. Rectangles that the model enforces stay as they are."""
    drawings = []
    for block in blocks:
        check_unedited(block)
        made = block.component("rectangles")
        rule = _in_integer_units(block, heights) if callable(heights) else heights
        drawing = block._drawing(rule, afresh=not hasattr(made, "_record"))
        earlier = block._parts.relaxation_drawing if made is not None else None
        drawings.append(drawing if earlier is None else drawing.within(earlier))
    for block, drawing in zip(blocks, drawings):
        if block.component("rectangles") is None or _is_for_relaxation(block):
            rectangle_lp.draw(block, drawing)
            block.rectangles.deactivate()
        block._parts.relaxation_drawing = drawing


def _plan(block: BlockData, heights: object) -> Drawing:
    check_unedited(block)
    old = None if _is_for_relaxation(block) else block.component("rectangles")
    renamed = old is not None and old.component("y") is None
    if renamed or (block._parts.is_storage and block._parts.no_overlap.active and not states_no_overlap(block)):
        raise ValueError(f"{NAME}: {block.name} was rewritten by another transformation; apply {NAME} first")
    if heights == "lossless" and block._parts.is_storage and (user := user_of_heights(block)):
        raise ValueError(
            f"{NAME}: 'lossless' heights could cut off solutions, because {user} depends on {block._parts.height.name}"
        )
    drawing = block._drawing(_in_integer_units(block, heights) if callable(heights) else heights, afresh=old is None)
    if old is not None:
        kept = set(zip(*(part.tolist() for part in drawing.rectangles)))
        for y, key in zip(old._record.y, zip(*(part.tolist() for part in old._record.drawing.rectangles))):
            if key not in kept and ((y.fixed and y.value) or y.lb):
                raise ValueError(f"{NAME}: {y.name} is held at 1, but its height would be dropped")
    return drawing


def _in_integer_units(block: BlockData, heights: Callable[..., Any]) -> HeightRule:
    data = block.instance._data
    scaled = data.storage_network.data

    def rule(i: int, bottleneck: int) -> Array:
        name = data.id_of(i)
        in_units = []
        given = heights(name, scaled.in_user_units(int(scaled.demand[i])), scaled.in_user_units(bottleneck))
        if not isinstance(given, Iterable):
            raise TypeError(
                f"{NAME}: heights must return a collection of numbers, not {given!r} for task {shown(name)}"
            )
        for h in given:
            if 0 <= real(h, f"{NAME}: a height for task {shown(name)}") <= scaled.in_user_units(bottleneck):
                units = exact_height(h, scaled.scale) * scaled.scale
                if units.denominator != 1 and scaled.exact:
                    unit = scaled.in_user_units(1)
                    raise ValueError(
                        f"{NAME}: the height {h} for task {shown(name)} is no multiple of the data's unit, {unit}"
                    )
                in_units.append(round(units))
        return integers(in_units)

    return rule
