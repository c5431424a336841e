"""The methods of a block, which read its loaded solution. `reports/` works out their answers."""

from __future__ import annotations

import importlib
from collections.abc import Hashable, Iterable
from datetime import date
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from pyomo.core.base.block import BlockData

from ..core.arrays import Array
from ..io.arguments import ReadOptions
from ..io.files import File
from ..network.drawing import Drawing, HeightRule, TooLarge
from ..network.instance import Instance
from .edits import commitments
from .edits.rebuild import rebuild
from .option_components import time_of
from .reports import plans, solution_tables, task_answers, violations

if TYPE_CHECKING:
    from pandas import DataFrame

Table: TypeAlias = "list[dict[str, Any]] | DataFrame"


class TreeBlockData(BlockData):
    """One network of a model: a scalar block, or a member of an indexed one. Its methods read the loaded solution.

    Assigning to ``instance``, ``capacity`` or ``demand`` rebuilds the block in place. Tasks that keep their id keep
    their variables. What cannot follow raises `ValueError`, and leaves the model as it was.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import pyomo_subufp as su
    >>> tasks = {"a": su.Task(0, 1, demand=3), "b": su.Task(0, 1, demand=2)}
    >>> net = su.UFPTreeBlock(instance=su.Instance.from_intervals(tasks, capacity=4), concrete=True)
    >>> net.x["a"] = 1
    >>> net.selected(), net.violations(), net.task_table()[0]["selected"]
    (['a'], [], True)
    >>> net.edge_table()[0]["slack"], net.blockers("b")[0]["excess"]
    (1, 1)
    """

    instance: Instance

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "instance" and name in self.__dict__ and value is not self._parts.instance:
            rebuild(self, value)
        else:
            super().__setattr__(name, value)

    def selected(self) -> list[Hashable]:
        """The accepted tasks.

        Returns
        -------
        list
            Their ids, in the instance's order. A task whose ``x`` is a fraction is not among them.
        """
        return task_answers.selected(self)

    def route(self, task: Hashable) -> list[Hashable] | None:
        """The route of an accepted task.

        Parameters
        ----------
        task : hashable
            The task's id.

        Returns
        -------
        list or None
            Its nodes from source to sink, or None if it is rejected. Of a protected pair this is the first route.

        Raises
        ------
        ValueError
            If there is no such task.
        """
        return task_answers.route(self, task)

    def backup(self, task: Hashable) -> list[Hashable] | None:
        """The second route of an accepted task that is protected.

        Parameters
        ----------
        task : hashable
            The task's id.

        Returns
        -------
        list or None
            Its nodes from source to sink, or None if the task is rejected or not protected.

        Raises
        ------
        ValueError
            If there is no such task.
        """
        return task_answers.route(self, task, is_backup=True)

    def links(self, task: Hashable, backup: bool = False) -> list[tuple[Hashable, ...]] | None:
        """The edges of an accepted task's route, which tell parallel links apart.

        Parameters
        ----------
        task : hashable
            The task's id.
        backup : bool, default False
            Whether to give those of its backup.

        Returns
        -------
        list or None
            Members of ``EDGES``, from source to sink; or None if the task has no such route.

        Raises
        ------
        ValueError
            If there is no such task.
        """
        return task_answers.links(self, task, backup)

    def options(self, task: Hashable) -> list[Any] | str:
        """What a task may take.

        Parameters
        ----------
        task : hashable
            The task's id.

        Returns
        -------
        list or "any"
            For each k of ``option[task, k]``: its start, its route, or its pair of routes. A route is a list of nodes,
            whose attribute ``links`` has the edges.

        Raises
        ------
        ValueError
            If there is no such task.
        """
        return task_answers.options(self, task)

    def commit(self, tasks: Iterable[Hashable]) -> None:
        """Fix what the loaded solution gives these tasks: acceptance or rejection, route, start and height.

        That also holds after a new instance is assigned. One that lacks a committed route or start is refused.

        Parameters
        ----------
        tasks : list
            Their ids.

        Raises
        ------
        ValueError
            If there is no such task, or no solution is loaded for it. Nothing is fixed then.
        """
        commitments.commit(self, tasks)

    def uncommit(self, tasks: Iterable[Hashable]) -> None:
        """Free all that `commit` fixes, including ``x``.

        Parameters
        ----------
        tasks : list
            Their ids.

        Raises
        ------
        ValueError
            If there is no such task.
        """
        commitments.uncommit(self, tasks)

    def time_of(self, moment: float | date) -> float:
        """A time in the unit of ``start`` and ``end``, for rows on deadlines and lateness.

        Parameters
        ----------
        moment : number, date or datetime
            A time of the kind that the tasks have.

        Returns
        -------
        float
            A number is itself. A date is counted on the block's ``time_scale``.
        """
        return time_of(self._parts, moment)

    def violations(self) -> list[str]:
        """What the loaded solution violates: of this block's rows, and of any other row on its variables.

        Returns
        -------
        list of str
            A sentence for each fault and for each row that cannot be judged, or one that says that no solution is
            loaded. It is empty if the solution is feasible.
        """
        return violations.violations(self)

    def task_table(self, frame: bool = False) -> Table:
        """A record for each task.

        Parameters
        ----------
        frame : bool, default False
            Whether to return a DataFrame, which needs pandas.

        Returns
        -------
        list of dict, or pandas.DataFrame
            Its data and ``selected``. As far as they apply, also ``route`` and ``backup``, ``start`` and ``end``, and
            ``height``.
        """
        return solution_tables.table(*solution_tables.task_records(self), frame)

    def edge_table(self, frame: bool = False, duals: bool = False) -> Table:
        """A record for each edge.

        Parameters
        ----------
        frame : bool, default False
            Whether to return a DataFrame, which needs pandas.
        duals : bool, default False
            Whether to solve the model's LP relaxation, and add each edge's dual as ``dual_estimate``: about what one
            more unit of capacity would change the objective by. Whole tasks can gain more, or nothing.

        Returns
        -------
        list of dict, or pandas.DataFrame
            ``u``, ``v``, ``key`` if there are parallel links, ``resource`` if there are several, ``capacity``, ``load``
            and ``slack``.

        Raises
        ------
        ValueError
            If duals are asked for, and the relaxation has no optimum.
        """
        # Duals need the solver, which lies above the blocks. This is the one place where a layer reaches upwards.
        prices = importlib.import_module("..solver.duals", __package__).edge_duals(self) if duals else None
        return solution_tables.table(*solution_tables.edge_records(self, prices), frame)

    def blockers(self, task: Hashable, frame: bool = False, removal: bool = False) -> Table:
        """A record for each constraint that a rejected task would violate if it were simply added.

        Parameters
        ----------
        task : hashable
            The task's id.
        frame : bool, default False
            Whether to return a DataFrame, which needs pandas.
        removal : bool, default False
            Whether each record also gets ``remove``: the ids of a cheap set of this block's accepted tasks whose
            removal lets the task in, or None if there is none. It is the same set in every record.

        Returns
        -------
        list of dict, or pandas.DataFrame
            ``constraint``, ``edge`` and ``excess``, which is None for a row that cannot be judged. It is empty if
            the task fits. A task with options is judged on the one that comes closest, which is given as ``route`` or
            ``start``.

        Raises
        ------
        ValueError
            If there is no such task, or no solution is loaded.
        """
        return task_answers.blockers(self, task, frame, removal)

    def to_csv(self, target: File) -> None:
        """Write `task_table` as a CSV file. Text that a spreadsheet would run as a formula gets a leading apostrophe.

        Parameters
        ----------
        target : path or open text file
            Where to write. If the write fails, a path keeps what it had.

        Raises
        ------
        ValueError
            If no solution is loaded, or a fractional one.
        """
        plans.write_plan(self, target)

    def read_csv(
        self, source: File, *, encoding: str | None = None, dayfirst: bool | None = None, sheet: str | None = None
    ) -> None:
        """Load a plan that `to_csv` wrote into the block's variables, so that `violations` can check it.

        Parameters
        ----------
        source : path or open file
            The plan. A spreadsheet may have saved it again, as text or as a workbook.
        encoding, dayfirst, sheet : optional
            As for `Instance.from_intervals`.

        Raises
        ------
        ValueError
            With the line and the task, if the plan does not match the instance. Nothing is loaded then.
        """
        plans.read_csv(self, source, ReadOptions(encoding=encoding, dayfirst=dayfirst, sheet=sheet))

    def _lifted(self) -> Array:
        """The mask of numbered edges whose limit is deactivated."""
        return np.array(
            [not limit.constraint.active or limit.constraint.parent_block() is None for limit in self._parts.limits],
            dtype=bool,
        )

    def _drawing(self, rule: HeightRule, afresh: bool = True) -> Drawing:
        """The Rectangle-LP's data under `rule`, on its own or as a narrowing of the block's `rectangles`."""
        if self.instance._data.has_choice:
            raise ValueError(
                f"{self.name}: the Rectangle-LP and subufp.restrict_heights need a tree with one path for each task, "
                "not routes= or tasks with a duration"
            )
        try:
            if not afresh:
                return self.rectangles._record.drawing.narrowed(rule)
            return Drawing.of(self.instance._data.storage_network.lifted(self._lifted()), self._parts.is_storage, rule)
        except TooLarge as size:
            remedy = "formulation='capacity' and then" if rule == "all" else "fewer heights (a callable) in"
            raise ValueError(
                f"{self.name}: the Rectangle-LP would have {size}. Use {remedy} the transformation "
                "subufp.restrict_heights, or solve the capacity form, for which SolverFactory('subufp') needs no y."
            ) from None


CARRIED_METHODS = (
    *("selected", "violations", "task_table", "edge_table", "blockers", "to_csv", "read_csv"),
    *("_lifted", "_drawing"),
)
