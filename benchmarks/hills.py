"""What hills change in Porto Alegre, and what they and a bike at the far end cost."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import leaveby
from benchmarks import cities
from benchmarks.measure import Row

_TRAVELLERS: dict[str, dict[str, Any]] = {
    "On foot": {"mode": "walk"},
    "By bike": {"mode": "bike"},
    "By transit": {},
    "In a wheelchair": {"mode": "walk", "wheelchair": True},
    "By transit in a wheelchair": {"wheelchair": True},
}


def run(data: Path | None) -> Iterator[Row]:
    """Needs the real city, since the demo town has no heights."""
    if data is None:
        return
    warnings.simplefilter("ignore", leaveby.LeavebyWarning)
    city = cities.porto_alegre(data)
    raster = city.osm.with_name("poa_elevation.tif")
    build_hilly = partial(leaveby.build, city.osm, city.gtfs, elevation=raster)
    flat, hilly = city.build(), build_hilly()
    yield Row("Build with heights, over one without", _ratio(build_hilly, city.build))

    places = city.places(flat).sample(120, random_state=1)
    for name, options in _TRAVELLERS.items():
        asked = {"depart_at": city.time, "max_duration": "12h", "progress": False, **options}
        level, sloped = (net.matrix(places, **asked).travel_time for net in (flat, hilly))
        low, median, high = (sloped / level).quantile([0.05, 0.5, 0.95])
        answered = f"{sloped.notna().mean():.0%} answered, {level.notna().mean():.0%} without"
        yield Row(f"{name}: time with hills", f"{median:.2f} ({low:.2f} to {high:.2f}); {answered}")

    centre, cutoffs = (-30.0346, -51.2177), ["15min", "30min", "45min"]
    inward = partial(hilly.isochrones, centre, cutoffs, arrive_by=city.time)
    by_bike = partial(inward, access="bike")
    for query in (inward, by_bike):
        query()
    yield Row("Inward isochrones with a bike, over those on foot", _ratio(by_bike, inward))


def _ratio(one: Callable[[], object], other: Callable[[], object]) -> str:
    seconds = []
    for work in (one, other):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return f"{seconds[0] / seconds[1]:.2f} ({seconds[0]:.2f} s of CPU)"
