"""Which lower bounds guide a drive, and when new ones are made."""

import threading
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from planner.arrays import Float32s, Float64s
from planner.graph.costs import FORWARD, SLOT_SECONDS, Costs, shares_in_slots
from planner.graph.streets.customizable import Shortcuts, customized, shortcuts_of
from planner.graph.streets.mode_graph import StreetGraph
from planner.jit import policy
from planner.queries.context.by_costs import ByCosts
from planner.solvers.streets.guided_search import LowerBounds
from planner.solvers.streets.one_to_one import StreetMetric

# Making the hierarchy costs about 8 searches of the whole map, and compiling its kernels far more.
_SEARCHES_TO_ELIMINATE, _SEARCHES_TO_COMPILE = 1, 20
_MOST_METRICS = 24
_MOST_CHOICES = 4096
_TRIANGLES_FOR_ONE_SETTLED = 100  # customized in the time that a guided search takes for a node
_SLACK = 0.003  # A metric whose bounds are looser by this share than they could be is loose.
_METRES_A_SLOT = 12_000
_SPARE_SLOTS = 24
_ROUNDING = 1.00002  # covers sums in float32


class Choice(NamedTuple):
    """The best bounds at hand for a drive."""

    bounds: LowerBounds
    is_loose: bool


class _Metric(NamedTuple):
    slowness: Float64s  # by profile in use: the multiple of each arc's own seconds
    cost: Float32s


class _Speeds(NamedTuple):
    """For one set of costs."""

    stretch: Float64s  # by profile in use: no arc takes less than this multiple of its own seconds
    choices: dict[Hashable, Choice]


class RoadBounds:
    """Makes the hierarchy, and then each metric, once searches have paid for it.

    Any metric serves any speeds, by its pace in each slot. Incidents and closures only slow roads,
    and so need none of their own. Threads may share it.
    """

    def __init__(self, graph: StreetGraph) -> None:
        self._graph, self._lock = graph, threading.Lock()
        self._shortcuts: Shortcuts | None = None
        self._metrics: list[_Metric] = []
        self._speeds = ByCosts[_Speeds]()
        self._in_use = np.zeros(0, np.int64)
        self._due = float(
            _SEARCHES_TO_ELIMINATE * graph.node_count
        )  # nodes, until the next is made

    def count(self, choice: Choice | None, nodes: int) -> None:
        """Note the nodes that a search has reached with some bounds, or with none."""
        if not self._metrics and policy.has_interpreted():
            nodes //= _SEARCHES_TO_COMPILE
        if choice is None or choice.is_loose:
            self._due -= nodes

    def at(self, travel: StreetMetric, label: float, metres: float) -> Choice | None:
        """The bounds for a drive from a label to a place so far off, if there are any yet."""
        costs = travel.costs
        if costs.table is not self._graph.costs.table or (not self._metrics and self._due > 0):
            return None
        if not self._has_shortcuts():
            return None
        speeds = self._speeds.get(costs, lambda: _Speeds(self._stretch(costs), {}))
        slot, count = int(label // SLOT_SECONDS), 1 + int(metres / _METRES_A_SLOT)
        key = slot, count, travel.streets.graph.direction, costs.clock
        choice = speeds.choices.get(key)
        if choice is None or (choice.is_loose and self._due <= 0):
            if not speeds.stretch.all():
                return None
            with self._lock:
                choice = self._chosen(travel, speeds.stretch, slot, count)
                if len(speeds.choices) > _MOST_CHOICES:
                    speeds.choices.clear()
                speeds.choices[key] = choice
        return choice

    def _has_shortcuts(self) -> bool:
        if self._shortcuts is None:
            with self._lock:
                if self._shortcuts is None and self._due <= 0:
                    self._in_use = np.flatnonzero(np.bincount(self._graph.costs.table))
                    self._shortcuts = shortcuts_of(self._graph.view(FORWARD).graph)
                    self._due = np.inf if self._shortcuts is None else 0
        return self._shortcuts is not None

    def _stretch(self, costs: Costs) -> Float64s:
        own, least = self._graph.costs, np.full(len(costs.profile_share), np.inf)
        if costs.seconds is own.seconds:
            return np.ones(len(self._in_use))
        has_length = own.seconds > 0
        ratio = np.divide(
            costs.seconds, own.seconds, np.full(len(has_length), np.inf), where=has_length
        )
        np.minimum.at(least, own.table, ratio)
        return np.where(least < np.inf, least, 1.0)[self._in_use]

    def _chosen(self, travel: StreetMetric, stretch: Float64s, slot: int, count: int) -> Choice:
        """The drive is expected to take `count` slots of labels. Only its speed rests on that."""
        assert self._shortcuts is not None
        direction = travel.streets.graph.direction
        first = slot if direction == FORWARD else -slot - 1
        slots = range(first, first + direction * (3 * count + _SPARE_SLOTS), direction)
        speed = shares_in_slots(travel.costs, slots)[self._in_use] / stretch[:, np.newaxis]
        likely = np.maximum(speed[:, :count].T, 1e-9)

        wanted, metrics = 1 / likely.max(axis=0), self._metrics
        # By metric, slot and profile: how fast a road covers the metric.
        rate = np.array([*(each.slowness for each in metrics), wanted])[:, np.newaxis] * likely
        *fits, best_fit = (rate.mean(axis=2) / rate.max(axis=2)).mean(axis=1).tolist()
        is_loose = max(fits, default=-1) < best_fit - _SLACK
        if is_loose and (self._due <= 0 or not fits):
            metric, is_loose = self._made(self._shortcuts, wanted), False
        else:
            metric = metrics[fits.index(max(fits))]
        pace = np.append((speed * metric.slowness[:, np.newaxis]).max(axis=0) * _ROUNDING, 0)
        covered = np.append(0, pace[:-1].cumsum()) * SLOT_SECONDS
        upward, downward = metric.cost[::direction]
        start = float(slot * SLOT_SECONDS)
        bounds = LowerBounds(self._shortcuts, upward, downward, start, pace, covered)
        return Choice(bounds, is_loose)

    def _made(self, shortcuts: Shortcuts, slowness: Float64s) -> _Metric:
        own = self._graph.costs
        by_profile = np.zeros(len(own.profile_share))
        by_profile[self._in_use] = slowness
        roads = self._graph.view(FORWARD).graph
        metric = _Metric(
            slowness, customized(shortcuts, roads, own.seconds * by_profile[own.table])
        )
        self._metrics = [*self._metrics, metric][-_MOST_METRICS:]
        for speeds in self._speeds.values():
            speeds.choices.clear()
        # The first few come early. Later ones wait until searches have cost as much as they do.
        patience = (len(self._metrics) / _MOST_METRICS) ** 2
        self._due = patience * shortcuts.triangle_count / _TRIANGLES_FOR_ONE_SETTLED
        return metric
