"""What can be said of a journey's arrival, given that vehicles and roads vary."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from planner.results.leg import Leg
from planner.uncertainty.distribution import Distribution


class Boarding(NamedTuple):
    """One vehicle to catch.

    Attributes
    ----------
    leg
        Its position in the journey's `legs`.
    risk
        The probability of not being on it: one comes too late, or it leaves early or never comes.
    backup
        The next ride between the same two stops, if there is one.
    """

    leg: int
    risk: float
    backup: Leg | None


@dataclass(frozen=True)
class Forecast:
    """How a journey turns out for someone who sets out at its departure.

    Attributes
    ----------
    arrival
        The distribution of the arrival, in seconds since 1970, backups included.
    learned
        The share of the journey, from 0 to 1, whose distributions come from observations.
        Those of the rest are assumed.
    boardings
        The risk and the backup at each vehicle.
    """

    arrival: Distribution
    learned: float
    boardings: tuple[Boarding, ...] = ()

    @property
    def basis(self) -> str:
        """Where the distributions come from: "learned", "partly learned" or "assumed"."""
        return "learned" if self.learned >= 1 else "partly learned" if self.learned else "assumed"


class Promise(NamedTuple):
    """What was asked of a journey, and the time that it meets that often."""

    reliability: float
    method: str
    arrival: datetime
    deadline: datetime  # the one that was asked for, or else `arrival`


class OnTimeCurve(NamedTuple):
    """The probability of arriving by `deadline` for each of some departure times."""

    deadline: datetime
    departures: tuple[datetime, ...]
    probabilities: tuple[float, ...]

    def to_dict(self) -> dict[str, Any]:
        """The curve as JSON types."""
        return {
            "deadline": self.deadline.isoformat(),
            "departures": [departure.isoformat() for departure in self.departures],
            "probabilities": list(self.probabilities),
        }
