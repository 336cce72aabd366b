"""How road times vary, as assumed or as learned.

On each trip, every road draws a normal score, `sqrt(correlation) * shared + sqrt(1 - correlation) *
own`, where `shared` is the same for all roads of the trip. The score sets the road's severity: see
`planner.uncertainty.random_costs`.
"""

from __future__ import annotations

import tomllib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from planner.arrays import Array, Float32s, Float64s, Int32s
from planner.errors import LeavebyWarning
from planner.graph.columns import check, column, declared_columns, empty_columns, index, with_blanks
from planner.graph.storage.archive import table_arrays
from planner.graph.streets.snapping import StreetGrid
from planner.graph.streets.streets import CAR, DENSEST, ROAD_CLASSES, Streets
from planner.uncertainty.roads.areas import AreaEffects
from planner.uncertainty.roads.marks import NO_ROAD, Marks, owner_of_edges
from planner.uncertainty.roads.modelled import ModelledStreets, with_effects
from planner.uncertainty.roads.periods import PERIOD_OF_SLOT, PERIODS

SCORES = np.linspace(-3, 3, 13)
SLOWEST, FASTEST = 0.1, 100.0  # metres a second
MOST_SEVERITY, MOST_SPREAD, MOST_FACTOR = 100.0, 3.0, 10.0
# The roads of a typical route vary, on their own account, as much as so many equal ones would.
_TYPICAL_ROAD_COUNT = 25
_FOREIGN = "None of the model's roads is on this map, so road times are assumed."


@cache
def road_priors() -> dict[str, Any]:
    """The assumptions that ship with Leaveby."""
    return tomllib.loads(files("leaveby_data").joinpath("road_priors.toml").read_text("utf-8"))


def assumed_spread(speed: Array) -> Float32s:
    """The spread of roads with these speeds, a row for each road. It grows with congestion."""
    loss = 1 - speed / speed.max(axis=1, keepdims=True)
    spread = road_priors()["free_flow_spread"] + road_priors()["congested_spread"] * loss
    return np.asarray(spread, np.float32)


def route_correlation(correlation: float) -> float:
    """The share of a road's variance that is left in the mean over a typical route."""
    return correlation + (1 - correlation) / _TYPICAL_ROAD_COUNT


def unmeasured_spread(density: Array) -> Array:
    """The least spread of a road whose speed is a guess. It covers not knowing the city."""
    return np.asarray(road_priors()["city_spread"] * (1 + density / DENSEST) / 2)


