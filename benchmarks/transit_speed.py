"""Reliable journeys against plain ones, and plain ones against ferrobus on sparse networks."""

import importlib.util
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

import leaveby
from benchmarks import cities
from benchmarks.contenders import Ferrobus, Leaveby
from benchmarks.measure import Row, best_seconds_each, in_fresh_process, mean_and_median
from benchmarks.region import write_railway, write_thinned

MOST_PLAIN_JOURNEYS = 15
TIMES_AS_FAST = 2


def run(data: Path | None) -> Iterator[Row]:
    """Porto and two sparse networks, or else the demo town. `new_york` has that city's rows."""
    with tempfile.TemporaryDirectory() as folder:
        city = cities.porto(data) if data else cities.demo_town(Path(folder))
        network = city.build()
        yield reliable_journeys(network, city, city.places(network), 100)
        if data is None:
            return
        railway = write_railway(data / "belgian-rail" / "gtfs.zip", Path(folder))
        thinned = write_thinned(city, Path(folder))
        for sparse, points in (
            (thinned, cities.points_on_streets),
            (railway, cities.points_near_stops),
        ):
            network = sparse.build()
            places = points(network, 500)
            yield reliable_journeys(network, sparse, places, 100)
            if importlib.util.find_spec("ferrobus"):
                yield in_fresh_process(_beside_ferrobus, sparse, places)
            else:
                yield Row("ferrobus is not installed", "skipped")


def reliable_journeys(
    network: leaveby.Network, city: cities.City, places: pd.DataFrame, count: int
) -> Row:
    """Random pairs at 95% and by the timetable, depart-at and arrive-by in turn."""
    points = list(zip(places["lat"], places["lon"], strict=True))
    pairs = np.random.default_rng(1).integers(len(points), size=(count, 2)).tolist()
    cases = [(*pair, ("depart_at", "arrive_by")[at % 2]) for at, pair in enumerate(pairs)]

    def route(a: int, b: int, when: str, reliability: float | None = None) -> float | None:
        """The probability is read, since its forecast is made only when asked for."""
        with suppress(leaveby.NoJourney), warnings.catch_warnings(action="ignore"):
            asked = {"reliability": reliability, when: city.time}
            return network.route(points[a], points[b], **asked).probability
        return None

    plain, reliable = best_seconds_each([route, lambda *case: route(*case, 0.95)], cases, 2)
    return Row(
        f"{city.name}: a 95% journey, in plain ones",
        mean_and_median(reliable, plain),
        f"at most {MOST_PLAIN_JOURNEYS}×",
        bool(reliable.mean() <= MOST_PLAIN_JOURNEYS * plain.mean()),
    )


def _beside_ferrobus(city: cities.City, places: pd.DataFrame) -> Row:
    warnings.simplefilter("ignore")
    works = []
    for contender, job in ((Leaveby, "journey"), (Ferrobus, "prepared journey")):
        each = contender(city, places)
        each.build()
        works.append(each.jobs()[job].work)
    pairs: Sequence[list[int]] = (
        np.random.default_rng(1).integers(len(places), size=(300, 2)).tolist()
    )
    ours, theirs = best_seconds_each(works, pairs, 3)
    answered = (np.mean([bool(work(*pair)) for pair in pairs]) for work in works)
    return Row(
        f"{city.name}: ferrobus's journey with its points prepared, in ours",
        mean_and_median(theirs, ours) + "; we answer {:.0%}, it {:.0%}".format(*answered),
        f"at least {TIMES_AS_FAST}×",
        bool(theirs.mean() >= TIMES_AS_FAST * ours.mean()),
    )
