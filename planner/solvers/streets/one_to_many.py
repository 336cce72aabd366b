"""One-to-many Dijkstra on streets. Its rules are `one_to_one`'s."""

import math
from typing import NamedTuple

import numpy as np

from planner.arrays import Array, Float64s, Int32s, first_at_least, group_by, items_of
from planner.graph.costs import cross_part
from planner.graph.geo import METRES_PER_DEGREE
from planner.graph.streets.mode_graph import StreetView
from planner.graph.streets.snapping import OFF_STREET, Sites, meeting, meeting_count
from planner.jit import inline, jit, kernel, widen
from planner.solvers.dijkstra import (
    NO_NODE,
    TOUCHED,
    Potential,
    Search,
    reset,
    settle,
)
from planner.solvers.streets.one_to_one import (
    LONGEST_STRAIGHT_CM,
    StreetMetric,
    end_cost,
    seed_from_site,
    share_at,
    straight_cm,
    walk_cost,
)


class Targets(NamedTuple):
    """Sites, listed under the nodes from which they are entered, and from south to north."""

    sites: Sites
    first_entry: Int32s  # by node
    entry_arc: Int32s
    entry_site: Int32s
    entry_share: Float64s  # of the arc, up to the site
    entry_extra: Float64s  # the cost of a link that is longer than the site's first
    sorted_lat: Float64s
    sorted_site: Int32s
    longest_link_cm: int  # LONGEST_STRAIGHT_CM where some site is off-street
    # On a contracted graph: by node, the sites whose upward searches reach it, and their costs.
    first_bucket: Int32s = np.zeros(0, np.int32)
    bucket_site: Int32s = np.zeros(0, np.int32)
    bucket_cost: Float64s = np.zeros(0)


class Starts(NamedTuple):
    """Several searches. Each sets out from its own sites at once, with a label for each site."""

    first_site: Int32s
    sites: Sites
    label: Float64s
    limit: Float64s  # by search


class Found(NamedTuple):
    """Scratch state: a label for each target, infinite but for the `site`s found so far."""

    label: Float64s
    site: Int32s


def targets_at(view: StreetView, sites: Sites) -> Targets:
    """Index sites as the targets of searches on a view. Those at NaN are never found."""
    on_street = np.flatnonzero(sites.spot != OFF_STREET).astype(np.int32)
    further, turn = np.nonzero(sites.others[:, :, 0] != OFF_STREET)
    others = sites.others[further, turn]
    spot = np.append(sites.spot[on_street], others[:, 0].astype(np.int32))
    entry, owner = items_of(view.entries.first_arc, spot)
    arc, along = view.entries.arc[entry], np.append(sites.along[on_street], others[:, 1])[owner]
    share = np.where(view.against_segment[arc], 1 - along, along)
    share[spot[owner] >= view.segment_count] = 1
    first_entry, order = group_by(view.graph.tail[arc], len(view.graph.first_out) - 1)
    placed = np.flatnonzero(~np.isnan(sites.lat + sites.lon))
    by_lat = placed[np.argsort(sites.lat[placed])].astype(np.int32)
    all_on_street = len(on_street) == len(placed)
    longest = int(sites.link_cm.max(initial=0)) if all_on_street else LONGEST_STRAIGHT_CM
    site = np.append(on_street, further.astype(np.int32))[owner[order]]
    extra = np.append(np.zeros(len(on_street)), others[:, 2])[owner[order]]
    entries = first_entry, arc[order], site, share[order], extra
    return Targets(sites, *entries, sites.lat[by_lat], by_lat, longest)


def new_found(targets: Targets) -> Found:
    """Scratch state for `one_to_many`."""
    count = len(targets.sites.lat)
    return Found(np.full(count, np.inf), np.empty(count + 1, np.int32))


@jit
def one_to_many(
    metric: StreetMetric,
    potential: Potential,
    search: Search,
    starts: Starts,
    targets: Targets,
    found: Found,
) -> tuple[Int32s, Int32s, Float64s]:
    """What each search reaches within its limit: offsets by search, targets, and their labels."""
    first = np.zeros(len(starts.limit) + 1, np.int32)
    target, reached = np.empty(256, np.int32), np.empty(256)
    for turn in range(len(starts.limit)):
        limit = starts.limit[turn]
        seed_search(metric, potential, search, starts, turn)
        settle(metric.streets.graph, metric.costs, potential, search, limit, widen(NO_NODE))
        count = collect_targets(metric, search, starts, turn, targets, found)
        target, reached = append_found(found, count, limit, first, turn, target, reached)
    return first, target[: first[-1]], reached[: first[-1]]


