"""Finding running sums among the user's equalities, such as `count[i] == count[i - 1] + x[i]`."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ...core.arrays import Array, integers, objects
from ...core.interval_matrix import IntervalMatrix
from ...core.numbers import Exact, as_typed, reciprocal
from .row_reader import RowList
from .running_sums import RunningSums, added_up

SHORTEST_CHAIN = 30  # shorter ones are substituted like any other definition


class _Link(NamedTuple):
    """The equality in rows `row` and `row + 1` says: `column` is the one before it, plus `constant`, plus `terms`."""

    row: int
    column: int
    constant: Exact
    terms: dict[int, Exact]


def find_chains(rows: RowList, lower: Array, upper: Array, integer: Array, binary: Array, loose: Array) -> RunningSums:
    """The running sums of `binary` columns among the `loose` ones. Each one's equality is replaced by its bounds."""
    chains = [chain for chain in _chains(rows, integer, binary, loose) if len(chain) >= SHORTEST_CHAIN]
    columns: list[int] = []
    constants: list[Exact] = []
    runs: list[tuple[int, int, int, Exact]] = []
    for chain in chains:
        end = len(columns) + len(chain)
        constant: Exact = 0
        for link in chain:
            runs += [(j, len(columns), end, a) for j, a in link.terms.items()]
            constant += link.constant
            columns.append(link.column)
            constants.append(constant)
            for row, sign, bound in ((link.row, 1, upper[link.column]), (link.row + 1, -1, lower[link.column])):
                is_bounded = math.isfinite(bound)
                rows.rewrite(
                    row, {link.column: sign} if is_bounded else {}, sign * as_typed(bound) if is_bounded else 0
                )
    used = {link.row for chain in chains for link in chain}
    rows.equalities = [k for k in rows.equalities if k not in used]
    column, start, stop = (integers([run[field] for run in runs]) for field in range(3))
    matrix = IntervalMatrix(len(columns), len(lower), column, start, stop, objects([run[3] for run in runs]))
    return RunningSums(columns, constants, added_up(matrix))


def _chains(rows: RowList, integer: Array, binary: Array, loose: Array) -> Iterator[list[_Link]]:
    """A chain starts at an equality with one loose column, and goes on through those with two of opposite sign."""
    is_binary, is_loose = binary.tolist(), loose.tolist()
    starts = []
    onward: dict[int, list[tuple[int, int]]] = defaultdict(list)  # by column: an equality, and its other column
    for k in rows.equalities:
        others = [(j, a) for j, a in zip(rows.columns[k], rows.coefficients[k]) if not is_binary[j]]
        if len(others) == 1 and is_loose[others[0][0]]:
            starts.append((k, others[0][0]))
        elif len(others) == 2 and others[0][1] == -others[1][1] and all(is_loose[j] for j, _ in others):
            (one, _), (other, _) = others
            onward[one].append((k, other))
            onward[other].append((k, one))
    seen = set()
    for start in starts:
        chain = []
        is_integral = True
        step = start if start[1] in onward and start[1] not in seen else None
        while step is not None:
            link = _link(rows, *step, is_binary)
            is_integral &= all(a.denominator == 1 for a in (link.constant, *link.terms.values()))
            if integer[link.column] and not is_integral:  # its being an integer is a constraint of its own
                break
            chain.append(link)
            seen.add(link.column)
            ahead = [(k, j) for k, j in onward[link.column] if j not in seen]
            step = max(ahead, key=lambda step: len(onward[step[1]]), default=None)  # a mere copy would end the chain
        yield chain


def _link(rows: RowList, k: int, column: int, is_binary: list[bool]) -> _Link:
    pivot = rows.coefficients[k][rows.columns[k].index(column)]
    factor = pivot if pivot in (1, -1) else reciprocal(pivot)
    terms = {j: -a * factor for j, a in zip(rows.columns[k], rows.coefficients[k]) if is_binary[j]}
    return _Link(k, column, rows.limits[k] * factor, terms)
