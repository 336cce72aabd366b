"""How road times vary, as assumed or as learned.

On each trip, every road draws a normal score, `sqrt(correlation) * shared + sqrt(1 - correlation) *
own`, where `shared` is the same for all roads of the trip. The score sets the road's severity: see
`planner.uncertainty.random_costs`.
"""

from __future__ import annotations

import tomllib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from planner.arrays import Array, Float32s, Float64s, Int32s
from planner.errors import LeavebyWarning
from planner.graph.columns import check, column, declared_columns, empty_columns, index
from planner.graph.costs import SLOT_SECONDS, SLOTS_IN_WEEK
from planner.graph.storage.archive import table_arrays
from planner.graph.streets.snapping import StreetGrid
from planner.graph.streets.streets import ROAD_CLASSES, Streets
from planner.uncertainty.roads.marks import NO_ROAD, Marks, owner_of_edges

SCORES = np.linspace(-3, 3, 13)
PERIOD_SECONDS = 1800
PERIODS_IN_DAY = 86_400 // PERIOD_SECONDS
PERIODS = 3 * PERIODS_IN_DAY  # a weekday, Saturday and Sunday
SLOWEST, FASTEST = 0.1, 100.0  # metres a second
MOST_SEVERITY, MOST_SPREAD, MOST_FACTOR = 100.0, 3.0, 10.0


