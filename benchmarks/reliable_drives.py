"""The speed of reliable car journeys, and how near `reliable_car_travel` comes to them."""

import math
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import leaveby
from benchmarks import cities
from benchmarks.measure import Row, median_over, time_text
from planner.graph.costs import FORWARD
from planner.queries.reliable.random_drives import reliable_car_travel
from planner.solvers.dijkstra import NO_POTENTIAL

PAIRS = 60
HOURS = ("03", "08", "14", "17")
TARGET_SECONDS = {"calibrated": 0.1, "guaranteed": 0.3}


def run(data: Path | None) -> list[Row]:
    """Random pairs of grid points at four hours of a day, half of them arrive-by."""
    with tempfile.TemporaryDirectory() as folder:
        city = cities.porto_alegre(data) if data else cities.demo_town(Path(folder))
        network, points = leaveby.build(osm=city.osm), pd.read_csv(city.points)
    chance, points = np.random.default_rng(0), points[["lat", "lon"]].to_numpy()
    questions = [
        {
            **dict(
                zip(("origin", "destination"), map(tuple, chance.permutation(points)), strict=False)
            ),
            ("depart_at", "arrive_by")[pair % 2]: f"{city.time[:10]} {chance.choice(HOURS)}:00",
        }
        for pair in range(PAIRS)
    ]

    def drive(
        question: dict, reliability: float = 0.95, method: str = "calibrated"
    ) -> leaveby.Journey:
        return network.route(**question, mode="car", reliability=reliability, method=method)

    drive(questions[0])
    rows = []
    for method, target in TARGET_SECONDS.items():
        drive(questions[0], method=method)
        taken = median_over(partial(drive, method=method), questions)
        what = f"{city.name}: a {method} drive at 95%"
        rows.append(Row(what, time_text(taken), time_text(target), taken <= target))
    for reliability in (0.8, 0.9, 0.95, 0.99):
        errors = np.abs([relative_error(drive(question, reliability)) for question in questions])
        what = f"{city.name}: reliable car costs against route at {reliability:.0%}"
        rows.append(Row(what, f"off by {np.median(errors):.1%}, at most {errors.max():.1%}"))
    return rows


def relative_error(journey: leaveby.Journey) -> float:
    """How much longer the shortest time under `reliable_car_travel` is than a journey's promise."""
    request, ends = journey._plan.request, journey._plan.street_trip.ends
    context, start = request.context, request.direction * request.time
    roads, travel = context.street_travel("car", request.direction, request.time, request.options)
    travel = reliable_car_travel(context, travel, request.time, journey.reliability)
    promised = journey.reliable_arrival if request.direction == FORWARD else journey.departure
    approximate = roads.path(travel, ends, start, math.inf, NO_POTENTIAL).label - start
    return approximate / abs(promised.timestamp() - request.time) - 1
