"""The forecast of a journey that rides vehicles."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from planner.arrays import Float64s, Int32s
from planner.graph.clock import DAY_SECONDS
from planner.queries.context.request import Request
from planner.queries.journeys.plan import Ride, StreetTrip, plan_of
from planner.queries.journeys.street_journeys import trip_leaving_at
from planner.queries.journeys.transit_legs import LegWriter
from planner.queries.reliable.random_service import random_transit
from planner.queries.reliable.street_journeys import learned_share, trip_distribution
from planner.results.forecast import Boarding, Forecast
from planner.results.journey import Journey
from planner.results.leg import Leg
from planner.results.leg_stops import IntermediateStop
from planner.solvers.calibrated.ride_forecast import EXACT, NEGLIGIBLE, forecast_plan, new_arrivals
from planner.solvers.rider.random_transit import NO_EVENT, AccessEgressTimes
from planner.uncertainty.distribution import Distribution
from planner.uncertainty.transit.ranks import ARRIVAL_SHARE, RANK_WEIGHT, RANKS

_TIMED_SHARES = (0, 0.5, 0.9, 0.99, 0.9999)  # of the days; between them a drive's time is linear


def drive_excess(request: Request, trip: StreetTrip | None) -> Float64s:
    """By rank, the share by which a drive takes longer than planned."""
    if trip is None or trip.mode != "car" or trip.arrival == trip.departure:
        return np.zeros(RANKS)
    arrival = trip_distribution(request, trip)
    times = np.array([arrival.quantile(share) for share in ARRIVAL_SHARE])
    excess: Float64s = (times - trip.arrival).clip(max=DAY_SECONDS) / (
        trip.arrival - trip.departure
    )
    return excess


def ride_forecast(
    journey: Journey, writer: LegWriter, planned_with: AccessEgressTimes | None = None
) -> Forecast:
    """Convolve a journey's rides, between its own ends or those that it was planned with."""
    request, trip, service, rides = plan_of(journey)[:4]
    assert service is not None
    network, origin = random_transit(request.context, service), service.schedule.origin
    legs = journey.legs
    boarded = [
        at for at, leg in enumerate(legs) if leg.trip_id is not None and not leg.stays_seated
    ]
    ready = legs[boarded[0] - 1].arrival if boarded[0] else journey.departure
    start, arrival = int(ready.timestamp()) - origin, int(journey.arrival.timestamp()) - origin

    def everywhere(seconds: int) -> Int32s:
        return np.full(len(network.transit.first_gate) - 1, seconds, np.int32)

    egress = everywhere(arrival - network.transit.patterns.arrival[rides[-1].alighted])
    drives = trip is not None and trip.mode == "car"
    driven = everywhere(trip.arrival - trip.departure if trip and drives else 0)
    ends = planned_with or AccessEgressTimes(
        everywhere(0), egress, driven, drive_excess(request, trip)
    )
    if request.options.egress == "car":  # The search allowed for a slow drive, which comes below.
        ends = ends._replace(egress=egress)
    limit = arrival + max(request.options.max_duration, DAY_SECONDS)
    outcomes, plan = new_arrivals(network, limit - start, len(rides)), np.array(rides, np.int32)
    count = forecast_plan(network, ends, plan, start, limit, EXACT, outcomes)

    times, mass = outcomes.time[:count] + float(origin), outcomes.mass[:count]
    stranded, last_trip = 1 - mass.sum(), plan_of(journey).egress_trip
    if last_trip is not None and last_trip.mode == "car" and count:
        late = times - journey.arrival.timestamp()
        times = times[:, np.newaxis] + _longer_drive(request, last_trip, late, mass)
        times, mass = times.ravel(), np.outer(mass, RANK_WEIGHT).ravel()
    distribution = Distribution.of(
        np.append(times, np.inf),
        np.append(mass, stranded if stranded > NEGLIGIBLE * len(rides) else 0),
    )
    boardings = [
        Boarding(
            leg, risk, None if backup[0] == NO_EVENT else _as_one(writer.ride_legs(Ride(*backup)))
        )
        for leg, risk, backup in zip(
            boarded, outcomes.risk.tolist(), outcomes.backup.tolist(), strict=True
        )
    ]
    learned = network.delays.rows.learned[network.delays.row[plan]].mean(axis=1).tolist()
    learned += [
        learned_share(request, each) for each in (trip, last_trip) if each and each.mode == "car"
    ]
    return Forecast(distribution, float(np.mean(learned)), tuple(boardings))


def _longer_drive(request: Request, trip: StreetTrip, late: Float64s, mass: Float64s) -> Float64s:
    """[start, rank]: the seconds over its plan of a drive that starts `late` with a `mass`."""
    starts = Distribution.of(late, mass + NEGLIGIBLE / len(mass))
    timed = sorted({0, *(int(starts.quantile(max(share, 1e-4))) for share in _TIMED_SHARES)})
    longer = np.full((len(timed), RANKS), float(DAY_SECONDS))
    for row, delay in zip(longer, timed, strict=True):
        if later := trip_leaving_at(request, "car", trip.ends, trip.departure + delay, DAY_SECONDS):
            seconds = (later.arrival - later.departure) * (1 + drive_excess(request, later))
            row[:] = seconds - (trip.arrival - trip.departure)
    by_rank: Float64s = np.ceil([np.interp(late, timed, rank) for rank in longer.T]).T
    return by_rank


def _as_one(legs: list[Leg]) -> Leg:
    """The trips that a rider sits through, under the name of the first."""
    last = legs[-1]
    if len(legs) == 1:
        return last
    stops = list(legs[0].stops)
    for before, leg in pairwise(legs):
        assert leg.from_stop_id and before.scheduled_arrival and leg.scheduled_departure
        times = before.arrival, leg.departure, before.scheduled_arrival, leg.scheduled_departure
        stops += [IntermediateStop(leg.from_stop_id, leg.from_name, leg.from_platform, *times)]
        stops += leg.stops
    return replace(
        legs[0],
        arrival=last.arrival,
        scheduled_arrival=last.scheduled_arrival,
        to_name=last.to_name,
        to_stop_id=last.to_stop_id,
        to_platform=last.to_platform,
        stops=tuple(stops),
        notes=tuple(dict.fromkeys(note for leg in legs for note in leg.notes)),
        distance=sum(leg.distance for leg in legs),
        coordinates=np.concatenate([leg.coordinates for leg in legs]),
    )
