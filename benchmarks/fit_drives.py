"""Fit the default car speeds and spreads to taxi trips, and check each city with the other's fit.

    python -m benchmarks.fit_drives DATA_FOLDER

It prints the `[fitted]` numbers of data/speed_profiles.toml, and those at the top of
data/road_priors.toml. Trips are routed once, at the numbers in those files, so run it again after
changing them. The days that `benchmarks.real_drives` holds out take no part in any fit.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from benchmarks.real_drives import CITIES, TaxiCity
from importers.observations.roads_rows import seconds_into_week
from importers.observations.roads_trips import DirectTrips
from importers.osm.sources.files import read_file
from importers.osm.speeds import default_speeds
from importers.osm.speeds.bus_paces import bus_paces
from importers.osm.speeds.delays import delay_amounts
from importers.osm.speeds.surroundings import surroundings_of
from planner.graph.costs import SLOT_SECONDS
from planner.graph.streets.streets import DENSEST
from planner.report import Report
from planner.uncertainty.normal import normal_score
from planner.uncertainty.roads.model import SCORES, RoadModel, route_correlation
from planner.uncertainty.roads.trip_spread import TripErrors, fit_severity, fit_spreads

# Round guesses that the fit leans on. Manhattan has a signal at every block, so alone it cannot
# tell the time at signals from the time between them.
GUESSES = {
    "signal_seconds": 8.0,
    "give_way_seconds": 4.0,
    "dense_seconds_per_km": 30.0,
    "end_seconds": 20.0,
    "rush": 0.3,
    "busy": 0.3,
}
GUESS_WEIGHT = 0.05
DELAYS = list(GUESSES)[:3]
CITY_DEVIATION = 0.1  # assumed: of the level of a city that took no part in the fit
MOST_TRIPS = 4000


class Drives(NamedTuple):
    """What the assumed time of each of a city's trips is made of."""

    seconds: np.ndarray
    walk: np.ndarray
    ends: np.ndarray  # how many times `end_seconds`
    amounts: np.ndarray  # [trip, term]: the running time, and then the amount of each delay
    dense_amounts: np.ndarray  # the same, with each edge weighted by its density from 0 to 1
    rush: np.ndarray
    busy: np.ndarray
    turns: np.ndarray
    is_held_out: np.ndarray

    def take(self, rows: np.ndarray) -> "Drives":
        """Some of the trips."""
        return Drives._make(values[rows] for values in self)

    def parts(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Seconds on the road, the same weighted by density, and seconds at the ends."""
        weights, (end, rush, busy, *turn) = np.append(1, numbers[:3]), numbers[3:]
        plain, dense = self.amounts @ weights + sum(turn) * self.turns, self.dense_amounts @ weights
        road = plain * (1 + rush * self.rush) + dense * busy * self.busy
        return road, road * dense / plain, end * self.ends

    def errors(self, numbers: np.ndarray) -> TripErrors:
        """The roads' share counts for half in the country, as their spread does."""
        road, dense, ends = self.parts(numbers)
        total = road + ends + self.walk
        return TripErrors(np.log(self.seconds / total), (road + dense) / 2 / total, ends / total)


def read_drives(data: Path, city: TaxiCity) -> dict[bool, Drives]:
    """A city's trips, with and without its buses as evidence."""
    indexes = city.build(data).context.indexes
    streets, current = indexes.streets, default_speeds.fitted_numbers()
    table = city.trips(data)
    trips = DirectTrips(indexes, [table], Report(), None)
    trips.sample(2 * MOST_TRIPS, 0)
    timed, (trip, edge, part) = trips.direct_on(streets)
    controls = read_file(data / city.folder / city.osm, Report()).controls
    around = surroundings_of(streets, controls, bus_paces(indexes.timetable))
    delays = delay_amounts(streets, around)
    running = streets.segment_cm.repeat(2) / 100 / streets.edge_speed
    running -= sum(current[name] * delays[name] for name in DELAYS)
    slot = (seconds_into_week(timed.local_time + timed.seconds / 2) // SLOT_SECONDS).astype(int)

    ends = np.column_stack([streets.first_point[:-1], streets.first_point[1:] - 1]).ravel()
    place = streets.point_lat + 1j * streets.point_lon * np.cos(np.radians(streets.point_lat[0]))
    step = place[ends[edge ^ 1]] - place[ends[edge]]
    is_turn = (np.abs(np.angle(step[1:] * step[:-1].conj())) > 0.9) & (np.diff(trip) == 0)

    def drives(amounts: Sequence[np.ndarray]) -> Drives:
        sums = (
            np.column_stack([np.bincount(trip, (each * weight)[edge] * part) for each in amounts])
            for weight in (1, around.density / DENSEST)
        )
        return Drives(
            timed.seconds,
            timed.walk_seconds,
            timed.end_seconds / current["end_seconds"],
            *sums,
            *(default_speeds.week_levels(name)[slot] for name in ("rush", "busy")),
            np.bincount(trip[1:], is_turn, len(slot)),
            city.is_held_out(pd.to_datetime(timed.local_time, unit="s")),
        )

    plain = delay_amounts(streets, around._replace(bus_pace=np.nan * around.bus_pace))
    return {True: drives([running, *delays.values()]), False: drives([running, *plain.values()])}


def fit_numbers(cities: Sequence[Drives], *, with_turns: bool = False) -> np.ndarray:
    """The least mean absolute error of the logarithm, smoothed at 0. Each city counts the same."""
    guesses = np.array([*GUESSES.values(), *[4.0] * with_turns])

    def residuals(logs: np.ndarray) -> np.ndarray:
        errors = [city.errors(guesses * np.exp(logs)).error for city in cities]
        parts = [
            np.sign(e) * np.sqrt((np.hypot(e, 0.1) - 0.1) / len(e) / len(errors)) for e in errors
        ]
        return np.concatenate([*parts, GUESS_WEIGHT * logs])

    return guesses * np.exp(least_squares(residuals, np.zeros(len(guesses))).x)


def fit_spread(cities: Sequence[Drives], numbers: np.ndarray) -> tuple[float, float, np.ndarray]:
    """The spreads of dense roads and of ends, and the severities."""
    chance = np.random.default_rng(0)
    drawn = [city.take(chance.integers(len(city.seconds), size=10 * MOST_TRIPS)) for city in cities]
    errors = [city.errors(numbers) for city in drawn]
    errors = [each._replace(error=each.error - np.median(each.error)) for each in errors]
    error, *shares = map(np.concatenate, zip(*errors, strict=True))
    trips = TripErrors(error + chance.normal(0, CITY_DEVIATION, len(error)), *shares)
    road, end = fit_spreads(trips, 0.3, 0.3)
    correlation = RoadModel.prior().correlation
    return road, end, fit_severity(trips.error, trips.spreads(road, end), correlation, SCORES)


def check(city: Drives, numbers: np.ndarray, spread: tuple[float, float, np.ndarray]) -> str:
    """Bias, error and 90% promises kept. A promise is taken at the route's mean severity."""
    errors, (road, end, severity) = city.errors(numbers), spread
    score = normal_score(0.9) * np.sqrt(route_correlation(RoadModel.prior().correlation))
    ratio = np.exp(errors.error)
    is_kept = ratio <= 1 + errors.spreads(road, end) * np.interp(score, SCORES, severity)
    is_short = city.seconds / ratio < 300
    return (
        f"ratio {np.median(ratio):.2f}, error {np.median(np.abs(1 / ratio - 1)):.1%}, kept "
        f"{is_kept.mean():.1%}; under 5 min {np.median(ratio[is_short]):.2f}, "
        f"{is_kept[is_short].mean():.1%}"
    )


def main(data: Path) -> None:
    """Print the checks, and then the numbers fitted on both cities."""
    drives = {city.name: read_drives(data, city) for city in CITIES}
    for what, buses, turns in (
        ("", True, False),
        (", no buses", False, False),
        (", turns", True, True),
    ):
        every = {name: each[buses] for name, each in drives.items()}
        seen = {name: each.take(~each.is_held_out) for name, each in every.items()}
        for name, city in every.items():
            others = [each for other, each in seen.items() if other != name]
            numbers = fit_numbers(others, with_turns=turns)
            result = check(city, numbers, fit_spread(others, numbers))
            print(f"{name} by the other city{what}: {result}")
    seen_cities = [each[True].take(~each[True].is_held_out) for each in drives.values()]
    numbers = fit_numbers(seen_cities)
    road, end, severity = fit_spread(seen_cities, numbers)
    for name, number in zip(GUESSES, numbers, strict=True):
        print(f"{name} = {number:.2g}")
    print(
        f"city_spread = {road:.2f}\nend_spread = {end:.2f}\nseverity = {severity.round(1).tolist()}"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
