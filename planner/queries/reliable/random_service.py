"""The transit service with the delays of the learned model, or of the priors."""

import numpy as np

from planner.arrays import Bools, Int32s, owners
from planner.graph.costs import FORWARD
from planner.graph.transit.patterns import Patterns
from planner.queries.context.routing_context import RoutingContext
from planner.queries.context.service import Service
from planner.solvers.rider.random_transit import RandomTransit
from planner.uncertainty.transit.day_effect import day_effect, with_day_effect
from planner.uncertainty.transit.event_delays import (
    CallRows,
    DelayRows,
    EventDelays,
    call_delays,
    event_delays,
)
from planner.uncertainty.transit.live_model import LiveModel
from planner.uncertainty.transit.live_rows import with_live_rows
from planner.uncertainty.transit.model import TransitModel, kind_of_day


def delays_of_calls(context: RoutingContext) -> tuple[DelayRows, CallRows]:
    """The delay distributions to plan with, and the row of each call."""

    def make() -> tuple[DelayRows, CallRows]:
        model = context.uncertainty.transit if context.uncertainty else TransitModel.empty()
        return call_delays(model, context.indexes.timetable)

    return context.derived.get("call delays", make)


def weekend_key(context: RoutingContext, service: Service) -> bytes:
    """What tells apart the delays of dates that share their runs: where the weekends fall."""
    rows = delays_of_calls(context)[1]
    if rows.weekdays is rows.weekends:
        return b""
    day, reach = service.days
    # A run of an earlier service date may still be under way.
    return kind_of_day(np.arange(day - reach - 1, day + reach + 1)).tobytes()


def random_transit(context: RoutingContext, service: Service) -> RandomTransit:
    """The graph of a service for reliable searches."""

    def of_schedule() -> tuple[EventDelays, Int32s, Bools]:
        schedule, usual = service.schedule, delays_of_calls(context)
        delays, slot = event_delays(*usual, schedule), _slots(schedule.forward)
        live = context.uncertainty.live if context.uncertainty else LiveModel.empty()
        table = context.indexes.timetable
        effect = day_effect(usual, table, context.indexes.calendar, context.disruptions)
        delays = with_live_rows(delays, live, effect, table, schedule, context.disruptions)
        delays = with_day_effect(delays, len(usual[0].learned), effect, table, schedule)
        return delays, slot, _runs_alike(schedule.forward, slot, delays.row)

    def make() -> RandomTransit:
        transit, schedule = service.transit(FORWARD), service.schedule
        key = "event delays", service.schedule_key, weekend_key(context, service)
        delays, event_slot, runs_alike = context.derived.get(key, of_schedule)
        return RandomTransit(
            transit,
            delays,
            context.indexes.gates.stop,
            event_slot,
            schedule.event_run,
            runs_alike,
            transit.transfers,
            has_timed=bool(transit.transfers.timed.any()),
            is_mirrored=False,
            lockstep=context.uncertainty.transit.lockstep_share if context.uncertainty else 0.0,
        )

    return context.derived.get(
        ("random transit", service.graph_key, weekend_key(context, service)), make
    )


def seconds_between(network: RandomTransit, alighted: int, boarded: int) -> int:
    """The time that the transfer between two events takes, with its slack."""
    transfers = network.transit.transfers
    source, target = network.transit.patterns.slot_gate[network.event_slot[[alighted, boarded]]]
    return int(transfers.seconds[transfers.between(source, target)])


def _slots(patterns: Patterns) -> Int32s:
    """The slot of each event."""
    pattern = owners(patterns.first_event)
    within = np.arange(len(pattern), dtype=np.int32) - patterns.first_event[pattern]
    slot: Int32s = patterns.first_slot[pattern] + within % np.diff(patterns.first_slot)[pattern]
    return slot


def _runs_alike(patterns: Patterns, event_slot: Int32s, event_row: Int32s) -> Bools:
    slot_row = np.empty(len(patterns.slot_gate), np.int32)
    slot_row[event_slot] = event_row
    alike = np.ones(len(patterns.first_slot) - 1, bool)
    alike[patterns.slot_pattern[event_slot[slot_row[event_slot] != event_row]]] = False
    return alike