@dataclass(frozen=True, eq=False)
class RoadModel:
    """Usual speeds, their spread, and the factor that roads share. A *road* is a set of edges.

    Attributes
    ----------
    coverage
        How much of the network was observed, in words.
    areas
        What timed trips taught of the roads that were not measured.
    end_spread
        The spread of the time to get going and to stop.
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

    day: Int32s = column("i4", "day", since=2)  # that was learned from, counted from 1970
    areas: AreaEffects = field(default_factory=lambda: AreaEffects(**empty_columns(AreaEffects)))
    end_spread: float = field(default_factory=lambda: road_priors()["end_spread"])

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
        return self.is_measured or len(self.areas.class_effect) > 0

    @property
    def is_measured(self) -> bool:
        """Whether speeds or flows were observed."""
        return len(self.road_speed) > 0 or bool((self.class_slowness != 1).any())

    def severity_at(self, scores: Array) -> Float64s:
        """The severity of a road that draws each normal score."""
        return np.asarray(np.interp(scores, SCORES, self.severity))

    def lay_over(self, streets: Streets, grid: StreetGrid) -> ModelledStreets:
        """Apply the model to a map, which may be later than the one it was learned on."""
        modelled = self._measured(streets, grid) if self.is_measured else _assumed(streets)
        if len(self.areas.class_effect) == 0:
            return modelled
        taught = with_effects(modelled, self.areas)
        if taught is modelled and not self.is_measured:
            warnings.warn(_FOREIGN, LeavebyWarning, stacklevel=2)
        return taught

    def _measured(self, streets: Streets, grid: StreetGrid) -> ModelledStreets:
        marks = Marks(
            self.mark_road.astype(np.int64), self.mark_metres, self.mark_lat, self.mark_lon
        )
        road = owner_of_edges(streets, grid, marks)
        is_learned = road != NO_ROAD
        if len(self.road_speed) and not is_learned.any():
            warnings.warn(_FOREIGN, LeavebyWarning, stacklevel=3)
            return _assumed(streets)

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
            edge_end_seconds=streets.edge_end_seconds * ~is_learned,
            profile_share=np.vstack([share, road_share]),
        )
        spread = np.vstack([spread, self.road_spread.take(PERIOD_OF_SLOT, axis=1)])
        return ModelledStreets(learned, spread, len(share))

    def _by_class(self, streets: Streets) -> tuple[Int32s, Float32s, Float32s]:
        """Each edge's profile, and their shares and spreads. Speeds that the user gave are kept."""
        shape = len(streets.profile_share), len(ROAD_CLASSES), 2, DENSEST + 1
        traits = (
            streets.edge_profile,
            streets.segment_class.repeat(2),
            streets.edge_speed_is_assumed,
            streets.edge_density,
        )
        kinds, profile = np.unique(np.ravel_multi_index(traits, shape), return_inverse=True)
        old_profile, road_class, is_assumed, density = np.unravel_index(kinds, shape)
        slowness = self.class_slowness[road_class].take(PERIOD_OF_SLOT, axis=1)
        slowness[is_assumed == 0] = 1
        share = streets.profile_share[old_profile] / slowness
        spread = assumed_spread(share) * self.class_spread[road_class].take(PERIOD_OF_SLOT, axis=1)
        least = unmeasured_spread(density) * (is_assumed * density > 0)
        return profile.astype(np.int32), share, np.maximum(spread, least[:, None], dtype=np.float32)

    def to_archive(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """JSON values and arrays, with names that start with "roads", for an `Archive`."""
        meta = {"correlation": self.correlation, "coverage": self.coverage}
        arrays = table_arrays("roads", self) | table_arrays("roads.areas", self.areas)
        return {"roads": meta | {"end_spread": self.end_spread}}, arrays

    @classmethod
    def from_archive(cls, meta: Mapping[str, Any], arrays: Mapping[str, Array]) -> RoadModel:
        """The inverse of `to_archive`. Damage raises one of the errors that `opened` reports."""
        own = meta["roads"]
        version = 2 if "end_spread" in own else 1

        def columns(table: type, prefix: str) -> dict[str, Any]:
            names = [
                name for name, each in declared_columns(table).items() if each.since <= version
            ]
            return with_blanks(table, {name: arrays[f"{prefix}.{name}"] for name in names})

        model = cls(
            float(own["correlation"]),
            str(own["coverage"]),
            **columns(cls, "roads"),
            areas=AreaEffects(**columns(AreaEffects, "roads.areas")),
            end_spread=float(own.get("end_spread", road_priors()["end_spread"])),
        )
        check(model, **{"score": len(SCORES), "class": len(ROAD_CLASSES)})
        if check(model.areas)["taught_class"] not in (0, len(ROAD_CLASSES)):
            raise ValueError("its classes of road are unknown")
        if not 0 <= model.correlation <= 1 or (np.diff(model.severity) < 0).any():
            raise ValueError("its road correlation or severities are impossible")
        if not 0 <= model.end_spread <= MOST_SPREAD:
            raise ValueError("its spread at the ends of a drive is impossible")
        return model


def _assumed(streets: Streets) -> ModelledStreets:
    """The streets as built. A profile that any stated speed uses is known, and no guess."""
    shares, road = streets.profile_share, streets.edge_access & CAR > 0
    is_guess = (
        streets.edge_speed_is_assumed & (shares.min(axis=1, initial=1) < 1)[streets.edge_profile]
    )
    least = np.full(len(shares), unmeasured_spread(np.array(DENSEST)), np.float32)
    by_edge = np.asarray(unmeasured_spread(streets.edge_density) * is_guess, np.float32)
    np.minimum.at(least, streets.edge_profile[road], by_edge[road])
    spread = np.maximum(assumed_spread(shares), least[:, None])
    return ModelledStreets(streets, spread, len(shares))
