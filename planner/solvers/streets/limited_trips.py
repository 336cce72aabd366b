"""Many-to-many Dijkstra in which each source has a limit of its own, on a contracted graph.

The searches share their labels, and run in order of falling limit. So a search may stop wherever
an earlier one has been as soon, since that one could go on at least as far.
"""

import math

import numpy as np

from planner.arrays import Float64s, Int32s
from planner.jit import inline, jit, widen
from planner.solvers.dijkstra import NO_NODE, TOUCHED, Potential, Search, reset, settle
from planner.solvers.streets.one_to_many import (
    Found,
    Starts,
    Targets,
    collect_on_first_arcs,
    record_target,
    walk_straight,
)
from planner.solvers.streets.one_to_one import StreetMetric, end_cost, seed_from_site

NO_SOURCE = -1
_SHORT_LINK_CM = 3000


def best_sources(
    metric: StreetMetric,
    potential: Potential,
    search: Search,
    starts: Starts,
    targets: Targets,
    found: Found,
) -> tuple[Int32s, Float64s]:
    """By target, the source that reaches it first within its limit, and the label there.

    Each search of `starts` has one site, and no limit is above the one before. Sites that are
    not at NaN are on the streets.
    """
    # A straight walk is looked for as far as the longest link, and few links are long.
    is_short = targets.sites.link_cm[targets.sorted_site] <= _SHORT_LINK_CM
    beside, apart = (
        targets._replace(sorted_lat=targets.sorted_lat[own], sorted_site=targets.sorted_site[own])
        for own in (is_short, ~is_short)
    )
    beside = beside._replace(longest_link_cm=_SHORT_LINK_CM)
    return _best_sources(metric, potential, search, starts, beside, apart, found)


@jit
def _best_sources(
    metric: StreetMetric,
    potential: Potential,
    search: Search,
    starts: Starts,
    targets: Targets,
    apart: Targets,
    found: Found,
) -> tuple[Int32s, Float64s]:
    """`targets` and `apart` differ only in the sites that they list for straight walks."""
    winner = np.full(len(found.label), NO_SOURCE, np.int32)
    best, collected = np.full(len(found.label), np.inf), np.full(len(search.label), np.inf)
    reset(search)
    for source in range(len(starts.limit)):
        sites, label, limit = starts.sites, starts.label[source], starts.limit[source]
        seed_from_site(metric, potential, search, sites, source, label)
        settle(metric.streets.graph, metric.costs, potential, search, limit, widen(NO_NODE))
        count = _collect_improved(metric, search, collected, targets, found, limit)
        count = collect_on_first_arcs(metric, sites, source, targets, found, count, label)
        count = walk_straight(metric, sites, source, targets, found, count, label, limit)
        count = walk_straight(metric, sites, source, apart, found, count, label, limit)
        for at in range(count):
            site = found.site[at]
            if found.label[site] <= limit and found.label[site] < best[site]:
                winner[site], best[site] = source, found.label[site]
            found.label[site] = math.inf
    return winner, best


@inline
def _collect_improved(
    metric: StreetMetric,
    search: Search,
    collected: Float64s,
    targets: Targets,
    found: Found,
    limit: float,
) -> int:
    """Carry the labels that the last search lowered on to the targets in their buckets."""
    count = 0
    for at in range(search.sizes[TOUCHED]):
        node = search.touched[at]
        label = search.label[node]
        if label > limit or label >= collected[node]:
            continue
        collected[node] = label
        for entry in range(targets.first_bucket[node], targets.first_bucket[node + 1]):
            site = targets.bucket_site[entry]
            onward = targets.bucket_cost[entry] + end_cost(metric, targets.sites, site)
            count = record_target(found, count, site, label + onward)
    return count
