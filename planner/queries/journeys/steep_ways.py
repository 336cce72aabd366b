"""The warning on a walk that takes a wheelchair along a steep way."""

from planner.graph.streets.mode_graph import STEEP_WHEELCHAIR_FACTOR, StreetGraph
from planner.graph.streets.streets import WHEELCHAIR
from planner.solvers.streets.one_to_one import Path
from planner.solvers.streets.paths import arc_shares
from planner.times import distance_text


def avoids_steep_ways(graph: StreetGraph) -> bool:
    """Whether a graph is that of wheelchairs, on a network with heights."""
    return graph.mode == WHEELCHAIR and graph.has_slopes


def steep_notes(graph: StreetGraph, path: Path) -> tuple[str, ...]:
    """How much of a path is steep, if any is."""
    if not avoids_steep_ways(graph):
        return ()
    streets, segment = graph.streets, graph.arcs.street_edge[path.arcs] >> 1
    steep_cm = streets.segment_cm[segment] * streets.segment_steep_share[segment]
    metres = float(arc_shares(path) @ steep_cm) / 100
    if metres < 1:
        return ()
    return (
        f"About {distance_text(metres)} are too steep for most wheelchairs, with no gentle way "
        f"near. They are given {STEEP_WHEELCHAIR_FACTOR} times the usual time.",
    )
