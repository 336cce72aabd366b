"""The guaranteed method for transit, in both directions.

Guarantees are FIFO, so the latest departure that keeps one is found by bisection.
"""

from bisect import bisect_left

from planner.arrays import Int32s
from planner.graph.costs import BACKWARD, FORWARD
from planner.queries.reliable.search_context import ChosenPlan, SearchContext
from planner.solvers.algorithm4.transit import Guarantee, guaranteed_plan


def guaranteed_choice(
    search: SearchContext, probability: float, spans: list[int], least: int
) -> ChosenPlan | None:
    """The best choice within the last of `spans`. None lies within less than `least` seconds."""
    for seconds in spans:
        start, limit = span = search.span(seconds)
        opposite = search.reach(BACKWARD, span)
        found = guaranteed_plan(search.network, search.ends_at(start), span, probability, opposite)
        if found is None:
            continue
        latest = limit - least
        if search.request.direction == FORWARD:
            latest = limit = found.arrival
            opposite = search.reach(BACKWARD, (start, limit))[: len(found.plan) + 1]
        return _leaving_last(search, probability, opposite, found, (start, latest, limit))
    return None


def best_guarantee(search: SearchContext, seconds: int, below: float) -> float:
    """The highest probability, in thousandths, that is guaranteed within so long."""
    span = search.span(seconds)
    ends, opposite = search.ends_at(span[0]), search.reach(BACKWARD, span)

    def fails(thousandths: int) -> bool:
        return guaranteed_plan(search.network, ends, span, thousandths / 1000, opposite) is None

    return bisect_left(range(1, int(below * 1000) + 1), True, key=fails) / 1000


def _leaving_last(
    search: SearchContext,
    probability: float,
    opposite: Int32s,
    found: Guarantee,
    times: tuple[int, int, int],
) -> ChosenPlan:
    """`found` holds from the first of `times`. Try up to the second, to arrive by the third."""
    good, latest, limit = times
    while good < latest:
        probe = (good + latest + 1) // 2
        ends = search.ends_at(probe)
        if later := guaranteed_plan(search.network, ends, (probe, limit), probability, opposite):
            good, found = probe, later
        else:
            latest = probe - 1
    return ChosenPlan(found.plan, good, found.arrival)
