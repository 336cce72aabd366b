"""The car graph against a reference that looks at whole histories of edges."""

import random
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
import pytest

from planner.arrays import offsets_from_counts
from planner.graph.streets.arcs import arcs_for
from planner.graph.streets.streets import CAR, NO_THROUGH_CARS
from tests.support.maps import random_street_map, street_map

LONGEST_WALK = 6


def exits(streets):
    driven = np.flatnonzero(streets.edge_access & CAR).tolist()
    tail, head = streets.edge_tail.tolist(), streets.edge_head.tolist()
    return {edge: [other for other in driven if tail[other] == head[edge]] for edge in driven}


def with_tangled_restrictions(streets, chance):
    """Add random forbidden walks, so close together that they overlap and contain each other."""
    after = exits(streets)
    paths = [streets.restricted_edge[a:b].tolist() for a, b in pairwise(streets.first_restricted)]
    for _ in range(10):
        path = [chance.choice(list(after))]
        while after[path[-1]] and (len(path) < 2 or (len(path) < 5 and chance.random() < 0.6)):
            path.append(chance.choice(after[path[-1]]))
        paths += [path] * (len(path) > 1)
    return replace(
        streets,
        first_restricted=offsets_from_counts(np.array([len(path) for path in paths])),
        restricted_edge=np.concatenate(paths).astype(np.int32),
        restriction_hours=np.full(len(paths), -1, np.int32),
    )


def legal_walks(streets, *, turns_in_mid_street):
    after = exits(streets)
    banned = [tuple(streets.restricted_edge[a:b]) for a, b in pairwise(streets.first_restricted)]
    is_local = {edge: bool(streets.edge_access[edge] & NO_THROUGH_CARS) for edge in after}

    approaches = {ban[:length] for ban in banned for length in range(1, len(ban))}
    onward = {edge: [other for other in after[edge] if other != edge ^ 1] for edge in after}

    def ends_in_a_dodge(walk):
        if walk[-1] != walk[-2] ^ 1:
            return False
        if all(is_local[edge] or (walk[-2], edge) in banned for edge in onward[walk[-2]]):
            return False
        if len(onward[walk[-2]]) == 1:
            return not turns_in_mid_street
        for start in range(len(walk) - 2, 0, -1):  # of the street that ends at the turn
            if any(
                walk[first:start] in approaches and walk[first:start] != (walk[start] ^ 1,)
                for first in range(start)
            ):
                return True
            if onward[walk[start - 1]] != [walk[start]]:
                break
        return False

    def is_legal(walk):
        passes_through = any([kind for kind, _ in groupby(map(is_local.get, walk))][1:-1])
        is_banned = any(walk[-len(ban) :] == ban for ban in banned)
        return not (passes_through or is_banned or ends_in_a_dodge(walk))

    walks = newest = [(edge,) for edge in after]
    for _ in range(LONGEST_WALK - 1):
        newest = [(*w, edge) for w in newest for edge in after[w[-1]] if is_legal((*w, edge))]
        walks = walks + newest
    return walks


def fewest_edges(walks, streets):
    tail = streets.edge_tail.tolist()
    by_length = sorted(walks, key=len, reverse=True)
    found = {(tail[walk[0]], tail[walk[-1] ^ 1]): len(walk) for walk in by_length}
    return {ends: count for ends, count in found.items() if ends[0] != ends[1]}


def walks_of(arcs):
    leaving = [[] for _ in arcs.street_node]
    for tail, head, edge in zip(*(values.tolist() for values in arcs[:3]), strict=True):
        leaving[tail].append((edge, head))
    starts = np.flatnonzero(arcs.can_start)
    newest = [((int(arcs.street_edge[arc]),), arcs.head[arc]) for arc in starts]
    for _ in range(LONGEST_WALK):
        yield from (walk for walk, _ in newest)
        newest = [((*walk, edge), head) for walk, node in newest for edge, head in leaving[node]]


@pytest.mark.parametrize("seed", range(25))
def test_paths_of_the_car_graph_are_the_legal_walks(seed, tmp_path):
    streets = random_street_map(seed, columns=4, rows=3, restrictions=3).streets(tmp_path)
    streets = with_tangled_restrictions(streets, random.Random(seed))
    arcs = arcs_for(streets, CAR)
    walks = list(walks_of(arcs))
    strict, lax = (legal_walks(streets, turns_in_mid_street=each) for each in (False, True))
    assert len(walks) == len(set(walks))
    assert set(strict) <= set(walks) <= set(lax)
    # The U-turns in mid-street that are left in the graph shorten no trip.
    assert fewest_edges(walks, streets) == fewest_edges(strict, streets)
    assert (arcs.street_node[arcs.tail] == streets.edge_tail[arcs.street_edge]).all()
    assert (arcs.street_node[arcs.head] == streets.edge_head[arcs.street_edge]).all()
    assert [values.dtype for values in arcs] == ["i4", "i4", "i4", "?", "i4", "i4"]


@pytest.mark.parametrize("seed", range(60))
def test_a_car_gets_from_any_snappable_segment_to_any_other(seed, tmp_path):
    streets = random_street_map(seed, restrictions=10).streets(tmp_path)
    arcs = arcs_for(streets, CAR)
    snappable = set(np.flatnonzero(streets.segment_snaps & CAR).tolist())
    assert snappable
    for segment in snappable:
        taken, count = arcs.can_start & (arcs.street_edge >> 1 == segment), 0
        while taken.sum() > count:
            count = taken.sum()
            taken |= np.isin(arcs.tail, arcs.head[taken])
        assert snappable <= set((arcs.street_edge[taken] >> 1).tolist())


@pytest.mark.parametrize("side_road", ["", "access=destination"])
def test_roads_that_cars_enter_only_past_a_restriction_stay_snappable(side_road, tmp_path):
    nodes = {"W": (-200, 0), "X": (0, 0, "barrier=gate foot=no"), "E": (400, 0), "P": (400, 200)}
    nodes |= {"N": (0, 200), "S": (0, -900), "V": (-300, 0)}
    ways = dict.fromkeys(["W X", "X E", "E P", "P N", "X N", "X S"], "") | {"V W": side_road}
    streets = street_map(nodes, ways, ["no_left_turn from W X via X to X N"]).streets(tmp_path)
    assert (streets.segment_snaps[streets.segment_cm > 0] & CAR).all()