def period_at(seconds_into_week: Array) -> Array:
    """The period of a local time, counted from Monday at 00:00."""
    day, seconds = np.divmod(seconds_into_week.astype(np.int64), 86_400)
    return np.asarray(np.maximum(day - 4, 0) * PERIODS_IN_DAY + seconds // PERIOD_SECONDS)


PERIOD_OF_SLOT = period_at(np.arange(SLOTS_IN_WEEK) * SLOT_SECONDS)


@cache
def road_priors() -> dict[str, Any]:
    """The assumptions that ship with Leaveby."""
    return tomllib.loads(files("leaveby_data").joinpath("road_priors.toml").read_text("utf-8"))


def assumed_spread(speed: Array) -> Float32s:
    """The spread of roads with these speeds, a row for each road. It grows with congestion."""
    loss = 1 - speed / speed.max(axis=1, keepdims=True)
    spread = road_priors()["free_flow_spread"] + road_priors()["congested_spread"] * loss
    return np.asarray(spread, np.float32)


class ModelledStreets(NamedTuple):
    """Streets at a model's speeds, and the spread that goes with each of their profiles."""

    streets: Streets
    profile_spread: Float32s
    first_learned_profile: int  # Each learned road has a profile of its own, after all others.


@dataclass(frozen=True, eq=False)
class RoadModel:
    """Usual speeds, their spread, and the factor that roads share. A *road* is a set of edges.

    Attributes
    ----------
    coverage
        How much of the network was observed, in words.
    """

    correlation: float
    coverage: str
    severity: Float64s = column("f8", "score", low=-MOST_SEVERITY, high=MOST_SEVERITY)

    road_speed: Float32s = column("f4", "road", low=SLOWEST, high=FASTEST, width=PERIODS)
    road_spread: Float32s = column("f4", "road", low=0, high=MOST_SPREAD, width=PERIODS)

    mark_road: Int32s = index("mark", "road")
    mark_metres: Float64s = column("f8", "mark", low=0, high=1000)
    mark_lat: Float64s = column("f8", "mark", low=-90, high=90, width=2)
    mark_lon: Float64s = column("f8", "mark", low=-180, high=180, width=2)

    # What the observed roads of a class suggest for the others: factors on what is assumed.
    class_slowness: Float32s = column("f4", "class", low=0.1, high=MOST_FACTOR, width=PERIODS)
    class_spread: Float32s = column("f4", "class", low=0, high=MOST_FACTOR, width=PERIODS)

    @staticmethod
    @cache
    def prior() -> RoadModel:
        """What is assumed where nothing was observed."""
        ones = np.ones((len(ROAD_CLASSES), PERIODS), np.float32)
        known = {"severity": np.array(road_priors()["severity"]), "class_slowness": ones}
        coverage = "Roads: nothing observed, so all speeds and spreads are assumed."
        columns: dict[str, Any] = empty_columns(RoadModel) | known | {"class_spread": ones}
        return RoadModel(road_priors()["correlation"], coverage, **columns)

    @property
    def is_learned(self) -> bool:
        """Whether anything was observed."""
        return len(self.road_speed) > 0 or bool((self.class_slowness != 1).any())

    def severity_at(self, scores: Array) -> Float64s:
        """The severity of a road that draws each normal score."""
        return np.asarray(np.interp(scores, SCORES, self.severity))

    def lay_over(self, streets: Streets, grid: StreetGrid) -> ModelledStreets:
        """Apply the model to a map, which may be later than the one it was learned on."""
        if not self.is_learned:
            shares = streets.profile_share
            return ModelledStreets(streets, assumed_spread(shares), len(shares))
        marks = Marks(
            self.mark_road.astype(np.int64), self.mark_metres, self.mark_lat, self.mark_lon
        )
        road = owner_of_edges(streets, grid, marks)
        is_learned = road != NO_ROAD
        if len(self.road_speed) and not is_learned.any():
            message = "None of the model's roads is on this map, so road times are assumed."
            warnings.warn(message, LeavebyWarning, stacklevel=2)
            return RoadModel.prior().lay_over(streets, grid)

        profile, share, spread = self._by_class(streets)
        top_speed, speed = self.road_speed.max(axis=1), streets.edge_speed.copy()
        speed[is_learned] = top_speed[road[is_learned]]
        profile[is_learned] = len(share) + road[is_learned]
        road_share = (self.road_speed / top_speed[:, None]).take(PERIOD_OF_SLOT, axis=1)
        learned = replace(
            streets,
            edge_speed=speed,
            edge_profile=profile,
            edge_speed_is_assumed=streets.edge_speed_is_assumed & ~is_learned,
            profile_share=np.vstack([share, road_share]),
        )
        spread = np.vstack([spread, self.road_spread.take(PERIOD_OF_SLOT, axis=1)])
        return ModelledStreets(learned, spread, len(share))

    def _by_class(self, streets: Streets) -> tuple[Int32s, Float32s, Float32s]:
        """Each edge's profile, and their shares and spreads. Speeds that the user gave are kept."""
        shape = len(streets.profile_share), len(ROAD_CLASSES), 2
        traits = (
            streets.edge_profile,
            streets.segment_class.repeat(2),
            streets.edge_speed_is_assumed,
        )
        kinds, profile = np.unique(np.ravel_multi_index(traits, shape), return_inverse=True)
        old_profile, road_class, is_assumed = np.unravel_index(kinds, shape)
        slowness = self.class_slowness[road_class].take(PERIOD_OF_SLOT, axis=1)
        slowness[is_assumed == 0] = 1
        share = streets.profile_share[old_profile] / slowness
        spread = assumed_spread(share) * self.class_spread[road_class].take(PERIOD_OF_SLOT, axis=1)
        return profile.astype(np.int32), share, spread

    def to_archive(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """JSON values and arrays, with names that start with "roads", for an `Archive`."""
        meta = {"correlation": self.correlation, "coverage": self.coverage}
        return {"roads": meta}, table_arrays("roads", self)

    @classmethod
    def from_archive(cls, meta: Mapping[str, Any], arrays: Mapping[str, Array]) -> RoadModel:
        """The inverse of `to_archive`. Damage raises one of the errors that `opened` reports."""
        correlation, coverage = float(meta["roads"]["correlation"]), str(meta["roads"]["coverage"])
        columns = {name: arrays[f"roads.{name}"] for name in declared_columns(cls)}
        model = cls(correlation, coverage, **columns)
        check(model, **{"score": len(SCORES), "class": len(ROAD_CLASSES)})
        if not 0 <= correlation <= 1 or (np.diff(model.severity) < 0).any():
            raise ValueError("its road correlation or severities are impossible")
        return model
