"""The streets for a cyclist who rides only up to some level of traffic stress."""

from dataclasses import replace

import numpy as np

from planner.graph.streets.components import with_snaps_after_closures
from planner.graph.streets.streets import BIKE, PUSHED, WALK, Streets


def within_stress(streets: Streets, max_stress: int) -> Streets:
    """Above that level the bike is pushed. Where walking is forbidden, the edge is closed."""
    access = streets.edge_access.copy()
    is_too_high = (streets.edge_stress > max_stress) & (access & (BIKE | PUSHED) == BIKE)
    access[is_too_high] |= PUSHED
    is_closed = is_too_high & (access & WALK == 0)
    access[is_closed] &= ~np.uint8(BIKE | PUSHED)
    streets = replace(streets, edge_access=access)
    return with_snaps_after_closures(streets, BIKE) if is_closed.any() else streets
