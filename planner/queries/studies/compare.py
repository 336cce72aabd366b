"""Running the same questions by transit and by car."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from planner.arrays import Array
from planner.errors import InputError, LeavebyWarning
from planner.files import names_table_file
from planner.queries.context.request import Request, asked_time
from planner.queries.context.routing_context import RoutingContext
from planner.queries.inputs.options import Options
from planner.queries.inputs.places import Place, lists_places
from planner.queries.matrices.checks import check_service, matrix_request
from planner.queries.matrices.matrix import Cells, Effort
from planner.queries.matrices.pair_blocks import journey_seconds
from planner.queries.matrices.request import MINUTE, Window
from planner.queries.studies.basis import basis_notes
from planner.results.comparison import Comparison, comparison_table
from planner.solvers.transit.transit_dijkstra import NEVER
from planner.times import parse_date


def is_one_place(given: Any) -> bool:
    """Whether something stands for a single place rather than a table or file of them."""
    if isinstance(given, str):
        return not names_table_file(given)
    if isinstance(given, tuple | list | np.ndarray):
        return not lists_places(given)
    return isinstance(getattr(given, "geom_type", None), str)


def asked_times(
    context: RoutingContext, depart_at: Any, arrive_by: Any, hours: Iterable[float] | None
) -> tuple[list[int], int]:
    """The times to compare, and the direction to search from them."""
    if (depart_at is None) == (arrive_by is None):
        asked_time(context, depart_at, arrive_by)
    name, given = ("depart_at", depart_at) if arrive_by is None else ("arrive_by", arrive_by)
    if hours is not None:
        day = parse_date(given, context.zone, name)
        start = datetime.combine(day, datetime.min.time(), context.zone)
        listed = list(hours) if isinstance(hours, Iterable) else [hours]
        if not all(isinstance(hour, numbers.Real) and 0 <= hour <= 48 for hour in listed):
            raise InputError(f"hours must be numbers from 0 to 48, not {hours!r}.")
        given = [start + timedelta(hours=float(hour)) for hour in listed]
    several = isinstance(given, Iterable) and not isinstance(given, str)
    asked = [
        asked_time(context, *((each, None) if arrive_by is None else (None, each)))
        for each in (given if several else [given])
    ]
    if not asked:
        raise InputError(f"{name} and hours give no time to compare.")
    return sorted({time for time, _ in asked}), asked[0][1]


def variants_of(options: Options) -> dict[str, Options]:
    """The options behind each column of minutes."""
    if not options.uses_transit:
        raise InputError(f"A comparison sets a transit mode beside the car, not {options.mode!r}.")
    reliable = {"transit": options, "car": replace(options, mode="car")}
    plain = {name: replace(each, reliability=None) for name, each in reliable.items()}
    if options.reliability is None:
        return plain
    return plain | {f"{name}_reliable": each for name, each in reliable.items()}


def compare_pair(
    context: RoutingContext,
    pair: tuple[Place, Place],
    asked: tuple[list[int], int],
    options: Options,
) -> Comparison:
    """Two places, by the journeys that `route` gives."""
    times, direction = asked
    minutes = {
        name: [_minutes(Request(context, *pair, time, direction, variant)) for time in times]
        for name, variant in variants_of(options).items()
    }
    local = pd.Series(map(context.local, times)).dt.as_unit("us")  # as `compare_many` has them
    keys = pd.DataFrame({"from_id": pair[0].name, "to_id": pair[1].name, "time": local})
    origin, destination = map(one_place_table, pair)
    table, notes = comparison_table(keys, minutes), basis_notes(context, options)
    return Comparison(table, options.reliability, origin, destination, notes)


def compare_many(
    context: RoutingContext,
    places: tuple[pd.DataFrame, pd.DataFrame, Array | None],
    asked: tuple[list[int], int],
    options: Options,
    effort: Effort,
) -> Comparison:
    """Tables of origins and destinations, with or without pairs, by matrices."""
    origins, destinations, pairs = places
    times, direction = asked
    minutes, keys = {}, []
    with _each_warning_once():
        for name, variant in variants_of(options).items():
            frames = []
            for time in times:
                request = matrix_request(
                    context, origins, destinations, (time, direction), variant, Window()
                )
                cells = Cells(request, origins["id"], destinations["id"], pairs)
                cells.refuse_if_too_large(copies=3 * len(times))
                frames.append(cells.whole(effort).assign(time=context.local(time)))
            minutes[name] = np.concatenate([frame.pop("travel_time") for frame in frames])
            keys = frames
    table = comparison_table(pd.concat(keys, ignore_index=True), minutes)
    return Comparison(
        table, options.reliability, origins, destinations, basis_notes(context, options)
    )


def one_place_table(place: Place) -> pd.DataFrame:
    """A place as a table of one."""
    return pd.DataFrame({"id": [place.name], "lat": [place.lat], "lon": [place.lon]})


def _minutes(request: Request) -> float:
    check_service(request.context, (request.time, request.direction), request.options)
    seconds = journey_seconds(request)
    return math.nan if seconds == NEVER else seconds / MINUTE


@contextmanager
def _each_warning_once() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LeavebyWarning)
        yield
    for warning in {str(each.message): each.message for each in caught}.values():
        warnings.warn(warning, stacklevel=4)
