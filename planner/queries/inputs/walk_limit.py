"""What `max_walk` allows: None lifts the limit, and 0 keeps a rider within one stop."""

from __future__ import annotations

import math
from typing import NamedTuple

UNLIMITED_CM = 10**8
SHORTEST_WALK_LEG_CM = 5000  # A shorter walk to or from the road is shown as part of the drive.


def reach_cm(seconds: float, kmh: float) -> int:
    """The longest distance whose time, rounded up, is within `seconds`."""
    return min(int(seconds * kmh / 0.036 + 1e-7), UNLIMITED_CM)


class WalkLimit(NamedTuple):
    """The longest unbroken walk in a transit mode."""

    seconds: float
    cm: int

    @classmethod
    def of(cls, max_walk: int | None, kmh: float) -> WalkLimit:
        """The limit of a `max_walk` in seconds."""
        if max_walk is None:
            return cls(math.inf, UNLIMITED_CM)
        return cls(max_walk, reach_cm(max_walk, kmh))

    @property
    def one_stop_only(self) -> bool:
        """Whether other stops are out of reach, even those at the same position."""
        return self.seconds == 0

    @property
    def to_vehicle_cm(self) -> int:
        """How far a place or a stop may be from the street on which a car or a bike stands."""
        return max(self.cm, SHORTEST_WALK_LEG_CM)
