"""Duration against departure time over a window (paper, section III.A.1)."""

from __future__ import annotations

import math
from contextlib import suppress
from datetime import timedelta

import numpy as np

from planner.arrays import Float64s, Int64s
from planner.errors import InputError, NoJourney
from planner.graph.clock import local_day
from planner.queries.context.request import Request
from planner.queries.journeys.car_profile import car_arrivals
from planner.queries.journeys.transit_journeys import TransitQuery
from planner.queries.journeys.transit_search import TransitSearch
from planner.queries.route import best_journey
from planner.results.profile import Profile

LONGEST_WINDOW_SECONDS = 7 * 86_400
MOST_SAMPLES = 100_000


def profile(request: Request, latest: int, step: int) -> Profile:
    """The profile of a forward request, from its time until `latest`."""
    options, local = request.options, request.context.local
    departures = _sampled(request.time, latest, step)
    steps, bound = np.zeros((0, 2), np.int64), step
    if options.uses_transit and options.reliability is None:
        steps, direct = _transit_steps(request, latest)
        # The duration jumps just after each step, and falls with slope -1 between them.
        corners = np.concatenate([departures, steps[:, 0], steps[:, 0] + 1])
        times, bound = np.unique(corners.clip(max=latest)), 0
        next_arrival = np.append(steps[:, 1], np.inf)[steps[:, 0].searchsorted(times)]
        taken = np.minimum(next_arrival - times, direct)
        taken[taken > options.max_duration] = np.inf
    else:
        times, taken = departures, _sampled_arrivals(request, departures) - departures
    at = int(taken.argmin())
    best = best_journey(request._replace(time=int(times[at])))  # Says why, if there is none.
    arrivals = departures + taken[times.searchsorted(departures)]
    minutes = np.where(np.isfinite(taken), taken / 60, np.nan).tolist()
    return Profile(
        tuple(map(local, departures.tolist())),
        tuple(local(each) if each < math.inf else None for each in arrivals.tolist()),
        best,
        timedelta(seconds=bound),
        tuple((local(a), local(b)) for a, b in steps.tolist()),
        tuple(zip(map(local, times.tolist()), minutes, strict=True)),
        (local(int(times[at])), minutes[at]),
    )


def _sampled(earliest: int, latest: int, step: int) -> Int64s:
    """Every step, and the end of the window, without which the bound would not hold."""
    if not 0 <= latest - earliest <= LONGEST_WINDOW_SECONDS:
        raise InputError("latest must not be before earliest, nor more than 7 days after it.")
    if step == 0 or (latest - earliest) / step > MOST_SAMPLES:
        raise InputError(f"That step gives more than {MOST_SAMPLES:,} samples. Use a longer one.")
    return np.append(np.arange(earliest, latest, step), latest)


def _transit_steps(request: Request, latest: int) -> tuple[Int64s, float]:
    """The steps that beat going without a ride, and the seconds that that takes."""
    query = TransitQuery(request, latest - request.time)
    for time in (*range(request.time, latest, 86_400), latest - 1)[1:]:
        if local_day(time, request.context.zone) != local_day(request.time, request.context.zone):
            request.context.check_date(time)
    direct = query.without_riding()
    seconds = math.inf if direct is None else direct.duration.total_seconds()
    with query.service.labels.lend() as labels:
        search = TransitSearch(request, query.service, query.access_egress, labels)
        found = search.steps(latest, int(min(request.options.max_duration, seconds - 1)))
    return np.array(found, np.int64).reshape(-1, 2), seconds


def _sampled_arrivals(request: Request, departures: Int64s) -> Float64s:
    options = request.options
    if options.mode in ("walk", "bike"):
        return departures + np.float64(best_journey(request).duration.total_seconds())
    if options.reliability is None:
        return car_arrivals(request, departures)
    arrivals = np.full(len(departures), np.inf)
    for at, time in enumerate(departures.tolist()):
        with suppress(NoJourney):
            journey = best_journey(request._replace(time=time))
            arrivals[at] = (journey.reliable_arrival or journey.arrival).timestamp()
    return arrivals
