"""The calls that a ride makes between boarding and alighting."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple


class IntermediateStop(NamedTuple):
    """A call on the way. `arrival` and `departure` are as expected, with any live delay."""

    stop_id: str
    name: str
    platform: str | None
    arrival: datetime
    departure: datetime
    scheduled_arrival: datetime
    scheduled_departure: datetime

    def to_dict(self) -> dict[str, Any]:
        """The call as JSON types."""
        times = [_written(time, time.tzinfo, time.fold) for time in self[3:]]
        return dict(zip(self._fields, (*self[:3], *times), strict=True))


@lru_cache(maxsize=16_384)
def _written(time: datetime, *_: object) -> str:
    """Equal times may read differently, so their zone and fold belong to the key."""
    return time.isoformat()


class LazyStops(Sequence[IntermediateStop]):
    """A tuple of stops that is made on first use, since few journeys are asked for theirs."""

    def __init__(self, read: Callable[[], tuple[IntermediateStop, ...]]) -> None:
        self._held: tuple[IntermediateStop, ...] | Callable[[], tuple[IntermediateStop, ...]] = read

    def _stops(self) -> tuple[IntermediateStop, ...]:
        held = self._held
        self._held = stops = held if isinstance(held, tuple) else held()
        return stops

    def __getitem__(self, at: Any) -> Any:
        return self._stops()[at]

    def __len__(self) -> int:
        return len(self._stops())

    def __iter__(self) -> Iterator[IntermediateStop]:
        return iter(self._stops())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LazyStops | tuple | list) and self._stops() == tuple(other)

    def __hash__(self) -> int:
        return hash(self._stops())

    def __repr__(self) -> str:
        return repr(self._stops())

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (self._stops(),)
