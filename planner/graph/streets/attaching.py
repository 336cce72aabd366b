"""Where a place meets the streets, by level, by obstacles and by what a stop's vehicles run on.

Each piece of street nearby scores its distance plus some penalties, and the lowest score wins.
On foot and by bike, a few other pieces on the winner's level count too, and searches try them all.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Float64s, Int32s, Int64s, UInt8s
from planner.graph.geo import METRES_PER_DEGREE
from planner.graph.streets.snapping import (
    PieceGrid,
    Shapes,
    Sites,
    StreetGrid,
    cell_box,
    cells_of,
    meeting_on,
    nearest_on_piece,
    nearest_piece,
    off_street_sites,
    point_on,
    set_meeting,
)
from planner.graph.streets.streets import (
    AREA,
    BEHIND_AREA,
    BELOW,
    CAR,
    GROUND,
    ROAD_CLASSES,
    UNKNOWN_LEVEL,
    Streets,
)
from planner.jit import inline, jit, kernel, widen

# What serves a site.
NO_VEHICLE, ON_ROAD, ON_RAILS = range(3)

# Penalties, in metres. A tunnel is hardly ever meant, unless a stop's vehicles run through it.
_ABOVE_M, _BELOW_M, _STOP_BELOW_M = 20.0, 100.0, 30.0
_OTHER_STREET_M = 30.0
_OBSTACLE_M, _STOP_OBSTACLE_M = 40.0, 15.0  # A stop is often placed a little behind its wall.
_ALONG = math.cos(math.radians(40))

# Other pieces may be this much farther off than the winner. An area may have few entrances, so
# it does not hide a street that is somewhat farther still.
_SLACK_M, _AREA_SLACK_M = 15.0, 50.0
_CARRIAGEWAY_SLACK_M = 25.0  # Maps often lack the crossings of a dual carriageway.
_MOST_OTHERS, _MOST_PIECES = 4, 2048
_ROAD, _PATH, _AREA = 1, 2, 4
_LINE = _ROAD | _PATH
_OTHER_KINDS = (_ROAD, _LINE, _AREA, _LINE | _AREA)


class Served(NamedTuple):
    """By site, what its vehicles run on, and their heading in radians from east, or NaN."""

    runs_on: UInt8s
    heading: Float64s


class _Setting(NamedTuple):
    cells: PieceGrid
    shapes: Shapes
    obstacles: PieceGrid
    segment: Int32s  # by piece
    level: UInt8s  # by segment
    kind: UInt8s
    one_way_name: Int32s  # of a road that may be one half of a dual carriageway, or -1


class _Near(NamedTuple):
    """Scratch state: the pieces around one site, with the nearest first."""

    piece: Int32s
    part: Float64s
    metres: Float64s
    score: Float64s
    is_blocked: Bools


class AttachingGrid(StreetGrid):
    """A street grid that also weighs what lies around a place."""

    def __init__(self, streets: Streets) -> None:
        super().__init__(streets)
        is_piece = np.ones(len(streets.corner_lat), np.uint8)
        is_piece[streets.first_corner[1:] - 1] = 0
        obstacles = cells_of(streets.corner_lat, streets.corner_lon, is_piece)
        kind = np.where(streets.segment_class <= ROAD_CLASSES.index("track"), _ROAD, _PATH)
        kind[streets.segment_traits & (AREA | BEHIND_AREA) > 0] = _AREA
        level = streets.segment_level
        self._knows_levels = bool((level != UNKNOWN_LEVEL).any())
        is_half = (streets.edge_access[::2] ^ streets.edge_access[1::2]) & CAR > 0
        is_half &= streets.segment_class > ROAD_CLASSES.index("trunk")
        name = np.where(is_half, streets.segment_name, np.int32(-1))
        self._setting = _Setting(
            self.cells, self.shapes, obstacles, self.segment, level, kind.astype(np.uint8), name
        )

    def attach(
        self, lat: Float64s, lon: Float64s, mode: int, within_m: Float64s, served: Served | None
    ) -> Sites:
        """Like `snap`. A network that was built without levels has only the nearest to go by."""
        if not self._knows_levels:
            return self.snap(lat, lon, mode, within_m)
        sites = off_street_sites(lat, lon, 0 if mode == CAR else _MOST_OTHERS)
        served = served or Served(np.zeros(len(lat), np.uint8), np.zeros(len(lat)))
        _attach_sites(self._setting, mode, within_m, served, sites)
        return sites


@jit
def _attach_sites(
    setting: _Setting, mode: int, within_m: Float64s, served: Served, sites: Sites
) -> None:
    size = _MOST_PIECES
    piece, is_blocked = np.empty(size, np.int32), np.empty(size, np.bool_)
    near = _Near(piece, np.empty(size), np.empty(size), np.empty(size), is_blocked)
    chosen = np.empty(_MOST_OTHERS + 1, np.int64)
    for site in range(len(sites.lat)):
        if not math.isnan(sites.lat[site] + sites.lon[site]):
            count = _gather(setting, mode, within_m[site], served, sites, site, near)
            if count:
                count = _choose(setting, near, count, sites.others.shape[1], chosen)
                _write(setting, near, chosen, count, sites, site)


@kernel
def _gather(
    setting: _Setting,
    mode: int,
    within_m: float,
    served: Served,
    sites: Sites,
    site: int,
    near: _Near,
) -> int:
    """List and score the pieces that could be chosen. Return how many there are."""
    cells, lat, lon = setting.cells, sites.lat[site], sites.lon[site]
    nearest = widen(nearest_piece(cells, mode, within_m, lat, lon)[0])
    if nearest < 0:
        return 0
    squeeze = max(math.cos(math.radians(lat)), 1e-6)
    _list(setting, near, widen(0), nearest, served, sites, site, squeeze)
    slack = _AREA_SLACK_M if setting.kind[setting.segment[nearest]] == _AREA else 0.0
    if setting.one_way_name[setting.segment[nearest]] >= 0:
        slack += _CARRIAGEWAY_SLACK_M - _SLACK_M
    reach = min(near.score[0] + slack + _SLACK_M, within_m) / METRES_PER_DEGREE
    south, north, west, east = cell_box(cells, lat, lon, reach, reach / squeeze)
    count = widen(1)
    for row in range(south, north):
        start = row * cells.frame.columns
        for at in range(cells.first_piece[start + west], cells.first_piece[start + east]):
            piece = widen(cells.piece[at])
            is_open = cells.modes[piece] & mode > 0 and piece != nearest and count < _MOST_PIECES
            if is_open and nearest_on_piece(cells, piece, lat, lon, squeeze)[1] <= reach * reach:
                _list(setting, near, count, piece, served, sites, site, squeeze)
                count += 1
    return count


@kernel
def _list(
    setting: _Setting,
    near: _Near,
    at: int,
    piece: int,
    served: Served,
    sites: Sites,
    site: int,
    squeeze: float,
) -> None:
    cells, segment, runs_on = setting.cells, setting.segment[piece], served.runs_on[site]
    part, squared = nearest_on_piece(cells, piece, sites.lat[site], sites.lon[site], squeeze)
    near.piece[at], near.part[at] = piece, part
    near.metres[at] = score = math.sqrt(squared) * METRES_PER_DEGREE
    is_road, level = setting.kind[segment] == _ROAD, setting.level[segment]
    is_own = runs_on == ON_ROAD and is_road
    if is_own:
        east = (cells.lon[piece + 1] - cells.lon[piece]) * squeeze
        turn = math.atan2(cells.lat[piece + 1] - cells.lat[piece], east) - served.heading[site]
        is_own = not abs(math.cos(turn)) < _ALONG
    if runs_on == ON_ROAD and not is_own:
        score += _OTHER_STREET_M
    near.is_blocked[at] = level == GROUND and _is_blocked(setting, near, at, sites, site)
    if near.is_blocked[at]:
        score += _STOP_OBSTACLE_M if is_own else _OBSTACLE_M
    if level != GROUND and (is_road or runs_on != ON_RAILS):  # A platform may be on any level.
        score += _ABOVE_M if level != BELOW else _STOP_BELOW_M if is_own else _BELOW_M
    near.score[at] = score


@inline
def _is_blocked(setting: _Setting, near: _Near, at: int, sites: Sites, site: int) -> bool:
    """Whether the line from a site to a piece crosses an obstacle. To touch one is no crossing."""
    walls, lat, lon = setting.obstacles, sites.lat[site], sites.lon[site]
    to_lat, to_lon = point_on(setting.shapes, near.piece[at], near.part[at])
    dx, dy, touching = to_lon - lon, to_lat - lat, 0.2 / (near.metres[at] + 1e-9)
    south, north, west, east = cell_box(walls, lat + dy / 2, lon + dx / 2, abs(dy) / 2, abs(dx) / 2)
    for row in range(south, north):
        start = row * walls.frame.columns
        for filed in range(walls.first_piece[start + west], walls.first_piece[start + east]):
            wall = walls.piece[filed]
            x, y = walls.lon[wall] - lon, walls.lat[wall] - lat
            wx, wy = walls.lon[wall + 1] - walls.lon[wall], walls.lat[wall + 1] - walls.lat[wall]
            across = dx * wy - dy * wx
            if across == 0 or not 0 <= (x * dy - y * dx) / across <= 1:
                continue
            if touching < (x * wy - y * wx) / across < 1 - touching:
                return True
    return False


@kernel
def _choose(setting: _Setting, near: _Near, count: int, most_others: int, chosen: Int64s) -> int:
    """Fill `chosen` with positions in `near`, and return how many."""
    best = _best_scored(setting, near, count, _LINE | _AREA)
    # Beside a short bridge, the winner is the junction at its end: the bridge is no other level.
    if _ends_at(setting, near, best, setting.segment[near.piece[0]]) and not near.is_blocked[0]:
        best = 0
    chosen[0], size, segment = best, 1, setting.segment[near.piece[best]]
    if most_others == 0:
        return size
    level, reach = widen(setting.level[segment]), near.metres[best]
    line = _best_scored(setting, near, count, _LINE)
    if setting.kind[segment] == _AREA and line >= 0 and not near.is_blocked[line]:
        is_level = setting.level[setting.segment[near.piece[line]]] == level
        if is_level and near.metres[line] <= reach + _AREA_SLACK_M:
            chosen[1], size, reach = line, 2, max(reach, near.metres[line])
    name = widen(setting.one_way_name[segment])
    for turn in range(-1 if name >= 0 else 0, len(_OTHER_KINDS)):
        wanted = _OTHER_KINDS[max(turn, 0)], level, widen(-1), reach + _SLACK_M
        if turn < 0:
            wanted = _ROAD, level, name, reach + _CARRIAGEWAY_SLACK_M
        other = _nearest_other(setting, near, count, chosen[:size], wanted)
        if other >= 0 and size <= most_others:
            chosen[size], size = other, size + 1
    return size


@inline
def _best_scored(setting: _Setting, near: _Near, count: int, kinds: int) -> int:
    best, least = -1, math.inf
    for at in range(count):
        if near.score[at] < least and setting.kind[setting.segment[near.piece[at]]] & kinds:
            best, least = at, near.score[at]
    return best


@inline
def _is_at_junction(setting: _Setting, near: _Near, at: int) -> bool:
    piece, first = near.piece[at], setting.shapes.first_point
    segment, part = setting.segment[piece], near.part[at]
    is_first, is_last = piece == first[segment], piece + 2 == first[segment + 1]
    return bool((is_first and part < 1e-6) or (is_last and part > 1 - 1e-6))


@inline
def _ends_at(setting: _Setting, near: _Near, at: int, segment: int) -> bool:
    """Whether a listed piece is nearest at a junction where a segment ends."""
    tail = setting.shapes.edge_tail
    node = tail[2 * setting.segment[near.piece[at]] + (near.part[at] > 0.5)]
    is_end = (node == tail[2 * segment]) | (node == tail[2 * segment + 1])
    return bool(is_end and _is_at_junction(setting, near, at))


@inline
def _nearest_other(
    setting: _Setting, near: _Near, count: int, taken: Int64s, wanted: tuple[int, int, int, float]
) -> int:
    """The nearest piece of a further segment that has the wanted kinds, level, name and distance.

    It must lie beside the site. One that is met at its end may be behind a gate or some steps.
    """
    kinds, level, name, least = wanted
    found = -1
    for at in range(count):
        segment = setting.segment[near.piece[at]]
        fits = setting.kind[segment] & kinds > 0 and setting.level[segment] == level
        fits = fits and (name < 0 or setting.one_way_name[segment] == name)
        if not fits or near.metres[at] > least or near.is_blocked[at]:
            continue
        is_new = not _is_at_junction(setting, near, at)
        for other in taken:
            is_new = is_new and setting.segment[near.piece[other]] != segment
        for other in range(count if is_new else 0):  # Only a segment's nearest point counts.
            if setting.segment[near.piece[other]] == segment:
                is_new = is_new and near.metres[other] >= near.metres[at]
        if is_new:
            found, least = at, near.metres[at]
    return found


@kernel
def _write(
    setting: _Setting, near: _Near, chosen: Int64s, count: int, sites: Sites, site: int
) -> None:
    """The nearest of the chosen comes first, so that no other's extra length is negative."""
    for turn in range(1, count):
        if near.metres[chosen[turn]] < near.metres[chosen[0]]:
            chosen[0], chosen[turn] = chosen[turn], chosen[0]
    for turn in range(count):
        piece, part = near.piece[chosen[turn]], near.part[chosen[turn]]
        spot, along = meeting_on(setting.shapes, setting.segment[piece], piece, part)
        set_meeting(sites, site, turn, spot, along, point_on(setting.shapes, piece, part))
