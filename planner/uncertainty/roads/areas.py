"""What timed trips teach: factors on road times by area, street and hour.

An *effect* is a term in the logarithm of a road's time. Its key is made from a position, a heading
and a street's name, so it is found again on a later map. Several shifted grids of several sizes
add up to a smooth surface, which is known as tile coding.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Bools, Float32s, Float64s, Int64s
from planner.graph.columns import column
from planner.graph.geo import grid_position_m
from planner.graph.streets.streets import CAR, ROAD_CLASSES, Streets
from planner.uncertainty.roads.marks import marks_along
from planner.uncertainty.roads.periods import DAY_PARTS, PERIODS

MOST_EFFECT = 2.3  # ten times as slow, or as fast
_SPACING_M = 100.0
_MOTORWAY, _FERRY = ROAD_CLASSES.index("motorway"), ROAD_CLASSES.index("ferry")
_KEY_FACTOR = 1_000_003


class Tiling(NamedTuple):
    """One grid of effects. Saved models depend on the list of these: only add to its end."""

    size_m: float
    shift: float  # in cells
    prior: float  # the deviation of its effects, before any trip is seen
    by_heading: bool = False
    by_street: bool = False
    day_part: int = 0  # a column of `DAY_PARTS`; the first is all week


TILINGS = (
    *(Tiling(size, shift, 0.05) for size in (2400, 800) for shift in (0, 1 / 3, 2 / 3)),
    *(Tiling(300, shift, 0.08, by_heading=True) for shift in (0, 0.5)),
    *(Tiling(1200, shift, 0.04, by_heading=True) for shift in (0.25, 0.75)),
    *(Tiling(size, 0.4, 0.09, by_heading=True, by_street=True) for size in (1000, 8000)),
    *(
        Tiling(size, shift + part / 7, 0.07, by_heading=by_heading, day_part=part)
        for part in range(1, DAY_PARTS.shape[1])
        for size, shift, by_heading in ((2400, 0, False), (900, 0, False), (1500, 0.5, True))
    ),
)
# A road is observed if enough trips passed through its smallest cell. It takes the city's level if
# any passed through the middle one or, where it lies among dense streets, through the largest.
OBSERVED, NEAR, SAME_CITY = (Tiling(size, 0, 0) for size in (400, 2000, 10_000))


class Samples:
    """Points along some street edges, each standing for a `share` of its edge."""

    def __init__(self, streets: Streets, edges: Array) -> None:
        marks = marks_along(streets, edges, _SPACING_M)
        self.owner = marks.owner  # a position in `edges`
        self.share = 1 / np.bincount(marks.owner)[marks.owner]
        self._position = grid_position_m(marks.lat[:, 0], marks.lon[:, 0])
        self._heading = np.rint(marks.bearing / 45).astype(np.int64) % 8
        segment = edges[marks.owner] >> 1
        self._is_motorway = streets.segment_class[segment] == _MOTORWAY
        names = np.array([*(zlib.crc32(name.encode()) for name in streets.names), 0], np.int64)
        name = streets.segment_name[segment]
        self._street = np.where(name < 0, streets.segment_way_id[segment], names[name])

    def keys(self, tiling: Tiling, number: int = 0) -> Int64s:
        """The cell of each point. A motorway shares none with the streets below it."""
        key = np.full(len(self.owner), number, np.int64)
        cell = [np.floor(axis / tiling.size_m + tiling.shift) for axis in self._position]
        traits = self._heading * tiling.by_heading, self._street * tiling.by_street
        for part in (*cell, *traits, self._is_motorway):
            key = key * _KEY_FACTOR + part.astype(np.int64)  # a hash, so it may overflow
        return key

    def every_key(self) -> Iterator[tuple[Tiling, Int64s]]:
        """The keys of the points' effects, a tiling at a time."""
        return ((each, self.keys(each, number)) for number, each in enumerate(TILINGS, 1))

    def mostly_in(self, tiling: Tiling, cells: Int64s, edge_count: int) -> Bools:
        """Whether half or more of each edge lies in some cells."""
        is_inside = np.isin(self.keys(tiling), cells)
        return np.bincount(self.owner, self.share * is_inside, edge_count) >= 0.499


class Coverage(NamedTuple):
    """Of some edges: which enough trips came by, and which the effects apply to."""

    is_observed: Bools
    is_affected: Bools


def car_edges(streets: Streets) -> Int64s:
    """The edges on which trips can teach anything."""
    is_road = streets.segment_class.repeat(2) != _FERRY
    return np.flatnonzero(is_road & (streets.edge_access & CAR > 0))


@dataclass(frozen=True, eq=False)
class AreaEffects:
    """The effects, and the cells that trips were seen in. It has no rows if there were no trips."""

    effect_key: Int64s = column("i8", "effect", since=2)  # sorted
    effect: Float32s = column("f4", "effect", low=-3, high=3, since=2)
    observed_cell: Int64s = column("i8", "observed_cell", since=2)
    near_cell: Int64s = column("i8", "near_cell", since=2)
    city_cell: Int64s = column("i8", "city_cell", since=2)
    # By class of road and period: the effect that holds everywhere, and the spread.
    class_effect: Float32s = column("f4", "taught_class", low=-3, high=3, width=PERIODS, since=2)
    class_spread: Float32s = column("f4", "taught_class", low=0, high=3, width=PERIODS, since=2)
    end_effect: Float32s = column("f4", "taught_class", low=-3, high=3, since=2)

    def coverage(self, streets: Streets, edges: Array, samples: Samples) -> Coverage:
        """Speeds that the user stated are changed only where trips were observed."""
        is_observed = samples.mostly_in(OBSERVED, self.observed_cell, len(edges))
        is_near = samples.mostly_in(NEAR, self.near_cell, len(edges))
        in_city = samples.mostly_in(SAME_CITY, self.city_cell, len(edges))
        is_near |= in_city & (streets.edge_density[edges] > 0)
        return Coverage(is_observed, is_observed | (is_near & streets.edge_speed_is_assumed[edges]))

    def local_effects(self, samples: Samples, edge_count: int) -> Float64s:
        """The sum of each edge's effects, with a column for each of the `DAY_PARTS`."""
        sums = np.zeros((edge_count, DAY_PARTS.shape[1]))
        for tiling, key in samples.every_key() if len(self.effect) else ():
            at = np.searchsorted(self.effect_key, key).clip(max=len(self.effect) - 1)
            effect = self.effect[at] * (self.effect_key[at] == key) * samples.share
            sums[:, tiling.day_part] += np.bincount(samples.owner, effect, edge_count)
        return sums
