"""What a travel time is made of."""

from typing import NamedTuple

from planner.results.journey import Journey

TIMED_PARTS = 6  # The first so many of `JourneyParts` add up to the travel time.


class JourneyParts(NamedTuple):
    """Seconds, then the vehicles boarded, then metres. A journey without a ride is all access."""

    first_wait: float  # between the asked time and the journey, at whichever end that is
    access_time: float
    wait_time: float
    ride_time: float
    transfer_time: float
    egress_time: float
    rides: float
    distance: float

    @classmethod
    def of(cls, journey: Journey, asked: int, *, is_departure: bool) -> "JourneyParts":
        """The parts of a journey that leaves after, or else arrives before, the `asked` moment."""
        start, end = journey.departure.timestamp(), journey.arrival.timestamp()
        first_wait = start - asked if is_departure else asked - end
        metres = sum(leg.distance for leg in journey.legs)
        walks, riding, waiting = [], 0.0, 0.0
        got_off = ready = start
        for leg in journey.legs:
            leaves, arrives = leg.departure.timestamp(), leg.arrival.timestamp()
            if leg.trip_id is not None:
                if leg.stays_seated:
                    leaves = got_off
                else:
                    walks.append(ready - got_off)
                    waiting += leaves - ready
                riding, got_off = riding + arrives - leaves, arrives
            ready = arrives
        if not walks:
            return cls(first_wait, end - start, 0, 0, 0, 0, 0, metres)
        between = waiting, riding, sum(walks[1:])
        return cls(first_wait, walks[0], *between, end - got_off, len(walks), metres)
