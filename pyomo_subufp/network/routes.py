"""A route as the tuple of its nodes. In a network with parallel links it also knows their keys."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

Route = tuple[Any, ...]  # its nodes; on a timeline, only its start and its end
Link = tuple[Hashable, ...]  # (u, v), or (u, v, key) where there are parallel links


class KeyedRoute(tuple[Any, ...]):
    """A route with the key of each link that it takes. Two that differ in a key are not equal."""

    keys: tuple[Hashable, ...]

    def __new__(cls, nodes: Iterable[Hashable], keys: Iterable[Hashable] = ()) -> KeyedRoute:
        route = super().__new__(cls, nodes)
        route.keys = tuple(keys)
        return route

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and self.keys == getattr(other, "keys", ())

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return super().__hash__()


class RouteList(list[Any]):
    """A route as users get it: the list of its nodes. `links` has its edges, which tell parallel links apart."""

    links: list[Link]


def route_of(source: Hashable, steps: Sequence[Link]) -> Route:
    """The route over these links, each of which is named in the direction of travel."""
    nodes = (source, *(step[1] for step in steps))
    return KeyedRoute(nodes, (step[2] for step in steps)) if steps and len(steps[0]) > 2 else nodes


def steps_of(route: Route) -> Iterator[Link]:
    """Its links, each named in the direction of travel."""
    return zip(route, route[1:], *([route.keys] if isinstance(route, KeyedRoute) else []))


def keys_of(route: Route) -> list[Hashable]:
    return list(getattr(route, "keys", ()))


def turned(link: Link) -> Link:
    return (link[1], link[0], *link[2:])
