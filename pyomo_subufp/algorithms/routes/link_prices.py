"""Prices on the links, for bounds that hold over all routes. Each step takes one shortest path tree for each source."""

from __future__ import annotations

import math

import numpy as np

from ...core.arrays import Array
from ...core.clock import Clock
from ...network.digraph import Routes
from ...network.route_choices import RouteChoices
from ...problem.routing import Routing
from .block_routes import Tasks
from .link_costs import LinkCosts

TINY = 1e-9
MOMENTUM = 0.7  # the share of the last direction in the next one


def with_ties_broken(price: Array) -> Array:
    """Prices by which, of two routes that are free, the one with fewer links is cheaper."""
    return price + TINY * price.max(initial=0) + math.ulp(0)


def cheapest_routes(choices: RouteChoices, price: Array) -> tuple[Array, Routes]:
    """Each task's distance by `price`, and a shortest path."""
    distance, routes = choices.cheapest(with_ties_broken(price))
    return np.where(distance < np.inf, distance, 0), routes


def flow_of(choices: RouteChoices, routes: Routes, amount: Array) -> Array:
    return np.bincount(choices.graph.link[routes.arcs], amount[routes.owner], choices.graph.links)


class CongestionPrices:
    """Prices that show that given amounts do not fit, by multiplicative weights on the links' utilisation.

    The amounts need at least `flow . price / limit . price` times the limits. Often the worst is a cut, so prices that
    are 1 on the dearest links and 0 elsewhere are tried as well.
    """

    def __init__(
        self, choices: RouteChoices, step: float = 0.5, cut_levels: tuple[float, ...] = (0.7, 0.4, 0.15, 0.03)
    ) -> None:
        self._choices = choices
        self._step = step
        self._cut_levels = cut_levels
        self._log_weight: Array = np.zeros(choices.graph.links)
        self._direction: Array = np.zeros(choices.graph.links)
        self._steps = 0

    def _flow(self, price: Array, amount: Array) -> Array:
        return flow_of(self._choices, cheapest_routes(self._choices, price)[1], amount)

    def improve(self, amount: Array, limit: Array, steps: int, clock: Clock) -> Array:
        """The best prices of so many more steps."""
        limit = np.maximum(limit, TINY * limit.max(initial=0) or 1.0)
        best: tuple[float, Array] = -np.inf, 1 / limit
        for _ in clock.steps(steps):
            price: Array = np.exp(self._log_weight) / limit
            flow = self._flow(price, amount)
            ratio = float(flow @ price / (limit @ price))
            best = max(best, (ratio, price), key=lambda pair: pair[0])
            if not ratio:
                break
            self._steps += 1
            self._direction = MOMENTUM * self._direction + (1 - MOMENTUM) * np.minimum(flow / limit / ratio - 1, 3)
            self._log_weight += self._step * self._direction / math.sqrt(1 + self._steps / 10)
            self._log_weight = np.maximum(self._log_weight - self._log_weight.max(), -12)
        for level in self._cut_levels if not clock.over() else ():
            price = (self._log_weight >= math.log(level)) * 1.0
            ratio = float(self._flow(price, amount) @ price / (limit @ price))
            best = max(best, (ratio, price), key=lambda pair: pair[0])
        return best[1]


def _even_price(routing: Routing, tasks: Tasks, costs: LinkCosts) -> Array:
    """By resource, one price for all links, at which the tasks that can pay it would half fill the network."""
    area = cheapest_routes(routing.choices, np.ones(routing.graph.links))[0][:, None] * costs.demand
    density = np.where(tasks.is_required[:, None], np.inf, (tasks.profit * tasks.is_allowed)[:, None] / (area + TINY))
    prices = []
    for resource, room in enumerate(np.minimum(costs.capacity, costs.free_load).sum(axis=0) / 2):
        order = np.argsort(-density[:, resource], kind="stable")
        left_out = order[(np.cumsum(area[order, resource]) > room) & ~tasks.is_required[order]]
        prices.append(density[left_out, resource].max(initial=0) / routing.resources)
    return np.array(prices)


class LagrangianPrices:
    """Prices that minimise the Lagrangian of the loads, by subgradient steps of Polyak's length.

    At given prices a task is taken if its profit pays for its shortest path. Each resource is routed on its own.
    """

    def __init__(self, routing: Routing, patience: int = 5) -> None:
        self._routing = routing
        self._patience = patience
        self._surcharge = np.zeros((routing.graph.links, routing.resources))  # above the cost of a unit of load
        self._direction = np.zeros_like(self._surcharge)
        self._step = 1.0
        self._stalls = 0
        self._best = np.inf, self._surcharge

    def improve(self, tasks: Tasks, costs: LinkCosts, steps: int, clock: Clock) -> Array:
        """The best prices so far, after so many more steps, by link and resource."""
        routing = self._routing
        free_load = np.clip(costs.free_load, 0, costs.capacity)
        if self._best[0] == np.inf:
            self._surcharge = np.where(free_load > 0, _even_price(routing, tasks, costs), costs.price)
        scale = np.maximum(free_load, costs.demand.mean(axis=0) + TINY) ** 2
        for _ in clock.steps(steps):
            price = costs.unit_cost + self._surcharge
            paths = [cheapest_routes(routing.choices, of_resource) for of_resource in price.T]
            paid = sum(distance * d for (distance, _), d in zip(paths, costs.demand.T))
            is_taken = tasks.is_required | (tasks.is_allowed & (tasks.profit > paid))
            flow = np.column_stack(
                [flow_of(routing.choices, r, d * is_taken) for (_, r), d in zip(paths, costs.demand.T)]
            )
            load = np.where(self._surcharge > costs.price, costs.capacity, free_load)
            value = float(
                (tasks.profit - paid) @ is_taken + (self._surcharge * load - costs.price * (load - free_load)).sum()
            )
            self._note(value)
            self._direction = MOMENTUM * self._direction + (1 - MOMENTUM) * (flow - load)
            direction = np.where((self._surcharge > 0) | (self._direction > 0), self._direction, 0)
            if (norm := float((direction**2 / scale).sum())) < TINY:
                break
            size = max(abs(self._best[0]), costs.typical_cost, tasks.typical_profit)
            self._surcharge = np.maximum(self._surcharge + 0.1 * self._step * size / norm * direction / scale, 0)
            is_endless = (costs.price > 0) & (costs.capacity >= routing.data.ceiling)
            self._surcharge = np.where(is_endless, np.minimum(self._surcharge, costs.price), self._surcharge)
        return costs.unit_cost + self._best[1]

    def _note(self, value: float) -> None:
        self._stalls += 1
        if value < self._best[0]:
            self._best, self._stalls = (value, self._surcharge), 0
        if self._stalls >= self._patience:
            self._step, self._stalls = self._step / 2, 0
