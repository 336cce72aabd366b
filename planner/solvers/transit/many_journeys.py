"""The rides from one source to many targets, by the rules for ties of a single journey.

One search without an end has given every stop its best label. A target's journey then depends only
on the stops that tie for its best time, and nearly always there is one. So the two searches that
break ties run once for each such stop, in the corridor of the first, and targets share the result.
So, as a rule, do the stops that the same vehicle passes on its way there.
"""

from typing import NamedTuple

import numpy as np

from planner.arrays import Int32s, Int64s, first_at_least
from planner.graph.transit.patterns import Patterns, event_at, next_row, run_count, slot_count
from planner.graph.transit.timetable import ALIGHT, BOARD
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
RANKS_PER_SECOND = 1 << _RIDE_BITS


class Outset(NamedTuple):
    """A source whose search without an end is done."""

    is_forward: bool
    query: DijkstraQuery
    stops: NearbyStops
    best: Int32s  # as `Labels.best`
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
    chain: Int32s  # the stop's own, or one that passes it
    event: Int32s  # at which that passes
    tied: NearbyStops
    gate_stop: Int32s  # by gate


class Ranked(NamedTuple):
    """By asked target."""

    rank: Int64s
    link: Int32s  # the last of those that give the rank
    ties: Int32s  # their number, or 0 if the target is not reached in time


@kernel
def rank_targets(outset: Outset, targets: TargetStops, scratch: TieScratch, ranked: Ranked) -> None:
    """Find each asked target's best label and, with that, its fewest rides."""
    _rank_stops(outset, scratch)
    links = targets.links
    for at in range(len(targets.target)):
        first, end = targets.first[targets.target[at]], targets.first[targets.target[at] + 1]
        best, link, ties = widen(NEVER) << _RIDE_BITS, widen(0), 0
        for other in range(np.uint32(first), np.uint32(end)):
            rank = _rank_by(links, scratch, other)
            if rank <= best:
                best, link, ties = rank, widen(other), 1 + ties * (rank == best)
        ranked.rank[at], ranked.link[at] = best, link
        ranked.ties[at] = ties if best >> _RIDE_BITS <= targets.latest[at] else 0


@kernel
def trace_many(
    outset: Outset,
    targets: TargetStops,
    scratch: TieScratch,
    ranked: Ranked,
    order: Int64s,
    labels: tuple[Labels, Labels],
    chains: Chains,
) -> int:
    """Fill `chains` and return their number, or -1 if a store of labels was too small.

    `order` has the asked targets that are reached. The farthest first spares the most searches.
    """
    links, count, far = targets.links, 0, int(outset.is_forward)
    for stop in range(len(scratch.chain)):
        scratch.chain[stop] = NO_CHAIN
    for at in order:
        link, is_alone = widen(ranked.link[at]), ranked.ties[at] == 1
        stop = links.stop[link]
        chain = widen(scratch.chain[stop] if is_alone else NO_CHAIN)
        if chain == NO_CHAIN or not _may_share(outset, scratch, chains, chain, stop):
            first, end = targets.first[targets.target[at]], targets.first[targets.target[at] + 1]
            tied = _tied_links(links, scratch, first, end, ranked.rank[at])
            if not _break_ties(outset, tied, ranked.rank[at], labels[0], labels[1]):
                return -1
            chain, count = count, count + 1
            _keep_rides(outset, scratch, labels[1], chains, chain)
            _offer_on_the_way(outset, scratch, chains, chain)
            while links.stop[link] != chains.stops[chain, far]:
                link -= 1  # It began at the last of the ties.
        elif chains.stops[chain, far] != stop:
            _cut_short(outset, chains, chain, count, scratch.event[stop])
            chains.stops[count, far] = stop
            chain, count = count, count + 1
        if is_alone:
            scratch.chain[stop] = chain
        chains.chain[at], chains.link[at] = chain, link
    return count


@inline
def _offer_on_the_way(outset: Outset, scratch: TieScratch, chains: Chains, chain: int) -> None:
    """Offer a chain to the stops of its farthest ride that nothing reaches sooner."""
    patterns, rides = outset.forward.patterns, chains.ride_count[chain]
    ride = chains.rides[chain, rides - 1 if outset.is_forward else 0]
    slot = _slot_of(patterns, ride[BOARDING])
    for event in range(ride[BOARDING] + 1, ride[ALIGHTING]):
        slot += 1
        stop = scratch.gate_stop[patterns.slot_gate[slot]]
        label = patterns.arrival[event] if outset.is_forward else -patterns.departure[event]
        is_served = patterns.slot_flags[slot] & (ALIGHT if outset.is_forward else BOARD)
        is_best = scratch.rank[stop] == (widen(label) << _RIDE_BITS) + rides
        if is_served and is_best and scratch.chain[stop] == NO_CHAIN:
            scratch.chain[stop], scratch.event[stop] = chain, event


