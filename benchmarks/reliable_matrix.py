"""How far the cells of a reliable matrix lie from the journeys that `route` gives."""

import math
import tempfile
import warnings
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import leaveby
from benchmarks import cities
from benchmarks.measure import Row
from planner.arrays import Float64s

# The mode, its reliabilities, how many sources are drawn with how many targets each, and a seed.
CASES = (
    ("transit", (0.8, 0.9, 0.95), (30, 5), 7),
    ("car", (0.9,), (8, 5), 2),
    ("bike+transit", (0.9,), (5, 4), 2),
    ("car+transit", (0.9,), (5, 4), 2),
)


class Gaps(NamedTuple):
    """Cells minus journeys, and the number of pairs that only one of the two joins."""

    minutes: Float64s
    one_sided: int


def run(data: Path | None) -> list[Row]:
    """A row for each city, mode, direction and reliability."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", leaveby.LeavebyWarning)
        if data is None:
            return _rows(cities.demo_town(Path(folder)))
        real = (cities.porto_alegre, cities.porto, cities.sao_paulo)
        return [row for city in real for row in _rows(city(data))]


def gaps_to_route(
    network: leaveby.Network,
    places: pd.DataFrame,
    asked: dict[str, Any],
    shape: tuple[int, int],
    seed: int = 2,
) -> Gaps:
    """For seeded random pairs of places: so many sources, with so many targets each."""
    chance, (sources, each) = np.random.default_rng(seed), shape
    ends = [
        chance.choice(len(places), sources).repeat(each),
        chance.choice(len(places), sources * each),
    ]
    origins, destinations = (places.iloc[end] for end in ends[:: 1 if "depart_at" in asked else -1])
    pairs = pd.DataFrame({"from_id": origins["id"].array, "to_id": destinations["id"].array})
    cells = network.matrix(places, pairs=pairs, **asked)["travel_time"].to_numpy()
    points = (zip(side["lat"], side["lon"], strict=True) for side in (origins, destinations))
    routed = np.array(
        [minutes_by_route(network, a, b, asked) for a, b in zip(*points, strict=True)]
    )
    gaps = cells - routed
    return Gaps(gaps[np.isfinite(gaps)], int((np.isfinite(cells) != np.isfinite(routed)).sum()))


def minutes_by_route(
    network: leaveby.Network, origin: Any, destination: Any, asked: dict[str, Any]
) -> float:
    """What a reliable cell stands for, or infinity."""
    try:
        journey = network.route(origin, destination, **{"max_duration": "3h", **asked})
    except (leaveby.NoJourney, leaveby.InputError):  # The second is for a place off the map.
        return math.inf
    far_end = journey.reliable_arrival if "depart_at" in asked else journey.departure
    assert far_end is not None
    time = pd.Timestamp(asked.get("depart_at") or asked["arrive_by"])
    time = time if time.tzinfo else time.tz_localize(network.timezone)
    return float(abs(far_end.timestamp() - time.timestamp()) / 60)


def _rows(city: cities.City) -> list[Row]:
    network, rows = city.build(), []
    places = city.places(network)
    for mode, levels, shape, seed in CASES:
        for direction, reliability in product(("depart_at", "arrive_by"), levels):
            asked = {direction: city.time, "mode": mode, "reliability": reliability}
            gaps, one_sided = gaps_to_route(network, places, asked, shape, seed)
            median, far, mean = *np.quantile(abs(gaps), [0.5, 0.95]), gaps.mean()
            hopeful, gloomy = (gaps < -1).mean(), (gaps > 1).mean()
            rows.append(
                Row(
                    f"{city.name}: {mode}, {direction}, {reliability:.0%}",
                    f"median {median:.2f} min, 95th percentile {far:.1f}, mean {mean:+.2f}; "
                    f"over a minute hopeful {hopeful:.1%}, gloomy {gloomy:.1%}; "
                    f"{len(gaps)} cells, and {one_sided} that only one side has",
                    "median and mean within 1 min; in transit, at most 5% hopeful",
                    max(median, abs(mean)) <= 1 and (mode != "transit" or hopeful <= 0.05),
                )
            )
    return rows
