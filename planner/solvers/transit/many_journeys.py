"""The rides from one source to many targets, by the rules for ties of a single journey.

One search without an end has given every stop its best label. A target's journey then depends only
on the stops that tie for its best time, and nearly always there is one. So the two searches that
break ties run once for each such stop, in the corridor of the first, and targets share the result.
"""

from typing import NamedTuple

from planner.arrays import Int32s, Int64s
from planner.graph.transit.transfers import ANY_LENGTH, NO_TRANSFER, Transfers, transfer_between
from planner.jit import inline, kernel, widen
from planner.solvers.transit.transit_dijkstra import (
    ALIGHTED,
    ARRIVED,
    BOARDED,
    EARLIEST,
    LEAST_WALKING,
    NEVER,
    NO_LABEL,
    NODE,
    PARENT,
    DijkstraQuery,
    Labels,
    NearbyStops,
    Transit,
    search,
)

NO_CHAIN = -1
BOARDING, ALIGHTING, TRANSFER = range(3)  # the columns of Chains.rides
_RIDE_BITS = 6  # A rank is a label, followed by this many bits for the number of rides.


class Outset(NamedTuple):
    """A source whose search without an end is done."""

    is_forward: bool
    query: DijkstraQuery
    stops: NearbyStops
    best: Int32s  # of that search
    back: Transit  # in the other direction
    forward: Transit
    transfers: Transfers  # forward and not pruned, as the legs are written from them


class TargetStops(NamedTuple):
    """The stops of all targets, and the targets that are asked for."""

    first: Int32s
    links: NearbyStops
    target: Int32s
    latest: Int32s  # by asked target: the last label at which rides are of use


class Chains(NamedTuple):
    """The rides that targets share. There is room for a chain for each asked target."""

    chain: Int32s  # by asked target, or NO_CHAIN
    link: Int32s  # by asked target: the row of its `links` that it takes
    ride_count: Int32s  # by chain
    rides: Int32s  # [chain, ride, column]: forward events, and the transfer that follows
    stops: Int32s  # [chain, first or last]


class TieScratch(NamedTuple):
    """Arrays with room for every stop."""

    rank: Int64s
    chain: Int32s
    tied: NearbyStops


@kernel
def trace_many(
    outset: Outset,
    targets: TargetStops,
    scratch: TieScratch,
    back: Labels,
    walking: Labels,
    chains: Chains,
) -> int:
    """Fill `chains` and return their number, or -1 if a store of labels was too small."""
    _rank_stops(outset, scratch)
    links, count = targets.links, 0
    for at in range(len(targets.target)):
        first, end = targets.first[targets.target[at]], targets.first[targets.target[at] + 1]
        best, link, ties = widen(NEVER) << _RIDE_BITS, widen(0), 0
        for other in range(first, end):
            rank = _rank_by(links, scratch, other)
            if rank <= best:
                best, link, ties = rank, widen(other), 1 + ties * (rank == best)
        chains.chain[at] = NO_CHAIN
        if best >> _RIDE_BITS > targets.latest[at]:
            continue
        chain = widen(scratch.chain[links.stop[link]] if ties == 1 else NO_CHAIN)
        if chain == NO_CHAIN:
            tied = _tied_links(links, scratch, first, end, best)
            if not _break_ties(outset, tied, best, back, walking):
                return -1
            chain, count = count, count + 1
            _keep_rides(outset, walking, chains, chain)
            if ties == 1:
                scratch.chain[links.stop[link]] = chain
            while links.stop[link] != chains.stops[chain, int(outset.is_forward)]:
                link -= 1  # It began at the last of the ties.
        chains.chain[at], chains.link[at] = chain, link
    return count


@inline
def _rank_stops(outset: Outset, scratch: TieScratch) -> None:
    best, first_gate = outset.best, outset.forward.first_gate
    for stop in range(len(first_gate) - 1):
        scratch.rank[stop], scratch.chain[stop] = widen(NEVER) << _RIDE_BITS, NO_CHAIN
        for gate in range(first_gate[stop], first_gate[stop + 1]):
            node, rides = 2 * gate + ARRIVED, 0
            while best[rides, node] > best[len(best) - 1, node]:
                rides += 1
            rank = (widen(best[rides, node]) << _RIDE_BITS) + rides
            scratch.rank[stop] = min(scratch.rank[stop], rank)


@inline
def _rank_by(links: NearbyStops, scratch: TieScratch, link: int) -> int:
    return int(scratch.rank[links.stop[link]] + (widen(links.seconds[link]) << _RIDE_BITS))


@inline
def _tied_links(
    links: NearbyStops, scratch: TieScratch, first: int, end: int, best: int
) -> NearbyStops:
    tied, count = scratch.tied, 0
    for link in range(first, end):
        if _rank_by(links, scratch, link) == best:
            tied.stop[count], tied.seconds[count] = links.stop[link], links.seconds[link]
            tied.walk_cm[count], count = links.walk_cm[link], count + 1
    return NearbyStops(tied.stop[:count], tied.seconds[:count], tied.walk_cm[:count])


@inline
def _break_ties(
    outset: Outset, tied: NearbyStops, rank: int, back: Labels, walking: Labels
) -> bool:
    """Tighten the source's end, and then find the least walking between the two ends."""
    end, rides = rank >> _RIDE_BITS, rank & ((1 << _RIDE_BITS) - 1)
    no_bound = outset.query.lower_bound
    query = DijkstraQuery(widen(EARLIEST), -end, -outset.query.start, rides, no_bound)
    if not search(outset.back, query, tied, outset.stops, outset.best, back):
        return False
    start = widen(back.goal_time[rides])
    if outset.is_forward:
        query = DijkstraQuery(widen(LEAST_WALKING), -start, end, rides, no_bound)
        return search(outset.forward, query, outset.stops, tied, back.best, walking)
    query = DijkstraQuery(widen(LEAST_WALKING), -end, start, rides, no_bound)
    return search(outset.forward, query, tied, outset.stops, outset.best, walking)


@inline
def _keep_rides(outset: Outset, walking: Labels, chains: Chains, chain: int) -> None:
    store, count, label = walking.store, 0, widen(walking.goal_label[0])
    while label != NO_LABEL:
        count, label = count + 1, widen(store[store[label, PARENT], PARENT])
    chains.ride_count[chain], label, boards = count, widen(walking.goal_label[0]), widen(-1)
    chains.stops[chain, 1] = _stop_of(outset.forward, widen(store[label, NODE] >> 1))
    for ride in range(count - 1, -1, -1):
        row, ready = chains.rides[chain, ride], store[label, PARENT]
        row[BOARDING], row[ALIGHTING] = store[label, BOARDED], store[label, ALIGHTED]
        row[TRANSFER], gate = NO_TRANSFER, widen(store[label, NODE] >> 1)
        if boards >= 0:
            row[TRANSFER] = transfer_between(outset.transfers, gate, boards, widen(ANY_LENGTH))
        boards, label = widen(store[ready, NODE] >> 1), widen(store[ready, PARENT])
    chains.stops[chain, 0] = _stop_of(outset.forward, boards)


@inline
def _stop_of(transit: Transit, gate: int) -> int:
    low, high = 0, len(transit.first_gate) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if transit.first_gate[middle] <= gate else (low, middle)
    return low