@jit
def append_found(
    found: Found,
    count: int,
    limit: float,
    first: Int32s,
    turn: int,
    target: Int32s,
    reached: Float64s,
) -> tuple[Int32s, Float64s]:
    """Move what one search found to the ends of `target` and `reached`, which may have to grow."""
    size = first[turn]
    if size + count > len(target):
        target = grown(target, 2 * (size + count))
        reached = grown(reached, 2 * (size + count))
    for at in range(count):
        site = found.site[at]
        if found.label[site] <= limit:
            target[size], reached[size] = site, found.label[site]
            size += 1
        found.label[site] = math.inf
    first[turn + 1] = size
    return target, reached


@inline
def seed_search(
    metric: StreetMetric, potential: Potential, search: Search, starts: Starts, turn: int
) -> None:
    """Begin one of the searches."""
    reset(search)
    for source in range(starts.first_site[turn], starts.first_site[turn + 1]):
        if starts.sites.spot[source] != OFF_STREET:
            seed_from_site(metric, potential, search, starts.sites, source, starts.label[source])


@kernel
def collect_targets(
    metric: StreetMetric, search: Search, starts: Starts, turn: int, targets: Targets, found: Found
) -> int:
    """Label the targets of a search that has run. Return how many were found."""
    sources, limit = starts.sites, starts.limit[turn]
    count = _collect(metric, search, targets, found, limit)
    for source in range(starts.first_site[turn], starts.first_site[turn + 1]):
        label = starts.label[source]
        if sources.spot[source] != OFF_STREET:
            count = collect_on_first_arcs(metric, sources, source, targets, found, count, label)
        count = walk_straight(metric, sources, source, targets, found, count, label, limit)
    return count


@inline
def _collect(
    metric: StreetMetric, search: Search, targets: Targets, found: Found, limit: float
) -> int:
    """Carry a search's labels on to the targets beside its nodes. Return how many were found."""
    view, sites, count = metric.streets, targets.sites, 0
    for at in range(search.sizes[TOUCHED]):
        node = search.touched[at]
        if search.label[node] > limit:
            continue
        for entry in range(targets.first_entry[node], targets.first_entry[node + 1]):
            arc, site = targets.entry_arc[entry], targets.entry_site[entry]
            part = targets.entry_share[entry]
            label = cross_part(metric.costs, arc, search.label[node], view.graph.direction, part)
            label += targets.entry_extra[entry] + end_cost(metric, sites, site)
            count = record_target(found, count, site, label)
    return count


@inline
def collect_on_first_arcs(
    metric: StreetMetric,
    sources: Sites,
    source: int,
    targets: Targets,
    found: Found,
    count: int,
    label: float,
) -> int:
    """Record the targets that a source reaches without passing a junction."""
    view = metric.streets
    label += end_cost(metric, sources, source)
    for turn in range(meeting_count(sources, source)):
        spot, along, extra = meeting(sources, source, turn)
        for leaving in range(view.exits.first_arc[spot], view.exits.first_arc[spot + 1]):
            arc = view.exits.arc[leaving]
            tail, start = view.graph.tail[arc], share_at(view, spot, along, arc, 0.0)
            for entry in range(targets.first_entry[tail], targets.first_entry[tail + 1]):
                site, part = targets.entry_site[entry], targets.entry_share[entry] - start
                if targets.entry_arc[entry] != arc or part < 0:
                    continue
                direct = cross_part(metric.costs, arc, label + extra, view.graph.direction, part)
                link = targets.entry_extra[entry] + end_cost(metric, targets.sites, site)
                count = record_target(found, count, site, direct + link)
    return count


@inline
def walk_straight(
    metric: StreetMetric,
    sources: Sites,
    source: int,
    targets: Targets,
    found: Found,
    count: int,
    label: float,
    limit: float,
) -> int:
    """Record the targets that a source reaches in a straight line."""
    longest_cm = min(LONGEST_STRAIGHT_CM, (limit - label + 1) / metric.walk_cost_per_cm)
    if sources.spot[source] != OFF_STREET:
        longest_cm = min(longest_cm, sources.link_cm[source] + targets.longest_link_cm + 2)
    lat, degrees = sources.lat[source], (longest_cm + 1) / 100 / METRES_PER_DEGREE
    at = first_at_least(targets.sorted_lat, 0, len(targets.sorted_lat), lat - degrees)
    while at < len(targets.sorted_lat) and targets.sorted_lat[at] <= lat + degrees:
        site = targets.sorted_site[at]
        cm = straight_cm(sources, source, targets.sites, site)
        if cm >= 0:
            count = record_target(found, count, site, label + walk_cost(metric, cm))
        at += 1
    return count


@inline
def record_target(found: Found, count: int, site: int, label: float) -> int:
    """Offer a target a label. Return the new `count` of targets found."""
    found.site[count], known = site, found.label[site]
    found.label[site] = min(label, known)
    return count + int((known == math.inf) & (label < math.inf))  # A branch here mispredicts.


@jit
def grown(values: Array, size: int) -> Array:
    """A copy with room for more."""
    larger = np.empty(size, values.dtype)
    for at in range(len(values)):
        larger[at] = values[at]
    return larger
