"""Delta-stepping on the contracted core finds what Dijkstra finds on the whole graph."""

import numpy as np
import pytest

from planner.graph.costs import BACKWARD, FORWARD
from planner.graph.streets.streets import BIKE, WALK
from planner.solvers.dijkstra import NO_POTENTIAL, new_search
from planner.solvers.streets.one_to_many import Starts, new_found, one_to_many, targets_at
from tests.support.towns import demo


@pytest.mark.parametrize("direction", [FORWARD, BACKWARD])
@pytest.mark.parametrize("mode", [WALK, BIKE])
def test_the_same_targets_are_reached_with_the_same_labels(mode, direction):
    net, chance = demo()[0], np.random.default_rng(mode)
    router, (west, south, east, north) = net.context.indexes.street_router(mode), net.bounds
    sources, sites = (
        router.snap(chance.uniform(south, north, count), chance.uniform(west, east, count))
        for count in (60, 200)
    )
    # Searches of three sites each, some of which start beyond the limit.
    limits = np.append(chance.uniform(0, 400_000, 19), np.inf)
    labels = chance.integers(100_000, size=60).astype(float)
    starts = Starts(np.arange(0, 61, 3, dtype=np.int32), sources, labels, limits)
    travel = router.travel(direction, 1.0)
    plain, search = targets_at(travel.streets, sites), new_search(router.graph.node_count)

    def table(first, target, label):
        dense = np.full((len(limits), 200), np.inf)
        dense[np.arange(len(limits)).repeat(np.diff(first)), target] = label
        return dense

    expected = table(*one_to_many(travel, NO_POTENTIAL, search, starts, plain, new_found(plain)))
    found = table(*router.one_to_many(travel, starts, router.targets(sites, direction)))
    assert 0.05 < np.isfinite(expected).mean() < 0.95
    np.testing.assert_allclose(found, expected, atol=1e-6)
