"""Learning how vehicles and roads vary, planning with that, and testing the promises."""

from __future__ import annotations

import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, Self, Unpack, overload

from leaveby.archives import as_tables
from leaveby.base import NetworkBase
from leaveby.drive_backtests import TripChoice, backtest_drives
from planner.backtest.drives import DriveBacktest
from planner.backtest.live_feeds import LastDelayFeed
from planner.backtest.questions import Design
from planner.backtest.result import Backtest
from planner.backtest.trials import run_trials
from planner.errors import InputError
from planner.graph.clock import DAY_SECONDS, day_of
from planner.graph.transit.timetable import FIRST_DAY, LAST_DAY
from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import Options, TravelOptions, bounded_duration, probability
from planner.report import Report
from planner.threads import side_by_side
from planner.times import DurationLike
from planner.uncertainty.model import Uncertainty
from planner.uncertainty.roads.model import RoadModel
from planner.uncertainty.transit.fitting import fit_delays
from planner.uncertainty.transit.live_fitting import fit_live
from planner.uncertainty.transit.live_model import LiveModel
from planner.uncertainty.transit.model import TransitModel
from planner.uncertainty.transit.predictions import predictions_of

if TYPE_CHECKING:
    from importers.realtime.snapshot_sample import SnapshotSample
    from planner.uncertainty.transit.visits import Visits

DateLike = date | str
_EXTRA_SEARCH_SECONDS = 3 * 3600


class LearnedModels(NetworkBase):
    """Part of `Network`."""

    @property
    def uncertainty(self) -> Uncertainty | None:
        """The model that this network plans with, or None for the default priors."""
        return self.context.uncertainty

    def with_uncertainty(self, model: Uncertainty | None) -> Self:
        """A network that plans with a learned model; with None, with the default priors.

        The model may have been learned on an earlier edition of the feed or of the map. If none of
        the routes that it observed is in this timetable, there is a `LeavebyWarning`.
        """
        if not (model is None or isinstance(model, Uncertainty)):
            raise InputError(
                f"with_uncertainty needs a model, not {type(model).__name__}. "
                "Get one from leaveby.learn or leaveby.Uncertainty.load."
            )
        context = RoutingContext(self.context.indexes, self.context.disruptions, model)
        if model is not None:
            model.transit.warn_if_foreign(context.indexes.timetable)
        return type(self)(context)


def learn(
    network: NetworkBase,
    stop_visits: Any = None,
    *,
    trips_performed: Any = None,
    columns: Mapping[str, str] | None = None,
    first_day: DateLike | None = None,
    last_day: DateLike | None = None,
    speeds: Any = None,
    flows: Any = None,
    timed_trips: Any = None,
    encoding: str | None = None,
    strict: bool = False,
) -> Uncertainty:
    """Learn delays and road times from observations.

    Each table is a CSV or Parquet file or a DataFrame, or a list of them.

    Parameters
    ----------
    network
        Built from the feed and the map that held while the observations were made.
    stop_visits, trips_performed
        The TIDES tables. The second is optional, and gives timetabled trip ids and cancellations.
        `stop_visits` may also be an archive of live snapshots, as `leaveby record` keeps.
    columns
        For stop visits in another form, the table's own name for each TIDES column, such as
        ``{"trip_id_performed": "trip", "actual_arrival_time": "arrived"}``.
    first_day, last_day
        Learn only from the stop visits of these service dates and those between. Without stop
        visits, they choose among the timed trips.
    speeds, flows, timed_trips
        Road speeds by way or by sensor, vehicles an hour by sensor, and timed drives.
    encoding
        The code page of files that are not Unicode, such as "cp1250". By default it is guessed.
    strict
        Refuse faulty observations instead of counting them and leaving them out.

    Raises
    ------
    InputError
        If a column is missing, or no observation matches the network.
    """
    context, report = _context_of(network), Report(strict=strict)
    on_roads = any(table is not None for table in (speeds, flows, timed_trips))
    if stop_visits is None and (trips_performed is not None or not on_roads):
        raise InputError(
            "There is nothing to learn from. Give stop_visits, speeds, flows or timed_trips."
        )
    transit, roads, coverage = TransitModel.empty(), RoadModel.prior(), {"assumed": 1.0}
    live = LiveModel.empty()
    if stop_visits is not None:
        visits, sample = _read(
            context,
            (stop_visits, trips_performed),
            columns,
            (first_day, last_day),
            encoding,
            report,
        )
        timetable = context.indexes.timetable
        predictions = predictions_of(timetable, sample)

        def fit_usual() -> tuple[TransitModel, dict[str, float]]:
            model = fit_delays(timetable, visits)
            return model, model.coverage(timetable)

        (transit, coverage), live = side_by_side(
            fit_usual, lambda: fit_live(timetable, visits, predictions)
        )
    if on_roads:
        from importers.observations.roads import learn_roads

        days = _days(first_day, last_day) if stop_visits is None else None
        roads = learn_roads(
            RoutingContext(context.indexes), speeds, flows, timed_trips, report, encoding, days
        )
    return Uncertainty(transit, roads, coverage, report, live)


