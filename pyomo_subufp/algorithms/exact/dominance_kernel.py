"""Dropping the dominated states of two dynamic programs: the knapsack lists, and the profiles of the upward scheme."""

import cython

from ...core.buffers import Buffer


def extend_knapsack_list(
    weights: Buffer,
    profits: Buffer,
    weight: int,
    profit: float,
    rhs: int,
    resolution: int,
    new_weights: Buffer,
    new_profits: Buffer,
) -> int:
    """Merge a list of undominated pairs, sorted by weight, with its copy that has one more item. Returns the length.

    Pairs over the `rhs` are dropped. Those within `resolution` of each other in weight become one, with the least
    weight and the most profit.
    """
    size = weights.shape[0]
    without = 0  # the next pair of the list itself
    taken = 0  # the next pair of its copy
    count = 0
    with cython.nogil:
        while True:
            may_take = taken < size and weights[taken] + weight <= rhs
            if without < size and not (may_take and weights[taken] + weight < weights[without]):
                load, value = weights[without], profits[without]
                without += 1
            elif may_take:
                load, value = weights[taken] + weight, profits[taken] + profit
                taken += 1
            else:
                break
            if not count or value > new_profits[count - 1]:
                if not count or load - new_weights[count - 1] > resolution:
                    new_weights[count] = load
                    count += 1
                new_profits[count - 1] = value
    return count


def absorb_profiles(
    load: Buffer, value: Buffer, bound: Buffer, ratio: float, equal_columns: int, kept: Buffer, best_value: Buffer
) -> int:
    """Drop each row of `load` that an earlier one can stand for. Writes the others to `kept`, and returns their number.

    Row a can stand for row b if its load is nowhere greater, is the same in the first `equal_columns`, and its `value`
    times `ratio` reaches b's `bound`. It then takes that bound over. `best_value` is scratch.
    """
    count = 0
    with cython.nogil:
        for b in range(value.shape[0]):
            is_absorbed = False
            k = count - 1
            # `best_value[k]` is the best value among the first k + 1 kept rows, so the scan can end early.
            while not is_absorbed and k >= 0 and ratio * best_value[k] >= bound[b]:
                a = kept[k]
                is_absorbed = ratio * value[a] >= bound[b]
                column = 0
                while is_absorbed and column < load.shape[1]:
                    difference = load[b, column] - load[a, column]
                    is_absorbed = difference == 0 or (difference > 0 and column >= equal_columns)
                    column += 1
                if is_absorbed:
                    bound[a] = max(bound[a], bound[b])
                k -= 1
            if not is_absorbed:
                kept[count] = b
                best_value[count] = max(value[b], best_value[count - 1]) if count else value[b]
                count += 1
    return count
