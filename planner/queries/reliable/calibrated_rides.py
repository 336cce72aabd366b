"""The calibrated method for transit: forecast many plans, and take the best at the reliability.

Neither the spans that are searched nor the plans found in them depend on the reliability, and a
span answers only for the times that the one before left out. So a higher reliability never
gives a faster answer.
"""

import numpy as np

from planner.arrays import Int32s, Int64s
from planner.graph.costs import FORWARD
from planner.queries.reliable.search_context import ChosenPlan, SearchContext, ride_counts
from planner.solvers.calibrated.plan_scores import Goal, latest_starts, reliable_arrivals
from planner.solvers.transit.transit_dijkstra import NEVER


def calibrated_choice(
    search: SearchContext, probability: float, spans: list[int]
) -> ChosenPlan | None:
    """The best choice within the first of `spans`, in seconds from the asked time, that has one."""
    choose = _earliest if search.request.direction == FORWARD else _latest
    searched = -1
    for seconds in spans:
        scores = _Scores(search, probability, search.span(seconds))
        plans = search.plans(scores.span)
        if len(plans) and (choice := choose(scores, plans, searched + 1)):
            return choice
        searched = seconds
    return None


def best_chance(search: SearchContext, seconds: int) -> float:
    """The highest probability that can be met within so long of the asked time."""
    span = search.span(seconds)
    return float(search.chances(search.plans(span), *span).max(initial=0))


class _Scores:
    """What plans can promise within one span. Only the best values are sure to be filled in."""

    def __init__(self, search: SearchContext, probability: float, span: tuple[int, int]) -> None:
        self.search, self.span, self._probability = search, span, probability
        self._outcomes = search.outcomes(span)

    def arrivals(self, plans: Int32s, departure: int, soonest: int) -> Int64s:
        """Each plan's reliable arrival, from `soonest` on, or NEVER."""
        search, goal = self.search, Goal(self._probability, self.span[1], True)
        timetabled = search.arrivals(plans)
        order = np.argsort(timetabled, kind="stable")
        plans, found = plans[order], timetabled[order].clip(min=soonest)
        ready = search.ready(plans, departure)
        reliable_arrivals(search.network, search.ends, plans, ready, goal, self._outcomes, found)
        return found[np.argsort(order)]

    def departures(self, plans: Int32s, deadline: int, latest: int) -> Int64s:
        """Each plan's latest reliable departure, up to `latest`, or some time before the span."""
        # A drive's time depends on the hour, so being ready later need not mean leaving later.
        search, goal = self.search, Goal(self._probability, deadline, not self.search.drives)
        earliest = search.ready(plans, self.span[0])
        ready = np.minimum(search.boarding_times(plans), search.ready(plans, latest))
        order = np.argsort(earliest - ready, kind="stable")
        plans, ready = plans[order], ready[order]
        latest_starts(
            search.network, search.ends, plans, earliest[order], goal, self._outcomes, ready
        )
        found, met = np.full(len(plans), -NEVER), ready > -NEVER
        if met.any():
            found[order[met]] = search.departures(plans[met], ready[met], self.span[0])
        return found.clip(max=latest)


def _earliest(scores: _Scores, plans: Int32s, least_seconds: int) -> ChosenPlan | None:
    start = scores.span[0]
    arrivals = scores.arrivals(plans, start, start + least_seconds)
    if (arrival := int(arrivals.min(initial=NEVER))) == NEVER:
        return None
    plans = _with_fewest_rides(plans[arrivals == arrival])
    departures = scores.departures(plans, arrival, arrival).clip(min=start)
    departure = int(departures.max())
    return ChosenPlan(_easiest(scores.search, plans[departures == departure]), departure, arrival)


def _latest(scores: _Scores, plans: Int32s, least_seconds: int) -> ChosenPlan | None:
    start, deadline = scores.span
    departures = scores.departures(plans, deadline, deadline - least_seconds)
    if (departure := int(departures.max(initial=-NEVER))) < start:
        return None
    plans = _with_fewest_rides(plans[departures == departure])
    arrivals = scores.arrivals(plans, departure, start).clip(max=deadline)
    arrival = int(arrivals.min())
    return ChosenPlan(_easiest(scores.search, plans[arrivals == arrival]), departure, arrival)


def _with_fewest_rides(plans: Int32s) -> Int32s:
    rides = ride_counts(plans)
    return np.ascontiguousarray(plans[rides == rides.min(), : rides.min()])


def _easiest(search: SearchContext, plans: Int32s) -> Int32s:
    """The plan with the least walking, and then the earliest by the timetable."""
    if len(plans) == 1:
        return np.asarray(plans[0])
    walking = np.array([search.seconds_off_board(plan) for plan in plans])
    plan: Int32s = plans[np.lexsort((search.arrivals(plans), walking))[0]]
    return plan
