"""A shortest-path tree that users hold, inspect, move in time and repair (paper, section III)."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from planner.arrays import Float64s, Int32s
from planner.errors import InputError, NoJourney
from planner.graph.costs import FORWARD
from planner.graph.plain_graph import PlainGraph
from planner.queries.trees.roots import Root
from planner.solvers.dijkstra import NO_EDGE
from planner.solvers.trees.partial_tree_dijkstra import complete, grow
from planner.solvers.trees.rebuilding import rebuild
from planner.solvers.trees.repair import cut_off, renumbered, repair
from planner.solvers.trees.touched_departures import departures_meeting
from planner.solvers.trees.tree import Problem, TreeLabels

if TYPE_CHECKING:
    import folium
    import pandas

MOST_SAMPLED_TIMES = 10_000


def _problem_at(root: Root, time: float) -> tuple[PlainGraph, Problem]:
    graph, seeds = root.graph_at(time)
    direction = root.direction
    edges = (graph.adjacency(direction), graph.adjacency(-direction))
    start = direction * float(time)
    return graph, Problem(*edges, graph.costs, seeds, start, start + root.longest)


@dataclass(frozen=True, eq=False, repr=False)
class Tree:
    """The best paths from a root at one time or, for `arrive_by`, to it. It never changes.

    Iterate over it for its nodes, nearest first. Wherever a method takes a node, a network's tree
    also takes a place: its nearest junction on the streets, and a stop or station for transit.
    """

    _root: Root
    _graph: PlainGraph
    _problem: Problem
    _branches: TreeLabels
    _is_shortest: bool = True

    @classmethod
    def grow(cls, ground: Root, time: float) -> Tree:
        """Search from a root, the `ground`. `Network.tree` and `Graph.tree` call this."""
        graph, problem = _problem_at(ground, time)
        return cls(ground, graph, problem, grow(problem))

    @property
    def time(self) -> Any:
        """When the root is left, or has to be reached."""
        return self._shown(self._problem.start)

    @property
    def times(self) -> dict[Hashable, Any]:
        """When each node is reached or, for `arrive_by`, has to be left."""
        return {name: self._shown(self._labels[node]) for name, node in self._best.items()}

    def time_at(self, node: Any) -> Any:
        """The time at one node, or None if the tree does not reach it."""
        label = self._label(node)
        return self._shown(label) if label < math.inf else None

    def parent(self, node: Any) -> Hashable | None:
        """The next node toward the root, or None where that is the root itself."""
        return self._parent_name(self._reached(node))

    def children(self, node: Any) -> list[Hashable]:
        """The nodes whose parent this is."""
        return list(self._children.get(self._graph.names[self._reached(node)], ()))

    def path(self, node: Any) -> list[tuple[Hashable, Any]]:
        """The nodes between the root and a node, each with its time, in the order of travel.

        Raises
        ------
        NoJourney
            If the tree does not reach the node.
        """
        label, parent_edge = self._labels, self._branches.parent_edge
        nodes = [self._reached(node)]
        while parent_edge[nodes[-1]] != NO_EDGE:
            nodes.append(self._problem.graph.tail[parent_edge[nodes[-1]]])
        steps = [(self._graph.names[each], self._shown(label[each])) for each in nodes]
        return steps[:: -self._root.direction]

    def without(self, node: Any) -> Tree:
        """The partial tree that is left when a node and all beyond it are cut off."""
        branches = TreeLabels(self._branches.label.copy(), self._branches.parent_edge.copy())
        cut_off(self._problem.graph, branches, self._nodes(node))
        return replace(self, _branches=branches, _is_shortest=False)

    def retimed(self, time: Any) -> Tree:
        """The same paths at another time, when they may not be the best: Algorithms 1 and 2."""
        return self._retimed(self._root, self._root.read_time(time, "time"))

    def completed(self) -> Tree:
        """The whole shortest-path tree, searched from this partial one: Algorithm 3."""
        return replace(self, _branches=complete(self._problem, self._branches), _is_shortest=True)

    def rebuilt(self, time: Any) -> Tree:
        """The shortest-path tree at another time: `retimed`, then `completed`."""
        return self.retimed(time).completed()

    def repaired(self, changed: Any) -> Tree:
        """The shortest-path tree on a changed network or graph, mended as in section III.B.

        Costs may have risen or fallen. Only the nodes that the change touches are searched again.
        """
        root = self._root.moved_to(changed)
        if not self._is_shortest:
            return self._retimed(root, self._time).completed()
        graph, problem = _problem_at(root, self._time)
        branches = repair(problem, self._branches, graph.difference_from(self._graph))
        return Tree(root, graph, problem, branches)

    def is_touched_by(self, changed: Any, node: Any = None) -> bool:
        """Whether a changed network or graph alters the time at a node, or at any."""
        after = self.repaired(changed)
        if node is not None:
            return after._label(node) != self._label(node)
        return after._branches is not self._branches and after.times != self.times

    def touched_times(
        self, changed: Any, earliest: Any, latest: Any, *, step: Any, node: Any = None
    ) -> list[Any]:
        """The times at the root, tried every `step`, whose tree `is_touched_by` a change."""
        root = self._root
        first, last = root.read_time(earliest, "earliest"), root.read_time(latest, "latest")
        gap = root.read_duration(step, "step")
        if not (gap > 0 and 0 <= last - first < gap * MOST_SAMPLED_TIMES):
            raise InputError(
                f"From earliest to latest there must be 1 to {MOST_SAMPLED_TIMES:,} steps. "
                "Check their order, or take a longer step."
            )
        times = (first + gap * np.arange(int((last - first) / gap + 1e-9) + 1)).tolist()
        trees = (Tree.grow(root, time) for time in times)
        return [tree.time for tree in trees if tree.is_touched_by(changed, node)]

    def times_meeting(self, node: Any, start: Any, end: Any) -> tuple[Any, Any]:
        """The span of times at the root for which the time at a node is from `start` to `end`.

        These are the departures that meet an event there, by two searches back from the node.
        For departures the span's first end is not part of it, and for `arrive_by` its last.
        """
        root, direction = self._root, self._root.direction
        event = root.read_time(start, "start"), root.read_time(end, "end")
        if event[1] < event[0]:
            raise InputError("end must not be before start.")
        first, last = sorted(direction * time for time in event)
        labels = departures_meeting(self._problem, self._nodes(node), first, last)
        return self._shown(labels[::direction][0]), self._shown(labels[::direction][1])

    def to_frame(self) -> pandas.DataFrame:
        """A row for each `node`, with its `parent`, `time` and `travel_time`.

        For a network, `travel_time` is in minutes, and the geometry is the line to the parent.
        """
        from planner.queries.trees.frames import tree_frame

        nodes = list(self._best.values())
        columns = {
            "node": list(self._best),
            "parent": list(map(self._parent_name, nodes)),
            "time": list(self.times.values()),
            "travel_time": self._labels[nodes] - self._problem.start,
        }
        edges = self._branches.parent_edge[nodes].tolist()
        return tree_frame(columns, self._root.lines(self._time, nodes, edges))

    def explore(self, m: folium.Map | None = None, **map_options: Any) -> folium.Map:
        """Draw a network's tree by travel time. Other options go to GeoPandas' `explore`."""
        from planner.queries.trees.frames import tree_map

        return tree_map(self.to_frame(), m, map_options)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._best)

    def __len__(self) -> int:
        return len(self._best)

    def __contains__(self, node: Any) -> bool:
        try:
            return self._label(node) < math.inf
        except InputError:
            return False

    def __repr__(self) -> str:
        way = "from {} at {}" if self._root.direction == FORWARD else "to {} by {}"
        kind = "Tree" if self._is_shortest else "Partial tree"
        return f"{kind} of {len(self):,} nodes {way.format(self._root.name, self.time)}"

    def _retimed(self, root: Root, time: float) -> Tree:
        graph, problem = _problem_at(root, time)
        branches, _ = renumbered(self._branches, graph.difference_from(self._graph), problem)
        return Tree(root, graph, problem, rebuild(problem, branches), _is_shortest=False)

    @property
    def _time(self) -> float:
        return self._root.direction * self._problem.start

    def _shown(self, label: float) -> Any:
        return self._root.show_time(self._root.direction * float(label))

    def _nodes(self, node: Any) -> Int32s:
        by_name, names = self._graph.nodes_by_name, self._root.names_of(node)
        return np.array([each for name in names for each in by_name.get(name, ())], np.int32)

    def _label(self, node: Any) -> float:
        return float(self._labels[self._nodes(node)].min(initial=math.inf))

    def _reached(self, node: Any) -> int:
        """Of the nodes that share a name, the one with the best label stands for it."""
        if self._label(node) == math.inf:
            raise NoJourney(f"The tree does not reach {node}. Try another time or a longer search.")
        nodes = self._nodes(node)
        return int(min(nodes, key=lambda each: (self._branches.label[each], self._depth(each))))

    def _depth(self, node: int) -> int:
        parent_edge, tail, depth = self._branches.parent_edge, self._problem.graph.tail, 0
        while parent_edge[node] != NO_EDGE:
            node, depth = tail[parent_edge[node]], depth + 1
        return depth

    def _parent_name(self, node: int) -> Hashable | None:
        edge = self._branches.parent_edge[node]
        return None if edge == NO_EDGE else self._graph.names[self._problem.graph.tail[edge]]

    @cached_property
    def _labels(self) -> Float64s:
        return self._root.journey_labels(self._branches)

    @cached_property
    def _best(self) -> dict[Hashable, int]:
        label, names = self._labels, self._graph.names
        best: dict[Hashable, int] = {}
        for node in np.argsort(label, kind="stable")[: (label < math.inf).sum()].tolist():
            rival = best.setdefault(names[node], node)
            is_tied = rival != node and label[rival] == label[node]
            if is_tied and self._depth(node) < self._depth(rival):
                best[names[node]] = node
        return best

    @cached_property
    def _children(self) -> dict[Hashable, list[Hashable]]:
        children: dict[Hashable, list[Hashable]] = {}
        for name, node in self._best.items():
            children.setdefault(self._parent_name(node), []).append(name)
        return children