@inline
def _may_share(outset: Outset, scratch: TieScratch, chains: Chains, chain: int, stop: int) -> bool:
    """Whether a chain is the stop's own, or passes it when no other run does.

    Then every journey that ties for the stop could go on to the chain's end, where it did not win.
    """
    if chains.stops[chain, int(outset.is_forward)] == stop:
        return True
    patterns, first_gate = outset.back.patterns, outset.back.first_gate
    time, runs = -(scratch.rank[stop] >> _RIDE_BITS), 0
    first, end = (
        patterns.first_boarding[first_gate[stop]],
        patterns.first_boarding[first_gate[stop + 1]],
    )
    for boarding in range(first, end):
        slot = patterns.boarding_slot[boarding]
        rows = run_count(patterns, patterns.slot_pattern[slot])
        row = next_row(patterns, slot, time, rows)
        runs += row < rows and patterns.departure[event_at(patterns, slot, row)] == time
    return runs == 1


@inline
def _cut_short(outset: Outset, chains: Chains, whole: int, chain: int, event: int) -> None:
    """Copy a chain, with its farthest ride ending at an event on the way."""
    rides = chains.ride_count[chain] = chains.ride_count[whole]
    for ride in range(rides):
        for column in range(chains.rides.shape[2]):
            chains.rides[chain, ride, column] = chains.rides[whole, ride, column]
    chains.stops[chain, 0], chains.stops[chain, 1] = chains.stops[whole, 0], chains.stops[whole, 1]
    if outset.is_forward:
        chains.rides[chain, rides - 1, ALIGHTING] = event
    else:
        chains.rides[chain, 0, BOARDING] = event


@inline
def _slot_of(patterns: Patterns, event: int) -> int:
    events = patterns.first_event
    pattern = first_at_least(events, 0, len(events), event + 1) - 1
    return int(
        patterns.first_slot[pattern] + (event - events[pattern]) % slot_count(patterns, pattern)
    )


@inline
def _rank_stops(outset: Outset, scratch: TieScratch) -> None:
    best, first_gate = outset.best, outset.forward.first_gate
    for stop in range(len(first_gate) - 1):
        scratch.rank[stop] = widen(NEVER) << _RIDE_BITS
        for gate in range(first_gate[stop], first_gate[stop + 1]):
            scratch.gate_stop[gate], node, rides = stop, 2 * gate + ARRIVED, 0
            while best[rides, node] > best[len(best) - 1, node]:
                rides += 1
            rank = (widen(best[rides, node]) << _RIDE_BITS) + rides
            scratch.rank[stop] = min(scratch.rank[stop], rank)


@inline
def _rank_by(links: NearbyStops, scratch: TieScratch, link: int) -> int:
    return int(
        scratch.rank[np.uint32(links.stop[link])] + (widen(links.seconds[link]) << _RIDE_BITS)
    )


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
def _keep_rides(
    outset: Outset, scratch: TieScratch, walking: Labels, chains: Chains, chain: int
) -> None:
    store, count, label = walking.store, 0, widen(walking.goal_label[0])
    while label != NO_LABEL:
        count, label = count + 1, widen(store[store[label, PARENT], PARENT])
    chains.ride_count[chain], label, boards = count, widen(walking.goal_label[0]), widen(-1)
    chains.stops[chain, 1] = scratch.gate_stop[store[label, NODE] >> 1]
    for ride in range(count - 1, -1, -1):
        row, ready = chains.rides[chain, ride], store[label, PARENT]
        row[BOARDING], row[ALIGHTING] = store[label, BOARDED], store[label, ALIGHTED]
        row[TRANSFER], gate = NO_TRANSFER, widen(store[label, NODE] >> 1)
        if boards >= 0:
            row[TRANSFER] = transfer_between(outset.transfers, gate, boards, widen(ANY_LENGTH))
        boards, label = widen(store[ready, NODE] >> 1), widen(store[ready, PARENT])
    chains.stops[chain, 0] = scratch.gate_stop[boards]
