"""The U-turns by which a car could get round a turn restriction.

Elsewhere a U-turn never shortens a trip, so it is left in the graph, which keeps that small.
"""

from collections.abc import Iterable

from planner.arrays import Int32s, group_by
from planner.graph.streets.streets import CAR, NO_THROUGH_CARS, Streets

Path = tuple[int, ...]  # of street edges


class Exits:
    """The edges that a car can take after each edge, turn restrictions aside."""

    def __init__(self, streets: Streets, driven: Int32s) -> None:
        self._first, order = group_by(streets.edge_tail[driven], len(streets.node_id))
        self._edge, self._edge_tail = driven[order], streets.edge_tail
        self._known: dict[int, list[int]] = {}

    def after(self, edge: int) -> list[int]:
        """The exits, the way back among them."""
        if edge not in self._known:
            node = self._edge_tail[edge ^ 1]
            self._known[edge] = self._edge[self._first[node] : self._first[node + 1]].tolist()
        return self._known[edge]

    def onward(self, edge: int) -> list[int]:
        """The exits other than the way back."""
        return [other for other in self.after(edge) if other != edge ^ 1]


def dodges(streets: Streets, exits: Exits, banned: set[Path], timed: Iterable[Path]) -> set[Path]:
    """Paths that end in a U-turn in mid-street, or at the first junction after a restriction.

    A U-turn stays legal at a dead end: where no other road is open to through traffic. It is legal
    at the second junction too, so one in mid-street beyond that would gain nothing.
    """
    found: set[Path] = set()
    followed: dict[int, Path] = {}

    def is_needless_turn(edge: int) -> bool:
        return edge ^ 1 in exits.after(edge) and any(
            not streets.edge_access[onward] & NO_THROUGH_CARS and (edge, onward) not in banned
            for onward in exits.onward(edge)
        )

    def to_next_junction(first: int) -> Path:
        if first not in followed:
            street, edge = {first: None}, first
            while len(onward := exits.onward(edge)) == 1 and onward[0] not in street:
                if is_needless_turn(edge):
                    found.add((edge, edge ^ 1))
                street[edge := onward[0]] = None
            followed[first] = tuple(street)
        return followed[first]

    rules = [path for path in (*banned, *timed) if streets.edge_access[path[-1]] & CAR]
    for approach in {path[:length] for path in rules for length in range(1, len(path))}:
        for edge in exits.after(approach[-1]):
            # Back down the road that it came by, a car only meets the same restriction again.
            if (*approach, edge) in banned or approach == (edge ^ 1,):
                continue
            street = to_next_junction(edge)
            if is_needless_turn(street[-1]):
                found.add((*approach, *street, street[-1] ^ 1))
            for onward in exits.onward(street[-1]):
                to_next_junction(onward)
    return found
