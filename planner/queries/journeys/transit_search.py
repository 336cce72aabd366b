"""Finding the rides of the best transit journeys, by the rules for ties.

One search from the asked time gives the far end. A second, back from there, gives the fewest rides
and tightens the near end. A third finds the least walking. The last two run in a narrow corridor.
The first counts rides only if the best journey turns out to have too many.

For drives to the first stops it takes lower bounds. The second search has their true times, and so
shows whether the far end can be reached. If not, the first is run again with those that misled it.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from planner.arrays import Array
from planner.graph.costs import BACKWARD, FORWARD
from planner.queries.access.access_egress import AccessEgress, JourneyEnd
from planner.queries.context.request import Request
from planner.queries.context.service import UNCOUNTED, Service
from planner.queries.journeys.plan import Ride
from planner.solvers.transit import transit_dijkstra
from planner.solvers.transit.transit_dijkstra import DijkstraQuery, Labels, NearbyStops


class Itinerary(NamedTuple):
    """Rides, and the moment since 1970 at which to set out for them."""

    departure: int
    rides: tuple[Ride, ...]


class TransitSearch:
    """The searches for one request. `labels` is scratch state lent by the service."""

    def __init__(
        self, request: Request, service: Service, access_egress: AccessEgress, labels: list[Labels]
    ) -> None:
        self._request, self._service, self._access_egress = request, service, access_egress
        self._labels, self._origin = labels, service.schedule.origin
        self._is_first = False

    def itineraries(self, longest: int, *, by_rides: bool) -> Iterator[Itinerary]:
        """The best itinerary within `longest` seconds; then, `by_rides`, those with fewer rides."""
        direction, most_rides = self._request.direction, self._request.options.max_rides
        if most_rides == 0 or longest < 0:
            return
        start = direction * (self._request.time - self._origin)
        self._is_first = self._service.take_first_turn()
        near = (self._access_egress.access, self._access_egress.egress)[::direction][0]
        while not by_rides:
            question = DijkstraQuery(transit_dijkstra.EARLIEST, start, start + longest, 0)
            end = int(self._search(UNCOUNTED, direction, question)[0])
            if end > start + longest:
                return
            if found := self._tightened(UNCOUNTED, start, end, most_rides):
                yield found
                return
            if near.vehicle != "car" or not near.tighten(
                self._request.time, self._most_seconds(near, start, self._labels[1].best)
            ):
                break
        wanted = transit_dijkstra.EARLIEST_BY_RIDES if by_rides else transit_dijkstra.EARLIEST
        ends = self._search(
            0, direction, DijkstraQuery(wanted, start, start + longest, most_rides)
        ).tolist()
        for rides in range(most_rides, 0, -1):
            if ends[rides] < ends[rides - 1] and (
                found := self._tightened(0, start, int(ends[rides]), rides)
            ):
                yield found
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
        ask = partial(DijkstraQuery, transit_dijkstra.EARLIEST, max_rides=rides)
        last = min(
            int(self._search(0, FORWARD, ask(latest, latest + longest))[rides]), latest + longest
        )
        # With no end to stop at, it bounds the journeys that leave long before the last one too.
        back = self._service.pruned(BACKWARD)
        self._service.search(
            back,
            ask(-last, -time),
            (self._access_egress.egress.at(self._origin + last), transit_dijkstra.NO_END),
            self._labels,
            1,
        )
        while time <= latest:
            arrival = int(self._search(0, FORWARD, ask(time, last), self._labels[1].best)[rides])
            if arrival > last:
                break
            time = max(
                -int(self._search(2, BACKWARD, ask(-arrival, -time), self._labels[0].best)[rides]),
                time,
            )
            if arrival - time <= longest:
                steps.append((self._origin + time, self._origin + arrival))
            time += 1
        return steps

    def _tightened(self, turn: int, start: int, end: int, most_rides: int) -> Itinerary | None:
        """The best way to an end that a turn's search reached, unless it takes too many rides."""
        direction, corridor = self._request.direction, self._labels[turn].best
        back = DijkstraQuery(transit_dijkstra.EARLIEST_BY_RIDES, -end, -start, most_rides)
        starts = self._search(1, -direction, back, corridor).tolist()
        rides = next((rides for rides, label in enumerate(starts) if label <= -start), None)
        if rides is None:
            return None
        departure, arrival = (
            (-starts[rides], end) if direction == FORWARD else (-end, starts[rides])
        )
        question = DijkstraQuery(
            transit_dijkstra.LEAST_WALKING, int(departure), int(arrival), rides
        )
        forward, backward = (corridor, self._labels[1].best)[::direction]
        self._search(2, FORWARD, question, backward, forward)
        return Itinerary(self._origin + question.start, traced(self._labels[2])[0])

    def _search(
        self,
        turn: int,
        direction: int,
        question: DijkstraQuery,
        opposite: Array = transit_dijkstra.ANYWHERE,
        earlier: Array = transit_dijkstra.ANYWHERE,
    ) -> Array:
        """Run one search. Return its best label at the far end, for each number of rides.

        `earlier` is the `best` table of a search in the same direction, which this cannot beat.
        """
        near, far = (self._access_egress.access, self._access_egress.egress)[::direction]
        # A drive at the far end depends on when the rides end, so it is searched after them.
        # Only the last search knows the time there.
        is_last = question.wanted == transit_dijkstra.LEAST_WALKING
        misses_drives = far.vehicle == "car" and not is_last
        ends = (
            near.at_least(self._origin + direction * question.start)
            if turn == UNCOUNTED
            else self._links(near, direction, question.start, opposite),
            self._links(far, -direction, -question.limit, earlier) if is_last else far.constant,
        )
        if opposite is transit_dijkstra.ANYWHERE and not (misses_drives or self._is_first):
            question = question._replace(
                lower_bound=self._service.bounds(direction).lower_bound(ends[1])
            )
        graph = (self._service.transit if self._is_first else self._service.pruned)(direction)
        labels = self._service.search(graph, question, ends, self._labels, turn, opposite)
        reached = labels.goal_time[: question.max_rides + 1]
        if not misses_drives:
            return reached
        by_stop = self._arrivals(labels.best[: len(reached)])
        return np.minimum(reached, far.drive_labels(by_stop, self._origin, question.limit))

    def _links(self, end: JourneyEnd, direction: int, label: int, opposite: Array) -> NearbyStops:
        """An end's links from a label, but for any drives that cannot meet the opposite search."""
        time = self._origin + direction * label
        if end.vehicle != "car" or opposite is transit_dijkstra.ANYWHERE:
            return end.at(time)
        return end.within(time, self._most_seconds(end, label, opposite))

    def _most_seconds(self, end: JourneyEnd, label: int, opposite: Array) -> Array:
        """By park, how long the link from a label may take if it is to meet the opposite search."""
        return np.asarray(-self._arrivals(opposite[-1:])[0, end.parking.stop] - np.int64(label))

    def _arrivals(self, best: Array) -> Array:
        """The labels [rides, stop] at which rides end."""
        first_gate = self._request.context.indexes.gates.first_gate
        by_gate = best[:, transit_dijkstra.ARRIVED : 2 * first_gate[-1] : 2]
        if by_gate.shape[1] == len(first_gate) - 1:
            return by_gate
        return np.asarray(np.minimum.reduceat(by_gate, first_gate[:-1], axis=1))


def traced(labels: Labels) -> tuple[tuple[Ride, ...], Array]:
    """The rides to a forward search's goal, and the stored label from which they set out."""
    rides, label = [], labels.goal_label[0]
    while label != transit_dijkstra.NO_LABEL:
        arrived = labels.store[label]
        rides.append(
            Ride(int(arrived[transit_dijkstra.BOARDED]), int(arrived[transit_dijkstra.ALIGHTED]))
        )
        ready = labels.store[arrived[transit_dijkstra.PARENT]]
        label = ready[transit_dijkstra.PARENT]
    return tuple(reversed(rides)), ready
