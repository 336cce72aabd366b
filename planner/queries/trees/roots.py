"""What a tree grows on: a graph, a root, and the way that users name its nodes and times."""

from __future__ import annotations

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from planner.arrays import Float64s
from planner.errors import InputError
from planner.graph.adjacency import Adjacency
from planner.graph.costs import Costs
from planner.graph.plain_graph import PlainGraph
from planner.solvers.trees.tree import Seeds, TreeLabels


class Root(ABC):
    """A root on a graph. Inside, times are plain numbers: seconds since 1970 in a network."""

    name: Hashable
    direction: int
    longest: float = math.inf

    @abstractmethod
    def graph_at(self, time: float) -> tuple[PlainGraph, Seeds]:
        """The graph that holds around a time, and the seeds of a search from the root."""

    @abstractmethod
    def moved_to(self, changed: Any) -> Root:
        """The same root on a changed graph or network."""

    @abstractmethod
    def names_of(self, node: Any) -> list[Hashable]:
        """The names of the nodes that a user means."""

    @abstractmethod
    def read_time(self, time: Any, name: str) -> float:
        """A user's time."""

    @abstractmethod
    def read_duration(self, duration: Any, name: str) -> float:
        """A user's duration."""

    def show_time(self, time: float) -> Any:
        """A time as users see it."""
        return time + 0.0

    def journey_labels(self, branches: TreeLabels) -> Float64s:
        """The label of a journey that ends at each node, where that differs from passing it."""
        return branches.label

    def lines(
        self, time: float, nodes: list[int], parent_edges: list[int]
    ) -> list[Float64s] | None:
        """The (lon, lat) line to each node from its parent, if the graph lies on the globe."""
        return None


@runtime_checkable
class NamedGraph(Protocol):
    """What trees need of a hand-made graph."""

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The names, in the order of their numbers."""

    @property
    def costs(self) -> Costs:
        """The cost of each edge."""

    def adjacency(self, direction: int) -> Adjacency:
        """The edges, for a search in a direction."""

    def node_number(self, node: Hashable) -> int:
        """The number of a name. An unknown one is an `InputError`."""


class GraphRoot(Root):
    """A node of a hand-made graph."""

    def __init__(self, graph: NamedGraph, root: Hashable, direction: int) -> None:
        self.name, self.direction, self._graph = root, direction, graph
        keys = np.array(list(map(hash, graph.nodes)))
        self._plain = PlainGraph(graph.adjacency, graph.costs, keys, lambda: graph.nodes)
        self._seeds = Seeds.at(np.array([graph.node_number(root)], np.int32), np.zeros(1))

    def graph_at(self, time: float) -> tuple[PlainGraph, Seeds]:
        return self._plain, self._seeds

    def moved_to(self, changed: Any) -> Root:
        if not isinstance(changed, NamedGraph):
            raise InputError(f"This tree needs a changed Graph, not {type(changed).__name__}.")
        return GraphRoot(changed, self.name, self.direction)

    def names_of(self, node: Any) -> list[Hashable]:
        self._graph.node_number(node)
        return [node]

    def read_time(self, time: Any, name: str) -> float:
        if not (isinstance(time, numbers.Real) and math.isfinite(time)):
            raise InputError(f"{name} must be a finite number in a hand-made graph, not {time!r}.")
        return float(time)

    def read_duration(self, duration: Any, name: str) -> float:
        return self.read_time(duration, name)
