"""Finding the rides of the best transit journeys, by the rules for ties.

One search from the asked time gives the far end and the fewest rides. A second, back from there,
tightens the near end. A third finds the least walking. The last two run in a narrow corridor.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from planner.arrays import Array
from planner.graph.costs import BACKWARD, FORWARD
from planner.queries.approaches import Approaches
from planner.queries.plan import Ride
from planner.queries.request import Request
from planner.queries.router import Service
from planner.solvers import transit
from planner.solvers.transit import Approach, Labels, Question

_ANYWHERE = np.zeros((0, 0), np.int32)
_NO_END = Approach(*np.zeros((3, 0), np.int32))


class Itinerary(NamedTuple):
    """Rides, and the moment since 1970 at which to set out for them."""

    departure: int
    rides: tuple[Ride, ...]


class TransitSearch:
    """The searches for one request. `labels` is scratch state lent by the service."""

    def __init__(
        self, request: Request, service: Service, approaches: Approaches, labels: list[Labels]
    ) -> None:
        self._request, self._service, self._approaches = request, service, approaches
        self._labels, self._origin = labels, service.schedule.origin

    def itineraries(self, longest: int, *, by_rides: bool) -> Iterator[Itinerary]:
        """The best itinerary within `longest` seconds; then, `by_rides`, those with fewer rides."""
        direction, most_rides = self._request.direction, self._request.options.max_rides
        if most_rides == 0 or longest < 0:
            return
        start = direction * (self._request.time - self._origin)
        wanted = transit.EARLIEST_BY_RIDES if by_rides else transit.EARLIEST
        ends = self._sweep(
            0, direction, Question(wanted, start, start + longest, most_rides)
        ).tolist()
        for rides in range(most_rides, 0, -1):
            if ends[rides] < ends[rides - 1]:
                yield self._tightened(start, int(ends[rides]), rides)
                if not by_rides:
                    return

    def steps(self, latest: int, longest: int) -> list[tuple[int, int]]:
        """Each unbeaten departure and arrival within `longest` seconds, until past `latest`.

        One search back from the last arrival bounds all the others, and each of those skips
        every departure up to the next step.
        """
        rides, time = self._request.options.max_rides, self._request.time - self._origin
        latest, steps = latest - self._origin, list[tuple[int, int]]()
        if rides == 0 or longest < 0:
            return steps
        ask = partial(Question, transit.EARLIEST, max_rides=rides)
        last = min(
            int(self._sweep(0, FORWARD, ask(latest, latest + longest))[rides]), latest + longest
        )
        # With no end to stop at, it bounds the journeys that leave long before the last one too.
        self._search(1, BACKWARD, ask(-last, -time), (self._approaches.egress, _NO_END), _ANYWHERE)
        while time <= latest:
            arrival = int(self._sweep(0, FORWARD, ask(time, last), self._labels[1].best)[rides])
            if arrival > last:
                break
            time = max(
                -int(self._sweep(2, BACKWARD, ask(-arrival, -time), self._labels[0].best)[rides]),
                time,
            )
            if arrival - time <= longest:
                steps.append((self._origin + time, self._origin + arrival))
            time += 1
        return steps

    def _tightened(self, start: int, end: int, rides: int) -> Itinerary:
        direction = self._request.direction
        back = Question(transit.EARLIEST, -end, -start, rides)
        start = -min(int(self._sweep(1, -direction, back, self._labels[0].best)[rides]), -start)
        departure, arrival = (start, end) if direction == FORWARD else (-end, -start)
        backward = self._labels[1 if direction == FORWARD else 0].best
        question = Question(transit.LEAST_WALKING, departure, arrival, rides)
        self._sweep(2, FORWARD, question, backward)
        return Itinerary(self._origin + departure, _rides(self._labels[2]))

    def _sweep(
        self, turn: int, direction: int, question: Question, opposite: Array = _ANYWHERE
    ) -> Array:
        """Run one search. Return its best label at the far end, for each number of rides."""
        approaches = self._approaches
        if direction == FORWARD:
            ends = approaches.access(self._origin + question.start), approaches.egress
        else:
            ends = approaches.egress, approaches.constant_access
        labels = self._search(turn, direction, question, ends, opposite)
        reached = labels.goal_time[: question.max_rides + 1]
        if direction == FORWARD or self._request.options.mode != "car+transit":
            return reached
        by_gate = labels.best[: len(reached), transit.ARRIVED :: 2]
        by_stop = np.minimum.reduceat(
            by_gate, self._service.transit(direction).first_gate[:-1], axis=1
        )
        return np.minimum(reached, approaches.latest_drive(by_stop, self._origin, question.limit))

    def _search(
        self,
        turn: int,
        direction: int,
        question: Question,
        ends: tuple[Approach, Approach],
        opposite: Array,
    ) -> Labels:
        graph = self._service.transit(direction)
        while not transit.search(graph, question, *ends, opposite, self._labels[turn]):
            capacity = 4 * len(self._labels[turn].store)
            self._labels[turn] = transit.new_labels(
                graph, self._request.options.max_rides, capacity
            )
        return self._labels[turn]


def _rides(labels: Labels) -> tuple[Ride, ...]:
    rides, label = [], int(labels.goal_label[0])
    while label != transit.NO_LABEL:
        rides.append(
            Ride(
                int(labels.store[label, transit.BOARDED]),
                int(labels.store[label, transit.ALIGHTED]),
            )
        )
        label = int(labels.store[labels.store[label, transit.PARENT], transit.PARENT])
    return tuple(reversed(rides))
