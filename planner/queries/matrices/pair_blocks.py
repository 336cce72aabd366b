"""Blocks whose every cell is a journey of `route`: exact, but only for small matrices."""

from dataclasses import replace

import numpy as np

from planner.arrays import Int32s
from planner.errors import InputError, NoJourney
from planner.graph.costs import FORWARD
from planner.queries.context.request import Request
from planner.queries.inputs.options import Options
from planner.queries.matrices.reliable_blocks import ReliableBlocks
from planner.queries.matrices.request import MatrixRequest, Points
from planner.queries.route import best_journey
from planner.solvers.transit.transit_dijkstra import NEVER

MOST_JOURNEYS = 10_000
HIGHEST_SAMPLED = 0.999  # Beyond this, not one of the sampled days may be late.


def needs_pairs(options: Options) -> bool:
    """Whether no one-to-all search can meet the reliability that is asked for."""
    if options.reliability is None or options.mode in ("walk", "bike"):
        return False
    beyond_sample = options.uses_transit and options.reliability > HIGHEST_SAMPLED
    return options.method == "guaranteed" or beyond_sample


class PairBlocks:
    """One journey for each source, target and minute."""

    sources_per_block = 1

    def __init__(self, request: MatrixRequest) -> None:
        self._request, options = request, request.options
        count = len(request.sources.lat) * len(request.targets.lat) * request.window.minutes
        if count > MOST_JOURNEYS:
            what, instead = 'Method "guaranteed"', 'method "calibrated"'
            if options.method == "calibrated":
                what, instead = f"A reliability above {HIGHEST_SAMPLED}", f"{HIGHEST_SAMPLED}"
            raise InputError(
                f"{what} plans each journey on its own, and this question needs {count:,} of them; "
                f"the limit is {MOST_JOURNEYS:,}. Ask for {instead}, or for a smaller matrix."
            )
        self._sampled = None
        if options.method == "calibrated":
            lower = replace(options, reliability=HIGHEST_SAMPLED)
            self._sampled = ReliableBlocks(replace(request, options=lower))

    def seconds(self, sources: Points) -> Int32s:
        """Travel times [source, target, column]. Any beyond `max_duration` means unreachable."""
        request = self._request
        by_minute = np.full(
            (len(sources.lat), len(request.targets.lat), len(request.starts)), NEVER, np.int32
        )
        for source, target, minute in np.ndindex(by_minute.shape):
            ends = [
                (float(points.lat[at]), float(points.lon[at]))
                for points, at in ((sources, source), (request.targets, target))
            ]
            if not np.isnan(ends).any():
                origin, destination = map(
                    request.context.indexes.gazetteer.resolve, ends[:: request.direction]
                )
                time = request.direction * int(request.starts[minute])
                pair = Request(
                    request.context, origin, destination, time, request.direction, request.options
                )
                by_minute[source, target, minute] = journey_seconds(pair)
        seconds: Int32s = request.window.summarise(by_minute)
        if self._sampled is not None:  # A higher reliability must not be quicker than a lower.
            np.maximum(seconds, self._sampled.seconds(sources), out=seconds)
        return seconds


def journey_seconds(request: Request) -> int:
    """From the asked time to the reliable arrival, or back to the departure; or NEVER."""
    try:
        journey = best_journey(request)
    except NoJourney:
        return NEVER
    far_end = journey.departure
    if request.direction == FORWARD:
        far_end = journey.reliable_arrival or journey.arrival
    return round(abs(far_end.timestamp() - request.time))
