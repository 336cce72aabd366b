"""What is kept for a set of costs, for as long as those costs are."""

import weakref
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from planner.graph.costs import Costs

Value = TypeVar("Value")


class ByCosts(Generic[Value]):
    """Costs are known by their arrays, and are forgotten with them. Threads may share it."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[Value, list[object]]] = {}

    def get(self, costs: Costs, make: Callable[[], Value]) -> Value:
        """The value kept for these costs, or else a new one, which must not refer to them."""
        arrays, kept = (
            (costs.seconds, costs.kind, costs.profile_share, costs.span_share),
            self._kept,
        )
        key = tuple(map(id, arrays))
        if key not in kept:
            watchers = [weakref.ref(each, lambda _: kept.pop(key, None)) for each in arrays]
            kept.setdefault(key, (make(), [*watchers]))
        return kept[key][0]

    def values(self) -> list[Value]:
        """All that are kept now."""
        return [value for value, _ in self._kept.copy().values()]