@overload
def backtest(network: NetworkBase, stop_visits: Any, **keywords: Any) -> Backtest: ...
@overload
def backtest(network: NetworkBase, *, timed_trips: Any, **keywords: Any) -> DriveBacktest: ...
def backtest(  # type: ignore[misc]
    network: NetworkBase,
    stop_visits: Any = None,
    *,
    timed_trips: Any = None,
    trips_performed: Any = None,
    columns: Mapping[str, str] | None = None,
    first_day: DateLike | None = None,
    last_day: DateLike | None = None,
    encoding: str | None = None,
    reliabilities: Iterable[float] = (0.8, 0.9, 0.95),
    questions: int = 1000,
    stops: int = 300,
    deadlines: tuple[str, str] | None = None,
    longest_journey: DurationLike = "3h",
    live: bool = False,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
    **options: Unpack[TravelOptions],
) -> Backtest | DriveBacktest:
    """Plan arrive-by journeys on observed days, and replay each against what happened.

    The rider sets out at the journey's departure, takes each planned trip if he can catch it, and
    otherwise the next one between the same two stops. With `timed_trips`, each trip is planned by
    car from its own departure instead, and compared with the time that it took.

    Parameters
    ----------
    network
        With the model to test, from `with_uncertainty`. Without one, the priors are tested.
    stop_visits, trips_performed, columns, first_day, last_day, encoding
        As for `learn`.
    timed_trips
        In place of `stop_visits`, as for `learn`. At most `questions` of them are drawn.
    reliabilities
        Every question is asked at each of these.
    questions, stops, seed
        How many random questions to ask, between how many of the most visited stops.
    deadlines
        The first and the last, such as ("20:00", "22:30"). By default, the observed hours.
    longest_journey
        A question counts if the timetable's plan leaves within this time of the deadline.
    live
        Plan with live delays, as they were known at a moment before each journey: an archive's own
        trip updates, or else each run's last recorded delay.
    progress
        Called with a few words as each day begins.
    **options
        As for `route`. `max_duration` is 3 hours more than `longest_journey` by default.

    Raises
    ------
    InputError
        If the model learned from any of the days, or no question can be asked.
    """
    context, report = _context_of(network), Report()
    if live not in (True, False):
        raise InputError(f"live must be True or False, not {live!r}.")
    longest = bounded_duration(longest_journey, "longest_journey")
    travel = Options.parse({**options, "reliability": None}, f"{longest + _EXTRA_SEARCH_SECONDS}s")
    asked = reliabilities if options.get("reliability") is None else options["reliability"]
    several = isinstance(asked, Iterable) and not isinstance(asked, str)
    levels = [probability(each, "reliabilities") for each in (asked if several else [asked])]  # type: ignore[union-attr]
    if not levels:
        raise InputError("reliabilities is empty. Give at least one, such as 0.95.")
    if (stop_visits is None) == (timed_trips is None):
        raise InputError(
            "Give either stop_visits, to test transit, or timed_trips, to test drives."
        )
    if travel.egress != "walk" or options.get("access") not in (None, "walk"):
        raise InputError("A back-test takes no access, egress or bike_on_board. Leave them out.")
    if timed_trips is not None:
        unused = {"trips_performed": trips_performed, "columns": columns or None}
        unused |= {"deadlines": deadlines, "stops": None if stops == 300 else stops}
        unused["live"] = live or None
        unused["longest_journey"] = None if longest_journey == "3h" else longest_journey
        if given := [name for name, value in unused.items() if value is not None]:
            raise InputError(f"{given[0]} is for stop visits, not timed_trips. Leave it out.")
        if options.get("mode", "car") != "car":
            raise InputError(f"Timed trips can test mode 'car' only, not {travel.mode!r}.")
        draw = _whole(questions, "questions", 1), _whole(seed, "seed", 0)
        choice = TripChoice(timed_trips, encoding, _days(first_day, last_day), *draw)
        by_car, say = replace(travel, mode="car"), progress or (lambda _: None)
        return backtest_drives(context, choice, sorted(set(levels)), by_car, say)
    if travel.mode != "transit":
        raise InputError(f"Stop visits can test mode 'transit' only, not {travel.mode!r}.")
    design = Design(
        tuple(sorted(set(levels))),
        _whole(questions, "questions", 1),
        _whole(stops, "stops", 2),
        None if deadlines is None else _clock_span(deadlines),
        min(longest, travel.max_duration),
        _whole(seed, "seed", 0),
    )
    visits, sample = _read(
        context, (stop_visits, trips_performed), columns, (first_day, last_day), encoding, report
    )
    if live:
        design = design._replace(feed=sample.near if sample else LastDelayFeed(context, visits))
    trials = run_trials(context, visits, design, travel, progress or (lambda _: None))
    return Backtest(trials, design.reliabilities, report)


