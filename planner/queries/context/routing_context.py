"""The routing context: a network's indexes, disruptions and model. Every query runs on one."""

from __future__ import annotations

import math
import warnings
from datetime import datetime
from functools import cached_property
from typing import Any

from planner.cache import Cache, Permanent
from planner.errors import LeavebyWarning
from planner.graph.clock import DAY_SECONDS, clock_near, local_day, local_time
from planner.graph.costs import Costs
from planner.graph.live.disruptions import Disruptions
from planner.graph.streets.streets import BIKE, CAR
from planner.queries.context.indexes import Indexes
from planner.queries.context.service import Service
from planner.queries.context.service_dates import ServiceDate, judge_date, no_service
from planner.queries.context.street_router import StreetRouter
from planner.queries.inputs.options import Options
from planner.solvers.streets.one_to_one import StreetMetric
from planner.uncertainty.model import Uncertainty
from planner.uncertainty.roads.model import RoadModel
from planner.uncertainty.roads.modelled import ModelledStreets


class RoutingContext(Permanent):
    """Never changes once made, apart from its caches, so threads may share it.

    `uncertainty` is the learned model to plan with, or None for the default priors.
    """

    def __init__(
        self,
        indexes: Indexes,
        disruptions: Disruptions | None = None,
        uncertainty: Uncertainty | None = None,
    ) -> None:
        self.indexes, self.zone = indexes, indexes.zone
        self.disruptions, self.uncertainty = disruptions or Disruptions(), uncertainty
        self.derived = Cache()  # for queries' own tables, under their own keys
        self._tables = self.derived if self.disruptions.affect_transit else indexes.tables

    def __reduce__(self) -> tuple[type[RoutingContext], tuple[Indexes, Disruptions, Any]]:
        return RoutingContext, (self.indexes, self.disruptions, self.uncertainty)

    def local(self, seconds: float) -> datetime:
        """A moment in the network's zone."""
        return local_time(seconds, self.zone)

    def service(
        self,
        time: float,
        options: Options,
        extra_seconds: int = 0,
        hours: tuple[int, int] | None = None,
    ) -> Service:
        """The service for `max_duration`, and some extra, before and after any time of a date."""
        day = local_day(time, self.zone)
        days = max(math.ceil((options.max_duration + extra_seconds) / DAY_SECONDS), 1)
        return Service(self.indexes, self.disruptions, self._tables, (day, days), options, hours)

    def check_date(self, time: float) -> ServiceDate:
        """Raise `NoJourney` if nothing runs on the date of a moment, and warn if little does."""
        self.indexes.require_timetable()
        self.disruptions.warn_if_stale(time)
        day = local_day(time, self.zone)
        date = self.indexes.tables.get(("date", day), lambda: judge_date(self.indexes, day))
        if date.runs_until == -math.inf:
            raise no_service(self.indexes, day)
        for message in date.warnings:
            warnings.warn(message, LeavebyWarning, stacklevel=2)
        return date

    def street_travel(
        self, mode: str, direction: int, time: float, options: Options
    ) -> tuple[StreetRouter, StreetMetric]:
        """How to search by "car", "bike" or "walk" around a moment."""
        bit = {"car": CAR, "bike": BIKE, "walk": options.foot_mode}[mode]
        if mode != "walk" or not options.uses_transit:  # Riders can walk without streets.
            self.indexes.require_streets(bit, options.mode)
        if mode == "car":
            streets = self._car_streets
            return streets, streets.travel(
                direction, 0.036 / options.walk_speed, self.car_costs(time)
            )
        streets = self.indexes.router_for(bit, options)
        return streets, streets.travel(direction, options.speed_of(mode) / options.walk_speed)

    def car_costs(self, time: float) -> Costs:
        """The costs of the car graph's arcs, on the local clock around a moment."""
        graph, costs, clock = self._car_streets.graph, self._car_costs, clock_near(time, self.zone)
        if not graph.closes_at_times:
            return costs._replace(clock=clock)
        closed: Costs = self.derived.get(
            ("car costs", clock), lambda: graph.with_closures(costs, clock)
        )
        return closed

    @property
    def road_model(self) -> RoadModel:
        """How road times vary."""
        return self.uncertainty.roads if self.uncertainty else RoadModel.prior()

    @cached_property
    def modelled_streets(self) -> ModelledStreets:
        """The streets with the road model's speeds and spreads."""
        return self.road_model.lay_over(self.indexes.streets, self.indexes.grid)

    @cached_property
    def _car_streets(self) -> StreetRouter:
        """Learned speeds need their own router, whose A* potential rests on the highest speed."""
        built = self.indexes.street_router(CAR)
        if not self.road_model.is_learned:
            return built
        return StreetRouter(built.grid, built.graph.at_speeds_of(self.modelled_streets.streets))

    @cached_property
    def _car_costs(self) -> Costs:
        graph, roads = self._car_streets.graph, self.disruptions.roads
        return graph.disrupted_costs(roads) if len(roads.edge) else graph.costs
