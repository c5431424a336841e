"""Simulated annealing over routes, under link capacities and costs of load."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import ceil, log

from ...core.buffers import Buffer, as_doubles, as_int32, as_int64, zeros
from .routed_tasks_kernel import RoutedTasks
from .shortest_path_kernel import IndexSet

BLOCKED = 1e100  # as in `shortest_path_kernel`; a compiled module needs its own constant


class Rerouting(RoutedTasks):
    """Maximises profit less the cost of the loads. `costs` is a `link_costs.LinkCosts`, by link and resource.

    A required task may overload a link, at a `penalty` for each unit, and a state with any overload is infeasible.
    The search also pays `length_weight` for each unit of a task's `size` and of length, since a long route takes
    room from others.

    There are three moves. One forces a task onto a route, ejects tasks from the links that this congests, and routes
    those anew. One lets two tasks swap the parts of their routes between two nodes that both pass, which shifts just
    the difference of their demands. One relieves a link of its last module, which no single task may be able to do.
    """

    def __init__(self, guide: Any, seed: int, tasks: Any, costs: Any) -> None:
        RoutedTasks.__init__(self, guide, seed, tasks)
        graph, longest = guide.graph, guide.longest
        self.demand = as_int64(costs.demand)
        self.size = as_doubles(costs.size)
        self.resources = costs.demand.shape[1]
        self.capacity = as_int64(np.array(costs.capacity))
        self.free_load = as_doubles(costs.free_load)
        self.price = as_doubles(costs.price)
        self.module = as_doubles(costs.module)
        self.part_size = as_doubles(costs.part_size)
        self.part_cost = as_doubles(costs.part_cost)
        self.unit_cost = as_doubles(costs.unit_cost)
        self.penalty = as_doubles(costs.penalty)
        self.link_load = zeros(costs.capacity.shape, np.int64)
        self.total_cost = 0.0  # with the penalties
        self.total_length = 0.0
        self.overloads = 0
        self.congested = IndexSet(graph.links)  # the links that carry more than is free
        # The tasks on a link are a doubly linked list of their steps. Step k of task i has the number i * longest + k.
        self.first_step = as_int32(np.full(graph.links, -1))
        self.next_step = zeros(len(costs.size) * longest, np.int32)
        self.previous_step = zeros(len(costs.size) * longest, np.int32)
        self.users = zeros(graph.links, np.int32)
        self.marked_step = zeros(graph.nodes, np.int32)
        self.spare = zeros((2, longest), np.int32)
        self.length_weight = 0.0
        self.length_share = 1.0  # of that weight, which counts in accepting a move and not just in finding its routes
        self.most_ejections = 3
        self.swap_share = 0.0  # of the moves
        self.relief_share = 0.0
        self.samples = 1  # the most tasks that are compared to pick one to insert, and one to eject
        self.ejection_samples = 1
        self.task = 0  # that is being routed; and for it:
        self.discount = 1.0  # the share of a rise in cost that it heeds
        self.may_overload = False

    def _cost(self, link: int, resource: int, load: int) -> float:
        cost = self.unit_cost[link, resource] * load
        beyond = load - self.free_load[link, resource]
        if not self.module[link, resource]:
            cost += self.price[link, resource] * max(beyond, 0.0)
        elif beyond > 0:
            cost += self._cost_of_modules(link, resource, beyond)
        return cost + self.penalty[resource] * max(load - self.capacity[link, resource], 0)

    def _cost_of_modules(self, link: int, resource: int, load: float) -> float:
        whole = (ceil(load / self.module[link, resource]) - 1) * self.module[link, resource]
        part = 0
        while self.part_size[link, resource, part] < load - whole:
            part += 1
        return self.price[link, resource] * whole + self.part_cost[link, resource, part]

    def _rise(self, link: int, resource: int, change: int) -> float:
        load = self.link_load[link, resource]
        return self._cost(link, resource, load + change) - self._cost(link, resource, load)

    def link_cost(self, link: int, previous_link: int) -> float:
        total = 0.0
        for resource in range(self.resources):
            demand = self.demand[self.task, resource]
            room = self.capacity[link, resource] - (0 if self.may_overload else self.link_load[link, resource])
            if demand > max(room, 0):
                return BLOCKED
            total += self._rise(link, resource, demand)
        return max(total, 0.0) * self.discount

    def fits(self, task: int) -> bool:
        self.task = task
        self.may_overload = self.is_required[task]
        for step in range(self.found_steps):
            if self.link_cost(self.link[self.found[step]], -1) == BLOCKED:
                return False
        return True

    def find_room(self, task: int, limit: float) -> bool:
        self.task = task
        self.may_overload = False
        return self.cheapest_route(task, 1.0, limit) < limit

    def occupy(self, task: int, sign: int) -> None:
        for step in range(self.steps[task]):
            link = self.link[self.route[task, step]]
            self.total_length += sign * self.size[task] * self.length[link]
            is_congested = False
            for resource in range(self.resources):
                self.total_cost += self._rise(link, resource, sign * self.demand[task, resource])
                self.overloads -= self.link_load[link, resource] > self.capacity[link, resource]
                self.link_load[link, resource] += sign * self.demand[task, resource]
                load = self.link_load[link, resource]
                self.overloads += load > self.capacity[link, resource]
                is_congested |= load > self.capacity[link, resource] or load > self.free_load[link, resource]
            self.congested.set_member(link, is_congested)
            self._list_step(link, task * self.longest + step, sign)

    def _list_step(self, link: int, number: int, sign: int) -> None:
        self.users[link] += sign
        if sign > 0:
            self.next_step[number] = self.first_step[link]
            self.previous_step[number] = -1
            self.first_step[link] = number
        elif self.previous_step[number] < 0:
            self.first_step[link] = self.next_step[number]
        else:
            self.next_step[self.previous_step[number]] = self.next_step[number]
        if self.next_step[number] >= 0:
            self.previous_step[self.next_step[number]] = number if sign > 0 else self.previous_step[number]

    def _any_step_on(self, link: int) -> int:
        """The step of a random task on a link that has one."""
        number = self.first_step[link]
        for _ in range(self.random.below(self.users[link])):
            number = self.next_step[number]
        return number

    def _energy(self) -> float:
        return self.total_cost + self.length_share * self.length_weight * self.total_length - self.total_profit

    def _route(self, task: int, discount: float, limit: float) -> bool:
        """Route a task if that costs less than `limit`. With a `discount` under 1, it may overload links."""
        self.task = task
        self.discount = discount
        self.may_overload = discount < 1 or self.is_required[task]
        if self.cheapest_route(task, self.length_weight * self.size[task], limit) == BLOCKED:
            return False
        self.place[task, 1] = self.option
        self.put(task)
        return True

    def _insert(self, task: int) -> None:
        """Route a task at its full cost, if it is required or that pays."""
        if self.is_required[task]:
            self._route(task, 1.0, BLOCKED)
        elif self.full_row(task) < 0:
            self._route(task, 1.0, self.profit[task])

    def insert_all(self, tasks: Buffer) -> None:
        with cython.nogil:
            for k in range(tasks.shape[0]):
                if self.steps[tasks[k]] < 0:
                    self._insert(tasks[k])
            self._note_state()

    def _note_state(self) -> None:
        if not (self.overloads or self.missing):
            self.keep_if_best(self.total_profit - self.total_cost)

    def anneal(self, temperature: float, effort: int) -> None:
        """Make moves until so much more effort is spent."""
        with cython.nogil:
            effort += self.effort
            while self.effort < effort:
                self.effort += 4
                self.touched_count = 0
                allowed_rise = -temperature * log(self.random.uniform())
                energy, missing = self._energy(), self.missing
                draw = self.random.uniform()
                if draw < self.swap_share:
                    is_made = self._swap(allowed_rise)
                else:
                    is_made = self._relieve() if draw < self.swap_share + self.relief_share else self._force()
                if is_made and self.missing <= missing and self._energy() <= energy + allowed_rise:
                    self._note_state()
                else:
                    self.undo()

    def _merit(self, task: int) -> float:
        """Its profit for the room that its shortest route takes."""
        distance = self.potential[self.potential_row[task], self.source[task]]
        return self.profit[task] / (self.size[task] * (distance + 1e-3)) + BLOCKED * self.is_required[task]

    def _promising_task(self) -> int:
        """The best of a few waiting tasks."""
        best = self.any_waiting()
        for _ in range(self.random.below(self.samples)):
            task = self.any_waiting()
            if self._merit(task) > self._merit(best):
                best = task
        return best

    def _cheap_task_on(self, link: int, kept: int) -> int:
        """The worst of a few tasks on a link. It is `kept` only if all of them are."""
        worst = self._any_step_on(link) // self.longest
        for _ in range(self.random.below(self.ejection_samples)):
            task = self._any_step_on(link) // self.longest
            if worst == kept or (task != kept and self._merit(task) < self._merit(worst)):
                worst = task
        return worst

    def _pick_task(self) -> int:
        draw = self.random.uniform()
        if self.waiting.count and draw < 0.5:
            return self._promising_task()
        if self.congested.count and draw < 0.8:
            link = self.congested.member[self.random.below(self.congested.count)]
            if self.users[link]:
                return self._any_step_on(link) // self.longest
        return self.random.below(self.steps.shape[0])

    def _force(self) -> bool:
        task = self._pick_task()
        if self.steps[task] < 0 and self.waiting.position[task] < 0:
            return False
        self.touch(task)
        self.lift(task)
        if not self.make_room_in_rows(task) or not self._route(task, self.random.uniform() ** 2, BLOCKED):
            return False
        ejections = self.random.below(self.most_ejections + 1)  # beyond those that the capacities call for
        offset = self.random.below(max(self.steps[task], 1))
        for k in range(self.steps[task]):
            link = self.link[self.route[task, (offset + k) % self.steps[task]]]
            for _ in range(2 * self.users[link]):
                is_needed = not self.is_required[task] and self._is_overloaded(link)
                if self.congested.position[link] < 0 or not (is_needed or self.touched_count <= ejections):
                    break
                other = self._cheap_task_on(link, task)
                if self.touch(other):
                    self.lift(other)
        self._insert_ejected()
        if not self.is_required[task] and self.profit[task] < self._cost_of_route(task):
            self.lift(task)
        return True

    def _relieve(self) -> bool:
        """Eject tasks from a link until it costs less, and route them anew."""
        if not self.congested.count:
            return False
        link = self.congested.member[self.random.below(self.congested.count)]
        before = self._cost_of_link(link)
        while self._cost_of_link(link) >= before:
            if not self.users[link] or self.touched_count > self.most_ejections:
                return False
            task = self._any_step_on(link) // self.longest
            self.touch(task)
            self.lift(task)
        for k in range(self.touched_count):
            self._insert(self.touched[k])
        return True

    def _cost_of_link(self, link: int) -> float:
        total = 0.0
        for resource in range(self.resources):
            total += self._cost(link, resource, self.link_load[link, resource])
        return total

    def _is_overloaded(self, link: int) -> bool:
        for resource in range(self.resources):
            if self.link_load[link, resource] > self.capacity[link, resource]:
                return True
        return False

    def _cost_of_route(self, task: int) -> float:
        total = 0.0
        for step in range(self.steps[task]):
            for resource in range(self.resources):
                total -= self._rise(self.link[self.route[task, step]], resource, -self.demand[task, resource])
        return total

    def _insert_ejected(self) -> None:
        """Insert the ejected tasks again. If one stays out, a few waiting ones may have its room."""
        is_room_left = False
        for k in range(self.touched_count - 1, 0, -1):
            self._insert(self.touched[k])
            is_room_left |= self.steps[self.touched[k]] < 0
        for _ in range(3 if is_room_left else 0):
            task = self._promising_task()
            if self.touch(task):
                self._insert(task)

    def _swap(self, allowed_rise: float) -> bool:
        """Swap from a node shortly before a congested link, up to the next node where the two routes meet."""
        if not self.congested.count:
            return False
        link = self.congested.member[self.random.below(self.congested.count)]
        if not self.users[link]:
            return False
        number = self._any_step_on(link)
        task, step = number // self.longest, number % self.longest
        if not self.is_free[task]:
            return False
        start = step - self.random.below(min(step, 4) + 1)
        node = self.tail[self.route[task, start]]
        arc = self.first_arc[node] + self.random.below(self.first_arc[node + 1] - self.first_arc[node])
        if arc == self.route[task, start] or not self.users[self.link[arc]]:
            return False
        self.stamp += 1
        for k in range(step, self.steps[task]):
            self.reached[self.head[self.route[task, k]]] = self.stamp
            self.marked_step[self.head[self.route[task, k]]] = k
        number = self._any_step_on(self.link[arc])
        while number >= 0:  # The first of the tasks on that arc with which a swap looks good.
            other, other_start = number // self.longest, number % self.longest
            may_swap = self.is_free[other] and self.route[other, other_start] == arc
            other_end = self._next_meeting(other, other_start) if may_swap else -1
            if other_end >= 0:
                end = self.marked_step[self.head[self.route[other, other_end]]]
                rise = self._rise_on(task, start, end, other) + self._rise_on(other, other_start, other_end, task)
                if rise <= allowed_rise:
                    return self._exchange(task, start, end, other, other_start, other_end)
            number = self.next_step[number]
        return False

    def _next_meeting(self, task: int, start: int) -> int:
        """The first step from `start` on that ends at a marked node, or -1."""
        self.effort += 1
        for step in range(start, self.steps[task]):
            if self.reached[self.head[self.route[task, step]]] == self.stamp:
                return step
        return -1

    def _rise_on(self, task: int, start: int, end: int, other: int) -> float:
        """The rise in energy on these steps of a task's route, if the other task took them over."""
        total = 0.0
        self.effort += end - start
        for step in range(start, end + 1):
            link = self.link[self.route[task, step]]
            total += self.length_share * self.length_weight * self.length[link] * (self.size[other] - self.size[task])
            for resource in range(self.resources):
                total += self._rise(link, resource, self.demand[other, resource] - self.demand[task, resource])
        return total

    def _exchange(self, task: int, start: int, end: int, other: int, other_start: int, other_end: int) -> bool:
        steps = self._splice(0, task, start, end, other, other_start, other_end)
        other_steps = self._splice(1, other, other_start, other_end, task, start, end)
        if steps < 0 or other_steps < 0:
            return False
        for k in range(2):
            self.touch(other if k else task)
            self.lift(other if k else task)
            self.found_steps = other_steps if k else steps
            for step in range(self.found_steps):
                self.found[step] = self.spare[k, step]
            self.put(other if k else task)
        return True

    def _splice(self, row: int, task: int, start: int, end: int, other: int, other_start: int, other_end: int) -> int:
        """Write a task's route with the other's part into a row of `spare`. Returns its steps; -1 if it may not be."""
        inserted = other_end - other_start + 1
        steps = self.steps[task] - (end - start + 1) + inserted
        if steps > self.longest:
            return -1
        self.stamp += 1
        self.settled[self.source[task]] = self.stamp
        length = 0.0
        for step in range(steps):
            if start <= step < start + inserted:
                arc = self.route[other, other_start + step - start]
            else:
                arc = self.route[task, step if step < start else step - steps + self.steps[task]]
            if self.settled[self.head[arc]] == self.stamp:
                return -1
            self.settled[self.head[arc]] = self.stamp
            self.spare[row, step] = arc
            length += self.true_length[self.link[arc]]
        return steps if length <= self.max_lengths[task] else -1
