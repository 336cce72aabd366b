"""A city in one state of disruption: the object that every query is asked of."""

from __future__ import annotations

import math
import warnings
from datetime import datetime
from functools import cached_property
from typing import Any

from planner.arrays import Int32s
from planner.cache import Recent, Spares
from planner.errors import LeavebyWarning
from planner.graph.clock import DAY_SECONDS, clock_near, local_day, midnight
from planner.graph.costs import BACKWARD, FORWARD, Costs
from planner.graph.disruptions import Disruptions
from planner.graph.schedule import Schedule, lay_out
from planner.graph.streets import BIKE, CAR
from planner.graph.useful_changes import useful_changes
from planner.queries.atlas import Atlas
from planner.queries.filters import usable_under
from planner.queries.options import Options
from planner.queries.service_dates import ServiceDate, judge_date, no_service
from planner.queries.street_router import StreetRouter
from planner.solvers.street_path import Travel
from planner.solvers.transit import (
    ANYWHERE,
    Approach,
    Labels,
    Question,
    Transit,
    new_labels,
    search,
)
from planner.solvers.transit_bounds import Bounds
from planner.uncertainty.model import Uncertainty
from planner.uncertainty.roads import ModelledStreets, RoadModel


class Service:
    """A schedule with the changes that some options allow, and scratch state to search it."""

    def __init__(self, atlas: Atlas, schedule: Schedule, options: Options) -> None:
        self.schedule, self._atlas, self._options = schedule, atlas, options
        self._transit: Recent[Transit] = Recent(4)
        self._bounds: Recent[Bounds] = Recent(2)
        # Three sets of labels that count rides, and one that does not.
        self.labels: Spares[list[Labels]] = Spares(
            lambda: [
                new_labels(self.transit(FORWARD), rides) for rides in (*[options.max_rides] * 3, 0)
            ]
        )

    def transit(self, direction: int) -> Transit:
        """The contracted graph for a search in `direction`."""
        return self._transit.get(
            direction,
            lambda: Transit(
                self.schedule.patterns(direction),
                self._atlas.changes(self._options, direction),
                self._atlas.gates.first_gate,
            ),
        )

    def pruned(self, direction: int) -> Transit:
        """The same with only the changes that a best journey by the timetable can need."""

        def make() -> Transit:
            patterns = self.schedule.patterns(direction)
            if direction != FORWARD:
                forward = self.pruned(FORWARD)
                return forward._replace(patterns=patterns, changes=forward.changes.mirrored())
            whole = self.transit(FORWARD)
            return whole._replace(
                changes=useful_changes(whole.changes, patterns, self.schedule.patterns(BACKWARD))
            )

        return self._transit.get(("pruned", direction), make)

    def bounds(self, direction: int) -> Bounds:
        """Goal direction for searches on `pruned`."""
        table = self._atlas.timetable
        return self._bounds.get(
            direction, lambda: Bounds(self.pruned(direction), table.stop_lat, table.stop_lon)
        )

    def search(
        self,
        graph: Transit,
        question: Question,
        ends: tuple[Approach, Approach],
        scratch: list[Labels],
        turn: int = 0,
        opposite: Int32s = ANYWHERE,
    ) -> Labels:
        """Run `transit.search` in one of the lent labels, which is enlarged if need be."""
        while not search(graph, question, *ends, opposite, scratch[turn]):
            small = scratch[turn]
            scratch[turn] = new_labels(graph, len(small.best) - 1, 4 * len(small.store))
        return scratch[turn]


