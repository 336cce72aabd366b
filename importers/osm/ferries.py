"""Ferries and shuttle trains on the map, their waits, and the piers that lead to them."""

from dataclasses import replace

import numpy as np

from importers.osm.raw import RawMap, Tags
from importers.osm.speeds.default_speeds import STATED_KMH, duration_seconds, storable_speeds
from planner.arrays import Array, Bools, Float64s, Int32s, owners
from planner.graph.clock import DAY_SECONDS
from planner.graph.columns import Texts
from planner.graph.geo import positions_m
from planner.graph.streets.ferries import ASSUMED_INTERVAL_SECONDS, FERRY, MEAN_WAIT_SHARE
from planner.graph.streets.streets import SHUTTLE_TRAIN, TIMETABLED, Streets
from planner.graph.transit.timetable import VEHICLES, Timetable

# A ferry stop this near to a landing on the map is that landing.
SAME_LANDING_M = 300
_SHUTTLE_KEY = "leaveby:shuttle_train"
_SHUTTLE_KMH = "60"


def with_piers_and_shuttles(raw: RawMap) -> RawMap:
    """Tag piers as the footways, and shuttle trains as the car ferries, that they are to routes."""
    areas = [each._replace(tags=_as_street(each.tags)) for each in raw.multipolygons]
    return replace(raw, tag_sets=list(map(_as_street, raw.tag_sets)), multipolygons=areas)


def _as_street(tags: Tags) -> Tags:
    if tags.get("route") == "shuttle_train":
        usual = {"foot": "no", "bicycle": "no", "maxspeed": _SHUTTLE_KMH}
        if not tags.keys() & {"motor_vehicle", "vehicle"} and tags.get("access", "yes") == "yes":
            usual["motorcar"] = "yes"
        return usual | tags | {"route": "ferry", _SHUTTLE_KEY: "yes"}
    if tags.get("man_made") == "pier" and "highway" not in tags:
        return tags | {"highway": "footway"}
    return tags


def with_ferry_waits(streets: Streets, raw: RawMap, segment_way: Int32s) -> Streets:
    """Add half of each ferry's `interval` to its time, and keep its `opening_hours`."""
    count = len(segment_way)
    ferry = np.flatnonzero(streets.segment_class == FERRY)
    tags = [raw.tag_sets[at] for at in raw.way_tags[segment_way[ferry]]]
    traits, hours = streets.segment_traits.copy(), np.full(count, -1, np.int32)
    traits[ferry] |= np.array([SHUTTLE_TRAIN * (_SHUTTLE_KEY in each) for each in tags], np.uint8)
    texts: dict[str, int] = {}
    for segment, each in zip(ferry, tags, strict=True):
        if (text := each.get("opening_hours", "24/7")) != "24/7":
            hours[segment] = len(streets.names) + texts.setdefault(text, len(texts))
    streets = replace(
        streets,
        segment_traits=traits,
        segment_wait=np.zeros(count, np.float32),
        segment_opening_hours=hours,
        names=Texts.of([*streets.names, *texts]) if texts else streets.names,
    )
    return _with_intervals(streets, ferry, np.array([_interval(each) for each in tags], float))


def _interval(tags: Tags) -> int:
    if f"{STATED_KMH}:forward" in tags:  # An exported graph's speed holds the wait already.
        return 0
    # Of "00:20-00:40" or "20;40", the longest.
    parts = tags.get("interval", "").replace("-", ";").split(";")
    return min(max(map(duration_seconds, parts)) or ASSUMED_INTERVAL_SECONDS, DAY_SECONDS)


def _landings(streets: Streets, ferry: Array) -> Bools:
    """For the two ends of ferry segments, whether one can get on or off there."""
    is_ferry = np.repeat(streets.segment_class == FERRY, 2)
    is_ashore = np.bincount(streets.edge_tail) == 1
    is_ashore[streets.edge_tail[~is_ferry]] = True
    landings: Bools = is_ashore[streets.edge_tail.reshape(-1, 2)[ferry]]
    return landings


