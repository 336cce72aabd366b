"""The hierarchy of the roads gives Dijkstra's labels, whatever the speeds do."""

import weakref
from functools import cache

import numpy as np
import pytest

from planner.graph.costs import BACKWARD, FORWARD, SLOT_SECONDS, SLOTS_IN_WEEK, Clock
from planner.graph.live.disruptions import RoadSpans
from planner.graph.streets.attaching import AttachingGrid
from planner.graph.streets.mode_graph import StreetGraph
from planner.graph.streets.streets import CAR
from planner.queries.context import road_hierarchies
from planner.queries.context.road_hierarchies import ContractedRoads
from planner.queries.context.street_router import Reached, StreetRouter
from planner.solvers.dijkstra import NO_POTENTIAL
from planner.solvers.streets.hierarchy_sweep import LANES
from planner.solvers.streets.one_to_many import Starts
from tests.support.maps import position, random_street_map

NOON = 1_804_593_600
COLUMNS, ROWS, BLOCK_M = 16, 12, 300


@pytest.fixture(scope="module")
def router_of(tmp_path_factory):
    @cache
    def parts(seed):
        drawn = random_street_map(
            seed, columns=COLUMNS, rows=ROWS, block_m=BLOCK_M, restrictions=40
        )
        streets = drawn.streets(tmp_path_factory.mktemp("map"))
        return AttachingGrid(streets), StreetGraph(streets, CAR)

    return lambda seed: StreetRouter(*parts(seed % 3))


def random_costs(graph, chance):
    """Speeds that jump between slots, a clock change, closures, and roads that take hours."""
    count, edges = chance.choice([0, 3, 40]), len(graph.streets.edge_tail)
    start = NOON + chance.uniform(-9000, 9000, count)
    spans = RoadSpans(
        chance.integers(edges, size=count).astype(np.int32),
        start,
        start + chance.choice([200, 2000, 30_000], count),
        chance.choice([0, 0.3], count),
    )
    costs = graph.disrupted_costs(spans)
    jump, arcs = chance.choice([0, 0.02, 0.2, 0.8]), len(costs.seconds)
    shares = chance.uniform(1 - jump, 1, (5, SLOTS_IN_WEEK)) * chance.uniform(0.6, 1, SLOTS_IN_WEEK)
    slower = chance.choice([0, 1, 50, 500], arcs, p=[0.02, 0.96, 0.01, 0.01])
    return costs._replace(
        seconds=costs.seconds * slower * chance.choice([1, 3, 12]),
        table=chance.integers(5, size=arcs).astype(np.int32),
        profile_share=shares.astype(np.float32),
        clock=Clock(0.0, NOON + 1800.0, 3600.0),
    )


def random_sites(router, chance, count):
    east, north = chance.uniform(0, COLUMNS * BLOCK_M, count), chance.uniform(0, 3300, count)
    return router.snap(*np.array([position(*each) for each in zip(east, north, strict=True)]).T)


def contracted_at(router, travel, label):
    router.hierarchies.count(travel, label, 10**9)
    return router.hierarchies.at(travel, label)


def dense(reached, count):
    labels = np.full((len(reached.first) - 1, count), np.inf)
    labels[np.repeat(np.arange(len(labels)), np.diff(reached.first)), reached.target] = (
        reached.label
    )
    return labels


@pytest.mark.parametrize("direction", [FORWARD, BACKWARD])
@pytest.mark.parametrize("seed", range(24))
def test_the_hierarchy_equals_dijkstra(router_of, monkeypatch, seed, direction):
    chance, router = np.random.default_rng(seed), router_of(seed)
    travel = router.travel(direction, 0.0075, random_costs(router.graph, chance))
    sites = random_sites(router, chance, 60)
    targets = router.targets(sites, direction)
    label = direction * NOON + float(chance.integers(-3600, 3600))
    limit = label + chance.choice([700, 5000, 86_400])
    first = np.append(np.arange(30), [40, 60]).astype(np.int32)
    starts = Starts(first, sites, label + chance.integers(0, 600, 60), np.full(31, limit))
    starts.label[0] = label
    pairs = [sites.take(chance.integers(60, size=2).astype(np.int32)) for _ in range(15)]

    def answers():
        paths = [router.path(travel, ends, label, limit, NO_POTENTIAL) for ends in pairs]
        return dense(router.one_to_many(travel, starts, targets), 60), paths

    labels, paths = answers()
    monkeypatch.setattr(road_hierarchies, "FEWEST_NODES", 0)
    contracted = contracted_at(router, travel, label)
    assert contracted.views[direction].core_count < router.graph.node_count
    found, found_paths = answers()
    # Only a cost that falls halfway between two ticks may be rounded the other way.
    np.testing.assert_allclose(found, labels, rtol=0, atol=1e-5)
    for path, expected in zip(found_paths, paths, strict=True):
        assert path.label == pytest.approx(expected.label, rel=0, abs=1e-5)


@pytest.mark.parametrize("direction", [FORWARD, BACKWARD])
@pytest.mark.parametrize("seed", range(6))
def test_each_of_many_searches_keeps_its_own_time_and_limit(router_of, seed, direction):
    chance, router, count = np.random.default_rng(seed), router_of(seed), 2 * LANES + 3
    travel = router.travel(direction, 0.0075, random_costs(router.graph, chance))
    sites = random_sites(router, chance, count)
    targets, slot = router.targets(sites, direction), NOON // SLOT_SECONDS
    contracted = ContractedRoads(router.graph, travel.costs, range(slot - 3, slot + 3))
    labels = direction * NOON + chance.uniform(-2700, 2700, count)
    limits = labels + chance.choice([100, 1000, 86_400], count)
    starts = Starts(np.arange(count + 1, dtype=np.int32), sites, labels, limits)
    expected = dense(router.one_to_many(travel, starts, targets), count)
    with router.searches.lend() as search:
        found = dense(Reached(*contracted.one_to_many(travel, search, starts, targets)), count)
    end = contracted.last_label(travel)
    assert (expected < end).any()
    np.testing.assert_allclose(found.clip(max=end), expected.clip(max=end), rtol=0, atol=1e-5)
    assert np.isfinite(found[np.isfinite(expected)]).all()


def test_roads_are_contracted_only_once_searches_have_paid_for_it(router_of, monkeypatch):
    monkeypatch.setattr(road_hierarchies, "FEWEST_NODES", 0)
    router, chance = router_of(0), np.random.default_rng(0)
    travel, sites = router.travel(FORWARD, 0.0075), random_sites(router, chance, 8)
    assert router.hierarchies.at(travel, NOON) is None
    router.one_to_many_each(travel, sites, router.targets(sites, FORWARD), NOON, NOON + 3600)
    assert router.hierarchies.at(travel, NOON + 60) is not None
    assert router.hierarchies.at(travel, NOON + 86_400) is None
    slower = travel._replace(costs=travel.costs._replace(seconds=2 * travel.costs.seconds))
    assert router.hierarchies.at(slower, NOON) is None


def test_a_hierarchy_goes_with_its_costs(router_of, monkeypatch):
    monkeypatch.setattr(road_hierarchies, "FEWEST_NODES", 0)
    router = router_of(0)
    travel = router.travel(FORWARD, 0.0075, random_costs(router.graph, np.random.default_rng(0)))
    contracted = weakref.ref(contracted_at(router, travel, NOON))
    assert contracted() is not None
    del travel
    assert contracted() is None