def _context_of(network: NetworkBase) -> RoutingContext:
    if not isinstance(network, NetworkBase):
        raise InputError(
            f"The first argument must be a network, not {type(network).__name__}. "
            "Get one from leaveby.build or leaveby.load."
        )
    return network.context


def _read(
    context: RoutingContext,
    tables: tuple[Any, Any],
    columns: Mapping[str, str] | None,
    dates: tuple[DateLike | None, DateLike | None],
    encoding: str | None,
    report: Report,
) -> tuple[Visits, SnapshotSample]:
    """The visits, and some of the snapshots of any archive among the tables."""
    import pyarrow as pa

    from importers.observations.stop_visits import VisitSources, read_visits
    from importers.realtime.snapshot_sample import SnapshotSample

    if len(context.indexes.timetable.trip_route) == 0:
        raise InputError("Stop visits need a timetable. Build the network with a GTFS feed.")
    stop_visits, trips_performed = (
        [] if given is None else given if isinstance(given, list | tuple) else [given]
        for given in tables
    )
    days = _days(*dates)
    sample = SnapshotSample(context.indexes.as_built.timetable, context.zone)
    stop_visits = as_tables(context, stop_visits, days, report, sample)
    sources = VisitSources(stop_visits, trips_performed, columns, days, encoding)
    visits = read_visits(context.indexes.timetable, context.zone.key, sources, report)
    pa.default_memory_pool().release_unused()  # The tables' text, which fitting has no use for.
    return visits, sample


def _days(first: DateLike | None, last: DateLike | None) -> range:
    return range(_day(first, "first_day", FIRST_DAY), _day(last, "last_day", LAST_DAY) + 1)


def _day(value: DateLike | None, name: str, otherwise: int) -> int:
    if value is None:
        return otherwise
    try:
        return day_of(value if isinstance(value, date) else datetime.fromisoformat(str(value)))
    except ValueError:
        raise InputError(f"{name} must be a date such as '2025-10-29', not {value!r}.") from None


def _whole(value: Any, name: str, least: int) -> int:
    if not (isinstance(value, numbers.Integral) and int(value) >= least):
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def _clock_span(deadlines: Any) -> tuple[int, int]:
    """Seconds on the clock. A last time that is before the first is on the next day."""
    pair = deadlines if isinstance(deadlines, list | tuple) else [deadlines]
    found = [re.fullmatch(r"\s*([0-3]?\d):([0-5]\d)(?::00)?\s*", str(each)) for each in pair]
    seconds = [3600 * int(each[1]) + 60 * int(each[2]) for each in found if each]
    if len(pair) != 2 or len(seconds) != 2:
        raise InputError(
            f"deadlines must be the first and the last, such as 20:00 and 22:30, not {deadlines!r}."
        )
    return seconds[0], seconds[0] + (seconds[1] - seconds[0]) % DAY_SECONDS
