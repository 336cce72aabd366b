"""Walks all the way: the contracted core against the search of all streets."""

import random

import pytest

import leaveby
from planner.graph.streets.streets import WALK, WHEELCHAIR
from planner.queries.access.walks import Walks
from planner.queries.inputs.places import point
from tests.support.hills import random_hills, write_raster
from tests.support.maps import position, random_street_map


@pytest.mark.parametrize(("seed", "mode"), [(0, WALK), (1, WALK), (3, WHEELCHAIR)])
def test_the_core_gives_the_cost_of_the_shortest_path(seed, mode, tmp_path):
    chance = random.Random(seed)
    osm = random_street_map(seed, columns=28, rows=22, block_m=70).write(tmp_path)
    elevation = write_raster(tmp_path, random_hills(seed)) if seed % 2 else None
    indexes = leaveby.build(osm=osm, elevation=elevation, timezone="UTC").context.indexes
    walks = Walks(indexes.links(mode), indexes.timetable)
    for _ in range(150):
        east, north, apart = (
            chance.uniform(0, 1900),
            chance.uniform(0, 1500),
            chance.choice([40, 900]),
        )
        start, end = (
            point(*position(east + chance.gauss(0, apart), north + chance.gauss(0, apart)))
            for _ in range(2)
        )
        cm = round(walks.between(start, end, 0).path.label)
        assert walks.cm(start, end, 10**9) == walks.cm(start, end, cm) == cm
        assert walks.cm(start, end, cm - 1) is None
