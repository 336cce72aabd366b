"""A* with lower bounds from the customizable hierarchy gives Dijkstra's labels."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from planner.graph.adjacency import adjacency
from planner.graph.costs import BACKWARD, FORWARD, SLOTS_IN_WEEK
from planner.graph.streets import customizable
from planner.graph.streets.attaching import AttachingGrid
from planner.graph.streets.mode_graph import StreetGraph
from planner.graph.streets.streets import CAR
from planner.queries.context import drive_search, road_hierarchies
from planner.queries.context.street_router import StreetRouter
from planner.solvers.dijkstra import NO_POTENTIAL
from tests.planner.solvers.test_hierarchy import (
    BLOCK_M,
    COLUMNS,
    NOON,
    ROWS,
    contracted_at,
    random_costs,
    random_sites,
)
from tests.support.maps import random_street_map


@pytest.fixture(scope="module")
def router_of(tmp_path_factory):
    @cache
    def parts(seed):
        drawn = random_street_map(
            seed, columns=COLUMNS, rows=ROWS, block_m=BLOCK_M, restrictions=40
        )
        streets = drawn.streets(tmp_path_factory.mktemp("map"))
        profile = np.random.default_rng(seed).integers(5, size=len(streets.edge_profile))
        shares = np.ones((5, SLOTS_IN_WEEK), np.float32)
        streets = replace(streets, edge_profile=profile.astype(np.int32), profile_share=shares)
        return AttachingGrid(streets), StreetGraph(streets, CAR)

    return lambda seed: StreetRouter(*parts(seed % 2))


def random_travel(router, chance, direction):
    """Other speeds for the same profiles, which may be above the roads' own."""
    costs, own = random_costs(router.graph, chance), router.graph.costs
    seconds = np.maximum(costs.seconds, own.seconds * chance.choice([0.5, 1]))
    seconds = own.seconds if chance.random() < 0.5 else seconds
    shares = costs.profile_share * np.float32(chance.choice([0.2, 1, 1.5]))
    costs = costs._replace(seconds=seconds, table=own.table, profile_share=shares)
    return router.travel(direction, 0.0075, costs)


def prepare(router, monkeypatch):
    monkeypatch.setattr(road_hierarchies, "FEWEST_NODES", 0)
    router.drives.bounds.count(None, 10**9)


@pytest.mark.parametrize("direction", [FORWARD, BACKWARD])
@pytest.mark.parametrize("seed", range(12))
def test_guided_drives_equal_dijkstra(router_of, monkeypatch, seed, direction):
    chance, router, questions = np.random.default_rng(seed), router_of(seed), []
    sites = random_sites(router, chance, 30)
    for _ in range(4):
        travel = random_travel(router, chance, direction)
        for _ in range(6):
            labels = direction * NOON + np.sort(chance.uniform(-3600, 3600, chance.choice([1, 9])))
            longest = chance.choice([400, 5000, math.inf])
            ends = sites.take(chance.integers(30, size=2).astype(np.int32))
            questions.append((travel, ends, [(each, each + longest) for each in labels.tolist()]))

    def labels():
        return [path.label for each in questions for path in router.paths(*each, NO_POTENTIAL)]

    expected, ends_reached, mark = labels(), [], drive_search.mark_corridor
    prepare(router, monkeypatch)
    monkeypatch.setattr(
        drive_search,
        "mark_corridor",
        lambda *given: ends_reached.append(mark(*given)) or ends_reached[-1],
    )
    if seed % 3 == 0:  # Then a search that settles many nodes gives way to the other hierarchy.
        contracted_at(router, questions[0][0], questions[0][2][0][0])
    np.testing.assert_allclose(labels(), expected, rtol=0, atol=1e-5)
    assert any(ends_reached)


def test_a_metric_is_made_once_loose_bounds_have_paid_for_it(router_of, monkeypatch):
    router = router_of(0)
    bounds, usual = router.drives.bounds, router.travel(FORWARD, 0.0075)
    assert bounds.at(usual, NOON, 0) is None
    prepare(router, monkeypatch)
    assert not bounds.at(usual, NOON, 0).is_loose

    def at_shares(*shares):
        scaled = usual.costs.profile_share * np.array(shares, np.float32)[:, None]
        return usual._replace(costs=usual.costs._replace(profile_share=scaled))

    assert not bounds.at(at_shares(0.5, 0.5, 0.5, 0.5, 0.5), NOON, 0).is_loose
    uneven = at_shares(1, 1, 0.5, 0.5, 0.5)
    loose = bounds.at(uneven, NOON, 0)
    assert loose.is_loose
    bounds.count(loose, 10**9)
    assert not bounds.at(uneven, NOON, 0).is_loose


@pytest.mark.parametrize("seed", range(6))
def test_distances_go_up_and_down_the_shortcuts(seed):
    """On graphs with loops, parallel arcs, a hub, and parts that are not joined."""
    chance, count = np.random.default_rng(seed), 60
    tail, head = chance.integers(count, size=(2, chance.choice([40, 150, 600]))).astype(np.int32)
    tail[:25], seconds = 0, chance.integers(1, 100, len(tail)).astype(float)
    roads = adjacency(tail, head, count, FORWARD)
    shortcuts = customizable.shortcuts_of(roads)
    lower = np.repeat(np.arange(count, dtype=np.int32), np.diff(shortcuts.first_up))
    up, down = (
        dijkstra(csr_array((cost[:-1].astype(float), (lower, shortcuts.upper)), (count, count)))
        for cost in customizable.customized(shortcuts, roads, seconds)
    )
    direct = np.full((count, count), np.inf)
    np.minimum.at(direct, (shortcuts.own_node[tail], shortcuts.own_node[head]), seconds)
    np.testing.assert_array_equal((up[:, None] + down).min(axis=2), dijkstra(direct))


def test_a_map_with_too_many_shortcuts_is_still_searched(router_of, monkeypatch):
    router = router_of(0)
    travel, ends = router.travel(FORWARD, 0.0075), random_sites(router, np.random.default_rng(0), 2)
    expected = router.path(travel, ends, NOON, math.inf).label
    monkeypatch.setattr(customizable, "_MOST_TRIANGLES", 0)
    prepare(router, monkeypatch)
    assert router.path(travel, ends, NOON, math.inf).label == expected
    assert router.drives.bounds.at(travel, NOON, 0) is None