class Router:
    """Never changes once made, apart from its caches, so threads may share it.

    `uncertainty` is the learned model to plan with, or None for the default priors.
    """

    def __init__(
        self,
        atlas: Atlas,
        disruptions: Disruptions | None = None,
        uncertainty: Uncertainty | None = None,
    ) -> None:
        self.atlas, self.zone = atlas, atlas.zone
        self.disruptions, self.uncertainty = disruptions or Disruptions(), uncertainty
        self.derived: Recent[Any] = Recent(16)  # for queries' own tables, under their own keys
        self._schedules: Recent[Schedule] = Recent(6)
        self._services: Recent[Service] = Recent(6)
        self._dates: Recent[ServiceDate] = Recent(64)

    def __reduce__(self) -> tuple[type[Router], tuple[Atlas, Disruptions, Any]]:
        return Router, (self.atlas, self.disruptions, self.uncertainty)

    def local(self, seconds: float) -> datetime:
        """A moment in the network's zone."""
        return datetime.fromtimestamp(seconds, self.zone)

    def service(self, time: float, options: Options, extra_seconds: int = 0) -> Service:
        """The service for `max_duration`, and some extra, before and after any time of a date."""
        day = local_day(time, self.zone)
        days = max(math.ceil((options.max_duration + extra_seconds) / DAY_SECONDS), 1)
        filters = (options.wheelchair, options.vehicles, options.routes, options.exclude_routes)
        walking = (options.max_walk, options.walk_speed, options.transfer_slack, options.max_rides)

        def schedule() -> Schedule:
            atlas, reach = self.atlas, days * DAY_SECONDS
            span = midnight(day, self.zone) - reach, midnight(day + 1, self.zone) + reach
            usable = usable_under(atlas.timetable, options)
            return lay_out(
                atlas.timetable, atlas.calendar, atlas.gates, span, usable, self.disruptions
            )

        def service() -> Service:
            return Service(self.atlas, self._schedules.get((day, days, filters), schedule), options)

        return self._services.get((day, days, filters, walking), service)

    def check_date(self, time: float) -> ServiceDate:
        """Raise `NoJourney` if nothing runs on the date of a moment, and warn if little does."""
        self.atlas.require_timetable()
        self.disruptions.warn_if_stale(time)
        day = local_day(time, self.zone)
        date = self._dates.get(day, lambda: judge_date(self.atlas, day))
        if date.runs_until == -math.inf:
            raise no_service(self.atlas, day)
        for message in date.warnings:
            warnings.warn(message, LeavebyWarning, stacklevel=2)
        return date

    def street_travel(
        self, mode: str, direction: int, time: float, options: Options
    ) -> tuple[StreetRouter, Travel]:
        """How to search by "car", "bike" or "walk" around a moment."""
        bit = {"car": CAR, "bike": BIKE, "walk": options.foot_mode}[mode]
        if mode != "walk" or not options.uses_transit:  # Riders can walk without streets.
            self.atlas.require_streets(bit, options.mode)
        streets = self._car_streets if mode == "car" else self.atlas.street_router(bit)
        if mode == "car":
            return streets, streets.travel(
                direction, 0.036 / options.walk_speed, self.car_costs(time)
            )
        return streets, streets.travel(direction, options.speed_of(mode) / options.walk_speed)

    def car_costs(self, time: float) -> Costs:
        """The costs of the car graph's arcs, on the local clock around a moment."""
        return self._car_costs._replace(clock=clock_near(time, self.zone))

    @property
    def road_model(self) -> RoadModel:
        """How road times vary."""
        return self.uncertainty.roads if self.uncertainty else RoadModel.prior()

    @cached_property
    def modelled_streets(self) -> ModelledStreets:
        """The streets with the road model's speeds and spreads."""
        return self.road_model.lay_over(self.atlas.streets, self.atlas.grid)

    @cached_property
    def _car_streets(self) -> StreetRouter:
        """Learned speeds need a router of their own, since its aim rests on the highest speed."""
        built = self.atlas.street_router(CAR)
        if not self.road_model.is_learned:
            return built
        return StreetRouter(built.grid, built.graph.at_speeds_of(self.modelled_streets.streets))

    @cached_property
    def _car_costs(self) -> Costs:
        graph, roads = self._car_streets.graph, self.disruptions.roads
        return graph.disrupted_costs(roads) if len(roads.edge) else graph.costs
