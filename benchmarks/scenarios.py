"""How long a scenario takes to apply, beside a build of the same city."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.cities import demo_town, porto
from benchmarks.measure import Row, median_seconds, time_text


def run(data: Path | None) -> Iterator[Row]:
    """Both are timed warm, in one process. A scenario's time includes its new stops' walks."""
    with tempfile.TemporaryDirectory() as scratch:
        city = porto(data) if data else demo_town(Path(scratch))
        network = city.build()
        build = median_seconds(city.build, 2)
        places = city.places(network, 200).sort_values("lon")
    table = network.context.indexes.timetable
    by_trips = np.argsort(-np.bincount(table.trip_route), kind="stable")
    routes = [table.route_id[route] for route in by_trips]
    ends = places.iloc[[len(places) // 10, -len(places) // 10]][["lat", "lon"]].to_numpy()
    line = {"stops": np.linspace(*ends, 12), "speed": 30, "headway": "5min", "vehicle": "subway"}
    usual = {
        "add_lines": [line],
        "remove_routes": routes[:1],
        "headways": dict.fromkeys(routes[1:3], "6min"),
        "speed_factors": dict.fromkeys(routes[3:5], 1.2),
    }
    yield Row(f"{city.name}: build", time_text(build))

    applying = median_seconds(lambda: network.with_scenario(**usual))
    what = "A line of 12 new stops, a route removed, two headways and two speeds changed"
    measured = f"{time_text(applying)}, {applying / build:.2f} of the build"
    yield Row(what, measured, "under 0.2", applying < build / 5 if data else None)

    applying = median_seconds(lambda: network.with_scenario(headways=dict.fromkeys(routes, "6min")))
    measured = f"{time_text(applying)}, {applying / build:.2f} of the build"
    yield Row(f"New headways on all {len(routes)} routes", measured)
