"""Monte Carlo search for the blocks of a transit matrix at a reliability."""

import math

import numpy as np

from planner.arrays import Float64s, Int32s
from planner.cache import Spares
from planner.graph.costs import highest_shares
from planner.queries.matrices.request import MatrixRequest
from planner.queries.matrices.sampled_service import DAY_SHARE, sampled_service
from planner.queries.matrices.transit_blocks import TransitBlocks
from planner.queries.reliable.random_drives import RandomDrives
from planner.solvers.monte_carlo.sampled_plans import SampledQuery, new_plan_labels
from planner.solvers.monte_carlo.sampled_quantiles import DAYS
from planner.solvers.monte_carlo.sampled_search import search
from planner.solvers.raptor.rounds import LaneLabels, RaptorBatch
from planner.solvers.transit.transit_dijkstra import NEVER
from planner.uncertainty.normal import normal_score
from planner.uncertainty.random_costs import RandomCosts

# The best of many sampled plans tends to be one that was lucky. So it must be on time on this many
# standard errors more days than were asked for.
MARGIN = 0.4


class ReliableBlocks(TransitBlocks):
    """Each lane gets a search of its own, on the sampled days. The last walk is certain."""

    def __init__(self, request: MatrixRequest) -> None:
        super().__init__(request)
        options = request.options
        assert options.reliability is not None
        # Small blocks keep all threads busy to the end.
        self.sources_per_batch = self.sources_per_block = max(2 // request.window.minutes, 1)
        self._days_on_time = _days_on_time(options.reliability)
        starts = request.starts - request.direction * self.service.schedule.origin
        self._sample = sampled_service(
            request.context, self.service, request.direction, starts, options.max_duration
        )
        self._plans = Spares(lambda: new_plan_labels(self._sample, options.max_rides))
        self._excess, self._for_ends = np.zeros(DAYS), np.zeros(len(self.transit.first_gate) - 1)
        if options.vehicle_at(request.direction) == "car":
            self._excess, times_as_much = _drive_excess(request)
            # Getting going is taken to last as long as stopping does at the car park.
            parking = self._at_sources.parking
            ends = 2 * parking.streets.end_seconds[parking.sites.spot]
            self._for_ends[parking.stop] = ends * max(times_as_much - 1, 0)

    def search_batch(
        self, batch: RaptorBatch, without_car: RaptorBatch, labels: LaneLabels
    ) -> None:
        """Fill `labels.arrived` with the reliable time to get off at each gate."""
        options = self.request.options
        labels.arrived.fill(labels.unreached)
        with self._plans.lend() as plans:
            for lane, later in enumerate(batch.lane_start.tolist()):
                stop, seconds = _access(batch, lane, options.max_duration)
                walked = np.full(len(self.transit.first_gate) - 1, NEVER, np.int32)
                np.put(walked, *_access(without_car, lane, options.max_duration))
                driven = (seconds - options.parking_time) * (seconds < walked[stop])
                varying = driven + (self._for_ends[stop] * (driven > 0)).astype(np.int32)
                # The ends can lose far more time than they can gain.
                gain = np.min(driven / varying.clip(min=1), where=driven > 0, initial=1.0)
                start = SampledQuery(
                    batch.base + later,
                    options.max_duration,
                    options.max_rides,
                    self._days_on_time,
                    stop,
                    seconds,
                    varying,
                    np.maximum(self._excess, gain * self._excess),
                )
                search(self._sample, start, plans)
                reached = np.flatnonzero(plans.reliable <= options.max_duration)
                labels.arrived[reached, lane] = plans.reliable[reached] + later


def _days_on_time(reliability: float) -> int:
    days, error = reliability * DAYS, math.sqrt(DAYS * reliability * (1 - reliability))
    return max(math.ceil(days), min(round(days + MARGIN * error), DAYS))


def _access(batch: RaptorBatch, lane: int, longest: int) -> tuple[Int32s, Int32s]:
    """The first stops of a lane, and the seconds to them."""
    (first, stop, seconds), row = batch.access, batch.lane_row[lane]
    own = first[row] + np.flatnonzero(seconds[first[row] : first[row + 1]] <= longest)
    return stop[own], seconds[own]


def _drive_excess(request: MatrixRequest) -> tuple[Float64s, float]:
    """By day, rising, the share by which a drive's roads take longer than usual.

    Also how many times as much its ends, getting going and stopping, vary.
    Drives keep to main roads, which are few and vary most: hence the high quantile of all roads.
    """
    drives = RandomDrives(request.context, request.time)
    spreads = RandomCosts.of(drives.usual, drives.spread).spread
    by_road = highest_shares(spreads, request.time, request.time + 1)[drives.usual.table]
    typical = np.array([np.quantile(by_road, 0.9) if len(by_road) else 0.0])
    scores = np.linspace(normal_score(DAY_SHARE[0]), normal_score(DAY_SHARE[-1]), 25)
    slowness = [
        drives.mean_slowness(typical, score, drives.model.correlation)[0] for score in scores
    ]
    excess: Float64s = np.interp(list(map(normal_score, DAY_SHARE)), scores, slowness) - 1
    return excess, drives.model.end_spread / max(float(typical[0]), 0.01)
