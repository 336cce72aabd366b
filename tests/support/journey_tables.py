"""Holding breakdowns and itineraries equal to the journeys of `route`."""

import numpy as np
import pandas as pd

import leaveby

TIMES = ["first_wait", "access_time", "wait_time", "ride_time", "transfer_time", "egress_time"]
PARTS = [*TIMES, "rides", "distance"]


def routed(net, origin, destination, **question):
    try:
        return net.route(origin, destination, **{"max_duration": "3h", **question})
    except leaveby.NoJourney:
        return None


def parts_of(journey, direction, asked):
    """Seconds, rides and metres, worked out apart from the code under test."""
    if journey is None:
        return [np.nan] * len(PARTS)
    start, end = journey.departure.timestamp(), journey.arrival.timestamp()
    first_wait = start - asked if direction == "depart_at" else asked - end
    metres, legs = sum(leg.distance for leg in journey.legs), journey.legs
    spans = [(leg.departure.timestamp(), leg.arrival.timestamp()) for leg in legs]
    ridden = [at for at, leg in enumerate(legs) if leg.trip_id]
    if not ridden:
        return [first_wait, end - start, 0, 0, 0, 0, 0, metres]
    access = spans[ridden[0] - 1][1] - start if ridden[0] else 0
    egress = end - spans[ridden[-1]][1]
    ride = sum(
        spans[at][1] - spans[at - legs[at].stays_seated][legs[at].stays_seated] for at in ridden
    )
    walks = [at for at in range(ridden[0], ridden[-1]) if at not in ridden]
    transfer = sum(spans[at][1] - spans[at - 1][1] for at in walks)
    wait = end - start - access - egress - ride - transfer
    return [first_wait, access, wait, ride, transfer, egress, journey.rides, metres]


def assert_like_route(net, places, cells, legs, direction, moment, **options):
    """Compare each row of a breakdown, and its pair's legs. Return how many have a journey."""
    where = {row.id: (row.lat, row.lon) for row in places.itertuples()}
    moment = pd.Timestamp(moment).to_pydatetime()
    asked = moment.replace(tzinfo=moment.tzinfo or net.timezone).timestamp()
    by_pair = legs.groupby(["from_id", "to_id"]).indices
    columns = {name: legs[name].tolist() for name in legs.columns[2:]}
    np.testing.assert_allclose(cells[TIMES].sum(axis=1, skipna=False), cells["travel_time"])
    found = cells[PARTS].to_numpy() * ([60] * len(TIMES) + [1, 1])
    for a, b, parts in zip(cells["from_id"], cells["to_id"], found, strict=True):
        journey = routed(net, where[a], where[b], **{direction: moment}, **options)
        context = f"{a} {b} {direction} {options}\n{journey}"
        expected = parts_of(journey, direction, asked)
        np.testing.assert_allclose(parts[:-1], expected[:-1], atol=1e-6, err_msg=context)
        np.testing.assert_allclose(parts[-1], expected[-1], rtol=1e-5, err_msg=context)
        rows, own = by_pair.get((a, b), []), journey.legs if journey else ()
        assert len(rows) == len(own), context
        for row, leg in zip(rows, own, strict=True):
            assert columns["geometry"][row].equals_exact(leg.geometry, 0), context
            for name, value in leg.to_dict().items():
                held = columns[name][row]
                held = held if isinstance(held, list) or not pd.isna(held) else None
                held = held.isoformat() if isinstance(held, pd.Timestamp) else held
                assert held == value, f"{name} {context}"
    return cells["travel_time"].count()
