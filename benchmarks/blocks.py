"""What riding through blocks costs: a network against itself with its block ids blanked.

python benchmarks/blocks.py 2026-10-14 path/to/new-york/bus_*.zip
"""

import sys
import time
import warnings
from dataclasses import replace

import numpy as np

import leaveby
from importers.combine import combine
from planner.queries.context.indexes import Indexes
from planner.queries.context.routing_context import RoutingContext
from planner.report import Report

QUESTIONS = 150


def measure(indexes: Indexes, day: str, pairs: list[list[tuple[float, float]]]) -> dict[str, float]:
    """CPU seconds and sizes for the same questions."""
    net = leaveby.Network(RoutingContext(indexes))

    def journeys(some: list[list[tuple[float, float]]]) -> list[leaveby.Journey]:
        found = []
        for ends in some:
            try:
                found.append(net.route(*ends, depart_at=f"{day} 08:00", max_duration="4h"))
            except leaveby.NoJourney:
                continue
        return found

    start = time.process_time()
    journeys(pairs[:1])
    ready = time.process_time()
    found = journeys(pairs)
    done = time.process_time()
    patterns = found[0]._plan.service.schedule.forward
    return {
        "first journey, s": ready - start,
        "later journeys, ms": 1000 * (done - ready) / len(pairs),
        "patterns": len(patterns.first_slot) - 1,
        "events": len(patterns.arrival),
        "journeys that stay seated": sum(any(leg.stays_seated for leg in j.legs) for j in found),
    }


def main() -> None:
    """Print both sets of figures, and their ratios."""
    warnings.simplefilter("ignore", leaveby.LeavebyWarning)
    day, *feeds = sys.argv[1:]
    city = combine(None, feeds, None, None, None, Report(), lambda _: None).city
    table = city.timetable
    plain = replace(city, timetable=replace(table, trip_block=np.full_like(table.trip_block, -1)))
    stops = np.random.default_rng(0).choice(table.call_stop, (QUESTIONS, 2))
    pairs = [[(table.stop_lat[stop], table.stop_lon[stop]) for stop in ends] for ends in stops]
    measure(Indexes(city), day, pairs[:20])  # Loads the kernels.
    without, with_blocks = (measure(Indexes(each), day, pairs) for each in (plain, city))
    for name, before in without.items():
        ratio = f"{with_blocks[name] / before:.2f}" if before else ""
        print(f"{name:28}{before:14,.2f}{with_blocks[name]:14,.2f}{ratio:>8}")


if __name__ == "__main__":
    main()
