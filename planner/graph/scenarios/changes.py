"""What a scenario asks for, once it has been read. Times are seconds within the service day."""

from typing import NamedTuple

import numpy as np

from planner.arrays import Int64s


class Period(NamedTuple):
    """A vehicle leaves at `start`, and then at each headway until just before `end`."""

    start: int
    end: int
    headway: int

    @property
    def starts(self) -> Int64s:
        """When they leave."""
        return np.arange(self.start, self.end, self.headway, dtype=np.int64)


class LineStop(NamedTuple):
    """A stop of the network, or a new one, whose `stop` is -1."""

    stop: int
    lat: float
    lon: float
    name: str = ""
    id: str = ""


class NewLine(NamedTuple):
    """A line to add. `hop_seconds` run from leaving each stop to arriving at the next."""

    id: str
    name: str
    stops: tuple[LineStop, ...]
    hop_seconds: tuple[float, ...]
    dwell: int
    periods: tuple[Period, ...]
    weekdays: int  # as in `service_weekdays`
    both_directions: bool
    vehicle: str
    color: str
    timetabled: bool
    wheelchair: int  # as in `trip_wheelchair`
    bikes: int  # as in `trip_bikes`


class Scenario(NamedTuple):
    """Changes by the routes' names. A headway is in seconds for all hours, or else by period."""

    add_lines: tuple[NewLine, ...]
    remove_routes: tuple[str, ...]
    headways: dict[str, int | tuple[Period, ...]]
    speed_factors: dict[str, float]
