"""Everything that a saved network holds, and the checks that make it safe to search."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

import numpy as np

from planner.arrays import Array, Int32s
from planner.errors import InputError
from planner.graph.clock import zone_named
from planner.graph.columns import check, column, index, offsets
from planner.graph.map_places import MapPlaces
from planner.graph.storage.archive import Archive, opened, table_arrays, table_from
from planner.graph.streets.streets import Streets
from planner.graph.transit.timetable import Timetable
from planner.report import Finding, Report

FORMAT_VERSION = 2
STORED_WALK_CM = 160_000  # the default 20 minutes at 4.8 km/h


@dataclass(frozen=True, eq=False)
class Footpaths:
    """The shortest walks between stops, up to `STORED_WALK_CM`."""

    first_walk: Int32s = offsets("stop", "walk")
    walk_stop: Int32s = index("walk", "stop")
    walk_cm: Int32s = column("i4", "walk", low=0, high=STORED_WALK_CM)


@dataclass(frozen=True, eq=False)
class NetworkData:
    """Streets, timetable and the walks that join them. `footpaths` is None during a build.

    `built_version` is the format of the release that read the sources. Columns that came later are
    blank, however often the network has been saved since.
    """

    streets: Streets
    timetable: Timetable
    footpaths: Footpaths | None
    timezone: str
    report: Report
    built_version: int = FORMAT_VERSION
    places: MapPlaces = field(default_factory=MapPlaces.empty)
    scenario: tuple[str, ...] = ()  # the planned changes that the timetable holds, in words
    # Optional, and checked where they are used: see `kept_rule_graph` and `kept_transfers`.
    rule_graph: Mapping[str, Array] = field(default_factory=dict)
    transfers: Mapping[str, Array] = field(default_factory=dict)

    def archive(self) -> Archive:
        """The network data as a saved file holds it."""
        findings = [asdict(finding) for finding in self.report]
        meta = {
            "timezone": self.timezone,
            "findings": findings,
            "served": self.report.served,
            "built_version": self.built_version,
            "scenario": self.scenario,
        }
        arrays = table_arrays("streets", self.streets) | table_arrays("timetable", self.timetable)
        arrays |= table_arrays("footpaths", self.footpaths) | table_arrays("places", self.places)
        for prefix, kept in (("rule_graph.", self.rule_graph), ("transfers.", self.transfers)):
            arrays |= {prefix + name: values for name, values in kept.items()}
        return Archive("network", FORMAT_VERSION, meta, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> NetworkData:
        """Read and check a saved network."""
        with opened(path, "network", FORMAT_VERSION) as archive:
            meta = archive.meta
            report = Report(
                findings=[Finding(**finding) for finding in meta["findings"]],
                served={feed: (first, last) for feed, (first, last) in meta["served"].items()},
            )
            network_data = cls(
                table_from("streets", Streets, archive),
                table_from("timetable", Timetable, archive),
                table_from("footpaths", Footpaths, archive),
                meta["timezone"],
                report,
                int(meta.get("built_version", 1)),
                scenario=tuple(map(str, meta.get("scenario", ()))),
                places=table_from("places", MapPlaces, archive),
                rule_graph=_arrays_under("rule_graph.", archive),
                transfers=_arrays_under("transfers.", archive),
            )
            network_data.check()
        return network_data

    def check(self) -> None:
        """Raise `ValueError` unless every index is in range and every time in order."""
        check(self.places)
        sizes = check(self.streets)
        if sizes["edge"] != 2 * sizes["segment"]:
            raise ValueError("segments do not have two edges each")
        table = self.timetable
        check(self.footpaths, stop=check(table)["stop"])
        waits = table.call_arrival[1:] - table.call_departure[:-1]
        waits[table.first_call[1:-1] - 1] = 0
        if (waits < 0).any() or (table.call_departure < table.call_arrival).any():
            raise ValueError("time runs backward along a trip")
        if (np.diff(table.exception_day) < 0).any():
            raise ValueError("calendar exceptions are out of order")
        if (abs(table.stop_lat) > 90).any() or (abs(table.stop_lon) > 180).any():
            raise ValueError("a stop is off the globe")
        try:
            for name in (self.timezone, *table.feed_timezone):
                zone_named(name)
        except InputError:
            raise ValueError(f"its time zone {name!r} is unknown here") from None


def _arrays_under(prefix: str, archive: Archive) -> dict[str, Array]:
    arrays = archive.arrays
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}
