"""Cutting the ferries of the street map out of a walk, a bike ride or a drive."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from planner.arrays import Float64s, items_of
from planner.graph.geo import distances_m
from planner.graph.streets.ferries import FERRY, MEAN_WAIT_SHARE
from planner.graph.streets.mode_graph import usual_kmh
from planner.graph.streets.streets import SHUTTLE_TRAIN, TIMETABLED, Streets
from planner.queries.context.request import Request
from planner.results.journey import Journey
from planner.results.leg import Leg
from planner.times import duration_text

_ASHORE = -1
_Point = tuple[int, int]


def is_map_ferry(leg: Leg) -> bool:
    """Whether a leg is on a ferry or a shuttle train that was not planned by a timetable."""
    return leg.trip_id is None and leg.mode in ("ferry", "rail")


def wait_before(journey: Journey, ferry: Leg) -> float:
    """The seconds that a journey allows for the wait for one of its ferries."""
    at = next(at for at, leg in enumerate(journey.legs) if leg is ferry)
    ready = journey.legs[at - 1].arrival if at else journey.departure
    return ferry.departure.timestamp() - ready.timestamp()


def with_ferry_legs(
    request: Request, mode: str, legs: Sequence[Leg], first_edge: int | None = None
) -> list[Leg]:
    """Legs by a street `mode`, with each ferry as a leg of its own. Its wait is the gap before.

    `first_edge` is that of a trip which starts partway along it, perhaps on the water.
    """
    indexes = request.context.indexes
    if not indexes.has_ferries:
        return list(legs)
    pieces = indexes.tables.get("ferry pieces", lambda: _ferry_pieces(indexes.streets))
    if legs and first_edge is not None and indexes.streets.segment_class[first_edge >> 1] == FERRY:
        steps = [step for step in pairwise(_points(legs[0].coordinates)) if step[0] != step[1]]
        pieces = pieces | dict.fromkeys(steps[:1], first_edge)
    return [part for leg in legs for part in _split(request, mode, leg, pieces)]


def _points(line: Float64s) -> list[_Point]:
    """Positions to the precision of the map."""
    return list(map(tuple, np.rint(line * 1e7).astype(np.int64).tolist()))


def _ferry_pieces(streets: Streets) -> dict[tuple[_Point, _Point], int]:
    """The edge of each straight piece of a ferry. Of ferries on one line, the quickest."""
    ferry = np.flatnonzero((streets.segment_class == FERRY) & (streets.segment_cm > 0))
    ferry = ferry[np.argsort(streets.edge_speed[2 * ferry])]
    point, owner = items_of(streets.first_point, ferry)
    points = _points(np.column_stack([streets.point_lon[point], streets.point_lat[point]]))
    pieces = {}
    for at in np.flatnonzero(owner[1:] == owner[:-1]).tolist():
        start, end, edge = points[at], points[at + 1], 2 * int(ferry[owner[at]])
        pieces[start, end], pieces[end, start] = edge, edge + 1
    return pieces


def _split(
    request: Request, mode: str, leg: Leg, pieces: dict[tuple[_Point, _Point], int]
) -> Iterator[Leg]:
    points = _points(leg.coordinates)
    if pieces.keys().isdisjoint(pairwise(points)):
        yield leg
        return
    streets, options = request.context.indexes.streets, request.options
    kept = [at for at, point in enumerate(points) if at == 0 or point != points[at - 1]]
    line = leg.coordinates[kept]
    edge = np.array([pieces.get(piece, _ASHORE) for piece in pairwise(points[at] for at in kept)])
    aboard, metres = edge != _ASHORE, distances_m(*line[:-1, ::-1].T, *line[1:, ::-1].T)
    wait = aboard * streets.segment_wait[edge >> 1] * metres
    wait /= np.maximum(streets.segment_cm[edge >> 1], 1) / 100
    seconds = aboard * (metres / streets.edge_speed[edge] - wait).clip(min=0)
    wait *= options.ferry_wait_share / MEAN_WAIT_SHARE
    whole, afloat = leg.duration.total_seconds(), max((seconds + wait).sum(), 1e-9)
    # Beside transit, a ferry costs the length that is covered in its time at the usual speed.
    scale = (
        usual_kmh(mode) / options.speed_of(mode) if options.uses_transit and mode != "car" else 1
    )
    scale = whole / afloat if aboard.all() else min(scale, whole / afloat)
    seconds, wait = seconds * scale, wait * scale
    seconds[~aboard] = (whole - afloat * scale) * metres[~aboard] / metres[~aboard].sum()
    clock = leg.departure.timestamp() + np.append(0, np.cumsum(seconds + wait))

    local, last = request.context.local, 0
    for _, steps in groupby(np.where(aboard, streets.segment_name[edge >> 1], -2).tolist()):
        first, last = last, last + len(list(steps))
        waited, segment = float(wait[first:last].sum()), int(edge[first]) >> 1
        part = replace(
            leg,
            departure=local(round(clock[first] + waited)),
            arrival=local(round(clock[last])),
            distance=float(metres[first:last].sum()),
            from_name=leg.from_name if first == 0 else "the landing",
            to_name=leg.to_name if last == len(edge) else "the landing",
            coordinates=line[first : last + 1],
        )
        yield _as_ferry(part, streets, segment, waited) if aboard[first] else part


def _as_ferry(leg: Leg, streets: Streets, segment: int, waited: float) -> Leg:
    traits, name = streets.segment_traits[segment], streets.segment_name[segment]
    mode, what = ("rail", "shuttle train") if traits & SHUTTLE_TRAIN else ("ferry", "ferry")
    wait = f"A wait of {duration_text(round(waited))} is assumed"
    if traits & TIMETABLED:
        note = f'{wait}, from how often the {what} runs. Mode "transit" plans by its timetable.'
    else:
        note = f"The {what} is on the map, with no timetable. {wait}; check that it runs."
    if (hours := streets.segment_opening_hours[segment]) >= 0:
        note += f" The map gives its hours as {streets.names[hours]}, which were not applied."
    route_name = streets.names[name] if name >= 0 else None
    return replace(leg, mode=mode, route_name=route_name, estimated=True, notes=(note,))