def _with_intervals(streets: Streets, ferry: Array, interval: Float64s) -> Streets:
    """Half of the wait is counted at each landing, so a crossing has it once in each direction."""
    if len(ferry) == 0:
        return streets
    wait, speed = streets.segment_wait.copy(), streets.edge_speed.reshape(-1, 2).copy()
    metres = np.maximum(streets.segment_cm[ferry, None], 1) / 100
    sailing = (metres / speed[ferry] - wait[ferry, None]).clip(min=0.01)
    wanted = MEAN_WAIT_SHARE * interval * _landings(streets, ferry).mean(axis=1)
    speed[ferry] = storable_speeds(metres / (sailing + wanted[:, None]))
    wait[ferry] = np.minimum(wanted, (metres / speed[ferry] - sailing).min(axis=1)).clip(min=0)
    return replace(streets, segment_wait=wait, edge_speed=speed.ravel())


def with_timetabled_ferries(streets: Streets, table: Timetable) -> Streets:
    """Mark the crossings that a feed's boats make, and take their intervals from the feed."""
    ferry = np.flatnonzero(streets.segment_class == FERRY)
    by_boat = table.route_vehicle[table.trip_route] == VEHICLES.index("ferry")
    if len(ferry) == 0 or not by_boat.any():
        return streets
    from scipy.spatial import KDTree

    call_trip = owners(table.first_call)
    call = np.flatnonzero(by_boat[call_trip] & ~np.isnan(table.stop_lat[table.call_stop]))
    stop = table.call_stop[call]
    calls = KDTree(positions_m(table.stop_lat[stop], table.stop_lon[stop]))
    interval = np.zeros(len(streets.segment_cm))
    for segments, points in _crossings(streets, ferry):
        ends = positions_m(streets.point_lat[points], streets.point_lon[points])
        # On a narrow river, a stop belongs to the nearer bank only.
        reach = min(SAME_LANDING_M, 0.49 * float(np.linalg.norm(ends[0] - ends[-1])))
        trips = [call_trip[call[near]] for near in calls.query_ball_point(ends, reach)]
        if len(ends) == 2 and len(both := np.intersect1d(*trips)):
            interval[segments] = _feed_interval(table, both)
    served = np.flatnonzero(interval)
    traits = streets.segment_traits.copy()
    traits[served] |= TIMETABLED
    return _with_intervals(replace(streets, segment_traits=traits), served, interval[served])


def _crossings(streets: Streets, ferry: Array) -> list[tuple[list[int], list[int]]]:
    """The segments that join on the water, with the points at which they reach land."""
    from scipy.cluster.hierarchy import DisjointSet

    is_landing, joined = _landings(streets, ferry), DisjointSet(ferry.tolist())
    met: dict[int, int] = {}
    points: dict[int, list[int]] = {segment: [] for segment in ferry.tolist()}
    for (at, end), lands in np.ndenumerate(is_landing):
        segment = int(ferry[at])
        if lands:
            points[segment].append(int(streets.first_point[segment + end]) - end)
        else:
            joined.merge(segment, met.setdefault(streets.edge_tail[2 * segment + end], segment))
    found = [(list(some), [p for each in some for p in points[each]]) for some in joined.subsets()]
    return [(segments, ends) for segments, ends in found if ends]


def _feed_interval(table: Timetable, trips: Array) -> float:
    """The mean time between sailings one way, on the service that has the most of them."""
    listed = np.isin(table.start_trip, trips)
    single = np.setdiff1d(trips, table.start_trip)
    trip = np.append(single, table.start_trip[listed])
    time = np.append(table.call_departure[table.first_call[single]], table.start_time[listed])
    kind = np.column_stack([table.trip_service[trip], table.call_stop[table.first_call[trip]]])
    group = np.unique(kind, axis=0, return_inverse=True)[1].ravel()
    times = np.unique(time[group == np.bincount(group).argmax()])
    return min(float(np.diff(times).mean()), DAY_SECONDS) if len(times) > 1 else DAY_SECONDS
