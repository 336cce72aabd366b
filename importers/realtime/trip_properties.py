"""What an update changes of a run beside its times and stops: signs, number and accessibility."""

from google.transit.gtfs_realtime_pb2 import VehicleDescriptor

from importers.realtime.messages import text_of
from importers.realtime.new_trips import copy_of
from importers.realtime.run_matching import LiveFeed
from importers.realtime.trip_updates import Reading
from planner.graph.live.disruptions import RunUpdate
from planner.graph.transit.timetable import NO, UNKNOWN, YES

_WHEELCHAIR = {
    VehicleDescriptor.UNKNOWN: UNKNOWN,
    VehicleDescriptor.WHEELCHAIR_ACCESSIBLE: YES,
    VehicleDescriptor.WHEELCHAIR_INACCESSIBLE: NO,
}


def with_properties(feed: LiveFeed, reading: Reading) -> RunUpdate:
    """The reading's update. A run that differs from its trip is replaced by an added trip."""
    update, properties = reading.update, reading.source.trip_properties
    headsign, short_name = text_of(properties.trip_headsign), text_of(properties.trip_short_name)
    wheelchair = _WHEELCHAIR.get(reading.source.vehicle.wheelchair_accessible)
    signs = {
        report.call: text_of(report.source.stop_time_properties.stop_headsign)
        for report in reading.reports
        if report.source.HasField("stop_time_properties")
        and report.source.stop_time_properties.stop_headsign
    }
    if update.change is None or not (headsign or short_name or signs or wheelchair is not None):
        return update

    if (before := update.added) is None:
        assert update.run is not None
        before = copy_of(feed, *update.run)._replace(replaces=update.run.trip)
    trip = before._replace(short_name=short_name or before.short_name)
    if headsign and headsign != trip.headsign:
        # The timetable's stop headsigns were written for the old destination.
        trip = trip._replace(headsign=headsign, stop_headsigns=())
    held = trip.stop_headsigns or ("",) * len(trip.calls.stop)
    if any(sign != (held[call] or trip.headsign) for call, sign in signs.items()):
        shown = tuple(signs.get(call, sign) for call, sign in enumerate(held))
        trip = trip._replace(stop_headsigns=shown)
    if wheelchair is not None:
        trip = trip._replace(wheelchair=wheelchair)
    # Both hold the same calls, which tuples compare by identity first.
    return update if trip == before else update._replace(added=trip)
