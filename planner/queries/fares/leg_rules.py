"""Fares v2: which rides count as one leg, and which products may be bought for it."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from planner.arrays import Bools, Int32s, Int64s
from planner.errors import InputError
from planner.graph.clock import day_of, zone_named
from planner.graph.transit.fare_columns import BY_PRIORITY
from planner.queries.fares.tariff import BLANK, SEE_REPORT, OpenFare, PricedLeg, Tariff
from planner.queries.inputs.options import Rider


class Eligibility(NamedTuple):
    """The labels of a rider's categories and media. `media` is None where any will do."""

    categories: list[int]
    media: list[int] | None

    @classmethod
    def of(cls, tariff: Tariff, rider: Rider) -> Eligibility:
        """What a rider may buy from one feed."""
        table = tariff.table
        default = table.category_default & (table.category_tariff == tariff.number)
        categories = table.category_label[default].tolist()
        if rider.category is not None:
            categories = labels_called(tariff, "category", rider.category)
        media = None if rider.media is None else labels_called(tariff, "media", rider.media)
        return cls(categories, media)

    def offers(self, tariff: Tariff, product: int) -> list[int]:
        """The offers of a product that are open to the rider."""
        table = tariff.table
        return [
            offer
            for offer in tariff.offers_of([product]).tolist()
            if table.offer_category[offer] in (BLANK, *self.categories)
            and (self.media is None or table.offer_media[offer] in (BLANK, *self.media))
        ]


def labels_by_name(tariff: Tariff, kind: str) -> list[tuple[str, int]]:
    """The ids and names of each "category" or "media" that a product is for, with its label."""
    table = tariff.table
    used = np.unique(getattr(table, f"offer_{kind}")[table.offer_tariff == tariff.number])
    labels, names = getattr(table, f"{kind}_label"), getattr(table, f"{kind}_name")
    own = table.category_tariff == tariff.number if kind == "category" else np.isin(labels, used)
    pairs = [(label, label) for label in {*used.tolist(), *labels[own].tolist()}]
    pairs += zip(names[own].tolist(), labels[own].tolist(), strict=True)
    return [(table.fare_label[name], label) for name, label in pairs if name != BLANK]


def labels_called(tariff: Tariff, kind: str, wanted: str) -> list[int]:
    """Those of `labels_by_name` that a text means: as it is spelt, or else in any case."""
    known = labels_by_name(tariff, kind)
    exact = [label for name, label in known if name == wanted]
    return exact or [label for name, label in known if name.casefold() == wanted.casefold()]


def effective_legs(tariff: Tariff, legs: Sequence[PricedLeg]) -> list[list[PricedLeg]]:
    """The legs in groups that are priced as one."""
    groups = [[legs[0]]]
    for leg in legs[1:]:
        if _are_joined(tariff, groups[-1][-1], leg):
            groups[-1].append(leg)
        else:
            groups.append([leg])
    return groups


def _are_joined(tariff: Tariff, before: PricedLeg, after: PricedLeg) -> bool:
    table = tariff.table
    networks = table.priced_network[[before.priced, after.priced]].tolist()
    if after.leg.stays_seated and networks[0] == networks[1]:
        return True
    # A stop by itself and by its station. One without a station counts as its own.
    ends = [
        [stop, stop if (station := table.stop_station.item(stop)) < 0 else station]
        for stop in (before.to_stop, after.from_stop)
    ]
    rules = (table.join_from_network == networks[0]) & (table.join_to_network == networks[1])
    if BLANK in networks or not rules.any():
        return False
    from_stop, to_stop = table.join_from_stop[rules], table.join_to_stop[rules]
    anywhere = [BLANK] if ends[0][1] == ends[1][1] else []
    return bool(
        (np.isin(from_stop, ends[0] + anywhere) & np.isin(to_stop, ends[1] + anywhere)).any()
    )


def matching_rules(tariff: Tariff, legs: Sequence[PricedLeg]) -> Int64s:
    """The rules of the highest priority that match one effective leg."""
    table, first, last = tariff.table, legs[0], legs[-1]
    networks = {table.priced_network.item(each.priced) for each in legs}

    def accepted(column: str, labels: list[int]) -> list[int]:
        if tariff.kind == BY_PRIORITY:
            return list({BLANK, *labels})
        return [each for each in labels if each in tariff.named[column]] or [BLANK]

    rows = tariff.scopes_from(accepted("scope_from", tariff.areas(first.from_stop)))
    rows = rows[np.isin(table.scope_to[rows], accepted("scope_to", tariff.areas(last.to_stop)))]
    network = list(networks) if len(networks) == 1 else []
    rows = rows[np.isin(table.scope_routes[rows], accepted("scope_routes", network))]
    if not len(rows):
        raise tariff.no_fare(legs)
    starts, ends = first.leg.scheduled_departure, last.leg.scheduled_arrival
    assert starts and ends
    rows = rows[_in_frames(tariff, table.scope_from_frame[rows], first.from_stop, starts)]
    rows = rows[_in_frames(tariff, table.scope_to_frame[rows], last.to_stop, ends)]
    if not len(rows):
        raise tariff.no_fare(legs, " at that time")
    highest: Int64s = rows[table.scope_priority[rows] == table.scope_priority[rows].max()]
    tariff.require_sound(table.scope_open[highest], legs)
    return highest


def _in_frames(tariff: Tariff, groups: Int32s, stop: int, time: datetime) -> Bools:
    """Whether a time at a stop lies in each group of time frames. Any lies in a blank one."""
    table = tariff.table
    is_blank: Bools = groups == BLANK
    if is_blank.all():
        return is_blank
    rows = np.flatnonzero(np.isin(table.frame_group, groups[~is_blank]))
    if table.frame_open[rows].any():
        raise OpenFare(f"A time frame of {tariff.name} is faulty. {SEE_REPORT}")
    local = _at_stop(tariff, stop, time)
    seconds = local.hour * 3600 + local.minute * 60 + local.second
    holds = tariff.calendar.services_on(day_of(local))[table.frame_service[rows]]
    holds &= (table.frame_start[rows] <= seconds) & (seconds < table.frame_end[rows])
    return is_blank | np.isin(groups, table.frame_group[rows[holds]])


def _at_stop(tariff: Tariff, stop: int, time: datetime) -> datetime:
    """A time on a stop's own clock. A platform has its station's."""
    table = tariff.table
    station = table.stop_station.item(stop)
    stated = table.zoned_timezone[table.zoned_stop == (stop if station < 0 else station)]
    name = table.fare_label[stated[0]] if len(stated) else table.feed_timezone[tariff.feed]
    try:
        return time.astimezone(zone_named(name))
    except InputError:
        raise OpenFare(
            f"The time zone {name!r} of {table.stop_name[stop]} is unknown, and its fares "
            "depend on the time."
        ) from None
